"""Queries over consistent data, against the scans that no plan can do without."""

from collections.abc import Iterator
from functools import partial

from benchmarks.groups.common import long, our_worker, wide
from benchmarks.rows import Row, at_most
from benchmarks.samples import measure
from benchmarks.settings import Settings
from benchmarks.sides import oxigraph, product
from benchmarks.workers import Worker
from benchmarks.workloads.sensor_answers import expected, expected_scans
from benchmarks.workloads.sensor_queries import QUERIES, SCANS
from benchmarks.workloads.sensors import Sensors


def wide_queries(settings: Settings) -> Iterator[Row]:
    """First and repeated queries on 10,000 sensors by 100 points, against bare scans."""
    return query_rows(settings, wide(settings))


def long_queries(settings: Settings) -> Iterator[Row]:
    """The same on 100 sensors by 10,000 points."""
    return query_rows(settings, long(settings), one_sensor=0.05)


def query_rows(settings: Settings, workload: Sensors, one_sensor: float = 0.02) -> Iterator[Row]:
    files = workload.files()
    firsts, checks = {}, {}
    with our_worker(settings, files) as ours, Worker(oxigraph.open_store, files) as store:
        for name in settings.chosen(QUERIES):
            text, atoms = QUERIES[name]
            first, repeated, scans = measure(
                settings.repeat,
                partial(ours.run, product.first_query, text),
                partial(ours.run, product.repeated_query, text),
                partial(store.run, oxigraph.scan, [SCANS[atom] for atom in atoms]),
            )
            answers, scanned_all = expected(workload, name), scans.gives(expected_scans(workload, name))
            firsts[name], checks[name] = first, first.gives(answers)
            is_narrow = name == "one-sensor"  # its scans take next to no time, so it is set against all sensors
            target = None if is_narrow else at_most(1.3)
            yield Row(f"first query / bare scans, {name}", first, scans, target, scanned_all and checks[name])
            agrees = scanned_all and repeated.gives(answers)
            yield Row(
                f"repeated query / bare scans, {name}", repeated, scans, None if is_narrow else at_most(0.4), agrees
            )
    if {"one-sensor", "historically"} <= firsts.keys():
        agrees = checks["one-sensor"] and checks["historically"]
        yield Row(
            "one named sensor / all sensors", firsts["one-sensor"], firsts["historically"], at_most(one_sensor), agrees
        )
