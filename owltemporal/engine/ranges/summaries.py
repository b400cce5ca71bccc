"""Every combination of values that the aggregates of one group have together in some repair.

The outcomes of a group double with each dispute, but its aggregates tell few of them apart: a hundred disputed rows
have at most 101 counts. A *summary* is what the aggregates need to know of a set of rows, such as its size, its total
or its greatest value. The parts of a group are independent, so they are taken one by one, and only one outcome is kept
for each summary so far, as in dynamic programming for subset sums. The aggregates are then computed on those outcomes.
"""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from owltemporal.core.deadline import check_time, checked
from owltemporal.core.frames import frame, is_bound, put, take
from owltemporal.engine.ranges.extremes import NotAddableError, whole_amounts
from owltemporal.engine.ranges.outcomes import MOST_OUTCOMES, RepairEvaluator
from owltemporal.errors import LimitError
from owltemporal.evaluation.axis import Integers, row_series, sort_order, spread
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.groups import GROUP, VALUE, aggregated, value_ranks
from owltemporal.evaluation.intervals import Table, stack
from owltemporal.evaluation.lineage import LINEAGE, TRUE
from owltemporal.repairs.ranges import Disputes, Flags, Option
from owltemporal.sparql.algebra import Aggregate

ROWS_AT_ONCE = 2_000_000
_Chain = tuple[Option, "_Chain"] | None  # the option taken in each part so far, last first


class _Measure(NamedTuple):
    """One entry of a summary."""

    of_row: Sequence[Any]  # by disputed row
    combine: Callable[[Any, Any], Any]
    nothing: Any  # of no rows
    of_certain: Sequence[Any] | None = None  # by group, where the certain rows hide some differences


class _Members(NamedTuple):
    """The group of each row, and the numbers of the rows of each kind. The certain ones are in order of group."""

    groups: Integers
    group_count: int
    disputed: Integers
    certain: Integers

    def total(self, amounts: np.ndarray) -> _Measure:
        return _Measure(amounts[self.disputed].tolist(), operator.add, 0)

    def greatest(self, ranks: Integers | Flags) -> _Measure:
        ranks, of_certain = ranks.astype(np.int64), np.zeros(self.group_count, np.int64)
        np.maximum.at(of_certain, self.groups[self.certain], ranks[self.certain])
        return _Measure(ranks[self.disputed].tolist(), max, 0, of_certain.tolist())


def distinct_outcomes(
    evaluator: RepairEvaluator,
    aggregates: Mapping[str, tuple[Aggregate, pl.Series]],
    lineages: Table,
    numbers: pl.Series,
    groups: Table,
    what: str,
) -> tuple[Table, Flags]:
    """A row of `groups` for each summary, with a column for each aggregate; and whether that outcome has no rows.

    Each aggregate comes with its argument in each of the settled rows, which have these `lineages` and group `numbers`.
    An error says `what` needs too many summaries.
    """
    owners, gates, expressions = (
        numbers.to_numpy().astype(np.int64),
        lineages[LINEAGE].to_numpy(),
        evaluator.expressions,
    )
    certain = np.flatnonzero(gates == TRUE)
    members = _Members(owners, groups.height, np.flatnonzero(gates != TRUE), certain[sort_order(owners[certain])])
    options: dict[int, list[list[Option]]] | None = {}
    measures = [members.greatest(np.ones(len(owners), np.bool_))]
    if len(members.disputed):
        rows = members.disputed
        with closing(Disputes(evaluator.repairs, evaluator.circuit, owners[rows], gates[rows], MOST_OUTCOMES)) as found:
            options = found.options()
        measures += [one for pair in aggregates.values() for one in _measures(*pair, members, expressions)]
    if options is None:
        raise _too_many(what)

    sizes = np.bincount(owners[certain], minlength=groups.height)
    firsts, tables, empties = np.cumsum(sizes) - sizes, [], []
    for batch in _batches(options, measures, sizes.tolist(), what):
        owner, lengths = np.array([[group, len(rows)] for group, rows in batch], np.int64).reshape(-1, 2).T
        outcomes, places = spread(firsts[owner], (firsts + sizes)[owner], "The list of outcomes")
        chosen = np.array([row for _, rows in batch for row in rows], np.int64)
        listed = row_series(np.append(members.certain[places], members.disputed[chosen]))
        outcome = row_series(np.append(outcomes, np.repeat(np.arange(len(batch)), lengths))).alias(GROUP)
        table = take(groups, row_series(owner))
        for name, (aggregate, values) in aggregates.items():
            inputs = frame([outcome, values[listed].alias(VALUE)])
            table = put(table, aggregated(aggregate, inputs, table, expressions).alias(name))
        tables.append(table)
        empties.append(sizes[owner] + lengths == 0)
    return stack(tables), np.concatenate(empties)


