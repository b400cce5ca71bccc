"""Columns of text that are *coded*, that is dictionary-encoded, and ways to work on each distinct value once.

A coded column is a Polars `Categorical` with a dictionary of its own, which is freed with the last column that uses it.
Polars joins and stacks only columns that share a dictionary, and `alike` gives them one. Every function here takes
String columns too.
"""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from owltemporal.core.frames import put, take

_SAMPLE = 10_000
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
    firsts = keys.arg_unique()
    places = np.zeros(count, np.uint32)
    places[keys[firsts].to_numpy()] = np.arange(len(firsts))
    return decoded(take(table, firsts)), pl.Series(places).gather(keys)


def _numbered(column: pl.Series, count: int | None = None) -> tuple[pl.Series, int]:
    """For each row a number that is equal where the values are, and a bound on those that is not far above the rows.

    A `count` says that the values are such numbers already, and is their bound.
    """
    if is_coded(column):
        column = column.to_physical()
        count = int(column.max() or 0) + 2  # type: ignore[arg-type]
        column = column.fill_null(count - 1) if column.has_nulls() else column
    if count is not None and count <= max(4 * len(column), _SAMPLE):
        return column.cast(pl.UInt32), count
    if len(column) > _SAMPLE and column.head(_SAMPLE).rle_id()[-1] * _SHORTEST_RUN < _SAMPLE:
        runs = column.rle().struct.unnest()
        if runs.height * _SHORTEST_RUN < len(column):
            numbers, count = _numbered(runs["value"])
            return pl.Series(np.repeat(numbers.to_numpy(), runs["len"].to_numpy())), count
    if column.dtype == pl.String:
        return _numbered(coded(column))
    values = column.to_frame("value")
    found = values["value"].unique(maintain_order=True).to_frame().with_row_index("number")
    return values.join(found, on="value", how="left", nulls_equal=True, maintain_order="left")["number"], found.height


def distinct_texts(column: pl.Series) -> pl.Series:
    """The distinct values as a String column, with null if there is one."""
    return column.unique(maintain_order=True).cast(pl.String)


def per_distinct(column: pl.Series, compute: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """What `compute` gives for each row. Of a coded column it gets the distinct texts, and texts are coded again."""
    if not is_coded(column):
        return compute(column)
    keys, count = _numbered(column)
    firsts = keys.arg_unique()
    texts = column[firsts].cast(pl.String)
    values = compute(texts)
    if values.dtype == pl.String and values.equals(texts):
        return column
    if values.dtype == pl.Boolean and not values.has_nulls() and values.any() == values.all() and len(values):
        return values.alias(column.name).new_from_index(0, len(column))
    places = np.zeros(count, np.uint32)
    places[keys[firsts].to_numpy()] = np.arange(len(firsts))
    values = coded(values) if values.dtype == pl.String else values
    if len(values) and count <= len(column):  # one look-up for each row, in place of two
        return values.gather(places).gather(keys).alias(column.name)
    return values.gather(pl.Series(places).gather(keys)).alias(column.name)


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
        keys = np.zeros(table.height, np.int64)
        for name in likely_key:
            numbers, count = _numbered(table[name])
            keys *= count
            keys += numbers.to_numpy()
        if (count := int(keys.max()) + 1) <= 8 * len(keys):
            is_seen = np.zeros(count, np.bool_)
            is_seen[keys] = True
            if np.count_nonzero(is_seen) == len(keys):
                return table
        else:
            keys.sort()
            if (keys[1:] != keys[:-1]).all():
                return table
    return table.unique(maintain_order=True)
