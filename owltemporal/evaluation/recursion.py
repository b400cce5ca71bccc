"""One round of the rules that depend on each other, as `fixpoints` repeats it, and the leaps between rounds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import polars as pl

from owltemporal.evaluation.fixpoints import View
from owltemporal.evaluation.intervals import Table, empty, keys_of, stack
from owltemporal.evaluation.joins import Lookup, SidewaysBindings, place_columns, restrict
from owltemporal.evaluation.leaps import leap
from owltemporal.evaluation.worklist import Tables
from owltemporal.reasoning.rules import Atom, Predicate, Rule, Source
from owltemporal.sparql.algebra import Direction

Apply = Callable[[Rule, Sequence[tuple[Atom, Lookup]], SidewaysBindings], Table]
Assemble = Callable[[Predicate, Iterable[tuple[Source, Table]]], Table]
_Whole = Callable[[Predicate], Table]
_MOST_STEPS_FROM_A_GUESS = 6


class Rounds:
    """Recursive rules, whose body predicates each have some `given` rows and those of their `recursive` sources.

    `bodies` has the `BodyInRecursion` of each rule that has a `Body`. `apply` runs any other rule.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        given: Tables,
        recursive: Mapping[Predicate, Sequence[Source]],
        sideways: SidewaysBindings,
        bodies: Mapping[Rule, Any],
        apply: Apply,
        assemble: Assemble,
    ) -> None:
        self._rules, self._given, self._recursive, self._sideways = rules, given, recursive, sideways
        self._bodies, self._apply, self._assemble = bodies, apply, assemble
        self.members = list(dict.fromkeys(rule.head.predicate for rule in rules))

    def step(self, total: Tables, new: Tables | None, view: View) -> Tables:
        """What the rules give from the `total` so far: all of it, or at least what needs one of the `new` rows."""
        whole = self._whole(total, view)
        recent = cache(lambda predicate: self._part(new or {}, predicate))
        results = self._nothing()
        for rule in self._rules:
            found, body = results[rule.head.predicate], _reading(rule, whole)
            if rule in self._bodies:
                found.append(self._bodies[rule].rows(whole, None if new is None else recent, view))
            elif new is None:
                found.append(self._apply(rule, body, self._sideways))
            elif rule.operator is not None:
                # An operator needs all that is known of an individual, but only of those with news.
                if news := [recent(atom.predicate) for atom in rule.body if self._recursive[atom.predicate]]:
                    changed = pl.concat([rows[column].alias("0") for rows in news for column in keys_of(rows)])
                    found.append(self._apply(rule, body, {"0": changed.unique()}))
            else:
                for place, (atom, lookup) in enumerate(_reading(rule, recent)):
                    if any(not new[source.predicate].is_empty() for source in self._recursive[atom.predicate]):
                        variant = [(atom, lookup), *body[:place], *body[place + 1 :]]
                        found.append(self._apply(rule, variant, self._sideways))
        return {member: stack(tables) for member, tables in results.items()}

    def leap(self, total: Tables, growing: Tables, view: View, size: int) -> Tables:
        """Rows that many more rounds would find, where the rules hand the `growing` rows on through time."""
        whole, results = self._whole(total, view), self._nothing()
        for direction in Direction:
            leading = [rule.head.predicate for rule, body in self._bodies.items() if body.can_hand_on(direction)]

            def handed_on(guess: Tables, direction: Direction = direction) -> Tables:
                guessed = self._following(guess, whole, view, direction)
                bodies = (item for item in self._bodies.items() if item[0].head.predicate in guess)
                return {
                    r.head.predicate: b.handed_on(whole, guessed, view, direction, is_strict=True) for r, b in bodies
                }

            if any(not growing[member].is_empty() for member in leading):
                known, ahead = ({member: tables[member] for member in leading} for tables in (total, growing))
                for member, rows in leap(known, ahead, handed_on, direction, size).items():
                    results[member].append(rows)
        return {member: stack(tables) for member, tables in results.items()}

    def _following(self, guess: Tables, whole: _Whole, view: View, direction: Direction) -> _Whole:
        """The tables, with the guess and with some of what follows from it, at the same time or further on."""
        rows = {member: guess.get(member, empty(place_columns(member.arity))) for member in self.members}

        def with_rows(tables: Tables) -> _Whole:
            def table(predicate: Predicate) -> Table:
                # A rigid name would carry the guess back in time.
                sources = (source for source in self._recursive[predicate] if not source.is_rigid)
                return stack([whole(predicate), self._assemble(predicate, [(s, tables[s.predicate]) for s in sources])])

            return cache(table)

        for _ in range(min(len(self.members) - len(guess), _MOST_STEPS_FROM_A_GUESS)):
            guessed, results = with_rows(rows), self._nothing()
            for rule in (rule for rule in self._rules if rule.head.predicate not in guess):
                found = results[rule.head.predicate]
                if rule in self._bodies:
                    found.append(self._bodies[rule].handed_on(whole, guessed, view, direction, is_strict=False))
                elif rule.operator is None:
                    found.append(self._apply(rule, _reading(rule, guessed), {}))
            rows = {member: stack(tables) for member, tables in results.items()} | dict(guess)
        return with_rows(rows)

    def _nothing(self) -> dict[Predicate, list[Table]]:
        return {member: [empty(place_columns(member.arity))] for member in self.members}

    def _whole(self, total: Tables, view: View) -> _Whole:
        return cache(lambda predicate: stack([view(self._given[predicate]), self._part(total, predicate)]))

    def _part(self, tables: Tables, predicate: Predicate) -> Table:
        return self._assemble(predicate, [(s, tables[s.predicate]) for s in self._recursive[predicate]])


def _reading(rule: Rule, tables: _Whole) -> list[tuple[Atom, Lookup]]:
    return [(atom, lambda predicate, known: restrict(tables(predicate), known)) for atom in rule.body]
