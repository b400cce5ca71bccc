"""Keyed intervals laid end to end on one integer axis, so that sorting and binary search do the rest."""

from collections.abc import Sequence

import polars as pl

from owltemporal.errors import LimitError
from owltemporal.positions import FOREVER

START, END = "start", "end"
MAX_ROWS = 100_000_000
_ROOM = 2**62


def check_size(rows: int, what: str) -> None:
    if rows > MAX_ROWS:
        raise LimitError(
            f"{what} would make {rows:,} rows, and the limit is {MAX_ROWS:,}. Narrow the pattern, use a "
            "coarser step, or ask for runs with DURING instead of single points with AT."
        )


def lay_out(frames: Sequence[pl.DataFrame], keys: Sequence[str]) -> list[tuple[pl.Series, pl.Series]]:
    """The ends of each frame's intervals on an axis where those of different keys never touch."""
    rows = pl.concat([frame.select(*keys, START, END) for frame in frames])
    finite = [pl.col(end).filter(pl.col(end).abs() < FOREVER) for end in (START, END)]
    low, high, *largest = rows.select(
        pl.min_horizontal(*(end.min() for end in finite)).fill_null(0).alias("low") - 2,
        pl.max_horizontal(*(end.max() for end in finite)).fill_null(0).alias("high") + 2,
        *(pl.col(key).max().fill_null(0) for key in keys),
    ).row(0)
    length = high - low + 3
    number, count = pl.lit(0, pl.Int64), 1
    for key, most in zip(keys, largest, strict=True):
        number, count = (
            number * (most + 2) + (pl.col(key).cast(pl.Int64) + 1).fill_null(0),
            count * (most + 2),
        )
        if count * max(length, 2**33) > _ROOM:
            number, count = number.rank("dense").cast(pl.Int64), rows.height + 1
    if count * length > _ROOM:
        raise LimitError("The timeline and the windows span too many points. Use a coarser step.")
    laid = rows.with_columns(number=number).select(pl.col(START, END).clip(low, high) - low + pl.col("number") * length)
    ends, offset = [], 0
    for frame in frames:
        ends.append((laid[START].slice(offset, frame.height), laid[END].slice(offset, frame.height)))
        offset += frame.height
    return ends


def spread(firsts: pl.Series, stops: pl.Series, what: str) -> tuple[pl.Series, pl.Series]:
    """Every (row, n) with `firsts[row] <= n < stops[row]`."""
    ranges = pl.DataFrame({"first": firsts, "stop": stops}).cast(pl.Int64).with_row_index("row")
    ranges = ranges.filter(pl.col("first") < pl.col("stop"))
    total = int((ranges["stop"] - ranges["first"]).cast(pl.Float64).sum())
    if total == ranges.height:
        return ranges["row"], ranges["first"]
    check_size(total, what)
    listed = ranges.select("row", n=pl.int_ranges("first", "stop")).explode("n")
    return listed["row"], listed["n"]


def overlaps(left: pl.DataFrame, right: pl.DataFrame, keys: Sequence[str]) -> tuple[pl.Series, pl.Series]:
    """The numbers of the rows that have equal keys and a time point in common."""
    if left.is_empty() or right.is_empty():
        return pl.Series(dtype=pl.UInt32), pl.Series(dtype=pl.UInt32)
    (left_start, left_end), (right_start, right_end) = lay_out([left, right], keys)
    # Of two intervals that overlap, one starts inside the other.
    order = right_start.arg_sort()
    starts = right_start.gather(order)
    rows, found = spread(starts.search_sorted(left_start, "left"), starts.search_sorted(left_end, "right"), "A join")
    if right_start.equals(right_end):
        return rows, order.gather(found)
    left_order = left_start.arg_sort()
    starts = left_start.gather(left_order)
    right_rows, left_found = spread(
        starts.search_sorted(right_start, "right"), starts.search_sorted(right_end, "right"), "A join"
    )
    return pl.concat([rows, left_order.gather(left_found)]), pl.concat([order.gather(found), right_rows])
