"""The options that commands share, and what they ask for."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable
from typing import NamedTuple

import owltemporal
from owltemporal.cli.console import Console
from owltemporal.cli.dialect import add_dialect, dialect_of
from owltemporal.errors import InputError
from owltemporal.output.files import check_destination, write_file
from owltemporal.output.formats import Format, format_named, format_of_file

RDF_FORMATS = "turtle, trig, nquads, ntriples, jsonld or rdfxml"


def add_sources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no notices and no progress")
    group = parser.add_argument_group("data")
    group.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="a file or folder of axioms and facts, or - for standard input"
    )
    group.add_argument(
        "--endpoint",
        action="append",
        default=[],
        metavar="URL",
        help="a SPARQL endpoint to read as well as, or instead of, SOURCE",
    )
    group.add_argument("--step", help="make the timeline a regular grid, such as PT5M, P1D, P1M or 1")
    group.add_argument("--time-property", metavar="IRI", help="the property that dates the graphs, if it is unusual")
    group.add_argument("--timezone", metavar="ZONE", help="the zone of times that have none (default: UTC)")
    group.add_argument(
        "--prefer",
        type=str.lower,
        choices=("newer", "none"),
        metavar="newer",
        help="among conflicting facts of equal priority, let the later one win",
    )
    group.add_argument("--strict", action="store_true", help="fail if an axiom is left out or an import is missing")
    add_dialect(parser)


def load(arguments: argparse.Namespace, console: Console) -> owltemporal.KnowledgeBase:
    knowledge_base = owltemporal.load(
        *arguments.sources,
        *map(owltemporal.Endpoint, arguments.endpoint),
        step=arguments.step,
        time_property=arguments.time_property,
        timezone=arguments.timezone,
        strict=arguments.strict,
        prefer=arguments.prefer,
        progress=console.progress,
        **dialect_of(arguments),
    )
    # Which files are imported is known only now.
    if (path := getattr(arguments, "output", None)) not in (None, "-"):
        check_destination(str(path), knowledge_base._world.dataset.inputs)
    return knowledge_base


def add_timeout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--timeout", type=seconds, metavar="SECONDS", help="give up after this long, loading aside")


def seconds(text: str) -> float:
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give a number of seconds above zero, not {text!r}")


def add_output(parser: argparse.ArgumentParser, formats: str) -> None:
    parser.add_argument("-f", "--format", help=formats)
    parser.add_argument("-o", "--output", metavar="FILE", help="write to this file; its extension sets the format")


class Output(NamedTuple):
    """Where the result goes (None for standard output), and its format if one was asked for."""

    path: str | None
    format: Format | None

    @classmethod
    def of(cls, arguments: argparse.Namespace, other_inputs: Iterable[str] = ()) -> Output:
        """Checks both now, so that a mistake does not cost the wait for the result."""
        path = None if arguments.output == "-" else arguments.output
        format = format_of_file(path) if arguments.format is None else format_named(arguments.format)
        if path is not None:
            check_destination(path, [*arguments.sources, *other_inputs])
            if format is None and (extension := os.path.splitext(path)[1]):
                raise InputError(f"The extension {extension} stands for no format that is written. Add --format.")
        return cls(path, format)

    def write(self, data: bytes | None, console: Console) -> None:
        if self.path is None:
            console.write(data or b"")
        else:
            write_file(self.path, data or b"")
