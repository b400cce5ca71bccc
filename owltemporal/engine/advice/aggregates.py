"""Advice on SUM, AVG and COUNT over values that a temporal operator has merged, and over the lengths of runs.

`ONCE { :a :rain ?v }` has one row for each distinct value, however often it was read. Such an operator *merges*: it is
ONCE, EVENTUALLY, SINCE or UNTIL with no `AT ?u`, over more than one point. Counting the distinct things that it finds
is what people mean, so COUNT gets advice only if it counts values, or can give nothing but 1.

Any operator also merges the equal values of different subjects, if the subject is local to it.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TypeGuard, TypeVar

from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.core.namespaces import OT, RDF
from owltemporal.core.terms import is_literal
from owltemporal.engine.advice.operators import absolute_form, keyword_of, operand_of
from owltemporal.engine.state import Overlay
from owltemporal.sources.fact_source import DEFAULT_GRAPH
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import Node, children, in_scope, mentioned, time_variables, transform, walk

_Merging = a.Sometime | a.Until
_Operator = TypeVar("_Operator")


def merged_values(overlay: Overlay, body: a.Select) -> Iterator[str]:
    """A notice for each aggregate that takes a value once, however many points have it."""
    for select in (node for node in walk(body) if isinstance(node, a.Select)):
        for node in a.aggregates_in(*a.group_expressions(select)):
            if node.function in ("SUM", "AVG", "COUNT") and not node.distinct:
                yield from _advice_on_aggregate(overlay, node, select)
                yield from _advice_on_local_subjects(overlay, node, select)


def shortened_runs(body: a.Select) -> Iterator[str]:
    """A notice for a SUM or AVG of `?to - ?from` over the runs of a DURING, unless something is added to it."""
    for run in (node for node in walk(body) if isinstance(node, a.During)):
        in_seconds = (a.Call(OT.seconds, (end,)) for end in (run.end, run.start))
        lengths: set[Node] = {a.Call("-", (run.end, run.start)), a.Call("-", tuple(in_seconds))}
        for name, expression in reversed(list(_assignments(body))):  # each comes after those that it reads
            if _is_scaled(expression, lengths):
                lengths.add(name)
        selects = (node for node in walk(body) if isinstance(node, a.Select))
        totals = (_unless_added_to(expression) for select in selects for expression in a.group_expressions(select))
        for total in chain.from_iterable(totals):
            if total.function in ("SUM", "AVG") and _is_scaled(total.argument, lengths):
                yield (
                    f"{total.function} takes {run.end} - {run.start}, which ends at the last point of each run: a run "
                    f"of one point counts as 0. For the time until a run is over, write "
                    f"COALESCE(ot:after({run.end}), {run.end}) - {run.start}."
                )


def _assignments(body: a.Select) -> Iterator[tuple[Variable, a.Expression]]:
    """What each BIND and each AS computes, the last first."""
    for node in walk(body):
        if isinstance(node, a.Bind):
            yield node.variable, node.expression
        elif isinstance(node, a.Select):
            yield from ((item.variable, item.expression) for item in reversed(node.projection or ()) if item.variable)


def _is_scaled(expression: a.Expression | None, lengths: set[Node]) -> bool:
    """Whether the expression is one of the lengths, in any unit."""
    match expression:
        case a.Call("*" | "/", (inner, Literal())) | a.Call(OT.seconds, (inner,)):
            return _is_scaled(inner, lengths)
    return expression in lengths


def _unless_added_to(expression: a.Expression) -> Iterator[a.Aggregate]:
    if isinstance(expression, a.Aggregate):
        yield expression
    elif isinstance(expression, a.Call) and expression.function != "+":
        yield from chain.from_iterable(map(_unless_added_to, expression.arguments))


def _advice_on_aggregate(overlay: Overlay, aggregate: a.Aggregate, select: a.Select) -> Iterator[str]:
    pattern = select.pattern
    taken = _with_inputs(in_scope(pattern) if aggregate.argument is None else mentioned(aggregate.argument), pattern)
    keys = {name for key in select.group_by for name in (key.expression, key.variable) if isinstance(name, Variable)}
    for operator in _outermost(pattern, _merges):
        found, outside = set(in_scope(operand_of(operator))), set(in_scope(_without_merging(pattern)))
        merged = (found - outside) & taken
        if merged & time_variables(operator):
            continue
        keyword = keyword_of(operator)
        if aggregate.function == "COUNT":
            merged = {name for name in merged - keys if _holds_values(overlay, name, pattern)}
        if merged:
            name = min(map(str, merged))
            cause = f"takes each value of {name} once, as {keyword} merges equal rows: 2, 2 and 5 count as 2 and 5"
        elif aggregate.function == "COUNT" and outside | (found & taken) <= keys:
            cause = f"is at most 1 here, as {keyword} gives a row once, at however many time points it holds"
        else:
            continue
        yield (
            f"{aggregate.function} {cause}. For a row at each time point, write {keyword} … AT ?u {{ … }}. "
            f"If distinct values are meant, write {aggregate.function}(DISTINCT …)."
        )


def _advice_on_local_subjects(overlay: Overlay, aggregate: a.Aggregate, select: a.Select) -> Iterator[str]:
    if aggregate.argument is None:  # COUNT(*) leaves no variable local
        return
    taken = _with_inputs(mentioned(aggregate.argument), select.pattern)
    for operator in _outermost(select.pattern, _keeps_points_apart):
        operand = operand_of(operator)
        rest = transform(select, lambda node, own=operand: a.Basic(()) if node == own else node)  # type: ignore[misc]
        used = {name for part in children(rest) for name in mentioned(part)}
        for triple in (node for node in walk(operand) if isinstance(node, a.Triple)):
            subject, value = triple.subject, triple.object
            is_local = isinstance(subject, Variable) and subject not in used
            if is_local and isinstance(value, Variable) and value in taken and _holds_values(overlay, value, operand):
                keyword = keyword_of(operator)
                yield (
                    f"{aggregate.function} takes equal values of {value} once, whichever {subject} has them, as "
                    f"{subject} is used only inside {keyword}: 2 for one and 2 for another count as one 2. "
                    f"To count each, add FILTER(BOUND({subject})) after the braces of {keyword}."
                )
                return


def _keeps_points_apart(node: Node) -> TypeGuard[_Merging | a.Step]:
    return isinstance(node, _Merging | a.Step) and not _merges(node) and absolute_form(operand_of(node)) is None


def _merges(node: Node) -> TypeGuard[_Merging]:
    if not isinstance(node, _Merging) or node.range.window.low == node.range.window.high:
        return False
    return not isinstance(operand_of(node), a.Now) and absolute_form(operand_of(node)) is None


def _outermost(node: Node, is_wanted: Callable[[Node], TypeGuard[_Operator]]) -> Iterator[_Operator]:
    """The outermost operators of some kind whose rows become rows of the pattern."""
    if is_wanted(node):
        yield node
    elif isinstance(node, a.Minus):
        yield from _outermost(node.left, is_wanted)
    elif not isinstance(node, a.Exists | a.Not | a.During | a.Always) and not _asks_for_distinct_rows(node):
        for child in children(node):
            yield from _outermost(child, is_wanted)


def _asks_for_distinct_rows(node: Node) -> bool:
    return isinstance(node, a.Select) and (node.distinct or a.is_grouped(node))


def _without_merging(pattern: a.Pattern) -> a.Pattern:
    """The pattern with only the variables in scope that something other than a merging operator binds."""

    def emptied(node: Node) -> Node:
        if isinstance(node, a.Select) and not _asks_for_distinct_rows(node):
            return node.pattern
        if _merges(node):
            return node.meanwhile if isinstance(node, a.Until) else a.Basic(())
        return node

    return transform(pattern, emptied)  # type: ignore[no-any-return]


def _with_inputs(variables: Iterable[Variable], pattern: a.Pattern) -> set[Variable]:
    """The variables, and those that BIND computes them from."""
    found = set(variables)
    for node in walk(pattern):  # a later BIND is above an earlier one, so it comes first
        if isinstance(node, a.Bind) and node.variable in found:
            found.update(mentioned(node.expression))
    return found


def _holds_values(overlay: Overlay, variable: Variable, pattern: a.Pattern) -> bool:
    """Whether the variable stands for literals, such as readings, and not for things."""
    triples = [node for node in walk(pattern) if isinstance(node, a.Triple)]
    if any(triple.subject == variable for triple in triples):
        return False
    names = (triple.predicate for triple in triples if triple.object == variable)
    return any(_has_literals(overlay, name) for name in names if isinstance(name, NamedNode))


def _has_literals(overlay: Overlay, name: NamedNode) -> bool:
    """Whether a property has literals as its values, going by the ontology, or else by one of its facts."""
    ontology, source = overlay.ontology, overlay.dataset.source
    if name == RDF.type or name in ontology.object_properties:
        return False
    if name in ontology.data_properties or source.has_costly_scans:
        return True
    samples = (source.sample((None, [str(name)], None), 1, graph) for graph in (None, DEFAULT_GRAPH))
    return any(is_literal(sample["o"]).any() for sample in samples)
