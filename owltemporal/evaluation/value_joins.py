"""Joins on comparisons of values, such as `?v = ?w` or `?low <= ?v && ?v < ?high`, without making all pairs.

The values go on a line, on which each row is an interval, or just a point. Pairs are then found as they are in time.
They include all that pass the comparisons, and some more, so the filter still runs. A value that is not of the most
common kind bounds nothing: it meets every row, and gets its notice if it fails.

Where no third value may lie between two, a row's interval ends at the next such value, as in an as-of join.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain, permutations, product

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.core.frames import pick
from owltemporal.core.terms import is_iri, typed_lexical_forms
from owltemporal.core.timeline import FOREVER
from owltemporal.evaluation.axis import Integers, count_overlaps, distinct_values, key_numbers, overlaps
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import Table, keys_of, times_of, with_columns, with_times
from owltemporal.evaluation.joins import SidewaysBindings, compatible, many_pairs, sideways_from
from owltemporal.evaluation.value_lines import OFF_THE_LINE, places_on_line
from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in
from owltemporal.sparql import algebra

_Floats = NDArray[np.float64]
_Line = tuple[pl.DataFrame, pl.DataFrame]  # both tables, with intervals of values instead of their times
# Gives those rows of a plan that are certain, and hold for as long as the join is asked for.
SureRows = Callable[[p.Plan, SidewaysBindings], Table]
_ROUNDING = 1e-9  # far more than floats lose, as a share of the numbers involved
_LARGEST = 1e100
_MOST_GAPS = 6


def compatible_by_values(
    left: Table, right: Table, node: p.Join | p.Optional, sure_rows: SureRows, expressions: Expressions
) -> tuple[pl.Series, pl.Series]:
    """As `compatible`, less some of the pairs that are outside the node's gaps, or have a barrier between them."""
    shared = [name for name in keys_of(left) if name in right.columns]
    has_unbound = any(table[name].has_nulls() for table in (left, right) for name in shared)
    if has_unbound or not (fewest := many_pairs(left, right)):
        return compatible(left, right)
    gaps = [*node.gaps, *(p.Gap(gap.right, gap.left, -gap.most, -gap.least) for gap in node.gaps)]
    best, quiet = (left, right), expressions.quiet()
    barred = (_barred(left, right, barrier, gaps, shared, sure_rows, quiet) for barrier in node.barriers)
    for line in chain(_lines(left, right, gaps, shared, quiet), filter(None, barred)):
        if (pairs := count_overlaps(*line, shared)) < fewest:
            best, fewest = line, pairs
    left_rows, right_rows = overlaps(*best, shared)
    (start, end), (other_start, other_end) = times_of(left), times_of(right)
    rows, others = left_rows.to_numpy(), right_rows.to_numpy()
    share_time = pl.Series((start[rows] <= other_end[others]) & (other_start[others] <= end[rows]))
    return left_rows.filter(share_time), right_rows.filter(share_time)


def _lines(
    left: Table, right: Table, gaps: Sequence[p.Gap], shared: Sequence[str], expressions: Expressions
) -> Iterator[_Line]:
    """A line for each bound from above with each from below.

    If `a <= d` and `c <= b`, the interval between a and b overlaps that between c and d.
    """
    usable = [gap for gap in gaps if _settles(left, gap.left) and _settles(right, gap.right)][:_MOST_GAPS]
    above, below = [gap for gap in usable if gap.most < np.inf], [gap for gap in usable if gap.least > -np.inf]
    values = cache(lambda expression, is_left: expressions.values(expression, left if is_left else right).alias(""))
    for upper, lower in product(above or below[:1], below or above[:1]):
        codes = [
            values(upper.left, True),
            values(lower.left, True),
            values(lower.right, False),
            values(upper.right, False),
        ]
        distinct, places = distinct_values(pl.concat(codes))
        on_line, are_numbers = _on_line(distinct, np.bincount(places.to_numpy()), expressions)
        a, b, c, d = np.split(on_line[places.to_numpy()], np.cumsum([len(column) for column in codes[:-1]]))
        if are_numbers:
            c = c + lower.least - _ROUNDING * (np.abs(c) + abs(lower.least))
            d = d + upper.most + _ROUNDING * (np.abs(d) + abs(upper.most))
        else:  # Their distances mean nothing.
            c, d = c + (0 if lower.least == 0 else np.nan), d + (0 if upper.most == 0 else np.nan)
        starts, ends = np.fmax(np.concatenate([a, c]), -np.inf), np.fmin(np.concatenate([b, d]), np.inf)
        ranks = np.unique(np.concatenate([starts, ends]), return_inverse=True)[1].reshape(2, -1)
        first, last = ranks.min(axis=0), ranks.max(axis=0)
        yield (
            with_times(pick(left, shared), first[: left.height], last[: left.height]),
            with_times(pick(right, shared), first[left.height :], last[left.height :]),
        )


