"""From sources to a dataset: find the documents, read them, date the graphs, lay the timeline."""

from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta, tzinfo
from functools import cached_property, partial

import polars as pl
from pyoxigraph import DefaultGraph, NamedNode, RdfFormat, Store

from owltemporal.prefixes import Prefixes
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.dating import Dating, date_files, date_graphs, undated_hint
from owltemporal.sources.documents import Document, find_documents
from owltemporal.sources.grids import read_step
from owltemporal.sources.imports import resolve_imports
from owltemporal.sources.name_dates import dates_in_names
from owltemporal.sources.parsing import parse_into
from owltemporal.sources.placement import place_graphs
from owltemporal.sources.stamps import GraphStatements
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
    """Reads files, folders, open files and standard input ("-") into memory."""
    grid_step, zone = read_step(step), Zone.of(timezone)
    notices: list[str] = []
    documents = find_documents([sources] if isinstance(sources, str) else sources, notices)
    reading, dating = _read_and_date(documents, time_property, progress or (lambda _: None))
    statements = reading.statements
    placement = place_graphs(statements, dating.stamps if dating else None, grid_step, zone)
    used = dating.stamps["property"].unique().drop_nulls().to_list() if dating else []
    return Dataset(
        store=reading.store,
        timeline=placement.timeline,
        graphs=placement.graphs,
        prefixes=reading.prefixes,
        notices=(*notices, *reading.notices, *(dating.notices if dating else ()), *placement.notices),
        missing_imports=reading.missing_imports,
        dating_properties=statements.only_for_dating(used),
        dated_by=dating.dated_by if dating else "nothing",
        undated_hint=partial(undated_hint, statements),
        dated_with=dating.properties if dating else (),
    )


class _Reading:
    """The documents and their imports in a new store. Those in `graphs` each become that graph."""

    def __init__(
        self,
        documents: Sequence[Document],
        progress: Progress,
        graphs: Mapping[Document, NamedNode] | None = None,
        *,
        merge_graphs: bool = False,
    ) -> None:
        self.store = Store()
        self.prefixes: dict[str, str] = {}
        self.notices: list[str] = []
        self._progress = progress
        self._graphs = graphs or {}
        self._merge_graphs = merge_graphs
        for document in documents:
            self._read(document)
        self.missing_imports = resolve_imports(self.store, documents, self._read, self.notices)

    def _read(self, document: Document) -> None:
        self._progress(f"Reading {document.short_name}")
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

    @cached_property
    def statements(self) -> GraphStatements:
        self._progress("Dating the graphs")
        names = {prefix: base for prefix, base in KNOWN_PREFIXES.items() if base not in self.prefixes.values()}
        return GraphStatements(self.store, Prefixes(names | self.prefixes))


def _read_and_date(
    documents: Sequence[Document], time_property: str | None, progress: Progress
) -> tuple[_Reading, Dating | None]:
    """File names date the data only when nothing in it does, but they decide where triples are put.

    So the likely way is read first, and the documents are read again only if that was wrong.
    """
    files = pl.Series([_printable_name(document) for document in documents], dtype=pl.String)
    dates = dates_in_names(files)
    graphs = {document: NamedNode(document.base_iri) for document, d in zip(documents, dates, strict=True) if d}
    by_file = None
    if len(graphs) >= 2 and time_property is None:
        names = pl.Series([str(graph) for graph in graphs.values()])
        by_file = date_files(names, files, dates)
        if not any(document.suffix in _SUFFIXES_WITH_GRAPHS for document in documents):
            reading = _Reading(documents, progress, graphs)
            if _has_only_file_graphs(reading.statements, names):
                return reading, by_file

    reading = _Reading(documents, progress)
    chosen = None if time_property is None else read_time_property(time_property, reading.prefixes)
    dating = date_graphs(reading.statements, chosen)
    if dating is None and by_file is not None:
        return _Reading(documents, progress, graphs, merge_graphs=True), by_file
    return reading, dating


def _printable_name(document: Document) -> str:
    return document.short_name.encode(errors="replace").decode()


def _has_only_file_graphs(statements: GraphStatements, names: pl.Series) -> bool:
    stated = pl.concat([statements.own["property"], statements.misplaced["property"]])
    only_priorities = stated.str.ends_with("#priority>").all()
    return bool(only_priorities and statements.graphs.is_in(names.implode()).all())
