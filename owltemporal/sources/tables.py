"""Reads tables for mappings: CSV and TSV as spreadsheets save them, Parquet, and Polars and pandas frames.

Reading has two steps. `read_file` and `read_frame` give a `Table` of raw cells; in a text file, the variables of the
mappings show which row is the header. `typed_column` then turns each column that a mapping uses into term text, and
recognises its numbers, Booleans and times. It looks at each distinct cell once.
"""

import csv
import io
import re
import sys
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from owltemporal.core.coded import coded, distinct_rows, is_coded, new_dictionary, per_distinct
from owltemporal.core.deadline import check_time
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import XSD
from owltemporal.core.terms import string_term
from owltemporal.core.text import counted, decode, wide_encoding
from owltemporal.core.times import Place, as_iso
from owltemporal.errors import InputError
from owltemporal.sources.documents import PARQUET_MAGIC, TABLE_SUFFIXES, Dialect, Document, looks_like_rdf

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_THE_HEADER = 100
_SAMPLE_BYTES = 1 << 20
_ROWS_PER_BATCH = 2_000
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;]*[\r\n]', re.IGNORECASE)
_BEFORE_A_BLANK_LINE = re.compile(rb"\n(?=\r?\n)")
_PLAINLY_QUOTED = '^(?:[^"]*| *"[^"]*")$'
_HOW_TO_SKIP = "or skip such rows with --lenient (lenient=True in Python)"

# How RDF, XML and JSON start, and a table does not.
_MARKUP = re.compile(rb"(?:\s|#[^\r\n]*+)*+(?:[<\[{(@]|_:|[\w.-]*:\w|$)")

_TEXT_TYPES = (pl.String, pl.Categorical, pl.Enum, pl.Null)
_MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "NULL")
_CODE = r"^0[0-9]+$"  # digits with a leading zero are a code, not a number
_OTHER_MARK = {".": ",", ",": "."}
_FEWEST_VARIED_FLOATS = 100_000
_SAMPLE_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Table:
    """A table as it was read, before its cells are given RDF types."""

    name: str
    headings: tuple[str, ...]
    columns: tuple[pl.Series, ...]

    rows: pl.Series
    """The number of each row: in a text file as a spreadsheet shows it, and elsewhere from 1."""

    delimiter: str | None = None
    """The delimiter of a text file. None for Parquet and frames, whose columns have types of their own."""

    def column_indexes(self, variables: Collection[str]) -> dict[str, int]:
        """The index of the column that each variable names. Variables that name none are left out.

        An exact name beats one that differs in case or spacing.
        """
        exact = [name for name in variables if name in self.headings]
        keys = [None if heading in exact else _name_key(heading) for heading in self.headings]
        found = {}
        for name in variables:
            among, wanted = (self.headings, name) if name in exact else (keys, _name_key(name))
            indexes = [index for index, key in enumerate(among) if key and key == wanted]
            if len(indexes) > 1:
                first, second = (f"{index + 1} ({self.headings[index]!r})" for index in indexes[:2])
                raise InputError(f"{self.name}: ?{name} could be column {first} or column {second}. Rename one.")
            if indexes:
                found[name] = indexes[0]
        return found

    def variables(self) -> list[str]:
        """Each heading as a variable that would name its column, for messages."""
        return ["?" + re.sub(r"\W+", "_", heading).strip("_") for heading in self.headings if _name_key(heading)]


