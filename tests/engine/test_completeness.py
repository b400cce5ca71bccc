"""Completeness from the data: each step of its argument, where it holds and where it must not be taken."""

import pytest

from owltemporal.engine.completeness import decision
from owltemporal.reasoning import reasoner
from tests.support import load, rows, some

# Whatever has a part is metal, but only by cases.
PARTS = f"""
    :Part rdfs:subClassOf [ owl:unionOf ( :Steel :Brass ) ] .
    {some(":has", ":Steel")} rdfs:subClassOf :Metal , :Hard . {some(":has", ":Brass")} rdfs:subClassOf :Metal , :Soft .
"""
TAP = ":tap :has :valve . :valve a :Part ."
METAL = "SELECT ?x { ?x a :Metal }"


def assert_complete(kb, query, expected, **options):
    assert (rows(kb, query, **options), kb.query(query, **options).complete) == (expected, True)


def assert_incomplete(kb, query, words, **options):
    result = kb.query(query, **options)
    assert not result.complete and words in result.notices[0]


@pytest.fixture(scope="module")
def history():
    steel = ":tap :has :valve . :valve a :Steel ."
    return load(PARTS + ":tap a :Item . :hose a :Item .", {1: ":hose :has :nozzle .", 2: TAP, 3: steel, 4: TAP})


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (METAL, ["tap"]),
        ("SELECT * { AT ?t { ?x a :Metal } }", ["2 tap", "3 tap", "4 tap"]),
        ("SELECT ?a ?b { DURING ?a ?b { :tap a :Metal } }", ["2 4"]),
        ("SELECT ?x { HISTORICALLY [0, 2] { ?x a :Metal } }", ["tap"]),
        ("SELECT (COUNT(*) AS ?n) { AT ?t { ?x a :Metal, :Item } }", ["3"]),
        ("SELECT ?x { ?x a :Item FILTER NOT EXISTS { ?x a :Metal } }", ["hose"]),
        ("SELECT ?x { ?x a :Item MINUS { ?x a :Metal } }", ["hose"]),
        ("SELECT ?x ?y { ?x a :Item OPTIONAL { ?x a :Metal ; :has ?y } }", ["hose -", "tap valve"]),
        ("SELECT ?c { :tap a ?c FILTER(?c != owl:Thing) }", ["Item", "Metal"]),
        ("SELECT DISTINCT ?y { [ a :Metal ] :has ?y }", ["valve"]),
        ("SELECT ?x { ?x a :Metal FILTER NOT EXISTS { GRAPH ?g { ?x a :Metal } } }", ["tap"]),
        ("SELECT ?x { ?x a :Hard }", []),
    ],
)
def test_proved_rows_take_part_in_the_whole_query(history, query, expected):
    assert_complete(history, query, expected)


def test_each_name_of_an_individual_gets_the_proved_row():
    assert_complete(load(f"{PARTS} {TAP} :tap owl:sameAs :faucet ."), METAL, ["faucet", "tap"])


def test_alternatives_that_are_certain_only_together_stay_incomplete(history):
    assert_incomplete(history, "SELECT ?x { { ?x a :Hard } UNION { ?x a :Soft } }", "certain together")


def test_a_row_that_may_be_repeated_more_often_stays_incomplete(history):
    assert_incomplete(history, "SELECT ?y { [ a :Metal ] :has ?y }", "might be missing")


def test_a_contradiction_that_the_rules_miss_is_told():
    kb = load(f"{PARTS} :Metal owl:disjointWith :Rubber . {TAP} :tap a :Rubber .")
    assert_incomplete(kb, "SELECT ?x { ?x a :Rubber }", "The facts contradict", semantics="iar")


def test_a_row_that_only_some_repairs_prove_is_listed():
    kb = load(f"{PARTS} :Part owl:disjointWith :Idea .", {1: f"{TAP} :valve a :Idea . :pan :has :lid . :lid a :Part ."})
    assert_complete(kb, METAL, ["pan"], semantics="iar")
    assert rows(kb, METAL, semantics="brave") == ["pan"]
    assert_incomplete(kb, METAL, "might be missing: `:tap a :Metal` at 1.", semantics="brave")


@pytest.mark.parametrize(
    "across_time",
    [":Metal ot:rigid true .", "[ ot:previous :Metal ] rdfs:subClassOf :Metal ."],
)
def test_models_of_single_time_points_do_not_do_for_axioms_across_time(across_time):
    assert not load(PARTS + across_time, {1: TAP, 2: ":hose a :Item ."}).query(METAL).complete


def test_individuals_that_share_only_a_value_are_not_taken_apart():
    axioms = (
        ":code a owl:InverseFunctionalProperty . :Metal rdfs:subClassOf [ owl:onProperty :code ; owl:hasValue 1 ] ."
    )
    assert not load(f"{PARTS} {axioms} {TAP} :hose :code 1 .").query("SELECT ?x { ?x :code ?c }").complete


