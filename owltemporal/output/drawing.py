"""Draws a chart as SVG that needs nothing else. Its size follows the lanes and the width, not the data."""

import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.output.charts import Chart, Lane
from owltemporal.output.markup import escaped
from owltemporal.output.table import cut, text_width
from owltemporal.output.time_axis import CHARACTER_WIDTH, TimeAxis
from owltemporal.sources.wording import counted, listing


class _Mark(NamedTuple):
    colour: str
    thickness: int


# The stronger the thicker, so that colour is never needed, however narrow a mark is. The weakest comes first.
_MARKS = {
    "possible": _Mark("#c98500", 3),
    "likely": _Mark("#12a082", 8),
    "sure": _Mark("#2f7de1", 16),
    "conflict": _Mark("#e5484d", 12),
}
_WIDTH, _PADDING, _RIGHT_PADDING = 880, 16, 40
_LANE_HEIGHT, _LINE_HEIGHT, _CONFLICTS_HEIGHT = 26, 18, 30
_LONGEST_LABEL, _LONGEST_TOOLTIP = 36, 200
_CONFLICTS_LABEL = "all conflicts"
_FAINT = 'fill-opacity=".7"'
# It brings its own background, so it reads on any page, whichever scheme the viewer reports.
_DARK = "@media(prefers-color-scheme:dark){svg.owltemporal{color:#e6edf3}svg.owltemporal .paper{fill:#0d1117}}"


def draw(chart: Chart) -> str:
    return _Drawing(chart).svg()


