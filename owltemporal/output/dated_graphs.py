"""Puts triples that have a time into named graphs, dated so that they load back as data."""

from urllib.parse import quote

import polars as pl

from owltemporal.namespaces import OT
from owltemporal.output.rdf import QUAD, statements
from owltemporal.output.term_columns import plain_text, xsd_type

_GRAPHS = "https://w3id.org/owltemporal/at/"


def dated_quads(triples: pl.DataFrame) -> pl.DataFrame:
    """From `subject`, `predicate`, `object` and `time`, which is null for the default graph."""
    graphs = _graph_names(triples["time"].drop_nulls().unique(maintain_order=True))
    placed = triples.join(graphs, on="time", how="left", maintain_order="left").select(QUAD)
    return pl.concat([statements(graphs, pl.col("graph"), OT.time, pl.col("time")), placed])


def _graph_names(times: pl.Series) -> pl.DataFrame:
    """A name depends on the time alone, so outputs that are loaded together share a graph only if they share its time.

    It includes the datatype, because the year 2024 is not the integer 2024.
    """
    time = pl.col("time")
    lexical = plain_text(time).str.extract("^([0-9A-Z:.+-]+)$")
    named = times.to_frame("time").with_columns(name=xsd_type(time) + "/" + lexical)
    unusual = named.filter(pl.col("name").is_null())["time"].to_list()
    escaped = time.replace(unusual, [f"term/{quote(text, safe='')}" for text in unusual]) if unusual else time
    return named.select("time", graph=f"<{_GRAPHS}" + pl.coalesce("name", escaped) + ">")
