"""Deals with bad documents on behalf of `parsing`: says where they are broken, and keeps them from the parsers.

- `BadSyntax` turns a parser's error into a message with the place, an excerpt and a remedy.
- The nesting checks refuse documents that would overflow the stack of Oxigraph's parsers and end the process.
- `check_xml` runs expat first. Oxigraph's RDF/XML parser gives no line numbers and reads only the simplest entity
  declarations, so the declarations are also written again in a form that it takes.
- `without_bad_lines` serves lenient loading. It drops a bad line only where that cannot change what others say.
"""

import re
from itertools import islice
from xml.parsers import expat

import numpy as np
from pyoxigraph import RdfFormat, parse

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OWL, RDF
from owltemporal.core.text import NAME_THE_ENCODING
from owltemporal.errors import InputError, LimitError
from owltemporal.sources.documents import Content

_EXCERPT_WIDTH = 100
# A pattern in a parser's message, and the advice that goes with it.
_REMEDIES = (
    (
        r"prefix \S* ?has not been declared|undefined prefix",
        "Declare the prefix above its first use, or correct its spelling.",
    ),
    (r"UTF-8", NAME_THE_ENCODING),
    (r"Invalid IRI|IRI code point", "Percent-encode such characters in IRIs: a space is %20."),
    (r"Unexpected end|no element found|unclosed token", "Check whether the file was cut short."),
    (r"dot is expected|followed by a dot", "Check for a missing '.', ';' or ',' just before this place."),
    (r"Line jumps", 'Close the string, or put text of several lines between """ marks.'),
)

_MOST_JSON_LEVELS = 200
_MOST_TRIPLE_LEVELS = 100

_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_TURTLE_TOKEN = re.compile(
    rb'<<|>>|\{\||\|\}|<[^<>\s]*+>|#[^\r\n]*+|\\.|"""(?:[^"\\]++|\\.|"(?!""))*+"""|"(?:[^"\\\n]++|\\.)*+"'
    rb"|'''(?:[^'\\]++|\\.|'(?!''))*+'''|'(?:[^'\\\n]++|\\.)*+'"
)
_DEPTH_CHANGES = {b"<<": 1, b"{|": 1, b">>": -1, b"|}": -1}

_MOST_ENTITY_CHARACTERS = 1_000_000
_MOST_XML_LEVELS = 2_000  # a list that is written with rdf:rest takes two for each member
XML_BASE = "{http://www.w3.org/XML/1998/namespace}base"

_PARSE_TYPE = RDF.base + "parseType"
_PREDEFINED_ENTITIES = ("lt", "gt", "amp", "apos", "quot")
_ENTITY_REFERENCE = re.compile(r"&([^#&;\s]+);")
_AMPLIFIED = 43  # expat's code for "limit on input amplification factor breached"

_MOST_BAD_STATEMENTS = 100  # Turtle and TriG are parsed again after each bad statement

