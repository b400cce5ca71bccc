"""Results go to standard output. Notices, progress and errors go to standard error."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from owltemporal.cli.spinner import Spinner
from owltemporal.errors import InputError, Notice
from owltemporal.output.controls import harmless


class Console:
    def __init__(self) -> None:
        self.quiet = False
        self._spinner = Spinner()
        self._told: set[str] = set()

    @property
    def is_terminal(self) -> bool:
        return _is_terminal(sys.stdout)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Show progress meanwhile. Afterwards, even after an error, tell the notices that came up."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")  # what a library warns of is of no use here
            warnings.simplefilter("always", Notice)
            try:
                if not self.quiet and _is_terminal(sys.stderr):
                    self._spinner.start()
                yield
            finally:
                self._spinner.stop()
                for warning in caught:
                    self.notice(str(warning.message))

    def progress(self, activity: str) -> None:
        self._spinner.activity = harmless(activity)

    def notice(self, text: str) -> None:
        if not self.quiet and text not in self._told:
            self._told.add(text)
            _tell(f"notice: {text}")

    def error(self, text: str) -> None:
        _tell(f"error: {text}")

    def write(self, data: bytes) -> bool:
        """UTF-8 goes to a pipe or file as it is. A terminal gets its own encoding, and no control characters.

        Returns whether anything still reads it.
        """
        stream = sys.stdout
        if stream is None:
            return False
        try:
            if self.is_terminal:
                text = harmless(data.decode().replace("\r\n", "\n"))
                stream.write(text.encode(stream.encoding, "replace").decode(stream.encoding))
            elif hasattr(stream, "buffer"):
                stream.buffer.write(data)
            else:
                stream.write(data.decode())
            stream.flush()
        except OSError as error:
            # Python flushes again on exit, and would complain of what is left.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            if not isinstance(error, BrokenPipeError):
                raise InputError(f"Cannot write the result: {error.strerror or error}.") from error
            return False
        return True


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _tell(text: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(harmless(text.encode(errors="backslashreplace").decode()), file=sys.stderr, flush=True)
