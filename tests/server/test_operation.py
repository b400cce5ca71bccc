"""What a team needs to run it: probes, metrics, a log, a token for reading, a proxy, and the ASGI application."""

import asyncio
import json
import os
import shutil
import socket
import subprocess

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from starlette.applications import Starlette
from starlette.routing import Mount

import owltemporal
from owltemporal.asgi import application
from tests.server.support import EX, PREFIXES, READ_TOKEN, SMALL, TOKEN, Server, eventually, rows_of

NGINX = shutil.which("nginx", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
UP = {"query": "SELECT ?x { ?x a :Up }"}
READER = {"Authorization": f"Bearer {READ_TOKEN}"}
WRITER = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "text/turtle"}
PROXY = """daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
  access_log off;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  server {
    listen 127.0.0.1:%d;
    location /kb/ { proxy_pass %s; proxy_set_header Host $http_host; proxy_set_header X-Forwarded-Proto $scheme; }
  }
}"""


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    (path := tmp_path_factory.mktemp("private") / "small.trig").write_text(SMALL)
    with Server(path, "--writable", "--private", "--root-path", "/kb", "--access-log", "json") as server:
        yield server


def test_reading_needs_a_token_but_the_probes_do_not(private):
    for path in ("", "sparql", "check", "explain", "watch", "graphs?default", "metrics", "page/outline.json"):
        assert private.http.get(path).status_code == 401
    assert private.http.get("sparql", auth=("me", "wrong")).status_code == 401
    assert private.http.get("sparql", headers={"Authorization": "Basic ?"}).status_code == 401
    for given in ({"headers": READER}, {"headers": WRITER}, {"auth": ("me", READ_TOKEN)}):
        assert rows_of(private.http.get("sparql", params=UP, **given)) == ["a"]
    assert private.http.post("update", data={"update": "CLEAR ALL"}, headers=READER).status_code == 401
    for path in ("health", "ready"):
        assert private.http.get(path, headers={"Host": "pod.test"}).status_code == 200


def test_the_log_and_the_metrics_hold_no_token(private):
    private.http.request(TOKEN, f"{TOKEN}?token={TOKEN}", headers=WRITER | {"X-Forwarded-For": TOKEN})
    private.http.get("kb/check", params={"token": TOKEN}, headers=READER)
    eventually(lambda: '"/check", "status": 200' in private.log)
    entries = [json.loads(line) for line in private.log.splitlines()[-2:]]
    told = [(entry["client"], entry["method"], entry["route"], entry["status"]) for entry in entries]
    assert told == [("-", "other", "other", 404), ("127.0.0.1", "GET", "/check", 200)]
    metrics = private.http.get("metrics", headers=READER).text
    assert TOKEN not in private.log + metrics and READ_TOKEN not in private.log + metrics
    samples = [sample for family in text_string_to_metric_families(metrics) for sample in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert values["owltemporal_requests_total", "GET", "/check", "200"] == values["owltemporal_workers",] == 1


@pytest.mark.skipif(NGINX is None, reason="nginx is not installed")
def test_behind_nginx(private, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "nginx.conf").write_text(PROXY % (port, private.url))
    base, transport = f"http://127.0.0.1:{port}/kb/", httpx.HTTPTransport(retries=6)
    with (
        subprocess.Popen([NGINX, "-e", "stderr", "-p", tmp_path, "-c", "nginx.conf"]) as nginx,
        httpx.Client(base_url=base, headers=WRITER, transport=transport, trust_env=False, timeout=60) as client,
    ):
        try:
            assert f"<{base}sparql>" in client.get("sparql").text
            assert client.get("").status_code == client.get("page/page.js").status_code == 200
            with client.stream("GET", "watch", params=UP) as stream:
                assert "event: rows" in stream.iter_lines()
            location = client.post("graphs", params={"time": 2}, content=PREFIXES + ":b a :Up .").headers["location"]
            assert location.startswith(f"{base}graphs?") and "Up" in client.get(location).text
            assert client.delete(location).status_code == 204
        finally:
            nginx.terminate()


def test_mounted_in_another_application(small_file, capfd):
    app = application(small_file, token=TOKEN, step=1, workers=1, access_log="text")

    host = httpx.ASGITransport(Starlette(routes=[Mount("/data", app)]))

    async def use():
        async with app, httpx.AsyncClient(transport=host, base_url="http://localhost/data/") as client:
            assert (await client.get("ready")).status_code == 200
            response = await client.put("graphs", params={"graph": EX + "g", "time": 3}, content="", headers=WRITER)
            assert response.headers["location"].startswith("http://localhost/data/graphs?")
            assert rows_of(await client.get("sparql", params={"query": "SELECT ?t { AT ?t {} }"})) == ["1", "2", "3"]

    asyncio.run(use())
    assert " PUT /graphs 201 " in capfd.readouterr().err


def test_it_is_healthy_but_not_ready_while_it_loads(small_file):
    async def probe():
        app = application(small_file)
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as client:
            statuses = [(await client.get(path)).status_code for path in ("health", "ready")]
        await app.__aexit__()
        return statuses

    assert asyncio.run(probe()) == [200, 503]


def test_a_lifespan_tells_why_loading_failed(small_file):
    async def start():
        sent, messages = [], asyncio.Queue()
        messages.put_nowait({"type": "lifespan.startup"})

        async def send(message):
            sent.append(message)

        await application(small_file, stepp=1)({"type": "lifespan"}, messages.get, send)
        return sent

    (message,) = asyncio.run(start())
    assert message["type"] == "lifespan.startup.failed" and "stepp" in message["message"]


@pytest.mark.parametrize(
    "options",
    [
        {"token": "short"},
        {"read_token": ""},
        {"root_path": "kb"},
        {"workers": 0},
        {"access_log": "xml"},
        {"progress": lambda _: None},
    ],
)
def test_bad_options_are_refused_at_once(options):
    with pytest.raises(owltemporal.InputError):
        application("data.trig", **options)
