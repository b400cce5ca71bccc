"""Axioms to rules and constraints. What fits neither is weakened to the part that does, and recorded."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pyoxigraph import NamedNode

from owltemporal.graphs import reachable
from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import Diagrams
from owltemporal.namespaces import OWL
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.blocks import Block
from owltemporal.ontology.class_form import TOP_PROPERTIES, ClassForm, role_edge
from owltemporal.ontology.edge_lifetimes import pair_blocks
from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import (
    CONTRADICTION,
    THING,
    Constant,
    Constraint,
    Edge,
    Omission,
    Predicate,
    Scope,
    X,
    Y,
    named_class,
    named_property,
)
from owltemporal.ontology.temporal_form import holds_unaided, to_formula

_BOTTOM_PROPERTIES = (OWL.bottomObjectProperty, OWL.bottomDataProperty)
_PAIR_CHOICE = "it leaves a choice between properties, or speaks of every pair of things"


def normalise(ontology: owl.Ontology, diagrams: Diagrams) -> tuple[Program, list[Block]]:
    """The rules and constraints, and the blocks that the constraints on pairs make."""
    program = Program()
    program.representatives = _representatives(ontology.axioms)
    normaliser = _Normaliser(program, ontology)
    # The hierarchy comes first: how a restriction is put depends on whether its property has a chain.
    for axiom in sorted(ontology.axioms, key=lambda axiom: not _shapes_hierarchy(axiom)):
        normaliser.add(axiom)
    program.add(CONTRADICTION.of(), [named_class(OWL.Nothing).of(X)])
    for bottom in _BOTTOM_PROPERTIES:
        program.add(CONTRADICTION.of(), [named_property(bottom).of(X, Y)])
    blocks = pair_blocks(program, diagrams, normaliser.trigger_for)
    normaliser.counts.relate(normaliser.trigger_for)
    _merge_functional_successors(program)
    # A name that is rigid, or that some other axiom gives, can hold without its definition, as if facts stated it.
    asserted = Counter(a.predicate for c in program.constraints for a in f.names(c.formula, only_positive=True))
    asserted.update({head: len(rules) for head, rules in program.rules.items()})

    def is_only_defined(name: Predicate | None) -> bool:
        return name is not None and asserted[name] <= 1 and name not in program.rigid

    program.constraints = [c if is_only_defined(c.defines) else c._replace(defines=None) for c in program.constraints]
    program.omissions = [o if is_only_defined(o.defines) else replace(o, defines=None) for o in program.omissions]
    return program, blocks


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
            trigger = program.existentials[link.predicate].trigger
            if not link.inverted and trigger != program.helper(("trigger", edge, OWL.Thing))[0]:
                # A successor whose edge never ends must also be the value at any other time.
                value = Edge(program.ever(edge.predicate), edge.inverted) if link in lasting else edge
                program.add(link.of(X, Y), [value.of(X, Y), trigger.of(X)], origin)


class _Normaliser(ClassForm):
    def __init__(self, program: Program, ontology: owl.Ontology) -> None:
        super().__init__(program, ontology)
        self._inclusions = {axiom for axiom in ontology.axioms if isinstance(axiom, owl.PropertyInclusion)}

    def add(self, axiom: owl.Axiom) -> None:
        self._axiom = axiom
        program, origin = self._program, (axiom,)
        match axiom:
            case owl.SubClass(owl.And((first, second)), sup) if sup == OWL.Nothing:
                self._exclude([self._lower(first).of(X), self._lower(second).of(X)], (X,))
            case owl.SubClass(sub, sup):
                self._imply(self._lower(sub), sup)
            case owl.EquivalentClasses(NamedNode() as name, owl.Temporal() as definition):
                self._imply(self._lower(definition), name)
                self._constrain(f.Prop(named_class(name).of(X)), self._formula(definition, True), named_class(name))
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
            case owl.PropertyInclusion(sub, sup):
                self._include_expressions(sub, sup)
            case owl.TimeStarts():
                program.has_start = True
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
                program.omit(Omission(axiom, reason, frozenset(), frozenset(), denies=True))
            case owl.Unread(_, reason, _):
                self._omit(reason, axiom, denies=True)

    # Properties

    def _include(self, chain: tuple[owl.Role, ...], sup: owl.Role) -> None:
        if sup.name not in TOP_PROPERTIES:
            self._program.chain([self._known_edge(role) for role in chain], role_edge(sup), (self._axiom,))

    def _include_expressions(self, sub: owl.PropertyExpression, sup: owl.PropertyExpression) -> None:
        def leaf(role: owl.Role, _: bool) -> f.Formula:
            if role.name in TOP_PROPERTIES + _BOTTOM_PROPERTIES:
                return f.TRUE if role.name in TOP_PROPERTIES else f.FALSE
            return f.Prop(role_edge(role).of(X, Y))

        premise, program = to_formula(sub, False, leaf), self._program
        parts: Iterable[Any] = sup.operands if isinstance(sup, owl.And) else [sup]
        for part in parts:
            formula = f.implies([premise], to_formula(part, True, leaf))
            if f.is_horn(formula) and not holds_unaided(premise):
                program.constraints.append(Constraint(formula, (self._axiom,)))
                if isinstance(part, owl.Role) and isinstance(sub, owl.And) and not f.is_temporal(formula):
                    roles: list[Any] = [role for role in sub.operands if isinstance(role, owl.Role)]
                    if len(roles) == len(sub.operands):  # a plain rule too, for edges that are merged
                        program.add(
                            role_edge(part).of(X, Y), [role_edge(role).of(X, Y) for role in roles], (self._axiom,)
                        )
            else:
                gives = frozenset(atom.predicate for atom in f.names(formula))
                defines = named_property(sub.name) if isinstance(sub, owl.Role) and premise != f.TRUE else None
                defines = defines if owl.PropertyInclusion(sup, sub) in self._inclusions else None
                program.omit(Omission(self._axiom, _PAIR_CHOICE, frozenset(), gives, True, True, defines))

    def _characterise(self, role: owl.Role, trait: owl.Trait) -> None:
        edge = self._known_edge(role)
        match trait:
            case owl.Trait.FUNCTIONAL | owl.Trait.INVERSE_FUNCTIONAL:
                self._make_functional(edge if trait is owl.Trait.FUNCTIONAL else edge.inverse)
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
