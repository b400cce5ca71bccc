"""Reads the sheets of Excel and OpenDocument workbooks, through fastexcel.

fastexcel gives a column one type, and rounds the numbers of a column that also has text. Such a sheet is read
a second time, as numbers, if the workbook has any that are long enough to be rounded. fastexcel also lays out every
cell between a sheet's corners, and ends the process if it cannot, so the extent of each sheet is checked first.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date, time
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from owltemporal.core.deadline import check_time
from owltemporal.core.memory import available_memory
from owltemporal.core.text import counted
from owltemporal.errors import InputError, LimitError, UnsupportedError
from owltemporal.sources import archives
from owltemporal.sources.table_options import TableOptions
from owltemporal.sources.tables.table import (
    ROWS_ABOVE_THE_HEADER,
    Demand,
    Table,
    check_cells,
    chosen_parts,
    name_key,
    numbered_headings,
    tidied,
)

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_MOST_CELLS = 50_000_000
_BYTES_PER_CELL = 48
_MARK = "\x1f"  # starts what fastexcel adds to a heading that is empty or repeated
_DAY_OF_CLOCK_TIMES = date(1899, 12, 31)
_MIDNIGHT = " 00:00:00"
_DATE_AND_TIME = r"^[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:.]{8,}$"

# The texts that fastexcel takes for empty cells where it gives a column of numbers or dates.
_NO_NUMBERS = (
    *("#N/A", "#N/A N/A", "#NA", "<NA>", "N/A", "NA", "n/a", "NULL", "null", "None"),
    *("NaN", "-NaN", "nan", "-nan", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"),
)
# In Excel's XML: the cells with content that lie past column Z or row 99,999, and the cells that have no value.
_FAR_CELL = r"""<(?:\w+:)?c\s(?:[^>]*\s)?r\s*=\s*["'](?:[A-Za-z]{2,}[0-9]+|[A-Za-z][0-9]{6,})["'](?:[^>]*[^/>])?>"""
_FILLED_ROW = r"[:<]row\s[^>]*[^/>]>(?:\s*<[^>]*/>)*\s*<[^/>]*>"
_FAR_ROW = r"""<(?:\w+:)?row\s(?:[^>]*\s)?r\s*=\s*["'][0-9]{8,}"""
# A quick test for any place past column Z or row 1,099,999.
_PAST_A_NARROW_SHEET = r"""r\s*=\s*["'](?:[A-Za-z]{2,}[0-9]+|[A-Za-z]?(?:[0-9]{8,}|[2-9][0-9]{6}|1[1-9][0-9]{5}))"""
_NARROW_CELLS = 26 * 1_100_000
_NO_VALUE = r""" t="e"|</f>(?:</c>|<v ?/>|<v></v>)"""
_EMPTY_RESULT = r""" t="str"[^>]*><f[^<]*</f>(?:</c>|<v ?/>|<v></v>)"""
_BOOLEAN = r"""(?:"b"|'b'|"boolean"|'boolean')"""  # as the value of an attribute
_LONG_NUMBER = r"\.[0-9]{10}|[0-9][eE]-"  # fastexcel keeps nine decimals
_OPEN_DOCUMENT_TAG = r"<table:(?:table|table-row|table-cell|covered-table-cell)(?:[\s/][^>]*)?>"

# It logs each empty column, which Python would print.
logging.getLogger("fastexcel").addHandler(logging.NullHandler())


class _Cells(NamedTuple):
    """What the sheets of a workbook may hold that fastexcel would change in a mixed column."""

    has_booleans: bool = True
    has_long_numbers: Callable[[], bool] = lambda: True  # It takes a pass over the sheets, and is seldom needed.


def read_workbook(data: bytes, name: str, options: TableOptions, demand: Demand, notices: list[str]) -> list[Table]:
    try:
        import fastexcel
    except ImportError:
        raise UnsupportedError(
            f"{name} is a workbook, which needs the extra 'workbooks'. Install it with: "
            "pip install 'owltemporal[workbooks]', or save the sheet as CSV."
        ) from None
    # The older .xls is no zip file, and has at most 256 columns and 65,536 rows.
    held = _inspect(data, name, notices) if data.startswith(b"PK") else _Cells()
    try:
        book = fastexcel.read_excel(data)
        hidden = set()

        def read(sheet: str, named: str) -> Table:
            check_time()
            table, is_visible = _read_sheet(book, sheet, named, options, demand, held)
            if not is_visible:
                hidden.add(sheet)
            return table

        return chosen_parts(name, book.sheet_names, read, options.sheets, demand, notices, hidden=hidden.__contains__)
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"Cannot read {name} as a workbook: {reason}. If it is one, save it again as .xlsx, with no password."
        ) from None


