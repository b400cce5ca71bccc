"""Axioms to rules. What is not Horn is weakened to the part that is, and the rest is recorded."""

from collections import defaultdict
from collections.abc import Iterable

from pyoxigraph import Literal, NamedNode

from owltemporal.errors import UnsupportedError
from owltemporal.graphs import reachable
from owltemporal.namespaces import OWL
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.datatypes import value_set
from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import (
    CONTRADICTION,
    THING,
    Atom,
    Constant,
    Edge,
    Exclusion,
    Existential,
    Kind,
    Omission,
    Predicate,
    Scope,
    X,
    Y,
    named_class,
    named_property,
)
from owltemporal.ontology.signature import names

_TOP_PROPERTIES = (OWL.topObjectProperty, OWL.topDataProperty)
_DISJUNCTION = "it leaves a choice between alternatives"
_COUNTING = "it counts beyond one"


def normalise(ontology: owl.Ontology) -> Program:
    program = Program()
    program.representatives = _representatives(ontology.axioms)
    normaliser = _Normaliser(program, ontology.data_properties)
    # The hierarchy comes first: how a restriction is put depends on whether its property has a chain.
    for axiom in sorted(ontology.axioms, key=lambda axiom: not _shapes_hierarchy(axiom)):
        normaliser.add(axiom)
    program.add(CONTRADICTION.of(), [named_class(OWL.Nothing).of(X)])
    for bottom in (OWL.bottomObjectProperty, OWL.bottomDataProperty):
        program.add(CONTRADICTION.of(), [named_property(bottom).of(X, Y)])
    _merge_functional_successors(program)
    return program


def _shapes_hierarchy(axiom: owl.Axiom) -> bool:
    return isinstance(axiom, owl.SubProperty | owl.EquivalentProperties | owl.Characteristic)


def _representatives(axioms: Iterable[owl.Axiom]) -> dict[Constant, Constant]:
    aliases: defaultdict[Constant, list[Constant]] = defaultdict(list)
    for axiom in axioms:
        if isinstance(axiom, owl.Same):
            aliases[axiom.first].append(axiom.second)
            aliases[axiom.second].append(axiom.first)
    chosen: dict[Constant, Constant] = {}
    for name in sorted(aliases, key=str):
        if name not in chosen:
            chosen.update(dict.fromkeys(reachable([name], aliases.__getitem__), name))
    return chosen


def _merge_functional_successors(program: Program) -> None:
    """Where a functional property already has a value, that value is the successor an existential asks for.

    trigger(x)   f(x, y)
    --------------------  link implies f
         link(x, y)
    """
    for edge, origin in program.functional.items():
        rigid_edges = [sub for sub in program.below(edge) if program.is_rigid(sub.predicate)]
        lasting = {link for sub in rigid_edges for link in program.links_below(sub)}
        for link in program.links_below(edge):
            if not link.inverted:
                # A successor whose edge never ends must also be the value at any other time.
                value = Edge(program.ever(edge.predicate), edge.inverted) if link in lasting else edge
                trigger = program.existentials[link.predicate].trigger
                program.add(link.of(X, Y), [value.of(X, Y), trigger.of(X)], origin)


def _edge(role: owl.Role) -> Edge:
    return Edge(named_property(role.name), role.inverted)


