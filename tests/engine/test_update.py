"""`kb.update`: SPARQL 1.1 Update on the stated triples."""

import io
import random
import socket

import pytest
from pyoxigraph import RdfFormat, Store

import owltemporal
from owltemporal.knowledge_base import engine_of
from owltemporal.sources.fact_source import parse_quads
from tests.support import rows

PREFIXES = {"": "http://example.org/", "ot": "https://w3id.org/owltemporal#"}
DATA = """PREFIX : <http://example.org/> PREFIX ot: <https://w3id.org/owltemporal#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
:Up rdfs:subClassOf :Known . :g1 ot:time 1 . :g2 ot:time 2 .
:g1 { :a a :Up ; :load 0 . :b :load 3 } :g2 { :b a :Up ; :part [ :load 6 ] }
"""
UP = "SELECT ?t ?x { AT ?t { ?x a :Up } }"


def stated(kb):
    store = Store()
    store.extend(parse_quads(engine_of(kb).state.dataset.source.all_quads()))
    return set(store)


@pytest.fixture(params=["memory", "store"])
def kb(request, tmp_path):
    with owltemporal.load() if request.param == "memory" else owltemporal.open(tmp_path / "s", create=True) as kb:
        kb.add(DATA)
        yield kb


def test_snapshots_and_axioms_come_and_go(kb):
    watch = kb.watch("SELECT ?x { ?x a :Known }")
    watch.poll()
    kb.update("INSERT DATA { :g3 ot:time 3 . :On rdfs:subClassOf :Up GRAPH :g3 { :c a :On } } ; DROP GRAPH :g1")
    assert rows(kb, UP) == ["2 b", "3 c"]
    assert [(change.kind, change.row["x"][-1]) for change in watch.poll()] == [("went", "b"), ("appeared", "c")]
    kb.update("DELETE WHERE { :g3 ot:time ?t GRAPH :g3 { ?s ?p ?o } }")
    assert rows(kb, "SELECT ?t { AT ?t {} }") == ["1", "2"]


def test_it_matches_only_what_is_stated(kb):
    before = stated(kb)
    kb.update("DELETE { GRAPH ?g { ?x a :Up } } WHERE { GRAPH ?g { ?x a :Known } } ; DELETE WHERE { ?x a :Up }")
    assert stated(kb) == before


def test_expressions_have_the_values_that_queries_give_them(kb):
    kb.update(
        """DELETE { GRAPH ?g { ?x :load ?old } } INSERT { GRAPH ?g { ?x :load ?new } }
        WHERE { GRAPH ?g { ?x :load ?old } BIND(?old / 1.5 AS ?part) BIND(xsd:integer(?part) AS ?new)
                FILTER(!BOUND(?none) && (?part >= 0 || EXISTS { ?x a :Down })) }"""
    )
    assert rows(kb, "SELECT ?n { ONCE { ?x :load ?n } }") == ["0", "2", "4"]
    assert rows(kb, "SELECT ?n { :b :part/:load ?n }") == ["4"]
    with pytest.warns(owltemporal.Notice, match="divides by zero"):
        kb.update("INSERT { :a :ratio ?r } WHERE { BIND(1 / 0 AS ?r) }")


HOURS = '"PT1H"^^xsd:duration "PT2H"^^xsd:duration'
TIMES = '"2024-01-01T10:00:00"^^xsd:dateTime "2024-01-01T09:30:00Z"^^xsd:dateTime "2024-01-01"^^xsd:date'


@pytest.mark.parametrize(
    ("select", "expected"),
    [
        (f"(SUM(?v) AS ?r) {{ VALUES ?v {{ {HOURS} }} }}", "PT3H"),
        (f"(AVG(?v) AS ?r) {{ VALUES ?v {{ {HOURS} }} }}", "PT1H30M"),
        ("(SUM(?v) AS ?r) { VALUES ?v { 9223372036854775807 5 } }", "9223372036854775812"),
        ("(SUM(?v) AS ?r) { :none :load ?v }", "0"),
        (
            "(SUM(DISTINCT ?v * 2) AS ?r) { VALUES ?v { 1 1 2 0 } } GROUP BY (?v > 0) HAVING(MAX(?v) > 1)",
            "6",
        ),
        ("(SUM(COALESCE(?w, 1) + ?v) AS ?r) { VALUES (?v ?w) { (1 2) (1 UNDEF) } }", "5"),
        ('(GROUP_CONCAT(?v; SEPARATOR=",") AS ?r) { VALUES ?v { 2 1 } }', "1,2"),
        (f"(MAX(?v) AS ?r) {{ VALUES ?v {{ {TIMES} }} }}", "2024-01-01T09:30:00Z"),
        (f"?r {{ VALUES ?r {{ {TIMES} }} }} ORDER BY DESC(?r) LIMIT 1", "2024-01-01T09:30:00Z"),
        (f"?r {{ VALUES ?r {{ {TIMES} }} }} ORDER BY ?r LIMIT 1", "2024-01-01"),
    ],
)
@pytest.mark.filterwarnings("error::owltemporal.Notice")
def test_aggregates_and_the_order_of_times_are_those_of_queries(select, expected):
    kb = owltemporal.load(io.StringIO(DATA), timezone="Europe/Berlin")
    kb.update(f"INSERT {{ :a :found ?text }} WHERE {{ {{ SELECT {select} }} BIND(STR(?r) AS ?text) }}")
    assert [str(text) for (text,) in kb.query("SELECT ?text { :a :found ?text }")] == [expected]


