"""The search for models, as one more kind of rule.

A *goal* is a disjunction of claims about a few things. It is certain exactly if the facts have no model together with
the opposite of each claim, so a `Decider` answers queries too. The goal with no claims is a contradiction.

Each name that the axioms can make hold gets a rule whose operator is its goal, and one more rule reports a
contradiction. They read the stated facts alone, as the search knows all the axioms that lead on from those:

    stated A(x)    stated p(x, y)            inputs()                     inputs()              refuted(thing)
    -----------    --------------  ...       --------  the search         --------------        --------------
     inputs()         inputs()               p(x, y)                      refuted(thing)        contradiction

`evaluation.inclusions` runs them on interval tables, which gives their rows a lineage like any other.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from pyoxigraph import NamedNode

from owltemporal.core.algorithms import reachable
from owltemporal.core.namespaces import OWL
from owltemporal.owl import axioms as owl
from owltemporal.owl.axioms import names, private_name
from owltemporal.reasoning.ltl.automaton import BddManager, BudgetError
from owltemporal.reasoning.program import Program
from owltemporal.reasoning.role_inclusions.theory import (
    CONSTANT_PROPERTIES,
    InclusionTheory,
    Link,
    Loop,
    Statement,
    Valued,
    statement_of,
)
from owltemporal.reasoning.rules import (
    CONTRADICTION,
    THING,
    Argument,
    Atom,
    Kind,
    Omission,
    Predicate,
    Scope,
    X,
    Y,
    named_class,
    named_property,
)

if TYPE_CHECKING:
    from owltemporal.reasoning.role_inclusions.decision import Decider

INPUTS = Predicate(Kind.HELPER, "read by the search for models", 0)
REFUTED = Predicate(Kind.HELPER, "has no model", 1)


class Claim(NamedTuple):
    """That a class expression holds of one thing, or a property of two; or else that it does not."""

    expression: Any  # a Role for a property
    places: tuple[int, ...]  # which of the goal's things
    is_positive: bool = True


class Goal(NamedTuple):
    """The operator of a rule whose head holds where, in every model, one of the claims does."""

    claims: tuple[Claim, ...] = ()

    @property
    def arity(self) -> int:
        return 1 + max((place for claim in self.claims for place in claim.places), default=0)


class Doubt(NamedTuple):
    """Why the search may have missed rows of a predicate. A table that is kept for later calls keeps this with it."""

    head: Predicate
    reason: str


class InclusionSearch:
    """The search on some axioms, for one call. `omissions` are the inclusions among them that the rules leave out."""

    def __init__(self, axioms: Iterable[owl.Axiom], ontology: owl.Ontology, omissions: Sequence[Omission]) -> None:
        self.axioms, self.ontology, self.omissions = dict.fromkeys(axioms), ontology, omissions
        self.names = {name for axiom in self.axioms for name in names(axiom)}.difference(CONSTANT_PROPERTIES)
        self.meanings: dict[Predicate, owl.Class] = {}  # of the helpers that stand for a query's blank nodes
        self.doubts: set[Doubt] = set()
        self._deciders: dict[tuple[owl.Axiom, ...], Decider] = {}

    def fork(self) -> InclusionSearch:
        """The same search. It has a whole budget of its own, and so no deciders yet."""
        fork = InclusionSearch(self.axioms, self.ontology, self.omissions)
        fork.meanings, fork.doubts = self.meanings.copy(), self.doubts.copy()
        return fork

    def with_data_properties(self, properties: Collection[NamedNode]) -> InclusionSearch:
        """The search in which these count as data properties, as the facts give them literals."""
        if self.ontology.data_properties.issuperset(properties):
            return self
        ontology = replace(self.ontology, data_properties=self.ontology.data_properties | {*properties})
        return InclusionSearch(self.axioms, ontology, self.omissions)

    # The rules

    @cached_property
    def predicates(self) -> list[Predicate]:
        """The classes and properties whose facts it reads."""
        named = [of(name) for name in sorted(self.names, key=str) for of in (named_class, named_property)]
        return named + [named_class(axiom.node) for axiom in self.axioms if isinstance(axiom, owl.AssertedClass)]

    @cached_property
    def derived(self) -> dict[Predicate, None]:
        """The classes and properties that can hold where no fact states them."""
        classes = self._theory.asserted
        properties = {part.name for part in classes if isinstance(part, Link | Loop)}
        found = [of(n) for of, own in ((named_class, classes), (named_property, properties)) for n in self.names & own]
        return dict.fromkeys(sorted(found, key=str))

    def add_rules(self, program: Program) -> None:
        """Add the rules that run the search."""
        for predicate in [THING, *self.predicates]:
            scope = Scope.NAMED if predicate == THING else Scope.STATED
            program.add(INPUTS.of(), [predicate.of(*(X, Y)[: predicate.arity])], (), scope)
        origin = tuple(self.axioms)
        for predicate in self.derived:
            places = tuple(range(predicate.arity))
            goal = Goal((Claim(predicate.name if predicate.arity == 1 else owl.Role(predicate.name), places),))
            program.add(predicate.of(*(X, Y)[: predicate.arity]), [INPUTS.of()], origin, Scope.NAMED, goal)
        program.add(REFUTED.of(X), [INPUTS.of()], origin, Scope.NAMED, Goal())
        # Not X: one thing in one conflict says nothing of where the other conflicts are.
        program.add(CONTRADICTION.of(), [REFUTED.of("thing")], (), Scope.NAMED)

    # Goals as questions of satisfiability

    @cached_property
    def _bdds(self) -> BddManager:
        return BddManager()

    @property
    def decider(self) -> Decider:
        return self.denying(Goal())[0]

    def denying(self, goal: Goal) -> tuple[Decider, list[Statement]]:
        """A decider, and facts that make the goal false of the things 0, 1, ... at time 0.

        Facts cannot deny, so a private name stands for the opposite of a claim.
        """
        axioms: list[owl.Axiom] = []
        statements = []
        for number, (expression, places, is_positive) in enumerate(goal.claims):
            is_property, name = isinstance(expression, owl.Role), private_name(f"opposite{number}")
            if is_positive and is_property:
                axioms.append(owl.DisjointProperties((owl.Role(name), expression)))
            elif is_property:
                name = expression.name
            else:
                axioms.append(owl.SubClass(name, owl.Not(expression) if is_positive else expression))
            if name in self.ontology.data_properties:
                statements.append(Statement(Valued(name), places[0], None, 0, 0))
            else:
                statements.append(statement_of(name, places, 0, 0))
        if (key := tuple(axioms)) not in self._deciders:
            from owltemporal.reasoning.role_inclusions.decision import Decider

            self._deciders[key] = Decider([*self.axioms, *axioms], self.ontology, self._bdds)
        return self._deciders[key], statements

    def meaning(self, predicate: Predicate) -> Any:
        """The class expression or the role that a predicate stands for; None if the search does not know it."""
        if predicate.kind is not Kind.NAMED or predicate.name not in self.names:
            return self.meanings.get(predicate)
        return predicate.name if predicate.arity == 1 else owl.Role(predicate.name)

    def rolled_up(self, atoms: Sequence[Atom], blanks: Collection[str]) -> tuple[Argument, owl.Class] | None:
        """A term and a class expression that say the same as atoms which blank nodes tie together.

        None unless the atoms have only the search's names, and form a tree with one term at its root.
        """
        roots = {argument for atom in atoms for argument in atom.arguments if argument not in blanks}
        nodes = {argument for atom in atoms for argument in atom.arguments}
        is_tree = len(roots) == 1 and sum(atom.predicate.arity == 2 for atom in atoms) == len(nodes) - 1
        if not is_tree or any(self.meaning(atom.predicate) is None for atom in atoms):
            return None

        def below(node: Argument, reached_by: Atom | None) -> Iterator[owl.Class]:
            for atom in (atom for atom in atoms if node in atom.arguments and atom != reached_by):
                if atom.predicate.arity == 1:
                    yield atom.predicate.name
                else:
                    is_inverted = atom.arguments[0] != node
                    inner = tuple(below(atom.arguments[not is_inverted], atom))
                    yield owl.Some(owl.Role(atom.predicate.name, is_inverted), owl.And(inner) if inner else OWL.Thing)

        (root,) = roots
        return root, owl.And(tuple(below(root, None)))

    # What it settles

    @cached_property
    def _theory(self) -> InclusionTheory:
        """The theory of the axioms. Past the budget it is empty: each question then leaves a doubt."""
        try:
            return self.decider.theory
        except BudgetError:
            return InclusionTheory([], [], False, [])

    @property
    def weakened(self) -> Sequence[owl.Axiom]:
        """The axioms that it takes in a weaker form, so that a model which it finds may break them."""
        return self._theory.weakened

    @property
    def is_temporal(self) -> bool:
        return self._theory.is_temporal

    @property
    def speaks_of_every_pair(self) -> bool:
        """Whether a property can be certain of two things that no fact relates."""
        return bool(self._theory.covers or self._theory.weakened)

    @property
    def is_exact(self) -> bool:
        """Whether all its answers so far have been exact."""
        return not self.weakened and not self.doubts


def trees(atoms: Sequence[Atom], blanks: Collection[str]) -> list[list[Atom]]:
    """The atoms with blank nodes, in the groups that those tie together."""

    def tied(atom: Atom) -> Iterator[Atom]:
        return (other for other in atoms if any(name in blanks and name in other.arguments for name in atom.variables))

    groups = (reachable([atom], tied) for atom in atoms if any(name in blanks for name in atom.variables))
    return list(map(list, dict.fromkeys(tuple(atom for atom in atoms if atom in group) for group in groups)))
