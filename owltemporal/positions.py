"""Positions on the timeline: 0 is the first time point, and the integers go on past both ends."""

from dataclasses import dataclass

import polars as pl

# Far beyond any timeline, and small enough that adding a window to it stays within 64 bits.
FOREVER = 2**60


@dataclass(frozen=True, slots=True)
class Offsets:
    """A window that covers `p + low` to `p + high` from every position p. `high` may be FOREVER."""

    low: int
    high: int


@dataclass(frozen=True, eq=False)
class OffsetTable:
    """A window whose extent depends on where it starts.

    From position `first + i` it covers `nearest[i]` to `farthest[i]`, counted in the window's direction,
    so that it is empty where `nearest[i] > farthest[i]`. Both are Int64 series of offsets, not positions.
    """

    first: int
    nearest: pl.Series
    farthest: pl.Series
