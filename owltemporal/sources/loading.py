"""From sources to a dataset: find the documents, read them, date the graphs, lay the timeline."""

import os
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta, tzinfo
from functools import partial

import polars as pl
from pyoxigraph import DefaultGraph, NamedNode, RdfFormat, Store

from owltemporal.durations import Duration
from owltemporal.prefixes import Prefixes
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.dating import Dating, date_files, date_graphs, undated_hint
from owltemporal.sources.documents import Document, find_documents
from owltemporal.sources.grids import read_step
from owltemporal.sources.imports import CATALOG, import_state, resolve_imports
from owltemporal.sources.name_dates import dates_in_names
from owltemporal.sources.parsing import parse_into
from owltemporal.sources.placement import place_graphs
from owltemporal.sources.remote.store import RemoteStore
from owltemporal.sources.stamps import GraphStatements
from owltemporal.sources.stores import ForeignStore, Stores, split_foreign
from owltemporal.sources.vocabulary import KNOWN_PREFIXES, read_time_property
from owltemporal.sources.zones import Zone

Progress = Callable[[str], None]

_SUFFIXES_WITH_GRAPHS = (".trig", ".nq", ".nquads")


def load_dataset(
    sources: Sequence[object],
    *,
    step: str | int | timedelta | None = None,
    time_property: str | None = None,
    timezone: str | tzinfo | None = None,
    progress: Progress | None = None,
) -> Dataset:
    """Reads files, folders, open files and standard input ("-") into memory. Foreign stores stay where they are."""
    grid_step, zone = read_step(step), Zone.of(timezone)
    notices: list[str] = []
    sources = [sources] if isinstance(sources, str) else sources
    sources, foreign = split_foreign(sources)
    readings = _Readings(find_documents(sources, notices), foreign, progress or (lambda _: None))
    return _dataset(readings, sources, notices, time_property, grid_step, zone)


def _dataset(
    readings: "_Readings",
    sources: Sequence[object],
    notices: Sequence[str],
    time_property: str | None,
    grid_step: int | Duration | None,
    zone: Zone,
) -> Dataset:
    remotes = [store for store in readings.foreign if isinstance(store, RemoteStore)]
    of_servers = [told for store in remotes for told in store.refresh(describe_every_graph=time_property is not None)]
    reading, statements, dating = _read_and_date(readings, time_property)
    reread = partial(_dataset, readings, sources, notices, time_property, grid_step, zone)
    placement = place_graphs(statements, dating.stamps if dating else None, grid_step, zone)
    used = dating.stamps["property"].unique().drop_nulls().to_list() if dating else []
    return Dataset(
        store=statements.store,
        timeline=placement.timeline,
        graphs=placement.graphs,
        stated_times=placement.stated_times,
        inputs=_inputs(sources, reading.files),
        prefixes=reading.prefixes,
        notices=(*notices, *of_servers, *reading.notices, *(dating.notices if dating else ()), *placement.notices),
        missing_imports=reading.missing_imports,
        dating_properties=statements.only_for_dating(used),
        dated_by=dating.dated_by if dating else "nothing",
        undated_hint=partial(undated_hint, statements),
        dated_with=dating.properties if dating else (),
        reread=reread if readings.foreign else None,
    )


def _inputs(sources: Sequence[object], files: Sequence[str]) -> tuple[str, ...]:
    named = [os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike)]
    catalogs = [os.path.join(os.path.dirname(file), CATALOG) for file in files]
    return tuple(dict.fromkeys(name if name == "-" else os.path.abspath(name) for name in (*files, *named, *catalogs)))


