"""Reads CSV and TSV as spreadsheets save them. The mapping's variables show where the header is."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

import polars as pl

from owltemporal.errors import InputError
from owltemporal.sources.tables.table import Table, name_key
from owltemporal.sources.wording import counted

DELIMITERS = ",;\t|"
_ROWS_ABOVE_THE_HEADER = 100
_SAMPLE_CHARACTERS = 1 << 20
_BATCH = 2_000
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;]*[\r\n]', re.IGNORECASE)
_SKIP = "or skip such rows with --lenient (lenient=True in Python)"


def read_delimited(text: str, name: str, variables: Collection[str], lenient: bool, notices: list[str]) -> Table:
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    delimiter, above, headings = _find_header(text[:_SAMPLE_CHARACTERS], variables)
    cells = _split(text, delimiter, above, len(headings))
    if cells is None:
        cells = _parsed(text, name, delimiter, above, len(headings), lenient, notices)
    table = cells.select(pl.all().str.strip_chars()).with_row_index("row", above + 2)
    # Files that were joined end to end repeat their header.
    is_header = pl.all_horizontal(pl.col(key) == heading for key, heading in zip(cells.columns, headings, strict=True))
    table = table.filter(pl.any_horizontal(pl.exclude("row") != ""), ~is_header)
    return Table(name, tuple(headings), tuple(table.drop("row")), table["row"], delimiter)


def _split(text: str, delimiter: str, above: int, width: int) -> pl.DataFrame | None:
    """The quick way, for text with no quotes and no uneven rows."""
    if '"' in text or text.count("\r") != text.count("\r\n"):
        return None
    lines = pl.Series([text]).str.split("\n").explode().slice(above + 1)
    is_even = lines.str.count_matches(delimiter, literal=True) == width - 1
    if not (is_even | lines.is_in(["", "\r"])).all():
        return None
    return lines.str.splitn(delimiter, width).struct.unnest().fill_null("")


def _parsed(
    text: str, name: str, delimiter: str, above: int, width: int, lenient: bool, notices: list[str]
) -> pl.DataFrame:
    records = islice(_records(text, delimiter, name, above, lenient), above + 1, None)
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    batches, short, skipped = [pl.DataFrame(schema=schema)], [], []
    first = above + 2
    while batch := list(islice(records, _BATCH)):
        for place in [place for place, cells in enumerate(batch) if cells is None or len(cells) != width]:
            row, cells = first + place, batch[place]
            if cells is None or any(map(str.strip, cells[width:])):
                if cells is not None and not lenient:
                    raise InputError(
                        f"{name}, row {row}: there are {len(cells)} cells, but {counted(width, 'heading')}. "
                        f"Put quotes around a cell that holds {delimiter!r}, {_SKIP}."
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
    """None stands for a row with broken quotes. Those of a title do not matter."""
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
                    f"double the quotes within a cell{f', {_SKIP}' if is_one_line else ''}."
                ) from None
            line = reader.line_num
            yield None


def _find_header(sample: str, variables: Collection[str]) -> tuple[str, int, list[str]]:
    """The delimiter, the number of rows above the header, and the headings."""
    wanted = {name_key(name) for name in variables}
    declared = _DECLARED_DELIMITER.match(sample)
    candidates = []
    for delimiter in declared[1] if declared and declared[1] not in '" ' else DELIMITERS:
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            for above, cells in enumerate(islice(reader, _ROWS_ABOVE_THE_HEADER)):
                candidates.append((delimiter, above, [cell.strip() for cell in cells]))

    def rank(candidate: tuple[str, int, list[str]]) -> tuple[int, int, int]:
        _, above, cells = candidate
        return len(wanted.intersection(map(name_key, cells))), sum(map(bool, cells)), -above

    delimiter, above, headings = max(candidates, key=rank, default=(",", 0, []))
    while headings and not headings[-1]:
        headings.pop()
    return delimiter, above, headings or [""]
