"""What a query costs beyond its answer: when it is tiny, against a data frame, and when it is spelled otherwise."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

import polars as pl

from benchmarks.answers import summarise
from benchmarks.groups.common import first_query, our_worker
from benchmarks.rows import Row, at_most
from benchmarks.samples import Sample, measure
from benchmarks.settings import Settings
from benchmarks.sides import plain, product
from benchmarks.workers import Worker
from benchmarks.workloads import meters, tiny
from benchmarks.workloads.files import text_file

_QUERIES_PER_SAMPLE = 20


def tiny_queries(settings: Settings) -> Iterator[Row]:
    """Queries not seen before, under `all` on ten facts, against plain ones in rdflib."""
    size = settings.scaled(_QUERIES_PER_SAMPLE) + 1
    firsts = count(step=size)

    def ask(worker: Worker, task: Callable[..., Sample], query: str, *arguments: str) -> Sample:
        first = next(firsts)
        return worker.run(task, tiny.variants(query, range(first, first + size)), *arguments)

    for data, is_contested in (("consistent", False), ("contested", True)):
        file = text_file("tiny.trig", tiny.trig(is_contested))
        with our_worker(settings, [file]) as ours, Worker(plain.graph, tiny.turtle(is_contested)) as theirs:
            for name, query in tiny.QUERIES.items():
                temporal, rdflib = measure(
                    settings.repeat,
                    partial(ask, ours, product.new_queries, query.temporal, "all"),
                    partial(ask, theirs, plain.new_queries, query.plain),
                )
                agrees = temporal.answers is not None and temporal.answers.rows == query.rows
                yield Row(f"a new query / a plain one in rdflib, {name}, {data}", temporal, rdflib, at_most(1), agrees)


def rolling_mean(settings: Settings) -> Iterator[Row]:
    """A rolling mean over 1,000,000 readings that are already scanned, against Polars' own."""
    workload = meters.Meters(settings.scaled(1_000), 1_000)
    with our_worker(settings, [workload.file()]) as ours, Worker(plain.readings, workload) as frame:
        query, polars = measure(
            settings.repeat,
            partial(ours.run, product.means_after, meters.SCAN, meters.ROLLING_MEAN),
            partial(frame.run, plain.rolling_mean),
        )
    means = plain.rolling_means(plain.readings(workload))
    expected = summarise(means.select(pl.format("m{}", "meter"), "time", pl.col("value").round(product.PLACES)))
    yield Row("a rolling mean / Polars' rolling mean", query, polars, at_most(5), query.gives(expected))


def spellings(settings: Settings) -> Iterator[Row]:
    """The slower of two spellings of one question against the faster, on 200,000 readings."""
    with our_worker(settings, [meters.Meters(settings.scaled(200), 1_000).file()]) as worker:
        for name, texts in meters.SPELLINGS.items():
            faster, slower = sorted((first_query(settings, worker, text) for text in texts), key=lambda m: m.seconds)
            yield Row(f"two spellings, {name}", slower, faster, at_most(3), slower.gives(faster.answers))
