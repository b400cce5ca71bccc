"""Values on a line, on which their places compare exactly as `<` compares the values themselves.

That holds only within a *family*, such as the numbers, the times or the strings. One family goes on the line, and
the caller must treat other values as it would without it.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
import polars as pl

from owltemporal.core.frames import put
from owltemporal.core.terms import typed_lexical_forms
from owltemporal.evaluation.axis import Integers, distinct_values, row_series
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import Span, Table, rows_where, times_of, with_times
from owltemporal.expressions.columns import parse_double
from owltemporal.expressions.kernels import as_doubles
from owltemporal.planning import plan as p

OFF_THE_LINE = 0


def places_on_line(columns: Sequence[pl.Series], expressions: Expressions) -> list[Integers]:
    """For each column of codes, the place of each value, from 1. Those of the most used family have one."""
    codes, rows = distinct_values(pl.concat([column.alias("") for column in columns]))
    uses, best = np.bincount(rows.to_numpy()), np.full(len(codes), OFF_THE_LINE, np.int64)
    for values in _families(codes, expressions) if len(codes) else ():
        places = values.rank("dense").fill_null(OFF_THE_LINE).to_numpy().astype(np.int64)
        best = max(best, places, key=lambda one: uses[one != OFF_THE_LINE].sum())
        if (best == OFF_THE_LINE).sum() == codes.null_count():
            break
    return np.split(best[rows.to_numpy()], list(accumulate(map(len, columns[:-1]))))


def _families(codes: pl.Series, expressions: Expressions) -> Iterator[pl.Series]:
    """For each family, what its members are sorted by, and null for the other terms."""
    column = expressions.column(codes)
    doubles = as_doubles(column)
    if (exact := column.form("exact")) is not None:
        is_exact = exact["value"].is_not_null()
        ranks = expressions.ranks(codes).set(~is_exact, None)
        yield ranks
        # Beside a double, an exact number is rounded. Two that round alike would then be both equal and unequal.
        if doubles.filter(is_exact).n_unique() < ranks.filter(is_exact).n_unique():
            doubles = doubles.set(is_exact, None)
    yield doubles
    yield parse_double(typed_lexical_forms(column.texts, "float"))["value"].cast(pl.Float32)
    for form in ("time", "length", "string"):
        if (table := column.form(form)) is not None:
            yield table["value"]


def laid_on_line(
    probes: Table, members: Table, sweep: p.Sweep, span: Span, expressions: Expressions
) -> tuple[Table, Table] | None:
    """The probes with their places, and each member over the places of the probes that pass the comparison with it.

    None if the members change within the span, or if a value is off the line: the comparison may then fail.
    Likewise if a shared column is unbound, since that agrees with any value.
    """
    assert sweep.comparison is not None
    comparison, quiet, (start, end) = sweep.comparison, expressions.quiet(), times_of(members)
    if (start > span.first).any() or (end < span.last).any():
        return None
    if any(name not in side.columns or side[name].has_nulls() for side in (probes, members) for name in sweep.shared):
        return None
    values = [quiet.values(comparison.left, probes), quiet.values(comparison.right, members)]
    asked, own = places = places_on_line(values, quiet)
    if quiet.failed or sum((one == OFF_THE_LINE).sum() for one in places) > sum(map(pl.Series.null_count, values)):
        return None
    if comparison.sign > 0:
        first, last = own + comparison.is_strict, np.full(len(own), asked.max(initial=0))
    else:
        first, last = np.full(len(own), OFF_THE_LINE + 1), own - comparison.is_strict
    covering = rows_where(with_times(members, first, last), (own != OFF_THE_LINE) & (first <= last))
    return put(probes, row_series(asked).alias(sweep.time)), covering
