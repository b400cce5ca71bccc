"""What each semantics costs on contradictory data."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from benchmarks.groups.common import first_query, our_worker, wide
from benchmarks.rows import Row, at_most
from benchmarks.settings import Settings
from benchmarks.workloads import faults, universities
from benchmarks.workloads.sensor_answers import expected
from benchmarks.workloads.sensor_queries import QUERIES

SEMANTICS = ("iar", "ar", "brave")
TARGETS = {
    0.02: {"iar": at_most(1.7), "ar": at_most(2.2), "brave": at_most(5)},
    0.2: {"iar": None, "ar": at_most(20), "brave": at_most(20)},
}


def repairs(settings: Settings) -> Iterator[Row]:
    """`iar`, `ar` and `brave` against `classical`, with 2% and 20% of the facts contested."""
    return _sensor_rows(settings, rigid=False)


def rigid_repairs(settings: Settings) -> Iterator[Row]:
    """The same with rigid names, which make conflicts across time."""
    return _sensor_rows(settings, rigid=True)


def lubm(settings: Settings) -> Iterator[Row]:
    """LUBM-like universities under each semantics."""
    return _timings(settings, universities.Universities(settings.scaled(30)), universities.QUERIES)


def spreading_faults(settings: Settings) -> Iterator[Row]:
    """A recursive EL ontology under each semantics."""
    return _timings(settings, faults.Faults(settings.scaled(2_000)), faults.QUERIES)


def _sensor_rows(settings: Settings, rigid: bool) -> Iterator[Row]:
    for share, targets in TARGETS.items():
        workload = wide(settings, share, rigid)
        with (
            our_worker(settings, workload.files(disjointness=False)) as consistent,
            our_worker(settings, workload.files()) as contested,
        ):
            for name in settings.chosen(["historically", "join"]):
                classical = first_query(settings, consistent, QUERIES[name].text)
                is_right = classical.gives(expected(workload, name))
                for semantics, target in targets.items():
                    judged = first_query(settings, contested, QUERIES[name].text, semantics)
                    agrees = is_right and judged.gives(expected(workload, name, semantics))
                    label = f"`{semantics}` / `classical`, {workload.variant}, {name}"
                    yield Row(label, judged, classical, target, agrees)


def _timings(
    settings: Settings, workload: universities.Universities | faults.Faults, queries: Mapping[str, str]
) -> Iterator[Row]:
    with (
        our_worker(settings, workload.files()) as consistent,
        our_worker(settings, replace(workload, contested=0.02).files()) as contested,
    ):
        for name, text in queries.items():
            classical = first_query(settings, consistent, text)
            yield Row(f"`classical`, {name}", classical)
            fewest = 0
            for semantics in SEMANTICS:
                judged = first_query(settings, contested, text, semantics)
                # There is no second opinion here, but a weaker semantics can never have fewer rows.
                rows = judged.answers.rows if judged.answers else fewest
                agrees = False if rows < fewest else None
                yield Row(f"`{semantics}` / `classical`, {name}", judged, classical, agrees=agrees)
                fewest = rows
