"""The automaton of types of an LTL theory, run on sets of states that are held as binary decision diagrams (BDDs).

A state is a *type*: a truth value for each proposition and each temporal subformula, consistent with the axioms. A
formula is certain at a point if it holds in every state that is reached there both from the past and from the future.
This is the construction of Artale et al., "First-order rewritability of ontology-mediated queries in linear temporal
logic", section 3 (Theorem 8 and Lemma 9).

The automaton reads a *letter* at each point, which says which of its input formulas are given there. An input that
rests on contested facts is given only if a BDD variable of its own is true, so one run serves all repairs. Letters,
sets of states and verdicts are numbered as they turn up, so a step that was taken before is one look-up.
"""

from __future__ import annotations

import gc
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, reduce
from operator import and_
from typing import TYPE_CHECKING, ClassVar, NamedTuple
from weakref import WeakSet

import numpy as np

from owltemporal.core.deadline import check_time
from owltemporal.errors import LimitError
from owltemporal.reasoning.ltl.formulas import All, Formula, Not, Prop, Shift, Until, subformulas

if TYPE_CHECKING:
    from oxidd.bcdd import BCDDFunction as Bdd
    from oxidd.bcdd import BCDDManager

MAX_STATE_BITS = 2_000
MAX_NODES = 2**22
# A state bit has two BDD variables, for now and for the next point. The variables of contested inputs come last.
FIRST_CONTESTED = 2 * MAX_STATE_BITS
_MAX_ROUNDS = 20_000
_MAX_UNORDERED_BITS = 16
_FORCE_ROUNDS = 60
_MAX_UNCOLLECTED = 16  # BDD managers

FORWARDS, BACKWARDS = 1, -1

_Bit = Prop | Shift | Until


class BudgetError(LimitError):
    """Exact reasoning about time or alternatives would take too much; a weaker answer may still be had."""


class BddManager:
    """The BDD nodes that several automata share, and the limit on their number.

    The BDD library is loaded on first use, as most ontologies and queries never need it.
    """

    _uncollected: ClassVar[WeakSet[BddManager]] = WeakSet()

    @cached_property
    def manager(self) -> BCDDManager:
        from oxidd.bcdd import BCDDManager

        # Each call has its own manager, with two threads and a gigabyte of address space. Reference cycles keep it
        # after the call, and the garbage collector, which does not see that cost, may not run for hundreds of calls.
        if len(self._uncollected) >= _MAX_UNCOLLECTED:
            self._uncollected.clear()
            gc.collect()
        self._uncollected.add(self)
        manager = BCDDManager(MAX_NODES, 2**18, 1)
        manager.add_vars(FIRST_CONTESTED)
        return manager

    def contested_variable(self, number: int) -> Bdd:
        """The variable that says whether the contested input with this number is given."""
        if (missing := FIRST_CONTESTED + number + 1 - self.manager.num_vars()) > 0:
            self.manager.add_vars(missing + 64)
        return self.manager.var(FIRST_CONTESTED + number)

    @contextmanager
    def budget(self) -> Iterator[None]:
        """Turn running out of BDD nodes into a BudgetError."""
        from oxidd.util import DDMemoryError

        try:
            yield
        except DDMemoryError:
            raise BudgetError(
                f"Reasoning about time and alternatives needs more than {MAX_NODES:,} decision diagram nodes. "
                "Use fewer temporal axioms and unions on the same classes, or shorter windows."
            ) from None


class Theory(NamedTuple):
    axioms: tuple[Formula, ...]  # they hold at every point
    rigid: frozenset[Hashable]  # the propositions that never change
    has_start: bool = False  # time is the naturals


class Letter(NamedTuple):
    """What is given at one point.

    `certain` has a bit for each input that is given outright. Each pair in `contested` is the index of a contested
    input and the number of the variable that it depends on.
    """

    certain: int = 0
    contested: tuple[tuple[int, int], ...] = ()


