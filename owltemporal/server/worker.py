"""A worker process: it opens the knowledge base, and does one job after another until the server goes.

Jobs come on standard input, and replies go to standard output. A thread reads the input, so that `Stop` is heard in
the middle of a job.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from http import HTTPStatus
from queue import SimpleQueue
from typing import IO, Any

import owltemporal
from owltemporal.core.deadline import POLL_SECONDS, has_busy_workers, stopping_on
from owltemporal.core.diagnostics import message_with_notes, showing_debug_log
from owltemporal.errors import Error, InconsistentError, InputError, LimitError, Notice
from owltemporal.knowledge_base import for_opening
from owltemporal.server import answering, jobs
from owltemporal.server.answering import Answerer
from owltemporal.server.jobs import Job, Opened, Refusal, Reply, Start, past_the_time_limit
from owltemporal.server.settings import Limits, Sources
from owltemporal.store.log import LOG

_PR_SET_PDEATHSIG = 1
_SECONDS_TO_END = 5  # once the server has gone
_SOURCES_CHANGED = "The source files have changed since the server started, and it has had to read them again."

_Inbox = SimpleQueue[tuple[Any, threading.Event] | None]


def main() -> None:
    # A service manager signals every process, and the server needs its workers to finish what is under way.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "linux":
        # Unlike the end of the input, this also works while native code holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    inbox: _Inbox = SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), inbox), daemon=True).start()
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # What a library prints must not get among the replies.
        if (first := inbox.get()) is not None:
            _work(first[0], inbox, replies)
    os._exit(0)  # Freeing the data would only take time.


def _listen(messages: IO[bytes], inbox: _Inbox) -> None:
    """Pass on each message, with the event that stops its work."""
    stop = threading.Event()
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while size := messages.read(jobs.SIZE_BYTES):
                message = pickle.loads(messages.read(int.from_bytes(size)))
                if isinstance(message, jobs.Stop):
                    stop.set()
                else:
                    stop = threading.Event()
                    inbox.put((message, stop))
    finally:
        inbox.put(None)
        time.sleep(_SECONDS_TO_END)
        os._exit(1)


def _work(start: Start, inbox: _Inbox, replies: IO[bytes]) -> None:
    def send(message: object) -> None:
        replies.write(jobs.framed(message))
        replies.flush()

    try:
        kb, opened = _open(start.sources)
    except Error as error:
        send(error)
        return
    has_changed = start.first is not None and start.first.files != opened.files
    answerer = Answerer(kb, start.limits, (_SOURCES_CHANGED,) if has_changed else (), is_durable=opened.is_durable)
    send(opened)
    with showing_debug_log() if start.is_verbose else nullcontext():
        for job, stop in iter(inbox.get, None):
            with stopping_on(stop):
                outcome = _outcome(answerer, job, start.limits)
            # A job has not stopped while its native work goes on. If that lasts, the server kills this process.
            while isinstance(outcome, Refusal) and has_busy_workers():
                time.sleep(POLL_SECONDS)
            send(outcome)
    if opened.is_durable:
        kb.close()


def _open(sources: Sources) -> tuple[owltemporal.KnowledgeBase, Opened]:
    has_store = any(map(answering.is_store, sources.paths))
    if sources.writable and (sources.endpoints or (has_store and len(sources.paths) > 1)):
        raise InputError("--writable needs files, or one store and nothing else: sources are never changed.")
    if unknown := sources.options.keys() - answering.LOAD_OPTIONS:
        raise InputError(f"There is no option {min(unknown)}. Check its spelling.")
    is_durable = sources.writable and has_store
    with _collecting_notices() as notices:
        if is_durable:
            kb = owltemporal.open(sources.paths[0], **for_opening(sources.options))
        else:
            kb = owltemporal.load(*sources.paths, *sources.endpoints, **sources.options)
    paths = [path for path in answering.files_read(kb) if os.path.isfile(path)]
    if len(sources.paths) + len(sources.endpoints) > 1 or sources.options.get("mappings"):
        # Then a store stays at the version that it had, as a file does.
        paths += [log for path in sources.paths if os.path.isdir(log := os.path.join(path, LOG))]
    files = {
        path: (status.st_size, status.st_mtime_ns) for path, status in zip(paths, map(os.stat, paths), strict=True)
    }
    return kb, Opened(is_durable, has_store or bool(sources.endpoints), files, tuple(notices))


def _outcome(answerer: Answerer, job: Job, limits: Limits) -> Reply | Refusal:
    start = time.monotonic()
    try:
        with _collecting_notices() as notices:
            reply = answerer.do(job)
        return replace(reply, notices=tuple(dict.fromkeys((*reply.notices, *notices))))
    except Refusal as own:
        return replace(own, is_clean=True)
    except Error as error:
        is_limited = isinstance(job, jobs.Update) or not isinstance(job, jobs.Write | jobs.Repeat)
        if isinstance(error, LimitError) and is_limited and time.monotonic() - start >= limits.seconds:
            return replace(past_the_time_limit(limits.seconds), is_clean=True)
        refusal = _refusal(error)
        return replace(refusal, is_clean=refusal.status < HTTPStatus.INTERNAL_SERVER_ERROR)
    except MemoryError:
        return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, "There is not enough memory for this. Ask for less.")
    except Exception:
        traceback.print_exc()
        return Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "This is a bug in owltemporal. The server's log has details.")


def _refusal(error: Error) -> Refusal:
    message = message_with_notes(error)
    if isinstance(error, InconsistentError):
        return Refusal(HTTPStatus.CONFLICT, message)
    if isinstance(error.__cause__, OSError):  # the disk's fault, and not the request's
        return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, message)
    if isinstance(error, InputError):
        return Refusal(HTTPStatus.BAD_REQUEST, message, getattr(error, "line", None), getattr(error, "column", None))
    return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, message)


@contextmanager
def _collecting_notices() -> Iterator[list[str]]:
    """Collect the notices of a block, in a list that is filled when the block ends."""
    notices: list[str] = []
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", Notice)
        yield notices
    notices += (str(warning.message) for warning in caught)


if __name__ == "__main__":
    main()
