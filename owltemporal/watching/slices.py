"""The facts from some time point on, read through the scans that the whole knowledge base keeps."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from owltemporal.evaluation.axis import END, START, is_among, row_series
from owltemporal.evaluation.facts import Facts
from owltemporal.evaluation.intervals import moved, rows_where, times_of, with_times
from owltemporal.evaluation.terms import CODE
from owltemporal.namespaces import RDF
from owltemporal.ontology.rules import Predicate
from owltemporal.pipeline.world import World
from owltemporal.positions import FOREVER
from owltemporal.rewriting.scans import GRAPH
from owltemporal.sources.placement import DEFAULT_GRAPH

_GRAPH_OF_PATTERN = re.compile(r"GRAPH\s+(\S+)")


def in_window(world: World, first: int) -> World:
    """As if all before the position `first` had been removed. That point becomes position 0."""
    return _with_facts(world, _InWindow(world.facts, first)) if first > 0 else world


def reaching(world: World, first: int) -> World:
    """With only the facts that hold at `first` or later. They keep their positions and their whole periods."""
    return _with_facts(world, _Reaching(world.facts, first)) if first > 0 else world


def _with_facts(world: World, facts: Facts) -> World:
    return World(facts, world.reasoner, world.progress).preferring(world.preference)


def _ending_from(rows: pl.DataFrame, first: int) -> pl.DataFrame:
    wanted = np.flatnonzero((rows[END] >= first).to_numpy())
    # New facts are put at the end, and a slice costs nothing.
    is_tail = len(wanted) == 0 or wanted[0] == rows.height - len(wanted)
    return rows.slice(rows.height - len(wanted)) if is_tail else rows[row_series(wanted)]


class _Reaching(Facts):
    def __init__(self, whole: Facts, first: int) -> None:
        self.dataset, self.terms, self.graphs = whole.dataset, whole.terms, _ending_from(whole.graphs, first)
        self._whole, self._first = whole, first
        self._cut: dict[Predicate | None, pl.DataFrame] = {}

    def stated(self, predicates: Iterable[Predicate]) -> set[Predicate]:
        return self._whole.stated(predicates)

    def is_scanned(self, predicate: Predicate) -> bool:
        return self._whole.is_scanned(predicate)

    def prefetch(self, predicates: Iterable[Predicate]) -> None:
        self._whole.prefetch(predicates)

    def rows(self, predicate: Predicate | None, known: Mapping[str, pl.Series]) -> pl.DataFrame:
        if predicate not in self._cut:
            self._cut[predicate] = self._narrowed(self._whole.rows(predicate, {}))
        rows = self._cut[predicate]
        for place, codes in known.items():
            rows = rows_where(rows, is_among(rows[place], codes))
        return rows

    def _narrowed(self, rows: pl.DataFrame) -> pl.DataFrame:
        return _ending_from(rows, self._first)

    def solutions(self, pattern: str, columns: Sequence[str]) -> pl.DataFrame:
        return self._whole.solutions(pattern, columns)

    @cached_property
    def _uses(self) -> pl.DataFrame:
        return self._whole._uses


class _InWindow(_Reaching):
    def __init__(self, whole: Facts, first: int) -> None:
        super().__init__(whole, first)
        dataset, timeline = whole.dataset, whole.dataset.timeline.starting_at(first)
        is_dated = pl.col(END) - pl.col(START) < 2 * FOREVER
        begun = pl.max_horizontal("stated_start", pl.lit(timeline.instants(pl.Series([0])).item()))
        stated_times = dataset.stated_times.with_columns(stated_start=pl.when(is_dated).then(begun))
        self.dataset = replace(
            dataset,
            timeline=timeline,
            graphs=self._moved(dataset.graphs).unique(maintain_order=True),
            stated_times=self._moved(stated_times),
        )
        self.graphs = self._moved(whole.graphs)
        names = dataset.graphs["graph"]
        self._expired = self.terms.encode(names.filter(~names.is_in(self.dataset.graphs["graph"].implode())))

    def _moved(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = _ending_from(rows, self._first)
        start, end = times_of(rows)
        is_timeless = end - start >= 2 * FOREVER
        start = (start - self._first).clip(min=0)
        start[is_timeless] = -FOREVER
        return with_times(rows, start, moved(end, -self._first))

    def _narrowed(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = self._moved(rows)
        # The triples that date a graph are timeless, but go with it.
        is_gone = is_among(rows["s"], self._expired)
        if is_gone.any():
            dating = pl.Series(self.terms.codes(self.dataset.dating_properties), dtype=CODE)
            is_gone &= is_among(rows["p"], dating) & is_among(
                rows[GRAPH], self.terms.encode(pl.Series([DEFAULT_GRAPH]))
            )
        return rows_where(rows, ~is_gone)

    def solutions(self, pattern: str, columns: Sequence[str]) -> pl.DataFrame:
        rows, found = super().solutions(pattern, columns), _GRAPH_OF_PATTERN.search(pattern)
        assert found is not None
        if found[1] in columns:
            return rows_where(rows, ~is_among(rows[found[1]], self._expired))
        return rows.clear() if self.terms.encode(pl.Series([found[1]])).item() in self._expired else rows

    @cached_property
    def _uses(self) -> pl.DataFrame:
        rows = self.rows(None, {})
        members = rows.filter(pl.col("p") == self.terms.code(RDF.type))
        ends = {"s": rows.select(t="s", p="p"), "o": rows.select(t="o", p="p"), "member": members.select(t="s", p="o")}
        uses = pl.concat(pairs.unique().with_columns(end=pl.lit(end)) for end, pairs in ends.items())
        uses = uses.with_columns(self.terms.decode(uses[name]) for name in ("t", "p"))
        return uses.filter(~pl.col("p").is_in([str(name) for name in self.dataset.dating_properties]))
