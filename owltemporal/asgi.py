"""The server as an ASGI application, to mount in a program of one's own or to run under any ASGI server."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from owltemporal.errors import InputError
from owltemporal.server import settings
from owltemporal.sources.endpoints.endpoint import Endpoint

settings.require_extra()

from owltemporal.server.app import Application  # noqa: E402
from owltemporal.server.pool import Pool  # noqa: E402

__all__ = ["application"]


def application(
    *sources: str | os.PathLike[str],
    endpoints: Sequence[str | Endpoint] = (),
    semantics: str = "classical",
    token: str | None = None,
    read_token: str | None = None,
    allow_hosts: Sequence[str] = (),
    allow_origins: Sequence[str] = (),
    root_path: str = "",
    access_log: str | None = None,
    examples: Mapping[str, str] | None = None,
    workers: int | None = None,
    worker_memory: float | None = None,
    timeout: float = settings.LIMITS["timeout"],
    max_rows: int = settings.LIMITS["max_rows"],
    max_result: float = settings.LIMITS["max_result"],
    max_request: float = settings.LIMITS["max_request"],
    max_queue: int = settings.LIMITS["max_queue"],
    max_watches: int = settings.LIMITS["max_watches"],
    **options: Any,
) -> Application:
    """An ASGI application with all the routes of `owltemporal serve`, over files, folders, a store or `endpoints`.

    The keywords are that command's options, with sizes in megabytes, and the further `options` are those of `load`. A
    `token` allows writes, and a `read_token` makes reading need one. `examples` maps titles to queries for the page.

    It loads the data into worker processes when the ASGI server starts it, or else at its first request. A mounted
    application is not told of the start and the end, so put `async with app:` into the lifespan of the one around it.
    """
    if not all(isinstance(source, str | os.PathLike) for source in sources):
        raise InputError("Each worker process reads the sources itself, so give them as paths.")
    chosen = settings.Settings(
        settings.Sources(
            tuple(os.fspath(source) for source in sources), _endpoints(endpoints), options, token is not None
        ),
        settings.Limits.of(timeout, max_rows, max_result, max_request, max_queue, max_watches, worker_memory),
        semantics=semantics,
        allowed_hosts=settings.names(allow_hosts),
        allowed_origins=settings.names(allow_origins),
        examples=dict(examples or {}),
        token=token,
        read_token=read_token,
        workers=workers,
        root_path=root_path,
        access_log=access_log,
    )
    return Application(chosen, Pool(chosen))


def _endpoints(given: Sequence[str | Endpoint]) -> tuple[Endpoint, ...]:
    listed = [given] if isinstance(given, str | Endpoint) else given
    return tuple(one if isinstance(one, Endpoint) else Endpoint(one) for one in listed)
