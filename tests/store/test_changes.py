"""Adding and removing, through the public API."""

import io
from datetime import date

import pyoxigraph
import pytest
import rdflib

import owltemporal
from owltemporal.store import memory
from tests.store.support import ONTOLOGY, TWO_DAYS, loaded, rows, state, text


def test_a_snapshot_is_seen_wherever_it_falls(make):
    kb = make(TWO_DAYS)
    assert rows(kb) == ["a 1", "b 3"]
    name = kb.add(text(":c a :Hot ."), time=2)
    assert kb.add(text(":d a :Hot ."), time=(None, 1), graph=":early") == rdflib.URIRef("http://example.org/early")
    assert rows(kb) == ["a 1", "b 3", "c 2", "d 1"]
    kb.remove(name, ":early")
    assert rows(kb) == ["a 1", "b 3"]
    assert state(kb) == state(loaded(TWO_DAYS))


def test_a_time_dates_only_what_is_undated(make):
    kb = make(ONTOLOGY)
    data = """:a a :Hot . :now { :b a :Hot } :own { :c a :Hot }
        :own time:hasTime [ time:inXSDDate "2024-03-01"^^xsd:date ] ."""
    kb.add(text(data), time=date(2024, 3, 2))
    kb.add(text(":now { :d a :Hot }"), time="2024-03-03")
    kb.add("", time="2024-03-04")
    assert rows(kb) == ["a 2024-03-02", "b 2024-03-02", "c 2024-03-01", "d 2024-03-03"]
    assert "4 time points" in repr(kb)


def test_a_graph_can_be_added_to_at_its_own_time(make):
    kb = make(TWO_DAYS)
    kb.add(text(":c a :Hot ."), time=1, graph=":g1")
    kb.add(text(":d a :Hot ."), graph=":g3")
    assert rows(kb) == ["a 1", "b 3", "c 1", "d 3"]


def test_other_kinds_of_data(make, tmp_path):
    kb = make(TWO_DAYS)
    (tmp_path / "c.ttl").write_text(text(":c a :Hot ."))
    live = pyoxigraph.Store()
    live.load(text(":d a :Hot . :g9 ot:time 9 . :g9 { :e a :Hot }"), pyoxigraph.RdfFormat.TRIG)
    kb.add([tmp_path / "c.ttl", live, io.StringIO(text(":f a :Hot ."))], time=4)
    assert rows(kb) == ["a 1", "b 3", "c 4", "d 4", "e 9", "f 4"]
    assert len(live) == 3


def test_axioms_take_effect_and_go_with_their_graph(make):
    kb = make(TWO_DAYS)
    lit = "SELECT ?s { ONCE { ?s a :Lit } }"
    assert rows(kb, lit) == []
    kb.add(text(":more { :Warm rdfs:subClassOf :Lit }"))
    assert rows(kb, lit) == ["a", "b"]
    kb.remove(":more")
    assert rows(kb, lit) == []


def test_a_bad_addition_changes_nothing(make):
    kb = make(TWO_DAYS)
    before = state(kb)
    for data, options, message in [
        (text(":g5 ot:time 5 . :g5 { :c a :Hot } :d a"), {}, "the text"),
        (text(":g1 { :a a :Hot, :New } :g5 ot:time '2024-03-01' . :g5 { :c a :Hot }"), {}, "integer time"),
        (text(":g1 ot:priority 1, 2 . :x a :Hot ."), {}, "more than one"),
        (text("@prefix new: <urn:new:> . :Hot ot:rigid 7 ."), {}, "true or false"),
        (text(":c a :Hot ."), {"time": (5, 4)}, "before it starts"),
        (text(":c a :Hot ."), {"time": "soon"}, "as a time"),
        (text(":c a :Hot ."), {"time": (None, None)}, "not a period"),
        (text(":c a :Hot ."), {"time": 2, "graph": ":g1"}, "exists"),
        (text(":c a :Hot ."), {"graph": "no name"}, "not the name"),
        (text(":p ot:priority 1 . :p { :c a :Hot }"), {"time": 2}, "would lose it"),
        ("no-such-file.ttl", {}, "no file"),
        (17, {}, "cannot be read"),
    ]:
        with pytest.raises(owltemporal.InputError, match=message):
            kb.add(data, **options)
        assert state(kb) == before, data
    assert rows(kb) == ["a 1", "b 3"]


