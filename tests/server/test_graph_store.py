"""Adding, reading and removing snapshots."""

import json

import pytest
import rdflib

import owltemporal
from owltemporal.server import answering, jobs
from owltemporal.server.http import Parameters
from tests.server.support import EX, PREFIXES

UP = "SELECT ?t ?x { AT ?t { ?x a :Up } }"


def test_the_plus_of_an_offset_needs_no_escape():
    parameters = Parameters(b"time=2024-03-01T12:00:00.5+02:00&at=2024-03-01T12:00+02:00&to=2024-03-01+02:00")
    assert parameters.time("time") == "2024-03-01T12:00:00.5+02:00"
    assert parameters.time("at") == "2024-03-01T12:00+02:00"
    assert parameters.time("to") == "2024-03-01 02:00"  # a date and its clock time


def test_the_life_of_a_snapshot(small):
    assert small.put("second", ":b a :Up .", time=2).status_code == 201
    assert small.write("POST", PREFIXES + ":c a :Up .", graph=EX + "second").status_code == 204
    assert small.rows(UP) == ["1 a", "2 b", "2 c"]
    assert small.put("second", ":d a :Up .").status_code == 204
    assert small.rows(UP) == ["1 a", "2 d"]
    assert small.put("second", ":d a :Up .", time=3).status_code == 204
    assert small.rows(UP) == ["1 a", "3 d"]
    stated = rdflib.Graph().parse(data=small.http.get("graphs", params={"graph": EX + "second"}).text)
    assert list(stated) == [(rdflib.URIRef(EX + "d"), rdflib.RDF.type, rdflib.URIRef(EX + "Up"))]
    assert small.write("DELETE", graph=EX + "second").status_code == 204
    assert small.rows(UP) == ["1 a"]
    for method in ("GET", "HEAD", "DELETE"):
        assert small.write(method, graph=EX + "second").status_code == 404


def test_a_post_to_the_store_names_a_new_graph(small):
    response = small.write("POST", PREFIXES + ":b a :Up .", **{"from": 2, "to": 3})
    assert response.status_code == 201
    assert ":b a :Up" in small.http.get(response.headers["location"]).text
    assert small.rows(UP) == ["1 a", "2 b", "3 b"]


def test_a_dataset_dates_itself(small):
    body = PREFIXES + ":g ot:time 2 . :g { :b a :Up } :h { :h ot:time 3 . :c a :Up }"
    assert small.write("POST", body, "application/trig").status_code == 204
    assert small.rows(UP) == ["1 a", "2 b", "3 c"]


@pytest.mark.parametrize(
    ("format", "media_type"),
    [("nt", "application/n-triples"), ("xml", "application/rdf+xml"), ("json-ld", "application/ld+json")],
)
def test_formats(small, format, media_type):
    body = rdflib.Graph().parse(data=PREFIXES + ":b a :Up .").serialize(format=format)
    assert small.write("PUT", body, media_type, graph=EX + "g", time=2).status_code == 201
    assert small.rows(UP) == ["1 a", "2 b"]


def test_relative_names_resolve_against_the_graph(small):
    small.put("g", "<b> a :Up .", time=2)
    assert small.query("ASK { :b a :Up }").json()["boolean"]


@pytest.mark.parametrize(
    ("triples", "parameters"),
    [
        (":b a :Up . :c a", {"time": 2}),
        (":b a :Up .", {"time": "2024-03-01"}),
        (":b a :Up .", {"time": ""}),
        (":b a :Up .", {"from": 3, "to": 2}),
        (":b a :Up .", {"time": 2, "to": 3}),
    ],
)
def test_a_refused_write_changes_nothing(small, triples, parameters):
    small.put("g", ":c a :Up .", time=2)
    assert small.put("g", triples, **parameters).status_code == 400
    assert small.rows(UP) == ["1 a", "2 c"]


def test_what_cannot_be_addressed(small):
    assert small.write("PUT", "", time=2).status_code == 400
    assert small.write("POST", "", graph="").status_code == 400
    assert small.write("DELETE", graph="_:b").status_code == 400
    assert small.write("DELETE", default="").status_code == 405
    assert small.write("POST", "a,b", "text/csv").status_code == 415
    assert "disjointWith" in small.http.get("graphs?default").text


def test_incompleteness_reaches_the_client(small):
    written = small.put("g", ":o owl:imports :missing .", time=2)
    assert "was not found" in json.loads(written.headers["owltemporal-notices"])[0]
    assert small.query(UP, "text/csv").headers["owltemporal-complete"] == "false"
    assert small.query(UP).json()["complete"] is False


def test_rules_come_and_go_with_their_graph(small):
    def put(name, rule):
        return small.put(name, f":{name} ot:rule 'PREFIX : <{EX}> {rule}' .")

    assert small.put("second", ":a a :Down .", time=2).status_code == 201
    assert put("failing", "RULE { ?x a :Failed } WHERE { ?x a :Down PREVIOUS { ?x a :Up } }").status_code == 201
    failed = "SELECT ?x { ?x a :Failed }"
    refused = put("unsafe", "RULE { ?y a :Failed } WHERE { ?x a :Up }")
    assert refused.status_code == 400 and "?y stands in the head" in refused.text
    assert small.rows(failed) == ["a"]
    assert put("never", "NEVER { ?x a :Failed }").status_code == 201
    assert small.rows(failed, semantics="brave") == []
    assert small.rows("SELECT (COUNT(*) AS ?n) { AT ?t { ?x a :Up } }", semantics="range") == ["0 1"]
    assert small.write("DELETE", graph=EX + "never").status_code == 204
    assert small.rows(failed) == ["a"]


def test_the_address_of_a_put_serves_to_delete_it(small):
    small.put("g", ":b a :Up .", time=2)
    assert small.write("DELETE", graph=EX + "g", time=2).status_code == 204
    assert small.rows(UP) == ["1 a"]


def test_what_a_body_loses_is_told(small):
    body = '[{"@id": "urn:x:a b", "urn:x:value": 1}, {"@id": "urn:x:c", "urn:x:value": 2}]'
    response = small.write("PUT", body, "application/ld+json", graph=EX + "g", time=2)
    assert "Left out 1 triple of the request body" in response.headers["Owltemporal-Notices"]


def test_the_prefixes_of_a_body_serve_later_queries(small):
    small.put("g", "@prefix my-site_2: <urn:x:> . @prefix größe: <urn:y:> . my-site_2:b a größe:Up .", time=2)
    assert small.query("ASK { my-site_2:b a größe:Up }").json()["boolean"]


def test_a_store_keeps_the_literals_of_a_body_as_written(tmp_path):
    body = (PREFIXES + ':a :count "07"^^<http://www.w3.org/2001/XMLSchema#int> .').encode()
    with owltemporal.open(tmp_path / "store", create=True) as store:
        answering.add(store, jobs.Add(body, EX, EX + "g", "1", replace=True))
        assert '"07"^^' in store.export()
