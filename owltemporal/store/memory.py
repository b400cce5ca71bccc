"""The transactional store, which makes each change whole or not at all. This one is in memory; `disk` extends it.

A change is applied at once, and undone if the data then cannot be described or the caller refuses it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from pyoxigraph import Store

from owltemporal.core.deadline import no_time_limit
from owltemporal.errors import InputError
from owltemporal.sources.columns import ColumnSource
from owltemporal.sources.dataset import Dataset, describe, keeping_dating_method
from owltemporal.sources.fact_source import FactSource, parse_quads
from owltemporal.sources.header import Header
from owltemporal.sources.imports import wanted_imports
from owltemporal.sources.loading import Progress, add_first
from owltemporal.sources.oxigraph import OxigraphSource
from owltemporal.store.changes import Change, HeldQuads, Undo, copy_quads

_FEWEST_DEAD_QUADS = 20_000  # that are worth a copy of the store


class TransactionalStore:
    """Quads and their header. It starts empty, and cannot be changed once it reads some source in place."""

    wants_a_check = False  # whether finding out about consistency now would pay off later

    def __init__(self, header: Header | None = None, held: Sequence["TransactionalStore"] = ()) -> None:
        """`held` are open durable stores that it reads in place, and closes when it is closed."""
        self.header = header or Header()
        self.is_closed = False
        self.changes = 0
        self._quads: Store | None = Store()
        self._columns = ColumnSource()  # the facts of tables
        self._held = held
        self._dead_quads, self._next_count = 0, _FEWEST_DEAD_QUADS

    def load(self, sources: Sequence[object], progress: Progress) -> Dataset:
        """The first addition, of all the sources. It needs no undoing, since a store that fails it is dropped."""
        held = [one.source for one in self._held]
        dataset, header, self._quads, self._columns = add_first(self.header, held, sources, progress)
        self.header = keeping_dating_method(header, dataset)
        return dataset

    def writable_quads(self) -> Store:
        """The Oxigraph store that changes apply to. It raises InputError if this store is only to be read."""
        for store in self._held:
            store.writable_quads()
        if self._quads is None:
            raise InputError(
                "This knowledge base reads a live store, an endpoint or a file in place, and sources are never "
                "changed. Change that source itself, or copy it into a knowledge base of its own: "
                "`kb = owltemporal.load(); kb.add(source)`."
            )
        return self._quads

    def held_quads(self) -> HeldQuads:
        """All that a change applies to. It raises as `writable_quads` does."""
        return HeldQuads(self.writable_quads(), self._columns)

    @property
    def source(self) -> FactSource:
        """The store's own quads, to be read."""
        return self.held_quads().source

    @contextmanager
    def changing(self, change: Change) -> Iterator[Dataset]:
        """Gives the dataset after the change, which is taken back if that or the block fails."""
        columns = self._columns_after(change)
        undo = Undo(Store()) if self._adopts() else change.plan(self.writable_quads())
        self._begin(undo)
        try:
            self._apply(change)
            header, source = change.header, HeldQuads(self.writable_quads(), columns).source
            if header.missing_imports:
                wanted = wanted_imports(source.outline())
                header = replace(header, missing_imports=tuple(i for i in header.missing_imports if i in wanted))
            dataset = describe(source, header, is_new=change.speaks_of)
            yield dataset
            self._commit(keeping_dating_method(header, dataset), change)
            self._columns = columns
        except BaseException:
            with no_time_limit():
                self._roll_back(undo, change)
            raise
        self._end()

    def compacted(self) -> Dataset | None:
        """The dataset in a new store, once most of this one is dead: Oxigraph's memory never lets go of a quad."""
        if self._dead_quads < self._next_count:
            return None
        living = len(self.writable_quads())  # Counting walks the store, so it is done only now and then.
        self._next_count = max(living, _FEWEST_DEAD_QUADS)
        if self._dead_quads < living:
            return None
        fresh = Store()
        copy_quads(self.writable_quads(), fresh)
        dataset = describe(HeldQuads(fresh, self._columns).source, self.header)
        self._quads, self._dead_quads = fresh, 0
        return dataset

    @property
    def has_overrides(self) -> bool:
        """Whether it was opened with other options about time than those that it keeps."""
        return False

    @property
    def is_known_consistent(self) -> bool:
        """Whether an earlier process found the facts, as they are now, to agree with the ontology."""
        return False

    def note_consistency(self) -> None:
        """The facts, as they are now, have been found to agree with the ontology."""

    def close(self) -> None:
        self.is_closed = True
        for store in self._held:
            store.close()

    def discard_if_unused(self) -> None:
        """Close the store, and leave nothing behind if it is new and nothing has been added."""
        self.close()

    # The steps of a change, to which a store on disk adds its journal and its manifest.

    def _columns_after(self, change: Change) -> ColumnSource:
        """The columns once the change is made. What they hold already is no longer among its added quads."""
        columns = self._columns
        if columns.blocks:
            columns = columns.without(OxigraphSource(change.removed).all_quads())
            for quad in parse_quads(columns.statements_of(OxigraphSource(change.added).all_quads())):
                change.added.remove(quad)
        return columns + change.rows

    def _adopts(self) -> bool:
        """Whether the next change's store of added quads can become this one's, which saves copying it."""
        quads = self.writable_quads()
        return not self.changes and next(iter(quads), None) is None and next(quads.named_graphs(), None) is None

    def _begin(self, undo: Undo) -> None:
        pass

    def _apply(self, change: Change) -> None:
        if self._adopts():
            self._quads = change.added
        else:
            change.apply(self.writable_quads())

    def _end(self) -> None:
        pass

    def _commit(self, header: Header, change: Change) -> None:
        self._dead_quads += len(change.removed)
        self.header, self.changes = header, self.changes + 1

    def _roll_back(self, undo: Undo, change: Change) -> None:
        if self._quads is change.added:
            self._quads = Store()
        else:
            undo.apply(self.writable_quads())
            self._dead_quads += len(change.added)
