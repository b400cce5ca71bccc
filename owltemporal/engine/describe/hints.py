"""Finds the properties that behave as if they were functional, rigid or `ot:lasts`, though nothing says so.

A *report* is a subject at a time at which it has a value. Facts only suggest an axiom, so a hint gives its evidence.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from owltemporal.core.terms import as_texts, is_literal, parse_terms
from owltemporal.core.text import counted
from owltemporal.engine.state import State
from owltemporal.output.description import Hint
from owltemporal.owl.axioms import Characteristic, Rigid, Trait

_LEAST_EVIDENCE = 10  # reports
_FEWEST_SUBJECTS = 3
_MOST_EXCEPTIONS = 0.02  # of the reports
_MOSTLY = 0.8


class _Habit(NamedTuple):
    """How one property is stated. All but the first three fields are about snapshots, and are zero without them."""

    reports: int
    clashes: int  # values that hold together with another of the same subject
    pairs: int  # of a subject and a value; to say one thing again is no evidence
    repeats: int = 0  # reports after a subject's first
    changes: int = 0  # repeats with other values than the report before
    repeating_subjects: int = 0
    usual_wait: int = 0  # the median number of time points from one report to the next
    has_states: bool = False  # whether the values are literals, or names that recur: not events


class Habits:
    """Takes the facts of each property in turn, and then gives the hints."""

    def __init__(self, state: State) -> None:
        self._prefixes, axioms = state.prefixes, state.ontology.axioms
        traits = (axiom for axiom in axioms if isinstance(axiom, Characteristic) and not axiom.role.inverted)
        self._functional = {str(axiom.role.name) for axiom in traits if axiom.trait is Trait.FUNCTIONAL}
        self._over_time = {str(axiom.name) for axiom in axioms if isinstance(axiom, Rigid)}
        self._over_time.update(str(family.name) for family in state.facts.lasting.families)
        self._habits: dict[str, _Habit] = {}
        self._reports: dict[str, pl.DataFrame] = {}  # how many each subject has

    def note(self, name: str, facts: pl.DataFrame) -> None:
        """`facts` has the columns s, o, start and end."""
        if facts.height < _LEAST_EVIDENCE:
            return
        subject, value, start = pl.col("s"), pl.col("o"), pl.col("start")
        is_literal_valued = bool(is_literal(as_texts(facts["o"].head(1)))[0])
        facts = facts.with_columns(subject.cast(pl.String).hash(), value.hash()).sort("s", "start", "o")
        pairs = (facts["s"] ^ facts["o"].hash()).n_unique()
        is_same_subject = (subject == subject.shift()).fill_null(False)
        is_other_value = value != value.shift()
        if (facts["start"] != facts["end"]).any():
            overlaps = is_same_subject & (start <= pl.col("end").cum_max().over("s").shift())
            counts = facts.select(reports=(~overlaps).sum(), clashes=(overlaps & is_other_value).sum())
            self._habits[name] = _Habit(counts["reports"][0], counts["clashes"][0], pairs)
            return
        is_same_report = is_same_subject & (start == start.shift())
        facts = facts.filter(~is_same_report | is_other_value)
        reports = facts
        if facts.select(is_same_report.any()).item():  # The sum of the hashes stands for the set of values.
            reports = facts.group_by("s", "start", maintain_order=True).agg(value.sum())
        repeats = reports.select("s", wait=start.diff(), is_change=is_other_value, is_repeat=is_same_subject)
        repeats = repeats.filter("is_repeat")
        self._reports[name] = reports.group_by("s").len()
        self._habits[name] = _Habit(
            reports.height,
            facts.height - reports.height,
            pairs,
            repeats.height,
            int(repeats["is_change"].sum()),
            repeats["s"].n_unique(),
            int(repeats.select(pl.col("wait").median()).item() or 0),
            is_literal_valued or 2 * facts["o"].n_unique() <= facts.height,
        )

    def hints(self, names: Sequence[str]) -> Iterator[Hint]:
        for name in (name for name in names if name in self._habits):
            habit, short = self._habits[name], self._prefixes.shorten(parse_terms([name])[0])
            is_single = habit.clashes <= _MOST_EXCEPTIONS * habit.reports
            if is_single and habit.pairs >= _LEAST_EVIDENCE and name not in self._functional:
                but = f", but for {counted(habit.clashes, 'value')} that would be in conflict" if habit.clashes else ""
                reason = f"one value at a time in {habit.reports:,} cases{but}"
                yield Hint(name, "functional", f"{short} a owl:FunctionalProperty .", reason)
            if habit.repeats < _LEAST_EVIDENCE or name in self._over_time:
                continue
            if not habit.changes and habit.repeating_subjects >= _FEWEST_SUBJECTS:
                reason = (
                    f"stated again {habit.repeats:,} times, of {habit.repeating_subjects:,} subjects, and never changed"
                )
                yield Hint(name, "rigid", f"{short} ot:rigid true .", reason)
            elif is_single and habit.has_states and habit.usual_wait > 1 and self._is_silence_no_news(name):
                reason = f"stated only every {habit.usual_wait:,} time points or so, and has no value in between"
                yield Hint(name, "lasts", f"{short} ot:lasts true .", reason)

    def _is_silence_no_news(self, name: str) -> bool:
        """Whether a property is stated on each change, or whenever its subjects report at all.

        One that is missing from reports which have other properties, as a gust of wind is, has just no value there.
        """
        habit = self._habits[name]
        if habit.changes == habit.repeats:
            return True
        most = pl.concat(self._reports.values()).group_by("s").max().join(self._reports[name], on="s", how="semi")
        return habit.reports >= _MOSTLY * int(most["len"].sum())