@pytest.mark.parametrize(("values", "cause"), [('1 "x"', "neither a number"), ("1 UNDEF", "values are unbound")])
def test_an_aggregate_that_fails_gives_a_notice(values, cause):
    kb = owltemporal.load(io.StringIO(DATA))
    with pytest.warns(owltemporal.Notice, match=cause):
        kb.update(f"INSERT {{ :a :found ?r }} WHERE {{ SELECT (SUM(?v) AS ?r) {{ VALUES ?v {{ {values} }} }} }}")


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("GRAPH ?g { SELECT ?v { ?v a :Up } }", ["g1 a", "g2 b"]),
        ("GRAPH ?g { SELECT (COUNT(*) AS ?v) { ?x :load ?n FILTER(?n < 5) } }", ["g1 2", "g2 0"]),
        ("?g ot:time 1 GRAPH ?g { SELECT ?v { ?x :load ?v } ORDER BY DESC(?v) LIMIT 1 }", ["g1 3"]),
        ("GRAPH ?g { { SELECT ?part { ?x :part ?part } } } GRAPH :g2 { ?part :load ?v }", ["g2 6"]),
        ("GRAPH ?g { SELECT ?v { ?v a :Up ; :load ?g } }", ["g1 a"]),
        ("GRAPH ?g { SELECT ?v { ?v a :Down } }", []),
        ("GRAPH ?g { ?v a :Up MINUS { ?x :load ?n } }", ["g1 a", "g2 b"]),
        ("GRAPH ?g { VALUES ?v { 1 } }", ["g1 1", "g2 1"]),
        ("GRAPH ?g { VALUES (?g ?v) { (:g1 1) (:g3 3) } }", ["g1 1"]),
        ("GRAPH ?g { OPTIONAL { :a :load ?n } BIND(COALESCE(?n, 9) AS ?v) }", ["g1 0", "g2 9"]),
        ("GRAPH ?g { GRAPH ?h { SELECT ?v { ?v :part [] } } }", ["g1 b", "g2 b"]),
        ("GRAPH :g1 { SELECT (COUNT(*) AS ?v) { ?x :load ?n } } BIND(:g1 AS ?g)", ["g1 2"]),
        ("GRAPH :g3 { SELECT (COUNT(*) AS ?v) { ?x :load ?n } } BIND(:g3 AS ?g)", []),
    ],
)
@pytest.mark.filterwarnings("ignore:.*occurs nowhere")
def test_graph_matches_its_pattern_in_each_graph_apart(pattern, expected):
    kb = owltemporal.load(io.StringIO(DATA))
    kb.update(f"INSERT {{ ?g :found ?v }} WHERE {{ {pattern} }}")
    assert rows(kb, "SELECT ?g ?v { ?g :found ?v }") == expected


def test_a_variable_that_where_cannot_bind_gives_a_notice(kb):
    with pytest.warns(owltemporal.Notice, match=r"does not bind \?graph"):
        kb.update("INSERT { GRAPH ?graph { ?x a :Seen } } WHERE { GRAPH ?g { ?x a :Up } }")


def test_a_volatile_function_has_a_value_for_each_row(kb):
    kb.update("INSERT { ?x :id ?id } WHERE { GRAPH :g1 { ?x :load ?n } BIND(CONCAT(STR(?n * 0), STRUUID()) AS ?id) }")
    assert rows(kb, "SELECT (COUNT(DISTINCT ?id) AS ?n) { ?x :id ?id }") == ["2"]


