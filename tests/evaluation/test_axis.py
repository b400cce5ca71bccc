"""The kernels on integers give what plain Python does, whether their values lie close together or far apart."""

from collections import defaultdict

import numpy as np
import polars as pl
import pytest

from owltemporal.core.frames import frame, repeated, take
from owltemporal.core.timeline import FOREVER
from owltemporal.evaluation.axis import END, START, distinct_places, distinct_values, order_with_ties, per_value, spread
from owltemporal.evaluation.intervals import as_certain, merge

RANGES = [(0, 1), (0, 3), (5, 40), (0, 900), (10**6, 10**6 + 50), (0, 10**9)]


@pytest.mark.parametrize("size", [0, 1, 30, 2_000])
@pytest.mark.parametrize(("low", "high"), RANGES)
def test_distinct_values_and_their_order(low, high, size):
    numbers = np.random.default_rng(size).integers(low, high, size)
    numbers[-1:] += 2  # a value that a sample misses
    for column in (pl.Series(numbers, dtype=pl.UInt32), pl.Series(numbers - 7), pl.Series([*numbers.tolist(), None])):
        column = column.cast(pl.Int64) if column.dtype == pl.Null else column
        values, places = distinct_values(column)
        assert values.equals(column.unique().sort(), check_dtypes=True)
        assert values[places].equals(column)
        assert per_value(column, lambda distinct: distinct * 2).equals(column * 2)
    examples, places = distinct_places(numbers)
    assert numbers[examples].tolist() == sorted(set(numbers))
    assert (numbers[examples][places] == numbers).all()
    for values in (numbers, numbers[np.sort(examples)]) if size else ():
        order, has_ties = order_with_ties(values)
        assert order.tolist() == sorted(range(len(values)), key=values.__getitem__)
        assert has_ties == (len(set(values)) < len(values))


@pytest.mark.parametrize("rows", [8, 25, 60])
@pytest.mark.parametrize("seed", range(9))
def test_merging_gives_the_longest_runs_of_each_key(seed, rows):
    rng = np.random.default_rng(seed)
    start = rng.integers(-5, 15, rows)
    end, keys = start + rng.integers(0, 1 + seed % 3, rows), rng.integers(0, 2, rows)
    if seed % 2:
        start[0], end[1] = -FOREVER, FOREVER
    points = defaultdict(set)
    for key, first, last in zip(keys, start.clip(-50, 50), end.clip(-50, 50), strict=True):
        points[key].update(range(first, last + 1))
    expected = [
        (key, -FOREVER if first == -50 else first, FOREVER if last == 50 else last)
        for key, held in sorted(points.items())
        for first, last in zip(
            sorted(n for n in held if n - 1 not in held), sorted(n for n in held if n + 1 not in held), strict=True
        )
    ]
    table = as_certain(pl.DataFrame({"?s": keys.astype(np.uint32), START: start, END: end}))
    assert merge(table).select("?s", START, END).rows() == expected


def test_spreading_skips_empty_ranges():
    rows, numbers = spread(np.array([3, 9, 5, -2]), np.array([5, 4, 5, 0]), "A test")
    assert list(zip(rows, numbers, strict=True)) == [(0, 3), (0, 4), (3, -2), (3, -1)]


def test_taking_many_rows_keeps_the_values_of_repeated_and_sorted_columns():
    size = 20_000
    ascending = pl.int_range(size, eager=True).alias("c")
    table = frame([repeated(0, size, pl.Int64, "a"), repeated(7, size, pl.UInt32, "b"), ascending])
    for rows in (np.arange(size)[::-1], np.arange(size).repeat(2)):
        assert take(table, pl.Series(rows, dtype=pl.UInt32)).equals(table[rows])
