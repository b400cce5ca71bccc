"""No part of an RDF document is lost or changed without a word."""

import io
import json

import pytest

import owltemporal
from owltemporal.cli import main
from owltemporal.sources import transcripts
from tests.sources.mappings.support import notices
from tests.support import PREFIXES


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ({"urn:q": {"@id": "urn:b c"}}, "the IRI 'urn:b c'"),
        ({"urn:q": {"@value": "x", "@language": "en_US"}}, "the language tag 'en_US'"),
        ({"urn:q r": 1}, "the IRI 'urn:q r'"),
        ({"name": "x"}, "the key 'name'"),
        ({"@context": {"name": None}, "name": "x", "urn:q": {"@value": "x", "@language": "en-US"}}, None),
    ],
)
def test_triples_that_json_ld_drops(more, named):
    said = notices(owltemporal.load(io.StringIO(json.dumps({"@id": "urn:a", "urn:p": 1} | more))))
    assert f"Left out 1 triple of the stream, because of {named}" in said if named else "Left out" not in said


@pytest.mark.parametrize("form", ['\n<urn:a> <urn:b> "%s" .', '{"@id": "urn:a",\n"urn:b": "%s"}'])
def test_a_literal_past_the_parsers_limit(tmp_path, form):
    (path := tmp_path / "coast").write_text(form % ("1 " * 9_000_000))
    with pytest.raises(owltemporal.LimitError, match=r"coast, line 2: .* 16 MiB"):
        owltemporal.load(path)


@pytest.mark.parametrize(
    ("literal", "change"),
    [
        ('"7"^^xsd:int', '"7"^^xsd:int as "7"^^xsd:integer'),
        ("1.50", '"1.50"^^xsd:decimal as "1.5"^^xsd:decimal'),
        ('"colour"@en-GB', "@en-GB as @en-gb"),
        ('7, 1.5, true, "a"@en, "1.50", "x"^^xsd:int, "2024-03-01"^^xsd:date', None),
    ],
)
def test_the_export_of_a_large_load_says_which_literals_it_rewrites(tmp_path, capsys, monkeypatch, literal, change):
    monkeypatch.setattr(transcripts, "_MOST_BYTES_RECORDED_IN_A_LOAD", 0)
    (path := tmp_path / "a.ttl").write_text(f"{PREFIXES} :a :p {literal} .")
    assert main(["export", str(tmp_path)]) == 0
    said = " ".join(capsys.readouterr().err.split())
    assert change in said and path.name in said if change else "canonical" not in said


def test_a_long_literal_of_rdf_xml_is_refused_where_it_is_needed():
    value = f"<r:Description><r:value>{'a' * 17_000_000}</r:value></r:Description>"
    kb = owltemporal.load(io.StringIO(f'<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">{value}</r:RDF>'))
    for use in (kb.export, lambda: list(kb.query("SELECT * { ?s ?p ?o }"))):
        with pytest.raises(owltemporal.LimitError, match="16 MiB"):
            use()
