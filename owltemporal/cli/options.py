"""The options that several commands share: which data to load, which query to ask, and where the result goes.

Each `add_` function declares a group of options. `load`, `Question` and `Output` read what the user gave for them.
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import owltemporal
from owltemporal.cli.console import Console
from owltemporal.core.text import decode
from owltemporal.errors import InconsistentError, InputError, QuerySyntaxError
from owltemporal.output.formats import Format, check_destination, format_named, format_of_file, write_file

if TYPE_CHECKING:
    from owltemporal.engine.engine import Engine


def _add_dialect(parser: argparse.ArgumentParser) -> None:
    """Declare the options for data that is not clean, dated RDF: mappings, and what a file leaves open."""
    group = parser.add_argument_group("tables, records and untidy files")
    group.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="FILE",
        help="a CONSTRUCT query that makes dated facts of rows or records, or sosa, ldes or wikidata; may be repeated",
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
    group.add_argument(
        "--include",
        action="append",
        default=[],
        metavar="PATTERN",
        help="in folders, also read the files with such names, as in '*.zip'; may be repeated",
    )
    for flag, metavar, meaning in (
        ("--sheet", "NAME", "read this sheet of a workbook, or this table of a database"),
        ("--text", "COLUMN", "keep the cells of this column as they are written"),
        ("--missing", "SPELLING", "take such a cell as missing, in place of NA, NULL and their like"),
    ):
        group.add_argument(flag, action="append", metavar=metavar, help=f"{meaning}; may be repeated")
    group.add_argument("--no-header", action="store_true", help="tables have none: use ?column1, ?column2 and so on")
    group.add_argument("--no-quoting", action="store_true", help="quotes in CSV and TSV are ordinary characters")
    group.add_argument("--lenient", action="store_true", help="skip bad lines and rows, and say how many")
    group.add_argument("--in-place", action="store_true", help="read from Parquet files only what each query needs")


def dialect_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options for tables, records and untidy files, as keywords of `owltemporal.load`."""
    return {
        "mappings": arguments.map,
        "encoding": arguments.encoding,
        "date_order": arguments.date_order,
        "decimal_mark": arguments.decimal_mark,
        "contexts": dict(arguments.context),
        "lenient": arguments.lenient,
        "include": arguments.include,
        "text": arguments.text,
        "missing": arguments.missing,
        "quoting": not arguments.no_quoting,
        "header": not arguments.no_header,
        "sheet": arguments.sheet,
    }


def _context(text: str) -> tuple[str, str]:
    address, _, path = text.rpartition("=")
    if not address or not path:
        raise argparse.ArgumentTypeError(f"write ADDRESS=FILE, as in https://schema.org=schema.jsonld, not {text!r}")
    return address, path


RDF_FORMATS = "turtle, trig, nquads, ntriples, jsonld or rdfxml"


def add_sources(parser: argparse.ArgumentParser) -> None:
    """Declare the options that every command has: the sources, how to read them, and how much to say."""
    parser.add_argument("--quiet", action="store_true", help="show no notices and no progress")
    parser.add_argument("-v", "--verbose", action="store_true", help="show each query's tree after each stage")
    parser.add_argument("--language", metavar="TAG", help="prefer labels in this language (default: en)")
    parser.add_argument("--no-labels", dest="labels", action="store_false", help="show names without their labels")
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
        choices=("newer", "majority", "majority,newer", "newer,majority", "none"),
        metavar="RULE",
        help="which of two conflicting facts of equal priority wins: newer, majority, or both as in majority,newer",
    )
    group.add_argument(
        "--strict", action="store_true", help="fail if an axiom is left out, or an import or ot: term is missing"
    )
    group.add_argument("--as-of", metavar="VERSION", help="read a store as it was at this version, or at this time")
    group.add_argument("--load-timeout", type=seconds, metavar="SECONDS", help="give up loading after this long")
    _add_dialect(parser)
    _add_requests(parser)


