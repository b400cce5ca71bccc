"""The goals of a query: the smallest parts of it whose rows the ontology bears on.

A *goal* is a triple pattern, or several that blank nodes tie together. Everything else in a query is worked out from
the rows of its goals. This module finds them, writes each as clauses, and puts rows that were proved into the query.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from owltemporal.core.algorithms import reachable
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OWL, RDF, RDFS
from owltemporal.planning.entailment import is_formula
from owltemporal.reasoning.models.clauses import HAS_NAME, Clause, without_literals
from owltemporal.reasoning.rules import Argument, Atom, Constant, Kind, Predicate, X, Y, Z, named_class, named_property
from owltemporal.sparql import algebra as a

_TEMPORAL = a.Step | a.Sometime | a.Always | a.Until
_UNDERSTOOD = (
    _TEMPORAL | a.At | a.Now | a.During | a.Basic | a.Join | a.Union | a.LeftJoin | a.Minus | a.Filter | a.Bind
    | a.Values | a.Graph | a.Select | a.Triple | a.Expression
)  # fmt: skip
_ANNOTATIONS = (RDFS.label, RDFS.comment, RDFS.seeAlso, RDFS.isDefinedBy, RDF.value)

ProvedRow = tuple[tuple[Constant, ...], Literal | None]  # the values of the variables, and a time unless it is always


class NoGoalsError(Exception):
    """The rows of the query do not follow from those of goals alone."""


@dataclass(frozen=True)
class Goal:
    """Triple patterns. One that `only_counts` is no part of the query, but bears on how often a row is repeated."""

    triples: tuple[a.Triple, ...]
    only_counts: bool = False

    @property
    def variables(self) -> tuple[Variable, ...]:
        return a.in_scope(a.Basic(self.triples))

    @property
    def predicate(self) -> Predicate:
        return Predicate(Kind.HELPER, self, len(self.variables))

    @property
    def is_about_someone(self) -> bool:
        """Whether each row speaks of a named individual, and so has its matches in one neighbourhood."""
        return any(
            isinstance(t.predicate, NamedNode | Variable) and not _is_blank(t.subject) for t in self.triples
        ) or (len(self.triples) == 1 and not _blanks(self.triples[0]))

    @property
    def takes_rows(self) -> bool:
        """Whether proved rows can be added to it. Proofs go by a literal's value, but patterns match its spelling."""
        return not self.only_counts and not any(isinstance(triple.object, Literal) for triple in self.triples)


def goals_of(query: a.Query) -> list[Goal]:
    """The goals of a query. Raises NoGoalsError for NOT, UNBOUNDED, DESCRIBE and questions about the ontology."""
    nodes = list(a.walk(query.body))
    if query.form == "DESCRIBE" or not all(isinstance(node, _UNDERSTOOD) for node in nodes):
        raise NoGoalsError
    if any(
        (node if isinstance(node, a.Step) else node.range).unbounded for node in nodes if isinstance(node, _TEMPORAL)
    ):
        raise NoGoalsError
    goals = [Goal(cluster) for basic in _reasoned(query.body) for cluster in _clusters(basic)]
    is_set = (query.form == "ASK" and not query.body.offset) or (query.form == "SELECT" and query.body.distinct)
    if not is_set or any(isinstance(node, a.Aggregate | a.Select) for node in nodes[1:]):
        goals += [part for goal in goals for part in _counted_parts(goal)]
    return list(dict.fromkeys(goals))


def has_alternatives(query: a.Query) -> bool:
    """Whether a part of the query can be certain though no one set of its goals' rows is, as `A UNION B` can."""
    nodes = (node for node in a.walk(query.body) if isinstance(node, a.Union | _TEMPORAL))
    return any(isinstance(child, a.Pattern) and is_formula(child) for node in nodes for child in a.children(node))


def looks_at_other_times(query: a.Query) -> bool:
    return any(isinstance(node, _TEMPORAL | a.At | a.Now | a.During) for node in a.walk(query.body))


