"""Answers a standing query again: from the last few points if the past is settled, and otherwise afresh."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from owltemporal.evaluation.arranging import project
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.conditions import Circuit
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.facts import FACT
from owltemporal.evaluation.intervals import CERTAIN, Span, Table, clip, empty, rows_where
from owltemporal.evaluation.relations import Relations
from owltemporal.evaluation.terms import Terms
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.pipeline.answering import Question, doubts_about, notices_for, plan, texts_of
from owltemporal.pipeline.semantics import final_rows, require_answerable, solutions
from owltemporal.pipeline.world import World
from owltemporal.repairs.preferences import Preference
from owltemporal.rewriting import plan as p
from owltemporal.watching.carrying import CarryingEvaluator
from owltemporal.watching.lookback import Temporal, earliest_read, is_carried, looks_only_back, pointwise_reads
from owltemporal.watching.slices import in_window, reaching
from owltemporal.watching.touched import Touched

_WITH_NO_CONDITIONS = ("classical", "iar")
_NO_TIME_YET = "Nothing is dated yet, so the query has no rows until a snapshot with a time arrives."


@dataclass(frozen=True, eq=False)
class Past:
    """What is known of the points up to `last`."""

    reasoner: Reasoner
    terms: Terms
    plan: p.Arrange
    first: int  # of the window
    last: int
    times: pl.DataFrame  # the stated times of the graphs
    tables: Mapping[int, Table]  # of the carried operators, from `tables_from` on
    tables_from: int
    dropped: pl.DataFrame | None  # the contested facts that last for longer than a point


@dataclass(frozen=True, eq=False)
class Update:
    rows: pl.DataFrame  # of term text
    doubts: tuple[str, ...]  # why they may be incomplete
    advice: tuple[str, ...] = ()
    past: Past | None = None


def update(world: World, question: Question, first: int, earlier: Update | None, touched: Touched) -> Update:
    """The rows at the last point, over the points from `first` on. It leaves `earlier` as it is."""
    past = earlier.past if earlier and earlier.past and earlier.past.reasoner is world.reasoner else None
    planned = past.plan if past else plan(world, question)
    windowed = in_window(world, first)
    timeline = windowed.dataset.timeline
    question = replace(question, position=timeline.size - 1)

    if not timeline.dated and any(isinstance(n, Temporal | p.AtEach | p.AtPoint | p.During) for n in p.nodes(planned)):
        require_answerable(windowed, question.semantics)
        return Update(texts_of(windowed, question, planned, empty(planned.columns)), (), (_NO_TIME_YET,))
    run = _Run(world, windowed, question, planned, first)
    settled = past and run.settled_part(past, touched)
    found = settled and run.resumed(settled)
    rows, past = found or run.afresh()
    texts = texts_of(windowed, question, planned, rows)
    if earlier is not None and _NO_TIME_YET not in earlier.advice:  # Advice can take a pass over the whole store.
        return Update(texts, tuple(doubts_about(windowed, question, planned)), (), past)
    doubts, advice = notices_for(windowed, question, planned)
    return Update(texts, tuple(doubts), tuple(advice), past)


class _Run:
    def __init__(self, whole: World, windowed: World, question: Question, planned: p.Arrange, first: int) -> None:
        self._whole, self._windowed, self._question, self._plan, self._first = whole, windowed, question, planned, first
        self._carried = {id(node) for node in p.nodes(planned) if is_carried(node)}
        # A carried table cannot forget what leaves a window, nor keep conditions on facts that are not read again.
        is_quick = not self._carried or (first == 0 and question.semantics in _WITH_NO_CONDITIONS)
        is_quick &= whole.dataset.timeline.dated and whole.dataset.reread is None
        is_quick = is_quick and looks_only_back(question.query, planned)
        self._reads = pointwise_reads(windowed, planned) if is_quick else None

    def settled_part(self, past: Past, touched: Touched) -> Past | None:
        """What the changes since have left of it: all, or all but the last point, for which more often comes."""
        if self._reads is None or touched.is_everything or past.terms is not self._whole.terms:
            return None
        if self._first < past.first or (past.dropped is not None and not self._drops_all_contested()):
            return None
        if any(str(predicate.name) in touched.timeless_names for predicate in self._reads):
            return None
        dataset = self._whole.dataset
        for last in (past.last, past.last - 1):
            before, now = (_begun_by(times, last) for times in (past.times, dataset.stated_times))
            if last < dataset.timeline.size - 1 and touched.graphs.isdisjoint(now["graph"]) and _same(before, now):
                tables = {key: clip(table, Span(past.tables_from, last)) for key, table in past.tables.items()}
                return replace(past, last=last, tables=tables)
        return None

    def resumed(self, past: Past) -> tuple[Table, Past | None] | None:
        """None if the new facts turn out to change the past after all."""
        settled = past.last - self._first
        earliest = earliest_read(self._plan, self._windowed.dataset.timeline, settled)
        if self._carried and earliest < past.tables_from:
            return None
        # The new points have to be checked against the ontology, whether or not the query reads them.
        world = reaching(self._windowed, min(earliest, settled + 1))
        require_answerable(world, self._question.semantics)
        contested = _lasting_contested(world)
        if contested is not None and (past.dropped is None or len(contested.join(past.dropped, on=FACT, how="anti"))):
            return None
        rows, following = self._evaluated(world, past.dropped, past)
        return None if following is None else (rows, following)

    def afresh(self) -> tuple[Table, Past | None]:
        world = self._windowed
        require_answerable(world, self._question.semantics)
        if self._reads is not None:
            dropped = _lasting_contested(world)
            if dropped is None or self._drops_all_contested():
                return self._evaluated(world, dropped, None)
        return self._solutions(world), None

    def _drops_all_contested(self) -> bool:
        """Then a conflict takes a fact away for good, and ties no points together in any other way."""
        is_ranked = self._whole.preference is not Preference.NONE or self._whole.facts.graphs["priority"].n_unique() > 1
        return self._question.semantics == "iar" and self._first == 0 and not is_ranked

    def _solutions(self, world: World) -> Table:
        question = self._question
        expressions = Expressions(world.terms, question.query.base)
        return solutions(world, self._plan, question.semantics, question.span, expressions)

    def _evaluated(self, world: World, dropped: pl.DataFrame | None, past: Past | None) -> tuple[Table, Past | None]:
        last, tables, tables_from = self._whole.dataset.timeline.size - 1, {}, 0
        if self._question.semantics in _WITH_NO_CONDITIONS:
            evaluator = CarryingEvaluator(
                _uncontested(world, dropped),
                Expressions(world.terms, self._question.query.base),
                Circuit(),
                lambda t: t,
            )
            if past is not None:
                evaluator.carried, evaluator.carried_to = past.tables, past.last
            rows = self._final_rows(world, evaluator)
            if not evaluator.can_carry_on or evaluator.tables.keys() != self._carried:
                return rows, None
            tables_from = min(last - 1, earliest_read(self._plan, world.dataset.timeline, last - 1))
            tables = {key: clip(table, Span(tables_from, last)) for key, table in evaluator.tables.items()}
        else:
            rows = self._solutions(world)
        times = self._whole.dataset.stated_times
        return rows, Past(
            world.reasoner, world.terms, self._plan, self._first, last, times, tables, tables_from, dropped
        )

    def _final_rows(self, world: World, evaluator: CarryingEvaluator) -> Table:
        planned, span = self._plan, self._question.span
        if planned.limit is not None or planned.offset:
            return final_rows(world, evaluator, planned, span)
        rows = evaluator.table(planned.plan, span)  # Their order is of no use, and sorting them takes long.
        return rows if planned.tally else project(rows, planned.columns, None)


def _begun_by(times: pl.DataFrame, last: int) -> pl.DataFrame:
    return rows_where(times, times[START].to_numpy() <= last)


def _same(times: pl.DataFrame, others: pl.DataFrame) -> bool:
    return times.equals(others) or times.sort(pl.all()).equals(others.sort(pl.all()))


def _lasting_contested(world: World) -> pl.DataFrame | None:
    """The facts in some conflict that hold at several points, if there are any."""
    if not world.violations:
        return None
    facts = world.conflicts.facts.filter(pl.col(START) < pl.col(END)).select(FACT)
    return None if facts.is_empty() else facts


def _uncontested(world: World, dropped: pl.DataFrame | None) -> Relations:
    if dropped is None:
        return world.repairs.uncontested if world.violations else world.relations
    gone = pl.concat([dropped, world.conflicts.facts.select(FACT)]) if world.violations else dropped
    return Relations(world.dependencies, lambda facts: facts.join(gone, on=FACT, how="anti").with_columns(CERTAIN))
