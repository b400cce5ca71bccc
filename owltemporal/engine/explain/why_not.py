"""Why not: the part of a query's pattern that keeps a row from being an answer, and the times at which it fails.

The search goes down the pattern. It asks each part as a query of its own, with the row's values filled in, and follows
the parts that have no match.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl
from pyoxigraph import BlankNode, Literal, Triple, Variable

from owltemporal.core.namespaces import Prefixes
from owltemporal.core.terms import Term
from owltemporal.engine.query_classes import spell_out
from owltemporal.engine.state import Overlay
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.evaluator import Evaluator
from owltemporal.evaluation.intervals import Span, Table, clip, merge, subtract, unbound_row, with_columns
from owltemporal.evaluation.ranges import mirror, range_from
from owltemporal.output.reasons import WhyNot
from owltemporal.planning.building import conjuncts
from owltemporal.planning.entailment import range_of
from owltemporal.planning.optimiser import optimise
from owltemporal.planning.planner import free_columns, plan_query
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import mentioned, transform
from owltemporal.sparql.writer import write_expression, write_pattern

_MAX_BRANCHES = 8


class Diagnosis:
    """Finds why one row is no answer."""

    def __init__(
        self, overlay: Overlay, evaluator: Evaluator, row: Mapping[Variable, Term | Triple], prefixes: Prefixes
    ) -> None:
        self._overlay, self._evaluator, self._row, self._prefixes = overlay, evaluator, row, prefixes
        self._timeline = overlay.dataset.timeline
        self._whole = Span(0, self._timeline.size - 1)

    def of(self, pattern: a.Pattern, span: Span) -> WhyNot:
        """Why the row is no answer at any point of the span. The pattern itself may match, and give other rows."""
        if self._times(pattern, span).is_empty():
            return self._explain(pattern, span)
        return self._failure(pattern, span, "with these values: it has matches, but they give other rows")

    def _times(self, pattern: a.Pattern, span: Span) -> Table:
        """The times within the span at which the pattern has a match that agrees with the row."""
        if not free_columns(pattern) <= set(map(str, self._row)):
            return clip(unbound_row([]), span)  # it cannot be asked apart from what surrounds it
        values = {name: value for name, value in self._row.items() if name in mentioned(pattern)}
        body = a.Select(pattern, tuple(a.Projected(name, name) for name in values), distinct=True)
        plan = plan_query(a.Query("SELECT", body), self._overlay.reasoner, distinct=True, bindings=values)
        *_, (_, plan) = optimise(plan)
        return merge(self._evaluator.judged(with_columns(self._evaluator.table(plan.plan, span), [])))

    def _cause(self, pattern: a.Pattern, span: Span) -> list[WhyNot]:
        """Why the pattern fails, as a list of one; or an empty list if it holds somewhere in the span."""
        return [self._explain(pattern, span)] if self._times(pattern, span).is_empty() else []

    def _explain(self, pattern: a.Pattern, span: Span) -> WhyNot:
        """Why a pattern fails that is known to hold nowhere in the span."""
        match pattern:
            case a.Basic(triples) if len(triples) > 1:
                return self._conjunction(pattern, [a.Basic((triple,)) for triple in triples], span)
            case a.Basic((triple,)) if not isinstance(self._fill_in(triple).subject, Variable | BlankNode):
                return self._failure(pattern, span, self._other_times(pattern, span))
            case a.Join(parts):
                return self._conjunction(pattern, parts, span)
            case a.Union(parts):
                causes = [cause for part in parts[:_MAX_BRANCHES] for cause in self._cause(part, span)]
                return self._failure(pattern, span, "", causes)
            case a.Filter(inner, condition):
                return next(iter(self._cause(inner, span)), None) or self._filter(inner, condition, span)
            case a.LeftJoin(inner) | a.Bind(inner):
                return next(iter(self._cause(inner, span)), None) or self._failure(pattern, span, "with these values")
            case a.Minus(inner):
                return next(iter(self._cause(inner, span)), None) or self._failure(pattern, span, "as MINUS removes it")
            case a.Not(inner):
                return self._failure(pattern, span, self._not_ruled_out(inner, span))
            case a.At(time, inner):
                return self._elsewhere(pattern, inner, span, [time, time])
            case a.Now(time, inner):
                return self._now(pattern, inner, span, self._position(time, span.first) if time in self._row else None)
            case a.During(start, end, inner):
                return self._elsewhere(pattern, inner, span, [start, end])
            case a.Step() | a.Sometime() | a.Always() | a.Until():
                return self._temporal(pattern, span)
        return self._failure(pattern, span, "")

    def _not_ruled_out(self, pattern: a.Pattern, span: Span) -> str:
        if subtract(unbound_row([], span), self._times(pattern, span)).is_empty():
            return f"as {self._show(pattern)} does"
        return "as the facts and the axioms do not rule the pattern out. FILTER NOT EXISTS asks for what is not known"

    def _other_times(self, pattern: a.Pattern, span: Span) -> str:
        if span.first <= self._whole.first and self._whole.last <= span.last:
            return ""
        times = self._times(pattern, self._whole)
        if times.is_empty():
            return "nor at any other time"
        ends = pl.concat([times[START], times[END].alias(START)]).clip(*self._whole).to_frame()
        distance = pl.max_horizontal(span.first - pl.col(START), pl.col(START) - span.last)
        return f"though it does at {self._timeline.label(ends.sort(distance, START)[START][0])}"

    def _conjunction(self, whole: a.Pattern, parts: Sequence[a.Pattern], span: Span) -> WhyNot:
        """Why a conjunction fails: by the first part that leaves it with no match."""

        def first(count: int) -> a.Pattern:
            if isinstance(whole, a.Basic):
                return a.Basic(whole.triples[:count])
            return a.Join(tuple(parts[:count])) if count > 1 else parts[0]

        before: Table | None = None
        for count, part in enumerate(parts, start=1):
            if (times := self._times(first(count), span)).is_empty():
                if before is None:
                    return self._explain(part, span)
                # The latest point at which the parts before it hold is where the pattern came closest.
                last: Any = before[END].max()
                causes = self._cause(part, Span(last, last)) if span.first < span.last else []
                if causes:
                    remark = f"though {self._show(first(count - 1))} does, last at {self._timeline.label(last)}"
                    return self._failure(whole, span, remark, causes)
                return next(iter(self._cause(part, span)), None) or self._failure(
                    first(count), span, "though its parts do on their own: with other values, or in other repairs"
                )
            before = times
        return self._failure(whole, span, "")

    def _filter(self, inner: a.Pattern, condition: a.Expression, span: Span) -> WhyNot:
        failing = (part for part in conjuncts(condition) if self._times(a.Filter(inner, part), span).is_empty())
        text = " ".join(write_expression(self._fill_in(next(failing, condition)), self._prefixes).split())
        return WhyNot(f"FILTER {text}", *span, f"for any match of {self._show(inner)}")

    def _elsewhere(self, whole: a.Pattern, inner: a.Pattern, span: Span, ends: Sequence[object]) -> WhyNot:
        """Why an AT or a DURING fails. `ends` are the times that it names."""
        positions = [self._position(end, default) for end, default in zip(ends, self._whole, strict=True)]
        if positions[0] is None or positions[1] is None:
            return self._failure(whole, span, "as it names a time before the first time point")
        asked = Span(positions[0], positions[1])
        if asked.first > asked.last:
            return self._failure(whole, span, "as the run would end before it starts")
        if causes := self._cause(inner, asked):
            return causes[0]
        gaps = subtract(unbound_row([], asked), self._times(inner, asked))
        if isinstance(whole, a.During) and all(end in self._row for end in ends) and not gaps.is_empty():
            gap: Any = gaps[START].min()
            return self._explain(inner, Span(gap, gap))
        if isinstance(whole, a.During):
            for end, beyond in zip(ends, (asked.first - 1, asked.last + 1), strict=True):
                is_on_timeline = self._whole.first <= beyond <= self._whole.last
                if end in self._row and is_on_timeline and not self._times(inner, Span(beyond, beyond)).is_empty():
                    remark = f"as the run is longer: it takes in {self._timeline.label(beyond)}"
                    return self._failure(whole, span, remark)
        return self._failure(whole, span, "with these times")

    def _now(self, whole: a.Pattern, inner: a.Pattern, span: Span, named: int | None) -> WhyNot:
        """Why the goal of an operator with `AT ?u` fails. `named` is the position that the row gives ?u, if any."""
        if named is not None and not span.first <= named <= span.last:
            return self._failure(inner, span, f"with the time {self._timeline.label(named)}, which is out of range")
        causes = self._cause(inner, span if named is None else Span(named, named))
        return causes[0] if causes else self._failure(whole, span, "with this time")

    def _position(self, time: object, default: int) -> int | None:
        time = self._row.get(time, default) if isinstance(time, Variable) else time
        if isinstance(time, Literal):
            return self._timeline.position(time)
        return self._whole.first if time == "FIRST" else self._whole.last if time == "LAST" else default

    def _temporal(self, pattern: a.Step | a.Sometime | a.Always | a.Until, span: Span) -> WhyNot:
        range_ = range_of(pattern)
        seen = range_from(range_, span, self._timeline)
        if seen.first > seen.last:
            return self._failure(pattern, span, "as there is no time point in its range")
        operand = pattern.goal if isinstance(pattern, a.Until) else pattern.pattern
        if causes := self._cause(operand, seen):
            return self._failure(pattern, span, "", causes)
        # What must last fails somewhere: the nearest such point is the one that matters.
        is_past = range_.direction is a.Direction.PAST
        if isinstance(pattern, a.Until):
            operand, seen = pattern.meanwhile, range_from(replace(range_, window=a.Window()), span, self._timeline)
        gaps = subtract(unbound_row([], seen), self._times(operand, seen))
        if gaps.is_empty() or span.first < span.last or isinstance(pattern, a.Sometime):
            return self._failure(pattern, span, "though its operands do at some points")
        nearest = (mirror(gaps) if is_past else gaps).select(pl.col(START).min()).item() * range_.direction.value
        return self._failure(pattern, span, "", [self._explain(operand, Span(nearest, nearest))])

    def _failure(self, pattern: a.Pattern, span: Span, remark: str, causes: Sequence[WhyNot] = ()) -> WhyNot:
        return WhyNot(self._show(pattern), *span, remark, tuple(causes))

    def _show(self, pattern: a.Pattern) -> str:
        """The pattern as SPARQL on one line, with the row's values and without its outer braces."""
        text = " ".join(line.strip() for line in write_pattern(self._fill_in(pattern), self._prefixes).splitlines())
        text = spell_out(text, self._overlay.ontology, self._prefixes)
        return text.removeprefix("{").removesuffix("}").strip().replace(" . }", " }").removesuffix(" .")

    def _fill_in(self, node: Any) -> Any:
        def value(term: Any) -> Any:
            found = self._row.get(term, term) if isinstance(term, Variable) else term
            return term if isinstance(found, BlankNode) else found

        def fill(part: Any) -> Any:
            if isinstance(part, a.Triple):
                return a.Triple(value(part.subject), value(part.predicate), value(part.object))
            return value(part)

        return transform(node, fill)
