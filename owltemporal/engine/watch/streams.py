"""Snapshots for `owltemporal watch` as they arrive: on a pipe, or as files in a folder.

A splitter cuts a stream of N-Quads or TriG into its top-level statements, and tells which graph each belongs to. It
only finds boundaries, and has to go on after any mistake: whether a snapshot is valid is for the parser to say. A
framer gathers the statements into snapshots, and decides when one is whole.
"""

import io
import os
import queue
import re
import threading
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import polars as pl
import pyoxigraph
from pyoxigraph import DefaultGraph, Literal, Quad, RdfFormat

from owltemporal.core.namespaces import OT
from owltemporal.engine.engine import Engine
from owltemporal.errors import InputError
from owltemporal.sources.dating import dates_in_graph_names, dates_in_names
from owltemporal.sources.documents import (
    NODE,
    QUAD_LINE,
    TABLE_SUFFIXES,
    Document,
    after_comments,
    reporting_read_errors,
)
from owltemporal.sources.finding import is_rdf
from owltemporal.sources.header import BY_FILE_NAMES
from owltemporal.sources.vocabulary import BORROWED_PROPERTIES, REIFIES, read_time_property

_START_OF_LINE = re.compile(rb"\s*(%s)\s*(<[^<>\s]*>)" % NODE)
_END_OF_LINE = re.compile(rb"(?<!\^)(%s)\s*\.?\s*$" % NODE)

_TOKEN = re.compile(
    rb"""\"\"\"|'''|"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|<[^<>\s]*>|\#.*|\\.|\{\||\|\}|[{}]|\.(?=[\s<@\#{\[]|$)"""
)
_END_OF_LONG_STRING = {quotes: re.compile(rb"(?:\\.|[^\\])*?%s" % quotes, re.DOTALL) for quotes in (b'"""', b"'''")}
_DIRECTIVE = re.compile(rb"@?(?:prefix\s+([^\s:]*):|(base|version))\s*[<\"]", re.IGNORECASE)
_WITH_NO_DOT = re.compile(rb"(?:prefix\s+\S*:|base)\s*<[^<>\s]*>", re.IGNORECASE)
_BASE = "file:///"
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_GRAPHS_REMEMBERED = 1_000

Notify = Callable[[str], None]

_MOMENT = 0.05  # seconds; writes that follow each other at once are less far apart
_CHUNK_BYTES, _CHUNKS_AHEAD = 1 << 16, 16
_BEING_WRITTEN = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".swp")
_WITH_GRAPHS = (".trig", ".nq", ".nquads", ".jsonld")


# Cutting a stream into statements


@dataclass(frozen=True)
class Statement:
    """One line of N-Quads, or one top-level statement or graph of TriG."""

    line: int
    text: bytes
    prologue: bytes = b""  # the directives that are in force
    graph: str | None = None  # that it fills
    subject: str | None = None  # of triples in the default graph
    dates: frozenset[str] = frozenset()  # the graphs that it gives a time, a priority or a source
    has_time: bool = False
    is_broken: bool = False
    annotates: bool = False  # whether it dates a reifier, which needs no graph to be filled


