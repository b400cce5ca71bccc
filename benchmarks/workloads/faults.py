"""Faults that spread along dependencies: a recursive EL ontology, whose conflicts are paths of any length."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.workloads.files import PREFIXES, cached, text_file, trig, triples

SYSTEM_SIZE = 50
OUTAGE = 5  # time points for which a component stays broken
REACH = 8  # a component depends on one of this many before it, so a system is about ten steps deep

ONTOLOGY = """\
:Broken rdfs:subClassOf :Faulty .
[ a owl:Restriction ; owl:onProperty :dependsOn ; owl:someValuesFrom :Faulty ] rdfs:subClassOf :Faulty .
:Faulty owl:disjointWith :Healthy .
"""

_PROLOGUE = "PREFIX : <http://example.org/>\n"
QUERIES = {
    "spread": _PROLOGUE + "SELECT ?c ?t { AT ?t { ?c a :Faulty } }",
    "lasting": _PROLOGUE + "SELECT ?c ?t { AT ?t { HISTORICALLY [0, 3] { ?c a :Faulty } } }",
}


@dataclass(frozen=True)
class Faults:
    components: int = 2_000
    points: int = 100
    contested: float = 0.0  # the chance that a faulty component is reported healthy
    seed: int = 1

    def files(self) -> list[Path]:
        return [text_file("faults.ttl", PREFIXES + ONTOLOGY), cached("faults.trig", self, self._trig)]

    def _trig(self) -> str:
        random, shape = np.random.default_rng(self.seed), (self.components, self.points)
        numbers = np.arange(self.components)
        place = numbers % SYSTEM_SIZE
        supplier = numbers - np.minimum(place, random.integers(1, REACH + 1, self.components))
        depends = (random.random(shape) < 0.95) & (place > 0)[:, None]
        broken = (random.random(shape) < 0.02)[:, np.arange(self.points) // OUTAGE]
        faulty = broken
        while ((spread := faulty | (depends & faulty[supplier])) != faulty).any():
            faulty = spread
        healthy = random.random(shape) < np.where(faulty, self.contested, 0.05)
        parts = [
            triples(depends, ":c{} :dependsOn :c{}", supplier[:, None]),
            triples(broken, ":c{} a :Broken"),
            triples(healthy, ":c{} a :Healthy"),
        ]
        return trig(parts, self.points)
