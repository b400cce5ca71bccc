"""What a predicate rests on, whatever the facts are: stated predicates, and rules that join."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from owltemporal.errors import UnsupportedError
from owltemporal.graphs import components, reachable
from owltemporal.ontology.rules import THING, Atom, Kind, Origin, Predicate, Rule, Scope
from owltemporal.rewriting.standalone.rulebook import Rulebook


class Source(NamedTuple):
    """Rows of `predicate` count for another, with their `places` in that order; at all times if `is_lasting`."""

    predicate: Predicate
    places: tuple[int, ...]
    is_lasting: bool
    rejects_literals: bool = False  # in its first place
    is_stated_only: bool = False


@dataclass(frozen=True)
class Definition:
    stated: tuple[Source, ...]  # one fact is enough for each of these
    joined: tuple[tuple[Source, Rule], ...]
    is_everything: bool  # it holds of every individual, in all its places at once

    def __bool__(self) -> bool:
        return bool(self.stated or self.joined or self.is_everything)


class Definitions:
    def __init__(self, rulebook: Rulebook, show_axioms: Callable[[Origin], str]) -> None:
        self.rulebook, self.reasoner, self._show_axioms = rulebook, rulebook.reasoner, show_axioms
        self._unfolded: dict[Predicate, Definition] = {}
        self._finite: set[Predicate] = set()

    def __getitem__(self, predicate: Predicate) -> Definition:
        if predicate not in self._finite:
            for component in components([predicate], self._inputs):
                if len(component) > 1 or component[0] in self._inputs(component[0]):
                    raise self._recursion(component)
                self._finite.add(component[0])
        return self._unfold(predicate)

    def _inputs(self, predicate: Predicate) -> list[Predicate]:
        read = (atom.predicate for _, rule in self._unfold(predicate).joined for atom in rule.body)
        return [other for other in read if not other.is_test and other not in self._finite]

    def _unfold(self, predicate: Predicate) -> Definition:
        if predicate not in self._unfolded:
            found = self._sources(predicate)
            kept = [s for s in found if s.is_lasting or s._replace(is_lasting=True) not in found]
            joined = [
                (_guarded(source, predicate), rule)
                for source in kept
                for rule in self._rules(source)
                if not _only_renames(rule) and not _adds_nothing(source, rule, found)
                if rule.operator is not None or all(self._can_hold(atom.predicate) for atom in rule.body)
            ]
            stated = [s for s in kept if s.predicate.kind in (Kind.NAMED, Kind.OTHER_EDGES) and s.predicate != THING]
            self._unfolded[predicate] = Definition(
                tuple(_guarded(source, predicate) for source in stated),
                tuple(joined),
                any(source.predicate == THING for source in kept),
            )
        return self._unfolded[predicate]

    def _rules(self, source: Source) -> list[Rule]:
        return [] if source.is_stated_only else self.rulebook.rules(source.predicate)

    def _can_hold(self, predicate: Predicate) -> bool:
        return predicate.kind is not Kind.HELPER or bool(self.rulebook.rules(predicate))

    def _sources(self, predicate: Predicate) -> dict[Source, None]:
        is_rigid = self.reasoner.program.is_rigid

        def below(source: Source) -> Iterator[Source]:
            for rule in filter(_only_renames, self._rules(source)):
                (atom,) = rule.body
                places = tuple(atom.arguments.index(rule.head.arguments[place]) for place in source.places)
                is_lasting = source.is_lasting or is_rigid(atom.predicate)
                yield Source(atom.predicate, places, is_lasting, is_stated_only=rule.scope is Scope.STATED)

        return reachable([Source(predicate, tuple(range(predicate.arity)), is_rigid(predicate))], below)

    def _recursion(self, cycle: list[Predicate]) -> UnsupportedError:
        rules = [rule for member in cycle for _, rule in self._unfold(member).joined]
        reached = {rule.head.predicate for rule in rules} | set(cycle)
        rules += [r for p in cycle for r in self.rulebook.rules(p) if any(a.predicate in reached for a in r.body)]
        return UnsupportedError(
            "There is no standalone query, because the answers or the conflicts depend on a recursive rule, from a "
            "path with + or *, a transitive property, or a class that is passed along a property, as a functional one "
            "does under an existential. Such a rule can follow chains of entailed facts of any length, and no "
            "first-order query can." + self._show_axioms(tuple(rule.origin for rule in rules))
        )


def _only_renames(rule: Rule) -> bool:
    if len(rule.body) != 1 or rule.operator is not None or rule.body[0].predicate.is_test:
        return False
    (atom,) = rule.body
    return atom.variables == atom.arguments and all(name in atom.arguments for name in rule.head.arguments)


def _adds_nothing(source: Source, rule: Rule, sources: Iterable[Source]) -> bool:
    """Whether one atom of the body is enough for the same row. Functional properties make such harmless cycles."""
    if rule.operator is not None:
        return False
    row = [rule.head.arguments[place] for place in source.places]

    def gives_row(atom: Atom, other: Source) -> bool:
        return atom.predicate == other.predicate and [atom.arguments[place] for place in other.places] == row

    return any(gives_row(atom, s) for s in sources if s.is_lasting >= source.is_lasting for atom in rule.body)


def _guarded(source: Source, predicate: Predicate) -> Source:
    """A range or an inverse that meets a literal must not make it a subject."""
    may_be_literal = source.places[:1] != (0,) or source.predicate.kind is Kind.HELPER
    return source._replace(rejects_literals=may_be_literal and predicate.kind is Kind.NAMED)
