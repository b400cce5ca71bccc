"""Which fragment of LTL the class axioms are in, and what that promises for rewriting.

The fragments, their clausal normal form (section 2.3) and the promises (Table 1) are those of Artale et al.,
"First-order rewritability of ontology-mediated queries in linear temporal logic". A restriction on a property counts
as a name.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

from pyoxigraph import NamedNode

from owltemporal.ltl import formulas as f
from owltemporal.ltl.rewritability import Fragment
from owltemporal.namespaces import OWL
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.signature import walk
from owltemporal.ontology.temporal_form import to_formula

_BOX, _NEXT = "□", "○"
_ORDER, _CONGRUENCES, _RECURSION = "FO(<)", "FO(<,≡)", "FO(RPR)"


class _Clause(NamedTuple):
    signs: tuple[bool, ...]  # of its literals
    operators: str = ""


def fragment(ontology: owl.Ontology) -> Fragment | None:
    """None if no class axiom has a temporal operator."""
    axioms = [axiom for axiom in ontology.axioms if not isinstance(axiom, owl.PropertyInclusion)]
    if not any(isinstance(node, owl.Temporal) for axiom in axioms for node in walk(axiom)):
        return None
    clauses = _class_clauses(ontology)
    if any(isinstance(axiom, owl.Rigid) and axiom.name in ontology.classes for axiom in axioms):
        clauses.append(_Clause((False, True), _BOX))
    shape = _shape(clauses)
    is_horn, is_krom = shape in ("core", "Horn"), shape in ("core", "Krom")
    operators = [one for one in (_BOX, _NEXT) if any(one in clause.operators for clause in clauses)] or [_BOX]
    name = f"{shape} LTL with {' and '.join(operators)}"
    if _NEXT not in operators:
        return Fragment(name, _ORDER, _ORDER if is_horn else _RECURSION)
    return Fragment(name, _CONGRUENCES if is_krom else _RECURSION, _CONGRUENCES if shape == "core" else _RECURSION)


def class_shape(ontology: owl.Ontology) -> str:
    """One of "core", "Horn", "Krom" and "Boolean", with or without time."""
    return _shape(_class_clauses(ontology))


def _class_clauses(ontology: owl.Ontology) -> list[_Clause]:
    return [clause for axiom in ontology.axioms for formula in _formulas(axiom) for clause in _clauses(formula, ())]


def _shape(clauses: list[_Clause]) -> str:
    is_horn = all(sum(clause.signs) <= 1 for clause in clauses)
    is_krom = all(len(clause.signs) <= 2 for clause in clauses)
    return ("core" if is_krom else "Horn") if is_horn else ("Krom" if is_krom else "Boolean")


def _formulas(axiom: owl.Axiom) -> list[f.Formula]:
    """What the axiom says of each individual, and what the fillers of its restrictions say."""
    found: list[f.Formula] = []

    def leaf(part: Any, is_asserted: bool) -> f.Formula:
        if part in (OWL.Thing, OWL.Nothing):
            return f.TRUE if part == OWL.Thing else f.FALSE
        if (filler := getattr(part, "filler", None)) is not None:
            name = OWL.Class  # any name will do, as only the shapes of clauses count
            include(*((name, filler) if is_asserted else (filler, name)))
        return f.Prop(part)

    def include(sub: Any, sup: Any) -> None:
        found.append(f.implies([to_formula(sub, False, leaf)], to_formula(sup, True, leaf)))

    match axiom:
        case owl.SubClass(sub, sup) | owl.Domain(sub, sup) | owl.Range(sub, sup) | owl.AssertedClass(sub, sup):
            include(sub, sup)
        case owl.EquivalentClasses(first, second):
            include(first, second)
            include(second, first)
        case owl.DisjointClasses(members):
            # Any two names make the same kind of clause.
            compound = [member for member in members if not isinstance(member, NamedNode)]
            for pair in combinations([*compound, OWL.Class], 2):
                include(owl.And(pair), OWL.Nothing)
    return found


def _asserts(formula: f.Formula) -> bool:
    return bool(f.names(formula, only_positive=True))


def _clauses(formula: f.Formula, guard: tuple[bool, ...]) -> Iterator[_Clause]:
    """The clauses for "the guard's literal, or the formula". Each compound part gets a fresh name."""

    def named(parts: list[f.Formula], operators: str = "") -> Iterator[_Clause]:
        yield _Clause((*guard, *map(_asserts, parts)), operators)
        for part in parts:
            yield from _clauses(part, (not _asserts(part),))

    match formula:
        case f.All(parts):
            for part in parts:
                yield from _clauses(part, guard)
        case f.Not(f.All(parts)):
            yield from named([f.negate(part) for part in parts])
        case f.Shift(_, operand):
            yield from named([operand], _NEXT)
        case f.Not(f.Shift(_, operand)):
            yield from named([f.negate(operand)], _NEXT)
        case f.Not(f.Until(_, f.TRUE, goal)):  # □ on the right, which ◇ on the left is too
            yield from named([f.negate(goal)], _BOX)
        case f.Until(_, f.TRUE, goal):
            yield from named([goal], _BOX)
            if _asserts(goal):  # not always C, where C or the goal holds at each point
                yield _Clause((True, True))
        case f.Not(f.Until(_, meanwhile, goal)):  # unfolded step by step
            yield _Clause((False, _asserts(f.negate(meanwhile)), True), _NEXT)
            for part in map(f.negate, (meanwhile, goal)):
                yield from _clauses(part, (not _asserts(part),))
        case f.Until(sign, meanwhile, goal):  # the same, and the goal has to come
            yield _Clause((False, _asserts(goal), True), _NEXT)
            yield from _clauses(meanwhile, (not _asserts(meanwhile),))
            yield from _clauses(f.sometime(sign, goal), guard)
