"""Cuts a stream of N-Quads or TriG into its top-level statements, and tells which graph each belongs to.

It only finds boundaries, and has to go on after any mistake. Whether a snapshot is valid is for the parser to say.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import pyoxigraph
from pyoxigraph import DefaultGraph, Literal, Quad, RdfFormat

_NODE = rb"(?:<[^<>\s]*>|_:[^\s<]*[^\s<.])"
_LITERAL = rb'"(?:[^"\\]|\\.)*+"(?:@[\w-]+|\^\^<[^<>\s]*>)?'
_END = rb"\s*\.\s*(?:#.*)?$"
_LINE = re.compile(
    rb"\s*(%s)\s*(<[^<>\s]*>)\s*(?:%s|%s|<<\(.*\)>>)\s*(%s)?%s" % (_NODE, _NODE, _LITERAL, _NODE, _END), re.DOTALL
)
_START_OF_LINE = re.compile(rb"\s*(%s)\s*(<[^<>\s]*>)" % _NODE)
_END_OF_LINE = re.compile(rb"(?<!\^)(%s)\s*\.?\s*$" % _NODE)

_TOKEN = re.compile(
    rb"""\"\"\"|'''|"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|<[^<>\s]*>|\#.*|\\.|\{\||\|\}|[{}]|\.(?=[\s<@\#{\[]|$)"""
)
_END_OF_LONG_STRING = {quotes: re.compile(rb"(?:\\.|[^\\])*?%s" % quotes, re.DOTALL) for quotes in (b'"""', b"'''")}
_COMMENTS = re.compile(rb"(?:\s++|#.*+)*+")
_DIRECTIVE = re.compile(rb"@?(?:prefix\s+([^\s:]*):|(base|version))\s*[<\"]", re.IGNORECASE)
_WITH_NO_DOT = re.compile(rb"(?:prefix\s+\S*:|base)\s*<[^<>\s]*>", re.IGNORECASE)
_BASE = "file:///"
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


@dataclass(frozen=True)
class Statement:
    line: int
    text: bytes
    prologue: bytes = b""  # the directives that are in force
    graph: str | None = None  # that it fills
    subject: str | None = None  # of triples in the default graph
    dates: frozenset[str] = frozenset()  # the graphs that it gives a time or priority
    has_time: bool = False
    is_broken: bool = False


class Splitter:
    def __init__(self, dating: Collection[str], priority: str) -> None:
        self._dating, self._priority = {*dating, priority}, priority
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
        """Those that end in this line."""
        self._number += 1
        line = line.removeprefix(_BYTE_ORDER_MARK) if self._number == 1 else line
        plain = None if self.is_trig else _LINE.match(line)
        if plain and plain[3]:
            yield from self.rest()
            self._is_quads = True
        if not self._is_quads:
            yield from self._in_trig(line)
        elif _without_comments(line):
            yield self._of_line(line, plain)

    def rest(self) -> Iterator[Statement]:
        """The statement that has been read so far, if any."""
        text, self._parts, self._depth, self._in_string = _without_comments(b"".join(self._parts)), [], 0, None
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
        has_time = bool(dates) and name != self._priority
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
        if self._parts or _without_comments(line[start:]):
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
        return replace(
            statement,
            graph=graph,
            subject=str(quads[-1].subject),
            dates=frozenset(str(quad.subject) for quad in dating),
            has_time=any(str(quad.predicate) != self._priority for quad in dating),
        )

    def _parsed(self, text: bytes) -> list[Quad] | None:
        try:
            return list(pyoxigraph.parse(self._prologue + text, RdfFormat.TRIG, base_iri=_BASE, lenient=True))
        except (SyntaxError, ValueError):
            return None


def _without_comments(text: bytes) -> bytes:
    comments = _COMMENTS.match(text)
    return text[comments.end() if comments else 0 :]


def _text(term: bytes) -> str:
    return term.decode(errors="replace")
