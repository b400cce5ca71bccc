"""Keyed intervals laid end to end on one integer axis, so that sorting and binary search do the rest.

The arithmetic is NumPy's, on the tables' own buffers: it sorts integers several times faster than Polars, and
a call costs a hundredth as much, which is what counts on small tables.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.core.deadline import check_time
from owltemporal.core.frames import repeated
from owltemporal.core.timeline import FOREVER
from owltemporal.errors import LimitError
from owltemporal.evaluation.memory import check_size

Integers = NDArray[np.int64]
_Count = TypeVar("_Count", np.uint32, np.int64)

START, END = "start", "end"
# AT spells out each time as a term, which takes far more memory than a row of codes.
MAX_ROWS_AT_POINTS = 20_000_000
MAX_SPELLED_POINTS = 5_000_000
_ROWS_IN_CACHE = 2**15
_SAMPLE_STEP = 31  # a prime, so that it seldom keeps in step with the rows
_ROOM = 2**62
_DENSE = 4  # A table with a cell for each possible value beats sorting, up to this many cells for each row.


def check_points(starts: Integers, ends: Integers, what: str) -> None:
    """Raise LimitError before a row is made for each point of each interval, if those are too many."""
    rows = int((ends - starts).sum(dtype=np.float64)) + len(starts)
    if rows > MAX_SPELLED_POINTS:
        order = np.argsort(starts)
        reach = np.maximum.accumulate(ends[order])
        new_from = np.maximum(starts[order], np.concatenate([[starts.min()], reach[:-1] + 1]))
        is_fine = np.maximum(reach - new_from + 1, 0).sum(dtype=np.float64) > MAX_SPELLED_POINTS
        check_size(rows, what, MAX_SPELLED_POINTS if is_fine else MAX_ROWS_AT_POINTS)


def row_series(rows: NDArray[np.integer]) -> pl.Series:
    """Row numbers, in the type by which Polars picks rows."""
    check_time()
    return pl.Series(rows.astype(np.uint32))


def is_ascending(values: NDArray[np.integer]) -> bool:
    """Whether each value is greater than the one before it."""
    return bool((values[1:] > values[:-1]).all())


def sort_order(values: Integers) -> Integers:
    """The stable order of non-negative values."""
    check_time()
    if (values[1:] >= values[:-1]).all():
        return np.arange(len(values))
    bits = len(values).bit_length()
    if int(values.max()).bit_length() + bits > 63:
        return np.argsort(values, kind="stable")
    packed = _with_places(values, bits)
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def _with_places(values: Integers, bits: int) -> Integers:
    """Each value in the high bits, and its place in so many low ones."""
    packed = values << bits
    packed |= np.arange(len(values))
    return packed


def order_with_ties(values: Integers) -> tuple[Integers, bool]:
    """The `sort_order` of one or more values, and whether any two are equal."""
    if (largest := int(values.max())) <= _DENSE * len(values):
        cells = _last_places(values, largest)
        if np.count_nonzero(is_taken := cells >= 0) < len(values):
            return sort_order(values), True
        return cells if len(cells) == len(values) else cells[is_taken], False
    order = sort_order(values)
    return order, not is_ascending(values[order])


def unions(low: Integers, high: Integers) -> tuple[Integers, Integers] | None:
    """For each run of intervals that touch, from the left: an interval that starts it, and one that ends it.

    It does not sort, but notes how far the intervals reach at each point of the axis. None if that is far longer than
    they are many.
    """
    bits, size = len(low).bit_length(), int(high.max()) + 2
    if size > 2 * len(low) or size.bit_length() + bits > 63:
        return None
    check_time()
    reach = np.full(size, -1)
    np.maximum.at(reach, low, _with_places(high, bits))
    np.maximum.accumulate(reach, out=reach)
    edges = np.diff(reach >= np.arange(0, size << bits, 1 << bits), prepend=False).nonzero()[0]
    places = (1 << bits) - 1
    return reach[edges[::2]] & places, reach[edges[1::2] - 1] & places


def dense_ranks(values: Integers) -> Integers:
    """From 0, in order, and equal for equal non-negative values."""
    if len(values) and (largest := int(values.max())) <= _DENSE * len(values):
        return _counts_below(values, largest, np.uint32).take(values).astype(np.int64)
    order = sort_order(values)
    ordered = values[order]
    ranks = np.zeros(len(values), np.int64)
    ranks[order[1:]] = (ordered[1:] != ordered[:-1]).cumsum()
    return ranks


def _counts_below(values: Integers, largest: int, dtype: type[_Count]) -> NDArray[_Count]:
    """For each number up to `largest` + 1, how many distinct values are below it."""
    check_time()
    counts = np.zeros(largest + 2, dtype)
    counts[1:][values] = 1
    return counts.cumsum(out=counts)


def ranks_around(points: Integers, low: Integers, high: Integers) -> tuple[Integers, Integers, Integers]:
    """The `dense_ranks` of points; and for each interval, the first rank in it and the first after it."""
    largest = max(int(ends.max(initial=0)) for ends in (points, high))
    if largest <= _DENSE * (len(points) + len(high)):
        below = _counts_below(points, largest, np.int64)
        return below.take(points), below.take(low), below[1:].take(high)
    examples, ranks = distinct_places(points)
    return ranks, points[examples].searchsorted(low), points[examples].searchsorted(high, "right")


def is_constant(column: pl.Series) -> bool:
    """Whether all rows have one and the same code, and none is null. An empty column counts."""
    return not column.has_nulls() and column.min() == column.max()


def distinct_values(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct values of a column of codes or positions, in order, and for each row the place of its value."""
    values, places, cells = _in_cells(column)
    return values, cells if places is None else places[cells]


