"""Clauses, compiled for matching. A *trigger* finds the instances of a clause that one new atom completes.

A *match* is a flat tuple of numbers: the trigger's constants, then the new atom, and then each atom that is joined to
it. Every predicate, term and variable of the clause has a fixed place in it, so an instance is read off by position.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from owltemporal.reasoning.models.clauses import Clause

Ground = tuple[int, ...]  # a predicate, and then its arguments
Pattern = tuple[int, ...]  # the same, with negative numbers for variables
_Reader = Callable[[Ground], Ground]
_EqualPlaces = tuple[tuple[int, int], ...]


class Join(NamedTuple):
    """One more atom of the body. If the match has all its arguments, it `is_whole`, and `key` gives the atom.

    Otherwise `key` gives its predicate, and then the place and the value of an argument if one is known.
    """

    key: _Reader
    is_whole: bool
    equal_places: _EqualPlaces  # those that must agree once a candidate is appended


class Trigger(NamedTuple):
    constants: Ground
    equal_places: _EqualPlaces  # those that must agree for the new atom to fit
    joins: tuple[Join, ...]
    body: tuple[_Reader, ...]
    head: tuple[_Reader, ...]
    clause: Clause


def triggers_of(
    clause: Clause, body: Sequence[Pattern], head: Sequence[Pattern], firsts: Iterable[Pattern], equal: int
) -> Iterator[tuple[int, Trigger]]:
    """The trigger for each of `firsts`, with its predicate. Mirror images, as a functional property has, count once."""
    seen = set()
    for first in firsts:
        order = _joining_order(first, body)
        trigger, places = _compiled(clause, order, head)
        placed = [tuple(places[part] for part in atom) for atom in (*order, *head)]
        shape = tuple(frozenset(atom) if atom[0] == places.get(equal) else atom for atom in placed)
        if shape not in seen:
            seen.add(shape)
            yield first[0], trigger


def _joining_order(first: Pattern, body: Sequence[Pattern]) -> list[Pattern]:
    bound, left, order = set(first[1:]), [atom for atom in body if atom != first], [first]
    while left:
        best = min(left, key=lambda atom: sorted((a < 0 and a not in bound for a in atom[1:]), reverse=True))
        if not bound.intersection(best[1:]):
            best = next((atom for atom in left if bound.intersection(atom[1:])), best)
        left = [atom for atom in left if atom != best]
        order.append(best)
        bound.update(best[1:])
    return order


def _compiled(clause: Clause, body: Sequence[Pattern], head: Sequence[Pattern]) -> tuple[Trigger, dict[int, int]]:
    """The trigger for the first atom of the body, and the place of each number in its matches."""
    numbers = {part for atom in (*body, *head) for part in atom if part >= 0}
    constants = tuple(sorted(numbers.union(range(max(map(len, body))))))  # a key has the place of an argument too
    places = {number: place for place, number in enumerate(constants)}
    length = len(constants)

    def append(atom: Pattern) -> _EqualPlaces:
        nonlocal length
        start, length = length, length + len(atom)
        pairs = [(places.setdefault(part, place), place) for place, part in enumerate(atom[1:], start + 1)]
        return tuple((one, other) for one, other in pairs if one != other)

    def reader(parts: Pattern) -> _Reader:
        at = [places[part] for part in parts]
        return itemgetter(*at) if len(at) > 1 else itemgetter(slice(at[0], at[0] + 1))

    fits, joins = append(body[0]), []
    for atom in body[1:]:
        known = [place for place in range(1, len(atom)) if atom[place] in places]
        if len(known) == len(atom) - 1:
            joins.append(Join(reader(atom), True, ()))
        elif known:
            joins.append(Join(reader((atom[0], known[0], atom[known[0]])), False, append(atom)))
        else:
            joins.append(Join(reader(atom[:1]), False, append(atom)))
    return Trigger(constants, fits, tuple(joins), tuple(map(reader, body)), tuple(map(reader, head)), clause), places
