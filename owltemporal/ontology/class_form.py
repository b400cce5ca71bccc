"""Class expressions to predicates, with the rules and constraints that give those their meaning."""

from collections.abc import Iterable

from pyoxigraph import Literal, NamedNode

from owltemporal.errors import UnsupportedError
from owltemporal.ltl import formulas as f
from owltemporal.namespaces import OWL, RDFS
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.counting import Counts
from owltemporal.ontology.datatypes import value_set
from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import (
    CONTRADICTION,
    THING,
    Atom,
    Constraint,
    Edge,
    Exclusion,
    Existential,
    Kind,
    Omission,
    Predicate,
    X,
    Y,
    named_class,
    named_property,
)
from owltemporal.ontology.signature import names
from owltemporal.ontology.temporal_form import to_formula

TOP_PROPERTIES = (OWL.topObjectProperty, OWL.topDataProperty)
_DISJUNCTION = "it leaves a choice between individuals"
_COUNTING = "it counts the values in a class"


def role_edge(role: owl.Role) -> Edge:
    return Edge(named_property(role.name), role.inverted)


def _proposition(predicate: Predicate) -> f.Formula:
    return f.TRUE if predicate == THING else f.Prop(predicate.of(X))


def _is_unqualified(restriction: owl.Cardinality) -> bool:
    return restriction.filler in (None, OWL.Thing, owl.Datatype(RDFS.Literal))


