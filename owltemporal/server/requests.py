"""Reads what a request says. All of it is data: nothing here names a file or an address to open."""

import asyncio
from email.message import Message
from http import HTTPStatus
from urllib.parse import parse_qsl

from pyoxigraph import NamedNode
from starlette.requests import ClientDisconnect, Request

from owltemporal.server.jobs import Question, Refusal
from owltemporal.server.settings import Settings

_FORM, _QUERY, _UPDATE = "application/x-www-form-urlencoded", "application/sparql-query", "application/sparql-update"
_MOST_QUERY_BYTES = 1_000_000
_MOST_PARAMETERS = 10_000
_SECONDS_TO_SEND = 60


def bad_request(message: str) -> Refusal:
    return Refusal(HTTPStatus.BAD_REQUEST, message)


class Parameters:
    """Those that nobody asks for are ignored."""

    def __init__(self, encoded: bytes) -> None:
        try:
            self.pairs = parse_qsl(encoded.decode(), True, errors="strict", max_num_fields=_MOST_PARAMETERS)
        except UnicodeError:
            raise bad_request("The parameters are not UTF-8.") from None
        except ValueError:
            raise bad_request(f"There are more than {_MOST_PARAMETERS:,} parameters.") from None

    def __contains__(self, name: str) -> bool:
        return any(key == name for key, _ in self.pairs)

    def all(self, name: str) -> list[str]:
        """An empty value, as a form sends for a blank field, is none."""
        return [value for key, value in self.pairs if key == name and value]

    def one(self, name: str) -> str | None:
        values = set(self.all(name))
        if len(values) > 1:
            raise bad_request(f"The parameter {name} has several values. Give one.")
        return next(iter(values), None)

    def count(self, name: str) -> int | None:
        text = self.one(name)
        if text is not None and not (text.isdecimal() and len(text) < 10):
            raise bad_request(f"The parameter {name} must be a whole number from 0 to 999999999.")
        return None if text is None else int(text)


def iri(text: str, what: str) -> str:
    try:
        return NamedNode(text).value
    except ValueError as error:
        raise bad_request(f"{what} is not a full IRI: {error}.") from None


def address_of(request: Request, path: str) -> str:
    return iri(f"{request.url.scheme}://{request.headers['host']}{path}", "The server's address")


def accept_of(request: Request) -> str:
    return ",".join(request.headers.getlist("accept"))


def media_type_of(request: Request) -> str:
    header = Message()
    header["content-type"] = declared = request.headers.get("content-type", "")
    if header.get_content_charset("utf-8") not in ("utf-8", "utf8", "us-ascii"):
        raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "Send the body as UTF-8.")
    return declared.partition(";")[0].strip().lower()


async def read_body(request: Request, most: int) -> bytes:
    """It is UTF-8, and so not an archive that would unpack to more."""
    too_large = Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The request has more than {most:,} bytes.")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "Send the body uncompressed.")
    body = bytearray()
    try:
        async with asyncio.timeout(_SECONDS_TO_SEND):
            async for chunk in request.stream():
                body += chunk
                if len(body) > most:
                    raise too_large
        body.decode()
    except (TimeoutError, ClientDisconnect):
        raise Refusal(HTTPStatus.REQUEST_TIMEOUT, f"The body did not come within {_SECONDS_TO_SEND} seconds.") from None
    except UnicodeError:
        raise bad_request("The body is not UTF-8.") from None
    return bytes(body)


async def read_parameters(request: Request, settings: Settings) -> Parameters:
    """From the address, and from either kind of POST of the SPARQL protocol."""
    encoded, query = request.scope["query_string"], None
    if request.method == "POST":
        media_type = media_type_of(request)
        if media_type == _UPDATE:
            raise _no_update()
        if media_type not in (_FORM, _QUERY):
            raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"The Content-Type must be {_QUERY} or {_FORM}.")
        body = await read_body(request, min(settings.limits.request_bytes, _MOST_QUERY_BYTES))
        if media_type == _FORM:
            encoded += b"&" + body
        else:
            query = body.decode()
    parameters = Parameters(encoded)
    if query is not None:
        parameters.pairs.append(("query", query))
    if "update" in parameters:
        raise _no_update()
    return parameters


def read_question(request: Request, parameters: Parameters, settings: Settings) -> Question:
    if (text := parameters.one("query")) is None:
        raise bad_request("The parameter query is missing.")
    defaults, named = (
        tuple(iri(value, f"A {name}") for value in parameters.all(name))
        for name in ("default-graph-uri", "named-graph-uri")
    )
    semantics = parameters.one("semantics") or settings.semantics
    return Question(text, semantics, parameters.one("at"), address_of(request, "/sparql"), defaults, named)


def _no_update() -> Refusal:
    return bad_request("SPARQL Update is not supported. Add and remove snapshots at /graphs.")
