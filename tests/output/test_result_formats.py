"""Every format is read back, by rdflib and by Oxigraph."""

import csv
import io
import json

import pyoxigraph as ox
import pytest
import rdflib
from rdflib.plugins.sparql.results.rdfresults import RDFResult

import owltemporal
from tests.output.support import SERVERS, load

AWKWARD = r"""
:é :p "tab\t line\n return\r slash\\ \\n quote\" <&> , 😀", "", " padded ", "chat"@fr, "[bold]x[/bold]",
    "\"^^<http://www.w3.org/2001/XMLSchema#integer>", 1, -1.5, 1e3, true, 123456789012345678901234567890,
    "many"^^xsd:integer, "x"^^:unit, "2024-03-01T12:00:00Z"^^xsd:dateTime, <http://example.org/ü?a=1&b=2>, [] .
:numbered a <http://example.org/1> .
"""
RDF_FORMATS = {
    "turtle": (ox.RdfFormat.TURTLE, "turtle"),
    "trig": (ox.RdfFormat.TRIG, "trig"),
    "nquads": (ox.RdfFormat.N_QUADS, "nquads"),
    "ntriples": (ox.RdfFormat.N_TRIPLES, "nt"),
    "jsonld": (ox.RdfFormat.JSON_LD, "json-ld"),
    "rdfxml": (ox.RdfFormat.RDF_XML, "xml"),
}
DATED = "CONSTRUCT { AT ?t { ?s a :WasUp } :report :about ?s } WHERE { AT ?t { ?s a :Up } }"

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def kb():
    return load(AWKWARD)


@pytest.fixture(scope="module")
def rows(kb):
    return kb.query("SELECT ?o ?unbound ?s { ?s :p ?o }")


@pytest.fixture(scope="module")
def dated():
    return load(SERVERS).query(DATED, semantics="brave")


def unlabelled(terms):
    return sorted("blank" if isinstance(term, rdflib.BNode | ox.BlankNode) else repr(term) for term in terms)


def read_with_rdflib(data, format):
    dataset = rdflib.Dataset(default_union=True)
    dataset.parse(data=data, format=RDF_FORMATS[format][1])
    graph = rdflib.Graph()
    graph += dataset.triples((None, None, None))
    return graph


@pytest.mark.parametrize("format", ["json", "xml", "tsv"])
def test_rows_keep_their_terms(rows, format):
    data = rows.serialize(format=format)
    solutions = ox.parse_query_results(data, getattr(ox.QueryResultsFormat, format.upper()))
    assert [variable.value for variable in solutions.variables] == ["o", "unbound", "s"]
    expected = ox.parse_query_results(rows.serialize(format="tsv"), ox.QueryResultsFormat.TSV)
    assert [tuple(row) for row in solutions] == [tuple(row) for row in expected]
    if format != "tsv":  # rdflib's TSV parser fails on negative decimals
        assert rdflib.query.Result.parse(io.BytesIO(data), format=format).bindings == rows.bindings


def test_csv_has_plain_values(rows):
    header, *lines = csv.reader(io.StringIO(rows.serialize(format="csv").decode(), newline=""))
    assert header == ["o", "unbound", "s"]
    assert len(lines) == 16
    assert ['tab\t line\n return\r slash\\ \\n quote" <&> , 😀', "", "http://example.org/é"] in lines


@pytest.mark.parametrize("format", RDF_FORMATS)
def test_rows_in_the_result_set_vocabulary(rows, format):
    data = rows.serialize(format=format)
    assert list(ox.parse(data, RDF_FORMATS[format][0]))
    read = RDFResult(read_with_rdflib(data, format))
    assert set(read.vars) == set(rows.vars)
    assert unlabelled(row[rdflib.Variable("o")] for row in read.bindings) == unlabelled(row.o for row in rows)


@pytest.mark.parametrize("format", RDF_FORMATS)
def test_graphs_keep_their_terms(kb, format):
    result = kb.query(
        "CONSTRUCT { ?s ?p ?o } { VALUES ?p { :p rdf:type } ?s ?p ?o FILTER(?o != owl:Thing || ?p = :p) }"
    )
    data = result.serialize(format=format)
    assert len(result) >= 17
    assert unlabelled(read_with_rdflib(data, format).objects()) == unlabelled(result.graph.objects())
    expected = ox.parse(result.serialize(format="nt"), ox.RdfFormat.N_TRIPLES)
    got = ox.parse(data, RDF_FORMATS[format][0])
    assert unlabelled(quad.object for quad in got) == unlabelled(quad.object for quad in expected)


def test_only_the_prefixes_in_use_are_declared(kb):
    text = kb.query("CONSTRUCT { :a a :B } {}").serialize(format="ttl").decode()
    assert text == "@prefix : <http://example.org/> .\n:a a :B .\n"


def test_xml_and_json_mean_rdf_for_a_graph(kb):
    result = kb.query("CONSTRUCT { :a a :B } {}")
    assert result.serialize() == result.serialize(format="xml") == result.serialize(format="rdfxml")
    assert result.serialize(format="json") == result.serialize(format="json-ld")
    assert result.serialize(format="csv").startswith(b"subject,predicate,object\r\n")


@pytest.mark.parametrize("format", RDF_FORMATS)
def test_an_empty_graph(kb, format):
    data = kb.query("CONSTRUCT { ?s a :B } { ?s :p 404 }").serialize(format=format)
    assert not list(ox.parse(data, RDF_FORMATS[format][0]))


