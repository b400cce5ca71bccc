"""The pass that pairs a row only with its neighbours, where the query wants no third value between the two.

It marks the join with a `Barrier`. The filters stay, and `evaluation.value_joins` uses the barrier if the values allow.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain, permutations, product
from typing import NamedTuple, cast

from owltemporal.expressions.evaluator import is_volatile
from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, conjuncts, is_repeatable, is_steady, join, variable
from owltemporal.planning.passes.compared_sides import binds, comparisons, two_sides
from owltemporal.planning.passes.join_by_values import join_by_values
from owltemporal.planning.passes.order_joins import order_joins
from owltemporal.planning.passes.push_filters import push_filters
from owltemporal.sparql import algebra as a


def join_neighbours(plan: p.Plan) -> p.Plan:
    """Mark a join with the rows that must not lie between a value of one side and a value of the other.

    filter NOT EXISTS { C(?c), ?a < ?c, ?c < ?b } (join (A(?a), B(?b)))   becomes
    filter NOT EXISTS { C(?c), ?a < ?c, ?c < ?b } (join with no ?c between ?a and ?b (A(?a), B(?b)))

    The same goes for the condition of an OPTIONAL, and for an OPTIONAL with `!BOUND` in place of NOT EXISTS.
    """
    match plan:
        case p.Filter(_, condition) if is_repeatable(condition):
            return _with_unmatched_only(plan) or plan
        case p.Filter(inner, condition) if found := _ruled_out(condition):
            if (marked := _marked(inner, found[0])) is not None:
                return p.Filter(marked, found[1])
        case p.Optional(_, _, p.RowExpression() as condition) if found := _ruled_out(condition):
            return replace(plan, condition=found[1], barriers=(found[0],))
    return plan


def _with_unmatched_only(plan: p.Plan) -> p.Plan | None:
    """Filters over an OPTIONAL whose matches they drop, with the barrier of those matches on its left side."""
    filters: list[p.RowExpression] = []  # the innermost first
    while isinstance(plan, p.Filter) and is_repeatable(plan.condition):
        filters.insert(0, plan.condition)
        plan = plan.plan
    if not isinstance(plan, p.Optional) or plan.condition is None or not is_repeatable(plan.condition):
        return None
    matched = (a.Call("BOUND", (variable(name),)) for name, is_sure in p.columns(plan.right).items() if is_sure)
    if not any(p.RowExpression(a.Call("!", (test,))) in filters for test in matched):
        return None
    barrier = _barrier(plan.right, conjuncts(plan.condition.expression), p.columns(plan.left))
    if barrier is None or (left := _marked(plan.left, barrier)) is None:
        return None
    early = [one for one in filters if binds(left, columns_in(one.expression))]
    for one in early:
        left = join_by_values(p.Filter(left, one))
    later = (one for one in filters if one not in early)
    return reduce(p.Filter, later, cast(p.Plan, replace(plan, left=left)))


def _marked(plan: p.Plan, barrier: p.Barrier) -> p.Plan | None:
    """The plan with the barrier on the join that its rows come from, or None if there is none."""
    low, high = (columns_in(bound.right) for bound in barrier.bounds)
    match plan:
        case p.Join() if barrier in plan.barriers:
            return plan
        case p.Join() if sides := two_sides(plan, low, high):
            return replace(plan, parts=sides, barriers=(*plan.barriers, barrier))
        case p.Project(inner, kept) if {*low, *high, *barrier.keys} <= set(kept):
            marked = _marked(inner, barrier)
        case p.Filter(inner) | p.Extend(inner):
            marked = _marked(inner, barrier)
        case _:
            return None
    return marked and replace(plan, plan=marked)


def _ruled_out(condition: p.RowExpression) -> tuple[p.Barrier, p.RowExpression] | None:
    """The barrier of a NOT EXISTS that the condition demands, and the condition with that test written anew.

    The test then joins the outer values last, with all of the barrier's rows at once, and so within their gaps.
    """
    for test in condition.exists_tests:
        if test.seed is None or a.Call("!", (variable(test.column),)) not in conjuncts(condition.expression):
            continue
        if (found := _taken_apart(test.plan, test.seed)) is None or len(found.seeds) != 1:
            continue
        if (barrier := _barrier(order_joins(join(found.parts)), found.conditions, test.seed.columns)) is None:
            continue
        between: p.Plan = p.Join((*found.seeds, barrier.rows))
        for bound in found.conditions:
            if not binds(barrier.rows, columns_in(bound)):
                between = join_by_values(p.Filter(between, p.RowExpression(bound)))
        anew = replace(test, plan=p.Project(between, tuple(p.columns(test.plan))))
        return barrier, replace(condition, exists_tests=tuple(anew if t is test else t for t in condition.exists_tests))
    return None


def _barrier(rows: p.Plan, conditions: Sequence[a.Expression], outer: Collection[p.Column]) -> p.Barrier | None:
    """The barrier, if the conditions that read more than the rows only put one value between two outer ones."""
    own = [condition for condition in conditions if binds(rows, columns_in(condition))]
    others = [condition for condition in conditions if condition not in own]
    if len(others) != 2 or any(map(is_volatile, own)) or not is_steady(rows):
        return None
    only_outer = set(outer).difference(p.columns(rows))
    for low, high in product(*map(comparisons, others)):
        is_between = low.left == high.left and low.sign != high.sign
        if is_between and binds(rows, columns_in(low.left)) and columns_in(low.right, high.right) <= only_outer:
            kept = reduce(lambda plan, one: push_filters(p.Filter(plan, p.RowExpression(one))), own, rows)
            return p.Barrier(kept, tuple(name for name in p.columns(rows) if name in outer), (low, high))
    return None


class _Test(NamedTuple):
    """The plan of an EXISTS as a join of its seed and other parts, under conditions."""

    seeds: list[p.Seed]
    parts: list[p.Plan]
    conditions: list[a.Expression]


def _taken_apart(plan: p.Plan, seed: p.Seed) -> _Test | None:
    """None if the seed is under an operator that it cannot leave."""
    if not any(isinstance(node, p.Seed) and node.name == seed.name for node in p.nodes(plan)):
        return _Test([], [plan], [])
    match plan:
        case p.Seed():
            return _Test([plan], [], [])
        case p.Project(inner, _, None):  # it drops only variables that nothing else mentions
            return _taken_apart(inner, seed)
        case p.Filter(inner, condition) if is_repeatable(condition) and (found := _taken_apart(inner, seed)):
            return found._replace(conditions=[*found.conditions, *conjuncts(condition.expression)])
        case p.AtEach(inner, column, None, _, None) if column not in seed.columns:
            if found := _taken_apart(inner, seed):
                rest = order_joins(join(part for part in found.parts if part != p.Times(column, True)))
                return found._replace(parts=[p.AtEach(rest, column)])
        case p.Join(parts):
            each = [found for part in parts if (found := _taken_apart(part, seed))]
            if len(each) < len(parts):
                return None
            # After the join, another part might have bound what a filter finds unbound before it.
            for (part, own), (other, _) in permutations(zip(parts, each, strict=True), 2):
                if not binds(part, columns_in(*own.conditions).intersection(p.columns(other))):
                    return None
            return _Test(*(list(chain(*field)) for field in zip(*each, strict=True)))
    return None
