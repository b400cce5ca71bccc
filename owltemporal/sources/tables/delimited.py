"""Reads CSV and TSV as spreadsheets, R and databases save them. The variables of the mappings show the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from owltemporal.core.coded import new_dictionary, per_distinct
from owltemporal.core.deadline import check_time
from owltemporal.core.text import counted, decode, wide_encoding
from owltemporal.errors import InputError
from owltemporal.sources.documents import Dialect
from owltemporal.sources.table_options import TableOptions
from owltemporal.sources.tables.table import ROW_NAME, ROWS_ABOVE_THE_HEADER, Demand, Table, numbered_headings, tidied

_DELIMITERS = ",;\t|"
_SAMPLE_BYTES = 1 << 20
_ROWS_PER_BATCH = 2_000
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;]*[\r\n]', re.IGNORECASE)
_BEFORE_A_BLANK_LINE = re.compile(rb"\n(?=\r?\n)")
_PLAINLY_QUOTED = '^(?:[^"]*| *"[^"]*")$'
_HOW_TO_SKIP = "or skip such rows with --lenient (lenient=True in Python)"
_HOW_TO_UNQUOTE = "If quotes are ordinary characters in this file, add --no-quoting (quoting=False in Python)."
_SPACED_HEADER = re.compile(r'"[^"\r\n]*"(?: "[^"\r\n]*")+\r?\n')  # as R's write.table has it by default


class _Layout(NamedTuple):
    delimiter: str
    above: int  # the number of rows above the header, or one less than those above the cells if there is none
    headings: list[str]
    quoting: bool = True


def has_delimiters(head: bytes) -> bool:
    return any(mark in head for mark in _DELIMITERS.encode()) or bool(_SPACED_HEADER.match(head.decode("latin-1")))


def read_delimited(data: bytes, name: str, dialect: Dialect, demand: Demand, notices: list[str]) -> Table:
    if wide_encoding(data) or not data.isascii():
        data = decode(data, name, dialect.encoding).encode(errors="replace")
    data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    layout = _find_layout(sample, dialect.tables, demand)
    if dialect.tables.header and _has_row_names(sample, layout):
        notices.append(f"The rows of {name} have one cell more than its header. The first is taken as R's row name.")
        layout = layout._replace(headings=[ROW_NAME, *layout.headings])
    cells = _split_cells(data, layout, list(map(demand.uses, layout.headings)))
    if cells is None:
        cells = _parse_cells(data.decode(), name, layout, dialect.lenient, notices)
    rows = pl.int_range(layout.above + 2, layout.above + 2 + cells.height, dtype=pl.UInt32, eager=True)
    return tidied(Table(name, tuple(layout.headings), tuple(cells.get_columns()), rows, layout.delimiter))


def _reader(text: str, delimiter: str, quoting: bool, *, strict: bool = False) -> Any:
    lines = io.StringIO(text, newline="")
    if quoting:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    return csv.reader(lines, delimiter=delimiter, quoting=csv.QUOTE_NONE, strict=strict)


# Finding the layout


def _first_rows(sample: str, delimiter: str, quoting: bool) -> list[list[str]]:
    rows = []
    with suppress(csv.Error):
        for cells in islice(_reader(sample, delimiter, quoting), ROWS_ABOVE_THE_HEADER):
            rows.append([cell.strip() for cell in cells])
    return rows


def _find_layout(sample: str, options: TableOptions, demand: Demand) -> _Layout:
    """The delimiter and the header that `demand` ranks first.

    With no header, the delimiter is the one that gives the most rows the same number of cells.
    """
    declared = _DECLARED_DELIMITER.match(sample)
    delimiters = " " if _SPACED_HEADER.match(sample) else _DELIMITERS
    if declared and declared[1] not in '" ':
        delimiters = declared[1]
    splits = {delimiter: _first_rows(sample, delimiter, options.quoting) for delimiter in delimiters}
    if not options.header:

        def evenness(delimiter: str) -> tuple[int, bool]:
            rows = max(Counter(len(cells) for cells in splits[delimiter] if len(cells) > 1).values(), default=0)
            return rows, rows > 0 and delimiter != ","  # Commas also occur within numbers and names.

        delimiter = max(splits, key=evenness)
        widths = Counter(len(cells) for cells in splits[delimiter][bool(declared) :] if any(cells))
        headings = numbered_headings(max(widths, key=lambda width: (widths[width], width), default=0))
        return _Layout(delimiter, 0 if declared else -1, headings or [""], options.quoting)
    candidates = ((delimiter, above, cells) for delimiter, rows in splits.items() for above, cells in enumerate(rows))
    delimiter, above, headings = max(
        candidates, key=lambda one: _rank(one[2], one[1], sample, demand), default=(",", 0, [])
    )
    while headings and not headings[-1]:
        headings.pop()
    return _Layout(delimiter, above, headings or [""], options.quoting)


def _rank(cells: Sequence[str], above: int, sample: str, demand: Demand) -> tuple[int, int, int]:
    """The rank of a row as the header. A quoted first row may be R's, which has no heading for the row names."""
    named, filled, place = demand.rank_as_header(cells, above)
    return named, filled + (above == 0 and filled > 1 and sample.startswith('"')), place


