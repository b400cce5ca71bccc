"""Basic graph patterns and property paths to plans.

A triple among named individuals becomes one leaf. Triples that share blank nodes which may be anonymous form a
*cluster*, and `tree_witnesses` rewrites each cluster to one leaf. A repeated path becomes a helper property, which the
reasoner derives like any other that has a chain.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, NamedTuple

from pyoxigraph import BlankNode, NamedNode, Variable

from owltemporal.core.algorithms import reachable
from owltemporal.core.namespaces import OWL, RDF, RDFS
from owltemporal.errors import LimitError
from owltemporal.owl.axioms import TRAITS, is_private
from owltemporal.planning import plan as p
from owltemporal.planning.building import FreshColumns, join, project, variable
from owltemporal.planning.hierarchy_patterns import adds_no_types, repeated_relation
from owltemporal.planning.tree_witnesses import may_be_anonymous, rewrite_blanks
from owltemporal.reasoning.hierarchy import RELATIONS, Hierarchy
from owltemporal.reasoning.program import Program
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import (
    THING,
    TYPED,
    Argument,
    Atom,
    Constant,
    Edge,
    Kind,
    Predicate,
    named_class,
    named_property,
    unify,
    variables_of,
)
from owltemporal.sparql import algebra as a

_MAX_NAME_COMBINATIONS = 20_000
_STATED_SUPERCLASSES = a.RepeatedPath(Edge(named_property(RDFS.subClassOf)), "*")  # type: ignore[arg-type]


class _Triple(NamedTuple):
    """A triple pattern whose variables and blank nodes are columns."""

    subject: Argument
    predicate: a.Path | Edge | str
    object: Argument

    @property
    def columns(self) -> list[p.Column]:
        return [part for part in self if isinstance(part, str)]

    def substitute(self, binding: Mapping[str, NamedNode]) -> "_Triple":
        return _Triple(*(binding.get(part, part) if isinstance(part, str) else part for part in self))  # type: ignore[arg-type]


class BasicPlanner:
    """Plans the basic graph patterns of one query, and adds the helper predicates that they need to its reasoner.

    Throughout, `wanted` is the columns that the rest of the query reads. None asks for all, with SPARQL's duplicates.
    """

    def __init__(self, reasoner: Reasoner, fresh: FreshColumns) -> None:
        self._reasoner, self._program, self._fresh = reasoner, reasoner.program, fresh

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        return Hierarchy(self._reasoner)

    def plan(self, triples: Sequence[a.Triple], wanted: Collection[p.Column] | None) -> p.Plan:
        return self._plan(*self._converted(triples), wanted)

    def atoms(self, triples: Sequence[a.Triple]) -> tuple[list[Atom], frozenset[str]] | None:
        """The atoms that say the same as the triples, and their blank nodes; None if there are no such atoms."""
        converted, blanks = self._converted(triples)
        atoms = [self._atom(part) for triple in converted for part in self._expand(triple, blanks)]
        return self._canonical([atom for atom in atoms if atom], blanks) if all(atoms) else None

    def _canonical(self, atoms: Sequence[Atom], blanks: set[str]) -> tuple[list[Atom], frozenset[str]]:
        """The atoms and their blank nodes, renamed so that the same pattern gives the same atoms in any query."""
        renamed = {name: f"b{number}" for number, name in enumerate(variables_of(atoms)) if name in blanks}
        canonical = dict([*renamed.items(), *self._program.representatives.items()])
        return [atom.substitute(canonical) for atom in atoms], frozenset(renamed.values())

    def _converted(self, triples: Sequence[a.Triple]) -> tuple[list[_Triple], set[str]]:
        """The triples over columns, and the columns that stand for blank nodes."""
        blanks: defaultdict[BlankNode, p.Column] = defaultdict(self._fresh)

        def argument(term: Any) -> Any:
            return blanks[term] if isinstance(term, BlankNode) else str(term) if isinstance(term, Variable) else term

        return [_Triple(*map(argument, (t.subject, t.predicate, t.object))) for t in triples], set(blanks.values())

    def _plan(self, triples: Sequence[_Triple], blanks: set[str], wanted: Collection[p.Column] | None) -> p.Plan:
        blanks = set(blanks)
        simple = [part for triple in triples for part in self._expand(triple, blanks)]
        if self._program.existentials:
            atoms = [atom for triple in simple if (atom := self._atom(triple))]
            named = {triple.object for triple in simple if triple.predicate == RDF.type}
            named.update(c for triple in simple if self._is_about_names(triple) for c in triple.columns)
            blanks = {blank for blank in blanks - named if may_be_anonymous(self._reasoner, blank, atoms)}
        else:
            blanks = set()
        uses = Counter(column for triple in simple for column in set(triple.columns))
        parts = []
        for cluster in _clusters(simple, blanks):
            inside = Counter(column for triple in cluster for column in set(triple.columns))
            needed = None if wanted is None else {c for c, n in inside.items() if c in wanted or uses[c] > n}
            part = self._cluster(cluster, blanks & inside.keys(), needed)
            parts.append(part if needed is None else project(part, needed))
        return join(parts)

    def _expand(self, triple: _Triple, blanks: set[str]) -> Iterator[_Triple]:
        """The triples that a sequence or an inverse is short for. The nodes between them are added to `blanks`."""
        subject, path, object_ = triple
        if isinstance(path, a.InversePath):
            yield from self._expand(_Triple(object_, path.path, subject), blanks)
        elif isinstance(path, a.SequencePath):
            between = [self._fresh() for _ in path.steps[1:]]
            blanks.update(between)
            steps = [_STATED_SUPERCLASSES if adds_no_types(path, n) else step for n, step in enumerate(path.steps)]
            for source, step, target in zip([subject, *between], steps, [*between, object_], strict=True):
                yield from self._expand(_Triple(source, step, target), blanks)
        else:
            yield triple

    def _is_about_names(self, triple: _Triple) -> bool:
        """Whether the triple is about the ontology or owl:sameAs, and so matches only things that have names."""
        _, path, object_ = triple
        if path == RDF.type:
            return object_ in TRAITS
        return path == OWL.sameAs or path in RELATIONS or repeated_relation(path) is not None

    def _atom(self, triple: _Triple) -> Atom | None:
        """The one atom that says the same as the triple, if there is one."""
        subject, path, object_ = triple
        if self._is_about_names(triple):
            return None
        if path == RDF.type:
            if not isinstance(object_, NamedNode):
                return None
            self._program.read_types(object_)
            return named_class(object_).of(subject)
        if isinstance(path, NamedNode):
            return named_property(path).of(subject, object_)
        if isinstance(path, a.RepeatedPath) and not may_be_empty(path):
            path = self._steps(subject, path, object_)
        return path.of(subject, object_) if isinstance(path, Edge) else None

    def _steps(self, subject: Argument, path: a.Path, object_: Argument) -> Edge:
        """The edge of a path of one step or more, which grows from the end that is known."""
        return _path_edge(self._program, path, from_end=isinstance(subject, str) and not isinstance(object_, str))

    # Triples among named individuals

    def _named(self, triple: _Triple, wanted: Collection[p.Column] | None) -> p.Plan:
        subject, path, object_ = triple
        if atom := self._atom(triple):
            return p.Match(atom)
        match path:
            case a.AlternativePath(options):
                parts = tuple(self._plan([_Triple(subject, o, object_)], set(), wanted) for o in options)
                return p.Union(parts, self._fresh() if wanted is None else None)
            case a.RepeatedPath():
                ways: list[p.Plan] = [self._same_term(subject, object_)] if may_be_empty(path) else []
                ways.append(p.Match(self._steps(subject, path, object_).of(subject, object_)))
                if repeated := repeated_relation(path):
                    relation, inverted = repeated
                    first, second = (object_, subject) if inverted else (subject, object_)
                    ways.append(self._entailed_axioms(first, relation, second))
                return p.Union(tuple(way if wanted is None else project(way, wanted) for way in ways))
            case a.NegatedPath(excluded):
                column = self._fresh()
                others = p.RowExpression(a.Call("NOT IN", (variable(column), *excluded)))
                return p.Filter(self._named(_Triple(subject, column, object_), None), others)
            case str():
                derived = (*self._program.derivable(2), *self._program.derivable(1))
                found = p.AnyTriple((subject, path, object_), derived)
                if TYPED not in self._program.rules:
                    return found
                return p.Union((found, join([p.Match(TYPED.of(subject, object_)), p.Rows((path,), ((RDF.type,),))])))
        assert isinstance(path, NamedNode)
        if path == RDF.type and isinstance(object_, NamedNode) and object_ in TRAITS:
            stated = p.Match(named_class(object_).of(subject))
            return p.Union((stated, self._entailed_axioms(subject, path, object_)))
        if path == RDF.type:
            found = p.AnyTriple((subject, path, object_), tuple(self._program.derivable(1)))
            return p.Union((found, p.Match(TYPED.of(subject, object_)))) if TYPED in self._program.rules else found
        stated = p.Match(named_property(path).of(subject, object_))
        if path == OWL.sameAs:
            identity = self._program.define([THING.of("x")], ("x", "x"))
            return p.Union((stated, p.Match(identity.of(subject, object_))))
        return p.Union((stated, self._entailed_axioms(subject, path, object_)))

    def _same_term(self, subject: Argument, object_: Argument) -> p.Plan:
        """The plan of a path of no steps."""
        if not isinstance(subject, str) or not isinstance(object_, str):
            term = object_ if isinstance(subject, str) else subject
            assert not isinstance(term, str)
            return _matching((subject, object_), [(term, term)])
        nodes = p.Nodes(subject)
        return nodes if subject == object_ else p.Extend(nodes, object_, p.RowExpression(variable(subject)))

    def _entailed_axioms(self, subject: Argument, relation: NamedNode, object_: Argument) -> p.Plan:
        if not all(isinstance(end, str | NamedNode) for end in (subject, object_)):
            return _matching((subject, object_), [])
        first, second = (end if isinstance(end, NamedNode) else None for end in (subject, object_))
        return _matching((subject, object_), self._hierarchy.pairs(relation, first, second))

    # Triples that blank nodes tie together

    def _cluster(self, triples: list[_Triple], blanks: set[str], wanted: Collection[p.Column] | None) -> p.Plan:
        if not blanks:
            return self._named(triples[0], wanted)
        visible = {column for triple in triples for column in triple.columns} - blanks
        exists = project(self._existential(triples, blanks, visible), visible)
        if wanted is not None:
            return exists
        # SPARQL counts each match of the blank nodes to terms of the data. Anonymous ones count once.
        return p.Optional(exists, self._plan(triples, set(), None))

    def _existential(self, triples: list[_Triple], blanks: set[str], visible: set[str]) -> p.Plan:
        """The rows for which the blank nodes have some match, named or anonymous."""
        atoms = [self._atom(triple) for triple in triples]
        if all(atoms):
            return p.Match(rewrite_blanks(self._reasoner, *self._canonical([atom for atom in atoms if atom], blanks)))
        place = atoms.index(None)
        subject, path, object_ = triples[place]
        others = triples[:place] + triples[place + 1 :]

        def instead(*replacements: _Triple) -> p.Plan:
            return self._plan([*others, *replacements], blanks, visible)

        match path:
            case a.AlternativePath(options):
                return p.Union(tuple(instead(_Triple(subject, option, object_)) for option in options))
            case a.RepeatedPath() | a.NegatedPath():
                stepping = instead(_Triple(subject, self._steps(subject, path, object_), object_))
                if isinstance(path, a.NegatedPath):
                    return stepping
                gone, kept = (subject, object_) if subject in blanks else (object_, subject)
                merged = [triple.substitute({gone: kept}) for triple in others]  # type: ignore[dict-item]
                staying = self._plan(merged, blanks, visible)
                if isinstance(kept, str) and not any(kept in triple.columns for triple in merged):
                    staying = join([staying, p.Nodes(kept)])
                return p.Union((stepping, staying))
        return self._for_each_name(triples, blanks, visible)

    def _for_each_name(self, triples: list[_Triple], blanks: set[str], visible: set[str]) -> p.Plan:
        """The plan of a cluster with variables for classes or properties, which tries each name that they can have."""
        arities = {t.object: 1 for t in triples if t.predicate == RDF.type and isinstance(t.object, str)}
        arities |= {t.predicate: 2 for t in triples if isinstance(t.predicate, str)}
        choices = [[named.name for named in self._program.derivable(arity)] for arity in arities.values()]
        if prod(map(len, choices)) > _MAX_NAME_COMBINATIONS:
            raise LimitError(
                "A blank node has variables for so many of its classes and properties that the names cannot all "
                "be tried. Name some of them, or use a variable for the blank node."
            )
        parts = [self._plan(triples, set(), visible)]
        for names in product(*choices) if arities else ():
            binding = dict(zip(arities, names, strict=True))
            matched = self._plan([triple.substitute(binding) for triple in triples], blanks, visible)
            parts.append(p.Join((matched, p.Rows(tuple(binding), (names,)))))
        return p.Union(tuple(parts))


def _matching(arguments: tuple[Argument, Argument], pairs: Sequence[tuple[Constant, Constant]]) -> p.Rows:
    """The rows that bind the variables among two arguments to each pair that fits."""
    columns = tuple(dict.fromkeys(argument for argument in arguments if isinstance(argument, str)))
    bindings = (unify(arguments, pair, {}) for pair in pairs)
    return p.Rows(columns, tuple(tuple(b[c] for c in columns) for b in bindings if b is not None))  # type: ignore[misc]


def _clusters(triples: Sequence[_Triple], blanks: set[str]) -> Iterator[list[_Triple]]:
    """Groups of triples that share blank nodes."""
    places: defaultdict[str, list[int]] = defaultdict(list)
    for place, triple in enumerate(triples):
        for blank in blanks.intersection(triple.columns):
            places[blank].append(place)
    done: set[int] = set()
    for start in range(len(triples)):
        if start not in done:
            cluster = reachable([start], lambda at: (n for c in triples[at].columns for n in places.get(c, ())))
            done.update(cluster)
            yield [triples[place] for place in sorted(cluster)]


# Property paths as edges


def may_be_empty(path: a.Path) -> bool:
    """Whether the path matches with no step at all."""
    match path:
        case a.RepeatedPath(inner, modifier):
            return modifier != "+" or may_be_empty(inner)
        case a.InversePath(inner):
            return may_be_empty(inner)
        case a.SequencePath(steps):
            return all(map(may_be_empty, steps))
        case a.AlternativePath(options):
            return any(map(may_be_empty, options))
    return False


def _path_edge(program: Program, path: a.Path | Edge, *, from_end: bool = False) -> Edge:
    """An edge for the matches of `path` that have one step or more.

    A repetition grows away from its start, or `from_end`, so that a known term there can be kept throughout.
    """
    match path:
        case Edge():
            return path
        case NamedNode():
            return _type_edge(program) if path == RDF.type else Edge(named_property(path))
        case a.InversePath(inner):
            return _path_edge(program, inner, from_end=not from_end).inverse
        case a.RepeatedPath(inner, "?"):
            return _path_edge(program, inner, from_end=from_end)
    predicate, is_new = program.helper(("path", path, from_end), 2)
    edge = Edge(predicate)
    if not is_new:
        return edge
    match path:
        case a.NegatedPath(excluded):
            program.include(Edge(Predicate(Kind.OTHER_EDGES, frozenset(excluded), 2)), edge)
            for other in program.derivable(2):
                if other.name not in excluded:
                    program.include(Edge(other), edge)
            if RDF.type not in excluded:
                program.include(_type_edge(program), edge)
        case a.AlternativePath(options):
            for option in options:
                program.include(_path_edge(program, option), edge)
        case a.RepeatedPath(inner):
            step = _path_edge(program, inner)
            program.include(step, edge)
            program.chain([step, edge] if from_end else [edge, step], edge)
        case a.SequencePath(steps):
            halves = steps[: len(steps) // 2], steps[len(steps) // 2 :]
            first, second = (half[0] if len(half) == 1 else a.SequencePath(half) for half in halves)
            program.chain([_path_edge(program, first), _path_edge(program, second)], edge)
            for kept, skipped in ((first, second), (second, first)):
                if may_be_empty(skipped):
                    program.include(_path_edge(program, kept), edge)
    return edge


def _type_edge(program: Program) -> Edge:
    """An edge from each thing to each of its classes, stated or entailed."""
    predicate, is_new = program.helper(("path", RDF.type), 2)
    if is_new:
        # Reading the classes that only an omitted axiom gives is what marks the result incomplete.
        omitted = (given for omission in program.omissions for given in omission.gives if given.arity == 1)
        classes = {one.name for one in (*program.derivable(1), *omitted) if one.kind is Kind.NAMED}
        program.include_types(Edge(predicate), (c for c in classes if isinstance(c, NamedNode) and not is_private(c)))
    return Edge(predicate)
