"""Requests take turns at the worker, in order of arrival. So a query never sees half a write."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus

from owltemporal.server.jobs import Job, Refusal, Reply, Write
from owltemporal.server.settings import Limits, Sources
from owltemporal.server.supervisor import Supervisor


class Queue:
    def __init__(self, sources: Sources, limits: Limits) -> None:
        self._supervisor = Supervisor(sources, limits)
        self._thread = ThreadPoolExecutor(1)
        self._turn = asyncio.Lock()
        self._room = limits.requests
        self.next_change = asyncio.Event()  # set by the next write, or when the server stops
        self.is_stopping = False

    def start(self) -> tuple[str, ...]:
        """Load the data, and return its notices."""
        return self._thread.submit(self._supervisor.start).result().notices

    async def ask(self, job: Job, is_abandoned: Callable[[], Awaitable[bool]]) -> Reply:
        """Do the job in its turn, unless too many wait already or nobody wants it by then."""
        if self._room <= 0:
            raise busy("The server has as many requests as it takes.")
        self._room -= 1
        try:
            return await self.in_turn(job, is_abandoned)
        finally:
            self._room += 1

    async def in_turn(self, job: Job, is_abandoned: Callable[[], Awaitable[bool]] | None = None) -> Reply:
        """For jobs that are limited in number by other means."""
        async with self._turn:
            if is_abandoned is not None and await is_abandoned():
                raise Refusal(HTTPStatus.REQUEST_TIMEOUT, "The client has gone.")
            try:
                return await asyncio.wrap_future(self._thread.submit(self._supervisor.do, job))
            except Refusal:
                # If that cost the worker its life, the next one starts now and not when it is needed.
                self._thread.submit(self._supervisor.recover)
                raise
            finally:
                if isinstance(job, Write):  # even one that killed the worker may have been made
                    self.next_change.set()
                    self.next_change = asyncio.Event()

    def tell(self, job: Job) -> None:
        """Have a job done whose outcome does not matter."""
        self._thread.submit(self._supervisor.do, job)

    def stop_watchers(self) -> None:
        self.is_stopping = True
        self.next_change.set()

    def close(self) -> None:
        closing = self._thread.submit(self._supervisor.close)
        try:
            closing.result(timeout=3)
        except TimeoutError:
            self._supervisor.abort()

    def abort(self) -> None:
        self._supervisor.abort()


def busy(reason: str) -> Refusal:
    return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"{reason} Try again shortly.", headers={"Retry-After": "1"})
