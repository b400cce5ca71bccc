"""Other tools, asked the `historically` question."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.groups.common import first_query, our_worker, wide
from benchmarks.rows import Row, at_least
from benchmarks.samples import Measurement, Sample, measure
from benchmarks.settings import Settings, require_module
from benchmarks.sides import asp, meteor, oxigraph
from benchmarks.workers import DEFAULT_CAP, Worker, run_alone
from benchmarks.workloads.sensor_answers import expected
from benchmarks.workloads.sensor_programs import CLINGO_RULES, METEOR_RULES, clingo_facts, meteor_facts
from benchmarks.workloads.sensor_queries import QUERIES, plain_historically
from benchmarks.workloads.sensors import Sensors

Baseline = Callable[[Sensors, float], Sample]  # takes the cap in seconds


def against_meteor(settings: Settings) -> Iterator[Row]:
    """MeTeoR's reasoning, against our first query."""
    require_module("meteor_reasoner")
    return _compare(settings, wide(settings), "classical", 20, {"MeTeoR's reasoning / our first query": _meteor})


def against_sparql(settings: Settings) -> Iterator[Row]:
    """HISTORICALLY in plain SPARQL on Oxigraph, against our first query."""
    forms = {f"plain SPARQL by {form} / our first query": partial(_sparql, form) for form in plain_historically(1)}
    return _compare(settings, wide(settings), "classical", 50, forms)


def against_clingo(settings: Settings) -> Iterator[Row]:
    """An encoding of repairs in clingo, against our `ar`, at 100,000 facts."""
    require_module("clingo")
    for rigid in (False, True):
        for share in (0.02, 0.2):
            workload = Sensors(settings.scaled(1_000), 100, share, rigid)
            yield from _compare(settings, workload, "ar", 12, {f"clingo / our `ar`, {workload.variant}": _clingo})


def _compare(
    settings: Settings, workload: Sensors, semantics: str, factor: float, baselines: dict[str, Baseline]
) -> Iterator[Row]:
    def is_right(side: Measurement, instance: Sensors) -> bool:
        return side.gives(expected(instance, "historically", semantics))

    with our_worker(settings, workload.files()) as worker:
        ours = first_query(settings, worker, QUERIES["historically"].text, semantics)
    # Long enough to show that the target is met.
    cap = min(max(10, 1.2 * factor * ours.seconds), DEFAULT_CAP)
    for label, baseline in baselines.items():
        [theirs] = measure(settings.repeat, partial(baseline, workload, cap))
        agrees = is_right(ours, workload) and is_right(theirs, workload)
        if theirs.is_capped:
            small = replace(workload, sensors=20, points=20)
            [trial] = measure(1, partial(baseline, small, DEFAULT_CAP))
            agrees = agrees and not trial.is_capped and is_right(trial, small)
        yield Row(label, theirs, ours, at_least(factor), agrees)


def _meteor(workload: Sensors, _cap: float) -> Sample:
    return run_alone(meteor.reason, meteor_facts(workload), METEOR_RULES)


def _sparql(form: str, workload: Sensors, cap: float) -> Sample:
    worker = Worker(oxigraph.open_store, workload.files(), reuse=False)
    return worker.run(oxigraph.select, plain_historically(workload.points)[form], cap=cap)


def _clingo(workload: Sensors, cap: float) -> Sample:
    return Worker(asp.read_program, clingo_facts(workload), CLINGO_RULES, reuse=False).run(asp.solve, cap=cap)
