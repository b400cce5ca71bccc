"""The right answers over Sensors, worked out from the generator's matrices with no help from the product."""

import numpy as np
import polars as pl

from benchmarks.answers import summarise
from benchmarks.samples import Answers
from benchmarks.workloads.sensor_queries import QUERIES
from benchmarks.workloads.sensors import SENSORS_PER_ROOM, Sensors


def expected(workload: Sensors, query: str, semantics: str = "classical", step: int = 1) -> Answers:
    """The queries are monotone, so they can be asked of the one repair that decides the semantics."""
    cells = workload.cells
    warm = cells.warm(semantics)
    match query:
        case "historically":
            columns = _sensors_and_times(_historically(warm, 3))
        case "since":
            columns = _sensors_and_times(_since(warm, cells.alarm))
        case "join":
            sensors, times = np.nonzero(cells.placed & _historically(warm, 2) & ~_historically(~cells.alarm, 5))
            columns = [_named("s", sensors), _named("room", sensors // SENSORS_PER_ROOM), times]
        case "filter":
            columns = _sensors_and_times(cells.reads & (cells.tenths > 800))
        case "during":
            changes = np.diff(warm.astype(np.int8), prepend=0, append=0)
            (sensors, starts), (_, stops) = np.nonzero(changes == 1), np.nonzero(changes == -1)
            columns = [_named("s", sensors), starts * workload.period, stops * workload.period - step]
        case "aggregate":
            counts = warm.sum(axis=0)
            columns = [np.flatnonzero(counts), counts[counts > 0]]
        case "one-sensor":
            columns = [np.flatnonzero(_historically(warm[:1], 3))]
        case _:
            raise KeyError(query)
    return summarise(pl.DataFrame({str(place): column for place, column in enumerate(columns)}))


def expected_scans(workload: Sensors, query: str) -> Answers:
    cells = workload.cells
    matrices = {
        "warm": [cells.hot, cells.mild],
        "first warm": [cells.hot[0], cells.mild[0]],
        "alarm": [cells.alarm],
        "in": [cells.placed],
        "reads": [cells.reads],
    }
    return Answers(int(sum(matrix.sum() for atom in QUERIES[query].atoms for matrix in matrices[atom])))


def _historically(holds: np.ndarray, window: int) -> np.ndarray:
    result = holds.copy()
    for back in range(1, window + 1):
        result[:, back:] &= holds[:, :-back]
    return result


def _since(meanwhile: np.ndarray, event: np.ndarray) -> np.ndarray:
    times = np.arange(event.shape[1])
    last_event = np.maximum.accumulate(np.where(event, times, -1), axis=1)
    last_gap = np.maximum.accumulate(np.where(meanwhile, 0, times), axis=1)
    return last_event >= last_gap


def _sensors_and_times(holds: np.ndarray) -> list[pl.Series | np.ndarray]:
    sensors, times = np.nonzero(holds)
    return [_named("s", sensors), times]


def _named(stem: str, numbers: np.ndarray) -> pl.Series:
    return stem + pl.Series(numbers).cast(pl.String)
