"""The *origins* of a mapped fact: the files and rows of the tables that it was made from.

Sources know them as statements, and conflicts and explanations show them.
"""

from collections.abc import Mapping
from typing import Any

import polars as pl

from owltemporal.sources.fact_source import DEFAULT_GRAPH, GRAPH, INPUT, QUAD, ROW, FactSource

ORIGINS_DTYPE = pl.List(pl.Struct({"file": pl.String, "row": pl.UInt32}))


def with_origins(facts: pl.DataFrame, source: FactSource) -> pl.DataFrame:
    """The facts with a column `origins` added: a list of `file` and `row`, empty for a fact from no table.

    `facts` has the columns `subject`, `predicate`, `object` and `graphs`.
    """
    none = pl.lit([], ORIGINS_DTYPE)
    if not source.has_rows or facts.is_empty():
        return facts.with_columns(origins=none)
    facts = facts.with_row_index("#fact")
    stated = facts.select("#fact", s="subject", p="predicate", o="object", g="graphs").explode(GRAPH)
    stated = stated.with_columns(pl.col(GRAPH).replace(DEFAULT_GRAPH, None))
    found = source.table_rows_of(stated.select(QUAD)).join(stated, on=QUAD, nulls_equal=True)
    rows = found.select("#fact", file=INPUT, row=ROW).unique().sort("file", "row")
    rows = rows.group_by("#fact").agg(origins=pl.struct("file", "row"))
    facts = facts.join(rows, on="#fact", how="left", maintain_order="left")
    return facts.with_columns(pl.col("origins").fill_null(none)).drop("#fact")


def origins_of(fact: Mapping[str, Any]) -> tuple[tuple[str, int], ...]:
    """A fact's origins as pairs of file and row. The fact is a row of a table, or the fields of an object."""
    return tuple((one["file"], one["row"]) if isinstance(one, dict) else one for one in fact.get("origins", ()))
