"""Time-outs, overload, and processes that are killed."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import httpx
import pytest

import owltemporal
from tests.server.support import EX, PREFIXES, Server, eventually, has_ended, needs_linux, rows_of

pytestmark = needs_linux

UP = "SELECT ?t ?x { AT ?t { ?x a :Up } }"
CLIENTS, WRITES, FACTS = 16, 12, 20


@pytest.fixture
def store(tmp_path, small_file):
    with owltemporal.open(tmp_path / "store", create=True) as kb:
        kb.add(small_file)
    return tmp_path / "store"


def test_the_engine_stops_by_itself_where_it_can(small_file):
    with Server(small_file, "--timeout", "0.000001") as server:
        worker, response = server.worker, server.query(UP)
        assert response.status_code == 503 and "time limit" in response.text
        assert server.worker == worker


@pytest.mark.parametrize("source", ["small_file", "store"])
def test_a_stuck_worker_is_replaced_with_every_write(source, request):
    with Server(request.getfixturevalue(source), "--writable", "--timeout", 3, "--max-queue", 2) as server:
        named = server.write("POST", PREFIXES + ":b a :Up .", time=2).headers["location"]
        server.put("g", ":c a :Up .", time=3)
        server.put("h", ":broken", time=4)
        server.write("DELETE", graph=EX + "first")
        with server.watching(UP) as events, ThreadPoolExecutor(3) as pool:
            next(events)
            stuck = server.stall()
            full, late, served = (f.result() for f in as_completed([pool.submit(server.query, UP) for _ in range(3)]))
            assert (full.status_code, full.headers["retry-after"]) == (503, "1")
            assert late.status_code == 503 and "time limit" in late.text
            assert rows_of(served) == ["2 b", "3 c"]
            assert has_ended(stuck)
            assert server.http.get(named).status_code == 200
            server.put("i", ":d a :Up .", time=5)
            name, data = next(events)
            assert (name, len(data["changes"])) == ("rows", 3)


def test_a_worker_that_dies_is_replaced_and_tells_of_changed_files(small_file):
    with Server(small_file) as server:
        small_file.write_text(small_file.read_text() + " :first { :b a :Up }")
        os.kill(worker := server.worker, signal.SIGKILL)
        eventually(lambda: has_ended(worker))
        response = server.query(UP)
        assert rows_of(response) == ["1 a", "1 b"]
        assert "files have changed" in response.json()["notices"][0]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_it_stops_quietly_with_a_stream_open(store, stop):
    with Server(store, "--writable") as server, server.watching(UP) as events:
        worker = server.worker
        server.process.send_signal(stop)
        assert [name for name, _ in events] == ["rows"]
        server.process.wait(10)
        assert has_ended(worker) and server.log == ""


def test_a_stuck_worker_ends_with_a_killed_server(small_file):
    with Server(small_file) as server:
        worker = server.stall()
        server.process.kill()
        eventually(lambda: has_ended(worker))


def test_sixteen_clients_and_a_writer_until_the_server_is_killed(store):
    """Snapshot t has FACTS members. A right answer shows all that were acknowledged, and each whole."""
    counts = "SELECT ?t (COUNT(?x) AS ?n) { AT ?t { ?x a :Up } } GROUP BY ?t"
    acknowledged, is_enough, is_killed = [1], threading.Event(), threading.Event()

    def expected(last):
        return sorted(["1 1", *(f"{time} {FACTS}" for time in range(2, last + 1))])

    def is_busy(response):
        return response.status_code == 503 and "retry-after" in response.headers

    def until_killed(step):
        try:
            while True:
                step()
        except httpx.TransportError:
            assert is_killed.is_set()
        finally:
            is_enough.set()

    def read():
        known, response = acknowledged[-1], server.query(counts)
        if is_busy(response):
            is_killed.wait(0.1)
        else:
            rows = rows_of(response)
            assert known <= len(rows) <= acknowledged[-1] + 1 and rows == expected(len(rows))
            answers.append(rows)

    def write():
        time = acknowledged[-1] + 1
        response = server.put(f"g{time}", " ".join(f":n{time}-{n} a :Up ." for n in range(FACTS)), time=time)
        assert response.status_code == 201 or is_busy(response), response.text
        if response.status_code == 201:
            acknowledged.append(time)
        if len(acknowledged) > WRITES:
            is_enough.set()

    answers = []
    with Server(store, "--writable", "--max-queue", CLIENTS) as server, ThreadPoolExecutor(CLIENTS + 1) as pool:
        worker = server.worker
        runs = [pool.submit(until_killed, step) for step in [write, *[read] * CLIENTS]]
        is_enough.wait(40)
        is_killed.set()
        server.process.kill()
        for run in runs:
            run.result()
    eventually(lambda: has_ended(worker))
    assert len(acknowledged) > WRITES and len(answers) >= CLIENTS
    with Server(store) as server:
        assert server.rows(counts) in (expected(acknowledged[-1]), expected(acknowledged[-1] + 1))
