"""How far in time the rules look, for watches and for queries of endpoints, which read only some times."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from owltemporal.core.algorithms import strongly_connected_components
from owltemporal.core.timeline import Timeline
from owltemporal.evaluation.dependencies import Dependencies
from owltemporal.evaluation.intervals import Span
from owltemporal.evaluation.ranges import range_from
from owltemporal.expressions.evaluator import TIMELINE_FUNCTIONS
from owltemporal.planning import plan as p
from owltemporal.reasoning.rules import Predicate
from owltemporal.reasoning.stated_rules import has_body
from owltemporal.sparql import algebra as a

_AT_ONE_POINT = p.Match | p.Rows | p.Seed | p.Join | p.LateralJoin | p.Union | p.Filter | p.Extend | p.Project


def ranges_read(dependencies: Dependencies, goals: Iterable[Predicate]) -> list[a.Range] | None:
    """The ranges that the rules below the goals look over, from the time of a conclusion.

    None if there is no telling how far they look, as with AT, or in a recursion through time.
    """
    if not dependencies.reasoner.program.has_stated_rules:
        return []
    found: list[a.Range] = []
    rules = list(filter(has_body, dependencies.rules_below(goals)))
    heads = (rule.head.predicate for rule in rules)
    cycles = strongly_connected_components(heads, dependencies.derived_inputs)
    recursive = {one for cycle in cycles for one in cycle if len(cycle) > 1 or one in dependencies.derived_inputs(one)}
    for rule in rules:
        body = rule.operator
        own = [replace(range_, direction=a.Direction(-range_.direction.value)) for range_ in body.ranges]
        for node in p.nodes(body.plan):
            if isinstance(node, p.Sometime | p.Always | p.Until) and not node.range.unbounded:
                own.append(node.range)
            elif not isinstance(node, _AT_ONE_POINT):
                return None
        calls = {node.function for node in a.walk(body.pattern) if isinstance(node, a.Call)}
        if calls & TIMELINE_FUNCTIONS or (own and rule.head.predicate in recursive):
            return None
        if any(getattr(range_.window.high, "months", 0) for range_ in body.ranges):
            return None  # a month back from a month ahead need not be the same day
        found += own
    return found


def widened(span: Span, ranges: Sequence[a.Range], timeline: Timeline) -> Span:
    """Points that include all that these ranges reach from the span, one after the other."""
    whole = Span(0, timeline.size - 1)
    for range_ in ranges if span.first <= span.last else ():
        # From the present on, as a range may be empty at some points and not at others.
        window = a.Window(type(range_.window.low)(), range_.window.high)
        inside = Span(min(max(span.first, 0), whole.last), max(min(span.last, whole.last), 0))
        seen = range_from(replace(range_, window=window), inside, timeline)
        span = Span(min(span.first, seen.first), max(span.last, seen.last))
    return span
