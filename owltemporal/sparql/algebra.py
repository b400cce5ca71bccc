"""The algebra of SPARQL 1.1 (section 18.2 of the recommendation), with the temporal forms added."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import Literal as OneOf

from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from owltemporal.durations import Duration

Term = NamedNode | Literal | BlankNode | Variable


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
    """`NOT EXISTS` is `!` applied to this."""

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
    """One forward edge that is none of `excluded`. `!(^p)` is the inverse of this."""

    excluded: tuple[NamedNode, ...]


Path = NamedNode | InversePath | SequencePath | AlternativePath | RepeatedPath | NegatedPath


# SPARQL's patterns


@dataclass(frozen=True, slots=True)
class Triple:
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
    pattern: Pattern
    variable: Variable
    expression: Expression


@dataclass(frozen=True, slots=True)
class Values:
    variables: tuple[Variable, ...]
    rows: tuple[tuple[NamedNode | Literal | None, ...], ...]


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
    """The time points that an operator looks at, seen from the point where it is asked."""

    direction: Direction
    window: Window = Window()
    unbounded: bool = False


@dataclass(frozen=True, slots=True)
class Step:
    """NEXT and PREVIOUS."""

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
    time: Variable | Literal | OneOf["FIRST", "LAST"]
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class During:
    start: Variable
    end: Variable
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Not:
    """Open-world negation."""

    pattern: Pattern


Pattern = (
    Basic | Join | Union | LeftJoin | Minus | Filter | Bind | Values | Graph | Service | Select
    | Step | Sometime | Always | Until | At | During | Not
)  # fmt: skip


# Queries


@dataclass(frozen=True, slots=True)
class TemplateTriple:
    triple: Triple
    time: Variable | Literal | None = None  # set inside `AT … { }`


@dataclass(frozen=True, slots=True)
class Query:
    """ASK, CONSTRUCT and DESCRIBE have a `body` that selects `*`."""

    form: OneOf["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
    body: Select
    template: tuple[TemplateTriple, ...] = ()
    described: tuple[NamedNode | Variable, ...] = ()  # `DESCRIBE *` is spelled out
    default_graphs: tuple[NamedNode, ...] = ()
    named_graphs: tuple[NamedNode, ...] = ()
    base: str | None = None
    prefixes: dict[str, str] = field(default_factory=dict, compare=False)
