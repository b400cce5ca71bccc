"""The routes of the page: its files, and what it asks the workers for. All under /page/ is private to the page."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from http import HTTPStatus
from importlib.resources import files

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from owltemporal.server import jobs
from owltemporal.server.http import Parameters, accept_of, iri, read_parameters, read_question, respond, while_wanted
from owltemporal.server.pool import Pool
from owltemporal.server.settings import Settings

_FILE_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)


def page_routes(pool: Pool, settings: Settings) -> list[Route]:
    def route(name: str, job_for: Callable[[Request, Parameters], jobs.Job]) -> Route:
        async def handle(request: Request) -> Response:
            job = job_for(request, await read_parameters(request, settings))
            return respond(await while_wanted(request, pool.ask(job)))

        return Route(f"/page/{name}", handle, methods=["GET", "POST"])

    async def outline(request: Request) -> Response:
        reply = await while_wanted(request, pool.ask(jobs.Outline()))
        known = json.loads(reply.body) | {"files": settings.examples, "semantics": settings.semantics}
        return respond(replace(reply, body=json.dumps(known).encode()))

    return [
        Route("/page/outline.json", outline),
        route("vocabulary", lambda request, given: jobs.Vocabulary()),
        route("names", lambda request, given: jobs.FindNames(given.one("text") or "", given.one("base"))),
        route("answers", lambda request, given: jobs.Show(read_question(request, given, settings))),
        route("history", lambda request, given: jobs.History(iri(given.one("iri") or "", "The individual"))),
        route("conflicts", _find_conflicts),
        *_file_routes(),
    ]


def _find_conflicts(request: Request, given: Parameters) -> jobs.FindConflicts:
    filters = {name: given.one(name) for name in ("search", "individual", "axiom", "source", "against", "start", "end")}
    return jobs.FindConflicts(**filters, offset=given.count("offset") or 0, accept=accept_of(request))


def _file_routes() -> list[Route]:
    """A route for each file of the page. The files are read now, so that no request leads to the file system."""

    async def send(content: bytes, media_type: str, _: Request) -> Response:
        return Response(content, HTTPStatus.OK, {"Content-Security-Policy": _POLICY}, media_type)

    return [
        Route("/" if file.name == "index.html" else f"/page/{file.name}", partial(send, file.read_bytes(), media_type))
        for file in (files(__package__) / "page").iterdir()
        if (media_type := _FILE_TYPES.get(file.name.rpartition(".")[2]))
    ]
