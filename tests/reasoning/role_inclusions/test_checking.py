"""Boolean property inclusions through `check` and the command."""

import json

import pytest

import owltemporal
from owltemporal.cli import main
from owltemporal.evaluation import inclusions
from owltemporal.reasoning.role_inclusions import without_time
from owltemporal.reasoning.role_inclusions.theory import inclusion_kind
from tests.support import PREFIXES, load, short, some

pytestmark = pytest.mark.filterwarnings("ignore::owltemporal.Notice")

TOP = "owl:topObjectProperty rdfs:subPropertyOf"
THING = "owl:Thing"
TRAVEL = f"""
{TOP} [ ot:anyOf :walk, :drive ] . :walk owl:propertyDisjointWith :drive .
:Remote owl:disjointWith {some(":walk", THING)} . :CarFree owl:disjointWith {some("[ owl:inverseOf :drive ]", THING)} .
:Island rdfs:subClassOf :Remote . :Town rdfs:subClassOf :Place .
"""
TILING = ":p rdfs:subPropertyOf [ ot:anyOf [ ot:next :q ], [ ot:next :r ] ] ."
# Each edge gives its two ends different colours.
COLOURING = """
:edge rdfs:subPropertyOf [ ot:anyOf :up, :down ] . :Red owl:disjointWith :Blue .
:up rdfs:domain :Red ; rdfs:range :Blue . :down rdfs:domain :Blue ; rdfs:range :Red .
"""


def ring(size):
    return " ".join(f":n{number} :edge :n{(number + 1) % size} ." for number in range(size))


def test_things_at_different_times_do_not_meet():
    report = load(TRAVEL, {0: ":a a :Island .", 1: ":b a :CarFree ."}).check()
    assert (report.consistent, report.complete) == (True, True)


def test_conflicts_are_smallest_and_all_listed():
    report = load(TRAVEL + ":b a :CarFree . :c a :Town .", {0: ":a a :Island .", 1: ":d a :Remote ."}).check()
    assert (report.consistent, report.complete) == (False, True)
    first, second = json.loads(report.serialize(format="json"))["conflicts"]
    assert {short(fact["subject"]) for fact in first["facts"]} == {"a", "b"}
    assert (len(first["axioms"]), len(second["axioms"]), len(second["facts"])) == (4, 3, 2)


def test_every_conflict_is_listed():
    report = load(TRAVEL + ":b a :CarFree ." + "".join(f":a{n} a :Remote ." for n in range(12))).check()
    assert (report.consistent, report.complete, len(report.conflicts)) == (False, True, 12)


def test_a_list_that_is_cut_says_so(monkeypatch):
    monkeypatch.setattr(inclusions, "MAX_WORK", 0)
    report = load(TRAVEL + ":b a :CarFree ." + "".join(f":a{n} a :Remote ." for n in range(12))).check()
    assert (report.consistent, report.complete, len(report.conflicts)) == (False, False, 1)
    assert "could hide more" in str(report)


def test_axioms_that_clash_alone():
    kb = load(f"{TOP} [ ot:anyOf :p, [ owl:inverseOf :p ] ] . :p a owl:AsymmetricProperty ; rdfs:domain :A .")
    assert len(json.loads(kb.check().serialize(format="json"))["ontology_clash"]) == 2
    with pytest.raises(owltemporal.InconsistentError, match="contradicts itself"):
        kb.query("ASK {}", semantics="brave")


def test_an_unsatisfiable_class():
    report = load(TRAVEL + f":Resort rdfs:subClassOf :Remote, {some(':sees', ':CarFree')} .").check()
    assert (report.consistent, list(map(short, report.unsatisfiable))) == (True, ["Resort"])


@pytest.mark.parametrize(("size", "expected"), [(6, True), (5, False)])
def test_guarded_inclusions_tie_neighbours_together(size, expected):
    report = load(COLOURING + ring(size)).check()
    assert (report.consistent, report.complete) == (expected, True)
    assert [len(conflict.facts) for conflict in report.conflicts] == [size] * (not expected)


def test_guarded_inclusions_beside_a_rigid_class():
    assert load(COLOURING + ":Red ot:rigid true .", {0: ring(4), 1: ring(2)}).check().consistent is True


@pytest.mark.parametrize(("choices", "expected"), [(4, True), (9, None)])
def test_the_number_of_types_is_limited(choices, expected):
    axioms = "".join(f":p rdfs:subPropertyOf [ ot:anyOf :q{n}, :r{n} ] ." for n in range(choices))
    assert load(axioms + f":A rdfs:subClassOf {some(':p', THING)} .").check().consistent is expected


def test_a_definition_counts_when_another_axiom_fills_it():
    text = ":p ot:anyOf :q, :r . :s rdfs:subPropertyOf :p ; owl:propertyDisjointWith :q, :r . :a :s :b ."
    assert load(text).check().consistent is False


def test_limits_on_stated_values_do_not_stand_in_the_way():
    limits = ":size a owl:FunctionalProperty ; rdfs:domain :Remote ; rdfs:range xsd:integer . :a :size 3 ."
    assert load(TRAVEL + limits).check().consistent is True
    assert load(TRAVEL + limits + ":b a :CarFree .").check().consistent is False


