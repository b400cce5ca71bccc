"""Reads JSON and JSON Lines as tables: each object is a row, and each of its keys a column.

The standard library parses them, because Polars turns a column's numbers and strings into one type without a word.
"""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import polars as pl

from owltemporal.core.deadline import check_time, checked
from owltemporal.core.text import counted, decode
from owltemporal.errors import InputError, LimitError
from owltemporal.sources.documents import JSON_LINES_SUFFIXES, Dialect
from owltemporal.sources.tables.frames import column_of
from owltemporal.sources.tables.table import Demand, Table, check_cells, chosen_parts

_BYTES_PER_CELL = 16
_BYTES_PER_VALUE = 50  # of Python's objects
_MOST_LEVELS = 20  # of objects that give columns
_TWO_LINES = re.compile(r"\s*\{[^\r\n]*\}[ \t]*[\r\n]\s*\{")


def read_records(
    data: bytes, name: str, suffix: str, dialect: Dialect, demand: Demand, notices: list[str]
) -> list[Table]:
    """The tables of an array of objects, of an object on each line, or of an object that holds such arrays."""
    check_cells(name, sum(map(data.count, (b",", b"{", b"["))), _BYTES_PER_VALUE)
    text = decode(data, name, dialect.encoding)
    try:
        if (suffix in JSON_LINES_SUFFIXES and not text.lstrip().startswith("[")) or _TWO_LINES.match(text):
            lines, records = _parse_lines(text, name, dialect.lenient, notices)
            return [_table(name, records, demand, lines)]
        whole = json.loads(text) if text.strip() else []
    except RecursionError:
        raise LimitError(f"The JSON in {name} is nested too deeply. Flatten its records.") from None
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}. Correct it.") from None
    if not isinstance(whole, dict):
        return [_table(name, whole if isinstance(whole, list) else [whole], demand)]
    parts = [key for key, value in whole.items() if isinstance(value, list) and value and isinstance(value[0], dict)]
    if not parts:
        return [_table(name, [whole], demand)]
    return chosen_parts(
        name, parts, lambda part, named: _table(named, whole[part], demand), dialect.tables.sheets, demand, notices
    )


def _parse_lines(text: str, name: str, lenient: bool, notices: list[str]) -> tuple[list[int], list[Any]]:
    """The number and the value of each line that is not blank."""
    numbers, records, skipped = [], [], []
    for number, line in enumerate(text.split("\n" if "\n" in text else "\r"), 1):
        if not number % 10_000:
            check_time()
        try:
            records.append(json.loads(line))
            numbers.append(number)
        except ValueError as error:
            if not line.strip():
                continue
            if not lenient:
                raise InputError(
                    f"{name}, line {number}: this is not valid JSON ({getattr(error, 'msg', error)}). "
                    "Correct it, or skip such lines with --lenient (lenient=True in Python)."
                ) from None
            skipped.append(number)
    if skipped:
        notices.append(f"Skipped {counted(len(skipped), 'bad line')} of {name}, first line {skipped[0]}.")
    return numbers, records


def _table(name: str, records: Sequence[Any], demand: Demand, lines: Sequence[int] | None = None) -> Table:
    rows = pl.Series(lines or range(1, len(records) + 1), dtype=pl.UInt32)
    if set(map(type, records)) - {dict}:
        place = next(place for place, record in enumerate(records) if not isinstance(record, dict))
        raise InputError(f'{name}, row {rows[place]}: this is no record. Write each row as {{"column": value, …}}.')
    columns = list(_columns(name, records, demand, ()))
    return Table(name, tuple(heading for heading, _ in columns), tuple(cells for _, cells in columns), rows)


def _columns(
    name: str, records: Sequence[dict[str, Any]], demand: Demand, path: tuple[str, ...]
) -> Iterator[tuple[str, pl.Series]]:
    """Each heading with its cells. An inner object gives columns such as `place.name`, and an array its JSON text."""
    keys = dict.fromkeys(chain.from_iterable(records))
    check_cells(name, len(keys) * len(records), _BYTES_PER_CELL)
    for key in checked(keys):
        heading, values = ".".join((*path, key)), [record.get(key) for record in records]
        kinds = set(map(type, values))
        if dict in kinds and len(path) < _MOST_LEVELS:
            yield from _columns(name, [one if type(one) is dict else {} for one in values], demand, (*path, key))
            if kinds <= {dict, type(None)}:
                continue
        if not demand.uses(heading):
            yield heading, pl.repeat(None, len(values), eager=True)
            continue
        if kinds & {dict, list} or (bool in kinds and kinds - {bool, type(None)}):
            values = [json.dumps(one, ensure_ascii=False) if type(one) in (dict, list, bool) else one for one in values]
        try:
            if str in kinds:
                "".join(one for one in values if type(one) is str).encode()
        except UnicodeError:
            raise InputError(f"{name}, column {heading!r}: a string holds half a surrogate pair. Correct it.") from None
        yield heading, column_of(values)
