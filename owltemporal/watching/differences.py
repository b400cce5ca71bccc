"""The rows that appeared, went or changed confidence between two answers."""

import numpy as np
import polars as pl

from owltemporal.evaluation.axis import Integers, dense_ranks, key_numbers, row_series, sort_order
from owltemporal.evaluation.terms import Terms
from owltemporal.output.answers import CONFIDENCE
from owltemporal.output.changes import AFTER, APPEARED, BEFORE, CHANGED, KIND, WENT


def differences(before: pl.DataFrame, after: pl.DataFrame, terms: Terms, *, has_confidence: bool) -> pl.DataFrame:
    """Both have the same columns of term text. Rows count as often as they occur, and their order does not count."""
    names = [name for name in after.columns if not (has_confidence and name == CONFIDENCE)]
    coded = [pl.DataFrame([terms.encode(rows[name]) for name in names]) if names else rows for rows in (before, after)]
    old, new = (_told_apart(keys) for keys in np.split(dense_ranks(key_numbers(coded, names)), [before.height]))
    _, old_rows, new_rows = np.intersect1d(old, new, assume_unique=True, return_indices=True)

    def listed(
        kind: str, rows: pl.DataFrame, places: Integers, was: Integers | None, now: Integers | None
    ) -> pl.DataFrame:
        columns = [rows[name][row_series(places)] for name in names]
        columns.append(pl.Series(KIND, [kind]).new_from_index(0, len(places)))
        for name, table, found in ((BEFORE, before, was), (AFTER, after, now)):
            if has_confidence and found is not None:
                columns.append(table[CONFIDENCE][row_series(found)].str.strip_chars('"').alias(name))
            else:
                columns.append(pl.Series(name, dtype=pl.String).clear(len(places)))
        return pl.DataFrame(columns)

    went, appeared = np.delete(np.arange(len(old)), old_rows), np.delete(np.arange(len(new)), new_rows)
    parts = [listed(WENT, before, went, went, None), listed(APPEARED, after, appeared, None, appeared)]
    if has_confidence:
        differs = (before[CONFIDENCE][row_series(old_rows)] != after[CONFIDENCE][row_series(new_rows)]).to_numpy()
        parts.append(listed(CHANGED, after, new_rows[differs], old_rows[differs], new_rows[differs]))
    return pl.concat(parts)


def _told_apart(keys: Integers) -> Integers:
    """Each key together with the number of equal ones before it."""
    order = sort_order(keys)
    copies = np.empty_like(keys)
    copies[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    return (keys << 31) | copies
