"""Gives cells their types: a column becomes term text, with null for what is missing."""

from collections.abc import Iterable

import polars as pl

from owltemporal.errors import InputError
from owltemporal.namespaces import XSD
from owltemporal.sources.date_spellings import Place, as_iso
from owltemporal.sources.dialect import Dialect
from owltemporal.sources.tables.table import Table
from owltemporal.sources.term_tables import mostly_distinct, string_term
from owltemporal.sources.wording import counted

_MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "NULL")
_CODE = r"^0[0-9]+$"
_OTHER_MARK = {".": ",", ",": "."}
_SAMPLE_ROWS = 10_000


def _number(mark: str) -> str:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{_OTHER_MARK[mark]} '’\u00a0\u202f][0-9]{{3}})+"
    return rf"^[+\-−]?(?:(?:{whole})(?:[{mark}][0-9]+)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?$"


def typed_column(table: Table, column: int, dialect: Dialect, notices: list[str]) -> pl.Series:
    cells, heading = table.columns[column], table.headings[column]
    if cells.dtype == pl.Object:
        texts, has_numbers = pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String), True
    elif cells.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        texts, has_numbers = cells.cast(pl.String), table.delimiter is not None
    else:
        return _native(cells, f"{table.name}, column {heading!r}")

    def place(text: str) -> str:
        return f"{table.name}, row {table.rows[texts.index_of(text) or 0]}, column {heading!r}"

    is_given = texts.is_not_null() & ~texts.is_in(_MISSING)
    distinct = texts.filter(is_given)
    if has_repeats := not mostly_distinct(distinct.to_frame()):
        distinct = distinct.unique(maintain_order=True)
    terms = pl.repeat(None, len(distinct), dtype=pl.String, eager=True)
    if has_numbers:
        terms = _numbers(distinct, dialect.decimal_mark or _decimal_mark(distinct, table, place))
        if 0 < 2 * terms.null_count() <= len(terms) and not distinct.str.contains(_CODE).any():
            strays = distinct.filter(terms.is_null())
            notices.append(
                f"{place(strays[0])}: {strays[0][:60]!r} stands among numbers, but is taken as text. "
                f"The column has {counted(texts.is_in(strays.implode()).sum(), 'such cell')}."  # type: ignore[arg-type]
            )
        if distinct.str.contains("^(?i:true|false)$").all():
            terms = distinct.str.to_lowercase()
    dated = (terms.is_null() & distinct.str.contains("[0-9][-/., A-Za-z].*[0-9]")).arg_true()
    if len(dated):
        terms = terms.scatter(dated, time_terms(as_iso(distinct[dated], dialect.date_order, place)))
    if terms.has_nulls():
        terms = terms.fill_null(pl.select(string_term(pl.lit(distinct))).to_series())
    if has_repeats:
        return texts.replace_strict(distinct, terms, default=None, return_dtype=pl.String)
    return texts.clear(len(texts)).scatter(is_given.arg_true(), terms)


def time_terms(iso: pl.Series) -> pl.Series:
    text = pl.lit(iso)
    datatype = pl.when(text.str.contains("T")).then(pl.lit(str(XSD.dateTime))).otherwise(pl.lit(str(XSD.date)))
    return pl.select('"' + text + '"^^' + datatype).to_series()


def _numbers(texts: pl.Series, mark: str) -> pl.Series:
    """Bare numbers, as in Turtle. One code such as 007 makes all whole numbers of its column codes."""
    text = pl.lit(texts)
    is_number = text.str.contains(_number(mark))
    if texts.str.contains(_CODE).any():
        is_number &= ~text.str.contains("^[0-9]+$")
    noise = [_OTHER_MARK[mark], " ", "'", "’", "\u00a0", "\u202f", "+"]
    plain = text.str.replace_many([mark, "−", *noise], [".", "-", *[""] * len(noise)])
    return pl.select(pl.when(is_number).then(plain)).to_series()


def _decimal_mark(texts: pl.Series, table: Table, place: Place) -> str:
    """The numbers of the column tell it, or else those of the table."""
    if table.delimiter != ";" and not texts.str.contains(",", literal=True).any():
        return "."
    with_point, with_comma = (texts.str.contains(_number(mark)) for mark in ".,")
    remedy = "Settle it with --decimal-mark . or --decimal-mark , (decimal_mark= in Python)."
    only_point, only_comma = texts.filter(with_point & ~with_comma), texts.filter(with_comma & ~with_point)
    if len(only_point) and len(only_comma):
        raise InputError(
            f"{place(only_comma[0])}: {only_comma[0]} has a decimal comma, but {only_point[0]} a point. {remedy}"
        )
    if len(only_point) or len(only_comma):
        return "." if len(only_point) else ","
    # Only where semicolons separate the cells is a point likely to separate thousands.
    unclear = texts.filter(with_point & texts.str.contains("[.,]" if table.delimiter == ";" else ","))
    if unclear.is_empty():
        return "."
    marks = _evident_marks(column.head(_SAMPLE_ROWS) for column in table.columns if column.dtype == pl.String)
    if len(marks) != 1:
        raise InputError(f"{place(unclear[0])}: the mark in {unclear[0]} may set off decimals or thousands. {remedy}")
    return marks.pop()


def _evident_marks(columns: Iterable[pl.Series]) -> set[str]:
    return {
        mark
        for column in columns
        for mark, other in _OTHER_MARK.items()
        if (column.str.contains(_number(mark)) & ~column.str.contains(_number(other))).any()
    }


def _native(cells: pl.Series, place: str) -> pl.Series:
    """A float is spelled as it would be in a CSV file, so that both give the same facts."""
    dtype = cells.dtype
    if dtype.is_float():
        texts = cells.fill_nan(None).cast(pl.String)
        return texts.replace({"inf": f'"INF"^^{XSD.double}', "-inf": f'"-INF"^^{XSD.double}'})
    if dtype.is_numeric() or dtype == pl.Boolean:
        return cells.cast(pl.String)
    if isinstance(dtype, pl.Datetime) and dtype.time_zone is not None:
        return time_terms(cells.dt.convert_time_zone("UTC").dt.strftime("%Y-%m-%dT%H:%M:%S%.fZ"))
    if dtype in (pl.Date, pl.Datetime):
        return time_terms(cells.dt.strftime("%Y-%m-%d" if dtype == pl.Date else "%Y-%m-%dT%H:%M:%S%.f"))
    if dtype == pl.Time:
        return '"' + cells.dt.strftime("%H:%M:%S%.f") + f'"^^{XSD.time}'
    if dtype == pl.Duration:
        return '"' + cells.dt.to_string("iso") + f'"^^{XSD.dayTimeDuration}'
    raise InputError(f"{place}: values of the type {dtype} have no RDF form. Turn them into text, numbers or times.")