def _add_requests(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("requests to every --endpoint")
    for name, separator, form in (("header", ":", "NAME:VALUE"), ("parameter", "=", "NAME=VALUE")):
        group.add_argument(
            f"--endpoint-{name}",
            action="append",
            type=partial(_named_value, separator),
            default=[],
            metavar=form,
            help=f"send this {name}; may be repeated",
        )
    group.add_argument("--endpoint-method", type=str.upper, choices=("POST", "GET"), help="default: POST")
    group.add_argument(
        "--endpoint-format", type=str.lower, choices=("tsv", "json", "xml"), help="of results (default: found out)"
    )


def _named_value(separator: str, text: str) -> tuple[str, str]:
    name, found, value = text.partition(separator)
    if not name or not found:  # the text may be a key, so it is not quoted
        raise argparse.ArgumentTypeError(f"write NAME{separator}VALUE")
    return name, value


def endpoints_of(arguments: argparse.Namespace) -> list[owltemporal.Endpoint]:
    given = {
        "headers": arguments.endpoint_header,
        "parameters": arguments.endpoint_parameter,
        "method": arguments.endpoint_method,
        "result_format": arguments.endpoint_format,
    }
    options = {name: value for name, value in given.items() if value}
    if options and not arguments.endpoint:
        raise InputError("The options --endpoint-… say how to ask an endpoint. Name one with --endpoint URL.")
    return [owltemporal.Endpoint(url, **options) for url in arguments.endpoint]


def engine_of(knowledge_base: owltemporal.KnowledgeBase) -> Engine:
    from owltemporal import knowledge_base as module  # by now it is imported; help must not wait for it

    return module.engine_of(knowledge_base)


def load_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options of `add_sources`, as keywords of `owltemporal.load`."""
    names = (
        "step",
        "time_property",
        "timezone",
        "strict",
        "prefer",
        "load_timeout",
        "labels",
        "language",
        "in_place",
        "as_of",
    )
    return {name: getattr(arguments, name) for name in names} | dialect_of(arguments)


def load(arguments: argparse.Namespace, console: Console) -> owltemporal.KnowledgeBase:
    """Load the sources, and refuse an output file that would overwrite one of them."""
    knowledge_base = owltemporal.load(
        *arguments.sources,
        *endpoints_of(arguments),
        progress=console.progress,
        **load_options(arguments),
    )
    # Which files are imported is known only now.
    if (path := getattr(arguments, "output", None)) not in (None, "-"):
        check_destination(str(path), engine_of(knowledge_base).state.dataset.inputs)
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
        """Read `--output` and `--format`.

        Both are checked now, so that a mistake does not cost the wait for a result.
        """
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


_SEMANTICS = ("classical", "iar", "sure", "ar", "likely", "brave", "possible", "all", "range")
_PROLOGUE = re.compile(
    r"(?:\s|#[^\r\n]*+|VERSION\s*.[\w.-]*.|(?:BASE|PREFIX)(?:[^<#]|#[^\r\n]*+)*+<[^>]*>)*+", re.IGNORECASE
)
_BARE_IRI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://\S*")
_BLANK_NODE_OR_TIME = re.compile(r"_:\S+|\d{4}-\d\d\S*")


def add_semantics(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--semantics", type=str.lower, choices=_SEMANTICS, default="classical", metavar="S", help=meaning
    )


def add_question(parser: argparse.ArgumentParser, *, with_time: bool = True) -> None:
    """Declare the options that pose a query: its text, its semantics, its time and the values of its variables."""
    text = parser.add_mutually_exclusive_group(required=True)
    text.add_argument("-q", "--query", metavar="FILE", help="read the query from a file, or from - for standard input")
    text.add_argument("-e", "--expression", metavar="TEXT", help="the query itself")
    add_semantics(
        parser,
        "what to answer on contradictory data: classical (default: an error), iar or sure, ar or likely, "
        "brave or possible, all (every answer, with its confidence), or range (the bounds of each aggregate)",
    )
    if with_time:
        parser.add_argument("--at", metavar="TIME", help="ask at this time (default: the last time point)")
    parser.add_argument(
        "--bind",
        action="append",
        type=_binding,
        default=[],
        metavar="NAME=TERM",
        help="give a variable a value, written as in SPARQL; once for each variable",
    )


def add_row(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--row",
        action="append",
        type=_binding,
        default=[],
        metavar="NAME=TERM",
        help="a value of the row, written as in SPARQL, or a bare time, or UNDEF; may be repeated "
        "(default: the first answer)",
    )


def _binding(text: str) -> tuple[str, str]:
    name, _, term = text.partition("=")
    if not name.strip() or not term.strip():
        raise argparse.ArgumentTypeError(f"write NAME=TERM, as in server=:web1, not {text!r}")
    return name.strip(), term.strip()


class Question:
    """The query that the options pose: its text, the file that it came from, and the terms of `--bind` and `--row`."""

    def __init__(self, arguments: argparse.Namespace, console: Console) -> None:
        self._arguments = arguments
        for option in ("bind", "row"):
            names = [name.lstrip("?$") for name, _ in getattr(arguments, option, ())]
            if repeated := next((name for name in names if names.count(name) > 1), None):
                console.notice(
                    f"--{option} gives ?{repeated} several values, and only the last counts. Use VALUES for more."
                )
        path = arguments.query
        if path == "-" and "-" in arguments.sources:
            raise InputError("Standard input can hold the query or a source, but not both.")
        self.inputs: list[str] = [] if path is None else [path]
        self._name: str | None = "standard input" if path == "-" else path
        self.text: str = arguments.expression if path is None else self._read(path)

    def _read(self, path: str) -> str:
        try:
            data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        except OSError as error:
            if "{" in path:
                raise InputError("-q takes the name of a file. To give the query itself, use -e.") from error
            raise InputError(f"Cannot read the query {self._name}: {error.strerror or error}.") from error
        return decode(data, str(self._name), self._arguments.encoding)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Add what only the command line knows: the query's file, and the options that help."""
        try:
            yield
        except QuerySyntaxError as error:
            if self._name is not None:
                message = str(error)
                place = f", l{message[1:]}" if message.startswith("Line ") else f": {message}"
                raise QuerySyntaxError(f"{self._name}{place}", error.line, error.column) from None
            if os.path.isfile(self.text):
                error.add_note("-e takes the query itself. To read it from a file, use -q.")
            raise
        except InconsistentError as error:
            if str(error).startswith("The data"):
                error.add_note("For example, add --semantics all.")
            raise

    def bindings(self, knowledge_base: owltemporal.KnowledgeBase) -> dict[str, object]:
        return {name: self._value("--bind", name, term, knowledge_base) for name, term in self._arguments.bind}

    def row(self, knowledge_base: owltemporal.KnowledgeBase) -> dict[str, object] | None:
        def value(name: str, term: str) -> object:
            if term.upper() == "UNDEF":
                return None
            is_plain = _BLANK_NODE_OR_TIME.fullmatch(term) or term in ("sure", "likely", "possible")
            return term if is_plain else self._value("--row", name, term, knowledge_base)

        return {name: value(name, term) for name, term in self._arguments.row} or None

    def _value(self, option: str, name: str, term: str, knowledge_base: owltemporal.KnowledgeBase) -> object:
        """The RDF term that an option gives.

        A small query reads it, so that the prefixes of the query and of the sources apply.
        """
        prologue = _PROLOGUE.match(self.text)
        spelled = f"<{term}>" if _BARE_IRI.fullmatch(term) else term
        text = f"{prologue[0] if prologue else ''}\nSELECT ?value {{ VALUES ?value {{ {spelled}\n}} }}"
        try:
            with warnings.catch_warnings(action="ignore"):
                rows = list(
                    knowledge_base.query(text, semantics=self._arguments.semantics, timeout=self._arguments.timeout)
                )
        except QuerySyntaxError as error:
            if prologue and error.line is not None and error.line <= prologue[0].count("\n") + 1:
                raise  # the mistake is in the query's own prefixes
            rows = []
        if len(rows) != 1 or rows[0][0] is None:
            raise InputError(
                f"Cannot read the value of {option} {name}={term}. Write one term as in SPARQL, with a prefix that is "
                """declared: :web1, http://example.org/web1, 80, '"some text"' or '"2024-03-01"^^xsd:date'."""
            )
        if term.startswith("<<"):  # rdflib has no triple terms, so the row holds its text
            from owltemporal.core.terms import parse_terms

            return parse_terms([str(rows[0][0])])[0]
        return rows[0][0]
