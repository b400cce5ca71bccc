"""Who may ask, and who may write."""

import hashlib
import hmac
import re
from http import HTTPStatus

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from owltemporal.server.jobs import Refusal
from owltemporal.server.responses import refuse
from owltemporal.server.settings import Settings

_HOST = re.compile(r"(?:\[(?P<address>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::[0-9]{1,5})?")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HEADERS = {
    # For results, of which HTML and SVG have styles of their own. The page sets its own policy.
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'; sandbox",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Keeps other web sites from using a visitor's browser to reach this server."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._hosts = {name.lower().strip("[]") for name in (*_LOOPBACK, settings.host, *settings.allowed_hosts)}
        self._origins = settings.allowed_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        refusal = self._refusal(request)
        await (self._app if refusal is None else refuse(request, refusal))(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Refusal | None:
        host = request.headers.get("host", "").lower()
        parts = _HOST.fullmatch(host)
        if parts is None or (parts["name"] or parts["address"]) not in self._hosts:
            message = "The server does not answer to this Host. If it should, start it with --allow-host NAME."
            return Refusal(HTTPStatus.MISDIRECTED_REQUEST, message)
        origin = request.headers.get("origin")
        if origin not in (None, f"http://{host}", f"https://{host}", *self._origins) and "*" not in self._origins:
            message = "Pages from other origins may not ask. If this one should, start the server with --allow-origin."
            return Refusal(HTTPStatus.FORBIDDEN, message)
        return None


def require_token(request: Request, token: str | None) -> None:
    if token is None:
        message = "The server is read-only. To allow writes, start it with --writable."
        raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, message, headers={"Allow": "GET, HEAD"})
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    # Digests have one length, so the time that this takes does not tell the token's.
    is_right = hmac.compare_digest(*(hashlib.sha256(text.strip().encode()).digest() for text in (given, token)))
    if scheme.lower() != "bearer" or not is_right:
        message = "A write needs the server's token, in the header `Authorization: Bearer TOKEN`."
        raise Refusal(HTTPStatus.UNAUTHORIZED, message, headers={"WWW-Authenticate": "Bearer"})
