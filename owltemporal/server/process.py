"""One worker process, as the server sees it: starting it, handing it a job, stopping that job, and ending it.

A job that is no longer wanted is first asked to stop, which keeps what the worker has worked out. Native code does not
always listen, as Oxigraph cannot cancel a query, so a worker that does not soon reply is killed.
"""

import asyncio
import math
import os
import pickle
import sys
import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any, Self

from owltemporal.errors import Error, LimitError
from owltemporal.server import jobs
from owltemporal.server.jobs import Opened, Refusal, Reply, Start, past_the_time_limit
from owltemporal.server.settings import READ_TOKEN_VARIABLE, TOKEN_VARIABLE

GRACE_SECONDS = 2  # for a worker to stop at its time limit, or to close its store
_SECONDS_TO_STOP = 0.7  # once its client has left
_SECONDS_BETWEEN_LOOKS = 0.05


class WorkerProcess:
    """A running worker. It does one job at a time."""

    opened: Opened

    def __init__(self, process: asyncio.subprocess.Process, most_bytes: int | None) -> None:
        assert process.stdin is not None and process.stdout is not None
        self._process, self._input, self._output = process, process.stdin, process.stdout
        self._most_bytes = most_bytes
        self.fate: str | None = None  # why it was killed

    @classmethod
    async def started(cls, start: Start) -> Self:
        """A worker that has opened the knowledge base. Raises what loading raises."""
        # It is a new interpreter: Polars does not survive a fork, and `multiprocessing` would run the host's script.
        environment = {
            name: value for name, value in os.environ.items() if name not in (TOKEN_VARIABLE, READ_TOKEN_VARIABLE)
        }
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "owltemporal.server.worker"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=environment | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            cwd=start.sources.folder,
            start_new_session=True,  # Ctrl-C is for the server, which decides when a worker stops
        )
        worker = cls(process, start.limits.worker_bytes)
        try:
            opened: Opened | Error = await worker._exchange(start)
            if isinstance(opened, Error):
                raise opened
        except BaseException as error:
            worker.kill("loading")
            await worker.ended()
            if isinstance(error, Refusal):
                raise LimitError(f"The data was not loaded. {error.message}") from error
            raise
        worker.opened = opened
        return worker

    @property
    def is_alive(self) -> bool:
        return self.fate is None and self._process.returncode is None

    @property
    def resident_bytes(self) -> int:
        """The memory that it takes, or 0 if the system does not tell."""
        try:
            return int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        except OSError:
            return 0

    async def do(self, job: jobs.Job, seconds: float = math.inf, wanted: asyncio.Future[Any] | None = None) -> Reply:
        """The reply to a job, or its Refusal. The job is stopped once `wanted` is cancelled."""
        outcome: Reply | Refusal = await self._exchange(job, seconds, wanted)
        if isinstance(outcome, Refusal):
            raise outcome
        return outcome

    def kill(self, fate: str) -> None:
        self.fate = self.fate or fate
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                self._process.kill()

    async def ended(self) -> None:
        await self._process.wait()

    async def close(self) -> None:
        """Let it close its store and end. It is killed if it takes too long."""
        self._input.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(self.ended(), GRACE_SECONDS)
        self.kill("closing")
        await self.ended()

    async def _exchange(
        self, message: object, seconds: float = math.inf, wanted: asyncio.Future[Any] | None = None
    ) -> Any:
        self._input.write(jobs.framed(message))
        reply = asyncio.ensure_future(self._receive())
        too_late, given_up = time.monotonic() + seconds + GRACE_SECONDS, math.inf
        try:
            while True:
                await asyncio.wait([reply], timeout=_SECONDS_BETWEEN_LOOKS)
                if reply.done():
                    return reply.result()
                now = time.monotonic()
                if wanted is not None and wanted.cancelled() and given_up == math.inf:
                    self._input.write(jobs.framed(jobs.Stop()))
                    given_up = now + _SECONDS_TO_STOP
                if now > given_up:
                    self.kill("abandoned")
                    raise jobs.client_has_left()
                if now > too_late:
                    self.kill("time")
                    raise past_the_time_limit(seconds)
                if self._most_bytes is not None and self.resident_bytes > self._most_bytes:
                    self.kill("memory")
                    raise Refusal(
                        HTTPStatus.SERVICE_UNAVAILABLE,
                        f"The worker process passed its limit of {self._most_bytes / 1e6:,.0f} MB. Ask for less, or "
                        "start the server with a higher --worker-memory.",
                    )
        except (EOFError, OSError) as error:
            self.fate = self.fate or "died"
            text = "The worker process ended before it was done, perhaps for lack of memory."
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, text) from error
        finally:
            reply.cancel()
            # Whatever is still in the pipe must be read, or asyncio never reports the end of the process.
            if self.fate is not None:
                with suppress(asyncio.CancelledError, EOFError, OSError):
                    await reply
                await self._output.read()

    async def _receive(self) -> Any:
        size = int.from_bytes(await self._output.readexactly(jobs.SIZE_BYTES))
        return pickle.loads(await self._output.readexactly(size))