def _has_row_names(sample: str, layout: _Layout) -> bool:
    """Whether each of the first rows starts with a name that has no heading, as R's `write.table` saves them.

    A stray delimiter in every row looks the same, so the names must differ, and be quoted or count from 1.
    """
    rows = [cells for cells in _first_rows(sample, layout.delimiter, layout.quoting)[layout.above + 1 :] if any(cells)]
    if not any(cells[-1] for cells in rows) or any(len(cells) != len(layout.headings) + 1 for cells in rows):
        return False
    names = [cells[0] for cells in rows]
    are_quoted = sample.startswith('"') and all(f'"{name}"{layout.delimiter}' in sample for name in names)
    are_counted = len(names) > 1 and names == [str(number + 1) for number in range(len(names))]
    return len(set(names)) == len(names) and (are_quoted or are_counted)


# Splitting the cells


def _split_cells(data: bytes, layout: _Layout, is_used: Sequence[bool]) -> pl.DataFrame | None:
    """The cells below the header, split quickly by Polars. The columns that are used come coded.

    None if the rows are uneven, or if there are quotes other than around a whole cell with no delimiter in it.
    """
    delimiter, above = layout.delimiter, layout.above
    if not delimiter.isascii() or (b"\r" in data and _count(data, "\r") != data.count(b"\r\n")):
        return None
    start = 0
    for _ in range(above + 1):
        start = data.find(b"\n", start) + 1
        if not 0 < start < len(data):
            return None
    try:
        if len(list(_reader(data[:start].decode() + "\n", delimiter, layout.quoting, strict=True))) != above + 2:
            return None  # a quoted heading has a line break
    except csv.Error:
        return None
    lines = _count(data, "\n", start) + (not data.endswith(b"\n"))
    # Polars refuses long rows, so the delimiters add up only if none is short.
    lacking = (len(is_used) - 1) * lines - _count(data, delimiter, start)
    if lacking and lacking != (len(is_used) - 1) * len(_BEFORE_A_BLANK_LINE.findall(data, start - 1)):
        return None
    schema = dict.fromkeys(map(str, range(len(is_used))), pl.String)
    cells = pl.scan_csv(
        data, has_header=False, separator=delimiter, quote_char=None, skip_lines=above + 1, schema=schema
    ).with_columns(pl.nth(number).cast(new_dictionary()) for number, used in enumerate(is_used) if used)
    with suppress(pl.exceptions.PolarsError):
        if (found := cells.collect()).height == lines:
            return _unquoted(found) if layout.quoting and data.find(b'"', start) >= 0 else found
    return None


def _unquoted(cells: pl.DataFrame) -> pl.DataFrame | None:
    """The cells without the quotes around them, or None if one has other quotes."""
    columns = cells.get_columns()
    if not all(per_distinct(one, lambda texts: texts.str.contains(_PLAINLY_QUOTED)).all() for one in columns):
        return None
    return pl.DataFrame([per_distinct(one, lambda texts: texts.str.replace_all('"', "")) for one in columns])


