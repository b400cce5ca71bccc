"""A small SPARQL server on loopback, with the habits of others on request."""

import io
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs
from uuid import uuid4

from pyoxigraph import QueryResultsFormat, RdfFormat, Store, parse_query_results

import owltemporal

PREFIXES = """
@prefix : <http://example.org/> . @prefix ot: <https://w3id.org/owltemporal#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> . @prefix time: <http://www.w3.org/2006/time#> .
@prefix prov: <http://www.w3.org/ns/prov#> .
"""


def local(trig, **options):
    return owltemporal.load(io.StringIO(PREFIXES + trig), **options)


def remote(url, **options):
    """An endpoint has no prefixes, so a document beside it brings them."""
    endpoint = owltemporal.Endpoint(url) if isinstance(url, str) else url
    return owltemporal.load(endpoint, io.StringIO(PREFIXES), **options)


def rows(knowledge_base, query, **options):
    """The rows in the spelling of the TSV results, sorted, with blank nodes unlabelled."""
    lines = knowledge_base.query(query, **options).serialize(format="tsv").decode().splitlines()[1:]
    return sorted(re.sub(r"_:\w+", "[]", line).replace("http://example.org/", "") for line in lines)


class Mock:
    """`intercept(handler, query)` may answer in its place, and then returns True.

    It gives at most `cap` rows, in `format`. `labels` is "stable", "counted" or "random". With `union`, its default
    graph shows the named ones too. `respell` changes the text of each reply.
    """

    def __init__(self, trig="", *, format="tsv", cap=None, labels="stable", union=False, intercept=None, respell=str):
        self.store = Store()
        self.store.load(PREFIXES + trig, RdfFormat.TRIG)
        self.requests, self.served = [], []
        self._format, self._cap, self._labels = QueryResultsFormat.from_extension(format), cap, labels
        self._respell = respell
        if union:
            self.store.update("INSERT { ?s ?p ?o } WHERE { GRAPH ?g { ?s ?p ?o } }")
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                self.respond(self.rfile.read(int(self.headers["Content-Length"])).decode())

            def do_GET(self):
                self.respond(self.path.partition("?")[2])

            def respond(self, form):
                self.form = parse_qs(form)
                query = self.form["query"][0]
                mock.requests.append(self.headers)
                if not (intercept and intercept(self, query)):
                    self.reply(200, mock.answer(query), {"Content-Type": mock._format.media_type})

            def reply(self, status, body="", headers=None):
                self.send_response(status)
                for name, value in {"Content-Length": len(body.encode()), **(headers or {})}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body.encode())
                return True

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a client that has given up closes the connection
        self.url = f"http://127.0.0.1:{self._server.server_port}/sparql"

    def answer(self, query):
        head, *lines = self.store.query(query).serialize(format=QueryResultsFormat.TSV).decode().splitlines()
        lines = lines[: self._cap]
        self.served += lines
        table, labels = "".join(f"{line}\n" for line in [head, *lines]), {}

        def relabel(found):
            return labels.setdefault(found[0], f"_:b{len(labels) if self._labels == 'counted' else uuid4().hex}")

        if self._labels != "stable":
            table = re.sub(r"_:\w+", relabel, table)
        solutions = parse_query_results(table, QueryResultsFormat.TSV)
        return self._respell(solutions.serialize(format=self._format).decode())

    def served_with(self, text):
        """How many rows with this text were sent since this was last asked."""
        served, self.served = self.served, []
        return sum(text in row for row in served)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
