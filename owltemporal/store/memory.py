"""The transactional store, which makes each change whole or not at all. This one is in memory; `disk` has the other.

A change is applied at once, and undone if the data then cannot be described or the caller refuses it.
"""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import polars as pl
from pyoxigraph import Quad, Store

from owltemporal.core.deadline import no_time_limit
from owltemporal.errors import InputError
from owltemporal.sources.columns import ColumnSource
from owltemporal.sources.dataset import Dataset, describe, keeping_dating_method
from owltemporal.sources.fact_source import ANY_TRIPLE, GRAPH, INPUT, QUAD, FactSource, as_quads, parse_quads
from owltemporal.sources.header import Header
from owltemporal.sources.imports import wanted_imports
from owltemporal.sources.loading import Progress, add_first
from owltemporal.sources.transcripts import NO_RECORDS, WRITTEN, as_records, records_of_tables
from owltemporal.store.changes import Change, HeldQuads, Undo, among, copy_quads, quads_of, without
from owltemporal.store.ledger import Ledger

_FEWEST_DEAD_QUADS = 20_000  # that are worth a copy of the store
_HAS_NO_HISTORY = "Only a durable store has a history. Open one, or load it with no other source."


class TransactionalStore:
    """Quads and their header. It starts empty, and cannot be changed once it reads some source in place."""

    wants_a_check = False  # whether finding out about consistency now would pay off later
    is_columnar = False  # whether it takes large changes in columns

    def __init__(self, header: Header | None = None, held: Sequence["TransactionalStore"] = ()) -> None:
        """`held` are open durable stores that it reads in place, and closes when it is closed."""
        self.header = header or Header()
        self.is_closed = False
        self.changes = 0
        self._quads: Store | None = Store()
        self._columns = ColumnSource()  # the facts of tables
        self._table_inputs: dict[str, str] = {}  # what records call the inputs of those columns
        self._ledger = Ledger()
        self._held = held
        self._dead_quads, self._next_count = 0, _FEWEST_DEAD_QUADS

    def load(self, sources: Sequence[object], progress: Progress) -> Dataset:
        """The first addition, of all the sources. It needs no undoing, since a store that fails it is dropped."""
        held = [one.source for one in self._held]
        dataset, header, self._quads, self._columns, recorder = add_first(self.header, held, sources, progress)
        self._ledger, self._table_inputs = Ledger(recorder), dict(recorder.table_inputs)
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

    def held_quads(self, *, for_removal: bool = False) -> HeldQuads:
        """All that a change applies to. It raises as `writable_quads` does."""
        return HeldQuads(self.writable_quads(), self._columns)

    @property
    def source(self) -> FactSource:
        """The store's own quads, to be read."""
        return self.held_quads().source

    def records(self, inputs: Collection[str], graphs: Collection[str]) -> pl.DataFrame:
        """The records of some files, and at least one for each quad of some named graphs."""
        blocks = self._columns.blocks if self._columns.has_rows else ()
        wanted = set(inputs)
        names = [*wanted, *(name for name, input in self._table_inputs.items() if input in wanted)]
        of_inputs = (block.where(INPUT, lambda some: some.is_in(names)) for block in blocks if block.has_inputs)
        in_graphs = (block.matching(ANY_TRIPLE, list(graphs)) for block in blocks if graphs)
        of_tables = records_of_tables(ColumnSource([*of_inputs, *in_graphs]).statements(), self._table_inputs)
        is_wanted = pl.col(INPUT).is_in(list(inputs)) | pl.col(GRAPH).is_in(list(graphs))
        records = pl.concat([self._ledger.records(), of_tables]).filter(is_wanted)
        if not graphs:
            return records
        quads = as_quads(self.source.scan(ANY_TRIPLE, list(graphs)), ANY_TRIPLE).filter(
            pl.col(GRAPH).is_in(list(graphs))
        )
        return pl.concat([records, as_records(without(quads, records))])

    def inputs(self, starts: tuple[str, ...]) -> set[str]:
        """The inputs that have records, and whose names start in one of these ways."""
        blocks = self._columns.blocks if self._columns.has_rows else ()
        of_tables = (block.terms(INPUT) for block in blocks if block.has_inputs)
        names = pl.concat([self._ledger.records()[INPUT], *of_tables]).unique().drop_nulls()
        return {input for name in names if (input := self._table_inputs.get(name, name)).startswith(starts)}

    def records_of(self, quads: pl.DataFrame) -> pl.DataFrame:
        """The records of some quads. A quad that no file or table has given may have none."""
        of_tables = records_of_tables(self._columns.table_rows_of(quads), self._table_inputs)
        return pl.concat([among(self._ledger.records(), quads), of_tables])

    def untraced(self, files: Collection[str], traced: Collection[str]) -> list[str]:
        """Those of the files that may have given quads without records. `traced` are those that have records."""
        return [file for file in files if file in self._ledger.untraced]

    def written_otherwise(self) -> pl.DataFrame:
        """The records of the quads whose literal some input did not write in its canonical form."""
        records = self._ledger.records()
        return pl.concat(
            [among(records, records.drop_nulls(WRITTEN)), *(one.written_otherwise() for one in self._held)]
        )

    @contextmanager
    def changing(self, change: Change) -> Iterator[Dataset]:
        """Gives the dataset after the change, which is taken back if that or the block fails."""
        if not change.is_listed:
            change.list_rows_among(pl.concat([quads_of(change.added), self._untraced_near(change.rows)]))
        new_names = self._names_in_columns(change)
        columns, in_columns = self._columns_after(change, new_names)
        adopts = self._adopts()
        undo = Undo(Store()) if adopts else change.plan(self.writable_quads())
        records = self._records_after(change, [*in_columns, *undo.repeated])
        try:
            if adopts:
                self._quads = change.added
            else:
                change.apply(self.writable_quads())
            source = HeldQuads(self.writable_quads(), columns).source
            header = with_imports_checked(change.header, source)
            dataset = describe(source, header, is_new=change.speaks_of)
            yield dataset
            header = keeping_dating_method(header, dataset)
        except BaseException:
            with no_time_limit():
                self._roll_back(undo, change)
            raise
        self._ledger.keep(records)
        for name, input in change.table_inputs.items():
            self._table_inputs.setdefault(new_names.get(name, name), input)
        self._columns, self._dead_quads = columns, self._dead_quads + len(change.removed)
        self.header, self.changes = header, self.changes + 1

    def move_on(self, before_leaving: Callable[[], None]) -> Change | None:
        """Go to the newest version, if others have made one, and give the change that leads there.

        `before_leaving` is called first, while the outline is still that of the old version.
        """
        return None

    def history(self) -> pl.DataFrame:
        raise InputError(_HAS_NO_HISTORY)

    def forget(self, before: object) -> None:
        raise InputError(_HAS_NO_HISTORY)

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

    def _columns_after(self, change: Change, names: dict[str, str]) -> tuple[ColumnSource, list[Quad]]:
        """The columns once the change is made, and what they hold already, which is taken out of its added quads."""
        columns, repeated = self._columns, []
        if columns.blocks:
            columns = columns.without(quads_of(change.removed))
            repeated = list(parse_quads(columns.statements_of(quads_of(change.added))))
            for quad in repeated:
                change.added.remove(quad)
        graphs = [*change.added.named_graphs(), *(self.writable_quads().named_graphs() if not change.is_listed else ())]
        columns += ColumnSource(block.renamed(INPUT, names) for block in change.rows.blocks) if names else change.rows
        return columns.beside(list(set(map(str, graphs)))) if columns.blocks else columns, repeated

    def _names_in_columns(self, change: Change) -> dict[str, str]:
        """Other names for inputs of the change's rows, so that each table has one name, and each name one table."""
        first = {
            input: name
            for name, input in reversed(self._table_inputs.items())
            # The tables of an archive share its input.
            if os.path.basename(name) == os.path.basename(input) or not os.path.isabs(input)
        }
        names = {}
        for name in {name for block in change.rows.blocks if block.has_inputs for name in block.terms(INPUT)} - {None}:
            input = change.table_inputs.get(name, name)
            # After a change of the working folder, one relative name may stand for two files, as "the frame" does.
            usual = first.get(input, name if self._table_inputs.get(name, input) == input else input)
            if usual != name:
                names[name] = usual
        return names

    def _untraced_near(self, rows: ColumnSource) -> pl.DataFrame:
        """The quads that may have no record, and that the rows may state again. The ledger must hear of those."""
        held = HeldQuads(self.writable_quads(), ColumnSource(one for one in self._columns.blocks if not one.has_rows))
        graphs = rows.distinct(ANY_TRIPLE, [GRAPH])[GRAPH]
        if not graphs.has_nulls() and not graphs.is_in(held.source.graph_names().implode()).any():
            return NO_RECORDS.select(QUAD)
        pattern = (None, rows.distinct(ANY_TRIPLE, ["p"])["p"].to_list(), None)
        return as_quads(held.source.scan(pattern), pattern)

    def _records_after(self, change: Change, repeated: Sequence[Quad]) -> pl.DataFrame | None:
        if not repeated:
            return self._ledger.records_after(change, NO_RECORDS, NO_RECORDS)
        again = Store()
        again.bulk_extend(repeated)
        quads = quads_of(again)
        return self._ledger.records_after(change, quads, self.records_of(quads))

    def _adopts(self) -> bool:
        """Whether the next change's store of added quads can become this one's, which saves copying it."""
        quads = self.writable_quads()
        return not self.changes and next(iter(quads), None) is None and next(quads.named_graphs(), None) is None

    def _roll_back(self, undo: Undo, change: Change) -> None:
        if self._quads is change.added:
            self._quads = Store()
        else:
            undo.apply(self.writable_quads())
            self._dead_quads += len(change.added)


def with_imports_checked(header: Header, source: FactSource) -> Header:
    """The header without the missing imports that the source no longer wants."""
    if not header.missing_imports:
        return header
    wanted = wanted_imports(source.outline())
    return replace(header, missing_imports=tuple(iri for iri in header.missing_imports if iri in wanted))
