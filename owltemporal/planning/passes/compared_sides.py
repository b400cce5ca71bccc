"""Comparisons between two sides of a join, taken apart for the passes that put their values on a line."""

from collections.abc import Collection
from dataclasses import replace

from owltemporal.expressions.evaluator import is_volatile
from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, join
from owltemporal.planning.passes.order_joins import order_joins
from owltemporal.sparql import algebra as a

_ONE_SPELLING = ("YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "STR")


def comparisons(condition: a.Expression) -> list[p.Comparison]:
    """The condition, read from either side, if it orders two expressions that each read a variable."""
    match condition:
        case a.Call("<" | "<=" | ">" | ">=" as name, (left, right)) if columns_in(left) and columns_in(right):
            sign, is_strict = 1 if name in (">", ">=") else -1, name in ("<", ">")
            both = [p.Comparison(left, right, sign, is_strict), p.Comparison(right, left, -sign, is_strict)]
            return [] if is_volatile(condition) else both
    return []


def equal_terms(condition: a.Expression) -> list[tuple[a.Expression, a.Expression]]:
    """The sides of an equality, in both orders, if only the same terms are equal, as in MONTH(?t) = MONTH(?u)."""
    match condition:
        case a.Call("=", (left, right)) if _has_one_spelling(left) and _has_one_spelling(right):
            return [] if is_volatile(condition) else [(left, right), (right, left)]
    return []


def _has_one_spelling(value: a.Expression) -> bool:
    if isinstance(value, a.Call) and value.function == "SUBSTR":
        return _has_one_spelling(value.arguments[0])
    return isinstance(value, a.Call) and value.function in _ONE_SPELLING


def binds(plan: p.Plan, columns: Collection[p.Column]) -> bool:
    """Whether every row of the plan binds all these columns."""
    return all(map(p.columns(plan).get, columns))


def two_sides(plan: p.Join, first: Collection[p.Column], second: Collection[p.Column]) -> tuple[p.Plan, p.Plan] | None:
    """The join as one of two plans, which have the `first` columns and the `second`. None if one part has both.

    Each other part goes to the side that reaches it by fewer shared variables, so neither makes a cross product.
    """
    columns = [p.columns(part).keys() for part in plan.parts]
    common = set(first).intersection(second)
    reached = [set(first) - common, set(second) - common]
    if any(all(not names.isdisjoint(own) for own in reached) for names in columns):
        return None
    sides: dict[int, int] = {}
    while near := {
        place: side
        for side in (1, 0)
        for place, names in enumerate(columns)
        if place not in sides and not names.isdisjoint(reached[side])
    }:
        sides |= near
        for place, side in near.items():
            reached[side].update(columns[place])
    if len(set(sides.values())) < 2:
        return None

    def joined(side: int) -> p.Plan:
        own = order_joins(join(part for place, part in enumerate(plan.parts) if sides.get(place, 0) == side))
        return replace(own, gaps=plan.gaps) if isinstance(own, p.Join) else own

    return joined(0), joined(1)
