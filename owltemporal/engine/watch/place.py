"""The place of a watch that outlasts its process: which snapshots it has taken in, and which rows it has told of.

It is an SQLite file beside the store's own files. Changes are written here before they are told, so after a kill the
last ones are told again with the same ids, and the next ones are the difference to the rows that were kept.
"""

import hashlib
import io
import secrets
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from pyoxigraph import BlankNode

from owltemporal.engine.engine import Engine
from owltemporal.errors import InputError
from owltemporal.output.changes import Changes
from owltemporal.store.changes import Change

FILE = "watch.sqlite"

# An input with a `witness` may or may not have been added: it has if the store holds that blank node.
_SCHEMA = """
PRAGMA locking_mode = EXCLUSIVE;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS taken (input TEXT PRIMARY KEY, witness TEXT) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS told (
    question TEXT PRIMARY KEY, name TEXT, number INTEGER, height INTEGER, rows BLOB, output BLOB
);
COMMIT;
"""


class Place:
    """The place of one question in a store. Only one process can have a store's places at a time."""

    def __init__(self, folder: Path, engine: Engine, question: str, format: str) -> None:
        self._path, self._engine, self._format = folder / FILE, engine, format
        self._question = _digest(f"{format} {question}")
        with self._reporting_errors():
            self._database = sqlite3.connect(self._path, timeout=0)
            self._database.executescript(_SCHEMA)
        found = self._execute("SELECT name, number, height, rows, output FROM told WHERE question = ?", self._question)
        name, number, height, rows, output = found[0] if found else (secrets.token_hex(6), 0, 0, None, b"")
        self.name: str = name  # with which the ids of its changes begin
        self.number: int = number  # of the last update that had changes
        self.output: bytes = output  # of that update, unless it is known to have been told
        self.rows = None if rows is None else pl.read_ipc(io.BytesIO(rows)) if rows else pl.DataFrame(height=height)

    def has_taken(self, key: str) -> bool:
        source = self._engine.state.dataset.source
        return any(
            node is None or source.scan(([node], None, None)).height or source.scan((None, None, [node])).height
            for (node,) in self._execute("SELECT witness FROM taken WHERE input = ?", _digest(key))
        )

    @contextmanager
    def taking(self, key: str) -> Iterator[None]:
        """The block adds an input to the store.

        A kill can come between that and the note of it. To add the input again then does no harm, unless it has blank
        nodes, which would be new ones. So one of them is noted first, as a witness.
        """

        def note_witness(change: Change) -> None:
            terms = (term for quad in change.added for term in (quad.subject, quad.object))
            if (node := next((term for term in terms if isinstance(term, BlankNode)), None)) is not None:
                self._execute("INSERT OR REPLACE INTO taken VALUES (?, ?)", _digest(key), str(node))

        self._engine.guards.append(note_witness)
        try:
            yield
        finally:
            self._engine.guards.remove(note_witness)
        self.note_taken([key])

    def note_taken(self, keys: Iterable[str]) -> None:
        with self._reporting_errors(), self._database:
            self._database.executemany(
                "INSERT OR REPLACE INTO taken VALUES (?, NULL)", ([_digest(key)] for key in keys)
            )

    def keep(self, number: int, rows: pl.DataFrame, changes: Changes) -> None:
        """Note an update that is about to be told, and the rows that it leads to."""
        self.output = changes.serialize(format=self._format)
        if self.output:
            table = rows.write_ipc(None).getvalue() if rows.width else b""
            values = (self._question, self.name, number, rows.height, table, self.output)
            self._execute("INSERT OR REPLACE INTO told VALUES (?, ?, ?, ?, ?, ?)", *values)

    def note_told(self) -> None:
        self._execute("UPDATE told SET output = x'' WHERE question = ?", self._question)

    def close(self) -> None:
        self._database.close()

    def _execute(self, statement: str, *values: object) -> list[tuple[Any, ...]]:
        with self._reporting_errors(), self._database:
            return self._database.execute(statement, values).fetchall()

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"Another watch is running on the store {self._path.parent}. Stop it first."
                ) from error
            raise InputError(
                f"Cannot keep the watch's place in {self._path}: {error}. If that file is damaged, delete it; the "
                "watch then tells of all its rows again."
            ) from error


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]
