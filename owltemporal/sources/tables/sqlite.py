"""Reads the tables of a SQLite database, which is opened for reading only.

Views are left out: they are programs, which can run and grow without end.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import polars as pl

from owltemporal.core.deadline import check_time
from owltemporal.errors import InputError
from owltemporal.sources.table_options import TableOptions
from owltemporal.sources.tables.frames import column_of
from owltemporal.sources.tables.table import Demand, Table, check_cells, chosen_parts

_BYTES_PER_CELL = 64  # of Python's objects
_ROWS_PER_BATCH = 10_000
_GENERATED_ON_READING = 2  # in the column `hidden` of table_xinfo
_SCHEMA = """SELECT name, type = 'view' OR NOT rootpage FROM sqlite_master
    WHERE type IN ('table', 'view') AND substr(name, 1, 7) != 'sqlite_'"""


def read_sqlite(
    source: Path | bytes, name: str, options: TableOptions, demand: Demand, notices: list[str]
) -> list[Table]:
    """Reads a database. Given its path, SQLite also finds the changes that are still in the write-ahead log."""
    try:
        with closing(_connect(source)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("BEGIN")  # All tables are read as of one moment.
            is_computed = dict(database.execute(_SCHEMA).fetchall())

            def read(part: str, named: str) -> Table:
                if is_computed[part]:
                    raise InputError(
                        f"{part!r} in {name} is a view or a virtual table, which is not read. "
                        "Copy it with CREATE TABLE … AS SELECT, or pass the result of a query as a frame."
                    )
                return _read_table(database, part, named, demand)

            parts = list(is_computed)
            return chosen_parts(name, parts, read, options.sheets, demand, notices, hidden=is_computed.__getitem__)
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(
            f"Cannot read {name} as a SQLite database: {error}. If it is in use or damaged, read a backup of it."
        ) from None


def _connect(source: Path | bytes) -> sqlite3.Connection:
    if isinstance(source, Path):
        return sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True)
    database = sqlite3.connect(":memory:")
    # Bytes 18 and 19 may ask for a write-ahead log, which a database in memory cannot have.
    database.deserialize(source[:18] + b"\1\1" + source[20:])
    return database


def _read_table(database: sqlite3.Connection, part: str, name: str, demand: Demand) -> Table:
    """The columns that are used. A table that fits no mapping is given without its rows."""
    described = database.execute(
        "SELECT name FROM pragma_table_xinfo(?) WHERE hidden != ?", (part, _GENERATED_ON_READING)
    )
    headings = [heading for (heading,) in described]
    empty = Table.of(name, headings, (pl.Series() for _ in headings), 0)
    used = list(filter(demand.uses, headings))
    if not used or not demand.fits(empty):
        return empty
    (height,) = database.execute(f"SELECT count(*) FROM {_quoted(part)}").fetchone()
    check_cells(name, height * len(used), _BYTES_PER_CELL)
    cursor = database.execute(f"SELECT {', '.join(map(_quoted, used))} FROM {_quoted(part)} NOT INDEXED")
    values: dict[str, list[object]] = {heading: [] for heading in used}
    while batch := cursor.fetchmany(_ROWS_PER_BATCH):
        check_time()
        for cells, more in zip(values.values(), zip(*batch, strict=True), strict=True):
            cells += more
    columns = (_column(values[one]) if one in values else pl.repeat(None, height, eager=True) for one in headings)
    return Table.of(name, headings, columns, height)


def _column(values: list[object]) -> pl.Series:
    """The values as a column, with each BLOB in hexadecimal."""
    if bytes in set(map(type, values)):
        values = [one.hex().upper() if isinstance(one, bytes) else one for one in values]
    return column_of(values)


def _quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'
