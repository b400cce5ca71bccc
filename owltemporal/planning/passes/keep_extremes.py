"""The pass that turns "some value is greater" into a comparison with the maximum.

It only marks the operator or the join with `Extremes`. Whether the values have an order is seen in evaluation.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import reduce

from pyoxigraph import Literal

from owltemporal.core.namespaces import XSD
from owltemporal.expressions.evaluator import is_volatile
from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, inlined, is_repeatable, join, variable
from owltemporal.planning.passes.relative_changes import extremes_of_each_sign
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import walk

_Signs = frozenset[int]  # 1 stands for the greatest value, and -1 for the least
_BOTH = frozenset({1, -1})
_FAVOURS = {">": 1, ">=": 1, "<": -1, "<=": -1}  # on the left of the comparison
_KEEPS_VALUES = {*_FAVOURS, "!=", "!", "&&", "||"}
_LARGEST_FACTOR = 10**9  # keeps products finite


def keep_extremes(plan: p.Plan) -> p.Plan:
    """Keep only the greatest or least of the values that only serve a monotone filter.

    That goes for a part of a join, and for the range of ONCE or EVENTUALLY. A filter inside those is moved out:

    ONCE (keep ?now (filter ?then > ?now (join (outer ?now, temp(?then)))))   becomes
    keep ?now (filter ?then > ?now (join (outer ?now, ONCE with the greatest ?then (temp(?then)))))
    """
    lifted = _lifted(plan.plan, plan) if isinstance(plan, p.Sometime) and plan.extremes is None else plan
    if isinstance(lifted, p.Project) and any(isinstance(node, p.Filter) for node in p.nodes(lifted)):
        return _marked(lifted, (), frozenset(lifted.columns)) or plan
    return plan


def _lifted(operand: p.Plan, operator: p.Sometime) -> p.Plan | None:
    """The operator on this operand, with the outer values and the filters on them moved out of it."""
    match operand:
        case p.Project(inner, _, None):
            return (lifted := _lifted(inner, operator)) and replace(operand, plan=lifted)
        case p.Filter(inner, formula) | p.Extend(inner, _, formula) if is_repeatable(formula):
            return (lifted := _lifted(inner, operator)) and replace(operand, plan=lifted)
        case p.Join(parts) if outer := [part for part in parts if isinstance(part, p.Seed)]:
            return p.Join((*outer, replace(operator, plan=join(part for part in parts if part not in outer))))
    return None


def _marked(plan: p.Plan, conditions: Sequence[a.Expression], needed: frozenset[p.Column]) -> p.Plan | None:
    """The plan with `Extremes` on the operators that allow it, or None if none does.

    Its rows will have to pass `conditions`. `needed` has the columns that are kept, or read in any other way.
    """
    marked = None
    match plan:
        case p.Sometime(extremes=None):
            return _with_extremes(plan, conditions, needed)
        case p.Join(parts):
            bound = [p.columns(part) for part in parts]
            read = [needed.union(*bound[:n], *bound[n + 1 :]) for n in range(len(parts))]
            found = [_marked(part, conditions, others) for part, others in zip(parts, read, strict=True)]
            spare = (
                name
                for part, new, names, others in zip(parts, found, bound, read, strict=True)
                for name in (() if new and isinstance(part, p.Sometime) else names)
                if name not in others
            )
            extremes = tuple(one for name in spare if (one := _extremes(name, conditions)) is not None)
            if not extremes and not any(found):
                return None
            return p.Join(tuple(new or old for new, old in zip(found, parts, strict=True)), extremes or plan.extremes)
        case p.Project(inner, kept, None) if columns_in(*conditions).isdisjoint(p.columns(inner).keys() - kept):
            marked = _marked(inner, conditions, needed)
        case p.Filter(inner, condition) if not is_volatile(condition.expression):
            for test in condition.exists_tests:
                needed = needed.union(p.columns(test.plan), test.seed.columns if test.seed else ())
            marked = _marked(inner, (condition.expression, *conditions), needed)
        case p.Extend(inner, target, value) if is_repeatable(value):
            changed = [whole for c in conditions if (whole := inlined(c, target, value.expression)) is not None]
            if target in needed or len(changed) < len(conditions):
                changed, needed = list(conditions), needed | columns_in(value.expression)
            marked = _marked(inner, changed, needed)
        case _:
            return None
    return marked and replace(plan, plan=marked)


def _with_extremes(
    operator: p.Sometime, conditions: Sequence[a.Expression], needed: frozenset[p.Column]
) -> p.Sometime | None:
    """The operator with `Extremes`. Conditions on its own columns alone go into it, to run before those are taken."""
    bound = p.columns(operator)
    own = [c for c in conditions if all(bound.get(name, False) for name in columns_in(c))]
    others = [c for c in conditions if c not in own]
    for column in (name for name in bound if name not in needed):
        # Where only its own conditions read the column, any one value that passes them will do.
        is_any = column in columns_in(*own) - columns_in(*others)
        if (extremes := p.Extremes(column, (1,), False) if is_any else _extremes(column, others)) is not None:
            return p.Sometime(reduce(p.Filter, map(p.RowExpression, own), operator.plan), operator.range, extremes)
    return None


def _extremes(column: p.Column, conditions: Sequence[a.Expression]) -> p.Extremes | None:
    """The extremes that decide whether some value in the column passes the conditions; None if others can matter."""
    whole = a.Call("&&", tuple(c for c in conditions if column in columns_in(c)))
    if not (signs := _deciding(whole, column)):
        return extremes_of_each_sign(conditions, column)
    calls = (node for node in walk(whole) if isinstance(node, a.Call) and column in columns_in(node))
    return p.Extremes(column, tuple(sorted(signs)), any(call.function not in _KEEPS_VALUES for call in calls))


def _deciding(condition: a.Expression, column: p.Column) -> _Signs | None:
    """The extremes of which one passes the condition if any value does; None if others can matter."""
    if not isinstance(condition, a.Call):
        return None
    name, arguments = condition.function, condition.arguments
    reading = [argument for argument in arguments if column in columns_in(argument)]
    if name in ("&&", "||", "!"):
        each = [_deciding(argument, column) for argument in reading]
        if None in each:
            return None
        signs = frozenset(sign for found in each for sign in found or ())
        if signs == _BOTH and (name == "!" or (name == "&&" and len(reading) > 1)):
            return None  # the values that pass can lie between the extremes
        return frozenset(-sign for sign in signs) if name == "!" else signs
    if len(reading) != 1:
        return None
    side = reading[0]
    if name == "!=":
        return _BOTH if slope_of(side, column) else None
    if not isinstance(name, str) or name not in _FAVOURS:
        return None
    favoured = _FAVOURS[name] if side is arguments[0] else -_FAVOURS[name]
    if isinstance(side, a.Call) and side.function == "ABS":
        return _BOTH if favoured == 1 and slope_of(side.arguments[0], column) else None
    return frozenset({favoured * slope}) if (slope := slope_of(side, column)) else None


def slope_of(expression: a.Expression, column: p.Column) -> int:
    """1 if the expression never falls as a number in the column rises, -1 if it never rises, and else 0."""
    if not isinstance(expression, a.Call):
        return int(expression == variable(column))
    places = [place for place, argument in enumerate(expression.arguments) if column in columns_in(argument)]
    if len(places) != 1:
        return 0
    slope = slope_of(expression.arguments[places[0]], column)
    match expression.function, expression.arguments, places[0]:
        case "+", _, _:
            return slope
        case "-", arguments, place:
            return -slope if place == len(arguments) - 1 else slope
        case ("*" | "/", (_, factor), 0) | ("*", (factor, _), 1):
            return slope * _sign(factor)
    return 0


def _sign(factor: a.Expression) -> int:
    """The sign of a constant integer or decimal of moderate size, and 0 for anything else."""
    if not isinstance(factor, Literal) or factor.datatype not in (XSD.integer, XSD.decimal):
        return 0
    try:
        value = Decimal(factor.value)
        return int(value.compare(0)) if 1 / _LARGEST_FACTOR < abs(float(value)) < _LARGEST_FACTOR else 0
    except (ArithmeticError, ValueError):
        return 0
