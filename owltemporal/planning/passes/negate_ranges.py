"""The pass that turns "at every point there is none" into "there is none at any point"."""

from dataclasses import replace

from owltemporal.planning import plan as p
from owltemporal.planning.building import bare_exists, join
from owltemporal.sparql import algebra as a


def negate_ranges(plan: p.Plan) -> p.Plan:
    """Move a NOT EXISTS on outer values out of HISTORICALLY or ALWAYS, if it is all that the operator holds.

    join handing ?v (A(?v), HISTORICALLY (filter NOT EXISTS { B } (outer ?v)))   becomes
    join handing ?v (A(?v), filter NOT EXISTS { ONCE (B) } (outer ?v))

    The first tries each outer value at each point. In the second, `keep_extremes` can find the one value that decides.
    """
    match plan:
        case p.LateralJoin(_, p.Always(inner, range_), seed) if not range_.unbounded:
            if isinstance(inner, p.Filter) and (negated := _negated(inner, range_, seed)) is not None:
                return replace(plan, right=negated)
    return plan


def _negated(operand: p.Plan, range_: a.Range, seed: p.Seed) -> p.Plan | None:
    """The operand with the range inside each of its tests, if it is just the seed under such tests."""
    if not isinstance(operand, p.Filter):
        return seed if join([operand]) == seed else None
    if bare_exists(operand.condition) is not False or (inner := _negated(operand.plan, range_, seed)) is None:
        return None
    (test,) = operand.condition.exists_tests
    if test.seed is None:  # it does not read the values, and so costs no more than its own rows
        return None
    return p.Filter(
        inner, replace(operand.condition, exists_tests=(replace(test, plan=p.Sometime(test.plan, range_)),))
    )
