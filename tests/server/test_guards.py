"""Safe by default."""

import gzip
import json
import os
import socket
import sys

import pytest

from owltemporal.cli import main
from tests.server.support import DATACENTRE, EX, PREFIXES, TOKEN


def test_it_is_read_only_even_with_the_token(datacentre):
    assert datacentre.put("g", ":a a :B .").status_code == 405


@pytest.mark.parametrize("header", [b"", b"Bearer", b"Bearer wrong", b"Bearer \xff", f"Basic {TOKEN}".encode()])
def test_a_write_needs_the_token(small, header):
    parameters = {"graph": EX + "first", "access_token": TOKEN}
    response = small.http.delete("graphs", params=parameters, headers={b"Authorization": header})
    assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
    assert TOKEN not in small.log + response.text


def test_the_host_is_checked(datacentre, small):
    def status(server, host):
        return server.http.get("sparql", headers={"Host": host}).status_code

    assert [status(datacentre, host) for host in ("localhost:1", "[::1]", "LOCALHOST")] == [200] * 3
    assert [status(datacentre, host) for host in ("data.test", "localhost.data.test", "a@localhost", "")] == [421] * 4
    assert status(small, "data.test:443") == 200


def test_other_origins_are_refused_unless_allowed(datacentre, small):
    refused = datacentre.http.get("sparql", headers={"Origin": "http://app.test"})
    assert refused.status_code == 403 and "access-control-allow-origin" not in refused.headers
    allowed = small.http.get("sparql", headers={"Origin": "http://app.test"})
    assert allowed.headers["access-control-allow-origin"] == "http://app.test"
    assert small.http.get("sparql", headers={"Origin": "null"}).status_code == 403


def test_sizes_are_limited(small):
    assert small.query("ASK {}" + " " * 60_000).status_code == 413
    assert small.write("POST", iter([b" " * 30_000] * 2)).status_code == 413
    assert small.write("POST", gzip.compress(b" " * 10_000_000)).status_code == 400
    numbers = " ".join(map(str, range(51)))
    for text in (f"SELECT * {{ VALUES ?n {{ {numbers} }} }}", f"SELECT * {{ BIND('{'x' * 21_000}' AS ?text) }}"):
        response = small.query(text)
        assert response.status_code == 422 and "never sent in part" in response.text


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        yield f"http://127.0.0.1:{listening.getsockname()[1]}/data"
        listening.setblocking(False)
        with pytest.raises(BlockingIOError):
            listening.accept()


@pytest.fixture
def pipe(tmp_path):
    """Whoever opened it to read would wait forever, and the request would time out."""
    os.mkfifo(tmp_path / "data.ttl")
    return tmp_path / "data.ttl"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_no_request_opens_a_file_or_a_connection(small, listener, pipe):
    assert small.write("POST", str(pipe), time=2).status_code == 400
    for address in (listener, pipe.as_uri()):
        assert small.query(f"ASK {{ SERVICE <{address}> {{ ?s ?p ?o }} }}").status_code == 422
        assert small.rows(f"SELECT ?x FROM <{address}> {{ ?x a :Up }}") == []
        assert small.rows("SELECT ?x { ?x a :Up }", **{"default-graph-uri": address}) == []
        assert small.http.get("graphs", params={"graph": address}).status_code == 404
        assert small.write("POST", address, time=2).status_code == 400
        assert small.write("POST", f"{PREFIXES} :o owl:imports <{address}> .", time=2).status_code == 201
        assert small.write("POST", f"Ontology(<{EX}o> Import(<{address}>))", time=2).status_code == 201
        context = json.dumps({"@context": address, "@id": EX + "a"})
        assert small.write("POST", context, "application/ld+json", time=2).status_code == 400
        entity = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{address}">]><a>&e;</a>'
        assert small.write("POST", entity, "application/rdf+xml", time=2).status_code == 400
    assert small.http.get("page/%2e%2e/routes.py").status_code == 404


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-"], "is a stream"),
        ([DATACENTRE, "--writable"], "OWLTEMPORAL_TOKEN"),
        ([DATACENTRE, "--examples", DATACENTRE], "no .rq files"),
        ([DATACENTRE, "--timeout", "nan"], "above zero"),
        (["no-such-file.ttl"], "There is no file"),
    ],
)
def test_it_does_not_start(arguments, words, capsys, monkeypatch):
    monkeypatch.delenv("OWLTEMPORAL_TOKEN", raising=False)
    assert main(["serve", "--port", "0", *map(str, arguments)]) == 2
    assert words in capsys.readouterr().err


def test_a_port_that_is_taken(datacentre, capsys):
    assert main(["serve", str(DATACENTRE), "--port", str(datacentre.http.base_url.port)]) == 2
    assert "--port 0" in capsys.readouterr().err


def test_the_missing_extra_is_named(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert main(["serve", str(DATACENTRE), "--port", "0"]) == 3
    assert "[server]" in capsys.readouterr().err
