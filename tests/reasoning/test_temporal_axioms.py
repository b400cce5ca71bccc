"""Temporal axioms, unions and complements: answers, conflicts and budgets."""

import io
from contextlib import suppress

import pytest

import owltemporal
from owltemporal.reasoning.ltl import runs
from tests.support import PREFIXES, lines, load, rows, short, some

# The journal of Artale et al., "First-order rewritability of ontology-mediated queries in linear temporal logic".
JOURNAL = """
:Notification owl:disjointUnionOf ( :Accept :Reject :Revise ) ; rdfs:subClassOf [ ot:sometimePast :Submission ] .
:Submission rdfs:subClassOf [ ot:sometimeFuture :Notification ] ; owl:disjointWith [ ot:sometimeFuture :Submission ] .
:Revise rdfs:subClassOf [ ot:sometimeFuture :Notification ] .
:Accept rdfs:subClassOf [ ot:sometimeFuture :Publication ] .
:Publication rdfs:subClassOf [ ot:sometimePast :Accept ] ; owl:disjointWith [ ot:sometimeFuture :Publication ] .
[ owl:unionOf ( :Accept :Reject ) ] owl:disjointWith [ ot:sometimeFuture :Notification ] .
"""
ARTICLES = {
    0: ":a a :Submission . :b a :Submission . :c a :Submission .",
    2: ":a a :Notification . :c a :Notification .",
    4: ":a a :Notification . :d a :Submission .",
    6: ":a a :Accept . :d a :Reject .",
    8: ":b a :Publication .",
}
EVERY_OTHER = ":A rdfs:subClassOf [ ot:next [ ot:next :A ] ] ."
ONCE_ONLY = ":Start owl:disjointWith [ ot:sometimeFuture :Start ] . :Start rdfs:subClassOf [ ot:next :On ] ."


def exact(kb, query, **options):
    result = kb.query(query, **options)
    assert result.complete
    return sorted(lines(result))


@pytest.fixture(scope="module")
def journal():
    return load(JOURNAL, ARTICLES, step=1, strict=True)


def test_the_last_revision_before_acceptance(journal):
    """Example 25 of the paper."""
    query = """SELECT ?x ?t ?u {
        AT ?t { ?x a :Revise } AT ?u { ?x a :Accept }
        FILTER NOT EXISTS { AT ?s { ?x a :Revise } FILTER(?t < ?s && ?s < ?u) } }"""
    assert exact(journal, query) == ["a 4 6"]
    assert exact(journal, "SELECT ?x { ONCE { ?x a :Accept } }") == ["a", "b"]


def test_submissions_with_no_known_decision(journal):
    """Example 32 of the paper. Nobody knows when :b was accepted, but it was."""
    query = """SELECT ?x ?t { AT ?t { ?x a :Submission
        FILTER NOT EXISTS { EVENTUALLY [1, *] { { ?x a :Accept } UNION { ?x a :Reject } } } } }"""
    assert exact(journal, query) == ["c 0"]


def test_horn_axioms_work_with_properties_el_axioms_and_anonymous_individuals():
    kb = load(
        f""":Broken rdfs:subClassOf [ ot:next :Faulty ] .
        {some(":feeds", ":Faulty")} rdfs:subClassOf :Faulty .
        :Faulty rdfs:subClassOf [ ot:next {some(":seenBy", ":Fitter")} ] .
        :Fitter rdfs:subClassOf :Person .
        {some(":seenBy", ":Person")} rdfs:subClassOf :Attended .
        :joins a owl:ObjectProperty ; rdfs:subPropertyOf [ ot:alwaysFuture :feeds ] .""",
        {0: ":b :joins :a . :c :joins :b .", 1: ":a a :Broken .", 4: ""},
        step=1,
    )
    assert exact(kb, "SELECT ?x ?t { AT ?t { ?x a :Faulty } }") == ["a 2", "b 2", "c 2"]
    assert exact(kb, "SELECT ?x ?t { AT ?t { ?x a :Attended ; :seenBy [ a :Person ] } }") == ["a 3", "b 3", "c 3"]
    assert exact(kb, "SELECT ?y { ONCE { ?x :seenBy ?y } }") == []


