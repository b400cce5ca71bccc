"""SPARQL's solution modifiers, at each time point: projection, ORDER BY and slices.

Slices work on rows that are already judged, and so have no lineage.
"""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np
import polars as pl

from owltemporal.core.frames import frame, put, take, without
from owltemporal.evaluation.axis import (
    END,
    START,
    Integers,
    distinct_places,
    distinct_values,
    is_constant,
    key_numbers,
    order_with_ties,
    overlaps,
    per_value,
    row_series,
    sort_order,
)
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import (
    Table,
    common_time,
    firsts_of_each,
    keys_of,
    may,
    merge,
    row_numbers,
    segments,
    with_columns,
)
from owltemporal.planning import plan as p


def stretches_of(table: Table, keys: Sequence[str]) -> tuple[Table, pl.Series, pl.Series]:
    """The stretches of time in which the rows of a key do not change, and each row with each that it is in."""
    if table.is_empty():
        return with_columns(table, keys), pl.Series(dtype=pl.UInt32), pl.Series(dtype=pl.UInt32)
    if is_constant(table[START]) and is_constant(table[END]):
        examples, groups = distinct_places(key_numbers([table], keys))
        everything = pl.int_range(table.height, dtype=pl.UInt32, eager=True)
        return may(take(with_columns(table, keys), row_series(examples))), everything, row_series(groups)
    found = segments(table, keys)
    rows, numbers = found.memberships()
    used, places = distinct_values(numbers)
    return take(found.table, used), rows, places


def project(table: Table, columns: Sequence[str], tally: str | None) -> Table:
    """The table with just these columns. A `tally` keeps apart the rows that differ only in dropped ones."""
    dropped = [name for name in keys_of(table) if name not in columns]
    if not dropped:
        return with_columns(table, columns)
    if tally is None:
        return merge(with_columns(table, columns))
    return with_columns(put(table, row_numbers(table, dropped).alias(tally)), [*columns, tally])


def with_sort_keys(judged: Table, solutions: Table, node: p.Arrange) -> Table:
    """Judged rows, with the values to order them by from each solution that projects to them."""
    missing = [name for name, _ in node.order if name not in judged.columns]
    if not missing:
        return judged
    solutions = with_columns(may(solutions), dict.fromkeys([*node.columns, *missing]))
    rows, sources = overlaps(judged, solutions, node.columns)
    return put(common_time(judged, rows, solutions, sources), *(solutions[name][sources] for name in missing))


def _order(table: Table, is_descending: Mapping[str, bool], expressions: Expressions) -> Integers:
    """The order of the rows by these columns. Ranking terms is costly, so it stops once no rows tie."""
    keys, counts = [], {}
    for name in is_descending:
        ranks = expressions.ranks(table[name]).alias(name)
        keys.append(ranks.cast(pl.Int64) * -1 if is_descending[name] else ranks)
        counts[name] = int(np.ptp(ranks.to_numpy())) + 1
        if prod(counts.values()) >= table.height or len(keys) == len(is_descending):
            order, has_ties = order_with_ties(key_numbers([frame(keys)], [key.name for key in keys]))
            if not has_ties:
                return order
    # Equal values, such as 1 and 1.0, come in the order of their text: that of their codes differs from run to run.
    spellings = [
        per_value(table[name], lambda codes: expressions.terms.decode(codes).rank("dense")).alias(f"text of {name}")
        for name, count in counts.items()
        if len(distinct_values(table[name])[0]) > count
    ]
    keys += spellings
    return sort_order(key_numbers([frame(keys)], [key.name for key in keys])) if spellings else order


def arrange(table: Table, node: p.Arrange, expressions: Expressions, *, is_single_point: bool) -> Table:
    """The rows in order. Ties are broken by the projected terms, so that every run gives the same."""
    groups = ["group"] if not is_single_point or node.context else []
    if groups:
        stretches, rows, numbers = stretches_of(table, node.context)
        table = put(common_time(table, rows, stretches, numbers), numbers.alias("group"))
    directions = dict(reversed([*node.order, *((name, False) for name in node.columns)]))
    asked = dict.fromkeys([*(name for name, _ in node.order), *node.columns])
    names = [name for name in asked if name in table.columns and not is_constant(table[name])]
    if names and table.height > 1:
        table = take(table, row_series(_order(table, {name: directions[name] for name in names}, expressions)))
    if node.tally is None and table.height > 1 and any(name not in node.columns for name in asked):
        present = [name for name in node.columns if name in table.columns]
        table = take(table, row_series(np.sort(firsts_of_each(key_numbers([table], [*groups, *present])))))
    if node.offset or node.limit is not None:
        place = (pl.int_range(pl.len()).over(groups) if groups else pl.int_range(pl.len())) - node.offset
        table = table.filter(place >= 0) if node.limit is None else table.filter(place >= 0, place < node.limit)
    return without(table, *groups) if groups else table
