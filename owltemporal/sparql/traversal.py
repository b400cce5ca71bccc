"""Generic ways through an algebra tree.

A node is a pattern, an expression or a triple. Triples and VALUES are leaves, and what a node only
names (the target of BIND, the time of AT, the name of a graph) is not among its children.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from owltemporal.sparql import algebra

Node = algebra.Pattern | algebra.Expression | algebra.Triple

# The fields that hold children. Each holds a node, a tuple of nodes or None.
_FIELDS: dict[type, tuple[str, ...]] = {
    algebra.Call: ("arguments",),
    algebra.Exists: ("pattern",),
    algebra.Aggregate: ("argument",),
    algebra.Basic: ("triples",),
    algebra.Join: ("parts",),
    algebra.Union: ("parts",),
    algebra.LeftJoin: ("left", "right", "condition"),
    algebra.Minus: ("left", "right"),
    algebra.Filter: ("pattern", "condition"),
    algebra.Bind: ("pattern", "expression"),
    algebra.Graph: ("pattern",),
    algebra.Service: ("pattern",),
    algebra.Select: ("pattern", "group_by", "having", "values", "projection", "order_by"),
    algebra.Step: ("pattern",),
    algebra.Sometime: ("pattern",),
    algebra.Always: ("pattern",),
    algebra.Until: ("meanwhile", "goal"),
    algebra.At: ("pattern",),
    algebra.During: ("pattern",),
    algebra.Not: ("pattern",),
}
_WRAPPERS = (algebra.Projected, algebra.Ordering)


def children(node: Node) -> tuple[Node, ...]:
    """The patterns, expressions and triples directly below `node`."""
    found: list[Node] = []
    for name in _FIELDS.get(type(node), ()):
        value = getattr(node, name)
        if isinstance(value, tuple):
            found.extend(item.expression if isinstance(item, _WRAPPERS) else item for item in value)
        elif value is not None:
            found.append(value)
    return tuple(found)


def walk(node: Node) -> Iterator[Node]:
    """`node` and all below it, parents first, also inside sub-selects and EXISTS."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(reversed(children(current)))


def transform(node: Node, function: Callable[[Any], Any]) -> Any:
    """Rebuild bottom-up: `function` gets each node with its new children, and returns what replaces it."""
    changes: dict[str, Any] = {}
    for name in _FIELDS.get(type(node), ()):
        value = getattr(node, name)
        if isinstance(value, tuple):
            changes[name] = tuple(
                replace(item, expression=transform(item.expression, function))
                if isinstance(item, _WRAPPERS)
                else transform(item, function)
                for item in value
            )
        elif value is not None:
            changes[name] = transform(value, function)
    return function(replace(node, **changes) if changes else node)  # type: ignore[type-var]