@pytest.mark.parametrize(("tense", "operator"), [("next", "EVENTUALLY"), ("previous", "ONCE")])
def test_periodic_consequences_go_on_past_the_data(tense, operator):
    kb = load(EVERY_OTHER.replace("next", tense), {0: ":a a :A ."}, step=1)
    holds = [bool(exact(kb, f"SELECT ?x {{ {operator} [{n}, {n}] UNBOUNDED {{ ?x a :A }} }}")) for n in (1, 2, 99, 100)]
    assert holds == [False, True, False, True]
    assert exact(
        kb, f"SELECT ?x {{ ALWAYS UNBOUNDED {{ HISTORICALLY UNBOUNDED {{ {operator} UNBOUNDED {{ ?x a :A }} }} }} }}"
    ) == ["a"]


def test_unions_and_complements_without_time():
    kb = load(
        """:Pet rdfs:subClassOf [ owl:unionOf ( :Cat :Dog ) ] . :Cat rdfs:subClassOf :Furry .
        :Dog rdfs:subClassOf :Furry ; owl:disjointWith :Purring . [ owl:complementOf :Wild ] rdfs:subClassOf :Tame .
        :Wild owl:disjointWith :Pet . :rex a :Pet . :tom a :Pet, :Purring . :it a :Furry .""",
        strict=True,
    )
    assert exact(kb, "SELECT ?x { ?x a :Cat }") == ["tom"]
    assert exact(kb, "SELECT ?x { ?x a :Furry, :Tame }") == ["rex", "tom"]
    assert exact(kb, "SELECT ?x { { ?x a :Cat } UNION { ?x a :Dog } }") == ["rex", "tom"]


def test_conflicts_span_time_and_are_repaired():
    kb = load(
        ONCE_ONLY + ":On rdfs:subClassOf :Used .", {1: ":a a :Start . :b a :Start .", 3: ":a a :Start .", 4: ""}, step=1
    )
    (conflict,) = kb.check().conflicts
    assert sorted((short(fact.subject), int(fact.start)) for fact in conflict.facts) == [("a", 1), ("a", 3)]
    assert conflict.axioms == ("DisjointClasses: :Start, sometimeFuture :Start",)
    with pytest.raises(owltemporal.InconsistentError):
        kb.query("ASK {}")
    assert exact(kb, "SELECT ?x { ONCE { ?x a :Used } }", semantics="all") == ["a likely", "b sure"]
    assert exact(kb, "SELECT ?x { ?x a :Used }", semantics="all") == ["a possible"]


def test_a_conflict_is_a_subset_minimal_set_that_no_timeline_satisfies():
    kb = load(
        JOURNAL, {0: ":a a :Submission .", 1: ":a a :Notification .", 2: ":a a :Reject .", 5: ":a a :Publication ."}
    )
    (conflict,) = kb.check().conflicts
    assert sorted(short(fact.object) for fact in conflict.facts) == ["Publication", "Reject"]


def test_check_finds_a_class_that_no_timeline_can_hold():
    kb = load(":Late rdfs:subClassOf [ ot:sometimeFuture :Done ], [ ot:alwaysFuture [ owl:complementOf :Done ] ] .")
    assert list(map(short, kb.check().unsatisfiable)) == ["Late"]


def test_a_window_past_the_budget_gives_a_lower_bound_that_says_so():
    with pytest.warns(owltemporal.Notice, match="budget"):
        result = load(JOURNAL, ARTICLES, step=1).query(
            "SELECT ?x { ONCE [0, 5000] UNBOUNDED { ?x a :Accept } }", timeout=30
        )
    assert (lines(result), result.complete) == (["a"], False)


