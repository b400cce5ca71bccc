"""A process of its own for each side: its memory can be told apart, and native code can be stopped."""

import multiprocessing
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Self

from benchmarks.samples import Sample, peak_bytes

DEFAULT_CAP = 120.0

# Forking a process in which Polars has started its threads can deadlock.
_CONTEXT = multiprocessing.get_context("spawn")


class Worker:
    """Holds `prepare(*arguments)` in another process. It starts when first used, and again after it was ended.

    Functions are passed by name, so they must stand at the top of a module.
    """

    def __init__(self, prepare: Callable[..., Any] | None = None, *arguments: Any, reuse: bool = True) -> None:
        self._preparation = (prepare, arguments)
        self._reuse = reuse
        self._running: tuple[BaseProcess, Connection] | None = None

    def run(self, task: Callable[..., Sample], *arguments: Any, cap: float | None = DEFAULT_CAP) -> Sample:
        """Call `task(prepared, *arguments)` for at most `cap` seconds, which do not include preparing."""
        try:
            if self._running is None and (failure := self._start()):
                self.close()
                return failure
            process, connection = self._running
            connection.send((task, arguments))
            if connection.poll(cap):
                return connection.recv()
            sample = Sample(cap, peak_bytes(process.pid), is_capped=True)
            self.close()
            return sample
        except (EOFError, ConnectionError):
            self.close()
            return Sample(0, error="the worker process died")
        finally:
            if not self._reuse:
                self.close()

    def close(self) -> None:
        if self._running is not None:
            process, connection = self._running
            process.kill()
            process.join()
            connection.close()
            self._running = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self) -> Sample | None:
        ours, theirs = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=_serve, args=(theirs, *self._preparation), daemon=True)
        process.start()
        theirs.close()
        self._running = (process, ours)
        return ours.recv()


def run_alone(task: Callable[..., Sample], *arguments: Any, cap: float | None = None) -> Sample:
    """Call `task(*arguments)` in a fresh process."""
    return Worker(reuse=False).run(task, *arguments, cap=cap)


def _serve(connection: Connection, prepare: Callable[..., Any] | None, arguments: tuple[Any, ...]) -> None:
    try:
        prepared = [prepare(*arguments)] if prepare else []
    except Exception as error:
        connection.send(_failure(error))
        return
    connection.send(None)
    while True:
        task, arguments = connection.recv()
        try:
            connection.send(task(*prepared, *arguments))
        except Exception as error:
            connection.send(_failure(error))


def _failure(error: Exception) -> Sample:
    return Sample(0, error=f"{type(error).__name__}: {error}".splitlines()[0])
