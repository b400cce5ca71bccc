"""The ASGI application and its routes.

Each handler turns a request into a job for the pool of workers, and the worker's reply into a response.
"""

import asyncio
import logging
import uuid
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from typing import Self
from urllib.parse import urlencode

from pyoxigraph import RdfFormat, parse, serialize
from starlette.applications import Starlette
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from owltemporal.errors import Error
from owltemporal.server import jobs
from owltemporal.server.events import Watches
from owltemporal.server.http import (
    COMPLETE,
    NOTICES,
    Guard,
    Parameters,
    Private,
    accept_of,
    address_of,
    bad_request,
    iri,
    media_type_of,
    origins_of,
    read_body,
    read_parameters,
    read_question,
    read_update,
    refuse,
    require_token,
    respond,
    root_of,
    while_wanted,
)
from owltemporal.server.jobs import RDF, Refusal, Reply, busy, choose
from owltemporal.server.monitoring import Metrics, Recorder
from owltemporal.server.page_routes import page_routes
from owltemporal.server.pool import Pool
from owltemporal.server.settings import Settings

_log = logging.getLogger(__name__)

_DESCRIPTION = """\
@prefix sd: <http://www.w3.org/ns/sparql-service-description#> .
@prefix formats: <http://www.w3.org/ns/formats/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .

<> a sd:Service ;
  sd:endpoint <> ;
  rdfs:comment "Temporal SPARQL over an OWL 2 ontology. It also takes the parameters semantics, prefer and at." ;
  sd:supportedLanguage sd:SPARQL11Query ;
  sd:defaultEntailmentRegime <http://www.w3.org/ns/entailment/OWL-Direct> ;
  sd:defaultSupportedEntailmentProfile <http://www.w3.org/ns/owl-profile/QL>, <http://www.w3.org/ns/owl-profile/EL> ;
  sd:resultFormat formats:SPARQL_Results_JSON, formats:SPARQL_Results_XML, formats:SPARQL_Results_CSV,
    formats:SPARQL_Results_TSV, formats:Turtle, formats:N-Triples, formats:RDF_XML, formats:TriG, formats:N-Quads,
    formats:JSON-LD .
"""


def _describe_service(endpoint: str, accept: str) -> Reply:
    """The SPARQL 1.1 Service Description of the endpoint."""
    media_type = choose(accept, RDF)
    parser = parse(_DESCRIPTION, RdfFormat.TURTLE, base_iri=endpoint)
    triples = list(parser)
    body = serialize(triples, format=RdfFormat.from_media_type(media_type), prefixes=parser.prefixes)
    return Reply(body or b"", media_type)


_GRAPHS_PATH = "/graphs"


async def _graph_store(pool: Pool, settings: Settings, request: Request) -> Response:
    """Handle the SPARQL 1.1 Graph Store Protocol, with indirect identification and a time for each snapshot."""
    is_read = request.method in ("GET", "HEAD")
    if not is_read:
        require_token(request, settings.token)
    parameters = Parameters(request.scope["query_string"])
    graph = iri(parameters.one("graph") or "", "The graph") if "graph" in parameters else None
    is_default = "default" in parameters
    if (graph is not None and is_default) or (graph is None and not is_default and request.method != "POST"):
        raise bad_request("Name one graph, with ?graph=IRI or ?default.")
    job: jobs.Job
    if is_read:
        job = jobs.ReadGraph(graph, accept_of(request))
    elif graph is None and request.method != "POST":
        message = "The default graph holds the axioms and the times of the snapshots, and can only be added to."
        raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, message, headers={"Allow": "GET, HEAD, POST"})
    elif graph is not None and request.method == "DELETE":
        job = jobs.Remove(graph)
    else:
        job = await _addition(request, parameters, graph, settings)
        graph = job.graph
    response = respond(await while_wanted(request, pool.ask(job)))
    if response.status_code == HTTPStatus.CREATED:
        response.headers["Location"] = f"{address_of(request, _GRAPHS_PATH)}?{urlencode({'graph': graph})}"
    return response


async def _addition(request: Request, parameters: Parameters, graph: str | None, settings: Settings) -> jobs.Add:
    media_type, time = media_type_of(request), _time(parameters)
    if media_type not in RDF:
        message = f"The Content-Type must be one of: {', '.join(RDF)}."
        raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, message)
    if "default" in parameters:
        if time is not None:
            raise bad_request("The default graph holds at all times. For a snapshot, leave out ?default.")
    elif graph is None and (time is not None or media_type not in jobs.DATASETS):
        graph = uuid.uuid4().urn  # named here, so that a worker that repeats the write gives it the same name
    data = await read_body(request, settings.limits.request_bytes)
    return jobs.Add(data, graph or address_of(request, _GRAPHS_PATH), graph, time, replace=request.method == "PUT")


def _time(parameters: Parameters) -> jobs.Time:
    # An unset variable in a script must not make a snapshot timeless.
    if empty := [name for name in ("time", "from", "to") if name in parameters and not parameters.all(name)]:
        raise bad_request(f"The parameter {empty[0]} is empty. Give a time, or leave it out.")
    time, period = parameters.time("time"), (parameters.time("from"), parameters.time("to"))
    if time is not None and any(period):
        raise bad_request("Give either time, or from and to.")
    return period if any(period) else time


