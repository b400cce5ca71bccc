"""The search for a model of the one-variable formula (Theorem 8), when what holds of everything changes over time.

A run through time picks, at each point, a side of each choice and the properties that have no edges. A node records
the states that this leaves for any thing, for each named one, and for the witnesses of earlier edges. No set may
become empty. By König's lemma each then has a run that goes on for ever, though it may put off a "sometime".
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

from owltemporal.deadline import check_time
from owltemporal.ltl import formulas as f
from owltemporal.ltl.automaton import FORWARDS
from owltemporal.ltl.diagrams import BudgetError
from owltemporal.models.histories import History, Reader

MAX_PICKS = 4_096
MAX_STEPS = 2_000_000
_BEFORE_THE_START = -1


class _Node(NamedTuple):
    time: int
    things: tuple[int, ...]  # a set of states for each history, of which the first is the empty one
    witnesses: frozenset[int]


class Quasimodels:
    def __init__(self, reader: Reader, sides: Sequence[int], histories: Iterable[History], unused: int) -> None:
        """`sides` has the bits for each way to make the choices, and `unused` denies the impossible properties."""
        self._reader, self._automaton, self._unused = reader, reader.automaton, unused
        self._histories = [History(), *histories]
        options = [
            [(0, (reader.bits([f.Prop(link)]), reader.bits([f.Prop(link.inverse)]))), (reader.unused([link]), ())]
            for link in reader.links
            if not link.inverted and not reader.unused([link]) & unused
        ]
        if len(sides) * prod(map(len, options)) > MAX_PICKS:
            raise BudgetError(f"The property inclusions leave more than {MAX_PICKS:,} choices at each time point.")
        self._picks = [
            (side | unused | sum(denied for denied, _ in chosen), [end for _, ends in chosen for end in ends])
            for chosen in product(*options)
            for side in sides
        ]
        changes = [start for history in self._histories for start in history.starts[1:]]
        self._first, self._last = min(changes, default=0) - 1, max([0, *changes])
        self._empty = self._automaton.first(reader.letter(reader.bits([f.FALSE])))
        self._steps = 0

    def exist(self) -> bool:
        """Whether some run comes out of a cycle, or from the start of time, and ends in a cycle."""
        automaton = self._automaton
        if automaton.has_start:
            starts = self._next(_Node(-1, (_BEFORE_THE_START,) * len(self._histories), frozenset()), 0)
        else:
            letters = (self._reader.letter(history.given[0] | self._unused) for history in self._histories)
            origin = _Node(self._first, tuple(automaton.endless(one, FORWARDS) for one in letters), frozenset())
            starts = _on_cycles([origin], lambda node: self._next(node, self._first))
        return any(node.time == self._last for node in _on_cycles(starts, self._onwards))

    def _onwards(self, node: _Node) -> Iterator[_Node]:
        yield from self._next(node, min(node.time + 1, self._last))
        if node.time == self._first and not self._automaton.has_start:
            yield from self._next(node, self._first)

    def _next(self, node: _Node, time: int) -> Iterator[_Node]:
        check_time()
        given = [history.given[bisect_right(history.starts, time) - 1] for history in self._histories]
        for bits, ends in self._picks:
            things = tuple(self._step(states, bits | own) for states, own in zip(node.things, given, strict=True))
            if self._empty not in things:
                witnesses = {self._step(states, bits) for states in node.witnesses}
                witnesses.update(self._step(node.things[0], bits | end) for end in ends)
                if self._empty not in witnesses:
                    yield _Node(time, things, frozenset(witnesses - {things[0]}))

    def _step(self, states: int, bits: int) -> int:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise BudgetError(f"The search for a model over time did not end within {MAX_STEPS:,} steps.")
        letter, automaton = self._reader.letter(bits), self._automaton
        return automaton.first(letter) if states == _BEFORE_THE_START else automaton.step(states, letter, FORWARDS)


def _on_cycles(starts: Iterable[_Node], successors: Callable[[_Node], Iterator[_Node]]) -> Iterator[_Node]:
    """A node of each cycle that can be reached, as soon as a depth-first search closes it."""
    seen: set[_Node] = set()
    path: dict[_Node, None] = {}
    pending = [iter(starts)]
    while pending:
        node = next(pending[-1], None)
        if node is None:
            pending.pop()
            if path:
                path.popitem()
        elif node in path:
            yield node
        elif node not in seen:
            seen.add(node)
            path[node] = None
            pending.append(successors(node))
