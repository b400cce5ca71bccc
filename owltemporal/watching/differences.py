"""The rows that appeared, went or changed confidence between two answers."""

import polars as pl

from owltemporal.output.answers import CONFIDENCE
from owltemporal.output.changes import AFTER, APPEARED, BEFORE, CHANGED, KIND, WENT

_COPY, _WAS, _IS = " copy", " was", " is"


def differences(before: pl.DataFrame, after: pl.DataFrame, *, has_confidence: bool) -> pl.DataFrame:
    """Both have the same columns of term text. Rows count as often as they occur, and their order does not count."""
    names = [name for name in after.columns if not (has_confidence and name == CONFIDENCE)]

    def numbered(rows: pl.DataFrame, confidence: str, mark: str) -> pl.LazyFrame:
        count = pl.int_range(rows.height, eager=True).alias(_COPY)
        table = pl.DataFrame([*rows, count]).lazy()
        return table.select(
            *(pl.col(name) for name in names),
            pl.col(_COPY).cum_count().over(names) if names else pl.col(_COPY),
            (pl.col(CONFIDENCE).str.strip_chars('"') if has_confidence else pl.lit(None, pl.String)).alias(confidence),
            pl.lit(True).alias(mark),
        )

    both = numbered(before, BEFORE, _WAS).join(
        numbered(after, AFTER, _IS), on=[*names, _COPY], how="full", coalesce=True, nulls_equal=True
    )
    kind = (
        pl.when(pl.col(_IS).is_null())
        .then(pl.lit(WENT))
        .when(pl.col(_WAS).is_null())
        .then(pl.lit(APPEARED))
        .when(pl.col(BEFORE) != pl.col(AFTER))
        .then(pl.lit(CHANGED))
    )
    changed = both.select(*names, BEFORE, AFTER, kind.alias(KIND)).drop_nulls(KIND)
    # What went comes first, so that a reader who keeps the rows never holds an old value beside its successor.
    return changed.sort(KIND, *names, descending=[True, *[False] * len(names)]).collect(engine="in-memory")
