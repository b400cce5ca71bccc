"""RULE and NEVER: a recursive program over Sensors, and temperatures that rise and fall slowly but for some spikes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.answers import summarise
from benchmarks.samples import Answers
from benchmarks.workloads.files import cached, text_file, trig, triples
from benchmarks.workloads.sensors import Sensors

PREFIX = "PREFIX : <http://example.org/>\n"

RECURSIVE = """
RULE { ?s a :Sustained } WHERE { HISTORICALLY [0, 2] { ?s a :Warm } ONCE [2, 2] { ?s a :Warm } }
RULE { ?s a :Suspect } WHERE { ?s a :Sustained ONCE [0, 3] { ?s a :Alarm } }
RULE { ?s a :Suspect } WHERE { ?s a :Warm PREVIOUS { ?s a :Suspect } }
"""
METEOR_RULES = [
    "Warm(X):-Hot(X)",
    "Warm(X):-Mild(X)",
    "Sustained(X):-Boxminus[0,2]Warm(X)",
    "Answer(X):-Sustained(X),Diamondminus[0,3]Alarm(X)",
    "Answer(X):-Warm(X),Diamondminus[1,1]Answer(X)",
]
SUSPECT = PREFIX + "SELECT ?s ?t { AT ?t { ?s a :Suspect } }"

COOKED_BODY = "HISTORICALLY [0, 3] { ?s :reads ?v FILTER(?v > 80) }"
COOKED = f"RULE {{ ?s a :Cooked }} WHERE {{ {COOKED_BODY} }}"
NO_JUMP = "NEVER { ?s :reads ?now PREVIOUS { ?s :reads ?then } FILTER(ABS(?now - ?then) > 15) }"


def rule_file(rules: str) -> Path:
    return text_file("stated.rules", PREFIX + rules)


def suspects(workload: Sensors) -> Answers:
    warm, alarm = workload.cells.warm(), workload.cells.alarm
    suspect = np.zeros_like(warm)
    for t in range(2, workload.points):
        is_new = warm[:, t - 2 : t + 1].all(axis=1) & alarm[:, max(t - 3, 0) : t + 1].any(axis=1)
        suspect[:, t] = is_new | (warm[:, t] & suspect[:, t - 1])
    return _answers(suspect)


@dataclass(frozen=True)
class Temperatures:
    sensors: int = 10_000
    points: int = 100
    contested: float = 0.0  # the share of the readings that are a spike, or next to one

    @cached_property
    def _spikes(self) -> np.ndarray:
        """They are four points apart at least, and not at the ends. So each contests just itself and two neighbours."""
        spikes = np.zeros((self.sensors, self.points), dtype=bool)
        places = spikes[:, 1:-1:4]
        places[:] = np.random.default_rng(2).random(places.shape) < self.contested / 3 * 4
        return spikes

    @cached_property
    def _values(self) -> np.ndarray:
        random = np.random.default_rng(1)
        walk = random.integers(60, 90, (self.sensors, 1)) + random.integers(-3, 4, self._spikes.shape).cumsum(axis=1)
        return walk + 40 * self._spikes

    def files(self, rules: str = "") -> list[Path]:
        def content() -> str:
            return trig([triples(np.ones_like(self._spikes), ":s{} :reads {}", self._values)], self.points)

        return [cached("temperatures.trig", self, content), *([rule_file(rules)] if rules else [])]

    def cooked(self, *, at_last: bool = False) -> Answers:
        """When each sensor is cooked in every repair. Some repair drops a spike, and another its neighbours."""
        spikes = self._spikes
        hot = (self._values > 80) & ~(spikes | np.roll(spikes, 1, axis=1) | np.roll(spikes, -1, axis=1))
        cooked = np.column_stack([hot[:, max(t - 3, 0) : t + 1].all(axis=1) for t in range(self.points)])
        if at_last:
            return summarise(pl.DataFrame({"sensor": [f"s{n}" for n in np.flatnonzero(cooked[:, -1])]}))
        return _answers(cooked)


def _answers(cells: np.ndarray) -> Answers:
    sensors, times = np.nonzero(cells)
    return summarise(pl.DataFrame({"sensor": sensors, "time": times}).with_columns(sensor=pl.format("s{}", "sensor")))
