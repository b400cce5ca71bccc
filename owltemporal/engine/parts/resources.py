"""What a query may use, and the quick test by which most queries are never looked at for splitting."""

import gc
import re
from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from owltemporal.core.memory import available_memory
from owltemporal.errors import InputError
from owltemporal.sources.fact_source import FactSource

BYTES_PER_FACT = 250  # at the peak of a query that reads it; docs/large-data.md has the method
_ALWAYS_FITS = 1_000_000  # facts; up to here, asking the system would cost more than it tells
_WORTH_COLLECTING = 50_000  # facts
_SIZE = re.compile(r"(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", re.IGNORECASE)

Sink = Callable[[pl.DataFrame], None]


class Resources(NamedTuple):
    """What the caller has given a query."""

    memory_limit: float | None = None  # in bytes
    client: object = None  # of Dask, or the address of its scheduler
    sink: Sink | None = None  # takes the rows of each part, if they need no merging

    @property
    def is_given(self) -> bool:
        return self.memory_limit is not None or self.client is not None

    def may_split(self, source: FactSource) -> bool:
        return self.is_given or (source.size > _ALWAYS_FITS and source.size * BYTES_PER_FACT > default_memory_limit())


def default_memory_limit() -> float:
    """Half of what is left, since the estimate of a query's needs is rough."""
    return available_memory() / 2


def collect_garbage(facts: float) -> None:
    """Free a part of so many facts. Its tables hang in cycles, and Python does not know how large they are."""
    if facts > _WORTH_COLLECTING:
        gc.collect()


def read_memory_limit(limit: object) -> float | None:
    """The bytes that a number, or a text such as "4GB" or "512 MiB", stands for."""
    size = limit
    if isinstance(limit, str) and (found := _SIZE.fullmatch(limit.strip())):
        number, prefix, is_binary = found.groups()
        size = float(number) * (1024 if is_binary else 1000) ** " kmgt".index((prefix or " ").lower())
    if size is None or (isinstance(size, int | float) and not isinstance(size, bool) and size > 0):
        return size
    raise InputError(f"Give the memory limit as a size such as 4GB or 500MB, or as a number of bytes, not {limit!r}.")
