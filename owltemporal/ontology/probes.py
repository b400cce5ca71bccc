"""Questions about the axioms alone. Each comes down to whether some class can have a member."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from pyoxigraph import NamedNode

from owltemporal.namespaces import OT, OWL
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.anonymous import CHILD
from owltemporal.ontology.locality import bearing_on
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import Origin, named_class
from owltemporal.ontology.signature import names

_PRIVATE = f"{OT.Report.value}/probe/"


def private_name(label: str) -> NamedNode:
    return NamedNode(_PRIVATE + label)


def is_private(name: NamedNode) -> bool:
    return name.value.startswith(_PRIVATE)


MEMBER, _MARK, _PAIR = private_name("member"), private_name("mark"), owl.Role(private_name("pair"))
_BOTTOM = owl.Role(OWL.bottomObjectProperty)
_MIRRORS = {owl.Tense.SOMETIME_FUTURE: owl.Tense.ALWAYS_PAST, owl.Tense.SOMETIME_PAST: owl.Tense.ALWAYS_FUTURE}


class Probe(NamedTuple):
    """Axioms on private names, which say what MEMBER is to be like."""

    axioms: tuple[owl.Axiom, ...]
    is_about_one: bool = True  # and not about a pair or a path, which one timeline cannot show

    def added_to(self, ontology: owl.Ontology) -> owl.Ontology:
        """With only the axioms that bear on it."""
        if any(not names(axiom).isdisjoint(ontology.data_properties) for axiom in self.axioms):
            ontology = replace(ontology, data_properties=ontology.data_properties | {_PAIR.name})
        return replace(ontology, axioms=bearing_on([MEMBER], (*self.axioms, *ontology.axioms)))


def member_of(expression: owl.Class) -> Probe:
    return Probe((owl.SubClass(MEMBER, expression),))


def refutation(reasoner: Reasoner) -> Origin | None:
    return reasoner.refutation([named_class(MEMBER).of(CHILD)])


def is_refuted(ontology: owl.Ontology) -> bool:
    return refutation(Reasoner(ontology)) is not None


def abbreviations(asked: owl.Ontology, known: owl.Ontology) -> list[owl.Axiom]:
    """The axioms of `asked` that only give a new name to a temporal or Boolean expression, and so claim nothing."""
    taken = {name for axiom in known.axioms for name in names(axiom)}
    taken |= known.classes | known.object_properties | known.data_properties
    waiting: dict[NamedNode, tuple[Any, list[owl.Axiom]]] = {}
    for axiom in asked.axioms:
        match axiom:
            case owl.EquivalentClasses(NamedNode() as name, owl.Temporal() as meaning) if name not in taken:
                waiting.setdefault(name, (meaning, [axiom]))
            case owl.PropertyInclusion(owl.Role(name, False) as role, meaning) if name not in taken:
                if (converse := owl.PropertyInclusion(meaning, role)) in asked.axioms:
                    waiting.setdefault(name, (meaning, [axiom, converse]))
    found: list[owl.Axiom] = []
    # A name that is defined in terms of itself does claim something.
    while ready := [name for name, (meaning, _) in waiting.items() if names(meaning).isdisjoint(waiting)]:
        found += [axiom for name in ready for axiom in waiting.pop(name)[1]]
    return found


def counterexamples(axiom: owl.Axiom, ontology: owl.Ontology) -> list[Probe] | None:
    """The axiom follows exactly if none of these can have a member. None if it is no inclusion."""
    if not isinstance(axiom, owl.Rigid):
        return _counterexamples(axiom)
    is_property = axiom.name in ontology.object_properties | ontology.data_properties
    own: Any = owl.Role(axiom.name) if is_property else axiom.name
    include, later = owl.PropertyInclusion if is_property else owl.SubClass, owl.Temporal(owl.Tense.NEXT, own)
    return _of_each([include(own, later), include(later, own)])


def _counterexamples(axiom: owl.Axiom) -> list[Probe] | None:
    match axiom:
        case owl.SubClass(sub, sup):
            return [member_of(owl.And((sub, owl.Not(sup))))]
        case owl.EquivalentClasses(first, second):
            return _of_each([owl.SubClass(first, second), owl.SubClass(second, first)])
        case owl.DisjointClasses(members):
            return [member_of(owl.And(pair)) for pair in combinations(members, 2)]
        case owl.Domain(role, domain):
            return _counterexamples(owl.SubClass(owl.Some(role, OWL.Thing), domain))
        case owl.Range(role, range_) if isinstance(range_, owl.DataRange):
            return [member_of(owl.Some(role, owl.DataNot(range_)))._replace(is_about_one=False)]
        case owl.Range(role, range_) if not isinstance(range_, owl.DataRange):
            return _counterexamples(owl.Domain(role.inverse, range_))
        case owl.SubProperty((sub,), sup) | owl.PropertyInclusion(sub, sup):
            return list(_pairs_outside(sub, sup))
        case owl.SubProperty(chain, sup):
            path: owl.Class = _MARK
            for step in reversed(chain):
                path = owl.Some(step, path)
            return [member_of(owl.And((path, owl.Not(owl.Some(sup, _MARK)))))._replace(is_about_one=False)]
        case owl.EquivalentProperties(first, second):
            return [*_pairs_outside(first, second), *_pairs_outside(second, first)]
        case owl.DisjointProperties(members):
            return [_pair(*(owl.SubProperty((_PAIR,), role) for role in pair)) for pair in combinations(members, 2)]
        case owl.Characteristic(role, trait):
            return _counterexamples(_spelled_out(role, trait))
    return None


def _of_each(axioms: Iterable[owl.Axiom]) -> list[Probe]:
    return [probe for axiom in axioms for probe in _counterexamples(axiom) or ()]


def _spelled_out(role: owl.Role, trait: owl.Trait) -> owl.Axiom:
    spellings: dict[owl.Trait, owl.Axiom] = {
        owl.Trait.FUNCTIONAL: owl.SubClass(owl.Cardinality(role, 2, None), OWL.Nothing),
        owl.Trait.INVERSE_FUNCTIONAL: owl.SubClass(owl.Cardinality(role.inverse, 2, None), OWL.Nothing),
        owl.Trait.REFLEXIVE: owl.SubClass(OWL.Thing, owl.HasSelf(role)),
        owl.Trait.IRREFLEXIVE: owl.SubClass(owl.HasSelf(role), OWL.Nothing),
        owl.Trait.SYMMETRIC: owl.SubProperty((role,), role.inverse),
        owl.Trait.ASYMMETRIC: owl.DisjointProperties((role, role.inverse)),
        owl.Trait.TRANSITIVE: owl.SubProperty((role, role), role),
    }
    return spellings[trait]


def _pairs_outside(sub: Any, sup: Any) -> Iterator[Probe]:
    """`sub` is asserted of the pair, so a choice in it is first taken apart or moved to the other side."""
    match sub:
        case owl.Or(options):
            yield from (probe for option in options for probe in _pairs_outside(option, sup))
        case owl.Temporal(tense, operand) if tense in _MIRRORS:
            yield from _pairs_outside(operand, owl.Temporal(_MIRRORS[tense], sup))
        case _:
            parts: Sequence[Any] = sub.operands if isinstance(sub, owl.And) else [sub]
            both: Any = (_PAIR, sup)
            is_plain = isinstance(sup, owl.Role)
            denial = owl.DisjointProperties(both) if is_plain else owl.PropertyInclusion(owl.And(both), _BOTTOM)
            yield _pair(*map(_holds_of_pair, parts), denial)


def _holds_of_pair(expression: owl.PropertyExpression) -> owl.Axiom:
    if isinstance(expression, owl.Role):
        return owl.SubProperty((_PAIR,), expression)
    return owl.PropertyInclusion(_PAIR, expression)


def _pair(*axioms: owl.Axiom) -> Probe:
    return Probe((owl.SubClass(MEMBER, owl.Some(_PAIR, OWL.Thing)), *axioms), is_about_one=False)
