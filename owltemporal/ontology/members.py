"""The life of one member of a class: its named classes and its numbers of values at each point.

The reasoner has already turned what the member's anonymous neighbours demand of it into rules about it alone. Those
and the constraints are one LTL theory, and each model of the theory is the member's part of a model of the ontology.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pyoxigraph import NamedNode

from owltemporal.ltl import formulas as f
from owltemporal.ltl.automaton import Theory
from owltemporal.ltl.lassos import Model, Point, find_model
from owltemporal.namespaces import OWL
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.anonymous import CHILD
from owltemporal.ontology.blocks import _as_constraints
from owltemporal.ontology.class_form import TOP_PROPERTIES, role_edge
from owltemporal.ontology.probes import MEMBER, private_name
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import CONTRADICTION, Atom, Predicate, X, named_class
from owltemporal.ontology.signature import walk

_NOT_SHOWN = (MEMBER, OWL.Thing, OWL.Nothing, OWL.bottomObjectProperty, OWL.bottomDataProperty, *TOP_PROPERTIES)


class Moment(NamedTuple):
    classes: list[NamedNode]
    values: dict[owl.Role, int]  # the least number of values, where that is not 0


class Life(NamedTuple):
    first_time: int
    member_at: int  # 0, unless time has a start
    moments: list[Moment]
    repeating: tuple[int, int]  # how many of the first moments, and of the last ones, repeat for ever


class Biographer:
    """For an ontology with a probe. Its own reasoner also has a class for each number of values that matters."""

    def __init__(self, ontology: owl.Ontology) -> None:
        parts = [part for axiom in ontology.axioms for part in walk(axiom)]
        counts = _counts(parts, ontology)
        markers = {count: private_name(f"values{place}") for place, count in enumerate(counts)}
        self.reasoner = Reasoner(replace(ontology, axioms=(*ontology.axioms, *_definitions(markers))))
        classes = sorted({part for part in parts if isinstance(part, NamedNode)}.difference(_NOT_SHOWN), key=str)
        self._classes = {named_class(name).of(X): name for name in classes}
        self._counts = {self._at_least(*count, marker).of(X): count for count, marker in markers.items()}
        self.goals = [CONTRADICTION, *(atom.predicate for atom in (*self._classes, *self._counts))]
        self.reasoner.prepare(self.goals)

    def _at_least(self, role: owl.Role, number: int, marker: NamedNode) -> Predicate:
        if number == 1:
            return named_class(marker)
        return self.reasoner.program.helper(("at least", role_edge(role), number))[0]

    def life(self) -> Life | None:
        program, member = self.reasoner.program, named_class(MEMBER).of(X)
        formulas = [constraint.formula for constraint in program.constraints if constraint.arity == 1]
        formulas += [constraint.formula for constraint, _ in _as_constraints(program, (X,))]
        of_everything = self.reasoner.consequences([]).facts
        formulas += [f.Prop(predicate.of(X)) for predicate, facts in of_everything.items() if (CHILD,) in facts]
        formulas, possible = _in_reach(member, formulas)
        rigid = frozenset(atom for atom in possible if program.is_rigid(atom.predicate))
        shown = [atom for atom in (*self._classes, *self._counts) if atom in possible]
        model = find_model(Theory(tuple(formulas), rigid, program.has_start), f.Prop(member), shown)
        return model and self._laid_out(model)

    def _laid_out(self, model: Model) -> Life:
        before = [*model.past.lead, *model.past.loop][::-1]
        moments = list(map(self._moment, [*before, model.present, *model.future.lead, *model.future.loop]))
        first_time = -len(before) if model.past.loop else 0
        return Life(first_time, first_time + len(before), moments, (len(model.past.loop), len(model.future.loop)))

    def _moment(self, point: Point) -> Moment:
        # The counts are in rising order, so the highest of each property stays.
        values = dict(count for atom, count in self._counts.items() if atom in point)
        return Moment([name for atom, name in self._classes.items() if atom in point], values)


def _counts(parts: Sequence[object], ontology: owl.Ontology) -> list[tuple[owl.Role, int]]:
    properties = {part.name for part in parts if isinstance(part, owl.Role)}.difference(_NOT_SHOWN)
    counts = {(owl.Role(name), 1) for name in properties}
    counts |= {(owl.Role(name, True), 1) for name in properties - ontology.data_properties}
    for part in parts:
        if isinstance(part, owl.Cardinality) and part.role.name in properties:
            bounds = (part.minimum, 0 if part.maximum is None else part.maximum + 1)
            counts |= {(part.role, bound) for bound in bounds if bound}
    return sorted(counts, key=lambda count: (str(count[0].name), count[0].inverted, count[1]))


def _definitions(markers: dict[tuple[owl.Role, int], NamedNode]) -> Iterator[owl.Axiom]:
    """They assert each count, so that none can be true without all that follows from it."""
    for (role, number), marker in markers.items():
        yield (owl.EquivalentClasses if number == 1 else owl.SubClass)(marker, owl.Cardinality(role, number, None))


def _in_reach(member: Atom, formulas: list[f.Formula]) -> tuple[list[f.Formula], set[Atom]]:
    """The theory once every atom that nothing calls for is false, and the other atoms."""
    readers: defaultdict[Atom, list[f.Formula]] = defaultdict(list)
    for formula in formulas:
        for atom in f.names(formula):
            readers[atom].append(formula)
    possible, needed, pending = {member}, set(), list(formulas)
    while pending:
        formula = pending.pop()
        if formula not in needed and _restricted(formula, possible) != f.TRUE:
            needed.add(formula)
            for atom in set(f.names(formula, only_positive=True)) - possible:
                possible.add(atom)
                pending += readers[atom]
    return [_restricted(formula, possible) for formula in dict.fromkeys(formulas) if formula in needed], possible


def _restricted(formula: f.Formula, possible: set[Atom]) -> f.Formula:
    match formula:
        case f.Prop(atom):
            return formula if atom in possible else f.FALSE
        case f.Not(operand):
            return f.negate(_restricted(operand, possible))
        case f.All(operands):
            return f.all_of([_restricted(operand, possible) for operand in operands])
        case f.Shift(sign, operand):
            operand = _restricted(operand, possible)
            return f.FALSE if operand == f.FALSE else f.Shift(sign, operand)
        case f.Until(sign, meanwhile, goal):
            goal = _restricted(goal, possible)
            return f.FALSE if goal == f.FALSE else f.Until(sign, _restricted(meanwhile, possible), goal)
