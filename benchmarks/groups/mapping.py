"""What it costs to take facts from a table instead of from RDF, and instead of asking a database."""

from collections.abc import Iterator
from functools import partial

from benchmarks.rows import Row, at_most
from benchmarks.samples import measure
from benchmarks.settings import Settings
from benchmarks.sides import duck, product
from benchmarks.workers import run_alone
from benchmarks.workloads.readings import HOT_SPELL, MAPPING, OF_SENSORS, Readings, Series
from benchmarks.workloads.tables import KINDS, Tables


def mapping(settings: Settings) -> Iterator[Row]:
    """Mapping a CSV file of 1,000,000 rows, against loading the same facts from N-Quads."""
    for shape, all_distinct in (("repeated values", False), ("distinct values", True)):
        workload = Readings(settings.scaled(1_000_000), all_distinct)
        ours, loaded = measure(
            settings.repeat,
            partial(run_alone, product.load_mapped, workload.table(), MAPPING),
            partial(run_alone, product.load, [workload.quads()]),
        )
        yield Row(f"mapping CSV / loading N-Quads, {shape}", ours, loaded, at_most(3), ours.gives(loaded.answers))


def tables(settings: Settings) -> Iterator[Row]:
    """Loading each kind of table of 1,000,000 rows, against reading it with its library and mapping the frame."""
    workload = Tables(Series(settings.scaled(1_000)))
    for kind in KINDS:
        path = workload.path(kind)
        ours, theirs = measure(
            settings.repeat,
            partial(run_alone, product.load_mapped, path, OF_SENSORS),
            partial(run_alone, product.load_as_frame, path, OF_SENSORS),
        )
        yield Row(f"loading {kind} / its library and the frame", ours, theirs, at_most(1.5), ours.gives(theirs.answers))


def against_duckdb(settings: Settings) -> Iterator[Row]:
    """From a file of 10,000,000 readings to the rows of a windowed query, against DuckDB."""
    rounded = Series(settings.scaled(10_000))
    unrounded = Series(rounded.sensors, is_rounded=False)
    for name, table in (
        ("Parquet", rounded.parquet()),
        ("Parquet, distinct floats", unrounded.parquet()),
        ("CSV", rounded.csv()),
    ):
        ours, theirs = measure(
            settings.repeat,
            partial(run_alone, product.map_and_ask, table, OF_SENSORS, HOT_SPELL),
            partial(run_alone, duck.hot_spell, table),
        )
        agrees = ours.gives(theirs.answers)
        yield Row(f"a window over {name} / DuckDB", ours, theirs, at_most(3), agrees)
        if table.suffix == ".parquet":
            yield Row(f"memory for {name} / DuckDB", ours, theirs, at_most(4), agrees, compares_memory=True)
