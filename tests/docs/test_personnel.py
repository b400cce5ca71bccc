"""The personnel example: its modelling error, the fix, and the exit codes of the questions about it."""

import json

import pytest

import owltemporal
from owltemporal.cli import main
from tests.docs.pages import ROOT, abridged

FOLDER = ROOT / "examples" / "personnel"


def test_the_error_is_found_with_its_axioms():
    report = owltemporal.load(FOLDER / "model.ttl", FOLDER / "fast-track.ttl", strict=True).check()
    assert report.consistent and list(map(abridged, report.unsatisfiable)) == ["FastTrack"]
    assert sorted(json.loads(report.serialize(format="json"))["unsatisfiable"][0]["axioms"]) == [
        ":FastTrack SubClassOf :NextManager",
        ":FastTrack SubClassOf :Trainee",
        ":Manager SubClassOf :PreviouslyStaff",
        ":NextManager EquivalentTo next :Manager",
        ":PreviouslyStaff EquivalentTo previous :Staff",
        "DisjointClasses: :Trainee, :Staff",
    ]


def test_the_fix_leaves_every_class_satisfiable():
    report = owltemporal.load(FOLDER / "model.ttl", FOLDER / "fast-track-fixed.ttl", strict=True).check()
    assert report.consistent and report.complete and not report.unsatisfiable


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("fast-track.ttl --witness :FastTrack", 1),
        ("fast-track-fixed.ttl --witness :FastTrack", 0),
        ("--witness :FastTrack", 2),
        ("--entails expectations.ttl", 1),
        ("fast-track.ttl --entails fast-track-fixed.ttl", 0),
        ("--entails missing.ttl", 2),
    ],
)
def test_exit_codes(arguments, code, monkeypatch):
    monkeypatch.chdir(FOLDER)
    assert main(["check", "model.ttl", *arguments.split()]) == code
