"""Which variables a pattern binds, and which it speaks of."""

from collections.abc import Callable, Sequence

from pyoxigraph import Variable

from owltemporal.sparql import algebra
from owltemporal.sparql.traversal import Node, children


def in_scope(pattern: algebra.Pattern) -> tuple[Variable, ...]:
    """The variables that a solution may bind (section 18.2.1), in order of first appearance."""
    return _collect(pattern, _binding_parts)


def mentioned(node: Node) -> tuple[Variable, ...]:
    """Every variable in `node`, also in EXISTS and MINUS; of a sub-select only the projected ones."""
    return _collect(node, _all_parts)


def _collect(root: Node, parts: Callable[[Node], Sequence[Node]]) -> tuple[Variable, ...]:
    found: dict[Variable, None] = {}
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, Variable):
            found[node] = None
        elif isinstance(node, algebra.Select) and parts is not _binding_parts:
            found.update(dict.fromkeys(in_scope(node)))
        else:
            pending.extend(reversed(parts(node)))
    return tuple(found)


def _all_parts(node: Node) -> Sequence[Node]:
    match node:
        case algebra.Triple(subject, predicate, object_):
            return [term for term in (subject, predicate, object_) if isinstance(term, Variable)]
        case algebra.Values(variables):
            return variables
        case algebra.Bind(pattern, variable, expression):
            return pattern, expression, variable
        case algebra.Graph(Variable() as name) | algebra.Service(Variable() as name):
            return name, node.pattern
        case algebra.At(Variable() as time, pattern):
            return time, pattern
        case algebra.During(start, end, pattern):
            return start, end, pattern
    return children(node)


def _binding_parts(node: Node) -> Sequence[Node]:
    match node:
        case algebra.Filter(pattern) | algebra.Minus(pattern) | algebra.Service(_, pattern):
            return (pattern,)
        case algebra.LeftJoin(left, right):
            return left, right
        case algebra.Bind(pattern, variable):
            return pattern, variable
        case algebra.Select():
            if node.projection is not None:
                return _targets(node.projection)
            visible = _targets(node.group_by) if node.group_by else [node.pattern]
            return visible if node.values is None else [*visible, node.values]
    return _all_parts(node)


def _targets(items: tuple[algebra.Projected, ...]) -> list[Node]:
    return [item.variable for item in items if item.variable is not None]
