"""Solves the pattern of an update on stated triples, with no ontology and no time.

Oxigraph does the joins. Its expressions fail silently on ordinary values, such as `0 / 1.5`, and an update would then
delete a value and insert none. So each expression is replaced by a function that calls our own evaluator.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import polars as pl
from pyoxigraph import BlankNode, DefaultGraph, Literal, NamedNode, QuerySolutions, Store, Triple, Variable

from owltemporal.core.deadline import check_time, checked, wait_for
from owltemporal.core.terms import parse_terms
from owltemporal.core.timeline import Timeline
from owltemporal.errors import UnsupportedError
from owltemporal.evaluation.memory import check_size
from owltemporal.expressions.evaluator import Context, check, evaluate, is_volatile
from owltemporal.sparql import algebra as a
from owltemporal.sparql.writer import write_pattern

Solution = dict[Variable | BlankNode, Any]

_UNBOUND = NamedNode("urn:owltemporal:unbound")  # Oxigraph calls no function with an unbound argument.
_MOST_TRIAL_RUNS = 4
_ROWS_BETWEEN_CHECKS = 100_000


class Read(NamedTuple):
    """Quads that a pattern can match. None is any term or any named graph. Without `has_quads`, only names count."""

    subject: NamedNode | None
    predicate: NamedNode | None
    object: NamedNode | Literal | None
    graph: NamedNode | DefaultGraph | None
    has_quads: bool = True


def reads_of(pattern: a.Pattern) -> set[Read]:
    def below(node: a.Node, graph: NamedNode | DefaultGraph | None) -> Iterator[Read]:
        match node:
            case a.Graph(name):
                graph = name if isinstance(name, NamedNode) else None
                yield Read(None, None, None, graph, has_quads=False)
            case a.Triple(subject, NamedNode() | Variable() as predicate, value):
                yield Read(
                    subject if isinstance(subject, NamedNode) else None,
                    predicate if isinstance(predicate, NamedNode) else None,
                    value if isinstance(value, NamedNode | Literal) else None,
                    graph,
                )
            case a.Triple():  # A path of no steps matches every node.
                yield Read(None, None, None, graph)
        for child in a.children(node):
            yield from below(child, graph)

    return set(below(pattern, DefaultGraph()))


def solve(
    pattern: a.Pattern, store: Store, base: str | None, timeline: Timeline
) -> tuple[list[Solution], set[BlankNode], list[str]]:
    """The solutions, the blank nodes that BNODE made for them, and notices of expressions that failed."""
    check(pattern)
    functions = _Functions(Context(timeline.zone, base, timeline=timeline))
    query = f"SELECT * {write_pattern(a.transform(pattern, functions.delegating))}"
    try:
        solutions = wait_for(partial(functions.solutions, store, query))
    except RuntimeError as error:
        if "triple term" not in str(error):
            raise
        raise UnsupportedError(
            "A variable in the subject or predicate of a triple term has a value that cannot stand there, so nothing "
            "was changed. Match the term with a variable, and take it apart with SUBJECT, PREDICATE and OBJECT."
        ) from None
    return solutions, functions.made, sorted(functions.notices)


class _Functions:
    """The expressions of one pattern, as functions for Oxigraph to call.

    The evaluator is quick on whole columns, and Oxigraph calls row by row. So a trial run only gathers the arguments
    that have no value yet. Those are evaluated together, and the query is run again, until it misses none.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._expressions: dict[NamedNode, a.Expression] = {}  # in the variables ?0, ?1 and so on
        self._values: dict[NamedNode, dict[tuple[Any, ...], Any]] = {}
        self._missed: dict[NamedNode, set[tuple[Any, ...]]] | None = None
        self._error: BaseException | None = None
        self._volatile: set[NamedNode] = set()
        self._calls = 0
        self.made: set[BlankNode] = set()
        self.notices: set[str] = set()

    def delegating(self, node: a.Node) -> a.Node:
        """The node with its own expressions as calls of these functions."""
        match node:
            case a.Filter(_, condition) | a.LeftJoin(_, _, condition) if condition is not None:
                return replace(node, condition=self._as_call(condition))
            case a.Bind(_, _, expression):
                return replace(node, expression=self._as_call(expression))
            case a.Aggregate(_, argument) if argument is not None:
                return replace(node, argument=self._as_call(argument))
            case a.Select():
                return replace(
                    node,
                    projection=node.projection and self._as_calls(node.projection),
                    group_by=self._as_calls(node.group_by),
                    having=tuple(map(self._as_call, node.having)),
                    order_by=self._as_calls(node.order_by),
                )
        return node

    def _as_calls(self, items: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(replace(item, expression=self._as_call(item.expression)) for item in items)

    def _as_call(self, expression: a.Expression) -> a.Expression:
        """Variables, EXISTS and aggregates become the arguments of the call."""
        if not isinstance(expression, a.Call):
            return expression
        inputs: dict[a.Expression, Variable] = {}

        def over_inputs(part: a.Expression) -> a.Expression:
            if isinstance(part, a.Call):
                return replace(part, arguments=tuple(map(over_inputs, part.arguments)))
            return (
                part if isinstance(part, NamedNode | Literal) else inputs.setdefault(part, Variable(str(len(inputs))))
            )

        name = NamedNode(f"urn:owltemporal:expression:{len(self._expressions)}")
        self._expressions[name], self._values[name] = over_inputs(expression), {}
        if is_volatile(self._expressions[name]):
            self._volatile.add(name)
        return a.Call(name, tuple(a.Call("COALESCE", (part, _UNBOUND)) for part in inputs))

    def solutions(self, store: Store, query: str) -> list[Solution]:
        # What follows from a volatile value is new in each run, so trials would not help.
        for _ in range(0 if self._volatile else _MOST_TRIAL_RUNS):
            missed: dict[NamedNode, set[tuple[Any, ...]]] = {}
            self._missed = missed
            found = self._run(store, query)
            if not missed:
                return found
            for name, rows in missed.items():
                self._values[name].update(zip(rows, self._evaluated(name, list(rows)), strict=True))
        self._missed = None
        return self._run(store, query)

    def _run(self, store: Store, query: str) -> list[Solution]:
        functions: dict[NamedNode, Callable[..., Any]] = {name: partial(self._call, name) for name in self._expressions}
        rows = store.query(query, custom_functions=functions)
        assert isinstance(rows, QuerySolutions)
        variables = rows.variables
        found: list[Solution] = []
        for row in checked(rows):
            found.append(dict(zip(variables, row, strict=True)))
            if not len(found) % _ROWS_BETWEEN_CHECKS:
                check_size(len(found), "The pattern of the update")
        if self._error is not None:
            raise self._error
        return found

    def _call(self, name: NamedNode, *arguments: Any) -> Any:
        values = self._values[name]
        if self._error is not None or arguments in values:
            return values.get(arguments)
        try:
            check_time()
            if self._missed is not None:
                self._missed.setdefault(name, set()).add(arguments)
                return None
            (value,) = self._evaluated(name, [arguments])
        except BaseException as error:  # Oxigraph would take it for a missing value.
            self._error = error
            return None
        if name not in self._volatile:
            values[arguments] = value
        elif isinstance(value, BlankNode) and value not in arguments:
            self.made.add(value)
        return value

    def _evaluated(self, name: NamedNode, rows: list[tuple[Any, ...]]) -> list[Any]:
        texts = [[None if term == _UNBOUND else _text(term) for term in column] for column in zip(*rows, strict=True)]
        columns = [pl.Series(str(place), column, pl.String) for place, column in enumerate(texts)]
        self._calls += 1  # BNODE("a") is another node in each solution
        context = replace(self._context, blank_prefix=f"{self._context.blank_prefix}c{self._calls}")
        outcome = evaluate(
            self._expressions[name], pl.DataFrame(columns) if columns else pl.DataFrame(height=1), context
        )
        if outcome.failed.any():
            failure = outcome.failure(outcome.failed.arg_true()[0])
            assert failure is not None
            self.notices.add(
                f"An expression of the update has no value for some rows: {failure.cause}. {failure.remedy}"
            )
        return parse_terms(outcome.texts.to_list())


def _text(term: Any) -> str:
    return f"<<( {term} )>>" if isinstance(term, Triple) else str(term)
