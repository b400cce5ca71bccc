"""Delivers bytes. A file is written whole or not at all."""

import codecs
import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from owltemporal.errors import InputError
from owltemporal.sources.syntaxes import RDF_SUFFIXES, looks_like_rdf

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
    if any(os.path.samestat(os.stat(name), read) for read in _files_read(inputs, in_folders=_may_be_rdf(name))):
        raise InputError(f"{name} is an input, so it is not overwritten. Choose another file for the output.")
    if not os.access(name, os.W_OK):
        raise InputError(f"Cannot write {name}: it is read-only.")


def _may_be_rdf(name: str) -> bool:
    """Whether loading a folder could read this file. An earlier table of results there is no input."""
    with suppress(OSError), open(name, "rb") as file:
        head = file.read(1 << 16)
        is_packed_or_wide = b"\0" in head
        suffix = os.path.splitext(name)[1].lower()
        if suffix in (".csv", ".tsv", ".srj", ".srx"):
            return False
        return suffix in RDF_SUFFIXES or is_packed_or_wide or looks_like_rdf(head.removeprefix(codecs.BOM_UTF8))
    return True


def _files_read(inputs: Iterable[str], *, in_folders: bool) -> Iterator[os.stat_result]:
    for name in inputs:
        # An input that cannot be read gets its own error when it is loaded.
        with suppress(OSError):
            if name == "-":
                yield os.fstat(0)
            elif not os.path.isdir(name):
                yield os.stat(name)
            elif in_folders:
                yield from _files_under(name)


def _files_under(top: str) -> Iterator[os.stat_result]:
    seen: set[str] = set()  # a symbolic link can lead back to a folder above it
    for folder, folders, files in os.walk(top, followlinks=True):
        is_new = os.path.realpath(folder) not in seen
        seen.add(os.path.realpath(folder))
        folders[:] = [name for name in folders if is_new and not name.startswith(".")]
        yield from (path.stat() for name in files if (path := Path(folder, name)).exists())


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
