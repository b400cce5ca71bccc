"""Sensors that are warm, raise alarms, stand in rooms and give readings."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.workloads.files import PREFIXES, cached, text_file, trig, triples

WARM, ALARM, PLACED, READING = 0.7, 0.1, 0.2, 0.1
SENSORS_PER_ROOM = 10

HIERARCHY = ":Hot rdfs:subClassOf :Warm .\n:Mild rdfs:subClassOf :Warm .\n"
DISJOINTNESS = ":Hot owl:disjointWith :Mild .\n:Warm owl:disjointWith :Cold .\n"
RIGID_NAMES = ":Warm rdfs:subClassOf :Thermometer .\n:Thermometer ot:rigid true .\n:Barometer ot:rigid true .\n"
RIGID_DISJOINTNESS = ":Thermometer owl:disjointWith :Barometer .\n"


@dataclass(frozen=True)
class Cells:
    """What is stated, as matrices of sensors by time points."""

    hot: np.ndarray
    mild: np.ndarray
    cold: np.ndarray
    barometer: np.ndarray
    alarm: np.ndarray
    placed: np.ndarray
    reads: np.ndarray
    tenths: np.ndarray  # the reading, where there is one

    @property
    def classes(self) -> dict[str, np.ndarray]:
        return {"Hot": self.hot, "Mild": self.mild, "Cold": self.cold, "Barometer": self.barometer, "Alarm": self.alarm}

    def warm(self, semantics: str = "classical") -> np.ndarray:
        """Where :Warm holds. One repair keeps all of it that any does, and one keeps only what all do."""
        stated = self.hot | self.mild
        if semantics in ("classical", "brave"):
            return stated
        undenied = stated & ~self.cold & ~self.barometer.any(axis=1, keepdims=True)
        return undenied if semantics == "ar" else undenied & ~(self.hot & self.mild)


@dataclass(frozen=True)
class Sensors:
    sensors: int = 10_000
    points: int = 100
    contested: float = 0.0  # the share of the facts that are in a conflict
    rigid: bool = False
    period: int = 1  # how many integers each time point lasts
    seed: int = 1

    def files(self, *, disjointness: bool = True) -> list[Path]:
        """The ontology and the data. Without the disjointness, contested data is consistent."""
        axioms = HIERARCHY + RIGID_NAMES * self.rigid
        if self.contested and disjointness:
            axioms += DISJOINTNESS + RIGID_DISJOINTNESS * self.rigid
        return [text_file("sensors.ttl", PREFIXES + axioms), cached("sensors.trig", self, self._trig)]

    @property
    def facts(self) -> int:
        cells = self.cells
        return int(sum(matrix.sum() for matrix in [*cells.classes.values(), cells.placed, cells.reads]))

    @property
    def variant(self) -> str:
        return f"{self.contested:.0%} contested{', rigid' * self.rigid}"

    @cached_property
    def cells(self) -> Cells:
        random, shape = np.random.default_rng(self.seed), (self.sensors, self.points)
        warm, is_hot, alarm, placed, reads = (random.random(shape) < p for p in (WARM, 0.5, ALARM, PLACED, READING))
        tenths = random.integers(0, 1000, shape, dtype=np.int16)

        # A conflict at one time adds a fact and contests two, so the total grows with the share.
        local_share = self.contested / 2 if self.rigid else self.contested
        facts_per_cell = (WARM + ALARM + PLACED + READING) / (1 - local_share / 2)
        barometer = np.zeros(shape, dtype=bool)
        if self.rigid and self.contested:
            count = max(1, round(self.sensors * facts_per_cell * (self.contested - local_share) / WARM))
            doubted = random.choice(self.sensors, count, replace=False)
            barometer[doubted[:, None], random.integers(0, self.points, (count, max(1, self.points // 100)))] = True
        eligible = warm & ~barometer.any(axis=1, keepdims=True)
        chance = local_share / 2 * facts_per_cell / max(eligible.mean(), 1e-9)
        clashes = eligible & (random.random(shape) < chance)
        cold = clashes & (random.random(shape) < 0.5)
        both = clashes & ~cold
        return Cells((warm & is_hot) | both, (warm & ~is_hot) | both, cold, barometer, alarm, placed, reads, tenths)

    def _trig(self) -> str:
        cells = self.cells
        parts = [triples(where, f":s{{}} a :{name}") for name, where in cells.classes.items()]
        parts.append(triples(cells.placed, ":s{} :in :room{}", np.arange(self.sensors)[:, None] // SENSORS_PER_ROOM))
        parts.append(triples(cells.reads, ":s{} :reads {}.{}", cells.tenths // 10, cells.tenths % 10))
        return trig(parts, self.points, self.period)
