"""Axioms as formulas about one thing and clauses about a pair, with qualified restrictions put as in Theorem 1."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyoxigraph import NamedNode

from owltemporal.ltl import formulas as f
from owltemporal.models.clauses import CONSTANT_PROPERTIES, Clause, Link, clauses_of, inclusions_in, pair_formula
from owltemporal.namespaces import OWL, RDFS
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.signature import names
from owltemporal.ontology.temporal_form import to_formula

_ANY_VALUE = (None, OWL.Thing, owl.Datatype(RDFS.Literal))
_FUNCTIONAL = (owl.Trait.FUNCTIONAL, owl.Trait.INVERSE_FUNCTIONAL)


@dataclass(frozen=True, slots=True)
class Loop:
    """A thing has this property to itself."""

    name: Hashable


@dataclass(frozen=True, slots=True)
class Valued:
    """A thing has a value of this data property. Literals are not things, so it acts as a class."""

    name: Hashable


class Statement(NamedTuple):
    """A fact: a class, a Loop or a Valued of one thing, or a Link between two different ones."""

    says: Hashable
    subject: int
    object: int | None
    start: int
    end: int
    number: int = 0


@dataclass(frozen=True)
class Theory:
    formulas: list[f.Formula]  # about each thing
    clauses: list[Clause]  # about each pair
    has_start: bool
    weakened: list[owl.Axiom]  # a model of the theory need not satisfy these

    @property
    def is_temporal(self) -> bool:
        return any(map(f.is_temporal, [*self.formulas, *map(f.any_of, self.clauses)]))

    @property
    def links(self) -> list[Link]:
        used = (name for formula in [*map(f.any_of, self.clauses), *self.formulas] for name in f.names(formula))
        return list(
            dict.fromkeys(Link(n.name, way) for n in used if isinstance(n, Link | Loop) for way in (False, True))
        )

    @property
    def loop_formulas(self) -> list[f.Formula]:
        """A thing and itself are a pair too, in which a property and its inverse agree."""
        inclusions = [f.rename(f.any_of(clause), lambda link: Loop(link.name)) for clause in self.clauses]
        return [*(f.implies([f.Prop(Loop(link.name))], f.Prop(link)) for link in self.links), *inclusions]

    def asserts(self, name: Hashable) -> bool:
        """Whether it can force an edge of this property that no fact states."""
        formulas = [*self.formulas, *map(f.any_of, self.clauses)]
        asserted = (part for formula in formulas for part in f.names(formula, only_positive=True))
        return any(isinstance(part, Link | Loop | Valued) and part.name == name for part in asserted)


def theory_of(axioms: Iterable[owl.Axiom], ontology: owl.Ontology) -> Theory:
    """For some of the ontology's axioms. Each model of those gives a model of the theory."""
    translator = _Translator(ontology)
    for axiom in axioms:
        translator.add(axiom)
    theory = translator.theory
    # The Horn reasoner checks the stated values of a property, which is enough if it can have no others.
    theory.weakened.extend(axiom for axiom, name in translator.limits if theory.asserts(name))
    return theory


