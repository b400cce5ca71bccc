"""The explanation of one row."""

from functools import cached_property
from typing import NamedTuple

import polars as pl
from rdflib import Literal
from rdflib.term import Identifier

from owltemporal.errors import InputError
from owltemporal.output import explanation_data, markup
from owltemporal.output.conflicts import Fact, as_facts, with_times
from owltemporal.output.explanation_text import verdict, write_explanation
from owltemporal.output.files import Destination, deliver
from owltemporal.output.formats import Format, format_named, format_of_file
from owltemporal.output.rdf import write_rdf
from owltemporal.output.reasons import Breakdown, Reasons, StatedFact, fact_table
from owltemporal.output.terms import to_rdflib


class Support(NamedTuple):
    """Facts that give a row by these axioms. Under negation, the `absent` facts must be dropped as well."""

    facts: tuple[Fact, ...]
    axioms: tuple[str, ...]
    absent: tuple[Fact, ...]


class Failure(NamedTuple):
    """A part of the pattern that holds at no point from `start` to `end`, and the smaller parts that are why."""

    pattern: str
    start: Literal | None
    end: Literal | None
    remark: str
    causes: tuple["Failure", ...]


class Explanation:
    """Why a row is an answer, is only likely or possible, or is none. `print` it, or read its parts.

    `holds` tells whether it is an answer under the semantics that was asked for. `confidence` is "sure", "likely"
    or "possible" whatever that was, and None if no repair gives the row. `complete` is False if an axiom that is
    left out could change this, or if there was too much to trace; `notices` says which.
    """

    def __init__(self, reasons: Reasons) -> None:
        self._reasons = reasons
        self.row: dict[str, Identifier | None] = dict(
            zip(reasons.row, to_rdflib(list(reasons.row.values())), strict=True)
        )
        self.holds: bool = reasons.holds
        self.confidence: str | None = reasons.confidence
        self.axioms: tuple[str, ...] = reasons.axioms
        self.complete: bool = reasons.complete
        self.notices: tuple[str, ...] = reasons.notices

    @cached_property
    def facts(self) -> tuple[Fact, ...]:
        """What the row rests on, besides its `alternatives`."""
        return self._facts(self._reasons.grounds.facts)

    @cached_property
    def absent(self) -> tuple[Fact, ...]:
        """Under negation, the facts that a repair must drop for `facts` to give the row."""
        return self._facts(self._reasons.grounds.absent)

    @cached_property
    def alternatives(self) -> tuple[tuple[Support, ...], ...]:
        """For a likely row, its choices: every repair has one support of each."""
        return tuple(
            tuple(Support(self._facts(option.facts), option.axioms, self._facts(option.absent)) for option in choice)
            for choice in self._reasons.choices
        )

    @cached_property
    def defeating(self) -> tuple[Fact, ...]:
        """For a possible row, the facts by which one repair does not give it."""
        return self._facts(self._reasons.defeating)

    @cached_property
    def failure(self) -> Failure | None:
        """For a row that no repair gives, the part of the pattern that fails, and when."""
        return None if self._reasons.breakdown is None else self._failure(self._reasons.breakdown)

    def serialize(self, destination: Destination = None, format: str | None = None) -> bytes | None:
        """Write to a path (atomically) or an open file, or return the bytes, in UTF-8.

        `format` is "text", "html", "json" or an RDF format. Without it the path's extension decides; else it is
        "text". Text cuts long lists; JSON and RDF cut nothing.
        """
        chosen = (format_of_file(destination) or Format.TEXT) if format is None else format_named(format)
        return deliver(self._write(chosen), destination)

    def __str__(self) -> str:
        return write_explanation(self._reasons)

    def __repr__(self) -> str:
        return f"<owltemporal.Explanation: {verdict(self._reasons)}{'' if self.complete else ', may be incomplete'}>"

    def _repr_html_(self) -> str:
        return markup.fragment(markup.preformatted(str(self)), markup.notices(self.notices))

    def _write(self, format: Format) -> bytes:
        if format is Format.TEXT:
            return f"{self}\n".encode(errors="replace")
        if format is Format.HTML:
            return markup.page(verdict(self._reasons), self._repr_html_())
        if format is Format.JSON:
            return explanation_data.as_json(self._reasons)
        if format in (Format.CSV, Format.SPREADSHEET, Format.TSV, Format.SVG):
            raise InputError(f"An explanation cannot be {format}. Write text, html, json or an RDF format.")
        syntax = Format.RDFXML if format is Format.XML else format
        return write_rdf(explanation_data.as_rdf(self._reasons), syntax, self._reasons.prefixes)

    def _facts(self, facts: tuple[StatedFact, ...]) -> tuple[Fact, ...]:
        return as_facts(fact_table(facts), self._reasons.timeline) if facts else ()

    def _failure(self, part: Breakdown) -> Failure:
        period = with_times(pl.DataFrame({"start": [part.first], "end": [part.last]}), self._reasons.timeline)
        start, end = to_rdflib(period.row(0))
        return Failure(part.pattern, start, end, part.remark, tuple(map(self._failure, part.causes)))
