"""Gathers the statements of a stream into snapshots, and decides when one is whole."""

import io
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import polars as pl

from owltemporal.namespaces import OT
from owltemporal.sources.name_dates import dates_in_graph_names
from owltemporal.watching.statements import Splitter, Statement

_GRAPHS_REMEMBERED = 1_000


@dataclass(frozen=True)
class Snapshot:
    name: str  # says where it is from
    data: object
    time: str | None = None


@dataclass
class _Draft:
    """What has come for one graph, or, with no `graph`, for none."""

    graph: str | None
    statements: list[Statement] = field(default_factory=list)
    has_time: bool = False
    has_content: bool = False
    is_broken: bool = False
    # If it continues a graph that was released: what dated that, or broke it, so that the rest shares its fate.
    inherited: list[Statement] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return self.has_content and (self.has_time or self.is_broken)

    def as_snapshot(self) -> Snapshot:
        parts, prologue = [], b""
        for statement in (*self.inherited, *self.statements):
            parts += [b"" if statement.prologue == prologue else statement.prologue, statement.text.rstrip(), b"\n"]
            prologue = statement.prologue
        data = io.BytesIO(b"".join(parts))
        data.name = "Its text"  # A syntax error then reads on from the name, with lines counted within the snapshot.
        return Snapshot(f"the snapshot from line {self.statements[0].line} of standard input", data)


class Framer:
    """Tell it of each line, of pauses and of the end. Each call gives the snapshots that are whole by then."""

    def __init__(self, dating: Collection[str]) -> None:
        self._splitter = Splitter(dating, str(OT.priority))
        self._drafts: dict[str | None, _Draft] = {}  # in the order of their first mention
        self._current: _Draft | None = None
        self._earlier: dict[str | None, list[Statement]] = {}

    @property
    def awaits_time(self) -> str | None:
        """A graph that is held back for lack of a time."""
        return next((draft.graph for draft in self._drafts.values() if draft.has_content and not draft.has_time), None)

    def line(self, line: bytes) -> Iterator[Snapshot]:
        if not line.strip() and not self._splitter.is_trig and self._splitter.is_between_statements:
            yield from self._released(list(self._drafts.values()))
        for statement in self._splitter.read(line):
            yield from self._taken(statement)

    def moment(self) -> Iterator[Snapshot]:
        """Nothing more is on its way right now, so a closing brace is the end of its snapshot."""
        if self._splitter.is_trig and self._splitter.is_between_statements:
            yield from self._finished()

    def pause(self) -> Iterator[Snapshot]:
        if self._splitter.is_between_statements:
            # Without its time, a graph would hold at all times.
            yield from self._released([d for d in self._drafts.values() if d.is_complete or not d.has_content])

    def end(self) -> Iterator[Snapshot]:
        for statement in self._splitter.rest():
            yield from self._taken(statement)
        yield from self._released(list(self._drafts.values()))

    def _taken(self, statement: Statement) -> Iterator[Snapshot]:
        graph, current = self._owner(statement), self._current
        if current is not None and graph != current.graph:
            yield from self._finished()
        if graph not in self._drafts:
            is_dated = graph is not None and not statement.dates and dates_in_graph_names(pl.Series([graph]))[0]
            has_time = bool(is_dated) or graph in self._earlier
            self._drafts[graph] = _Draft(graph, has_time=has_time, inherited=self._earlier.pop(graph, []))
        draft = self._current = self._drafts[graph]
        draft.statements.append(statement)
        if statement.has_time:
            draft.has_time, draft.inherited = True, []
        draft.has_content |= statement.graph is not None
        draft.is_broken |= statement.is_broken
        # A default-graph block can date several graphs at once.
        for other in statement.dates - {graph}:
            self._drafts.setdefault(other, _Draft(other)).has_time |= statement.has_time

    def _owner(self, statement: Statement) -> str | None:
        if statement.graph is not None:
            return statement.graph
        if statement.dates:
            return min(statement.dates)
        if statement.subject is not None and statement.subject in self._drafts:
            return statement.subject
        if statement.is_broken and self._splitter.is_trig:
            return statement.subject  # It may have been meant to date the graph that follows.
        return None if self._current is None else self._current.graph

    def _finished(self) -> Iterator[Snapshot]:
        """The current one if it is complete, after those that began before it: empty snapshots and timeless facts."""
        if self._current is not None and self._current.is_complete:
            drafts = list(self._drafts.values())
            yield from self._released(drafts[: list(self._drafts).index(self._current.graph) + 1])

    def _released(self, drafts: list[_Draft]) -> Iterator[Snapshot]:
        for draft in drafts:
            del self._drafts[draft.graph]
            self._current = None if draft is self._current else self._current
            if draft.graph is not None and (draft.has_time or draft.is_broken):
                self._remember(draft)
            if draft.statements:
                yield draft.as_snapshot()

    def _remember(self, draft: _Draft) -> None:
        statements = (*draft.inherited, *draft.statements)
        dating = [s for s in statements if s.dates and (s.graph is None or not self._splitter.is_trig)]
        self._earlier[draft.graph] = dating + [statement for statement in statements if statement.is_broken][:1]
        if len(self._earlier) > _GRAPHS_REMEMBERED:
            del self._earlier[next(iter(self._earlier))]