def test_a_bad_removal_or_replacement_changes_nothing(make):
    kb = make(TWO_DAYS)
    before = state(kb)
    for attempt in (
        kb.remove,
        lambda: kb.remove(":g1", ":g2"),
        lambda: kb.remove(":g1", before="2024-03-01"),
        lambda: kb._engine.replace_graph(":g1", text(":c a :Hot ."), "2024-03-01"),
    ):
        with pytest.raises(owltemporal.InputError):
            attempt()
        assert state(kb) == before


def test_strict_refuses_an_axiom_that_is_left_out(make):
    kb = make(TWO_DAYS, strict=True)
    before = state(kb)
    with pytest.raises(owltemporal.UnsupportedError):
        kb.add(text(":Hot rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :in ] ."))
    assert state(kb) == before


def test_removing_before_a_time(make):
    kb = make(
        """:timeless a :Hot . :old ot:time 1 ; prov:wasAttributedTo :me .
        :old { :gone a :Hot ; owl:sameAs :late . [ owl:unionOf (:Hot :Mild) ] rdfs:subClassOf :Warm }
        :long ot:from 1 ; ot:to 6 ; ot:priority 2 . :long { :period a :Hot }
        :twice ot:time 2, 6 . :twice { :again a :Mild }
        :spells time:hasTime [ time:hasBeginning 0 ; time:hasEnd 1 ], [ time:hasBeginning 3 ; time:hasEnd 5 ],
            [ time:hasBeginning 6 ; time:hasEnd 7 ] . :spells { :late a :Hot }"""
    )
    during = "SELECT ?s ?from ?to { DURING ?from ?to { ?s a :Warm } }"
    rows(kb, during)
    kb.remove(before=4)
    assert rows(kb, during) == ["again 6 6", "late 4 7", "period 4 6", "timeless 4 7"]
    assert rows(kb, "SELECT ?p { :long ot:priority ?p }") == ["2"]
    kb.remove(before=100)
    assert rows(kb, "SELECT ?s { ?s a :Warm }") == ["timeless"]
    assert not any("/2006/time#" in quad for quad in state(kb)[0])


def test_replacing_a_graph(make):
    kb = make(TWO_DAYS + ":g1 ot:priority 5 .")
    assert rows(kb) == ["a 1", "b 3"]
    assert kb._engine.replace_graph(":g1", text(":a a :Hot . :c a :Hot ."))
    assert rows(kb) == ["a 1", "b 3", "c 1"]
    assert kb._engine.replace_graph(":g1", text(":c a :Hot ."), 4)
    assert not kb._engine.replace_graph(":g2", text(":g2 ot:time 2 . :d a :Hot ."))
    assert rows(kb) == ["b 3", "c 4", "d 2"]
    assert rows(kb, "SELECT ?p { :g1 ot:priority ?p }") == ["5"]


@pytest.mark.parametrize(
    "graph", ["<urn:day:2024-03-0{0}> {{ :s{0} a :Hot }}", ":g{0} :seen '2024-03-0{0}' . :g{0} {{ :s{0} a :Hot }}"]
)
def test_guessed_dates_stay_beside_stated_ones(make, graph):
    kb = make(ONTOLOGY + graph.format(1))
    kb.add(text(":s2 a :Hot ."), time="2024-03-02")
    kb.add(text(graph.format(3)))
    assert rows(kb) == ["s1 2024-03-01", "s2 2024-03-02", "s3 2024-03-03"]