class Splitter:
    """Cuts lines into statements. `dating` are the properties that date graphs, and `ranking` those that rank one."""

    def __init__(self, dating: Collection[str], ranking: Collection[str]) -> None:
        self._dating, self._ranking = {*dating, *ranking}, ranking
        self.is_trig, self._is_quads = False, False
        self._directives: dict[bytes, bytes] = {}
        self._prologue = b""
        self._number = self._first_line = self._depth = 0
        self._parts: list[bytes] = []
        self._in_string: bytes | None = None

    @property
    def is_between_statements(self) -> bool:
        return not self._parts

    def read(self, line: bytes) -> Iterator[Statement]:
        """The statements that end in this line."""
        self._number += 1
        line = line.removeprefix(_BYTE_ORDER_MARK) if self._number == 1 else line
        plain = None if self.is_trig else QUAD_LINE.match(line)
        if plain and plain[3]:
            yield from self.rest()
            self._is_quads = True
        if not self._is_quads:
            yield from self._in_trig(line)
        elif after_comments(line):
            yield self._of_line(line, plain)

    def rest(self) -> Iterator[Statement]:
        """The statement that has been read so far, if any."""
        text, self._parts, self._depth, self._in_string = after_comments(b"".join(self._parts)), [], 0, None
        if not text:
            return
        quads = self._parsed(text)
        if quads is not None and (directive := _DIRECTIVE.match(text)):
            self.is_trig = True
            self._directives[(directive[2] or b"").lower() + b":" + (directive[1] or b"")] = text
            self._prologue = b"".join(known + b" " for known in self._directives.values())
        elif quads and text.startswith(b"{") and all(map(self._only_dates, quads)):
            # Each time goes with its own graph, or the first snapshot would bring all later time points.
            yield from (self._of_trig(f"{quad} .".encode(), [quad]) for quad in quads)
        else:
            yield self._of_trig(text, quads)

    def _only_dates(self, quad: Quad) -> bool:
        return str(quad.predicate) in self._dating and isinstance(quad.object, Literal) and _BASE not in str(quad)

    def _of_line(self, line: bytes, plain: re.Match[bytes] | None) -> Statement:
        start = plain or _START_OF_LINE.match(line)
        subject, name = (_text(start[1]), _text(start[2])) if start else (None, None)
        if plain:
            graph = _text(plain[3]) if plain[3] else None
        else:
            end = _END_OF_LINE.search(line[-2000:])
            graph = _text(end[1]) if end and name not in self._dating else None
        dates = {subject} if subject and name in self._dating and graph in (None, subject) else set()
        has_time = bool(dates) and name not in self._ranking
        return Statement(self._number, line, b"", graph, subject, frozenset(dates), has_time, plain is None)

    def _in_trig(self, line: bytes) -> Iterator[Statement]:
        start = place = 0
        while True:
            if not self._parts:
                self._first_line = self._number
                if directive := _WITH_NO_DOT.match(line, len(line) - len(line[start:].lstrip())):
                    self._parts, start, place = [directive[0]], directive.end(), directive.end()
                    yield from self.rest()
                    continue
            token = (_END_OF_LONG_STRING[self._in_string].match if self._in_string else _TOKEN.search)(line, place)
            if token is None:
                break
            place, mark = token.end(), token[0]
            if self._in_string or mark in _END_OF_LONG_STRING:
                self._in_string = None if self._in_string else mark
            elif mark == b"{":
                if self._depth:  # Graphs do not nest, so the one before lacks its closing brace.
                    yield from self._recovered(line[start:])
                    return
                self._depth, self.is_trig = 1, True
            elif mark == b"}" or (mark == b"." and not self._depth):
                self._parts.append(line[start:place])
                start = place
                yield from self.rest()
        if self._parts or after_comments(line[start:]):
            self._parts.append(line[start:])

    def _recovered(self, line: bytes) -> Iterator[Statement]:
        """End the open graph before this line, and before the lines above it that date the graph that it opens."""
        if not self._parts:  # Both begin in this line.
            self._parts = [line]
            yield from self.rest()
            return
        name, lines = line.partition(b"{")[0].split()[-1:], [line]
        while len(self._parts) > 1 and self._parts[-1].split()[:1] in (name, []):
            lines.insert(0, self._parts.pop())
        yield from self.rest()
        for again in lines:
            yield from self._in_trig(again)

    def _of_trig(self, text: bytes, quads: list[Quad] | None) -> Statement:
        statement = Statement(self._first_line, text, self._prologue)
        if not quads:
            # An empty or a broken graph still has a name, and broken triples most often still have a subject.
            head, brace, _ = text.partition(b"{")
            words = head.split() or [b""]
            named = self._parsed(b"%s <a:> <a:> ." % words[-1 if brace else 0])
            name = str(named[0].subject) if named else None
            statement = replace(statement, is_broken=quads is None)
            return replace(statement, graph=name) if brace else replace(statement, subject=name)
        home = quads[0].graph_name
        graph = None if isinstance(home, DefaultGraph) else str(home)
        dating = [q for q in quads if (graph is None or q.subject == home) and str(q.predicate) in self._dating]
        times = [quad for quad in dating if str(quad.predicate) not in self._ranking]
        return replace(
            statement,
            graph=graph,
            subject=str(quads[-1].subject),
            dates=frozenset(str(quad.subject) for quad in dating),
            has_time=bool(times),
            annotates=any(q.predicate == REIFIES and any(q.subject == d.subject for d in times) for q in quads),
        )

    def _parsed(self, text: bytes) -> list[Quad] | None:
        try:
            return list(pyoxigraph.parse(self._prologue + text, RdfFormat.TRIG, base_iri=_BASE, lenient=True))
        except (SyntaxError, ValueError):
            return None


