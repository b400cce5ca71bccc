"""Delivers bytes. A file is written whole or not at all."""

import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from owltemporal.errors import InputError
from owltemporal.sources.documents import find_documents

Destination = str | os.PathLike[str] | IO[Any] | None

# These can lead to a regular file that the shell holds open, which must not be replaced.
_OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/")


def deliver(data: bytes, destination: Destination) -> bytes | None:
    """Write UTF-8 to a path or an open file, or return it if there is no destination."""
    if destination is None:
        return data
    if isinstance(destination, str | os.PathLike):
        write_file(os.fsdecode(destination), data)
    elif hasattr(destination, "write"):
        is_text = isinstance(destination, io.TextIOBase) or hasattr(destination, "encoding")
        destination.write(data.decode() if is_text else data)
    else:
        raise InputError(f"Give the destination as a path or an open file, not as {type(destination).__name__}.")
    return None


def write_file(name: str, data: bytes) -> None:
    check_destination(name)
    try:
        if name.startswith(_OPEN_STREAMS) or (os.path.exists(name) and not os.path.isfile(name)):
            with suppress(BrokenPipeError), open(name, "ab") as stream:
                stream.write(data)
        else:
            _replace(Path(os.path.realpath(name)), data)
    except OSError as error:
        raise InputError(f"Cannot write {name}: {error.strerror or error}.") from error


def check_destination(name: str, inputs: Iterable[str] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the inputs: files, folders, and "-" for stdin."""
    if not name or os.path.isdir(name):
        raise InputError(f"Cannot write to '{name}': give the name of a file, not of a folder.")
    if not os.path.isdir(folder := os.path.dirname(name) or "."):
        raise InputError(f"Cannot write {name}: there is no folder '{folder}'.")
    if not os.path.isfile(name):
        return
    if any(os.path.samestat(os.stat(name), read) for read in _files_read(inputs)):
        raise InputError(f"{name} is an input, so it is not overwritten. Choose another file for the output.")
    if not os.access(name, os.W_OK):
        raise InputError(f"Cannot write {name}: it is read-only.")


def _files_read(inputs: Iterable[str]) -> Iterator[os.stat_result]:
    for name in inputs:
        # An input that cannot be read gets its own error when it is loaded.
        with suppress(OSError, InputError):
            if name == "-":
                yield os.fstat(0)
            elif os.path.isdir(name):
                yield from (os.stat(document.name) for document in find_documents([name], []))
            else:
                yield os.stat(name)


def _replace(path: Path, data: bytes) -> None:
    # Hidden, so that loading the folder meanwhile passes it over.
    draft = path.with_name(f".owltemporal-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