@pytest.mark.parametrize(("pattern", "holds"), [("?s :p 1", True), ("?s :p 404", False)])
def test_ask(kb, pattern, holds):
    result = kb.query(f"ASK {{ {pattern} }}")
    assert (bool(result), list(result), len(result)) == (holds, [holds], 1)
    for format in ("csv", "tsv", "table"):
        assert result.serialize(format=format) == f"{str(holds).lower()}\n".encode()
    for format in ("json", "xml"):
        assert rdflib.query.Result.parse(io.BytesIO(result.serialize(format=format)), format=format).askAnswer is holds
    assert RDFResult(read_with_rdflib(result.serialize(format="turtle"), "turtle")).askAnswer is holds


def test_ask_under_all_tells_the_confidence():
    result = load(SERVERS).query("ASK { ONCE { :web1 a :Down } }", semantics="all")
    assert result.askAnswer
    assert result.serialize(format="table") == b"true (possible)\n"
    assert result.serialize(format="csv") == b"confidence\r\npossible\r\n"


@pytest.mark.parametrize(("pattern", "count"), [(":é :p 1", 1), (":é :p 404", 0)])
def test_rows_with_no_variables(kb, pattern, count):
    result = kb.query(f"SELECT * {{ {pattern} }}")
    assert len(result) == len(list(result)) == len(result.to_polars()) == len(result.to_pandas()) == count
    assert json.loads(result.serialize(format="json"))["results"]["bindings"] == [{}] * count
    assert result.serialize(format="xml").count(b"<result>") == count
    assert result.serialize(format="csv") == b"\r\n" * (count + 1)
    assert result.serialize(format="nt").count(b"#solution>") == count
    assert result.serialize(format="table").startswith(f"{count} row".encode())


def test_a_row_with_nothing_bound_is_kept(kb):
    result = kb.query("SELECT ?x {}")
    assert list(result) == [(None,)]
    assert json.loads(result.serialize(format="json"))["results"]["bindings"] == [{}]


def test_triple_terms():
    kb = load(":a :says <<( :b :p 1 )>> .")
    assert b'"type":"triple"' in kb.query("SELECT ?o { :a :says ?o }").serialize(format="json")
    (quad,) = ox.parse(kb.query("CONSTRUCT WHERE { :a :says ?o }").serialize(format="nt"), ox.RdfFormat.N_TRIPLES)
    assert quad.object.object == ox.Literal(1)


def test_rdflib_terms_lose_nothing(kb):
    values = '"2024-03-01+02:00"^^xsd:date "2024-03-01T00:00:00.123456789Z"^^xsd:dateTime 1e3'
    terms = [row.v for row in kb.query(f"SELECT ?v {{ VALUES ?v {{ {values} }} }}")]
    assert set(map(str, terms)) == {"2024-03-01+02:00", "2024-03-01T00:00:00.123456789Z", "1000.0"}


@pytest.mark.parametrize("format", ["trig", "nquads", "jsonld"])
def test_dated_graphs_load_back(dated, format):
    again = owltemporal.load(io.BytesIO(dated.serialize(format=format)))
    found = again.query("SELECT ?t ?s { AT ?t { ?s a <http://example.org/WasUp> } }")
    assert {(str(t), s[-4:]) for t, s in found} == {
        ("2024-03-01", "web1"),
        ("2024-03-01", "web2"),
        ("2024-03-02", "web1"),
    }


def test_dated_graphs_are_a_dataset(dated):
    assert isinstance(dated.graph, rdflib.Dataset)
    assert len(dated) == len(list(dated)) == 7
    assert dated.serialize() == dated.serialize(format="trig")
    assert dated.to_polars().columns == ["subject", "predicate", "object", "time"]


@pytest.mark.parametrize("format", ["turtle", "nt", "xml"])
def test_dated_graphs_need_a_format_with_graphs(dated, format):
    with pytest.raises(owltemporal.InputError, match="TriG"):
        dated.serialize(format=format)


def test_each_time_has_its_own_graph(kb):
    times = '2024 "2024"^^xsd:gYear "2024" "a b>"'
    data = kb.query(f"CONSTRUCT {{ AT ?t {{ :a a :B }} }} {{ VALUES ?t {{ {times} }} }}").serialize(format="nq")
    assert len({quad.graph_name for quad in ox.parse(data, ox.RdfFormat.N_QUADS)}) == 4 + 1


def test_what_xml_cannot_carry_is_refused(kb):
    with pytest.raises(owltemporal.UnsupportedError, match=r"U\+001B.*json"):
        kb.query(r'SELECT ("\u001B" AS ?x) {}').serialize(format="xml")
    with pytest.raises(owltemporal.UnsupportedError, match="XML name"):
        kb.query("CONSTRUCT { :a <http://example.org/2> 1 } {}").serialize(format="xml")


def test_an_unknown_format_lists_the_choices(rows):
    with pytest.raises(owltemporal.InputError, match="csv, tsv, json"):
        rows.serialize(format="excel")


def test_writing_builds_no_terms(kb, monkeypatch):
    monkeypatch.setattr("owltemporal.output.terms._convert", None)
    for query in ("SELECT * { ?s :p ?o }", "CONSTRUCT WHERE { ?s :p ?o }"):
        result = kb.query(query)
        assert len(result) == result.to_polars().height == 16
        assert not hasattr(result, "_repr_latex_") and result._repr_html_()
        for format in ("csv", "json", "table", "turtle"):
            assert result.serialize(format=format)
