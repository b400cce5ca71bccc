"""The durable store: a folder with Oxigraph's database, a manifest, and a journal while a change is under way.

A change writes the journal, changes the database, and then writes the manifest. If the process dies in between, the
next one to open the store takes the change back. A lock admits one writer, or any number of readers.
"""

import gc
import os
import shutil
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import polars as pl
from pyoxigraph import Quad, Store

from owltemporal.core.deadline import POLL_SECONDS, check_time, has_busy_workers
from owltemporal.core.files import sync_folder
from owltemporal.core.terms import select
from owltemporal.errors import InputError, UnsupportedError
from owltemporal.sources.dataset import describe, keeping_dating_method
from owltemporal.sources.documents import STORE_DATABASE, STORE_JOURNAL, STORE_LOCK, STORE_MANIFEST, is_store_folder
from owltemporal.sources.fact_source import FactSource
from owltemporal.sources.header import Header
from owltemporal.sources.options import Options
from owltemporal.store.changes import Change, HeldQuads, Undo
from owltemporal.store.manifest import DRAFT_SUFFIX, Manifest, damaged, unfinished_change, write_journal
from owltemporal.store.memory import TransactionalStore


class DiskStore(TransactionalStore):
    """A transactional store in a folder, opened to write or only to read."""

    def __init__(self, folder: Path, given: Options, *, to_write: bool, create: bool = False) -> None:
        """The `given` options override the store's own until it is closed. A store with no data yet adopts them."""
        self.folder, self._to_write = folder.absolute(), to_write
        super().__init__()
        self._database = _Database(folder)
        with _disk_errors("open", folder):
            self._is_new_folder = not is_store_folder(folder) and _prepare(folder, create)
            self._lock = _FolderLock(self.folder)
            try:
                self._lock.take(to_write=to_write)
                self._open(given, create)
            except BaseException:
                self.close()
                raise
        own = self._manifest.header
        self.header = replace(own, options=own.options.overridden_by(given), inputs=(str(self.folder),))

    def _open(self, given: Options, create: bool) -> None:
        folder = self.folder
        is_blank = {path.name for path in folder.iterdir()} <= {STORE_LOCK, STORE_MANIFEST + DRAFT_SUFFIX}
        if is_blank and not create:
            raise InputError(f"The store {folder} was never finished, and holds nothing. Create it again.")
        self._manifest = Manifest() if is_blank else Manifest.read(folder)
        self.changes = self._manifest.changes
        # Oxigraph would quietly start an empty database in place of a missing one.
        has_database = (folder / STORE_DATABASE / "CURRENT").exists()
        if self.changes and not has_database:
            raise damaged(folder, f"its database, {STORE_DATABASE}, is missing")
        if self._to_write and not self.changes:
            self._write(Manifest(Header(self._manifest.header.options.overridden_by(given))))

        undo = unfinished_change(folder, self.changes)
        if self._to_write or undo is not None:
            self._lock.take(to_write=True)
            self._database.opened = _opened_to_write(folder / STORE_DATABASE)
            self._finish(undo)
        if not self._to_write:
            self._database.opened = None
            self._lock.take(to_write=False)
            if undo is not None and Manifest.read(folder) != self._manifest:
                self._open(given, create)  # a writer got in while the lock changed its kind
            else:
                self._database.opened = Store.read_only(str(folder / STORE_DATABASE)) if has_database else Store()

    def writable_quads(self) -> Store:
        if not self._to_write:
            raise InputError(
                f"The store {self.folder} is a source here, and sources are never changed. To change it, close this "
                "knowledge base and use `owltemporal.open`."
            )
        return cast(Store, self._database)

    @property
    def source(self) -> FactSource:
        return HeldQuads(cast(Store, self._database), self._columns).source

    @property
    def own_options(self) -> Options:
        """The options that the store keeps, whatever it was opened with."""
        return self._manifest.header.options

    @property
    def has_overrides(self) -> bool:
        return self.header.options != self.own_options

    @property
    def is_known_consistent(self) -> bool:
        return self._manifest.consistent_under is not None and self._manifest.consistent_under == self._conditions()

    def note_consistency(self) -> None:
        if self._to_write and self.changes and not self.is_known_consistent:
            with suppress(OSError):  # it only saves time
                self._write(replace(self._manifest, consistent_under=self._conditions()))

    def close(self) -> None:
        super().close()
        self._database.opened = None
        self._lock.release()

    def discard_if_unused(self) -> None:
        """Closes the store, and deletes it if this made its folder and nothing has been added."""
        self._database.opened = None
        if self._is_new_folder and not self.changes and not self.is_closed:
            shutil.rmtree(self.folder, ignore_errors=True)
        self.close()

    def compacted(self) -> None:
        """Oxigraph compacts its files by itself."""

    def _adopts(self) -> bool:
        return False

    def _conditions(self) -> str:
        """The release and the options, on which a finding of consistency depends."""
        return " ".join(
            [version("owltemporal"), *(option or "-" for option in self.header.options.about_time.values())]
        )

    def _begin(self, undo: Undo) -> None:
        with _disk_errors("write to", self.folder):
            write_journal(self.folder, self.changes + 1, undo)

    def _apply(self, change: Change) -> None:
        with _disk_errors("write to", self.folder):
            super()._apply(change)

    def _commit(self, header: Header, change: Change) -> None:
        own = replace(header, options=self.own_options, inputs=())
        if own.options != header.options:
            # The next opening may give no options, so the data must make sense under the store's own too.
            own = replace(own, dating_method=self._manifest.header.dating_method)
            own = keeping_dating_method(own, describe(self.source, own))
        added, earlier = len(change.added), self._manifest.quads_added
        with _disk_errors("write to", self.folder):
            self._database.flush()
            manifest = Manifest(own, self.changes + 1, earlier + added)
            manifest.write(self.folder)
        self.wants_a_check = added >= earlier
        self._manifest, self.header, self.changes = manifest, header, manifest.changes

    def _end(self) -> None:
        with suppress(OSError):  # the manifest shows that this journal is of no use
            (self.folder / STORE_JOURNAL).unlink()

    def _roll_back(self, undo: Undo, change: Change) -> None:
        try:
            with _disk_errors("write to", self.folder):
                if Manifest.read(self.folder).changes != self.changes:
                    self._manifest.write(self.folder)
                self._finish(undo)
        except BaseException as error:
            self.close()
            error.add_note("The store is now closed. The change is taken back when it is next opened.")
            raise

    def _finish(self, undo: Undo | None) -> None:
        """Take back the change that was under way, if any, and clear away what it left."""
        if undo is not None:
            undo.apply(cast(Store, self._database))
            self._database.flush()
        for name in (STORE_JOURNAL, STORE_JOURNAL + DRAFT_SUFFIX):
            (self.folder / name).unlink(missing_ok=True)
        for draft in (self.folder / STORE_DATABASE).glob("bulk-*.sst"):  # left by a bulk load that was killed
            draft.unlink()

    def _write(self, manifest: Manifest) -> None:
        manifest.write(self.folder)
        self._manifest = manifest


