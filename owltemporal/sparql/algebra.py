"""The algebra of SPARQL 1.1 (section 18.2 of the recommendation), with the temporal operators added.

The parser builds these immutable trees, the writer turns them back into text, and planning starts from them.

A *node* is a pattern, an expression or a triple. `children`, `walk` and `transform` traverse any node. Triples and
VALUES are leaves, and what a node only names (the target of BIND, the time of AT, the name of a graph) is not among
its children. `in_scope` and `mentioned` list a node's variables.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import field, replace
from enum import Enum
from typing import Any
from typing import Literal as OneOf

import pyoxigraph
from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from owltemporal.core.calendar import Duration
from owltemporal.core.lazy_dataclass import dataclass


@dataclass(frozen=True, slots=True)
class TripleTerm:
    """`<<( s p o )>>` in a template or a pattern. No plan meets one in a pattern: see `triple_terms`."""

    subject: Term
    predicate: NamedNode | Variable
    object: Term


Term = NamedNode | Literal | BlankNode | Variable | TripleTerm


# Expressions


@dataclass(frozen=True, slots=True)
class Call:
    """An operator (`&&`, `<`, `!`, `IN`, `NOT IN`), a built-in in upper case, or a function's IRI.

    `+` and `-` are unary with one argument. `&&` and `||` take two or more.
    """

    function: str | NamedNode
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Exists:
    """`EXISTS {pattern}`. `NOT EXISTS` is a call of `!` on it."""

    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Aggregate:
    function: str | NamedNode
    argument: Expression | None  # None in COUNT(*)
    distinct: bool = False
    separator: str | None = None


Expression = NamedNode | Literal | Variable | Call | Exists | Aggregate


# Property paths


@dataclass(frozen=True, slots=True)
class InversePath:
    path: Path


@dataclass(frozen=True, slots=True)
class SequencePath:
    steps: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class AlternativePath:
    options: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class RepeatedPath:
    path: Path
    modifier: OneOf["?", "*", "+"]


@dataclass(frozen=True, slots=True)
class NegatedPath:
    """One forward edge that is none of `excluded`. `!(^p)` is an `InversePath` around a negated path."""

    excluded: tuple[NamedNode, ...]


Path = NamedNode | InversePath | SequencePath | AlternativePath | RepeatedPath | NegatedPath


# SPARQL's patterns


@dataclass(frozen=True, slots=True)
class Triple:
    """A triple pattern, whose predicate may be a property path."""

    subject: Term
    predicate: Path | Variable
    object: Term


@dataclass(frozen=True, slots=True)
class Basic:
    """A basic graph pattern. With no triples it is the empty group."""

    triples: tuple[Triple, ...]


@dataclass(frozen=True, slots=True)
class Join:
    parts: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class Union:
    parts: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class LeftJoin:
    """`left OPTIONAL {right}`. `condition` is the FILTER of the optional group, and sees both sides."""

    left: Pattern
    right: Pattern
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Minus:
    left: Pattern
    right: Pattern


@dataclass(frozen=True, slots=True)
class Filter:
    pattern: Pattern
    condition: Expression


@dataclass(frozen=True, slots=True)
class Bind:
    """`pattern BIND(expression AS variable)`, which the recommendation calls Extend."""

    pattern: Pattern
    variable: Variable
    expression: Expression


@dataclass(frozen=True, slots=True)
class Values:
    """Inline data. None in a row is UNDEF."""

    variables: tuple[Variable, ...]
    rows: tuple[tuple[NamedNode | Literal | pyoxigraph.Triple | None, ...], ...]


@dataclass(frozen=True, slots=True)
class Graph:
    name: NamedNode | Variable
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Service:
    name: NamedNode | Variable
    pattern: Pattern
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Projected:
    """An item of SELECT or of GROUP BY: `?v`, `(expression AS ?v)`, or in GROUP BY a bare expression."""

    expression: Expression
    variable: Variable | None


@dataclass(frozen=True, slots=True)
class Ordering:
    """An item of ORDER BY."""

    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class Select:
    """A pattern with its solution modifiers: a sub-query, or the body of any query form."""

    pattern: Pattern
    projection: tuple[Projected, ...] | None  # None is `*`
    distinct: bool = False  # also for REDUCED
    group_by: tuple[Projected, ...] = ()
    having: tuple[Expression, ...] = ()
    values: Values | None = None
    order_by: tuple[Ordering, ...] = ()
    offset: int = 0
    limit: int | None = None


# Temporal patterns


class Direction(Enum):
    FUTURE = 1
    PAST = -1


@dataclass(frozen=True, slots=True)
class Window:
    """How far an operator looks: both ends count time points, or both are durations."""

    low: int | Duration = 0
    high: int | Duration | None = None  # None is `*`


@dataclass(frozen=True, slots=True)
class Range:
    """The time points that an operator looks at, seen from the point where it is evaluated.

    An `unbounded` range goes on past the ends of the data.
    """

    direction: Direction
    window: Window = Window()
    unbounded: bool = False


@dataclass(frozen=True, slots=True)
class Step:
    """NEXT and PREVIOUS. A `weak` step also holds where there is no adjacent point."""

    direction: Direction
    pattern: Pattern
    weak: bool = False
    unbounded: bool = False


@dataclass(frozen=True, slots=True)
class Sometime:
    """EVENTUALLY and ONCE."""

    range: Range
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Always:
    """ALWAYS and HISTORICALLY."""

    range: Range
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Until:
    """`{meanwhile} UNTIL {goal}` and `{meanwhile} SINCE {goal}`."""

    range: Range
    meanwhile: Pattern
    goal: Pattern


@dataclass(frozen=True, slots=True)
class At:
    """`AT time {pattern}`: the pattern at one time point, or at each point, whose time a variable then takes."""

    time: Variable | Literal | OneOf["FIRST", "LAST"]
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Now:
    """`AT ?time {pattern}` after ONCE, EVENTUALLY, SINCE or UNTIL: the pattern holds, and it is now that time point.

    It stands only as the operand of a `Sometime`, or as the goal of an `Until`.
    """

    time: Variable | BlankNode  # planning writes a blank node for a variable that is local to a NOT
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class During:
    """`DURING ?start ?end {pattern}`: each row once for every unbroken run, with its first and last time."""

    start: Variable
    end: Variable
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Not:
    """`NOT {pattern}`, open-world negation: the pattern is ruled out, and not just unknown."""

    pattern: Pattern


Ranged = Sometime | Always | Until  # the operators that look at a range of times
Pattern = (
    Basic | Join | Union | LeftJoin | Minus | Filter | Bind | Values | Graph | Service | Select
    | Step | Sometime | Always | Until | At | Now | During | Not
)  # fmt: skip


# Queries


@dataclass(frozen=True, slots=True)
class TemplateTriple:
    """A triple of a CONSTRUCT template."""

    triple: Triple
    time: Variable | Literal | None = None  # set inside `AT … { }`


@dataclass(frozen=True, slots=True)
class Query:
    """A whole query. ASK, CONSTRUCT and DESCRIBE have a `body` that selects `*`."""

    form: OneOf["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
    body: Select
    template: tuple[TemplateTriple, ...] = ()
    described: tuple[NamedNode | Variable, ...] = ()  # `DESCRIBE *` lists its variables here
    default_graphs: tuple[NamedNode, ...] = ()
    named_graphs: tuple[NamedNode, ...] = ()
    base: str | None = None
    prefixes: dict[str, str] = field(default_factory=dict, compare=False)
    undeclared_prefixes: tuple[str, ...] = field(default=(), compare=False)  # used, and left to the sources to declare


# Rules


@dataclass(frozen=True, slots=True)
class Conclusion:
    """Triples in the head of a rule. They hold at every point that the `ranges` reach, one after the other."""

    triples: tuple[Triple, ...]
    ranges: tuple[Range, ...] = ()


@dataclass(frozen=True, slots=True)
class Rule:
    """`RULE {head} WHERE {body}`; or, with no head, `NEVER {body}`."""

    body: Pattern
    head: tuple[Conclusion, ...]


# Traversal

Node = Pattern | Expression | Triple

# The fields that hold children. Each holds a node, a tuple of nodes or None.
_FIELDS: dict[type, tuple[str, ...]] = {
    Call: ("arguments",),
    Exists: ("pattern",),
    Aggregate: ("argument",),
    Basic: ("triples",),
    Join: ("parts",),
    Union: ("parts",),
    LeftJoin: ("left", "right", "condition"),
    Minus: ("left", "right"),
    Filter: ("pattern", "condition"),
    Bind: ("pattern", "expression"),
    Graph: ("pattern",),
    Service: ("pattern",),
    Select: ("pattern", "group_by", "having", "values", "projection", "order_by"),
    Step: ("pattern",),
    Sometime: ("pattern",),
    Always: ("pattern",),
    Until: ("meanwhile", "goal"),
    At: ("pattern",),
    Now: ("pattern",),
    During: ("pattern",),
    Not: ("pattern",),
}
_WRAPPERS = (Projected, Ordering)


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


_last_select: tuple[Node, ...] = ()  # its nodes, since the stages of a query walk its body some twenty times


def walk(node: Node) -> Iterator[Node]:
    """`node` and all below it, parents first, also inside sub-selects and EXISTS."""
    global _last_select
    if not isinstance(node, Select):
        return _walk(node)
    nodes = _last_select
    if not nodes or nodes[0] is not node:
        nodes = _last_select = tuple(_walk(node))
    return iter(nodes)


def _walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        if type(current) in _FIELDS:
            pending += children(current)[::-1]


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


def terms_in(triple: Triple | TripleTerm) -> Iterator[Term | Path]:
    """The subject, the predicate and the object, with the parts of a triple term in its place."""
    for term in (triple.subject, triple.predicate, triple.object):
        if isinstance(term, TripleTerm):
            yield from terms_in(term)
        else:
            yield term


def path_steps(path: Path | Variable) -> Iterator[NamedNode | Variable | NegatedPath]:
    """The single edges that a path is made of, in the order in which they are written."""
    match path:
        case InversePath(inner) | RepeatedPath(inner):
            yield from path_steps(inner)
        case SequencePath(parts) | AlternativePath(parts):
            yield from (step for part in parts for step in path_steps(part))
        case _:
            yield path


def path_names(path: Path | Variable) -> list[NamedNode]:
    """The properties that a path follows by name."""
    return [step for step in path_steps(path) if isinstance(step, NamedNode)]


# Aggregates


def group_expressions(select: Select) -> list[Expression]:
    """The expressions in which an aggregate may stand: those of SELECT, HAVING and ORDER BY."""
    projected = (item.expression for item in select.projection or ())
    return [*projected, *select.having, *(key.expression for key in select.order_by)]


def aggregates_in(*expressions: Expression) -> list[Aggregate]:
    """The aggregates of the expressions, each once. Those of a sub-select in an EXISTS are its own."""
    found: dict[Aggregate, None] = {}
    pending = list(reversed(expressions))
    while pending:
        if isinstance(node := pending.pop(), Aggregate):
            found[node] = None
        elif isinstance(node, Call):
            pending += reversed(node.arguments)
    return list(found)


def is_grouped(select: Select) -> bool:
    return bool(select.group_by or aggregates_in(*group_expressions(select)))


# Variables


def in_scope(pattern: Pattern) -> tuple[Variable, ...]:
    """The variables that a solution may bind (section 18.2.1), in order of first appearance."""
    return _collect(pattern, _binding_parts)


def mentioned(node: Node) -> tuple[Variable, ...]:
    """Every variable in `node`, also in EXISTS and MINUS; of a sub-select only the projected ones."""
    return _collect(node, _all_parts)


def all_variables(root: Node) -> set[Variable]:
    """Every variable that is written in `root`, also those that a sub-select hides."""
    found: set[Variable] = set()
    for node in walk(root):
        targets = _targets((*(node.projection or ()), *node.group_by)) if isinstance(node, Select) else ()
        found.update(part for part in (node, *_all_parts(node), *targets) if isinstance(part, Variable))
    return found


def time_variables(node: Node) -> set[Variable]:
    """The variables that an AT or a DURING in `node` binds to time points; of a sub-select only the projected ones."""
    found: set[Variable] = set()
    pending = [node]
    while pending:
        match current := pending.pop():
            case Select():
                found |= time_variables(current.pattern).intersection(in_scope(current))
                continue
            case At(Variable() as time) | Now(Variable() as time):
                found.add(time)
            case During(start, end):
                found |= {start, end}
        pending.extend(children(current))
    return found


def _collect(root: Node, parts: Callable[[Node], Sequence[Node]]) -> tuple[Variable, ...]:
    """The variables that `parts` leads to from `root`. A sub-select shows only the variables in its scope."""
    found: dict[Variable, None] = {}
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, Variable):
            found[node] = None
        elif isinstance(node, Select) and parts is not _binding_parts:
            found.update(dict.fromkeys(in_scope(node)))
        else:
            pending.extend(reversed(parts(node)))
    return tuple(found)


def _all_parts(node: Node) -> Sequence[Node]:
    """The children of a node, with the variables that the node itself names."""
    match node:
        case Triple():
            return [term for term in terms_in(node) if isinstance(term, Variable)]
        case Values(variables):
            return variables
        case Bind(pattern, variable, expression):
            return pattern, expression, variable
        case Graph(Variable() as name) | Service(Variable() as name):
            return name, node.pattern
        case At(Variable() as time, pattern) | Now(Variable() as time, pattern):
            return time, pattern
        case During(start, end, pattern):
            return start, end, pattern
    return children(node)


def _binding_parts(node: Node) -> Sequence[Node]:
    """The parts of a node whose variables are in scope outside it."""
    match node:
        case Filter(pattern) | Minus(pattern) | Service(_, pattern):
            return (pattern,)
        case LeftJoin(left, right):
            return left, right
        case Bind(pattern, variable):
            return pattern, variable
        case Select():
            if node.projection is not None:
                return _targets(node.projection)
            visible = _targets(node.group_by) if node.group_by else [node.pattern]
            return visible if node.values is None else [*visible, node.values]
    return _all_parts(node)


def _targets(items: tuple[Projected, ...]) -> list[Node]:
    return [item.variable for item in items if item.variable is not None]