def per_value(column: pl.Series, compute: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """What `compute` gives for each row of a column of codes or positions. It gets just the `distinct_values`."""
    values, places, cells = _in_cells(column)
    results = compute(values)
    if places is None:
        return results[cells]
    return results[places][cells] if len(places) < len(cells) else results[places[cells]]


def _in_cells(column: pl.Series) -> tuple[pl.Series, pl.Series | None, pl.Series]:
    """The distinct values, the place among them for each cell of a table, and each row's cell. None is the cell."""
    least, largest = (-1, FOREVER) if column.has_nulls() else _extremes(column)
    if least == largest:
        return column.slice(0, 1), None, repeated(0, len(column), pl.UInt32)
    if largest - least > _DENSE * len(column):
        examples, places = distinct_places(_codes(column))
        return column[row_series(examples)], None, row_series(places)
    check_time()
    numbers = column.to_numpy()
    base = 0 if least >= 0 and largest * _DENSE < len(column) else least
    cells = (numbers - base if base else numbers).astype(np.uint32, copy=False)
    is_seen = np.zeros(largest - base + 1, np.bool_)
    is_seen[cells[::_SAMPLE_STEP]] = True
    if not is_seen[least - base :].all():  # A sample often shows that every value in the range is there.
        for first in range(0, len(cells), _ROWS_IN_CACHE):
            is_seen[cells[first : first + _ROWS_IN_CACHE].astype(np.intp)] = True
    seen = is_seen.nonzero()[0]
    values = pl.Series(column.name, (seen + base).astype(numbers.dtype))
    if len(seen) == len(is_seen):
        return values, None, pl.Series(cells)
    cell_places = np.zeros(len(is_seen), np.uint32)
    cell_places[seen] = np.arange(len(seen))
    return values, pl.Series(cell_places), pl.Series(cells)


def _extremes(column: pl.Series) -> tuple[int, int]:
    """The least and the largest integer, which Polars knows at once of a `repeated` column. Without any, both are 0."""
    return column.min() or 0, column.max() or 0  # type: ignore[return-value]


def distinct_places(numbers: NDArray[np.integer]) -> tuple[Integers, Integers]:
    """Where each distinct number stands, the smallest first, and for each number its place among those."""
    if not len(numbers):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    least, largest = int(numbers.min()), int(numbers.max())
    cells = np.subtract(numbers, least, dtype=np.int64) if least else numbers.astype(np.int64, copy=False)
    if largest - least > _DENSE * len(numbers):
        places = dense_ranks(cells)
        return _last_places(places, int(places.max())), places
    examples = _last_places(cells, largest - least)
    is_taken = examples >= 0
    return examples[is_taken], (is_taken.cumsum() - 1).take(cells)


def _last_places(values: Integers, largest: int) -> Integers:
    """For each number up to `largest`, where it last stands among the non-negative values, or -1."""
    check_time()
    places = np.full(largest + 1, -1)
    places[values] = np.arange(len(values))
    return places


def key_numbers(frames: Sequence[pl.DataFrame], keys: Sequence[str], room: int = _ROOM) -> Integers:
    """For all rows, a number below `room` that is equal where the keys are, and sorts as they do."""
    height = sum(frame.height for frame in frames)
    numbers, count = None, 1
    for key in keys if height else ():
        if len(frames) == 1 and not (column := frames[0][key]).has_nulls():
            least, largest = _extremes(column)
            if least == largest:
                continue
            codes = column.to_numpy()
        else:
            codes = np.concatenate([_codes(one[key]) for one in frames])
            least, largest = int(codes.min()), int(codes.max())
        radix = largest - least + 1
        if numbers is None:
            numbers, count = np.subtract(codes, least, dtype=np.int64), radix
            continue
        if count * radix > _ROOM:
            numbers, codes = dense_ranks(numbers), dense_ranks(np.subtract(codes, least, dtype=np.int64))
            count, radix, least = len(numbers), len(numbers), 0
        numbers *= radix
        numbers += codes
        if least:
            numbers -= least
        count *= radix
    if numbers is None:
        return np.zeros(height, np.int64)
    if count > room:
        numbers = dense_ranks(numbers)
        if numbers.max() >= room:
            raise LimitError("The timeline and the windows span too many points. Use a coarser step.")
    return numbers


def places_among(values: NDArray[np.integer], ordered: Integers) -> Integers:
    """The place of each value among some that are in order, or -1 if it is not there."""
    if not len(ordered):
        return np.full(len(values), -1)
    places = np.minimum(ordered.searchsorted(values), len(ordered) - 1)
    return np.where(ordered[places] == values, places, -1)


def is_among(column: pl.Series, codes: pl.Series) -> NDArray[np.bool_]:
    if column.is_empty() or codes.is_empty():
        return np.zeros(len(column), np.bool_)
    return _codes(column) == codes[0] if is_constant(codes) else np.isin(_codes(column), _codes(codes))


def _codes(column: pl.Series) -> NDArray[np.integer]:
    return (column.cast(pl.Int64).fill_null(-1) if column.has_nulls() else column).to_numpy()


def lay_out(frames: Sequence[pl.DataFrame], keys: Sequence[str]) -> list[tuple[Integers, Integers]]:
    """The ends of each frame's intervals on an axis where those of different keys never touch."""
    times = [(frame[START].to_numpy(), frame[END].to_numpy()) for frame in frames]
    low = min((int(start.min()) for start, _ in times if len(start)), default=0)
    high = max((int(end.max()) for _, end in times if len(end)), default=0)
    if low <= -FOREVER or high >= FOREVER:
        ends = np.concatenate([end for both in times for end in both])
        finite = ends[np.abs(ends) < FOREVER]
        low, high = (int(finite.min()) - 2, int(finite.max()) + 2) if finite.size else (0, 1)
        times = [(start.clip(low, high), end.clip(low, high)) for start, end in times]
    length = high - low + 3
    offsets = key_numbers(frames, keys, _ROOM // length)
    offsets *= length
    if low:
        offsets -= low
    bounds = pairwise(accumulate((frame.height for frame in frames), initial=0))
    parts = zip((offsets[first:stop] for first, stop in bounds), times, strict=True)
    return [(part + start, np.add(part, end, out=part)) for part, (start, end) in parts]


def spread(firsts: Integers, stops: Integers, what: str) -> tuple[Integers, Integers]:
    """Every (row, n) with `firsts[row] <= n < stops[row]`."""
    sizes = np.subtract(stops, firsts, dtype=np.int64)
    if sizes.min(initial=0) < 0:
        np.maximum(sizes, 0, out=sizes)
        stops = firsts + sizes
    total = int(sizes.sum(dtype=np.float64))
    check_size(total, what)
    rows = np.arange(len(sizes)).repeat(sizes)
    numbers = np.subtract(stops, sizes.cumsum(out=sizes), out=sizes).take(rows)
    numbers += np.arange(total)
    return rows, numbers


def runs_of(column: pl.Series) -> tuple[pl.Series, Integers]:
    """The value and the length of each run of equal rows, none of which is null."""
    if column.is_empty():
        return column, np.zeros(0, np.int64)
    changes = (column.slice(1) != column.slice(0, len(column) - 1)).to_numpy().nonzero()[0] + 1
    bounds = np.concatenate([[0], changes, [len(column)]])
    return column[row_series(bounds[:-1])], bounds[1:] - bounds[:-1]


def equal_pairs(runs: pl.Series, lengths: Integers, codes: pl.Series) -> tuple[pl.Series | None, pl.Series]:
    """The numbers of the rows of some runs of codes, and of the `codes` equal to them. None is each row once."""
    values, others = runs.to_numpy(), codes.to_numpy().astype(np.int64)
    order = sort_order(others)
    first, stop = others[order].searchsorted(values), others[order].searchsorted(values, "right")
    if (stop - first == 1).all():
        return None, row_series(order[first].repeat(lengths))
    rows, places = spread(first.repeat(lengths), stop.repeat(lengths), "Dating the facts")
    return row_series(rows), row_series(order[places])


def count_overlaps(left: pl.DataFrame, right: pl.DataFrame, keys: Sequence[str]) -> int:
    """The number of pairs that `overlaps` would give: those that start in time, less those that end too early."""
    (left_start, left_end), (right_start, right_end) = (map(np.sort, ends) for ends in lay_out([left, right], keys))
    return int(right_start.searchsorted(left_end, "right").sum() - right_end.searchsorted(left_start).sum())


def overlaps(left: pl.DataFrame, right: pl.DataFrame, keys: Sequence[str]) -> tuple[pl.Series, pl.Series]:
    """The numbers of the rows that have equal keys and a time point in common."""
    if left.is_empty() or right.is_empty():
        return pl.Series(dtype=pl.UInt32), pl.Series(dtype=pl.UInt32)
    (left_start, left_end), (right_start, right_end) = lay_out([left, right], keys)
    left_order, right_order = sort_order(left_start), sort_order(right_start)
    left_start, left_end = left_start[left_order], left_end[left_order]
    right_start, right_end = right_start[right_order], right_end[right_order]
    # Of two intervals that overlap, one starts inside the other.
    lefts, rights = spread(right_start.searchsorted(left_start), right_start.searchsorted(left_end, "right"), "A join")
    if (right_start < right_end).any():
        after = left_start.searchsorted(right_start, "right"), left_start.searchsorted(right_end, "right")
        more_rights, more_lefts = spread(*after, "A join")
        lefts, rights = np.concatenate([lefts, more_lefts]), np.concatenate([rights, more_rights])
    return row_series(left_order[lefts]), row_series(right_order[rights])
