"""The facts that conflicts and explanations list: as objects, as JSON and RDF, and in words.

A *fact* is a triple with the period that it is stated for. A table of facts has term text in `subject`, `predicate` and
`object`, the positions `start` and `end`, `priority`, and `graphs`, a list in which the default graph is "". It may
also have `origins`, the files and rows that a fact was mapped from.
"""

import json
import os
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from operator import itemgetter
from pathlib import PurePath
from typing import Any

import polars as pl
from pyoxigraph import NamedNode
from rdflib import Literal, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.term import Identifier

from owltemporal.core.namespaces import OT, RDF
from owltemporal.core.terms import is_blank_text, plain_text
from owltemporal.core.text import listing, row_listing
from owltemporal.core.timeline import FOREVER, Timeline
from owltemporal.output.answers import write_rows
from owltemporal.output.formats import Format
from owltemporal.output.naming import Naming
from owltemporal.output.rdf import TRIPLE, statements
from owltemporal.output.terms import reduce_with_literals, to_rdflib
from owltemporal.sources.mappings.mapping import MAPPED_GRAPHS
from owltemporal.sources.mappings.origins import ORIGINS_DTYPE, origins_of

_FACT_COLUMNS = {
    **dict.fromkeys(("subject", "predicate", "object"), pl.String()),
    **{"start": pl.Int64(), "end": pl.Int64(), "graphs": pl.List(pl.String), "priority": pl.Int64()},
}

_FACT_PROPERTIES = {
    **{name: RDF[name] for name in TRIPLE},
    **{"start": OT.factStart, "end": OT.factEnd, "priority": OT.factPriority},
}

FACT_NODE = pl.format("_:fact{}", "number")  # for a table whose rows have a `number`

_NAMELESS = "its annotation or unnamed graph"
_GRAPHS_OF_A_FACT = 3
_WIDEST_PADDING = 60
PAGE_WIDTH = 100
_LINES_OF_AN_AXIOM = 8
_PLACE_OF_A_RULE = re.compile(r"(?<=\})  # [^{}\n]+, line \d+$")


@dataclass(frozen=True)
class Fact:
    """A triple with the time that it was stated for.

    Attributes:
        subject: The subject, as an rdflib term.
        predicate: The predicate.
        object: The object.
        start: The first time at which it holds, or None for an open start.
        end: The last time at which it holds, or None for an open end.
        graphs: The graphs that state it. The default graph has rdflib's name for it.
        priority: Its [priority](contradictions.md#priorities) in conflicts.
    """

    __module__ = "owltemporal"

    subject: Identifier
    predicate: URIRef
    object: Identifier
    start: Literal | None
    end: Literal | None
    graphs: tuple[Identifier, ...]
    priority: int

    def __reduce__(self) -> tuple[Any, ...]:
        terms = self.subject, self.predicate, self.object, self.start, self.end
        return reduce_with_literals(Fact, *terms, self.graphs, self.priority)


@dataclass(frozen=True)
class StatedFact:
    """One row of a table of facts. `Fact` is its public form."""

    subject: str
    predicate: str
    object: str
    start: int
    end: int
    graphs: tuple[str, ...]
    priority: int
    origins: tuple[tuple[str, int], ...] = ()  # the files and rows that it was mapped from
    stated_at: str | None = None  # the time of its snapshot, in words, if it lasts beyond that

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "StatedFact":
        subject, predicate, object_, start, end, graphs, priority = (row[name] for name in _FACT_COLUMNS)
        return cls(
            subject, predicate, object_, start, end, tuple(graphs), priority, origins_of(row), row.get("stated_at")
        )


def fact_table(facts: Sequence[StatedFact]) -> pl.DataFrame:
    table = pl.DataFrame({name: [getattr(fact, name) for fact in facts] for name in _FACT_COLUMNS}, _FACT_COLUMNS)
    origins = [[{"file": file, "row": row} for file, row in fact.origins] for fact in facts]
    return table.with_columns(pl.Series("origins", origins, ORIGINS_DTYPE))


def as_facts(rows: pl.DataFrame, timeline: Timeline) -> tuple[Fact, ...]:
    """The public form of each row of a table of facts."""
    rows = with_times(rows, timeline)
    terms = (to_rdflib(rows[name].to_list()) for name in ("subject", "predicate", "object", "start", "end"))
    graphs = (
        tuple(graph or DATASET_DEFAULT_GRAPH_ID for graph in to_rdflib(names)) for names in rows["graphs"].to_list()
    )
    return tuple(Fact(*fields) for fields in zip(*terms, graphs, rows["priority"], strict=True))


