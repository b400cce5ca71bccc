"""The automaton of types (Theorem 8 of Artale et al., "First-order rewritability of ontology-mediated queries
in linear temporal logic"), run on sets of states.

A state gives a value to each proposition and each temporal subformula. A formula is certain at a point if it
holds in every state that is both reached from the past and reached from the future. Sets of states are decision
diagrams. They are numbered as they turn up, so that a step that was taken before is one look-up.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import reduce
from operator import and_
from typing import TYPE_CHECKING, NamedTuple

from owltemporal.deadline import check_time
from owltemporal.ltl.diagrams import MAX_STATE_BITS, BudgetError, Diagrams
from owltemporal.ltl.formulas import All, Formula, Not, Prop, Until
from owltemporal.ltl.ordering import ordered_bits

if TYPE_CHECKING:
    from oxidd.bcdd import BCDDFunction as Diagram

FORWARDS, BACKWARDS = 1, -1
_MAX_ROUNDS = 20_000


class Theory(NamedTuple):
    axioms: tuple[Formula, ...]  # they hold at every point
    rigid: frozenset[Hashable]  # the propositions that never change
    has_start: bool = False  # time is the naturals


class Letter(NamedTuple):
    """What is given at a point: inputs, by their bits; and pairs of an input and the doubt that it depends on."""

    certain: int = 0
    doubtful: tuple[tuple[int, int], ...] = ()


class Verdict(NamedTuple):
    """Which observed formulas are certain, by their bits; and which are so under a condition on the doubts."""

    certain: int
    doubtful: tuple[tuple[int, Diagram], ...]


class Automaton:
    def __init__(
        self, diagrams: Diagrams, theory: Theory, inputs: Sequence[Formula], observed: Sequence[Formula]
    ) -> None:
        from oxidd.util import BooleanOperator

        self.diagrams, self.has_start = diagrams, theory.has_start
        self._manager, self._and = diagrams.manager, BooleanOperator.AND
        self._bits = {bit: place for place, bit in enumerate(ordered_bits(theory.axioms, [*observed, *inputs]))}
        if len(self._bits) > MAX_STATE_BITS:
            raise BudgetError(f"More than {MAX_STATE_BITS:,} classes and temporal operators depend on each other.")
        self._sets: list[Diagram] = []
        self._set_numbers: dict[Diagram, int] = {}
        self._letters: dict[Letter, int] = {}
        self._allowed: list[Diagram] = []
        self._steps: dict[int, dict[tuple[int, int], int]] = {FORWARDS: {}, BACKWARDS: {}}
        self._endless: dict[tuple[int, int], int] = {}
        self._verdicts: dict[tuple[int, int], int] = {}
        self._verdict_numbers: dict[Verdict, int] = {}
        self.verdicts: list[Verdict] = []
        with diagrams.budget():
            self._compile(theory, inputs, observed)

    def _compile(self, theory: Theory, inputs: Sequence[Formula], observed: Sequence[Formula]) -> None:
        manager, bits = self._manager, self._bits
        self._now = self._all(manager.var(2 * bit) for bit in bits.values())
        self._then = self._all(manager.var(2 * bit + 1) for bit in bits.values())
        substitution = type(self._now).make_substitution
        self._to_then = substitution([(2 * bit, manager.var(2 * bit + 1)) for bit in bits.values()])
        self._to_now = substitution([(2 * bit + 1, manager.var(2 * bit)) for bit in bits.values()])
        self._inputs = list(map(self._holds, inputs))
        self._refuting = [~self._holds(formula) for formula in observed]
        self._valid = self._all(sorted(map(self._holds, theory.axioms), key=lambda axiom: axiom.node_level() or 0))
        links, self._first = [], manager.true()
        self._fair: dict[int, list[Diagram]] = {FORWARDS: [], BACKWARDS: []}
        for formula in bits:
            own = self._holds(formula)
            if isinstance(formula, Prop):
                links += [own.equiv(own.substitute(self._to_then))] * (formula.name in theory.rigid)
                continue
            if isinstance(formula, Until):
                goal = self._holds(formula.goal)
                there = goal | (self._holds(formula.meanwhile) & own)
                self._fair[formula.sign].append(goal | ~own)  # it must not be put off for ever
            else:
                there = self._holds(formula.operand)
            if formula.sign == FORWARDS:
                links.append(own.equiv(there.substitute(self._to_then)))
            else:
                links.append(own.substitute(self._to_then).equiv(there))
                self._first &= ~own
        self._transition = self._all(links)

    def _holds(self, formula: Formula) -> Diagram:
        if isinstance(formula, Not):
            return ~self._holds(formula.operand)
        if isinstance(formula, All):
            return self._all(map(self._holds, formula.operands))
        return self._manager.var(2 * self._bits[formula])

    def _all(self, diagrams: Iterable[Diagram]) -> Diagram:
        """In pairs of neighbours, which keeps the diagrams on the way small."""
        level = list(diagrams) or [self._manager.true()]
        while len(level) > 1:
            check_time()
            level = [reduce(and_, level[place : place + 2]) for place in range(0, len(level), 2)]
        return level[0]

    # Letters and sets of states, by number. The callers hold the budget.

    def letter(self, letter: Letter) -> int:
        if letter not in self._letters:
            given = [holds for bit, holds in enumerate(self._inputs) if letter.certain >> bit & 1]
            given += [self.diagrams.doubt(doubt).imp(self._inputs[bit]) for bit, doubt in letter.doubtful]
            self._allowed.append(self._all(given) & self._valid)
            self._letters[letter] = len(self._letters)
        return self._letters[letter]

    def _number(self, states: Diagram) -> int:
        if states not in self._set_numbers:
            self._set_numbers[states] = len(self._sets)
            self._sets.append(states)
        return self._set_numbers[states]

    def _image(self, states: Diagram, direction: int) -> Diagram:
        if direction == FORWARDS:
            return states.apply_exists(self._and, self._transition, self._now).substitute(self._to_now)
        return states.substitute(self._to_then).apply_exists(self._and, self._transition, self._then)

    def step(self, states: int, letter: int, direction: int) -> int:
        """The states at the neighbouring point, where `letter` is given."""
        steps = self._steps[direction]
        if (states, letter) not in steps:
            check_time()
            steps[states, letter] = self._number(self._image(self._sets[states], direction) & self._allowed[letter])
        return steps[states, letter]

    def first(self, letter: int) -> int:
        """The states at the start of the naturals."""
        return self._number(self._first & self._allowed[letter])

    def endless(self, letter: int, direction: int) -> int:
        """The states in which one arrives, going in this direction, after `letter` has been given for ever."""
        if (letter, direction) not in self._endless:
            states = self._allowed[letter]
            for _ in _rounds():
                before = states
                for fair in self._fair[-direction] or [states]:
                    states &= self._image(self._closure(states & fair, states, direction), direction)
                if states == before:
                    break
            self._endless[letter, direction] = self._number(states)
        return self._endless[letter, direction]

    def _closure(self, states: Diagram, within: Diagram, direction: int) -> Diagram:
        for _ in _rounds():
            grown = states | (self._image(states, direction) & within)
            if grown == states:
                break
            states = grown
        return states

    def at_some_time(self, now: int, otherwise: int) -> int:
        """The states reached from the past at a point with the letter `now`, wherever on the timeline that is."""
        if not self.has_start:
            return self.step(self.endless(otherwise, FORWARDS), now, FORWARDS)
        earlier = self._closure(self._sets[self.first(otherwise)], self._allowed[otherwise], FORWARDS)
        return self._number((self._first | self._image(earlier, FORWARDS)) & self._allowed[now])

    def verdict(self, from_past: int, from_future: int) -> int:
        """A place in `verdicts`. Where no state is left, everything is certain."""
        if (from_past, from_future) not in self._verdicts:
            states = self._sets[from_past] & self._sets[from_future]
            found = [~states.apply_exists(self._and, refuting, self._now) for refuting in self._refuting]
            verdict = Verdict(
                sum(1 << bit for bit, holds in enumerate(found) if holds.valid()),
                tuple((bit, holds) for bit, holds in enumerate(found) if holds.satisfiable() and not holds.valid()),
            )
            if verdict not in self._verdict_numbers:
                self._verdict_numbers[verdict] = len(self.verdicts)
                self.verdicts.append(verdict)
            self._verdicts[from_past, from_future] = self._verdict_numbers[verdict]
        return self._verdicts[from_past, from_future]


def _rounds() -> Iterable[None]:
    for _ in range(_MAX_ROUNDS):
        check_time()
        yield
    raise BudgetError(f"The temporal axioms do not settle within {_MAX_ROUNDS:,} steps.")
