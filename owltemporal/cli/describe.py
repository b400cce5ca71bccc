"""The `describe` command: what the sources hold, and for a table with no mapping, one to start from."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from copy import copy
from typing import TYPE_CHECKING

from owltemporal.cli.console import Command, Console, Exit
from owltemporal.cli.options import Output, add_output, add_timeout, dialect_of, load
from owltemporal.errors import Error, InputError
from owltemporal.output.formats import Format, check_destination, write_file

if TYPE_CHECKING:
    from owltemporal.output.description import Data, TableSketch

# The options that a query needs in order to see the same data. Those of endpoints may be secret, and are not repeated.
_REPEATED = (
    "map", "step", "time_property", "timezone", "as_of", "encoding", "date_order", "decimal_mark", "include", "lenient",
    "in_place", "sheet", "text", "missing", "no_header", "no_quoting",
)  # fmt: skip


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="list every class, property and hint (default: 20 of each)")
    parser.add_argument("--save-mapping", metavar="FILE", help="write the mapping for a table to this file")
    add_timeout(parser)
    add_output(parser, "text (default) or json")


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    from owltemporal.output.description import write_description

    output = Output.of(arguments)
    if (saved := arguments.save_mapping) is not None:
        check_destination(saved, arguments.sources)
        if output.path is not None and os.path.realpath(output.path) == os.path.realpath(saved):
            raise InputError(f"--save-mapping and --output both name {saved}. Give each a file of its own.")
    with console.working():
        rest = copy(arguments)
        tables, rest.sources = ([], arguments.sources) if arguments.map else _tables(arguments, console)
        mappings = [table.mapping for table in tables if table.mapping is not None]
        if saved is not None and len(mappings) != 1:
            raise InputError(
                f"--save-mapping needs one kind of table with values and no --map, and there are {len(mappings)}. "
                "Name one table as the source, and choose its sheet with --sheet."
            )
        data = None
        if rest.sources or rest.endpoint:
            data = _described(rest, console)
        elif len(mappings) == 1:
            rest.sources, rest.map = arguments.sources, mappings
            try:
                data = _described(rest, console)
            except Error as error:
                console.notice(f"The mapping needs a change, or an option: {error}")
            rest.map = [saved or "mapping.rq"]
    if saved is not None:
        write_file(saved, mappings[0].encode())
    command = ["owltemporal", "query", *rest.sources, *_repeated_options(rest)]
    format = output.format or Format.TEXT
    output.write(write_description(data, tables, format, is_whole=arguments.all, command=command), console)
    return Exit.DONE


def _tables(arguments: argparse.Namespace, console: Console) -> tuple[list[TableSketch], list[str]]:
    """The sketches of the tables, and the sources that hold more than tables."""
    from owltemporal.engine.describe.tables import sketch_tables, split_tables
    from owltemporal.engine.engine import load_time_limit, warn
    from owltemporal.sources.options import Options

    dialect = Options.of(**dialect_of(arguments)).dialect
    notices: list[str] = []
    with load_time_limit(arguments.load_timeout):
        console.progress("Looking for tables")
        documents, others = split_tables(arguments.sources, dialect)
        tables = sketch_tables(documents, dialect, notices)
    warn(notices)
    return tables, others


def _described(arguments: argparse.Namespace, console: Console) -> Data | None:
    from owltemporal.output.description import data_of

    return data_of(load(arguments, console).describe(timeout=arguments.timeout))


def _repeated_options(arguments: argparse.Namespace) -> Iterator[str]:
    for _ in arguments.endpoint:
        yield from ("--endpoint", "URL")
    for address, path in arguments.context:
        yield from ("--context", f"{address}={path}")
    for name in _REPEATED:
        flag, given = f"--{name.replace('_', '-')}", getattr(arguments, name)
        if given is True:
            yield flag
        elif given:
            for value in given if isinstance(given, list) else [given]:
                yield from [f"{flag}={value}"] if value.startswith("-") else [flag, value]


COMMAND = Command(
    name="describe",
    summary="show what the sources hold, with queries and a mapping to start from",
    usage="SOURCE... [options]",
    description="""\
Show the span of time with its usual step and gaps, the classes and properties
with counts and samples, axioms that the facts suggest, and three queries to
start from. For a table with no --map, show its columns and a mapping for it.""",
    examples="""\
  owltemporal describe ontology.ttl data.trig
  owltemporal describe readings.csv --save-mapping readings.rq""",
    add_options=_add_options,
    run=_run,
)
