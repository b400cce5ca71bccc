"""Other people's clients get the storm answers, and the W3C's protocol tests pass."""

import shutil
import subprocess

import pyoxigraph
import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper import JSON, POST, SPARQLWrapper

from tests.server.support import TOKEN, Server
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared

STORMS = SHARED / "data" / "storms"
PROTOCOL = SHARED / "data" / "w3c-sparql11" / "protocol"
STRENGTHENED = "PREFIX : <http://example.org/> SELECT ?s { ONCE { ?s a :TropicalStorm NEXT { ?s a :Hurricane } } }"
MF = rdflib.Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
HT = rdflib.Namespace("http://www.w3.org/2011/http#")
CNT = rdflib.Namespace("http://www.w3.org/2011/content#")
UT = rdflib.Namespace("http://www.w3.org/2009/sparql/tests/test-update#")


@pytest.fixture(scope="module")
def storms():
    with Server(STORMS / "ontology.ttl", STORMS / "storms.trig", "--step", "P1D", "--semantics", "sure") as server:
        yield server.url + "sparql"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def test_sparqlwrapper(storms):
    client = SPARQLWrapper(storms, returnFormat=JSON)
    client.setQuery(STRENGTHENED)
    assert len(client.queryAndConvert()["results"]["bindings"]) == 67
    client.addParameter("semantics", "likely")
    client.setMethod(POST)
    assert len(client.queryAndConvert()["results"]["bindings"]) == 165


@pytest.mark.parametrize("method", ["GET", "POST", "POST_FORM"])
def test_rdflib(storms, method):
    assert len(SPARQLStore(storms, method=method).query(STRENGTHENED)) == 67
    assert len(SPARQLStore(storms, method=method, params={"semantics": "possible"}).query(STRENGTHENED)) == 329


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl(storms):
    command = ["curl", "-sf", storms, "-H", "Accept: text/csv", "-d", "semantics=all", "--data-urlencode"]
    lines = subprocess.check_output([*command, f"query={STRENGTHENED}"], text=True).split()
    confidences = [line.rpartition(",")[2] for line in lines[1:]]
    assert [confidences.count(name) for name in ("sure", "likely", "possible")] == [67, 165 - 67, 329 - 165]


def test_the_w3c_protocol_tests(tmp_path):
    manifest = rdflib.Graph().parse(PROTOCOL / "manifest.ttl")
    data = pyoxigraph.Store()
    for graph in manifest.objects(None, UT.graphData):
        name, file = manifest.value(graph, rdflib.RDFS.label), manifest.value(graph, UT.graph).rpartition("/")[2]
        data.load(path=PROTOCOL / file, to_graph=pyoxigraph.NamedNode(str(name)))
    data.dump(tmp_path / "data.nq", pyoxigraph.RdfFormat.N_QUADS)
    tests = sorted(manifest.subjects(rdflib.RDF.type, MF.ProtocolTest), key=lambda test: "#update_" in test)
    assert len(tests) == 34
    with Server(tmp_path / "data.nq", "--writable") as server:
        for test in tests:
            for request in manifest.items(manifest.value(manifest.value(test, MF.action), HT.requests)):
                _check(manifest, manifest.value(request, HT.resp), _send(manifest, request, server, test), test)


def _send(manifest, request, server, test):
    """The suite has one address for both operations, and here updates have their own."""
    body, listed = manifest.value(request, HT.body), manifest.value(request, HT.headers)
    headers = {
        str(manifest.value(header, HT.fieldName)): str(manifest.value(header, HT.fieldValue))
        for header in (manifest.items(listed) if listed else ())
    }
    path = str(manifest.value(request, HT.absolutePath))
    if "update_" in test and "application/sparql-query" not in headers.values():
        path, headers["Authorization"] = path.replace("/sparql/", "/update"), f"Bearer {TOKEN}"
    return server.http.request(
        str(manifest.value(request, HT.methodName)),
        path,
        content=body and manifest.value(body, CNT.chars).encode(manifest.value(body, CNT.characterEncoding) or "utf-8"),
        headers=headers,
    )


def _check(manifest, expected, response, test):
    statuses = {status[-3:] for status in manifest.objects(expected, MF.expectedStatus)}
    assert f"{response.status_code // 100}xx" in statuses, (test, response.text)
    match str(manifest.value(expected, MF.expectedFormat)):
        case "boolean":
            answer = manifest.value(expected, MF.expectedBoolean)
            assert response.json()["boolean"] in ((True, False) if answer is None else (answer.value,)), test
        case "tabular":
            assert response.json()["results"]["bindings"], test
        case "RDF":
            rdflib.Graph().parse(data=response.text, format=response.headers["content-type"].partition(";")[0])
