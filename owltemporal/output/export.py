"""The writing of an export: statements put back into dated graphs, and the files that they go to.

Graphs are dated with `ot:time`, `ot:from` and `ot:to`. A graph keeps the triples that are left at all of its times. Any
other triple goes to a *part*: a graph for one of those times. A graph can have only one period, so each further period
is a part too. `engine/export` chooses the statements.
"""

import os
from collections.abc import Callable, Sequence

import polars as pl

from owltemporal.core.namespaces import OT, Prefixes
from owltemporal.core.terms import is_blank, plain_text
from owltemporal.core.timeline import FOREVER, Timeline
from owltemporal.errors import InputError
from owltemporal.output.formats import (
    Destination,
    Format,
    check_destination,
    chosen_format,
    deliver,
    format_of_file,
)
from owltemporal.output.rdf import AS_RDF, CHOOSE_GRAPHS, QUAD, TRIPLE, is_rdf, statements, write_rdf
from owltemporal.sources.vocabulary import RANKING_PROPERTIES

_OWN_GRAPHS = "https://w3id.org/owltemporal/"
_GRAPH, _FROM, _TO = pl.col("graph"), pl.col("from"), pl.col("to")
_IS_POINT = pl.col("is_snapshot")
_WHEN = (
    pl.when(_IS_POINT)
    .then(plain_text(_FROM))
    .when(_FROM.is_null() & _TO.is_null())
    .then(pl.lit("always"))
    .otherwise(plain_text(_FROM).fill_null("open") + "--" + plain_text(_TO).fill_null("open"))
)

WITH_GRAPHS = (Format.TRIG, Format.NQUADS, Format.JSONLD)


# Dated graphs


