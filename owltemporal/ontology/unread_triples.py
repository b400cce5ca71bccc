"""Triples that make no axiom, kept as Turtle-like text together with the names that they could affect."""

from collections.abc import Collection
from contextlib import suppress

from pyoxigraph import BlankNode, NamedNode

from owltemporal.namespaces import OT, OWL, RDF, RDFS, XSD, Namespace
from owltemporal.ontology.axioms import Unread
from owltemporal.ontology.declarations import Declarations
from owltemporal.ontology.expression_reader import CONSTRUCTORS
from owltemporal.ontology.schema_triples import SchemaTriples, Term, UnreadableError, spell

SWRL = Namespace("http://www.w3.org/2003/11/swrl#")

Statement = tuple[NamedNode, Term]

_MAX_DEPTH_SHOWN = 8
_MAX_TEXT_SHOWN = 1000
_ABOUT_INDIVIDUALS = frozenset({OWL.sameAs, OWL.differentFrom, OWL.distinctMembers, OT.timeFlow})
_TO_INDIVIDUALS = _ABOUT_INDIVIDUALS | {
    OWL.hasValue, OWL.oneOf, OWL.sourceIndividual, OWL.targetIndividual, OWL.targetValue,
}  # fmt: skip
_TO_ATOMS = frozenset({SWRL.body, SWRL.head})
_TO_NAMES = frozenset({
    *CONSTRUCTORS, OWL.inverseOf, OWL.members, OWL.assertionProperty,
    SWRL.classPredicate, SWRL.propertyPredicate,
}) - _TO_INDIVIDUALS  # fmt: skip
_SHOWN = _TO_NAMES | _TO_INDIVIDUALS | {RDF.first, RDF.rest}


class UnreadWriter:
    def __init__(self, triples: SchemaTriples, declarations: Declarations) -> None:
        self._triples = triples
        self._declarations = declarations
        self._texts: dict[tuple[Term, int], str] = {}

    def unread(self, subject: Term, statements: Collection[Statement], reason: str) -> Unread:
        """The Unread axiom for these statements about a subject."""
        text = f"{self._text(subject)} {self._joined(statements, 0)}"
        pending = list(statements)
        predicates = {predicate for predicate, _ in statements}
        if predicates.isdisjoint(_ABOUT_INDIVIDUALS):
            pending.append((RDF.subject, subject))
        return Unread(text, reason, self._names(pending))

    def unread_node(self, node: Term, statements: Collection[Statement], reason: str) -> Unread:
        """The same for an axiom that is a node of its own, whose name is no class or property."""
        of_individuals = (RDF.type, OWL.AllDifferent) in statements
        names = frozenset() if of_individuals else self._names([s for s in statements if s[0] != RDF.type])
        return Unread(f"{spell(node)} {self._joined(statements, 0)}", reason, names)

    def unread_type(self, expression: Term, reason: str) -> Unread:
        return Unread(f"Type: {self._text(expression)}", reason, self._names([(RDF.type, expression)]))

    def unread_rule(self, rule: Term) -> Unread:
        about = self._triples.about(rule)
        sides = [sorted(self._atoms(v) for p, v in about if p == side) for side in (SWRL.body, SWRL.head)]
        text = f"Rule: {', '.join(sides[0])} -> {', '.join(sides[1])}"
        names = self._names([statement for statement in about if statement[0] in _TO_ATOMS])
        return Unread(text, "SWRL rules are not supported", names)

    def _atoms(self, head: Term) -> str:
        try:
            return ", ".join(map(self._atom, self._triples.items(head)))
        except UnreadableError:
            return self._text(head)

    def _atom(self, atom: Term) -> str:
        about = self._triples.about(atom)

        def values(*fields: str) -> list[str]:
            return [t for field in fields for t in sorted(self._text(v) for p, v in about if p == SWRL[field])]

        predicates = values("classPredicate", "propertyPredicate", "dataRange", "builtin")
        predicates = predicates or sorted(spell(value) for predicate, value in about if predicate == RDF.type)
        return f"{' '.join(predicates)}({', '.join(values('argument1', 'argument2', 'arguments'))})"

    def _joined(self, statements: Collection[Statement], depth: int) -> str:
        return " ; ".join(sorted(f"{spell(p)} {self._text(value, depth)}" for p, value in statements))

    def _text(self, node: Term, depth: int = 0) -> str:
        if not isinstance(node, BlankNode):
            return "()" if node == RDF.nil else spell(node)
        if depth == _MAX_DEPTH_SHOWN:
            return "…"
        if (node, depth) not in self._texts:
            text = self._blank_text(node, depth + 1)
            if len(text) > _MAX_TEXT_SHOWN:
                text = text[:_MAX_TEXT_SHOWN].rpartition(" ")[0] + " …"
            self._texts[node, depth] = text
        return self._texts[node, depth]

    def _blank_text(self, node: BlankNode, depth: int) -> str:
        with suppress(UnreadableError):
            return f"( {' '.join(self._text(item, depth) for item in self._triples.items(node))} )"
        about = self._triples.about(node)
        shown = [(p, value) for p, value in about if p in _SHOWN - _ABOUT_INDIVIDUALS or _is_facet(p)]
        return f"[ {self._joined(shown, depth)} ]" if shown else "[]"

    def _names(self, statements: list[Statement]) -> frozenset[NamedNode]:
        """Follow blank nodes and list cells. A list's members play the part that the list does."""
        names: set[NamedNode] = set()
        pending = [(value, p in _TO_ATOMS) for p, value in statements if p not in _TO_INDIVIDUALS]
        seen: set[tuple[Term, bool]] = set()
        while pending:
            node, among_atoms = entry = pending.pop()
            if entry in seen:
                continue
            seen.add(entry)
            about = self._triples.about(node)
            cell = [(value, among_atoms) for p, value in about if p in (RDF.first, RDF.rest)]
            pending += cell
            if isinstance(node, BlankNode) or among_atoms:
                pending += [(value, False) for p, value in about if p in _TO_NAMES]
            elif isinstance(node, NamedNode) and not cell and self._is_entity(node):
                names.add(node)
        return frozenset(names)

    def _is_entity(self, name: NamedNode) -> bool:
        if name in (OWL.Thing, OWL.Nothing, RDFS.Resource, RDF.nil):
            return False
        return name in self._declarations.classes or not self._declarations.is_data_range(name)


def _is_facet(predicate: NamedNode) -> bool:
    return predicate in XSD or predicate == RDF.langRange
