"""Sources that disagree: majorities, rankings in pairs, and what reports, explanations and exports say of them."""

import io
import json
import random
import warnings
from contextlib import suppress

import pytest
import rdflib
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import owltemporal
from owltemporal.repairs import encoding
from tests.conformance.test_against_reference import describe, disagreement
from tests.reference import Fact, KnowledgeBase, Timeline, TooLargeError, repairs
from tests.reference.axioms import Characteristic
from tests.reference.examples import FAMILIES, random_example
from tests.reference.preferring import with_random_preferences
from tests.store.support import unpacked
from tests.support import EX, PREFIXES, load, rows

FUNCTIONAL = ":v a owl:FunctionalProperty . "
VALUE = "SELECT ?v { :x :v ?v }"
OT = rdflib.Namespace("https://w3id.org/owltemporal#")


def saying(**values):
    """A graph at time 1 for each source, with the values that it gives :x."""
    return "".join(f":{name} ot:time 1 . :{name} {{ :x :v {value} }} " for name, value in values.items())


@settings(phases=[Phase.generate], max_examples=settings().max_examples // 2)
@given(rng=st.randoms(use_true_random=True))
def test_answers_match_the_reference(rng):
    kb, query = random_example(rng, FAMILIES["priorities"])
    kb = with_random_preferences(kb, rng)
    with pytest.MonkeyPatch.context() as patch, suppress(TooLargeError):
        patch.setattr(encoding, "_SMALL_GROUP", rng.choice([1, 12]))
        assert disagreement(kb, query) is None, f"{kb.prefer}\n{describe(kb, query)}"


@pytest.mark.parametrize("seed", range(12))
def test_dense_conflicts_have_the_repairs_of_the_reference(seed, monkeypatch):
    """Periods that overlap make components that are no choice. The export is one of the repairs, and knows of ties."""
    rng = random.Random(seed)
    monkeypatch.setattr(encoding, "_SMALL_GROUP", rng.choice([1, 12]))
    spans = [(0, 0)] if seed % 3 == 0 else [(0, 0), (0, 1), (1, 1), (1, 2), (None, None)]
    facts = [Fact((":a", ":p", name), *rng.choice(spans)) for name in (":b", ":c", ":d", ":e", ":f")]
    axiom = Characteristic(":p", "Functional")
    kb = with_random_preferences(KnowledgeBase((axiom,), tuple(facts), Timeline((0, 1, 2))), rng)
    expected = [sorted(fact.triple[2][1:] for fact in repair) for repair in repairs(kb)]

    product = owltemporal.load(io.StringIO(kb.trig()), prefer=",".join(kb.prefer) or None)
    kept = "SELECT DISTINCT ?o { AT ?t { :a :p ?o } }"
    assert rows(product, kept, semantics="brave") == sorted(set().union(*expected))
    assert rows(product, kept, semantics="iar") == sorted(set.intersection(*map(set, expected)))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        exported = product.export(keep="repair")
    assert any("Ties" in str(one.message) for one in told) == (len(expected) > 1)
    assert rows(owltemporal.load(io.StringIO(exported)), kept) in expected


@pytest.mark.parametrize(
    ("prefer", "possible"),
    [("majority", ["1", "2"]), ("newer", ["3"]), ("majority, newer", ["2"]), ("newer,majority", ["3"])],
)
def test_preferences_combine_in_order(prefer, possible):
    values = {1: 1, 2: 1, 3: 2, 4: 2, 5: 3}
    kb = load(FUNCTIONAL, {time: f":x :v {value}" for time, value in values.items()}, step=10, prefer=prefer)
    assert rows(kb, VALUE, semantics="brave") == possible


@pytest.mark.parametrize(
    ("ranking", "possible"),
    [
        (":a ot:preferredTo :b .", ["1", "2", "3"]),
        (":a ot:preferredTo :b, :c .", ["1", "3"]),
        (":a ot:preferredTo :b . :b ot:preferredTo :c . :c ot:preferredTo :d .", ["1"]),
        (":a ot:preferredTo :b . :d ot:preferredTo :c .", ["1", "2", "3"]),
        (":a ot:preferredTo :b, :c, :d . :d ot:priority 1 .", ["3"]),
    ],
)
def test_a_fact_must_beat_each_source_of_another(ranking, possible):
    assert rows(load(FUNCTIONAL + saying(a=1, b=2, c=2, d=3) + ranking), VALUE, semantics="brave") == possible


@pytest.mark.parametrize(
    ("ranking", "message"),
    [
        (":a ot:preferredTo :a .", "cycle: :a ot:preferredTo :a"),
        (
            ":a ot:preferredTo :b . :b ot:preferredTo :c . :c ot:preferredTo :a .",
            "cycle: :a ot:preferredTo :b ot:preferredTo :c ot:preferredTo :a",
        ),
        (':a ot:preferredTo "b" .', "Name a source with an IRI"),
        (":a ot:source :s, :t .", "more than one ot:source for graph :a"),
        (":a ot:source :s ; ot:preferredTo :b .", "Rank that source instead"),
    ],
)
def test_a_ranking_that_makes_no_sense_is_refused(ranking, message):
    with pytest.raises(owltemporal.InputError, match=message):
        load(FUNCTIONAL + saying(a=1, b=2, c=3) + ranking)


def test_a_misspelt_source_gets_a_notice():
    with pytest.warns(owltemporal.Notice, match="1 source with no facts, :bb"):
        load(FUNCTIONAL + saying(a=1, b=2) + ":a ot:preferredTo :bb .")


def test_a_ranking_can_be_added_and_outlives_its_graphs():
    kb = load(FUNCTIONAL + saying(a=1, b=2, c=3))
    watch = kb.watch("SELECT ?v { ONCE { :x :v ?v } }", semantics="iar")
    kb.add(io.StringIO(PREFIXES + ":y :v 1 ."), time=2)
    assert len(watch.poll()) == 0
    kb.add(io.StringIO(PREFIXES + ":a ot:preferredTo :b . :b ot:preferredTo :c ."))
    assert len(watch.poll()) == 1
    with pytest.raises(owltemporal.InputError, match="cycle"):
        kb.add(io.StringIO(PREFIXES + ":c ot:preferredTo :a ."))
    kb.remove(":b")
    assert rows(kb, VALUE, semantics="iar", at=1) == ["1"]


@pytest.mark.parametrize(("ranking", "prefer"), [("", "majority"), (":a ot:preferredTo :b .", None)])
def test_ranks_have_no_standalone_rewriting(ranking, prefer):
    kb = load(FUNCTIONAL + saying(a=1, b=2) + ranking, prefer=prefer)
    with pytest.raises(owltemporal.UnsupportedError, match="facts are ranked"):
        kb.rewrite(VALUE, semantics="iar", standalone=True)


def mapped(tmp_path, ending="", ranking="", **options):
    table = tmp_path / "claims.csv"
    table.write_text("source,v\na,1\nb,2\nc,2\nc,2\n", encoding="utf-8")
    mapping = f"PREFIX : <{EX}> CONSTRUCT {{ :x :v ?v }} WHERE {{ {ending} }}"
    return owltemporal.load(table, io.StringIO(PREFIXES + FUNCTIONAL + ranking), mappings=mapping, **options)


def test_each_row_of_a_table_counts(tmp_path):
    kb = mapped(tmp_path, prefer="majority")
    assert rows(kb, VALUE, semantics="iar") == ["2"]
    assert "stated 3 times against 1" in str(kb.explain(VALUE, {"v": 2}, semantics="iar"))


def test_a_store_keeps_rows_sources_and_the_ranking(tmp_path):
    mapped(tmp_path)
    mapping = f"PREFIX : <{EX}> CONSTRUCT {{ :x :v ?v }} WHERE {{ BIND(IF(?v = 1, :a, :b) AS ?ot_source) }}"
    with owltemporal.open(tmp_path / "store", create=True, mappings=mapping) as kb:
        kb.add([tmp_path / "claims.csv", io.StringIO(PREFIXES + FUNCTIONAL + ":a ot:preferredTo :b .")])
    kb = owltemporal.load(tmp_path / "store")
    assert rows(kb, VALUE, semantics="iar") == ["1"]
    assert rows(kb, VALUE, semantics="iar", prefer="majority") == ["2"]
    assert "counts graphs" not in str(kb.query(VALUE, semantics="iar", prefer="majority").notices)
    report = kb.check()
    kb.close()
    assert "By source (2 of 2)" in str(report)


def test_a_store_of_format_1_counts_graphs_and_says_so(tmp_path):
    kb = owltemporal.load(unpacked(1, tmp_path))
    for prefer, is_told in (("majority", True), ("newer", False)):
        assert ("counts graphs" in str(kb.query("ASK {}", semantics="ar", prefer=prefer).notices)) == is_told


def test_a_mapping_names_the_source_of_each_row(tmp_path):
    kb = mapped(tmp_path, f'BIND(IRI(CONCAT("{EX}", ?source)) AS ?ot_source)', ":a ot:preferredTo :b, :c .")
    assert rows(kb, VALUE, semantics="iar") == ["1"]
    assert rows(kb, VALUE, semantics="iar", prefer="majority") == ["2"]
    with pytest.raises(owltemporal.InputError, match=r"row 2.*\?ot_source"):
        mapped(tmp_path, "BIND(?source AS ?ot_source)")


def test_an_export_keeps_the_ranking():
    data = ":a ot:time 1, 2 . :a { :x :v 1 } :g ot:time 1, 2 ; ot:source :b . :g { :x :v 2 } :a ot:preferredTo :b ."
    again = owltemporal.load(io.StringIO(load(FUNCTIONAL + data).export()))
    assert rows(again, VALUE, semantics="iar") == ["1"]


def test_check_sums_up_who_disagrees_with_whom():
    kb = load(FUNCTIONAL + saying(a="1 . :y :v 5 . :z :v 7", b="1 . :y :v 6", c=2) + ":d ot:time 1 . :d { :z :v 7 }")
    report = kb.check()
    kb.remove(":d")  # the report is of the data as it was
    summary = json.loads(report.serialize(format="json"))
    assert [tuple(one.values()) for one in summary["sources"]] == [
        (f"{EX}a", 3, 2, 1),
        (f"{EX}b", 2, 2, 1),
        (f"{EX}c", 1, 1, 0),
        (f"{EX}d", 1, 0, 0),
    ]
    pairs = [{"sources": [EX + one, EX + other], "conflicts": 1} for one, other in ("ab", "ac", "bc")]
    assert summary["disagreements"] == pairs
    assert summary["broken_axioms"] == [{"axiom": "Functional: :v", "conflicts": 2}]
    text = str(report)
    assert text.index("By source (3 of 3)") < text.index("By axiom") < text.index("Conflicts (")
    graph = rdflib.Graph().parse(data=report.serialize(format="turtle"))
    counts = {
        graph.value(node, OT.ofSource): graph.value(node, OT.factCount)
        for node in graph.objects(None, OT.sourceSummary)
    }
    assert counts[rdflib.URIRef(f"{EX}a")].value == 3


@pytest.mark.parametrize(
    ("ranking", "prefer", "reason"),
    [
        ("", "majority", "stated by 2 sources against 1"),
        (":a ot:priority 2 .", "majority", "priority 2 against 0"),
        (":b ot:preferredTo :c .", None, ":b is preferred to :c"),
    ],
)
def test_explain_says_why_a_fact_won_or_lost(ranking, prefer, reason):
    kb = load(FUNCTIONAL + saying(a=1, b=1, c=2) + ranking, prefer=prefer)
    for value, has_won in ((1, True), (2, False)):
        explanation = kb.explain(VALUE, {"v": value}, semantics="ar")
        (contest,) = json.loads(explanation.serialize(format="json"))["contests"]
        assert (contest["won"], contest["because"]) == (has_won, reason)
        assert reason in str(explanation)
        assert reason.encode() in explanation.serialize(format="turtle")
