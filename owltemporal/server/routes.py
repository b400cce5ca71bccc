"""Which address does what."""

import json
from dataclasses import replace
from functools import partial
from http import HTTPStatus
from importlib.resources import files

from starlette.applications import Starlette
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from owltemporal.server import graph_store, jobs
from owltemporal.server.description import describe_service
from owltemporal.server.events import Watches
from owltemporal.server.guards import Guard
from owltemporal.server.queue import Queue
from owltemporal.server.requests import Parameters, accept_of, address_of, read_parameters, read_question
from owltemporal.server.responses import COMPLETE, NOTICES, refuse, respond
from owltemporal.server.settings import Settings

_PAGE_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def application(queue: Queue, settings: Settings) -> ASGIApp:
    handlers = [
        ("/sparql", _sparql, ["GET", "POST"]),
        ("/sparql/", _sparql, ["GET", "POST"]),
        ("/explain", _explain, ["GET", "POST"]),
        ("/check", _check, ["GET"]),
        (graph_store.PATH, graph_store.graph_store, ["GET", "PUT", "POST", "DELETE"]),
        ("/page/outline.json", _outline, ["GET"]),
    ]
    routes = [Route(path, partial(handler, queue, settings), methods=methods) for path, handler, methods in handlers]
    routes.append(Route("/watch", Watches(queue, settings), methods=["GET", "POST"]))
    app: ASGIApp = Starlette(routes=[*routes, *_page_routes()], exception_handlers={jobs.Refusal: _refuse})
    if settings.allowed_origins:
        app = CORSMiddleware(
            app,
            allow_origins=settings.allowed_origins,
            allow_methods=["GET", "POST", "PUT", "DELETE"],
            allow_headers=["Authorization"],
            expose_headers=[COMPLETE, NOTICES, "Location"],
        )
    return Guard(app, settings)


async def _sparql(queue: Queue, settings: Settings, request: Request) -> Response:
    parameters = await read_parameters(request, settings)
    if request.method != "POST" and "query" not in parameters:
        return respond(describe_service(address_of(request, "/sparql"), accept_of(request)))
    job = jobs.Query(read_question(request, parameters, settings), accept_of(request))
    return respond(await queue.ask(job, request.is_disconnected))


async def _explain(queue: Queue, settings: Settings, request: Request) -> Response:
    parameters = await read_parameters(request, settings)
    job = jobs.Explain(read_question(request, parameters, settings), parameters.one("row"), accept_of(request))
    return respond(await queue.ask(job, request.is_disconnected))


async def _check(queue: Queue, settings: Settings, request: Request) -> Response:
    job = jobs.Check(Parameters(request.scope["query_string"]).count("limit"), accept_of(request))
    return respond(await queue.ask(job, request.is_disconnected))


async def _outline(queue: Queue, settings: Settings, request: Request) -> Response:
    reply = await queue.ask(jobs.Outline(), request.is_disconnected)
    outline = json.loads(reply.body) | {"files": settings.examples, "semantics": settings.semantics}
    return respond(replace(reply, body=json.dumps(outline).encode()))


async def _refuse(request: Request, refusal: Exception) -> Response:
    assert isinstance(refusal, jobs.Refusal)
    return refuse(request, refusal)


def _page_routes() -> list[Route]:
    """The files are read now, so that no request leads to one."""

    async def send(content: bytes, media_type: str, _: Request) -> Response:
        return Response(content, HTTPStatus.OK, {"Content-Security-Policy": _PAGE_POLICY}, media_type)

    return [
        Route("/" if file.name == "index.html" else f"/page/{file.name}", partial(send, file.read_bytes(), media_type))
        for file in (files(__package__) / "page").iterdir()
        if (media_type := _PAGE_TYPES.get(file.name.rpartition(".")[2]))
    ]