def _read_sheet(
    book: "ExcelReader", sheet: str, name: str, options: TableOptions, demand: Demand, held: _Cells
) -> tuple[Table, bool]:
    """The sheet's table, and whether the sheet is visible."""
    loaded = _read_typed(book, sheet, options, demand, held) or _read_as_text(book, sheet, options, demand)
    if not loaded.columns:
        return Table.of(name, (), (), 0), loaded.is_visible
    texts = [column for column in loaded.columns if column.dtype == pl.String]
    numbers = None
    if any(column.cast(pl.Float64, strict=False).count() for column in texts) and held.has_long_numbers():
        numbers = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float").to_polars()[loaded.above + 1 :]
    columns = []
    for place, (heading, column) in enumerate(zip(loaded.headings, loaded.columns, strict=True)):
        if column.dtype != pl.String:
            columns.append(_with_own_dates(column))
            continue
        keeps_words = options.missing is not None or name_key(heading) in map(name_key, options.text)
        cells = column if keeps_words else _with_gaps(column)
        columns.append(_as_written(cells, None if numbers is None else numbers.to_series(place)))
    return _table(name, loaded.headings, columns, loaded.above), loaded.is_visible


class _Sheet(NamedTuple):
    above: int  # the number of rows above the header, or -1 if there is none
    headings: Sequence[str]
    columns: list[pl.Series]  # the cells below the header
    is_visible: bool


def _read_as_text(book: "ExcelReader", sheet: str, options: TableOptions, demand: Demand) -> _Sheet:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
    texts = loaded.to_polars()
    if texts.is_empty():
        return _Sheet(-1, (), [], loaded.visible == "visible")
    above, headings = -1, numbered_headings(loaded.available_columns()[-1].absolute_index + 1)[-texts.width :]
    if options.header:
        above, headings = _header(_first_rows(texts), demand)
    return _Sheet(above, headings, texts[above + 1 :].get_columns(), loaded.visible == "visible")


def _read_typed(book: "ExcelReader", sheet: str, options: TableOptions, demand: Demand, held: _Cells) -> _Sheet | None:
    """The sheet with a type for each column that is not mixed, and text in the others. None if that may lose a cell."""
    from fastexcel import FastExcelError

    if not options.header or options.missing is not None:
        return None
    with suppress(FastExcelError):
        loaded = book.load_sheet(
            sheet,
            skip_rows=0,
            schema_sample_rows=None,
            dtype_coercion="strict" if held.has_booleans else "coerce",  # which would turn TRUE among numbers into 1
            duplicate_column_separator=_MARK,
            unnamed_column_prefix=_MARK,
        )
        cells = loaded.to_polars()
        first = [heading.partition(_MARK)[0].strip() for heading in cells.columns]
        above, headings = _header([first, *_first_rows(cells)], demand)
        is_all_text = all(column.dtype == pl.String or not column.count() for column in cells)
        has_text = not set(map(name_key, options.text)).isdisjoint(map(name_key, headings))
        if any(headings) and not has_text and (above == 0 or is_all_text):
            return _Sheet(above, headings, cells[above:].get_columns(), loaded.visible == "visible")
    return None


def _first_rows(cells: pl.DataFrame) -> list[list[str]]:
    rows = cells.head(ROWS_ABOVE_THE_HEADER).rows()
    return [[cell.strip() if isinstance(cell, str) else "" for cell in row] for row in rows]


def _header(rows: Sequence[list[str]], demand: Demand) -> tuple[int, list[str]]:
    return max(enumerate(rows), key=lambda row: demand.rank_as_header(row[1], row[0]))


def _table(name: str, headings: Sequence[str], columns: Sequence[pl.Series], above: int) -> Table:
    rows = pl.int_range(above + 2, above + 2 + len(columns[0]), dtype=pl.UInt32, eager=True)
    return tidied(Table(name, tuple(headings), tuple(columns), rows, is_sheet=True))


def _with_own_dates(column: pl.Series) -> pl.Series:
    """A workbook keeps days and clock times as it keeps instants. They are told apart by their values."""
    if column.dtype != pl.Datetime:
        return column
    if (column.dt.date() == _DAY_OF_CLOCK_TIMES).all():
        return column.dt.strftime("%H:%M:%S%.f")
    return column.dt.date() if (column.dt.time() == time()).all() else column


def _with_gaps(texts: pl.Series) -> pl.Series:
    """A column as text, without `null` and its like if all else is numbers or dates, as it would be with a type."""
    is_gap = texts.is_in(_NO_NUMBERS).fill_null(False)
    if not is_gap.any() or (others := texts.filter(~is_gap).drop_nulls()).is_empty():
        return texts
    is_typed = others.cast(pl.Float64, strict=False).is_not_null() | others.str.contains(_DATE_AND_TIME)
    return texts.set(is_gap, None) if is_typed.all() else texts


