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

An axiom that could not be read has no clauses. It keeps a result incomplete if it could bear on it by its names alone.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import polars as pl
from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.core.deadline import check_time
from owltemporal.core.incompleteness import Incompleteness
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
    if not suspected.omitted or question.position is None or overlay.dataset.source.has_costly_scans:
        return query, suspected
    omitted = {text for text, _ in suspected.omitted}
    unread = (axiom for axiom in state.ontology.axioms if isinstance(axiom, Unread))
    # Past a limit, the rules may have given this query less than they give its goals.
    if any(state.render(axiom) in omitted for axiom in unread) or overlay.reasoner.components.shortfalls():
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
        parts = neighbourhoods(theory, dated_facts(theory, overlay.facts, (x for (x,) in things), budget), budget)
        proofs = []
        for dropped, is_asked in self._selections(parts):
            proved = self._examine(parts, dropped, is_asked)
            if self._failure in (_CONTRADICTED, _NO_MODEL):
                return _Verdict(self._failure, used=self._used)
            if is_asked:
                proofs.append(proved)
        # A row that only some repairs have would need a lineage.
        certain = set(filter(self._can_be_added, set.intersection(*proofs)))
        doubtful = self._open | (set.union(*proofs) - certain)
        finding = self._listed(doubtful) if doubtful else self._failure
        if finding and self._task.needs_one_model:  # With VALUES in them, alternatives are not decided as a whole.
            certain, finding = set(), self._failure or self._listed(doubtful | certain)
        return _Verdict(finding, self._as_values(certain), self._used)

    def _selections(self, parts: Sequence[Neighbourhood]) -> list[tuple[set[FactKey], bool]]:
        """The sets of facts that need a model, each as what it drops, and with whether the query is asked of it."""
        semantics = self._task.semantics
        if semantics == "classical":
            return [(set(), True)]
        if self._overlay.conflicts.tangles or not all(goal.is_about_someone for goal in self._task.goals):
            raise NoGoalsError
        repairs = self._overlay.repairs
        found = [(dropped, semantics != "iar") for dropped in covering_repairs(repairs.conflicts, parts, self._budget)]
        if semantics in ("iar", "all"):
            found.append((set(repairs.contested.select(FACT).rows()), True))
        return found

    # The lower bound

    def _rows_of(self, goal: Goal, view: FactView | None) -> Iterator[tuple[Ground, int, int]]:
        """What the rules give for a goal, each row with its interval."""
        overlay = self._overlay
        query = a.Query("SELECT", a.Select(a.Basic(goal.triples), None, distinct=True))
        expressions = Expressions.on(overlay.terms, overlay.dataset.timeline, None, overlay.facts.times)
        evaluator = Evaluator(overlay.relations(view), expressions, Circuit(), lambda table: table, overlay.undecided)
        rows = evaluator.table(plan_query(query, overlay.reasoner, distinct=True, bindings={}).plan, self._task.span)
        if overlay.reasoner.components.shortfalls() or overlay.undecided:  # The query itself may have more rows.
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

    # The upper bound

    def _examine(self, parts: Sequence[Neighbourhood], dropped: set[FactKey], is_asked: bool) -> set[_Row]:
        """Find a model of each neighbourhood without some facts. Returns the rows that it proves, if it is asked."""
        known = self._lower_bound(dropped) if is_asked else {}
        shapes: defaultdict[Hashable, list[tuple[int, list[int]]]] = defaultdict(list)
        examples: dict[Hashable, set[Ground]] = {}
        for number, part in enumerate(parts):
            self._budget.spend(2 * len(part.facts))
            atoms = {fact.atom for fact in part.facts if fact.key not in dropped}
            shape, terms = shape_of(self._theory, atoms)
            examples.setdefault(shape, atoms)
            shapes[shape].append((number, terms))
        proved: set[_Row] = set()
        for shape, members in shapes.items():
            with closing(Bounds(self._theory, examples[shape], self._goals, self._budget)) as bounds:
                if bounds.upper is None:
                    self._failure, self._used = _CONTRADICTED if bounds.is_contradictory else _NO_MODEL, bounds.used
                    break
                for number, terms in members if is_asked else ():
                    names = dict(zip(members[0][1], terms, strict=True))
                    proved.update(self._compare(bounds, parts[number], number, names, known))
        return proved

    def _compare(
        self,
        bounds: Bounds,
        part: Neighbourhood,
        number: int,
        names: dict[int, int],
        known: dict[Ground, list[tuple[int, int]]],
    ) -> list[_Row]:
        """The rows that are proved for one neighbourhood. `names` gives its term for each of those in `bounds`."""
        span = self._task.span
        start, end = max(part.start, span.first), min(part.end, span.last)
        if start > end:
            return []

        def is_known(row: Ground) -> bool:
            self._budget.spend(1)
            intervals = known.get(renamed(row, names), ())
            place = bisect_right(intervals, start, key=lambda interval: interval[0])
            return place > 0 and intervals[place - 1][1] >= end

        gap = bounds.gap(is_known, needs_one_model=self._task.needs_one_model)
        self._open.update(_Row(renamed(row, names), start, end, number) for row in gap.open)
        if self._task.needs_one_model and not gap.is_one_model and not gap.open:
            self._failure = _NO_ONE_MODEL
        if gap.open or gap.proved or self._failure:
            self._used |= bounds.used
        proved = []
        for row in (renamed(row, names) for row in gap.proved):
            first = start  # A row that the rules give for a part of the time must not come twice.
            for since, until in [*known.get(row, ()), (end + 1, end + 1)]:
                if first < since and first <= end:
                    proved.append(_Row(row, first, min(since - 1, end), number))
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
