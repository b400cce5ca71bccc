"""Copies rdflib's graphs and datasets."""

import re
from collections.abc import Iterator
from functools import cache

import rdflib
from pyoxigraph import Literal, NamedNode, RdfFormat, Store
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID, ReadOnlyGraphAggregate
from rdflib.term import Node

from owltemporal.errors import InputError
from owltemporal.sources.copies import Copy, usable_prefixes
from owltemporal.sources.vocabulary import OWN_PROPERTIES

_LABEL = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]*")


def oxigraph_behind(graph: rdflib.Graph) -> Store | None:
    """The store of an oxrdflib dataset, if it has just the same graphs."""
    if not isinstance(graph, rdflib.Dataset) or not type(graph.store).__module__.startswith("oxrdflib"):
        return None
    inner = getattr(graph.store, "_inner", None)
    return inner if isinstance(inner, Store) and _default_name(graph) == DATASET_DEFAULT_GRAPH_ID else None


def copy_graph(graph: rdflib.Graph, label_prefix: str) -> Copy:
    """`label_prefix` keeps the graph's blank nodes apart from those of other sources."""
    name = f"the rdflib {type(graph).__name__}"
    inner = None if label_prefix else oxigraph_behind(graph)
    if inner is None:
        quads = "".join(_lines(graph, _Spellings(name, label_prefix))).encode()
    else:
        quads = inner.dump(format=RdfFormat.N_QUADS) or b""
    # rdflib binds some thirty prefixes unasked, which must not displace those that other sources declare.
    prefixes = usable_prefixes(graph.namespaces()).items()
    wanted = {p: base for p, base in prefixes if _stock_prefixes().get(p) != base or f"<{base}".encode() in quads}
    return Copy(name, quads, wanted)


@cache
def _stock_prefixes() -> dict[str, str]:
    return usable_prefixes(rdflib.Graph().namespaces())


class _Spellings(dict[Node, str]):
    """Each distinct term is checked and escaped once, by Oxigraph."""

    def __init__(self, source: str, label_prefix: str) -> None:
        self.source, self._label_prefix = source, label_prefix

    def __missing__(self, term: Node) -> str:
        try:
            text = self[term] = self._spell(term)
        except ValueError as error:
            raise InputError(f"Cannot read {term!r} in {self.source}: {error}. Correct or remove it.") from None
        return text

    def _spell(self, term: Node) -> str:
        if isinstance(term, rdflib.URIRef):
            return str(NamedNode(term))
        if isinstance(term, rdflib.BNode):
            return f"_:{self._label_prefix}{term if _LABEL.fullmatch(term) else 'hex-' + term.encode().hex()}"
        if not isinstance(term, rdflib.Literal):
            raise ValueError("it is no IRI, blank node or literal")
        if term.language:
            return str(Literal(str(term), language=term.language))
        return str(Literal(str(term), datatype=None if term.datatype is None else NamedNode(term.datatype)))


def _lines(whole: rdflib.Graph, spelled: _Spellings) -> Iterator[str]:
    for graph, name in _graphs(whole):
        home = "" if name is None else spelled[name]
        for triple in graph.triples((None, None, None)):
            subject, predicate, value = spelled[triple[0]], spelled[triple[1]], spelled[triple[2]]
            if subject[0] == '"' or predicate[0] != "<" or home.startswith('"'):
                raise InputError(
                    f"Cannot read `{subject} {predicate} {value}` in {spelled.source}: in RDF a property is an IRI, "
                    "and no subject or graph name is a literal. Correct or remove it."
                )
            yield f"{subject} {predicate} {value} {home} .\n"


def _graphs(whole: rdflib.Graph) -> Iterator[tuple[rdflib.Graph, Node | None]]:
    """Each graph with its name, or with None if it is part of the default graph."""
    if isinstance(whole, ReadOnlyGraphAggregate):
        for member in whole.graphs:
            yield from _graphs(member)
    elif isinstance(whole, rdflib.ConjunctiveGraph):
        defaults = dict.fromkeys([_default_name(whole), DATASET_DEFAULT_GRAPH_ID])
        # The store is asked, because a Dataset that lists its graphs adds the default one to the store.
        names = dict.fromkeys(context.identifier for context in whole.store.contexts())
        for name in defaults | names:
            yield rdflib.Graph(whole.store, name), None if name in defaults else name
    else:
        # Every rdflib graph has a name, which matters only if the graph dates or ranks itself.
        is_named = any((whole.identifier, rdflib.URIRef(name.value), None) in whole for name in OWN_PROPERTIES)
        yield whole, whole.identifier if is_named else None


def _default_name(whole: rdflib.ConjunctiveGraph) -> rdflib.URIRef | rdflib.BNode:
    # rdflib has renamed the attribute for Dataset, and warns of the old name.
    default = getattr(whole, "default_graph" if hasattr(whole, "default_graph") else "default_context")
    name: rdflib.URIRef | rdflib.BNode = default.identifier
    return name
