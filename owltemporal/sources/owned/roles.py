"""Tells the triples that state axioms, or that date a graph, from facts."""

from collections.abc import Iterable, Iterator

from pyoxigraph import BlankNode, DefaultGraph, NamedNode, Quad, Store

from owltemporal.namespaces import OT, OWL, RDF, RDFS, XSD, Namespace
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.owned.changes import GraphName
from owltemporal.sources.term_tables import in_any_graph, select
from owltemporal.sources.vocabulary import BORROWED_PROPERTIES, OWN_PROPERTIES, TIME

_SWRL = Namespace("http://www.w3.org/2003/11/swrl#")
_RESERVED = tuple(namespace.base for namespace in (OWL, RDF, RDFS, XSD, OT, _SWRL))
_OF_FACTS = frozenset(
    [RDFS.label, RDFS.comment, RDFS.seeAlso, RDF.value, RDF.subject, RDF.predicate, RDF.object, RDF.reifies]
) | {OWL.Thing, OWL.NamedIndividual, RDFS.Resource, RDF.Statement, *OWN_PROPERTIES}
# These are read with the axioms, but say something only for the time of their graph.
_OF_DATED_ASSERTIONS = frozenset(
    [OWL.sameAs, OWL.NegativePropertyAssertion, OWL.sourceIndividual, OWL.assertionProperty, OWL.targetIndividual]
) | {OWL.targetValue}
_OF_LISTS = (RDF.first, RDF.rest)


def may_bear_on_axioms(store: Store) -> bool:
    names = in_any_graph("{ ?s ?name ?o } UNION { ?s a ?name }")
    texts = select(store, f"SELECT DISTINCT ?name {{ {names} }}").to_series()
    iris = (NamedNode(text[1:-1]) for text in texts.filter(texts.str.contains("^<[^<]")))
    return bool(texts.str.starts_with("_:").any()) or any(map(_is_of_axioms, iris))


def axioms_among(store: Store) -> Iterator[Quad]:
    """The triples of the axioms, which hold at all times in whichever graph they stand."""
    cells: list[GraphName] = []
    for quad in store:
        name = quad.object if quad.predicate == RDF.type else quad.predicate
        if _is_of_axioms(name) and name not in _OF_DATED_ASSERTIONS and name not in _OF_LISTS:
            yield quad
            cells += [quad.object] if isinstance(quad.object, GraphName) else []
    seen: set[GraphName] = set()
    while cells:
        if (cell := cells.pop()) not in seen:
            seen.add(cell)
            for quad in (quad for name in _OF_LISTS for quad in store.quads_for_pattern(cell, name, None)):
                yield quad
                cells += [quad.object] if isinstance(quad.object, GraphName) else []


def _is_of_axioms(name: object) -> bool:
    return isinstance(name, NamedNode) and name.value.startswith(_RESERVED) and name not in _OF_FACTS | {RDF.type}


def dating_names(dataset: Dataset) -> set[NamedNode]:
    """The properties whose triples about a graph date it or rank it, or would if others went."""
    used = [] if dataset.stamps is None else dataset.stamps["property"].unique().drop_nulls().to_list()
    return {*OWN_PROPERTIES, *BORROWED_PROPERTIES, *(NamedNode(text[1:-1]) for text in used)}


def dating_quads(store: Store, graphs: Iterable[GraphName], names: set[NamedNode]) -> set[Quad]:
    """The triples that date the graphs, with the OWL-Time instants and intervals that nothing else points to."""
    found = {
        quad
        for graph in graphs
        for home in (DefaultGraph(), graph)
        for quad in store.quads_for_pattern(graph, None, None, home)
        if quad.predicate in names
    }
    latest = found
    while nodes := {quad.object for quad in latest if isinstance(quad.object, NamedNode | BlankNode)}:
        unused = [node for node in nodes if all(quad in found for quad in store.quads_for_pattern(None, None, node))]
        described = (quad for node in unused for quad in store.quads_for_pattern(node, None, None))
        latest = {quad for quad in described if quad.predicate in TIME or quad.object in TIME} - found
        found = found | latest
    return found
