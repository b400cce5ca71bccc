"""What holds in every repair, and in some, without listing them."""

from collections.abc import Collection, Sequence
from functools import cached_property

import polars as pl

from owltemporal.deadline import check_time
from owltemporal.evaluation.bodies import restrict
from owltemporal.evaluation.conditions import COND, TRUE, Circuit
from owltemporal.evaluation.dependencies import Dependencies
from owltemporal.evaluation.facts import FACT
from owltemporal.evaluation.intervals import (
    CERTAIN,
    Table,
    disjoint,
    doubtful,
    keys_of,
    may,
    merge,
    must,
    stack,
)
from owltemporal.evaluation.relations import Relations
from owltemporal.repairs.conflicts import Conflicts
from owltemporal.repairs.encoding import Encoding, holds
from owltemporal.repairs.gates import Gates
from owltemporal.repairs.neighbours import Neighbours
from owltemporal.repairs.preferences import RANK
from owltemporal.repairs.tracing import FIRST_GATE

# A solver takes on unrelated rows until it has this many variables: each model it finds then settles many.
_BATCH_SIZE = 400
_FIRST_QUERY_GATE = 2**50


class Repairs:
    def __init__(self, dependencies: Dependencies, conflicts: Conflicts) -> None:
        self.conflicts, self._dependencies = conflicts, dependencies

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.conflicts)

    @cached_property
    def contested(self) -> pl.DataFrame:
        """The facts that some repair drops, with whether another keeps them."""
        facts = self.conflicts.facts.select(
            *FACT, COND, is_possible=~pl.col(COND).is_in(self.conflicts.impossible.implode())
        )
        if self.conflicts.facts[RANK].n_unique() <= 1:
            return facts
        numbers = facts.filter("is_possible").sort("s", "start")[COND]
        found = self._satisfiable(Circuit(), [*(sign * number for number in numbers for sign in (1, -1))])
        can_stay, can_go = (pl.col(COND).is_in([sign * n for n in found if sign * n > 0]) for sign in (1, -1))
        return facts.filter(can_go | ~pl.col("is_possible")).with_columns(is_possible=can_stay)

    @cached_property
    def uncontested(self) -> Relations:
        """What follows from the facts that every repair keeps."""

        def view(facts: pl.DataFrame) -> pl.DataFrame:
            return facts.join(self._contested_among(facts), on=FACT, how="anti").with_columns(CERTAIN)

        return Relations(self._dependencies, view)

    @cached_property
    def conditional(self) -> Relations:
        """What follows from all facts, under conditions on which contested ones are kept."""

        def view(facts: pl.DataFrame) -> pl.DataFrame:
            marked = facts.join(self._contested_among(facts), on=FACT, how="left")
            return marked.filter(pl.col("is_possible").fill_null(True)).with_columns(pl.col(COND).fill_null(TRUE))

        return Relations(self._dependencies, view, Circuit(FIRST_GATE))

    def _contested_among(self, facts: pl.DataFrame) -> pl.DataFrame:
        return restrict(self.contested, {place: facts[place] for place in "po"})

    def query_circuit(self) -> Circuit:
        """A circuit for one query, on top of that of the conditional relations."""
        return Circuit(_FIRST_QUERY_GATE, self.conditional.circuit)

    def judge(self, table: Table, circuit: Circuit, wanted: Sequence[bool]) -> list[Table]:
        """For each True in `wanted` the rows that hold in every repair, and for each False those in some."""
        rows = disjoint(table, circuit)
        open_rows = doubtful(rows)
        # Rows with the same terms share conditions, and so should share a solver.
        conditions = open_rows.sort(*keys_of(rows), "start")[COND].unique(maintain_order=True)
        # A contested fact alone is in some repair, and not in all.
        conditions = conditions.filter(conditions.abs() >= FIRST_GATE)
        signs = [-1 if in_every else 1 for in_every in wanted]
        goals = [sign * condition for condition in conditions for sign in signs]
        found = self._satisfiable(circuit, goals)
        verdicts = []
        for in_every, sign in zip(wanted, signs, strict=True):
            ruled_out = pl.col(COND).is_in([c for c in conditions if sign * c not in found])
            verdicts.append(merge(stack([must(rows), may(open_rows.filter(ruled_out if in_every else ~ruled_out))])))
        return verdicts

    def _satisfiable(self, circuit: Circuit, goals: Sequence[int]) -> Collection[int]:
        """The conditions that are true in some repair."""
        found: set[int] = set()
        if not goals:
            return found
        gates = Gates(circuit, pl.Series(goals, dtype=pl.Int64))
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
