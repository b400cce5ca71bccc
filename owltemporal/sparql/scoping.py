"""The rules on where a variable may be assigned and selected (sections 11.4 and 18.2.1)."""

from collections.abc import Iterator

from pyoxigraph import Variable

from owltemporal.sparql import algebra
from owltemporal.sparql.syntax import Branch, Mistake, Syntax, kind, parts, tokens
from owltemporal.sparql.variables import in_scope


def already_bound(variable: Variable, place: Syntax) -> Mistake:
    hint = "AS needs a new variable. Choose another name, or compare the two in a FILTER."
    return Mistake(f"{variable} is already bound here", place, hint)


def check_select(select: algebra.Select, syntax: Branch) -> None:
    """`select` must still have one item for each that is written in its SELECT and GROUP BY."""
    clauses = parts(syntax)
    visible = set(in_scope(select.pattern))
    if select.group_by:
        _check_keys(select.group_by, clauses["group_by"].children, visible)
    if "projection" not in clauses:
        return
    grouped = _is_grouped(select)
    if select.projection is None:
        if grouped:
            hint = "List the variables of GROUP BY and the aggregates that you want."
            raise Mistake("SELECT * cannot be used with grouping", clauses["projection"].children[-1], hint)
        return
    if grouped:
        visible = {key.variable for key in select.group_by if key.variable is not None}
    if select.values is not None:
        visible.update(select.values.variables)
    written = clauses["projection"].children[-len(select.projection) :]
    for item, place in zip(select.projection, written, strict=True):
        for node in _outside_aggregates(item.expression) if grouped else ():
            if isinstance(node, Variable) and node not in visible:
                token = next(t for t in tokens(place) if t.type == "VARIABLE" and t[1:] == node.value)
                hint = f"Add it to GROUP BY, or use an aggregate such as SAMPLE({node})."
                raise Mistake(f"{node} is selected, but the rows are not grouped by it", token, hint)
        if item.variable is not None:
            if kind(place) == "alias" and item.variable in visible:
                raise already_bound(item.variable, place.children[1])
            visible.add(item.variable)


def _check_keys(keys: tuple[algebra.Projected, ...], written: list[Branch], visible: set[Variable]) -> None:
    for key, place in zip(keys, written, strict=True):
        if key.variable is not None:
            if key.variable in visible and key.variable != key.expression:
                raise already_bound(key.variable, place.children[1])
            visible.add(key.variable)


def _is_grouped(select: algebra.Select) -> bool:
    expressions = [
        *(item.expression for item in select.projection or ()),
        *select.having,
        *(ordering.expression for ordering in select.order_by),
    ]
    nodes = (node for expression in expressions for node in _outside_aggregates(expression))
    return bool(select.group_by) or any(isinstance(node, algebra.Aggregate) for node in nodes)


def _outside_aggregates(expression: algebra.Expression) -> Iterator[algebra.Expression]:
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, algebra.Call):
            pending.extend(reversed(node.arguments))
