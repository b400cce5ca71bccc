"""The options that pose a query: its text, its semantics, its time and the values of its variables."""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import owltemporal
from owltemporal.decoding import decode
from owltemporal.errors import InconsistentError, InputError, QuerySyntaxError

_SEMANTICS = ("classical", "iar", "sure", "ar", "likely", "brave", "possible", "all")
_PROLOGUE = re.compile(r"(?:\s|#[^\r\n]*+|(?:BASE|PREFIX)(?:[^<#]|#[^\r\n]*+)*+<[^>]*>)*+", re.IGNORECASE)
_BARE_IRI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://\S*")
_BLANK_NODE_OR_TIME = re.compile(r"_:\S+|\d{4}-\d\d\S*")


def add_semantics(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--semantics", type=str.lower, choices=_SEMANTICS, default="classical", metavar="S", help=meaning
    )


def add_question(parser: argparse.ArgumentParser, *, with_time: bool = True) -> None:
    text = parser.add_mutually_exclusive_group(required=True)
    text.add_argument("-q", "--query", metavar="FILE", help="read the query from a file, or from - for standard input")
    text.add_argument("-e", "--expression", metavar="TEXT", help="the query itself")
    add_semantics(
        parser,
        "what to answer on contradictory data: classical (default: an error), iar or sure, ar or likely, "
        "brave or possible, or all (every answer, with its confidence)",
    )
    if with_time:
        parser.add_argument("--at", metavar="TIME", help="ask at this time (default: the last time point)")
    parser.add_argument(
        "--bind",
        action="append",
        type=_binding,
        default=[],
        metavar="NAME=TERM",
        help="give a variable a value, written as in SPARQL; may be repeated",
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
    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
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
        """A small query reads the term, so that the prefixes of the query and of the sources apply to it."""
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
        return rows[0][0]