def _measures(aggregate: Aggregate, values: pl.Series, members: _Members, expressions: Expressions) -> list[_Measure]:
    """What settles the aggregate's value. Failing all else, that is the very values."""
    function, has_value = aggregate.function, is_bound(values).to_numpy()
    if function in ("MIN", "MAX"):
        ranks = value_ranks(values, expressions).to_numpy().astype(np.int64)
        return [
            members.greatest(1 + (ranks if function == "MAX" else ranks.max() - ranks)),
            members.greatest(~has_value),
        ]
    if function == "COUNT" and not aggregate.distinct:
        return [members.total(has_value.astype(np.int64))]
    if function in ("SUM", "AVG") and not aggregate.distinct:
        with suppress(NotAddableError):
            amounts, spoils = whole_amounts(values, expressions)
            counts = [members.total(np.ones(len(values), np.int64))] if function == "AVG" else []
            return [members.total(amounts), members.greatest(spoils), *counts]
    codes = values[row_series(members.disputed)].cast(pl.Int64).fill_null(-1).to_list()
    if aggregate.distinct:
        return [_Measure([frozenset([code]) for code in codes], operator.or_, frozenset())]
    return [_Measure([(code,) for code in codes], lambda some, others: tuple(sorted(some + others)), ())]


def _batches(
    options: Mapping[int, list[list[Option]]], measures: Sequence[_Measure], sizes: Sequence[int], what: str
) -> Iterator[list[tuple[int, list[int]]]]:
    """Each outcome as its group and its disputed rows, in lists that fit in memory. `sizes` counts certain rows."""
    batch: list[tuple[int, list[int]]] = []
    count = 0
    for group, size in checked(enumerate(sizes)):
        for chain in _outcomes(group, options[group], measures, what) if group in options else [None]:
            if count > ROWS_AT_ONCE:
                yield batch
                batch, count = [], 0
            batch.append((group, _rows_of(chain)))
            count += size + len(batch[-1][1])
    yield batch


def _outcomes(group: int, parts: list[list[Option]], measures: Sequence[_Measure], what: str) -> list[_Chain]:
    """One outcome of the group for each summary."""
    combines = [measure.combine for measure in measures]
    start = tuple(one.nothing if one.of_certain is None else one.of_certain[group] for one in measures)
    found: dict[tuple[Any, ...], _Chain] = {start: None}

    def summary_of(option: Option) -> tuple[Any, ...]:
        return tuple(reduce(one.combine, (one.of_row[row] for row in option), one.nothing) for one in measures)

    # Parts that add no summaries go first, while the list is short.
    for ways in sorted(({summary_of(option): option for option in part} for part in checked(parts)), key=len):
        before, found = found, {}
        for added, option in ways.items():
            check_time()
            for summary, chain in before.items():
                found[tuple(map(operator.call, combines, summary, added))] = (option, chain)
            if len(found) > MOST_OUTCOMES:
                raise _too_many(what)
    return list(found.values())


def _rows_of(chain: _Chain) -> list[int]:
    rows: list[int] = []
    while chain is not None:
        option, chain = chain
        rows += option
    return rows


def _too_many(what: str) -> LimitError:
    return LimitError(
        f"Under range, {what} takes a list of the values that the aggregates can have together. That is more than "
        f"{MOST_OUTCOMES:,} for one group here. Make the groups smaller, round the values, or select plain COUNT, SUM, "
        "AVG, MIN and MAX, which need no list, and go on from their bounds."
    )
