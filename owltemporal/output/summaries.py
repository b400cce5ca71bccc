"""Conflicts summed up by axiom, by individual, by graph and over time, the worst first."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from owltemporal.output.conflict_text import Wording
from owltemporal.output.findings import ConflictTable
from owltemporal.positions import FOREVER
from owltemporal.sources.timeline import Timeline

_FEWEST_CONFLICTS = 6  # fewer are quicker to read one by one
_WORST = 5
_MOST_PERIODS = 60
_CALENDAR_UNITS = {
    "minute": r"[0-9-]+T\d\d:\d\d",
    "hour": r"[0-9-]+T\d\d",
    "day": r"-?\d+-\d\d-\d\d",
    "month": r"-?\d+-\d\d",
    "year": r"-?\d+",
}


@dataclass(frozen=True)
class Summary:
    title: str
    worst: list[tuple[int, str]]  # the number of conflicts, and what has them
    total: int  # how many things have conflicts


def summaries(table: ConflictTable, wording: Wording, timeline: Timeline) -> Iterator[Summary]:
    conflicts = table.conflicts
    if conflicts.height < _FEWEST_CONFLICTS:
        return
    yield _summary("By axiom", conflicts.select("axiom"), str)
    graphs = table.facts.select("conflict", "graphs").explode("graphs").unique().drop("conflict")
    for summary in (
        _summary("By individual", conflicts.select("individual"), wording.term),
        _summary("By graph", graphs, wording.term),
        _over_time(conflicts, wording, timeline),
    ):
        # Where every count is one, nothing stands out. One graph or one time for all is seldom news.
        if summary.worst and summary.worst[0][0] > 1 and (summary.total > 1 or summary.title == "By individual"):
            yield summary


def _summary(title: str, keys: pl.DataFrame, name: Callable[..., str]) -> Summary:
    counts = keys.drop_nulls().group_by(keys.columns).len()
    worst: list[Any] = counts.sort(-pl.col("len").cast(pl.Int64), *keys.columns).head(_WORST).rows()
    return Summary(title, [(count, name(*key)) for *key, count in worst], counts.height)


def _over_time(conflicts: pl.DataFrame, wording: Wording, timeline: Timeline) -> Summary:
    """By when each conflict holds; or, if that makes too many periods, by the longer one in which it starts."""
    periods = conflicts.select("start", "end")
    if periods.n_unique() <= _MOST_PERIODS:
        return _summary("Over time", periods, wording.period)
    last = timeline.size - 1
    is_timeless = (pl.col("start") <= -FOREVER // 2) & (pl.col("end") >= FOREVER // 2)
    starts = periods.filter(~is_timeless)["start"].clip(0, last)
    times = timeline.terms(starts)
    if times[0].startswith('"'):
        for unit, pattern in _CALENDAR_UNITS.items():
            spans = times.str.extract(f'^"({pattern})')
            if unit == "year" or (not spans.has_nulls() and spans.n_unique() <= _MOST_PERIODS):
                zone = "UTC " if 'Z"' in times[0] else ""
                return _summary(f"Over time, by {zone}{unit}", spans.to_frame(), str)
    length = -(-timeline.size // _MOST_PERIODS)
    stretches = (starts // length * length).to_frame()
    return _summary("Over time", stretches, lambda first: wording.period(first, min(first + length - 1, last)))