def _reasoned(node: a.Node) -> Iterator[a.Basic]:
    """The basic patterns outside GRAPH."""
    if isinstance(node, a.Basic):
        yield node
    elif not isinstance(node, a.Graph):
        for child in a.children(node):
            yield from _reasoned(child)


def _is_blank(term: object) -> bool:
    return isinstance(term, BlankNode)


def _blanks(triple: a.Triple) -> set[a.Term]:
    return set(filter(_is_blank, (triple.subject, triple.object)))


def _clusters(basic: a.Basic) -> list[tuple[a.Triple, ...]]:
    def tied(triple: a.Triple) -> Iterator[a.Triple]:
        return (other for other in basic.triples if _blanks(triple) & _blanks(other))

    groups = (reachable([triple], tied) for triple in basic.triples)
    return list(dict.fromkeys(tuple(triple for triple in basic.triples if triple in group) for group in groups))


def _counted_parts(goal: Goal) -> Iterator[Goal]:
    """SPARQL repeats a row for each named match of its blank nodes and paths. These goals have all such matches."""
    for triple in goal.triples:
        if not isinstance(triple.predicate, NamedNode | Variable):
            yield from (Goal((a.Triple(Variable(X), name, Variable(Y)),), True) for name in _names(triple.predicate))
        elif _blanks(triple):
            ends = (
                Variable(f"blank_{n}") if _is_blank(e) else e for n, e in enumerate((triple.subject, triple.object))
            )
            subject, object_ = ends
            yield Goal((a.Triple(subject, triple.predicate, object_),), True)


def _names(path: a.Path) -> list[NamedNode]:
    if any(isinstance(step, a.NegatedPath) for step in a.path_steps(path)):
        raise NoGoalsError
    return a.path_names(path)


# Goals as clauses


def clauses_for(goal: Goal, derivable: Collection[Predicate]) -> list[Clause]:
    """Clauses that give the goal's predicate its rows. A variable for a class or a property takes the `derivable`."""
    head = goal.predicate.of(*map(str, goal.variables))
    first = goal.triples[0]
    if len(goal.triples) > 1 or not (isinstance(first.predicate, Variable) or _has_open_class(first)):
        return _PatternTranslator(goal).clauses(goal.triples, head)
    clauses = []
    for predicate in derivable:
        wanted = (RDF.type, predicate.name) if predicate.arity == 1 else (predicate.name,)
        binding: dict[Any, Any] = {}
        places = zip((first.predicate, first.object), wanted, strict=False)
        if all(
            (binding.setdefault(t, name) if isinstance(t, Variable | BlankNode) else t) == name for t, name in places
        ):
            subject, object_ = (binding.get(term, term) for term in (first.subject, first.object))
            ends = [_argument(term) for term in (subject, object_)[: predicate.arity]]
            row = head.substitute({str(variable): name for variable, name in binding.items()})
            clauses.append(Clause((predicate.of(*ends), *map(HAS_NAME.of, row.variables)), (row,)))
    return clauses


def _has_open_class(triple: a.Triple) -> bool:
    return triple.predicate == RDF.type and not isinstance(triple.object, NamedNode)


def _argument(term: a.Term) -> Argument:
    assert not isinstance(term, a.TripleTerm)
    return str(term) if isinstance(term, Variable | BlankNode) else term


