"""Advice on variables that an expression reads where they can have no value.

SPARQL allows that, and a filter then drops every row. The usual causes are a slip in the name, SQL's habit of using a
name from SELECT in HAVING, and braces that hide the variable.
"""

from collections.abc import Iterable, Iterator, Set
from itertools import islice

from pyoxigraph import Variable

from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in
from owltemporal.sparql import algebra as a
from owltemporal.sparql.syntax import nearest

_CONFIDENCE = Variable("confidence")
_MOST_NOTICES = 5


def unbound_variables(body: a.Pattern, given: Iterable[Variable] = ()) -> Iterator[str]:
    """A notice for each variable that only expressions have. The caller binds those that are `given`."""
    select = body if isinstance(body, a.Select) else a.Select(body, None)
    return islice(_in_select(select, set(given)), _MOST_NOTICES)


def hidden_variables(body: a.Select, planned: p.Plan) -> Iterator[str]:
    """A notice for each variable that a pattern binds, but out of sight of a FILTER or BIND that reads it.

    The plan shows what is in sight. It waits for the notices of `unbound_variables`, whose causes are simpler.
    """
    hidden: set[p.Column] = set()
    for node in p.nodes(planned):
        match node:
            case p.Filter(rows, read) | p.Extend(rows, _, read):
                hidden |= columns_in(read.expression) - p.columns(rows).keys()
            case p.Optional(_, _, p.RowExpression() as read):
                hidden |= columns_in(read.expression) - p.columns(node).keys()
    if not hidden or any(unbound_variables(body)):
        return
    patterns = (node for node in a.walk(body) if not isinstance(node, a.Select))
    for name in sorted(hidden & {str(name) for node in patterns for name in _named_by(node)})[:_MOST_NOTICES]:
        yield (
            f"{name} has no value in an expression that reads it, as it is bound out of that one's sight: outside its "
            "braces, after its BIND, or before grouping. Move the expression, or repeat the triple that binds "
            f"{name} beside it."
        )


def _in_select(select: a.Select, outer: Set[Variable]) -> Iterator[str]:
    nodes = [node for child in a.children(select) for node in _down_to_subqueries(child)]
    subqueries = [node for node in nodes if isinstance(node, a.Select)]
    bound = {*outer, *_aliases(select.group_by)}
    bound.update(name for node in nodes for name in _named_by(node))
    aliases = _aliases(select.projection or ())
    # The columns that the semantics `all` and `range` add.
    added = {_CONFIDENCE, *(Variable(f"{name.value}_{end}") for name in aliases for end in ("min", "max"))}

    computed = [item.expression for item in select.projection or () if item.variable != item.expression]
    early = [select.pattern, *(key.expression for key in select.group_by), *select.having]
    late = [*computed, *(key.expression for key in select.order_by)]
    for variable in _read_by(early):
        if variable in bound:
            continue
        if variable in aliases:
            yield (
                f"{variable} has no value in WHERE, GROUP BY or HAVING, as SELECT computes it after those. "
                "Repeat its expression there."
            )
        elif variable == _CONFIDENCE:
            yield f"{variable} has no value before the rows are judged. To filter on it, ask under sure or likely."
        else:
            yield _nothing_binds(variable, bound, subqueries)
    for variable in _read_by(late):
        if variable not in bound and variable not in aliases and variable not in added:
            yield _nothing_binds(variable, bound, subqueries)
    for subquery in subqueries:  # under EXISTS, it sees the variables around it
        yield from _in_select(subquery, {*outer, *bound.difference(a.in_scope(subquery))})


def _aliases(items: Iterable[a.Projected]) -> set[Variable]:
    """The variables after AS."""
    return {item.variable for item in items if item.variable is not None and item.variable != item.expression}


def _down_to_subqueries(root: a.Node) -> Iterator[a.Node]:
    """The node and all below it. A sub-query is given, but not its parts."""
    pending = [root]
    while pending:
        yield (node := pending.pop())
        if not isinstance(node, a.Select):
            pending += a.children(node)[::-1]


def _named_by(node: a.Node) -> Iterable[Variable]:
    """The variables that the node binds itself, and not by the patterns in it."""
    match node:
        case a.Basic() | a.Values() | a.Select():
            return a.in_scope(node)
        case a.Bind(_, name) | a.At(Variable() as name) | a.Now(Variable() as name) | a.Graph(Variable() as name):
            return (name,)
        case a.During(start, end):
            return start, end
    return ()


def _read_by(roots: Iterable[a.Node]) -> Iterable[Variable]:
    return dict.fromkeys(node for root in roots for node in _down_to_subqueries(root) if isinstance(node, Variable))


def _nothing_binds(variable: Variable, bound: Set[Variable], subqueries: list[a.Select]) -> str:
    if any(variable in a.in_scope(subquery.pattern) for subquery in subqueries):
        remedy = "The sub-query that has it must select it."
    elif meant := nearest(variable.value, [name.value for name in bound]):
        remedy = f"Did you mean ?{meant}?"
    else:
        remedy = "Check its spelling."
    return f"Nothing binds {variable}, so an expression that needs it has no value. {remedy}"
