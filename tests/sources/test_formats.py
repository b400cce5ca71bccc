import gzip
import io
import sys

import pytest
from pyoxigraph import Literal, NamedNode, Quad, Store

from owltemporal.core.namespaces import OWL, RDF
from owltemporal.errors import InputError, LimitError, UnsupportedError
from owltemporal.sources.documents import Dialect, Document
from owltemporal.sources.parsing import parse_into
from tests.sources.support import load_dataset, write

FACT = Quad(NamedNode("http://e.org/a"), NamedNode("http://e.org/p"), Literal("café"))
RDF_XML = f'<rdf:RDF xmlns:rdf="{RDF.base}" xmlns:e="http://e.org/">\n{{}}\n</rdf:RDF>'
OWL_XML = f'<Ontology xmlns="{OWL.base}" xml:base="http://e.org/">\n{{}}\n</Ontology>'
DOCUMENTS = {
    "turtle": '# A comment\n@prefix e: <http://e.org/> .\ne:a e:p "café" .',
    "sparql-style turtle": 'PREFIX e: <http://e.org/>\ne:a e:p "café" .',
    "bare trig block": '{ <http://e.org/a> <http://e.org/p> "café" }',
    "n-triples": f"{FACT} .\n",
    "n-triples, then turtle": f"<a:a> <a:b> <a:c> .\n<a:a> a <a:c> . {FACT} .",
    "n-triples, then n-quads": f"{FACT} .\n<a:a> <a:b> <a:c> <a:g> .",
    "json-ld": '{"@context": {"e": "http://e.org/"}, "@id": "e:a", "e:p": "café"}',
    "rdf/xml": RDF_XML.format('<rdf:Description rdf:about="http://e.org/a"><e:p>café</e:p></rdf:Description>'),
    "rdf/xml with entities": (
        "<?xml version='1.0' encoding='UTF-8'?>\n"
        "<!DOCTYPE r [<!ENTITY a '&e;a'> <!ENTITY e \"http://e.org/\">]>"
        + RDF_XML.format('<rdf:Description rdf:about="&a;" e:p="café"/>')
    ),
    "owl/xml": OWL_XML.format(
        '<DataPropertyAssertion><DataProperty IRI="p"/><NamedIndividual IRI="a"/>'
        "<Literal>café</Literal></DataPropertyAssertion>"
    ),
    "functional": 'Prefix(e:=<http://e.org/>) Ontology(DataPropertyAssertion(e:p e:a "café"^^xsd:string))',
    "manchester": 'Prefix: : <http://e.org/>\nOntology:\nDataProperty: p\nIndividual: a\n Facts: p "café"',
}
ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-8-sig")),
}


def load_text(text):
    return load_dataset([io.StringIO(text)])


@pytest.mark.parametrize("syntax", DOCUMENTS)
def test_the_content_tells_the_syntax(tmp_path, syntax):
    assert FACT in load_text(DOCUMENTS[syntax]).quads
    for encode in ENCODINGS.values():
        assert FACT in load_dataset([write(tmp_path, {"data.OWL": encode(DOCUMENTS[syntax])})]).quads


def test_xml_in_its_declared_encoding():
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>' + DOCUMENTS["rdf/xml"]
    assert FACT in load_dataset([io.BytesIO(text.encode("latin-1"))]).quads
    assert FACT in load_text(text).quads


@pytest.mark.parametrize("syntax", ["turtle", "json-ld", "rdf/xml", "functional"])
def test_prefixes(syntax):
    assert load_text(DOCUMENTS[syntax]).prefixes["e"] == "http://e.org/"


def test_a_large_file_is_read_from_disk_with_its_late_prefixes(tmp_path):
    text = "@prefix a: <a:> .\n" + "# padding\n" * 10_000 + DOCUMENTS["turtle"]
    dataset = load_dataset([write(tmp_path, {"large.ttl": text})])
    assert FACT in dataset.quads and "e" in dataset.prefixes


