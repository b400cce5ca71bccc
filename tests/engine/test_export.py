"""Exports load back, keep what they are asked to, and spare the inputs."""

import io
import random
import re
from dataclasses import replace

import pytest

import owltemporal
from tests.reference import repairs
from tests.reference.examples import FAMILIES, random_example
from tests.reference.terms import TYPE, from_rdflib
from tests.repairs.test_prefer import EXCLUSIVE, newer_as_priorities
from tests.shared import SHARED, needs_shared
from tests.sources.support import PREFIXES as DATING_PREFIXES
from tests.sources.support import write
from tests.support import EX, PREFIXES, load, rows

HISTORY = "SELECT ?t ?s ?c { AT ?t { ?s a ?c FILTER(?c IN (:A, :B, :C)) } }"
CLASH = {1: ":x a :A, :B . :y a :A", 2: ":x a :B"}


def reload(*texts, **options):
    # An export declares only the prefixes that it uses.
    return owltemporal.load(*map(io.StringIO, (*texts, PREFIXES)), **options)


def stated_facts(text, kb):
    """The reference's facts that a text states. The reference gives each a graph, or makes it timeless."""
    back = reload(text, step=kb.clock.step_option)
    found = set()
    for graph, *triple in back.query("SELECT ?g ?s ?p ?o { GRAPH ?g { ?s ?p ?o } }", semantics="brave"):
        fact = kb.statements[int(graph.removeprefix(f"{EX}g"))]
        assert [TYPE if term.endswith("#type") else from_rdflib(term) for term in triple] == list(fact.triple)
        found.add(replace(fact, priority=0))
    return frozenset(found)


@pytest.mark.parametrize("prefer", ["none", "newer"])
@pytest.mark.parametrize("seed", range(3))
def test_exports_are_a_repair_and_the_intersection_of_all(seed, prefer):
    kb, _ = random_example(random.Random(seed), FAMILIES["priorities"])
    # With a priority, timeless facts have a graph too.
    levels = 3 if seed % 3 else 1
    kb = replace(kb, statements=tuple(replace(fact, priority=fact.priority % levels + 1) for fact in kb.statements))
    ranked = newer_as_priorities(kb) if prefer == "newer" else kb
    expected = {frozenset(replace(fact, priority=0) for fact in repair) for repair in repairs(ranked)}
    product = owltemporal.load(io.StringIO(kb.trig()), step=kb.clock.step_option, prefer=prefer)
    dropped = io.StringIO()
    kept = stated_facts(product.export(keep="repair", dropped=dropped), kb)
    assert kept in expected
    assert stated_facts(dropped.getvalue(), kb) == {replace(fact, priority=0) for fact in kb.facts} - kept
    assert stated_facts(product.export(keep="uncontested"), kb) == frozenset.intersection(*expected)


def interval(first, last):
    ends = (f'[ time:inXSDDate "2024-03-0{day}"^^xsd:date ]' for day in (first, last))
    return "[ time:hasBeginning {} ; time:hasEnd {} ]".format(*ends)


GRAPHS = ":g { :x a :A } :h { :y a :B }"
DATINGS = {
    "points": (":g ot:time 1, 5 . :h ot:time 3 . :empty ot:time 9 ." + GRAPHS, {}),
    "periods": (":g ot:from 2 ; ot:to 4 ; ot:time 7 . :h ot:to 3 . :i ot:from 3 . :i { :z a :A }" + GRAPHS, {}),
    "inside": ("_:g { _:g ot:time 2 . :x a :A } :h { :h ot:time 1 . :y a :B } :timeless { :z a :A }", {}),
    "borrowed": (':g prov:generatedAtTime "2024-03-01T10:00:00+02:00" . :h dcterms:date "2024-03-02" .' + GRAPHS, {}),
    "intervals": (f':g time:hasTime {interval(1, 2)}, {interval(5, 6)} . :h ot:time "2024-03-03" .' + GRAPHS, {}),
    "chosen": (":g :round 4 ; ot:time 1 . :h :round 2 ." + GRAPHS, {"time_property": ":round"}),
    "guessed": (':g :seen "2024-03" . :h :seen "2024-05" .' + GRAPHS, {}),
    "graph names": (":d2024-03-01 { :x a :A } :d2024-03-04 { :y a :B }", {"step": "P1D"}),
    "years": (':g ot:time "2020" . :h ot:time "2023" .' + GRAPHS, {"timezone": "America/Lima"}),
    "zoned dates": (':g ot:time "2024-03-30" . :h ot:time "2024-04-02" .' + GRAPHS, {"timezone": "Europe/London"}),
    "undated": (GRAPHS, {}),
}


