"""Keeps a store in a folder: Oxigraph on disk, a manifest, and a journal while a change is under way."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

from pyoxigraph import Quad, Store

from owltemporal.errors import InputError
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.intake import Intake
from owltemporal.sources.owned.changes import Change, Undo
from owltemporal.sources.owned.describing import describe, noting_the_way
from owltemporal.sources.owned.disk_files import DRAFT_SUFFIX, FolderLock, disk_errors, sync_folder
from owltemporal.sources.owned.header import Header, Options
from owltemporal.sources.owned.journal import unfinished_change, write_journal
from owltemporal.sources.owned.keeper import Keeper
from owltemporal.sources.owned.manifest import Manifest, damaged
from owltemporal.sources.store_folders import DATABASE, JOURNAL, LOCK, MANIFEST, is_store_folder
from owltemporal.sources.stores import LentStore, Stores


class Database(LentStore):
    """Oxigraph closes a folder only when the last reference goes, so all others go through this one."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self.store, name)

    def quads_for_pattern(self, *pattern: Any) -> Iterator[Quad]:
        return self.store.quads_for_pattern(*pattern)

    def __contains__(self, quad: Quad) -> bool:
        return quad in self.store


class DiskKeeper(Keeper):
    def __init__(self, folder: Path, given: Options, *, to_write: bool, create: bool = False) -> None:
        """The `given` options override the store's own until it is closed. A store with no data yet adopts them."""
        self.folder, self._to_write = folder.absolute(), to_write
        self.database = Database(None, InputError(f"The store {folder} is closed. Open it again."))
        super().__init__(cast(Store, self.database))
        with disk_errors("open", folder):
            self._is_new_folder = not is_store_folder(folder) and _prepare(folder, create)
            self._lock = FolderLock(self.folder)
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
        is_blank = {path.name for path in folder.iterdir()} <= {LOCK, MANIFEST + DRAFT_SUFFIX}
        if is_blank and not create:
            raise InputError(f"The store {folder} was never finished, and holds nothing. Create it again.")
        self._manifest = Manifest() if is_blank else Manifest.read(folder)
        self.changes = self._manifest.changes
        # Oxigraph would quietly start an empty database in place of a missing one.
        has_database = (folder / DATABASE / "CURRENT").exists()
        if self.changes and not has_database:
            raise damaged(folder, f"its database, {DATABASE}, is missing")
        if self._to_write and not self.changes:
            self._write(Manifest(Header(self._manifest.header.options.overridden_by(given))))

        undo = unfinished_change(folder, self.changes)
        if self._to_write or undo is not None:
            self._lock.take(to_write=True)
            self.database.lent = Store(folder / DATABASE)
            self._finish(undo)
        if not self._to_write:
            self.database.lent = None
            self._lock.take(to_write=False)
            if undo is not None and Manifest.read(folder) != self._manifest:
                self._open(given, create)  # a writer got in while the lock changed its kind
            else:
                self.database.lent = Store.read_only(str(folder / DATABASE)) if has_database else Store()

    @property
    def store(self) -> Store:
        if not self._to_write:
            raise InputError(
                f"The store {self.folder} is a source here, and sources are never changed. To change it, close this "
                "knowledge base and use `owltemporal.open`."
            )
        return super().store

    @property
    def own_options(self) -> Options:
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
        self.database.lent = None
        self._lock.release()

    def discard_if_unused(self) -> None:
        """Closes the store, and deletes it if this made its folder and nothing has been added."""
        self.database.lent = None
        if self._is_new_folder and not self.changes and not self.is_closed:
            shutil.rmtree(self.folder, ignore_errors=True)
        self.close()

    def read_with(self, intake: Intake) -> None:
        self.header = replace(self.header, intake=intake)

    def compacted(self) -> None:
        """Oxigraph compacts its files by itself."""

    def describe(self, header: Header) -> Dataset:
        return describe(Stores(Store(), [self.database]), header)

    def _conditions(self) -> str:
        return " ".join([version("owltemporal"), *(option or "-" for option in astuple(self.header.options))])

    def _begin(self, undo: Undo) -> None:
        with disk_errors("write to", self.folder):
            write_journal(self.folder, self.changes + 1, undo)

    def _apply(self, change: Change) -> None:
        with disk_errors("write to", self.folder):
            super()._apply(change)

    def _commit(self, header: Header, change: Change) -> None:
        own = replace(header, options=self.own_options, inputs=())
        if own.options != header.options:
            # The next opening may give no options, so the data must make sense under the store's own too.
            own = replace(own, way=self._manifest.header.way)
            own = noting_the_way(own, self.describe(own))
        added, earlier = len(change.added), self._manifest.quads_added
        with disk_errors("write to", self.folder):
            self.store.flush()
            manifest = Manifest(own, self.changes + 1, earlier + added)
            manifest.write(self.folder)
        self.wants_a_check = added >= earlier
        self._manifest, self.header, self.changes = manifest, header, manifest.changes

    def _end(self) -> None:
        with suppress(OSError):  # the manifest shows that this journal is of no use
            (self.folder / JOURNAL).unlink()

    def _roll_back(self, undo: Undo, change: Change) -> None:
        try:
            with disk_errors("write to", self.folder):
                if Manifest.read(self.folder).changes != self.changes:
                    self._manifest.write(self.folder)
                self._finish(undo)
        except BaseException as error:
            self.close()
            error.add_note("The store is now closed. The change is taken back when it is next opened.")
            raise

    def _finish(self, undo: Undo | None) -> None:
        if undo is not None:
            undo.apply(cast(Store, self.database))
            self.database.flush()
        for name in (JOURNAL, JOURNAL + DRAFT_SUFFIX):
            (self.folder / name).unlink(missing_ok=True)
        for draft in (self.folder / DATABASE).glob("bulk-*.sst"):  # left by a bulk load that was killed
            draft.unlink()

    def _write(self, manifest: Manifest) -> None:
        manifest.write(self.folder)
        self._manifest = manifest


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
