"""The pass that tells a join which comparisons its rows will have to pass, so that it need not make all pairs.

It only marks the join with each `Gap`. The filters stay, and `evaluation.value_joins` uses a gap if the values allow.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from owltemporal.expressions.evaluator import is_volatile
from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, conjuncts, inlined, is_repeatable, number_of
from owltemporal.sparql import algebra as a


def join_by_values(plan: p.Plan) -> p.Plan:
    """Mark a join, or an OPTIONAL, with the comparisons between its parts that a filter makes.

    filter ?v = ?w (join (temp(?x, ?v), temp(?y, ?w)))   becomes
    filter ?v = ?w (join on ?v - ?w in [0, 0] (temp(?x, ?v), temp(?y, ?w)))
    """
    match plan:
        case p.Filter(inner, condition) if (marked := _marked(inner, condition.expression)) is not None:
            return replace(plan, plan=marked)
        case p.Optional(_, _, p.RowExpression(condition)) if gaps := tuple(_gaps(condition)):
            return replace(plan, gaps=gaps)
    return plan


def _marked(plan: p.Plan, condition: a.Expression) -> p.Plan | None:
    """The plan with the condition's gaps on the join that its rows come from, or None if there is none."""
    match plan:
        case p.Join():
            return replace(plan, gaps=(*plan.gaps, *gaps)) if (gaps := tuple(_gaps(condition))) else None
        case p.Filter(inner) | p.AtEach(inner) | p.AtPoint(inner) | p.Now(inner) | p.Sometime(inner):
            marked = _marked(inner, condition)
        case p.Project(inner, kept) if columns_in(condition).isdisjoint(p.columns(inner).keys() - kept):
            marked = _marked(inner, condition)
        case p.Extend(inner, target, value) if is_repeatable(value):
            changed = inlined(condition, target, value.expression)
            marked = None if changed is None else _marked(inner, changed)
        case _:
            return None
    return marked and replace(plan, plan=marked)


def _gaps(condition: a.Expression) -> Iterator[p.Gap]:
    for conjunct in conjuncts(condition):
        match conjunct:
            case a.Call("=", (left, right)):
                gap = _gap(left, right, 0, 0)
            case a.Call("<" | "<=", (small, large)) | a.Call(">" | ">=", (large, small)):
                gap = _gap(small, large, -math.inf, 0)
            case _:
                continue
        if columns_in(gap.left) and columns_in(gap.right) and not is_volatile(conjunct):
            yield gap


def _gap(left: a.Expression, right: a.Expression, least: float, most: float) -> p.Gap:
    """The gap between two expressions. If one is a number and the other a difference, that of the difference."""
    if number_of(left) is not None:
        left, right, least, most = right, left, -most, -least
    if (number := number_of(right)) is not None:
        match left:
            case a.Call("-", (first, second)):
                return p.Gap(first, second, least + number, most + number)
            case a.Call("ABS", (a.Call("-", (first, second)),)):
                return p.Gap(first, second, -most - number, most + number)
    return p.Gap(left, right, least, most)
