"""Reads a file of rules as triples, so that stores and exports keep rules as they keep any other axiom.

Each rule becomes one value of `ot:rule`: a comment with its file and line, the prefixes that it uses, and its text.
"""

from pyoxigraph import Literal

from owltemporal.core.namespaces import OT
from owltemporal.core.text import decode
from owltemporal.sources.documents import Content, Document
from owltemporal.sparql.parser import parse_rules


def rules_as_triples(document: Document, content: Content) -> tuple[Content, dict[str, str]]:
    """The document's rules as N-Triples, and its prefixes."""
    rules, prefixes = parse_rules(decode(content.read(), document.name), document.name)
    name = "".join(c if c.isprintable() and c != "\\" else "?" for c in document.short_name)
    texts = ("\n".join([f"# {name}, line {rule.line}", *rule.prologue, rule.text]) for rule in rules)
    triples = (f"_:rule{number} {OT.rule} {Literal(text)} .\n" for number, text in enumerate(texts))
    return Content.of("".join(triples).encode()), prefixes
