"""The conflicts, split into components that do not affect each other.

A *component* is a set of facts that conflicts connect. The repairs are all the ways to take one repair of each
component. Most components are a *choice*: a single group whose sides all exclude each other, as when many sources give
different values of a functional property. A repair keeps exactly one side of a choice, whole.
"""

from collections.abc import Mapping
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owltemporal.evaluation.axis import START, Integers, dense_ranks, key_numbers, sort_order
from owltemporal.evaluation.lineage import LINEAGE
from owltemporal.repairs.conflicts import ANCHOR, CONFLICT, RANK, Conflicts
from owltemporal.repairs.standings import Standing, are_beaten
from owltemporal.repairs.violations import SIDE

BEATEN = -1


class Components(NamedTuple):
    """The place of each fact that is in a conflict. All arrays have an entry for each such fact."""

    fact: Integers  # its number, in ascending order
    component: Integers  # from 0, in the order of time
    sides: Integers  # how many sides of its choice some repair keeps; 0 if the component is no choice
    side: Integers  # in a choice: from 0, or BEATEN if a fact of another side beats all of its facts


def components_of(conflicts: Conflicts) -> Components:
    order = sort_order(conflicts.facts[LINEAGE].to_numpy())
    facts, start, rank = (conflicts.facts[name].to_numpy()[order] for name in (LINEAGE, START, RANK))
    members = conflicts.connections
    member, conflict = facts.searchsorted(members[LINEAGE].to_numpy()), dense_ranks(members[CONFLICT].to_numpy())
    side = dense_ranks(key_numbers([members], [CONFLICT, SIDE]))  # those of one conflict are consecutive
    count = int(conflict.max(initial=-1)) + 1

    # Some conflict of each fact, and its side there. The fact of a choice has no other.
    own_conflict, own_side = np.zeros((2, len(facts)), np.int64)
    own_conflict[member], own_side[member] = conflict, side
    root = roots(count, conflict, own_conflict[member])[own_conflict]
    place_in_time = np.argsort(np.argsort(_maxima(root, start, count), kind="stable"))

    is_choice = np.ones(count, np.bool_)
    is_choice[conflict[conflicts.groups.height :]] = False
    is_choice[conflict[np.bincount(member)[member] > 1]] = False
    # Two members that are not anchors are no rivals, so they must be on one side.
    loose = np.flatnonzero(~members[ANCHOR].to_numpy())
    is_choice[conflict[loose][side[loose] != _maxima(conflict[loose], side[loose], count)[conflict[loose]]]] = False

    can_win = np.zeros(int(side.max(initial=-1)) + 1, np.bool_)
    is_top = rank[member] == _maxima(conflict, rank[member], count)[conflict]
    can_win[side[is_top]] = True
    if conflicts.standings:
        tied = np.flatnonzero(is_top & is_choice[conflict])
        tied = tied[sort_order(side[tied])]
        can_win[np.unique(side[tied])] = ~_beaten(conflict[tied], side[tied], facts[member[tied]], conflicts.standings)
    conflict_of_side = np.zeros(len(can_win), np.int64)
    conflict_of_side[side] = conflict
    winners = np.bincount(conflict_of_side[can_win], minlength=count)
    number = np.where(can_win, np.cumsum(can_win) - 1 - (np.cumsum(winners) - winners)[conflict_of_side], BEATEN)
    return Components(facts, place_in_time[root], np.where(is_choice, winners, 0)[own_conflict], number[own_side])


def _beaten(conflict: Integers, side: Integers, fact: Integers, standings: Mapping[int, Standing]) -> NDArray[np.bool_]:
    """For each side, whether it loses by its sources. The arrays have the top members of choices, sorted by side."""
    members = zip(conflict.tolist(), side.tolist(), map(standings.__getitem__, fact.tolist()), strict=True)
    beaten: list[bool] = []
    for _, choice in groupby(members, itemgetter(0)):
        beaten += are_beaten([standing for _, _, standing in own] for _, own in groupby(choice, itemgetter(1)))
    return np.array(beaten, np.bool_)


def _maxima(keys: Integers, values: Integers, count: int) -> Integers:
    """The greatest value for each of the keys below `count` that has any."""
    maxima = np.full(count, values.min(initial=0))
    np.maximum.at(maxima, keys, values)
    return maxima


def roots(count: int, first: Integers, second: Integers) -> Integers:
    """For each of `count` nodes, the least node that the edges from `first` to `second` connect it with."""
    root = np.arange(count)
    while (is_apart := first != second).any():
        first, second = first[is_apart], second[is_apart]
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while ((above := root[root]) != root).any():
            root = above
        first, second = root[first], root[second]
    return root
