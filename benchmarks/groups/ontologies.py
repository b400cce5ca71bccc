"""Large public ontologies: reading them, and planning queries under them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.groups.common import our_worker
from benchmarks.rows import Row, at_least, at_most
from benchmarks.samples import Measurement, Sample, measure
from benchmarks.settings import Settings, shared_data
from benchmarks.sides import hermit, product, rdflib_parsers, shell
from benchmarks.workers import Worker, run_alone
from benchmarks.workloads.published import (
    COLOUR_QUERY,
    as_one_ontology,
    colour_axioms,
    colour_facts,
    projects,
    query_suites,
)

PATO = "pato/pato-base.owl"
CELL_ONTOLOGY = "owl-syntaxes/cl-edit.owl"
_MOST_CPU_SECONDS, _HERMIT_SECONDS = 10, 60
_COMPLETE_PROJECTS = 7
_UNTIMED = Measurement((Sample(0),))


def load_and_check(settings: Settings) -> Iterator[Row]:
    """Loading and checking Brick and PATO, against rdflib's parser; and the nine published projects."""
    for name, file in {"Brick 1.4.4": shared_data("brick/Brick-1.4.4.ttl"), "PATO": shared_data(PATO)}.items():
        ours, parsing = measure(
            settings.repeat,
            partial(run_alone, product.load_and_check, [file]),
            partial(run_alone, rdflib_parsers.parse_file, file),
        )
        yield Row(f"load and check / rdflib's parse, {name}", ours, parsing, at_most(3))
    cells, pato = measure(
        settings.repeat, *(partial(run_alone, product.check, [shared_data(file)]) for file in (CELL_ONTOLOGY, PATO))
    )
    yield Row("`check`, the Cell Ontology / PATO", cells, pato, at_most(3))
    yield from _projects(settings)


def _projects(settings: Settings) -> Iterator[Row]:
    """A class query on each project: from the shell, and against HermiT where that finishes."""
    found = projects()
    chosen = list(found.items())[: settings.scaled(len(found))]
    answering = complete = 0
    for name, (files, text) in chosen:
        [run] = measure(1, partial(shell.query_in_cpu_time, files, text))
        yield Row(f"a class query from the shell, in CPU time, {name}", run)
        if run.error is None and run.seconds <= _MOST_CPU_SECONDS:
            answering += 1
            complete += run.answers is not None and run.answers.digest == shell.COMPLETE
    yield Row(
        f"projects that answer in {_MOST_CPU_SECONDS} s of CPU", _UNTIMED, target=at_least(len(chosen)), count=answering
    )
    yield Row(
        "of those, complete", _UNTIMED, target=at_least(_COMPLETE_PROJECTS * len(chosen) // len(found)), count=complete
    )
    for name, (files, text) in chosen:
        ours, theirs = measure(
            settings.repeat,
            partial(run_alone, product.load_and_ask, files, [text]),
            partial(hermit.realisation, as_one_ontology(name, files), settings.scaled(_HERMIT_SECONDS)),
        )
        if theirs.error or theirs.is_capped:
            yield Row(f"load and first query, {name} (HermiT does not finish)", ours)
        else:
            yield Row(f"load and first query / HermiT's load and realisation, {name}", ours, theirs, at_most(1))


def reach(settings: Settings) -> Iterator[Row]:
    """A query under all of PATO, against the same under only the axioms that it needs."""
    pato, facts = shared_data(PATO), colour_facts()
    tasks = {
        "first query": (product.first_query, COLOUR_QUERY),
        "consistency already known": (product.query_after, "ASK {}", COLOUR_QUERY),
    }
    limits = {"first query": 3, "consistency already known": 1.5}
    with our_worker(settings, [pato, facts]) as on_all, our_worker(settings, [colour_axioms(pato), facts]) as on_part:
        for case, task in tasks.items():
            whole, part = measure(settings.repeat, partial(on_all.run, *task), partial(on_part.run, *task))
            yield Row(
                f"all of PATO / the axioms reached, {case}",
                whole,
                part,
                at_most(limits[case]),
                whole.gives(part.answers),
            )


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
