"""Labels stand beside names wherever people read them, and nowhere else."""

import io
import pickle
from xml.etree import ElementTree

import pytest

import owltemporal
from owltemporal.cli import main
from owltemporal.sources.labels import Labels
from tests.sources.endpoints.mock import Mock, remote

PREFIXES = """@prefix : <http://example.org/> . @prefix ot: <https://w3id.org/owltemporal#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
"""
DATA = f"""{PREFIXES}
:C1 rdfs:label "lasting thing"@en, "Ding"@de ; owl:disjointWith :C2 ; rdfs:subClassOf :C3 .
:C2 rdfs:label "happening" . :C3 rdfs:label "entity" . :C4 rdfs:label "neither" ; rdfs:subClassOf :C1, :C2 .
:i1 rdfs:label "Old Mill" . :i2 rdfs:label "storm" .
:g ot:time 1 . :g {{ :i1 a :C1 . :i2 a :C1, :C2 }}
"""
QUERY = "SELECT ?x ?t { AT ?t { ?x a :C3 } }"


def load(text=DATA, **options):
    return owltemporal.load(io.StringIO(text), **options)


def written(thing, format):
    return thing.serialize(format=format).decode()


def table_of(text, **options):
    return written(load(PREFIXES + text, **options).query("SELECT ?x { ?x a :C }"), "table")


@pytest.fixture(scope="module")
def kb():
    return load()


@pytest.fixture(scope="module")
def shown(kb):
    """Each kind of result, with something that it has to show."""
    report = kb.check()
    return [
        (kb.query(QUERY, semantics="all"), ("table", "svg", "html"), ":i1 [Old Mill]"),
        (report, ("text", "svg", "html"), ":i2 [storm]"),
        (report, ("text",), ":C4 [neither] SubClassOf :C1 [lasting thing]"),
        (report.witness(":C1"), ("text", "svg"), ":C3 [entity]"),
        (report.entails(io.StringIO(PREFIXES + ":C4 rdfs:subClassOf :C3 .")), ("text", "html"), ":C3 [entity]"),
        (kb.explain(QUERY, {"x": ":i1"}, semantics="all"), ("text", "html"), ":C1 [lasting thing] SubClassOf :C3 [e"),
        (kb.explain("ASK { :i1 a :C2 }", semantics="all"), ("text",), ":i1 [Old Mill] a :C2 [happening]"),
    ]


def test_people_see_labels_also_in_a_pickled_copy(shown):
    for thing, formats, expected in shown:
        copy = pickle.loads(pickle.dumps(thing))
        for format in formats:
            assert expected in written(thing, format)
            assert written(copy, format) == written(thing, format)


def test_programs_see_none(kb):
    bare = load(labels=False)
    for format in ("csv", "tsv", "json", "turtle"):
        assert written(kb.check(), format) == written(bare.check(), format)
        ours, theirs = (one.query(f"{QUERY} ORDER BY ?x", semantics="all") for one in (kb, bare))
        assert written(ours, format) == written(theirs, format)
    assert "[" not in str(bare.check())


def test_conflicts_and_errors(kb):
    broken = "DisjointClasses: :C1 [lasting thing], :C2 [happening]"
    assert broken in str(pickle.loads(pickle.dumps(kb.check().conflicts[0])))
    with pytest.raises(owltemporal.InconsistentError) as raised:
        kb.query(QUERY)
    assert broken in str(raised.value)


@pytest.mark.parametrize(
    ("pattern", "meant"),
    [
        ("?x a :LastingThing", ":C1 [lasting thing]"),
        ("?x a :hapening", ":C2 [happening]"),
        (":old_mill a ?x", ":i1 [Old Mill]"),
    ],
)
def test_did_you_mean_searches_labels(kb, pattern, meant):
    assert f"Did you mean {meant}?" in kb.query(f"ASK {{ {pattern} }}", semantics="iar").notices[0]


