"""`explain`, pictures, and the files that `-o` leaves alone."""

import json

import pytest

from owltemporal.cli import main
from tests.output.support import PREFIXES, SERVERS

UP = ("-e", "SELECT ?s ?t ?none { AT ?t { ?s a :Up } } ORDER BY ?s ?t", "--semantics", "all")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.trig").write_text(PREFIXES + SERVERS)
    return lambda *argv: (main(argv), *capsys.readouterr())


def test_rows(run):
    row = ("--row", "s=:web1", "--row", "t=2024-03-02", "--row", "none=UNDEF", "--row", "confidence=sure")
    code, out, _ = run("explain", "data.trig", *UP, *row)
    assert (code, out.splitlines()[0]) == (0, "?s = :web1, ?t = 2024-03-02, ?none = UNDEF is a sure answer.")
    assert json.loads(run("explain", "data.trig", *UP, "-f", "json")[1])["confidence"] == "possible"
    assert run("explain", "data.trig", *UP, "--row", "s=:web3")[1].startswith("?s = :web3 is no answer.")


def test_mistakes(run):
    assert "does not select ?x" in run("explain", "data.trig", *UP, "--row", "x=1")[2]
    assert "--row s=no:a" in run("explain", "data.trig", *UP, "--row", "s=no:a")[2]
    assert run("explain", "data.trig", *UP[:2])[0] == 1
    assert run("export", "data.trig", "-f", "svg")[0] == 2


@pytest.mark.parametrize(("name", "start"), [("out.svg", "<svg"), ("out.html", "<!DOCTYPE")])
def test_pictures_can_be_drawn_again_into_a_source_folder(run, tmp_path, name, start):
    for command, code in ((("query", ".", *UP), 0), (("check", "."), 1)):
        assert run(*command, "-o", name)[0] == code
        assert (tmp_path / name).read_text().startswith(start)


@pytest.mark.parametrize("command", [("query", *UP), ("explain", *UP), ("rewrite", *UP), ("check",), ("export",)])
def test_an_imported_file_is_not_overwritten(run, tmp_path, command):
    imported = PREFIXES + "<http://example.org/base> a owl:Ontology . :Up rdfs:subClassOf :Known ."
    (tmp_path / "base.ttl").write_text(imported)
    (tmp_path / "main.ttl").write_text(PREFIXES + ":main a owl:Ontology ; owl:imports <base.ttl> .")
    code, _, err = run(*command, "data.trig", "main.ttl", "-o", "base.ttl")
    assert (code, (tmp_path / "base.ttl").read_text()) == (2, imported) and "is an input" in err
