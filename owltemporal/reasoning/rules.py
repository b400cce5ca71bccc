"""The vocabulary of the normal form, which is all that the reasoner knows of an ontology.

`normal_form` turns each axiom into statements of four kinds, over predicates of any arity. Each holds at every time:

    Rule          A(x), p(x, y) -> B(y)          a Datalog rule, within one time point
    Existential   trigger(x) -> ∃y link(x, y)    the only way to ask for an individual that has no name
    Exclusion     at most one of A(x), B(x)      disjointness, functional properties and keys
    Constraint    A(x) -> NEXT B(x) or C(x)      an LTL formula, for what is temporal or not Horn

What fits none of them is an *omission*. Each statement has an *origin*, the axioms that it comes from, so that
explanations and notices can name them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

from pyoxigraph import BlankNode, Literal, NamedNode

from owltemporal.core.algorithms import reachable
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OWL
from owltemporal.owl.axioms import Axiom
from owltemporal.reasoning.ltl.formulas import Formula, names

Constant = NamedNode | BlankNode | Literal
Argument = str | Constant  # a string is a variable
X, Y, Z = "x", "y", "z"

# The axioms behind a rule, as nested tuples: derived rules share them instead of copying.
Origin = tuple[Any, ...]


# Predicates and atoms


class Kind(IntEnum):
    """What a predicate stands for, which also decides the type of its name."""

    NAMED = 0  # a class or property that facts can state; the name is its term
    HELPER = 1  # stands for part of an axiom or of a query; the name is a label
    VALUES = 2  # true of the literals in a range; the name is a ValueSet
    IDENTITY = 3  # true of one individual; the name is that individual
    OTHER_EDGES = 4  # every edge but those of some properties; the name is their frozenset
    AMONG = 5  # true of some named individuals; the name is their tuple


_TESTS = frozenset({Kind.VALUES, Kind.IDENTITY, Kind.AMONG})


class Predicate(NamedTuple):
    """A class (of arity 1), a property (of arity 2), or a relation that the reasoner has made."""

    kind: Kind
    name: Any
    arity: int

    def of(self, *arguments: Argument) -> Atom:
        return Atom(self, arguments)

    @property
    def is_test(self) -> bool:
        """Whether the term alone decides this predicate. As a rule's head, a test constrains the data's terms."""
        return self.kind in _TESTS


class Atom(NamedTuple):
    """A predicate applied to variables and constants."""

    predicate: Predicate
    arguments: tuple[Argument, ...]

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(argument for argument in self.arguments if isinstance(argument, str)))

    @property
    def constants(self) -> tuple[Constant, ...]:
        return tuple(argument for argument in self.arguments if not isinstance(argument, str))

    def substitute(self, binding: Mapping[Any, Argument]) -> Atom:
        return Atom(self.predicate, tuple([binding.get(argument, argument) for argument in self.arguments]))


class Edge(NamedTuple):
    """A binary predicate, read forwards or backwards."""

    predicate: Predicate
    inverted: bool = False

    @property
    def inverse(self) -> Edge:
        return Edge(self.predicate, not self.inverted)

    def of(self, source: Argument, target: Argument) -> Atom:
        return Atom(self.predicate, (target, source) if self.inverted else (source, target))


def named_class(name: NamedNode | BlankNode) -> Predicate:
    return Predicate(Kind.NAMED, name, 1)


def named_property(name: NamedNode) -> Predicate:
    return Predicate(Kind.NAMED, name, 2)


THING = named_class(OWL.Thing)
TYPED = Predicate(Kind.HELPER, "typed", 2)  # what the sub-properties of rdf:type give: a thing, and its class
EVERY_EDGE = Predicate(Kind.OTHER_EDGES, frozenset(), 2)
CONTRADICTION = Predicate(Kind.HELPER, "contradiction", 0)


def passes(test: Predicate, term: Constant) -> bool:
    """Whether the term is known to satisfy a test predicate."""
    if test.kind is Kind.IDENTITY:
        return bool(term == test.name)
    if test.kind is Kind.AMONG:
        return term in test.name
    return isinstance(term, Literal) and term in test.name


def fails(test: Predicate, term: Constant) -> bool:
    """Whether the term is known not to satisfy a test. A literal may neither pass nor fail an unknown datatype."""
    if test.kind is not Kind.VALUES:
        return not passes(test, term)
    return not isinstance(term, Literal) or bool(test.name.excludes(term))


def variables_of(atoms: Iterable[Atom]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(variable for atom in atoms for variable in atom.variables))


def unify(
    pattern: tuple[Argument, ...], values: tuple[Argument, ...], binding: Mapping[str, Argument]
) -> dict[str, Argument] | None:
    """`binding`, extended so that `pattern` becomes `values`; None if it cannot be."""
    extended = dict(binding)
    for argument, value in zip(pattern, values, strict=True):
        if (extended.setdefault(argument, value) if isinstance(argument, str) else argument) != value:
            return None
    return extended


# Origins


@dataclass(frozen=True, eq=False)
class Deferred:
    """Part of an origin that is slow to work out. It is worked out on first use, and all forks share the result."""

    find: Callable[[], Origin]

    @cached_property
    def origin(self) -> Origin:
        return self.find()


def axioms_of(origin: Origin) -> list[Axiom]:
    """The axioms of an origin, in order and each once."""
    found: dict[Axiom, None] = {}
    visited: set[int] = set()
    pending: list[Any] = [origin]
    while pending:
        item = pending.pop()
        if isinstance(item, Deferred):
            pending.append(item.origin)
        elif not isinstance(item, tuple):
            found[item] = None
        elif id(item) not in visited:
            visited.add(id(item))
            pending.extend(reversed(item))
    return list(found)


# The statements of the normal form


class Scope(IntEnum):
    """The individuals that a rule is applied to. A rule for anonymous ones has two variables at most."""

    STATED = -1  # named ones, and only to the facts of its one body atom, not to what is derived
    ALL = 0
    NAMED = 1
    ANONYMOUS = 2
    AFTER_CREATION = 3  # anonymous ones, for what holds of them at every time


@dataclass(frozen=True, slots=True, eq=False)
class Rule:
    """Whenever the body holds, the head holds at the same time point."""

    head: Atom
    body: tuple[Atom, ...]
    origin: Origin = ()
    scope: Scope = Scope.ALL
    # An AtLeast or a Component, which computes the head from the body's tables in place of joining them.
    operator: Any = None

    @property
    def only_renames(self) -> bool:
        """Whether the rule only copies one predicate's rows, perhaps with places swapped or dropped."""
        if len(self.body) != 1 or self.operator is not None or self.body[0].predicate.is_test:
            return False
        (atom,) = self.body
        return atom.variables == atom.arguments and all(name in atom.arguments for name in self.head.arguments)


