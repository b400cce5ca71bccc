"""An automaton's verdicts along a history. A long stretch with one letter costs only what its cycle does."""

from collections.abc import Iterator, Sequence
from math import lcm
from typing import NamedTuple

from owltemporal.ltl.automaton import BACKWARDS, FORWARDS, Automaton
from owltemporal.ltl.diagrams import BudgetError
from owltemporal.positions import FOREVER

MAX_CYCLE = 20_000
MAX_LISTED_POINTS = 5_000_000
_SHORT = 64
_BEFORE_START = -1  # in place of a set of states

Stretch = tuple[int, int, int]  # first position, last position, verdict


class Run(NamedTuple):
    stretches: list[Stretch]  # in no order
    is_cut: bool  # the verdicts go on in a cycle, past the positions that were asked for


class Lasso:
    """The sets of states that one letter leads through, from a given one, until they repeat."""

    def __init__(self, automaton: Automaton, states: int, letter: int, direction: int, length: int) -> None:
        seen = {states: 0}
        self.lead, self.period = length, 1
        while len(seen) < length:
            states = automaton.step(states, letter, direction)
            if states in seen:
                self.lead, self.period = seen[states], len(seen) - seen[states]
                break
            if len(seen) > MAX_CYCLE:
                raise BudgetError(f"The temporal axioms have a period of more than {MAX_CYCLE:,} points.")
            seen[states] = len(seen)
        self._sets = list(seen)

    def __getitem__(self, steps: int) -> int:
        return self._sets[steps if steps < self.lead else self.lead + (steps - self.lead) % self.period]


class Runner:
    """Verdicts that never stop changing are listed for the `asked` positions only.

    Histories are made of the same few stretches over and over, so what happens along each is kept.
    """

    def __init__(self, automaton: Automaton, asked: tuple[int, int]) -> None:
        self._automaton, self._asked = automaton, asked
        self._crossings: dict[tuple[int, int, int], int] = {}
        self._pieces: dict[tuple[int, int, int, int, int], tuple[int, list[Stretch], bool]] = {}

    def run(self, starts: Sequence[int], letters: Sequence[int]) -> Run:
        """Letter i is given from `starts[i]` until the next one starts. The first start is -FOREVER."""
        automaton, crossings, pieces = self._automaton, self._crossings, self._pieces
        if automaton.has_start:
            skipped = sum(start <= 0 for start in starts) - 1
            starts, letters = [0, *starts[skipped + 1 :]], letters[skipped:]
        states = _BEFORE_START if automaton.has_start else automaton.endless(letters[0], FORWARDS)
        entered = []
        for start, stop, letter in zip(starts, [*starts[1:], FOREVER + 1], letters, strict=True):
            length = stop - start
            entered.append((states, letter, start, length))
            if (states, letter, length) not in crossings:
                crossings[states, letter, length] = self._lasso(states, letter, FORWARDS, length)[length - 1]
            states = crossings[states, letter, length]

        stretches: list[Stretch] = []
        is_cut, states = False, automaton.endless(letters[-1], BACKWARDS)
        for from_past, letter, start, length in reversed(entered):
            # A short stretch is listed whole, and so is the same wherever it starts.
            shift = start if length <= _SHORT else 0
            key = (from_past, states, letter, start - shift, length)
            if key not in pieces:
                pieces[key] = self._piece(*key)
            states, found, was_cut = pieces[key]
            is_cut |= was_cut
            for first, last, verdict in found:
                stretches.append((first + shift, last + shift, verdict))
        return Run(stretches, is_cut)

    def _lasso(self, before: int, letter: int, direction: int, length: int) -> Lasso:
        automaton = self._automaton
        states = automaton.first(letter) if before == _BEFORE_START else automaton.step(before, letter, direction)
        return Lasso(automaton, states, letter, direction, length)

    def _piece(
        self, from_past: int, from_future: int, letter: int, start: int, length: int
    ) -> tuple[int, list[Stretch], bool]:
        """The states at the start of a stretch, coming from the future; its verdicts; and whether they are cut."""
        forwards = self._lasso(from_past, letter, FORWARDS, length)
        backwards = self._lasso(from_future, letter, BACKWARDS, length)
        found: list[Stretch] = []
        asked = (start, start + length - 1) if length <= _SHORT else self._asked
        is_cut = _add_verdicts(self._automaton, start, start + length - 1, forwards, backwards, asked, found)
        joined: list[Stretch] = []
        for first, last, verdict in sorted(found):
            is_same = bool(joined) and joined[-1][1:] == (first - 1, verdict)
            joined.append((joined.pop()[0] if is_same else first, last, verdict))
        return backwards[length - 1], joined, is_cut


def run(automaton: Automaton, starts: Sequence[int], letters: Sequence[int], asked: tuple[int, int]) -> Run:
    return Runner(automaton, asked).run(starts, letters)


def _add_verdicts(
    automaton: Automaton,
    start: int,
    end: int,
    forwards: Lasso,
    backwards: Lasso,
    asked: tuple[int, int],
    stretches: list[Stretch],
) -> bool:
    """Add the verdicts of a stretch with one letter, and tell whether some had to be left out."""

    def points(first: int, last: int) -> Iterator[Stretch]:
        if last - first > MAX_LISTED_POINTS:
            raise BudgetError(
                f"A temporal axiom holds in a cycle over {last - first:,} time points. Use a coarser step."
            )
        return ((p, p, automaton.verdict(forwards[p - start], backwards[end - p])) for p in range(first, last + 1))

    # Between these two, both directions are in their cycles.
    low, high = start + forwards.lead, end - backwards.lead
    period = lcm(forwards.period, backwards.period)
    if high - low < period:
        stretches += points(start, end)
        return False
    stretches += [*points(start, low - 1), *points(high + 1, end)]
    verdicts = {verdict for _, _, verdict in points(low, low + period - 1)}
    if len(verdicts) == 1:
        stretches.append((low, high, verdicts.pop()))
        return False
    # One whole cycle is kept in any case, so that what holds at some time is known to.
    anchor = min(max(low, asked[0]), high - period + 1)
    first, last = max(low, min(anchor, asked[0])), min(high, max(anchor + period - 1, asked[1]))
    stretches += points(first, last)
    return (first, last) != (low, high)