class Verdict(NamedTuple):
    """Which observed formulas are certain at one point.

    `certain` has a bit for each that is certain outright. Each pair in `contested` is the index of another, and the
    BDD over the contested inputs' variables under which it is certain.
    """

    certain: int
    contested: tuple[tuple[int, Bdd], ...]


class Automaton:
    """The automaton of types for `theory`, which can be given the `inputs` and reports on the `observed` formulas."""

    def __init__(
        self, bdds: BddManager, theory: Theory, inputs: Sequence[Formula], observed: Sequence[Formula]
    ) -> None:
        from oxidd.util import BooleanOperator

        self.bdds, self.has_start = bdds, theory.has_start
        self._manager, self._and = bdds.manager, BooleanOperator.AND
        self._bits = {bit: place for place, bit in enumerate(_ordered_bits(theory.axioms, [*observed, *inputs]))}
        if len(self._bits) > MAX_STATE_BITS:
            raise BudgetError(f"More than {MAX_STATE_BITS:,} classes and temporal operators depend on each other.")
        self._sets: list[Bdd] = []
        self._set_numbers: dict[Bdd, int] = {}
        self._letters: dict[Letter, int] = {}
        self._allowed: list[Bdd] = []
        self._steps: dict[int, dict[tuple[int, int], int]] = {FORWARDS: {}, BACKWARDS: {}}
        self._endless: dict[tuple[int, int], int] = {}
        self._verdicts: dict[tuple[int, int], int] = {}
        self._verdict_numbers: dict[Verdict, int] = {}
        self.verdicts: list[Verdict] = []
        with bdds.budget():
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
        transitions, self._first = [], manager.true()
        self._fair: dict[int, list[Bdd]] = {FORWARDS: [], BACKWARDS: []}
        for formula in bits:
            own = self._holds(formula)
            if isinstance(formula, Prop):
                if formula.name in theory.rigid:
                    transitions.append(own.equiv(own.substitute(self._to_then)))
                continue
            if isinstance(formula, Until):
                goal = self._holds(formula.goal)
                there = goal | (self._holds(formula.meanwhile) & own)
                self._fair[formula.sign].append(goal | ~own)  # the goal must not be put off for ever
            else:
                there = self._holds(formula.operand)
            if formula.sign == FORWARDS:
                transitions.append(own.equiv(there.substitute(self._to_then)))
            else:
                transitions.append(own.substitute(self._to_then).equiv(there))
                self._first &= ~own
        self._transition = self._all(transitions)

    def _holds(self, formula: Formula) -> Bdd:
        """The states in which the formula holds."""
        if isinstance(formula, Not):
            return ~self._holds(formula.operand)
        if isinstance(formula, All):
            return self._all(map(self._holds, formula.operands))
        return self._manager.var(2 * self._bits[formula])

    def _all(self, bdds: Iterable[Bdd]) -> Bdd:
        """The conjunction. Neighbours are combined in pairs, which keeps the intermediate BDDs small."""
        level = list(bdds) or [self._manager.true()]
        while len(level) > 1:
            check_time()
            level = [reduce(and_, level[place : place + 2]) for place in range(0, len(level), 2)]
        return level[0]

    # The methods below take and return letters and sets of states by number. Call them inside `bdds.budget()`.

    def letter(self, letter: Letter) -> int:
        """The number of the letter."""
        if letter not in self._letters:
            given = [holds for bit, holds in enumerate(self._inputs) if letter.certain >> bit & 1]
            given += [self.bdds.contested_variable(number).imp(self._inputs[bit]) for bit, number in letter.contested]
            self._allowed.append(self._all(given) & self._valid)
            self._letters[letter] = len(self._letters)
        return self._letters[letter]

    def _number(self, states: Bdd) -> int:
        if states not in self._set_numbers:
            self._set_numbers[states] = len(self._sets)
            self._sets.append(states)
        return self._set_numbers[states]

    def _image(self, states: Bdd, direction: int) -> Bdd:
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
        """The states in which one arrives, going in this direction, after `letter` has been given for ever.

        This is a greatest fixpoint, which keeps only the states whose untils and sinces can all be fulfilled on the
        way.
        """
        if (letter, direction) not in self._endless:
            states = self._allowed[letter]
            for _ in bounded_rounds():
                before = states
                for fair in self._fair[-direction] or [states]:
                    states &= self._image(self._closure(states & fair, states, direction), direction)
                if states == before:
                    break
            self._endless[letter, direction] = self._number(states)
        return self._endless[letter, direction]

    def _closure(self, states: Bdd, within: Bdd, direction: int) -> Bdd:
        """The `states`, and all that can be reached from them without leaving `within`."""
        for _ in bounded_rounds():
            grown = states | (self._image(states, direction) & within)
            if grown == states:
                break
            states = grown
        return states

    def verdict(self, from_past: int, from_future: int) -> int:
        """The index in `verdicts` for a point with these two sets of states. If they share none, all is certain."""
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