def with_times(rows: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """The table with the positions in `start` and `end` turned into term text, and null where they are open."""
    if not timeline.dated:
        return rows.with_columns(start=pl.lit(None, pl.String), end=pl.lit(None, pl.String))
    times = timeline.terms(pl.concat([rows["start"], rows["end"].alias("start")]))
    return rows.with_columns(start=times[: rows.height], end=times[rows.height :])


# For programs


def facts_as_json(facts: pl.DataFrame) -> list[dict[str, Any]]:
    """A JSON object for each row of a table of facts that has been through `with_times`."""
    plain = facts.with_columns(
        *(plain_text(pl.col(name)).alias(name) for name in ("subject", "predicate", "start", "end")),
        pl.col("graphs").list.eval(plain_text(pl.element()).replace("", None)),
    ).select(*TRIPLE, "start", "end", "graphs", "priority")
    objects = terms_as_json(facts["object"])
    origins = facts["origins"].to_list() if "origins" in facts.columns else [[]] * facts.height
    return [
        fact | {"object": object_} | ({"origins": rows} if rows else {})
        for fact, object_, rows in zip(plain.iter_rows(named=True), objects, origins, strict=True)
    ]


def terms_as_json(terms: pl.Series) -> list[dict[str, Any] | None]:
    """Terms of any kind, each written as in SPARQL's JSON results."""
    solutions = json.loads(write_rows(terms.to_frame("term"), Format.JSON))["results"]["bindings"]
    return [solution.get("term") for solution in solutions]


def facts_as_rdf(facts: pl.DataFrame, more: Mapping[str, NamedNode] | None = None) -> list[pl.DataFrame]:
    """Triples about each row of a table with times, as the node FACT_NODE. `more` has properties for other columns."""
    properties = {**_FACT_PROPERTIES, **(more or {})}
    return [
        statements(facts, FACT_NODE, RDF.type, OT.Fact),
        *(statements(facts, FACT_NODE, predicate, pl.col(name)) for name, predicate in properties.items()),
        statements(facts.explode("graphs").filter(pl.col("graphs") != ""), FACT_NODE, OT.statedIn, pl.col("graphs")),
    ]


# For people


class Wording:
    """Writes terms and axioms by a naming, and positions as the user's times."""

    def __init__(self, naming: Naming, timeline: Timeline) -> None:
        self.naming = naming
        self._is_dated = timeline.dated
        self.label = cache(timeline.label)

    def term(self, text: str) -> str:
        return self.naming.term(text) if text else "the default graph"

    def period(self, start: int, end: int) -> str:
        has_start, has_end = start > -FOREVER // 2, end < FOREVER // 2
        if not self._is_dated:
            return ""
        if start == end:
            return f"at {self.label(start)}"
        if has_start:
            return f"from {self.label(start)} {f'to {self.label(end)}' if has_end else 'on'}"
        return f"until {self.label(end)}" if has_end else "at all times"

    def aligned(self, facts: Sequence[StatedFact], most_graphs: int = _GRAPHS_OF_A_FACT) -> list[str]:
        """A line for each fact, in three columns: the triple, when it holds, and where it is stated."""
        files = _short_names({file for fact in facts for file, _ in fact.origins})
        rows = [self._cells(fact, files, most_graphs) for fact in facts]
        widths = [min(max(map(len, column)), _WIDEST_PADDING) for column in zip(*rows, strict=True)]
        return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width) for row in rows]

    def _cells(self, fact: StatedFact, files: Mapping[str, str], most_graphs: int) -> tuple[str, str, str]:
        predicate = "a" if fact.predicate == str(RDF.type) else self.term(fact.predicate)
        rows = _rows_by_file(fact.origins, files)
        named = [graph for graph in fact.graphs if not rows or (graph and MAPPED_GRAPHS not in graph)]
        # The label of a blank node is random, and the line has the triple that it annotates or holds.
        named = list(dict.fromkeys(_NAMELESS if is_blank_text(graph) else graph for graph in named))
        places = [*rows, *(graph if graph == _NAMELESS else self.term(graph) for graph in named[:most_graphs])]
        source = f"in {listing(places, most=most_graphs, total=len(rows) + len(named))}" if places else ""
        stated = f", as stated at {fact.stated_at}" if fact.stated_at else ""
        return (
            f"{self.term(fact.subject)} {predicate} {self.term(fact.object)}",
            self.period(fact.start, fact.end) + stated,
            f"{source} (priority {fact.priority})" if fact.priority else source,
        )


def _short_names(files: Iterable[str]) -> dict[str, str]:
    """Each file's name, with as many of its folders as tell it from the others."""
    ends = {}
    for file in files:
        parts = PurePath(file).parts
        ends[file] = [os.path.join(*parts[start:]) for start in reversed(range(len(parts)))]
    uses = Counter(end for own in ends.values() for end in own)
    return {file: next((end for end in own if uses[end] == 1), file) for file, own in ends.items()}


def _rows_by_file(origins: Iterable[tuple[str, int]], names: Mapping[str, str]) -> list[str]:
    files = groupby(origins, itemgetter(0))
    return [f"{names[file]}, {row_listing([row for _, row in rows])}" for file, rows in files]


def margin(label: str) -> str:
    """The label that stands to the left of a line of facts or axioms."""
    return f"  {label:>7}  "


def wrapped(opening: str, text: str) -> str:
    """The text, wrapped to the page and cut after a few lines: an axiom can name thousands of classes.

    The place that follows a rule is neither cut nor broken.
    """
    place = _PLACE_OF_A_RULE.search(text)
    text = text[: place.start()] if place else text
    lines = textwrap.wrap(
        text,
        PAGE_WIDTH,
        initial_indent=opening,
        subsequent_indent=" " * (len(opening) + 2),
        break_long_words=False,
        break_on_hyphens=False,
        max_lines=_LINES_OF_AN_AXIOM,
        placeholder=" …",
    )
    if place and len(lines[-1] + place[0]) <= PAGE_WIDTH:
        lines[-1] += place[0]
    elif place:
        lines.append(" " * len(opening) + place[0])
    return "\n".join(lines)
