"""`owltemporal export`, and `--prefer`."""

import subprocess
import sys
from pathlib import Path

import pytest

from owltemporal.cli import main
from tests.support import PREFIXES

DATA = """:A owl:disjointWith :B . :B rdfs:subClassOf :C . :owner a owl:FunctionalProperty .
:g ot:time 1 . :g { :x a :A . :car :owner [ :age 1 ], [ :age 2 ] } :h ot:time 2 . :h { :x a :B }"""
NEWER = ("data.trig", "--step", "10", "--prefer", "newer")


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.trig").write_text(PREFIXES + DATA)


def test_a_repair_and_the_rest_go_to_two_files(capsys):
    assert main(["export", *NEWER, "--keep", "repair", "--entailed", "-o", "clean.nq", "--dropped", "rest.trig"]) == 0
    output, told = capsys.readouterr()
    ties, summary = told.splitlines()
    assert (output, summary) == ("", "notice: Kept 4 facts and dropped 2. Added 1 entailed fact.")
    assert ties.startswith("notice: Ties: 1 of 2 choices.")
    assert ":x a :A" in Path("rest.trig").read_text()
    assert main(["check", "clean.nq", "--step", "10"]) == 0


def test_other_commands_take_the_preference(capsys):
    assert main(["query", *NEWER, "--semantics", "sure", "-e", "ASK { :x a :B }"]) == 0
    assert "true" in capsys.readouterr().out
    assert main(["check", *NEWER]) == 1


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["-o", "data.trig"], 2, "is an input"),
        (["--dropped", "data.trig"], 2, "is an input"),
        (["-o", "out.trig", "--dropped", "out.trig"], 2, "same file"),
        (["--dropped", "-"], 2, "name of a file"),
        (["-o", "out.ttl"], 2, "no graphs"),
        (["--prefer", "older"], 2, "newer"),
        (["--entailed"], 1, "uncontested"),
    ],
)
def test_refusals(capsys, options, code, message):
    assert main(["export", "data.trig", *options]) == code
    out, err = capsys.readouterr()
    assert not out and message in err
    assert [path.name for path in Path().iterdir()] == ["data.trig"]


def test_each_process_writes_the_same_bytes(capsys):
    arguments = ["export", "data.trig", "--keep", "repair"]
    other = subprocess.run([sys.executable, "-m", "owltemporal", *arguments], capture_output=True, check=True)
    assert main(arguments) == 0
    assert capsys.readouterr().out == other.stdout.decode() != ""
