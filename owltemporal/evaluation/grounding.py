"""What supposing some atoms could lead to, as propositional clauses over the atoms that it can affect.

All other atoms are settled by the data, and enter as inputs. Terms are codes; a negative one is the thing that a
blank node is supposed to be.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import polars as pl

from owltemporal.deadline import check_time
from owltemporal.evaluation.bodies import place_columns
from owltemporal.evaluation.operators import by_value
from owltemporal.evaluation.relations import Relations
from owltemporal.evaluation.terms import CODE
from owltemporal.graphs import reachable
from owltemporal.ltl.diagrams import BudgetError
from owltemporal.ontology.blocks import Block
from owltemporal.ontology.rules import (
    CONTRADICTION,
    THING,
    Atom,
    Exclusion,
    Kind,
    Origin,
    Predicate,
    Rule,
    fails,
    passes,
)

MAX_AFFECTED = 500
Ground = tuple[Predicate, tuple[int, ...]]
Clause = tuple[tuple[Any, ...], Ground | None]  # None is a contradiction
_Binding = Mapping[str, int]


class Rulebook:
    """The rules that matter to some goals, by what they read; and the terms that the data has for each predicate."""

    def __init__(self, relations: Relations, goals: Iterable[Predicate]) -> None:
        self.relations, reasoner = relations, relations.dependencies.reasoner
        self.program, self.blocks = reasoner.program, reasoner.blocks
        self.readers: defaultdict[Predicate, list[tuple[Rule, int]]] = defaultdict(list)
        self.exclusions: defaultdict[Predicate, list[tuple[Exclusion, int]]] = defaultdict(list)
        self.inputs_of: defaultdict[Predicate, list[Block]] = defaultdict(list)
        outcomes = {self.blocks.outcome(block) for block in self.blocks.blocks}
        plumbing = outcomes | {given for b in self.blocks.blocks for own, given in b.given.items() if given != own}
        goals = [*goals, CONTRADICTION, *(predicate for block in self.blocks.blocks for predicate in block.given)]
        reasoner.prepare(goals)
        for predicate in reachable(goals, reasoner.sources):
            for rule in () if predicate in plumbing else reasoner.rules(predicate):
                if not self.blocks.covers(rule):
                    for place, atom in enumerate(rule.body):
                        self.readers[atom.predicate].append((rule, place))
        for exclusion in self.program.exclusions:
            for place, side in enumerate(() if self.blocks.covers(exclusion) else exclusion.sides):
                self.exclusions[side.predicate].append((exclusion, place))
        for block in self.blocks.blocks:
            for predicate in block.given:
                self.inputs_of[predicate].append(block)
        self.rows_with = cache(self._rows_with)
        self.term = cache(lambda code: relations.terms.terms(pl.Series([code], dtype=CODE))[0])
        self.value = cache(
            lambda code: code if code < 0 else by_value(pl.Series([code], dtype=CODE), relations.terms)[0]
        )

    def code(self, argument: Any, binding: _Binding) -> int | None:
        return binding.get(argument) if isinstance(argument, str) else self.relations.terms.code(argument)

    def ground(self, atom: Atom, binding: _Binding) -> Ground:
        return atom.predicate, tuple(self.code(argument, binding) for argument in atom.arguments)  # type: ignore[misc]

    def _rows_with(self, predicate: Predicate, place: int | None) -> Mapping[int | None, list[tuple[int, ...]]]:
        """The terms that the predicate ever holds of, by the one at `place`."""
        found: defaultdict[int | None, list[tuple[int, ...]]] = defaultdict(list)
        columns = place_columns(predicate.arity)
        for row in self.relations.table(predicate).select(columns).unique().sort(columns).rows():
            found[None if place is None else row[place]].append(row)
        return found


class Grounding:
    def __init__(self, rulebook: Rulebook) -> None:
        self._book = rulebook
        self.affected: dict[Ground, None] = {}
        self.clauses: dict[Clause, Origin] = {}
        self.blocks: dict[tuple[Block, tuple[int, ...]], None] = {}
        self.reads_data = False  # otherwise it is the same for any terms that are equal in the same way
        self.is_exact = True
        self._by_predicate: defaultdict[Predicate, list[tuple[int, ...]]] = defaultdict(list)
        self._pending: list[Ground] = []

    def add(self, body: Iterable[Any], head: Ground | None, origin: Origin = ()) -> None:
        body = tuple(dict.fromkeys(body))
        if head not in body:
            self.clauses.setdefault((body, head), origin)
            if head is not None:
                self.affect(head)

    def affect(self, atom: Ground) -> None:
        if atom not in self.affected:
            if len(self.affected) - sum(len(block.open) for block, _ in self.blocks) > MAX_AFFECTED:
                raise BudgetError(f"Supposing the pattern affects more than {MAX_AFFECTED} other statements.")
            self.affected[atom] = None
            self._by_predicate[atom[0]].append(atom[1])
            self._pending.append(atom)

    def enter(self, block: Block, terms: tuple[int, ...]) -> None:
        """Have the block decide about these terms."""
        if len(terms) == len(block.variables) and not {(block, terms), (block, terms[::-1])} & self.blocks.keys():
            self.blocks[block, terms] = None
            for atom in block.open:
                self.affect(self._book.ground(atom, dict(zip(block.variables, terms, strict=True))))

    def saturate(self) -> None:
        book = self._book
        while self._pending:
            check_time()
            atom = predicate, terms = self._pending.pop()
            for block in book.inputs_of.get(predicate, ()):
                self.enter(block, terms)
            for rule, place in book.readers.get(predicate, ()):
                if rule.operator is not None:
                    self.is_exact = False
                elif (binding := self._unify(rule.body[place], terms, {})) is not None:
                    rest = rule.body[:place] + rule.body[place + 1 :]
                    for complete, body in list(self._matches(rest, binding)):
                        self._conclude(rule, complete, (atom, *body))
            for exclusion, place in book.exclusions.get(predicate, ()):
                self._exclude(exclusion, place, atom)

    def _conclude(self, rule: Rule, binding: _Binding, body: Sequence[Ground]) -> None:
        book = self._book
        if rule.head.predicate in book.program.named_only and min(binding.values(), default=0) < 0:
            return
        head = predicate, terms = book.ground(rule.head, binding)
        self.reads_data |= bool(rule.head.constants)
        if predicate == CONTRADICTION:
            self.add(body, None, rule.origin)
        elif not predicate.is_test:
            self.add(body, head, rule.origin)
        elif terms[0] >= 0 or predicate.kind is Kind.IDENTITY:
            self.reads_data = True
            if terms[0] < 0 or fails(predicate, book.term(terms[0])):
                self.add(body, None, rule.origin)
        else:
            # An unknown value: ranges that it must lie in only matter to each other, or if a rule tests it.
            for other in [known for known, found in self._by_predicate.items() if known.is_test and terms in found]:
                if (other.name & predicate.name).is_empty:
                    self.add([head, (other, terms)], None, rule.origin)
            self.add(body, None if predicate.name.is_empty else head, rule.origin)

    def _exclude(self, exclusion: Exclusion, place: int, atom: Ground) -> None:
        binding = self._unify(exclusion.sides[place], atom[1], {})
        if binding is None:
            return
        key = {name: binding[name] for name in exclusion.key}
        for other_place, side in enumerate(exclusion.sides):
            if other_place != place or exclusion.choice:
                for other, body in list(self._matches([side], key)):
                    values = (
                        {self._book.value(b[exclusion.choice]) for b in (binding, other)} if exclusion.choice else None
                    )
                    if values is None or len(values) == 2:
                        self.add([atom, *body], None, exclusion.origin)

    def _matches(self, body: Sequence[Atom], binding: _Binding) -> Iterator[tuple[_Binding, tuple[Ground, ...]]]:
        if not body:
            yield binding, ()
            return
        book = self._book
        atom, *rest = sorted(
            body, key=lambda a: (a.predicate.is_test or a.predicate == THING, not set(a.variables) & binding.keys())
        )
        predicate, known = book.ground(atom, binding)
        if predicate.is_test:
            self.reads_data = True
            self.is_exact &= known[0] >= 0 or predicate.kind is Kind.IDENTITY
            if known[0] >= 0 and passes(predicate, book.term(known[0])):
                yield from self._matches(rest, binding)
            return
        if None not in known:
            is_named = min(known, default=0) >= 0
            self.reads_data |= bool(atom.constants)
            can_hold = (predicate, known) in self.affected or (
                is_named and book.relations.dependencies.is_possible(predicate)
            )
            options = [known] * can_hold
        else:
            self.reads_data = True
            place = next((n for n, code in enumerate(known) if code is not None), None)
            stated = book.rows_with(predicate, place).get(None if place is None else known[place], [])
            options = list(dict.fromkeys([*self._by_predicate.get(predicate, ()), *stated]))
        for terms in options:
            if (extended := self._unify(atom, terms, binding)) is not None:
                yield from ((whole, ((predicate, terms), *more)) for whole, more in self._matches(rest, extended))

    def _unify(self, atom: Atom, terms: tuple[int, ...], binding: _Binding) -> _Binding | None:
        extended = dict(binding)
        for argument, term in zip(atom.arguments, terms, strict=True):
            self.reads_data |= not isinstance(argument, str)
            if (
                extended.setdefault(argument, term) if isinstance(argument, str) else self._book.code(argument, {})
            ) != term:
                return None
        return extended
