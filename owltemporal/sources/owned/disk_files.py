"""Files that are on disk whole or not at all, and the lock that keeps others out meanwhile."""

import gc
import os
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from owltemporal.errors import InputError, UnsupportedError
from owltemporal.sources.store_folders import LOCK

DRAFT_SUFFIX = ".draft"


@contextmanager
def disk_errors(action: str, folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # Oxigraph raises the latter for a corrupt database
        raise InputError(
            f"Cannot {action} the store {folder}: {getattr(error, 'strerror', None) or error}. "
            "Check its permissions and the free space, or restore it from a backup."
        ) from error


def write_durably(path: Path, data: bytes) -> None:
    draft = path.with_name(path.name + DRAFT_SUFFIX)
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class FolderLock:
    """One writer, or any number of readers. The system lets go of it when the process ends, however that happens."""

    def __init__(self, folder: Path) -> None:
        if os.name != "posix":
            raise UnsupportedError("A durable store needs the file locks of Linux or macOS. On Windows, use WSL.")
        self._folder = folder
        self._descriptor = os.open(folder / LOCK, os.O_RDONLY | os.O_CREAT, 0o666)
        self.release = weakref.finalize(self, os.close, self._descriptor)

    def take(self, *, to_write: bool) -> None:
        if self._try(to_write):
            return
        gc.collect()  # the holder may be a knowledge base of this process that nothing refers to any more
        if self._try(to_write):
            return
        holder = "for reading, so it cannot be changed" if to_write and self._try(False) else "for writing"
        raise InputError(
            f"The store {self._folder} is already open {holder}. It allows one writer, or any number of readers. "
            "Wait for the other command to end, or close the other knowledge base."
        )

    def _try(self, to_write: bool) -> bool:
        import fcntl

        try:
            fcntl.flock(self._descriptor, (fcntl.LOCK_EX if to_write else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True
