"""Scanned tables that outlast changes to the store. A table catches up with them when it is next asked for."""

from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass

import polars as pl
from pyoxigraph import Store

from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.terms import Terms
from owltemporal.ontology.rules import Predicate
from owltemporal.rewriting.scans import GRAPH, PLACES, scan_query, triple_pattern
from owltemporal.sources.term_tables import select

_IS_PRESENT = "is_present"
_QUAD = (*PLACES, GRAPH)
# A table is dropped once more than this many rows, and more than it has, wait for it: a new scan costs no more.
_LEAST_BACKLOG = 50_000
_ROWS_PER_CHANGE = 50  # what the upkeep of one change counts for


def change_log(terms: Terms, removed: Store, added: Store) -> pl.DataFrame:
    """The coded quads that went, then those that came."""
    parts = []
    for store in (removed, added):
        texts = select(store, scan_query((None, None, None)))
        coded = pl.DataFrame([terms.encode(texts[name].fill_null("")) for name in _QUAD])
        parts.append(coded.with_columns(pl.lit(store is added).alias(_IS_PRESENT)))
    return pl.concat(parts)


def matching(terms: Terms, predicate: Predicate | None, quads: pl.DataFrame) -> pl.DataFrame:
    """Those that a scan for the predicate would find."""
    for place, wanted in zip(PLACES, () if predicate is None else triple_pattern(predicate), strict=False):
        if wanted is not None:
            quads = quads.filter(pl.col(place).is_in(terms.encode(pl.Series(wanted)).implode()))
    return quads


@dataclass(frozen=True, eq=False)
class _Behind:
    rows: pl.DataFrame
    graphs: pl.DataFrame  # the positions that the rows have
    log: tuple[pl.DataFrame, ...] = ()
    backlog: int = 0


class KeptScans(MutableMapping[Predicate | None, pl.DataFrame]):
    def __init__(
        self, graphs: pl.DataFrame, matching: Callable[[Predicate | None, pl.DataFrame], pl.DataFrame]
    ) -> None:
        self._graphs, self._matching = graphs.select(GRAPH, START, END), matching
        self._tables: dict[Predicate | None, pl.DataFrame | _Behind] = {}

    def take_over(self, earlier: "KeptScans", log: pl.DataFrame) -> None:
        """`log` is the `change_log` of what has happened since."""
        for predicate, table in earlier._tables.items():
            behind = table if isinstance(table, _Behind) else _Behind(table, earlier._graphs)
            backlog = behind.backlog + log.height + _ROWS_PER_CHANGE
            if backlog <= max(behind.rows.height, _LEAST_BACKLOG):
                self._tables[predicate] = _Behind(behind.rows, behind.graphs, (*behind.log, log), backlog)

    def __getitem__(self, predicate: Predicate | None) -> pl.DataFrame:
        table = self._tables[predicate]
        if isinstance(table, _Behind):
            table = self._tables[predicate] = self._caught_up(predicate, table)
        return table

    def _caught_up(self, predicate: Predicate | None, behind: _Behind) -> pl.DataFrame:
        rows, log = behind.rows, self._matching(predicate, pl.concat(behind.log))
        if not log[_IS_PRESENT].all():
            rows = rows.join(log, on=_QUAD, how="anti")
            log = log.unique(_QUAD, keep="last", maintain_order=True).filter(_IS_PRESENT)
        # The rows of a graph that is gone have been taken out, so only graphs that stay can have moved.
        before = behind.graphs.join(self._graphs, on=GRAPH, how="semi").sort(GRAPH, START, END)
        now = self._graphs.join(behind.graphs, on=GRAPH, how="semi").sort(GRAPH, START, END)
        if not before.equals(now):
            quads = rows.select(_QUAD)
            rows = self._placed(quads.unique() if before[GRAPH].is_duplicated().any() else quads)
        rows = rows if log.is_empty() else pl.concat([rows, self._placed(log.select(_QUAD))], rechunk=False)
        return rows.rechunk() if rows.n_chunks() > 32 else rows

    def _placed(self, quads: pl.DataFrame) -> pl.DataFrame:
        return quads.join(self._graphs, on=GRAPH).select(*PLACES, START, END, GRAPH)

    def __setitem__(self, predicate: Predicate | None, rows: pl.DataFrame) -> None:
        self._tables[predicate] = rows

    def __delitem__(self, predicate: Predicate | None) -> None:
        del self._tables[predicate]

    def __contains__(self, predicate: object) -> bool:
        return predicate in self._tables

    def __iter__(self) -> Iterator[Predicate | None]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)