def test_a_swrl_rule_counts_in_the_model_and_in_proofs():
    rule = """
        PREFIX swrl: <http://www.w3.org/2003/11/swrl#>
        :x a swrl:Variable . :y a swrl:Variable .
        [] a swrl:Imp ; swrl:body ( [ swrl:propertyPredicate :has ; swrl:argument1 :x ; swrl:argument2 :y ] {} ) ;
           swrl:head ( [ swrl:classPredicate :Metal ; swrl:argument1 :x ] ) . :tap :has :valve .
    """
    assert_complete(load(rule.format("")), METAL, ["tap"])
    built_in = "[ swrl:builtin :test ; swrl:arguments ( :y ) ]"
    assert_incomplete(load(rule.format(built_in)), METAL, "not supported")
    heavy = rule.replace(":Metal", ":Heavy").format("[ swrl:classPredicate :Metal ; swrl:argument1 :x ]")
    assert_complete(load(PARTS + TAP + heavy), "SELECT ?x { ?x a :Heavy }", ["tap"])


def test_neighbourhoods_of_one_shape_are_searched_once(monkeypatch):
    kb = load(PARTS + "".join(f":tap{n} :has :valve{n} . :valve{n} a :Part ." for n in range(300)))
    searches, bounds = [], decision.Bounds
    monkeypatch.setattr(decision, "Bounds", lambda *arguments: searches.append(1) or bounds(*arguments))
    result = kb.query(METAL)
    assert (len(result), result.complete, len(searches)) == (300, True, 1)


def test_repairs_share_the_searches_of_what_they_agree_on(monkeypatch):
    axioms = f"{PARTS} :Hot owl:disjointWith :Cold . :Hot rdfs:subClassOf :Metal ."
    kb = load(f"{axioms} {TAP} :pipe a :Hot , :Cold .")
    searches, bounds = [], decision.Bounds
    monkeypatch.setattr(decision, "Bounds", lambda *arguments: searches.append(1) or bounds(*arguments))
    assert_complete(kb, METAL, ["pipe possible", "tap sure"], semantics="all")
    # One for the tap, and one for the pipe in each repair. The model of the cold pipe does for what both share.
    assert len(searches) == 3


def test_the_model_of_a_repair_does_not_hide_a_row_that_is_proved_from_what_all_share():
    kb = load(f"{PARTS} :Hot owl:disjointWith :Cold . :Hot rdfs:subClassOf :Metal . {TAP} :tap a :Hot , :Cold .")
    assert_complete(kb, METAL, ["tap"], semantics="iar")


@pytest.mark.parametrize(("name", "holds"), [(":tap", True), (":valve", False)])
def test_explain_prepares_only_the_axioms_that_the_query_does(monkeypatch, name, holds):
    unreached = " ".join(f":A{n} rdfs:subClassOf :B{n} ." for n in range(20))
    kb = load(f"{unreached} :Tap rdfs:subClassOf :Metal . :tap a :Tap ; :has :valve .")
    kb.query(METAL)
    prepared, normalise = [], reasoner.normalise
    monkeypatch.setattr(reasoner, "normalise", lambda *arguments: prepared.append(1) or normalise(*arguments))
    assert (kb.explain(METAL, {"x": name}).holds, prepared) == (holds, [])


def test_past_the_budget_a_result_stays_incomplete(monkeypatch):
    monkeypatch.setattr(decision, "STEPS", 100)
    assert_incomplete(load(PARTS + TAP), METAL, "too long")


def test_nothing_is_searched_if_nothing_is_left_out(monkeypatch):
    monkeypatch.delattr(decision, "goals_of")
    assert_complete(load(":Steel rdfs:subClassOf :Metal . :valve a :Steel ."), METAL, ["valve"])


def test_the_facet_of_a_datatype_is_no_individual():
    small = "[ a rdfs:Datatype ; owl:onDatatype xsd:integer ; owl:withRestrictions ( [ xsd:maxInclusive 0 ] ) ]"
    assert rows(load(f":v rdfs:range {small} . :a :v 0 ."), "SELECT ?x { ?x a owl:Thing }") == ["a"]


def test_a_choice_that_everything_must_make_sets_off_a_left_out_axiom():
    kb = load("[ owl:complementOf :A ] rdfs:subClassOf [ owl:oneOf ( :a :c ) ] . :a :q :b .")
    assert_complete(kb, "SELECT ?x { ?x a :A }", ["b"])


@pytest.mark.filterwarnings("ignore::owltemporal.Notice")
def test_explain_agrees_with_a_row_that_is_proved_by_cases(history):
    proved = history.explain(METAL, {"x": ":tap"})
    assert (proved.holds, proved.confidence, proved.complete) == (True, "sure", False)
    assert "is an answer" in str(proved) and "proved by cases" in str(proved)
    assert history.explain(METAL).row == proved.row
    assert not history.explain(METAL, {"x": ":hose"}).holds
    assert not history.explain("SELECT ?x { ?x a :Item FILTER NOT EXISTS { ?x a :Metal } }", {"x": ":tap"}).holds
    assert len(history.explain(METAL, {"x": ":tap"}, at=3).facts) == 2
