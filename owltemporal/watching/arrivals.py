"""Snapshots as they arrive: on a pipe, or as files in a folder."""

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import polars as pl

from owltemporal.changeable import Changeable
from owltemporal.errors import InputError
from owltemporal.namespaces import OT
from owltemporal.sources.documents import TABLE_SUFFIXES, Document, is_rdf, readable
from owltemporal.sources.name_dates import dates_in_names
from owltemporal.sources.owned.header import BY_FILE_NAMES
from owltemporal.sources.vocabulary import BORROWED_PROPERTIES, read_time_property
from owltemporal.watching.framing import Framer, Snapshot

Tell = Callable[[str], None]

_MOMENT = 0.05  # seconds; writes that follow each other at once are less far apart
_CHUNK_BYTES, _CHUNKS_AHEAD = 1 << 16, 16
_BEING_WRITTEN = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".swp")
_WITH_GRAPHS = (".trig", ".nq", ".nquads", ".jsonld")


def from_pipe(knowledge_base: Changeable, stream: IO[bytes], pause: float, tell: Tell) -> Iterator[Snapshot]:
    header = knowledge_base._keeper.header
    dating = [OT.time, OT["from"], OT.to, *BORROWED_PROPERTIES, *knowledge_base._world.dataset.dated_with]
    if header.options.time_property is not None:
        dating.append(read_time_property(header.options.time_property, header.prefixes))
    framer, chunks = Framer([str(name) for name in dating]), _read_ahead(stream)
    unfinished: list[bytes] = []
    waits: list[float] = []
    while True:
        try:
            chunk = chunks.get(timeout=waits.pop() if waits else None)
        except queue.Empty:
            if not unfinished:
                yield from framer.moment() if waits else framer.pause()
            if not waits and (graph := framer.awaits_time):
                tell(f"The graph {graph} waits for its time. State it with ot:time, or name the --time-property.")
            continue
        if isinstance(chunk, OSError):
            raise InputError(f"Cannot read standard input: {chunk.strerror or chunk}.") from chunk
        *lines, rest = (chunk or b"\n").split(b"\n")
        for line in lines:
            yield from framer.line(b"".join([*unfinished, line, b"\n"]))
            unfinished.clear()
        if not chunk:
            yield from framer.end()
            return
        unfinished += [rest] if rest else []
        waits = [max(pause - _MOMENT, 0), _MOMENT]


def _read_ahead(stream: IO[bytes]) -> "queue.Queue[bytes | OSError]":
    """A thread does the reading, since no way to read with a time limit works on every system. b"" is the end."""
    chunks: queue.Queue[bytes | OSError] = queue.Queue(_CHUNKS_AHEAD)
    # A thread that waits inside the buffered stream would hold its lock, and Python could then not exit.
    unbuffered = getattr(stream, "raw", stream)

    def read() -> None:
        try:
            while chunk := unbuffered.read(_CHUNK_BYTES):
                chunks.put(chunk)
            chunks.put(b"")
        except OSError as error:
            chunks.put(error)

    threading.Thread(target=read, daemon=True).start()
    return chunks


def from_folder(knowledge_base: Changeable, folder: Path, pause: float, tell: Tell) -> Iterator[Snapshot]:
    """Each file that the sources did not include, once it has stayed the same for `pause`; again if it changes."""
    loaded = set(knowledge_base._world.dataset.inputs)
    taken = {path: state for path, state in _states(folder).items() if os.path.abspath(path) in loaded}
    waiting: dict[str, tuple[tuple[int, int], float]] = {}
    while True:
        states, now = _states(folder), time.monotonic()
        taken = {path: state for path, state in taken.items() if path in states}
        waiting = {
            path: waiting[path] if path in waiting and waiting[path][0] == state else (state, now)
            for path, state in sorted(states.items())
            if state != taken.get(path)
        }
        for path, (state, since) in waiting.items():
            # The snapshots before it take time, so look once more.
            if now - since < pause or _state(path) != state:
                continue
            if path in taken:
                tell(f"{path} has changed, so it is read again. What was added from it before stays.")
            taken[path] = state
            if (snapshot := _of_file(knowledge_base, Path(path))) is not None:
                yield snapshot
        time.sleep(min(max(pause / 4, _MOMENT), 1))


def _states(folder: Path) -> dict[str, tuple[int, int]]:
    with readable(str(folder)), os.scandir(folder) as entries:
        paths = [e.path for e in entries if e.is_file() and e.name[0] != "." and not e.name.endswith(_BEING_WRITTEN)]
    return {path: state for path in paths if (state := _state(path))[0] > 0}


def _state(path: str) -> tuple[int, int]:
    try:
        status = os.stat(path)
    except OSError:  # It has just been moved away.
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _of_file(knowledge_base: Changeable, path: Path) -> Snapshot | None:
    header, document = knowledge_base._keeper.header, Document.at(path)
    has_mappings = bool(header.intake.mappings)
    try:
        if not is_rdf(document) and not (has_mappings and document.suffix in TABLE_SUFFIXES):
            return None
    except InputError:
        return Snapshot(str(path), path)  # Adding it fails in the same way, and is reported.
    # A load takes dates from names only when it sees several files, and here they come one by one.
    is_dated_by_name = not has_mappings and document.suffix not in _WITH_GRAPHS and header.way != BY_FILE_NAMES
    date = dates_in_names(pl.Series([path.name.encode(errors="replace").decode()]))[0] if is_dated_by_name else None
    return Snapshot(str(path), path, date and date.strip('"'))
