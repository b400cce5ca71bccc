"""Tells the syntax of a document from how it starts, since names such as `.owl` say nothing."""

import re
from enum import Enum


class Syntax(Enum):
    TRIG = "Turtle or TriG"
    N_QUADS = "N-Triples or N-Quads"
    JSON_LD = "JSON-LD"
    XML = "RDF/XML or OWL/XML"
    FUNCTIONAL = "OWL functional syntax"
    MANCHESTER = "Manchester syntax"


RDF_SUFFIXES = frozenset(
    {".ttl", ".turtle", ".n3", ".trig", ".nt", ".ntriples", ".nq", ".nquads", ".jsonld"}
    | {".rdf", ".rdfs", ".owl", ".owx", ".ofn", ".omn"}
)

_COMMENTS = re.compile(rb"(?:\s++|#[^\r\n]*+)*+")
_XML = re.compile(rb"<\?xml\s|<!--|<!DOCTYPE\s|<[\w.:-]+\s+[\w.:-]+\s*=\s*[\"']", re.IGNORECASE)
# TriG can start with a brace or a bracket too, but never with a string after it.
_JSON = re.compile(rb'(?:\[\s*)*\{\s*"|\[\s*\{|\[\s*\]\s*$')
_FUNCTIONAL = re.compile(rb"(?:Prefix|Ontology)\s*\(")
_MANCHESTER = re.compile(rb"Prefix:\s+[\w.-]*:\s*<|Ontology:\s")
_NODE = rb"(?:<[^<>\s]*>|_:[^\s<]+)"
_LITERAL = rb'"(?:[^"\\]|\\.)*+"(?:@[\w-]+|\^\^<[^<>\s]*>)?'
_STATEMENT = re.compile(
    rb"%s\s*<[^<>\s]*>\s*(?:%s|%s|<<\(.*\)>>)\s*(?:%s\s*)?\.\s*(?:#.*)?$" % (_NODE, _NODE, _LITERAL, _NODE)
)
_TRIG = re.compile(rb"@prefix\s|@base\s|(?i:prefix\s+[\w.-]*:\s*<|base\s*<|graph\s*<)|<\w+:[^<>\s]*>|_:\w")
_SPARQL = re.compile(rb"^[ \t]*(?:SELECT|ASK|CONSTRUCT|DESCRIBE)\s", re.IGNORECASE | re.MULTILINE)


def candidates(head: bytes) -> tuple[Syntax, ...]:
    """The syntaxes to try, in order."""
    start = _start(head)
    for pattern, syntax in (
        (_XML, Syntax.XML),
        (_JSON, Syntax.JSON_LD),
        (_FUNCTIONAL, Syntax.FUNCTIONAL),
        (_MANCHESTER, Syntax.MANCHESTER),
    ):
        if pattern.match(start):
            return (syntax,)
    # N-Triples is both N-Quads and TriG, and what sets a file apart from one may come on any line.
    first_line = start.partition(b"\n")[0]
    if _STATEMENT.match(first_line):
        return (Syntax.N_QUADS, Syntax.TRIG)
    return (Syntax.TRIG,) if first_line.startswith(b"@") else (Syntax.TRIG, Syntax.N_QUADS)


def has_a_statement_a_line(head: bytes) -> bool:
    """Whether a document that has errors is N-Quads rather than TriG."""
    lines = [line for line in map(bytes.strip, head.splitlines()) if line and not line.startswith(b"#")]
    statements = sum(_STATEMENT.match(line) is not None for line in lines)
    return 2 * statements >= len(lines) and not any(
        line.startswith(b"@") or line.endswith((b"{", b"}")) for line in lines
    )


def looks_like_rdf(head: bytes) -> bool:
    syntax = candidates(head)[0]
    if syntax is Syntax.XML:
        return b"/22-rdf-syntax-ns#" in head or b"/2002/07/owl#" in head
    if syntax is Syntax.JSON_LD:
        return re.search(rb'"@(?:context|id|graph|type)"', head) is not None
    return syntax is not Syntax.TRIG or bool(_TRIG.match(_start(head)) and not _SPARQL.search(head))


def _start(head: bytes) -> bytes:
    comments = _COMMENTS.match(head)
    return head[comments.end() if comments else 0 :]
