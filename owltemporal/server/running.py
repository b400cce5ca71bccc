"""Runs the application under uvicorn, for `owltemporal serve`.

The port is taken first, and `/health` answers while the data loads. SIGTERM lets the requests under way finish, and
Ctrl-C gives them a moment.
"""

import asyncio
import signal
import socket
from collections.abc import Callable
from types import FrameType

import uvicorn

from owltemporal.errors import InputError
from owltemporal.server.app import Application
from owltemporal.server.pool import Pool
from owltemporal.server.process import GRACE_SECONDS
from owltemporal.server.settings import Settings

_SPARE_CONNECTIONS = 500  # beside those that wait for a worker
_SECONDS_TO_FINISH = 3


def serve(
    settings: Settings, host: str, port: int, notify: Callable[[str], None], announce: Callable[[str], object]
) -> None:
    """Serve until a signal comes. `notify` gets each notice of loading, and `announce` the address once it is ready."""
    with _listen(host, port) as listener:
        host, port = listener.getsockname()[:2]

        def tell(notices: tuple[str, ...]) -> None:
            for notice in notices:
                notify(notice)
            announce(f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/")

        server = _Server(settings, tell)
        server.run([listener])
        if server.failure is not None:
            raise server.failure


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
    """A uvicorn server that starts the pool, and ends the standing queries and the workers when it shuts down."""

    def __init__(self, settings: Settings, on_loaded: Callable[[tuple[str, ...]], None]) -> None:
        self._pool, self._on_loaded, limits = Pool(settings), on_loaded, settings.limits
        self._patience = limits.seconds + GRACE_SECONDS + _SECONDS_TO_FINISH
        self.failure: Exception | None = None
        config = uvicorn.Config(
            Application(settings, self._pool),
            http="h11",
            ws="none",
            loop="asyncio",
            lifespan="off",
            log_level="warning",
            access_log=False,  # addresses hold queries, and whatever else a client puts there
            server_header=False,
            limit_concurrency=limits.requests + limits.watches + _SPARE_CONNECTIONS,
        )
        super().__init__(config)

    async def main_loop(self) -> None:
        self._pool.start().add_done_callback(self._loaded)
        await super().main_loop()

    def _loaded(self, loading: asyncio.Future[tuple[str, ...]]) -> None:
        try:
            self._on_loaded(loading.result())
        except Exception as error:
            self.failure, self.should_exit = error, True

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if sig == signal.SIGINT:
            self._patience = _SECONDS_TO_FINISH
        super().handle_exit(sig, frame)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Close the workers as well. Later is too late, as uvicorn then raises again the signal that stopped it."""
        self._pool.stop_watchers()
        asyncio.get_running_loop().call_later(self._patience, self._pool.abort)
        self.config.timeout_graceful_shutdown = round(self._patience + _SECONDS_TO_FINISH)
        await super().shutdown(sockets)
        await self._pool.close()
