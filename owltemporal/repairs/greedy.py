"""One repair: take the facts by rank, and keep each that completes no conflict with those kept so far.

A dropped fact then conflicts with kept facts of its own rank or higher, which is what makes a repair preferred.
"""

from itertools import groupby
from operator import itemgetter

import polars as pl

from owltemporal.evaluation.conditions import COND
from owltemporal.repairs.conflicts import ANCHOR, CONFLICT, Conflicts
from owltemporal.repairs.preferences import RANK
from owltemporal.repairs.violations import SIDE

_SEVERAL_SIDES = -1


def dropped_by_one_repair(conflicts: Conflicts, order: pl.Series) -> pl.DataFrame:
    """Rows of `conflicts.facts`. Among facts of one rank, those that come earlier in `order` win."""
    facts = order.to_frame(COND).join(conflicts.facts, on=COND, maintain_order="left")
    facts = facts.sort(RANK, descending=True, maintain_order=True)
    members = pl.concat([conflicts.groups, conflicts.sets]).select(COND, CONFLICT, SIDE, ANCHOR)
    members = facts.select(COND).join(members, on=COND, maintain_order="left")

    kept = _Kept(conflicts)
    dropped = []
    for fact, rows in groupby(members.iter_rows(), itemgetter(0)):
        if not kept.admit(list(rows)):
            dropped.append(fact)
    return conflicts.facts.filter(pl.col(COND).is_in(pl.Series(dropped, dtype=pl.Int64).implode()))


class _Kept:
    """What is kept of each conflict, in constant space however large a group is."""

    def __init__(self, conflicts: Conflicts) -> None:
        self._missing: dict[int, int] = dict(conflicts.sets.group_by(CONFLICT).len().rows())  # for each set
        self._side: dict[int, int] = {}  # for each group, that of its kept members
        self._anchored_side: dict[int, int] = {}

    def admit(self, memberships: list[tuple[int, int, int, bool]]) -> bool:
        missing, sides, anchored = self._missing, self._side, self._anchored_side
        for _, conflict, side, is_anchor in memberships:
            if missing.get(conflict) == 1 or (sides if is_anchor else anchored).get(conflict, side) != side:
                return False
        for _, conflict, side, is_anchor in memberships:
            if conflict in missing:
                missing[conflict] -= 1
            elif is_anchor:
                sides[conflict] = anchored[conflict] = side
            elif sides.setdefault(conflict, side) != side:
                sides[conflict] = _SEVERAL_SIDES
        return True
