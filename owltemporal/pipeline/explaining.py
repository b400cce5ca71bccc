"""Explaining one row of a query."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl
from pyoxigraph import Literal, Variable

from owltemporal.errors import InputError
from owltemporal.evaluation.arranging import arrange, project, with_sort_keys
from owltemporal.evaluation.bodies import Hints
from owltemporal.evaluation.conditions import COND
from owltemporal.evaluation.evaluator import Evaluator
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import Table, disjoint
from owltemporal.evaluation.terms import CODE, Term
from owltemporal.output.reasons import Grounds, Reasons
from owltemporal.pipeline.answering import Question, notices_for, periods, plan
from owltemporal.pipeline.breakdown import Diagnosis
from owltemporal.pipeline.grounds import Account, Accountant
from owltemporal.pipeline.semantics import CONFIDENCE_COLUMN, evaluator, require_answerable
from owltemporal.pipeline.world import World
from owltemporal.prefixes import Prefixes
from owltemporal.repairs.provenance import ProvenanceEvaluator
from owltemporal.repairs.tracing import Tracing
from owltemporal.rewriting import plan as p

Row = Mapping[Variable, Term | None]  # None is unbound; a variable that is left out may have any value
_Codes = dict[p.Column, int | None]


def explain(world: World, question: Question, row: Row | list[Term | None]) -> Reasons:
    """If the row is given only in part, it is the first answer that agrees with it."""
    query, semantics = question.query, question.semantics
    planned = plan(world, replace(question, semantics="ar"))
    require_answerable(world, semantics)
    if CONFIDENCE_COLUMN not in p.columns(planned.plan):
        order = tuple(key for key in planned.order if key[0] != CONFIDENCE_COLUMN)
        planned = replace(planned, columns=tuple(c for c in planned.columns if c != CONFIDENCE_COLUMN), order=order)
    asked = _Asked(world, question, planned)
    given = asked.codes(row)
    own = "brave" if semantics == "all" else semantics
    found = asked.first(own, given)
    found = asked.first("brave", given) if found is None else found
    holding = {name: found is not None and asked.first(name, found) is not None for name in (own, "iar", "ar", "brave")}
    is_sure = holding["iar"] and (holding["ar"] or own == "iar")
    confidence = "sure" if is_sure else "likely" if holding["ar"] else "possible" if holding["brave"] else None

    values = given if found is None else found
    world.progress("Tracing the row to its facts")
    tracing = Tracing(world.dependencies, world.conflicts.facts)
    judged_by = own if holding[own] else "brave"
    tracer = ProvenanceEvaluator(tracing, asked.evaluator(judged_by))
    accountant = Accountant(world, tracing, tracer)
    conditions = disjoint(asked.rows(tracer, values)[1], tracing.circuit)[COND]
    account = accountant.account(conditions[0], confidence) if len(conditions) else Account()

    reasons = [*account.common, *(reason for choice in account.choices for reason in choice)]
    refutation = account.refutation
    doubts, advice = notices_for(world, question, planned)
    if planned.limit is not None or planned.offset:
        advice.append("LIMIT and OFFSET play no part in an explanation.")
    texts = world.terms.decode(pl.Series(list(values.values()), dtype=CODE))
    return Reasons(
        row={name[1:]: text for name, text in zip(values, texts, strict=True)},
        semantics=semantics,
        holds=holding[own],
        confidence=confidence,
        grounds=accountant.grounds(account.common) if account.common else Grounds(),
        choices=tuple(tuple(accountant.grounds([reason]) for reason in choice) for choice in account.choices),
        rebuttals=accountant.rebuttals(*refutation) if refutation else (),
        obstacles=accountant.facts(v for v, kept in refutation[0].variables.items() if kept) if refutation else (),
        conflicts=None if is_sure else accountant.conflicts(reasons, among_them=confidence is None),
        breakdown=None if confidence else asked.diagnosis(given).of(query.body.pattern, question.span),
        complete=not doubts,
        notices=tuple(dict.fromkeys([*doubts, *advice, *account.notices])),
        prefixes=Prefixes(query.prefixes),
        timeline=world.dataset.timeline,
    )


class _Asked:
    """The query, asked about one row at a time."""

    def __init__(self, world: World, question: Question, planned: p.Arrange) -> None:
        self._world, self._question = world, question
        self._plan = replace(planned, offset=0, limit=1)
        self._expressions = Expressions(world.terms, question.query.base)
        self._firsts: dict[object, _Codes | None] = {}

    def evaluator(self, semantics: str) -> Evaluator:
        return evaluator(self._world, semantics, self._expressions)

    def codes(self, row: Row | list[Term | None]) -> _Codes:
        columns = self._plan.columns
        if isinstance(row, list):
            if len(row) - (self._question.semantics == "all" and len(row) > len(columns)) != len(columns):
                raise InputError(f"The row has {len(row)} values, but the query gives {' '.join(columns) or 'none'}.")
            row = {Variable(column[1:]): value for column, value in zip(columns, row, strict=False)}
        timeline, terms = self._world.dataset.timeline, self._world.terms
        times = {name for period in periods(self._question.query, [c[1:] for c in columns]) for name in period}
        codes: _Codes = {}
        for name, value in row.items():
            if str(name) in columns:
                codes[str(name)] = None if value is None else terms.code(value)
            elif str(name) != CONFIDENCE_COLUMN:
                raise InputError(f"The query does not select {name}. Its rows have {' '.join(columns) or 'no values'}.")
            # A time can be given in any spelling, as for `at`.
            if (
                name.value in times
                and isinstance(value, Literal)
                and (position := timeline.position(value)) is not None
            ):
                codes[str(name)] = terms.encode(timeline.terms(pl.Series([position])))[0]
        return {column: codes[column] for column in columns if column in codes}

    def rows(self, chosen: Evaluator, values: _Codes) -> tuple[Table, Table]:
        """The solutions that agree with the values, whole and projected."""
        hints: Hints = {name: pl.Series([code], dtype=CODE) for name, code in values.items() if code is not None}
        solutions = chosen.table(self._plan.plan, self._question.span, hints)
        for name, code in values.items():
            solutions = solutions.filter(pl.col(name).eq_missing(code) if name in solutions.columns else code is None)
        return solutions, project(solutions, self._plan.columns, None)

    def first(self, semantics: str, values: _Codes) -> _Codes | None:
        key = (semantics if self._world.violations else "", tuple(values.items()))
        if key not in self._firsts:
            chosen = self.evaluator(semantics)
            solutions, projected = self.rows(chosen, values)
            judged = with_sort_keys(chosen.judged(projected), solutions, self._plan)
            rows = arrange(judged, self._plan, self._world.terms, is_single_point=True)
            self._firsts[key] = {name: rows[name][0] for name in self._plan.columns} if rows.height else None
        return self._firsts[key]

    def diagnosis(self, values: _Codes) -> Diagnosis:
        bound = {name: code for name, code in values.items() if code is not None}
        terms = self._world.terms.terms(pl.Series(list(bound.values()), dtype=CODE))
        row = {Variable(name[1:]): term for name, term in zip(bound, terms, strict=True)}
        prefixes = Prefixes(self._question.query.prefixes)
        return Diagnosis(self._world, self.evaluator("brave"), {**self._question.bindings, **row}, prefixes)
