"""What holds in every repair, and what in some, found without listing the repairs.

A query is evaluated once, on all facts, and each row comes with its lineage over the contested facts. The row is
possible if some repair makes its lineage true, and likely if none makes it false. Sure answers need no search for each
row: they come from the uncontested facts alone. `folding` settles most lineages in arrays, `choices` decides the long
ones over independent conflicts, and a SAT solver the rest.

`dropped_by_one_repair` builds a single repair, for export.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.core.deadline import check_time
from owltemporal.core.frames import put
from owltemporal.evaluation.axis import START, Integers, lay_out, row_series, sort_order
from owltemporal.evaluation.entangled import COMPONENT
from owltemporal.evaluation.facts import FACT
from owltemporal.evaluation.intervals import (
    Table,
    as_certain,
    disjoint_parts,
    keys_of,
    may,
    merge,
    rows_where,
    stack,
)
from owltemporal.evaluation.joins import restrict
from owltemporal.evaluation.lineage import LINEAGE, TRUE, Circuit, Gates
from owltemporal.evaluation.relations import FactView
from owltemporal.repairs import choices
from owltemporal.repairs.components import BEATEN, Components, components_of
from owltemporal.repairs.conflicts import ANCHOR, CONFLICT, Conflicts
from owltemporal.repairs.encoding import Encoding, Neighbours, holds
from owltemporal.repairs.folding import fold
from owltemporal.repairs.preferences import best_first
from owltemporal.repairs.sieves import Sieve, subjects_and_starts
from owltemporal.repairs.tangles import Propagation
from owltemporal.repairs.violations import FIRST_GATE, SIDE

# A solver takes on unrelated rows until it has this many variables: each model it finds then settles many.
_BATCH_SIZE = 400
_STEPS_PER_LINEAGE = 64


class Repairs:
    """The repairs that some conflicts leave, as views of the facts and as questions to a SAT solver."""

    def __init__(self, conflicts: Conflicts) -> None:
        self.conflicts = conflicts

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.conflicts)

    @cached_property
    def components(self) -> Components:
        return components_of(self.conflicts)

    @cached_property
    def contested(self) -> pl.DataFrame:
        """The facts that some repair drops, with whether another keeps them."""
        facts = self.conflicts.facts.select(
            *FACT, LINEAGE, is_possible=~pl.col(LINEAGE).is_in(self.conflicts.impossible.implode())
        )
        if not self.conflicts.is_ranked:
            return (
                facts.filter(~pl.col(LINEAGE).is_in(self._only_tangled().implode()))
                if self.conflicts.tangles
                else facts
            )
        fact, component, sides, side = self.components
        is_searched = (sides == 0) & ~np.isin(fact, self.conflicts.impossible.to_numpy())
        searched = fact[is_searched][np.argsort(component[is_searched], kind="stable")]
        goals = [sign * number for number in searched.tolist() for sign in (1, -1)]
        found = np.fromiter(self._solved(Gates(Circuit(), pl.Series(dtype=pl.Int64)), goals), np.int64)
        staying = np.append(fact[(sides > 0) & (side != BEATEN)], found[found > 0])
        going = np.append(fact[(sides > 1) | ((sides > 0) & (side == BEATEN))], -found[found < 0])
        can_stay, can_go = (pl.col(LINEAGE).is_in(pl.Series(numbers).implode()) for numbers in (staying, going))
        return facts.filter(can_go | ~pl.col("is_possible")).with_columns(is_possible=can_stay)

    def _only_tangled(self) -> pl.Series:
        """The facts of tangles that are in no conflict, and so in every repair."""
        conflicts = self.conflicts
        listed = pl.concat([conflicts.groups[LINEAGE], conflicts.sets[LINEAGE]])
        searched = conflicts.facts.filter(~pl.col(LINEAGE).is_in(listed.implode())).sort("s", START)[LINEAGE].to_list()
        dropped = self._solved(Gates(Circuit(), pl.Series(dtype=pl.Int64)), [-fact for fact in searched])
        return pl.Series([fact for fact in searched if -fact not in dropped], dtype=pl.Int64)

    def count_ties(self) -> tuple[int, int]:
        """How many components have several repairs, and how many there are. A fact that is a conflict alone is none."""
        fact, component = self.components.fact, self.components.component
        is_open = np.isin(fact, self.contested.filter("is_possible")[LINEAGE].to_numpy())
        is_possible = ~np.isin(fact, self.conflicts.impossible.to_numpy())
        return len(np.unique(component[is_open])), len(np.unique(component[is_possible]))

    @cached_property
    def uncontested(self) -> FactView:
        """The facts that every repair keeps."""

        def view(facts: pl.DataFrame) -> pl.DataFrame:
            return as_certain(rows_where(facts, self._marks(facts)[0] == TRUE))

        return FactView(view)

    @cached_property
    def conditional(self) -> FactView:
        """All facts that some repair keeps. The lineage of a contested one is its variable."""

        def view(facts: pl.DataFrame) -> pl.DataFrame:
            lineages, is_possible = self._marks(facts)
            return rows_where(put(facts, pl.Series(LINEAGE, lineages)), is_possible)

        return FactView(view, FIRST_GATE)

    def _marks(self, facts: pl.DataFrame) -> tuple[Integers, NDArray[np.bool_]]:
        """For each of the facts, its lineage and whether some repair keeps it."""
        lineages, is_possible = np.full(facts.height, TRUE), np.ones(facts.height, np.bool_)
        contested = restrict(self.contested, {"p": facts["p"]})
        if not contested.is_empty():
            sieve = Sieve(4 * contested.height)
            sieve.add(*subjects_and_starts(contested))
            near = row_series(np.flatnonzero(sieve.may_have(*subjects_and_starts(facts))))
            found = facts[near].with_columns(row=near).join(contested, on=FACT)
            rows = found["row"].to_numpy()
            lineages[rows], is_possible[rows] = found[LINEAGE].to_numpy(), found["is_possible"].to_numpy()
        return lineages, is_possible

    def judge(self, table: Table, circuit: Circuit, wanted: Sequence[bool]) -> list[Table]:
        """For each True in `wanted` the rows that hold in every repair, and for each False those in some."""
        certain, contested_rows = disjoint_parts(table, circuit)
        # A contested fact alone is in some repair, and not in all.
        is_gate = np.abs(contested_rows[LINEAGE].to_numpy()) >= FIRST_GATE
        # Rows with the same terms share lineages, and so should share a solver.
        places = np.flatnonzero(is_gate)
        places = places[sort_order(lay_out([contested_rows], keys_of(table))[0][0][places])]
        goals = np.outer(contested_rows[LINEAGE].to_numpy()[places], [-1 if in_every else 1 for in_every in wanted])
        found = np.ones((contested_rows.height, len(wanted)), np.bool_)
        found[places] = self._satisfiable(circuit, goals.ravel()).reshape(goals.shape)
        return [
            merge(stack([certain, may(rows_where(contested_rows, is_found != in_every))]))
            for in_every, is_found in zip(wanted, found.T, strict=True)
        ]

    def components_read(self, circuit: Circuit, lineages: pl.Series) -> pl.DataFrame | None:
        """Each of the lineages with each component that it reads; None if that takes more than a few steps for each."""
        edges = circuit.edges().select(node="gate", input=pl.col("input").abs())
        reached = lineages.unique().to_frame(LINEAGE).with_columns(node=pl.col(LINEAGE).abs())
        facts = pl.DataFrame({"node": self.components.fact, COMPONENT: self.components.component})
        found, steps, inputs = [], _STEPS_PER_LINEAGE * reached.height, edges.group_by("node").len()
        for _ in range(_STEPS_PER_LINEAGE):
            found.append(reached.join(facts, on="node").select(LINEAGE, COMPONENT))
            if not (count := reached.join(inputs, on="node")["len"].cast(pl.Int64).sum()):
                return pl.concat(found).unique()
            if (steps := steps - int(count)) < 0:
                break
            reached = reached.join(edges, on="node").select(LINEAGE, node="input").unique()
        return None

    def _satisfiable(self, circuit: Circuit, goals: Integers) -> NDArray[np.bool_]:
        """For each of the `goals`, which are lineages, whether it is true in some repair."""
        if not len(goals):
            return np.zeros(0, np.bool_)
        folded = fold(circuit, goals, self.components)
        if len(folded.open_places):
            left = list(dict.fromkeys(folded.open_goals.tolist()))
            gates = Gates(folded.circuit, pl.Series(left))
            verdicts = choices.decide(gates, left, folded.local_nodes)
            found = [goal for goal, is_satisfiable in verdicts.items() if is_satisfiable]
            found += self._solved(gates, [goal for goal in left if goal not in verdicts])
            folded.is_satisfiable[folded.open_places] = np.isin(folded.open_goals, found)
        return folded.is_satisfiable

    def _solved(self, gates: Gates, goals: Sequence[int]) -> set[int]:
        """Those of the `goals` for which the SAT solver finds a repair."""
        found: set[int] = set()
        place = 0
        while place < len(goals):
            check_time()
            encoding = Encoding(gates, self.neighbours)
            try:
                batch: dict[int, int] = {}
                while place < len(goals) and (encoding.size < _BATCH_SIZE or encoding.shares_with(goals[place])):
                    batch[goals[place]] = encoding.literal(goals[place])
                    place += 1
                while batch:
                    goal, literal = batch.popitem()
                    if model := encoding.solve([literal]):
                        settled = [other for other, its in batch.items() if holds(its, model)]
                        found.update([goal, *settled])
                        for other in settled:
                            del batch[other]
            finally:
                encoding.close()
        return found


_SEVERAL_SIDES = -1


def dropped_by_one_repair(conflicts: Conflicts, order: pl.Series) -> pl.DataFrame:
    """The rows of `conflicts.facts` that one preferred repair drops.

    The facts are taken best first, and each is kept if it completes no conflict with those kept so far. Among facts
    that tie, those that come earlier in `order` win.
    """
    facts = order.to_frame(LINEAGE).join(conflicts.facts, on=LINEAGE, maintain_order="left")
    facts = best_first(conflicts, facts)
    members = conflicts.connections.select(LINEAGE, CONFLICT, SIDE, ANCHOR)
    members = facts.select(LINEAGE).join(members, on=LINEAGE, maintain_order="left")

    kept = _Kept(conflicts)
    dropped = []
    for fact, rows in groupby(members.iter_rows(), itemgetter(0)):
        if not kept.admit(list(rows)):
            dropped.append(fact)
    return conflicts.facts.filter(pl.col(LINEAGE).is_in(pl.Series(dropped, dtype=pl.Int64).implode()))


class _Kept:
    """What is kept of each conflict, in constant space however large a group is."""

    def __init__(self, conflicts: Conflicts) -> None:
        self._missing: dict[int, int] = dict(conflicts.sets.group_by(CONFLICT).len().rows())  # for each set
        self._side: dict[int, int] = {}  # for each group, that of its kept members
        self._anchored_side: dict[int, int] = {}
        self._listed = {*conflicts.groups[CONFLICT], *self._missing} if conflicts.tangles else None
        self._tangled = Propagation(conflicts.tangles) if conflicts.tangles else None

    def admit(self, memberships: list[tuple[int, int, int, bool]]) -> bool:
        """Keep the fact that has these memberships, unless it completes a conflict. Return whether it is kept."""
        missing, sides, anchored = self._missing, self._side, self._anchored_side
        fact = memberships[0][0]
        if self._listed is not None:
            memberships = [membership for membership in memberships if membership[1] in self._listed]
        for _, conflict, side, is_anchor in memberships:
            if missing.get(conflict) == 1 or (sides if is_anchor else anchored).get(conflict, side) != side:
                return False
        if self._tangled and self._tangled.admit([fact]) is not None:
            return False
        for _, conflict, side, is_anchor in memberships:
            if conflict in missing:
                missing[conflict] -= 1
            elif is_anchor:
                sides[conflict] = anchored[conflict] = side
            elif sides.setdefault(conflict, side) != side:
                sides[conflict] = _SEVERAL_SIDES
        return True
