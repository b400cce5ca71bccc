"""How a query's answers show as a picture, as a web page and in a notebook."""

import polars as pl

from owltemporal.errors import LimitError
from owltemporal.output import pictures
from owltemporal.output.answers import Answers, as_rows, is_dated, is_graph, write_text
from owltemporal.output.formats import Format
from owltemporal.output.lines import Measure, measures_of, numbers
from owltemporal.output.pictures import (
    DISPUTED,
    MOST_LANES,
    NO_CONFLICT_TIMES,
    Chart,
    Lane,
    draw,
    first_groups,
    lanes_left_out,
)
from owltemporal.output.tables import CONFIDENCE, CONFIDENCES, confidences_of, cut, shown_terms, tally

_ROWS_ON_A_PAGE = 1000
_ROWS_IN_A_NOTEBOOK = 50
_LONGEST_CELL = 500

# Without `all` the rows are not told apart, and the semantics says how strong the weakest may be.
_ONE_KIND = {
    "classical": ("sure", "answer"),
    "iar": ("sure", "sure"),
    "ar": ("likely", "at least likely"),
    "brave": ("possible", "at least possible"),
    "range": ("possible", "in some repair"),
}
# The first kind is that of the line.
_LINE_LEGENDS = {
    "brave": {"possible": "at least possible", DISPUTED: "rival values"},
    "all": {"sure": "sure or likely", DISPUTED: "only possible"},
    "range": {"sure": "value", DISPUTED: "range over the repairs"},
}


def write_picture(answers: Answers, format: Format) -> bytes:
    """The answers as SVG, or as a web page with the picture and the rows."""
    chart = chart_of(answers)
    if format is Format.SVG:
        return draw(chart).encode()
    body = pictures.fragment(draw(chart), pictures.notices(answers.notices), _table(answers, _ROWS_ON_A_PAGE))
    return pictures.page(chart.title, body)


def for_notebook(answers: Answers) -> str:
    has_times = (answers.periods or is_dated(answers)) and answers.rows.height
    shown = draw(chart_of(answers)) if has_times else _table(answers, _ROWS_IN_A_NOTEBOOK)
    return pictures.fragment(shown, pictures.notices(answers.notices))


def _table(answers: Answers, most: int) -> str:
    rows = as_rows(answers)
    if answers.form == "ASK" or not rows.width:
        return pictures.paragraph(write_text(answers).strip())
    has_confidence = answers.has_confidence
    columns = [
        shown_terms(column, answers.naming, bare=has_confidence and column.name == CONFIDENCE)
        for column in rows.head(most)
    ]
    cells = ([cut(cell, _LONGEST_CELL) for cell in row] for row in zip(*columns, strict=True))
    footer = tally([rows], has_confidence=has_confidence)
    if rows.height > most:
        footer += f". The first {most:,} are shown."
    return f"{pictures.table(rows.columns, cells)}\n{pictures.paragraph(footer)}"


def chart_of(answers: Answers, measures: list[Measure] | None = None) -> Chart:
    """A lane for each combination of the values that are not times, with the periods in which it is an answer.

    Numbers that change over time are no part of the combination. Each column of them gets a lane with a line.
    They are found from the rows, unless `measures` names them.
    """
    rows, timeline = answers.rows, answers.timeline
    periods = (("time", "time"),) if is_graph(answers) else answers.periods
    has_confidence = answers.has_confidence
    kind, meaning = _ONE_KIND.get(answers.semantics, _ONE_KIND["brave"])
    drawn = {name for period in periods for name in period} | ({CONFIDENCE} if has_confidence else set())
    keys = [name for name in rows.columns if name not in drawn]
    measures = measures_of(answers, keys) if measures is None else measures
    keys = [name for name in keys if not any(name in (measure.low, measure.high) for measure in measures)]
    groups, total = first_groups(rows, keys)

    notes = lanes_left_out(total * max(len(measures), 1), "Narrow the query, or order it, to see others.")
    try:
        conflicts = NO_CONFLICT_TIMES if answers.conflicts is None else answers.conflicts.value
    except LimitError:
        conflicts = NO_CONFLICT_TIMES
        notes.append("The conflicts are not shown: finding them all ran past a limit.")
    lanes = []
    terms = [[group[name][0] for name in keys] for group in groups]
    labels = shown_terms(pl.Series([term for own in terms for term in own], dtype=pl.String), answers.naming)
    for number, (group, own) in enumerate(zip(groups, terms, strict=True)):
        kinds = confidences_of(group) if has_confidence else pl.Series([kind] * group.height)
        label = "  ".join(cell or "UNDEF" for cell in labels.slice(number * len(keys), len(keys)))
        about = conflicts.filter(pl.col("individual").is_in(list(filter(None, own))))
        times = _periods(group, kinds, periods, answers)
        for measure in measures:
            lanes.append(
                Lane(f"{label}  ?{measure.name}".lstrip(), _values(group, times, measure, answers), about, own)
            )
        if not measures:
            lanes.append(Lane(label or "yes", times, about, own))
    legend = {name: name for name in CONFIDENCES} if has_confidence else {kind: meaning}
    if measures:
        legend = _LINE_LEGENDS.get(answers.semantics, legend)

    title = tally([rows], has_confidence=has_confidence)
    if timeline.dated and answers.position is not None and not _has_times(rows, periods):
        title += f", asked at {timeline.label(answers.position)}"
    if not answers.complete:
        notes.append("The result may be incomplete.")
    return Chart(
        title,
        "  ".join(f"?{name}" for name in keys),
        lanes[:MOST_LANES],
        legend,
        conflicts,
        notes,
        timeline,
    )


def _values(rows: pl.DataFrame, periods: pl.DataFrame, measure: Measure, answers: Answers) -> pl.DataFrame:
    """The periods of a lane's rows, one for each, with the least and the greatest value of a measure."""
    low, high = (numbers(rows[name], answers.timeline.zone) for name in (measure.low, measure.high))
    values = periods.with_columns(low=low, high=high).drop_nulls()
    is_disputed = pl.col("low").min().over("start") != pl.col("high").max().over("start")
    if answers.has_confidence:
        is_disputed = pl.col("kind") == "possible"
    line = next(iter(_LINE_LEGENDS[answers.semantics])) if answers.semantics in _LINE_LEGENDS else None
    if line is None:
        return values
    return values.with_columns(kind=pl.when(is_disputed).then(pl.lit(DISPUTED)).otherwise(pl.lit(line)))


def _has_times(rows: pl.DataFrame, periods: tuple[tuple[str, str], ...]) -> bool:
    return any(rows[start].is_not_null().any() for start, _ in periods)


def _periods(
    rows: pl.DataFrame, kinds: pl.Series, periods: tuple[tuple[str, str], ...], answers: Answers
) -> pl.DataFrame:
    """The periods of a lane's rows. A row with no times is marked at the point that the query was asked at."""
    timed = []
    is_timeless = pl.repeat(True, rows.height, eager=True)
    for period in periods if answers.timeline.dated else ():
        positions = {name: answers.timeline.positions_of(rows[name]) for name in set(period)}
        start, end = (positions[name] for name in period)
        timed.append(pl.DataFrame({"start": start, "end": end, "kind": kinds}).drop_nulls())
        is_timeless &= start.is_null() | end.is_null()
    asked = pl.lit(answers.position or 0, pl.Int64)
    marks = kinds.filter(is_timeless).to_frame("kind").with_columns(start=asked, end=asked)
    return pl.concat([marks.select("start", "end", "kind"), *timed])
