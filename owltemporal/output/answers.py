"""What a query gave, before it takes any particular form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import polars as pl

from owltemporal.prefixes import Prefixes
from owltemporal.sources.timeline import Timeline

CONFIDENCE = "confidence"
CONFIDENCES = ("sure", "likely", "possible")


@dataclass(frozen=True, eq=False)
class Answers:
    """Tables hold terms as text (see `spelling`), with null for unbound."""

    form: Literal["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
    # For SELECT, a column for each variable, named without `?`. For ASK, one row or none; under `all` it has
    # the column CONFIDENCE. For the others, `subject`, `predicate`, `object` and `time`, which is null for a
    # triple of the default graph.
    rows: pl.DataFrame
    semantics: str
    complete: bool
    notices: tuple[str, ...]
    prefixes: Prefixes
    timeline: Timeline
    position: int | None  # the time point that the query was asked at
    # The projected variables that hold times: (t, t) for each AT, (from, to) for each DURING.
    periods: tuple[tuple[str, str], ...] = ()
    # Finds the `individual`, `start` and `end` of each conflict in the data; None if there are none. It can take
    # long, and can raise LimitError.
    conflicts: Callable[[], pl.DataFrame] | None = None