def _barred(
    left: Table,
    right: Table,
    barrier: p.Barrier,
    gaps: Sequence[p.Gap],
    shared: Sequence[str],
    sure_rows: SureRows,
    expressions: Expressions,
) -> _Line | None:
    """The line on which each row of one table reaches as far as its next barrier, and the other's rows are points."""
    for (near, far), (asking, other) in product(permutations(barrier.bounds), permutations((left, right))):
        has_keys = all(name in asking.columns and not asking[name].has_nulls() for name in barrier.keys)
        if has_keys and _settles(asking, near.right) and _settles(other, far.right):
            break
    else:
        return None
    rows = sure_rows(barrier.rows, sideways_from(asking, barrier.keys))
    values = [(near.right, asking), (far.right, other), (near.left, rows)]
    places = places_on_line([expressions.values(*pair) for pair in values], expressions)
    end = max(int(one.max(initial=0)) for one in places) + 1
    # From here on, the barriers lie ahead.
    own, points, barriers = (one if near.sign > 0 else np.where(one == OFF_THE_LINE, one, end - one) for one in places)
    offsets = key_numbers([asking, with_columns(rows, barrier.keys)], barrier.keys, FOREVER // end) * end
    ahead = np.append(np.sort((offsets[asking.height :] + barriers)[barriers != OFF_THE_LINE]), FOREVER + end)
    offsets = offsets[: asking.height]
    reach = np.minimum(ahead[ahead.searchsorted(offsets + own, "right" if near.is_strict else "left")] - offsets, end)
    is_ordered = any(
        (gap.left, gap.right) == (near.right, far.right) and (gap.most <= 0 if near.sign > 0 else gap.least >= 0)
        for gap in gaps
    )

    def on_line(table: Table, first: Integers, last: Integers, places: Integers) -> pl.DataFrame:
        return with_times(pick(table, shared), first, np.where(places == OFF_THE_LINE, end, last))

    line = (
        on_line(asking, own if is_ordered else np.zeros_like(own), reach, own),
        on_line(other, points, points, points),
    )
    return line if asking is left else (line[1], line[0])


def _settles(table: Table, expression: algebra.Expression) -> bool:
    """Whether each row gives the expression a value that no join can change."""
    return all(name in table.columns and not table[name].has_nulls() for name in columns_in(expression))


def _on_line(codes: pl.Series, uses: NDArray[np.int64], expressions: Expressions) -> tuple[_Floats, bool]:
    """A float for each term of the most used kind, in their order, and NaN for the rest; and if those are numbers."""
    column = expressions.column(codes)
    digits = pl.select(pl.coalesce(typed_lexical_forms(column.texts, k) for k in ("integer", "decimal", "double")))
    numbers = digits.to_series().cast(pl.Float64, strict=False).to_numpy()
    kinds = [np.abs(numbers) < _LARGEST, is_iri(column.texts).fill_null(False).to_numpy()]
    if (strings := column.form("string")) is not None:
        kinds.append(strings["value"].is_not_null().to_numpy())
    if (times := column.form("time")) is not None:
        kinds += [(times["value"].is_not_null() & times["is_date"].eq_missing(f)).to_numpy() for f in (True, False)]
    kind = max(kinds, key=lambda is_member: uses[is_member].sum())
    are_numbers = kind is kinds[0]
    return np.where(kind, numbers if are_numbers else expressions.ranks(codes).to_numpy(), np.nan), are_numbers
