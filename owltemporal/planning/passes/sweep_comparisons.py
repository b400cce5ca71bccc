"""The pass that aggregates over all greater or all smaller values by sorting them, and not by listing the pairs."""

from dataclasses import replace

from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, conjuncts, is_repeatable, is_steady
from owltemporal.planning.passes.compared_sides import binds, comparisons, equal_terms, two_sides
from owltemporal.planning.passes.push_filters import push_filters
from owltemporal.sparql import algebra as a

_Step = p.Filter | p.Extend
_PLACE = "place among the values"


def sweep_comparisons(plan: p.Plan) -> p.Plan:
    """Give a group a `Sweep` along a line of values, if one comparison is all that ties two sides of its join.

    group by ?x, COUNT(?y) (filter ?w > ?v (join (pay(?x, ?v), pay(?y, ?w))))

    gets the probes   pay(?x, ?v)   and the members   pay(?y, ?w),   each of which covers the values below its own.

    The sides may share variables, and the members may be an OPTIONAL. The keys must be on the side of the probes.
    An equality such as MONTH(?t) = MONTH(?u) becomes one more column that the sides share.
    """
    if not isinstance(plan, p.Group) or any(one.distinct and one.argument is None for _, one in plan.aggregates):
        return plan
    steps: list[_Step] = []  # the innermost first
    inner = plan.plan
    while isinstance(inner, _Step) and is_repeatable(_formula(inner)):
        steps.insert(0, inner)
        inner = inner.plan
    match inner:
        case p.Join():
            sweep = _of_join(plan, inner, steps)
        case p.Optional(_, _, p.RowExpression() as condition) if is_repeatable(condition):
            sweep = _of_optional(plan, inner, condition, steps)
        case _:
            return plan
    if sweep is None or sweep.comparison is None or not is_steady(inner):
        return plan
    # A sweep over time costs less, unless its probes have to list the compared values, and so make all the pairs.
    compared = columns_in(sweep.comparison.left, sweep.comparison.right)
    if plan.sweep and compared.isdisjoint(plan.sweep.shared) and not compared <= p.columns(plan.sweep.probes).keys():
        return plan
    return replace(plan, sweep=sweep)


def _of_join(group: p.Group, join: p.Join, steps: list[_Step]) -> p.Sweep | None:
    for step in steps:
        if not isinstance(step, p.Filter) or not _can_take(join, step):
            continue
        for comparison in comparisons(step.condition.expression):
            if (sides := two_sides(join, columns_in(comparison.left), columns_in(comparison.right))) is None:
                continue
            probes, members = sides
            for other in (other for other in steps if other is not step):
                if _can_take(probes, other):
                    probes = push_filters(replace(other, plan=probes))
                elif _can_take(members, other):
                    members = push_filters(replace(other, plan=members))
                elif isinstance(other, p.Filter) and (keyed := _keyed(probes, members, other.condition.expression)):
                    probes, members = keyed
                else:
                    break
            else:
                if (sweep := _sweep(group, probes, members, comparison, steps, is_optional=False)) is not None:
                    return sweep
    return None


def _of_optional(group: p.Group, optional: p.Optional, test: p.RowExpression, steps: list[_Step]) -> p.Sweep | None:
    probes, members, others = optional.left, optional.right, []
    for step in steps:
        if not _can_take(probes, step):
            return None
        probes = push_filters(replace(step, plan=probes))
    for condition in conjuncts(test.expression):
        if binds(members, columns_in(condition)):
            members = push_filters(p.Filter(members, p.RowExpression(condition)))
        elif keyed := _keyed(probes, members, condition):
            probes, members = keyed
        else:
            others.append(condition)
    for comparison in comparisons(others[0]) if len(others) == 1 else ():
        if columns_in(comparison.left) <= p.columns(optional.left).keys():
            return _sweep(group, probes, members, comparison, steps, is_optional=True)
    return None


def _keyed(probes: p.Plan, members: p.Plan, condition: a.Expression) -> tuple[p.Plan, p.Plan] | None:
    """The two sides with a new column, on which they agree just if the condition holds."""
    for left, right in equal_terms(condition):
        if binds(probes, columns_in(left)) and binds(members, columns_in(right)):
            key = f"key {len(p.columns(probes))}"  # no variable has such a name
            return p.Extend(probes, key, p.RowExpression(left)), p.Extend(members, key, p.RowExpression(right))
    return None


def _sweep(
    group: p.Group, probes: p.Plan, members: p.Plan, comparison: p.Comparison, steps: list[_Step], *, is_optional: bool
) -> p.Sweep | None:
    of_probes, of_members = p.columns(probes).keys(), p.columns(members).keys()
    shared = tuple(name for name in of_members if name in of_probes)
    if not {*group.keys, *columns_in(comparison.left)} <= of_probes or not columns_in(comparison.right) <= of_members:
        return None
    # Evaluation sees whether a shared column is unbound, but not in the rows that a step has dropped.
    read = columns_in(*(_formula(step).expression for step in steps)).intersection(shared)
    if not binds(probes, read) or not binds(members, read):
        return None
    return p.Sweep(probes, members, _PLACE, shared, is_joined=True, is_optional=is_optional, comparison=comparison)


def _formula(step: _Step) -> p.RowExpression:
    return step.condition if isinstance(step, p.Filter) else step.value


def _can_take(side: p.Plan, step: _Step) -> bool:
    """Whether the side has all that the step reads. `_sweep` sees to it that the other side binds none of it later."""
    return columns_in(_formula(step).expression) <= p.columns(side).keys()
