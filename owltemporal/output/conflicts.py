"""Conflicts and their facts as Python objects, each built when it is asked for."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import overload

import polars as pl
from rdflib import Literal, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.term import Identifier

from owltemporal.output.conflict_text import describe_conflict, facts_of
from owltemporal.output.findings import ConflictTable, Findings
from owltemporal.output.terms import to_rdflib
from owltemporal.sources.timeline import Timeline
from owltemporal.sources.wording import counted


@dataclass(frozen=True)
class Fact:
    """A triple with the time that it was stated for. Both ends are included, and an open end is None."""

    subject: Identifier
    predicate: URIRef
    object: Identifier
    start: Literal | None
    end: Literal | None
    graphs: tuple[Identifier, ...]  # the default graph has rdflib's name for it
    priority: int


class Conflict:
    """Facts that contradict the ontology together, or a group of such conflicts: see `sides`."""

    def __init__(self, table: ConflictTable, number: int, findings: Findings) -> None:
        self._table, self._number, self._findings = table, number, findings

    @cached_property
    def facts(self) -> tuple[Fact, ...]:
        return as_facts(self._rows, self._findings.timeline)

    @cached_property
    def sides(self) -> tuple[tuple[Fact, ...], ...] | None:
        """In a group, any two facts of different sides clash. None if it takes all of `facts` together."""
        if not self._table.conflicts["is_group"][self._number]:
            return None
        sides: dict[int, list[Fact]] = {}
        for side, fact in zip(self._rows["side"], self.facts, strict=True):
            sides.setdefault(side, []).append(fact)
        return tuple(map(tuple, sides.values()))

    @cached_property
    def axioms(self) -> tuple[str, ...]:
        """The axiom that is broken, then those that lead to it."""
        return tuple(self._table.axioms(self._number))

    @cached_property
    def individual(self) -> Identifier | None:
        """The individual that the facts disagree about."""
        individual: Identifier | None = to_rdflib([self._table.conflicts["individual"][self._number]])[0]
        return individual

    @cached_property
    def _rows(self) -> pl.DataFrame:
        return facts_of(self._table, self._number, self._number + 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Conflict) and self._table is other._table and self._number == other._number

    def __hash__(self) -> int:
        return hash(self._number)

    def __str__(self) -> str:
        return describe_conflict(self._table, self._number, self._findings.prefixes, self._findings.timeline)

    def __repr__(self) -> str:
        return f"<owltemporal.Conflict: {str(self).splitlines()[0]}, {counted(self._rows.height, 'fact')}>"


class Conflicts(Sequence[Conflict]):
    """A read-only sequence whose slices are as lazy as it is."""

    def __init__(self, numbers: range, build: Callable[[int], Conflict]) -> None:
        self._numbers, self._build = numbers, build

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> Conflict: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Conflict]: ...

    def __getitem__(self, index: int | slice) -> Conflict | Sequence[Conflict]:
        if isinstance(index, slice):
            return Conflicts(self._numbers[index], self._build)
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"There is no index {index} among {counted(len(self), 'conflict')}.")
        return self._build(self._numbers[index])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Conflicts | list | tuple):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'conflict')}>"


def as_facts(rows: pl.DataFrame, timeline: Timeline) -> tuple[Fact, ...]:
    rows = with_times(rows, timeline)
    terms = (to_rdflib(rows[name].to_list()) for name in ("subject", "predicate", "object", "start", "end"))
    graphs = (
        tuple(graph or DATASET_DEFAULT_GRAPH_ID for graph in to_rdflib(names)) for names in rows["graphs"].to_list()
    )
    return tuple(Fact(*fields) for fields in zip(*terms, graphs, rows["priority"], strict=True))


def with_times(rows: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """With the positions in `start` and `end` as term text, and null where they are open."""
    if not timeline.dated:
        return rows.with_columns(start=pl.lit(None, pl.String), end=pl.lit(None, pl.String))
    times = timeline.terms(pl.concat([rows["start"], rows["end"].alias("start")]))
    return rows.with_columns(start=times[: rows.height], end=times[rows.height :])
