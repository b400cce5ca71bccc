"""Scans Parquet files on disk, and those with the same columns as one stack (see `stacks`), in one query of Polars."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from owltemporal.core.coded import coded
from owltemporal.core.deadline import check_time, checked
from owltemporal.core.text import listing
from owltemporal.errors import InputError
from owltemporal.sources.documents import PARQUET_MAGIC, reporting_read_errors
from owltemporal.sources.tables.frames import Partition, check_columns, coded_if_text, reporting_errors, with_partition
from owltemporal.sources.tables.stacks import batches
from owltemporal.sources.tables.table import ROW, Demand, RowNumbers, Table

FILE = "#file"  # a column that can be asked for: it is equal in the rows of one file


def is_plain_parquet(path: Path) -> bool:
    """Whether a file is Parquet that is not compressed as a whole, with a path that Polars takes."""
    with reporting_read_errors(str(path)), path.open("rb") as file:
        return file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC and os.path.abspath(path).isprintable()


class ParquetFile:
    """A file that must stay as it was when it was opened."""

    def __init__(self, path: Path, name: str, partition: Partition) -> None:
        self.name, self.path = name, os.path.abspath(path)
        self._version = self._current_version()
        with reporting_errors(name, "Parquet"):
            self.own_rows = pl.scan_parquet(self.path, glob=False, hive_partitioning=False)
            own = self.own_rows.collect_schema()
        self.partition = {key: value for key, value in partition.items() if key not in own}
        self.types = (*own.items(), *((key, type(value)) for key, value in self.partition.items()))

    def _current_version(self) -> tuple[int, int] | None:
        try:
            status = os.stat(self.path)
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns

    def scan(self, offset: int) -> pl.LazyFrame:
        """The rows with the columns of their partition, and numbered in ROW from one past the offset."""
        return with_partition(self.own_rows.with_row_index(ROW, offset + 1), {**self.partition, FILE: offset})

    def check_unchanged(self) -> None:
        if self._current_version() != self._version:
            raise InputError(f"{self.name} has changed or gone since it was opened. Load it again.")


class ParquetStack:
    """Files with the same columns, and the number of rows in each."""

    def __init__(self, files: Sequence[ParquetFile], heights: Sequence[int]) -> None:
        self._files, self.heights = files, heights
        self.numbers = RowNumbers.of([file.name for file in files], heights)
        self.name, self.headings = listing(self.numbers.names), tuple(heading for heading, _ in files[0].types)

    @classmethod
    def all_of(cls, files: Sequence[ParquetFile], most_rows: int) -> list["ParquetStack"]:
        with reporting_errors(listing([file.name for file in files]), "Parquet"):
            counts = pl.collect_all(file.own_rows.select(pl.len()) for file in files) if files else []
        heights = {file: count.item() for file, count in zip(files, counts, strict=True)}
        found = batches(files, lambda file: str(file.types), heights.__getitem__, most_rows)
        return [cls(batch, [heights[file] for file in batch]) for batch in found]

    @cached_property
    def _scans(self) -> list[pl.LazyFrame]:
        return [file.scan(offset) for file, offset in zip(self._files, self.numbers.offsets, strict=True)]

    def read(self, headings: Sequence[str], narrow: Callable[[pl.LazyFrame], pl.LazyFrame]) -> pl.DataFrame:
        """What `narrow` leaves of these columns and ROW."""
        with self._reading(headings):
            return narrow(pl.concat(self._scans).select(pl.selectors.by_name(ROW, *headings))).collect()

    @contextmanager
    def _reading(self, headings: Sequence[str]) -> Iterator[None]:
        """Reports a file that is damaged or has changed."""
        check_time()
        try:
            with reporting_errors(self.name, "Parquet"):
                yield
        except InputError:
            for file, scan in checked(zip(self._files, self._scans, strict=True)):
                with reporting_errors(file.name, "Parquet"):
                    scan.select(pl.selectors.by_name(headings).hash().max()).collect()
            raise
        finally:
            self.check_unchanged()

    def check_unchanged(self) -> None:
        for file in self._files:
            file.check_unchanged()

    def table(self, rows: pl.DataFrame | None = None) -> Table:
        """Rows from `read` as a table, in which the other columns are empty. By default it has no rows."""
        rows = pl.DataFrame(schema={ROW: pl.UInt32}) if rows is None else rows
        empty = pl.repeat(None, rows.height, eager=True)
        columns = tuple(rows.get_column(heading, default=empty) for heading in self.headings)
        stacked = self.numbers if len(self._files) > 1 else None
        return Table(self._files[0].name, self.headings, columns, rows[ROW], stacked=stacked)

    def whole(self, demand: Demand) -> Table:
        """All the rows, with the columns that are used."""
        used = list(filter(demand.uses, self.headings))
        check_columns(self.name, len(used), sum(self.heights))
        partition = self._files[0].partition
        with self._reading(used):
            scan = pl.scan_parquet([file.path for file in self._files], glob=False, hive_partitioning=False)
            own = enumerate(scan.collect_schema().items())
            rows = scan.select(coded_if_text(n, dtype) for n, (name, dtype) in own if name in used).collect().rechunk()
        columns = [pl.int_range(1, sum(self.heights) + 1, dtype=pl.UInt32, eager=True).alias(ROW), *rows.get_columns()]
        for key in partition.keys() & used:
            values = pl.Series(key, [file.partition[key] for file in self._files])
            files = np.repeat(np.arange(len(values), dtype=np.uint32), self.heights)
            columns.append((coded(values) if values.dtype == pl.String else values).gather(files))
        return self.table(pl.DataFrame(columns))
