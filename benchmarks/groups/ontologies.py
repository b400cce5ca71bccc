"""Large public ontologies: reading them, and planning queries under them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.groups.common import our_worker
from benchmarks.rows import Row, at_most
from benchmarks.samples import measure
from benchmarks.settings import Settings, shared_data
from benchmarks.sides import product, rdflib_parsers
from benchmarks.workers import Worker, run_alone
from benchmarks.workloads.published import COLOUR_QUERY, colour_axioms, colour_facts, query_suites

PATO = "pato/pato-base.owl"


def load_and_check(settings: Settings) -> Iterator[Row]:
    """Loading and checking Brick and PATO, against rdflib's parser."""
    for name, file in {"Brick 1.4.4": shared_data("brick/Brick-1.4.4.ttl"), "PATO": shared_data(PATO)}.items():
        ours, parsing = measure(
            settings.repeat,
            partial(run_alone, product.load_and_check, [file]),
            partial(run_alone, rdflib_parsers.parse_file, file),
        )
        yield Row(f"load and check / rdflib's parse, {name}", ours, parsing, at_most(3))


def reach(settings: Settings) -> Iterator[Row]:
    """A query under all of PATO, against the same under only the axioms that it needs."""
    pato, facts = shared_data(PATO), colour_facts()
    tasks = {
        "first query": (product.first_query, COLOUR_QUERY),
        "consistency already known": (product.query_after, "ASK {}", COLOUR_QUERY),
    }
    with our_worker(settings, [pato, facts]) as on_all, our_worker(settings, [colour_axioms(pato), facts]) as on_part:
        for case, task in tasks.items():
            whole, part = measure(settings.repeat, partial(on_all.run, *task), partial(on_part.run, *task))
            yield Row(f"all of PATO / the axioms reached, {case}", whole, part, at_most(1.5), whole.gives(part.answers))


def planning(settings: Settings) -> Iterator[Row]:
    """Planning the LUBM and NPD queries, against rdflib's parser; and running each."""
    for suite, (ontology, queries) in query_suites().items():
        plans, runs = [], []
        with Worker(product.Loaded, [ontology]) as ours, Worker() as theirs:
            for name, text in queries.items():
                planned, parsed = measure(
                    settings.repeat,
                    partial(ours.run, product.plan_query, text),
                    partial(theirs.run, rdflib_parsers.parse_query, text),
                )
                among = f"{suite}, {name}"
                plans.append(Row(f"planning / rdflib's parse, {among}", planned, parsed, at_most(20)))
                [run] = measure(1, partial(ours.run, product.next_query, text))
                runs.append(Row(f"running with no data, {among}", run))
        for worst in (max(plans, key=lambda row: row.ratio or 0), max(runs, key=lambda row: row.measured.seconds)):
            yield replace(worst, label=f"{worst.label} (the worst of {len(queries)})")
        yield from (row for row in [*plans, *runs] if row.error or row.measured.is_capped)
