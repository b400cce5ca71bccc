"""The server: reads beside each other, and a long run of clients that read and write."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

import httpx

import owltemporal
from benchmarks.rows import Row, at_least, at_most
from benchmarks.samples import Answers, Measurement, Sample, measure, timed
from benchmarks.settings import Settings
from benchmarks.workloads.sensor_queries import PROLOGUE, QUERIES
from benchmarks.workloads.sensors import Sensors
from tests.server.support import EX, SMALL, Server, rows_of

ASK = PROLOGUE + "ASK { ?s a :Warm }"
NUMBERS = " ".join(map(str, range(600)))
SLOW = f"""SELECT (COUNT(*) AS ?n) {{ VALUES ?x {{ {NUMBERS} }} VALUES ?y {{ {NUMBERS} }}
    FILTER(REGEX(CONCAT(STR(?x), STR(?y)), CONCAT(STR(?y), "x", STR(?x)))) }}"""
CLIENTS, SOAK_SECONDS, READS_PER_WRITE = 32, 300, 4


def side_by_side(settings: Settings) -> Iterator[Row]:
    """An ASK beside a slow query, against alone; and the requests that two workers serve, against one."""
    files, query = Sensors(settings.scaled(1_000), 100).files(), QUERIES["historically"].text
    with Server(*files, workers=1) as one, Server(*files, workers=2) as two:
        while two.metric("workers") < 2:
            _requests(two, query, 20)
        for server in (one, two):
            _requests(server, query, 20)
        (alone,) = measure(25, partial(_ask, two))
        with two.connection("sparql", query=SLOW):
            while not two.metric("workers_busy"):
                time.sleep(0.01)
            (beside,) = measure(25, partial(_ask, two))
            was_beside = two.metric("workers_busy") == 1
        yield Row("an `ASK` beside a slow query / alone", beside, alone, at_most(3), was_beside)

        while two.metric("workers_busy") or two.metric("workers") < 2:
            time.sleep(0.05)
        number = max(settings.scaled(400), 40)
        slower, faster = measure(settings.repeat, *(partial(_requests, s, query, number) for s in (one, two)))
        yield Row(f"{number} requests, one worker / two", slower, faster, at_least(1.6), faster.gives(slower.answers))


def _ask(server: Server) -> Sample:
    return timed(lambda: server.query(ASK).raise_for_status())


def _requests(server: Server, query: str, number: int) -> Sample:
    def count_rows(_: int) -> int:
        return server.query(query, "text/csv").raise_for_status().content.count(b"\n") - 1

    with ThreadPoolExecutor(4) as clients:
        return timed(lambda: list(clients.map(count_rows, range(number))), lambda rows: Answers(sum(rows)))


def soak(settings: Settings) -> Iterator[Row]:
    """32 clients read and write for five minutes. Memory in the last quarter is compared with that in the second."""
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "data.trig"), Path(folder, "store")
        file.write_text(SMALL)
        with owltemporal.open(store, create=True) as kb:
            kb.add(file)
        for name, source in (("files", file), ("a store", store)):
            yield _soak(name, source, SOAK_SECONDS * settings.scale)


def _soak(name: str, source: Path, seconds: float) -> Row:
    with Server(source, "--writable", workers=2) as server, ThreadPoolExecutor(CLIENTS) as pool:
        end = time.monotonic() + seconds
        clients = [pool.submit(_client, server, number, end) for number in range(CLIENTS)]
        sizes: list[tuple[float, float]] = []
        while len(sizes) < 4 or time.monotonic() < end:
            sizes.append((server.metric("workers_resident_bytes"), server.metric("workers")))
            time.sleep(min(seconds / 20, 1))
        errors = [repr(error) for client in clients if (error := client.exception()) is not None]
        done = [client.result() for client in clients if client.exception() is None]
        stored = server.rows("SELECT ?x ?n { ?x :count ?n }")
    written = sorted(f"client{number} {writes}" for number, writes in enumerate(done) if writes)
    quarter = len(sizes) // 4
    early, late = (
        round(statistics.median(size / workers for size, workers in part))
        for part in (sizes[quarter : 2 * quarter], sizes[-quarter:])
    )
    return Row(
        f"a worker's memory, late / early, in {sum(done):,} writes to {name} by {CLIENTS} clients that also read",
        Measurement((Sample(seconds, late, error=next(iter(errors), None)),)),
        Measurement((Sample(seconds / 2, early),)),
        at_most(1.2),
        stored == written,
        compares_memory=True,
    )


def _client(server: Server, number: int, end: float) -> int:
    """Raises its own counter by one, again and again, so that a lost or repeated write shows. Returns how often."""
    me, writes = f"<{EX}client{number}>", 0
    raise_by_one = f"""DELETE {{ {me} :count ?n }} INSERT {{ {me} :count ?m }}
        WHERE {{ OPTIONAL {{ {me} :count ?n }} BIND(COALESCE(?n, 0) + 1 AS ?m) }}"""
    for step in count():
        if time.monotonic() > end:
            break
        is_write = step % (READS_PER_WRITE + 1) == 0
        response = server.update(raise_by_one) if is_write else server.query(f"SELECT ?n {{ {me} :count ?n }}")
        if response.status_code == httpx.codes.SERVICE_UNAVAILABLE and "retry-after" in response.headers:
            time.sleep(0.1)
        elif is_write:
            response.raise_for_status()
            writes += 1
        elif (found := rows_of(response)) != ([str(writes)] if writes else []):
            raise AssertionError(f"read {found} after {writes} writes")
    return writes
