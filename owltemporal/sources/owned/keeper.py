"""Makes changes to an owned store, each whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pyoxigraph import Store

from owltemporal.errors import InputError
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.dating import BY_DATES_IN_FILE_NAMES
from owltemporal.sources.imports import wanted_imports
from owltemporal.sources.owned.changes import Change, Undo, copy_quads
from owltemporal.sources.owned.describing import dates_by_name, describe, noting_the_way
from owltemporal.sources.owned.header import Header, Options
from owltemporal.sources.stores import Stores

_FEWEST_DEAD_QUADS = 20_000  # that are worth a copy of the store


class Keeper:
    """Keeps a store in memory. With no store, it stands for sources that are only read."""

    is_known_consistent = False
    wants_a_check = False  # whether finding out about consistency now would pay off later

    def __init__(self, store: Store | None = None, header: Header | None = None) -> None:
        self._store = store
        self.header = header or Header()
        self.is_closed = False
        self._dead_quads, self._next_count = 0, _FEWEST_DEAD_QUADS

    @classmethod
    def of(cls, dataset: Dataset, options: Options) -> "Keeper":
        """For what a load has read."""
        if not isinstance(dataset.store, Store):
            return cls()
        dates = dates_by_name(dataset.stamps) if dataset.dated_by == BY_DATES_IN_FILE_NAMES else {}
        header = Header(options, dataset.prefixes, dataset.missing_imports, None, dates, dataset.inputs)
        return cls(dataset.store, noting_the_way(header, dataset))

    @property
    def store(self) -> Store:
        """The store to change."""
        if self._store is None:
            raise InputError(
                "This knowledge base reads a live store or an endpoint, and sources are never changed. Change that "
                "source itself, or copy it into a knowledge base of its own: `kb = owltemporal.load(); kb.add(source)`."
            )
        return self._store

    @contextmanager
    def changing(self, change: Change) -> Iterator[Dataset]:
        """Gives the dataset after the change, which is taken back if that or the block fails."""
        undo = change.plan(self.store)
        self._begin(undo)
        try:
            change.apply(self.store)
            header = change.header
            if header.missing_imports:
                wanted = wanted_imports(self.store)
                header = replace(header, missing_imports=tuple(i for i in header.missing_imports if i in wanted))
            dataset = self._describe(header)
            yield dataset
            self._commit(noting_the_way(header, dataset), change)
        except BaseException:
            self._roll_back(undo, change)
            raise

    def compacted(self) -> Dataset | None:
        """The dataset in a new store, once most of this one is dead: Oxigraph's memory never lets go of a quad."""
        if self._dead_quads < self._next_count:
            return None
        living = len(self.store)  # Counting walks the store, so it is done only now and then.
        self._next_count = max(living, _FEWEST_DEAD_QUADS)
        if self._dead_quads < living:
            return None
        fresh = Store()
        copy_quads(self.store, fresh)
        dataset = describe(fresh, self.header)
        self._store, self._dead_quads = fresh, 0
        return dataset

    def note_consistency(self) -> None:
        """The facts, as they are now, have been found to agree with the ontology."""

    def close(self) -> None:
        self.is_closed = True

    def _readable(self) -> Store | Stores:
        return self.store

    def _describe(self, header: Header) -> Dataset:
        return describe(self._readable(), header)

    def _begin(self, undo: Undo) -> None:
        pass

    def _commit(self, header: Header, change: Change) -> None:
        self._dead_quads += len(change.removed)
        self.header = header

    def _roll_back(self, undo: Undo, change: Change) -> None:
        undo.apply(self.store)
        self._dead_quads += len(change.added)
