"""The same readings as each kind of table."""

import io
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.workloads.files import cached
from benchmarks.workloads.readings import Series

KINDS = ("xlsx", "json", "jsonl", "arrow", "sqlite", "hive")
_PARTITIONS = 10


@dataclass(frozen=True)
class Tables:
    series: Series

    def path(self, kind: str) -> Path:
        return self._partitioned() if kind == "hive" else cached(f"series.{kind}", self, partial(self._content, kind))

    def _frame(self) -> pl.DataFrame:
        return pl.read_parquet(self.series.parquet()).with_columns(pl.col("time").dt.replace_time_zone(None))

    def _content(self, kind: str) -> str | bytes:
        frame = self._frame()
        if kind in ("xlsx", "arrow"):
            (frame.write_excel if kind == "xlsx" else frame.write_ipc)(file := io.BytesIO())
            return file.getvalue()
        frame = frame.with_columns(pl.col("time").dt.strftime("%Y-%m-%dT%H:%M:%S"))
        if kind != "sqlite":
            return frame.write_json() if kind == "json" else frame.write_ndjson()
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute("CREATE TABLE readings (sensor, time, temperature)")
            database.executemany("INSERT INTO readings VALUES (?, ?, ?)", frame.iter_rows())
            database.commit()
            return database.serialize()

    def _partitioned(self) -> Path:
        folder = self.series.parquet().with_suffix(".hive")
        frame = self._frame()
        for number, part in enumerate(frame.iter_slices(frame.height // _PARTITIONS)):
            (folder / f"part={number}").mkdir(parents=True, exist_ok=True)
            part.write_parquet(folder / f"part={number}" / "0.parquet")
        return folder
