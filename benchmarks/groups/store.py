"""What a durable store saves."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.groups.common import wide
from benchmarks.rows import Row, at_most
from benchmarks.samples import measure
from benchmarks.settings import Settings
from benchmarks.sides import product
from benchmarks.workers import run_alone
from benchmarks.workloads.files import PREFIXES, text_file
from benchmarks.workloads.sensor_answers import expected
from benchmarks.workloads.sensor_queries import QUERIES


def open_and_ask(settings: Settings) -> Iterator[Row]:
    """Opening a store of Sensors and asking about one sensor, against loading the files into it."""
    workload = wide(settings)
    # These hold in the data. With them, an answer also needs to know that no other sensor breaks them.
    constraints = text_file("constraints.ttl", PREFIXES + ":Hot owl:disjointWith :Mild .\n")
    for label, more in (("plain", []), ("with a constraint", [constraints])):
        with TemporaryDirectory() as parent:
            folder = Path(parent, "store")
            loading, opening = measure(
                settings.repeat,
                partial(run_alone, product.load_store, [*workload.files(), *more], folder),
                partial(run_alone, product.open_and_ask, folder, QUERIES["one-sensor"].text),
            )
        agrees = opening.gives(expected(workload, "one-sensor"))
        yield Row(f"open a store and ask about one sensor / load it, {label}", opening, loading, at_most(0.05), agrees)
