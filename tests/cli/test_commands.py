"""The commands, called in this process."""

import io
import json

import pytest

from owltemporal.cli import main
from tests.output.support import PREFIXES, SERVERS
from tests.shared import SHARED, needs_shared

UP = "SELECT ?s { ?s a :Up } ORDER BY ?s"
WEB1 = "s\r\nhttp://example.org/web1\r\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.trig").write_text(PREFIXES + SERVERS)
    (tmp_path / "clean.ttl").write_text(PREFIXES + ':web1 a :Up ; :name "a=b" ; :port 80 .')

    def run(*argv, stdin=b""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return (main(argv), *capsys.readouterr())

    return run


def test_a_query_gives_csv(run):
    assert run("query", "clean.ttl", "-e", UP) == (0, WEB1, "")


def test_options_may_stand_between_sources(run):
    code, out, _ = run("query", "data.trig", "--semantics", "sure", "clean.ttl", "--at", "2024-03-01", "-e", UP)
    assert (code, out) == (0, "s\r\nhttp://example.org/web2\r\n")


def test_graphs_are_turtle_or_trig(run):
    assert run("query", "clean.ttl", "-e", "CONSTRUCT WHERE { ?s a :Up }")[1].endswith(":web1 a :Up .\n")
    dated = "CONSTRUCT { AT ?t { ?s a :Up } } { AT ?t { ?s a :Up } }"
    assert "2024-03-02> {" in run("query", "data.trig", "--semantics", "iar", "-e", dated)[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_query_files_as_people_save_them(run, tmp_path, encoding):
    data = f"# é\r\n{UP}".encode(encoding)
    (tmp_path / "up.rq").write_bytes(data)
    assert run("query", "clean.ttl", "-q", "up.rq") == run("query", "clean.ttl", "-q", "-", stdin=data) == (0, WEB1, "")


def test_a_syntax_error_names_the_file(run, tmp_path):
    (tmp_path / "bad.rq").write_text("SELECT ?s\n{ ?s a }")
    code, out, err = run("query", "clean.ttl", "-q", "bad.rq")
    assert (code, out) == (2, "")
    assert err.startswith("error: bad.rq, line 2, column 8")


@pytest.mark.parametrize("binding", ["o=:Up", "?o=ex:Up", "o=http://example.org/Up", "o=80", 'o="a=b"'])
def test_bind(run, binding):
    query = "# {\nPREFIX ex: <http://example.org/> SELECT ?s { ?s a|:name|:port ?o }"
    assert run("query", "clean.ttl", "-e", query, "--bind", binding) == (0, WEB1, "")
    assert run("query", "clean.ttl", "-e", query, "--bind", "o=81")[1] == "s\r\n"


def test_the_extension_sets_the_format(run, tmp_path):
    assert run("query", "clean.ttl", "-e", UP, "-o", "out.json") == (0, "", "")
    assert json.loads((tmp_path / "out.json").read_text())["head"]["vars"] == ["s"]
    assert run("check", "data.trig", "-o", "out.json") == (1, "", "")
    assert json.loads((tmp_path / "out.json").read_text())["conflict_count"] == 1


def test_notices_come_once_and_can_be_silenced(run, recwarn):
    query = ("query", "clean.ttl", "-e", "SELECT ?s { ?s a :Upp }")
    code, _, err = run(*query)
    assert code == 0 and err.startswith("notice: ") and err.count("\n") == 1
    assert run(*query, "--quiet")[2] == ""
    assert not recwarn


def test_check(run):
    assert run("check", "clean.ttl")[0] == 0
    code, out, _ = run("check", "data.trig", "--all")
    assert code == 1 and "Conflicts (1 of 1)" in out
    assert "--all" in run("check", "data.trig", "--limit", "0")[1]


@pytest.mark.parametrize(
    ("argv", "code", "message"),
    [
        (["query", "data.trig", "-e", UP], 1, "--semantics all"),
        ([], 2, "usage:"),
        (["ask"], 2, "invalid choice"),
        (["query", "clean.ttl"], 2, "-q"),
        (["query", "-e", UP], 2, "SOURCE"),
        (["query", "missing.ttl", "-e", UP], 2, "missing.ttl"),
        (["query", "clean.ttl", "-q", "missing.rq"], 2, "missing.rq"),
        (["query", "clean.ttl", "-q", UP], 2, "use -e"),
        (["query", "clean.ttl", "-e", "data.trig"], 2, "use -q"),
        (["query", "clean.ttl", "-e", 'ASK { ?s ?p "\udcff" }'], 2, "error:"),
        (["query", "-", "-q", "-"], 2, "not both"),
        (["query", "clean.ttl", "-e", UP, "--semantics", "best"], 2, "brave"),
        (["query", "clean.ttl", "-e", UP, "--format", "excel"], 2, "csv"),
        (["query", "clean.ttl", "-e", UP, "--timeout", "nan"], 2, "above zero"),
        (["query", "clean.ttl", "-e", UP, "--bind", "s"], 2, "NAME=TERM"),
        (["query", "clean.ttl", "-e", UP, "--bind", "s=web1"], 2, "--bind s=web1"),
        (["query", "clean.ttl", "-e", UP, "--bind", "s=1 2"], 2, "one term"),
        (["query", "data.trig", "-e", UP, "--at", "soon"], 2, "soon"),
        (["query", "clean.ttl", "-e", UP, "-o", "clean.ttl"], 2, "is an input"),
        (["query", ".", "-e", UP, "-o", "clean.ttl"], 2, "is an input"),
        (["query", "clean.ttl", "-e", UP, "-o", "no/out.csv"], 2, "no folder"),
        (["query", "clean.ttl", "-e", UP, "-o", "out.parquet"], 2, "--format"),
        (["check", "data.trig", "--limit", "-1"], 2, "whole number"),
        (["check", "data.trig", "--step", "daily"], 2, "daily"),
        (["check", "data.trig", "--timezone", "Mars"], 2, "Mars"),
        (["check", "data.trig", "--time-property", ":when"], 2, ":when"),
        (["check", "\x1b[2J"], 2, r"\u001B[2J"),
        (["query", "clean.ttl", "-e", "ASK { SERVICE <urn:nowhere> { ?s ?p ?o } }"], 3, "SERVICE"),
    ],
)
def test_errors(run, argv, code, message):
    actual, out, err = run(*argv)
    assert (actual, out) == (code, ""), err
    assert message in err and "Traceback" not in err


def test_strict(run):
    data = (PREFIXES + ":A rdfs:subClassOf [ owl:oneOf ( :b :c ) ] .").encode()
    assert run("check", "-", stdin=data)[0] == 0
    assert run("check", "-", "--strict", stdin=data)[0] == 3


@pytest.mark.parametrize(("failure", "code"), [(KeyboardInterrupt, 130), (MemoryError, 3), (ZeroDivisionError, 70)])
def test_other_endings(run, monkeypatch, failure, code):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr("owltemporal.knowledge_base.load_store", fail)
    assert run("check", "clean.ttl")[:2] == (code, "")


def test_help_and_version(run):
    for argv in (["--help"], ["query", "--help"], ["check", "-h"]):
        code, out, _ = run(*argv)
        assert code == 0 and "examples:" in out
    assert run("--version")[1].startswith("owltemporal 0.")


@needs_shared
def test_the_storms(run):
    storms = (str(SHARED / "data" / "storms" / name) for name in ("ontology.ttl", "storms.trig"))
    sources = (*storms, "--step", "P1D")
    code, out, _ = run("check", *sources)
    assert code == 1 and "1,678 conflicts" in out
    query = "SELECT ?s { ONCE { ?s a :TropicalStorm NEXT { ?s a :Hurricane } } }"
    code, out, _ = run("query", *sources, "--semantics", "all", "--format", "table", "-e", query)
    assert code == 0 and out.endswith("329 rows: 67 sure, 98 likely, 164 possible\n")


@pytest.mark.parametrize(("command", "option"), [("query", "--bind"), ("explain", "--row")])
def test_two_values_for_one_variable_get_a_notice(run, command, option):
    code, out, error = run(command, "clean.ttl", "-e", UP, option, "s=:web1", option, "?s=:web2")
    assert (code, out) == run(command, "clean.ttl", "-e", UP, option, "?s=:web2")[:2]
    assert f"{option} gives ?s several values" in error


def test_a_description_does_not_overwrite_its_mapping(run, tmp_path):
    (tmp_path / "t.csv").write_text("name,time,value\na,1,2\n")
    code, _, error = run("describe", "t.csv", "--save-mapping", "out.txt", "-o", "./out.txt", "-f", "text")
    assert code == 2
    assert "both name out.txt" in error


def test_a_store_says_that_it_keeps_no_preference(run):
    code, _, error = run("load", "clean.ttl", "--store", "store", "--prefer", "newer")
    assert code == 0
    assert "does not keep --prefer" in error
