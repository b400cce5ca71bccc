"""Tells tables from RDF, and reads them: delimited text, Parquet, and Polars and pandas frames."""

import io
import re
import sys
from collections.abc import Collection
from typing import Any

import polars as pl

from owltemporal.decoding import decode
from owltemporal.errors import InputError
from owltemporal.sources.dialect import Dialect
from owltemporal.sources.documents import PARQUET, TABLE_SUFFIXES, Document
from owltemporal.sources.syntaxes import looks_like_rdf
from owltemporal.sources.tables.delimited import DELIMITERS, read_delimited
from owltemporal.sources.tables.table import Table

_MARKUP = re.compile(rb"(?:\s|#[^\r\n]*+)*+(?:[<\[{(@]|_:|[\w.-]*:\w|$)")


def is_frame(source: object) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has such a frame has imported it
    return isinstance(source, pl.DataFrame | pl.LazyFrame) or (
        pandas is not None and isinstance(source, pandas.DataFrame)
    )


def is_table(document: Document, *, is_expected: bool) -> bool:
    """The content decides where the name is wrong, but only if a table `is_expected` or the name says so."""
    has_suffix = document.suffix in TABLE_SUFFIXES
    if not has_suffix and not is_expected:
        return False
    head = document.head()
    if head.startswith(PARQUET):
        return True
    if looks_like_rdf(head):
        return False
    return has_suffix or (not _MARKUP.match(head) and any(mark in head for mark in DELIMITERS.encode()))


def read_file(document: Document, variables: Collection[str], dialect: Dialect, notices: list[str]) -> Table:
    data = document.unpacked()
    if data.startswith(PARQUET):
        try:
            return read_frame(pl.read_parquet(io.BytesIO(data)), document.name)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(f"Cannot read {document.name} as Parquet: {error}. Write the file again.") from None
    text = decode(data, document.name, dialect.encoding)
    return read_delimited(text, document.name, variables, dialect.lenient, notices)


def read_frame(frame: Any, name: str) -> Table:
    if isinstance(frame, pl.LazyFrame):
        try:
            frame = frame.collect()
        except (pl.exceptions.PolarsError, OSError) as error:
            raise InputError(f"Cannot compute {name}: {error}") from error
    if isinstance(frame, pl.DataFrame):
        headings, columns = frame.columns, frame.get_columns()
    else:
        levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        named = [*((level, frame.index.get_level_values(level).to_series()) for level in levels), *frame.items()]
        headings, columns = [str(heading) for heading, _ in named], [_from_pandas(column) for _, column in named]
    return Table(name, tuple(headings), tuple(columns), pl.int_range(1, len(frame) + 1, dtype=pl.UInt32, eager=True))


def _from_pandas(column: Any) -> pl.Series:
    """Polars' own conversion needs PyArrow."""
    if getattr(column.dtype, "tz", None) is not None:
        return pl.Series(column.dt.tz_convert(None).dt.as_unit("us").to_numpy()).dt.replace_time_zone("UTC")
    if column.dtype.kind == "M":
        return pl.Series(column.dt.as_unit("us").to_numpy())
    if (values := column.to_numpy()).dtype.kind in "iufb" and not hasattr(column.dtype, "na_value"):
        return pl.Series(values)
    objects = column.astype(object).where(column.notna(), None).tolist()
    try:
        return pl.Series(objects)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        return pl.Series(objects, dtype=pl.Object)
