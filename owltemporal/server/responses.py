"""Replies and refusals as HTTP."""

import json
from collections.abc import Sequence

from starlette.requests import Request
from starlette.responses import Response

from owltemporal.output.controls import harmless
from owltemporal.server.jobs import Refusal, Reply
from owltemporal.server.requests import accept_of

COMPLETE, NOTICES = "Owltemporal-Complete", "Owltemporal-Notices"

_PROBLEM = "application/problem+json"
# Proxies commonly allow 4 KB for all headers together.
_MOST_HEADER_BYTES = 2500
_LONGEST_NOTICE = 400


def respond(reply: Reply) -> Response:
    headers = {"Vary": "Accept"}
    if reply.complete is not None:
        headers[COMPLETE] = json.dumps(reply.complete)
    if reply.notices:
        headers[NOTICES] = notices_header(reply.notices)
    return Response(reply.body, reply.status, headers, reply.media_type)


def notices_header(notices: Sequence[str]) -> str:
    """A JSON array in printable ASCII. If some do not fit, its last item says how many."""
    kept: list[str] = []
    for notice in notices:
        short = notice if len(notice) <= _LONGEST_NOTICE else f"{notice[:_LONGEST_NOTICE]}…"
        if len(json.dumps([*kept, short])) > _MOST_HEADER_BYTES:
            return json.dumps([*kept, f"And {len(notices) - len(kept)} more, which a JSON result lists."])
        kept.append(short)
    return json.dumps(kept)


def refuse(request: Request, refusal: Refusal) -> Response:
    """As text, or as the problem details of RFC 9457 for a client that asks for them or for JSON."""
    accept = accept_of(request).lower()
    if _PROBLEM not in accept and "application/json" not in accept:
        text = harmless(refusal.message).encode(errors="backslashreplace") + b"\n"
        return Response(text, refusal.status, refusal.headers, "text/plain")
    return Response(json.dumps(as_problem(refusal)), refusal.status, refusal.headers, _PROBLEM)


def as_problem(refusal: Refusal) -> dict[str, object]:
    place = {} if refusal.line is None else {"line": refusal.line, "column": refusal.column}
    return {"status": refusal.status, "title": refusal.status.phrase, "detail": refusal.message, **place}
