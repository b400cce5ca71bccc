"""Interval tables: coded terms, the positions from `start` to `end` at which they hold, and a condition.

Rows are alternatives: a key holds at a point if any row for it does. A null is an unbound variable.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import polars as pl

from owltemporal.evaluation.axis import END, START, lay_out, overlaps, spread
from owltemporal.evaluation.conditions import COND, TRUE, Circuit, has_conditions
from owltemporal.evaluation.terms import CODE
from owltemporal.positions import FOREVER

Table = pl.DataFrame
_FIXED = (START, END, COND)
CERTAIN = pl.lit(TRUE, pl.Int64).alias(COND)


class Span(NamedTuple):
    first: int = -FOREVER
    last: int = FOREVER


ALL_TIME = Span()


def keys_of(table: Table) -> list[str]:
    return [name for name in table.columns if name not in _FIXED]


def empty(columns: Iterable[str]) -> Table:
    return pl.DataFrame(schema={**dict.fromkeys(columns, CODE), **dict.fromkeys(_FIXED, pl.Int64)})


def throughout(rows: pl.DataFrame, span: Span = ALL_TIME) -> Table:
    """The same rows, at every point of the span."""
    ends = [pl.lit(span.first, pl.Int64).alias(START), pl.lit(span.last, pl.Int64).alias(END)]
    return rows.with_columns(*ends) if COND in rows.columns else rows.with_columns(*ends, CERTAIN)


def unbound_row(columns: Iterable[str], span: Span = ALL_TIME) -> Table:
    return with_columns(pl.DataFrame({START: [span.first], END: [span.last], COND: [TRUE]}), columns)


def with_columns(table: Table, columns: Iterable[str]) -> Table:
    """Exactly these key columns, unbound where the table has none."""
    present = set(table.columns)
    return table.select(*(c if c in present else pl.lit(None, CODE).alias(c) for c in columns), *_FIXED)


def stack(tables: Sequence[Table]) -> Table:
    filled = [table for table in tables if not table.is_empty()]
    columns = list(dict.fromkeys(name for table in tables for name in keys_of(table)))
    return pl.concat([with_columns(table, columns) for table in filled or tables[:1]])


def clip(table: Table, span: Span) -> Table:
    if span == ALL_TIME or table.is_empty():
        return table
    if span.first > span.last:
        return table.clear()
    inside = table.filter(pl.col(END) >= span.first, pl.col(START) <= span.last)
    return inside.with_columns(pl.col(START, END).clip(span.first, span.last))


def moved(position: pl.Expr, offset: int) -> pl.Expr:
    """A position plus an offset, either of which may be infinite."""
    target = position + offset if abs(offset) < FOREVER else pl.lit(offset, pl.Int64)
    return pl.when(position.abs() < FOREVER).then(target).otherwise(position)


def has_unbound(*tables: Table) -> bool:
    return any(table[name].has_nulls() for table in tables for name in keys_of(table))


def is_conditional(table: Table) -> bool:
    return has_conditions(table[COND])


def must(table: Table) -> Table:
    """The rows that hold whatever the conditions are."""
    return table.filter(pl.col(COND) == TRUE)


def may(table: Table) -> Table:
    """All rows, as if every condition held."""
    return table.with_columns(CERTAIN)


def doubtful(table: Table) -> Table:
    return table.filter(pl.col(COND) != TRUE)


def merge(table: Table) -> Table:
    """Join certain intervals that touch, and drop the doubtful stretches that they cover."""
    if table.height <= 1:
        return table
    if not is_conditional(table):
        return _coalesce(table)
    certain = _coalesce(must(table))
    return pl.concat([certain, subtract(doubtful(table).unique(), certain)])


def _coalesce(table: Table) -> Table:
    if table.height <= 1:
        return table
    ((low, high),) = lay_out([table], keys_of(table))
    order = low.arg_sort()
    laid = pl.DataFrame({"row": order, "low": low.gather(order), "high": high.gather(order)})
    reach = pl.col("high").cum_max()
    begins = (pl.col("low") > reach.shift(1) + 1).fill_null(True)
    furthest = pl.when(pl.col("high") == reach).then("row").forward_fill()
    runs = laid.with_columns(begins=begins, furthest=furthest).select(
        pl.col("row").filter("begins"), pl.col("furthest").filter(pl.col("begins").shift(-1, fill_value=True))
    )
    return table[runs["row"]].with_columns(table[END].gather(runs["furthest"]))


def common_time(left: Table, left_rows: pl.Series, right: Table, right_rows: pl.Series) -> Table:
    """The given rows of `left`, each cut down to the interval of the row of `right` beside it."""
    return left[left_rows].with_columns(
        pl.max_horizontal(START, pl.lit(right[START].gather(right_rows))).alias(START),
        pl.min_horizontal(END, pl.lit(right[END].gather(right_rows))).alias(END),
    )


def subtract(table: Table, certain: Table) -> Table:
    """The rows of `table` outside the intervals that `certain`, which is merged, has for their keys."""
    if table.is_empty() or certain.is_empty():
        return table
    keys = keys_of(certain)
    _, touching = overlaps(table, certain, keys)
    if touching.is_empty():
        return table
    free = _gaps(certain[touching.unique()], table.select(*keys, CERTAIN).unique())
    rows, gaps = overlaps(table, free, keys)
    return common_time(table, rows, free, gaps)


def _gaps(disjoint: Table, universe: pl.DataFrame) -> Table:
    """For each key of `universe`, the intervals in which `disjoint` has no row."""
    keys = keys_of(disjoint)
    if disjoint.is_empty():
        return with_columns(throughout(universe), keys)
    ((low, _),) = lay_out([disjoint], keys)
    rows = may(disjoint[low.arg_sort()])
    is_first = pl.any_horizontal(pl.int_range(pl.len()) == 0, *(pl.col(k).ne_missing(pl.col(k).shift(1)) for k in keys))
    before = rows.with_columns(
        pl.when(is_first).then(-FOREVER).otherwise(pl.col(END).shift(1) + 1).alias(START),
        (pl.col(START) - 1).alias(END),
    )
    after = rows.filter(is_first.shift(-1, fill_value=True), pl.col(END) < FOREVER)
    found = [before.filter(pl.col(START) <= pl.col(END))]
    found.append(after.with_columns((pl.col(END) + 1).alias(START), pl.lit(FOREVER, pl.Int64).alias(END)))
    if keys:
        found.append(throughout(universe.join(rows.select(keys).unique(), on=keys, how="anti", nulls_equal=True)))
    return stack(found)


def complement(table: Table, universe: pl.DataFrame, circuit: Circuit) -> Table:
    """When each key of `universe` does not hold. Every key of `table` must be among them."""
    settled = disjoint(table, circuit)
    gaps = _gaps(settled, universe.select(*keys_of(table), CERTAIN).unique())
    return stack([gaps, doubtful(settled).with_columns(-pl.col(COND))])


class Segments(NamedTuple):
    """Stretches in which no interval of a key starts or ends. Row r covers `first[r]` up to `stop[r]`."""

    table: Table  # by number; some lie between the rows, and cover nothing
    first: pl.Series
    stop: pl.Series

    def memberships(self) -> tuple[pl.Series, pl.Series]:
        """Every row with every segment that it covers."""
        return spread(self.first, self.stop, "Cutting intervals where others start and end")


def segments(table: Table, keys: Sequence[str]) -> Segments:
    ((low, high),) = lay_out([table], keys)
    starts = table.select(*keys, START, place=low)
    stops = table.select(*keys, (pl.col(END) + 1).alias(START), place=high + 1)
    cuts = pl.concat([starts, stops]).unique("place").sort("place")
    stretches = cuts.select(*keys, START, (pl.col(START).shift(-1) - 1).alias(END)).with_columns(CERTAIN)
    return Segments(stretches, cuts["place"].search_sorted(low), cuts["place"].search_sorted(high + 1))


def cut(table: Table, others: Table) -> Table:
    """The rows of `table`, cut wherever a row of `others` with the same key starts or ends."""
    keys = keys_of(others)
    stretches, first, stop = segments(stack([with_columns(table, keys), others]), keys)
    rows, numbers = Segments(stretches, first[: table.height], stop[: table.height]).memberships()
    return common_time(table, rows, stretches, numbers)


def disjoint(table: Table, circuit: Circuit) -> Table:
    """The same table with at most one row for each key and point."""
    merged = merge(table)
    if not is_conditional(merged):
        return merged
    open_rows = doubtful(merged)
    stretches = segments(open_rows, keys_of(table))
    if (stretches.stop - stretches.first).cast(pl.Int64).sum() <= 8 * open_rows.height:
        rows, numbers = stretches.memberships()
        inputs = pl.DataFrame({"segment": numbers, COND: open_rows[COND].gather(rows)})
    else:
        inputs = _through_blocks(stretches, open_rows[COND], circuit)
    gates = circuit.any_by(inputs, ["segment"])
    return stack([must(merged), stretches.table[gates["segment"]].with_columns(gates[COND])])


def _through_blocks(stretches: Segments, conditions: pl.Series, circuit: Circuit) -> pl.DataFrame:
    """The conditions that cover each segment, shared through a segment tree where rows are long."""
    first, stop = pl.col("first"), pl.col("stop")
    ranges = pl.DataFrame({"first": stretches.first, "stop": stretches.stop, COND: conditions}).cast(pl.Int64)
    inputs, size = [], 1
    while not ranges.is_empty():
        ends = [ranges.filter(first % 2 == 1).select(COND, block=first)]
        ends.append(ranges.filter(stop % 2 == 1).select(COND, block=stop - 1))
        blocks = circuit.any_by(pl.concat(ends), ["block"])
        rows, numbers = spread(blocks["block"] * size, (blocks["block"] + 1) * size, "A condition")
        inputs.append(pl.DataFrame({"segment": numbers, COND: blocks[COND].gather(rows)}))
        ranges = ranges.with_columns((first + 1) // 2, stop // 2).filter(first < stop)
        size *= 2
    return pl.concat(inputs)


def row_numbers(rows: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
    """A number for each row, equal where these columns are."""
    if not columns:
        return pl.zeros(rows.height, CODE, eager=True)
    ((low, _),) = lay_out([throughout(rows.select(columns))], columns)
    return low.rank("dense").cast(CODE)
