"""The report of a check."""

import typing
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from rdflib import URIRef

from owltemporal.errors import InputError, LimitError, Notice
from owltemporal.ltl.rewritability import Fragment
from owltemporal.output import markup, report_data
from owltemporal.output.charts import chart_of_findings
from owltemporal.output.conflict_text import describe_conflict
from owltemporal.output.conflicts import Conflict, Conflicts
from owltemporal.output.drawing import draw
from owltemporal.output.entailments import Entailments
from owltemporal.output.files import Destination, deliver
from owltemporal.output.findings import Findings
from owltemporal.output.formats import Format, format_named, format_of_file
from owltemporal.output.listing import Listing
from owltemporal.output.rdf import write_rdf
from owltemporal.output.report_text import write_text
from owltemporal.output.sparql_results import write_rows
from owltemporal.output.witness import Witness

__all__ = ["IgnoredAxiom", "Report", "describe_conflict"]

_CONFLICTS_IN_TEXT = 10


class IgnoredAxiom(NamedTuple):
    """An axiom that is left out, in whole or in part."""

    axiom: str
    reason: str

    def __str__(self) -> str:
        return f"{self.axiom} (not used in full, because {self.reason})"


class Report:
    """What `check` found. `print` it, or read its parts.

    `consistent` is None if no contradiction was found, but temporal axioms or property inclusions that could not be
    decided may hold one. `complete` is False if an axiom that is left out, or a missing import, could hide a conflict.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.consistent: bool | None = findings.consistent
        self.complete: bool = findings.complete
        self.unsatisfiable: tuple[URIRef, ...] = tuple(URIRef(text[1:-1]) for text in findings.unsatisfiable)
        self.ignored: tuple[IgnoredAxiom, ...] = tuple(IgnoredAxiom(*item) for item in findings.ignored)
        self.profile: str = findings.profile
        self.logic: str | None = findings.logic
        self.complexity: str | None = findings.complexity
        self.fragment: Fragment | None = findings.fragment
        self.timeline: str = findings.timeline.describe()
        self.notices: tuple[str, ...] = findings.notices

    @property
    def conflicts(self) -> Sequence[Conflict]:
        """The conflicts in order of time. They are found on first use, which raises LimitError if they are too many.

        An ontology that contradicts itself is inconsistent with no conflicts.
        """
        found = self._found
        if found.failure is not None:
            raise LimitError(found.failure)
        return Conflicts(range(found.total), lambda number: Conflict(found.table, number, self._findings))

    def witness(self, name: str) -> Witness:
        """Whether a class, given by its IRI or a prefixed name, can have a member; and if so, the timeline of one."""
        return self._findings.witness(name)

    def entails(self, *sources: object) -> Entailments:
        """Which of the inclusions in these sources, of any kind that `load` takes, follow from the axioms."""
        return self._findings.entails(sources)

    def serialize(
        self,
        destination: Destination = None,
        format: str | None = None,
        limit: int | typing.Literal["auto"] | None = "auto",
    ) -> bytes | None:
        """Write to a path (atomically) or an open file, or return the bytes, in UTF-8.

        `format` is "text", "json", "csv", "tsv", "svg", "html" or an RDF format. Without it the path's extension
        decides; else it is "text". `limit` is how many conflicts to list, or None for all. "auto" is 10 in text and
        HTML, and else all. A picture always takes in all of them.
        """
        chosen = (format_of_file(destination) or Format.TEXT) if format is None else format_named(format)
        if limit == "auto":
            limit = _CONFLICTS_IN_TEXT if chosen in (Format.TEXT, Format.HTML) else None
        elif limit is not None and (not isinstance(limit, int) or limit < 0):
            raise InputError(f"The limit must be a whole number from 0 up, or None for no limit, not {limit!r}.")
        return deliver(self._write(chosen, limit), destination)

    def __str__(self) -> str:
        return self._write(Format.TEXT, _CONFLICTS_IN_TEXT).decode().removesuffix("\n")

    def __repr__(self) -> str:
        caveat = "" if self.complete or self.consistent is None else ", may be incomplete"
        return f"<owltemporal.Report: {self._findings.verdict}{caveat}>"

    def _repr_html_(self) -> str:
        return self._html(_CONFLICTS_IN_TEXT, with_picture=self._findings.timeline.dated and self._found.total > 0)

    def _html(self, limit: int | None, *, with_picture: bool) -> str:
        picture = self._write(Format.SVG, None).decode() if with_picture else ""
        text = self._write(Format.TEXT, limit).decode()
        return markup.fragment(picture, markup.notices(self.notices), markup.preformatted(text))

    @cached_property
    def _found(self) -> Listing:
        try:
            return Listing(self._findings.conflicts()) if self.consistent is False else Listing()
        except LimitError as error:
            return Listing(failure=str(error))

    def _write(self, format: Format, limit: int | None) -> bytes:
        findings, listing = self._findings, Listing(self._found.table, limit, self._found.failure)
        if format is Format.TEXT:
            return write_text(findings, listing).encode(errors="replace")
        if format is Format.SVG:
            return draw(chart_of_findings(findings, listing)).encode()
        if format is Format.HTML:
            return markup.page(findings.verdict.capitalize(), self._html(limit, with_picture=True))
        if format is Format.JSON:
            return report_data.as_json(findings, listing)
        if format in (Format.CSV, Format.SPREADSHEET, Format.TSV):
            # A table with no rows would pass for consistent.
            if self.consistent is None:
                warnings.warn(f"Undecided, so no conflicts are listed. {findings.undecided}", Notice, stacklevel=3)
            elif not self.consistent and not listing.total:
                reason = listing.failure or "The ontology contradicts itself; the text format shows how."
                warnings.warn(f"Inconsistent, but no conflicts are listed. {reason}", Notice, stacklevel=3)
            return write_rows(report_data.as_rows(findings, listing), format)
        syntax = Format.RDFXML if format is Format.XML else format
        return write_rdf(report_data.as_rdf(findings, listing), syntax, findings.prefixes)
