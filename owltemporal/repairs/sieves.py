"""Cheap filters that pick out the few facts which may be in a conflict, so that the rest are never sorted or joined.

A filter lets through all the facts that matter, and some others. It is only for an exclusion that is *direct*: each
row of its sides is one stated fact, whose subject is part of the key.
"""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.evaluation.axis import START, Integers, spread
from owltemporal.evaluation.intervals import Table, rows_where, times_of
from owltemporal.evaluation.relations import Relations
from owltemporal.reasoning.rules import THING, Exclusion, Source, X

FactFilter = Callable[[pl.DataFrame], pl.DataFrame]

_SPARE_BITS = 4  # a sieve has at least 16 cells for each entry
_GOLDEN_RATIO = 0x9E3779B1  # as a fraction of 2**32; its multiples spread evenly


class Sieve:
    """A Bloom filter, with one hash function, for pairs of a subject and a time point."""

    def __init__(self, capacity: int) -> None:
        self._cells = np.zeros(1 << (capacity.bit_length() + _SPARE_BITS), np.bool_)

    def add(self, subjects: Integers, points: Integers) -> None:
        self._cells[self._places(subjects, points)] = True

    def may_have(self, subjects: Integers, points: Integers) -> NDArray[np.bool_]:
        return self._cells[self._places(subjects, points)]

    def _places(self, subjects: Integers, points: Integers) -> Integers:
        places = points * _GOLDEN_RATIO
        places += subjects
        places &= len(self._cells) - 1
        return places


def subjects_and_starts(facts: pl.DataFrame) -> tuple[Integers, Integers]:
    return facts["s"].to_numpy(), facts[START].to_numpy()


def _subjects_alone(facts: pl.DataFrame) -> tuple[Integers, Integers]:
    return facts["s"].to_numpy(), np.zeros(facts.height, np.int64)


def on_several_sides(exclusion: Exclusion, relations: Relations) -> FactFilter | None:
    """A filter for the facts that meet a fact of another side; None if there is none that would drop most facts."""
    if exclusion.choice is not None or (sources := _direct_sources(exclusion, relations)) is None:
        return None
    is_stated = relations.dependencies.is_stated
    sides = [[relations.facts.rows(s.predicate, {}) for s in side if is_stated(s.predicate)] for side in sources]
    is_timed = not _is_rigid(sources) and all(np.equal(*times_of(facts)).all() for side in sides for facts in side)
    pairs_of = subjects_and_starts if is_timed else _subjects_alone

    # The largest side comes last, and so is only looked up.
    sides.sort(key=_count)
    total, entries = sum(map(_count, sides)), sum(map(_count, sides[:-1]))
    seen, shared, hits = Sieve(entries), Sieve(entries), 0
    for side in sides:
        pairs = list(map(pairs_of, side))
        for subjects, points in pairs if side is not sides[0] else ():
            met = np.flatnonzero(seen.may_have(subjects, points))
            shared.add(subjects[met], points[met])
            hits += len(met)
        for subjects, points in pairs if side is not sides[-1] else ():
            seen.add(subjects, points)
    if 4 * hits > total:
        return None
    return lambda facts: rows_where(facts, shared.may_have(*pairs_of(facts)))


def at_violations(exclusion: Exclusion, violated: Table, relations: Relations) -> FactFilter | None:
    """A filter for the facts that meet the rows in which an exclusion is `violated`; None if it is not direct."""
    if (sources := _direct_sources(exclusion, relations)) is None:
        return None
    subjects, (start, end) = violated[X].to_numpy(), times_of(violated)
    by_subject = Sieve(violated.height)
    by_subject.add(subjects, np.zeros_like(start))
    if _is_rigid(sources) or (end - start).sum(dtype=np.float64) > violated.height << _SPARE_BITS:
        return lambda facts: rows_where(facts, by_subject.may_have(*_subjects_alone(facts)))
    rows, points = spread(start, end + 1, "A conflict")
    by_point = Sieve(4 * len(points))
    by_point.add(subjects[rows], points)

    def near(facts: pl.DataFrame) -> pl.DataFrame:
        is_near = by_point.may_have(*subjects_and_starts(facts))
        if (is_period := np.less(*times_of(facts))).any():
            is_near |= is_period & by_subject.may_have(*_subjects_alone(facts))
        return rows_where(facts, is_near)

    return near


def _direct_sources(exclusion: Exclusion, relations: Relations) -> list[list[Source]] | None:
    """The sources of each side, if the exclusion is direct."""
    if (
        X not in exclusion.key
        or any(side.arguments[0] != X for side in exclusion.sides)
        or len(relations.aliases.names)
    ):
        return None
    dependencies = relations.dependencies
    sources = [dependencies.sources(side.predicate) for side in exclusion.sides]
    is_indirect = (
        dependencies.is_derived(s) or s.places[0] != 0 or s.predicate == THING for side in sources for s in side
    )
    return None if any(is_indirect) else sources


def _is_rigid(sources: Sequence[Sequence[Source]]) -> bool:
    return any(source.is_rigid for side in sources for source in side)


def _count(tables: Sequence[pl.DataFrame]) -> int:
    return sum(table.height for table in tables)
