"""Unions of intervals in the order of values. They are closed under and, or and not, and canonical."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

from owltemporal.ontology.literal_values import Kind, Position, Value, number_kind

# The gap just before a value (kind, position, detail), or with True the gap just after it.
Cut = tuple[int, Position, str, bool]

# The kinds whose positions are whole numbers, with the least and the greatest.
_DISCRETE: dict[Kind, tuple[float, float]] = {
    Kind.INTEGER: (-math.inf, math.inf),
    **dict.fromkeys((Kind.INFINITY, Kind.BOOLEAN), (0, 1)),
    **dict.fromkeys((Kind.NAN, Kind.ZERO_DURATION), (0, 0)),
    **dict.fromkeys((Kind.TOKEN, Kind.TAGGED_STRING, Kind.URI, Kind.HEX, Kind.BASE64), (0, math.inf)),
    **dict.fromkeys(
        (Kind.LANGUAGE, Kind.NCNAME, Kind.NAME, Kind.NMTOKEN, Kind.NORMALIZED_STRING, Kind.STRING),
        (1, math.inf),
    ),
}


@dataclass(frozen=True, slots=True)
class Spans:
    """The values between the first cut and the second, the third and the fourth, and so on."""

    cuts: tuple[Cut, ...] = ()

    def __contains__(self, value: Value) -> bool:
        return bisect_right(self.cuts, (*value, False)) % 2 == 1

    def __bool__(self) -> bool:
        return bool(self.cuts)

    def __invert__(self) -> Spans:
        return Spans(tuple(sorted(set(self.cuts) ^ set(EVERYTHING.cuts))))

    def __and__(self, other: Spans) -> Spans:
        return _covered((self, other), times=2)

    def __or__(self, other: Spans) -> Spans:
        return union((self, other))

    def __le__(self, other: Spans) -> bool:
        return self & other == self


def union(parts: Iterable[Spans]) -> Spans:
    return _covered(parts, times=1)


def whole(*kinds: Kind) -> Spans:
    return union(_between(_start(kind), _start(kind + 1)) for kind in kinds)


def above(kind: Kind, bound: Position, inclusive: bool) -> Spans:
    return _between(_cut(kind, bound, after=not inclusive), _start(kind + 1))


def below(kind: Kind, bound: Position, inclusive: bool) -> Spans:
    return _between(_start(kind), _cut(kind, bound, after=inclusive))


def point(value: Value) -> Spans:
    kind, position, detail = value
    if detail:
        return _between((kind, position, detail, False), (kind, position, detail, True))
    return _between(_cut(kind, position, after=False), _cut(kind, position, after=True))


def _start(kind: int) -> Cut:
    return (int(kind), -math.inf, "", False)


def _between(low: Cut, high: Cut) -> Spans:
    return Spans((low, high) if low < high else ())


def _cut(kind: Kind, position: Position, after: bool) -> Cut:
    """One spelling for each gap, so that an interval with no value in it has equal ends."""
    if position in (-math.inf, math.inf):
        return _start(kind + (position > 0))
    if kind in _DISCRETE:
        least, greatest = _DISCRETE[kind]
        following = math.floor(position) + 1 if after else math.ceil(position)
        if following <= least or following > greatest:
            return _start(kind + (following > greatest))
        return (int(kind), following, "", False)
    if kind in (Kind.DECIMAL, Kind.RATIONAL, Kind.IRRATIONAL) and number_kind(position) is not kind:
        after = False
    return (int(kind), position, "", after)


def _covered(parts: Iterable[Spans], times: int) -> Spans:
    changes: dict[Cut, int] = {}
    for part in parts:
        for index, cut in enumerate(part.cuts):
            changes[cut] = changes.get(cut, 0) + (-1 if index % 2 else 1)
    cuts: list[Cut] = []
    depth = 0
    for cut in sorted(changes):
        depth += changes[cut]
        if (depth >= times) != (len(cuts) % 2 == 1):
            cuts.append(cut)
    return Spans(tuple(cuts))


NOTHING = Spans()
EVERYTHING = whole(*Kind)
