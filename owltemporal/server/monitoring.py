"""What an operator sees of the server: metrics for Prometheus, and the access log.

Neither holds any text that a client chose. A request is known by its route, its method and its status, so no token
can get into them, even from a client that puts it into the address.
"""

import json
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPMethod, HTTPStatus
from ipaddress import ip_address

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from owltemporal.server.http import accept_of, route_of
from owltemporal.server.pool import Pool

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_CLIENT_LEFT = 499  # as nginx logs it


class Metrics(Collector):
    """The metrics of one application. They have a registry of their own, so that a program can mount several."""

    def __init__(self, pool: Pool, count_watches: Callable[[], int]) -> None:
        self._pool, self._count_watches = pool, count_watches
        self._registry = registry = CollectorRegistry()
        labels = ("route", "method", "status")
        self.requests = Counter("owltemporal_requests", "Requests that have ended.", labels, registry=registry)
        self.seconds = Histogram(
            "owltemporal_request_seconds",
            "Time until the reply begins.",
            ["route"],
            registry=registry,
            buckets=_BUCKETS,
        )
        registry.register(self)

    def collect(self) -> Iterator[Metric]:
        pool = self._pool
        memory = sum(process.resident_bytes for process in pool.processes)
        for name, meaning, value in (
            ("workers", "Worker processes that have loaded the data.", len(pool.processes)),
            ("workers_busy", "Worker processes that are at work.", pool.running),
            ("workers_resident_bytes", "Memory of all worker processes.", memory),
            ("requests_waiting", "Requests that wait for a worker.", pool.waiting),
            ("watches", "Open connections to /watch.", self._count_watches()),
        ):
            yield GaugeMetricFamily(f"owltemporal_{name}", meaning, value)
        yield CounterMetricFamily("owltemporal_writes", "Writes that were made.", pool.writes)
        losses = CounterMetricFamily("owltemporal_workers_replaced", "Workers that were replaced.", labels=["reason"])
        for fate, number in pool.losses.items():
            losses.add_metric([fate], number)
        yield losses

    async def show(self, request: Request) -> Response:
        encode, media_type = choose_encoder(accept_of(request))
        return Response(encode(self._registry), headers={"Content-Type": media_type})


class Recorder:
    """Counts each request, and writes a line about it to standard error if there is a `log_format`."""

    def __init__(self, app: ASGIApp, metrics: Metrics, routes: Collection[str], log_format: str | None) -> None:
        self._app, self._metrics, self._routes, self._log_format = app, metrics, routes, log_format

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = route_of(scope) if route_of(scope) in self._routes else "other"
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        start, status, size, has_left = time.monotonic(), int(HTTPStatus.INTERNAL_SERVER_ERROR), 0, False

        async def receive_and_note() -> Message:
            nonlocal has_left
            message = await receive()
            has_left |= message["type"] == "http.disconnect"
            return message

        async def send_and_note(message: Message) -> None:
            nonlocal status, size
            if message["type"] == "http.response.start":
                status = _CLIENT_LEFT if has_left else int(message["status"])
                self._metrics.seconds.labels(route).observe(time.monotonic() - start)
            size += len(message.get("body", b""))
            await send(message)

        try:
            await self._app(scope, receive_and_note, send_and_note)
        finally:
            self._metrics.requests.labels(route, method, status).inc()
            if self._log_format is not None:
                now, seconds = datetime.now(UTC).isoformat(timespec="milliseconds"), time.monotonic() - start
                request = {"time": now, "client": _client(scope), "method": method, "route": route}
                self._log(request | {"status": status, "bytes": size, "seconds": round(seconds, 4)})

    def _log(self, entry: dict[str, object]) -> None:
        line = json.dumps(entry) if self._log_format == "json" else " ".join(map(str, entry.values()))
        with suppress(OSError):  # A full disk must not stop the answers.
            print(line, file=sys.stderr, flush=True)


def _client(scope: Scope) -> str:
    """The client's IP address. Behind a proxy it comes from a header, so nothing else is let through."""
    try:
        return str(ip_address((scope.get("client") or [""])[0].partition("%")[0]))
    except ValueError:
        return "-"