class _PatternTranslator:
    """Writes the clauses of one goal that names its classes and properties."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self._numbers = goal, count()
        self._clauses: list[Clause] = []

    def clauses(self, triples: Sequence[a.Triple], head: Atom) -> list[Clause]:
        body = []
        for triple in triples:
            subject, path, object_ = _argument(triple.subject), triple.predicate, _argument(triple.object)
            if isinstance(path, Variable) or _has_open_class(triple):
                raise NoGoalsError
            if isinstance(path, a.RepeatedPath) and not _blanks(triple):
                # No axiom bears on the path of no steps.
                path = path.path if path.modifier == "?" else a.RepeatedPath(path.path, "+")
            if path == RDF.type and isinstance(object_, NamedNode):
                body.append(named_class(object_).of(subject))
            else:
                body += self._atoms(subject, path, object_)
        uses = Counter(name for atom in body for name in atom.variables if name not in head.variables)
        for atom in body:
            if atom.predicate.arity == 2 and uses[str(atom.arguments[1])] > 1:
                self._clauses.append(without_literals(atom.predicate))
        return [*self._clauses, Clause((*body, *map(HAS_NAME.of, head.variables)), (head,))]

    def _atoms(self, subject: Argument, path: a.Path, object_: Argument) -> list[Atom]:
        match path:
            case NamedNode() if path in _ANNOTATIONS or not any(path in reserved for reserved in (OWL, RDF, RDFS)):
                return [named_property(path).of(subject, object_)]
            case a.InversePath(inner):
                return self._atoms(object_, inner, subject)
            case a.SequencePath(steps):
                ends = [subject, *(f"between {next(self._numbers)}" for _ in steps[1:]), object_]
                return [atom for n, step in enumerate(steps) for atom in self._atoms(ends[n], step, ends[n + 1])]
            case a.AlternativePath(options):
                helper = self._helper(path, options)
            case a.RepeatedPath(inner, "+"):
                helper = self._helper(path, [inner])
                self._clauses.append(Clause((helper.of(X, Z), *self._atoms(Z, inner, Y)), (helper.of(X, Y),)))
            case _:
                raise NoGoalsError
        return [helper.of(subject, object_)]

    def _helper(self, path: a.Path, options: Sequence[a.Path]) -> Predicate:
        helper = Predicate(Kind.HELPER, (self._goal, next(self._numbers)), 2)
        for option in options:
            self._clauses.append(Clause(tuple(self._atoms(X, option, Y)), (helper.of(X, Y),)))
        self._clauses += (without_literals(named_property(name)) for name in _names(path))
        return helper


# Proved rows


def with_rows(query: a.Query, proved: Mapping[Goal, Collection[ProvedRow]]) -> a.Query:
    """The query in which each goal also has these rows, as VALUES. They must not be among its rows already."""

    def extended(node: Any) -> Any:
        if isinstance(node, a.Graph):  # It matches stated triples only.
            return a.transform(node, lambda part: originals.get(part, part) if isinstance(part, a.Join) else part)
        if not isinstance(node, a.Basic):
            return node
        goals = [goal for goal in map(Goal, _clusters(node)) if goal in proved]
        if not goals:
            return node
        others = tuple(triple for triple in node.triples if not any(triple in goal.triples for goal in goals))
        unions = (a.Union((a.Basic(goal.triples), _rows_pattern(goal, proved[goal]))) for goal in goals)
        originals[joined := a.Join((*unions, a.Basic(others)))] = node
        return joined

    originals: dict[a.Join, a.Basic] = {}
    return replace(query, body=a.transform(_with_columns_fixed(query.body), extended))


def _with_columns_fixed(body: a.Select) -> a.Select:
    """The same query, with `*` spelt out so that moving triples does not change the order of its columns."""
    if body.projection is not None:
        return body
    return replace(body, projection=tuple(a.Projected(variable, variable) for variable in a.in_scope(body)))


def _rows_pattern(goal: Goal, rows: Collection[ProvedRow]) -> a.Pattern:
    variables = goal.variables
    time = Variable("_".join(["time", *(variable.value for variable in variables)]))
    always: Any = tuple(values for values, when in rows if when is None)
    dated: Any = tuple((*values, when) for values, when in rows if when is not None)
    pattern: a.Pattern = a.Values(variables, always)
    if dated:
        pattern = a.Union((pattern, a.Join((a.Values((*variables, time), dated), a.Now(time, a.Basic(()))))))
    return a.Select(pattern, tuple(a.Projected(variable, variable) for variable in variables), distinct=True)
