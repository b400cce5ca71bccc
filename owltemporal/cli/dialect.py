"""The options for data that is not clean, dated RDF: mappings, and what a file leaves open."""

import argparse
from typing import Any


def add_dialect(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("tables, records and untidy files")
    group.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="FILE",
        help="a CONSTRUCT query that makes dated facts of rows or records, or sosa or ldes; may be repeated",
    )
    group.add_argument("--encoding", metavar="NAME", help="the code page of files that are not Unicode, such as cp1252")
    group.add_argument("--date-order", metavar="ORDER", help="dmy, mdy or ymd: how to read a date such as 03/04/2024")
    group.add_argument("--decimal-mark", metavar="MARK", help=". or , in the numbers of a table")
    group.add_argument(
        "--context",
        action="append",
        type=_context,
        default=[],
        metavar="ADDRESS=FILE",
        help="read this JSON-LD context from a file; may be repeated",
    )
    group.add_argument("--lenient", action="store_true", help="skip bad lines and rows, and say how many")


def dialect_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options as keywords of `load`."""
    return {
        "mappings": arguments.map,
        "encoding": arguments.encoding,
        "date_order": arguments.date_order,
        "decimal_mark": arguments.decimal_mark,
        "contexts": dict(arguments.context),
        "lenient": arguments.lenient,
    }


def _context(text: str) -> tuple[str, str]:
    address, _, path = text.rpartition("=")
    if not address or not path:
        raise argparse.ArgumentTypeError(f"write ADDRESS=FILE, as in https://schema.org=schema.jsonld, not {text!r}")
    return address, path