def _count(data: bytes, character: str, start: int = 0) -> int:
    """As `bytes.count`, which takes several times as long."""
    text = np.frombuffer(data, np.uint8)
    pieces = (text[first : first + _SAMPLE_BYTES] for first in range(start, len(data), _SAMPLE_BYTES))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


def _parse_cells(text: str, name: str, layout: _Layout, lenient: bool, notices: list[str]) -> pl.DataFrame:
    """The cells below the header, read by the csv module. Short rows are padded, and skipped rows are left empty."""
    delimiter, above, width = layout.delimiter, layout.above, len(layout.headings)
    records = islice(_records(text, name, layout, lenient), above + 1, None)
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    batches, short, skipped = [pl.DataFrame(schema=schema)], [], []
    first = above + 2
    while batch := list(islice(records, _ROWS_PER_BATCH)):
        check_time()
        for place in [place for place, cells in enumerate(batch) if cells is None or len(cells) != width]:
            row, cells = first + place, batch[place]
            if cells is None or any(map(str.strip, cells[width:])):
                if cells is not None and not lenient:
                    row_names = "If each row starts with a row name, as from R, give that column a heading. "
                    raise InputError(
                        f"{name}, row {row}: there are {len(cells)} cells, but {counted(width, 'heading')}. "
                        f"{row_names if row == above + 2 and len(cells) == width + 1 else ''}"
                        f"Put quotes around a cell that holds {delimiter!r}, {_HOW_TO_SKIP}."
                    )
                skipped.append(row)
                cells = []
            elif len(cells) < width and any(map(str.strip, cells)):
                short.append(row)
            batch[place] = (cells + [""] * width)[:width]
        batches.append(pl.DataFrame(dict(zip(schema, zip(*batch, strict=True), strict=True)), schema))
        first += len(batch)
    if skipped:
        notices.append(f"Skipped {counted(len(skipped), 'bad row')} of {name}, first row {skipped[0]}.")
    if short:
        notices.append(
            f"Fewer cells than headings: {counted(len(short), 'row')} of {name}, first row {short[0]}. "
            "The last columns are taken to be empty."
        )
    found = pl.concat(batches, rechunk=True)
    if (swallowing := _first_with_rows_in_a_cell(found, delimiter)) is not None:
        notices.append(
            f"{name}, row {above + 2 + swallowing}: a quoted cell runs over several lines that look like rows. "
            f"{_HOW_TO_UNQUOTE}"
        )
    return found


def _first_with_rows_in_a_cell(cells: pl.DataFrame, delimiter: str) -> int | None:
    """The first row that has a cell with as many delimiters for each of its line breaks as a whole row has."""
    breaks = pl.all().str.count_matches("\r\n?|\n")
    holds_rows = (breaks > 0) & (pl.all().str.count_matches(delimiter, literal=True) >= breaks * (cells.width - 1))
    return cells.select(pl.any_horizontal(holds_rows)).to_series().index_of(True)


def _records(text: str, name: str, layout: _Layout, lenient: bool) -> Iterator[list[str] | None]:
    """The cells of each row, or None for a row with broken quotes.

    Broken quotes are an error, except in the rows above the header or when reading is `lenient`.
    """
    delimiter, above = layout.delimiter, layout.above
    reader = _reader(text, delimiter, layout.quoting, strict=True)
    line = 0
    while True:
        try:
            for cells in reader:
                line = reader.line_num
                yield cells
            return
        except csv.Error as error:
            # A quote that is left open swallows other rows, so it cannot be skipped as one.
            is_one_line = reader.line_num == line + 1
            if is_one_line and not lenient and "field limit" in str(error):
                raise InputError(
                    f"{name}, line {line + 1}: a cell has more than {csv.field_size_limit():,} characters. Save the "
                    f"table as Parquet, {_HOW_TO_SKIP}."
                ) from None
            if not (is_one_line and (lenient or line < above)):
                raise InputError(
                    f"{name}, line {line + 1}: {error}. Close each quote just before the next {delimiter!r} and "
                    f"double the quotes within a cell{f', {_HOW_TO_SKIP}' if is_one_line else ''}. {_HOW_TO_UNQUOTE}"
                ) from None
            line = reader.line_num
            yield None
