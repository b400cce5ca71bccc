"""Works out what an addition brings, as a `Change`, and leaves the store as it is. Every source is copied."""

import io
import os
import re
import uuid
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import polars as pl
from pyoxigraph import NamedNode, Quad, RdfFormat, Store, serialize

from owltemporal.core.deadline import checked, wait_for
from owltemporal.core.namespaces import OT
from owltemporal.core.terms import is_in_namespace, parse_terms
from owltemporal.errors import InputError
from owltemporal.sources.columns import ColumnSource
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.dating import date_graphs
from owltemporal.sources.fact_source import ANY_TRIPLE, DEFAULT_GRAPH, GRAPH, INPUT, QUAD, FactSource
from owltemporal.sources.graph_statements import GraphStatements
from owltemporal.sources.header import BY_KNOWN_PROPERTIES, Header
from owltemporal.sources.imports import wanted_imports
from owltemporal.sources.loading import Progress, SourceReader, split_in_place
from owltemporal.sources.options import Options
from owltemporal.sources.oxigraph import OxigraphSource
from owltemporal.sources.periods import last_moment
from owltemporal.sources.stores import bulk_load, extend_in_parts
from owltemporal.sources.transcripts import Recording, input_name
from owltemporal.sources.vocabulary import BORROWED_PROPERTIES, OWN_PROPERTIES
from owltemporal.store.changes import (
    Change,
    GraphName,
    HeldQuads,
    among,
    dating_quads,
    quads_of,
    read_graph_name,
    stating_time,
    without,
)
from owltemporal.store.opening import joined_header, open_store, own_dates, split_folders

_UUID = "urn:uuid:"
# No usual path has a line break, angle brackets or braces, or ends as a statement does.
_RDF_TEXT = re.compile(r"[\n<{]|^\s*[@#\[]|\s\.\s*$|^\s*$")


def as_sources(data: object) -> list[object]:
    """One source or a list of them, with RDF text as an open file."""

    def as_source(item: object) -> object:
        if isinstance(item, str) and _RDF_TEXT.search(item) and not os.path.lexists(item):
            item = item.encode(errors="surrogatepass")
        if not isinstance(item, bytes):
            return item
        stream = io.BytesIO(item)
        stream.name = "the text"
        return stream

    return [as_source(item) for item in (data if isinstance(data, list | tuple) else [data])]


def add_sources(
    change: Change, store: HeldQuads, sources: Sequence[object], progress: Progress, into: NamedNode | None = None
) -> None:
    """Add the sources, which date themselves as in a load. Their default graph goes `into` a graph, if one is given."""
    sources, folders = split_folders(sources)
    documents, in_place = split_in_place(sources)
    recording = Recording.FOR_COLUMNS if change.is_columnar else Recording.FILES
    reader = SourceReader(documents, change.header, progress, beside=[store.source], recording=recording)
    reading = reader.read() if into is None else reader.read_into(into)
    recorder, mappings = reading.recorder, change.header.options.mappings
    change.records, change.bulk_added, change.files = recorder.records(), recorder.bulk, tuple(recorder.files)
    change.table_inputs = recorder.table_inputs
    giving = {name for block in reading.columns.blocks if block.has_inputs for name in block.terms(INPUT)}
    change.factless_tables = sorted(reading.filled_tables - giving)
    change.is_listed &= recorder.bulk.is_empty()
    if mappings:
        of_rdf = quads_of(reading.store)
        change.has_mapped_rdf = change.records.height > 0 and not without(of_rdf, change.records).is_empty()
        change.records = among(change.records, of_rdf)
    reading.store.extend(change.added)
    change.added = reading.store
    if reading.columns.blocks:
        change.state_tables(reading.columns)
    change.header = reading.added_to(change.header, wanted_imports(store.source.outline()))
    change.notices += (*reader.notices, *reading.notices_but_for_imports)
    for source in in_place:
        _copy(source, change.added, into)
    for folder in folders:
        _copy_folder(folder, change, into)


