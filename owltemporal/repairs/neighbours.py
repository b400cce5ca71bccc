"""For each contested fact, the facts that it conflicts with, indexed for the SAT encoding."""

from collections import defaultdict
from typing import NamedTuple

import polars as pl

from owltemporal.evaluation.conditions import COND
from owltemporal.repairs.conflicts import ANCHOR, CONFLICT, Conflicts
from owltemporal.repairs.preferences import RANK
from owltemporal.repairs.violations import SIDE

# Groups up to this size are spelled out as pairs.
_SMALL_GROUP = 12


class Member(NamedTuple):
    group: int
    fact: int
    side: int
    is_anchor: bool


class Neighbours:
    def __init__(self, conflicts: Conflicts) -> None:
        facts = conflicts.facts
        self.impossible = set(conflicts.impossible)
        self.is_prioritised = facts[RANK].n_unique() > 1
        self.priority: dict[int, int] = defaultdict(int)
        if self.is_prioritised:
            self.priority.update(zip(facts[COND], facts[RANK], strict=True))

        members = conflicts.groups.select(CONFLICT, COND, SIDE, ANCHOR)
        is_small = pl.len().over(CONFLICT) <= _SMALL_GROUP
        small = members.filter(is_small)
        pairs = small.join(small, on=CONFLICT, suffix="2")
        pairs = pairs.filter(pl.col(SIDE) != pl.col(f"{SIDE}2"), pl.col(ANCHOR) | pl.col(f"{ANCHOR}2"))
        rivals = pairs.group_by(COND).agg(pl.col(f"{COND}2").unique())
        self.rivals: dict[int, list[int]] = dict(zip(rivals[COND], rivals[f"{COND}2"].to_list(), strict=True))

        self.groups: dict[int, list[Member]] = defaultdict(list)
        self.memberships: dict[int, list[Member]] = defaultdict(list)
        for member in map(Member._make, members.filter(~is_small).rows()):
            self.groups[member.group].append(member)
            self.memberships[member.fact].append(member)
        self.mixed_groups = set(members.filter(~is_small, ~pl.col(ANCHOR))[CONFLICT])

        self.sets: dict[int, list[list[int]]] = defaultdict(list)
        for conflict in conflicts.sets.group_by(CONFLICT).agg(COND).filter(pl.col(COND).list.len() > 1)[COND].to_list():
            for fact in conflict:
                self.sets[fact].append(conflict)
