"""SPARQL's joins on interval tables: rows combine where their bound variables agree and their times overlap."""

from collections.abc import Callable, Collection, Iterator, Sequence

import polars as pl

from owltemporal.evaluation.axis import END, START, overlaps
from owltemporal.evaluation.conditions import COND, Circuit
from owltemporal.evaluation.intervals import (
    Table,
    common_time,
    complement,
    keys_of,
    merge,
    stack,
    with_columns,
)

_ROW, _EXTENDED = "row", "extended row"


def join(left: Table, right: Table, circuit: Circuit) -> Table:
    left_rows, right_rows = compatible(left, right)
    combined = _combine(left, left_rows, right, right_rows)
    return combined.with_columns(circuit.both(left[COND][left_rows], combined[COND]).alias(COND))


def semi_join(left: Table, right: Table, circuit: Circuit) -> Table:
    return join(left.with_row_index(_ROW), _partners(left, right), circuit).drop(_ROW)


def anti_join(left: Table, right: Table, circuit: Circuit, context: Collection[str] | None = None) -> Table:
    """With a `context` it is MINUS: rows count only if both bind some variable that is not in the context."""
    return _unmatched(left, _partners(left, right, context), circuit)


def left_join(left: Table, right: Table, circuit: Circuit, keep: Callable[[Table], Table] | None = None) -> Table:
    left_rows, right_rows = compatible(left, right)
    matches = _combine(left, left_rows, right, right_rows).with_columns(left_rows.alias(_EXTENDED))
    if keep is not None:
        matches = keep(matches)
    conditions = circuit.both(left[COND].gather(matches[_EXTENDED]), matches[COND])
    matched = matches.drop(_EXTENDED).with_columns(conditions.alias(COND))
    return stack([matched, _unmatched(left, with_columns(matches, [_EXTENDED]).rename({_EXTENDED: _ROW}), circuit)])


def overlaps_of(table: Table, certain: Table) -> Table:
    """The rows of `table` within the intervals that `certain` has for exactly the same keys."""
    rows, others = overlaps(table, certain, keys_of(table))
    return common_time(table, rows, certain, others)


def _combine(left: Table, left_rows: pl.Series, right: Table, right_rows: pl.Series) -> Table:
    """The pairs as rows, under the condition of the right one alone."""
    combined = common_time(left, left_rows, right, right_rows)
    added = [right[COND][right_rows]]
    for name in keys_of(right):
        if name not in left.columns:
            added.append(right[name][right_rows])
        elif left[name].has_nulls():
            added.append(combined[name].fill_null(right[name][right_rows]))
    return combined.with_columns(added)


def _partners(left: Table, right: Table, context: Collection[str] | None = None) -> Table:
    """When each row of `left`, by number, has a partner."""
    right = merge(with_columns(right, [name for name in keys_of(right) if name in left.columns]))
    left_rows, right_rows = compatible(left, right, context)
    times = common_time(with_columns(right, []), right_rows, left, left_rows)
    return merge(times.with_columns(left_rows.alias(_ROW)))


def _unmatched(left: Table, partners: Table, circuit: Circuit) -> Table:
    if partners.is_empty():
        return left
    numbered = left.with_row_index(_ROW)
    is_touched = pl.col(_ROW).is_in(partners[_ROW].implode())
    alone = join(numbered.filter(is_touched), complement(partners, partners, circuit), circuit)
    return stack([numbered.filter(~is_touched), alone]).drop(_ROW)


def compatible(left: Table, right: Table, context: Collection[str] | None = None) -> tuple[pl.Series, pl.Series]:
    """The numbers of the rows that can combine."""
    shared = [name for name in keys_of(left) if name in right.columns]
    if context is None and not any(table[name].has_nulls() for table in (left, right) for name in shared):
        return overlaps(left, right, shared)
    pairs = [(pl.Series(dtype=pl.UInt32), pl.Series(dtype=pl.UInt32))]
    right_parts = list(by_bound_columns(right, shared))
    for left_bound, left_part in by_bound_columns(left, shared):
        for right_bound, right_part in right_parts:
            keys = [name for name in left_bound if name in right_bound]
            if context is None or any(name not in context for name in keys):
                left_rows, right_rows = overlaps(left_part, right_part, keys)
                pairs.append((left_part["number"][left_rows], right_part["number"][right_rows]))
    return pl.concat([pair[0] for pair in pairs]), pl.concat([pair[1] for pair in pairs])


def by_bound_columns(table: Table, columns: Sequence[str]) -> Iterator[tuple[list[str], pl.DataFrame]]:
    """The rows, with their numbers, in parts that bind the same ones of `columns`."""
    rows = table.select(*columns, START, END).with_row_index("number")
    nullable = [name for name in columns if table[name].has_nulls()]
    if not nullable:
        yield list(columns), rows
        return
    for flags, part in rows.group_by(pl.col(name).is_null().alias(f"no {name}") for name in nullable):
        unbound = {name for name, flag in zip(nullable, flags, strict=True) if flag}
        yield [name for name in columns if name not in unbound], part
