"""The SPARQL 1.1 Graph Store Protocol, with indirect identification, and with a time for each snapshot."""

import uuid
from http import HTTPStatus
from urllib.parse import urlencode

from starlette.requests import Request
from starlette.responses import Response

from owltemporal.server import jobs, negotiation
from owltemporal.server.guards import require_token
from owltemporal.server.queue import Queue
from owltemporal.server.requests import Parameters, accept_of, address_of, bad_request, iri, media_type_of, read_body
from owltemporal.server.responses import respond
from owltemporal.server.settings import Settings

PATH = "/graphs"


async def graph_store(queue: Queue, settings: Settings, request: Request) -> Response:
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
        raise jobs.Refusal(HTTPStatus.METHOD_NOT_ALLOWED, message, headers={"Allow": "GET, HEAD, POST"})
    elif graph is not None and request.method == "DELETE":
        job = jobs.Remove(graph)
    else:
        job = await _addition(request, parameters, graph, settings)
        graph = job.graph
    response = respond(await queue.ask(job, request.is_disconnected))
    if response.status_code == HTTPStatus.CREATED:
        response.headers["Location"] = f"{address_of(request, PATH)}?{urlencode({'graph': graph})}"
    return response


async def _addition(request: Request, parameters: Parameters, graph: str | None, settings: Settings) -> jobs.Add:
    media_type, time = media_type_of(request), _time(parameters)
    if media_type not in negotiation.RDF:
        message = f"The Content-Type must be one of: {', '.join(negotiation.RDF)}."
        raise jobs.Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, message)
    if "default" in parameters:
        if time is not None:
            raise bad_request("The default graph holds at all times. For a snapshot, leave out ?default.")
    elif graph is None and (time is not None or media_type not in negotiation.DATASETS):
        graph = uuid.uuid4().urn  # named here, so that a worker that repeats the write gives it the same name
    data = await read_body(request, settings.limits.request_bytes)
    return jobs.Add(data, graph or address_of(request, PATH), graph, time, replace=request.method == "PUT")


def _time(parameters: Parameters) -> jobs.Time:
    # An unset variable in a script must not make a snapshot timeless.
    if empty := [name for name in ("time", "from", "to") if name in parameters and not parameters.all(name)]:
        raise bad_request(f"The parameter {empty[0]} is empty. Give a time, or leave it out.")
    time, period = parameters.one("time"), (parameters.one("from"), parameters.one("to"))
    if time is not None and any(period):
        raise bad_request("Give either time, or from and to.")
    return period if any(period) else time
