"""Puts statements back into the graphs that stated them, dated with `ot:time`, `ot:from` and `ot:to`.

A graph keeps the triples that are left at all of its times. Any other goes to a *part*: a graph for one of those
times. A graph can have only one period, so each further one is a part too.
"""

import polars as pl

from owltemporal.namespaces import OT
from owltemporal.output.rdf import QUAD, TRIPLE, statements
from owltemporal.output.term_columns import plain_text
from owltemporal.sources.timeline import Timeline

_ENTAILED = "https://w3id.org/owltemporal/entailed/"
_GRAPH, _FROM, _TO = pl.col("graph"), pl.col("from"), pl.col("to")
_IS_POINT = (_FROM == _TO).fill_null(False)
_WHEN = (
    pl.when(_IS_POINT)
    .then(plain_text(_FROM))
    .when(_FROM.is_null() & _TO.is_null())
    .then(pl.lit("always"))
    .otherwise(plain_text(_FROM).fill_null("open") + "--" + plain_text(_TO).fill_null("open"))
)


def spelled_times(stated_times: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """`Dataset.stated_times`, with the terms `from` and `to`."""
    starts, ends = (timeline.zoned_terms(stated_times[name]) for name in ("stated_start", "stated_end"))
    return stated_times.with_columns(starts.alias("from"), ends.alias("to"))


def dating_quads(times: pl.DataFrame) -> pl.DataFrame:
    periods = times.filter(~_IS_POINT)
    return pl.concat(
        [
            statements(times.filter(_IS_POINT), _GRAPH, OT.time, _FROM),
            statements(periods, _GRAPH, OT["from"], _FROM),
            statements(periods, _GRAPH, OT.to, _TO),
            statements(times.filter(pl.col("priority") != 0), _GRAPH, OT.priority, pl.col("priority")),
        ]
    )


class GraphLayout:
    def __init__(self, times: pl.DataFrame) -> None:
        """From `spelled_times`. Here and in statements, the default graph is ""."""
        times = times.sort("stated_start", "stated_end", "graph")
        times = times.with_columns(is_own=_IS_POINT | ((~_IS_POINT).cum_sum().over("graph") == 1))
        self._times = times.with_columns(own_times=pl.col("is_own").sum().over("graph"), part=_part_names(times))

    def quads(self, stated: pl.DataFrame, *, with_empty_graphs: bool) -> pl.DataFrame:
        """From QUAD with the positions `start` and `end`, to quads in an order that depends on nothing else."""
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


def entailed_quads(entailed: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """From TRIPLE with the positions `start` and `end`, to a graph for each interval."""
    times = entailed.select("start", "end").unique()
    instants = {f"stated_{end}": timeline.instants(times[end]) for end in ("start", "end")}
    times = spelled_times(times.with_columns(**instants, priority=0), timeline)
    times = times.with_columns(graph=f"<{_ENTAILED}" + _WHEN + ">")
    return _in_order(entailed.join(times, on=["start", "end"]).select(QUAD), times)


def _part_names(times: pl.DataFrame) -> pl.Series:
    number = pl.int_range(pl.len()).over("graph").cast(pl.String)
    name = pl.when(_GRAPH.str.starts_with("_:")).then(_GRAPH + "t" + number)
    names = times.select(name.otherwise(_GRAPH.str.strip_suffix(">") + "/" + _WHEN + ">")).to_series()
    # An earlier export that is among the sources has such names.
    while (is_taken := names.is_in(times["graph"].implode())).any():
        names = names.str.replace(">$", "_>").zip_with(is_taken, names)
    return names


def _in_order(placed: pl.DataFrame, times: pl.DataFrame) -> pl.DataFrame:
    """The default graph, the dates, and then the graphs from the earliest on."""
    times = times.sort("stated_start", "stated_end", "graph")
    order = times.select(_GRAPH.unique(maintain_order=True)).with_row_index("order")
    placed = placed.join(order, on="graph").sort("order", *TRIPLE).select(QUAD)
    dates = order.rename({"graph": "subject"}).join(dating_quads(times).unique(), on="subject")
    default = placed.filter(_GRAPH == "").with_columns(graph=pl.lit(None, pl.String))
    return pl.concat([default, dates.sort("order", *TRIPLE).select(QUAD), placed.filter(_GRAPH != "")])
