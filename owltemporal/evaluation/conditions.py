"""A Boolean circuit for rows that hold only under a condition.

A condition is an integer: TRUE, a variable, a gate, or the negative of one for its negation. There is no FALSE,
as a row that never holds is left out. A cycle of gates stands for its least fixpoint.
"""

from collections.abc import Sequence

import polars as pl

COND = "cond"
TRUE = 0
_EDGES = {"gate": pl.Int64, "input": pl.Int64}


class Circuit:
    def __init__(self, first: int = 1, base: "Circuit | None" = None) -> None:
        """`base` is a circuit whose nodes this one may read; it must stay below `first`."""
        self._next, self._base = first, base
        self._and_edges: list[pl.DataFrame] = []
        self._or_edges: list[pl.DataFrame] = []
        self._single_edges: list[tuple[int, int, bool]] = []

    def reserve(self, count: int) -> pl.Series:
        """New nodes. They are variables unless `define` is called for them."""
        self._next += count
        return pl.int_range(self._next - count, self._next, dtype=pl.Int64, eager=True)

    def define(self, gates: pl.Series, inputs: pl.Series) -> None:
        """Make each reserved node the disjunction of the inputs beside it."""
        self._or_edges.append(pl.DataFrame({"gate": gates, "input": inputs}).unique())

    def both(self, first: pl.Series, second: pl.Series) -> pl.Series:
        if not has_conditions(first):
            return second
        if not has_conditions(second):
            return first
        a, b = pl.col("a"), pl.col("b")
        pairs = pl.DataFrame({"a": first, "b": second})
        needed = pairs.filter(a != TRUE, b != TRUE, a != b).unique()
        needed = needed.with_columns(gate=self.reserve(needed.height))
        self._and_edges += [needed.select("gate", input=side) for side in (a, b)]
        found = pairs.join(needed, on=["a", "b"], how="left", maintain_order="left")
        return found.select(pl.coalesce("gate", pl.when(a == TRUE).then(b).otherwise(a))).to_series()

    def any_by(self, rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
        """One row for each value of `keys`, with the disjunction of its conditions, none of which is TRUE."""
        groups = rows.group_by(keys).agg(pl.col(COND).unique())
        is_single = pl.col(COND).list.len() == 1
        several = groups.filter(~is_single)
        gates = self.reserve(several.height)
        self._or_edges.append(pl.DataFrame({"gate": gates, "input": several[COND]}).explode("input"))
        single = groups.filter(is_single).with_columns(pl.col(COND).list.first())
        return pl.concat([single, several.with_columns(gates.alias(COND))])

    def gate(self, inputs: Sequence[int], *, is_and: bool) -> int:
        """One gate, for callers that make them one by one."""
        if len(inputs) == 1:
            return inputs[0]
        self._next += 1
        self._single_edges += [(self._next - 1, source, is_and) for source in inputs]
        return self._next - 1

    def edges(self) -> pl.DataFrame:
        """Each gate with each of its inputs, and whether it is a conjunction."""
        own = [
            pl.concat([pl.DataFrame(schema=_EDGES), *edges]).with_columns(is_and=is_and)
            for edges, is_and in ((self._and_edges, True), (self._or_edges, False))
        ]
        own.append(pl.DataFrame(self._single_edges, {**_EDGES, "is_and": pl.Boolean}, orient="row"))
        return pl.concat([*own, self._base.edges()] if self._base else own)


def has_conditions(conditions: pl.Series) -> bool:
    return bool(conditions.max() or conditions.min())
