"""Meters that give a reading at every time point, and questions about them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.workloads.files import cached, trig, triples

WINDOW = 10
ROLLING_MEAN = f"""SELECT ?m ?t (AVG(?v) AS ?mean) {{
    AT ?t {{ ONCE [0, {WINDOW - 1}] AT ?u {{ ?m :reads ?v }} }} }} GROUP BY ?m ?t"""
SCAN = "ASK { AT ?t { ?m :reads ?v } }"

# Pairs of queries with the same rows.
SPELLINGS = {
    "a filter inside or after ONCE": (
        "SELECT DISTINCT ?m ?t { AT ?t { ONCE [0, 50] { ?m :reads ?v FILTER(?v > 990) } } }",
        "SELECT DISTINCT ?m ?t { AT ?t { ONCE [0, 50] { ?m :reads ?v } FILTER(?v > 990) } }",
    ),
    "a filter on two values inside or after ONCE": (
        "SELECT DISTINCT ?m ?t { AT ?t { ?m :reads ?v ONCE [1, 50] { ?m :reads ?w FILTER(?v - ?w > 950) } } }",
        "SELECT DISTINCT ?m ?t { AT ?t { ?m :reads ?v ONCE [1, 50] { ?m :reads ?w } FILTER(?v - ?w > 950) } }",
    ),
    "a filter inside or after AT": (
        "SELECT ?m ?t { AT ?t { ?m :reads ?v FILTER(?v > 990) } }",
        "SELECT ?m ?t { AT ?t { ?m :reads ?v } FILTER(?v > 990) }",
    ),
    "NOT EXISTS or MINUS": (
        "SELECT ?m ?t { AT ?t { ?m :reads 7 FILTER NOT EXISTS { ONCE [1, 50] { ?m :reads ?w FILTER(?w > 990) } } } }",
        "SELECT ?m ?t { AT ?t { ?m :reads 7 MINUS { ONCE [1, 50] { ?m :reads ?w FILTER(?w > 990) } } } }",
    ),
}


@dataclass(frozen=True)
class Meters:
    meters: int
    points: int

    @cached_property
    def readings(self) -> np.ndarray:
        """A matrix of meters by time points."""
        return np.random.default_rng(1).integers(0, 1_000, (self.meters, self.points))

    def file(self) -> Path:
        everywhere = np.ones((self.meters, self.points), dtype=bool)
        return cached(
            "meters.trig", self, lambda: trig([triples(everywhere, ":m{} :reads {}", self.readings)], self.points)
        )
