"""Credentials, retries, time-outs, redirects and bad replies."""

import base64
import logging
import os
import subprocess
import sys
import time
import traceback

import pytest

import owltemporal
from owltemporal.cli import main
from owltemporal.sources.endpoints import transport
from tests.sources.endpoints.mock import Mock, remote, rows

SECRET = "s3cret-Value"
DATA, HOT = (
    ":a a :Hot . :b a :Mild . :Hot rdfs:subClassOf :Warm . :Mild rdfs:subClassOf :Warm .",
    "SELECT ?x { ?x a :Warm }",
)


@pytest.fixture(autouse=True)
def short_pauses_and_no_credentials(monkeypatch):
    monkeypatch.setattr(transport, "FIRST_PAUSE", 0.01)
    for name in ("USER", "PASSWORD", "TOKEN"):
        monkeypatch.delenv(f"OWLTEMPORAL_ENDPOINT_{name}", raising=False)


@pytest.fixture(params=["password", "token"])
def authorization(request, monkeypatch):
    if request.param == "token":
        monkeypatch.setenv("OWLTEMPORAL_ENDPOINT_TOKEN", SECRET)
        return f"Bearer {SECRET}"
    monkeypatch.setenv("OWLTEMPORAL_ENDPOINT_USER", "ada")
    monkeypatch.setenv("OWLTEMPORAL_ENDPOINT_PASSWORD", SECRET)
    return "Basic " + base64.b64encode(f"ada:{SECRET}".encode()).decode()


def test_credentials_are_sent_and_never_shown(authorization, caplog):
    caplog.set_level(logging.DEBUG)

    def echo(handler, query):
        return "Hot" in query and handler.reply(500, f"Failed for {handler.headers['Authorization']} ({SECRET})")

    with Mock(DATA, intercept=echo) as mock:
        there = remote(mock.url)
        with pytest.raises(owltemporal.UnsupportedError, match="HTTP 500: Failed for") as raised:
            there.query(HOT)
    assert {headers["Authorization"] for headers in mock.requests} == {authorization}
    shown = "".join([*traceback.format_exception(raised.value), caplog.text, repr(there)])
    assert SECRET not in shown and authorization.split()[1] not in shown


