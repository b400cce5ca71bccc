"""rdflib's graphs as sources, and the query processor."""

import io
import subprocess
import sys

import pytest
import rdflib
from rdflib import RDF, BNode, Literal, URIRef
from rdflib.plugins.sparql import prepareQuery
from rdflib.plugins.sparql.algebra import translateQuery
from rdflib.plugins.sparql.parser import parseQuery

import owltemporal
from tests.support import EX, PREFIXES, lines, rows

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

E = rdflib.Namespace(EX)
TIME = URIRef("https://w3id.org/owltemporal#time")
DATA = """:Hot rdfs:subClassOf :Warm ; owl:disjointWith :Cold .
_:first ot:time 1 . _:first { :a a :Hot } :g3 ot:time 3 . :g3 { :b a :Hot, :Cold . :c a :Hot }"""


@pytest.fixture(params=["default", "Oxigraph"])
def store(request):
    if request.param == "Oxigraph":
        pytest.importorskip("oxrdflib")
    return request.param


@pytest.fixture
def dataset(store):
    dataset = rdflib.Dataset(store)
    dataset.parse(data=PREFIXES + DATA, format="trig")
    return dataset


def ask(graph, query, semantics="ar", **options):
    return graph.query(query, processor="owltemporal", semantics=semantics, **options)


def test_the_processor_gives_our_result(dataset):
    result = ask(dataset, "SELECT ?x { ONCE { ?x a :Warm } } ORDER BY ?x")
    assert type(result) is owltemporal.Result
    assert (lines(result), result.complete, result.notices) == (["a", "c"], True, ())
    assert result.to_polars()["x"].to_list() == [EX + "a", EX + "c"]
    assert result.bindings[0] == {rdflib.Variable("x"): E.a}
    assert ask(dataset, "ASK { :c a :Warm }") and not ask(dataset, "ASK { :b a :Warm }")
    assert set(ask(dataset, "CONSTRUCT { ?x a :Warm } { ?x a :Warm }").graph) == {(E.c, RDF.type, E.Warm)}
    with pytest.warns(owltemporal.Notice):
        assert "occurs nowhere" in ask(dataset, "ASK { ?x a :Wrm }").notices[0]


def test_the_processor_takes_options(dataset):
    assert lines(ask(dataset, "SELECT ?x { ?x a my:Warm }", initNs={"my": E}, at=1)) == ["a"]
    assert lines(ask(dataset, "SELECT ?x { ?x a ?kind }", "brave", initBindings={"kind": E.Cold})) == ["b"]
    assert lines(ask(dataset, "SELECT ?x { PREVIOUS { ?x a :Warm } }")) == ["a"]
    assert lines(ask(dataset, "SELECT ?x { PREVIOUS { ?x a :Warm } }", step=1)) == []


def test_the_processor_sees_changes(dataset):
    query = "SELECT ?x { ?x a :Warm }"
    assert lines(ask(dataset, query)) == ["c"]
    dataset.graph(E.g3).remove((E.c, None, None)).add((E.d, RDF.type, E.Hot))
    assert lines(ask(dataset, query)) == ["d"]


def test_the_processor_refuses_what_it_cannot_use(dataset):
    with pytest.raises(owltemporal.InputError, match="no option stp"):
        ask(dataset, "ASK {}", stp=1)
    with pytest.raises(owltemporal.InputError, match="as text"):
        ask(dataset, translateQuery(parseQuery("ASK {}")))


def test_the_processor_takes_prepared_queries(dataset):
    prepared = prepareQuery("SELECT ?x { ?x a my:Warm, ?kind }", initNs={"my": E})
    assert lines(ask(dataset, prepared, initBindings={"kind": E.Hot})) == ["c"]
    assert lines(ask(dataset, prepared, initBindings={"kind": E.Hot}, initNs={"my": "urn:other:"}, at=1)) == ["a"]
    assert ask(dataset, prepareQuery("ASK { <c> a <Warm> }", base=EX))


def test_loading_copies_and_changes_nothing(dataset):
    def content():
        return set(dataset.quads()), set(dataset.namespaces()), {graph.identifier for graph in dataset.store.contexts()}

    before = content()
    kb = owltemporal.load(dataset)
    assert content() == before
    dataset.remove((None, None, None, None))
    assert rows(kb, "SELECT ?x { AT 1 { ?x a :Warm } }", semantics="ar") == ["a"]


def test_one_graph_of_a_store_is_read_alone(dataset):
    assert lines(ask(dataset.graph(E.g3), "SELECT ?x { ?x a :Hot } ORDER BY ?x")) == ["b", "c"]


def test_graphs_may_date_themselves():
    graphs = [rdflib.Graph(identifier=E[f"g{n}"]) for n in (1, 2)]
    for n, graph in enumerate(graphs):
        graph.add((graph.identifier, TIME, Literal(n))).add((E[f"x{n}"], RDF.type, E.Hot))
    assert rows(owltemporal.load(*graphs), f"SELECT ?t ?x {{ AT ?t {{ ?x a <{EX}Hot> }} }}") == ["0 x0", "1 x1"]


def test_blank_nodes_come_back_and_are_local_to_their_store():
    one, other = (rdflib.Graph().add((BNode("b"), E.p, Literal(n))) for n in (1, 2))
    other.add((BNode("no label!"), E.p, Literal(3)))
    found = {row.v.value: row.x for row in owltemporal.load(one, other).query(f"SELECT * {{ ?x <{EX}p> ?v }}")}
    assert found[1] == BNode("b") and len(set(found.values())) == 3


def test_prefixes_that_rdflib_binds_unasked_give_way():
    graph = rdflib.Graph().add((E.a, RDF.type, rdflib.FOAF.Person))
    kb = owltemporal.load(graph, io.StringIO(f"@prefix org: <{EX}> . org:a a org:Boss ."))
    assert rows(kb, "SELECT ?x { ?x a org:Boss, foaf:Person }") == ["a"]


@pytest.mark.parametrize(
    "triple",
    [
        (URIRef("relative"), E.p, E.b),
        (Literal("text"), E.p, E.b),
        (E.a, BNode(), E.b),
        (E.a, E.p, rdflib.Variable("v")),
        (E.a, E.p, Literal("\ud800")),
    ],
    ids=range(5),
)
def test_what_is_not_rdf_is_an_error(triple):
    with pytest.raises(owltemporal.InputError, match="Correct or remove it"):
        owltemporal.load(rdflib.Graph().add(triple))


def test_rdflib_alone_does_not_import_us():
    script = """if True:
        import sys, rdflib
        assert rdflib.Graph().query("ASK {}")
        assert "owltemporal" in [plugin.name for plugin in rdflib.plugin.plugins(kind=rdflib.query.Processor)]
        assert not {"owltemporal", "polars"} & set(sys.modules)
        assert rdflib.Graph().add((rdflib.RDF.nil,) * 3).query("ASK {}", processor="owltemporal").complete
        assert "owlready2" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_graphs_that_are_added_one_by_one_share_no_blank_node():
    def graph(value):
        return rdflib.Graph().add((BNode("b0"), E.value, Literal(value)))

    kb, again = owltemporal.load(io.StringIO(PREFIXES)), graph(3)
    for value in (1, 2):
        kb.add(graph(value))
    kb.add(again)
    kb.add(again)
    assert rows(kb, "SELECT (COUNT(DISTINCT ?s) AS ?nodes) (COUNT(*) AS ?facts) { ?s :value ?v }") == ["3 3"]