def _text(term: bytes) -> str:
    return term.decode(errors="replace")


# Gathering statements into snapshots


@dataclass(frozen=True)
class Snapshot:
    """What to add to the knowledge base, and at which time if the data does not say."""

    name: str  # says where it is from
    data: object
    time: str | None = None

    @property
    def key(self) -> str:
        """What tells it from other snapshots: its text, or its file as that is now."""
        if isinstance(self.data, io.BytesIO):
            return self.data.getvalue().decode(errors="surrogateescape")
        return file_key(str(self.data))


def file_key(path: str) -> str:
    return f"{os.path.abspath(path)} {_state(path)}"


@dataclass
class _Draft:
    """What has come for one graph, or, with no `graph`, for none."""

    graph: str | None
    statements: list[Statement] = field(default_factory=list)
    has_time: bool = False
    has_content: bool = False
    is_broken: bool = False
    # If it continues a graph that was released: what dated that, or broke it, so that the rest shares its fate.
    inherited: list[Statement] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return self.has_content and (self.has_time or self.is_broken)

    def as_snapshot(self) -> Snapshot:
        parts, prologue = [], b""
        for statement in (*self.inherited, *self.statements):
            parts += [b"" if statement.prologue == prologue else statement.prologue, statement.text.rstrip(), b"\n"]
            prologue = statement.prologue
        data = io.BytesIO(b"".join(parts))
        data.name = "Its text"  # A syntax error then reads on from the name, with lines counted within the snapshot.
        return Snapshot(f"the snapshot from line {self.statements[0].line} of standard input", data)


class Framer:
    """Is told of each line, of pauses and of the end. Each call gives the snapshots that are whole by then."""

    def __init__(self, dating: Collection[str]) -> None:
        self._splitter = Splitter(dating, {str(OT.priority), str(OT.source)})
        self._drafts: dict[str | None, _Draft] = {}  # in the order of their first mention
        self._current: _Draft | None = None
        self._earlier: dict[str | None, list[Statement]] = {}

    @property
    def awaits_time(self) -> str | None:
        """A graph that is held back for lack of a time."""
        return next((draft.graph for draft in self._drafts.values() if draft.has_content and not draft.has_time), None)

    def line(self, line: bytes) -> Iterator[Snapshot]:
        if not line.strip() and not self._splitter.is_trig and self._splitter.is_between_statements:
            yield from self._released(list(self._drafts.values()))
        for statement in self._splitter.read(line):
            yield from self._taken(statement)

    def moment(self) -> Iterator[Snapshot]:
        """Nothing more is on its way right now, so a closing brace is the end of its snapshot."""
        if self._splitter.is_trig and self._splitter.is_between_statements:
            yield from self._finished()

    def pause(self) -> Iterator[Snapshot]:
        if self._splitter.is_between_statements:
            # Without its time, a graph would hold at all times.
            yield from self._released([d for d in self._drafts.values() if d.is_complete or not d.has_content])

    def end(self) -> Iterator[Snapshot]:
        for statement in self._splitter.rest():
            yield from self._taken(statement)
        yield from self._released(list(self._drafts.values()))

    def _taken(self, statement: Statement) -> Iterator[Snapshot]:
        graph, current = self._owner(statement), self._current
        if current is not None and graph != current.graph:
            yield from self._finished()
        if graph not in self._drafts:
            is_dated = graph is not None and not statement.dates and dates_in_graph_names(pl.Series([graph]))[0]
            has_time = bool(is_dated) or graph in self._earlier
            self._drafts[graph] = _Draft(graph, has_time=has_time, inherited=self._earlier.pop(graph, []))
        draft = self._current = self._drafts[graph]
        draft.statements.append(statement)
        if statement.has_time:
            draft.has_time, draft.inherited = True, []
        draft.has_content |= statement.graph is not None or statement.annotates
        draft.is_broken |= statement.is_broken
        # A default-graph block can date several graphs at once.
        for other in statement.dates - {graph}:
            self._drafts.setdefault(other, _Draft(other)).has_time |= statement.has_time

    def _owner(self, statement: Statement) -> str | None:
        if statement.graph is not None:
            return statement.graph
        if statement.dates:
            return min(statement.dates)
        if statement.subject is not None and statement.subject in self._drafts:
            return statement.subject
        if statement.is_broken and self._splitter.is_trig:
            return statement.subject  # It may have been meant to date the graph that follows.
        return None if self._current is None else self._current.graph

    def _finished(self) -> Iterator[Snapshot]:
        """The current one if it is complete, after those that began before it: empty snapshots and timeless facts."""
        if self._current is not None and self._current.is_complete:
            drafts = list(self._drafts.values())
            yield from self._released(drafts[: list(self._drafts).index(self._current.graph) + 1])

    def _released(self, drafts: list[_Draft]) -> Iterator[Snapshot]:
        for draft in drafts:
            del self._drafts[draft.graph]
            self._current = None if draft is self._current else self._current
            if draft.graph is not None and (draft.has_time or draft.is_broken):
                self._remember(draft)
            if draft.statements:
                yield draft.as_snapshot()

    def _remember(self, draft: _Draft) -> None:
        statements = (*draft.inherited, *draft.statements)
        dating = [s for s in statements if s.dates and (s.graph is None or not self._splitter.is_trig)]
        self._earlier[draft.graph] = dating + [statement for statement in statements if statement.is_broken][:1]
        if len(self._earlier) > _GRAPHS_REMEMBERED:
            del self._earlier[next(iter(self._earlier))]


