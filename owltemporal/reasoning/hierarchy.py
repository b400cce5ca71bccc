"""Answers to triple patterns about the ontology itself, such as `?c rdfs:subClassOf :Server`.

They are answered as in SPARQL's OWL 2 Direct Semantics entailment regime, with variables that range over the names of
classes and properties. The call's reasoner says what follows for a few things that are *supposed* to be in a class, or
to have an edge. That gives the answers for all names at once, and is exact unless the supposed names reach an
*obstacle*, such as an axiom that names an individual. Then each triple that is left goes to the test of
`check --entails`. If that is undecided too, the reasoner keeps the gap, and the result is incomplete.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product

from pyoxigraph import NamedNode

from owltemporal.core.deadline import check_time
from owltemporal.core.namespaces import OWL, RDF, RDFS
from owltemporal.errors import UnsupportedError
from owltemporal.owl import axioms as owl
from owltemporal.owl.axioms import TRAITS, Role, Trait, is_private, names, walk
from owltemporal.owl.datatypes import is_builtin_datatype, value_set
from owltemporal.owl.reader import BETWEEN_PROPERTIES
from owltemporal.reasoning.canonical_model import NULL, PARENT, NullFacts
from owltemporal.reasoning.modules import ModuleExtractor
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import (
    CONTRADICTION,
    THING,
    Argument,
    Atom,
    Edge,
    Gap,
    Kind,
    Predicate,
    Rule,
    Scope,
    axioms_of,
    named_class,
    named_property,
    unify,
)

BETWEEN_CLASSES = (RDFS.subClassOf, OWL.equivalentClass, OWL.disjointWith)
RELATIONS = frozenset({*BETWEEN_CLASSES, *BETWEEN_PROPERTIES, RDFS.domain, RDFS.range})

# By whether the values are literals.
_TOP = {False: OWL.topObjectProperty, True: OWL.topDataProperty}
_BOTTOM = {False: OWL.bottomObjectProperty, True: OWL.bottomDataProperty}
_THIRD = "third"  # a supposed thing beside NULL and PARENT
# The work that the tests of one query may take, counted in axioms prepared. Unlike time, it is the same on every run.
_MAX_WORK = 20_000
_WORK_OF_A_TEST, _WORK_OF_A_LOOK = 5, 0.05  # beyond its axioms; for an axiom that is only sorted into a module
_MOST_TO_SEARCH = 20  # axioms; in more, a search for a model takes seconds and seldom decides

_Name = NamedNode | None
_Pair = tuple[NamedNode, NamedNode]


class Hierarchy:
    """The axioms between two names that an ontology entails, by the RDF property that states them."""

    def __init__(self, reasoner: Reasoner) -> None:
        self._reasoner, self._tests = reasoner, _Tests(reasoner)
        self._ontology = ontology = reasoner.ontology
        self._classes = sorted(ontology.classes | {OWL.Thing, OWL.Nothing}, key=str) if ontology.classes else []
        self._properties = sorted(ontology.object_properties | ontology.data_properties, key=str)
        self._named_edge_rules: tuple[int, list[Rule]] = (-1, [])  # as of when the program had so many heads
        self._relations: dict[NamedNode, Callable[[_Name, _Name], list[_Pair]]] = {
            RDFS.subClassOf: self._subclasses,
            OWL.equivalentClass: lambda a, b: _both_ways(self._subclasses, a, b),
            OWL.disjointWith: self._disjoint_classes,
            RDFS.subPropertyOf: lambda a, b: self._subproperties(a, b) + self._between_annotations(a, b),
            OWL.equivalentProperty: lambda a, b: _both_ways(self._subproperties, a, b),
            OWL.inverseOf: lambda a, b: _both_ways(self._below_inverses, a, b),
            OWL.propertyDisjointWith: self._disjoint_properties,
            RDFS.domain: lambda a, b: self._ends(a, b, inverted=False),
            RDFS.range: lambda a, b: self._ends(a, b, inverted=True) + self._data_ranges(a, b),
            RDF.type: self._with_trait,
        }

    def pairs(self, relation: NamedNode, subject: _Name, object_: _Name) -> list[_Pair]:
        """The pairs of names that the ontology entails `relation` for. None stands for any name.

        The relation is one of RELATIONS, or rdf:type with one of TRAITS as its object.
        """
        self._reasoner.prepare([CONTRADICTION])
        return self._relations[relation](subject, object_)

    # The names that one end of a triple can be: all for a variable, and else the given one if it is of that kind.

    def _class_names(self, name: _Name) -> list[NamedNode]:
        is_known = name and (name in self._ontology.classes or name in (OWL.Thing, OWL.Nothing) or is_private(name))
        return [name] if name and is_known else [] if name else self._classes

    def _property_names(self, name: _Name) -> list[NamedNode]:
        if name is None:
            return self._properties
        return (
            [name] if name in self._ontology.object_properties or self._has_literals(name) or _is_extreme(name) else []
        )

    def _annotation_names(self, name: _Name) -> list[NamedNode]:
        return [known for known in self._annotations if name in (None, known)]

    def _datatype_names(self, name: _Name) -> list[NamedNode]:
        parts = (part for axiom in self._ontology.axioms for part in walk(axiom))
        used = sorted({part.name for part in parts if isinstance(part, owl.Datatype)}, key=str)
        return used if name is None else [name] if name in used or is_builtin_datatype(name) else []

    @cached_property
    def _annotations(self) -> list[NamedNode]:
        """The annotation properties that RDFS reasoning knows something of."""
        axioms = (a for a in self._ontology.axioms if isinstance(a, owl.SubProperty | owl.Domain | owl.Range))
        used = {part.name for axiom in axioms for part in walk(axiom) if isinstance(part, Role)}
        return sorted((name for name in used - {RDF.type} if not self._property_names(name)), key=str)

    def _has_literals(self, name: NamedNode) -> bool:
        return name in self._ontology.data_properties or name in (OWL.topDataProperty, OWL.bottomDataProperty)

    # Supposing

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

    def _implied(self, premises: Sequence[Atom], wanted: dict[Predicate, NamedNode]) -> list[NamedNode]:
        """The wanted classes of NULL, or properties from it to PARENT, that follow. From a contradiction all do."""
        facts = self._consequences(premises)
        if CONTRADICTION in facts:
            return list(wanted.values())
        return [wanted[p] for p, found in facts.items() if p in wanted and (NULL, PARENT)[: p.arity] in found]

    def _prepared(self, of: Callable[[NamedNode], Predicate], wanted: list[NamedNode]) -> dict[Predicate, NamedNode]:
        predicates = {of(name): name for name in wanted}
        self._reasoner.prepare(predicates)
        return predicates

    # Classes

    def _subclasses(self, sub: _Name, sup: _Name) -> list[_Pair]:
        subs, sups = self._class_names(sub), self._class_names(sup)
        wanted = self._prepared(named_class, sups)
        found = [(name, other) for name in subs for other in self._implied([named_class(name).of(NULL)], wanted)]
        return self._tests.completed(found, subs, sups, owl.SubClass, self._tests.obstacles(), OWL.Nothing)

    def _disjoint_classes(self, first: _Name, second: _Name) -> list[_Pair]:
        ones, others = self._class_names(first), self._class_names(second)
        found = [
            pair
            for pair in product(ones, others)
            if self._reasoner.refutation(named_class(name).of(NULL) for name in pair) is not None
        ]
        return self._tests.completed(
            found, ones, others, lambda *pair: owl.DisjointClasses(pair), self._tests.obstacles()
        )

    # Properties

    def _ends(self, name: _Name, end: _Name, *, inverted: bool) -> list[_Pair]:
        """Properties with their domains, or with the classes of their ranges if `inverted`."""
        properties = [p for p in self._property_names(name) if not (inverted and self._has_literals(p))]
        wanted = self._prepared(named_class, classes := self._class_names(end))
        found = [
            (p, implied)
            for p in (*properties, *self._annotation_names(name))
            for implied in self._implied(self._pair(Edge(named_property(p), inverted)), wanted)
        ]
        kind, obstacles = owl.Range if inverted else owl.Domain, self._tests.obstacles_to_edges()
        return self._tests.completed(found, properties, classes, lambda p, c: kind(Role(p), c), obstacles, OWL.Nothing)

    def _data_ranges(self, name: _Name, datatype: _Name) -> list[_Pair]:
        properties = list(filter(self._has_literals, self._property_names(name)))
        datatypes = self._datatype_names(datatype) if properties else []
        asked = {}
        for each in datatypes:
            with suppress(UnsupportedError):
                asked[each] = value_set(owl.Datatype(each))
        found = []
        for p in properties:
            facts = self._consequences(self._pair(Edge(named_property(p))))
            known = [test.name for test in facts if test.kind is Kind.VALUES and (PARENT,) in facts[test]]
            for each, values in asked.items():
                if CONTRADICTION in facts or values.is_everything or any(narrow <= values for narrow in known):
                    found.append((p, each))
        obstacles = self._tests.obstacles_to_edges()
        return self._tests.completed(
            found, properties, datatypes, lambda p, d: owl.Range(Role(p), owl.Datatype(d)), obstacles
        )

    def _subproperties(self, sub: _Name, sup: _Name, *, inverted: bool = False) -> list[_Pair]:
        """Pairs of properties of one kind, where the first or its inverse implies the second."""
        pairs = []
        for has_literals in (False,) if inverted else (False, True):
            subs, sups = (self._of_kind(name, has_literals) for name in (sub, sup))
            wanted, top = self._prepared(named_property, sups), Edge(named_property(_TOP[has_literals]))
            found = [
                (name, other)
                for name in subs
                for other in self._implied(self._pair(Edge(named_property(name), inverted), top), wanted)
            ]
            pairs += self._tests.completed(
                found,
                subs,
                sups,
                lambda p, q: owl.SubProperty((Role(p, inverted),), Role(q)),
                self._tests.obstacles_to_edges(),
                _BOTTOM[has_literals],
            )
        return pairs

    def _below_inverses(self, sub: _Name, sup: _Name) -> list[_Pair]:
        return self._subproperties(sub, sup, inverted=True)

    def _between_annotations(self, sub: _Name, sup: _Name) -> list[_Pair]:
        """The inclusions that have an annotation property at either end. RDFS gives only those of the stated steps."""
        pairs = []
        for name in (*self._annotation_names(sup), *self._property_names(sup)) if self._annotations else ():
            below = (
                edge.predicate for edge in self._reasoner.program.below(Edge(named_property(name))) if not edge.inverted
            )
            subs = [p.name for p in below if p.kind is Kind.NAMED and sub in (None, p.name)]
            pairs += [(each, name) for each in subs if each in self._annotations or name in self._annotations]
        return pairs

    def _of_kind(self, name: _Name, has_literals: bool) -> list[NamedNode]:
        return [p for p in self._property_names(name) if self._has_literals(p) == has_literals]

    def _disjoint_properties(self, first: _Name, second: _Name) -> list[_Pair]:
        pairs = []
        for has_literals in (False, True):
            ones, others = (self._of_kind(name, has_literals) for name in (first, second))
            found = [
                pair
                for pair in product(ones, others)
                if CONTRADICTION in self._consequences(self._pair(*(Edge(named_property(p)) for p in pair)))
            ]
            obstacles = self._tests.obstacles_to_edges()
            pairs += self._tests.completed(
                found, ones, others, lambda p, q: owl.DisjointProperties((Role(p), Role(q))), obstacles
            )
        return pairs

    def _with_trait(self, name: _Name, kind: _Name) -> list[_Pair]:
        """The properties of a kind such as owl:TransitiveProperty. A data property can only be functional."""
        assert kind is not None
        trait = TRAITS[kind]
        properties = self._property_names(name) if trait is Trait.FUNCTIONAL else self._of_kind(name, False)
        self._prepared(named_property, properties)
        found = [(p, kind) for p in properties if self._has_trait(Edge(named_property(p)), trait)]
        has_three = trait in (Trait.TRANSITIVE, Trait.FUNCTIONAL, Trait.INVERSE_FUNCTIONAL)
        obstacles = self._tests.obstacles_to_edges(has_three=has_three)
        return self._tests.completed(
            found, properties, [kind], lambda p, _: owl.Characteristic(Role(p), trait), obstacles
        )

    def _has_trait(self, edge: Edge, trait: Trait) -> bool:
        forth, back, loop, program = (
            self._pair(edge),
            edge.of(PARENT, NULL),
            edge.of(NULL, NULL),
            self._reasoner.program,
        )
        if trait in (Trait.FUNCTIONAL, Trait.INVERSE_FUNCTIONAL):
            limited = edge if trait is Trait.FUNCTIONAL else edge.inverse
            if any(limited in program.below(functional) for functional in program.functional):
                return True
        meanings: dict[Trait, tuple[list[Atom], Atom]] = {
            Trait.REFLEXIVE: ([], loop),
            Trait.IRREFLEXIVE: ([loop], CONTRADICTION.of()),
            Trait.SYMMETRIC: (forth, back),
            Trait.ASYMMETRIC: ([*forth, back], CONTRADICTION.of()),
            Trait.TRANSITIVE: ([*forth, edge.of(PARENT, _THIRD), THING.of(_THIRD)], edge.of(NULL, _THIRD)),
        }
        premises, conclusion = meanings.get(trait, (forth, CONTRADICTION.of()))
        facts = self._consequences(premises)
        return CONTRADICTION in facts or conclusion.arguments in facts.get(conclusion.predicate, ())


class _Tests:
    """Puts to the test of `check --entails` what supposing may have missed, within one budget."""

    def __init__(self, reasoner: Reasoner) -> None:
        self._reasoner, self._ontology, self._work = reasoner, reasoner.ontology, 0.0
        self._follows: dict[owl.Axiom, bool | Gap] = {}

    def obstacles(self) -> set[owl.Axiom]:
        """The axioms under which supposing one thing can miss a class of it. Ask once the goals are prepared."""
        return self._tying | {omission.axiom for omission in self._reasoner.program.omissions}

    def obstacles_to_edges(self, *, has_three: bool = False) -> set[owl.Axiom]:
        """The same for two things with an edge, or three.

        Cases are followed for only one of them, and they are never merged. Merging two takes a loop.
        """
        program = self._reasoner.program
        by_cases = {axiom for constraint in program.constraints for axiom in axioms_of(constraint.origin)}
        return self.obstacles() | by_cases | (self._merging if has_three or program.loops else set())

    @cached_property
    def _tying(self) -> set[owl.Axiom]:
        from owltemporal.reasoning.verdicts import ties_individuals

        is_temporal = any(component.is_temporal for component in self._reasoner.components.components)
        return {axiom for axiom in self._general if ties_individuals(axiom, is_temporal=is_temporal)}

    @cached_property
    def _merging(self) -> set[owl.Axiom]:
        return {axiom for axiom in self._general if any(map(_limits_values, walk(axiom)))}

    @cached_property
    def _general(self) -> list[owl.Axiom]:
        """The axioms that have an effect with no fact to set them off."""
        return [a for a in self._ontology.axioms if not isinstance(a, owl.AssertedClass | owl.NegativeAssertion)]

    @cached_property
    def _extractor(self) -> ModuleExtractor:
        return ModuleExtractor(self._general)

    def completed(
        self,
        found: list[_Pair],
        subjects: list[NamedNode],
        objects: list[NamedNode],
        claim: Callable[[NamedNode, NamedNode], owl.Axiom],
        obstacles: set[owl.Axiom],
        bottom: _Name = None,
    ) -> list[_Pair]:
        """The pairs that were `found`, and the others whose `claim` follows. It stops at the first that is undecided.

        Given a `bottom`, the claims are inclusions, so only their subject is supposed. An object that it does not reach
        may as well be empty.
        """
        known, pairs = set(found), list(found)
        for subject in subjects if obstacles or any(map(_is_top, (*subjects, *objects))) else ():
            reach = None
            for object_ in (object_ for object_ in objects if (subject, object_) not in known):
                if reach is None or not bottom:
                    reach = self._reach([subject] if bottom else [subject, object_], obstacles)
                cause, reached = reach
                if cause is None and not _is_top(subject) and not _is_top(object_):
                    continue
                axiom = claim(subject, bottom if bottom and object_ not in reached else object_)
                outcome = self._test(axiom, cause or axiom)
                if isinstance(outcome, Gap):
                    self._reasoner.hierarchy_gaps.append(outcome)
                    return pairs
                if outcome:
                    pairs.append((subject, object_))
        return pairs

    def _reach(self, supposed: list[NamedNode], obstacles: set[owl.Axiom]) -> tuple[owl.Axiom | None, set[NamedNode]]:
        """The first obstacle in the module of the supposed names, and the names that need not be empty there."""
        check_time()
        axioms = self._extractor.module(supposed).axioms
        cause = next((axiom for axiom in axioms if axiom in obstacles), None)
        is_tested = cause is not None or any(map(_is_top, supposed))
        return cause, {OWL.Thing, *_TOP.values(), *supposed}.union(*map(names, axioms if is_tested else ()))

    def _test(self, axiom: owl.Axiom, cause: owl.Axiom) -> bool | Gap:
        """Whether the axiom follows, or why that is undecided."""
        if axiom not in self._follows:
            if self._work > _MAX_WORK:
                return Gap(cause, "calls for a test of each possible match, and there are too many")
            self._follows[axiom] = self._decide(axiom)
        return self._follows[axiom]

    def _decide(self, axiom: owl.Axiom) -> bool | Gap:
        from owltemporal.reasoning.satisfiability import counterexamples
        from owltemporal.reasoning.verdicts import verdict_on

        gap = None
        for test in counterexamples(axiom, self._ontology) or ():
            module = test.added_to(self._ontology)
            self._work += _WORK_OF_A_TEST + len(module.axioms) + _WORK_OF_A_LOOK * len(self._ontology.axioms)
            verdict = verdict_on(module, may_search=len(module.axioms) <= _MOST_TO_SEARCH)
            if verdict.satisfiable:
                return False
            gap = gap or verdict.gap
        return gap or True


def _both_ways(one_way: Callable[[_Name, _Name], list[_Pair]], first: _Name, second: _Name) -> list[_Pair]:
    """The pairs that are related in both directions. A given name is supposed first, as few others follow from it."""
    if first is None and second is not None:
        return [(b, a) for a, b in _both_ways(one_way, second, first)]
    forth = one_way(first, second)
    back = set(forth) if first is None else {pair for a, b in forth for pair in one_way(b, a)}
    return [(a, b) for a, b in forth if (b, a) in back]


def _is_top(name: NamedNode) -> bool:
    return name in _TOP.values()


def _is_extreme(name: NamedNode) -> bool:
    return _is_top(name) or name in _BOTTOM.values()


def _limits_values(part: object) -> bool:
    """Whether a part of an axiom may force two values of a property to be the same."""
    if isinstance(part, owl.Characteristic):
        return part.trait in (Trait.FUNCTIONAL, Trait.INVERSE_FUNCTIONAL)
    return isinstance(part, owl.Cardinality) and (part.minimum > 1 or bool(part.maximum))


def _matches(body: Sequence[Atom], facts: NullFacts, binding: dict[str, Argument]) -> Iterator[dict[str, Argument]]:
    if not body:
        yield binding
        return
    for values in facts.get(body[0].predicate, ()):
        if (extended := unify(body[0].arguments, values, binding)) is not None:
            yield from _matches(body[1:], facts, extended)
