"""The schema triples of a store, over all its graphs, fetched through the indexes when first needed."""

from collections.abc import Iterator
from typing import Protocol

from pyoxigraph import BlankNode, Literal, NamedNode, Quad, Triple

from owltemporal.namespaces import RDF
from owltemporal.prefixes import Prefixes

Resource = NamedNode | BlankNode
Term = NamedNode | BlankNode | Literal | Triple


class Quads(Protocol):
    """A store, or several."""

    def quads_for_pattern(
        self, subject: Resource | None, predicate: NamedNode | None, object: Term | None, /
    ) -> Iterator[Quad]: ...


class UnreadableError(Exception):
    """The triples at hand are not the form of any axiom or expression. The message says why."""


class _LabelFreePrefixes(Prefixes):
    def shorten(self, term: object) -> str:
        if isinstance(term, Triple):
            return f"<<( {' '.join(map(self.shorten, (term.subject, term.predicate, term.object)))} )>>"
        return "[]" if isinstance(term, BlankNode) else super().shorten(term)


# Blank node labels are random, so no message and no order may depend on them.
LABEL_FREE = _LabelFreePrefixes()
spell = LABEL_FREE.shorten


class SchemaTriples:
    def __init__(self, store: Quads) -> None:
        self.store = store
        self._by_predicate: dict[NamedNode, dict[Term, set[Term]]] = {}
        self._by_type: dict[NamedNode, set[Term]] = {}
        self._lists: dict[Term, tuple[Term, ...]] = {}

    def table(self, predicate: NamedNode) -> dict[Term, set[Term]]:
        """The objects of each subject. Only for predicates that facts do not use."""
        table = self._by_predicate.get(predicate)
        if table is None:
            table = self._by_predicate[predicate] = {}
            for quad in self.store.quads_for_pattern(None, predicate, None):
                table.setdefault(quad.subject, set()).add(quad.object)
        return table

    def pairs(self, predicate: NamedNode) -> Iterator[tuple[Term, Term]]:
        for subject, values in self.table(predicate).items():
            for value in values:
                yield subject, value

    def typed(self, kind: NamedNode) -> set[Term]:
        if kind not in self._by_type:
            self._by_type[kind] = {quad.subject for quad in self.store.quads_for_pattern(None, RDF.type, kind)}
        return self._by_type[kind]

    def has_instances(self, node: BlankNode) -> bool:
        return next(self.store.quads_for_pattern(None, RDF.type, node), None) is not None

    def about(self, subject: Term) -> set[tuple[NamedNode, Term]]:
        if not isinstance(subject, Resource):
            return set()
        return {(quad.predicate, quad.object) for quad in self.store.quads_for_pattern(subject, None, None)}

    def optional(self, subject: Term, predicate: NamedNode) -> Term | None:
        values = self.table(predicate).get(subject)
        if values is None:
            return None
        if len(values) > 1:
            raise UnreadableError(f"{spell(predicate)} has more than one value")
        return next(iter(values))

    def required(self, subject: Term, predicate: NamedNode) -> Term:
        value = self.optional(subject, predicate)
        if value is None:
            raise UnreadableError(f"{spell(predicate)} is missing")
        return value

    def items(self, head: Term) -> tuple[Term, ...]:
        """The members of an RDF list. Facts use lists too, so the cells are looked up one by one."""
        if head not in self._lists:
            members: dict[Term, Term] = {}
            cell = head
            while cell != RDF.nil:
                if cell in members:
                    raise UnreadableError("a list is cyclic")
                about = self.about(cell)
                firsts = [value for predicate, value in about if predicate == RDF.first]
                rests = [value for predicate, value in about if predicate == RDF.rest]
                if len(firsts) != 1 or len(rests) != 1:
                    raise UnreadableError("a list is broken: each cell needs one rdf:first and one rdf:rest")
                members[cell] = firsts[0]
                cell = rests[0]
            self._lists[head] = tuple(members.values())
        return self._lists[head]