def test_file_names_go_on_dating(make, tmp_path):
    files = [tmp_path / f"2024-03-0{day}.ttl" for day in (1, 2, 3)]
    for day, file in enumerate(files, 1):
        file.write_text(text(f":s{day} a :Hot ."))
    kb = make(ONTOLOGY)
    kb.add(files[:2])
    kb.add(files[2])
    kb.add(text(":s4 a :Hot ."), time="2024-03-04")
    kb.remove(before="2024-03-02")
    assert rows(kb) == ["s2 2024-03-02", "s3 2024-03-03", "s4 2024-03-04"]
    with pytest.warns(owltemporal.Notice, match="is not used"):
        loaded(ONTOLOGY).add(files[0])


def test_an_import_is_missing_until_it_is_added(make):
    kb = make(TWO_DAYS + "<urn:one> owl:imports <urn:two> .")
    assert not kb.query("ASK { ?s a :Warm }").complete
    kb.add(text("<urn:two> a owl:Ontology ."))
    assert kb.query("ASK { ?s a :Warm }").complete


def test_earlier_work_is_kept(make, monkeypatch):
    kb = make(TWO_DAYS + ":x a :Cold .")
    rows(kb)
    reasoner = kb._engine.state.compiled
    kb.add(text(":c a :Hot ; rdfs:label 'c' ."), time=2)
    kb.remove(":g1")
    asked = []
    for method in ("scan", "coded_scan", "distinct", "solutions"):
        monkeypatch.setattr(type(kb._engine.state.dataset.source), method, lambda *arguments: asked.append(arguments))
    assert rows(kb) == ["b 3", "c 2"]
    assert kb._engine.state.compiled is reasoner
    assert not asked


@pytest.mark.parametrize("axioms", ["", ":in a owl:FunctionalProperty . owl:Thing rdfs:subClassOf :Warm ."])
def test_results_and_reports_stay_as_they_were(make, axioms):
    data = TWO_DAYS + axioms + ":g3 { :b a :Cold ; :in :r1, :r2 }"
    kb = make(data)
    report, result = kb.check(), kb.query("SELECT ?s { ?s a :Warm }", semantics="brave")
    kb.add(text(":z a :Hot, :Cold ; :in :r1, :r3 ."), time=0)
    kb.remove(":g3")
    kb.close()
    fresh = loaded(data)
    assert report.serialize() == fresh.check().serialize()
    assert sorted(result) == sorted(fresh.query("SELECT ?s { ?s a :Warm }", semantics="brave"))
    with pytest.raises(owltemporal.InputError, match="closed"):
        rows(kb)


def test_a_live_store_is_never_changed():
    kb = owltemporal.load(pyoxigraph.Store())
    for attempt in (lambda: kb.add(text(":a a :Hot .")), lambda: kb.remove(before=1)):
        with pytest.raises(owltemporal.InputError, match="never changed"):
            attempt()


def test_memory_is_given_back(monkeypatch):
    monkeypatch.setattr(memory, "_FEWEST_DEAD_QUADS", 5)
    kb = loaded(ONTOLOGY)
    first = kb._engine.store.writable_quads()
    for time in range(6):
        kb.add(text(f":s{time} a :Hot ."), time=time)
        kb.remove(before=time)
        assert rows(kb) == [f"s{time} {time}"]
    assert kb._engine.store.writable_quads() is not first


def test_an_empty_store_adopts_its_first_addition_and_can_refuse_it(monkeypatch):
    monkeypatch.setattr("owltemporal.store.changes.copy_quads", None)
    kb = owltemporal.load()
    before = state(kb)
    with pytest.raises(owltemporal.InputError, match="Cannot read"):
        kb.add(text(':g ot:time "soon" . :g { :a a :Hot }'))
    assert state(kb) == before
    kb.add(text(TWO_DAYS))
    assert rows(kb) == ["a 1", "b 3"]
