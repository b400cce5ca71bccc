"""Whether a result is complete, although the rules leave out axioms that could bear on it.

The rules give a lower bound on the rows of each goal (see `goals`). A model of the whole ontology gives an upper bound,
as in Zhou et al., "PAGOdA: pay-as-you-go ontology query answering using a Datalog reasoner". A result is called
complete only on the following argument, and stays incomplete wherever a step of it fails.

1. *There is a model.* Each neighbourhood has a finite one, in which different names are different things. Side by side
   they are a model of one time point: a clause relates only things that edges connect, or else all individuals are in
   one neighbourhood. One after another they are a model of all time, as each keeps empty whatever is rigid or stands
   under a temporal operator, and needs no temporal operator to be true.
2. *The goals have exactly their certain rows.* A row that the rules do not give is either false in some such model, or
   proved by cases and added to the query. Blank nodes match unnamed things too.
3. *The rest follows from those rows.* A join is certain if its parts are. FILTER, OPTIONAL, MINUS, EXISTS and
   aggregates are defined on certain rows, so with exact rows they neither lack one nor have one too many. How often a
   row is repeated depends on the named matches of its blank nodes and paths, so those are goals too. UNION and the
   temporal operators can be certain though no operand is. For them, *one* model must have only the certain rows of all
   goals; they are monotone, so what holds in that model holds in all. NOT is not monotone, and is not attempted.
4. *The repairs are the same.* Each conflict that the rules find is a contradiction. If every repair by those conflicts
   has a model, then no other conflict exists. Step 2 is then taken in each repair, or under `iar` in what they share.
   A model of some facts is a model of fewer too, so that of a repair often does for what the repairs share.

An axiom that could not be read has no clauses. It keeps a result incomplete if it could bear on it by its names alone.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import field, replace
from itertools import product
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import polars as pl
from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.core.deadline import check_time
from owltemporal.core.incompleteness import Incompleteness
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OWL, RDF
from owltemporal.core.terms import parse_terms
from owltemporal.engine.arguments import Question
from owltemporal.engine.completeness.bounds import Bounds
from owltemporal.engine.completeness.goals import (
    Goal,
    NoGoalsError,
    ProvedRow,
    clauses_for,
    goals_of,
    has_alternatives,
    looks_at_other_times,
    with_rows,
)
from owltemporal.engine.completeness.neighbourhoods import (
    FactKey,
    Neighbourhood,
    covering_repairs,
    dated_facts,
    neighbourhoods,
    numbered,
    renamed,
    shape_of,
)
from owltemporal.engine.query_classes import spell_out
from owltemporal.engine.state import Overlay, State
from owltemporal.errors import LimitError
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.evaluator import Evaluator
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.facts import FACT
from owltemporal.evaluation.intervals import CERTAIN, Span
from owltemporal.evaluation.lineage import Circuit
from owltemporal.evaluation.relations import FactView
from owltemporal.owl.axioms import Axiom, Unread, is_private
from owltemporal.planning.planner import plan_query
from owltemporal.reasoning.models.clauses import Clause, Minimum, clauses_of, module_of
from owltemporal.reasoning.models.grounding import Budget, OutOfBudgetError, OutOfTimeError, Theory
from owltemporal.reasoning.models.triggers import Ground
from owltemporal.reasoning.reasoner import CompiledOntology
from owltemporal.reasoning.rules import Constant, Kind
from owltemporal.sparql import algebra as a

STEPS = 1_500_000  # for one query; a few seconds
_MOST_ROWS_LISTED = 5
_MOST_VERDICTS_KEPT = 32
_THINGS = Goal((a.Triple(Variable("x"), RDF.type, OWL.Thing),))

_CONTRADICTED = "The facts contradict the ontology, in a way that only the axioms that are left out show."
_NO_MODEL = "No model of the whole ontology was found that would show otherwise."
_NO_ONE_MODEL = "Alternatives in the query may be certain together, though none is alone."
_TOO_MUCH = "Deciding that from the data would take too long."


class _Row(NamedTuple):
    """A row of a goal over a stretch of time, and the number of the neighbourhood that it comes from."""

    atom: Ground
    start: int
    end: int
    part: int


@dataclass
class _Selection:
    """A set of facts that needs a model, given by those that it drops."""

    dropped: set[FactKey]
    is_asked: bool  # whether the query is asked of it
    known: dict[Ground, list[tuple[int, int]]] = field(default_factory=dict)  # the lower bound, if it is asked
    proved: set[_Row] = field(default_factory=set)


class _Piece(NamedTuple):
    """What a selection keeps of a neighbourhood, with the terms in the order of its shape."""

    selection: _Selection
    part: int
    atoms: set[Ground]
    terms: list[int]


@dataclass(frozen=True)
class _Verdict:
    """What the data says of some goals. It has no `finding` if their rows are exact once the proved ones are added."""

    finding: str = ""
    proved: dict[Goal, list[ProvedRow]] = field(default_factory=dict)
    used: Collection[Axiom | None] = ()  # the axioms that were set off where the finding arose


class _Task(NamedTuple):
    """All that a verdict depends on, besides the state."""

    goals: tuple[Goal, ...]
    needs_one_model: bool
    span: Span
    semantics: str
    preference: str


_clauses: WeakKeyDictionary[CompiledOntology, list[Clause]] = WeakKeyDictionary()
_verdicts: WeakKeyDictionary[State, dict[_Task, _Verdict]] = WeakKeyDictionary()


def decided(overlay: Overlay, question: Question, suspected: Incompleteness) -> tuple[a.Query, Incompleteness]:
    """The query to answer, which has the rows that were proved, and what is left of the reasons to doubt its result."""
    query, state = question.query, overlay.state
    if question.position is None or overlay.dataset.source.has_costly_scans:
        return query, suspected
    omitted = {text for text, _ in suspected.omitted}
    unread = (axiom for axiom in state.ontology.axioms if isinstance(axiom, Unread))
    # Past a limit, the rules may have given this query less than they give its goals.
    if any(state.render(axiom) in omitted for axiom in unread) or overlay.reasoner.shortfalls():
        return query, suspected
    if overlay.reasoner.chains.is_past_budget:  # a model has to follow the same chains, and costs more still
        return query, suspected
    span = Span(0, overlay.dataset.timeline.size - 1) if looks_at_other_times(query) else question.span
    semantics = question.semantics if overlay.violations else "classical"
    try:
        task = _Task(tuple(goals_of(query)), has_alternatives(query), span, semantics, overlay.preference)
        verdict = _verdict(overlay, task)
    except NoGoalsError:
        return query, suspected
    extended = with_rows(query, verdict.proved) if verdict.proved else query
    if not verdict.finding:
        return extended, replace(suspected, omitted=())
    causes = {state.render(o.axiom) for o in overlay.reasoner.program.omissions if o.axiom in verdict.used}
    ordered = sorted(suspected.omitted, key=lambda omission: omission[0] not in causes)
    return extended, replace(suspected, omitted=tuple(ordered), finding=verdict.finding)


def _verdict(overlay: Overlay, task: _Task) -> _Verdict:
    kept = _verdicts.setdefault(overlay.state, {})
    if (verdict := kept.get(task)) is None:
        overlay.progress("Checking whether the axioms that are left out change the result")
        try:
            verdict = _Decision(Overlay(overlay.state, overlay.preference), task).verdict()
        except OutOfTimeError:
            return _Verdict(_TOO_MUCH)
        except (OutOfBudgetError, LimitError):
            check_time()
            verdict = _Verdict(_TOO_MUCH)
        if len(kept) >= _MOST_VERDICTS_KEPT:
            kept.clear()
        kept[task] = verdict
    return verdict


class _Decision:
    """The work on one task."""

    def __init__(self, overlay: Overlay, task: _Task) -> None:
        self._overlay, self._task, self._budget = overlay, task, Budget(STEPS)
        self._representatives = overlay.reasoner.program.representatives
        self._theory = Theory(self._module(), self._representatives)
        self._goals = {self._theory.predicate(goal.predicate): goal for goal in task.goals}
        self._used: set[Axiom | None] = set()
        self._open: set[_Row] = set()
        self._failure = ""
        self._parts: list[Neighbourhood] = []
        # For each neighbourhood in dispute, the sets of facts of which a model was found, each with its rows.
        self._models: defaultdict[int, list[tuple[set[Ground], set[Ground]]]] = defaultdict(list)

    def _module(self) -> list[Clause]:
        compiled = self._overlay.state.compiled.whole
        if compiled not in _clauses:
            _clauses[compiled] = clauses_of(compiled.ontology)
        clauses, goals = _clauses[compiled], self._task.goals
        heads = (atom.predicate for clause in clauses for atom in clause.head)
        given = dict.fromkeys(p.name.edge.predicate if isinstance(p.name, Minimum) else p for p in heads)
        derivable = [p for p in given if p.kind is Kind.NAMED and isinstance(p.name, NamedNode)]
        derivable = [predicate for predicate in derivable if not is_private(predicate.name)]
        of_goals = [clause for goal in goals for clause in clauses_for(goal, derivable)]
        return module_of([*clauses, *of_goals], [goal.predicate for goal in goals], self._overlay.facts.stated)

    def verdict(self) -> _Verdict:
        overlay, theory, budget = self._overlay, self._theory, self._budget
        things = [row for row, *_ in self._rows_of(_THINGS, None)]
        facts = dated_facts(theory, overlay.facts, (x for (x,) in things), budget)
        self._parts = neighbourhoods(theory, facts, budget)
        selections = self._selections()
        for selection in selections:
            if selection.is_asked:
                selection.known = self._lower_bound(selection.dropped)
        for pieces in self._by_shape(selections):
            self._examine([piece for piece in pieces if not self._has_model_already(piece)])
            if self._failure in (_CONTRADICTED, _NO_MODEL):
                return _Verdict(self._failure, used=self._used)
        proofs = [selection.proved for selection in selections if selection.is_asked]
        # A row that only some repairs have would need a lineage.
        certain = set(filter(self._can_be_added, set.intersection(*proofs)))
        doubtful = self._open | (set.union(*proofs) - certain)
        finding = self._listed(doubtful) if doubtful else self._failure
        if finding and self._task.needs_one_model:  # With VALUES in them, alternatives are not decided as a whole.
            certain, finding = set(), self._failure or self._listed(doubtful | certain)
        return _Verdict(finding, self._as_values(certain), self._used)

    def _selections(self) -> list[_Selection]:
        semantics = self._task.semantics
        if semantics == "classical":
            return [_Selection(set(), True)]
        if self._overlay.conflicts.tangles or not all(goal.is_about_someone for goal in self._task.goals):
            raise NoGoalsError
        repairs = self._overlay.repairs
        covering = covering_repairs(repairs.conflicts, self._parts, self._budget)
        found = [_Selection(dropped, semantics != "iar") for dropped in covering]
        if semantics in ("iar", "all"):
            found.append(_Selection(set(repairs.contested.select(FACT).rows()), True))
        return found

    # The lower bound

    def _rows_of(self, goal: Goal, view: FactView | None) -> Iterator[tuple[Ground, int, int]]:
        """What the rules give for a goal, each row with its interval."""
        overlay = self._overlay
        query = a.Query("SELECT", a.Select(a.Basic(goal.triples), None, distinct=True))
        expressions = Expressions.on(overlay.terms, overlay.dataset.timeline, None, overlay.facts.times)
        evaluator = Evaluator(overlay.relations(view), expressions, Circuit(), lambda table: table, overlay.undecided)
        rows = evaluator.table(plan_query(query, overlay.reasoner, distinct=True, bindings={}).plan, self._task.span)
        if overlay.reasoner.shortfalls() or overlay.undecided:  # The query itself may have more rows.
            raise OutOfBudgetError
        self._budget.spend(2_000 + rows.height)
        values = numbered(self._theory, overlay.facts, rows, list(map(str, goal.variables)))
        return zip(values, rows[START], rows[END], strict=True)

    def _lower_bound(self, dropped: set[FactKey]) -> dict[Ground, list[tuple[int, int]]]:
        """For each row of each goal, the maximal intervals in which the rules give it without some facts."""

        def kept(facts: pl.DataFrame) -> pl.DataFrame:
            gone = pl.DataFrame(list(dropped), facts.select(FACT).schema, orient="row")
            return facts.join(gone, on=FACT, how="anti").with_columns(CERTAIN)

        view = FactView(kept) if dropped else None
        known: defaultdict[Ground, list[tuple[int, int]]] = defaultdict(list)
        for number, goal in self._goals.items():
            for values, start, end in sorted(self._rows_of(goal, view)):
                intervals = known[number, *values]
                if intervals and start <= intervals[-1][1] + 1:
                    intervals[-1] = intervals[-1][0], max(end, intervals[-1][1])
                else:
                    intervals.append((start, end))
        return known

    def _is_known(self, piece: _Piece, row: Ground) -> bool:
        """Whether the rules give the row for all the time that the piece is asked about."""
        self._budget.spend(1)
        start, end = self._time_asked(piece)
        intervals = piece.selection.known.get(row, ())
        place = bisect_right(intervals, start, key=lambda interval: interval[0])
        return place > 0 and intervals[place - 1][1] >= end

    def _time_asked(self, piece: _Piece) -> tuple[int, int]:
        part, span = self._parts[piece.part], self._task.span
        return max(part.start, span.first), min(part.end, span.last)

    def _is_asked(self, piece: _Piece) -> bool:
        start, end = self._time_asked(piece)
        return piece.selection.is_asked and start <= end

    # The upper bound

    def _by_shape(self, selections: Sequence[_Selection]) -> Iterable[list[_Piece]]:
        """The pieces of all selections, grouped by shape. Repairs differ in few places, and so share most shapes."""
        shapes: defaultdict[Hashable, list[_Piece]] = defaultdict(list)
        for selection, (number, part) in product(selections, enumerate(self._parts)):
            self._budget.spend(2 * len(part.facts))
            atoms = {fact.atom for fact in part.facts if fact.key not in selection.dropped}
            shape, terms = shape_of(self._theory, atoms)
            shapes[shape].append(_Piece(selection, number, atoms, terms))
        return shapes.values()

    def _has_model_already(self, piece: _Piece) -> bool:
        """Whether a model was found of these facts or more, and has no row that the rules do not give for these."""
        return any(
            piece.atoms <= atoms and (not self._is_asked(piece) or all(self._is_known(piece, row) for row in rows))
            for atoms, rows in self._models.get(piece.part, ())
        )

    def _examine(self, pieces: Sequence[_Piece]) -> None:
        """Find one model for pieces of one shape, and compare the bounds of those that the query is asked of."""
        if not pieces:
            return
        with closing(Bounds(self._theory, pieces[0].atoms, self._goals, self._budget)) as bounds:
            if bounds.upper is None:
                self._failure, self._used = _CONTRADICTED if bounds.is_contradictory else _NO_MODEL, bounds.used
                return
            for piece in pieces:
                names = dict(zip(pieces[0].terms, piece.terms, strict=True))
                if any(fact.key in piece.selection.dropped for fact in self._parts[piece.part].facts):
                    self._models[piece.part].append((piece.atoms, {renamed(row, names) for row in bounds.upper}))
                if self._is_asked(piece):
                    piece.selection.proved.update(self._compare(bounds, piece, names))

    def _compare(self, bounds: Bounds, piece: _Piece, names: dict[int, int]) -> list[_Row]:
        """The rows that are proved for a piece. `names` gives its term for each of those in `bounds`."""
        (start, end), known = self._time_asked(piece), piece.selection.known
        gap = bounds.gap(
            lambda row: self._is_known(piece, renamed(row, names)), needs_one_model=self._task.needs_one_model
        )
        self._open.update(_Row(renamed(row, names), start, end, piece.part) for row in gap.open)
        if self._task.needs_one_model and not gap.is_one_model and not gap.open:
            self._failure = _NO_ONE_MODEL
        if gap.open or gap.proved or self._failure:
            self._used |= bounds.used
        proved = []
        for row in (renamed(row, names) for row in gap.proved):
            first = start  # A row that the rules give for a part of the time must not come twice.
            for since, until in [*known.get(row, ()), (end + 1, end + 1)]:
                if first < since and first <= end:
                    proved.append(_Row(row, first, min(since - 1, end), piece.part))
                first = max(first, until + 1)
        return proved

    # Rows as terms

    def _can_be_added(self, row: _Row) -> bool:
        """Whether VALUES can hold the row. A literal may have several spellings, and a blank node has none."""
        terms = (self._theory.terms[element] for element in row.atom[1:])
        return self._goals[row.atom[0]].takes_rows and all(isinstance(term, NamedNode) for term in terms)

    def _as_values(self, rows: Iterable[_Row]) -> dict[Goal, list[ProvedRow]]:
        aliases: defaultdict[Constant, list[Constant]] = defaultdict(list)
        for name, representative in self._representatives.items():
            aliases[representative].append(name)
        found: defaultdict[Goal, list[ProvedRow]] = defaultdict(list)
        times: dict[tuple[int, int], list[Literal | None]] = {(self._task.span.first, self._task.span.last): [None]}
        for atom, start, end, _ in sorted(rows):
            if (start, end) not in times:
                self._budget.spend(500 + end - start)
                positions = pl.int_range(start, end + 1, eager=True)
                times[start, end] = parse_terms(self._overlay.dataset.timeline.terms(positions).to_list())
            terms = (self._theory.terms[element] for element in atom[1:])
            for values in product(*(aliases.get(term, [term]) for term in terms)):
                self._budget.spend(4 * len(times[start, end]))
                found[self._goals[atom[0]]] += [(values, time) for time in times[start, end]]
        return dict(found)

    def _listed(self, rows: Collection[_Row]) -> str:
        """A sentence on the matches that might be missing."""
        timeline, texts = self._overlay.dataset.timeline, set()
        for atom, start, end, _ in rows:
            goal = self._goals[atom[0]]
            values: dict[Any, Any] = dict(zip(goal.variables, (self._theory.terms[e] for e in atom[1:]), strict=True))
            triples = (
                " ".join(self._word(values.get(part, part)) for part in (t.subject, t.predicate, t.object))
                for t in goal.triples
            )
            when = f"at {timeline.label(start)}"
            if start < end:
                when = f"from {timeline.label(start)} to {timeline.label(end)}"
            texts.add(f"`{' . '.join(triples)}`{f' {when}' if timeline.dated else ''}")
            if len(texts) > _MOST_ROWS_LISTED:
                return f"More than {_MOST_ROWS_LISTED} matches might be missing."
        return f"Only these matches might be missing: {', '.join(sorted(texts))}."

    def _word(self, part: Any) -> str:
        if part == RDF.type:
            return "a"
        if isinstance(part, NamedNode | Literal):
            prefixes = self._overlay.prefixes
            return spell_out(prefixes.shorten(part), self._overlay.ontology, prefixes)
        return "[]" if isinstance(part, a.Term) else "…"
