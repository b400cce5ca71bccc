"""What a standing query costs, far into a stream and beside many facts."""

from collections.abc import Iterator
from functools import partial

from benchmarks.groups.common import wide
from benchmarks.rows import Row, at_least, at_most
from benchmarks.samples import Measurement, measure
from benchmarks.settings import Settings
from benchmarks.sides import watches
from benchmarks.workers import Worker
from benchmarks.workloads.sensor_queries import PROLOGUE
from benchmarks.workloads.sensors import Sensors

WINDOW = 10
HISTORICALLY = PROLOGUE + "SELECT ?s { HISTORICALLY [0, 3] { ?s a :Warm } }"
SINCE = PROLOGUE + "SELECT ?s { { ?s a :Warm } SINCE { ?s a :Alarm } }"


def standing_queries(settings: Settings) -> Iterator[Row]:
    """A watch far into a stream, and its update against asking again over 1,000,000 facts."""
    yield from _far_into_a_stream(settings)
    for name, text, semantics, contested in (
        ("historically", HISTORICALLY, "classical", 0.0),
        ("since", SINCE, "classical", 0.0),
        ("since", SINCE, "iar", 0.02),
    ):
        with Worker(watches.Watched, wide(settings, contested), text, semantics) as worker:
            sides = [partial(worker.run, task) for task in (watches.add, watches.poll, watches.ask_again)]
            adding, update, again = measure(2 * settings.repeat, *sides)
            (afresh,) = measure(1, partial(worker.run, watches.ask_with_no_scans))
        answers, case = [sample.answers for sample in update.samples], f"an update, {name}, `{semantics}`"
        agrees = answers == [sample.answers for sample in again.samples]
        yield Row(f"asking afresh / {case}", afresh, update, at_least(10), afresh.gives(answers[-1]))
        yield Row(f"asking again with kept scans / {case}", again, update, at_least(10), agrees)
    yield Row("adding the snapshot, before either", adding)


def _far_into_a_stream(settings: Settings) -> Iterator[Row]:
    first, last = settings.scaled(1_000), settings.scaled(10_000)
    with Worker(watches.Stream, Sensors(20, 1), SINCE, WINDOW) as worker:
        early, late = (
            Measurement((worker.run(watches.up_to, n, max(first // 5, 1), cap=None),)) for n in (first, last)
        )
    label = f"snapshot {last:,} / snapshot {first:,}, window of {WINDOW}"
    yield Row(f"time per snapshot, {label}", late, early, at_most(1.5))
    yield Row(f"memory, {label}", late, early, at_most(1.5), compares_memory=True)
