"""The stretch of the timeline that a picture shows, its columns, and its ticks. Every point is equally wide."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.errors import InputError
from owltemporal.sources.timeline import Timeline
from owltemporal.sources.times import Kind

CHARACTER_WIDTH = 7.3  # of the picture's font, with a little to spare
_NARROWEST_COLUMN = 3
_FEWEST_POINTS = 24  # a short answer is still shown with its surroundings
_MOST_TICKS = 8
_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12000, 24000)
_SECONDS = (1, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800, 604800, 1209600)


class Tick(NamedTuple):
    x: float
    label: str
    day: str = ""  # goes under a time of day


class TimeAxis:
    def __init__(self, timeline: Timeline, periods: pl.DataFrame, left: float, width: float) -> None:
        """It covers the `periods` with a margin, or else the whole timeline."""
        self._timeline, self._left, self._width = timeline, left, width
        self.first, self.last = 0, timeline.size - 1
        if periods.height:
            ends = periods.select(pl.col("start").min(), pl.col("end").max())
            first, last = (min(max(end, 0), self.last) for end in ends.row(0))
            size = min(max(_FEWEST_POINTS, (last - first + 1) * 21 // 20), timeline.size)
            self.first = min(max((first + last + 1 - size) // 2, 0), timeline.size - size)
            self.last = self.first + size - 1
        self.points = self.last - self.first + 1
        self.columns = min(self.points, int(width // _NARROWEST_COLUMN))

    def x(self, column: float) -> float:
        return self._left + column * self._width / self.columns

    def counts(self, periods: pl.DataFrame) -> NDArray[np.int64]:
        """How many of the periods touch each column."""
        inside = periods.filter(pl.col("end") >= self.first, pl.col("start") <= self.last)
        changes = np.zeros(self.columns + 1, dtype=np.int64)
        for name, beyond, change in (("start", 0, 1), ("end", 1, -1)):
            offsets = inside[name].clip(self.first, self.last).to_numpy() - self.first
            columns = np.minimum((offsets + 0.5) * (self.columns / self.points), self.columns - 1).astype(np.int64)
            np.add.at(changes, columns + beyond, change)
        return np.cumsum(changes[:-1])

    def ticks(self) -> list[Tick]:
        """At round times if the points are many; else, or if that gives too few, at evenly spaced points."""
        if self.points > 2 * _FEWEST_POINTS:
            with suppress(ValueError, OverflowError, InputError):  # years that Python's calendar does not have
                if len(ticks := _spaced(list(self._round_ticks()))) > 2:
                    return ticks
        positions = range(self.first, self.last + 1, -(-self.points // _MOST_TICKS))
        labels = [self._timeline.label(position) for position in positions]
        return _spaced([self._tick(p, *text) for p, text in zip(positions, _split(labels), strict=True)])

    def _tick(self, position: int, label: str, day: str) -> Tick:
        return Tick(self._left + (position - self.first + 0.5) * self._width / self.points, label, day)

    def _round_ticks(self) -> Iterator[Tick]:
        timeline = self._timeline
        first, last = timeline.label(self.first), timeline.label(self.last)
        if timeline.kind is Kind.INTEGER:
            times = labels = list(map(str, _round_numbers(int(first), int(last))))
        else:
            times, labels = _round_times(_wall_clock(first), _wall_clock(last))
        values = pl.Series([timeline.value_of(time) for time in times], dtype=pl.Int64)
        # A time between two points is marked at the later one.
        for position, text in zip(timeline.positions(values - 1) + 1, _split(labels), strict=True):
            if self.first <= position <= self.last:
                yield self._tick(position, *text)


def _round_numbers(first: int, last: int) -> range:
    steps = (digit * 10**power for power in range(20) for digit in (1, 2, 5))
    step = next(step for step in steps if (last - first) // step < _MOST_TICKS)
    return range(-(-first // step) * step, last + 1, step)


def _wall_clock(label: str) -> datetime:
    return datetime.fromisoformat(label[:19] + "0000-01-01"[len(label) :])


def _round_times(first: datetime, last: datetime) -> tuple[list[str], list[str]]:
    """Each in full, and as far as it needs to be written."""
    seconds = (last - first).total_seconds()
    if step := next((step for step in _SECONDS if seconds / step < _MOST_TICKS), None):
        unit = timedelta(seconds=step)
        numbers = range(-((datetime.min - first) // unit), (last - datetime.min) // unit + 1)
        times = [(datetime.min + number * unit).isoformat() for number in numbers]
        return times, [time[:10] if step >= 86400 else time for time in times]
    start, end = (time.year * 12 + time.month - 1 for time in (first, last))
    step = next((step for step in _MONTHS if (end - start) / step < _MOST_TICKS), _MONTHS[-1])
    start += first > datetime(first.year, first.month, 1)
    months = range(-(-start // step) * step, end + 1, step)
    times = [datetime(month // 12, month % 12 + 1, 1).isoformat() for month in months]
    return times, [time[: 4 if step >= 12 else 7] for time in times]


def _split(labels: list[str]) -> list[tuple[str, str]]:
    """An instant as its time of day and its day, without the zone, and without seconds if none has any."""
    if not all("T" in label for label in labels):
        return [(label, "") for label in labels]
    parts = [label.replace("+", "Z").split("Z")[0].split("T") for label in labels]
    clocks = [clock.split("-")[0] for _, clock in parts]
    if all(clock[5:] == ":00" for clock in clocks):
        clocks = [clock[:5] for clock in clocks]
    return [(clock, day) for clock, (day, _) in zip(clocks, parts, strict=True)]


def _spaced(ticks: list[Tick]) -> list[Tick]:
    """Those whose labels do not collide, with each day named once."""
    kept: list[Tick] = []
    room = CHARACTER_WIDTH * max((len(text) for tick in ticks for text in (tick.label, tick.day)), default=0) + 4
    day = ""
    for tick in ticks:
        if not kept or tick.x - kept[-1].x >= room:
            kept.append(tick._replace(day="") if tick.day == day else tick)
            day = tick.day
    return kept
