"""Class and property expressions as temporal formulas, whose propositions are atoms."""

from collections.abc import Callable
from typing import Any

from owltemporal.ltl import formulas as f
from owltemporal.ontology import axioms as owl

_SIGNS = {
    owl.Tense.NEXT: 1, owl.Tense.SOMETIME_FUTURE: 1, owl.Tense.ALWAYS_FUTURE: 1, owl.Tense.UNTIL: 1,
    owl.Tense.PREVIOUS: -1, owl.Tense.SOMETIME_PAST: -1, owl.Tense.ALWAYS_PAST: -1, owl.Tense.SINCE: -1,
}  # fmt: skip


def to_formula(expression: Any, is_asserted: bool, leaf: Callable[[Any, bool], f.Formula]) -> f.Formula:
    """`leaf` names the parts that are not Boolean or temporal, knowing whether each is asserted or tested."""
    match expression:
        case owl.Not(operand):
            return f.negate(to_formula(operand, not is_asserted, leaf))
        case owl.And(operands) | owl.Or(operands):
            combine = f.all_of if isinstance(expression, owl.And) else f.any_of
            return combine([to_formula(operand, is_asserted, leaf) for operand in operands])
        case owl.Temporal(tense, operand, meanwhile):
            sign, inner = _SIGNS[tense], to_formula(operand, is_asserted, leaf)
            if tense in (owl.Tense.NEXT, owl.Tense.PREVIOUS):
                return f.Shift(sign, inner)
            if tense in (owl.Tense.ALWAYS_FUTURE, owl.Tense.ALWAYS_PAST):
                return f.always(sign, inner)
            return f.Until(sign, f.TRUE if meanwhile is None else to_formula(meanwhile, is_asserted, leaf), inner)
    return leaf(expression, is_asserted)


def holds_unaided(formula: f.Formula) -> bool:
    """Whether it can hold where no proposition ever does. As a premise, it then applies to everything."""
    match formula:
        case f.Prop():
            return False
        case f.Not(operand):
            return not holds_unaided(operand)
        case f.All(operands):
            return all(map(holds_unaided, operands))
    return holds_unaided(f.parts(formula)[-1])
