"""What several groups share."""

from functools import partial
from pathlib import Path

from benchmarks.samples import Measurement, measure
from benchmarks.settings import Settings
from benchmarks.sides import product
from benchmarks.workers import Worker
from benchmarks.workloads.sensors import Sensors


def wide(settings: Settings, contested: float = 0.0, rigid: bool = False) -> Sensors:
    return Sensors(settings.scaled(10_000), 100, contested, rigid)


def long(settings: Settings) -> Sensors:
    return Sensors(100, settings.scaled(10_000))


def our_worker(settings: Settings, files: list[Path], step: int | None = None) -> Worker:
    return Worker(product.Loaded, files, step, reuse=not settings.isolate)


def first_query(settings: Settings, worker: Worker, text: str, semantics: str = "classical") -> Measurement:
    return measure(settings.repeat, partial(worker.run, product.first_query, text, semantics))[0]
