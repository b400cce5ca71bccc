"""The axioms that bear on some names: the others hold once all other classes and properties are empty.

So a class can have a member under these axioms exactly if it can under all of them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from pyoxigraph import NamedNode

from owltemporal.namespaces import OWL
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.class_form import TOP_PROPERTIES
from owltemporal.ontology.signature import names


def bearing_on(seeds: Iterable[NamedNode], axioms: Sequence[owl.Axiom]) -> tuple[owl.Axiom, ...]:
    inhabited = {*seeds, OWL.Thing, *TOP_PROPERTIES}
    mentions: defaultdict[NamedNode, list[int]] = defaultdict(list)
    for place, axiom in enumerate(axioms):
        for name in names(axiom):
            mentions[name].append(place)
    kept: set[int] = set()
    pending = list(range(len(axioms)))
    while pending:
        place = pending.pop()
        if place not in kept and not _is_idle(axioms[place], inhabited):
            kept.add(place)
            for name in names(axioms[place]) - inhabited:
                inhabited.add(name)
                pending += mentions[name]
    return tuple(axioms[place] for place in sorted(kept))


def _is_idle(axiom: owl.Axiom, inhabited: set[NamedNode]) -> bool:
    def count_inhabited(parts: Sequence[Any]) -> int:
        return sum(not _is_empty(part, inhabited) for part in parts)

    match axiom:
        case owl.SubClass(sub, _) | owl.PropertyInclusion(sub, _) | owl.Domain(sub, _) | owl.Range(sub, _):
            return _is_empty(sub, inhabited)
        case owl.EquivalentClasses(first, second) | owl.EquivalentProperties(first, second):
            return not count_inhabited((first, second))
        case owl.DisjointClasses(members) | owl.DisjointProperties(members):
            return count_inhabited(members) < 2
        case owl.SubProperty(chain, _):
            return count_inhabited(chain) < len(chain)
        case owl.Characteristic(role, trait):
            return trait is not owl.Trait.REFLEXIVE and _is_empty(role, inhabited)
        case owl.Rigid(name) | owl.Key(name, _):
            return _is_empty(name, inhabited)
    return isinstance(axiom, owl.AssertedClass | owl.NegativeAssertion)  # they wait for a fact


def _is_empty(expression: Any, inhabited: set[NamedNode]) -> bool:
    match expression:
        case NamedNode():
            return expression not in inhabited
        case owl.Role(name):
            return name not in inhabited
        case owl.And(operands):
            return any(_is_empty(operand, inhabited) for operand in operands)
        case owl.Or(operands):
            return all(_is_empty(operand, inhabited) for operand in operands)
        case owl.Some(role, filler):
            return _is_empty(role, inhabited) or _is_empty(filler, inhabited)
        case owl.HasValue() | owl.HasSelf():
            return _is_empty(expression.role, inhabited)
        case owl.Cardinality(role, minimum):
            return minimum > 0 and _is_empty(role, inhabited)
        case owl.Temporal(tense, operand):
            # At the start of the naturals, anything has always held.
            return tense is not owl.Tense.ALWAYS_PAST and _is_empty(operand, inhabited)
    return False
