"""Whole commands, start-up included."""

import compileall
from collections.abc import Iterator
from functools import partial

from benchmarks.rows import Row, at_most
from benchmarks.samples import Answers, Measurement, measure
from benchmarks.settings import CHECKOUT, Settings, shared_data
from benchmarks.sides.shell import python
from benchmarks.workers import Worker
from benchmarks.workloads.sensor_answers import expected
from benchmarks.workloads.sensor_queries import PROLOGUE, QUERIES
from benchmarks.workloads.sensors import Sensors

IMPORTS = "import lark, numpy, polars, pyoxigraph, pysat.solvers, rdflib, rich"
STORM_QUERY = PROLOGUE + "SELECT DISTINCT ?s { ONCE { ?s a :TropicalStorm NEXT { ?s a :Hurricane } } }"
STORM_ROWS = {"iar": 67, "ar": 165, "brave": 329}


def tiny_query(settings: Settings) -> Iterator[Row]:
    """A tiny query from the shell, against importing the dependencies."""
    workload = Sensors(3, 5)
    arguments = [*map(str, workload.files()), "-e", QUERIES["historically"].text]
    ours, bare = _compare(settings, arguments, ["-c", IMPORTS])
    agrees = ours.gives(Answers(expected(workload, "historically").rows))
    yield Row("a tiny query / importing the dependencies", ours, bare, at_most(1.3), agrees)


def storms(settings: Settings) -> Iterator[Row]:
    """The storm query from the shell, against importing the dependencies and bulk-loading the file."""
    ontology, data = str(shared_data("storms/ontology.ttl")), str(shared_data("storms/storms.trig"))
    script = f"{IMPORTS}, sys; pyoxigraph.Store().bulk_load(path=sys.argv[1])"
    for semantics, rows in STORM_ROWS.items():
        arguments = [ontology, data, "--step", "P1D", "--semantics", semantics, "-e", STORM_QUERY]
        ours, bare = _compare(settings, arguments, ["-c", script, data])
        label = f"the storm query / importing and `bulk_load`, `{semantics}`"
        yield Row(label, ours, bare, at_most(3), ours.gives(Answers(rows)))


def _compare(settings: Settings, query_arguments: list[str], baseline: list[str]) -> list[Measurement]:
    # pip compiled the dependencies; a checkout has no bytecode where Python is told to write none.
    compileall.compile_dir(CHECKOUT / "owltemporal", quiet=2)
    with Worker() as launcher:
        ours = partial(launcher.run, python, "-m", "owltemporal", "query", *query_arguments, cap=None)
        return measure(settings.repeat, ours, partial(launcher.run, python, *baseline, cap=None))