def _name_key(name: str) -> str:
    """The key by which headings and variables match: `Wind speed`, `wind_speed` and `windSpeed` have the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


# Reading files and frames


def is_table(document: Document, *, is_expected: bool) -> bool:
    """Whether a document is a table and not RDF.

    Its content decides, but is looked at only if it has the suffix of a table or if a table `is_expected`.
    """
    has_suffix = document.suffix in TABLE_SUFFIXES
    if not has_suffix and not is_expected:
        return False
    head = document.head()
    if head.startswith(PARQUET_MAGIC):
        return True
    if looks_like_rdf(head):
        return False
    return has_suffix or (not _MARKUP.match(head) and any(mark in head for mark in _DELIMITERS.encode()))


def is_frame(source: object) -> bool:
    """Whether the source is a Polars or pandas frame."""
    pandas = sys.modules.get("pandas")  # optional, and already imported if the source is one of its frames
    return isinstance(source, pl.DataFrame | pl.LazyFrame) or (
        pandas is not None and isinstance(source, pandas.DataFrame)
    )


def read_file(document: Document, variables: Collection[str], dialect: Dialect, notices: list[str]) -> Table:
    """Reads Parquet or delimited text. `variables` are those of the mappings, which help to find the header."""
    data = document.unpacked()
    if data.startswith(PARQUET_MAGIC):
        with reporting_parquet_errors(document.name):
            return read_frame(_named_columns(pl.scan_parquet(data), variables).collect(), document.name)
    if wide_encoding(data) or not data.isascii():
        data = decode(data, document.name, dialect.encoding).encode(errors="replace")
    return _read_delimited(data, document.name, variables, dialect.lenient, notices)


@contextmanager
def reporting_parquet_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"Cannot read {name} as Parquet: {error}. Write the file again.") from None


def _named_columns(table: pl.LazyFrame, variables: Collection[str]) -> pl.LazyFrame:
    """The table with its text coded. A column that no variable names is left empty, and so is never read."""
    wanted = set(map(_name_key, variables))

    def column(number: int, heading: str, dtype: pl.DataType) -> pl.Expr:
        if _name_key(heading) not in wanted:
            return pl.repeat(None, pl.len()).alias(heading)
        return pl.nth(number).cast(new_dictionary()) if dtype == pl.String else pl.nth(number)

    return table.select(column(number, *named) for number, named in enumerate(table.collect_schema().items()))


def read_frame(frame: Any, name: str) -> Table:
    """Reads a Polars or pandas frame. The named levels of a pandas index count as columns."""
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
    """A pandas column as a Polars series. Polars' own conversion would need PyArrow."""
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


# Delimited text


def _read_delimited(data: bytes, name: str, variables: Collection[str], lenient: bool, notices: list[str]) -> Table:
    """Reads a table in UTF-8."""
    data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS
    delimiter, above, headings = _find_header(data[:_SAMPLE_BYTES].decode(errors="ignore"), variables)
    wanted = set(map(_name_key, variables))
    cells = _split_cells(data, delimiter, above, [_name_key(heading) in wanted for heading in headings])
    if cells is None:
        cells = _parse_cells(data.decode(), name, delimiter, above, len(headings), lenient, notices)
    columns = [per_distinct(column, lambda texts: texts.fill_null("").str.strip_chars()) for column in cells]
    rows = pl.int_range(above + 2, above + 2 + cells.height, dtype=pl.UInt32, eager=True)
    # Files that were joined end to end repeat their header.
    is_kept = ~(_rows_with(columns, headings) | _rows_with(columns, [""] * len(columns)))
    return Table(name, tuple(headings), tuple(one.filter(is_kept) for one in columns), rows.filter(is_kept), delimiter)


def _rows_with(columns: Sequence[pl.Series], cells: Sequence[str]) -> pl.Series:
    """Whether each row has just these cells."""
    is_same = pl.repeat(True, len(columns[0]), eager=True)
    for column, cell in zip(columns, cells, strict=True):
        if is_same.any():
            is_same &= column.to_frame("cell").select(pl.col("cell") == cell).to_series()
    return is_same


def _find_header(sample: str, variables: Collection[str]) -> tuple[str, int, list[str]]:
    """The delimiter, the number of rows above the header, and the headings.

    The header is the row that names the most variables, then the one with the most cells, then the first.
    """
    wanted = {_name_key(name) for name in variables}
    declared = _DECLARED_DELIMITER.match(sample)
    candidates = []
    for delimiter in declared[1] if declared and declared[1] not in '" ' else _DELIMITERS:
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            for above, cells in enumerate(islice(reader, _ROWS_ABOVE_THE_HEADER)):
                candidates.append((delimiter, above, [cell.strip() for cell in cells]))

    def rank(candidate: tuple[str, int, list[str]]) -> tuple[int, int, int]:
        _, above, cells = candidate
        return len(wanted.intersection(map(_name_key, cells))), sum(map(bool, cells)), -above

    delimiter, above, headings = max(candidates, key=rank, default=(",", 0, []))
    while headings and not headings[-1]:
        headings.pop()
    return delimiter, above, headings or [""]


