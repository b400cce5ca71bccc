"""Parses one document into a store."""

import re
from contextlib import suppress
from pathlib import Path

from pyoxigraph import NamedNode, RdfFormat, Store, parse

from owltemporal.sources.documents import Content, Document, readable
from owltemporal.sources.syntax_errors import BadSyntax
from owltemporal.sources.syntaxes import Syntax, candidates
from owltemporal.sources.xml_documents import check_xml

_PREFIX = re.compile(rb"(?:^|[\s.])@?prefix\s+([\w.-]*):\s*<([^<>\s]*)>", re.IGNORECASE)


def parse_into(store: Store, document: Document, graph: NamedNode | None = None) -> dict[str, str]:
    """Adds the document's triples, and returns its prefixes. `graph` stands in for its default graph."""
    content = document.content()
    failures: list[tuple[BadSyntax, Syntax]] = []
    with readable(document.name):
        for syntax in candidates(content.head):
            try:
                return _parse_as(syntax, store, document, content, graph)
            except BadSyntax as failure:
                failures.append((failure, syntax))
        # The parser that got furthest had the right syntax.
        furthest, syntax = max(failures, key=lambda tried: (tried[0].line or 0, tried[0].column or 0))
        raise furthest.explained(document.name, content, syntax.value) from None


def _parse_as(
    syntax: Syntax, store: Store, document: Document, content: Content, graph: NamedNode | None
) -> dict[str, str]:
    base = document.base_iri
    if syntax is Syntax.XML:
        xml = check_xml(content, document.name)
        _load(store, xml.content, RdfFormat.RDF_XML, base, graph)
        return xml.prefixes
    rdf_format = {Syntax.TRIG: RdfFormat.TRIG, Syntax.N_QUADS: RdfFormat.N_QUADS}.get(
        syntax, RdfFormat.JSON_LD
    )
    _load(store, content, rdf_format, base, graph)
    return {} if syntax is Syntax.N_QUADS else _prefixes(content, rdf_format, base)


def _load(store: Store, content: Content, rdf_format: RdfFormat, base: str, graph: NamedNode | None) -> None:
    try:
        if isinstance(content.whole, Path):
            store.bulk_load(path=content.whole, format=rdf_format, base_iri=base, to_graph=graph)
        else:
            store.bulk_load(content.whole, rdf_format, base_iri=base, to_graph=graph)
    except SyntaxError as error:
        raise BadSyntax.from_oxigraph(error) from error


def _prefixes(content: Content, rdf_format: RdfFormat, base: str) -> dict[str, str]:
    parser = parse(content.head, rdf_format, base_iri=base)
    with suppress(SyntaxError):
        next(parser, None)
    return parser.prefixes