def bounded_rounds() -> Iterator[None]:
    """The rounds of a fixpoint loop. It checks the deadline, and raises BudgetError if the loop does not stop."""
    for _ in range(_MAX_ROUNDS):
        check_time()
        yield
    raise BudgetError(f"The temporal axioms do not settle within {_MAX_ROUNDS:,} steps.")


# The order of the state bits


def _ordered_bits(axioms: Sequence[Formula], others: Sequence[Formula]) -> list[_Bit]:
    """The state bits, in a good order for BDDs."""
    conjuncts = [part for axiom in axioms for part in (axiom.operands if isinstance(axiom, All) else [axiom])]
    places: dict[_Bit, int] = {}
    groups = []
    for formula in (*conjuncts, *others):
        found = (part for part, _ in subformulas(formula) if isinstance(part, _Bit))
        groups.append(sorted({places.setdefault(bit, len(places)) for bit in found}))
    bits = list(places)
    return [bits[place] for place in close_order(groups, len(bits))]


def close_order(groups: Sequence[Sequence[int]], count: int) -> list[int]:
    """The numbers below `count`, ordered so that those of each group are close, which keeps BDDs small.

    This is FORCE (Aloul, Markov and Sakallah): each number moves to the centre of the groups that it is in, repeatedly.
    """
    groups = [group for group in groups if len(group) > 1]
    if count <= _MAX_UNORDERED_BITS or not groups:
        return list(range(count))
    members = np.concatenate(groups)
    sizes = np.array([len(group) for group in groups])
    owners, starts = np.repeat(np.arange(len(groups)), sizes), np.cumsum(sizes) - sizes
    degrees = np.bincount(members, minlength=count)

    position = _depth_first(groups, count)
    best, least = position, np.inf
    for _ in range(_FORCE_ROUNDS):
        spans = np.maximum.reduceat(position[members], starts) - np.minimum.reduceat(position[members], starts)
        if spans.sum() < least:
            best, least = position, spans.sum()
        centres = np.bincount(owners, position[members]) / sizes
        pulled = np.bincount(members, centres[owners], count) + position
        position = (pulled / (degrees + 1)).argsort(kind="stable").argsort()
    return list(map(int, best.argsort()))


def _depth_first(groups: Sequence[Sequence[int]], count: int) -> np.ndarray:
    """A first position for each bit, which keeps each branch of a class hierarchy together."""
    groups_of: list[list[Sequence[int]]] = [[] for _ in range(count)]
    for group in sorted(groups, key=len, reverse=True):
        for bit in group:
            groups_of[bit].append(group)
    seen: dict[int, None] = {}
    pending = list(reversed(range(count)))
    while pending:
        if (bit := pending.pop()) not in seen:
            seen[bit] = None
            pending += [other for group in groups_of[bit] for other in group if other not in seen]
    return np.array(list(seen)).argsort()