def _split_cells(data: bytes, delimiter: str, above: int, is_used: Sequence[bool]) -> pl.DataFrame | None:
    """The cells below the header, split quickly by Polars. The columns that are used come coded.

    None if the rows are uneven, or if there are quotes other than around a whole cell with no delimiter in it.
    """
    if not delimiter.isascii() or (b"\r" in data and _count(data, "\r") != data.count(b"\r\n")):
        return None
    start = 0
    for _ in range(above + 1):
        start = data.find(b"\n", start) + 1
        if not 0 < start < len(data):
            return None
    head = io.StringIO(data[:start].decode() + "\n", newline="")
    try:
        if len(list(csv.reader(head, delimiter=delimiter, skipinitialspace=True, strict=True))) != above + 2:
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
            return _unquoted(found) if data.find(b'"', start) >= 0 else found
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


def _parse_cells(
    text: str, name: str, delimiter: str, above: int, width: int, lenient: bool, notices: list[str]
) -> pl.DataFrame:
    """The cells below the header, read by the csv module. Short rows are padded, and skipped rows are left empty."""
    records = islice(_records(text, delimiter, name, above, lenient), above + 1, None)
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    batches, short, skipped = [pl.DataFrame(schema=schema)], [], []
    first = above + 2
    while batch := list(islice(records, _ROWS_PER_BATCH)):
        check_time()
        for place in [place for place, cells in enumerate(batch) if cells is None or len(cells) != width]:
            row, cells = first + place, batch[place]
            if cells is None or any(map(str.strip, cells[width:])):
                if cells is not None and not lenient:
                    raise InputError(
                        f"{name}, row {row}: there are {len(cells)} cells, but {counted(width, 'heading')}. "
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
    return pl.concat(batches, rechunk=True)


def _records(text: str, delimiter: str, name: str, above: int, lenient: bool) -> Iterator[list[str] | None]:
    """The cells of each row, or None for a row with broken quotes.

    Broken quotes are an error, except in the rows `above` the header or when reading is `lenient`.
    """
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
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
            if not (is_one_line and (lenient or line < above)):
                raise InputError(
                    f"{name}, line {line + 1}: {error}. Close each quote just before the next {delimiter!r} and "
                    f"double the quotes within a cell{f', {_HOW_TO_SKIP}' if is_one_line else ''}."
                ) from None
            line = reader.line_num
            yield None


# From cells to terms


def typed_column(table: Table, column: int, dialect: Dialect, notices: list[str]) -> pl.Series:
    """One column as coded term text, with null for missing cells.

    A column that has a type keeps it. Text is read as numbers or Booleans (unless it is a frame's string column), then
    as times, and what is left becomes plain strings.
    """
    cells, heading = table.columns[column], table.headings[column]
    if cells.dtype == pl.Object:
        cells, has_numbers = pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String), True
    elif isinstance(cells.dtype, _TEXT_TYPES):
        cells, has_numbers = cells if is_coded(cells) else cells.cast(pl.String), table.delimiter is not None
    else:
        where = f"{table.name}, column {heading!r}"
        _native_terms(cells.clear(), where)  # Some types that have no RDF form cannot be compared either.
        values, places = distinct_rows(cells.to_frame())
        return coded(_native_terms(values.to_series(), where))[places]
    values, places = distinct_rows(cells.to_frame())
    texts = values.to_series()

    def place(text: str) -> str:
        return f"{table.name}, row {table.rows[places.index_of(texts.index_of(text) or 0) or 0]}, column {heading!r}"

    is_given = texts.is_not_null() & ~texts.is_in(_MISSING)
    distinct = texts.filter(is_given)
    terms = pl.repeat(None, len(distinct), dtype=pl.String, eager=True)
    if has_numbers:
        terms = _number_terms(distinct, dialect.decimal_mark or _decimal_mark(distinct, table, place))
        if 0 < 2 * terms.null_count() <= len(terms) and not distinct.str.contains(_CODE).any():
            strays = distinct.filter(terms.is_null())
            count = int(texts.is_in(strays.implode())[places].sum())
            notices.append(
                f"{place(strays[0])}: {strays[0][:60]!r} stands among numbers, but is taken as text. "
                f"The column has {counted(count, 'such cell')}."
            )
        if distinct.str.contains("^(?i:true|false)$").all():
            terms = distinct.str.to_lowercase()
    dated = (terms.is_null() & distinct.str.contains("[0-9][-/., A-Za-z].*[0-9]")).arg_true()
    if len(dated):
        terms = terms.scatter(dated, time_terms(as_iso(distinct[dated], dialect.date_order, place)))
    if terms.has_nulls():
        terms = terms.fill_null(pl.select(string_term(pl.lit(distinct))).to_series())
    return coded(texts.clear(len(texts)).scatter(is_given.arg_true(), terms))[places]


