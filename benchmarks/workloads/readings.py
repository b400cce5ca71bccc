"""A table of sensor readings, mappings for it, and the N-Quads that they stand for."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.workloads.files import cached

_TIMES = 100
_XSD = "http://www.w3.org/2001/XMLSchema#"

MAPPING = """
PREFIX : <http://example.org/>
CONSTRUCT { ?subject :temperature ?temperature }
WHERE { BIND(IRI(CONCAT(STR(:), ENCODE_FOR_URI(?name))) AS ?subject) FILTER(?temperature > -273.15) }
"""


@dataclass(frozen=True)
class Readings:
    rows: int
    all_distinct: bool  # each row has a name and a value of its own, so nothing is saved by looking at distinct ones

    def table(self) -> Path:
        return cached("readings.csv", self, lambda: self._frame().write_csv())

    def quads(self) -> Path:
        return cached("readings.nq", self, self._quads)

    def _frame(self) -> pl.DataFrame:
        number = pl.int_range(self.rows)
        tenths = pl.Series(np.random.default_rng(0).integers(0, 10**9 if self.all_distinct else 1_000, self.rows))
        return pl.select(
            name=pl.format("sensor{}", number if self.all_distinct else number // _TIMES),
            time=(pl.datetime(2024, 3, 1) + pl.duration(minutes=number % _TIMES)).dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
            temperature=pl.format("{}.{}", pl.lit(tenths) // 10, pl.lit(tenths) % 10),
        )

    def _quads(self) -> str:
        frame, graph = self._frame(), pl.format("<http://example.org/at/{}>", "time")
        fact = f'<http://example.org/{{}}> <http://example.org/temperature> "{{}}"^^<{_XSD}decimal> {{}} .'
        stamp = f'{{}} <https://w3id.org/owltemporal#time> "{{}}"^^<{_XSD}dateTime> .'
        facts = frame.select(pl.format(fact, "name", "temperature", graph)).to_series()
        stamps = frame.unique("time").select(pl.format(stamp, graph, "time")).to_series()
        return "\n".join([*facts, *stamps]) + "\n"
