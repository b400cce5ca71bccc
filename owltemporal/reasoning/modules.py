"""The module of an ontology: the axioms that facts about some names can set off.

A name is *inhabited* if facts state it, or an axiom of the module asserts it. An axiom is *local* if it holds once all
other names are empty, and the module has the axioms that are not. Emptying those names turns any model of the module
into a smaller model of the ontology. So the two have the same conflicts, and the same answers to a query without NOT.

A definition, `A EquivalentTo expression`, is needed *one way* if nothing else states or asserts A. Then A can be taken
to be exactly the expression, and only `expression SubClassOf A` has any effect. Such a definition is *idle* if
neither the query nor any other axiom that is needed reads A, and then it can go as well.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pyoxigraph import NamedNode

from owltemporal.core.algorithms import reachable
from owltemporal.core.namespaces import OWL, RDF
from owltemporal.owl import axioms as owl
from owltemporal.owl.axioms import names, walk

_NEVER_EMPTY = frozenset({OWL.Thing, OWL.topObjectProperty, OWL.topDataProperty, RDF.type})
_MANY_IDLE = 20  # fewer definitions cost less than a module for each query does


class Module(NamedTuple):
    """Some axioms of an ontology, in its order, with the definitions among them that are needed one way."""

    axioms: tuple[owl.Axiom, ...]
    one_way: frozenset[owl.Axiom] = frozenset()


class ModuleExtractor:
    """An index of axioms by their names. With it, a module costs what it holds, and not what the ontology does."""

    def __init__(self, axioms: Sequence[owl.Axiom]) -> None:
        self._axioms = axioms
        self._mentions: defaultdict[NamedNode, list[int]] = defaultdict(list)
        for place, axiom in enumerate(axioms):
            for name in names(axiom.sub if isinstance(axiom, owl.SubClass) else axiom):
                self._mentions[name].append(place)
        self._always = [place for place, axiom in enumerate(axioms) if not _is_local(axiom, _NEVER_EMPTY)]

    @property
    def names(self) -> Collection[NamedNode]:
        """The names that can set off an axiom."""
        return self._mentions.keys()

    def module(self, stated: Iterable[NamedNode]) -> Module:
        """The module for facts that state only these classes and properties."""
        inhabited = set(_NEVER_EMPTY)
        # What gives each name: the place of a definition that is used one way, or None for anything else.
        givers: defaultdict[NamedNode, set[int | None]] = defaultdict(set)
        is_whole: dict[int, bool] = {}  # for each axiom that is kept
        pending = self._always.copy()

        def give(given: Iterable[NamedNode], giver: int | None = None) -> None:
            for name in given:
                if giver not in givers[name]:
                    givers[name].add(giver)
                    inhabited.add(name)
                    pending.extend(self._mentions.get(name, ()))

        give(stated)
        while pending:
            place = pending.pop()
            axiom = self._axioms[place]
            if is_whole.get(place) or _is_local(axiom, inhabited):
                continue
            if isinstance(axiom, owl.SubProperty) and axiom.sup.name == RDF.type:
                return Module(tuple(self._axioms))  # its facts can state any class
            if isinstance(axiom, owl.Rule) and (axiom.reads_any_name or not all(map(owl.is_atom, axiom.head_triples))):
                return Module(tuple(self._axioms))
            defined = definition(axiom)
            is_whole[place] = defined is None or bool(givers[defined[0]] - {place})
            if defined is None or is_whole[place]:
                give(_asserted_by(axiom))
            else:
                give([defined[0]], place)
                give(_asserted(defined[1], False))
        one_way = frozenset(self._axioms[place] for place, whole in is_whole.items() if not whole)
        return Module(tuple(self._axioms[place] for place in sorted(is_whole)), one_way)


def without_idle_definitions(module: Module, asked: Iterable[NamedNode]) -> Module:
    """The module for a query that reads only these classes. It is the same one unless many definitions are idle."""
    if len(module.one_way) < _MANY_IDLE:
        return module
    by_name = {defined[0]: axiom for axiom in module.one_way if (defined := definition(axiom))}
    read = [*asked, *(name for axiom in module.axioms if axiom not in module.one_way for name in names(axiom))]
    needed = reachable(read, lambda name: names(by_name[name]) if name in by_name else ())
    idle = {axiom for name, axiom in by_name.items() if name not in needed}
    if len(idle) < _MANY_IDLE:
        return module
    return Module(tuple(axiom for axiom in module.axioms if axiom not in idle), module.one_way - idle)


def definition(axiom: owl.Axiom) -> tuple[NamedNode, owl.Class] | None:
    """The name and the expression of an axiom that defines a class without temporal operators."""
    if not isinstance(axiom, owl.EquivalentClasses):
        return None
    name, meaning = (axiom.first, axiom.second) if isinstance(axiom.first, NamedNode) else (axiom.second, axiom.first)
    if not isinstance(name, NamedNode) or name in (OWL.Thing, OWL.Nothing) or isinstance(meaning, NamedNode):
        return None
    return None if any(isinstance(part, owl.Temporal) for part in walk(meaning)) else (name, meaning)


def _asserted_by(axiom: owl.Axiom) -> Iterable[NamedNode]:
    """The names that an axiom can force to have members."""
    match axiom:
        case owl.SubClass(sub, sup) | owl.PropertyInclusion(sub, sup):
            return (*_asserted(sub, False), *_asserted(sup, True))
        case owl.Domain(_, sup) | owl.Range(_, sup) | owl.AssertedClass(_, sup) | owl.SubProperty(_, sup):
            return _asserted(sup, True)
        case owl.DisjointClasses(members):
            return (name for member in members for name in _asserted(member, False))
        case owl.DisjointProperties() | owl.NegativeAssertion():
            return ()
        case owl.Rule(definitions=()):
            return axiom.concluded
    return names(axiom)


def _asserted(expression: Any, is_asserted: bool) -> Iterator[NamedNode]:
    """The names that gain members from an expression's being made true, or else from its being made false."""
    match expression:
        case (NamedNode() as name) | owl.Role(name) | owl.HasValue(owl.Role(name)) | owl.HasSelf(owl.Role(name)):
            if is_asserted:
                yield name
        case owl.Not(operand):
            yield from _asserted(operand, not is_asserted)
        case owl.And(operands) | owl.Or(operands):
            for operand in operands:
                yield from _asserted(operand, is_asserted)
        case owl.Temporal(_, first, second) | owl.Some(first, second):
            yield from _asserted(first, is_asserted)
            yield from _asserted(second, is_asserted)
        case owl.Only(role, filler):
            yield from _asserted(role, not is_asserted)
            yield from _asserted(filler, is_asserted)
        case owl.Cardinality(role, minimum, maximum, filler):
            if minimum:
                yield from _asserted(owl.Some(role, filler or OWL.Thing), is_asserted)
            if maximum is not None:
                yield from _asserted(owl.Some(role, filler or OWL.Thing), not is_asserted)


def _is_local(axiom: owl.Axiom, inhabited: Collection[NamedNode]) -> bool:
    """Whether the axiom is sure to hold when only the `inhabited` classes and properties have members."""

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
    return False


def _is_empty(expression: Any, inhabited: Collection[NamedNode]) -> bool:
    """Whether the expression is sure to be empty when only the `inhabited` classes and properties have members."""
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
        case owl.Cardinality(role, minimum, _, filler):
            return minimum > 0 and _is_empty(owl.Some(role, filler or OWL.Thing), inhabited)
        case owl.Temporal(tense, operand):
            # At the start of the naturals, anything has always held.
            return tense is not owl.Tense.ALWAYS_PAST and _is_empty(operand, inhabited)
    return False
