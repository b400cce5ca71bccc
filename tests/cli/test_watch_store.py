"""`watch --store` goes on after a kill, with no change lost and with repeats that can be told by their ids."""

import io
import json
import sys
from contextlib import closing, suppress
from types import SimpleNamespace

import pyoxigraph
import pytest

import owltemporal
from owltemporal.cli import main
from owltemporal.cli.console import Console
from owltemporal.engine.watch import streams
from owltemporal.engine.watch.place import Place
from tests.sources.endpoints.mock import Mock

PREFIXES = "PREFIX : <http://example.org/> PREFIX ot: <https://w3id.org/owltemporal#>\n"
# A snapshot that was added twice would count its blank node twice.
SNAPSHOTS = [f":g{time} ot:time {time} . :g{time} {{ [] :load {time} }}\n" for time in (1, 2, 3)]
QUERY = "PREFIX : <http://example.org/> SELECT (SUM(?load) AS ?sum) { ONCE { ?x :load ?load } }"
TOLD = ["appeared 1", "went 1", "appeared 3", "went 3", "appeared 6"]


class Killed(BaseException):
    pass


@pytest.fixture
def watch(tmp_path, monkeypatch, capfd):
    """Runs the command on some input, and gives what it wrote."""
    (tmp_path / "axioms.ttl").write_text(PREFIXES + ":load a <http://www.w3.org/2002/07/owl#DatatypeProperty> .")

    def run(snapshots, *options, query=QUERY, code=0):
        stream = io.BytesIO((PREFIXES + "".join(snapshots)).encode())
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=stream))
        arguments = [tmp_path / "axioms.ttl", "--store", tmp_path / "store", "-e", query, "--quiet", *options]
        with suppress(Killed):
            assert main(["watch", *map(str, arguments)]) == code
        return capfd.readouterr().out

    return run


def told(output):
    """The changes without their repeats, each of which must be the same as before."""
    lines = {}
    for line in map(json.loads, output.splitlines()):
        assert lines.setdefault(line["id"], line) == line
    return [f"{line['change']} {line['row']['sum']['value']}" for line in lines.values()]


def test_it_goes_on_where_it_stopped(watch, tmp_path):
    assert told(watch(SNAPSHOTS[:2])) == TOLD[:3]
    assert told(watch(SNAPSHOTS)) == TOLD[3:]
    assert watch([]) == ""
    assert told(watch([], "--window", "1")) == ["appeared 3"]
    with owltemporal.load(tmp_path / "store") as kb:
        assert len(kb.query("SELECT ?t { AT ?t {} }")) == 3


@pytest.mark.parametrize(
    ("owner", "name", "calls"), [(owltemporal.Watch, "feed", 1), (Place, "keep", 2), (Console, "write", 1)]
)
def test_a_kill_at_any_step_loses_nothing(watch, monkeypatch, owner, name, calls):
    """The kill comes before the second snapshot is added, before its changes are kept, or before they are written."""
    step, made = getattr(owner, name), []

    def deadly(self, *arguments, **keywords):
        if len(made) == calls:
            raise Killed
        made.extend([name] if arguments[0] != b"" else [])
        return step(self, *arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, deadly)
        before = watch(SNAPSHOTS)
    assert told(before) == TOLD[:1]
    assert told(before + watch(SNAPSHOTS)) == TOLD


def test_files_are_taken_once(watch, tmp_path, monkeypatch):
    def kill(_):
        raise Killed

    monkeypatch.setattr(streams, "time", SimpleNamespace(sleep=kill, monotonic=lambda: 0))
    monkeypatch.setattr("owltemporal.cli.watch.seconds", float)
    (inbox := tmp_path / "inbox").mkdir()
    output = ""
    for number, snapshot in enumerate(SNAPSHOTS):
        (inbox / f"{number}.trig").write_text(PREFIXES + snapshot)
        output += watch([], "--folder", inbox, "--pause", "0")
    assert told(output) == TOLD and len(output.splitlines()) > len(TOLD)


def test_an_ask_in_rdf(watch):
    ask = "PREFIX : <http://example.org/> ASK { ?x :load 1 }"
    output = watch(SNAPSHOTS[:1], "-f", "nquads", query=ask) + watch(SNAPSHOTS[:2], "-f", "nquads", query=ask)
    kinds = [q for q in pyoxigraph.parse(output, pyoxigraph.RdfFormat.N_QUADS) if q.predicate.value.endswith("#type")]
    assert [quad.object.value.rpartition("#")[2] for quad in kinds] == ["RowAppeared", "RowWent"]
    assert len({quad.subject.value for quad in kinds if quad.subject.value.startswith("urn:owltemporal:change:")}) == 2


def test_one_watch_at_a_time(watch, tmp_path):
    watch([])
    with closing(Place(tmp_path / "store", None, "", "jsonl")):
        assert watch(SNAPSHOTS, code=2) == ""


def test_an_endpoint_is_copied_with_its_options(watch):
    with Mock(":g0 ot:time 0 . :g0 { :a :load 7 }") as mock:
        output = watch([], "--endpoint", mock.url, "--endpoint-header", "X-Key: 1")
    assert told(output) == ["appeared 7"]
    assert {request["X-Key"] for request in mock.requests} == {"1"}
