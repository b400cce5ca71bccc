"""The life of the server: take the port, load the data, serve until told to stop."""

import asyncio
import socket
from collections.abc import Callable

import uvicorn

from owltemporal.errors import InputError
from owltemporal.server.queue import Queue
from owltemporal.server.routes import application
from owltemporal.server.settings import Settings

_SPARE_CONNECTIONS = 500  # beside those that wait for the worker
_SECONDS_TO_FINISH = 3


def serve(settings: Settings, notify: Callable[[str], None], announce: Callable[[str], object]) -> None:
    """`announce` gets the address once requests are answered."""
    with _listen(settings.host, settings.port) as listener:
        queue = Queue(settings.sources, settings.limits)
        try:
            for notice in queue.start():
                notify(notice)
            config = uvicorn.Config(
                application(queue, settings),
                http="h11",
                ws="none",
                lifespan="off",
                log_level="warning",
                access_log=False,  # addresses hold queries, and whatever else a client puts there
                server_header=False,
                limit_concurrency=settings.limits.requests + settings.limits.watches + _SPARE_CONNECTIONS,
                timeout_graceful_shutdown=2 * _SECONDS_TO_FINISH,
            )
            host, port = listener.getsockname()[:2]
            announce(f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/")
            _Server(config, queue).run([listener])
        finally:
            queue.abort()


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"Cannot listen on {host}, port {port}: {reason.partition(' (while')[0]}. Choose another --host or "
            "--port; with --port 0 the system picks a free one."
        ) from error
    # Otherwise each reply on a connection that is kept alive waits for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, queue: Queue) -> None:
        super().__init__(config)
        self._queue = queue

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """The worker is closed here, because afterwards uvicorn raises the signal that stopped it again."""
        self._queue.stop_watchers()
        asyncio.get_running_loop().call_later(_SECONDS_TO_FINISH, self._queue.abort)
        await super().shutdown(sockets)
        self._queue.close()
