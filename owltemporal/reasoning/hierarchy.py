"""Answers to triple patterns about the ontology itself, such as `?c rdfs:subClassOf :Server`.

They are answered as in SPARQL's OWL 2 Direct Semantics entailment regime, with variables that range over the names of
classes and properties. Most ask the reasoner what follows for one thing that is assumed to be in a class, or to have an
edge. Inclusions between properties are read from the program's hierarchy.
"""

from collections.abc import Callable, Iterable, Iterator

from pyoxigraph import NamedNode

from owltemporal.core.namespaces import OWL, RDFS
from owltemporal.owl.axioms import is_private
from owltemporal.reasoning.canonical_model import NULL, PARENT
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import CONTRADICTION, Atom, Edge, named_class, named_property

BETWEEN_CLASSES = (RDFS.subClassOf, OWL.equivalentClass, OWL.disjointWith)
_BETWEEN_PROPERTIES = (RDFS.subPropertyOf, OWL.equivalentProperty, OWL.inverseOf, OWL.propertyDisjointWith)
RELATIONS = frozenset({*BETWEEN_CLASSES, *_BETWEEN_PROPERTIES, RDFS.domain, RDFS.range})

_Name = NamedNode | None
_Pairs = Iterator[tuple[NamedNode, NamedNode]]


class Hierarchy:
    """The axioms between two names that an ontology entails, by the RDF property that states them."""

    def __init__(self, reasoner: Reasoner) -> None:
        self._reasoner = reasoner
        ontology = reasoner.ontology
        self._classes = sorted(ontology.classes | {OWL.Thing, OWL.Nothing}, key=str) if ontology.classes else []
        self._properties = sorted(ontology.object_properties | ontology.data_properties, key=str)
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
        return list(self._relations[relation](subject, object_))

    def names(self) -> list[NamedNode]:
        return [*self._classes, *self._properties]

    def _among(self, name: _Name, names: list[NamedNode]) -> list[NamedNode]:
        """The names that one end of a triple can be: all for a variable, and else the given one if it is known."""
        return names if name is None else [name] if name in names or is_private(name) else []

    def _classes_of(self, premises: Iterable[tuple[NamedNode, Atom]], wanted: _Name) -> _Pairs:
        """Each name with the classes that follow from its premise, an atom about the arbitrary individual NULL.

        A contradictory premise implies them all.
        """
        candidates = self._among(wanted, self._classes)
        self._reasoner.prepare([CONTRADICTION, *map(named_class, candidates)])
        allowed = {named_class(name) for name in candidates}
        for name, premise in premises:
            facts = self._reasoner.consequences([premise])
            if CONTRADICTION in facts:
                yield from ((name, sup) for sup in candidates)
            else:
                yield from ((name, sup.name) for sup in facts if sup in allowed and (NULL,) in facts[sup])

    def _subclasses(self, sub: _Name, sup: _Name) -> _Pairs:
        return self._classes_of(((c, named_class(c).of(NULL)) for c in self._among(sub, self._classes)), sup)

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
        data_properties = self._reasoner.ontology.data_properties
        properties = [p for p in self._among(name, self._properties) if not (inverted and p in data_properties)]
        return self._classes_of(((p, Edge(named_property(p), inverted).of(NULL, PARENT)) for p in properties), end)

    def _subproperties(self, sub: _Name, sup: _Name, *, inverted: bool = False) -> _Pairs:
        subs = set(self._among(sub, self._properties))
        for name in self._among(sup, self._properties):
            below = self._reasoner.program.below(Edge(named_property(name), inverted))
            yield from ((e.predicate.name, name) for e in below if not e.inverted and e.predicate.name in subs)

    def _equivalent_properties(self, first: _Name, second: _Name, *, inverted: bool) -> _Pairs:
        back = set(self._subproperties(second, first, inverted=inverted))
        return (pair for pair in self._subproperties(first, second, inverted=inverted) if pair[::-1] in back)

    def _disjoint_properties(self, first: _Name, second: _Name) -> _Pairs:
        for one in self._among(first, self._properties):
            for other in self._among(second, self._properties):
                edges = (named_property(name).of(NULL, PARENT) for name in (one, other))
                if self._reasoner.refutation(edges) is not None:
                    yield one, other
