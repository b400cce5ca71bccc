"""The least and the greatest value of one aggregate, for all groups at once, without listing repairs.

Each function looks for a *witness*: the disputed rows that hold in a repair where the aggregate is at one end of its
range. The aggregate is then computed on those rows as under any other semantics, with the same types and rounding. A
value that makes the aggregate fail *spoils* it. It is avoided wherever some repair can, but for one more witness, which
shows the failure.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.core.deadline import checked
from owltemporal.core.frames import frame, is_bound
from owltemporal.engine.ranges.outcomes import RepairEvaluator
from owltemporal.evaluation.axis import Integers, distinct_values, row_series
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.groups import GROUP, VALUE, aggregated, value_ranks
from owltemporal.evaluation.intervals import Table, conditional_rows, must, with_columns
from owltemporal.evaluation.lineage import LINEAGE
from owltemporal.expressions.summands import summands
from owltemporal.expressions.values import Length, Number, read
from owltemporal.repairs.ranges import Disputes, Flags, Weights
from owltemporal.sparql.algebra import Aggregate

FUNCTIONS = ("COUNT", "SUM", "AVG", "MIN", "MAX")
FEW_OPTIONS = 32  # past these, a part is searched by MaxSAT


class NotAddableError(Exception):
    """The values are not all finite numbers, nor all durations, so their sums have no order."""


def extreme_values(
    evaluator: RepairEvaluator, aggregate: Aggregate, members: Table, groups: Table, *, is_grouped: bool
) -> list[tuple[pl.Series, Flags]]:
    """Columns with a value for each of the groups, among which are its least and its greatest, and any failure.

    Each comes with the groups that have no rows in its witness.
    `members` is settled, and has the columns GROUP and VALUE. If it `is_grouped`, a group exists only with rows.
    """
    function, expressions = aggregate.function, evaluator.expressions
    if aggregate.distinct and function not in ("MIN", "MAX"):
        members = evaluator.settled(with_columns(members, [GROUP, VALUE]))
    aggregate = replace(aggregate, distinct=False)
    certain, disputed = must(members).select(GROUP, VALUE), conditional_rows(members)
    sizes = np.bincount(certain[GROUP].to_numpy(), minlength=groups.height)
    if disputed.is_empty():
        return [(aggregated(aggregate, certain, groups, expressions), sizes == 0)]
    if function in ("MIN", "MAX"):  # of the certain rows, only the extreme one matters
        filled = row_series(np.flatnonzero(sizes))
        extreme = aggregated(aggregate, certain, groups, expressions)[filled]
        certain = frame([filled.alias(GROUP), extreme.alias(VALUE)])

    numbers, values = disputed[GROUP].to_numpy().astype(np.int64), disputed[VALUE]
    lineages = disputed[LINEAGE].to_numpy()
    with closing(Disputes(evaluator.repairs, evaluator.circuit, numbers, lineages, FEW_OPTIONS)) as disputes:
        is_unbound, nothing = ~is_bound(values).to_numpy(), np.zeros(len(values), np.bool_)
        if function == "COUNT":
            spoils = nothing
            witnesses = [disputes.heaviest(sign * (~is_unbound).astype(np.int64), nothing) for sign in (-1, 1)]
        elif function == "SUM":
            amounts, spoils = whole_amounts(values, expressions)
            witnesses = [disputes.heaviest(sign * amounts.astype(object), spoils) for sign in (-1, 1)]
        elif function == "AVG":
            amounts, spoils = whole_amounts(pl.concat([values, certain[VALUE]]), expressions)
            sums = _totals(certain[GROUP].to_numpy(), amounts[len(values) :], groups.height)
            amounts, spoils = amounts[: len(values)].astype(object), spoils[: len(values)]
            witnesses = [_greatest_mean(disputes, sign * amounts, spoils, sign * sums, sizes) for sign in (-1, 1)]
            if not is_grouped:  # the mean of no rows is 0
                witnesses.append(disputes.having(nothing, ~nothing))
        else:
            ranks = value_ranks(values, expressions).to_numpy().astype(np.int64)
            ranks = ranks if function == "MAX" else ranks.max() - ranks
            spoils = is_unbound
            witnesses = list(_extreme_maxima(disputes, ranks, spoils, sizes > 0))
        if spoils.any():
            witnesses.append(disputes.having(spoils, nothing))

    def value_in(witness: Flags) -> tuple[pl.Series, Flags]:
        rows = pl.concat([certain, disputed.select(GROUP, VALUE).filter(witness)])
        codes = aggregated(aggregate, rows, groups, expressions)
        is_empty = sizes + np.bincount(numbers[witness], minlength=groups.height) == 0
        return codes.scatter(np.flatnonzero(is_empty), None) if function == "AVG" and is_grouped else codes, is_empty

    return list(map(value_in, witnesses))


def _greatest_mean(disputes: Disputes, amounts: Weights, spoils: Flags, sums: Weights, sizes: Integers) -> Flags:
    """The witness of the greatest mean. `sums` and `sizes` are those of each group's certain rows.

    A repair has a mean above m exactly if the differences between its values and m add up to more than 0. So the repair
    in which they add up to most gives the next m, until that is no better (Dinkelbach, "On nonlinear fractional
    programming", section 3). All is multiplied by the number of rows, to stay in the integers.
    """
    groups = disputes.groups

    def fraction(witness: Flags) -> tuple[Weights, Weights]:
        counts = sizes + np.bincount(groups[witness], minlength=len(sizes))
        return sums + _totals(groups[witness], amounts[witness], len(sizes)), counts.astype(object)

    witness, is_better = disputes.having(~spoils, spoils), np.ones(len(sizes), np.bool_)
    while is_better.any():
        total, count = fraction(witness)
        candidate = disputes.heaviest(np.where(is_better[groups], amounts * count[groups] - total[groups], 0), spoils)
        other_total, other_count = fraction(candidate)
        is_better &= other_total * count > total * other_count
        witness = np.where(is_better[groups], candidate, witness)
    return witness


def _extreme_maxima(disputes: Disputes, ranks: Integers, spoils: Flags, is_filled: Flags) -> Iterator[Flags]:
    """The witnesses of the least and the greatest maximum of the ranks. A group `is_filled` if it has certain rows.

    Each is found by bisection, as the highest *level* that some repair reaches. For the greatest, a repair reaches a
    level if it has a row of that rank or above. For the least, it does if it has a row, but none of so many top ranks.
    """
    groups, top = disputes.groups, int(ranks.max()) + 1

    def in_group(rows: Flags) -> Flags:
        return np.bincount(groups[rows], minlength=len(is_filled)) > 0

    for is_least in (True, False):
        witness = disputes.having(~spoils, spoils)
        reached, missed = np.zeros(len(is_filled), np.int64), np.full(len(is_filled), top + 1)
        while (missed - reached > 1).any():
            level = (reached + missed) // 2
            shunned = spoils | (ranks >= top - level[groups]) if is_least else spoils
            wanted = ~shunned if is_least else ranks >= level[groups]
            candidate = disputes.having(wanted, shunned)
            is_met = (in_group(candidate & wanted) | (is_filled & is_least)) & ~in_group(candidate & shunned)
            witness = np.where(is_met[groups], candidate, witness)
            reached, missed = np.where(is_met, level, reached), np.where(is_met, missed, level)
        yield witness


def _totals(groups: NDArray[np.integer], amounts: Weights, count: int) -> Weights:
    totals = np.zeros(count, amounts.dtype)
    np.add.at(totals, groups, amounts)
    return totals.astype(object)


def whole_amounts(codes: pl.Series, expressions: Expressions) -> tuple[Weights, Flags]:
    """Each value as a whole number of one unit, and whether it spoils a sum."""
    distinct, places = distinct_values(codes)
    column = expressions.column(distinct)
    exact: list[Any]
    if (found := summands(column, 1)) is not None:
        exact, spoils = found.amounts.to_list(), np.zeros(len(distinct), np.bool_)
    else:
        fractions = [_fraction(text) for text in checked(column.texts)]
        unit = math.lcm(*(fraction.denominator for fraction in fractions if fraction is not None))
        exact = [int((fraction or 0) * unit) for fraction in fractions]
        spoils = np.array([fraction is None for fraction in fractions])
    fits = max(map(abs, exact)) * len(codes) < 2**63
    return np.array(exact, np.int64 if fits else object)[places.to_numpy()], spoils[places.to_numpy()]


def _fraction(text: str | None) -> Fraction | None:
    value = None if text is None else read(text)
    if isinstance(value, Length) or (isinstance(value, Number) and not math.isfinite(value.amount)):
        raise NotAddableError
    return Fraction(value.amount) if isinstance(value, Number) else None
