"""Holds the rows of a query that is answered in parts on disk, so that they are never in memory together.

Nothing reaches the output before the last part is done. So a query that fails leaves no partial result.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import IO, TYPE_CHECKING

from owltemporal.cli.console import Console
from owltemporal.cli.options import Output
from owltemporal.errors import InputError
from owltemporal.output.formats import DELIMITED, Format, write_file

if TYPE_CHECKING:
    import polars as pl

_ROWS_AT_ONCE = 200_000
_BYTES_AT_ONCE = 1 << 22


class Spool:
    """The lines that follow the heading of a table, in a temporary file that is made when the first rows come."""

    def __init__(self, output: Output, console: Console) -> None:
        self._output, self._console = output, console
        self._format = output.format or (Format.TEXT if output.path is None and console.is_terminal else Format.CSV)
        self.suits_format = self._format in DELIMITED
        self._file: IO[bytes] | None = None

    def add(self, rows: pl.DataFrame) -> None:
        from owltemporal.output.answers import write_rows

        path = self._output.path
        # The usual folder for temporary files may be in memory.
        folder = None if path is None or path.startswith("/dev/") else os.path.dirname(os.path.abspath(path))
        heading = len(write_rows(rows.clear(), self._format))
        try:
            self._file = self._file or TemporaryFile(dir=folder)  # noqa: SIM115
            self._file.writelines(write_rows(some, self._format)[heading:] for some in rows.iter_slices(_ROWS_AT_ONCE))
            self._file.flush()
        except OSError as error:
            raise InputError(f"Cannot write {path or 'a temporary file'}: {error.strerror or error}.") from error

    def write_after(self, first: bytes) -> None:
        """Write the output: these bytes, and then the lines."""
        if self._output.path is not None:
            write_file(self._output.path, self._pieces(first))
        else:
            all(map(self._console.write, self._pieces(first)))

    def _pieces(self, first: bytes) -> Iterator[bytes]:
        yield first
        if self._file is not None:
            self._file.seek(0)
            while lines := self._file.readlines(_BYTES_AT_ONCE):
                yield b"".join(lines)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
