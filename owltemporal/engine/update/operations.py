"""Works out what a SPARQL update changes in the stated triples, as a `Change`, and leaves the store as it is.

Each operation sees what those before it did, through a `Draft`. A graph exists while it has a triple, as SPARQL 1.1
Update allows (section 3.2). The triples that date a graph are triples like any other.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, assert_never

import polars as pl
from pyoxigraph import BlankNode, DefaultGraph, NamedNode, Quad, Store, Triple, Variable

from owltemporal.core.deadline import checked
from owltemporal.core.namespaces import OWL
from owltemporal.core.terms import canonical, parse_terms
from owltemporal.core.timeline import Timeline
from owltemporal.engine.update.matching import Solution, reads_of, solve
from owltemporal.errors import InputError
from owltemporal.sources.fact_source import ANY_TRIPLE, DEFAULT_GRAPH, FactSource, parse_quads
from owltemporal.sources.imports import wanted_imports
from owltemporal.sources.oxigraph import OxigraphSource
from owltemporal.sources.stores import extend_in_parts
from owltemporal.sources.unknown_terms import find_unknown_terms, unknown_term_notice
from owltemporal.sparql import algebra as a
from owltemporal.sparql.updates import Clear, Create, Modify, Operation, QuadPattern, Transfer
from owltemporal.store.changes import Change, GraphName

Graph = GraphName | DefaultGraph

_ALL = 2**32 - 1  # rows


class Draft:
    """The stated quads as they would be after a change, which it fills in."""

    def __init__(self, change: Change, stated: FactSource) -> None:
        self._change, self._stated = change, stated
        self.new_nodes: set[BlankNode] = set()  # that the update has made

    def quads(self, graph: Graph | None, triple: Sequence[Any] = ANY_TRIPLE, most: int = _ALL) -> Iterator[Quad]:
        """The quads of a graph, or else of all named ones, that match a triple in which None is any term.

        Only the first `most` stated ones are looked at.
        """
        subject, predicate, value = (None if term is None else [str(term)] for term in triple)
        pattern = (subject, predicate, value and canonical(pl.Series(value)).to_list())
        name = DEFAULT_GRAPH if isinstance(graph, DefaultGraph) else graph and str(graph)
        stated = parse_quads(self._stated.sample(pattern, most, name))
        yield from (quad for quad in checked(stated) if quad not in self._change.removed)
        added = checked(self._change.added.quads_for_pattern(triple[0], triple[1], triple[2], graph))
        yield from (quad for quad in added if graph is not None or quad.graph_name != DefaultGraph())

    def has_graph(self, graph: Graph) -> bool:
        if isinstance(graph, DefaultGraph):
            return True
        gone = sum(1 for _ in self._change.removed.quads_for_pattern(None, None, None, graph))
        return any(True for _ in self.quads(graph, most=gone + 1))

    def graphs(self) -> set[GraphName]:
        touched = {*self._change.added.named_graphs(), *self._change.removed.named_graphs()}
        return (set(parse_terms(self._stated.graph_names().to_list())) - touched) | set(filter(self.has_graph, touched))

    def delete(self, quads: Iterable[Quad]) -> None:
        unwanted = Store()
        extend_in_parts(unwanted, list(quads))
        if len(unwanted):
            for quad in checked(unwanted):
                self._change.added.remove(quad)
            stated = self._stated.statements_of(OxigraphSource(unwanted).all_quads())
            extend_in_parts(self._change.removed, parse_quads(stated))

    def insert(self, quads: Iterable[Quad]) -> None:
        for quad in checked(list(quads)):
            if quad in self._change.removed:
                self._change.removed.remove(quad)
            else:
                self._change.added.add(quad)

    def finish(self) -> None:
        """Drop the graphs that are left empty, and note what the new triples import or misspell."""
        change = self._change
        for part in (change.added, change.removed):
            for graph in list(part.named_graphs()):
                if next(part.quads_for_pattern(None, None, None, graph), None) is None:
                    part.remove_graph(graph)
        change.dropped |= {graph for graph in change.removed.named_graphs() if not self.has_graph(graph)}
        header = change.header
        unknown = [
            term for term in find_unknown_terms(OxigraphSource(change.added)) if term not in header.unknown_terms
        ]
        change.notices += tuple(unknown_term_notice(term, "The update") for term in unknown)
        header = header.with_names((), unknown)
        if next(change.added.quads_for_pattern(None, OWL.imports, None), None) is not None:
            # The store strikes out those that it has an ontology for.
            imports = dict.fromkeys((*header.missing_imports, *wanted_imports(change.added)))
            header = replace(header, missing_imports=tuple(imports))
        change.header = header

    def has_old_blank_nodes(self) -> bool:
        """Whether the change names a blank node that the store has already."""
        nodes = {node for quad in chain(self._change.removed, self._change.added) for node in _blank_nodes(quad)}
        return bool(nodes - self.new_nodes)


def _blank_nodes(terms: Quad | Triple) -> Iterator[BlankNode]:
    for term in terms:
        if isinstance(term, BlankNode):
            yield term
        elif isinstance(term, Triple):
            yield from _blank_nodes(term)


def run(operations: Sequence[Operation], draft: Draft, timeline: Timeline) -> list[str]:
    """Apply the operations to the draft in turn. Returns notices."""
    notices: list[str] = []
    for operation in checked(operations):
        match operation:
            case Modify():
                notices += _modify(operation, draft, timeline)
            case Clear(NamedNode() as graph, silent):
                if not silent and not draft.has_graph(graph):
                    notices.append(f"The graph {graph} has no triples, so none were removed from it.")
                draft.delete(draft.quads(graph))
            case Clear(target):
                if target != "DEFAULT":
                    draft.delete(draft.quads(None))
                if target != "NAMED":
                    draft.delete(draft.quads(DefaultGraph()))
            case Create(graph, silent):
                if not silent and draft.has_graph(graph):
                    raise InputError(f"The graph {graph} exists, so nothing was changed. Write CREATE SILENT.")
            case Transfer():
                _transfer(operation, draft)
            case _:
                assert_never(operation)
    return notices


def _transfer(transfer: Transfer, draft: Draft) -> None:
    source, target = transfer.source, transfer.target
    if not draft.has_graph(source):
        if transfer.silent:
            return
        raise InputError(f"There is no graph {source} to {transfer.kind}, so nothing was changed. Check its name.")
    if source == target:
        return
    quads = list(draft.quads(source))
    if transfer.kind != "ADD":
        draft.delete(draft.quads(target))
    draft.insert(Quad(quad.subject, quad.predicate, quad.object, target) for quad in quads)
    if transfer.kind == "MOVE":
        draft.delete(quads)


def _modify(modify: Modify, draft: Draft, timeline: Timeline) -> list[str]:
    solutions: list[Solution] = [{}]
    notices: list[str] = []
    if modify.pattern is not None:
        solutions, made, notices = solve(modify.pattern, _excerpt(modify, draft), modify.base, timeline)
        draft.new_nodes |= made
        notices += _unbound_notices((*modify.deleted, *modify.inserted), modify.pattern)
    draft.delete(quad for solution in checked(solutions) for quad in _filled(modify.deleted, solution))
    blanks = {term for quad in modify.inserted for term in a.terms_in(quad.triple) if isinstance(term, BlankNode)}
    for solution in checked(solutions):
        fresh = {blank: BlankNode() for blank in blanks}
        draft.new_nodes.update(fresh.values())
        draft.insert(_filled(modify.inserted, solution | fresh))
    return notices


def _unbound_notices(template: Sequence[QuadPattern], pattern: a.Pattern) -> list[str]:
    """A notice for each variable of the template that the pattern cannot bind, as after a slip in its name."""
    bound = a.in_scope(pattern)
    terms = dict.fromkeys(term for quad in template for term in (quad.graph, *a.terms_in(quad.triple)))
    return [
        f"WHERE does not bind {term}, so the update left out the triples that have it. Check its spelling, and that "
        "each sub-select around it selects it."
        for term in terms
        if isinstance(term, Variable) and term not in bound
    ]


def _excerpt(modify: Modify, draft: Draft) -> Store:
    """The dataset that an operation's pattern reads, with only the quads that its triples could match."""
    assert modify.pattern is not None
    excerpt, allowed = Store(), modify.named_graphs
    for read in reads_of(modify.pattern):
        triple, graph = read[:3], read.graph
        if isinstance(graph, DefaultGraph):
            quads = (quad for one in modify.default_graphs for quad in draft.quads(one, triple))
            extend_in_parts(excerpt, [Quad(quad.subject, quad.predicate, quad.object) for quad in quads])
        elif read.has_quads:
            extend_in_parts(
                excerpt, [q for q in draft.quads(graph, triple) if allowed is None or q.graph_name in allowed]
            )
        else:
            for name in draft.graphs() if graph is None else filter(draft.has_graph, [graph]):
                if allowed is None or name in allowed:
                    excerpt.add_graph(name)
    return excerpt


def _filled(template: Sequence[QuadPattern], solution: Solution) -> Iterator[Quad]:
    """The template's quads for a solution. Those that lack a term or are no RDF are left out (section 3.1.3)."""

    def filled(term: Any) -> Any:
        if not isinstance(term, a.TripleTerm | QuadPattern):
            return solution.get(term) if isinstance(term, Variable | BlankNode) else term
        subject, predicate, value = filled(term.subject), filled(term.predicate), filled(term.object)
        is_valid = isinstance(subject, GraphName) and isinstance(predicate, NamedNode) and value is not None
        return Triple(subject, predicate, value) if is_valid else None

    for pattern in template:
        triple, graph = filled(pattern), filled(pattern.graph)
        if triple is not None and isinstance(graph, Graph):
            yield Quad(triple.subject, triple.predicate, triple.object, graph)