class _Translator:
    def __init__(self, ontology: owl.Ontology) -> None:
        self.theory = Theory([], [], owl.TimeStarts() in ontology.axioms, [])
        self.limits: list[tuple[owl.Axiom, NamedNode]] = []
        self._ontology = ontology
        self._data_properties = ontology.data_properties | {OWL.topDataProperty}
        self._restrictions: dict[Hashable, f.Formula] = {}
        self._axiom: owl.Axiom

    def add(self, axiom: owl.Axiom) -> None:
        self._axiom = axiom
        match axiom:
            case owl.SubClass(sub, sup):
                self._include(sub, sup)
            case owl.EquivalentClasses(first, second):
                self._include(first, second)
                self._include(second, first)
            case owl.DisjointClasses(members):
                formulas = [self._formula(member, False) for member in members]
                for place in range(1, len(formulas)):
                    self._state(f.negate(f.all_of([formulas[place], f.any_of(formulas[:place])])))
            case owl.AssertedClass(node, expression):
                self._state(f.implies([f.Prop(node)], self._formula(expression, True)))
            case owl.Domain(role, domain):
                self._include(owl.Some(role, OWL.Thing), domain)
            case owl.Range(role, range_) if isinstance(range_, owl.DataRange) and role.name not in CONSTANT_PROPERTIES:
                self.limits.append((axiom, role.name))
            case owl.Range(role, range_):
                self._include(owl.Some(role.inverse, OWL.Thing), range_)
            case owl.Characteristic(role, trait) if trait in _FUNCTIONAL and role.name not in CONSTANT_PROPERTIES:
                self.limits.append((axiom, role.name))
            case owl.Characteristic(role, owl.Trait.REFLEXIVE):
                self._include(OWL.Thing, owl.HasSelf(role))
            case owl.Characteristic(role, owl.Trait.IRREFLEXIVE):
                self._include(owl.HasSelf(role), OWL.Nothing)
            case owl.Rigid(name):
                self._make_rigid(name)
            case owl.SubProperty((sub,), sup) if {sub.name, sup.name} <= self._ontology.data_properties:
                self._include(owl.Some(sub, OWL.Thing), owl.Some(sup, OWL.Thing))
            case _ if (inclusions := inclusions_in(axiom)) and names(axiom).isdisjoint(self._data_properties):
                self._relate(*inclusions)
            case _:
                self.theory.weakened.append(axiom)

    def _state(self, *formulas: f.Formula) -> None:
        self.theory.formulas.extend(formulas)

    def _relate(self, *formulas: f.Formula) -> None:
        self.theory.clauses.extend(clause for formula in formulas for clause in clauses_of(formula))

    def _include(self, sub: Any, sup: Any) -> None:
        self._state(f.implies([self._formula(sub, False)], self._formula(sup, True)))

    def _make_rigid(self, name: NamedNode) -> None:
        def unchanging(says: Hashable) -> list[f.Formula]:
            now, then = f.Prop(says), f.Shift(1, f.Prop(says))
            return [f.implies([now], then), f.implies([then], now)]

        if name in self._data_properties:
            self._state(*unchanging(Valued(name)))
            return
        if name in self._ontology.object_properties or name not in self._ontology.classes:
            self._relate(*unchanging(Link(name)))
        if name in self._ontology.classes or name not in self._ontology.object_properties:
            self._state(*unchanging(name))

    def _formula(self, expression: Any, is_asserted: bool) -> f.Formula:
        return to_formula(expression, is_asserted, self._leaf)

    def _leaf(self, part: Any, is_asserted: bool) -> f.Formula:
        match part:
            case NamedNode():
                return {OWL.Thing: f.TRUE, OWL.Nothing: f.FALSE}.get(part, f.Prop(part))
            case owl.Some(role, filler) if role.name in self._data_properties:
                if filler in _ANY_VALUE and not role.inverted and role.name not in CONSTANT_PROPERTIES:
                    return f.Prop(Valued(role.name))
            case owl.Some(role, filler) if not isinstance(filler, owl.DataRange):
                return self._some(pair_formula(role), filler, is_asserted)
            case owl.Only(role, filler) if not isinstance(filler, owl.DataRange):
                return f.negate(self._leaf(owl.Some(role, owl.Not(filler)), not is_asserted))
            case owl.HasSelf(role):
                return f.rename(pair_formula(role), lambda link: Loop(link.name))
            case owl.Cardinality(role, minimum, maximum, filler) if minimum <= 1 and not maximum:
                some = owl.Some(role, filler or OWL.Thing)
                bounds = (some,) * minimum + (owl.Not(some),) * (maximum == 0)
                return self._formula(owl.And(bounds), is_asserted)
        self.theory.weakened.append(self._axiom)
        return f.Prop(part)

    def _some(self, edge: f.Formula, filler: owl.Class, is_asserted: bool) -> f.Formula:
        if filler == OWL.Thing:
            return edge
        key = (edge, filler, is_asserted)
        if key not in self._restrictions:
            inside, outside = Link((key, "inside")), Link((key, "outside"))
            self._restrictions[key] = f.Prop(inside)
            member = self._formula(filler, is_asserted)
            if is_asserted:
                self._relate(f.implies([f.Prop(inside)], edge))
                self._state(f.implies([f.Prop(inside.inverse)], member))
            else:
                self._relate(f.implies([edge], f.any_of([f.Prop(inside), f.Prop(outside)])))
                self._state(f.implies([f.Prop(outside.inverse)], f.negate(member)))
        return self._restrictions[key]
