"""Cycles of rules that each move one predicate by some points, solved as arithmetic progressions.

See Example 4 and Theorem 16 of Artale et al., "First-order rewritability of ontology-mediated queries in linear
temporal logic".
"""

from collections.abc import Mapping, Sequence
from math import gcd
from typing import NamedTuple

from owltemporal.graphs import reachable
from owltemporal.ontology.rules import Predicate

# A predicate holds now if one of the others does at that offset from now.
Moves = Mapping[Predicate, Sequence[tuple[Predicate, int]]]


class Progressions(NamedTuple):
    """The offsets `first + k * step` for each first and each k from 0 up; with `has_no_end`, for each integer k."""

    firsts: tuple[int, ...]
    step: int
    has_no_end: bool = False


def offsets_from(start: Predicate, moves: Moves) -> dict[Predicate, Progressions]:
    """For each predicate, the offsets at which it makes `start` hold. All must lead to each other."""
    forwards, backwards = _shortest_returns(start, moves)
    has_no_end = bool(forwards and backwards)
    step = gcd(forwards, backwards) if has_no_end else forwards or backwards

    # A walk can be made longer by `step` at will, so the nearest offset of each remainder stands for the others.
    nearest, pending = {(start, 0): 0}, [(start, 0)]
    for predicate, offset in pending:
        for other, move in moves[predicate]:
            reached = offset + move
            key = (other, reached % step if step else 0)
            if key not in nearest or (not has_no_end and (reached - nearest[key]) * step < 0):
                nearest[key] = reached % step if has_no_end else reached
                pending.append((other, nearest[key]))
    return {
        predicate: Progressions(tuple(sorted(n for (p, _), n in nearest.items() if p == predicate)), step, has_no_end)
        for predicate in moves
    }


def _shortest_returns(start: Predicate, moves: Moves) -> tuple[int, int]:
    """The offsets of a walk back to `start` that gains points and of one that loses them; 0 if there is none."""
    # Far enough to reach any cycle, to outweigh the way there and back, and to return.
    limit = 5 * sum(abs(move) for own in moves.values() for _, move in own)
    walked = reachable(
        [(start, 0)], lambda at: ((other, at[1] + move) for other, move in moves[at[0]] if abs(at[1] + move) <= limit)
    )
    returns = [offset for predicate, offset in walked if predicate == start]
    return min((n for n in returns if n > 0), default=0), max((n for n in returns if n < 0), default=0)