class ClassForm:
    def __init__(self, program: Program, ontology: owl.Ontology) -> None:
        self._program, self._data_properties = program, ontology.data_properties
        self._axiom: owl.Axiom  # the one being translated
        self.counts = Counts(program)

    def _omit(self, reason: str, part: object, needs: Iterable[Predicate] = (), *, denies: bool = False) -> Predicate:
        """Record that `part` of the axiom is left out, and return a class that stands for it."""
        stand_in, _ = self._program.helper(("omitted", part))
        mentioned = (of(name) for name in names(part) for of in (named_class, named_property))  # type: ignore[arg-type]
        gives = frozenset([stand_in, *mentioned])
        self._program.omit(Omission(self._axiom, reason, frozenset(needs), gives, denies))
        return stand_in

    def _exclude(self, sides: list[Atom], key: tuple[str, ...], choice: str | None = None) -> None:
        self._program.exclusions.append(Exclusion(tuple(sides), key, choice, (self._axiom,)))

    def _known_edge(self, role: owl.Role) -> Edge:
        """The edge of a property that a rule reads."""
        if role.name in TOP_PROPERTIES:
            self._omit("it needs every pair of things", self._axiom, denies=True)
        return role_edge(role)

    def _make_functional(self, edge: Edge) -> None:
        self._program.functional[edge] = (self._axiom,)
        self._exclude([edge.of(X, Y)], (X,), Y)

    # Class expressions on the left of an inclusion

    def _lower(self, expression: owl.Class | owl.DataRange) -> Predicate:
        """A predicate that holds wherever the rules can tell that the expression does."""
        program = self._program
        match expression:
            case NamedNode():
                return named_class(expression)
            case owl.And(operands):
                return program.define([self._lower(operand).of(X) for operand in operands])
            case owl.Or(operands):
                options = [self._lower(operand) for operand in operands]
                union, is_new = program.helper(("union", frozenset(options)))
                for option in options if is_new else ():
                    program.add(union.of(X), [option.of(X)])
                return union
            case owl.OneOf(individuals):
                return program.one_of(individuals)
            case owl.Some(role, filler) if role.name == OWL.topObjectProperty:
                return program.define([program.define([self._lower(filler).of(X)], ()).of()])
            case owl.Some(role, filler):
                return program.some(self._known_edge(role), self._lower(filler))
            case owl.HasValue(role, Literal() as literal):
                return self._lower(owl.Some(role, owl.DataOneOf((literal,))))
            case owl.HasValue(role, value):
                return program.has_value(self._known_edge(role), value)
            case owl.HasSelf(role):
                return program.define([self._known_edge(role).of(X, X)])
            case owl.Cardinality(_, 0, None, _):
                return THING
            case owl.Cardinality(role, 1, None, filler):
                return self._lower(owl.Some(role, filler or OWL.Thing))
            case owl.Cardinality(role, minimum, None, _) if _is_unqualified(expression):
                return self.counts.at_least(self._known_edge(role), minimum, (self._axiom,), is_asserted=False)
            case owl.Cardinality(role, minimum, maximum, _) if not _is_unqualified(expression) and maximum != 0:
                return self._omit(_COUNTING, expression, [named_property(role.name)] if minimum else [])
            case owl.Not(owl.Not(operand)):
                return self._lower(operand)
            case owl.Not() | owl.Only() | owl.Cardinality() | owl.Temporal():
                result, is_new = program.helper(("tested", expression, self._axiom))
                if is_new:
                    self._constrain(self._formula(expression, False), f.Prop(result.of(X)))
                return result
        return self._values(expression)

    def _values(self, data_range: owl.DataRange) -> Predicate:
        try:
            values = value_set(data_range)
        except UnsupportedError as error:
            return self._omit(str(error), data_range, denies=True)
        return THING if values.is_everything else Predicate(Kind.VALUES, values, 1)

    # Class expressions on the right

    def _imply(self, premise: Predicate, expression: owl.Class | owl.DataRange) -> None:
        program = self._program

        def conclude(head: Atom) -> None:
            if head.predicate != THING:
                program.add(head, [premise.of(X)], (self._axiom,))

        match expression:
            case NamedNode() if expression == OWL.Nothing:
                conclude(CONTRADICTION.of())
            case NamedNode():
                conclude(named_class(expression).of(X))
            case owl.And(operands):
                for operand in operands:
                    self._imply(premise, operand)
            case owl.Not(owl.Not(operand)):
                self._imply(premise, operand)
            case owl.Not(operand):
                self._exclude([premise.of(X), self._lower(operand).of(X)], (X,))
            case owl.Or(operands):
                self._imply_union(premise, expression, operands)
            case owl.OneOf((individual,)):
                program.identities.append(program.representative(individual))
                conclude(Predicate(Kind.IDENTITY, program.representative(individual), 1).of(X))
            case owl.OneOf(()):
                conclude(CONTRADICTION.of())
            case owl.OneOf():
                self._omit(_DISJUNCTION, self._axiom, [premise], denies=True)
            case owl.Temporal():
                self._constrain(_proposition(premise), self._formula(expression, True))
            case owl.Some(role, filler):
                conclude(self._trigger(role, filler).of(X))
            case owl.Only(role, filler):
                self._imply(program.some(self._known_edge(role).inverse, premise), filler)
            case owl.HasValue(role, value):
                program.nominals[role_edge(role)].append(program.representative(value))
                conclude(role_edge(role).of(X, program.representative(value)))
            case owl.HasSelf(role):
                program.loops.add(named_property(role.name))
                conclude(named_property(role.name).of(X, X))
            case owl.Cardinality():
                self._imply_cardinality(premise, expression)
            case _:
                conclude(self._values(expression).of(X))

    def _imply_union(self, premise: Predicate, union: owl.Or, operands: tuple[owl.Class, ...]) -> None:
        """A union is Horn when all its operands but one are complements."""
        denied = [self._lower(operand.operand).of(X) for operand in operands if isinstance(operand, owl.Not)]
        asserted = [o for o in dict.fromkeys(operands) if not isinstance(o, owl.Not) and o != OWL.Nothing]
        if len(asserted) > 1:
            self._constrain(_proposition(premise), self._formula(union, True))
        else:
            self._imply(self._program.define([premise.of(X), *denied]), (*asserted, OWL.Nothing)[0])

    def _imply_cardinality(self, premise: Predicate, restriction: owl.Cardinality) -> None:
        role, filler = restriction.role, restriction.filler or OWL.Thing
        if restriction.minimum:
            self._imply(premise, owl.Some(role, filler))
        if restriction.maximum == 0:
            self._imply(premise, owl.Not(owl.Some(role, filler)))
        elif restriction.maximum == 1 and premise == THING and filler == OWL.Thing:
            self._make_functional(self._known_edge(role))
        elif restriction.maximum is not None and _is_unqualified(restriction):
            self._imply(premise, owl.Not(owl.Cardinality(role, restriction.maximum + 1, None)))
        elif restriction.maximum is not None:
            self._omit(_COUNTING, restriction, [premise], denies=True)
        if restriction.minimum > 1 and _is_unqualified(restriction):
            enough = self.counts.at_least(role_edge(role), restriction.minimum, (), is_asserted=True)
            self._program.add(enough.of(X), [premise.of(X)], (self._axiom,))
        elif restriction.minimum > 1:
            self._omit(_COUNTING, restriction, [premise], denies=True)

    # Class expressions that are not Horn, or that speak of time

    def _constrain(self, premise: f.Formula, conclusion: f.Formula, defines: Predicate | None = None) -> None:
        self._program.constraints.append(Constraint(f.implies([premise], conclusion), (self._axiom,), defines))

    def _formula(self, expression: owl.Class, is_asserted: bool) -> f.Formula:
        def leaf(part: owl.Class, is_asserted: bool) -> f.Formula:
            match part:
                case NamedNode():
                    return f.FALSE if part == OWL.Nothing else _proposition(named_class(part))
                case owl.Only(role, filler) if not is_asserted:
                    opposite = owl.DataNot(filler) if isinstance(filler, owl.DataRange) else owl.Not(filler)
                    return self._formula(owl.Not(owl.Some(role, opposite)), False)
                case owl.Cardinality(role, minimum, int() as maximum, filler) if not is_asserted:
                    least, too_many = (owl.Cardinality(role, n, None, filler) for n in (minimum, maximum + 1))
                    return self._formula(owl.And((least, owl.Not(too_many))), False)
            if not is_asserted:
                return _proposition(self._lower(part))
            name, is_new = self._program.helper(("asserted", part, self._axiom))
            if is_new:
                self._imply(name, part)
            return f.Prop(name.of(X))

        return to_formula(expression, is_asserted, leaf)

    def trigger_for(self, edge: Edge) -> Predicate:
        return self._trigger(owl.Role(edge.predicate.name, edge.inverted), OWL.Thing)

    def _trigger(self, role: owl.Role, filler: owl.Class | owl.DataRange) -> Predicate:
        program = self._program
        trigger, _ = program.helper(("trigger", role_edge(role), filler))
        link, is_new = program.helper(("link", role, filler), 2)
        if is_new:
            is_literal = isinstance(filler, owl.DataRange) or role.name in self._data_properties
            program.existentials[link] = Existential(trigger, link, is_literal)
            program.include(Edge(link), role_edge(role))
            self._imply(program.define([link.of(Y, X)]), filler)
        return trigger
