"""A store of readings that is too large for memory, in which some readings have a rival."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

import owltemporal
from benchmarks.workloads.files import PREFIXES

_TIMES = 1_000
_READINGS_AT_ONCE = 2_000_000
_WITH_A_RIVAL = 0.01  # so 2% of the facts are contested
_MAPPING = """PREFIX : <http://example.org/>
CONSTRUCT { ?s :temperature ?value } WHERE { BIND(IRI(CONCAT(STR(:), "sensor", STR(?sensor))) AS ?s) }"""


@dataclass(frozen=True)
class DisputedReadings:
    """Each sensor has a reading at each of 1,000 times. They are added in order of time, as they would arrive."""

    sensors: int

    @property
    def facts(self) -> int:
        return self.sensors * _TIMES

    def fill(self, folder: Path) -> None:
        with owltemporal.open(folder, create=True, mappings=_MAPPING) as store:
            store.add(PREFIXES + ":temperature a owl:FunctionalProperty .")
            for first, values, rivals in self._batches():
                time, sensor = np.indices(values.shape).reshape(2, -1)
                both = [
                    pl.DataFrame({"sensor": sensor, "time": time + first, "value": v.ravel()}) for v in (values, rivals)
                ]
                store.add(pl.concat([both[0], both[1].filter((values != rivals).ravel())]))

    def likely_hot_spells(self) -> int:
        """The number of likely rows of HOT_SPELL: a reading counts if it and its rival are both above 50."""
        count, run = 0, np.full(self.sensors, 3)  # before the first time, the window is only shorter
        for _, values, rivals in self._batches():
            for is_hot in np.minimum(values, rivals) > 50:
                run = (run + 1) * is_hot
                count += int((run >= 4).sum())
        return count

    def _batches(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """The first time of each batch, its readings by time and sensor, and the same with rivals in their place."""
        rng, step = np.random.default_rng(0), max(_READINGS_AT_ONCE // self.sensors, 1)
        for first in range(0, _TIMES, step):
            values = rng.integers(0, 100, (min(step, _TIMES - first), self.sensors))
            others = (values + rng.integers(1, 100, values.shape)) % 100
            yield first, values, np.where(rng.random(values.shape) < _WITH_A_RIVAL, others, values)