@pytest.mark.parametrize(
    ("language", "label"), [(None, "plain"), ("de", "Vorzug"), ("DE-ch", "Schweiz"), ("fr", "plain")]
)
def test_the_choice_of_a_label(language, label):
    text = ':a a :C ; rdfs:label "plain", "Name"@de, "Schweiz"@de-CH, "nome"@it, :b ; skos:prefLabel "Vorzug"@de .'
    assert f":a [{label}]\n" in table_of(text, language=language)


def test_a_witness_suggests_the_class_with_that_label(kb):
    with pytest.raises(owltemporal.InputError, match=r"Did you mean :C1 \[lasting thing\]"):
        kb.check().witness("lasting thing")


def test_the_notices_of_a_watch(kb):
    with kb.watch("SELECT ?x { ?x a :Happening }", semantics="iar") as watch:
        assert "Did you mean :C2 [happening]?" in watch.poll().notices[0]


def test_a_label_that_repeats_the_name_is_left_out():
    assert ":partOf\n" in table_of(':partOf a :C ; rdfs:label "Part of" .')


def test_many_names():
    table = table_of(" ".join(f':n{n} a :C ; rdfs:label "number {n}" .' for n in range(300)))
    assert all(f":n{n} [number {n}]\n" in table for n in range(300))


def test_literals_and_rebound_prefixes_get_no_label(kb):
    assert '":i1"' in str(kb.explain('ASK { :i1 :p ":i1" }', semantics="iar"))
    result = kb.query("PREFIX : <urn:other:> ASK { ?x a :C1 }", semantics="iar")
    assert result.notices[0].startswith("The class :C1 occurs nowhere")


def test_labels_stay_text():
    kb = load(PREFIXES + r':a a :C, :D ; rdfs:label "<b>&\u001B[2J\n\u202E\uFFFF" . :C owl:disjointWith :D .')
    for thing in (kb.query("SELECT ?x { ?x a :C }", semantics="all"), kb.check()):
        assert r":a [<b>&\u001B[2J \u202E" in written(thing, "text")
        assert "<b>" not in written(thing, "html")
        assert ":a [<b>&" in "".join(ElementTree.fromstring(written(thing, "svg")).itertext())


def test_a_query_reads_no_labels(kb, monkeypatch):
    monkeypatch.setattr(Labels, "_scan", lambda *_: pytest.fail("Labels were read."))
    assert written(kb.query(QUERY, semantics="all"), "csv").count("\n") == 3


def test_labels_follow_additions_and_outlast_the_store(tmp_path):
    with owltemporal.open(tmp_path / "store", create=True) as kb:
        kb.add(PREFIXES + ":a a :C .")
        assert ":a\n" in written(kb.query("SELECT ?x { ?x a :C }"), "table")
        kb.add(PREFIXES + ':a rdfs:label "first" .')
        result = kb.query("SELECT ?x { ?x a :C }")
    owltemporal.open(tmp_path / "store").close()
    assert ":a [first]" in written(result, "table")


def test_an_endpoint_is_asked_only_about_the_names_that_are_shown():
    with Mock(':a a :C ; rdfs:label "first" . :b rdfs:label "second" .') as mock:
        result = remote(mock.url).query("SELECT ?x { ?x a :C }")
        asked = len(mock.requests)
        table = written(result, "table")
        assert ":a [first]" in table and len(mock.requests) > asked
        assert mock.served_with("second") == 0
    assert written(pickle.loads(pickle.dumps(result)), "table") == table


def test_the_options_of_the_command(tmp_path, capsys):
    (tmp_path / "data.trig").write_text(DATA)
    for options, code, expected in [
        (["--language", "de"], 1, ":C1 [Ding], :C2 [happening]"),
        (["--no-labels"], 1, ":C1, :C2"),
        (["--language", "German"], 2, "a tag such as en"),
    ]:
        assert main(["check", str(tmp_path), *options]) == code
        assert expected in "".join(capsys.readouterr())