@pytest.mark.parametrize("dating", DATINGS)
@pytest.mark.sampled
def test_an_export_of_all_gives_the_same_answers(dating):
    text, options = DATINGS[dating]
    axioms = ":A <http://www.w3.org/2000/01/rdf-schema#subClassOf> :C . :always a :A ."
    kb = owltemporal.load(io.StringIO(DATING_PREFIXES + axioms + text), **options)
    query = "SELECT ?s { ?s a :C }" if dating == "undated" else HISTORY
    for format in ("trig", "nquads", "jsonld"):
        back = reload(kb.export(format=format), step=options.get("step"), timezone=options.get("timezone"))
        assert rows(back, query) == rows(kb, query) != []
        assert repr(back) == repr(kb)


def test_dates_in_file_names_and_imports_need_no_other_file(tmp_path):
    files = {
        "data/2024-03-01.ttl": ":x a :A .",
        "data/2024-03-02.ttl": ":y a :A .",
        "main.ttl": "<> owl:imports <part.ttl> .",
        "part.ttl": ":A rdfs:subClassOf :C .",
    }
    write(tmp_path, {name: PREFIXES + text for name, text in files.items()})
    kb = owltemporal.load(tmp_path / "data", tmp_path / "main.ttl")
    assert rows(reload(kb.export(), strict=True), HISTORY) == rows(kb, HISTORY)

    (tmp_path / "link.trig").symlink_to(tmp_path / "main.ttl")
    (tmp_path / "hard.trig").hardlink_to(tmp_path / "main.ttl")
    for name in (*files, "link.trig", "hard.trig"):
        for place in ("destination", "dropped"):
            with pytest.raises(owltemporal.InputError, match="is an input"):
                kb.export(**{place: tmp_path / name}, format="trig")


def test_zones_are_resolved():
    text = load("", {"2024-03-01T06:00:00": ":x a :A"}, timezone="Asia/Tokyo").export()
    assert '"2024-02-29T21:00:00Z"' in text
    assert '"2024-03-01+09:00"' in load("", {"2024-03-01": ":x a :A"}, timezone="Asia/Tokyo").export()


@pytest.mark.parametrize("graph", [":g", "_:g"])
def test_a_graph_that_loses_a_fact_at_one_time_is_split(graph):
    kb = load(
        f"""{EXCLUSIVE} {graph} ot:time 1, 2, 3 ; ot:priority 1 . {graph} {{ :x a :A . :y a :A }}
        :h ot:time 2 ; ot:priority 2 . :h {{ :x a :B }} :emptied ot:time 4 . :emptied {{ :z a :A, :B }}"""
    )
    dropped = io.StringIO()
    kept = kb.export(keep="uncontested", dropped=dropped)
    assert rows(reload(kept), HISTORY) == ["1 x A", "1 y A", "2 x B", "2 y A", "3 x A", "3 y A"]
    assert "4 time points" in repr(reload(kept))
    assert rows(reload(dropped.getvalue()), HISTORY) == ["2 x A", "4 z A", "4 z B"]
    together = reload(kept, dropped.getvalue())
    assert rows(together, HISTORY, semantics="all") == rows(kb, HISTORY, semantics="all")


def test_a_large_group_keeps_one_side():
    kb = load(f"{EXCLUSIVE} :A ot:rigid true .", {time: f":x a :{'AB'[time % 2]}" for time in range(600)})
    for prefer, kept in [("none", ":x a :A"), ("newer", ":x a :B")]:
        text = kb.export(keep="repair", prefer=prefer)
        assert text.count(kept) == text.count(":x a") == 300


