"""Sends one query to an endpoint over HTTP, and handles credentials, time-outs, retries and redirects.

`client` decides what to ask and reads the replies. This is the only module that imports httpx.
"""

import base64
import ipaddress
import os
import random
import time
import urllib.request
import weakref
from collections.abc import Generator, Mapping
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

import httpx

from owltemporal.core.deadline import check_time, time_left
from owltemporal.core.text import counted
from owltemporal.errors import Error, InputError, LimitError, UnsupportedError
from owltemporal.sources.endpoints.endpoint import (
    HOW_TO_SIGN_IN,
    PASSWORD_VARIABLE,
    TOKEN_VARIABLE,
    USER_VARIABLE,
    Endpoint,
    as_pairs,
)
from owltemporal.sources.endpoints.failures import appended_reason, is_time_out, reason_in

FIRST_PAUSE = 0.25  # seconds before the first retry; each further pause is twice as long
_LONGEST_PAUSE = 30.0
_CONNECT_SECONDS = 10.0
_MOST_REDIRECTS = 5
_LONG_WORK_SECONDS = 20.0  # a request that fails later than this has most likely met a time limit
_BUSY_STATUSES = (429, 502, 503)
_QUOTED_CHARACTERS = 300


class Reply(NamedTuple):
    """An HTTP response that has been read to its end."""

    status: int
    headers: httpx.Headers
    body: bytes

    @property
    def media_type(self) -> str:
        return str(self.headers.get("content-type", "")).partition(";")[0].strip().lower()


