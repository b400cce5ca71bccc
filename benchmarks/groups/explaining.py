"""What one explanation costs."""

from collections.abc import Iterator
from functools import partial

from benchmarks.groups.common import first_query, our_worker, wide
from benchmarks.rows import Row, at_most
from benchmarks.samples import Answers, measure
from benchmarks.settings import Settings
from benchmarks.sides import product
from benchmarks.workloads.sensor_queries import QUERIES


def explanations(settings: Settings) -> Iterator[Row]:
    """Explaining a sure, a likely and a possible row, against the query that gave it."""
    with our_worker(settings, wide(settings, contested=0.02).files()) as worker:
        for name in settings.chosen(["historically", "join"]):
            text = QUERIES[name].text
            query = first_query(settings, worker, text, "all")
            for confidence in ("sure", "likely", "possible"):
                explained = measure(settings.repeat, partial(worker.run, product.explanation_after, text, confidence))[
                    0
                ]
                label = f"one {confidence} row / the query under `all`, {name}"
                yield Row(label, explained, query, at_most(1), explained.gives(Answers(1)))