def _as_written(texts: pl.Series, numbers: pl.Series | None) -> pl.Series:
    """A column as text, with the numbers that were rounded restored, and dates as `_with_own_dates` has them."""
    if numbers is not None:
        is_rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(False)
        texts = numbers.cast(pl.String).zip_with(is_rounded, texts)
    is_instant = texts.str.contains(_DATE_AND_TIME).fill_null(False)
    if (instants := texts.filter(is_instant)).is_empty():
        return texts
    if instants.str.starts_with(str(_DAY_OF_CLOCK_TIMES)).all():
        return texts.str.strip_prefix(f"{_DAY_OF_CLOCK_TIMES} ").zip_with(is_instant, texts)
    if instants.str.ends_with(_MIDNIGHT).all():
        return texts.str.strip_suffix(_MIDNIGHT).zip_with(is_instant, texts)
    return texts


# Looking into the zip file


def _inspect(data: bytes, name: str, notices: list[str]) -> _Cells:
    """Refuses a workbook that is too large, and tells of the cells whose formulas have no value."""
    valueless, has_booleans = 0, False
    for member, xml in _sheets(data, name):
        cells = _open_document_extent(xml) if member == "content.xml" else _excel_extent(xml)
        if cells > _MOST_CELLS:
            raise LimitError(
                f"A sheet of {name} spans over {_MOST_CELLS:,} cells. Remove the stray cells far from its table, "
                "or save it as CSV."
            )
        check_cells(name, cells, _BYTES_PER_CELL)
        failed = xml.str.count_matches(_NO_VALUE + '|calcext:value-type="error"')[0]
        valueless += failed and failed - xml.str.count_matches(_EMPTY_RESULT)[0]
        has_booleans = has_booleans or xml.str.contains(_BOOLEAN)[0]
    if valueless:
        notices.append(
            f"{name} has {counted(valueless, 'cell')} with an error such as #DIV/0!, or with a formula that was never "
            "computed. Such a cell is taken as empty."
        )
    return _Cells(has_booleans, cache(lambda: any(xml.str.contains(_LONG_NUMBER)[0] for _, xml in _sheets(data, name))))


def _sheets(data: bytes, name: str) -> Iterator[tuple[str, pl.Series]]:
    """The name and the XML of each member of the zip file that holds cells."""
    for member, size, open in archives.members(data, name, lambda member: True):
        if member.lower() == "xl/workbook.bin":
            raise UnsupportedError(f"{name} is a binary workbook (.xlsb), which is not read. Save it as .xlsx.")
        content = b"" if open is None else archives.read_whole(open, name, size)
        if member == "content.xml" or b"sheetData" in content:
            yield member, pl.Series([content.decode(errors="replace")])


def _excel_extent(xml: pl.Series) -> int:
    """A bound on the cells between the corners of a sheet, or 0 if there are at most a few million."""
    if available_memory() > _NARROW_CELLS * _BYTES_PER_CELL and not xml.str.contains(_PAST_A_NARROW_SHEET)[0]:
        return _NARROW_CELLS
    if xml.str.contains(_FAR_ROW)[0]:
        return _MOST_CELLS + 1
    far = pl.Series(xml.str.extract_all(_FAR_CELL)[0], dtype=pl.String)
    if far.is_empty():
        return 0
    places = far.str.extract_groups(r"""\sr\s*=\s*["']([A-Za-z]+)([0-9]+)""").struct.unnest()
    width = max(26, *map(_column_number, places["1"].unique()))
    numbers = places["2"].cast(pl.Float64)
    if (numbers < 100_000).all():  # Then the last row may be a narrow one.
        rows = pl.Series(xml.str.extract_all(_FILLED_ROW)[0], dtype=pl.String)
        numbers = pl.concat([numbers, rows.str.extract(r"""\sr\s*=\s*["']([0-9]+)""").cast(pl.Float64)])
    return width * int(min(numbers.drop_nulls().top_k(1).item(), _MOST_CELLS))


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[:-9:-1]))


def _open_document_extent(xml: pl.Series) -> int:
    """The most cells up to the last one with a value, in any sheet. One tag can stand for many rows or cells."""
    tags = pl.Series("tag", xml.str.extract_all(_OPEN_DOCUMENT_TAG)[0], dtype=pl.String).to_frame()
    tag = pl.col("tag")
    is_row, is_sheet = tag.str.starts_with("<table:table-row"), tag.str.contains(r"^<table:table[\s/>]")
    repeats = tag.str.extract(r"""-repeated\s*=\s*["']\+?([0-9]+)""").cast(pl.Float64).fill_null(1)
    tags = tags.with_columns(
        sheet=is_sheet.cum_sum(),
        row=is_row.cum_sum(),
        down=pl.when(is_row).then(repeats).otherwise(0),
        across=pl.when(is_row | is_sheet).then(0).otherwise(repeats),
    )
    ends = tags.with_columns(pl.col("down").cum_sum().over("sheet"), pl.col("across").cum_sum().over("row"))
    filled = ends.filter(tag.str.contains("value|formula")).group_by("sheet").agg(pl.max("down") * pl.max("across"))
    return int(min(max(filled["down"], default=0), _MOST_CELLS + 1))
