"""What it costs to take facts from a table instead of from RDF."""

from collections.abc import Iterator
from functools import partial

from benchmarks.rows import Row, at_most
from benchmarks.samples import measure
from benchmarks.settings import Settings
from benchmarks.sides import product
from benchmarks.workers import run_alone
from benchmarks.workloads.readings import MAPPING, Readings


def mapping(settings: Settings) -> Iterator[Row]:
    """Mapping a CSV file of 1,000,000 rows, against loading the same facts from N-Quads."""
    for shape, all_distinct in (("repeated values", False), ("distinct values", True)):
        workload = Readings(settings.scaled(1_000_000), all_distinct)
        ours, loaded = measure(
            settings.repeat,
            partial(run_alone, product.load_mapped, workload.table(), MAPPING),
            partial(run_alone, product.load, [workload.quads()]),
        )
        yield Row(f"mapping CSV / loading N-Quads, {shape}", ours, loaded, at_most(3), ours.gives(loaded.answers))
