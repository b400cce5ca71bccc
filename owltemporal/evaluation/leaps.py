"""Leaps over the rounds of a recursion through time, each of which would only reach the next few points.

A leap *guesses* that what holds of some terms goes on holding, applies the rules to the guess, and drops what they do
not give back. Each row may use the guess only at strictly earlier times. So if the rules give back all that is left, it
holds by induction on time. The same goes for time that runs backwards.
"""

from collections.abc import Callable

import numpy as np

from owltemporal.core.timeline import FOREVER
from owltemporal.evaluation.axis import END, START, overlaps, row_series, spread
from owltemporal.evaluation.intervals import (
    Span,
    Table,
    clip,
    common_time,
    keys_of,
    merge,
    rows_during,
    subtract,
    times_of,
    with_times,
)
from owltemporal.evaluation.joins import overlaps_of
from owltemporal.evaluation.ranges import mirror
from owltemporal.evaluation.worklist import Tables
from owltemporal.sparql.algebra import Direction

_MOST_CORRECTIONS = 4
_MOST_REPEATS = 4_000_000  # rows in a guess that repeats


def leap(
    total: Tables, growing: Tables, handed_on: Callable[[Tables], Tables], direction: Direction, size: int
) -> Tables:
    """Further rows that the rules give in the end, for the terms of the `growing` rows.

    `handed_on` gives what the rules conclude from a guess at earlier times. The timeline has `size` points.
    """
    is_forward = direction is Direction.FUTURE

    def facing(tables: Tables) -> Tables:
        return tables if is_forward else {member: mirror(rows) for member, rows in tables.items()}

    def step(guess: Tables) -> Tables:
        return {member: merge(rows) for member, rows in facing(handed_on(facing(guess))).items()}

    known, ahead = ({m: merge(rows) for m, rows in facing(tables).items()} for tables in (total, growing))
    gaps = {m: _gaps_after(ahead[m], known[m], size - 1 if is_forward else 0) for m in known}
    found = _confirmed({m: overlaps_of(rows, gaps[m]) for m, rows in step(gaps).items()}, gaps, step)
    if count_points(found) <= count_points(ahead):
        repeating = _confirmed({m: _repeated(known[m], gaps[m]) for m in known}, gaps, step)
        found = max(found, repeating, key=count_points)
    return facing(found)


def count_points(tables: Tables) -> int:
    """For how many points the rows hold, in all."""
    return sum(int((rows[END] - rows[START] + 1).clip(0, 2**32).sum()) for rows in tables.values())


def _gaps_after(rows: Table, known: Table, last: int) -> Table:
    """The stretches up to `last` in which the keys of these rows are not known to hold, from their first rows on."""
    start, end = times_of(rows)
    return subtract(clip(merge(with_times(rows, start, np.full_like(end, last))), Span(-FOREVER, last)), known)


def _repeated(known: Table, gaps: Table) -> Table:
    """The guess that the last interval before each gap comes again and again, as far apart as from the one before."""
    before = times_of(gaps)[0] - 1
    gap, row = (
        numbers.to_numpy().astype(np.int64)
        for numbers in overlaps(with_times(gaps, before, before), known, keys_of(gaps))
    )
    has_earlier = row > 0
    for column in (known[name].to_numpy() for name in keys_of(known)):
        has_earlier &= column[row] == column[row - 1]
    gap, row, (start, end) = gap[has_earlier], row[has_earlier], times_of(known)
    period, limit = np.maximum(end[row] - end[row - 1], 1), times_of(gaps)[1][gap]
    counts = np.minimum((limit - start[row]) // period, _MOST_REPEATS // max(len(row), 1))
    places, turn = spread(np.ones_like(counts), counts + 1, "A recursive rule")
    shift = period[places] * turn
    last = np.minimum(end[row][places] + shift, limit[places])
    return overlaps_of(merge(rows_during(known, row_series(row[places]), start[row][places] + shift, last)), gaps)


def _confirmed(guess: Tables, gaps: Tables, step: Callable[[Tables], Tables]) -> Tables:
    """A part of the guess that the rules give back whole. Where they first fail to, the rest of that gap goes too."""
    for corrections in range(_MOST_CORRECTIONS + 1):
        if not count_points(guess):
            break
        failed = {member: subtract(guess[member], rows) for member, rows in step(guess).items()}
        if not count_points(failed):
            break
        if corrections == _MOST_CORRECTIONS:
            first = min(int(times_of(rows)[0].min()) for rows in failed.values() if rows.height)
            return {member: clip(rows, Span(-FOREVER, first - 1)) for member, rows in guess.items()}
        guess = {m: subtract(guess[m], _to_end_of_gap(failed[m], gaps[m])) for m in guess}
    return guess


def _to_end_of_gap(rows: Table, gaps: Table) -> Table:
    places, around = overlaps(rows, gaps, keys_of(rows))
    inside = common_time(rows, places, gaps, around)
    return merge(with_times(inside, times_of(inside)[0], gaps[END][around].to_numpy()))
