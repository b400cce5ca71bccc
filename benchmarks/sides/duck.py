"""DuckDB, which answers a windowed question about a file with window functions."""

from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.answers import summarise
from benchmarks.samples import Answers, Sample, timed

# Filtering first takes less than half the time of `min(temperature) OVER (… ROWS 3 PRECEDING)`.
_HOT_SPELL = """
SELECT sensor, epoch_us(time) AS time FROM '{}' WHERE temperature > 50
WINDOW readings AS (PARTITION BY sensor ORDER BY time)
QUALIFY epoch_us(time) - epoch_us(lag(time, 3) OVER readings) = 180e6
    OR epoch_us(time) - epoch_us(TIMESTAMP '2024-03-01') = (row_number() OVER readings - 1) * 60e6
"""


def hot_spell(table: Path) -> Sample:
    """The rows of `readings.HOT_SPELL`, from the file to columns in memory."""
    import duckdb

    duckdb.sql("SET enable_progress_bar = false")
    return timed(lambda: duckdb.sql(_HOT_SPELL.format(table)).fetchnumpy(), _summarise)


def _summarise(columns: dict[str, Any]) -> Answers:
    times = pl.Series(columns["time"]).cast(pl.Datetime("us")).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    return summarise(pl.DataFrame({"sensor": columns["sensor"].tolist(), "time": times}))