@pytest.mark.parametrize(
    ("axioms", "expected"),
    [
        (":Remote ot:rigid true .", False),
        (":Remote rdfs:subClassOf [ ot:previous :Remote ] .", True),
        (f":Remote rdfs:subClassOf {some(':far', THING)} . :far rdfs:subPropertyOf [ ot:alwaysFuture :lone ] ."
         ":lone rdfs:domain :Remote .", False),
        (f":Remote rdfs:subClassOf {some(':far', THING)} . [ ot:sometimePast :far ] rdfs:subPropertyOf :lone ."
         ":lone rdfs:domain :Remote .", False),
        (f":Remote rdfs:subClassOf {some(':far', THING)} . [ ot:sometimeFuture :far ] rdfs:subPropertyOf :lone ."
         ":lone rdfs:domain :Remote .", True),
    ],
)  # fmt: skip
@pytest.mark.slow
def test_krom_inclusions_with_time(axioms, expected):
    verdict = load(TRAVEL + axioms, {0: ":a a :Remote .", 1: ":b a :CarFree ."}).check().consistent
    assert verdict is expected


@pytest.mark.slow
def test_each_time_can_need_a_new_witness():
    endless = f""":Host rdfs:subClassOf [ ot:next :Host ], {some(":greets", THING)} . :Host rdfs:subClassOf :Local .
        :greets rdfs:range :Guest . :Guest owl:disjointWith [ ot:next :Guest ] .
        :Local rdfs:subClassOf {some(":walk", THING)} ."""
    facts = {0: ":h a :Host . :a a :Remote .", 1: ":b a :CarFree ."}
    assert load(TRAVEL + endless, facts).check().consistent is True
    assert load(TRAVEL + endless + ":Guest rdfs:subClassOf :Remote .", facts).check().consistent is False


@pytest.mark.parametrize(
    ("axioms", "reason"),
    [(TILING, "undecidable"), (f"{TOP} :p . :p a owl:TransitiveProperty .", "Transitive")],
)
def test_undecided(axioms, reason):
    report = load(axioms, {0: ":a :p :b ."}).check()
    assert (report.consistent, report.complete, list(report.conflicts)) == (None, False, [])
    assert json.loads(report.serialize(format="json"))["consistent"] is None
    for format in ("text", "json", "html", "turtle"):
        assert reason in report.serialize(format=format).decode()
    assert b"Undecided" in report.serialize(format="svg")
    with pytest.warns(owltemporal.Notice, match="Undecided"):
        report.serialize(format="csv")


@pytest.mark.parametrize(("time", "expected"), [(101, True), (100, False)])
@pytest.mark.slow
def test_core_inclusions_in_an_endless_cycle(time, expected):
    axioms = """:p rdfs:subPropertyOf [ ot:next :q ] ; owl:propertyDisjointWith :q ; rdfs:domain :A .
        :q rdfs:subPropertyOf [ ot:next :p ] . :A owl:disjointWith :B ."""
    assert load(axioms, {0: ":a :p :b .", time: ":a a :B ."}, step=1).check().consistent is expected


def with_a_far_conflict(more=""):
    axioms = ":p rdfs:domain :A . :q rdfs:range :B . :A owl:disjointWith :B ."
    for name, period in ((":p", 9), (":q", 10)):  # they first meet at 81
        axioms += f"{name} rdfs:subPropertyOf {'[ ot:next ' * period}{name}{' ]' * period} ."
    return load(axioms, {0: ":a :p :b ." + more, 1: ":c :q :a ."}, step=1)


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", ":z a :A, :B ."])
def test_an_export_meets_a_conflict_that_lies_far_out_in_an_endless_cycle(more):
    kb = with_a_far_conflict(more)
    for keep, count in (("uncontested", 0), ("repair", 1), ("all", 2)):
        assert kb.export(keep=keep, format="nquads").count("<http://example.org/a>") == count
    with pytest.raises(owltemporal.InconsistentError):
        kb.export(entailed=True, format="nquads")


@pytest.mark.slow
def test_a_query_meets_a_conflict_that_lies_far_out_in_an_endless_cycle():
    kb = with_a_far_conflict()
    with pytest.raises(owltemporal.InconsistentError):
        kb.query("SELECT ?x { ?x a :Other }")
    text = "SELECT ?x { AT FIRST { ?x :p ?y } }"
    [row] = kb.query(text, semantics="all")
    assert str(row.confidence) == kb.explain(text, semantics="all").confidence == "possible"


def test_a_contradiction_settles_what_is_undecidable():
    assert (
        load(TILING + ":s owl:propertyDisjointWith :q, :r .", {0: ":a :p :b .", 1: ":a :s :b ."}).check().consistent
        is False
    )


def test_past_the_budget(monkeypatch):
    monkeypatch.setattr(without_time, "MAX_CLAUSES", 10)
    report = load(TRAVEL).check()
    assert report.consistent is None and "clauses" in str(report)


def test_the_command_exits_with_3(tmp_path, capsys):
    (path := tmp_path / "tiling.ttl").write_text(PREFIXES + TILING)
    assert main(["check", str(path)]) == 3
    assert "Undecided" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("axioms", "expected"),
    [
        (":A rdfs:subClassOf :B .", None),
        (":p rdfs:subPropertyOf [ ot:allOf :q, [ ot:next :r ] ] .", ("core", ("○",))),
        ("[ ot:allOf [ ot:sometimePast :p ], [ ot:sometimeFuture :p ] ] rdfs:subPropertyOf :p .", ("Horn", ("□",))),
        (TRAVEL, ("Krom", ())),
        (":p rdfs:subPropertyOf [ ot:sometimeFuture :q ] .", ("Krom", ("□",))),
        (TILING, ("guarded", ("○",))),
        (f"{TOP} [ ot:anyOf :p, :q, :r ] .", ("Boolean", ())),
    ],
)
def test_the_kind_of_inclusions(axioms, expected):
    assert inclusion_kind(load(axioms)._engine.state.ontology.axioms) == expected
