"""How facts of equal priority are ranked. A fact of a higher rank wins, as one of a higher priority does."""

from enum import StrEnum

import polars as pl

from owltemporal.errors import InputError
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.facts import Facts
from owltemporal.rewriting.scans import GRAPH

RANK = "rank"


class Preference(StrEnum):
    NONE = "none"
    NEWER = "newer"


def read_preference(name: object, default: Preference) -> Preference:
    try:
        return default if name is None else Preference(str(name).lower())
    except ValueError:
        raise InputError(f"There is no preference {name!r}. Choose newer, or none.") from None


def ranked_graphs(facts: Facts) -> pl.DataFrame:
    """Each graph's positions and `priority`, with a rank for each preference. RANK is the one for none."""
    times = facts.dataset.stated_times.sort("priority", "stated_start", nulls_last=False)
    return times.select(
        facts.terms.encode(times["graph"]).alias(GRAPH),
        START,
        END,
        "priority",
        pl.col("priority").alias(RANK),
        pl.col("priority").alias(Preference.NONE),
        pl.struct("priority", "stated_start").rle_id().cast(pl.Int64).alias(Preference.NEWER),
    )