def test_blank_nodes_do_not_change_the_bytes():
    data = f"""{EXCLUSIVE} :owner a owl:FunctionalProperty . :knows a owl:AsymmetricProperty .
        :C rdfs:subClassOf [ owl:intersectionOf (:A :D :D :D) ] .
        _:g ot:time 1, 2 . _:g {{ :car :owner [ :pet [ :name "a" ] ], [ :pet [ :name "b" ] ], [], [] }}
        _:h ot:time 2 . _:h {{ _:a :knows _:b . _:b :knows _:a . [ a :C, :B ] . [ a :C, :B ] }}
        _:c :next _:d . _:d :next _:e . _:e :next _:c . _:f :next _:i . _:i :next _:f .
        :car :note <<( _:c :says "_:c  _:d" )>> ."""

    def exported():
        dropped = io.StringIO()
        return load(data).export(keep="repair", entailed=True, dropped=dropped), dropped.getvalue()

    (kept, _), *others = {exported() for _ in range(6)}
    assert not others
    assert reload(kept).check().consistent
    assert len(set(re.findall(r"_:b\d+", re.search(r"<<\(.*\)>>", kept)[0]))) == 1


def test_entailed_facts_are_added_once_and_per_interval():
    axioms = f"{EXCLUSIVE} :A rdfs:subClassOf :C . :p owl:inverseOf :q . :R ot:rigid true . :t a :A ; owl:sameAs :u ."
    kb = load(axioms, {1: ":x a :A, :R ; :p :y", 2: ":x a :A . :z a :A, :B", 3: ":x a :A, :C"})
    text = kb.export(keep="uncontested", entailed=True)
    query = """SELECT ?g ?s ?o { GRAPH ?g { ?s ?p ?o } FILTER(CONTAINS(STR(?g), "entailed")) }"""
    added = [line.rpartition("/")[2] for line in rows(reload(text), query)]
    assert added == ["1 y x", "1--2 x C", "2--open x R", "always t C", "always u A", "always u C"]
    assert reload(text).export(entailed=True).count("entailed/") == text.count("entailed/")


@pytest.mark.parametrize("step", [None, 1])
def test_what_is_entailed_just_past_the_timeline_neither_lengthens_it_nor_holds_forever(step):
    axioms = ":A rdfs:subClassOf :B, [ ot:previous :B ], [ ot:next :B ] ."
    kb = load(axioms, {1: ":x a :A", 2: "", 3: "", 4: ":y a :A"}, step=step)
    text = kb.export(entailed=True)
    assert set(re.findall("entailed/(.*?)>", text)) == {"1--2", "3--4"}
    assert rows(reload(text, step=step), HISTORY) == rows(kb, HISTORY)


def test_contradictory_data_entails_nothing_useful():
    with pytest.raises(owltemporal.InconsistentError, match=r"uncontested.*repair"):
        load(EXCLUSIVE, CLASH).export(entailed=True)


def test_formats_without_graphs_are_for_undated_data(tmp_path):
    kb = load(f"{EXCLUSIVE} :g ot:priority 1 . :g {{ :x a :B }} :x a :A .")
    assert kb.export(tmp_path / "clean.ttl", keep="repair") is None
    assert rows(owltemporal.load(tmp_path / "clean.ttl"), "SELECT ?s { ?s a :B }") == ["x"]
    with pytest.raises(owltemporal.InputError, match="priorities"):
        kb.export(format="turtle")
    assert load().export(keep="repair", entailed=True) == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "some"}, "Choose all"),
        ({"format": "csv"}, "is RDF"),
        ({"format": "turtle"}, "no graphs"),
        ({"dropped": "rest.ttl"}, "no graphs"),
        ({"dropped": "./out.trig"}, "same file"),
        ({"dropped": "missing/rest.trig"}, "no folder"),
        ({"dropped": 3}, "path or an open file"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(owltemporal.InputError, match=message):
        load(EXCLUSIVE, CLASH).export("out.trig", **options)
    assert not list(tmp_path.iterdir())


@needs_shared
@pytest.mark.slow
def test_a_repair_of_the_storms_is_consistent():
    storms = SHARED / "data" / "storms"
    kb = owltemporal.load(storms / "ontology.ttl", storms / "storms.trig", step="P1D")
    assert not kb.check().consistent
    for prefer in ("none", "newer"):
        back = reload(kb.export(keep="repair", prefer=prefer), step="P1D")
        assert back.check().consistent
        assert repr(back) == repr(kb)
