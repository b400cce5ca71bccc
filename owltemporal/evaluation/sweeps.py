"""Totals and extremes over ranges of slots, at a cost that follows the ends of the ranges and not their lengths.

A *slot* is a stretch of time in which an aggregate is wanted. Row r belongs to the slots from `first[r]` up to, and
without, `stop[r]`. Rows and slots may make a quadratic number of pairs, which only `Cover.pairs` lists.
"""

from functools import cached_property

import numpy as np
import polars as pl

from owltemporal.core.deadline import check_time
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.evaluation.axis import END, START, Integers, row_series, sort_order, spread
from owltemporal.evaluation.intervals import CERTAIN, merge, times_of

NO_VALUE = -1


@dataclass(frozen=True, eq=False)
class Cover:
    """Which of `size` slots each row belongs to. With `weights`, each row counts so many times."""

    first: Integers
    stop: Integers
    size: int
    weights: Integers | None = None

    @property
    def is_deep(self) -> bool:
        """Whether the pairs are so many that a sweep costs less than listing them."""
        return bool(self.stop.sum() - self.first.sum() > 2 * (len(self.first) + self.size))

    def pairs(self) -> tuple[Integers, Integers]:
        """Every row with each of its slots."""
        return spread(self.first, self.stop, "An aggregate over rows that overlap in time")

    def of_rows(self, is_kept: pl.Series) -> "Cover":
        mask = is_kept.to_numpy()
        return Cover(self.first[mask], self.stop[mask], self.size, None if self.weights is None else self.weights[mask])

    def of_distinct(self, codes: pl.Series) -> tuple["Cover", pl.Series]:
        """A cover in which no slot has a code twice, and the code of each of its rows."""
        ranges = pl.DataFrame({"code": codes, START: self.first, END: self.stop - 1}).with_columns(CERTAIN)
        ranges = merge(ranges.filter(pl.col(START) <= pl.col(END)))
        first, last = times_of(ranges)
        return Cover(first, last + 1, self.size), ranges["code"]

    @cached_property
    def counts(self) -> Integers:
        """The number of rows in each slot."""
        return self._totals(1 if self.weights is None else self.weights)

    def _totals(self, amounts: Integers | int) -> Integers:
        changes = np.zeros(self.size + 1, np.int64)
        np.add.at(changes, self.first, amounts)
        np.subtract.at(changes, self.stop, amounts)
        return changes.cumsum(out=changes)[:-1]

    def sums(self, amounts: pl.Series) -> pl.Series:
        """The sum of the rows' integers in each slot: the prefix sum of those that entered, less those that left."""
        if self.weights is not None:
            amounts = amounts * pl.Series(self.weights).cast(amounts.dtype)
        if amounts.dtype == pl.Int64:
            return pl.Series(self._totals(amounts.to_numpy()))

        # NumPy has no integers of 128 bits.
        def passed(ends: Integers) -> pl.Series:
            prefixes = pl.concat([pl.Series([0], dtype=amounts.dtype), amounts[row_series(sort_order(ends))].cum_sum()])
            return prefixes[row_series(np.cumsum(np.bincount(ends, minlength=self.size + 1))[:-1])]

        return passed(self.first) - passed(self.stop)

    def maxima(self, ranks: Integers) -> Integers:
        """The largest of the rows' non-negative ranks in each slot, or `NO_VALUE`.

        It is a sparse table run backwards. Each range is two blocks of one length, a power of two, and each level of
        blocks hands its values down to their halves.
        """
        levels = np.frexp(self.stop - self.first)[1] - 1
        blocks = np.full(self.size, NO_VALUE, np.int64)
        for level in range(int(levels.max(initial=-1)), -1, -1):
            check_time()
            length, rows = 1 << level, np.flatnonzero(levels == level)
            blocks[length:] = np.maximum(blocks[length:], blocks[:-length])
            np.maximum.at(blocks, self.first[rows], ranks[rows])
            np.maximum.at(blocks, self.stop[rows] - length, ranks[rows])
        return blocks
