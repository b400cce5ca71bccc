"""Regular grids. A grid numbers its cells with all the integers, so it is never written out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from owltemporal.durations import Duration
from owltemporal.errors import InputError
from owltemporal.sources.zones import DAY, YEAR, Zone, as_datetime, longest_length

_FIRST_MONDAY = 4  # days after 1970-01-01
_LONGEST_STEP = 11_000 * YEAR


def read_step(step: object) -> int | Duration | None:
    """The `step` option as a positive integer, or as a duration in just one unit."""
    if step is None:
        return None
    size: object = step
    if isinstance(step, timedelta):
        whole_days = step == timedelta(days=step.days)
        elapsed = step // timedelta(microseconds=1)
        size = None if elapsed <= 0 else Duration(days=step.days) if whole_days else Duration(0, 0, elapsed)
    elif isinstance(step, str):
        text = step.strip()
        size = int(text) if text.isdecimal() and len(text) < 19 else Duration.parse(text)
    if isinstance(size, int) and not isinstance(size, bool) and 0 < size < 10**18:
        return size
    if not isinstance(size, Duration) or not size:
        raise InputError(
            f"The step {step!r} is neither a positive integer nor a duration such as PT5M, P1D, P1W or P1M."
        )
    if sum(map(bool, (size.months, size.days, size.microseconds))) > 1:
        raise InputError(
            f"The step {size} mixes months, days and clock time, so it has no place on the calendar. "
            "Use one of them, as in P18M, P10D or PT36H."
        )
    if longest_length(size) > _LONGEST_STEP:
        raise InputError(f"The step {size} is too long. Use at most P10000Y.")
    return size


class Grid(ABC):
    zone: Zone

    @abstractmethod
    def cell(self, value: pl.Expr) -> pl.Expr:
        """The number of the cell that holds each time."""

    @abstractmethod
    def start(self, cell: pl.Expr) -> pl.Expr:
        """The time at which each cell starts."""

    @abstractmethod
    def wall_clock_start(self, cell: pl.Expr) -> pl.Expr:
        """Where each cell starts on the calendar: midnight for a day, even if the clocks skip it."""

    @abstractmethod
    def cells_in(self, duration: Duration) -> tuple[int, int] | None:
        """The duration in whole cells and a remainder, if that is the same from every cell."""


@dataclass(frozen=True)
class EvenGrid(Grid):
    """Cells of equal length: integers, or elapsed microseconds. Cell 0 starts at `origin`."""

    zone: Zone
    length: int
    origin: int = 0

    def cell(self, value: pl.Expr) -> pl.Expr:
        return (value - self.origin) // self.length

    def start(self, cell: pl.Expr) -> pl.Expr:
        return cell * self.length + self.origin

    def wall_clock_start(self, cell: pl.Expr) -> pl.Expr:
        return self.zone.wall_clock(self.start(cell))

    def cells_in(self, duration: Duration) -> tuple[int, int] | None:
        if duration.months or (duration.days and not self.zone.is_fixed):
            return None
        return divmod(duration.days * DAY + duration.microseconds, self.length)


@dataclass(frozen=True)
class DayGrid(Grid):
    zone: Zone
    days: int

    @property
    def _first_day(self) -> int:
        return _FIRST_MONDAY if self.days % 7 == 0 else 0

    def cell(self, value: pl.Expr) -> pl.Expr:
        return (self.zone.wall_clock(value) // DAY - self._first_day) // self.days

    def start(self, cell: pl.Expr) -> pl.Expr:
        return self.zone.instant(self.wall_clock_start(cell))

    def wall_clock_start(self, cell: pl.Expr) -> pl.Expr:
        return (cell * self.days + self._first_day) * DAY

    def cells_in(self, duration: Duration) -> tuple[int, int] | None:
        if duration.months or (duration.microseconds and not self.zone.is_fixed):
            return None
        return divmod(duration.days * DAY + duration.microseconds, self.days * DAY)


@dataclass(frozen=True)
class MonthGrid(Grid):
    zone: Zone
    months: int

    def cell(self, value: pl.Expr) -> pl.Expr:
        local = as_datetime(self.zone.wall_clock(value))
        return (local.dt.year().cast(pl.Int64) * 12 + local.dt.month() - 1) // self.months

    def start(self, cell: pl.Expr) -> pl.Expr:
        return self.zone.instant(self.wall_clock_start(cell))

    def wall_clock_start(self, cell: pl.Expr) -> pl.Expr:
        month = cell * self.months
        return pl.date(month // 12, month % 12 + 1, 1).cast(pl.Int64) * DAY

    def cells_in(self, duration: Duration) -> tuple[int, int] | None:
        if duration.days or duration.microseconds:
            return None
        return divmod(duration.months, self.months)


def grid_for(step: int | Duration, zone: Zone, first_time: int) -> Grid:
    if isinstance(step, int):
        return EvenGrid(zone, step)
    if step.months:
        return MonthGrid(zone, step.months)
    if step.days:
        return DayGrid(zone, step.days)
    # Hours are elapsed time, so the grid lines up with the wall clock as it stands at the first time.
    wall_clock: int = pl.select(zone.wall_clock(pl.lit(first_time, pl.Int64))).item()
    return EvenGrid(zone, step.microseconds, origin=first_time - wall_clock)
