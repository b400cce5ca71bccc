"""Queries that must not list every point, and the profile that shows where rows and time go."""

import pytest

import owltemporal
from owltemporal.cli import main
from owltemporal.evaluation import facts
from owltemporal.planning import optimiser
from tests.support import PREFIXES, lines, load

PUMPS = ":a a :Pump . :b a :Pump . :g ot:from 2 ; ot:to 7 . :g { :c a :Pump }"


@pytest.mark.parametrize("semantics", ["classical", "all"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { AT ?t { ?x a :Pump } } LIMIT 7",
        "SELECT ?x ?t { AT ?t { ?x a :Pump } } ORDER BY DESC(?x) DESC(?t) LIMIT 4 OFFSET 3",
        "SELECT ?x { AT ?t { ?x a :Pump } } LIMIT 12",
        "SELECT DISTINCT ?x { AT ?t { ?x a :Pump } } ORDER BY DESC(?t) DESC(?x)",
    ],
)
def test_stopping_early_gives_the_same_first_rows(query, semantics, monkeypatch):
    early = lines(load(PUMPS, {0: "", 9: ""}, step=1).query(query, semantics=semantics))
    monkeypatch.setattr(optimiser, "PASSES", (lambda plan: plan,))
    assert lines(load(PUMPS, {0: "", 9: ""}, step=1).query(query, semantics=semantics)) == early


def test_limit_and_ask_do_not_list_a_billion_points():
    kb = load(PUMPS, {0: "", 10**9: ""}, step=1)
    assert lines(kb.query("SELECT ?t ?x { AT ?t { ?x a :Pump } } LIMIT 3")) == ["0 a", "0 b", "1 a"]
    assert kb.query("ASK { AT ?t { ?x a :Pump } }").askAnswer


def test_a_disputed_rigid_fact_is_spread_once_however_often_it_is_stated():
    axioms = ":A ot:rigid true ; owl:disjointWith :B ; rdfs:subClassOf :C . :B rdfs:subClassOf :C ."
    kb = load(axioms, {time: f":x a :{'AB'[time % 2]} ." for time in range(100)})
    query = "SELECT ?t { AT ?t { :x a :C } }"
    assert len(kb.query(query, semantics="ar")) == 50
    assert steps_of(kb.rewrite(query, semantics="ar", profile=True))["AT ?t"] == 100


def steps_of(profile):
    steps = (line.split(None, 2) for line in profile.split("\n\n")[0].splitlines()[1:])
    return {text: int(rows) for rows, _, text in steps}


def test_a_profile_has_the_rows_of_each_step():
    profile = load(PUMPS, {0: "", 9: ""}, step=1).rewrite("SELECT * { AT ?t { ?x a :Pump } }", profile=True)
    assert steps_of(profile) == {"select ?t ?x": 26, "AT ?t": 26, "match :Pump(?x)": 3}
    assert profile.endswith("in all\n")


def test_a_profile_has_the_steps_that_a_sweep_ran():
    kb = load("", {time: f":x :load {time} ." for time in range(5)})
    query = "SELECT ?t (SUM(?v) AS ?n) { AT ?t { ?x :load ?w ONCE [0, 2] AT ?u { ?x :load ?v } } } GROUP BY ?t"
    profile = kb.rewrite(query, profile=True)
    assert "by a sweep" in profile
    steps = steps_of(profile)
    assert steps["AT ?t"] == steps["join"] == 5


def test_a_standalone_query_has_no_profile():
    with pytest.raises(owltemporal.InputError, match="no profile"):
        load(PUMPS).rewrite("ASK {}", profile=True, standalone=True)


@pytest.mark.parametrize(("last", "code"), [(9, 0), (10**9, 3)])
def test_the_command_shows_the_profile_also_past_a_limit(last, code, tmp_path, capsys):
    source = tmp_path / "pumps.trig"
    source.write_text(f"{PREFIXES}{PUMPS} :h ot:time {last} .")
    assert main(["query", str(source), "--step", "1", "--profile", "-e", "SELECT * { AT ?t { ?x a :Pump } }"]) == code
    written = capsys.readouterr()
    assert "match :Pump(?x)" in written.err
    assert "match" not in written.out


def test_the_subclasses_of_a_named_individual_are_each_looked_up_once(monkeypatch):
    monkeypatch.setattr(facts, "_LARGEST_LOOK_UP_KEPT", 0)
    kb = load(":A rdfs:subClassOf :C . :B rdfs:subClassOf :C .", {0: ":x a :A . :y a :B .", 1: ":x a :B ."})
    scans, scan = [], facts.Facts._scan
    monkeypatch.setattr(facts.Facts, "_scan", lambda *arguments: scans.append(arguments[2]) or scan(*arguments))
    assert lines(kb.query("SELECT ?t { AT ?t { :x a :C } }")) == ["0", "1"]
    assert len(scans) == len(set(scans)) == 2