@pytest.mark.parametrize(
    ("last", "error", "words"),
    [
        ("COPY :missing TO :g2", owltemporal.InputError, "no graph"),
        ("CREATE GRAPH :g2", owltemporal.InputError, "exists"),
        ("INSERT DATA { :g2 ot:time 'soon' }", owltemporal.InputError, "soon"),
        ("INSERT DATA { ?x a :Up }", owltemporal.QuerySyntaxError, "Line 1, column"),
        ("INSERT { ?x a :Old } WHERE { ONCE { ?x a :Up } }", owltemporal.UnsupportedError, "temporal"),
        ("INSERT { :a :b ?c } WHERE { BIND(:f(1) AS ?c) }", owltemporal.UnsupportedError, "function"),
        (
            "INSERT { :a :b :c } WHERE { FILTER EXISTS { GRAPH ?g { SELECT ?x { ?x a :Up } } } }",
            owltemporal.UnsupportedError,
            "Inside EXISTS",
        ),
    ],
)
def test_it_is_all_or_nothing(kb, last, error, words):
    before = stated(kb)
    with pytest.raises(error, match=words):
        kb.update(f"DROP GRAPH :g1 ; INSERT DATA {{ GRAPH :g2 {{ :c a :Up }} }} ; {last}")
    assert stated(kb) == before
    assert rows(kb, UP) == ["1 a", "2 b"]


def test_it_keeps_to_its_time_limit(kb):
    with pytest.raises(owltemporal.LimitError, match="Nothing was changed"):
        kb.update("CLEAR ALL", timeout=1e-9)
    assert rows(kb, UP) == ["1 a", "2 b"]


def test_it_opens_no_address():
    kb = owltemporal.load()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"<http://127.0.0.1:{listener.getsockname()[1]}/>"
        service = f"SERVICE SILENT {address} {{ ?s ?p ?o }}"
        for text in (
            f"LOAD {address}",
            f"CLEAR ALL ; \\u004coad SILENT {address} INTO GRAPH <urn:g>",
            f"INSERT {{ ?s ?p ?o }} WHERE {{ {service} }}",
            f"INSERT {{ ?s ?p ?o }} WHERE {{ {{ SELECT (SUM(IF(EXISTS {{ {service} }}, 1, 0)) AS ?o) {{}} }} }}",
        ):
            with pytest.raises(owltemporal.UnsupportedError, match="is refused"):
                kb.update(text)
        kb.update(f"INSERT {{ ?s ?p ?o }} USING {address} WHERE {{ ?s ?p ?o }}")
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.filterwarnings("ignore::owltemporal.Notice")
def test_a_missing_import_makes_answers_incomplete(kb):
    kb.update("INSERT DATA { :mine owl:imports :theirs }")
    assert not kb.query(UP).complete
    kb.update("INSERT DATA { :theirs a owl:Ontology }")
    assert kb.query(UP).complete


def test_sources_that_are_read_in_place_are_not_changed():
    with pytest.raises(owltemporal.InputError, match="never changed"):
        owltemporal.load(Store()).update("CLEAR ALL")


def random_operation(rng):
    def quad(subjects=(":a", ":b"), values=(":a", ":b", "1")):
        triple = f"{rng.choice(subjects)} {rng.choice([':p', ':q'])} {rng.choice(values)} ."
        return rng.choice([triple, f"GRAPH :g1 {{ {triple} }}", f"GRAPH :g2 {{ {triple} }}"])

    some, graph = quad(["?s"], ["?o"]), rng.choice([":g1", ":g2"])
    return rng.choice(
        [
            f"INSERT DATA {{ {quad()} {quad()} {quad()} }}",
            f"INSERT DATA {{ {quad()} {quad()} }}",
            f"DELETE DATA {{ {quad()} {quad()} }}",
            f"DELETE WHERE {{ {some} }}",
            f"DELETE {{ {some} }} INSERT {{ {quad(['?o', '?s'], ['?s'])} }} WHERE {{ {some} FILTER(?s != ?o) }}",
            f"WITH {graph} INSERT {{ ?s :q ?o }} WHERE {{ ?s :p+ ?o }}",
            "INSERT { GRAPH ?g { ?s :q ?o } } WHERE { GRAPH ?g { ?s :p ?o } MINUS { ?s :q ?o } }",
            f"CLEAR SILENT {rng.choice(['DEFAULT', 'NAMED', f'GRAPH {graph}'])}",
            f"ADD DEFAULT TO {graph}",
        ]
    )


@pytest.mark.parametrize("seed", range(4))
def test_random_updates_do_what_oxigraph_does(seed):
    rng, start = random.Random(seed), "PREFIX : <http://example.org/> :a :p :b . :g1 { :b :p :a , 1 }"
    kb, reference = owltemporal.load(io.StringIO(start)), Store()
    reference.load(start, RdfFormat.TRIG)
    for _ in range(8):
        operations = [random_operation(rng) for _ in range(rng.randint(1, 4))]
        kb.update(" ; ".join(operations))
        for operation in operations:
            reference.update(operation, prefixes=PREFIXES)
        assert stated(kb) == set(reference), operations
