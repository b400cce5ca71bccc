"""Answers to triple patterns about the ontology itself, such as `?c rdfs:subClassOf :Server`.

They are answered as in SPARQL's OWL 2 Direct Semantics entailment regime, with variables that range over the names of
classes and properties. Most ask the reasoner what follows for one thing that is assumed to be in a class, or to have an
edge. A triple between two given names is also put to the test of `check --entails`, so that the two agree.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from pyoxigraph import NamedNode

from owltemporal.core.namespaces import OWL, RDFS
from owltemporal.owl.axioms import EquivalentClasses, SubClass, is_private
from owltemporal.reasoning.canonical_model import NULL, PARENT, NullFacts
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import (
    CONTRADICTION,
    THING,
    Argument,
    Atom,
    Edge,
    Rule,
    Scope,
    named_class,
    named_property,
    unify,
)
from owltemporal.reasoning.satisfiability import counterexamples, is_refuted

BETWEEN_CLASSES = (RDFS.subClassOf, OWL.equivalentClass, OWL.disjointWith)
_BETWEEN_PROPERTIES = (RDFS.subPropertyOf, OWL.equivalentProperty, OWL.inverseOf, OWL.propertyDisjointWith)
RELATIONS = frozenset({*BETWEEN_CLASSES, *_BETWEEN_PROPERTIES, RDFS.domain, RDFS.range})

_TOP = {False: OWL.topObjectProperty, True: OWL.topDataProperty}  # by whether the values are literals
_BUILT_IN = (*_TOP.values(), OWL.bottomObjectProperty, OWL.bottomDataProperty)

_Name = NamedNode | None
_Pairs = Iterator[tuple[NamedNode, NamedNode]]


class Hierarchy:
    """The axioms between two names that an ontology entails, by the RDF property that states them."""

    def __init__(self, reasoner: Reasoner) -> None:
        self._reasoner = reasoner
        ontology = reasoner.ontology
        self._classes = sorted(ontology.classes | {OWL.Thing, OWL.Nothing}, key=str) if ontology.classes else []
        self._properties = sorted(ontology.object_properties | ontology.data_properties, key=str)
        self._named_edge_rules: tuple[int, list[Rule]] = (-1, [])  # as of when the program had so many heads
        self._relations: dict[NamedNode, Callable[[_Name, _Name], _Pairs]] = {
            RDFS.subClassOf: self._subclasses,
            OWL.equivalentClass: self._equivalent_classes,
            OWL.disjointWith: self._disjoint_classes,
            RDFS.subPropertyOf: self._subproperties,
            OWL.equivalentProperty: lambda a, b: self._equivalent_properties(a, b, inverted=False),
            OWL.inverseOf: lambda a, b: self._equivalent_properties(a, b, inverted=True),
            OWL.propertyDisjointWith: self._disjoint_properties,
            RDFS.domain: lambda a, b: self._ends(a, b, inverted=False),
            RDFS.range: lambda a, b: self._ends(a, b, inverted=True),
        }

    def answers(self, relation: object) -> bool:
        """Whether `pairs` knows this RDF property."""
        return relation in self._relations

    def pairs(self, relation: NamedNode, subject: _Name, object_: _Name) -> list[tuple[NamedNode, NamedNode]]:
        """The pairs of names that the ontology entails `relation` for. None stands for any name."""
        found = list(self._relations[relation](subject, object_))
        if not found and subject and object_ and self._is_refuted_otherwise(relation, subject, object_):
            return [(subject, object_)]
        return found

    def _is_refuted_otherwise(self, relation: NamedNode, subject: NamedNode, object_: NamedNode) -> bool:
        """Whether a counterexample to an inclusion between classes is contradictory. That can take a choice."""
        ontology = self._reasoner.ontology
        if relation not in (RDFS.subClassOf, OWL.equivalentClass) or not self._reasoner.program.constraints:
            return False
        axiom = (SubClass if relation == RDFS.subClassOf else EquivalentClasses)(subject, object_)
        tests = counterexamples(axiom, ontology) or ()
        return all(is_refuted(test.added_to(ontology)) for test in tests)

    def names(self) -> list[NamedNode]:
        return [*self._classes, *self._properties]

    def _among(self, name: _Name, names: list[NamedNode]) -> list[NamedNode]:
        """The names that one end of a triple can be: all for a variable, and else the given one if it is known."""
        if name is None:
            return names
        is_built_in = name in (_BUILT_IN if names is self._properties else (OWL.Thing, OWL.Nothing))
        return [name] if name in names or is_built_in or is_private(name) else []

    def _has_literals(self, name: NamedNode) -> bool:
        return name in self._reasoner.ontology.data_properties or name in (OWL.topDataProperty, OWL.bottomDataProperty)

    def _pair(self, *edges: Edge) -> list[Atom]:
        """The atoms which say that these edges lead from NULL to PARENT."""
        is_thing = not any(self._has_literals(edge.predicate.name) for edge in edges)
        return [*(edge.of(NULL, PARENT) for edge in edges), *([THING.of(PARENT)] if is_thing else [])]

    def _consequences(self, premises: Sequence[Atom]) -> NullFacts:
        """What follows from some atoms, with the edges that chains give between the individuals in them."""
        rules, atoms = self._reasoner.program.rules, list(premises)
        while True:
            facts = self._reasoner.consequences(atoms)
            if CONTRADICTION in facts:
                return facts
            if self._named_edge_rules[0] != len(rules):
                own = [r for head in rules if head.arity == 2 for r in rules[head] if r.scope is Scope.NAMED]
                self._named_edge_rules = len(rules), [rule for rule in own if rule.body]
            heads = [
                rule.head.substitute(binding)
                for rule in self._named_edge_rules[1]
                if rule.operator is None and rule.body[0].predicate in facts
                for binding in _matches(rule.body, facts, {})
            ]
            new = [head for head in heads if head.arguments not in facts.get(head.predicate, ())]
            if not new:
                return facts
            atoms += new

    def _classes_of(self, premises: Iterable[tuple[NamedNode, list[Atom]]], wanted: _Name) -> _Pairs:
        """Each name with the classes that follow from its premises, atoms about the arbitrary individual NULL.

        A contradictory premise implies them all.
        """
        candidates = self._among(wanted, self._classes)
        self._reasoner.prepare([CONTRADICTION, *map(named_class, candidates)])
        allowed = {named_class(name) for name in candidates}
        for name, premise in premises:
            facts = self._consequences(premise)
            if CONTRADICTION in facts:
                yield from ((name, sup) for sup in candidates)
            else:
                yield from ((name, sup.name) for sup in facts if sup in allowed and (NULL,) in facts[sup])

    def _subclasses(self, sub: _Name, sup: _Name) -> _Pairs:
        return self._classes_of(((c, [named_class(c).of(NULL)]) for c in self._among(sub, self._classes)), sup)

    def _equivalent_classes(self, first: _Name, second: _Name) -> _Pairs:
        back = set(self._subclasses(second, first))
        return (pair for pair in self._subclasses(first, second) if pair[::-1] in back)

    def _disjoint_classes(self, first: _Name, second: _Name) -> _Pairs:
        for one in self._among(first, self._classes):
            for other in self._among(second, self._classes):
                if self._reasoner.refutation(named_class(c).of(NULL) for c in (one, other)) is not None:
                    yield one, other

    def _ends(self, name: _Name, end: _Name, *, inverted: bool) -> _Pairs:
        """Properties with their domains, or with their ranges if `inverted`."""
        properties = [p for p in self._among(name, self._properties) if not (inverted and self._has_literals(p))]
        return self._classes_of(((p, self._pair(Edge(named_property(p), inverted))) for p in properties), end)

    def _subproperties(self, sub: _Name, sup: _Name, *, inverted: bool = False) -> _Pairs:
        """Pairs of properties, where the first or its inverse implies the second. An empty one implies all its kind."""
        candidates = self._among(sup, self._properties)
        self._reasoner.prepare([CONTRADICTION, *map(named_property, candidates)])
        for name in self._among(sub, self._properties):
            has_literals = self._has_literals(name)
            top = Edge(named_property(_TOP[has_literals]))
            facts = self._consequences(self._pair(Edge(named_property(name), inverted), top))
            for other in candidates:
                is_given = other == _TOP[has_literals] or (NULL, PARENT) in facts.get(named_property(other), ())
                if is_given or (CONTRADICTION in facts and self._has_literals(other) == has_literals):
                    yield name, other

    def _equivalent_properties(self, first: _Name, second: _Name, *, inverted: bool) -> _Pairs:
        back = set(self._subproperties(second, first, inverted=inverted))
        return (pair for pair in self._subproperties(first, second, inverted=inverted) if pair[::-1] in back)

    def _disjoint_properties(self, first: _Name, second: _Name) -> _Pairs:
        self._reasoner.prepare([CONTRADICTION])
        for one in self._among(first, self._properties):
            for other in self._among(second, self._properties):
                if CONTRADICTION in self._consequences(self._pair(*(Edge(named_property(p)) for p in (one, other)))):
                    yield one, other


def _matches(body: Sequence[Atom], facts: NullFacts, binding: dict[str, Argument]) -> Iterator[dict[str, Argument]]:
    if not body:
        yield binding
        return
    for values in facts.get(body[0].predicate, ()):
        if (extended := unify(body[0].arguments, values, binding)) is not None:
            yield from _matches(body[1:], facts, extended)
