"""Small tools for making plan nodes, with the simplifications that need no look at the data."""

from collections.abc import Collection, Iterable
from decimal import Decimal
from itertools import count

from pyoxigraph import Literal, Variable

from owltemporal.expressions.evaluator import is_volatile
from owltemporal.expressions.values import Number, typed
from owltemporal.planning import plan as p
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import mentioned, transform, walk

_MOST_INLINED = 200  # parts of an expression; a chain of BINDs can double them at each step


class FreshColumns:
    """Column names that no variable of the query has."""

    def __init__(self, taken: Collection[p.Column]) -> None:
        self._names = (name for number in count(1) if (name := f"?_{number}") not in taken)

    def __call__(self) -> p.Column:
        return next(self._names)


def variable(column: p.Column) -> Variable:
    """The variable by which an expression reads a column."""
    return Variable(column[1:])


def bare_exists(condition: p.RowExpression) -> bool | None:
    """True if the whole condition is one EXISTS, False if it is one NOT EXISTS, and None otherwise."""
    if len(condition.exists_tests) != 1:
        return None
    outcome = variable(condition.exists_tests[0].column)
    return condition.expression == outcome if condition.expression in (outcome, a.Call("!", (outcome,))) else None


def columns_in(*nodes: a.Pattern | a.Expression | None) -> frozenset[p.Column]:
    """The columns of all variables that these patterns and expressions mention."""
    return frozenset(str(found) for node in nodes if node is not None for found in mentioned(node))


def conjuncts(expression: a.Expression) -> list[a.Expression]:
    """The operands of an expression's outermost `&&`, or else the expression itself."""
    if isinstance(expression, a.Call) and expression.function == "&&":
        return [part for argument in expression.arguments for part in conjuncts(argument)]
    return [expression]


def number_of(term: a.Expression) -> float | None:
    """The value of a constant number of moderate size, and None for any other expression."""
    match typed(term.value, term.datatype.value) if isinstance(term, Literal) else None:
        case Number("integer" | "decimal" | "double", Decimal() | float() as amount) if abs(float(amount)) < 1e100:
            return float(amount)
    return None


def is_repeatable(formula: p.RowExpression) -> bool:
    """Whether an expression has the same value for a row each time, and at every time point."""
    return not formula.exists_tests and not is_volatile(formula.expression)


def is_steady(plan: p.Plan) -> bool:
    """Whether a plan gives the same rows each time, as it does unless it calls a function such as RAND."""
    for node in p.nodes(plan):
        match node:
            case p.Filter(_, formula) | p.Extend(_, _, formula) | p.Optional(_, _, p.RowExpression() as formula):
                if is_volatile(formula.expression):
                    return False
    return True


def inlined(expression: a.Expression, column: p.Column, value: a.Expression) -> a.Expression | None:
    """The expression with a BIND's value in place of its column. None if it asks BOUND, or would grow too large."""
    changed = transform(expression, lambda part: value if part == variable(column) else part)
    parts = list(walk(changed))
    asks_bound = any(isinstance(part, a.Call) and part.function == "BOUND" for part in parts)
    return None if asks_bound or len(parts) > _MOST_INLINED else changed


def join(parts: Iterable[p.Plan]) -> p.Plan:
    """One flat join, without the parts that join with anything."""
    flat = [inner for part in parts for inner in (part.parts if isinstance(part, p.Join) else [part])]
    flat = [part for part in flat if part != p.UNIT]
    return p.Join(tuple(flat)) if len(flat) > 1 else flat[0] if flat else p.UNIT


def project(plan: p.Plan, wanted: Collection[p.Column]) -> p.Plan:
    """Drop the columns that are not wanted."""
    present = p.columns(plan)
    kept = tuple(name for name in present if name in wanted)
    if len(kept) == len(present):
        return plan
    return p.Project(plan.plan if isinstance(plan, p.Project) else plan, kept)