def with_time_terms(stated_times: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """`Dataset.stated_times`, with the terms `from` and `to`."""
    starts, ends = (timeline.zoned_terms(stated_times[name]) for name in ("stated_start", "stated_end"))
    return stated_times.with_columns(starts.alias("from"), ends.alias("to"))


def dating_quads(times: pl.DataFrame) -> pl.DataFrame:
    """The triples that give each graph its times, its priority and any `source`."""
    periods = times.filter(~_IS_POINT)
    source = pl.col("source")
    return pl.concat(
        [
            statements(times.filter(_IS_POINT), _GRAPH, OT.time, _FROM),
            statements(periods, _GRAPH, OT["from"], _FROM),
            statements(periods, _GRAPH, OT.to, _TO),
            statements(times.filter(pl.col("priority") != 0), _GRAPH, OT.priority, pl.col("priority")),
            statements(times.filter(source != _GRAPH), _GRAPH, OT.source, source),
        ]
    )


class GraphLayout:
    """Decides which graph each statement goes to. It is made from the table that `with_time_terms` gives.

    That table also has the `source` that a graph and its parts belong to, if it matters. In it and in the statements,
    the default graph is the empty string.
    """

    def __init__(self, times: pl.DataFrame) -> None:
        times = times.sort("stated_start", "stated_end", "graph", "is_snapshot")
        times = times.with_columns(is_own=_IS_POINT | ((~_IS_POINT).cum_sum().over("graph") == 1))
        self._times = times.with_columns(own_times=pl.col("is_own").sum().over("graph"), part=_part_names(times))

    def quads(self, stated: pl.DataFrame, *, with_empty_graphs: bool) -> pl.DataFrame:
        """The quads, in an order that depends on nothing else. `stated` has QUAD, `start` and `end`."""
        times = self._times
        several = times.filter(_GRAPH.is_duplicated())
        timed = stated.join(several, on=["graph", "start", "end"])
        stays = pl.col("is_own") & (pl.col("is_own").sum().over(QUAD) == pl.col("own_times"))
        placed = pl.concat(
            [
                stated.join(several, on="graph", how="anti").select(QUAD),
                timed.select(*TRIPLE, graph=pl.when(stays).then("graph").otherwise("part")).unique(),
            ]
        )
        is_filled = _GRAPH.is_in(placed["graph"].unique().implode())
        parts = times.filter(_GRAPH.is_duplicated()).with_columns(graph="part")
        if with_empty_graphs:
            graphs = [times.filter("is_own"), parts.filter(is_filled | ~pl.col("is_own"))]
        else:
            graphs = [times.filter("is_own", is_filled), parts.filter(is_filled)]
        return _in_order(placed, pl.concat(graphs))


def entailed_quads(
    entailed: pl.DataFrame, timeline: Timeline, stated_times: pl.DataFrame, folder: str = "entailed"
) -> pl.DataFrame:
    """Triples as quads, in a graph under `folder` for each interval. `entailed` has TRIPLE, `start` and `end`.

    The graphs leave the timeline as it is. A new snapshot at the end of a stated period would close its gap, so there
    they are periods. A period that ends where nothing stated does would open a gap, so an empty snapshot stands there.
    An interval that ends some points past the timeline is cut to it, since no time could name that end.
    """
    start, end = pl.col("start"), pl.col("end")
    entailed = entailed.with_columns(
        pl.when(side.abs() < FOREVER // 2).then(side.clip(0, timeline.size - 1)).otherwise(side)
        for side in (start, end)
    )
    snapshots = stated_times.filter(_IS_POINT)["end"].implode()
    is_new_end = ~end.is_in(stated_times["end"].implode()) & (end < timeline.size - 1)
    is_snapshot = (start == end) & (end.is_in(snapshots) | is_new_end)
    times = entailed.select("start", "end").unique().with_columns(is_snapshot=is_snapshot)
    if timeline.step is None:
        closing = times.filter(is_new_end).select(start=end, end=end, is_snapshot=True).unique()
        times = pl.concat([times.filter(~is_new_end | (start < end)), closing])
    instants = {f"stated_{name}": timeline.instants(times[name]) for name in ("start", "end")}
    times = with_time_terms(times.with_columns(**instants, priority=0, source=pl.lit(None, pl.String)), timeline)
    times = times.with_columns(graph=f"<{_OWN_GRAPHS}{folder}/" + _WHEN + ">")
    return _in_order(entailed.join(times, on=["start", "end"]).select(QUAD), times)


def _part_names(times: pl.DataFrame) -> pl.Series:
    number = pl.int_range(pl.len()).over("graph").cast(pl.String)
    name = pl.when(is_blank(_GRAPH)).then(_GRAPH + "t" + number)
    names = times.select(name.otherwise(_GRAPH.str.strip_suffix(">") + "/" + _WHEN + ">")).to_series()
    # An earlier export that is among the sources has such names.
    while (is_taken := names.is_in(times["graph"].implode())).any():
        names = names.str.replace(">$", "_>").zip_with(is_taken, names)
    return names


def _in_order(placed: pl.DataFrame, times: pl.DataFrame) -> pl.DataFrame:
    """The quads of the default graph, then the dates, and then the named graphs from the earliest on."""
    times = times.sort("stated_start", "stated_end", "graph")
    order = times.select(_GRAPH.unique(maintain_order=True)).with_row_index("order")
    placed = placed.join(order, on="graph").sort("order", *TRIPLE).select(QUAD)
    dates = order.rename({"graph": "subject"}).join(dating_quads(times).unique(), on="subject")
    default = placed.filter(_GRAPH == "").with_columns(graph=pl.lit(None, pl.String))
    return pl.concat([default, dates.sort("order", *TRIPLE).select(QUAD), placed.filter(_GRAPH != "")])


# Files


class ExportFiles:
    """Where an export goes: one destination for the kept facts, and maybe another for the dropped ones.

    Both are checked at once, so that a mistake costs no wait and leaves no file without the other.
    """

    def __init__(self, kept: Destination, dropped: Destination, format: str | None, inputs: Sequence[str]) -> None:
        for destination in (kept, dropped):
            _check(destination, inputs)
        check_different(kept, dropped)
        self._kept, self._dropped = kept, dropped
        main = chosen_format(kept, format, Format.TRIG)
        self.formats = [_rdf_format(main)]
        if dropped is not None:
            self.formats.append(_rdf_format(format_of_file(dropped) or main))

    def write(self, kept: pl.DataFrame, dropped: Callable[[], pl.DataFrame], prefixes: Prefixes) -> bytes | None:
        """Write both. Returns the kept facts if they have no destination."""
        data = _serialized(kept, self.formats[0], prefixes)
        if self._dropped is not None:
            deliver(_serialized(dropped(), self.formats[1], prefixes), self._dropped)
        return deliver(data, self._kept)


def check_different(kept: Destination, dropped: Destination) -> None:
    if dropped is None:
        return
    first, second = _path(kept), _path(dropped)
    is_same = kept is dropped
    if first is not None and second is not None:
        exist = os.path.exists(first) and os.path.exists(second)
        is_same = os.path.samefile(first, second) if exist else os.path.realpath(first) == os.path.realpath(second)
    if is_same:
        raise InputError("The kept and the dropped facts would go to the same file. Give each a file of its own.")


def _check(destination: Destination, inputs: Sequence[str]) -> None:
    if (path := _path(destination)) is not None:
        check_destination(path, inputs)
    elif destination is not None and not hasattr(destination, "write"):
        raise InputError(f"Give the destination as a path or an open file, not as {type(destination).__name__}.")


def _path(destination: Destination) -> str | None:
    if isinstance(destination, str | os.PathLike):
        return os.fsdecode(destination)
    name = getattr(destination, "name", None)
    return name if isinstance(name, str) and os.path.isfile(name) else None


def _rdf_format(format: Format) -> Format:
    if not is_rdf(format):
        raise InputError(f"An export is RDF, so it cannot be {format}. {CHOOSE_GRAPHS}")
    return AS_RDF.get(format, format)


def _serialized(quads: pl.DataFrame, format: Format, prefixes: Prefixes) -> bytes:
    if format not in WITH_GRAPHS:
        is_rank = pl.col("predicate").is_in(list(map(str, RANKING_PROPERTIES)))
        triples = quads.filter(~is_rank).with_columns(graph=pl.lit(None, pl.String))
        quads = triples.unique(maintain_order=True)
    return write_rdf(quads, format, prefixes)
