"""The pass that keeps only the extreme value of a window, where MIN and MAX need no other.

As `keep_extremes` does for filters, it only marks the operator. Whether the values have an order is seen in evaluation.
"""

from collections.abc import Sequence
from dataclasses import replace

from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, inlined, is_repeatable, is_steady, variable
from owltemporal.planning.passes.keep_extremes import slope_of
from owltemporal.sparql import algebra as a

_SIGNS = {"MAX": 1, "MIN": -1}
_Aim = tuple[int, a.Expression]  # a value of which the greatest (1) or the least (-1) is wanted


def aggregate_extremes(plan: p.Plan) -> p.Plan:
    """Mark ONCE or EVENTUALLY with `Extremes`, if a group's MIN and MAX only rise or fall with one of its values.

    group by ?s, MAX(?a - ?b) (AT ?t (join (temp(?s, ?a), EVENTUALLY (now ?u (temp(?s, ?b))))))   becomes
    group by ?s, MAX(?a - ?b) (AT ?t (join (temp(?s, ?a), EVENTUALLY with the least ?b, whatever ?u (...))))

    The same goes for the first or last time of a window that reads outer values, which `sweep_aggregates` cannot take.
    """
    if not isinstance(plan, p.Group) or not is_steady(plan.plan):
        return plan
    aims: list[_Aim] = []
    for _, one in plan.aggregates:
        if one.function not in _SIGNS or one.argument is None:
            return plan
        aims.append((_SIGNS[str(one.function)], one.argument))
    marked = _marked(plan.plan, aims, frozenset(plan.keys))
    return plan if marked is None else replace(plan, plan=marked)


def _marked(plan: p.Plan, aims: Sequence[_Aim], needed: frozenset[p.Column]) -> p.Plan | None:
    """The plan with `Extremes` on one operator, or None. `needed` has the columns that more than the aims read."""
    match plan:
        case p.Sometime(extremes=None):
            extremes = _extremes(plan, aims, needed)
            return None if extremes is None else replace(plan, extremes=extremes)
        case p.Join(parts):
            for place, part in enumerate(parts):
                before, after = parts[:place], parts[place + 1 :]
                if marked := _marked(part, aims, needed.union(*map(p.columns, (*before, *after)))):
                    return replace(plan, parts=(*before, marked, *after))
            return None
        case p.LateralJoin(left, right):
            return (marked := _marked(right, aims, needed.union(p.columns(left)))) and replace(plan, right=marked)
        case p.AtEach(inner, column):
            marked = _marked(inner, aims, needed | {column})
        case p.Filter(inner, condition) if is_repeatable(condition):
            marked = _marked(inner, aims, needed | columns_in(condition.expression))
        case p.Extend(inner, target, value) if is_repeatable(value):
            changed = [(sign, new) for sign, old in aims if (new := inlined(old, target, value.expression)) is not None]
            if target in needed or len(changed) < len(aims):
                changed, needed = list(aims), needed | columns_in(value.expression)
            marked = _marked(inner, changed, needed)
        case _:
            return None
    return marked and replace(plan, plan=marked)


def _extremes(window: p.Sometime, aims: Sequence[_Aim], needed: frozenset[p.Column]) -> p.Extremes | None:
    """The extremes of the one column of the window that the aims alone read, if they need no other of its values."""
    columns = p.columns(window)
    seeds = {node.name for node in p.nodes(window) if isinstance(node, p.Seed)}
    spare = [name for name in columns if name not in needed and name not in seeds]
    read = columns_in(*(value for _, value in aims)).intersection(spare)
    if len(read) != 1:
        return None
    (column,) = read
    reading = [(sign, value) for sign, value in aims if column in columns_in(value)]
    signs = tuple(sorted({sign * slope_of(value, column) for sign, value in reading}))
    ignored = tuple(name for name in spare if name != column)
    if 0 in signs:
        return None
    if isinstance(window.plan, p.Now) and window.plan.column == column:
        is_bare = all(value == variable(column) for _, value in reading)
        return p.Extremes(column, signs, is_computed_on=False, ignored=ignored) if seeds and is_bare else None
    if columns_in(*(value for _, value in reading)) <= columns.keys():
        return None  # a sweep does better
    # MIN and MAX choose among equal results by their spelling, so 2 must not outdo 2.0.
    return p.Extremes(column, signs, is_computed_on=True, margin=0, ignored=ignored)