class _Normaliser:
    def __init__(self, program: Program, data_properties: frozenset[NamedNode]) -> None:
        self._program, self._data_properties = program, data_properties
        self._axiom: owl.Axiom

    def add(self, axiom: owl.Axiom) -> None:
        self._axiom = axiom
        program, origin = self._program, (axiom,)
        match axiom:
            case owl.SubClass(owl.And((first, second)), sup) if sup == OWL.Nothing:
                self._exclude([self._lower(first).of(X), self._lower(second).of(X)], (X,))
            case owl.SubClass(sub, sup):
                self._imply(self._lower(sub), sup)
            case owl.EquivalentClasses(first, second):
                self._imply(self._lower(first), second)
                self._imply(self._lower(second), first)
            case owl.DisjointClasses(members):
                self._exclude([self._lower(member).of(X) for member in members], (X,))
            case owl.SubProperty(chain, sup):
                self._include(chain, sup)
            case owl.EquivalentProperties(first, second):
                self._include((first,), second)
                self._include((second,), first)
            case owl.DisjointProperties(members):
                self._exclude([self._known_edge(member).of(X, Y) for member in members], (X, Y))
            case owl.Domain(role, domain):
                self._imply(self._lower(owl.Some(role, OWL.Thing)), domain)
            case owl.Range(role, range_):
                self._imply(self._lower(owl.Some(role.inverse, OWL.Thing)), range_)
            case owl.Characteristic(role, trait):
                self._characterise(role, trait)
            case owl.Key(owner, roles):
                self._key(owner, roles)
            case owl.Rigid(name):
                program.rigid[named_class(name)] = program.rigid[named_property(name)] = origin
            case owl.Different(members):
                if len({program.representative(member) for member in members}) < len(members):
                    program.add(CONTRADICTION.of(), (), origin, Scope.NAMED)
            case owl.AssertedClass(node, expression):
                self._imply(named_class(node), expression)
            case owl.NegativeAssertion(node, subject, role, value):
                subject_term = program.representative(subject)
                stated = named_property(OWL.sourceIndividual).of(node, subject_term)
                denied = self._lower(owl.HasValue(role, value)).of(subject_term)
                program.add(CONTRADICTION.of(), [stated, denied], origin, Scope.NAMED)
            case owl.Unread(_, reason, mentioned) if not mentioned:
                program.omissions.append(Omission(axiom, reason, frozenset(), frozenset(), denies=True))
            case owl.Unread(_, reason, _):
                self._omit(reason, axiom, denies=True)

    def _omit(self, reason: str, part: object, needs: Iterable[Predicate] = (), *, denies: bool = False) -> Predicate:
        """Record that `part` of the axiom is left out, and return a class that stands for it."""
        stand_in, _ = self._program.helper(("omitted", part))
        mentioned = (of(name) for name in names(part) for of in (named_class, named_property))  # type: ignore[arg-type]
        gives = frozenset([stand_in, *mentioned])
        self._program.omissions.append(Omission(self._axiom, reason, frozenset(needs), gives, denies))
        return stand_in

    def _exclude(self, sides: list[Atom], key: tuple[str, ...], choice: str | None = None) -> None:
        self._program.exclusions.append(Exclusion(tuple(sides), key, choice, (self._axiom,)))

    def _known_edge(self, role: owl.Role) -> Edge:
        """The edge of a property that a rule reads."""
        if role.name in _TOP_PROPERTIES:
            self._omit("it needs every pair of things", self._axiom, denies=True)
        return _edge(role)

    # Properties

    def _include(self, chain: tuple[owl.Role, ...], sup: owl.Role) -> None:
        if sup.name not in _TOP_PROPERTIES:
            self._program.chain([self._known_edge(role) for role in chain], _edge(sup), (self._axiom,))

    def _characterise(self, role: owl.Role, trait: owl.Trait) -> None:
        edge = self._known_edge(role)
        match trait:
            case owl.Trait.FUNCTIONAL | owl.Trait.INVERSE_FUNCTIONAL:
                edge = edge if trait is owl.Trait.FUNCTIONAL else edge.inverse
                self._program.functional[edge] = (self._axiom,)
                self._exclude([edge.of(X, Y)], (X,), Y)
            case owl.Trait.REFLEXIVE:
                self._imply(THING, owl.HasSelf(role))
            case owl.Trait.IRREFLEXIVE:
                self._program.add(CONTRADICTION.of(), [edge.of(X, X)], (self._axiom,))
            case owl.Trait.SYMMETRIC:
                self._include((role.inverse,), role)
            case owl.Trait.ASYMMETRIC:
                self._exclude([edge.of(X, Y), edge.of(Y, X)], (X, Y))
            case owl.Trait.TRANSITIVE:
                self._include((role, role), role)

    def _key(self, owner: owl.Class, roles: tuple[owl.Role, ...]) -> None:
        """Names are unique, so two of them with the same key contradict each other."""
        values = tuple(f"v{place}" for place in range(len(roles)))
        keyed, _ = self._program.helper(self._axiom, len(roles) + 1)
        body = [self._known_edge(role).of(X, value) for role, value in zip(roles, values, strict=True)]
        self._program.add(keyed.of(X, *values), [self._lower(owner).of(X), *body], (), Scope.NAMED)
        self._exclude([keyed.of(X, *values)], values, X)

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
            case owl.Cardinality(role, minimum, _, _):
                return self._omit(_COUNTING, expression, [named_property(role.name)] if minimum else [])
            case owl.Not(owl.Not(operand)):
                return self._lower(operand)
            case owl.Not() | owl.Only():
                return self._omit("it draws a conclusion from what does not hold", expression)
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
            case owl.Some(role, filler):
                conclude(self._trigger(role, filler).of(X))
            case owl.Only(role, filler):
                self._imply(program.some(self._known_edge(role).inverse, premise), filler)
            case owl.HasValue(role, value):
                program.nominals[_edge(role)].append(program.representative(value))
                conclude(_edge(role).of(X, program.representative(value)))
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
            denies = not all(isinstance(operand, NamedNode | owl.Some) for operand in asserted)
            self._omit(_DISJUNCTION, union, [premise], denies=denies)
        else:
            self._imply(self._program.define([premise.of(X), *denied]), (*asserted, OWL.Nothing)[0])

    def _imply_cardinality(self, premise: Predicate, restriction: owl.Cardinality) -> None:
        role, filler = restriction.role, restriction.filler or OWL.Thing
        if restriction.minimum:
            self._imply(premise, owl.Some(role, filler))
        if restriction.maximum == 0:
            self._imply(premise, owl.Not(owl.Some(role, filler)))
        elif restriction.maximum == 1 and premise == THING and filler == OWL.Thing:
            self._characterise(role, owl.Trait.FUNCTIONAL)
        elif restriction.maximum is not None:
            self._omit("it limits the number of values", restriction, [premise], denies=True)
        if restriction.minimum > 1:
            self._omit(_COUNTING, restriction, [premise], denies=True)

    def _trigger(self, role: owl.Role, filler: owl.Class | owl.DataRange) -> Predicate:
        program = self._program
        trigger, _ = program.helper(("trigger", role, filler))
        link, is_new = program.helper(("link", role, filler), 2)
        if is_new:
            is_literal = isinstance(filler, owl.DataRange) or role.name in self._data_properties
            program.existentials[link] = Existential(trigger, link, is_literal)
            program.include(Edge(link), _edge(role))
            self._imply(program.define([link.of(Y, X)]), filler)
        return trigger
