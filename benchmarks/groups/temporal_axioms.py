"""What temporal axioms cost."""

from collections.abc import Iterator
from functools import partial

from benchmarks.groups.common import first_query, our_worker, wide
from benchmarks.rows import Row, Target, at_least, at_most
from benchmarks.samples import measure
from benchmarks.settings import Settings, require_module
from benchmarks.sides import meteor, product
from benchmarks.workers import run_alone
from benchmarks.workloads import sensor_rules
from benchmarks.workloads.articles import REVISIONS, Articles


def ltl(settings: Settings) -> Iterator[Row]:
    """Temporal axioms: their cost, its growth, long gaps, and Horn rules against MeTeoR."""
    size = settings.scaled(10_000)
    tenth, full = max(4, size // 10), Articles(size)
    yield _compare(settings, "temporal axioms that are not Horn / none", full, full, at_most(10), temporal=False)
    yield _compare(settings, "ten times the articles", Articles(10 * tenth), Articles(tenth), at_most(12))
    yield _compare(settings, "ten times the points", Articles(100, 10 * tenth), Articles(100, tenth), at_most(12))
    far, near = Articles(tenth, gap=1_000_000), Articles(tenth, gap=10)
    yield _compare(settings, "a gap of 1,000,000 empty points / of 10", far, near, at_most(2))
    yield _against_meteor(settings)


def _compare(
    settings: Settings, label: str, first: Articles, second: Articles, target: Target, *, temporal: bool = True
) -> Row:
    """`temporal` is whether the second side has the temporal axioms too."""
    with (
        our_worker(settings, first.files(), 1) as one,
        our_worker(settings, second.files(temporal=temporal), 1) as other,
    ):
        sides = [partial(worker.run, product.first_query, REVISIONS) for worker in (one, other)]
        measured, against = measure(settings.repeat, *sides)
    agrees = measured.gives(first.revisions()) and against.gives(second.revisions(temporal=temporal))
    return Row(label, measured, against, target, agrees)


def _against_meteor(settings: Settings) -> Row:
    require_module("meteor_reasoner")
    workload = wide(settings)
    with our_worker(settings, sensor_rules.files(workload)) as worker:
        ours = first_query(settings, worker, sensor_rules.OVERHEATING)
    program = sensor_rules.meteor_facts(workload), sensor_rules.meteor_rules(workload)
    [theirs] = measure(settings.repeat, partial(run_alone, meteor.reason, *program))
    expected = sensor_rules.overheating(workload)
    agrees = ours.gives(expected) and theirs.gives(expected)
    return Row("MeTeoR's reasoning / our first query, Horn temporal rules", theirs, ours, at_least(10), agrees)
