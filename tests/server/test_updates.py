"""SPARQL Update over HTTP."""

import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore

from tests.server.support import EX, TOKEN

UP = "SELECT ?x { ?x a :Up }"


def test_it_needs_the_token_and_a_writable_server(small, datacentre):
    assert small.http.post("update", data={"update": "CLEAR ALL"}).status_code == 401
    assert datacentre.update("CLEAR ALL").status_code == 405
    assert small.rows(UP) == ["a"]


def test_a_refused_update_changes_nothing(small):
    for last, status in (("LOAD <urn:data>", 422), ("MOVE :missing TO :g", 400), ("INSERT DATA {", 400)):
        assert small.update(f"CLEAR ALL ; {last}").status_code == status
    assert small.rows(UP) == ["a"]


def test_a_watch_is_told(small):
    with small.watching(UP) as events:
        next(events)
        assert small.update("INSERT DATA { :g ot:time 1 GRAPH :g { :b a :Up } }").status_code == 204
        assert [change["row"]["x"]["value"] for change in next(events)[1]["changes"]] == [EX + "b"]


def test_the_update_store_of_rdflib(small, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    ex, headers = rdflib.Namespace(EX), {"Authorization": f"Bearer {TOKEN}"}
    store = SPARQLUpdateStore(small.url + "sparql", small.url + "update", autocommit=False, headers=headers)
    graph = rdflib.Graph(store, ex.g)
    graph.add((ex.b, ex.load, rdflib.Literal(1)))
    graph.add((ex.c, ex.load, rdflib.Literal('a "b"\nc')))
    store.commit()
    assert set(graph.objects(None, ex.load)) == {rdflib.Literal(1), rdflib.Literal('a "b"\nc')}
    graph.remove((ex.c, None, None))
    graph.update("DELETE { ?x :load ?n } INSERT { ?x :load ?m } WHERE { ?x :load ?n BIND(?n + 1 AS ?m) }")
    store.commit()
    assert small.rows("SELECT ?x ?n { GRAPH :g { ?x :load ?n } }") == ["b 2"]
    store.remove_graph(graph)
    store.commit()
    assert small.rows("SELECT ?x { ?x :load ?n }") == []
