"""The window of a watch: the last points of the timeline, and when those before them are worth removing."""

from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from owltemporal.durations import Duration
from owltemporal.errors import InputError
from owltemporal.evaluation.intervals import Span
from owltemporal.evaluation.windows import range_from
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.timeline import Timeline
from owltemporal.sparql import algebra as a
from owltemporal.spelling import parse_terms

# A removal has a fixed cost, and the update after it reads the whole window, so points are removed in batches.
_BATCH = 16
_BATCHES_IN_A_LONG_WINDOW = 4


@dataclass(frozen=True)
class Window:
    length: int | Duration

    @classmethod
    def of(cls, length: object) -> "Window":
        found = length
        if isinstance(length, str):
            found = int(length) if length.isascii() and length.isdigit() else Duration.parse(length)
        elif isinstance(length, timedelta) and length > timedelta():
            found = Duration(0, length.days, length.seconds * 1_000_000 + length.microseconds)
        if isinstance(found, Duration) or (isinstance(found, int) and not isinstance(found, bool) and found > 0):
            return cls(found)
        raise InputError(
            f"The window {length!r} is neither a number of time points above zero nor a duration such as PT10M."
        )

    def first(self, timeline: Timeline) -> int:
        """The position of its first point."""
        if isinstance(self.length, int) or not timeline.dated:
            return max(timeline.size - self.length, 0) if isinstance(self.length, int) else 0
        back, last = a.Range(a.Direction.PAST, a.Window(Duration(), self.length)), timeline.size - 1
        return range_from(back, Span(last, last), timeline).first

    def due(self, dataset: Dataset) -> object | None:
        """The time before which the data should now be removed, if enough of it has left the window."""
        timeline = dataset.timeline
        first = self.first(timeline)
        points = timeline.size - first
        if first < max(min(points, _BATCH), points // _BATCHES_IN_A_LONG_WINDOW):
            return None
        # A grid begins at its first stated time, so one has to stay for the window to keep its empty first points.
        times = pl.concat([dataset.stated_times[end].alias("") for end in ("stated_start", "stated_end")]).drop_nulls()
        passed = times.filter(times <= timeline.instants(pl.Series([first])).item()).unique().sort()
        return parse_terms(timeline.zoned_terms(passed.tail(1)).to_list())[0] if len(passed) > 1 else None
