"""Stops a large join once it has given the rows that a LIMIT or an ASK will take.

Results are sorted, by ORDER BY and then by their columns, so not just any rows will do. If one operand of the join
binds the first columns of that order, its rows are joined in that order. Once the parts so far have given enough
results, only the rows that tie with the last one can still give an earlier result.
"""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from owltemporal.core.frames import frame, take
from owltemporal.evaluation.axis import key_numbers, row_series, sort_order
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import Table, distinct, is_conditional, keys_of, must, stack, with_columns
from owltemporal.planning import plan as p


class Demand(NamedTuple):
    """What a slice takes from a join. Between the two are only filters, and then projections and BINDs."""

    slice: p.Arrange
    join: p.Join
    filters: list[p.RowExpression]  # the innermost first
    visible: set[p.Column]  # the columns that reach the slice as the join gives them
    keeps_copies: bool  # whether rows that differ only in other columns are different results

    @property
    def order(self) -> dict[p.Column, bool]:
        """The columns that the results are sorted by, each with whether it is descending."""
        order: dict[p.Column, bool] = {}
        for name, is_descending in (*self.slice.order, *((name, False) for name in self.slice.columns)):
            order.setdefault(name, is_descending)
        return order

    def leading(self, rows: Table) -> list[p.Column]:
        """The first columns of the order, as far as these rows settle them."""
        settled = {name for name in self.visible.intersection(rows.columns) if not rows[name].has_nulls()}
        return list(takewhile(settled.__contains__, self.order))

    def can_stop(self, operands: Sequence[Table]) -> bool:
        """Whether the first parts settle the first results.

        They do not if a disputed result is placed by a column that it lacks, as a later part may make it count.
        """
        is_placed_by_others = not set(self.order) <= set(self.slice.columns)
        if is_placed_by_others and any(map(is_conditional, operands)):
            return False
        return not self.order or any(map(self.leading, operands))


def demand_of(plan: p.Arrange) -> Demand | None:
    """The demand of a slice at one time point, if it takes only some rows of a join."""
    if plan.context or (plan.limit is None and (plan.columns or plan.tally is not None)):
        return None
    node, filters = plan.plan, list[p.RowExpression]()
    visible, keeps_copies = {*plan.columns, *(name for name, _ in plan.order)}, plan.tally is not None
    while isinstance(node, p.Project | p.Extend):
        if isinstance(node, p.Extend):
            visible.discard(node.column)
        else:
            visible, keeps_copies = visible.intersection(node.columns), keeps_copies and node.tally is not None
        node = node.plan
    while isinstance(node, p.Filter):
        filters.insert(0, node.condition)
        node = node.plan
    return Demand(plan, node, filters, visible, keeps_copies) if isinstance(node, p.Join) else None


class FirstRows:
    """Orders the rows of one operand for a demand, and says how many of them must be joined."""

    def __init__(self, demand: Demand, expressions: Expressions) -> None:
        self._demand, self._expressions = demand, expressions
        self._wanted = demand.slice.offset + (1 if demand.slice.limit is None else demand.slice.limit)
        self._places = np.zeros(0, np.int64)  # of the ordered rows; equal where their results may come in any order
        self._found: list[Table] = []

    def ordered(self, rows: Table) -> Table:
        names, order = self._demand.leading(rows), self._demand.order
        self._places = np.arange(rows.height)
        if not names:
            return rows
        ranks = (self._expressions.ranks(rows[name]).alias(name) for name in names)
        keys = frame(rank.cast(int) * (-1 if order[rank.name] else 1) for rank in ranks)
        numbers = key_numbers([keys], names)
        sorting = sort_order(numbers)
        self._places = numbers[sorting]
        return take(rows, row_series(sorting))

    def needed(self, done: int, results: Table) -> int:
        """How many of the ordered rows are needed, once `done` are joined and the last part gave these results."""
        demand = self._demand
        shown = [name for name in demand.slice.columns if name in demand.visible]
        results = with_columns(must(results), keys_of(results) if demand.keeps_copies else shown)
        self._found.append(results)
        if sum(map(len, self._found)) >= self._wanted:
            self._found = [distinct(stack(self._found))]
        if sum(map(len, self._found)) < self._wanted:
            return len(self._places)
        return int(self._places.searchsorted(self._places[done - 1], "right"))
