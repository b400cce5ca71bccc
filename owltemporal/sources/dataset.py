"""The dataset: a source of quads, and when each of its graphs holds.

`describe` makes it from a source and a header. It dates the graphs, builds the timeline from their stamps, and places
each graph on it. The cost follows the number of graphs, not of facts.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from functools import partial

import polars as pl
from pyoxigraph import NamedNode

from owltemporal.core.calendar import Duration, Grid, Zone
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OT
from owltemporal.core.terms import lexical_form
from owltemporal.core.text import counted, listing
from owltemporal.core.timeline import FOREVER, Timeline
from owltemporal.core.times import HOW_TO_WRITE_A_TIME, TimeKind, read_times
from owltemporal.errors import InputError
from owltemporal.sources.annotations import AnnotatedSource, linked_on_an_endpoint, no_annotations
from owltemporal.sources.dating import date_graphs, dating_method, undated_hint
from owltemporal.sources.fact_source import DEFAULT_GRAPH, FactSource
from owltemporal.sources.graph_statements import GraphStatements
from owltemporal.sources.header import Header
from owltemporal.sources.imports import missing_import_notice
from owltemporal.sources.mappings.mapping import MAPPED_GRAPHS
from owltemporal.sources.periods import (
    IS_BACKWARD,
    describe_backward,
    moments_of,
    read_spans,
    time_points,
    with_open_ends,
)
from owltemporal.sources.ranking import Ranking, ranking_notices, read_ranking
from owltemporal.sources.stores import StoreUnion
from owltemporal.sources.unknown_terms import still_used, unknown_term_notice

_TIMES = ("start", "end", "stated_start", "stated_end")
_FINEST_FIRST = (TimeKind.INTEGER, TimeKind.INSTANT, TimeKind.DATE, TimeKind.MONTH, TimeKind.YEAR)


@dataclass(frozen=True, eq=False)
class Dataset:
    """The data of one state of a knowledge base."""

    source: FactSource
    """All triples, axioms and dating triples too. They are as stated, except that annotated ones have moved."""

    timeline: Timeline

    graphs: pl.DataFrame
    """`graph`, `start`, `end` and `priority`, with one row for each time or period of a graph.

    `graph` is term text, and "" for the default graph. Both positions are included; open ends and
    timeless graphs reach -FOREVER and FOREVER. Empty snapshots and the default graph always have a row.
    """

    stated_times: pl.DataFrame
    """As `graphs`, with a row for each `stated_start` and `stated_end`: the times before a step moves them.

    Those are integers or microseconds since 1970, and null where they are open. The `stated_end` of a period is its
    last moment. `is_snapshot` tells a snapshot from a period, which may be one moment long too.
    """

    moments: Grid
    """The grid whose cells are the moments, as `periods` defines them."""

    skipped: frozenset[str]
    """The graphs that hold at no time, because their periods run backwards. They have no row in `graphs`."""

    place_with: Callable[[tuple[int, TimeKind]], "_Placement"] = field(repr=False)
    """Places the graphs again, with an empty snapshot at one more time."""

    inputs: tuple[str, ...]
    """The files and folders that were read, imports too, as absolute paths; "-" for standard input."""

    prefixes: dict[str, str]
    notices: tuple[str, ...]
    missing_imports: tuple[str, ...]

    dating_properties: frozenset[NamedNode]
    """The properties whose triples serve only to date graphs here."""

    dated_by: str
    """What dates the graphs, in words."""

    undated_hint: Callable[[], str] = field(repr=False)
    """Says how the data could be dated. It may read every triple, so it is only for error messages."""

    dated_with: tuple[NamedNode, ...] = ()
    """The properties that date graphs, in order of precedence; ot:time stands for all of `ot:`.

    There are none if names date the graphs.
    """

    stamps: pl.DataFrame | None = field(default=None, repr=False)
    """What dates each graph, as `graph_statements` defines stamps."""

    annotations: pl.DataFrame = field(default_factory=no_annotations, repr=False)
    """The annotations that count as graphs, as `annotations.find_annotations` gives them."""

    ranking: Ranking = field(default_factory=Ranking, repr=False)

    shadowed_prefixes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """As in the header."""

    unknown_terms: tuple[NamedNode, ...] = ()
    """The terms in the `ot:` namespace that the sources use, and that the vocabulary lacks."""

    reread: Callable[[], "Dataset"] | None = field(default=None, repr=False)
    """Gives the dataset as it is now, if the source is live."""

    is_extended: bool = False
    """Whether the timeline has a point that the source does not state, for a query that is asked after the data."""

    def has_snapshot_at(self, position: int) -> bool:
        return not self.stated_times.filter("is_snapshot", pl.col("end") == position).is_empty()

    def asked_at(self, time: object) -> "Dataset":
        """The dataset that a query sees when it is asked at this time.

        After the last point, a snapshot there still stands for the present. If there is none, periods have to be seen
        to end, so an empty snapshot is put at the time asked.
        """
        timeline, last = self.timeline, self.timeline.size - 1
        if not timeline.dated or self.has_snapshot_at(last):
            return self
        value, kind = timeline.read(time)
        if timeline.step is not None:
            cell = timeline.positions(pl.Series([value], dtype=pl.Int64))
            value, kind = timeline.instants(cell).item(), timeline.kind
        if value <= timeline.instants(pl.Series([last])).item():
            return self
        placed = self.place_with((value, kind))
        return replace(
            self,
            timeline=placed.timeline,
            graphs=placed.graphs,
            stated_times=placed.stated_times,
            moments=placed.moments,
            is_extended=True,
        )


def describe(
    source: FactSource,
    header: Header,
    notices: Sequence[str] = (),
    *,
    statements: GraphStatements | None = None,
    requires_time_property: bool = False,
    is_new: Callable[[str], bool] = lambda graph: False,
) -> Dataset:
    """The dataset of a source under its header. Its notices follow those given.

    `statements` are the source's, if they are at hand. `requires_time_property` is that of `date_graphs`.
    A period that runs backwards is an error if its graph `is_new` and reading is not lenient. Otherwise it is skipped,
    so that a store opens with what a lenient addition left in it.
    """
    statements = statements or GraphStatements(source.outline(), header.prefixes, header.options.zone)
    dating = date_graphs(statements, header, requires_time_property=requires_time_property)
    stamps = statements.with_inherited(dating.stamps) if dating else None
    place = partial(_place_graphs, statements, stamps, header.options.grid_step, header.options.zone)
    placement = place()
    if not header.options.dialect.lenient and not (backward := placement.backward).is_empty():
        backward = backward.filter(pl.Series([is_new(graph) for graph in backward["graph"]]))
        if not backward.is_empty():
            raise InputError(describe_backward(backward, statements, is_skipped=False))
    used = [] if stamps is None else stamps["property"].unique().drop_nulls().to_list()
    of_imports = [notice for notice in map(missing_import_notice, header.missing_imports) if notice not in notices]
    unknown_terms = still_used(header.unknown_terms, source)
    notices = (*notices, *(unknown_term_notice(term, "A source") for term in unknown_terms))
    notices += tuple(_unread_annotation_notices(statements, source))
    ranking = read_ranking(statements)
    notices += tuple(ranking_notices(ranking, statements))
    if not statements.annotations.is_empty():
        timeless = placement.graphs.filter(pl.col("end") - pl.col("start") >= 2 * FOREVER)["graph"]
        source = AnnotatedSource(source, statements.annotations, timeless)
    return Dataset(
        source=source,
        timeline=placement.timeline,
        graphs=placement.graphs,
        stated_times=placement.stated_times,
        moments=placement.moments,
        skipped=frozenset(placement.backward.join(placement.graphs, on="graph", how="anti")["graph"]),
        place_with=place,
        inputs=header.inputs,
        prefixes=dict(header.prefixes),
        notices=(*notices, *of_imports, *(dating.notices if dating else ()), *placement.notices),
        missing_imports=header.missing_imports,
        dating_properties=statements.only_for_dating(used),
        dated_by=dating.dated_by if dating else "nothing",
        undated_hint=partial(undated_hint, statements),
        dated_with=dating.properties if dating else (),
        stamps=dating.stamps if dating else None,
        annotations=statements.annotations,
        ranking=ranking,
        shadowed_prefixes=header.shadowed_prefixes,
        unknown_terms=unknown_terms,
    )


def keeping_dating_method(header: Header, dataset: Dataset) -> Header:
    """The header with the method by which the dataset is dated, unless it has one already."""
    if header.dating_method is not None or not dataset.timeline.dated:
        return header
    return replace(header, dating_method=dating_method(dataset.dated_with, dataset.dated_by))


# Placing the graphs on a timeline


@dataclass(frozen=True, eq=False)
class _Placement:
    """The fields of a `Dataset` that follow from the stamps."""

    timeline: Timeline
    graphs: pl.DataFrame
    stated_times: pl.DataFrame
    moments: Grid
    backward: pl.DataFrame  # the spans that were left out
    notices: tuple[str, ...]


def _place_graphs(
    statements: GraphStatements,
    stamps: pl.DataFrame | None,
    step: int | Duration | None,
    zone: Zone,
    empty_snapshot: tuple[int, TimeKind] | None = None,
) -> _Placement:
    notices = [*_misplaced_notices(statements), *_incomplete_notices(statements)]
    timeline, moments = Timeline(zone=zone), moments_of(pl.Series(), TimeKind.INTEGER, None, zone)
    dated = pl.DataFrame(schema={"graph": pl.String, **dict.fromkeys(_TIMES, pl.Int64), "is_snapshot": pl.Boolean})
    backward, stamped = dated, dated["graph"]
    if stamps is not None:
        times = stamps.hstack(read_times(stamps["term"], zone, integers_expected=isinstance(step, int)))
        _require_readable(times, statements)
        notices += _reading_notices(times, statements, zone)
        times, stamped = with_open_ends(times), stamps["graph"]
        if empty_snapshot is not None:
            nameless = pl.DataFrame({"role": "at", "value": empty_snapshot[0], "kind": empty_snapshot[1].value})
            times = pl.concat([times, nameless], how="diagonal_relaxed")
        kind = _common_kind(times.drop_nulls("value"), statements)
        moments = moments_of(times["value"], kind, step, zone)
        spans = read_spans(times, moments, statements.show_graph)
        backward, spans = spans.filter(IS_BACKWARD), spans.filter(~IS_BACKWARD)
        if not backward.is_empty():
            notices.append(describe_backward(backward, statements, is_skipped=True))
        timeline = Timeline(time_points(spans, moments, with_gaps=step is None), kind, step, zone)
        spans = spans.drop_nulls("graph")
        dated = spans.select(
            "graph",
            start=timeline.positions(spans["start"]).fill_null(-FOREVER),
            end=timeline.positions(spans["end"]).fill_null(FOREVER),
            stated_start="start",
            stated_end="end",
            is_snapshot="is_snapshot",
        ).unique()

    undated = statements.graphs.filter(~statements.graphs.is_in(stamped.implode())).sort()
    if len(undated):
        shown = [statements.show_graph(graph).removeprefix("graph ") for graph in undated.head(3)]
        names = listing(shown, total=len(undated))
        notices.append(f"Taken to hold at all times: {counted(len(undated), 'graph')} with no time, {names}.")
    if timeline.dated and len(undated) == len(statements.graphs):
        notices.append(
            "No dated graph holds a triple, so every fact holds at all times. "
            "The subject of a dating triple must be the name of a graph."
        )

    timeless = pl.concat([pl.Series([DEFAULT_GRAPH]), undated]).to_frame("graph")
    stated_times = (
        pl.concat([timeless.with_columns(start=-FOREVER, end=FOREVER), dated], how="diagonal")
        .join(_priorities(statements), on="graph", how="left")
        .with_columns(pl.col("priority").fill_null(0), pl.col("is_snapshot").fill_null(False))
        .sort("start", "end", "graph")
    )
    graphs = stated_times.drop("stated_start", "stated_end", "is_snapshot").unique(maintain_order=True)
    return _Placement(timeline, graphs, stated_times, moments, backward, tuple(notices))


def _first(rows: pl.DataFrame, statements: GraphStatements) -> tuple[str, str]:
    """The graph and term to quote for some offending rows: the same ones on every run."""
    graph, term = rows.sort("graph", "term").select("graph", "term").row(0)
    return statements.show_graph(graph), statements.show(term)


def _capitalised(words: str) -> str:
    return words[0].upper() + words[1:]


def _require_readable(times: pl.DataFrame, statements: GraphStatements) -> None:
    unreadable = times.filter(pl.col("value").is_null())
    if not unreadable.is_empty():
        graph, term = _first(unreadable, statements)
        raise InputError(
            f"Cannot read {term} as the time of {graph}. {HOW_TO_WRITE_A_TIME} "
            "An OWL-Time instant needs time:inXSDDateTimeStamp, time:inXSDDate or another position in the Gregorian "
            "calendar or in Unix time, and a duration needs an end to count from and a length such as PT1H."
        )


def _common_kind(times: pl.DataFrame, statements: GraphStatements) -> TimeKind:
    """The kind that can express all the times: the finest, as periods end with it. A mix with no ends is instants."""
    kinds = set(times["kind"].unique())
    if len(kinds) > 1 and TimeKind.INTEGER.value in kinds:
        is_integer = pl.col("kind") == TimeKind.INTEGER.value
        numbered, number = _first(times.filter(is_integer), statements)
        graph, term = _first(times.filter(~is_integer), statements)
        raise InputError(
            f"{_capitalised(numbered)} has the integer time {number}, but {graph} has the calendar time "
            f"{term}. Date all graphs with integers, or all with calendar times."
        )
    if len(kinds) > 1 and times["role"].is_in(["at", "from"]).all():
        return TimeKind.INSTANT
    return next((kind for kind in _FINEST_FIRST if kind.value in kinds), TimeKind.INTEGER)


def _priorities(statements: GraphStatements) -> pl.DataFrame:
    stated = statements.own.filter(pl.col("property") == str(OT.priority))
    stated = stated.with_columns(priority=lexical_form(pl.col("term")).cast(pl.Int64, strict=False))
    unreadable = stated.filter(pl.col("priority").is_null())
    if not unreadable.is_empty():
        graph, term = _first(unreadable, statements)
        raise InputError(f"The ot:priority of {graph} is {term}. Write an integer; higher wins.")
    stated = stated.unique(["graph", "priority"])
    repeated = stated.filter(pl.col("graph").is_duplicated())
    if not repeated.is_empty():
        graph, _ = _first(repeated, statements)
        raise InputError(f"{_capitalised(graph)} has more than one ot:priority. Keep one.")
    return stated.select("graph", "priority")


def _misplaced_notices(statements: GraphStatements) -> list[str]:
    if statements.misplaced.is_empty():
        return []
    example = statements.misplaced.sort("graph", "property").select("property", "graph", "home").row(0)
    name, home = statements.show(example[0]), statements.show(example[2])
    graph = statements.show_graph(example[1]).removeprefix("graph ")
    return [
        f"Ignored: {counted(statements.misplaced.height, 'triple')} about one graph inside another, such as "
        f"the {name} of {graph} in {home}. State it in the default graph or in the graph itself."
    ]


def _incomplete_notices(statements: GraphStatements) -> list[str]:
    if statements.incomplete.is_empty():
        return []
    nodes = statements.incomplete.sort("s", "p", "o")["graph"]
    return [
        f"No fact from {counted(nodes.n_unique(), 'dated annotation')} with no whole triple, such as "
        f"{statements.show_graph(nodes[0]).removeprefix('graph ')}. Give it a subject, a property and an object."
    ]


def _unread_annotation_notices(statements: GraphStatements, source: FactSource) -> list[str]:
    """The notices about annotations that have a time, and yet date nothing."""
    notices = []
    is_mapped = statements.graphs.str.contains(MAPPED_GRAPHS, literal=True).any()  # a mapping may have read them
    if not is_mapped and not (unread := statements.with_unread_times).is_empty():
        notices.append(
            f"time:hasTime does not date an annotated triple, such as `{statements.show_triple(unread)}`, which holds "
            "as if it had no annotation. Write ot:time, which takes the same instants and intervals, or use a mapping."
        )
    if source.has_costly_scans and isinstance(statements.store, StoreUnion):
        known = pl.concat([statements.graphs, statements.incomplete["graph"]])
        empty = statements.own.filter(~pl.col("graph").is_in(known.implode()))["graph"]
        if apart := linked_on_an_endpoint(source, empty):
            notices.append(
                f"The annotation {statements.show(apart[0])} dates nothing, as an endpoint links it to its triple and "
                "another source has its ot: properties. State both in one source."
            )
    return notices


def _reading_notices(times: pl.DataFrame, statements: GraphStatements, zone: Zone) -> list[str]:
    notices = []
    if not (unclear := times.filter("unclear")).is_empty():
        graph, term = _first(unclear, statements)
        notices.append(
            f"The clocks in {zone.name} repeat or skip {counted(unclear.height, 'time')} of the data, such "
            f"as {term} of {graph}. The offset from before the change is used. "
            "Write an offset to choose."
        )
    if not (truncated := times.filter("truncated")).is_empty():
        graph, term = _first(truncated, statements)
        notices.append(f"Times are cut to whole microseconds, such as {term} of {graph}.")
    return notices
