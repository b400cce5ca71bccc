"""Which DL-Lite logic an ontology is in, and how hard satisfiability is there (combined complexity).

The bounds for counting and for the naturals are those of Artale et al., "Extending DL-Lite sometime in the future".
The others are in the two tables of Kontchakov et al., "Boolean role inclusions in DL-Lite with and without time".
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from owltemporal.models.inclusion_kinds import BOX, NEXT, InclusionKind, inclusion_kind
from owltemporal.namespaces import OWL, RDFS
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.fragments import class_shape
from owltemporal.ontology.signature import walk

_ANY_VALUE = (None, OWL.Thing, owl.Datatype(RDFS.Literal))
_FUTURE_BOXES = {owl.Tense.SOMETIME_FUTURE, owl.Tense.ALWAYS_FUTURE}
_FUTURE = {*_FUTURE_BOXES, owl.Tense.NEXT, owl.Tense.UNTIL}
_COUNTING_TRAITS = (owl.Trait.FUNCTIONAL, owl.Trait.INVERSE_FUNCTIONAL)
_PLAIN_TRAITS = (*_COUNTING_TRAITS, owl.Trait.SYMMETRIC, owl.Trait.ASYMMETRIC)
# By the kind of the property inclusions, and then of the class inclusions.
_WITHOUT_TIME = {
    "core": {"core": "NL", "Krom": "NL", "Horn": "P", "Boolean": "NP"},
    "Horn": {"core": "P", "Krom": "P", "Horn": "P", "Boolean": "NP"},
    "Krom": {"core": "NL", "Krom": "NL", "Horn": "NP", "Boolean": "NP"},
    "guarded": dict.fromkeys(("core", "Krom", "Horn", "Boolean"), "ExpTime"),
    "Boolean": dict.fromkeys(("core", "Krom", "Horn", "Boolean"), "NExpTime"),
}


class Logic(NamedTuple):
    name: str
    complexity: str


class _Features(NamedTuple):
    classes: str
    properties: InclusionKind | None
    counts: bool
    tenses: frozenset[owl.Tense]
    has_rigid: bool
    has_start: bool

    @property
    def is_temporal(self) -> bool:
        return bool(self.tenses) or self.has_rigid

    @property
    def operators(self) -> tuple[str, ...]:
        steps, binary = {owl.Tense.NEXT, owl.Tense.PREVIOUS}, {owl.Tense.UNTIL, owl.Tense.SINCE}
        return (BOX,) * bool(self.tenses - steps) + (NEXT,) * bool(self.tenses & (steps | binary))


def logic(ontology: owl.Ontology) -> Logic:
    if outside := next((what for axiom in ontology.axioms for what in _outside_dl_lite(axiom)), ""):
        return Logic(f"beyond DL-Lite, as it has {outside}", "not classified")
    parts = [part for axiom in ontology.axioms for part in walk(axiom)]
    properties = inclusion_kind(ontology.axioms)
    if properties is None and any(map(_is_qualified, parts)):
        properties = InclusionKind("core", ())  # `p some C` stands for a new property below p, with the range C
    features = _Features(
        class_shape(ontology),
        properties,
        any(map(_counts, parts)),
        frozenset(part.tense for part in parts if isinstance(part, owl.Temporal)),
        any(isinstance(part, owl.Rigid) for part in parts),
        owl.TimeStarts() in ontology.axioms,
    )
    return Logic(_name(features), _complexity(features))


def _name(features: _Features) -> str:
    kind = features.properties
    has = [f"{features.classes} class inclusions", *["counting"] * features.counts]
    has += [f"{'temporal ' * bool(kind.operators)}{kind.shape} property inclusions"] if kind else []
    has += ["rigid names"] * features.has_rigid
    if not features.is_temporal:
        return f"DL-Lite with {', '.join(has)}"
    has += [" and ".join(features.operators)] if features.tenses else []
    return f"temporal DL-Lite with {', '.join(has)}, over the {'naturals' if features.has_start else 'integers'}"


def _complexity(features: _Features) -> str:
    if (proved := _proved(features)) is not None:
        return proved
    # The nearest logic with a result is the one without counting, over the integers.
    differences = ["without counting"] * features.counts
    differences += ["over the integers"] * (features.has_start and features.is_temporal)
    nearest = _proved(features._replace(counts=False, has_start=False))
    return f"no bound is cited for this logic; {' and '.join(differences)} it is {nearest}"


def _proved(features: _Features) -> str | None:
    classes, kind = features.classes, features.properties
    if not features.is_temporal:
        if not features.counts:
            return f"{_WITHOUT_TIME[kind.shape if kind else 'core'][classes]}-complete"
        return None if kind else "NL-complete" if classes == "core" else _within("NP", classes == "Boolean")
    if features.has_start:
        if kind is not None or not features.tenses <= _FUTURE:
            return None
        if features.tenses <= _FUTURE_BOXES:
            return _within("NP", classes == "Boolean" and features.counts and bool(features.tenses))
        return _within("ExpSpace", False)
    return None if features.counts else _over_the_integers(features)


def _over_the_integers(features: _Features) -> str:
    shape, on_properties = features.properties or ("core", ())
    is_whole = len(features.operators) == 2 and bool(on_properties) and features.classes in ("Horn", "Boolean")
    if shape in ("core", "Horn"):
        return _within("PSpace" if shape == "core" else "ExpSpace", is_whole)
    if shape == "Krom" and BOX in on_properties:
        return "not known to be decidable"
    if shape == "Krom":
        return _within("ExpSpace", NEXT in on_properties and features.classes == "Boolean")
    if NEXT in on_properties and features.classes in ("Horn", "Boolean"):
        return "undecidable"
    return "part of an undecidable logic, with no bound of its own"


def _within(bound: str, is_complete: bool) -> str:
    return f"{bound}-complete" if is_complete else f"in {bound} (an upper bound, from a larger logic)"


def _counts(part: object) -> bool:
    if isinstance(part, owl.Cardinality):
        return part.minimum > 1 or bool(part.maximum)
    return isinstance(part, owl.Characteristic) and part.trait in _COUNTING_TRAITS


def _is_qualified(part: object) -> bool:
    return isinstance(part, owl.Some | owl.Cardinality) and part.filler not in _ANY_VALUE


def _outside_dl_lite(axiom: owl.Axiom) -> Iterator[str]:
    match axiom:
        case owl.SubClass(sub, sup):
            yield from (*_outside(sub, False), *_outside(sup, True))
        case owl.Domain(_, sup) | owl.Range(_, sup) | owl.AssertedClass(_, sup):
            yield from _outside(sup, True)
        case owl.EquivalentClasses(first, second):
            yield from (what for side in (first, second) for way in (False, True) for what in _outside(side, way))
        case owl.DisjointClasses(members):
            yield from (what for member in members for what in _outside(member, False))
        case owl.SubProperty(chain, _) if len(chain) > 1:
            yield "a property chain"
        case owl.Characteristic(_, trait) if trait not in _PLAIN_TRAITS:
            yield f"{trait.value.lower()} properties"
        case owl.Key():
            yield "a key"
        case owl.Unread():
            yield "an axiom that cannot be read"


def _outside(expression: Any, is_asserted: bool) -> Iterator[str]:
    """A data range counts as a class name."""
    match expression:
        case owl.Not(operand):
            yield from _outside(operand, not is_asserted)
        case owl.And(operands) | owl.Or(operands):
            yield from (what for operand in operands for what in _outside(operand, is_asserted))
        case owl.Temporal(_, operand, meanwhile):
            yield from (*_outside(operand, is_asserted), *_outside(meanwhile, is_asserted))
        case owl.Some(_, filler) if is_asserted:
            yield from _outside(filler, True)
        case owl.Cardinality(_, 1, None, filler) if is_asserted:
            yield from _outside(filler, True)
        case owl.Some() | owl.Cardinality() if _is_qualified(expression):
            yield "a test or a count of the values in a class"
        case owl.Only():
            yield "a restriction on all values"
        case owl.OneOf() | owl.HasValue():
            yield "a class that names individuals or values"
        case owl.HasSelf():
            yield "a self restriction"
