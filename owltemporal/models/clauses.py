"""Property inclusions as clauses about a pair of things. A literal is a property, or a temporal formula."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import Any

from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import BudgetError
from owltemporal.namespaces import OWL
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.temporal_form import to_formula

MAX_CLAUSES_PER_AXIOM = 1_000
CONSTANT_PROPERTIES = {
    OWL.topObjectProperty: f.TRUE,
    OWL.topDataProperty: f.TRUE,
    OWL.bottomObjectProperty: f.FALSE,
    OWL.bottomDataProperty: f.FALSE,
}

Clause = tuple[f.Formula, ...]


@dataclass(frozen=True, slots=True)
class Link:
    """A property or its inverse. Of a pair it says that they are so related; of one thing, that it has a value."""

    name: Hashable
    inverted: bool = False

    @property
    def inverse(self) -> "Link":
        return Link(self.name, not self.inverted)


def pair_formula(expression: owl.PropertyExpression) -> f.Formula:
    def leaf(role: owl.Role, _: bool) -> f.Formula:
        return CONSTANT_PROPERTIES.get(role.name, f.Prop(Link(role.name, role.inverted)))

    return to_formula(expression, True, leaf)


def inclusions_in(axiom: owl.Axiom) -> list[f.Formula]:
    """What the axiom says of every pair, if it is a property inclusion in any spelling."""
    never = owl.Role(OWL.bottomObjectProperty)
    sides: list[tuple[Any, Any]] = []
    match axiom:
        case owl.PropertyInclusion(sub, sup) | owl.SubProperty((sub,), sup):
            sides = [(sub, sup)]
        case owl.EquivalentProperties(first, second):
            sides = [(first, second), (second, first)]
        case owl.DisjointProperties(members):
            sides = [(owl.And(both), never) for both in combinations(members, 2)]  # type: ignore[arg-type]
        case owl.Characteristic(role, owl.Trait.SYMMETRIC):
            sides = [(role, role.inverse)]
        case owl.Characteristic(role, owl.Trait.ASYMMETRIC):
            sides = [(owl.And((role, role.inverse)), never)]  # type: ignore[arg-type]
    return [f.implies([pair_formula(sub)], pair_formula(sup)) for sub, sup in sides]


def clauses_of(formula: f.Formula) -> list[Clause]:
    """By multiplying out: names for the parts would hide that a clause is Horn or Krom."""
    match formula:
        case f.All(operands):
            return [clause for operand in operands for clause in clauses_of(operand)]
        case f.Not(f.All(operands)):
            options = [clauses_of(f.negate(operand)) for operand in operands]
            if prod(map(len, options)) > MAX_CLAUSES_PER_AXIOM:
                raise BudgetError(f"A property inclusion makes more than {MAX_CLAUSES_PER_AXIOM:,} clauses.")
            return [tuple(dict.fromkeys(part for one in chosen for part in one)) for chosen in product(*options)]
        case f.Shift(sign, operand) if operand != f.TRUE:
            return [tuple(f.Shift(sign, part) for part in clause) for clause in clauses_of(operand)]
        case f.Not(f.Shift(sign, operand)) if operand != f.TRUE:
            inner = clauses_of(f.negate(operand))
            return [tuple(f.Not(f.Shift(sign, f.negate(part))) for part in clause) for clause in inner]
    return [(formula,)]


def is_asserted(literal: f.Formula) -> bool:
    return bool(f.names(literal, only_positive=True))


def is_plain(literal: f.Formula) -> bool:
    """Whether it is a property or its negation, under no operators but next and previous."""
    part = literal.operand if isinstance(literal, f.Not) else literal
    while isinstance(part, f.Shift):
        part = part.operand
    return isinstance(part, f.Prop)


def with_inverses(clauses: list[Clause]) -> list[Clause]:
    """Each clause, and the same about the pair the other way round."""
    turned = (tuple(f.rename(literal, lambda link: link.inverse) for literal in clause) for clause in clauses)
    return list(dict.fromkeys(one for both in zip(clauses, turned, strict=True) for one in both))
