"""From sources to quads, a header and a dataset.

Every addition takes two steps. A `SourceReader` parses its documents into a new Oxigraph store and maps its tables to
columns, so that broken input touches nothing; it also follows imports. Then `dataset.describe` dates the graphs.
The reader only decides whether the names of files will date them: such a file is read into a graph named by its URI.

A load is the first addition to an empty store, and copies nothing. The parsed store becomes the store. Live stores and
endpoints are read in place, and their dataset is described anew for each call.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import polars as pl
from pyoxigraph import DefaultGraph, NamedNode, RdfFormat, Store

from owltemporal.core.deadline import check_time, wait_for
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.sources.columns import ColumnSource
from owltemporal.sources.dataset import Dataset, describe
from owltemporal.sources.dating import date_by_content, dates_in_names, file_dates_notice
from owltemporal.sources.documents import CATALOG, Dialect, Document
from owltemporal.sources.endpoints.endpoint import Endpoint
from owltemporal.sources.fact_source import FactSource, UnionSource, union_of
from owltemporal.sources.finding import Selection, find_documents
from owltemporal.sources.graph_statements import GraphStatements
from owltemporal.sources.header import BY_FILE_NAMES, Header
from owltemporal.sources.imports import import_state, missing_import_notice, resolve_imports, wanted_imports
from owltemporal.sources.mappings.mapping import MappingText
from owltemporal.sources.mappings.outcome import MappingOutcome
from owltemporal.sources.options import Options
from owltemporal.sources.oxigraph import OxigraphSource
from owltemporal.sources.parsing import parse_into
from owltemporal.sources.stores import bulk_load
from owltemporal.sources.tables.frames import is_frame
from owltemporal.sources.tables.reading import is_table
from owltemporal.sources.transcripts import Recorder, Recording, input_name
from owltemporal.sources.unknown_terms import find_unknown_terms

if TYPE_CHECKING:
    from owltemporal.sources.mappings.applying import Mapper

Progress = Callable[[str], None]

_SUFFIXES_WITH_GRAPHS = (".trig", ".nq", ".nquads")


# The first addition


class Loaded(NamedTuple):
    """The outcome of a first addition."""

    dataset: Dataset
    header: Header
    store: Store | None  # holds the quads of the documents; None if some source is read in place
    columns: ColumnSource  # those of the tables
    recorder: Recorder


def load_dataset(
    sources: Sequence[object], options: Options | None = None, progress: Progress | None = None
) -> Dataset:
    """The dataset of sources that are only to be read. A string is one source."""
    sources = [sources] if isinstance(sources, str) else sources
    return add_first(Header(options or Options()), (), sources, progress or (lambda _: None)).dataset


def add_first(header: Header, held: Sequence[FactSource], sources: Sequence[object], progress: Progress) -> Loaded:
    """Add the sources to a store that has no quads of its own.

    `held` are durable stores that it reads in place, and that the header describes. Beside them, the sources are read
    as a later addition is.
    """
    copied, in_place = split_in_place(sources)
    read: Callable[[], Reading]
    if held:
        reader = SourceReader(copied, header, progress, beside=[*held, *in_place])
        read, wanted_before = cache(reader.read), wanted_imports(union_of(held).outline())
    else:
        reader = SourceReader(copied, header, progress, together=in_place)
        read, wanted_before = reader.read, []
    describe_every_graph = header.options.time_property is not None or header.guessed_property is not None

    def as_it_is_now() -> Loaded:
        of_sources = UnionSource(in_place).refresh(describe_every_graph=describe_every_graph)
        reading = read()
        after = reading.added_to(header, wanted_before)
        source = union_of([*held, *in_place, *reading.sources])
        progress("Dating the graphs")
        if held:
            notices = (*reader.notices, *reading.notices_but_for_imports, *of_sources)
            dataset = describe(source, after, notices, is_new=lambda graph: True)
        else:
            notices = (*reader.notices, *of_sources, *reading.notices)
            dataset = describe(
                source,
                after,
                notices,
                statements=reading.statements,
                requires_time_property=True,
                is_new=lambda graph: True,
            )
        own = None if held or in_place or reading.in_place else reading.store
        return Loaded(dataset, after, own, reading.columns, reading.recorder)

    loaded = as_it_is_now()
    if not loaded.dataset.source.is_live:
        return loaded
    return loaded._replace(dataset=_with_reread(loaded.dataset, as_it_is_now), store=None)


def _with_reread(dataset: Dataset, load_again: Callable[[], Loaded]) -> Dataset:
    return replace(dataset, reread=lambda: _with_reread(load_again().dataset, load_again))


def split_in_place(sources: Sequence[object]) -> tuple[list[object], list[FactSource]]:
    """The sources that have to be parsed or copied, and those that can be read where they are, each once."""
    copied: list[object] = []
    in_place: dict[object, FactSource] = {}
    for source in sources:
        if isinstance(source, Store):
            in_place[id(source)] = OxigraphSource(source, is_live=True)
        elif isinstance(source, Endpoint):
            from owltemporal.sources.endpoints.source import EndpointSource

            in_place[source] = in_place.get(source) or EndpointSource(source)
        elif isinstance(source, FactSource):
            in_place[id(source)] = source
        else:
            copied.append(source)
    return copied, list(in_place.values())


# Reading the documents and tables of any addition


@dataclass(frozen=True, eq=False)
class Reading:
    """The quads of an addition, and what they bring to a store's header."""

    store: Store
    columns: ColumnSource
    in_place: tuple[FactSource, ...]  # the tables that stay in their files
    recorder: Recorder
    prefixes: dict[str, str]
    declarations: tuple[tuple[str, str], ...]  # each prefix with each of its namespaces, in order of precedence
    unknown_terms: tuple[NamedNode, ...]
    notices: tuple[str, ...]
    missing_imports: tuple[str, ...]
    inputs: tuple[str, ...]
    file_dates: Mapping[str, str]
    filled_tables: frozenset[str]  # the names of the tables that have rows

    statements: GraphStatements | None = None
    """What the quads, with the sources that are dated `together` with them, say about graphs, if that was looked up."""

    @property
    def sources(self) -> list[FactSource]:
        return [OxigraphSource(self.store), *([self.columns] if self.columns.blocks else []), *self.in_place]

    @property
    def notices_but_for_imports(self) -> tuple[str, ...]:
        """The notices, less those of missing imports. Which imports a store lacks is told from its header."""
        of_imports = set(map(missing_import_notice, self.missing_imports))
        return tuple(notice for notice in self.notices if notice not in of_imports)

    def added_to(self, header: Header, wanted_before: Iterable[str]) -> Header:
        """The header after the addition. `wanted_before` are the `wanted_imports` of the store before it."""
        # A file can provide an import without bearing its name, so one that was found once is not missing.
        found_before = set(wanted_before) - set(header.missing_imports)
        return replace(
            header.with_names(self.declarations, self.unknown_terms),
            missing_imports=tuple(iri for iri in self.missing_imports if iri not in found_before),
            file_dates={**header.file_dates, **self.file_dates},
            inputs=tuple(dict.fromkeys((*header.inputs, *self.inputs))),
        )


