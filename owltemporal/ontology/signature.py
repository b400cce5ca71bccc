"""The class and property names that axioms and expressions mention."""

from collections.abc import Iterator

from pyoxigraph import NamedNode

from owltemporal.namespaces import OWL
from owltemporal.ontology import axioms as ax

Node = ax.Axiom | ax.Class | ax.Role | ax.DataRange


def names(node: Node) -> frozenset[NamedNode]:
    """The class and property names in a node: no datatypes, individuals, owl:Thing or owl:Nothing."""
    found: set[NamedNode] = set()
    for part in walk(node):
        if isinstance(part, NamedNode):
            found.add(part)
        elif isinstance(part, ax.Role | ax.Rigid):
            found.add(part.name)
        elif isinstance(part, ax.Unread):
            found |= part.names
    return frozenset(found - {OWL.Thing, OWL.Nothing})


def walk(node: Node) -> Iterator[Node]:
    """The node and all classes, roles and outermost data ranges in it. A bare name is always a class."""
    pending = [node]
    while pending:
        part = pending.pop()
        yield part
        if not isinstance(part, NamedNode | ax.Role):
            pending += _children(part)


def _children(node: Node) -> tuple[Node, ...]:
    match node:
        case ax.SubClass(first, second) | ax.EquivalentClasses(first, second) | ax.PropertyInclusion(first, second):
            return first, second
        case ax.Some(role, filler) | ax.Only(role, filler) | ax.Domain(role, filler) | ax.Range(role, filler):
            return role, filler
        case ax.And(members) | ax.Or(members) | ax.DisjointClasses(members):
            return members
        case ax.Not(expression) | ax.AssertedClass(_, expression):
            return (expression,)
        case ax.Temporal(_, operand, meanwhile):
            return (operand,) if meanwhile is None else (meanwhile, operand)
        case ax.Cardinality():
            return (node.role,) if node.filler is None else (node.role, node.filler)
        case ax.HasValue() | ax.HasSelf() | ax.Characteristic() | ax.NegativeAssertion():
            return (node.role,)
        case ax.SubProperty():
            return *node.chain, node.sup
        case ax.EquivalentProperties():
            return node.first, node.second
        case ax.DisjointProperties():
            return node.members
        case ax.Key():
            return node.owner, *node.roles
    return ()
