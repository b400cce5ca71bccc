"""Answers a query for one part. The part has facts, conflicts and term codes of its own, which die with it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from owltemporal.core.frames import frame
from owltemporal.core.incompleteness import Incompleteness
from owltemporal.engine.advice.disputes import advice_on_disputes
from owltemporal.engine.arguments import Question
from owltemporal.engine.failed_expressions import failure_notices
from owltemporal.engine.narrowing import narrowed
from owltemporal.engine.notices import incompleteness_of
from owltemporal.engine.parts.cuts import IS_OWN, Cut, cut
from owltemporal.engine.parts.splitting import Split
from owltemporal.engine.semantics import CONFIDENCE_COLUMN, require_answerable, solutions
from owltemporal.engine.state import Overlay
from owltemporal.errors import InconsistentError
from owltemporal.evaluation.axis import distinct_values
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import with_columns
from owltemporal.planning import plan as p
from owltemporal.sources.fact_source import passing
from owltemporal.sources.parts import Part, PartSource
from owltemporal.sparql import algebra as a


class PartAnswer(NamedTuple):
    """What one part gave. It is plain data."""

    rows: Mapping[str, pl.DataFrame]  # term text, for each of `semantics_of_parts`
    incompleteness: Incompleteness
    advice: tuple[str, ...]
    failures: Mapping[str, str]  # notices about expressions that fail, by the way in which they do
    has_conflicts: bool


def semantics_of_parts(semantics: str, found: Cut) -> tuple[str, ...]:
    """The confidence of a row that is made from several parts is known only once each semantics has been merged."""
    return ("brave", "ar", "iar") if semantics == "all" and not found.is_apart else (semantics,)


def answer_part(
    whole: Overlay, question: Question, plan: p.Arrange, split: Split, number: int, *, has_stable_blanks: bool = True
) -> PartAnswer:
    query, found = question.query, cut(plan, split.anchor)
    part = Part(split.layout, number if split.is_divided else None, split.parts)
    source = PartSource(whole.dataset.source, part, has_stable_blanks=has_stable_blanks)
    overlay = narrowed(whole.of_part(source, query), plan, question.span, question.semantics)
    try:
        require_answerable(overlay, question.semantics)
    except InconsistentError as error:
        if split.parts > 1 and str(error).startswith("The data"):
            error.add_note(f"The data was read in {split.parts:,} parts, and these are the conflicts of one.")
        raise
    expressions = _PartExpressions(overlay, query, part)
    each, of_part = semantics_of_parts(question.semantics, found), found.of_part
    if len(each) > 1:  # a row's confidence helps to decide its place
        of_part = replace(of_part, order=(), limit=None)
    columns = [name for name in found.gathered_columns if name != CONFIDENCE_COLUMN or question.semantics != "all"]
    if each == ("all",):
        columns.append(CONFIDENCE_COLUMN)
    rows = {}
    for semantics in each:
        table = with_columns(solutions(overlay, of_part, semantics, question.span, expressions), columns)
        rows[semantics] = frame([overlay.terms.decode(table[name]).alias(name) for name in columns], table.height)
    failures = failure_notices(overlay, question, plan, expressions)
    return PartAnswer(
        rows,
        incompleteness_of(overlay, query, plan),
        tuple(advice_on_disputes(overlay, question, plan)),
        {repr(kind): notice for kind, notice in failures.items()},
        bool(overlay.violations),
    )


class _PartExpressions(Expressions):
    """Also evaluates the test by which a part keeps its own rows."""

    def __init__(self, overlay: Overlay, query: a.Query, part: Part) -> None:
        usual = Expressions.on(overlay.terms, overlay.dataset.timeline, query.base)
        super().__init__(overlay.terms, usual.context, times=overlay.facts.times)
        self._part = part

    def truth(self, expression: a.Expression, rows: pl.DataFrame) -> pl.Series:
        if not isinstance(expression, a.Call) or expression.function != IS_OWN:
            return super().truth(expression, rows)
        anchor = next(map(str, expression.arguments), "")
        if anchor not in rows.columns or rows.is_empty():
            return pl.repeat(not self._part.number, rows.height, eager=True)
        codes, places = distinct_values(rows[anchor])
        return passing(self.terms.decode(codes), self._part.owns)[places]
