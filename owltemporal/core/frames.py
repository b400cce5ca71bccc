"""Picking, adding and dropping the columns and rows of a Polars frame, without Polars' query engine.

Most eager methods, such as `select`, `with_columns`, `drop`, `filter`, `unique` and `is_null`, plan and run a query.
That costs some twenty times as much as these do on a small table, and saves nothing on a large one.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np
import polars as pl

from owltemporal.core.deadline import check_time

_MANY_ROWS = 10_000
_ZEROS: dict[type[pl.DataType], type[np.integer]] = {pl.Int64: np.int64, pl.UInt32: np.uint32}


def frame(columns: Iterable[pl.Series], height: int = 0) -> pl.DataFrame:
    """The columns side by side. `height` is the number of rows if there are no columns."""
    check_time()  # nearly every pass over a table ends here
    columns = list(columns)
    return columns[0].to_frame().hstack(columns[1:]) if columns else pl.DataFrame(height=height)


def repeated(value: int | str | None, height: int, dtype: type[pl.DataType], name: str = "") -> pl.Series:
    """A column with one value in every row."""
    if height >= _MANY_ROWS and value == 0 and dtype in _ZEROS:  # Zeros take no memory until they are written.
        return pl.Series(name, np.zeros(height, _ZEROS[dtype])).set_sorted()
    return _single(value, dtype).new_from_index(0, height).alias(name)


@lru_cache(maxsize=256)
def _single(value: int | str | None, dtype: type[pl.DataType]) -> pl.Series:
    return pl.Series([value], dtype=dtype)


def is_bound(column: pl.Series) -> pl.Series:
    """Whether each value is other than null."""
    return column.is_not_null() if column.has_nulls() else repeated(True, len(column), pl.Boolean)


def true_places(truth: pl.Series) -> pl.Series:
    """The numbers of the rows that are true."""
    return pl.int_range(len(truth), dtype=pl.UInt32, eager=True).filter(truth)


def put(table: pl.DataFrame, *columns: pl.Series) -> pl.DataFrame:
    """The table with these columns, each in place of that of its name, or else at the end."""
    by_name = {column.name: column for column in (*table.get_columns(), *columns)}
    return frame(by_name.values(), table.height)


def pick(table: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    return frame(map(table.get_column, names), table.height)


def without(table: pl.DataFrame, *names: str) -> pl.DataFrame:
    return pick(table, (name for name in table.columns if name not in names))


def renamed(table: pl.DataFrame, names: Mapping[str, str]) -> pl.DataFrame:
    return frame((table.get_column(name).alias(names.get(name, name)) for name in table.columns), table.height)


def take(table: pl.DataFrame, rows: pl.Series) -> pl.DataFrame:
    """The rows of these numbers."""
    return frame((gathered(column, rows) for column in table.get_columns()), len(rows))


def gathered(column: pl.Series, rows: pl.Series) -> pl.Series:
    """The values in the rows of these numbers. Many of one value are `repeated`, so Polars knows their extremes."""
    if len(rows) < _MANY_ROWS or rows.has_nulls() or column.has_nulls() or not column.dtype.is_integer():
        return column[rows]
    is_quick_to_tell = column.flags["SORTED_ASC"] or 8 * len(column) < len(rows)
    if not is_quick_to_tell or column.min() != column.max():
        return column[rows]
    return column if len(column) == len(rows) else repeated(column[0], len(rows), type(column.dtype), column.name)


def filtered(table: pl.DataFrame, truth: pl.Series) -> pl.DataFrame:
    """The rows that are true."""
    return frame((column.filter(truth) for column in table.get_columns()), int(truth.sum()))
