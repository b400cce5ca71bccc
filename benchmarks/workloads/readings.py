"""A table of sensor readings, mappings for it, and the N-Quads that they stand for."""

import io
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


HOT_SPELL = """
PREFIX : <http://example.org/>
SELECT ?s ?t { AT ?t { HISTORICALLY [0, 3] { ?s :temperature ?v FILTER(?v > 50) } } }
"""
"""Each sensor with each time at which its last four readings, or all so far if those are fewer, were above 50."""

OF_SENSORS = """
PREFIX : <http://example.org/>
CONSTRUCT { ?s :temperature ?temperature } WHERE { BIND(IRI(CONCAT(STR(:), ?sensor)) AS ?s) }
"""


@dataclass(frozen=True)
class Series:
    """A reading of every sensor at every minute, in order of time."""

    sensors: int
    minutes: int = 1_000
    is_rounded: bool = True  # to one decimal; otherwise nearly every reading is a float of its own

    def parquet(self) -> Path:
        def content() -> bytes:
            self._frame().write_parquet(file := io.BytesIO())
            return file.getvalue()

        return cached("series.parquet", self, content)

    def csv(self) -> Path:
        return cached("series.csv", self, lambda: self._frame().write_csv(datetime_format="%Y-%m-%dT%H:%M:%SZ"))

    def _frame(self) -> pl.DataFrame:
        number = pl.int_range(self.sensors * self.minutes)
        values = np.random.default_rng(0).uniform(0, 100, self.sensors * self.minutes)
        return pl.select(
            sensor=pl.format("sensor{}", number % self.sensors),
            time=pl.datetime(2024, 3, 1, time_zone="UTC") + pl.duration(minutes=number // self.sensors),
            temperature=pl.Series(values.round(1) if self.is_rounded else values),
        )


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