@pytest.mark.parametrize(
    ("content", "place", "shown"),
    [
        ("@prefix : <a:> .\n:a :b :c\n:d :e :f .", "line 3, column 1", ":d :e :f ."),
        ("<a:a> <a:b> <a:c> <a:g> .\n<a:a> <a:b> .", "line 2, column 13", "<a:a> <a:b> ."),
        ("<a:a> <a:b> <a:c> .\nx:a <a:b> <a:c> .", "line 2, column 1", "x:a"),
        ('<a:a> <a:b>\n "café" .'.encode("latin-1"), "line 2", "Save the file as UTF-8"),
        ('{"@id": "a:a",\n}', "line 2", "}"),
        ('{\n"@context": ["https://example.org/c"]}', "line 2, column 14", "would need the network"),
        (RDF_XML.format("<e:A></e:B>"), "line 2, column 8", "<e:A></e:B>"),
        (RDF_XML.format('<e:A/>\n <e:A rdf:about="a b"/>'), "line 3, column 2", "%20"),
        (RDF_XML.format("<e:A/>").removesuffix("</rdf:RDF>"), "line 3", "cut short"),
        (OWL_XML.format('<SubClassOf><Class IRI="A"/></SubClassOf>'), "line 2, column 1", "SubClassOf"),
        (OWL_XML.format('<Declaration><Class abbreviatedIRI="x:A"/></Declaration>'), "line 2", "prefix"),
        ("Ontology(\nSubClassOf(<a:a>))", "line 2, column 17", "expected ClassExpression"),
        ("Ontology: <a:o>\nClass: x:A", "line 2, column 8", "prefix"),
    ],
)
def test_syntax_errors_show_the_place(tmp_path, content, place, shown):
    with pytest.raises(InputError) as error:
        load_dataset([write(tmp_path, {"broken.owl": content})])
    assert f"broken.owl, {place}" in str(error.value) and shown in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"name": "x"}', "not JSON-LD"),
        (b"<!DOCTYPE html><html></html>", "neither RDF/XML nor OWL/XML"),
        (gzip.compress(b"<a:a> <a:b> <a:c> .", mtime=0)[:-6], "Cannot read"),
        (b"PK\x03\x04", "Unpack it"),
        (bytes(range(256)), "line 1"),
    ],
)
def test_other_content_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        load_dataset([io.BytesIO(content)])


def test_external_entities_are_never_read(tmp_path):
    document = '<!DOCTYPE r [<!ENTITY x SYSTEM "other.txt">]>' + RDF_XML.format("<e:A><e:p>&x;</e:p></e:A>")
    with pytest.raises(InputError, match="external"):
        load_dataset([write(tmp_path, {"a.rdf": document, "other.txt": "text"}) / "a.rdf"])


def test_entities_and_nesting_are_limited():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(7))
    with pytest.raises(LimitError):
        load_text(f'<!DOCTYPE r [<!ENTITY e0 "x">{entities}]>' + RDF_XML.format(""))
    with pytest.raises(LimitError):
        load_text("Ontology(SubClassOf(<a:a> " + "ObjectComplementOf(" * 300 + "<a:b>" + ")" * 302)


CLASSES = '<Class IRI="A"/><Class IRI="B"/><Class IRI="C"/>'


@pytest.mark.parametrize(
    "text",
    [
        "Prefix(:=<http://e.org/>) Ontology(DisjointClasses(:A :B :C))",
        "Prefix: : <http://e.org/>\nOntology:\nDisjointClasses: A, B, C",
        OWL_XML.format(f"<DisjointClasses>{CLASSES}</DisjointClasses>"),
    ],
)
def test_no_disjoint_pair_is_lost(text):
    members = f"?d a {OWL.AllDisjointClasses} ; {OWL.members}/{RDF.rest}*/{RDF.first} ?c FILTER(isBlank(?d))"
    assert load_text(text).select(f"SELECT ?c {{ {members} }}").height == 3


def test_owl_xml_loses_nothing():
    someone = '<AnonymousIndividual nodeID="n"/>'
    dataset = load_text(
        OWL_XML.format(f"""
            <EquivalentClasses>{CLASSES}</EquivalentClasses>
            <HasKey><Class IRI="A"/><DataProperty IRI="key"/></HasKey>
            <ClassAssertion><Class IRI="slash/"/>{someone}</ClassAssertion>
            <NegativeObjectPropertyAssertion>
              <ObjectProperty IRI="p"/>{someone}<NamedIndividual IRI="b"/>
            </NegativeObjectPropertyAssertion>""")
    )
    assert dataset.select(f"SELECT * {{ ?a {OWL.equivalentClass} ?b }}").height == 2
    assert dataset.select(f"SELECT * {{ ?a {OWL.hasKey} ?b }}").height == 1
    assert dataset.select(f"SELECT * {{ ?a {OWL.sourceIndividual} [ a <http://e.org/slash/> ] }}").height == 1


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyhornedowl", None)
    with pytest.raises(UnsupportedError, match=r"owltemporal\[syntaxes\]"):
        load_text(DOCUMENTS["functional"])


@pytest.mark.parametrize("start", ["", "@prefix : <urn:x:> .\n"])
def test_skipping_a_late_bad_line_doubles_no_blank_node(monkeypatch, start):
    monkeypatch.setattr("owltemporal.sources.stores._QUADS_IN_A_PART", 2)
    text = start + "".join(f'_:b{n} <urn:x:value> "{n}" .\n' for n in range(9)) + "a bad line .\n"
    store, notices = Store(), []
    parse_into(store, Document("data", streamed=text.encode()), dialect=Dialect(lenient=True), notices=notices)
    assert (len(store), len(notices)) == (9, 1)
