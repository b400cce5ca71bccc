"""Ontologies as they are published: vocabularies with no header, and the OBO format."""

import io

import pytest

import owltemporal

PREFIXES = """@prefix : <http://example.org/terms/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
MAIN = PREFIXES + "<urn:main> a owl:Ontology ; owl:imports <http://example.org/terms> . :a a :Book ."
TERMS = PREFIXES + ': rdfs:label "Terms" . :Book rdfs:subClassOf :Item .'
QUERY = "ASK { :a a :Item }"


def test_a_source_that_describes_an_import_satisfies_it():
    assert owltemporal.load(io.StringIO(MAIN), io.StringIO(TERMS), strict=True).query(QUERY)
    kb = owltemporal.load(io.StringIO(MAIN))
    assert not kb.query(QUERY).complete
    kb.add(TERMS)
    assert kb.query(QUERY).complete


def test_the_file_of_a_described_import_is_still_read(tmp_path):
    (tmp_path / "main.ttl").write_text(MAIN + ' : rdfs:comment "Mentioned in passing" .')
    (tmp_path / "terms.ttl").write_text(TERMS + " : a owl:Ontology .")
    assert owltemporal.load(tmp_path / "main.ttl").query(QUERY)


@pytest.mark.parametrize("header", ["format-version: 1.2\nontology: go\n\n", "! A comment\n"])
def test_an_obo_file_is_told_how_to_convert(header, tmp_path):
    (tmp_path / "go.obo").write_text(f"{header}[Term]\nid: GO:0000001\nname: inheritance\n")
    for source in (tmp_path / "go.obo", tmp_path):
        with pytest.raises(owltemporal.InputError, match=r"OBO.*robot convert"):
            owltemporal.load(source, lenient=True)
    (tmp_path / "terms.ttl").write_text(TERMS)
    with pytest.warns(owltemporal.Notice, match=r"go\.obo.*robot convert"):
        owltemporal.load(tmp_path)
