"""Stopping a call: its time limit, and Ctrl-C.

The deadline belongs to the context of a call, so that no stage has to hand it on. There are three ways to keep to it:

- A long loop calls `check_time`, or goes through `checked`.
- Native work that can be cut up is done in parts, with a check before each.
- Native work that cannot be cut up goes to `wait_for`, which runs it on another thread and can stop waiting.

The last two also let Python see Ctrl-C, which it does only between native calls. A stop is an exception, so a cache
takes a value only once it is whole, and code that goes on after an error calls `check_time` first.
"""

import math
import os
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from functools import partial
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from owltemporal.errors import LimitError

_Value = TypeVar("_Value")

POLL_SECONDS = 0.05
"""How long to wait for something else before looking at the clock again."""


class _Deadline(NamedTuple):
    end: float = math.inf  # on the monotonic clock
    message: str = ""
    given_up: Sequence[bool] | None = None  # on a worker thread, filled once nobody waits for it any more
    stop: threading.Event | None = None


_NO_DEADLINE = _Deadline()
_DEADLINE: ContextVar[_Deadline] = ContextVar("deadline", default=_NO_DEADLINE)


@contextmanager
def _under(deadline: _Deadline) -> Iterator[None]:
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


@contextmanager
def time_limit(
    seconds: float | None, advice: str = "Allow more time.", outcome: str = "No exact answer"
) -> Iterator[None]:
    """Limit the block to so many seconds. A limit around it still holds. The two texts go into the error."""
    deadline = _DEADLINE.get()
    if seconds is not None and (end := monotonic() + seconds) < deadline.end:
        message = f"{outcome} within the time limit of {seconds:g} seconds. {advice}"
        deadline = deadline._replace(end=end, message=message)
    with _under(deadline):
        yield


@contextmanager
def stopping_on(stop: threading.Event) -> Iterator[None]:
    """Let another thread end the block's time at once, by setting the event."""
    with _under(_DEADLINE.get()._replace(stop=stop)):
        yield


@contextmanager
def no_time_limit() -> Iterator[None]:
    """Lift the limit for work that has to be finished, such as taking back a change."""
    with _under(_NO_DEADLINE):
        yield


def time_left() -> float:
    """The seconds that are left, for work that waits on something else and so cannot ask as it goes."""
    end = _DEADLINE.get().end
    return end if end == math.inf else max(end - monotonic(), 0)


def check_time() -> None:
    """Raise LimitError if the call is out of time."""
    deadline = _DEADLINE.get()
    if deadline is _NO_DEADLINE:
        return
    if deadline.given_up or monotonic() > deadline.end:
        raise LimitError(deadline.message)
    if deadline.stop is not None and deadline.stop.is_set():
        raise LimitError("The call was stopped.")


def checked(items: Iterable[_Value]) -> Iterator[_Value]:
    """The items, with a check before each."""
    for item in items:
        check_time()
        yield item


@contextmanager
def holding(lock: "threading.RLock") -> Iterator[None]:
    """Hold the lock. The wait for it counts against the limit."""
    while not lock.acquire(timeout=POLL_SECONDS):
        check_time()
    try:
        yield
    finally:
        lock.release()


# Native work that cannot be cut up

_Outcomes = SimpleQueue[tuple[int, Any, BaseException | None]]  # the number of a work, with its result or its error
_PIECE = -1  # in place of that number, for a piece of a result

_idle_workers: list[SimpleQueue[Callable[[], None]]] = []
_busy_workers: set[SimpleQueue[Callable[[], None]]] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle_workers.clear)
    os.register_at_fork(after_in_child=_busy_workers.clear)


def wait_for(work: Callable[[], _Value]) -> _Value:
    """The result of work that releases the interpreter's lock. See `wait_for_all`."""
    return wait_for_all([work], threads=1)[0]


def wait_for_pieces(work: Callable[[Callable[[_Value], None]], None], take: Callable[[_Value], None]) -> None:
    """As `wait_for`, for work that gives its result in pieces. Meanwhile, this thread has `take` deal with each."""
    check_time()
    if _DEADLINE.get().given_up is not None:  # this is a worker already
        work(take)
        return
    outcomes: _Outcomes = SimpleQueue()
    with _for_workers() as context:
        _start(partial(context.run, work, lambda piece: outcomes.put((_PIECE, piece, None))), 0, outcomes)
        while (outcome := _next_outcome(outcomes))[0] == _PIECE:
            take(outcome[1])


def wait_for_all(works: Sequence[Callable[[], _Value]], threads: int) -> list[_Value]:
    """The results of the works, done on up to so many other threads.

    If the call is stopped, they go on unseen until their next `check_time`. So they must change nothing that outlives
    the call, and return nothing that belongs to its thread, as Oxigraph's iterators do.
    """
    check_time()
    if _DEADLINE.get().given_up is not None:  # this is a worker already
        return [work() for work in works]
    outcomes: _Outcomes = SimpleQueue()
    results: dict[int, _Value] = {}
    started = 0
    with _for_workers() as context:
        while len(results) < len(works):
            while started < min(len(works), len(results) + threads):
                _start(partial(context.copy().run, works[started]), started, outcomes)
                started += 1
            number, result = _next_outcome(outcomes)
            results[number] = result
    return [results[number] for number in range(len(works))]


@contextmanager
def _for_workers() -> Iterator[Context]:
    """The context to run work in. It is told to stop if the block fails."""
    given_up: list[bool] = []
    with _under(_DEADLINE.get()._replace(given_up=given_up)):
        context = copy_context()
    try:
        yield context
    except BaseException:
        given_up.append(True)
        raise


def _next_outcome(outcomes: _Outcomes) -> tuple[int, Any]:
    while True:
        try:
            number, result, error = outcomes.get(timeout=POLL_SECONDS)
        except Empty:
            check_time()
            continue
        if error is not None:
            raise error
        return number, result


def has_busy_workers() -> bool:
    """Whether some native work is still running, perhaps for a call that was stopped."""
    return bool(_busy_workers)


def _start(work: Callable[[], object], number: int, outcomes: _Outcomes) -> None:
    """Hand the work to an idle thread, or a new one. They are daemons, so that work left behind delays no exit."""
    try:
        inbox = _idle_workers.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=[inbox], name="owltemporal worker", daemon=True).start()
    pending = [work]

    def run() -> None:
        outcome = _outcome_of(pending.pop())  # Nothing of the work is held once the caller goes on.
        _busy_workers.discard(inbox)
        _idle_workers.append(inbox)
        outcomes.put((number, *outcome))

    _busy_workers.add(inbox)
    inbox.put(run)


def _serve(inbox: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        inbox.get()()


def _outcome_of(work: Callable[[], object]) -> tuple[object, BaseException | None]:
    try:
        return work(), None
    except BaseException as error:
        traceback.clear_frames(error.__traceback__)  # Oxigraph's iterators must be dropped on their own thread.
        return None, error