def test_a_cycle_past_the_budget_is_never_passed_off_as_exact(monkeypatch):
    monkeypatch.setattr(runs, "MAX_LISTED_POINTS", 1_000)
    kb = load(EVERY_OTHER, {0: ":a a :A .", 10**6: ""}, step=1)
    with suppress(owltemporal.LimitError):
        result = kb.query("SELECT ?x { ?x a :A }", timeout=30)
        assert lines(result) == ["a"] or not result.complete


def test_a_choice_that_passes_along_a_property_is_decided_from_the_data():
    kb = load(
        f":A rdfs:subClassOf [ owl:unionOf ( :B :C ) ] . {some(':p', ':B')} rdfs:subClassOf :D . :a :p :b . :b a :A ."
    )
    assert not kb.query("SELECT ?x { ?x a :D NOT { ?x a :E } }").complete
    result = kb.query("SELECT ?x { ?x a :D }")
    assert (len(result), result.complete) == (0, True)


def test_a_malformed_definition_is_named():
    with pytest.raises(owltemporal.InputError, match=r"Waiting.*ot:meanwhile"):
        load(":Waiting ot:until :Done .").check()


def test_explain_names_the_axioms_that_a_choice_needs(journal):
    explanation = journal.explain("SELECT ?x { ONCE { ?x a :Accept } }", {"x": ":b"})
    assert [short(fact.object) for fact in explanation.facts] == ["Submission", "Publication"]
    assert ":Publication SubClassOf sometimePast :Accept" in explanation.axioms
    assert ":Accept SubClassOf sometimeFuture :Publication" not in explanation.axioms


def test_explain_names_the_axioms_of_a_horn_consequence():
    kb = load(ONCE_ONLY, {1: ":a a :Start .", 2: ""})
    assert list(kb.explain("SELECT ?x { ?x a :On }", {"x": ":a"}).axioms) == [":Start SubClassOf next :On"]


def test_a_watch_sees_what_new_facts_say_about_the_past():
    watch = load(JOURNAL, {0: ":a a :Notification ."}).watch("SELECT ?x ?t { AT ?t { ?x a :Revise } }")
    assert not watch.poll()
    assert not watch.feed(PREFIXES + ":b a :Submission .", 1)
    changes = watch.feed(PREFIXES + ":a a :Notification .", 2)
    assert [(change.kind, *map(short, change.row.values())) for change in changes] == [("appeared", "a", "0")]


def test_export_writes_what_temporal_axioms_entail():
    kb = load(EVERY_OTHER + ONCE_ONLY, {0: ":a a :A, :Start .", 4: ""}, step=1)
    exported = owltemporal.load(io.StringIO(kb.export(entailed=True)), step=1)
    stated = "SELECT ?c ?t { GRAPH ?g { :a a ?c } ?g ot:time ?t }"
    assert rows(exported, stated) == ["A 0", "A 2", "A 4", "On 1", "Start 0"]


def test_a_choice_that_is_always_met_changes_nothing():
    kb = load(":A rdfs:subClassOf [ owl:unionOf ( :A owl:Thing ) ] .", {0: ":a a :A ."})
    assert exact(kb, "SELECT ?x { ?x a :A }") == ["a"]
    assert kb.check().consistent is True


def test_a_defined_class_that_another_axiom_asserts_has_its_effect():
    axioms = ":Later ot:sometimeFuture :B . :A rdfs:subClassOf :Later . [ ot:sometimeFuture :B ] rdfs:subClassOf :C ."
    assert exact(load(axioms, {0: ":a a :A ."}), "SELECT ?x { ?x a :C }") == ["a"]


def test_strict_refuses_a_pattern_that_is_not_decided_in_full():
    axioms, data = ":A rdfs:subClassOf [ owl:unionOf ( :B :C ) ] .", {0: ":a a :A .", 500: ":a a :A ."}
    query = "SELECT ?x { ONCE [0, 400] { { ?x a :B } UNION { ?x a :C } } }"
    with pytest.warns(owltemporal.Notice, match="incomplete"):
        assert not load(axioms, data, step=1).query(query).complete
    with pytest.raises(owltemporal.UnsupportedError, match="Without strict"):
        load(axioms, data, step=1, strict=True).query(query)
