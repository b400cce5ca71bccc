"""Which part of a large ontology can make a class unsatisfiable.

An axiom is *plain* if it only says, by names, intersections and `someValuesFrom`, what a named class or a property
implies or is defined as. Plain axioms hold where one individual is in every class and has every property to itself. So
a class is satisfiable if its module (see `modules`) has only those. The other classes are *suspects*.

The modules of all classes are found in one pass, with a bit for each class. Each name gets the bits of the classes
whose member may make it inhabited.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

from pyoxigraph import NamedNode

from owltemporal.core.deadline import check_time
from owltemporal.core.namespaces import OWL, RDF
from owltemporal.owl import axioms as owl
from owltemporal.owl.axioms import names

_ALL = -1  # every bit


def names_to_test(ontology: owl.Ontology) -> set[NamedNode]:
    """The suspects, and the names in the axioms that are not plain. Their module shows every unsatisfiable class."""
    classes = sorted(ontology.classes, key=str)
    plain: list[tuple[Any, frozenset[NamedNode]]] = []  # an expression, and the names that a member of it inhabits
    others: list[owl.Axiom] = []
    for axiom in ontology.axioms:
        if (inclusions := _plain_inclusions(axiom)) is None:
            others.append(axiom)
        else:
            plain += [(sub, names(sup)) for sub, sup in inclusions]
    bits = _inhabited(classes, plain)
    # Until a first other axiom is set off, the plain ones are all that a module has.
    suspects = reduce(or_, (_setting_off(axiom, bits) for axiom in others), 0)
    found = {name for place, name in enumerate(classes) if suspects >> place & 1}
    return found.union(*map(names, others))


def _plain_inclusions(axiom: owl.Axiom) -> list[tuple[Any, Any]] | None:
    """The two sides of each inclusion that a plain axiom makes; None for any other axiom."""
    match axiom:
        case owl.SubClass(NamedNode() as sub, sup):
            found: list[tuple[Any, Any]] = [(sub, sup)]
        case owl.EquivalentClasses(first, second) if isinstance(first, NamedNode) or isinstance(second, NamedNode):
            found = [(first, second), (second, first)]
        case owl.Domain(role, end) | owl.Range(role, end) | owl.SubProperty((role,), end):
            found = [(role, end)]
        case _:
            return None
    return found if all(map(_is_plain, found[0])) else None


def _is_plain(expression: Any) -> bool:
    match expression:
        case NamedNode():
            return expression != OWL.Nothing
        case owl.Role(name):
            return name not in OWL and name not in RDF
        case owl.And(operands):
            return all(map(_is_plain, operands))
        case owl.Some(role, filler):
            return _is_plain(role) and _is_plain(filler)
    return False


def _inhabited(classes: Sequence[NamedNode], plain: Sequence[tuple[Any, frozenset[NamedNode]]]) -> dict[NamedNode, int]:
    bits = {name: 1 << place for place, name in enumerate(classes)} | {OWL.Thing: _ALL}
    readers: defaultdict[NamedNode, list[int]] = defaultdict(list)
    for place, (sub, _) in enumerate(plain):
        for name in names(sub):
            readers[name].append(place)
    queue = deque(range(len(plain)))
    queued = set(queue)
    while queue:
        check_time()
        queued.remove(place := queue.popleft())
        sub, given = plain[place]
        having = _having(sub, bits)
        for name in given:
            if (more := bits.get(name, 0) | having) != bits.get(name, 0):
                bits[name] = more
                fresh = [reader for reader in readers.get(name, ()) if reader not in queued]
                queued.update(fresh)
                queue += fresh
    return bits


def _having(expression: Any, bits: dict[NamedNode, int]) -> int:
    """The classes under which an expression may have a member."""
    match expression:
        case (NamedNode() as name) | owl.Role(name):
            return bits.get(name, 0) if _is_plain(expression) else _ALL
        case owl.And(operands):
            return reduce(and_, (_having(operand, bits) for operand in operands), _ALL)
        case owl.Or(operands):
            return reduce(or_, (_having(operand, bits) for operand in operands), 0)
        case owl.Some(role, filler):
            return _having(role, bits) & _having(filler, bits)
    return _ALL


def _setting_off(axiom: owl.Axiom, bits: dict[NamedNode, int]) -> int:
    """The classes under which an axiom may not hold of itself."""
    match axiom:
        case owl.SubClass(sub, _) | owl.Domain(sub, _) | owl.Range(sub, _):
            return _having(sub, bits)
        case owl.EquivalentClasses(first, second) | owl.EquivalentProperties(first, second):
            return _having(first, bits) | _having(second, bits)
        case owl.SubProperty(chain, _):
            return reduce(and_, (_having(role, bits) for role in chain))
        case owl.Characteristic(role, trait) if trait is not owl.Trait.REFLEXIVE:
            return _having(role, bits)
        case owl.DisjointClasses(members) | owl.DisjointProperties(members):
            once = twice = 0
            for member in members:
                twice |= once & (having := _having(member, bits))
                once |= having
            return twice
    return _ALL
