"""Runs the bodies of stated rules, with the evaluator of queries.

A body reads the tables that its caller hands it, so the same plan serves a single application and each round of a
fixpoint. In a fixpoint it is *semi-naive*: a round runs one *variant* of the plan for each place that reads the
recursion, with only the last round's rows in that place. ALWAYS and the left side of UNTIL need old and new rows
together, so they read all the rows, but only around the times of the new ones.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import field, replace
from functools import partial

from owltemporal.core.calendar import Duration
from owltemporal.core.frames import frame
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.dependencies import FailedInRule
from owltemporal.evaluation.evaluator import Evaluator
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.fixpoints import View
from owltemporal.evaluation.intervals import (
    ALL_TIME,
    NO_TIME,
    Span,
    Table,
    clip,
    empty,
    keys_of,
    merge,
    stack,
    with_columns,
)
from owltemporal.evaluation.joins import SidewaysBindings, instantiate, restrict
from owltemporal.evaluation.lineage import LINEAGE
from owltemporal.evaluation.ranges import operand_span, over_range
from owltemporal.evaluation.relations import Relations
from owltemporal.planning import plan as p
from owltemporal.planning.rule_bodies import plan_body
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import EVERY_EDGE, Argument, Atom, Kind, Predicate, Rule
from owltemporal.reasoning.stated_rules import Body
from owltemporal.sparql import algebra as a

Read = Callable[[Predicate, SidewaysBindings, Span], Table]
Whole = Callable[[Predicate], Table]
_ROW_BY_ROW = p.Project | p.Sometime | p.AtEach | p.AtPoint | p.Now | p.AsPoints | p.Filter | p.Extend
_MARKED = "marked"


def planned(rule: Rule, reasoner: Reasoner) -> Rule:
    """The rule with its `Body` ready to run, and with the atoms that its plan matches."""
    body: Body = rule.operator
    plan = plan_body(body.pattern, rule.head.variables, reasoner)
    atoms = [node.atom for node in p.nodes(plan) if isinstance(node, p.Match)]
    if any(isinstance(node, p.AnyTriple) for node in p.nodes(plan)):
        atoms.append(EVERY_EDGE.of("?s", "?o"))
    operator = PlannedBody(body.pattern, body.ranges, body.gives_aliases, plan=plan, head=rule.head)
    return replace(rule, body=tuple(dict.fromkeys(atoms)), operator=operator)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlannedBody(Body):
    """A body with its plan."""

    plan: p.Plan
    head: Atom

    def rows(self, relations: Relations, read: Read, sideways: SidewaysBindings, span: Span) -> Table:
        """The rows of the head within the span, over the tables that `read` gives."""
        evaluator = _BodyEvaluator.of(self, relations, read)
        known = {self.head.variables[int(place)]: codes for place, codes in sideways.items()}
        asked = _within(span, evaluator.timeline_span)
        for range_ in reversed(self.ranges):
            asked = _within(_looking_at(asked, range_, relations), evaluator.timeline_span)
        rows = evaluator.matches(self.plan, asked, known)
        return clip(restrict(self.concluded([rows], self.ranges, relations), sideways), span)

    def in_recursion(self, relations: Relations, recursive: Collection[Predicate]) -> BodyInRecursion:
        return BodyInRecursion(self, relations, recursive)

    def concluded(self, matches: Sequence[Table], ranges: Sequence[a.Range], relations: Relations) -> Table:
        columns = self.head.variables
        rows = stack([empty(columns), *(with_columns(table, columns) for table in matches)])
        if any(rows[column].has_nulls() for column in columns):  # from a BIND that failed
            rows = rows.drop_nulls()
        for range_ in ranges:
            rows = over_range(merge(rows), range_, relations.facts.dataset.timeline)
        rows = instantiate(rows, self.head, relations.terms)
        keys = (relations.aliases.represent(rows[str(place)]) for place in range(len(columns)))
        return frame([*keys, rows[START], rows[END], rows[LINEAGE]])


class BodyInRecursion:
    """One body in one fixpoint, in which the tables of the `recursive` predicates grow."""

    def __init__(self, body: PlannedBody, relations: Relations, recursive: Collection[Predicate]) -> None:
        self._body, self._relations, self._recursive = body, relations, recursive
        self._variants = list(self._variants_of(body.plan))
        self._settled = set(map(id, self._settled_parts(body.plan)))
        self._kept: dict[View, dict[int, Table]] = {}

    def rows(self, whole: Whole, recent: Whole | None, view: View) -> Table:
        """The rows of the head: all of them, or at least those that need one of the `recent` rows."""
        evaluator = self._evaluator(whole, recent, view)
        span, plans = evaluator.timeline_span, [self._body.plan]
        if recent is not None:
            span, plans = _within(self._affected(self._body.plan, recent), span), self._variants
        matches = [evaluator.matches(plan, span) for plan in plans if span.first <= span.last]
        return self._body.concluded(matches, self._body.ranges, self._relations)

    def handed_on(self, whole: Whole, guessed: Whole, view: View, direction: a.Direction, *, is_strict: bool) -> Table:
        """Rows of the head, each of which reads `guessed` in place of `whole` only at times that it does not precede.

        Time runs in this `direction`. If `is_strict`, a row does not read `guessed` at its own time either.
        """
        if (found := self._handing_on(direction, is_strict=is_strict)) is None:
            return self._body.concluded([], (), self._relations)
        evaluator = self._evaluator(whole, guessed, view)
        return self._body.concluded([evaluator.matches(found[0], evaluator.timeline_span)], found[1], self._relations)

    def can_hand_on(self, direction: a.Direction) -> bool:
        """Whether the head can follow from what the recursion has strictly before it, in this direction of time."""
        return self._handing_on(direction, is_strict=True) is not None

    def _handing_on(self, direction: a.Direction, *, is_strict: bool) -> tuple[p.Plan, Sequence[a.Range]] | None:
        ranges, plan = self._body.ranges, self._body.plan
        if all(range_.direction is direction for range_ in ranges):
            is_delayed = not is_strict or any(range_.window.low for range_ in ranges)
            if not is_delayed and ranges:
                ranges, is_delayed = (_without_present(ranges[0]), *ranges[1:]), True
            plan = self._guessing(plan, direction, is_delayed=is_delayed)
        is_guessing = any(isinstance(node, p.Match) and _is_marked(node.atom.predicate) for node in p.nodes(plan))
        return (plan, ranges) if is_guessing else None

    def _evaluator(self, whole: Whole, marked: Whole | None, view: View) -> _BodyEvaluator:
        def read(predicate: Predicate, sideways: SidewaysBindings, _: Span) -> Table:
            return restrict(
                marked(predicate.name[1]) if marked and _is_marked(predicate) else whole(predicate), sideways
            )

        evaluator = _BodyEvaluator.of(self._body, self._relations, read)
        evaluator.view, evaluator.settled, evaluator.kept = view, self._settled, self._kept.setdefault(view, {})
        return evaluator

    def _reads_recursion(self, plan: p.Plan) -> bool:
        return any(isinstance(node, p.Match) and node.atom.predicate in self._recursive for node in p.nodes(plan))

    def _settled_parts(self, plan: p.Plan) -> Iterator[p.Plan]:
        """The largest parts of the plan that have the same rows in every round."""
        if self._reads_recursion(plan) or _reads_outer_values(plan):
            yield from (part for inner in p.inputs(plan) for part in self._settled_parts(inner))
        elif p.inputs(plan):
            yield plan

    def _variants_of(self, plan: p.Plan) -> Iterator[p.Plan]:
        """Plans that together give each row of this one that needs a recent row, and no row that it lacks."""
        if not self._reads_recursion(plan):
            return
        match plan:
            case p.Match():
                yield _marked(plan)
            case p.Union(parts):
                yield from (variant for part in parts for variant in self._variants_of(part))
            case p.Join(parts):
                for n, part in enumerate(parts):
                    yield from (p.Join((variant, *parts[:n], *parts[n + 1 :])) for variant in self._variants_of(part))
            case p.LateralJoin(left, right):
                yield from (replace(plan, left=variant) for variant in self._variants_of(left))
                yield from (replace(plan, right=variant) for variant in self._variants_of(right))
            case p.Until(left, right) if not self._reads_recursion(left):
                yield from (replace(plan, right=variant) for variant in self._variants_of(right))
            case _ if isinstance(plan, _ROW_BY_ROW) and not any(map(self._reads_recursion, p.inputs(plan)[1:])):
                yield from (replace(plan, plan=variant) for variant in self._variants_of(plan.plan))
            case _:
                yield plan

    def _affected(self, plan: p.Plan, recent: Whole) -> Span:
        """Times that include all at which the recent rows can give the plan a further row."""
        if isinstance(plan, p.Match):
            rows = recent(plan.atom.predicate) if plan.atom.predicate in self._recursive else None
            if rows is None or rows.is_empty():
                return NO_TIME
            return Span(int(rows[START].to_numpy().min()), int(rows[END].to_numpy().max()))
        spans = [s for inner in p.inputs(plan) if (s := self._affected(inner, recent)).first <= s.last]
        if not spans:
            return NO_TIME
        span = Span(min(span.first for span in spans), max(span.last for span in spans))
        if isinstance(plan, p.Ranged):
            return ALL_TIME if plan.range.unbounded else _looking_at(span, plan.range, self._relations)
        return ALL_TIME if isinstance(plan, p.AtEach | p.AtPoint | p.Ever) else span

    def _guessing(self, plan: p.Plan, direction: a.Direction, *, is_delayed: bool) -> p.Plan:
        """The plan with the places marked that read the recursion earlier, or else now if it `is_delayed` already."""
        if not self._reads_recursion(plan) or isinstance(plan, p.AtEach | p.AtPoint | p.Ever):
            return plan
        guessing = partial(self._guessing, direction=direction, is_delayed=is_delayed)
        if isinstance(plan, p.Match):
            return _marked(plan) if is_delayed else plan
        if not isinstance(plan, p.Ranged):
            return p.with_inputs(plan, guessing)
        if plan.range.direction is direction or plan.range.unbounded:
            return plan
        if is_delayed or (isinstance(plan, p.Always) and not plan.range.window.low):
            return p.with_inputs(plan, guessing)
        # To look for fewer points only loses rows, and the present would let a guess confirm itself.
        earlier = _without_present(plan.range)
        if isinstance(plan, p.Until):
            return p.Until(guessing(plan.left), guessing(plan.right, is_delayed=True), earlier)
        return replace(plan, plan=guessing(plan.plan, is_delayed=True), range=earlier)


def _marked(match: p.Match) -> p.Match:
    """The same atom, to be matched in a second table of its predicate."""
    predicate, arguments = match.atom
    return p.Match(Predicate(Kind.HELPER, (_MARKED, predicate), predicate.arity).of(*arguments))


def _is_marked(predicate: Predicate) -> bool:
    return predicate.kind is Kind.HELPER and predicate.name[0] == _MARKED


def _without_present(range_: a.Range) -> a.Range:
    low, high = range_.window.low, range_.window.high
    if low:
        return range_
    return replace(range_, window=a.Window(Duration(microseconds=1) if isinstance(high, Duration) else 1, high))


def _reads_outer_values(plan: p.Plan) -> bool:
    nodes = list(p.nodes(plan))
    seeds = [node.seed for node in nodes if isinstance(node, p.LateralJoin)]
    seeds += [t.seed for node in nodes if isinstance(node, p.Filter) for t in node.condition.exists_tests if t.seed]
    return any(isinstance(node, p.Seed) and all(node.name != seed.name for seed in seeds) for node in nodes)


def _within(span: Span, limits: Span) -> Span:
    return Span(max(span.first, limits.first), min(span.last, limits.last))


def _looking_at(span: Span, range_: a.Range, relations: Relations) -> Span:
    """Points that include all from which the range, or the way to it, meets the span."""
    timeline = relations.facts.dataset.timeline
    whole = Span(0, timeline.size - 1)
    if not timeline.dated:
        return whole
    opposite = replace(range_, direction=a.Direction(-range_.direction.value))
    return operand_span(opposite, _within(span, whole), timeline, from_present=True)


@dataclass
class _BodyEvaluator(Evaluator):
    """Takes the table of each atom from `read`. It evaluates the `settled` plans once, and keeps their rows."""

    read: Read = field(kw_only=True)
    body: PlannedBody = field(kw_only=True)
    view: View | None = None  # of a fixpoint
    settled: Collection[int] = ()  # by identity
    kept: dict[int, Table] = field(default_factory=dict)

    @classmethod
    def of(cls, body: PlannedBody, relations: Relations, read: Read) -> _BodyEvaluator:
        facts = relations.facts
        expressions = Expressions.on(facts.terms, facts.dataset.timeline, times=facts.times)
        return cls(relations, expressions, relations.circuit, lambda t: t, read=read, body=body)

    @property
    def timeline_span(self) -> Span:
        return self._whole

    def matches(self, plan: p.Plan, span: Span, sideways: SidewaysBindings | None = None) -> Table:
        """The rows of the body's plan, or of a variant of it. The call is told of the expressions that fail."""
        rows, head, doubts = self.table(plan, span, sideways), self.body.head.predicate, self.expressions.doubts
        failures = (FailedInRule(head, kind, doubts.get(kind)) for kind in self.expressions.failed)
        self.relations.dependencies.failures.update(failures)
        return rows

    def _evaluate(self, plan: p.Plan, span: Span, sideways: SidewaysBindings) -> Table:
        if isinstance(plan, p.AnyTriple) and self.view is not None:
            return self.view(super()._evaluate(plan, span, sideways))
        if id(plan) not in self.settled or _within(span, self._whole) != span:
            return super()._evaluate(plan, span, sideways)
        if id(plan) not in self.kept:
            self.kept[id(plan)] = super()._evaluate(plan, self._whole, {})
        return self.kept[id(plan)]

    def _atoms(self, predicate: Predicate, span: Span, known: SidewaysBindings) -> Table:
        return self.read(predicate, known, span)

    def _before_merging(self, plan: p.Plan, span: Span, sideways: SidewaysBindings) -> Table | None:
        return super()._before_merging(plan, span, sideways) if self.view is None else None

    def _is_closure(self, predicate: Predicate) -> bool:
        return self.view is None and super()._is_closure(predicate)

    def _match(
        self, arguments: tuple[Argument, ...], sideways: SidewaysBindings, lookup: Callable[[SidewaysBindings], Table]
    ) -> Table:
        rows = super()._match(arguments, sideways, lookup)
        for column in keys_of(rows) if len(self.relations.aliases.names) and not self.body.gives_aliases else ():
            rows = rows.filter(rows[column] == self.relations.aliases.represent(rows[column]))
        return rows

    def _require_times(self) -> None:
        """A rule may be loaded before any dated fact. Until then, it sees one time point."""
