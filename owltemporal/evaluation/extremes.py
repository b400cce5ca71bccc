"""The greatest and least values of an interval table at each time, in O(n log n).

A row is *outdone* wherever a certain row with the same other keys has a value that is at least as extreme. Values are
compared only within a *family*, in which `<` is a total order and an expression fails for all or for none. A value of
no family is never outdone, so it still reaches the filter, and the notice if that fails.
"""

import numpy as np
import polars as pl

from owltemporal.core.deadline import check_time
from owltemporal.core.terms import is_iri, typed_lexical_forms
from owltemporal.evaluation.axis import Integers, distinct_values, row_series
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import Table, keys_of, merge, rows_where, segments, stack, times_of, with_times
from owltemporal.evaluation.lineage import LINEAGE, TRUE
from owltemporal.evaluation.sweeps import Cover
from owltemporal.expressions.columns import Column, parse_double
from owltemporal.expressions.kernels import as_doubles
from owltemporal.planning import plan as p

_FAMILY = "family"
_FEW_ROWS = 32  # these cost less to join than to rank
_LARGEST = 1e18  # leaves room to compute without reaching infinity
_SMALL = 0.01  # below this a margin shrinks no further, as decimals are rounded to a fixed place
_SIGNS = [pl.col("value").cast(pl.Float64) * sign > 1 / _LARGEST for sign in (1, -1)]  # nor 0, in any type


def extreme_rows(table: Table, extremes: p.Extremes, expressions: Expressions) -> Table:
    """The table without most of the stretches in which a row is outdone. Those of certain rows all go."""
    if table.height <= _FEW_ROWS or extremes.column not in table.columns:
        return table
    codes, places = distinct_values(table[extremes.column])
    values = expressions.column(codes)
    families = _families(values, extremes)
    if extremes.margin is not None:
        families = _kept_apart(families, values, extremes.margin)
    families = families[places]
    has_family = families.is_not_null().to_numpy()
    if not has_family.any():
        return table
    ranks = expressions.ranks(codes)[places].to_numpy().astype(np.int64)[has_family]
    ordered = rows_where(table.with_columns(families.alias(_FAMILY)), has_family)
    keys = [name for name in keys_of(ordered) if name not in (extremes.column, *extremes.ignored)]
    kept = [_greatest(ordered, keys, ranks if sign > 0 else ranks.max() - ranks) for sign in extremes.signs]
    return merge(stack([rows_where(table, ~has_family), *(rows.drop(_FAMILY) for rows in kept)]))


def _families(values: Column, extremes: p.Extremes) -> pl.Series:
    """A number for each value's family, or null. Times keep no order under arithmetic: months differ in length."""
    value = pl.col("value")
    members = [
        (values.form("exact"), value.is_not_null()),
        (values.form("double"), value.abs() < _LARGEST),
        (parse_double(typed_lexical_forms(values.texts, "float")), value.abs() < _LARGEST),
    ]
    if extremes.is_for_each_sign:
        members = [(form, is_member & sign) for form, is_member in members for sign in _SIGNS]
    if not extremes.is_computed_on:
        members.append((values.form("string"), value.is_not_null()))
        members.append((is_iri(values.texts).to_frame("value"), value))  # they have no order, but two of them differ
        members += [(values.form("time"), value.is_not_null() & (pl.col("is_date") == flag)) for flag in (True, False)]
    families = pl.repeat(None, values.height, dtype=pl.UInt32, eager=True)
    for number, (form, is_member) in enumerate(members):
        if form is not None:
            families = families.scatter(form.select(is_member).to_series().arg_true(), number)
    return families


def _kept_apart(families: pl.Series, values: Column, margin: float) -> pl.Series:
    """The families, split so that no two numbers in one are within the margin. They are dealt out in order."""
    floats = parse_double(typed_lexical_forms(values.texts, "float"))["value"].cast(pl.Float32).cast(pl.Float64)
    numbers = as_doubles(values).fill_null(floats).to_numpy()
    order = np.flatnonzero(np.isfinite(numbers))
    order = order[np.argsort(numbers[order])]
    line, places = numbers[order], np.arange(len(order))
    reach = line + margin * (np.abs(line) + _SMALL) + 1 / _LARGEST
    hands = int((np.searchsorted(line, reach, side="right") - places).max(initial=1))
    hand = np.zeros(len(numbers), np.int64)
    hand[order] = places % hands
    return (families.cast(pl.Int64) * hands + pl.Series(hand)).cast(pl.UInt32)


def _greatest(table: Table, keys: list[str], ranks: Integers) -> Table:
    """The certain row of the highest rank in each stretch, and the conditional rows while they may be higher."""
    stretches, first, stop = segments(table, keys)
    start, end = times_of(stretches)
    is_certain = table[LINEAGE].to_numpy() == TRUE
    certain, others = np.flatnonzero(is_certain), np.flatnonzero(~is_certain)
    # A score sorts by rank, and tells its row.
    best = Cover(first[certain], stop[certain], stretches.height).maxima(ranks[certain] * table.height + certain)
    covered = np.flatnonzero(best >= 0)
    winners = with_times(table[row_series(best[covered] % table.height)], start[covered], end[covered])
    if not len(others):
        return winners
    first, stop = _trimmed(first[others], stop[others], ranks[others], best // table.height)
    is_left = first < stop
    return stack(
        [winners, with_times(table[row_series(others[is_left])], start[first[is_left]], end[stop[is_left] - 1])]
    )


def _trimmed(first: Integers, stop: Integers, ranks: Integers, best: Integers) -> tuple[Integers, Integers]:
    """The ranges, without the places at either end where `best` reaches their rank."""
    lowest = [best.astype(np.int32)]  # for each level, the minimum of the block that starts at each place
    for level in range(int((stop - first).max()).bit_length() - 1):
        lowest.append(np.minimum(lowest[-1][: -(1 << level)], lowest[-1][1 << level :]))
    for level, blocks in reversed(list(enumerate(lowest))):
        check_time()
        width = 1 << level
        first = first + width * ((first + width <= stop) & (blocks.take(first, mode="clip") >= ranks))
        stop = stop - width * ((first + width <= stop) & (blocks.take(stop - width, mode="clip") >= ranks))
    return first, stop
