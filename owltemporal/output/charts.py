"""What a timeline shows, before it is drawn: lanes of periods. Times are positions."""

from dataclasses import dataclass

import polars as pl

from owltemporal.errors import LimitError
from owltemporal.output.answers import CONFIDENCE, CONFIDENCES, Answers
from owltemporal.output.findings import Findings
from owltemporal.output.listing import Listing
from owltemporal.output.table import shown_terms, tally
from owltemporal.sources.timeline import Timeline
from owltemporal.sources.wording import counted

_MOST_LANES = 30
_PERIODS = pl.Schema({"start": pl.Int64(), "end": pl.Int64()})
_NO_CONFLICTS = pl.DataFrame(schema={"individual": pl.String, **_PERIODS})
# Without `all` the rows are not told apart, and the semantics says how strong the weakest may be.
_ONE_KIND = {
    "classical": ("sure", "answer"),
    "iar": ("sure", "sure"),
    "ar": ("likely", "at least likely"),
    "brave": ("possible", "at least possible"),
}


@dataclass(frozen=True, eq=False)
class Lane:
    label: str
    periods: pl.DataFrame  # `start`, `end`, and the `kind` of mark: a confidence, or "conflict"
    conflicts: pl.DataFrame  # `start` and `end` of those about a term of the lane


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    heading: str  # of the lanes' labels
    lanes: list[Lane]
    legend: dict[str, str]  # what each kind of mark means
    conflicts: pl.DataFrame  # `start` and `end` of them all
    notes: list[str]
    timeline: Timeline


def chart_of_answers(answers: Answers) -> Chart:
    rows, timeline = answers.rows, answers.timeline
    periods = (("time", "time"),) if answers.form in ("CONSTRUCT", "DESCRIBE") else answers.periods
    has_confidence = answers.semantics == "all" and CONFIDENCE in rows.columns
    kind, meaning = _ONE_KIND.get(answers.semantics, _ONE_KIND["brave"])
    drawn = {name for period in periods for name in period} | ({CONFIDENCE} if has_confidence else set())
    keys = [name for name in rows.columns if name not in drawn]
    groups, total = _first_groups(rows, keys)

    notes = _left_out(total, "Narrow the query, or order it, to see others.")
    try:
        conflicts = _NO_CONFLICTS if answers.conflicts is None else answers.conflicts()
    except LimitError:
        conflicts = _NO_CONFLICTS
        notes.append("The conflicts are not shown: finding them all ran past a limit.")
    lanes = []
    terms = [[group[name][0] for name in keys] for group in groups]
    labels = shown_terms(pl.Series([term for own in terms for term in own], dtype=pl.String), answers.prefixes)
    for number, (group, own) in enumerate(zip(groups, terms, strict=True)):
        kinds = group[CONFIDENCE].str.strip_chars('"') if has_confidence else pl.Series([kind] * group.height)
        label = "  ".join(cell or "UNDEF" for cell in labels.slice(number * len(keys), len(keys)))
        about = conflicts.filter(pl.col("individual").is_in(list(filter(None, own))))
        lanes.append(Lane(label or "yes", _periods(group, kinds, periods, answers), about))

    title = tally(rows, has_confidence=has_confidence)
    if timeline.dated and answers.position is not None and not _has_times(rows, periods):
        title += f", asked at {timeline.label(answers.position)}"
    return Chart(
        title,
        "  ".join(f"?{name}" for name in keys),
        lanes,
        {name: name for name in CONFIDENCES} if has_confidence else {kind: meaning},
        conflicts,
        notes + ["The result may be incomplete."] * (not answers.complete),
        timeline,
    )


def chart_of_findings(findings: Findings, listing: Listing) -> Chart:
    """A lane for each individual that is in conflicts, the worst first."""
    conflicts = listing.table.conflicts.select("individual", "start", "end")
    worst_first = conflicts.sort(pl.len().over("individual"), descending=True, maintain_order=True)
    groups, total = _first_groups(worst_first, ["individual"])
    labels = shown_terms(pl.Series([group["individual"][0] for group in groups], dtype=pl.String), findings.prefixes)
    lanes = [
        Lane(f"{label} ({group.height:,})", group.with_columns(kind=pl.lit("conflict")), _NO_CONFLICTS)
        for label, group in zip(labels, groups, strict=True)
    ]
    title = "Consistent: no conflicts"
    if listing.total:
        title = f"Inconsistent: {counted(listing.total, 'conflict')} about {counted(total, 'individual')}"
    elif findings.consistent is None:
        title = "Undecided: no conflict was found, but there may be one"
    elif not findings.consistent:
        cause = "the ontology contradicts itself" if listing.failure is None else "the conflicts are too many to find"
        title = f"Inconsistent: {cause}"
    notes = _left_out(total, "They have no more conflicts than these.")
    notes += ["Axioms that are left out or missing could hide conflicts."] * (not findings.complete)
    return Chart(title, "individual (conflicts)" if lanes else "", lanes, {}, conflicts, notes, findings.timeline)


def _first_groups(rows: pl.DataFrame, keys: list[str]) -> tuple[list[pl.DataFrame], int]:
    """The rows of each lane that is shown, and how many lanes there would be."""
    if not keys or not rows.height:
        return ([rows], 1) if rows.height else ([], 0)
    distinct = rows.select(keys).unique(maintain_order=True)
    shown = rows.join(distinct.head(_MOST_LANES), on=keys, how="semi", nulls_equal=True, maintain_order="left")
    return shown.partition_by(keys, maintain_order=True), distinct.height


def _left_out(total: int, remark: str) -> list[str]:
    return [f"{total - _MOST_LANES:,} of {total:,} lanes are left out. {remark}"] if total > _MOST_LANES else []


def _has_times(rows: pl.DataFrame, periods: tuple[tuple[str, str], ...]) -> bool:
    return any(rows[start].is_not_null().any() for start, _ in periods)


def _periods(
    rows: pl.DataFrame, kinds: pl.Series, periods: tuple[tuple[str, str], ...], answers: Answers
) -> pl.DataFrame:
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
