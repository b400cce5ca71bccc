"""DuckDB, which answers a windowed question about a file with one window function."""

from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.answers import summarise
from benchmarks.samples import Answers, Sample, timed

_HOT_SPELL = """
SELECT sensor, epoch_us(time) AS time FROM '{}'
QUALIFY min(temperature) OVER (PARTITION BY sensor ORDER BY time ROWS 3 PRECEDING) > 50
"""


def hot_spell(table: Path) -> Sample:
    """The rows of `readings.HOT_SPELL`, from the file to columns in memory."""
    import duckdb

    return timed(lambda: duckdb.sql(_HOT_SPELL.format(table)).fetchnumpy(), _summarise)


def _summarise(columns: dict[str, Any]) -> Answers:
    times = pl.Series(columns["time"]).cast(pl.Datetime("us")).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    return summarise(pl.DataFrame({"sensor": columns["sensor"].tolist(), "time": times}))
