"""Checking a temporal conceptual model."""

from collections.abc import Iterator
from functools import partial

from benchmarks.rows import Row, at_most
from benchmarks.samples import Answers, measure
from benchmarks.settings import Settings
from benchmarks.sides import hermit, product
from benchmarks.workers import DEFAULT_CAP, run_alone
from benchmarks.workloads import enterprise


def models(settings: Settings) -> Iterator[Row]:
    """Checking a temporal model of 100 classes and 20 properties: as its data grows, and against HermiT."""
    decide = partial(run_alone, product.decide_model, cap=DEFAULT_CAP)
    expected = Answers(enterprise.UNSATISFIABLE)
    tenth = settings.scaled(200)
    sides = (partial(decide, enterprise.Records(each).files(), 1) for each in (10 * tenth, tenth))
    more, fewer = measure(settings.repeat, *sides)
    yield Row("ten times the individuals", more, fewer, at_most(12), more.gives(expected) and fewer.gives(expected))

    without_time = partial(hermit.unsatisfiable_classes, enterprise.model_without_time())
    ours, theirs = measure(settings.repeat, partial(decide, [enterprise.model()]), without_time)
    agrees = ours.gives(expected) and theirs.gives(Answers(0))
    yield Row("load and check / HermiT with the temporal axioms removed", ours, theirs, at_most(5), agrees)
