"""Reads tables whose columns have types: Polars and pandas frames, Arrow streams and files, and Parquet."""

import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any
from urllib.parse import unquote

import polars as pl

from owltemporal.core.coded import new_dictionary
from owltemporal.errors import InputError
from owltemporal.sources.tables.table import Demand, Table, check_cells

_BYTES_PER_CELL = 8
_PARTITION = re.compile(r"([^=]+)=(.*)", re.DOTALL)
_NO_PARTITION = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")

Partition = dict[str, str | int | None]
"""The columns that a file has from the names of its folders, each with its one value."""


def is_frame(source: object) -> bool:
    """Whether the source is a Polars or pandas frame, or has the Arrow stream interface."""
    return isinstance(source, pl.LazyFrame) or _is_pandas(source) or hasattr(type(source), "__arrow_c_stream__")


def _is_pandas(source: object) -> bool:
    pandas = sys.modules.get("pandas")  # optional, and already imported if the source is one of its frames
    return pandas is not None and isinstance(source, pandas.DataFrame)


def read_frame(frame: Any, name: str) -> Table:
    """Reads a frame or an Arrow stream. The named levels of a pandas index count as columns."""
    if _is_pandas(frame):
        levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        named = [*((level, frame.index.get_level_values(level).to_series()) for level in levels), *frame.items()]
        return Table.of(name, (str(one) for one, _ in named), (_from_pandas(one) for _, one in named), len(frame))
    if not isinstance(frame, pl.DataFrame):
        try:
            frame = frame.collect() if isinstance(frame, pl.LazyFrame) else pl.DataFrame(_Stream(frame))
        except (Exception, pl.exceptions.PanicException) as error:  # A stream may raise its own library's errors.
            raise InputError(f"Cannot compute {name}: {error}") from error
    return Table.of(name, frame.columns, frame.get_columns(), frame.height)


class _Stream:
    """Shows only the Arrow interface of an object, which Polars might otherwise take for a sequence."""

    def __init__(self, source: Any) -> None:
        self.__arrow_c_stream__ = source.__arrow_c_stream__


def _from_pandas(column: Any) -> pl.Series:
    """A pandas column as a Polars series. Polars' own conversion would need PyArrow."""
    if getattr(column.dtype, "tz", None) is not None:
        return pl.Series(column.dt.tz_convert(None).dt.as_unit("us").to_numpy()).dt.replace_time_zone("UTC")
    if column.dtype.kind == "M":
        return pl.Series(column.dt.as_unit("us").to_numpy())
    if (values := column.to_numpy()).dtype.kind in "iufb" and not hasattr(column.dtype, "na_value"):
        return pl.Series(values)
    return column_of(column.astype(object).where(column.notna(), None).tolist())


def column_of(values: Sequence[object]) -> pl.Series:
    """Python values as a column. If their types differ they stay objects, so that none is turned into another.

    The same goes for times of which only some have a zone.
    """
    kinds = set(map(type, values)) - {type(None)}
    times = (one for one in values if isinstance(one, datetime)) if any(issubclass(k, datetime) for k in kinds) else ()
    if len(kinds) <= 1 and len({time.tzinfo is None for time in times}) <= 1:
        with suppress(TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
            return pl.Series(values)
    return pl.Series(values, dtype=pl.Object)


# Files


@contextmanager
def reporting_errors(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"Cannot read {name} as {kind}: {error}. Write the file again.") from None


def read_parquet(data: bytes, name: str, demand: Demand, partition: Partition) -> Table:
    with reporting_errors(name, "Parquet"):
        own = (rows := pl.scan_parquet(data)).collect_schema()
        return _read_scan(with_partition(rows, {k: v for k, v in partition.items() if k not in own}), name, demand)


def read_arrow(data: bytes, name: str, demand: Demand) -> Table:
    """Reads Arrow's file format, which is also Feather's, or its stream format."""
    with reporting_errors(name, "Arrow"):
        table = pl.scan_ipc(data) if data.startswith(b"ARROW1") else pl.read_ipc_stream(data).lazy()
        return _read_scan(table, name, demand)


def _read_scan(table: pl.LazyFrame, name: str, demand: Demand) -> Table:
    """The table with its text coded. A column that is not used is left empty, and so is never read."""

    def column(number: int, heading: str, dtype: pl.DataType) -> pl.Expr:
        if not demand.uses(heading):
            return pl.repeat(None, pl.len()).alias(heading)
        return coded_if_text(number, dtype)

    schema = table.collect_schema()
    check_columns(name, sum(map(demand.uses, schema)), table.select(pl.len()).collect().item())
    return read_frame(table.select(column(n, *named) for n, named in enumerate(schema.items())).collect(), name)


def coded_if_text(number: int, dtype: pl.DataType) -> pl.Expr:
    return pl.nth(number).cast(new_dictionary()) if dtype == pl.String else pl.nth(number)


def check_columns(name: str, width: int, height: int) -> None:
    check_cells(name, width * height, _BYTES_PER_CELL)


# Hive's partitions


def partitions_of(paths: Collection[str]) -> dict[str, Partition]:
    """For each file, the columns that folders such as `year=2024/site=north` right above it give.

    A column has integers if all its values are plainly that, and text otherwise.
    """
    found = {path: dict(_partition_folders(path)) for path in paths}
    of_text = {key for one in found.values() for key, value in one.items() if value and not _INTEGER.fullmatch(value)}
    return {
        path: {key: value if key in of_text or value is None else int(value) for key, value in one.items()}
        for path, one in found.items()
    }


def _partition_folders(path: str) -> Iterable[tuple[str, str | None]]:
    found: list[tuple[str, str | None]] = []
    for folder in reversed(os.path.abspath(path).encode(errors="replace").decode().split(os.sep)[:-1]):
        if not (parts := _PARTITION.fullmatch(folder)):
            break
        found.append((unquote(parts[1]), None if parts[2] in _NO_PARTITION else unquote(parts[2])))
    return reversed(found)


def with_partition(table: pl.LazyFrame, partition: Partition) -> pl.LazyFrame:
    columns = [pl.lit(v, pl.Int64 if isinstance(v, int) else None).alias(key) for key, v in partition.items()]
    return table.with_columns(columns) if columns else table
