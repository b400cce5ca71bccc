"""Wall clocks and calendars. Instants and wall-clock times are Int64 microseconds since 1970."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, tzinfo
from typing import Literal

import polars as pl

from owltemporal.durations import Duration
from owltemporal.errors import InputError

SECOND = 1_000_000
MINUTE = 60 * SECOND
DAY = 86_400 * SECOND
YEAR = 366 * DAY

_OFFSET = re.compile(r"([+-])([01]\d|2[0-3])(?::?([0-5]\d))?", re.ASCII)


@dataclass(frozen=True, slots=True)
class Zone:
    """An IANA time zone, or, with no `name`, a fixed offset from UTC."""

    name: str | None = None
    offset: int = 0

    @classmethod
    def of(cls, timezone: str | tzinfo | None) -> "Zone":
        if timezone is None:
            timezone = UTC
        if isinstance(timezone, tzinfo):
            if (fixed := timezone.utcoffset(None)) is not None:
                return cls(offset=fixed // timedelta(microseconds=1))
            name = getattr(timezone, "key", None) or getattr(timezone, "zone", None)
        else:
            name = timezone
        if isinstance(name, str):
            if name.upper() in ("UTC", "Z", "GMT", "ETC/UTC"):
                return cls()
            if match := _OFFSET.fullmatch(name):
                minutes = int(match[2]) * 60 + int(match[3] or 0)
                return cls(offset=minutes * MINUTE * (-1 if match[1] == "-" else 1))
            if _is_known(name):
                return cls(name)
        raise InputError(
            f"Unknown time zone {timezone!r}. Give a name such as Europe/Berlin or an offset such as +02:00."
        )

    @property
    def is_fixed(self) -> bool:
        return self.name is None

    def wall_clock(self, instant: pl.Expr) -> pl.Expr:
        if self.name is None:
            return instant + self.offset
        there = instant.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(self.name)
        return there.dt.replace_time_zone(None).cast(pl.Int64)

    def instant(self, wall_clock: pl.Expr) -> pl.Expr:
        """A time that the clocks repeat or skip is read with the offset from before they changed."""
        if self.name is None:
            return wall_clock - self.offset
        day_before = self._placed(wall_clock - DAY, "earliest")
        return self._placed(wall_clock, "earliest").fill_null(day_before + DAY)

    def repeats_or_skips(self, wall_clock: pl.Expr) -> pl.Expr:
        if self.name is None:
            return pl.lit(False)
        return wall_clock.is_not_null() & self._placed(wall_clock, "null").is_null()

    def _placed(self, wall_clock: pl.Expr, ambiguous: Literal["earliest", "null"]) -> pl.Expr:
        placed = as_datetime(wall_clock).dt.replace_time_zone(self.name, ambiguous=ambiguous, non_existent="null")
        return placed.cast(pl.Int64)


def as_datetime(microseconds: pl.Expr) -> pl.Expr:
    return microseconds.cast(pl.Datetime("us"))


def move_on_calendar(wall_clock: pl.Expr, by: Duration, sign: int) -> pl.Expr:
    """Moves by the months, stopping at the end of a shorter month, and then by the days."""
    if by.months:
        wall_clock = as_datetime(wall_clock).dt.offset_by(f"{sign * by.months}mo").cast(pl.Int64)
    return wall_clock + sign * by.days * DAY


def longest_length(duration: Duration) -> int:
    return (duration.months * 31 + duration.days) * DAY + duration.microseconds


def _is_known(name: str) -> bool:
    if not re.fullmatch(r"[A-Za-z][\w/+-]*", name, re.ASCII):
        return False
    try:
        pl.Series([0], dtype=pl.Datetime("us")).dt.replace_time_zone(name)
    except pl.exceptions.PolarsError:
        return False
    return True
