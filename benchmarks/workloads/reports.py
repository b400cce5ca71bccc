"""Sources that report the values of things, and sometimes disagree."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.workloads.files import PREFIXES, cached, text_file

THRESHOLD = 80
_LEAST_AGGREGATED = 10
QUERY = f"SELECT ?s ?t ?v {{ AT ?t {{ ?s :reads ?v FILTER(?v > {THRESHOLD}) }} }}"
_ONTOLOGY = PREFIXES + ":reads a owl:FunctionalProperty .\n"
AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG")


def aggregate_query(function: str) -> str:
    """An aggregate of each thing's values. The filter makes some disputes change the number of rows."""
    value = "FLOOR(AVG(?v) * 1000)" if function == "AVG" else f"{function}(?v)"  # whole, so its digits can be compared
    return f"SELECT ?s ({value} AS ?n) {{ AT ?t {{ ?s :reads ?v FILTER(?v > {_LEAST_AGGREGATED - 1}) }} }} GROUP BY ?s"


@dataclass(frozen=True)
class Reports:
    """One source reports each thing at each point. In a dispute there are three, of which one has another value.

    In a `crowd`, every source reports everything, with values that mostly differ.
    """

    things: int = 10_000
    points: int = 100
    sources: int = 8
    contested: float = 0.02  # the share of the facts that are in a conflict
    crowd: bool = False
    seed: int = 1

    def files(self, *, ranked: bool = False) -> list[Path]:
        """If they are `ranked`, each source is preferred to the next."""
        pairs = pairwise(range(self.sources)) if ranked else ()
        ranking = "".join(f":source{better} ot:preferredTo :source{worse} .\n" for better, worse in pairs)
        return [text_file("reports.ttl", _ONTOLOGY + ranking), cached("reports.trig", self, self._trig)]

    @cached_property
    def statements(self) -> pl.DataFrame:
        random, cells = np.random.default_rng(self.seed), self.things * self.points
        if self.crowd:
            cell, source = np.divmod(np.arange(cells * self.sources), self.sources)
            value = random.integers(0, self.sources, len(cell))
        else:
            disputed = np.flatnonzero(random.random(cells) < self.contested / (2 - self.contested))
            source, value = random.integers(0, self.sources, cells), random.integers(0, 100, cells)
            cell = np.concatenate([np.arange(cells), disputed, disputed])
            source = np.concatenate([source, source[disputed] + 1, source[disputed] + 2]) % self.sources
            value = np.concatenate([value, value[disputed] + 1, value[disputed] + 1])
        thing, time = np.divmod(cell, self.points)
        return pl.DataFrame({"thing": thing, "time": time, "source": source, "value": value})

    def answers(self, semantics: str, *, majority: bool = False, ranked: bool = False) -> pl.DataFrame:
        """The rows of QUERY under `ar` or `all`."""
        cell = ("thing", "time")
        facts = self.statements.group_by(*cell, "value").agg(support=pl.len(), best=pl.min("source"))
        if majority:
            facts = facts.filter(pl.col("support") == pl.max("support").over(cell))
        if ranked:
            facts = facts.filter(pl.col("best") == pl.min("best").over(cell))
        facts = facts.with_columns(is_sure=pl.len().over(cell) == 1).filter(pl.col("value") > THRESHOLD)
        row = (pl.format("s{}", "thing"), "time", "value")
        if semantics == "ar":
            return facts.filter("is_sure").select(row)
        return facts.select(*row, confidence=pl.when("is_sure").then(pl.lit("sure")).otherwise(pl.lit("possible")))

    def bounds(self, function: str) -> pl.DataFrame:
        """The rows of `aggregate_query` under `range`, from every way to settle each thing's disputes."""
        compute = {"COUNT": len, "SUM": sum, "MIN": min, "MAX": max, "AVG": lambda v: 1000 * sum(v) // len(v)}[function]
        cells = self.statements.group_by("thing", "time").agg(pl.col("value").unique())
        rows = []
        for thing, sides in cells.group_by("thing").agg("value").iter_rows():
            repairs = ([value for value in kept if value >= _LEAST_AGGREGATED] for kept in product(*sides))
            found = list(map(compute, repairs))
            rows.append((f"s{thing}", min(found), max(found)))
        return pl.DataFrame(rows, ["thing", "least", "greatest"], orient="row")

    def _trig(self) -> str:
        triples = pl.format(":s{} :reads {} .", "thing", "value").str.join("\n")
        graphs = self.statements.group_by("time", "source").agg(triples).sort("time", "source")
        return PREFIXES + "".join(
            f":g{time}_{source} ot:time {time} ; ot:source :source{source} .\n:g{time}_{source} {{\n{body}\n}}\n"
            for time, source, body in graphs.rows()
        )