def test_digest_authentication(monkeypatch):
    monkeypatch.setenv("OWLTEMPORAL_ENDPOINT_USER", "ada")
    monkeypatch.setenv("OWLTEMPORAL_ENDPOINT_PASSWORD", SECRET)

    def challenge(handler, _):
        is_signed = handler.headers.get("Authorization", "").startswith('Digest username="ada"')
        return not is_signed and handler.reply(401, "", {"WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"'})

    with Mock(DATA, intercept=challenge) as mock:
        assert rows(remote(mock.url), HOT) == ["<a>", "<b>"]


def test_a_token_that_http_cannot_carry_is_not_quoted(monkeypatch):
    monkeypatch.setenv("OWLTEMPORAL_ENDPOINT_TOKEN", f"{SECRET}\nmore")
    with Mock() as mock, pytest.raises(owltemporal.InputError, match="cannot carry") as raised:
        remote(mock.url)
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize(
    "url",
    [f"http://ada:{SECRET}@127.0.0.1/", f"http://ada:{SECRET}/x@127.0.0.1", "ftp://127.0.0.1", "127.0.0.1:1", "", None],
)
def test_bad_urls(url):
    with pytest.raises(owltemporal.InputError) as raised:
        owltemporal.Endpoint(url)
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize(
    "option",
    [
        {"timeout": 0},
        {"retries": -1},
        {"union_default_graph": "no"},
        {"ignore_graphs": 1},
        {"headers": "a: b"},
        {"headers": {"X": "a\r\nY: b"}},
        {"headers": {"Accept": "text/csv"}},
        {"parameters": {"update": "CLEAR ALL"}},
        {"parameters": {"n": 1}},
        {"method": "PUT"},
        {"result_format": "csv"},
    ],
)
def test_bad_options(option):
    with pytest.raises(owltemporal.InputError, match=next(iter(option))):
        owltemporal.Endpoint("http://127.0.0.1/", **option)


def test_the_repr_leaves_out_the_urls_parameters():
    assert (
        repr(owltemporal.Endpoint(f"http://127.0.0.1/q?key={SECRET}")) == "<owltemporal.Endpoint: http://127.0.0.1/q>"
    )


def test_a_redirect_to_another_server_is_not_followed(authorization):
    with Mock() as other, Mock(intercept=lambda handler, _: handler.reply(307, "", {"Location": other.url})) as mock:
        with pytest.raises(owltemporal.InputError, match="redirects to another server"):
            remote(mock.url)
        assert other.requests == []


def test_a_redirect_on_the_same_server_is_followed():
    with Mock(DATA, intercept=lambda h, _: h.path != "/new" and h.reply(301, "", {"Location": "/new"})) as mock:
        assert rows(remote(mock.url), HOT) == ["<a>", "<b>"]


def test_busy_and_broken_replies_are_retried():
    failures = [lambda h: h.reply(503), lambda h: h.reply(200, "?n\n", {"Content-Length": 99}), lambda h: h.reply(429)]
    with Mock(DATA, intercept=lambda handler, _: failures and failures.pop()(handler)) as mock:
        assert rows(remote(mock.url), HOT) == ["<a>", "<b>"]


def test_retries_are_bounded():
    with Mock(intercept=lambda handler, _: handler.reply(503)) as mock:
        with pytest.raises(owltemporal.InputError, match="after 3 attempts: HTTP 503"):
            remote(owltemporal.Endpoint(mock.url, retries=2))
        assert len(mock.requests) == 3


@pytest.mark.parametrize(
    ("reply", "error", "message"),
    [
        ((401,), owltemporal.InputError, "needs credentials. Set OWLTEMPORAL_ENDPOINT_USER"),
        ((404,), owltemporal.InputError, "URL that takes queries"),
        ((200, "<html/>", {"Content-Type": "text/html"}), owltemporal.InputError, "content type is text/html"),
        ((200, '{"results": {', {"Content-Type": "application/json"}), owltemporal.InputError, "Cannot read the reply"),
        ((200, "", {"X-SQL-State": "S1TAT"}), owltemporal.LimitError, "only part of an answer"),
        ((302, "", {"Location": "/sparql"}), owltemporal.InputError, "again and again"),
    ],
)
def test_bad_replies(reply, error, message):
    with Mock(intercept=lambda handler, _: handler.reply(*reply)) as mock, pytest.raises(error, match=message):
        remote(mock.url)


def stall(handler):
    time.sleep(5)


def trickle(handler):
    handler.reply(200, "", {"Content-Length": 100})
    for _ in range(100):
        handler.wfile.write(b" ")
        time.sleep(0.05)


def put_off(handler):
    handler.reply(503, "", {"Retry-After": 5})


@pytest.mark.parametrize("delay", [stall, trickle, put_off])
def test_the_time_limit_of_a_query_ends_its_scans(delay):
    with Mock(DATA, intercept=lambda h, query: "Hot" in query and "?n" not in query and (delay(h) or True)) as mock:
        there = remote(mock.url)
        there.query("ASK {}")
        start = time.monotonic()
        with pytest.raises(owltemporal.LimitError, match="time limit of 1 seconds"):
            there.query(HOT, timeout=1)
        assert time.monotonic() - start < 4


def test_the_endpoints_own_time_out():
    with Mock(intercept=lambda handler, _: stall(handler)) as mock:
        with pytest.raises(owltemporal.LimitError, match=r"within 0\.2 seconds"):
            remote(owltemporal.Endpoint(mock.url, timeout=0.2))
        assert len(mock.requests) == 1


def test_a_command_needs_a_source_or_an_endpoint(capsys):
    assert main(["check"]) == 2
    assert "SOURCE, or --endpoint" in capsys.readouterr().err


def test_httpx_is_imported_only_for_an_endpoint():
    code = "import io, sys, owltemporal as ot; ot.load(io.StringIO()).query('ASK {}'); exit('httpx' in sys.modules)"
    assert subprocess.run([sys.executable, "-W", "ignore", "-c", code], timeout=60).returncode == 0


@pytest.mark.parametrize(
    ("status", "media_type", "body", "quoted"),
    [
        (503, "text/plain", "Query timed out", "HTTP 503: Query timed out"),
        (503, "text/html", "<head><style>p {}</style></head><p>Query evaluation took too long", "503: Query eval"),
        (429, "application/json", '{"query": "x", "exception": "Operation timed out."}', "429: Operation timed out"),
        (500, "text/plain", "SPARQL-QUERY: queryStr=QUERY\njava.util.concurrent.TimeoutException", "500: java.util"),
        (504, "text/plain", "", "HTTP 504"),
        (200, "text/tab-separated-values", "?s\n<a:b>\n\n##  Query cancelled due to timeout ##\n", "Query cancelled"),
        (200, "application/json", '{"a\n !!!!>># An error. The error message was:\nOut of memory', ": Out of memory"),
        (200, "application/xml", "<sparql>\njava.util.concurrent.TimeoutException\n\tat a.B(B.java)", "Exception. R"),
    ],
)
def test_a_query_that_the_server_gave_up_is_quoted_and_not_repeated(status, media_type, body, quoted):
    def give_up(handler, query):
        return handler.reply(status, body.replace("QUERY\n", f"{query}\n"), {"Content-Type": media_type})

    with Mock(intercept=give_up) as mock:
        with pytest.raises(owltemporal.LimitError, match=quoted):
            remote(mock.url)
        assert len(mock.requests) == 1


def test_a_request_that_fails_after_long_work_is_not_repeated(monkeypatch):
    monkeypatch.setattr(transport, "_LONG_WORK_SECONDS", 0)
    with Mock(intercept=lambda handler, _: handler.reply(502, "Proxy Error")) as mock:
        with pytest.raises(owltemporal.LimitError, match="Proxy Error"):
            remote(mock.url)
        assert len(mock.requests) == 1


@pytest.mark.parametrize(("asked", "least", "most"), [("7", 7, 7), ("DATE", 5, 8), ("soon", 0, 1), ("900", 30, 30)])
def test_pauses_follow_retry_after(monkeypatch, asked, least, most):
    pauses = []
    monkeypatch.setattr(transport.time, "sleep", pauses.append)

    def busy(handler, _):
        return handler.reply(429, "", {"Retry-After": asked.replace("DATE", handler.date_time_string(time.time() + 7))})

    with Mock(intercept=busy) as mock, pytest.raises(owltemporal.InputError):
        remote(owltemporal.Endpoint(mock.url, retries=1))
    assert least <= max(pauses) <= most


def test_only_the_proxy_that_applies_is_set_up(monkeypatch):
    monkeypatch.setattr(transport, "_is_loopback", lambda _: False)
    monkeypatch.setitem(sys.modules, "socksio", None)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with Mock(DATA) as mock, Mock(DATA) as proxy:
        address = proxy.url.removeprefix("http://").removesuffix("/sparql")
        monkeypatch.setenv("ALL_PROXY", f"socks5://{address}")
        with pytest.raises(owltemporal.InputError, match="ALL_PROXY names a SOCKS proxy"):
            remote(mock.url)
        monkeypatch.setenv("HTTP_PROXY", address)
        assert rows(remote(mock.url), HOT) == ["<a>", "<b>"] and not mock.requests
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert rows(remote(mock.url), HOT) == ["<a>", "<b>"] and mock.requests


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_headers_parameters_method_and_format(method, authorization, capsys):
    seen = []

    def note(handler, _):
        headers = handler.headers
        seen.append((handler.command, headers["Authorization"], *handler.form["tag"], *handler.form["infer"]))

    with Mock(DATA, format="srx", intercept=note) as mock:
        options = f"--endpoint {mock.url} --endpoint-method {method} --endpoint-format xml --endpoint-header".split()
        parameters = [f"--endpoint-parameter={pair}" for pair in ("tag=a&b=c", "tag=2", "infer=true")]
        query = HOT.replace(":Warm", "<http://example.org/Warm>")
        assert main(["query", *options, "Authorization: Key 1", *parameters, "-e", query]) == 0
    assert "example.org/b" in capsys.readouterr().out
    assert set(seen) == {(method, "Key 1", "a&b=c", "2", "true")}
    assert mock.requests[-1]["Accept"] == "application/sparql-results+xml"


def test_a_key_in_a_header_is_not_quoted():
    with (
        Mock(intercept=lambda handler, _: handler.reply(403, f"Bad key {SECRET}")) as mock,
        pytest.raises(owltemporal.InputError, match=r"Bad key \*\*\*"),
    ):
        remote(owltemporal.Endpoint(mock.url, headers={"X-Key": SECRET}))
