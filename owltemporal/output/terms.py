"""Term text to rdflib's terms."""

from collections.abc import Sequence

import pyoxigraph
from rdflib import BNode, Literal, URIRef
from rdflib.term import Identifier

from owltemporal.namespaces import XSD
from owltemporal.spelling import parse_terms


def to_rdflib(texts: Sequence[str | None]) -> list[Identifier | None]:
    distinct = list(dict.fromkeys(texts))
    terms = dict(zip(distinct, map(_convert, parse_terms(distinct)), strict=True))
    return [terms[text] for text in texts]


def _convert(term: object) -> Identifier | None:
    if term is None:
        return None
    if isinstance(term, pyoxigraph.NamedNode):
        return URIRef(term.value)
    if isinstance(term, pyoxigraph.BlankNode):
        return BNode(term.value)
    if not isinstance(term, pyoxigraph.Literal):
        return Literal(f"<<( {term} )>>")  # rdflib has no triple terms
    if term.language or term.datatype == XSD.string:
        return Literal(term.value, lang=term.language)
    return Literal(term.value, datatype=URIRef(term.datatype.value))
