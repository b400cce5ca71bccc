"""Queries in parts: past the memory of one process, and on more than one."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.rows import Row, at_most
from benchmarks.samples import Answers, Sample, measure
from benchmarks.settings import CHECKOUT, Settings, require_module
from benchmarks.sides import product, shell
from benchmarks.workers import run_alone
from benchmarks.workloads.disputed_readings import DisputedReadings
from benchmarks.workloads.readings import HOT_SPELL

_MEMORY = 4_000_000_000


def past_memory(settings: Settings) -> Iterator[Row]:
    """The command on stores of 100,000,000 and 10,000,000 readings, 2% contested, under `ar` and a limit of 4 GB."""
    workloads, limit = [DisputedReadings(settings.scaled(size)) for size in (100_000, 10_000)], settings.scaled(_MEMORY)
    options = ["-e", HOT_SPELL, "--semantics", "ar", "--memory-limit", str(limit)]
    commands = [["-m", "owltemporal", "query", str(workload.store()), *options] for workload in workloads]
    large, small = measure(settings.repeat, *(partial(run_alone, shell.python, *command) for command in commands))
    agrees = all(side.gives(Answers(w.likely_hot_spells())) for side, w in zip((large, small), workloads, strict=True))
    yield Row(f"{workloads[0].facts:,} facts under `ar` / {workloads[1].facts:,}", large, small, at_most(12), agrees)
    megabytes = round(large.peak_bytes / 1e6)
    yield Row("the peak of the larger, in MB", large, None, at_most(limit / 1e6), agrees, count=megabytes)


def on_dask(settings: Settings) -> Iterator[Row]:
    """The same query at 10,000,000 facts, in the same parts, on two Dask workers of one thread each and on one."""
    require_module("distributed")
    workload = DisputedReadings(settings.scaled(10_000))
    limit = settings.scaled(_MEMORY // 6)  # which makes four parts on either side
    two, one = measure(settings.repeat, *(partial(_on_workers, count, workload.store(), limit) for count in (2, 1)))
    agrees = two.gives(one.answers) and one.answers is not None and one.answers.rows == workload.likely_hot_spells()
    yield Row(f"two Dask workers / one, {workload.facts:,} facts under `ar`", two, one, at_most(0.65), agrees)


def _on_workers(count: int, store: Path, memory_limit: int) -> Sample:
    """A sample on a cluster of its own, since an idle one beside it would take processor time from its workers."""
    with TemporaryDirectory() as folder, _cluster(Path(folder, "scheduler.json"), count) as address:
        ask = partial(run_alone, product.ask_on_cluster, store, HOT_SPELL, address, memory_limit)
        ask()  # the workers import the package
        return ask()


@contextmanager
def _cluster(file: Path, workers: int) -> Iterator[str]:
    """The address of a scheduler on loopback. Polars is held to one thread in each worker, too."""
    from distributed import Client

    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"] for _ in range(workers)]]
    environment = os.environ | {"POLARS_MAX_THREADS": "1"}
    with ExitStack() as stack:
        for role in roles:
            command = [sys.executable, "-m", "dask", *role, *map(str, options)]
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment, cwd=CHECKOUT)
            stack.enter_context(process)
            stack.callback(process.kill)
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
            address = client.scheduler.address
        yield address
