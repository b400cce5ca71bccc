"""Standing queries as server-sent events."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress
from http import HTTPStatus
from itertools import count

from starlette.requests import Request
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from owltemporal.server.jobs import Poll, Refusal, Unwatch
from owltemporal.server.queue import Queue, busy
from owltemporal.server.requests import bad_request, read_parameters, read_question
from owltemporal.server.responses import as_problem
from owltemporal.server.settings import Settings

_SECONDS_OF_SILENCE = 15  # after which a comment keeps proxies from closing the connection


class Watches:
    """An ASGI application, so that a watch is let go however its stream ends."""

    def __init__(self, queue: Queue, settings: Settings) -> None:
        self._queue, self._settings = queue, settings
        self._numbers = count()
        self._room = settings.limits.watches

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        parameters = await read_parameters(request, self._settings)
        if parameters.one("at"):
            raise bad_request("A standing query is asked at the last time point. Leave out the parameter at.")
        poll = Poll(next(self._numbers), read_question(request, parameters, self._settings), parameters.one("window"))
        if self._room <= 0:
            raise busy("The server has as many standing queries as it takes.")
        self._room -= 1
        try:
            change = self._queue.next_change
            first = await self._queue.ask(poll, request.is_disconnected)
            events = iter(()) if request.method == "HEAD" else self._events(poll, first.body, change)
            response = StreamingResponse(events, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})
            await response(scope, receive, send)
        finally:
            self._room += 1
            self._queue.tell(Unwatch(poll.watch))

    async def _events(self, poll: Poll, first: bytes, change: asyncio.Event) -> AsyncIterator[bytes]:
        """Each `change` is taken before the poll that it follows, so no write is missed."""
        yield first
        while not self._queue.is_stopping:
            with suppress(TimeoutError):
                await asyncio.wait_for(change.wait(), _SECONDS_OF_SILENCE)
            if self._queue.is_stopping:
                return
            # An endpoint changes without telling.
            if not change.is_set() and not self._settings.sources.endpoints:
                yield b":\n\n"
                continue
            change = self._queue.next_change
            try:
                yield (await self._queue.in_turn(poll)).body
            except Refusal as refusal:
                yield f"event: problem\ndata: {json.dumps(as_problem(refusal))}\n\n".encode()
                # A later write may settle a contradiction. A query past a limit would hold up every write.
                if refusal.status != HTTPStatus.CONFLICT:
                    return
