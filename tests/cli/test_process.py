"""What shows only in a real process: terminals, pipes, signals and imports."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.output.support import PREFIXES

pty = pytest.importorskip("pty")

COMMAND = [sys.executable, "-m", "owltemporal"]
QUERY = "SELECT * { ?s :name ?name }"


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "data.ttl"
    path.write_text(PREFIXES + r':web1 :name "[red]\u001B[2J" .')
    return str(path)


def on_a_terminal(*command):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "PYTHONIOENCODING": "utf-8"}
    process = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    return process, ours


def read(terminal, until=None):
    seen = b""
    with suppress(OSError):  # how Linux reports that the other end is closed
        while (until is None or until not in seen) and (chunk := os.read(terminal, 4096)):
            seen += chunk
    return seen.decode(errors="replace")


def test_a_terminal_gets_a_harmless_table(data):
    process, terminal = on_a_terminal(*COMMAND, "query", data, "-e", QUERY, "--quiet")
    text = read(terminal)
    assert process.wait() == 0
    assert r':web1  "[red]\u001B[2J"' in text and "\x1b" not in text


def test_slow_work_shows_progress_and_can_be_interrupted(data):
    stalled = "import time, owltemporal.cli, owltemporal.sources.loading as loading, sys\n"
    stalled += "loading.parse_into = lambda *_: time.sleep(20)\nsys.exit(owltemporal.cli.main(sys.argv[1:]))"
    process, terminal = on_a_terminal(sys.executable, "-c", stalled, "check", data)
    assert "Reading data.ttl" in read(terminal, until=b"Reading data.ttl")
    process.send_signal(signal.SIGINT)
    rest = read(terminal)
    assert process.wait() == 130
    assert "Traceback" not in rest and "\x1b[?25h" in rest  # the cursor is shown again


def test_a_closed_pipe_is_quiet(data):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "query", data, "-e", QUERY], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def imported_by(*argv):
    script = "import sys, owltemporal.cli\nowltemporal.cli.main(sys.argv[1:])\nprint(*sys.modules, file=sys.stderr)"
    return set(subprocess.run([sys.executable, "-c", script, *argv], capture_output=True, text=True).stderr.split())


def test_only_what_is_needed_is_imported(data):
    assert not imported_by("query", "--help") & {"polars", "rdflib", "pyoxigraph", "rich"}
    imported = imported_by("query", data, "-e", QUERY)
    assert imported & {"polars", "rich", "pandas", "pysat", "rdflib"} == {"polars"}
    unused = ("engine.completeness", "engine.ranges", "output.pictures", "repairs.repairs", "sources.mappings.applying")
    assert not imported & {f"owltemporal.{name}" for name in unused}
