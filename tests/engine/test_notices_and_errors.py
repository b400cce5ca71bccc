import pytest

import owltemporal
from tests.support import load, rows, some

STATES = {1: ":a a :Hot ; :runs :p .", 2: ":a a :Cold ."}
CLASH = ":Hot owl:disjointWith :Cold . :Hot rdfs:subClassOf :On . :Cold rdfs:subClassOf :On ."


@pytest.fixture(scope="module")
def contested():
    return load(CLASH, {1: ":a a :Hot, :Cold . :b a :Hot ."})


@pytest.mark.parametrize(
    ("pattern", "notice"),
    [
        ("?x a :Hott", r"class :Hott occurs nowhere.*Did you mean :Hot\?"),
        ("?x :run ?y", r"property :run occurs nowhere.*Did you mean :runs\?"),
        ("?x :runz+ ?y", r"property :runz occurs nowhere.*Did you mean :runs\?"),
        ("?x a <http://example.com/Hot>", r"Did you mean :Hot\?"),
        ("NEXT { ?x a :Hot }", "NEXT is asked only at the last time point.*PREVIOUS"),
        ("EVENTUALLY { ?x a :Hot }", "EVENTUALLY is asked only at the last time point.*ONCE"),
    ],
)
def test_a_likely_slip_gets_a_notice_and_a_warning(pattern, notice):
    with pytest.warns(owltemporal.Notice, match=notice) as warned:
        result = load("", STATES).query(f"SELECT ?x {{ {pattern} }}")
    assert result.notices == (str(warned[0].message),)
    assert warned[0].filename == __file__
    assert (len(result), result.complete) == (0, True)


def test_a_class_is_known_from_a_sub_property_of_type():
    kb = load(":is rdfs:subPropertyOf <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> .", {1: ":a :is :Hot ."})
    assert kb.query("ASK { :a a :Hot }").notices == ()
    assert "occurs nowhere" in kb.query("ASK { :a a :Cold }").notices[0]


@pytest.mark.parametrize(
    ("pattern", "at"),
    [
        ("AT FIRST { NEXT { ?x a :Cold } }", None),
        ("ONCE { NEXT { ?x a :Cold } }", None),
        ("EVENTUALLY UNBOUNDED { ?x a :Cold }", None),
        ("NEXT { ?x a :Cold }", 1),
    ],
)
def test_a_future_operator_with_room_gets_no_notice(pattern, at):
    result = load("", STATES).query(f"SELECT ?x {{ {pattern} }}", at=at)
    assert (len(result), result.notices) == (1, ())


def test_classical_shows_a_conflict_and_names_the_choices(contested):
    with pytest.raises(owltemporal.InconsistentError) as raised:
        contested.query("ASK { :b a :Hot }")
    for part in (":a a :Hot", ":a a :Cold", "iar", "ar (likely)", "brave", "all"):
        assert part in str(raised.value)


@pytest.mark.parametrize("semantics", ["classical", "iar", "ar", "brave", "all"])
def test_no_semantics_answers_when_the_ontology_contradicts_itself(semantics):
    kb = load("owl:Thing rdfs:subClassOf :A, :B . :A owl:disjointWith :B .", STATES)
    with pytest.raises(owltemporal.InconsistentError, match=r"(?s)contradicts itself.*:A.*:B"):
        kb.query("ASK {}", semantics=semantics)
    report = kb.check()
    assert (report.consistent, len(report.conflicts)) == (False, 0)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (("iar", "sure", "IAR"), ["b Hot", "b On"]),
        (("ar", "likely"), ["a On", "b Hot", "b On"]),
        (("brave", "possible"), ["a Cold", "a Hot", "a On", "b Hot", "b On"]),
    ],
)
def test_aliases_of_the_semantics(contested, names, expected):
    for name in names:
        assert rows(contested, "SELECT ?x ?c { VALUES ?x { :a :b } ?x a ?c }", semantics=name) == expected


def test_an_unknown_semantics_lists_the_known(contested):
    with pytest.raises(owltemporal.InputError, match="Choose classical, iar"):
        contested.query("ASK {}", semantics="cautious")


def test_confidence_cannot_be_a_variable_of_the_pattern(contested):
    with pytest.raises(owltemporal.InputError, match="another name"):
        contested.query("SELECT ?confidence { ?confidence a :Hot }", semantics="all")


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("SERVICE <urn:example:service> { ?s ?p ?o }", "SERVICE is refused"),
        ("ONCE { FILTER EXISTS { SERVICE SILENT <urn:example:service> { ?s ?p ?o } } }", "SERVICE is refused"),
        ("BIND(:double(1) AS ?x)", "function <http://example.org/double> is not known"),
        ("?x a :Cold FILTER(:double(?x))", "function <http://example.org/double> is not known"),
    ],
)
def test_what_cannot_be_answered_is_refused(pattern, message):
    with pytest.raises(owltemporal.UnsupportedError, match=message):
        load("", STATES).query(f"SELECT * {{ {pattern} }}")


def test_a_syntax_error_gives_its_place():
    with pytest.raises(owltemporal.QuerySyntaxError) as raised:
        load("", STATES).query("SELECT ?x {\n  ONCE ?x a :Hot }")
    assert (raised.value.line, raised.value.column) == (2, 8)


def test_a_temporal_operator_on_undated_data_lists_likely_properties():
    kb = load(':a :seenOn "2024-03-04"^^xsd:date .')
    with pytest.raises(owltemporal.InputError, match=":seenOn"):
        kb.query("ASK { ONCE { ?x :seenOn ?d } }")


BEYOND = f"""
:Pet rdfs:subClassOf [ owl:intersectionOf ( :Animal {some(":plays", ":Pet")} [
    owl:onProperty :plays ; owl:maxQualifiedCardinality 2 ; owl:onClass :Dog ] ) ] .
:Car rdfs:subClassOf :Vehicle, {some(":has", ":Wheel")} .
"""


def test_a_left_out_axiom_marks_only_the_results_that_it_could_affect():
    kb = load(BEYOND, {1: ":rex a :Pet . :vw a :Car ."})
    with pytest.warns(owltemporal.Notice, match="may be incomplete.*:Pet"):
        assert not kb.query("SELECT ?x { ?x a :Pet NOT { ?x a :Dog } }").complete
    unaffected = kb.query("SELECT ?x { ?x a :Vehicle ; :has [] }")
    assert (len(unaffected), unaffected.complete, unaffected.notices) == (1, True, ())
    assert rows(kb, "SELECT ?x { ?x a :Animal }") == ["rex"]
    (ignored,) = kb.check().ignored
    assert "max 2 :Dog" in ignored.axiom


def test_a_left_out_axiom_that_no_fact_triggers_marks_nothing():
    kb = load(BEYOND, {1: ":rex a :Dog ."})
    assert kb.query("SELECT ?x { ?x a :Dog }").complete


def test_strict_refuses_a_left_out_axiom():
    with pytest.raises(owltemporal.UnsupportedError, match="max 2 :Dog"):
        load(BEYOND, strict=True)
    assert rows(load(CLASH, STATES, strict=True), "SELECT ?x { ?x a :On }") == ["a"]


def test_a_missing_import_marks_every_result():
    importing = ":o a owl:Ontology ; owl:imports <urn:example:absent> ."
    with pytest.warns(owltemporal.Notice, match="urn:example:absent"):
        kb = load(importing, STATES)
    result = kb.query("SELECT ?x { ?x a :Cold }")
    assert (len(result), result.complete, kb.check().complete) == (1, False, False)
    with pytest.raises(owltemporal.InputError, match="urn:example:absent"):
        load(importing, STATES, strict=True)
