"""Scanned tables that outlast changes to the store. A table catches up with them when it is next asked for."""

from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from pyoxigraph import Store

from owltemporal.evaluation.axis import END, START, is_among
from owltemporal.evaluation.intervals import rows_where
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
    return pl.concat(parts, rechunk=True)


def matching(terms: Terms, predicate: Predicate | None, quads: pl.DataFrame) -> pl.DataFrame:
    """Those that a scan for the predicate would find."""
    fits = np.ones(quads.height, np.bool_)
    for place, wanted in zip(PLACES, () if predicate is None else triple_pattern(predicate), strict=False):
        if wanted is not None:
            fits &= is_among(quads[place], terms.encode(pl.Series(wanted)))
    return rows_where(quads, fits)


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
        self._compared: tuple[pl.DataFrame, bool] | None = None  # most tables are behind by the same changes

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
        if self._have_moved(behind.graphs):
            quads = rows.select(_QUAD)
            rows = self._placed(quads.unique() if behind.graphs[GRAPH].is_duplicated().any() else quads)
        rows = rows if log.is_empty() else pl.concat([rows, self._placed(log.select(_QUAD))], rechunk=False)
        return rows.rechunk() if rows.n_chunks() > 32 else rows

    def _have_moved(self, earlier: pl.DataFrame) -> bool:
        """The rows of a graph that is gone have been taken out, so only graphs that stay count."""
        if self._compared is None or self._compared[0] is not earlier:
            before = rows_where(earlier, is_among(earlier[GRAPH], self._graphs[GRAPH]))
            now = rows_where(self._graphs, is_among(self._graphs[GRAPH], earlier[GRAPH]))
            is_same = before.equals(now) or before.sort(GRAPH, START, END).equals(now.sort(GRAPH, START, END))
            self._compared = earlier, not is_same
        return self._compared[1]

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
