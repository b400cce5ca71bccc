"""Works out what a removal takes away, as a `Change`. Nothing here changes the store."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl
from pyoxigraph import BlankNode, DefaultGraph, Literal, NamedNode, Quad, Store

from owltemporal.core.namespaces import OT, Prefixes
from owltemporal.core.terms import parse_terms
from owltemporal.core.times import TimeKind
from owltemporal.errors import InputError
from owltemporal.sources.annotations import superseded
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.fact_source import PLACES, QUAD
from owltemporal.sources.header import Header
from owltemporal.sources.vocabulary import RANKING_PROPERTIES, TIME
from owltemporal.store.changes import (
    Change,
    GraphName,
    HeldQuads,
    annotation_links,
    axioms_among,
    dating_names,
    dating_quads,
    read_time,
)

_start, _end = pl.col("stated_start"), pl.col("stated_end")


def has_graph(dataset: Dataset, graph: GraphName) -> bool:
    return str(graph) in dataset.graphs["graph"] or str(graph) in dataset.skipped


def remove_graphs(change: Change, store: HeldQuads, dataset: Dataset, graphs: Iterable[GraphName]) -> None:
    """Remove each of the graphs whole, with the triples that date it and the annotations that stand in it."""
    graphs = set(graphs)
    if unknown := sorted(map(str, graphs) - dict.fromkeys(dataset.graphs["graph"]).keys() - dataset.skipped):
        name = Prefixes(dataset.prefixes).shorten(parse_terms(unknown[:1])[0])
        raise InputError(
            f"There is no graph {name}, so nothing was removed. `SELECT ?g {{ GRAPH ?g {{}} }}` lists the graphs."
        )
    inside = dataset.annotations.filter(pl.col("home").is_in(list(map(str, graphs))).all().over("graph"))
    _drop(change, store, dataset, graphs | set(parse_terms(inside["graph"].to_list())))


def _drop(change: Change, store: HeldQuads, dataset: Dataset, graphs: set[GraphName]) -> None:
    for graph in graphs:
        change.removed.extend(store.quads_for_pattern(None, None, None, graph))
    change.removed.extend(dating_quads(store, graphs, dating_names(dataset)))
    change.dropped |= graphs
    _forget_file_dates(change, graphs)
    _remove_annotated(change, store, dataset)


def _remove_annotated(change: Change, store: HeldQuads, dataset: Dataset) -> None:
    """Remove the dropped annotations, and the stated triples that they stood in for, which would hold again."""
    if dataset.annotations.is_empty():
        return
    is_dropped = pl.col("graph").is_in(list(map(str, change.dropped)))
    gone, staying = dataset.annotations.filter(is_dropped), dataset.annotations.filter(~is_dropped)
    timeless = dataset.stated_times.filter(_start.is_null(), _end.is_null())["graph"]
    copies: list[tuple[Quad, tuple[str, ...]]] = []
    columns = (parse_terms(gone[name].to_list()) for name in ("graph", *PLACES))
    for node, subject, predicate, value, texts in zip(*columns, gone.select(PLACES).rows(), strict=True):
        # What else is said of a blank node could not be reached any more.
        about = store.quads_for_pattern(node, None, None) if isinstance(node, BlankNode) else ()
        change.removed.extend([*about, *annotation_links(store, node)])
        for quad in store.quads_for_pattern(subject, predicate, value):
            copies.append((quad, (*texts, "" if quad.graph_name == DefaultGraph() else str(quad.graph_name))))
    quads = pl.DataFrame([texts for _, texts in copies], dict.fromkeys(QUAD, pl.String), orient="row")
    is_freed = quads.select(superseded(gone, timeless) & ~superseded(staying, timeless)).to_series()
    change.removed.extend(quad for (quad, _), freed in zip(copies, is_freed, strict=True) if freed)


def keep_dating(change: Change, store: HeldQuads, dataset: Dataset, header: Header, graph: GraphName) -> None:
    """Exempt a graph's time and ranks from its removal, if the change fills it again and gives it no new ones."""
    times = dating_names(dataset).difference(RANKING_PROPERTIES)
    for names in (times, {OT.priority}, {OT.source}):
        if not dating_quads(change.added, [graph], names):
            change.added.extend(dating_quads(store, [graph], names))
            if names is times and (date := header.file_dates.get(str(graph))):
                change.header = replace(change.header, file_dates={**change.header.file_dates, str(graph): date})


