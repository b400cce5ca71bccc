"""Comparing query results: literals by value and datatype, blank nodes up to renaming."""

from collections import Counter
from datetime import datetime
from decimal import Decimal

from rdflib import XSD, BNode, Graph, Literal, URIRef
from rdflib.compare import isomorphic


def canonical(term):
    """One term for all the spellings of a value, since stores rewrite lexical forms."""
    if not isinstance(term, Literal):
        return term
    if term.language:
        return Literal(str(term), lang=term.language.lower())
    if term.datatype in (None, XSD.string):
        return Literal(str(term))
    match term.value:
        case float() | Decimal():
            # How many digits a division keeps is up to the implementation.
            text = f"{float(term.value) + 0.0:.12g}"
        case datetime():
            text = term.value.isoformat()
        case _:
            text = str(term.normalize())
    return Literal(text, datatype=term.datatype, normalize=False)


def canonical_rows(bindings):
    """Each row as a sorted tuple of (name, term) pairs, without its unbound variables."""
    return [
        tuple(sorted((str(name), canonical(term)) for name, term in row.items() if term is not None))
        for row in bindings
    ]


def same_rows(got, expected, ordered=False):
    """Whether two lists of canonical rows are the same multiset, or the same sequence if `ordered`."""
    if any(isinstance(term, BNode) for row in expected for _, term in row):
        return isomorphic(as_graph(got, ordered), as_graph(expected, ordered))
    return got == expected if ordered else Counter(got) == Counter(expected)


def as_graph(rows, ordered):
    graph = Graph()
    for position, row in enumerate(rows):
        node = BNode()
        graph.add((node, URIRef("urn:position"), Literal(position if ordered else 0)))
        for name, term in row:
            graph.add((node, URIRef(f"urn:variable:{name}"), term))
    return graph


def same_graphs(got, expected):
    graphs = Graph(), Graph()
    for graph, triples in zip(graphs, (got, expected), strict=True):
        for triple in triples:
            graph.add(tuple(map(canonical, triple)))
    return isomorphic(*graphs)


def show(rows):
    return "\n".join("  " + " ".join(f"?{name}={term.n3()}" for name, term in row) for row in rows)