def varied_floats(table: Table, column: int) -> pl.Series | None:
    """A copy of a column of finite floats, with null for NaN, if so many differ that they are best left as floats."""
    cells = table.columns[column]
    if cells.dtype != pl.Float64 or len(cells) < _FEWEST_VARIED_FLOATS:
        return None
    sample = cells.gather_every(len(cells) // _FEWEST_VARIED_FLOATS)
    if 2 * sample.n_unique() < sample.count() or cells.is_infinite().any():
        return None
    return pl.Series(cells.to_numpy(writable=True), nan_to_null=True)  # A frame may share a NumPy array's memory.


def time_terms(iso: pl.Series) -> pl.Series:
    """ISO dates and times as the term text of `xsd:date` and `xsd:dateTime` literals."""
    text = pl.lit(iso)
    datatype = pl.when(text.str.contains("T")).then(pl.lit(str(XSD.dateTime))).otherwise(pl.lit(str(XSD.date)))
    return pl.select('"' + text + '"^^' + datatype).to_series()


def _native_terms(cells: pl.Series, place: str) -> pl.Series:
    """A typed column as term text. A float is written as in a CSV file, so that both give the same facts."""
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


def _number_terms(texts: pl.Series, mark: str) -> pl.Series:
    """The texts as bare numbers, as in Turtle, with null for other texts.

    One code such as 007 makes all the whole numbers of its column codes, and so not numbers.
    """
    text = pl.lit(texts)
    is_number = text.str.contains(_number_pattern(mark))
    if texts.str.contains(_CODE).any():
        is_number &= ~text.str.contains("^[0-9]+$")
    noise = [_OTHER_MARK[mark], " ", "'", "’", "\u00a0", "\u202f", "+"]
    plain = text.str.replace_many([mark, "−", *noise], [".", "-", *[""] * len(noise)])
    return pl.select(pl.when(is_number).then(plain)).to_series()


def _number_pattern(mark: str) -> str:
    """The regular expression for a number with this decimal mark, and perhaps with thousands separators."""
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{_OTHER_MARK[mark]} '’\u00a0\u202f][0-9]{{3}})+"
    return rf"^[+\-−]?(?:(?:{whole})(?:[{mark}][0-9]+)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?$"


def _decimal_mark(texts: pl.Series, table: Table, place: Place) -> str:
    """The decimal mark that the column's numbers show, or else the one that the whole table shows."""
    if table.delimiter != ";" and not texts.str.contains(",", literal=True).any():
        return "."
    with_point, with_comma = (texts.str.contains(_number_pattern(mark)) for mark in ".,")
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
    marks = _evident_marks(
        column.head(_SAMPLE_ROWS).cast(pl.String) for column in table.columns if isinstance(column.dtype, _TEXT_TYPES)
    )
    if len(marks) != 1:
        raise InputError(f"{place(unclear[0])}: the mark in {unclear[0]} may set off decimals or thousands. {remedy}")
    return marks.pop()


def _evident_marks(columns: Iterable[pl.Series]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {
        mark
        for column in columns
        for mark, other in _OTHER_MARK.items()
        if (column.str.contains(_number_pattern(mark)) & ~column.str.contains(_number_pattern(other))).any()
    }
