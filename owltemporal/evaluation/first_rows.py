"""Stops a large join, or a search for paths, once it has given the rows that a LIMIT or an ASK will take.

Results are sorted, by ORDER BY and then by their columns, so not just any rows will do. If one operand of the join
binds the first columns of that order, its rows are joined in that order. Once the parts so far have given enough
results, only the rows that tie with the last one can still give an earlier result. Paths are searched in the same way,
from the terms at the end that the order begins with.
"""

from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from owltemporal.core.frames import frame, take
from owltemporal.evaluation.axis import key_numbers, row_series, sort_order
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import (
    Table,
    distinct,
    has_unbound,
    is_conditional,
    keys_of,
    may,
    must,
    stack,
    with_columns,
)
from owltemporal.evaluation.joins import SidewaysBindings, restrict
from owltemporal.planning import plan as p
from owltemporal.reasoning.rules import Predicate

_Source = p.Join | p.Match | p.Union
_LEAST_ENDS_FOR_EACH_SEARCHED = 32  # with fewer, finding all paths at once costs less


class Demand(NamedTuple):
    """What a slice takes from a join or a path. Between the two are only filters, and then projections and BINDs."""

    slice: p.Arrange
    source: _Source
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
    """The demand of a slice at one time point, if it takes only some rows of a join or a path."""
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
    return Demand(plan, node, filters, visible, keeps_copies) if isinstance(node, _Source) else None


def leading_ends(demand: Demand, is_closure: Callable[[Predicate], bool]) -> tuple[p.Column, p.Plan] | None:
    """The first column of the order, if it is at one end of a path, and a plan for all the terms at that end."""
    for part in demand.source.parts if isinstance(demand.source, p.Join) else [demand.source]:
        while isinstance(part, p.Filter):
            part = part.plan
        ways = part.parts if isinstance(part, p.Union) else (part,)
        for atom in (way.atom for way in ways if isinstance(way, p.Match) and len(set(way.atom.variables)) == 2):
            end = next(iter(demand.order or atom.variables))
            if end in atom.variables and is_closure(atom.predicate):
                return end, p.Union(tuple(p.Project(way, (end,)) for way in ways))
    return None


def first_paths(
    demand: Demand, ends: Table, rows_for: Callable[[SidewaysBindings], Table], expressions: Expressions
) -> Table | None:
    """The rows that the demand needs, for ever more of the `ends` in turn. None if it takes too many of those."""
    if has_unbound(ends) or not demand.can_stop([ends]):
        return None
    stop, (end,) = FirstRows(demand, expressions), keys_of(ends)
    terms = stop.ordered(distinct(may(ends)))[end]
    found: list[Table] = []
    done, needed = 0, len(terms)
    while done < needed:
        known = {end: terms[done : (done := min(4 * done + 1, needed))]}
        if done * _LEAST_ENDS_FOR_EACH_SEARCHED > len(terms):
            return None
        found.append(restrict(rows_for(known), known))
        if not demand.can_stop([ends, found[-1]]):
            return None
        if needed == len(terms):
            needed = stop.needed(done, found[-1])
    return stack(found) if found else None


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
