"""Turns a window of durations into distances between positions."""

import polars as pl

from owltemporal.durations import Duration
from owltemporal.errors import LimitError
from owltemporal.positions import FOREVER, Offsets, OffsetTable
from owltemporal.sources.grids import Grid
from owltemporal.sources.zones import YEAR, Zone, longest_length, move_on_calendar

MOST_TABLE_ROWS = 20_000_000
# Keeps every date within the range that Polars can put on a calendar.
_LONGEST_REACH = 100_000 * YEAR


def window_on_points(
    points: pl.Series, zone: Zone, low: Duration, high: Duration | None, sign: int
) -> Offsets | OffsetTable:
    """For a timeline that is just the stated times."""
    if not low and not high:
        return Offsets(0, FOREVER if high is None else 0)
    _check_reach(low, high)
    # Looking back is looking ahead on the mirrored timeline.
    mirrored = points if sign > 0 else -points.reverse()
    own = pl.int_range(len(points), dtype=pl.Int64, eager=True)
    own = own if sign > 0 else own.reverse()

    def distance_past(duration: Duration, *, inclusive: bool) -> pl.Series:
        time = pl.col("time")
        moved = points.to_frame("time").select(_moved(time, zone.wall_clock(time), zone, duration, sign))
        found = mirrored.search_sorted(moved.to_series() * sign, "left" if inclusive else "right")
        return found.cast(pl.Int64) - own

    nearest = distance_past(low, inclusive=True).clip(lower_bound=0)
    farthest = _all(FOREVER, len(points)) if high is None else distance_past(high, inclusive=False) - 1
    return OffsetTable(0, nearest.alias("nearest"), farthest.alias("farthest"))


def constant_window(grid: Grid, low: Duration, high: Duration | None) -> Offsets | None:
    """For a grid, if the window is the same from every cell."""
    near = grid.cells_in(low)
    far = (FOREVER, 0) if high is None else grid.cells_in(high)
    if near is None or far is None:
        return None
    return Offsets(min(near[0] + bool(near[1]), FOREVER), min(far[0], FOREVER))


def window_on_cells(
    grid: Grid, step: Duration, cells: range, first: int, low: Duration, high: Duration | None, sign: int
) -> OffsetTable:
    """For the given cells of a grid, the first of which is at position `first`."""
    if len(cells) > MOST_TABLE_ROWS:
        raise LimitError(
            f"The window [{low}, {'*' if high is None else high}] has a different length from each of "
            f"{len(cells):,} time points, and the limit is {MOST_TABLE_ROWS:,}. "
            f"Use a longer step than {step}, or write the window in the same unit as the step."
        )
    _check_reach(low, high, beyond=-first * longest_length(step))
    cell, time = pl.col("cell"), pl.col("time")
    table = pl.int_range(cells.start, cells.stop, dtype=pl.Int64, eager=True).to_frame("cell")

    def distance(duration: Duration, *, round_up: bool) -> pl.Series:
        moved = _moved(grid.start(cell), grid.wall_clock_start(cell), grid.zone, duration, sign)
        found = table.with_columns(time=moved).with_columns(found=grid.cell(time))
        between = (grid.start(pl.col("found")) < time).cast(pl.Int64) if round_up else pl.lit(0)
        return found.select((pl.col("found") + between - cell) * sign).to_series()

    nearest = distance(low, round_up=sign > 0).clip(lower_bound=0)
    farthest = _all(FOREVER, len(cells)) if high is None else distance(high, round_up=sign < 0)
    return OffsetTable(first, nearest.alias("nearest"), farthest.alias("farthest"))


def _moved(instant: pl.Expr, wall_clock: pl.Expr, zone: Zone, by: Duration, sign: int) -> pl.Expr:
    if by.months or by.days:
        instant = zone.instant(move_on_calendar(wall_clock, by, sign))
    return instant + sign * by.microseconds


def _all(offset: int, rows: int) -> pl.Series:
    return pl.repeat(offset, rows, dtype=pl.Int64, eager=True)


def _check_reach(low: Duration, high: Duration | None, beyond: int = 0) -> None:
    if max(longest_length(low), longest_length(high or low)) + beyond > _LONGEST_REACH:
        raise LimitError("A window reaches about 100,000 years at most. Write * for no upper end.")