def _opened_to_write(database: Path) -> Store:
    """A query that was stopped keeps its database open until it has ended, even after `close`, so wait for that."""
    while has_busy_workers():
        try:
            return Store(database)
        except OSError as error:
            if "lock" not in str(error):
                raise
        check_time()
        time.sleep(POLL_SECONDS)
    return Store(database)


def _prepare(folder: Path, create: bool) -> bool:
    """Makes sure of an empty folder for a new store, and says whether it had to be made."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} is not an owltemporal store, and is left as it is. A store needs a new or empty folder. "
            "To read RDF files, give them as sources."
        )
    if not create:
        raise InputError(
            f"There is no store at {folder}. Check the path, or create one with `owltemporal load SOURCE... --store "
            "FOLDER` or `owltemporal.open(folder, create=True)`."
        )
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    sync_folder(folder.absolute().parent)
    return is_new


@contextmanager
def _disk_errors(action: str, folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # Oxigraph raises the latter for a corrupt database
        raise InputError(
            f"Cannot {action} the store {folder}: {getattr(error, 'strerror', None) or error}. "
            "Check its permissions and the free space, or restore it from a backup."
        ) from error


class _FolderLock:
    """One writer, or any number of readers. The system lets go of it when the process ends, however that happens."""

    def __init__(self, folder: Path) -> None:
        if os.name != "posix":
            raise UnsupportedError("A durable store needs the file locks of Linux or macOS. On Windows, use WSL.")
        self._folder = folder
        self._descriptor = os.open(folder / STORE_LOCK, os.O_RDONLY | os.O_CREAT, 0o666)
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


class _Database:
    """Stands in for an Oxigraph store that can be closed. Whoever still holds this then gets an error.

    Oxigraph closes a folder only when the last reference to its store goes, so this holds the only one.
    """

    def __init__(self, folder: Path) -> None:
        self.opened: Store | None = None
        self._folder = folder

    def select(self, query: str) -> pl.DataFrame:
        return select(self._store(), query)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._store(), name)

    def __contains__(self, quad: Quad) -> bool:
        return quad in self._store()

    def _store(self) -> Store:
        if self.opened is None:
            raise InputError(f"The store {self._folder} is closed. Open it again.")
        return self.opened