def remove_before(change: Change, store: HeldQuads, dataset: Dataset, time: object) -> None:
    """Graphs with no time from `time` on go, except for their axioms. The others lose their earlier times."""
    timeline = dataset.timeline
    literal = read_time(time, timeline, change.header.options)
    if not timeline.dated:
        return
    cut = timeline.value_of(literal)
    spans = dataset.stated_times.filter(_start.is_not_null() | _end.is_not_null())
    spans = spans.filter(~pl.col("graph").is_in([str(graph) for graph in change.dropped]))
    touched = spans.filter((_start < cut).fill_null(True).any().over("graph"))
    # A period that ends with a date, month or year still holds at a cut within that one.
    moments, is_coarse = dataset.moments, timeline.kind not in (TimeKind.INTEGER, TimeKind.INSTANT)
    moment_of_cut = pl.select(moments.start(moments.cell(pl.lit(cut, pl.Int64)))).item() if is_coarse else cut
    remaining = touched.filter((_end >= pl.when("is_snapshot").then(cut).otherwise(moment_of_cut)).fill_null(True))

    expired = parse_terms(touched.join(remaining, on="graph", how="anti")["graph"].unique().to_list())
    contents = Store()
    for graph in expired:
        contents.extend(store.quads_for_pattern(None, None, None, graph))
    is_expired = pl.col("graph", "home").is_in(list(map(str, expired)))
    annotations = dataset.annotations.with_columns(is_expired.name.suffix("_goes"))
    annotated = annotations.filter("graph_goes")
    contents.extend(map(Quad, *(parse_terms(annotated[place].to_list()) for place in PLACES)))
    axioms = [Quad(*quad.triple) for quad in axioms_among(contents)]
    change.added.extend(axioms)
    _drop(change, store, dataset, set(expired))
    shortened = set(parse_terms(remaining["graph"].unique().to_list()))
    # An annotation that outlasts the graph it stands in moves to the default graph.
    outlasting = annotations.filter("home_goes", ~pl.col("graph_goes"))
    for node, home in zip(*(parse_terms(outlasting[name].to_list()) for name in ("graph", "home")), strict=True):
        dates = dating_quads(store, [node], dating_names(dataset))
        is_shortened = node in shortened
        kept = {quad for quad in dates if quad.predicate in RANKING_PROPERTIES or not is_shortened}
        about = set(store.quads_for_pattern(node, None, None, home)) - dates
        change.added.extend(Quad(*quad.triple) for quad in about | kept)

    change.removed.extend(dating_quads(store, shortened, dating_names(dataset).difference(RANKING_PROPERTIES)))
    _forget_file_dates(change, shortened)
    remaining = remaining.select(
        "graph",
        first=pl.when(_start >= cut)
        .then(timeline.zoned_terms(remaining["stated_start"]))
        .otherwise(pl.lit(str(literal))),
        last=timeline.zoned_terms(remaining["stated_end"]),
        is_point="is_snapshot",
    )
    for _, own in remaining.group_by("graph"):
        graphs, firsts, lasts = (parse_terms(own[name].to_list()) for name in ("graph", "first", "last"))
        change.added.extend(_dating(graphs[0], list(zip(firsts, lasts, own["is_point"], strict=True))))


def _dating(graph: GraphName, spans: list[tuple[Literal, Literal | None, bool]]) -> Iterator[Quad]:
    """The triples that give a graph these spans. Each is a start, an end or None, and whether it is a snapshot."""
    yield from (Quad(graph, OT.time, last) for _, last, is_point in spans if is_point and last is not None)
    periods = [(first, last) for first, last, is_point in spans if not is_point]
    for first, last in periods:
        # ot:from and ot:to can state only one period.
        subject = graph if len(periods) == 1 else BlankNode()
        names: tuple[NamedNode, NamedNode] = (OT["from"], OT.to)
        if subject != graph:
            yield Quad(graph, OT.time, subject)
            names = (TIME.hasBeginning, TIME.hasEnd)
        yield from (Quad(subject, name, end) for name, end in zip(names, (first, last), strict=True) if end is not None)


def _forget_file_dates(change: Change, graphs: Iterable[GraphName]) -> None:
    names = set(map(str, graphs))
    dates = {graph: date for graph, date in change.header.file_dates.items() if graph not in names}
    change.header = replace(change.header, file_dates=dates)
