"""Each kind of table as a frame, read by the library that the product uses for it."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import polars as pl


def read(path: Path) -> pl.DataFrame:
    match path.suffix:
        case ".xlsx":
            return pl.read_excel(path)
        case ".json":
            return pl.DataFrame(json.loads(path.read_bytes()))
        case ".jsonl":
            return pl.DataFrame(list(map(json.loads, path.read_text("utf-8").splitlines())))
        case ".arrow":
            return pl.read_ipc(path)
        case ".sqlite":
            with closing(sqlite3.connect(path)) as database:
                return pl.read_database("SELECT * FROM readings", database)
    return pl.read_parquet(path, hive_partitioning=True)
