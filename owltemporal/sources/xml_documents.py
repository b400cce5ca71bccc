"""Checks XML before an RDF parser sees it.

Oxigraph's RDF/XML parser gives no line numbers and reads only the simplest entity declarations, so
expat checks the document, and the declarations are written again in a form that Oxigraph takes.
"""

import re
from dataclasses import dataclass
from xml.parsers import expat

from owltemporal.errors import LimitError
from owltemporal.namespaces import OWL, RDF
from owltemporal.sources.documents import Content
from owltemporal.sources.nesting import MOST_TRIPLE_LEVELS, too_deep
from owltemporal.sources.syntax_errors import BadSyntax

MOST_ENTITY_CHARACTERS = 1_000_000
MOST_LEVELS = 2_000  # a list that is written with rdf:rest takes two for each member
XML_BASE = "{http://www.w3.org/XML/1998/namespace}base"

_PARSE_TYPE = RDF.base + "parseType"
_PREDEFINED = ("lt", "gt", "amp", "apos", "quot")
_REFERENCE = re.compile(r"&([^#&;\s]+);")
_AMPLIFIED = 43  # expat's code for "limit on input amplification factor breached"


@dataclass(frozen=True)
class XmlDocument:
    content: Content
    is_owl_xml: bool
    prefixes: dict[str, str]


def check_xml(content: Content, name: str) -> XmlDocument:
    prolog = _Prolog(name)
    try:
        with content.open() as file:
            while chunk := file.read(1 << 20):
                prolog.parser.Parse(chunk, False)
            prolog.parser.Parse(b"", True)
    except expat.ExpatError as error:
        if error.code == _AMPLIFIED:
            raise _too_much_text(name) from error
        raise BadSyntax(expat.ErrorString(error.code), error.lineno, error.offset + 1) from error
    is_owl_xml = prolog.root == OWL.base + "Ontology" and RDF.base + "about" not in prolog.root_attributes
    if not is_owl_xml and prolog.root != RDF.base + "RDF" and RDF.base not in prolog.namespaces.values():
        raise BadSyntax(
            f"this is XML with the root element <{prolog.root}>, but neither RDF/XML nor OWL/XML",
            remedy="If it was downloaded, check that it is the data and not a web page about it.",
        )
    if prolog.doctype_end is not None:
        content = Content.of(prolog.with_simple_doctype(content.read(), prolog.doctype_end))
    return XmlDocument(content, is_owl_xml, prolog.namespaces)


class _Prolog:
    """Records what stands up to the root element, and from there only the depth."""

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
        self._triple_terms: list[int] = []  # the depth of each that is open

    def _entity(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is None or is_parameter or "<" in value:
            kind = "is external, and is never read" if value is None else "stands for markup, not for text"
            raise BadSyntax(
                f"the entity '{name}' {kind}",
                self.parser.CurrentLineNumber,
                self.parser.CurrentColumnNumber + 1,
                "Put its content in the document, and remove the declaration.",
            )
        if name not in _PREDEFINED:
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
            if len(self._triple_terms) > MOST_TRIPLE_LEVELS:
                raise too_deep(self.name, "triple terms", MOST_TRIPLE_LEVELS)
        if self._depth > MOST_LEVELS:
            raise too_deep(self.name, "elements", MOST_LEVELS)

    def _leave(self, tag: str) -> None:
        if self._triple_terms and self._triple_terms[-1] == self._depth:
            self._triple_terms.pop()
        self._depth -= 1

    def _expand_entities(self) -> None:
        """Entities may use each other in any order. Those in a cycle are dropped: expat reports their use."""
        waiting, self.entities = self.entities, {}
        room = MOST_ENTITY_CHARACTERS
        while ready := [n for n, text in waiting.items() if waiting.keys().isdisjoint(_REFERENCE.findall(text))]:
            for name in ready:
                text = waiting.pop(name)
                room -= len(text) + sum(len(self.entities.get(used, "")) for used in _REFERENCE.findall(text))
                if room < 0:
                    raise _too_much_text(self.name)
                self.entities[name] = _REFERENCE.sub(lambda use: self.entities.get(use[1], use[0]), text)

    def with_simple_doctype(self, data: bytes, end: int) -> bytes:
        """The document with a new prolog of as many lines, so that line numbers still hold."""
        escapes = {ord(character): f"&#{ord(character)};" for character in '">%\n\r'}
        declarations = "".join(f'<!ENTITY {n} "{text.translate(escapes)}">' for n, text in self.entities.items())
        return f"<!DOCTYPE document [{declarations}]>".encode() + b"\n" * data.count(b"\n", 0, end) + data[end:]


def _too_much_text(name: str) -> LimitError:
    return LimitError(f"The XML entities in {name} expand to too much text. Write the file without them.")
