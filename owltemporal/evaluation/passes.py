"""An automaton's two passes over many histories at once. Each distinct step and stretch is worked out once."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from owltemporal.deadline import check_time
from owltemporal.evaluation.axis import Integers, dense_ranks, key_numbers, spread
from owltemporal.evaluation.intervals import firsts_of_each
from owltemporal.ltl.automaton import BACKWARDS, FORWARDS, Automaton
from owltemporal.ltl.runs import OUTSIDE, cross, verdicts_along
from owltemporal.positions import FOREVER

_SHORT = 64  # A stretch up to this long is listed whole, and so is the same wherever it starts.


class Verdicts(NamedTuple):
    stretches: Integers  # the stretch of the input that each row lies in
    starts: Integers
    ends: Integers
    verdicts: Integers
    is_cut: bool


class _States(dict[int, Any]):
    """A set of states, and where each kind of stretch leads from it. A pass is then a chain of lookups in C."""

    __slots__ = ("follow", "number")

    def __init__(self, number: int, follow: Callable[[int, int], "_States"]) -> None:
        self.number, self.follow = number, follow

    def __missing__(self, kind: int) -> "_States":
        found = self[kind] = self.follow(self.number, kind)
        return found


def run_all(automaton: Automaton, starts: Integers, letters: Integers, asked: tuple[int, int]) -> Verdicts:
    """As `runs.run`, for histories laid end to end. The starts of each go from -FOREVER to a closing FOREVER + 1."""
    starts = np.maximum(starts, 0) if automaton.has_start else starts
    places = np.flatnonzero(starts[1:] > starts[:-1])
    starts, stops, letters = starts[places], starts[places + 1], letters[places]
    is_last, lengths = stops > FOREVER, stops - starts
    from_past = _entered(automaton, FORWARDS, np.roll(is_last, 1), letters, lengths)
    from_future = _entered(automaton, BACKWARDS, is_last[::-1], letters[::-1], lengths[::-1])[::-1]

    shifts = np.where(lengths <= _SHORT, starts, 0)
    kinds, examples = kinds_of(from_past, from_future, letters, starts - shifts, lengths)
    pieces, is_cut = [], False
    for past, future, letter, start, length in examples:
        check_time()
        end = start + length - 1
        piece = verdicts_along(automaton, past, future, letter, start, end, (0, end) if length <= _SHORT else asked)
        pieces.append(piece.stretches)
        is_cut |= piece.is_cut
    offsets = np.cumsum([0, *map(len, pieces)])
    firsts, lasts, verdicts = np.array([row for piece in pieces for row in piece], np.int64).reshape(-1, 3).T
    rows, found = spread(offsets[kinds], offsets[kinds + 1], "Listing what is certain")
    return Verdicts(places[rows], firsts[found] + shifts[rows], lasts[found] + shifts[rows], verdicts[found], is_cut)


def _entered(automaton: Automaton, direction: int, is_first: Any, letters: Integers, lengths: Integers) -> Integers:
    """The states with which a pass reaches each stretch. They are given in the order of the pass."""
    kinds, examples = kinds_of(np.roll(is_first, -1).astype(np.int64), letters, lengths)
    known: dict[int, _States] = {}
    crossing = partial(cross, automaton, direction)

    def follow(states: int, kind: int) -> _States:
        check_time()
        ends_history, letter, length = examples[kind]
        reached = OUTSIDE if ends_history else crossing(states, letter, length)
        return known.setdefault(reached, _States(reached, follow))

    outside = known[OUTSIDE] = _States(OUTSIDE, follow)
    steps = accumulate(kinds[:-1].tolist(), dict.__getitem__, initial=outside)
    return np.fromiter(map(attrgetter("number"), steps), np.int64, len(kinds))


def kinds_of(*columns: Integers) -> tuple[Integers, list[list[int]]]:
    """A number for each row of the columns, and the distinct rows in the order of their numbers."""
    frame = pl.DataFrame({str(place): np.ascontiguousarray(column) for place, column in enumerate(columns)})
    kinds = dense_ranks(key_numbers([frame], frame.columns))
    firsts = firsts_of_each(kinds)
    return kinds, np.stack([column[firsts] for column in columns], axis=1).tolist()
