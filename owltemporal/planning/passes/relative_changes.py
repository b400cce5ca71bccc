"""Conditions on a ratio or a relative change, for which `keep_extremes` keeps the extremes of each sign.

Among the values ?w of one sign, `?v / ?w` only rises or only falls, so if any passes a limit, the least or the greatest
does. `(?v - ?w) / ?w` is the same less 1, but with doubles it is rounded twice. Where ?w is nearer to 0 than ?v, a
smaller numerator comes with a greater divisor, which no rounding reverses. From there to twice ?v, the difference is
exact (Sterbenz's lemma). Beyond that the change is below -1/2, and rounding can put neighbours out of order.
So it can in any fall, if the difference is multiplied before it is divided. Those cases need a *margin*: values that
far apart differ in their change by more than rounding does, unless the change is nearly -1.
"""

from collections.abc import Sequence
from functools import partial

from pyoxigraph import Variable

from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, conjuncts, number_of, variable
from owltemporal.sparql import algebra as a

_DEEPEST_FALL = -0.499  # leaves room for the rounding of the limit itself
_MARGIN = 1e-4
_NEARLY_ALL = 0.005  # times the margin, this is more than all the rounding of a change in single precision
_FACTORS = (1e-9, 1e9)  # keeps products finite


def extremes_of_each_sign(conditions: Sequence[a.Expression], column: p.Column) -> p.Extremes | None:
    """The least and the greatest value of each sign, if one of them passes the conditions whenever some value does."""
    reading = [part for condition in conditions for part in conjuncts(condition) if column in columns_in(part)]
    deciding = [part for part in reading if not _asks_for_sign(part, variable(column))]
    for margin in (None, _MARGIN) if len(deciding) == 1 else ():
        if _is_limit(deciding[0], variable(column), has_margin=margin is not None):
            return p.Extremes(column, (-1, 1), is_computed_on=True, is_for_each_sign=True, margin=margin)
    return None


def _asks_for_sign(condition: a.Expression, value: Variable) -> bool:
    match condition:
        case a.Call("<" | "<=" | ">" | ">=" | "!=", (left, right)):
            return (left == value and number_of(right) == 0) or (right == value and number_of(left) == 0)
    return False


def _is_limit(condition: a.Expression, value: Variable, *, has_margin: bool) -> bool:
    crosses_once = partial(_crosses_once, has_margin=has_margin)
    match condition:
        case a.Call("||", options):
            return all(_is_limit(option, value, has_margin=has_margin) for option in options)
        case a.Call("<" | "<=", (small, large)) | a.Call(">" | ">=", (large, small)):
            if (limit := number_of(small)) is not None:
                return crosses_once(large, value, [limit], may_fold=True)
            return (limit := number_of(large)) is not None and crosses_once(small, value, [limit], may_fold=False)
    return False


def _crosses_once(
    side: a.Expression, value: Variable, limits: list[float], *, may_fold: bool, has_margin: bool
) -> bool:
    """Whether the side crosses each limit at most once. With `may_fold` it must exceed them, so ABS does no harm."""
    crosses_once = partial(_crosses_once, has_margin=has_margin)

    def is_other(expression: a.Expression) -> bool:
        return str(value) not in columns_in(expression)

    match side:
        case _ if (scaled := _scaled(side)) is not None:
            return crosses_once(scaled[0], value, [limit / scaled[1] for limit in limits], may_fold=may_fold)
        case a.Call("-", (ratio, one)) if number_of(one) == 1:
            return crosses_once(ratio, value, [limit + 1 for limit in limits], may_fold=False)
        case a.Call("ABS", (change,)) if may_fold:
            return crosses_once(change, value, [*limits, *(-limit for limit in limits)], may_fold=False)
        case a.Call("/", sides) if value in sides and any(map(is_other, sides)):
            return True
        case a.Call("/", (difference, divisor)):
            if scaled := _scaled(difference):  # a product is rounded, even if the difference is not
                difference, limits = scaled[0], [limit / scaled[1] for limit in limits]
        case _:
            return False
    match difference:
        case a.Call("-", (first, second)) if value in (first, second) and (is_other(first) or is_other(second)):
            rises = limits if second == value else [-limit for limit in limits]
            if divisor != value:
                return is_other(divisor)
            if has_margin:
                return all(abs(rise + 1) > _NEARLY_ALL for rise in rises)
            return min(rises) > (0 if scaled else _DEEPEST_FALL)
    return False


def _scaled(expression: a.Expression) -> tuple[a.Expression, float] | None:
    """The two factors of a product with a positive constant, as in a percentage."""
    if isinstance(expression, a.Call) and expression.function == "*":
        for inner, constant in (expression.arguments, expression.arguments[::-1]):
            if _FACTORS[0] < (factor := number_of(constant) or 0) < _FACTORS[1]:
                return inner, factor
    return None
