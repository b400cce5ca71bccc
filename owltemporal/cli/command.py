"""What a command consists of, and how it can end."""

import argparse
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from owltemporal.cli.console import Console


class Exit(IntEnum):
    DONE = 0
    INCONSISTENT = 1
    BAD_INPUT = 2
    UNSUPPORTED = 3
    BUG = 70
    INTERRUPTED = 130


class Command(NamedTuple):
    name: str
    summary: str
    usage: str
    description: str
    examples: str
    add_options: Callable[[argparse.ArgumentParser], None]  # those beyond the sources and how to load them
    run: Callable[[argparse.Namespace, Console], Exit]


class HelpFormatter(argparse.RawDescriptionHelpFormatter):
    """Keeps the lines of the examples, and leaves room for long options beside their help."""

    def __init__(self, prog: str) -> None:
        super().__init__(prog, max_help_position=30)