_LINES_PER_BLOCK = 1_000
_NOT_STRUCTURE = re.compile(rb""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|<[^<>\s]*>|\\.|#.*""")
_DIRECTIVE = re.compile(rb"\s*@?(?:prefix|base)\s", re.IGNORECASE)


# Syntax errors


class BadSyntax(Exception):
    """A syntax error, before it is known which document and syntax to name. `line` and `column` count from 1."""

    def __init__(
        self, problem: str, line: int | None = None, column: int | None = None, remedy: str | None = None
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.line = line
        self.column = column
        self.remedy = remedy

    @classmethod
    def at(cls, problem: str, data: bytes, offset: int, remedy: str | None = None) -> "BadSyntax":
        """The error at a byte offset in `data`."""
        before = data[data.rfind(b"\n", 0, offset) + 1 : offset].decode(errors="replace")
        return cls(problem, data.count(b"\n", 0, offset) + 1, len(before) + 1, remedy)

    @classmethod
    def from_oxigraph(cls, error: SyntaxError) -> "BadSyntax":
        problem = re.sub(r"^Parser error (?:at|between) line [^:]*: ", "", error.msg)
        return cls(problem, error.lineno, error.offset)

    def as_input_error(self, name: str, content: Content, syntax: str) -> InputError:
        """The error for the user: the file, the place, an excerpt and a remedy."""
        remedy = self.remedy or next(
            (remedy for pattern, remedy in _REMEDIES if re.search(pattern, self.problem)),
            f"Correct the file and load it again. It was read as {syntax}.",
        )
        problem = _printable(self.problem[:300]).rstrip(". ")
        if self.line is None:
            return InputError(f"{name}: {problem}.\n{remedy}")
        column = self.column or 1
        with content.open() as file:
            line = next(islice(file, self.line - 1, None), b"").rstrip(b"\r\n")
        text = line.decode(errors="replace")
        if text.encode() != line:
            remedy = f"This line is not UTF-8. {NAME_THE_ENCODING}"
        excerpt = _excerpt(text, column)
        return InputError(f"{name}, line {self.line}, column {column}: {problem}.\n{excerpt}\n{remedy}")


def _excerpt(line: str, column: int) -> str:
    """The part of a line around a column, and under it a caret that marks the column."""
    start = max(0, column - 1 - _EXCERPT_WIDTH * 2 // 3) if len(line) > _EXCERPT_WIDTH else 0
    before, after = "…" if start else "", "…" if len(line) > start + _EXCERPT_WIDTH else ""
    shown = _printable(line[start : start + _EXCERPT_WIDTH])
    return f"    {before}{shown}{after}\n    {' ' * (len(before) + min(column - 1 - start, len(shown)))}^"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


# Limits on nesting


def check_json_nesting(content: Content, name: str) -> None:
    """Refuses JSON whose objects and arrays nest too deeply."""
    brackets = np.frombuffer(_JSON_STRING.sub(b"", content.read()).translate(None, _NOT_BRACKETS), np.uint8)
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > _MOST_JSON_LEVELS:
        raise _too_deep(name, "objects and arrays", _MOST_JSON_LEVELS)


def check_triple_nesting(content: Content, name: str) -> None:
    """Refuses Turtle, TriG or N-Quads whose triple terms and annotations nest too deeply.

    Blank nodes and lists need no check, because the parser does not recurse on them.
    """
    with content.open() as file:
        openings = sum(chunk.count(b"<<") for chunk in iter(lambda: file.read(1 << 22), b""))
    if openings <= _MOST_TRIPLE_LEVELS:
        return
    depth = 0
    for token in _TURTLE_TOKEN.finditer(content.read()):
        depth = max(depth + _DEPTH_CHANGES.get(token[0], 0), 0)
        if depth > _MOST_TRIPLE_LEVELS:
            raise _too_deep(name, "triple terms", _MOST_TRIPLE_LEVELS)


def _too_deep(name: str, what: str, most: int) -> LimitError:
    return LimitError(f"{name} nests {what} more than {most:,} levels deep. Write it in a flatter form.")


# XML


@dataclass(frozen=True)
class XmlDocument:
    """Well-formed RDF/XML or OWL/XML, with entity declarations that Oxigraph can read."""

    content: Content
    is_owl_xml: bool
    prefixes: dict[str, str]


def check_xml(content: Content, name: str) -> XmlDocument:
    """Checks that XML is well-formed, within the limits, and RDF/XML or OWL/XML."""
    scanner = _XmlScanner(name)
    try:
        with content.open() as file:
            while chunk := file.read(1 << 20):
                scanner.parser.Parse(chunk, False)
            scanner.parser.Parse(b"", True)
    except expat.ExpatError as error:
        if error.code == _AMPLIFIED:
            raise _too_much_text(name) from error
        raise BadSyntax(expat.ErrorString(error.code), error.lineno, error.offset + 1) from error
    is_owl_xml = scanner.root == OWL.base + "Ontology" and RDF.base + "about" not in scanner.root_attributes
    if not is_owl_xml and scanner.root != RDF.base + "RDF" and RDF.base not in scanner.namespaces.values():
        raise BadSyntax(
            f"this is XML with the root element <{scanner.root}>, but neither RDF/XML nor OWL/XML",
            remedy="If it was downloaded, check that it is the data and not a web page about it.",
        )
    if scanner.doctype_end is not None:
        content = Content.of(scanner.with_simple_doctype(content.read(), scanner.doctype_end))
    return XmlDocument(content, is_owl_xml, scanner.namespaces)


class _XmlScanner:
    """An expat parser that records entities, namespaces and the root element, and below that checks the depth."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.root = ""
        self.root_attributes: dict[str, str] = {}
        self.namespaces: dict[str, str] = {}
        self.entities: dict[str, str] = {}
        self.doctype_end: int | None = None
        self.parser = expat.ParserCreate("utf-8", "")
        self.parser.EntityDeclHandler = self._entity
        self.parser.EndDoctypeDeclHandler = self._end_of_doctype
        self.parser.StartNamespaceDeclHandler = self._namespace
        self.parser.StartElementHandler = self._root
        self.parser.EndElementHandler = self._leave
        self._depth = 1
        self._triple_terms: list[int] = []  # the depth of each open triple term

    def _entity(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is None or is_parameter or "<" in value:
            kind = "is external, and is never read" if value is None else "stands for markup, not for text"
            raise BadSyntax(
                f"the entity '{name}' {kind}",
                self.parser.CurrentLineNumber,
                self.parser.CurrentColumnNumber + 1,
                "Put its content in the document, and remove the declaration.",
            )
        if name not in _PREDEFINED_ENTITIES:
            self.entities[name] = value

    def _end_of_doctype(self) -> None:
        self.doctype_end = self.parser.CurrentByteIndex + 1
        self._expand_entities()

    def _namespace(self, prefix: str | None, iri: str | None) -> None:
        if iri:
            self.namespaces[prefix or ""] = iri

    def _root(self, tag: str, attributes: dict[str, str]) -> None:
        self.root, self.root_attributes = tag, attributes
        self.parser.StartElementHandler = self._enter
        self.parser.StartNamespaceDeclHandler = None

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if attributes.get(_PARSE_TYPE) == "Triple":
            self._triple_terms.append(self._depth)
            if len(self._triple_terms) > _MOST_TRIPLE_LEVELS:
                raise _too_deep(self.name, "triple terms", _MOST_TRIPLE_LEVELS)
        if self._depth > _MOST_XML_LEVELS:
            raise _too_deep(self.name, "elements", _MOST_XML_LEVELS)

    def _leave(self, tag: str) -> None:
        if self._triple_terms and self._triple_terms[-1] == self._depth:
            self._triple_terms.pop()
        self._depth -= 1

    def _expand_entities(self) -> None:
        """Replaces the references within entities, which may use each other in any order.

        Entities in a cycle are dropped, and expat reports any use of them.
        """
        waiting, self.entities = self.entities, {}
        room = _MOST_ENTITY_CHARACTERS
        while ready := [n for n, text in waiting.items() if waiting.keys().isdisjoint(_ENTITY_REFERENCE.findall(text))]:
            for name in ready:
                text = waiting.pop(name)
                room -= len(text) + sum(len(self.entities.get(used, "")) for used in _ENTITY_REFERENCE.findall(text))
                if room < 0:
                    raise _too_much_text(self.name)
                self.entities[name] = _ENTITY_REFERENCE.sub(lambda use: self.entities.get(use[1], use[0]), text)

    def with_simple_doctype(self, data: bytes, end: int) -> bytes:
        """The document with a new prolog in place of its first `end` bytes. Line numbers stay as they were."""
        escapes = {ord(character): f"&#{ord(character)};" for character in '">%\n\r'}
        declarations = "".join(f'<!ENTITY {n} "{text.translate(escapes)}">' for n, text in self.entities.items())
        return f"<!DOCTYPE document [{declarations}]>".encode() + b"\n" * data.count(b"\n", 0, end) + data[end:]


def _too_much_text(name: str) -> LimitError:
    return LimitError(f"The XML entities in {name} expand to too much text. Write the file without them.")


# Skipping bad lines


def without_bad_lines(data: bytes, format: RdfFormat, base: str) -> tuple[bytes, list[int]]:
    """An N-Quads or TriG document with its bad lines emptied, and the numbers of those lines, from 1."""
    lines = data.splitlines()
    if format == RdfFormat.N_QUADS:
        blocks = [
            n
            for n in range(0, len(lines), _LINES_PER_BLOCK)
            if _first_error(lines[n : n + _LINES_PER_BLOCK], format, base)
        ]
        suspects = (n for first in blocks for n in range(first, min(first + _LINES_PER_BLOCK, len(lines))))
        bad = [n for n in suspects if _first_error([lines[n]], format, base)]
        for number in bad:
            lines[number] = b""
    else:
        bad = _empty_bad_statements(lines, base)
    return b"\n".join(lines), sorted(number + 1 for number in bad)


def _empty_bad_statements(lines: list[bytes], base: str) -> list[int]:
    """Empties the lines of each bad TriG statement in place, and returns their indexes.

    The document is parsed anew each time. Oxigraph can carry on after an error, but may then put triples in the wrong
    graph, and so at the wrong time.
    """
    bad: list[int] = []
    for _ in range(_MOST_BAD_STATEMENTS + 1):
        if (failure := _first_error(lines, RdfFormat.TRIG, base)) is None:
            return bad
        first = last = min(failure.line or 1, len(lines)) - 1
        while first > 0 and not _ends_a_statement(lines[first - 1]):
            first -= 1
        while last < len(lines) - 1 and not _ends_a_statement(lines[last]):
            last += 1
        numbers = [number for number in range(first, last + 1) if lines[number].strip()]
        statement = [lines[number] for number in numbers]
        braces = re.sub(rb"[^{}]", b"", b"".join(map(_structure, statement)))
        is_bounded = not braces.replace(b"{}", b"") and not any(b'"""' in line or b"'''" in line for line in statement)
        if not statement or not is_bounded or any(map(_DIRECTIVE.match, statement)):
            failure.remedy = "Correct this line. It cannot be skipped, because that could change what others say."
            raise failure
        for number in numbers:
            lines[number] = b""
        bad += numbers
    assert failure is not None
    failure.remedy = f"More than {_MOST_BAD_STATEMENTS} statements are bad, which is too many to skip. Correct them."
    raise failure


def _first_error(lines: list[bytes], format: RdfFormat, base: str) -> BadSyntax | None:
    try:
        for _ in parse(b"\n".join(lines), format, base_iri=base):
            pass
    except SyntaxError as error:
        return BadSyntax.from_oxigraph(error)
    return None


def _ends_a_statement(line: bytes) -> bool:
    structure = _structure(line)
    return bool(structure.endswith((b".", b"{", b"}")) or _DIRECTIVE.match(line))


def _structure(line: bytes) -> bytes:
    """The line without its strings, IRIs, escapes and comment."""
    return _NOT_STRUCTURE.sub(b" ", line).rstrip()