# Pipes and folders


def from_pipe(engine: Engine, stream: IO[bytes], pause: float, notify: Notify) -> Iterator[Snapshot]:
    """The snapshots on a stream. One whose end nothing marks is whole after a `pause` of that many seconds."""
    header = engine.store.header
    dating = [OT.time, OT["from"], OT.to, OT.toExclusive, *BORROWED_PROPERTIES, *engine.state.dataset.dated_with]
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
                notify(f"The graph {graph} waits for its time. State it with ot:time, or name the --time-property.")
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


def from_folder(engine: Engine, folder: Path, pause: float, notify: Notify) -> Iterator[Snapshot]:
    """Each file that the sources did not include, once it has stayed the same for `pause`; again if it changes."""
    loaded = set(engine.state.dataset.inputs)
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
                notify(f"{path} has changed, so it is read again. What was added from it before stays.")
            taken[path] = state
            if (snapshot := _of_file(engine, Path(path))) is not None:
                yield snapshot
        time.sleep(min(max(pause / 4, _MOMENT), 1))


def _states(folder: Path) -> dict[str, tuple[int, int]]:
    with reporting_read_errors(str(folder)), os.scandir(folder) as entries:
        paths = [e.path for e in entries if e.is_file() and e.name[0] != "." and not e.name.endswith(_BEING_WRITTEN)]
    return {path: state for path in paths if (state := _state(path))[0] > 0}


def _state(path: str) -> tuple[int, int]:
    try:
        status = os.stat(path)
    except OSError:  # It has just been moved away.
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _of_file(engine: Engine, path: Path) -> Snapshot | None:
    header, document = engine.store.header, Document.at(path)
    has_mappings = bool(header.options.mappings)
    try:
        if not is_rdf(document) and not (has_mappings and document.suffix in TABLE_SUFFIXES):
            return None
    except InputError:
        return Snapshot(str(path), path)  # Adding it fails in the same way, and is reported.
    # A load takes dates from names only when it sees several files, and here they come one by one.
    is_dated_by_name = (
        not has_mappings and document.suffix not in _WITH_GRAPHS and header.dating_method != BY_FILE_NAMES
    )
    date = dates_in_names(pl.Series([path.name.encode(errors="replace").decode()]))[0] if is_dated_by_name else None
    return Snapshot(str(path), path, date and date.strip('"'))
