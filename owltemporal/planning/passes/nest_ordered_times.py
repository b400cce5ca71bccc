"""The pass that turns a comparison of two named times into a window from one of them."""

from dataclasses import replace
from functools import reduce

from pyoxigraph import Variable

from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, conjuncts, is_repeatable
from owltemporal.planning.passes.compared_sides import equal_terms
from owltemporal.planning.passes.timed_joins import TimedJoin
from owltemporal.sparql import algebra as a

# For each comparison: where its right side lies as seen from the left, and at least how many points away.
_ORDERS = {
    "<": (a.Direction.FUTURE, 1),
    "<=": (a.Direction.FUTURE, 0),
    ">": (a.Direction.PAST, 1),
    ">=": (a.Direction.PAST, 0),
}


def nest_ordered_times(plan: p.Plan) -> p.Plan:
    """Under a group, look from the time that is a key to the other, so that `sweep_aggregates` finds a window.

    group by ?a (filter ?a < ?b (join (AT ?a (A), AT ?b (B))))

    becomes   group by ?a (AT ?a (join (A, EVENTUALLY [1, *] (now ?b (B)))))
    """
    if not isinstance(plan, p.Group):
        return plan
    bindings: list[p.Extend] = []
    inner = plan.plan
    while isinstance(inner, p.Extend):
        bindings.append(inner)
        inner = inner.plan
    timed = TimedJoin.of(inner)
    nest = _nested
    if isinstance(inner, p.Optional) and inner.condition is not None and is_repeatable(inner.condition):
        timed, nest = (
            TimedJoin((inner.left, inner.right), tuple(conjuncts(inner.condition.expression))),
            _nested_optional,
        )
    for condition in timed.conditions:
        if (nested := nest(timed, condition, plan.keys)) is not None:
            for binding in reversed(bindings):
                nested = replace(binding, plan=nested)
            return replace(plan, plan=nested)
    return plan


def _nested(timed: TimedJoin, condition: a.Expression, keys: tuple[p.Column, ...]) -> p.Plan | None:
    """The join with a window in place of the condition, if that orders the times of two of its parts."""
    if (found := _window(timed, condition, keys)) is None:
        return None
    others = tuple(other for other in timed.conditions if other != condition)
    if any(equal_terms(other) and columns_in(condition) <= columns_in(other) for other in others):
        return None  # a window would have to list its times, while `sweep_comparisons` keeps each month apart
    return replace(timed, conditions=others).nested(*found)


def _nested_optional(timed: TimedJoin, condition: a.Expression, keys: tuple[p.Column, ...]) -> p.Plan | None:
    """As `_nested`, for the two sides of an OPTIONAL and its conditions."""
    left, found = timed.parts[0], _window(timed, condition, keys)
    if found is None or not isinstance(left, p.AtEach) or left.column != found[0]:
        return None
    others, window = [other for other in timed.conditions if other != condition], found[2]
    if not all(map(p.columns(window).get, columns_in(*others))):
        return None
    return replace(left, plan=p.Optional(left.plan, reduce(p.Filter, map(p.RowExpression, others), window)))


def _window(
    timed: TimedJoin, condition: a.Expression, keys: tuple[p.Column, ...]
) -> tuple[p.Column, p.Column, p.Plan] | None:
    """The time to look from, the other one, and the window that says what the condition does."""
    match condition:
        case a.Call(str(name), (Variable() as left, Variable() as right)) if name in _ORDERS:
            (direction, nearest), here, there = _ORDERS[name], str(left), str(right)
        case _:
            return None
    if there in keys:
        here, there, direction = there, here, a.Direction(-direction.value)
    if there in keys or (inner := timed.part_to_nest(here, there)) is None:
        return None
    return here, there, p.Sometime(p.Now(inner.plan, there), a.Range(direction, a.Window(nearest)))