class SourceReader:
    """Finds the documents and tables among the sources at once, and reads them when asked.

    `beside` is the data that is there already: it may provide imports, and mappings look up triples in it. `together`
    are the sources of the same load that are read in place: they may provide imports and times, and may change.
    """

    def __init__(
        self,
        sources: Sequence[object],
        header: Header,
        progress: Progress,
        *,
        beside: Sequence[FactSource] = (),
        together: Sequence[FactSource] = (),
        recording: Recording = Recording.IF_SMALL,
    ) -> None:
        self._recording = recording
        self._header, self._progress, self._beside, self._together = header, progress, beside, together
        self._paths = [os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike)]
        self._documents: list[Document] = []
        self._tables: list[object] = []
        self._kept: dict[tuple[bool, bool], tuple[object, Reading]] = {}
        self.notices: list[str] = []  # about the files that were passed over

        expects_tables = any(not mapping.is_ready for mapping in header.options.mappings)
        others = [source for source in sources if not is_frame(source)]
        labels_taken = bool(beside or together)
        dialect = header.options.dialect
        helpers = [*(mapping.name for mapping in header.options.mappings), *dialect.contexts.values()]
        read_otherwise = frozenset(Path(name).resolve() for name in helpers if os.path.isfile(name))
        selection = Selection(expects_tables, dialect.include, read_otherwise=read_otherwise)
        for document in find_documents(others, self.notices, selection, labels_taken=labels_taken):
            (self._tables if is_table(document, is_expected=expects_tables) else self._documents).append(document)
        self._tables += filter(is_frame, sources)

    def read_into(self, graph: NamedNode) -> Reading:
        """Read the sources with `graph` in place of their default graph. The names of files date nothing."""
        return self._parse(dict.fromkeys(self._documents, graph), into=graph)

    def read(self) -> Reading:
        """Read the sources. The names of files date them if two have a date, and nothing in the data is dated.

        Where files have been dated by their names before, one is enough. Since the choice decides where triples are
        put, the likely case is read first, and the documents are read again only if that was wrong.
        """
        header = self._header
        if header.options.time_property is not None:
            return self._placed()
        files = pl.Series(map(_printable_name, self._documents), dtype=pl.String)
        dates = dates_in_names(files)
        dated = {document: date for document, date in zip(self._documents, dates, strict=True) if date}
        if len(dated) < (1 if header.dating_method == BY_FILE_NAMES or header.file_dates else 2):
            reading = self._placed()
            if dated and self._beside and union_of(reading.sources).graph_names().is_empty():
                name = next(iter(dated)).short_name
                notice = f"The date in the name of {name} is not used: without a time, its facts hold at all times."
                return replace(reading, notices=(notice, *reading.notices))
            return reading

        graphs = {document: NamedNode(document.base_iri) for document in dated}
        file_dates = {str(graphs[document]): date for document, date in dated.items()}

        def by_file_names(reading: Reading) -> Reading:
            notices = [file_dates_notice(files, dates)] if len(dated) > 1 else []
            return replace(reading, file_dates=file_dates, notices=(*reading.notices, *notices))

        has_mappings = bool(header.options.mappings)
        if not has_mappings and not any(document.suffix in _SUFFIXES_WITH_GRAPHS for document in self._documents):
            reading = self._placed(graphs)
            statements = self._statements(reading)
            if statements.states_no_times and statements.graphs.is_in(list(file_dates)).all():
                return by_file_names(replace(reading, statements=statements))
        reading = self._placed()
        statements = self._statements(reading)
        if date_by_content(statements, None) is None:
            return by_file_names(self._placed(graphs, merge_graphs=True))
        if has_mappings and not self._together:
            notice = "The dates in the file names are not used, because mappings or graphs give times."
            reading = replace(reading, notices=(*reading.notices, notice))
        return replace(reading, statements=statements)

    def _placed(self, graphs: Mapping[Document, NamedNode] | None = None, *, merge_graphs: bool = False) -> Reading:
        """As `_parse`. Together with live sources, a reading is kept for as long as their imports stay the same."""
        if not self._together:
            return self._parse(graphs or {}, merge_graphs=merge_graphs)
        key, imports = (graphs is None, merge_graphs), import_state(union_of(self._together).outline())
        if key not in self._kept or self._kept[key][0] != imports:
            self._kept[key] = imports, self._parse(graphs or {}, merge_graphs=merge_graphs)
        return self._kept[key][1]

    def _parse(
        self, graphs: Mapping[Document, NamedNode], *, merge_graphs: bool = False, into: NamedNode | None = None
    ) -> Reading:
        """Read the documents and their imports into a new store, and map the tables.

        The default graph of each document in `graphs` becomes that graph; with `merge_graphs`, its named graphs do
        too. Mapped facts that have no time go `into` the graph given.
        """
        store, files, dialect = Store(), self._files_beside_documents(), self._header.options.dialect
        declarations: list[tuple[str, str]] = []
        notices: list[str] = []

        recorder = Recorder(self._recording, self._documents, needs_all_quads=bool(self._header.options.mappings))
        recorder.files += [input_name(one.file) for one in self._tables if isinstance(one, Document) and one.file]

        def read(*documents: Document) -> None:
            transcripts = []
            for document in documents:
                check_time()
                self._progress(f"Reading {document.short_name}")
                if os.path.isfile(document.name):
                    files.append(document.name)
                elif document.archive is not None:
                    files.append(str(document.archive))
                graph = graphs.get(document)
                merges = graph is not None and merge_graphs
                if (transcript := recorder.transcript_for(document, graph, merges_graphs=merges)) is not None:
                    transcripts.append(transcript)
                if graph is not None and merges and transcript is None:
                    declarations.extend(_parse_merged(store, document, graph, dialect, notices).items())
                else:
                    declarations.extend(parse_into(transcript or store, document, graph, dialect, notices).items())
                if graph is None and document.is_empty():
                    notices.append(f"Nothing was read from {document.name}: it is empty.")
            recorder.take(transcripts, store)

        read(*self._documents)
        whole = union_of([*self._beside, *self._together, OxigraphSource(store)])
        missing_imports = resolve_imports(whole.outline(), self._documents, read, notices)
        prefixes = dict(reversed(declarations))
        unknown_terms = find_unknown_terms(OxigraphSource(store))  # of mappings, the text is searched instead
        mapped = MappingOutcome()
        if self._header.options.mappings or self._tables:
            has_foreign = bool(self._together) or whole.is_live
            mapped = self._mapper.apply(
                store, prefixes, self._progress, whole.graph_names, into=into, has_foreign=has_foreign
            )
            recorder.table_inputs |= mapped.content_names
            recorder.note_tables(mapped.tables, [one for one in self._tables if isinstance(one, Document)])
        if self._header.options.in_place and not mapped.in_place:
            notices.append("No Parquet file is among the sources, so --in-place (in_place= in Python) has no effect.")
        catalogs = [os.path.join(os.path.dirname(file), CATALOG) for file in files]
        inputs = (name if name == "-" else os.path.abspath(name) for name in (*files, *self._paths, *catalogs))
        reading = Reading(
            store,
            ColumnSource(mapped.blocks, whole.graph_names()) if mapped.blocks else ColumnSource(),
            tuple(mapped.in_place),
            recorder,
            prefixes=dict(reversed(mapped.declarations)) | prefixes,
            declarations=(*declarations, *mapped.declarations),
            unknown_terms=(*unknown_terms, *mapped.unknown_terms),
            notices=(*notices, *mapped.notices),
            missing_imports=missing_imports,
            inputs=tuple(dict.fromkeys(inputs)),
            file_dates={},
            filled_tables=frozenset(mapped.tables).difference(mapped.empty_tables),
        )
        if mapped.dated_triples:
            dating = date_by_content(self._statements(reading), None, may_guess=False)
            mapped.remove_timeless_copies(store, dating.stamps["graph"].to_list() if dating else ())
        return reading

    def _files_beside_documents(self) -> list[str]:
        """The paths of the mappings, tables and JSON-LD contexts."""
        options = self._header.options
        names = [one.name for one in (*options.mappings, *self._tables) if isinstance(one, Document | MappingText)]
        return list(filter(os.path.isfile, [*names, *options.dialect.contexts.values()]))

    def _statements(self, reading: Reading) -> GraphStatements:
        self._progress("Dating the graphs")
        outline = union_of([*self._together, *reading.sources]).outline()
        return GraphStatements(outline, reading.prefixes, self._header.options.zone)

    @cached_property
    def _mapper(self) -> Mapper:
        from owltemporal.sources.mappings.applying import Mapper

        options = self._header.options
        return Mapper(
            options.mappings,
            options.dialect,
            options.zone,
            self._tables,
            self._header.prefixes,
            self._beside,
            options.in_place,
        )


def _parse_merged(
    store: Store, document: Document, graph: NamedNode, dialect: Dialect, notices: list[str]
) -> dict[str, str]:
    """Parse all graphs of a document into one. Files may share graph names, which must not join their times."""
    scratch = Store()
    declared = parse_into(scratch, document, None, dialect, notices)
    wait_for(lambda: scratch.update("INSERT { ?s ?p ?o } WHERE { GRAPH ?g { ?s ?p ?o } }"))
    triples = wait_for(lambda: scratch.dump(format=RdfFormat.N_TRIPLES, from_graph=DefaultGraph())) or b""
    bulk_load(store, triples, RdfFormat.N_TRIPLES, to_graph=graph)
    return declared


def _printable_name(document: Document) -> str:
    return document.short_name.encode(errors="replace").decode()