def graph_for(sources: Sequence[object], time: object, dataset: Dataset, header: Header, *, replace: bool) -> NamedNode:
    """The name for a snapshot that was given none. The same files at the same time get the same name again."""
    if sources and all(isinstance(source, str | os.PathLike) and os.path.exists(source) for source in sources):
        files = sorted(input_name(os.fsdecode(source)) for source in sources)  # type: ignore[arg-type]
        ends = stating_time(OT.time, time, dataset.timeline, header.options)
        graph = _named_after([files, [(str(quad.predicate), str(quad.object)) for quad in ends]])
        with suppress(InputError):  # a removal has since cut that graph's period short
            if not replace:
                _needs_time(dataset, graph, list(stating_time(graph, time, dataset.timeline, header.options)))
            return graph
    return NamedNode(uuid.uuid4().urn)


def snapshots_at(time: object, dataset: Dataset, header: Header) -> list[GraphName]:
    """The graphs that earlier additions at this time have got from `graph_for`, with whatever other files they came."""
    graphs = _holding_just_then(dataset, list(stating_time(OT.time, time, dataset.timeline, header.options)))
    return parse_terms(graphs.filter(is_in_namespace(graphs, _UUID)).to_list())


def _named_after(value: object) -> NamedNode:
    return NamedNode(uuid.uuid5(uuid.NAMESPACE_URL, ascii(value)).urn)


def add_to_graph(
    change: Change,
    store: HeldQuads,
    dataset: Dataset,
    sources: Sequence[object],
    time: object,
    name: object,
    progress: Progress,
) -> GraphName:
    """The undated triples of the data go into the graph of that `name`, which is dated by `time`."""
    # The data may declare the name's prefix, so it is read into a draft. Files' blank nodes are labelled after that.
    is_known = isinstance(name, NamedNode) and name.value.startswith(_UUID)
    draft = name if isinstance(name, NamedNode) and is_known else _named_after(str(name))
    add_sources(change, store, sources, progress, into=draft)
    added = change.added
    graph = read_graph_name(name, change.header.prefixes)
    _lift_dating(added, draft, change.header)
    if change.rows.blocks or not change.records.is_empty():
        lifted = OxigraphSource(added).sample(ANY_TRIPLE, len(added), DEFAULT_GRAPH).with_columns(g=pl.lit(str(draft)))
        moved = among(change.records, lifted).with_columns(g=pl.lit(None, pl.String))
        change.records = pl.concat([without(change.records, lifted), moved])
        change.rows = change.rows.without(lifted)

    dated = dataset.stated_times.filter(pl.any_horizontal(pl.col("stated_start", "stated_end").is_not_null()))
    undated_graphs = [draft, *_undated_graphs(added, draft, graph, change.header, dated["graph"])]
    new_names = dict.fromkeys(map(str, undated_graphs), str(graph))
    change.rows = ColumnSource(block.renamed(GRAPH, new_names) for block in change.rows.blocks)
    if not (change.records.is_empty() and change.bulk_added.is_empty()):
        in_graph = pl.col(GRAPH).replace(new_names)
        change.records, change.bulk_added = (
            change.records.with_columns(in_graph),
            change.bulk_added.with_columns(in_graph),
        )
    for undated in undated_graphs:
        if undated != graph:
            quads = checked(added.quads_for_pattern(None, None, None, undated))
            extend_in_parts(added, [Quad(quad.subject, quad.predicate, quad.object, graph) for quad in quads])
            wait_for(partial(added.remove_graph, undated))
    if time is not None:
        stated = list(stating_time(graph, time, dataset.timeline, change.header.options))
        if graph in change.dropped or _needs_time(dataset, graph, stated):
            added.extend(stated)
    return graph


def _copy(source: FactSource, target: Store, graph: NamedNode | None) -> None:
    """Copy the quads by way of text, which gives the blank nodes new labels, as those of any document get."""
    rows = source.all_quads()
    columns = (parse_terms(rows[name].to_list()) for name in QUAD)
    text = serialize((Quad(*terms) for terms in checked(zip(*columns, strict=True))), format=RdfFormat.N_QUADS)
    bulk_load(target, text or b"", RdfFormat.N_QUADS, to_graph=graph)


