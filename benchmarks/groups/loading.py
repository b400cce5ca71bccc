"""The time and memory that the product adds to Oxigraph's."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.groups.common import long, wide
from benchmarks.rows import Row, at_most
from benchmarks.samples import Answers, measure
from benchmarks.settings import Settings
from benchmarks.sides import oxigraph, product, unpacking
from benchmarks.workers import run_alone
from benchmarks.workloads.sensor_answers import expected
from benchmarks.workloads.sensor_queries import QUERIES
from benchmarks.workloads.sensors import Sensors


def load(settings: Settings) -> Iterator[Row]:
    """Loading Sensors, against a bare bulk load."""
    yield load_row(settings.repeat, "wide", wide(settings))
    yield load_row(settings.repeat, "long", long(settings))


def packed(settings: Settings) -> Iterator[Row]:
    """Loading compressed files and archives, against unpacking them with their library and loading the bytes."""
    with tempfile.TemporaryDirectory() as folder:
        for kind in unpacking.KINDS:
            file = unpacking.pack(long(settings).files()[-1], kind, Path(folder))
            sides = (partial(run_alone, side, file) for side in (unpacking.load_packed, unpacking.unpack_and_load))
            ours, plain = measure(settings.repeat, *sides)
            yield Row(
                f"load of `.{kind}` / its library, then a load", ours, plain, at_most(1.5), ours.gives(plain.answers)
            )


def describe(settings: Settings) -> Iterator[Row]:
    """Loading Sensors and describing them, against loading them and scanning every quad once."""
    for shape, workload in (("wide", wide(settings)), ("long", long(settings))):
        sides = (partial(run_alone, side, workload.files()) for side in (product.describe, product.load_and_scan))
        ours, plain = measure(settings.repeat, *sides)
        yield Row(f"`describe` / a load and a full scan, {shape}", ours, plain, at_most(1.5), ours.gives(Answers(3)))


def memory(settings: Settings) -> Iterator[Row]:
    """Peak memory after loading and asking every query, against the store alone."""
    yield memory_row(settings, "wide", wide(settings))
    yield memory_row(settings, "long", long(settings))


def load_row(repeat: int, shape: str, workload: Sensors) -> Row:
    files = workload.files()
    ours, bare = measure(repeat, partial(run_alone, product.load, files), partial(run_alone, oxigraph.bulk_load, files))
    return Row(f"load / `bulk_load`, {shape}", ours, bare, at_most(1.3), ours.gives(bare.answers))


def memory_row(settings: Settings, shape: str, workload: Sensors) -> Row:
    files, names = workload.files(), settings.chosen(QUERIES)
    # Peak memory hardly varies, so one sample is enough.
    ours, bare = measure(
        1,
        partial(run_alone, product.load_and_ask, files, [QUERIES[name].text for name in names]),
        partial(run_alone, oxigraph.bulk_load, files),
    )
    agrees = ours.gives(Answers(sum(expected(workload, name).rows for name in names)))
    return Row(f"peak memory / the store alone, {shape}", ours, bare, at_most(1.6), agrees, compares_memory=True)
