"""Axioms as disjunctive clauses. Unlike the normal form, they leave nothing of OWL 2 out.

These are the DL-clauses of Motik, Shearer and Horrocks, "Hypertableau reasoning for description logics", section 3.1.
Each nested expression gets a helper class, and `A SubClassOf B or (p only C)` becomes:

    A(x) -> B(x) or h(x)        h(x), p(x, y) -> C(y)

What a single time point cannot express, such as a temporal operator, has the atom UNKNOWN in its head. A search for a
model takes UNKNOWN to be false, and a proof takes it to be true, so that both err on the safe side. A rigid name, for
one, gives `A(x) -> UNKNOWN`: a model in which it is always empty is surely right.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OWL, RDF, RDFS
from owltemporal.errors import UnsupportedError
from owltemporal.owl import axioms as owl
from owltemporal.owl.datatypes import value_set
from owltemporal.reasoning.normal_form import TOP_PROPERTIES
from owltemporal.reasoning.rules import (
    THING,
    Argument,
    Atom,
    Edge,
    Kind,
    Predicate,
    X,
    Y,
    Z,
    named_class,
    named_property,
    variables_of,
)
from owltemporal.sparql.algebra import Triple, TripleTerm

UNKNOWN = Predicate(Kind.HELPER, "unknown", 0)
EQUAL = Predicate(Kind.HELPER, "equal", 2)
HAS_NAME = Predicate(Kind.HELPER, "has a name", 1)  # true of literals too
IS_LITERAL = Predicate(Kind.HELPER, "is a literal", 1)

# Their pairs are not just those that facts state and clauses derive.
_BUILT_IN = frozenset({
    *TOP_PROPERTIES, RDF.type, RDFS.subClassOf, RDFS.subPropertyOf, RDFS.domain, RDFS.range,
    OWL.sameAs, OWL.differentFrom, OWL.equivalentClass, OWL.equivalentProperty,
})  # fmt: skip


class Clause(NamedTuple):
    """Where all atoms of the body hold, some atom of the head does. The body binds every variable."""

    body: tuple[Atom, ...]
    head: tuple[Atom, ...]
    axiom: owl.Axiom | None = None


@dataclass(frozen=True, slots=True)
class Minimum:
    """Names the class of what has at least `number` values of an edge in `filler`."""

    number: int
    edge: Edge
    filler: Predicate
    is_literal: bool


@dataclass(frozen=True, slots=True)
class Maximum:
    """Names the class of what has at most `number` values of the property `counted`."""

    number: int
    counted: Predicate


class _Signed(NamedTuple):
    """A class expression or a data range, or else its complement, said of a variable."""

    expression: Any
    is_positive: bool
    subject: str = X


def clauses_of(ontology: owl.Ontology) -> list[Clause]:
    """The clauses of all axioms. The caller replaces names that are the same by one, and treats unread axioms."""
    translator = _Translator(ontology)
    for axiom in ontology.axioms:
        translator.add(axiom)
    empty = [named_property(name).of(X, Y) for name in (OWL.bottomObjectProperty, OWL.bottomDataProperty)]
    return [*translator.clauses, *(Clause((atom,), ()) for atom in (*empty, named_class(OWL.Nothing).of(X)))]


def without_literals(predicate: Predicate) -> Clause:
    """The clause for a property that is followed backwards, or onwards from its values.

    From a literal that leads to whatever else has it, and models are sought for connected individuals only.
    """
    return Clause((predicate.of(X, Y), IS_LITERAL.of(Y)), (UNKNOWN.of(),))


def _edge(role: owl.Role) -> Edge:
    return Edge(named_property(role.name), role.inverted)


class _Translator:
    """Adds the clauses of one axiom after another."""

    def __init__(self, ontology: owl.Ontology) -> None:
        self.clauses: list[Clause] = []
        self._data_properties = ontology.data_properties
        self._has_start = owl.TimeStarts() in ontology.axioms
        self._helpers: dict[Hashable, Predicate] = {}
        self._axiom: owl.Axiom

    def add(self, axiom: owl.Axiom) -> None:
        self._axiom = axiom
        if isinstance(axiom, owl.SubProperty) and axiom.sup.name in TOP_PROPERTIES:
            return
        if any(isinstance(part, owl.Role) and part.name in _BUILT_IN for part in owl.walk(axiom)):
            self._clause([], [UNKNOWN.of()])
            return
        for part in owl.walk(axiom):
            if isinstance(part, owl.Role) and part.inverted:
                self.clauses.append(without_literals(named_property(part.name)))
        match axiom:
            case owl.SubClass(sub, sup):
                self._include(sub, sup)
            case owl.EquivalentClasses(first, second):
                self._include(first, second)
                self._include(second, first)
            case owl.DisjointClasses(members):
                for pair in combinations(members, 2):
                    self._clause([], [], *(_Signed(member, False) for member in pair))
            case owl.AssertedClass(node, expression):
                self._clause([named_class(node).of(X)], [], _Signed(expression, True))
            case owl.Domain(role, domain):
                self._clause([_edge(role).of(X, Y)], [], _Signed(domain, True))
            case owl.Range(role, range_):
                self._clause([_edge(role).of(X, Y)], [], _Signed(range_, True, Y))
            case owl.SubProperty(chain, sup):
                self._chain(chain, sup)
            case owl.EquivalentProperties(first, second):
                self._chain([first], second)
                self._chain([second], first)
            case owl.DisjointProperties(roles):
                for two in combinations(roles, 2):
                    self._clause([_edge(role).of(X, Y) for role in two], [])
            case owl.Characteristic(role, trait):
                self._characterise(role, trait)
            case owl.Key(owner, roles):
                body = [_edge(role).of(end, f"v{place}") for place, role in enumerate(roles) for end in (X, Y)]
                body += [HAS_NAME.of(name) for name in dict.fromkeys([X, Y, *variables_of(body)])]
                self._clause(body, [EQUAL.of(X, Y)], _Signed(owner, False), _Signed(owner, False, Y))
            case owl.NegativeAssertion(node, subject, role, value):
                stated = named_property(OWL.sourceIndividual).of(node, subject)
                self._clause([stated, _edge(role).of(subject, value)], [])
            case owl.Rigid(name):
                self._require_empty([name])
            case owl.PropertyInclusion(sub, sup) if not any(isinstance(one, owl.Temporal) for one in owl.walk(axiom)):
                self._clause([self._related(sub, is_asserted=False)], [self._related(sup, is_asserted=True)])
            case owl.PropertyInclusion(sub, _) if not any(map(self._may_hold_of_nothing, owl.walk(sub))):
                self._require_empty(sorted(owl.names(sub), key=str))
            case owl.Rule():
                self._rule(axiom)
            case owl.Same() | owl.Different() | owl.TimeStarts() | owl.Unread():
                pass  # Names are unique anyway, and the start of time only bears on temporal operators.
            case _:
                self._clause([], [UNKNOWN.of()])

    def _include(self, sub: owl.Class, sup: owl.Class) -> None:
        for part in sup.operands if isinstance(sup, owl.And) else [sup]:
            self._clause([], [], _Signed(sub, False), _Signed(part, True))

    def _chain(self, chain: Sequence[owl.Role], sup: owl.Role) -> None:
        body = [_edge(role).of(f"v{place}", f"v{place + 1}") for place, role in enumerate(chain)]
        self._clause(body, [_edge(sup).of("v0", f"v{len(chain)}")])

    def _related(self, expression: Any, *, is_asserted: bool) -> Atom:
        """An atom about X and Y that implies a Boolean combination of properties, or else follows from it."""
        if isinstance(expression, owl.Role):
            return _edge(expression).of(X, Y)

        def define(helper: Predicate) -> None:
            atoms = [self._related(operand, is_asserted=is_asserted) for operand in expression.operands]
            is_one_clause = isinstance(expression, owl.Or) == is_asserted
            for some in [atoms] if is_one_clause else [[atom] for atom in atoms]:
                self._clause(*(([helper.of(X, Y)], some) if is_asserted else (some, [helper.of(X, Y)])))

        return self._helper(("related", expression, is_asserted), 2, define).of(X, Y)

    def _characterise(self, role: owl.Role, trait: owl.Trait) -> None:
        edge = _edge(role)
        match trait:
            case owl.Trait.FUNCTIONAL:
                self._clause([edge.of(X, Y), edge.of(X, Z)], [EQUAL.of(Y, Z)])
            case owl.Trait.INVERSE_FUNCTIONAL:
                self.clauses.append(without_literals(edge.predicate))
                self._clause([edge.of(Y, X), edge.of(Z, X)], [EQUAL.of(Y, Z)])
            case owl.Trait.REFLEXIVE:
                self._clause([], [edge.of(X, X)])
            case owl.Trait.IRREFLEXIVE:
                self._clause([edge.of(X, X)], [])
            case owl.Trait.SYMMETRIC:
                self._chain([role.inverse], role)
            case owl.Trait.ASYMMETRIC:
                self._clause([edge.of(X, Y), edge.of(Y, X)], [])
            case owl.Trait.TRANSITIVE:
                self._chain([role, role], role)

    def _rule(self, rule: owl.Rule) -> None:
        """A rule of plain triples is a clause. Of any other, it is only known that it needs its plain triples."""

        def atom(triple: Triple) -> Atom:
            subject, object_ = (str(t) if isinstance(t, Variable) else t for t in (triple.subject, triple.object))
            assert not isinstance(subject, TripleTerm) and not isinstance(object_, TripleTerm)
            if triple.predicate == RDF.type:
                return Predicate(Kind.NAMED, object_, 1).of(subject)
            return Predicate(Kind.NAMED, triple.predicate, 2).of(subject, object_)

        needed = [atom(triple) for triple in rule.required_triples if owl.is_atom(triple)]
        body = [one for one in needed if not owl.is_private(one.predicate.name)]
        body += [HAS_NAME.of(name) for name in variables_of(body)]
        is_plain = rule.is_plain and not rule.definitions and not any(part.ranges for part in rule.head)
        if not is_plain or not all(map(owl.is_atom, rule.head_triples)):
            self._clause(body, [UNKNOWN.of()])
            return
        for conclusions in [[atom(triple)] for triple in rule.head_triples] or [[]]:
            self._clause(body, conclusions)

    def _require_empty(self, names: Iterable[NamedNode]) -> None:
        for name in names:
            self._clause([named_class(name).of(X)], [UNKNOWN.of()])
            self._clause([named_property(name).of(X, Y)], [UNKNOWN.of()])

    def _may_hold_of_nothing(self, node: owl.Node) -> bool:
        """Whether an operator can hold although its operand never does."""
        if isinstance(node, owl.Temporal):
            return self._has_start and node.tense is owl.Tense.ALWAYS_PAST
        return isinstance(node, owl.Not)

    # Class expressions

    def _clause(self, body: Iterable[Atom], head: Iterable[Atom], *options: _Signed) -> None:
        """Add the clause by which, where the body holds, an atom of the head or one of the options does."""
        body, head = list(body), list(head)
        if any([self._disjoin(option, body, head) for option in options]):  # noqa: C419, as each must be added
            return
        bound = variables_of(body)
        body += [THING.of(name) for name in variables_of(head) if name not in bound]
        if not body and options:
            body.append(THING.of(X))
        self.clauses.append(Clause(tuple(dict.fromkeys(body)), tuple(dict.fromkeys(head)), self._axiom))

    def _disjoin(self, option: _Signed, body: list[Atom], head: list[Atom]) -> bool:
        """Add an option to a clause. Returns True if the clause then says nothing."""
        expression, is_positive, x = option
        side = head if is_positive else body

        def any_of(parts: Iterable[Any], is_positive: bool) -> bool:
            return any(self._disjoin(_Signed(part, is_positive, x), body, head) for part in parts)

        match expression:
            case NamedNode() if expression in (OWL.Thing, OWL.Nothing):
                return bool(expression == OWL.Thing) == is_positive
            case NamedNode():
                side.append(named_class(expression).of(x))
            case owl.Not(operand):
                return any_of([operand], not is_positive)
            case owl.And(operands) | owl.Or(operands) if isinstance(expression, owl.Or) == is_positive:
                return any_of(operands, is_positive)
            case owl.HasValue(role, value):
                side.append(_edge(role).of(x, value))
            case owl.HasSelf(role):
                side.append(_edge(role).of(x, x))
            case owl.OneOf(individuals) if is_positive:
                head += [EQUAL.of(x, individual) for individual in individuals]
            case owl.OneOf((individual,)):
                body.append(Predicate(Kind.IDENTITY, individual, 1).of(x))
            case owl.OneOf(individuals):
                return any_of([owl.Or(tuple(owl.OneOf((one,)) for one in individuals))], False)
            case owl.Some(role, filler) | owl.Only(role, filler) if isinstance(expression, owl.Some) == is_positive:
                head.append(self._at_least(1, role, filler, is_positive).of(x))
            case owl.Cardinality(role, minimum, None, filler) if minimum <= 1:
                return any_of([owl.Some(role, filler or OWL.Thing) if minimum else OWL.Thing], is_positive)
            case owl.Cardinality(role, minimum, None, filler) if is_positive:
                head.append(self._at_least(minimum, role, filler or OWL.Thing, True).of(x))
            case owl.Cardinality(role, minimum, None, filler):
                # What has no value needs no choice.
                any_of([owl.Some(role, OWL.Thing)], False)
                head.append(self._at_most(minimum - 1, role, filler or OWL.Thing).of(x))
            case owl.Cardinality(role, minimum, int() as maximum, filler):
                enough, too_many = (owl.Cardinality(role, n, None, filler) for n in (minimum, maximum + 1))
                return any_of([owl.And((enough, owl.Not(too_many)))], is_positive)
            case owl.Temporal(_, operand) if not is_positive and not self._may_hold_of_nothing(expression):
                self._clause([], [UNKNOWN.of()], _Signed(operand, False))
                return True
            case owl.And() | owl.Or() | owl.Some() | owl.Only():
                is_default = _holds_by_default(expression, is_positive)
                (body if is_default else head).append(self._name(expression, is_positive, is_default).of(x))
            case _ if isinstance(expression, owl.DataRange):
                head.append(_test(expression, is_positive, x))
            case _:
                head.append(UNKNOWN.of())
        return False

    def _helper(self, key: Hashable, arity: int, define: Callable[[Predicate], None]) -> Predicate:
        if key not in self._helpers:
            self._helpers[key] = Predicate(Kind.HELPER, len(self._helpers), arity)
            define(self._helpers[key])
        return self._helpers[key]

    def _name(self, expression: Any, is_positive: bool, is_default: bool) -> Predicate:
        """A class that implies a conjunction or a universal restriction; or, if that `is_default`, a class without
        which it holds. Either way the class can stay empty until a fact calls for it.
        """

        def define(helper: Predicate) -> None:
            body, head = ([], [helper.of(X)]) if is_default else ([helper.of(X)], [])
            if isinstance(expression, owl.And | owl.Or):
                for operand in expression.operands:
                    self._clause(body, head, _Signed(operand, is_positive))
            else:
                self._clause([*body, _edge(expression.role).of(X, Y)], head, _Signed(expression.filler, is_positive, Y))

        return self._helper((expression, is_positive), 1, define)

    def _at_least(self, number: int, role: owl.Role, filler: Any, is_positive: bool) -> Predicate:
        def define(helper: Predicate) -> None:
            self._clause([helper.of(X)], [], _Signed(filler, is_positive))

        is_literal = isinstance(filler, owl.DataRange) or role.name in self._data_properties
        members = self._helper(("filler", filler, is_positive), 1, define)
        return Predicate(Kind.HELPER, Minimum(number, _edge(role), members, is_literal), 1)

    def _at_most(self, number: int, role: owl.Role, filler: Any) -> Predicate:
        def define(helper: Predicate) -> None:
            self._clause([_edge(role).of(X, Y)], [helper.of(X, Y)], _Signed(filler, False, Y))

        return Predicate(Kind.HELPER, Maximum(number, self._helper(("counted", role, filler), 2, define)), 1)


def _test(data_range: owl.DataRange, is_positive: bool, subject: Argument) -> Atom:
    try:
        values = value_set(data_range)
    except UnsupportedError:
        return UNKNOWN.of()
    return Predicate(Kind.VALUES, values if is_positive else ~values, 1).of(subject)


def _holds_by_default(expression: Any, is_positive: bool) -> bool:
    """Whether the signed expression holds of a thing of which nothing is said, and is better tested than asserted."""
    match expression:
        case owl.Not(operand):
            return _holds_by_default(operand, not is_positive)
        case owl.And(operands) | owl.Or(operands):
            combine = all if isinstance(expression, owl.And) == is_positive else any
            return combine(_holds_by_default(operand, is_positive) for operand in operands)
        case owl.Only():
            return False
        case owl.Cardinality(_, 0, _, _):
            return False
    return bool(expression == OWL.Thing) == is_positive


# The module


def module_of(
    clauses: Sequence[Clause], goals: Iterable[Predicate], stated_among: Callable[[Iterable[Predicate]], set[Predicate]]
) -> list[Clause]:
    """The clauses that bear on the goals, or on whether there is a model. Any model of them extends to the others.

    A clause goes if its body has a predicate that nothing can make hold, as that can be empty. It also goes if its head
    has a predicate that neither a goal nor a constraint depends on, as that can hold of everything.
    """
    read = {atom.predicate for clause in clauses for atom in clause.body}
    given = [THING, HAS_NAME, IS_LITERAL, *(p for p in read if p.kind is Kind.IDENTITY), *stated_among(read)]
    possible = _triggered(clauses, given, lambda clause: (atom.predicate for atom in clause.body), _given_by)

    def free(clause: Clause) -> Iterable[Predicate]:
        heads = (atom.predicate for atom in clause.head)
        return (p for p in heads if p not in (UNKNOWN, EQUAL) and not p.is_test and not _counts(p))

    def reads(clause: Clause) -> Iterable[Predicate]:
        yield from (atom.predicate for atom in clause.body)
        yield from (atom.predicate.name.counted for atom in clause.head if isinstance(atom.predicate.name, Maximum))

    return _triggered(possible, goals, free, reads)


def _counts(predicate: Predicate) -> bool:
    return isinstance(predicate.name, Minimum | Maximum)


def _given_by(clause: Clause) -> Iterable[Predicate]:
    for atom in clause.head:
        yield atom.predicate
        if isinstance(name := atom.predicate.name, Minimum):
            yield from (name.edge.predicate, name.filler)


def _triggered(
    clauses: Sequence[Clause],
    start: Iterable[Predicate],
    needs: Callable[[Clause], Iterable[Predicate]],
    gives: Callable[[Clause], Iterable[Predicate]],
) -> list[Clause]:
    """The clauses whose needs are all met, by `start` or by what other such clauses give."""
    unmet = [set(needs(clause)) for clause in clauses]
    waiting: defaultdict[Predicate, list[int]] = defaultdict(list)
    pending = list(start)
    for place, predicates in enumerate(unmet):
        for predicate in predicates:
            waiting[predicate].append(place)
        if not predicates:
            pending += gives(clauses[place])
    while pending:
        for place in waiting.pop(predicate := pending.pop(), ()):
            unmet[place].remove(predicate)
            if not unmet[place]:
                pending += gives(clauses[place])
    return [clause for clause, predicates in zip(clauses, unmet, strict=True) if not predicates]


def ties_individuals(clause: Clause) -> bool:
    """Whether the clause can relate individuals that no path of edges between individuals connects."""
    if any(not isinstance(term, Literal) for atom in clause.head for term in atom.constants):
        return True
    if isinstance(clause.axiom, owl.Key | owl.Rule):
        return len(variables_of(clause.body)) > 1 or any(atom.constants for atom in clause.body)
    return False