def _copy_folder(address: str, change: Change, graph: NamedNode | None) -> None:
    with closing(open_store(address, Options(), to_write=False)) as other:
        change.header = joined_header(change.header, other, Options())
        change.added.extend(own_dates(other))
        records = other.records((), [DEFAULT_GRAPH, *other.source.graph_names()])
        change.state(records if graph is None else records.with_columns(pl.col(GRAPH).fill_null(str(graph))))


def _lift_dating(added: Store, draft: NamedNode, header: Header) -> None:
    """The data's default graph was read into `draft`. The triples there that date graphs belong in the default one."""
    others = [name for name in added.named_graphs() if name != draft]
    ranked = {quad.subject for name in OWN_PROPERTIES for quad in added.quads_for_pattern(None, name, None, draft)}
    if not others and not ranked:
        return
    stated = Store()
    extend_in_parts(stated, (Quad(*quad.triple) for quad in added.quads_for_pattern(None, None, None, draft)))
    names = {*OWN_PROPERTIES, *BORROWED_PROPERTIES}
    chosen = header.options.time_property and read_graph_name(header.options.time_property, header.prefixes)
    names.update(name for name in (chosen, header.guessed_property) if isinstance(name, NamedNode))
    for quad in dating_quads(stated, [name for name in (*others, *ranked) if isinstance(name, GraphName)], names):
        added.remove(Quad(quad.subject, quad.predicate, quad.object, draft))
        added.add(quad)


def _undated_graphs(
    added: Store, draft: NamedNode, graph: GraphName, header: Header, dated: pl.Series
) -> list[GraphName]:
    """The data's own named graphs that neither it nor the store dates. Their triples count as undated ones."""
    others = [name for name in added.named_graphs() if name not in (draft, graph) and str(name) not in dated]
    if not others:
        return []
    statements = GraphStatements(OxigraphSource(added).outline(), header.prefixes)
    dating = date_graphs(statements, replace(header, dating_method=header.dating_method or BY_KNOWN_PROPERTIES))
    undated = [name for name in others if dating is None or str(name) not in dating.stamps["graph"]]
    if ranked := [name for name in undated if str(name) in statements.own["graph"]]:
        raise InputError(
            f"Graph {statements.show(str(ranked[0]))} is ranked or has an ot:source, but has no time. It "
            "would lose its priority or rank in another graph. Date it in the data with ot:time, or give its name as "
            "the graph to add to."
        )
    return undated


def _holding_just_then(dataset: Dataset, stated: Sequence[Quad]) -> pl.Series:
    """The graphs that hold at the time or over the period that these triples state, and at no other."""
    timeline, spans = dataset.timeline, dataset.stated_times
    if not timeline.dated:
        return spans["graph"].clear()
    ends: dict[NamedNode, int | None] = {quad.predicate: timeline.value_of(quad.object) for quad in stated}
    for quad in stated:
        if quad.predicate == OT.to:
            ends[OT.to] = last_moment(str(quad.object), timeline.kind, dataset.moments)
    start, end = (ends.get(OT.time, ends.get(name)) for name in (OT["from"], OT.to))
    is_then = spans["stated_start"].eq_missing(start) & spans["stated_end"].eq_missing(end)
    return spans["graph"].filter(is_then & spans["graph"].is_unique())


def _needs_time(dataset: Dataset, graph: GraphName, stated: Sequence[Quad]) -> bool:
    """Whether the graph is yet to be given this time. A second time is refused: it would date the old facts too."""
    if str(graph) not in dataset.stated_times["graph"] and str(graph) not in dataset.skipped:
        return True
    if str(graph) in _holding_just_then(dataset, stated):
        return False
    raise InputError(
        f"The graph {graph} exists, and does not hold at just this time. Choose another name, remove that graph "
        "first, or give no time to add to it as it is."
    )