class _Drawing:
    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        labels = [chart.heading, _CONFLICTS_LABEL, *(lane.label for lane in chart.lanes)]
        longest = max(text_width(cut(label, _LONGEST_LABEL)) for label in labels)
        self._left = round(_PADDING + longest * CHARACTER_WIDTH + 12)
        self._right = _WIDTH - _RIGHT_PADDING
        ends = [lane.periods.select("start", "end") for lane in chart.lanes]
        periods = pl.concat(ends) if ends and chart.legend else pl.DataFrame()
        self._axis = TimeAxis(chart.timeline, periods, self._left, self._right - self._left)
        self._y = _PADDING + 14  # where the next part goes

    def svg(self) -> str:
        parts = [*self._header(), *self._plot(), *self._notes()]
        height, title = self._y, escaped(self._chart.title)
        return "\n".join(
            [
                f'<svg xmlns="http://www.w3.org/2000/svg" class="owltemporal" role="img" width="{_WIDTH}" '
                f'height="{height}" viewBox="0 0 {_WIDTH} {height}" style="max-width:100%;height:auto" '
                'font-family="system-ui,sans-serif" font-size="12" color="#1f2328" fill="currentColor">',
                f"<title>{title}</title>",
                f"<desc>{escaped(self._description())}</desc>",
                f"<style>{_DARK}</style>",
                f'<rect class="paper" x=".5" y=".5" width="{_WIDTH - 1}" height="{height - 1}" rx="6" fill="#fff" '
                'stroke="#888" stroke-opacity=".4"/>',
                *parts,
                "</svg>\n",
            ]
        )

    def _description(self) -> str:
        chart, label = self._chart, self._chart.timeline.label
        period = f" from {label(self._axis.first)} to {label(self._axis.last)}" if chart.timeline.dated else ""
        lanes = [
            f"{cut(lane.label, _LONGEST_LABEL)} ({', '.join(chart.legend.get(kind, kind) for kind in _kinds(lane))})"
            for lane in chart.lanes
        ]
        shown = f": {listing(lanes, most=10)}" if lanes else ""
        conflicts = f"The data has {counted(chart.conflicts.height, 'conflict')}." if chart.conflicts.height else ""
        return " ".join([f"A timeline{period} with {counted(len(lanes), 'lane')}{shown}.", *chart.notes, conflicts])

    def _header(self) -> Iterator[str]:
        chart = self._chart
        yield _text(_PADDING, self._y, chart.title, 'font-size="14" font-weight="600"')
        self._y += 26
        if chart.heading:
            yield _text(_PADDING, self._y, cut(chart.heading, _LONGEST_LABEL), _FAINT)
        x: float = self._left
        for kind, meaning in chart.legend.items():
            yield _bars(f"M{x:g} {self._y - 4}h24", _MARKS[kind])
            yield _text(x + 30, self._y, meaning)
            x += round(54 + len(meaning) * CHARACTER_WIDTH)
        if any(lane.conflicts.height or not chart.legend for lane in chart.lanes):
            sample = f"M{x:g} {self._y - 4}h24"
            yield _underline(sample) if chart.legend else _bars(sample, _MARKS["conflict"])
            yield _text(x + 30, self._y, "in a conflict" if chart.legend else "conflict")
        self._y += 14

    def _plot(self) -> Iterator[str]:
        top, ticks = self._y, self._axis.ticks()
        marks = [part for number, lane in enumerate(self._chart.lanes) for part in self._lane(lane, number)]
        marks += self._conflicts()
        self._y = bottom = max(self._y, top + _LANE_HEIGHT)
        grid = "".join(f"M{tick.x:.1f} {top}V{bottom}" for tick in ticks)
        yield f'<path d="{grid}" stroke="currentColor" stroke-opacity=".12"/>'
        yield from marks
        notches = "".join(f"M{tick.x:.1f} {bottom}v5" for tick in ticks)
        yield f'<path d="M{self._left} {bottom}.5H{self._right}{notches}" stroke="currentColor" stroke-opacity=".6"/>'
        for tick in ticks:
            yield _text(tick.x, bottom + 19, tick.label, 'text-anchor="middle"')
            if tick.day:
                yield _text(tick.x, bottom + 34, tick.day, f'text-anchor="middle" {_FAINT}')
        self._y += 56 if any(tick.day for tick in ticks) else 42

    def _lane(self, lane: Lane, number: int) -> Iterator[str]:
        top, middle = self._y, self._y + _LANE_HEIGHT // 2 - 1
        self._y += _LANE_HEIGHT
        yield f"<g><title>{escaped(cut(lane.label, _LONGEST_TOOLTIP))}</title>"
        if number % 2 == 0:
            yield f'<path d="M8 {top}H{self._right}v{_LANE_HEIGHT}H8z" fill-opacity=".04"/>'
        yield _text(_PADDING, middle + 4, cut(lane.label, _LONGEST_LABEL))
        taken = np.zeros(self._axis.columns, dtype=bool)
        for kind in _kinds(lane):
            own = (self._axis.counts(lane.periods.filter(pl.col("kind") == kind)) > 0) & ~taken
            taken |= own
            yield _bars(self._runs(own, middle), _MARKS[kind])
        if lane.conflicts.height and (path := self._runs(self._axis.counts(lane.conflicts) > 0, middle + 11)):
            yield _underline(path)
        yield "</g>"

    def _runs(self, covered: NDArray[np.bool_], y: int) -> str:
        edges = [round(self._axis.x(int(edge))) for edge in np.flatnonzero(np.diff(covered, prepend=0, append=0))]
        return "".join(f"M{start} {y}H{end}" for start, end in zip(edges[::2], edges[1::2], strict=True))

    def _conflicts(self) -> Iterator[str]:
        """How many there are in each column, as a histogram that stands on the axis."""
        if not self._chart.conflicts.height:
            return
        counts = self._axis.counts(self._chart.conflicts)
        most = int(counts.max())
        self._y += _CONFLICTS_HEIGHT + 10
        yield _text(_PADDING, self._y - 19, _CONFLICTS_LABEL)
        yield _text(_PADDING, self._y - 5, f"up to {most:,}" if most else "none here", f'font-size="11" {_FAINT}')
        heights = np.where(counts > 0, np.maximum(2, counts * _CONFLICTS_HEIGHT // max(most, 1)), 0)
        outline, column = f"M{self._left} {self._y}", 0
        for height, same in groupby(heights.tolist()):
            column += len(list(same))
            outline += f"V{self._y - height}H{round(self._axis.x(column))}"
        yield f'<path d="{outline}V{self._y}z" fill="{_MARKS["conflict"].colour}" fill-opacity=".75"/>'

    def _notes(self) -> Iterator[str]:
        axis, timeline = self._axis, self._chart.timeline
        notes = [f"{timeline.describe()}."]
        if axis.points < timeline.size:
            notes = [f"Showing {axis.points:,} of {notes[0]}"]
        if axis.columns < axis.points:
            shows = ", and shows the strongest answer among them" if len(self._chart.legend) > 1 else ""
            notes.append(f"A column sums up as many as {-(-axis.points // axis.columns):,} time points{shows}.")
        for note in [*self._chart.notes, *notes]:
            for line in textwrap.wrap(note, 130):
                yield _text(_PADDING, self._y, line, f'font-size="11" {_FAINT}')
                self._y += _LINE_HEIGHT


def _kinds(lane: Lane) -> list[str]:
    """The strongest first."""
    present = set(lane.periods["kind"].unique())
    return [kind for kind in reversed(_MARKS) if kind in present]


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{attributes and " "}{attributes}>{escaped(text)}</text>'


def _bars(path: str, mark: _Mark) -> str:
    return f'<path d="{path}" stroke="{mark.colour}" stroke-width="{mark.thickness}"/>'


def _underline(path: str) -> str:
    return f'<path d="{path}" stroke="{_MARKS["conflict"].colour}" stroke-width="3" stroke-dasharray="3 2"/>'
