"""The usual step between snapshots, and the gaps in them."""

import polars as pl

from owltemporal.core.calendar import DAY, Duration
from owltemporal.core.times import TimeKind
from owltemporal.output.description import Gap, Rhythm
from owltemporal.sources.dataset import Dataset

_GAPS_SHOWN = 3
_REGULAR_SHARE = 0.3  # of the steps, that have to be equal
_STEPS_IN_A_GAP = 1.5
_MEDIANS_IN_A_GAP = 10  # where no step is usual


def rhythm_of(dataset: Dataset) -> Rhythm | None:
    """The rhythm of the stated snapshots, whatever `step` makes of them. None if there are fewer than three."""
    times = dataset.stated_times.filter("is_snapshot").select(time="stated_start", position="start")
    times = times.drop_nulls().unique("time").sort("time")
    if times.height < 3:
        return None
    unit, counts = _in_units(times["time"], dataset)
    steps = counts.diff().drop_nulls()
    commonest, count = steps.alias("step").value_counts().sort("count", "step", descending=[True, False]).row(0)
    is_regular = count > 1 and count >= _REGULAR_SHARE * len(steps)
    usual = int(commonest if is_regular else steps.sort()[(len(steps) - 1) // 2])

    def written(length: int) -> str:
        if unit == "microseconds" and length != usual:
            return str(Duration(days=length // DAY, microseconds=length % DAY))
        return str(Duration(**{unit: length}) if unit else length)

    gaps = pl.DataFrame({"length": steps, "before": times["position"][:-1], "after": times["position"][1:]})
    gaps = gaps.filter(pl.col("length") > usual * (_STEPS_IN_A_GAP if is_regular else _MEDIANS_IN_A_GAP))
    longest = gaps.sort("length", descending=True, maintain_order=True).head(_GAPS_SHOWN).rows()
    label = dataset.timeline.label
    return Rhythm(
        written(usual),
        count / len(steps) if is_regular else None,
        gaps.height,
        tuple(Gap(label(before), label(after), written(length)) for length, before, after in longest),
    )


def _in_units(times: pl.Series, dataset: Dataset) -> tuple[str, pl.Series]:
    """The largest field of a Duration that counts all the times, or "" for integers; and the count for each."""
    if dataset.timeline.kind is TimeKind.INTEGER:
        return "", times
    clock = times.to_frame("time").select(dataset.timeline.zone.wall_clock(pl.col("time"))).to_series()
    if (clock % DAY).n_unique() > 1:
        return "microseconds", times
    days = (clock // DAY).cast(pl.Date)
    if days.dt.day().n_unique() == 1 or (days == days.dt.month_end()).all():
        return "months", days.dt.year().cast(pl.Int64) * 12 + days.dt.month()
    return "days", clock // DAY