class Source(NamedTuple):
    """A predicate whose rows count for another one, with their `places` in that order."""

    predicate: Predicate
    places: tuple[int, ...]
    is_rigid: bool  # a row counts at all times
    is_stated_only: bool = False  # derived rows do not count
    rejects_literals: bool = False  # nor do those with a literal in the first place; only a standalone query sets it

    @property
    def may_lead_with_literal(self) -> bool:
        """Whether its rows can put a literal in the first place, where no stated fact has one."""
        return self.places[:1] != (0,) or self.predicate.kind is Kind.HELPER


def unfolded(
    predicate: Predicate, renamings: Callable[[Predicate], Iterable[Rule]], is_rigid: Callable[[Predicate], bool]
) -> list[Source]:
    """The predicate and all that reach it by rules that only rename, which `renamings` gives for each head.

    A source that also counts at all times is given only so.
    """

    def below(source: Source) -> Iterator[Source]:
        for rule in () if source.is_stated_only else renamings(source.predicate):
            (atom,) = rule.body
            places = tuple(atom.arguments.index(rule.head.arguments[place]) for place in source.places)
            yield Source(
                atom.predicate, places, source.is_rigid or is_rigid(atom.predicate), rule.scope is Scope.STATED
            )

    found = reachable([Source(predicate, tuple(range(predicate.arity)), is_rigid(predicate))], below)
    return [source for source in found if source.is_rigid or source._replace(is_rigid=True) not in found]


class AtLeast(NamedTuple):
    """The operator of a rule whose head holds where the body's edge has at least this many different values."""

    values: int


@dataclass(frozen=True, slots=True, eq=False)
class Existential:
    """Whatever is in `trigger` has a successor by `link`. Rules on `link` give it its edges and classes."""

    trigger: Predicate
    link: Predicate
    is_literal: bool
    origin: Origin  # the first axiom that asks for it


@dataclass(frozen=True, slots=True, eq=False)
class Exclusion:
    """For the same values of `key`, at most one of `sides` holds, with at most one value of `choice`.

    Disjoint classes have the sides A(x) and B(x), and the key x. A functional property has the one side p(x, y), the
    key x and the choice y. An exclusion is checked by grouping on its key, where rules would join every two sides.
    """

    sides: tuple[Atom, ...]
    key: tuple[str, ...]
    choice: str | None
    origin: Origin


class Constraint(NamedTuple):
    """An LTL formula that holds of every individual, or of every pair, at all times. Its propositions are atoms."""

    formula: Formula
    origin: Origin
    defines: Predicate | None = None  # the name that it only defines: it has no effect unless facts state that name
    is_rule: bool = False  # the Horn rules say it too

    @property
    def arity(self) -> int:
        return max((atom.predicate.arity for atom in names(self.formula)), default=1)


@dataclass(frozen=True, slots=True)
class Omission:
    """An axiom, or a part of one, that reasoning does not use in full.

    What is derived without it still follows, but something may be missed. `incompleteness` decides from `needs`,
    `gives` and `denies` whether that can affect a given result.
    """

    axiom: Axiom
    reason: str  # completes "... is not used in full, because"
    needs: frozenset[Predicate]  # it can have no effect unless each of these holds of something
    gives: frozenset[Predicate]  # it could make these hold; anything, if there are none
    denies: bool  # it could be contradicted directly
    is_undecided: bool = False  # it is within the logic, but was too much to work out
    defines: Predicate | None = None  # as in Constraint


class Gap(NamedTuple):
    """Why a question about the ontology alone is undecided: an axiom, and what a sentence goes on to say of it."""

    axiom: Axiom
    complaint: str
