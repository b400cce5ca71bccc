"""Reads a file of rules as triples, so that stores and exports keep rules as they keep any other axiom.

Each rule becomes one value of `ot:rule`: a comment with its file and line, the prefixes that it uses, and its text.
"""

from pyoxigraph import BlankNode, DefaultGraph, Literal, NamedNode, Quad, Store

from owltemporal.core.namespaces import OT
from owltemporal.core.text import decode
from owltemporal.sources.documents import Content, Document
from owltemporal.sparql.parser import parse_rules


def read_rules_into(store: Store, document: Document, content: Content, graph: NamedNode | None) -> dict[str, str]:
    """Adds the document's rules to the store, and returns its prefixes."""
    rules, prefixes = parse_rules(decode(content.read(), document.name), document.name)
    name = "".join(c if c.isprintable() and c != "\\" else "?" for c in document.short_name)
    for written in rules:
        text = "\n".join([f"# {name}, line {written.line}", *written.prologue, written.text])
        store.add(Quad(BlankNode(), OT.rule, Literal(text), graph or DefaultGraph()))
    return prefixes