class Transport:
    """The HTTP connection to one endpoint. Threads may share it.

    Errors of httpx are never chained, because they hold the request, with the credentials in its headers.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        try:
            self._url = httpx.URL(endpoint.url)
        except httpx.InvalidURL:
            raise InputError(f"The endpoint's URL {endpoint} is malformed. Check it.") from None
        self._parameters = as_pairs(endpoint.parameters)
        self._in_url = parse_qsl(self._url.query.decode(), keep_blank_values=True)
        headers = httpx.Headers({"User-Agent": "owltemporal"})
        headers.update(as_pairs(endpoint.headers))
        given = [value for _, value in (*self._in_url, *self._parameters, *as_pairs(endpoint.headers))]
        self._credentials = _Credentials(given, has_own_header="authorization" in headers)
        self._client = httpx.Client(headers=headers, transport=_connections(self._url))
        weakref.finalize(self, self._client.close)

    def ask(self, query: str, accept: str, defaults: Mapping[str, str]) -> Reply:
        """The successful reply to a query. `defaults` are parameters that those of the user override.

        A busy or unreachable server is tried again, after growing pauses. A query that ran out of time is not: that
        would only start the same long work a second time.
        """
        given = {name for name, _ in (*self._in_url, *self._parameters)}
        form = [("query", query), *self._parameters, *(pair for pair in defaults.items() if pair[0] not in given)]
        attempts = self._endpoint.retries + 1
        for attempt in range(1, attempts + 1):
            pause = FIRST_PAUSE * 2 ** min(attempt - 1, 10) * random.uniform(0.75, 1.25)
            started = time.monotonic()
            try:
                reply = self._send_following_redirects(form, accept)
            except (httpx.ReadTimeout, httpx.WriteTimeout):
                failure = None
            except httpx.RequestError as error:
                failure = self.quote(str(error) or type(error).__name__)
            else:
                if reply.status in (200, 206):
                    return self._whole(reply)
                reason = reason_in(reply.body, reply.media_type, query)
                failure = f"HTTP {reply.status}: {self.quote(reason) or 'no reason given'}"
                if reply.status == 504 or (reply.status >= 408 and is_time_out(reason)):
                    raise self.broken_off(failure)
                if reply.status not in _BUSY_STATUSES:
                    raise self._refusal(reply.status, failure)
                pause = max(pause, _asked_pause(reply.headers))
            check_time()
            if failure is None:
                raise self._too_slow()
            if time.monotonic() - started > _LONG_WORK_SECONDS:
                raise self.broken_off(failure)
            if attempt < attempts:
                time.sleep(min(pause, _LONGEST_PAUSE, time_left()))
        raise InputError(
            f"No answer from the endpoint {self._endpoint} after {counted(attempts, 'attempt')}: {failure}. "
            "Check the URL, and that the server is running."
        )

    def broken_off(self, quoted_reason: str) -> LimitError:
        return LimitError(
            f"The endpoint {self._endpoint} broke off an answer: {quoted_reason}. "
            "Raise the server's limit on time or memory, or narrow the query."
        )

    def quote(self, text: str) -> str:
        """The start of a text from the server, on one line and without secrets, for use in a message."""
        text = " ".join(self._credentials.redacted(text).split())
        return "".join(filter(str.isprintable, text[:_QUOTED_CHARACTERS])).rstrip(".")

    def _send_following_redirects(self, form: list[tuple[str, str]], accept: str) -> Reply:
        """Sends the query, and follows redirects as long as they stay on the same server."""
        url = self._url
        for _ in range(_MOST_REDIRECTS + 1):
            reply = self._send(url, form, accept)
            if reply.status == 401 and self._credentials.switch_to_digest(reply):
                reply = self._send(url, form, accept)
            if not (httpx.codes.is_redirect(reply.status) and "location" in reply.headers):
                return reply
            url = url.join(reply.headers["location"])
            if (url.scheme, url.netloc, url.userinfo) != (self._url.scheme, self._url.netloc, b""):
                target = self.quote(str(url.copy_with(userinfo=b"", query=None, fragment=None)))
                raise InputError(
                    f"The endpoint {self._endpoint} redirects to another server, {target}. Queries and credentials "
                    "are not sent on. If you trust that server, give its URL as the endpoint."
                )
        raise InputError(f"The endpoint {self._endpoint} redirects again and again. Check the URL.")

    def _send(self, url: httpx.URL, form: list[tuple[str, str]], accept: str) -> Reply:
        check_time()
        headers, content = {"Accept": accept}, None
        if self._endpoint.method == "POST":
            headers["Content-Type"], content = "application/x-www-form-urlencoded", urlencode(form)
        else:
            try:
                url = url.copy_merge_params(tuple(form))
            except httpx.InvalidURL:
                raise self._too_long() from None
        seconds = max(min(self._endpoint.timeout, time_left()), 0.001)
        end = time.monotonic() + seconds
        with self._client.stream(
            self._endpoint.method,
            url,
            content=content,
            headers=headers,
            auth=self._credentials.auth,
            timeout=httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS)),
        ) as response:
            chunks = []
            for chunk in response.iter_bytes():
                # httpx limits only the wait for each chunk.
                if time.monotonic() > end:
                    raise httpx.ReadTimeout("")
                chunks.append(chunk)
            return Reply(response.status_code, response.headers, b"".join(chunks))

    def _whole(self, reply: Reply) -> Reply:
        """The successful reply, unless it says that rows are missing."""
        # Virtuoso answers with the rows that it has found so far when its own time limit ends a query.
        if reply.status == 206 or reply.headers.get("x-sql-state") == "S1TAT":
            raise LimitError(
                f"The endpoint {self._endpoint} gave only part of an answer. Raise the server's time limit."
            )
        if (reason := appended_reason(reply.body)) is not None:
            raise self.broken_off(self.quote(reason))
        return reply

    def _refusal(self, status: int, failure: str) -> Error:
        start = f"The endpoint {self._endpoint} answered {failure}."
        if status in (401, 403):
            problem = "refuses the credentials" if self._credentials.are_given else "needs credentials"
            return InputError(f"{start} It {problem}. {HOW_TO_SIGN_IN}")
        if status in (404, 405, 415):
            other = "GET" if self._endpoint.method == "POST" else "POST"
            advice = f" Or try --endpoint-method {other} (method= in Python)." if status != 404 else ""
            return InputError(
                f"{start} Give the URL that takes queries, which often ends in /sparql or /query.{advice}"
            )
        if status in (414, 431) and self._endpoint.method == "GET":
            return self._too_long()
        return UnsupportedError(f"{start} Check the server's log and limits, and that it speaks SPARQL 1.1.")

    def _too_long(self) -> LimitError:
        return LimitError(f"A query is too long to send to {self._endpoint} in a URL. Use the method POST.")

    def _too_slow(self) -> LimitError:
        return LimitError(
            f"The endpoint {self._endpoint} did not answer within {self._endpoint.timeout:g} seconds. "
            "Narrow the query, or allow more with Endpoint(url, timeout=…)."
        )


class _Credentials:
    """The credentials in the environment, and the secrets that no message may show.

    Long values among the parameters and headers count as secrets too, since some services put a key there. An
    endpoint that has its own Authorization header gets nothing from the environment.
    """

    def __init__(self, values: list[str], *, has_own_header: bool) -> None:
        self._user, self._password, token = (
            "" if has_own_header else os.environ.get(name, "")
            for name in (USER_VARIABLE, PASSWORD_VARIABLE, TOKEN_VARIABLE)
        )
        token = token.strip()
        if token and (self._user or self._password):
            raise InputError(f"{TOKEN_VARIABLE} is set, and so is a user or a password. Unset one or the other.")
        if self._password and not self._user:
            raise InputError(f"{PASSWORD_VARIABLE} is set, but {USER_VARIABLE} is not. Set both.")
        if not (token.isascii() and (token + self._user + self._password).isprintable()):
            raise InputError(f"The credentials hold a character that HTTP cannot carry. {HOW_TO_SIGN_IN}")
        basic = base64.b64encode(f"{self._user}:{self._password}".encode()).decode() if self._user else ""
        keys = [part for value in values for part in (value, value.rpartition(" ")[2]) if len(part) >= 8]
        self.are_given = bool(token or basic or has_own_header)
        self._secrets = sorted(filter(None, [token, basic, self._password, *keys]), key=len, reverse=True)
        self.auth: httpx.Auth | None = None
        if token or basic:
            self.auth = _Authorization(f"Bearer {token}" if token else f"Basic {basic}")

    def switch_to_digest(self, refusal: Reply) -> bool:
        """Changes to Digest authentication if the server asks for it, and says whether to try again."""
        challenges = refusal.headers.get_list("www-authenticate")
        if not self._user or not any(challenge.lower().startswith("digest ") for challenge in challenges):
            return False
        self.auth = httpx.DigestAuth(self._user, self._password)
        return True

    def redacted(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


class _Authorization(httpx.Auth):
    """Sends a fixed Authorization header."""

    def __init__(self, value: str) -> None:
        self._value = value

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        request.headers["Authorization"] = self._value
        yield request


def _connections(url: httpx.URL) -> httpx.HTTPTransport:
    """The connections to a server, through the proxy that the environment names for it.

    Left to itself, httpx sets up every proxy in the environment, and fails on one that it would never use.
    """
    is_remote = not _is_loopback(url.host)
    proxies = urllib.request.getproxies() if is_remote else {}
    scheme = url.scheme if url.scheme in proxies else "all"
    proxy = proxies.get(scheme)
    if proxy is not None and urllib.request.proxy_bypass(url.netloc.decode()):
        proxy = None
    if proxy is not None and "://" not in proxy:
        proxy = f"http://{proxy}"
    try:
        # Loading the certificates takes longer than most queries, and plain HTTP never leaves its origin here.
        return httpx.HTTPTransport(verify=url.scheme == "https", trust_env=is_remote, proxy=proxy)
    except OSError as error:
        problem = f"The certificates cannot be loaded: {error.strerror}. Check SSL_CERT_FILE and SSL_CERT_DIR."
    except ImportError:
        problem = f"{scheme.upper()}_PROXY names a SOCKS proxy. Run pip install socksio, or add {url.host} to NO_PROXY."
    except (ValueError, httpx.InvalidURL):
        problem = f"{scheme.upper()}_PROXY is no http, https or socks5 URL. Correct it, or add {url.host} to NO_PROXY."
    raise InputError(problem)


def _asked_pause(headers: httpx.Headers) -> float:
    """The seconds to wait by Retry-After, which holds a number or a date on the server's clock (RFC 9110, 10.2.3)."""
    asked = headers.get("retry-after", "")
    if asked.isdecimal():
        return float(asked)
    until, now = parsedate_tz(asked), parsedate_tz(headers.get("date", ""))
    try:
        return mktime_tz(until) - (mktime_tz(now) if now else time.time()) if until else 0
    except (ValueError, OverflowError):
        return 0


def _is_loopback(host: str) -> bool:
    """Whether the host is this machine, whose servers a proxy cannot reach."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
