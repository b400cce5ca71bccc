"""An automaton's verdicts along a history. A long stretch with one letter costs only what its cycle does."""

from collections.abc import Iterator, Sequence
from math import lcm
from typing import NamedTuple

from owltemporal.ltl.automaton import BACKWARDS, FORWARDS, Automaton
from owltemporal.ltl.diagrams import BudgetError
from owltemporal.positions import FOREVER

MAX_CYCLE = 20_000
MAX_LISTED_POINTS = 5_000_000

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


def run(automaton: Automaton, starts: Sequence[int], letters: Sequence[int], asked: tuple[int, int]) -> Run:
    """Letter i is given from `starts[i]` until the next one starts. The first start is -FOREVER.

    Verdicts that never stop changing are listed for the `asked` positions only.
    """
    if automaton.has_start:
        skipped = sum(start <= 0 for start in starts) - 1
        starts, letters = [0, *starts[skipped + 1 :]], letters[skipped:]
    stops = [*starts[1:], FOREVER + 1]
    states = automaton.first(letters[0]) if automaton.has_start else automaton.endless(letters[0], FORWARDS)
    from_past: list[int | Lasso] = []
    steps = automaton.known_steps(FORWARDS)
    for start, stop, letter in zip(starts, stops, letters, strict=True):
        if from_past:
            known = steps.get((states, letter))
            states = automaton.step(states, letter, FORWARDS) if known is None else known
        if stop - start == 1:
            from_past.append(states)
        else:
            from_past.append(lasso := Lasso(automaton, states, letter, FORWARDS, stop - start))
            states = lasso[stop - start - 1]

    stretches: list[Stretch] = []
    is_cut, steps = False, automaton.known_steps(BACKWARDS)
    states = automaton.endless(letters[-1], BACKWARDS)
    for place in range(len(letters) - 1, -1, -1):
        start, letter, forwards = starts[place], letters[place], from_past[place]
        known = steps.get((states, letter))
        states = automaton.step(states, letter, BACKWARDS) if known is None else known
        if isinstance(forwards, int):
            stretches.append((start, start, automaton.verdict(forwards, states)))
            continue
        end = stops[place] - 1
        backwards = Lasso(automaton, states, letter, BACKWARDS, end - start + 1)
        states = backwards[end - start]
        is_cut |= _add_long(automaton, start, end, forwards, backwards, asked, stretches)
    return Run(stretches, is_cut)


def _add_long(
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
