"""Runs `owltemporal serve` on loopback, as a user would."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

ROOT = Path(__file__).resolve().parents[2]
DATACENTRE = ROOT / "examples" / "datacentre"
TOKEN = "a-token-for-the-tests"
READ_TOKEN = "a-token-for-reading"
EX = "http://example.org/"
PREFIXES = f"""\
@prefix : <{EX}> .
@prefix ot: <https://w3id.org/owltemporal#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
"""
SMALL = PREFIXES + ":Up owl:disjointWith :Down . :first ot:time 1 . :first { :a a :Up }"

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds the worker in /proc")


def _start_time(pid):
    try:
        return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[19])
    except OSError:  # it has just ended
        return sys.maxsize


class Server:
    def __init__(self, *arguments, workers=1):
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-m", "owltemporal", "serve", "--port", "0", f"--workers={workers}", *map(str, arguments)],
            env={
                **os.environ,
                "OWLTEMPORAL_TOKEN": TOKEN,
                "OWLTEMPORAL_READ_TOKEN": READ_TOKEN,
                "POLARS_MAX_THREADS": "1",
                "OPENBLAS_NUM_THREADS": "1",
            },
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
        )
        line = self.process.stdout.readline()
        assert line.startswith("Serving at http://127.0.0.1:"), self.log
        self.url = line.split()[-1]
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=60)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.http.close()
        self.process.terminate()
        try:
            self.process.wait(15)
        finally:
            self.process.kill()
            self.process.stdout.close()
            self._log.close()

    @property
    def log(self):
        return os.pread(self._log.fileno(), 1 << 20, 0).decode()

    @property
    def workers(self):
        """The oldest first."""
        tasks = Path(f"/proc/{self.process.pid}/task")
        children = [int(child) for path in tasks.glob("*/children") for child in path.read_text().split()]
        return sorted(children, key=_start_time)

    @property
    def worker(self):
        """The one that is next in line. On a slow machine, the pool may have grown by others."""
        return self.workers[0]

    def metric(self, name):
        lines = self.http.get("metrics").text.splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(f"owltemporal_{name} ")), 0)

    def update(self, text, **parameters):
        headers = {"Authorization": f"Bearer {TOKEN}"}
        return self.http.post("update", data={"update": text, **parameters}, headers=headers)

    def connection(self, path, **parameters):
        """A socket on which a request has been sent."""
        target = httpx.URL(f"/{path}", params=parameters).raw_path
        connection = socket.create_connection(("127.0.0.1", self.http.base_url.port))
        connection.sendall(b"GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n" % target)
        return connection

    def stall(self):
        """To the server, a stopped worker looks like one in native code that does not return."""
        worker = self.worker
        os.kill(worker, signal.SIGSTOP)
        return worker

    def query(self, text, accept="*/*", path="sparql", **parameters):
        return self.http.post(path, data={"query": text, **parameters}, headers={"Accept": accept})

    def rows(self, text, **parameters):
        return rows_of(self.query(text, **parameters))

    def write(self, method, body="", media_type="text/turtle", **parameters):
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": media_type}
        return self.http.request(method, "graphs", params=parameters, content=body, headers=headers)

    def put(self, name, triples, **parameters):
        return self.write("PUT", PREFIXES + triples, graph=EX + name, **parameters)

    @contextmanager
    def watching(self, text, after=None, **parameters):
        """Gives the name and the data of each event, and keeps its id in `last_event_id`."""

        def events(lines):
            for line in lines:
                if line.startswith("id: "):
                    self.last_event_id = line.removeprefix("id: ")
                if line.startswith("event: "):
                    yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))

        headers = {} if after is None else {"Last-Event-ID": after}
        with self.http.stream("GET", "watch", params={"query": text, **parameters}, headers=headers) as response:
            assert response.status_code == 200, response.read()
            assert response.headers["content-type"].startswith("text/event-stream")
            yield events(response.iter_lines())


def short(term):
    return term["value"].replace("#", "/").rpartition("/")[2]


def rows_of(response):
    """Each row as its values without their namespaces, sorted."""
    assert response.status_code == 200, response.text
    result = response.json()
    names = result["head"]["vars"]
    return sorted(" ".join(short(row[name]) for name in names) for row in result["results"]["bindings"])


def has_ended(process_id):
    try:
        # A process lets go of its files only with its last thread.
        folder = Path(f"/proc/{process_id}")
        return (folder / "stat").read_text().rpartition(") ")[2][0] == "Z" and len(os.listdir(folder / "task")) < 2
    except OSError:
        return True


def eventually(condition):
    deadline = time.monotonic() + 15
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