class _Reading:
    """The documents and their imports in a new store. Those in `graphs` each become that graph."""

    def __init__(
        self,
        documents: Sequence[Document],
        progress: Progress,
        graphs: Mapping[Document, NamedNode] | None = None,
        *,
        merge_graphs: bool = False,
        foreign: Sequence[ForeignStore] = (),
    ) -> None:
        self.store = Store()
        self._foreign = foreign
        self.prefixes: dict[str, str] = {}
        self.notices: list[str] = []
        self.files: list[str] = []
        self._progress = progress
        self._graphs = graphs or {}
        self._merge_graphs = merge_graphs
        for document in documents:
            self._read(document)
        self.missing_imports = resolve_imports(self._whole(), documents, self._read, self.notices)

    def _whole(self) -> Store | Stores:
        return Stores(self.store, self._foreign) if self._foreign else self.store

    def _read(self, document: Document) -> None:
        self._progress(f"Reading {document.short_name}")
        if os.path.isfile(document.name):
            self.files.append(document.name)
        graph = self._graphs.get(document)
        if graph is not None and self._merge_graphs:
            # Files may use the same graph names, which must not bring their times together.
            scratch = Store()
            declared = parse_into(scratch, document)
            scratch.update("INSERT { ?s ?p ?o } WHERE { GRAPH ?g { ?s ?p ?o } }")
            triples = scratch.dump(format=RdfFormat.N_TRIPLES, from_graph=DefaultGraph())
            self.store.bulk_load(triples, RdfFormat.N_TRIPLES, to_graph=graph)
        else:
            declared = parse_into(self.store, document, graph)
        self.prefixes = declared | self.prefixes
        if graph is None and document.is_empty():
            self.notices.append(f"Nothing was read from {document.name}: it is empty.")

    def statements(self) -> GraphStatements:
        self._progress("Dating the graphs")
        names = {prefix: base for prefix, base in KNOWN_PREFIXES.items() if base not in self.prefixes.values()}
        return GraphStatements(self._whole(), Prefixes(names | self.prefixes))


class _Readings:
    """Reads the documents. Beside foreign stores it keeps what it read, for as long as their imports stay the same."""

    def __init__(self, documents: Sequence[Document], foreign: Sequence[ForeignStore], progress: Progress) -> None:
        self.documents, self.foreign, self._progress = documents, foreign, progress
        self._kept: dict[tuple[bool, bool], tuple[object, _Reading]] = {}

    def read(self, graphs: Mapping[Document, NamedNode] | None = None, *, merge_graphs: bool = False) -> _Reading:
        read = partial(_Reading, self.documents, self._progress, graphs, merge_graphs=merge_graphs)
        if not self.foreign:
            return read()
        way, imports = (graphs is None, merge_graphs), import_state(Stores(Store(), self.foreign))
        if way not in self._kept or self._kept[way][0] != imports:
            self._kept[way] = imports, read(foreign=self.foreign)
        return self._kept[way][1]


def _read_and_date(readings: _Readings, time_property: str | None) -> tuple[_Reading, GraphStatements, Dating | None]:
    """File names date the data only when nothing in it does, but they decide where triples are put.

    So the likely way is read first, and the documents are read again only if that was wrong.
    """
    documents = readings.documents
    files = pl.Series([_printable_name(document) for document in documents], dtype=pl.String)
    dates = dates_in_names(files)
    graphs = {document: NamedNode(document.base_iri) for document, d in zip(documents, dates, strict=True) if d}
    by_file = None
    if len(graphs) >= 2 and time_property is None:
        names = pl.Series([str(graph) for graph in graphs.values()])
        by_file = date_files(names, files, dates)
        if not any(document.suffix in _SUFFIXES_WITH_GRAPHS for document in documents):
            reading = readings.read(graphs)
            if _has_only_file_graphs(statements := reading.statements(), names):
                return reading, statements, by_file

    reading = readings.read()
    statements = reading.statements()
    chosen = None if time_property is None else read_time_property(time_property, reading.prefixes)
    dating = date_graphs(statements, chosen)
    if dating is None and by_file is not None:
        reading = readings.read(graphs, merge_graphs=True)
        return reading, reading.statements(), by_file
    return reading, statements, dating


def _printable_name(document: Document) -> str:
    return document.short_name.encode(errors="replace").decode()


def _has_only_file_graphs(statements: GraphStatements, names: pl.Series) -> bool:
    stated = pl.concat([statements.own["property"], statements.misplaced["property"]])
    only_priorities = stated.str.ends_with("#priority>").all()
    return bool(only_priorities and statements.graphs.is_in(names.implode()).all())
