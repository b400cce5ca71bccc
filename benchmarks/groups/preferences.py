"""What it costs to settle disputes between sources."""

from collections.abc import Iterator
from functools import partial

from benchmarks.answers import summarise
from benchmarks.groups.common import first_query, our_worker
from benchmarks.rows import Row, at_most
from benchmarks.samples import measure
from benchmarks.settings import Settings
from benchmarks.sides import product
from benchmarks.workloads.reports import AGGREGATES, QUERY, Reports, aggregate_query


def preferences(settings: Settings) -> Iterator[Row]:
    """`majority` and ranked sources against plain `ar`, and `all` over 400 sources against their load."""
    reports = Reports(settings.scaled(10_000))
    with our_worker(settings, reports.files()) as unranked, our_worker(settings, reports.files(ranked=True)) as ranked:
        plain, by_majority, by_ranking = measure(
            settings.repeat,
            partial(unranked.run, product.first_query, QUERY, "ar"),
            partial(unranked.run, product.first_query, QUERY, "ar", "majority"),
            partial(ranked.run, product.first_query, QUERY, "ar"),
        )
    is_right = plain.gives(summarise(reports.answers("ar")))
    for label, measured, answers in (
        ("`majority`", by_majority, reports.answers("ar", majority=True)),
        ("ranked sources", by_ranking, reports.answers("ar", ranked=True)),
    ):
        agrees = is_right and measured.gives(summarise(answers))
        yield Row(f"{label} / plain `ar`, 2% contested", measured, plain, at_most(1.5), agrees)

    crowd = Reports(settings.scaled(100), points=1, sources=400, crowd=True)
    for is_ranked in (False, True):
        files = crowd.files(ranked=is_ranked)
        with our_worker(settings, files) as worker:
            loading = measure(settings.repeat, partial(worker.run, product.load_again, files))[0]
            asking = first_query(settings, worker, QUERY, "all")
        agrees = asking.gives(summarise(crowd.answers("all", ranked=is_ranked)))
        yield Row(f"`all` / load, 400 {'ranked ' if is_ranked else ''}sources", asking, loading, at_most(5), agrees)


def ranges(settings: Settings) -> Iterator[Row]:
    """`range` against `ar`, for each aggregate by group, with 2% of the facts contested."""
    reports = Reports(settings.scaled(10_000))
    with our_worker(settings, reports.files()) as worker:
        for function in AGGREGATES:
            ask = partial(worker.run, product.first_query, aggregate_query(function))
            ranged, likely = measure(settings.repeat, partial(ask, "range"), partial(ask, "ar"))
            agrees = ranged.gives(summarise(reports.bounds(function)))
            yield Row(f"`range` / `ar`, {function} by group, 2% contested", ranged, likely, at_most(3), agrees)
