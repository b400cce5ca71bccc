"""Columns of text that are *coded*, that is dictionary-encoded, and ways to work on each distinct value once.

A coded column is a Polars `Categorical` with a dictionary of its own, which is freed with the last column that uses it.
Polars joins and stacks only columns that share a dictionary, and `alike` gives them one. Every function here takes
String columns too.
"""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.core.frames import put, take

_SAMPLE = 10_000
_ROWS_IN_CACHE = 2**15
_SHORTEST_RUN = 8  # on average, for runs of equal values to be worth finding


def new_dictionary() -> pl.Categorical:
    return pl.Categorical(pl.Categories.random())


def is_coded(column: pl.Series) -> bool:
    return isinstance(column.dtype, pl.Categorical)


def coded(texts: pl.Series) -> pl.Series:
    return texts if is_coded(texts) else texts.cast(new_dictionary())


def decoded(table: pl.DataFrame) -> pl.DataFrame:
    """The table with String columns in place of the coded ones."""
    return put(table, *(column.cast(pl.String) for column in table.get_columns() if is_coded(column)))


def distinct_rows(table: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The distinct rows, decoded and in the order in which they first occur, and the place of each row among them."""
    columns = table.get_columns()
    keys, count = _numbered(columns[0])
    for column in columns[1:]:
        numbers, size = _numbered(column)
        keys, count = _numbered(keys.cast(pl.UInt64) * size + numbers, count * size)
    firsts, places = first_rows(keys, count)
    is_in_order = np.array_equal(keys[firsts].to_numpy(), np.arange(len(firsts)))
    return decoded(take(table, firsts)), keys if is_in_order else pl.Series(places)[keys]


def first_rows(keys: pl.Series, count: int) -> tuple[pl.Series, NDArray[np.uint32]]:
    """The rows in which numbers below `count` first occur, and for each number its place among those rows, or 0."""
    firsts, is_new, start = np.full(count, len(keys), np.uint32), np.ones(count, np.bool_), 0
    while start < len(keys) and (count > _ROWS_IN_CACHE or is_new.any()):
        part = keys.slice(start, _ROWS_IN_CACHE).to_numpy()
        starts = np.concatenate([[0], (part[1:] != part[:-1]).nonzero()[0] + 1])  # of the runs of equal numbers
        rows = starts[is_new.take(part[starts])]
        np.minimum.at(firsts, part[rows], (rows + start).astype(np.uint32))
        is_new[part[rows]] = False
        start += _ROWS_IN_CACHE
    found = (~is_new).nonzero()[0]
    found, places = found[firsts[found].argsort(kind="stable")], np.zeros(count, np.uint32)
    places[found] = np.arange(len(found))
    return pl.Series(firsts[found]), places


def _numbered(column: pl.Series, count: int | None = None) -> tuple[pl.Series, int]:
    """For each row a number that is equal where the values are, and a bound on those that is not far above the rows.

    A `count` says that the values are such numbers already, and is their bound.
    """
    if is_coded(column):
        column = column.to_physical()
        count = int(column.max() or 0) + 1 + column.has_nulls()  # type: ignore[arg-type]
        column = column.fill_null(count - 1) if column.has_nulls() else column
    if count is not None and count <= max(4 * len(column), _SAMPLE):
        return column.cast(pl.UInt32), count
    if len(column) > _SAMPLE and column.head(_SAMPLE).rle_id()[-1] * _SHORTEST_RUN < _SAMPLE:
        later, earlier = column.slice(1), column.slice(0, len(column) - 1)
        differs = later.ne_missing(earlier) if column.has_nulls() else later != earlier
        starts = np.concatenate([[0], differs.arg_true().to_numpy() + 1])
        if len(starts) * _SHORTEST_RUN < len(column):
            numbers, count = _numbered(column.gather(starts))
            return pl.Series(np.repeat(numbers.to_numpy(), np.diff(starts, append=len(column)))), count
    if column.dtype == pl.String:
        return _numbered(coded(column))
    if len(column) > _SAMPLE and (steps := _in_steps(column)) is not None:
        return steps
    values = column.to_frame("value")
    found = values["value"].unique(maintain_order=True).to_frame().with_row_index("number")
    return values.join(found, on="value", how="left", nulls_equal=True, maintain_order="left")["number"], found.height


def _in_steps(column: pl.Series) -> tuple[pl.Series, int] | None:
    """As `_numbered`, without hashing, if the values are floats with few decimals in a narrow range."""
    if column.dtype != pl.Float64 or column.has_nulls():
        return None
    low, high = float(column.min()), float(column.max())  # type: ignore[arg-type]
    if not -len(column) < low <= high < len(column):
        return None
    sample = column.head(_SAMPLE).to_numpy()
    scale = next((scale for scale in (1, 10, 100, 1000) if (np.rint(sample * scale) / scale == sample).all()), None)
    if scale is None or (high - low) * scale > len(column):
        return None
    numbers, first = np.empty(len(column), np.uint32), round(low * scale)
    for start in range(0, len(column), _ROWS_IN_CACHE):
        part = column.slice(start, _ROWS_IN_CACHE).to_numpy()
        steps = np.rint(part * scale)
        if not (steps / scale == part).all():
            return None
        numbers[start : start + _ROWS_IN_CACHE] = steps - first
    return pl.Series(numbers), round(high * scale) - first + 1


def distinct_texts(column: pl.Series) -> pl.Series:
    """The distinct values as a String column, with null if there is one."""
    return column[first_rows(*_numbered(column))[0]].cast(pl.String)


def per_distinct(column: pl.Series, compute: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """What `compute` gives for each row. Of a coded column it gets the distinct texts, and texts are coded again."""
    if not is_coded(column):
        return compute(column)
    keys, count = _numbered(column)
    firsts, places = first_rows(keys, count)
    texts = column[firsts].cast(pl.String)
    values = compute(texts)
    if values.dtype == pl.String and values.equals(texts):
        return column
    if values.dtype == pl.Boolean and not values.has_nulls() and values.any() == values.all() and len(values):
        return values.alias(column.name).new_from_index(0, len(column))
    values = coded(values) if values.dtype == pl.String else values
    if len(values) and count <= len(column):  # one look-up for each row, in place of two
        return values[pl.Series(places)][keys].alias(column.name)
    return values[pl.Series(places)[keys]].alias(column.name)


def alike(columns: Sequence[pl.Series]) -> list[pl.Series]:
    """The columns with one dictionary, if any of them is coded."""
    if len({column.dtype for column in columns}) == 1 or not any(map(is_coded, columns)):
        return list(columns)
    dictionary = new_dictionary()
    return [per_distinct(column, lambda texts: texts.cast(dictionary)) for column in columns]


def stacked(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The rows of all the tables, with the columns that any has."""
    tables = list(tables)
    for name in dict.fromkeys(name for table in tables for name in table.columns):
        having = [number for number, table in enumerate(tables) if name in table.columns]
        for number, column in zip(having, alike([tables[number][name] for number in having]), strict=True):
            tables[number] = put(tables[number], column)
    return pl.concat(tables, how="diagonal")


def unique_rows(table: pl.DataFrame, likely_key: Sequence[str]) -> pl.DataFrame:
    """The distinct rows. That is quick if no two agree in `likely_key`, which names one or two coded columns."""
    if table.height > _SAMPLE:
        numbered = [_numbered(table[name]) for name in likely_key]
        (first, count), (second, radix) = ((numbers.to_numpy(), size) for numbers, size in (numbered[0], numbered[-1]))
        if count * radix <= 8 * table.height:
            is_seen = np.zeros(count * radix, np.bool_)
            for start in range(0, table.height, _ROWS_IN_CACHE):
                part = slice(start, start + _ROWS_IN_CACHE)
                is_seen[first[part].astype(np.int64) + second[part] * np.int64(count)] = True
            if np.count_nonzero(is_seen) == table.height:
                return table
        else:
            keys = np.sort(first.astype(np.int64) * radix + second)
            if (keys[1:] != keys[:-1]).all():
                return table
    return table.unique(maintain_order=True)