class Application:
    """All routes, as an ASGI application. `async with` loads the data at its start, and ends the workers at its end."""

    def __init__(self, settings: Settings, pool: Pool) -> None:
        self._pool, self._root = pool, settings.root_path.rstrip("/")
        watches = Watches(pool, settings)
        metrics = Metrics(pool, lambda: watches.connections)
        routes = [
            *(Route(path, partial(handler, pool, settings), methods=methods) for path, handler, methods in _handlers()),
            Route("/watch", watches, methods=["GET", "POST"]),
            Route("/metrics", metrics.show),
            *page_routes(pool, settings),
        ]
        self._paths = {route.path for route in routes}
        app: ASGIApp = Starlette(routes=routes, exception_handlers={Refusal: _refuse})
        if settings.read_token is not None:
            app = Private(app, [token for token in (settings.read_token, settings.token) if token is not None])
        if settings.allowed_origins:
            app = CORSMiddleware(
                app,
                allow_origins=origins_of(settings),
                allow_methods=["GET", "POST", "PUT", "DELETE"],
                allow_headers=["Authorization", "Last-Event-ID"],
                expose_headers=[COMPLETE, NOTICES, "Location"],
            )
        self._app = Recorder(Guard(app, settings), metrics, self._paths, settings.access_log)

    async def __aenter__(self) -> Self:
        try:
            for notice in await self._pool.start():
                _log.warning("%s", notice)
        except BaseException:
            await self._pool.close()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        await self._pool.close()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._live(receive, send)
        elif scope["type"] == "http":
            if not self._pool.has_started:
                self._pool.start().add_done_callback(_log_loading)
            await self._app(self._rooted(scope), receive, send)
        else:
            await send({"type": "websocket.close"})

    def _rooted(self, scope: Scope) -> Scope:
        """The scope under the root path. A proxy may have taken that off the path, or left it on."""
        if not self._root:
            return scope
        path = scope["path"].removeprefix(root_of(scope))
        root = self._root + root_of(scope)
        is_whole = path not in self._paths and f"{path}/".startswith(f"{root}/")
        return {**scope, "root_path": root, "path": path if is_whole else root + path}

    async def _live(self, receive: Receive, send: Send) -> None:
        await receive()
        try:
            async with self:
                await send({"type": "lifespan.startup.complete"})
                await receive()
        except Error as error:
            await send({"type": "lifespan.startup.failed", "message": str(error)})
        else:
            await send({"type": "lifespan.shutdown.complete"})


def _log_loading(loading: asyncio.Future[tuple[str, ...]]) -> None:
    if (error := loading.exception()) is not None:
        _log.error("The data cannot be loaded. %s", error)
    else:
        for notice in loading.result():
            _log.warning("%s", notice)


def _handlers() -> list[tuple[str, Callable[[Pool, Settings, Request], Awaitable[Response]], list[str]]]:
    return [
        ("/sparql", _sparql, ["GET", "POST"]),
        ("/sparql/", _sparql, ["GET", "POST"]),
        ("/update", _update, ["POST"]),
        ("/explain", _explain, ["GET", "POST"]),
        ("/check", _check, ["GET"]),
        (_GRAPHS_PATH, _graph_store, ["GET", "PUT", "POST", "DELETE"]),
        ("/health", _health, ["GET"]),
        ("/ready", _ready, ["GET"]),
    ]


async def _health(pool: Pool, settings: Settings, request: Request) -> Response:
    return PlainTextResponse("ok\n")


async def _ready(pool: Pool, settings: Settings, request: Request) -> Response:
    if not pool.is_ready:
        raise busy("The server is stopping." if pool.is_stopping else "No worker has loaded the data.")
    return PlainTextResponse("ready\n")


async def _update(pool: Pool, settings: Settings, request: Request) -> Response:
    require_token(request, settings.token)
    job = await read_update(request, settings)
    return respond(await while_wanted(request, pool.ask(job)))


async def _sparql(pool: Pool, settings: Settings, request: Request) -> Response:
    parameters = await read_parameters(request, settings)
    if request.method != "POST" and "query" not in parameters:
        return respond(_describe_service(address_of(request, "/sparql"), accept_of(request)))
    job = jobs.Query(read_question(request, parameters, settings), accept_of(request))
    return respond(await while_wanted(request, pool.ask(job)))


async def _explain(pool: Pool, settings: Settings, request: Request) -> Response:
    parameters = await read_parameters(request, settings)
    job = jobs.Explain(read_question(request, parameters, settings), parameters.one("row"), accept_of(request))
    return respond(await while_wanted(request, pool.ask(job)))


async def _check(pool: Pool, settings: Settings, request: Request) -> Response:
    job = jobs.Check(Parameters(request.scope["query_string"]).count("limit"), accept_of(request))
    return respond(await while_wanted(request, pool.ask(job)))


async def _refuse(request: Request, refusal: Exception) -> Response:
    assert isinstance(refusal, Refusal)
    return refuse(request, refusal)
