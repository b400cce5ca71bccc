"""Which row of which table a mapped fact comes from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from owltemporal.sources.term_tables import canonical

MAPPED_GRAPHS = "urn:owltemporal:mapped:"
# The columns that stand beside those of variables have names that no variable can have.
GRAPH, ROW = "#graph", "#row"
TRIPLE = ("subject", "predicate", "object")
ORIGINS = pl.List(pl.Struct({"file": pl.String, "row": pl.UInt32}))


@dataclass(frozen=True, eq=False)
class Origins:
    tables: tuple[tuple[str, pl.DataFrame], ...] = ()
    """The name of each, and its facts: TRIPLE, GRAPH and ROW."""

    def __add__(self, other: "Origins") -> "Origins":
        return Origins(self.tables + other.tables)

    def attached(self, facts: pl.DataFrame) -> pl.DataFrame:
        """Facts that have TRIPLE and `graphs`, with `origins`: a list of `file` and `row`, empty if there are none."""
        none = pl.lit([], ORIGINS)
        if not self.tables or facts.is_empty():
            return facts.with_columns(origins=none)
        facts = facts.with_row_index("#fact")
        stated = facts.select("#fact", *TRIPLE, pl.col("graphs").alias(GRAPH)).explode(GRAPH)
        found = []
        for name, mapped in self.tables:
            near = mapped.join(stated, on=["subject", "predicate", GRAPH], how="semi")
            near = near.with_columns(canonical(near["object"]))
            found.append(near.join(stated, on=[*TRIPLE, GRAPH]).select("#fact", file=pl.lit(name), row=ROW))
        rows = pl.concat(found).unique().sort("file", "row").group_by("#fact").agg(origins=pl.struct("file", "row"))
        facts = facts.join(rows, on="#fact", how="left", maintain_order="left")
        return facts.with_columns(pl.col("origins").fill_null(none)).drop("#fact")


def origins_of(fact: Mapping[str, Any]) -> tuple[tuple[str, int], ...]:
    """The pairs of file and row, from a row of a table or from the fields of an object."""
    return tuple((one["file"], one["row"]) if isinstance(one, dict) else one for one in fact.get("origins", ()))
