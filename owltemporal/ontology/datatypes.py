"""The OWL 2 datatype map: when two literals are one value, and which values a data range holds.

It departs from OWL 2 where users expect it to: floats are the numbers that they spell, xsd:double and
xsd:float admit any number, and equal instants in two zones are one value.
"""

import math
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, reduce

from pyoxigraph import Literal, NamedNode

from owltemporal.errors import UnsupportedError
from owltemporal.namespaces import OWL, RDF, RDFS, XSD
from owltemporal.ontology.axioms import DataAnd, DataNot, DataOneOf, DataOr, DataRange, Datatype
from owltemporal.ontology.literal_values import (
    CALENDAR_KINDS,
    DURATION_KINDS,
    INTEGER_BOUNDS,
    SECONDS_PER_DAY,
    WIDEST_STRING_KIND,
    Kind,
    Value,
    day_number,
    months_and_seconds,
    text_and_tag,
    value_of,
)
from owltemporal.ontology.value_sets import Condition, ValueSet
from owltemporal.ontology.value_spans import EVERYTHING, NOTHING, Spans, above, below, point, union, whole
from owltemporal.ontology.xsd_patterns import compile_pattern
from owltemporal.prefixes import Prefixes

__all__ = ["ValueSet", "is_builtin_datatype", "value_key", "value_set"]

_REALS = (Kind.INTEGER, Kind.DECIMAL, Kind.RATIONAL, Kind.IRRATIONAL)
_STRINGS = tuple(WIDEST_STRING_KIND.values())
_TEXTS = (*_STRINGS, Kind.TAGGED_STRING, Kind.URI)
_MEASURED = (*_TEXTS, Kind.HEX, Kind.BASE64)
_NUMBERS = whole(*_REALS, Kind.INFINITY, Kind.NAN)
_DURATIONS = whole(*DURATION_KINDS["duration"])
_WIDEST_ZONE_OFFSET = 14 * 3600

_VALUE_SPACES: dict[NamedNode, Spans] = {
    RDFS.Literal: EVERYTHING,
    OWL.real: whole(*_REALS),
    OWL.rational: whole(Kind.INTEGER, Kind.DECIMAL, Kind.RATIONAL),
    XSD.decimal: whole(Kind.INTEGER, Kind.DECIMAL),
    XSD.double: _NUMBERS,
    XSD.float: _NUMBERS,
    XSD.boolean: whole(Kind.BOOLEAN),
    RDF.PlainLiteral: whole(*_STRINGS, Kind.TAGGED_STRING),
    RDF.langString: whole(Kind.TAGGED_STRING),
    RDF.XMLLiteral: whole(Kind.XML),
    XSD.anyURI: whole(Kind.URI),
    XSD.hexBinary: whole(Kind.HEX),
    XSD.base64Binary: whole(Kind.BASE64),
    XSD.dateTimeStamp: whole(Kind.ZONED_DATE_TIME),
    **{XSD[name]: whole(*kinds) for name, kinds in (*CALENDAR_KINDS.items(), *DURATION_KINDS.items())},
    **{XSD[name]: whole(*_STRINGS[: _STRINGS.index(kind) + 1]) for name, kind in WIDEST_STRING_KIND.items()},
    **{
        XSD[name]: above(Kind.INTEGER, least, True) & below(Kind.INTEGER, greatest, True)
        for name, (least, greatest) in INTEGER_BOUNDS.items()
    },
}
_OPAQUE_DATATYPES = frozenset({RDF.HTML, RDF.JSON, RDF.dirLangString})

# Whether the facet is a lower bound, and whether it includes the bound.
_ORDER_FACETS = {
    XSD.minInclusive: (True, True),
    XSD.minExclusive: (True, False),
    XSD.maxInclusive: (False, True),
    XSD.maxExclusive: (False, False),
}
_LENGTH_FACETS = {XSD.minLength: (above,), XSD.maxLength: (below,), XSD.length: (above, below)}


def is_builtin_datatype(term: object) -> bool:
    return term in XSD or term in _VALUE_SPACES or term in _OPAQUE_DATATYPES


def value_key(literal: Literal) -> str:
    """A text that two literals share exactly when they are the same value."""
    value = value_of(literal)
    if value is None:
        return f"ILL_TYPED {literal}"
    kind, position, detail = value
    if (
        literal.datatype in (XSD.float, XSD.double)
        and kind is Kind.INTEGER
        and not position
        and literal.value[0] == "-"
    ):
        return "NEGATIVE_ZERO"  # equal to zero, but not the same value
    if kind is Kind.INTEGER:
        return f"INTEGER {Decimal(int(position))}"
    if kind is Kind.DECIMAL:
        return f"DECIMAL {position:f}".rstrip("0")
    return f"{kind.name} {detail or position}"


@lru_cache(maxsize=4096)
def value_set(data_range: DataRange) -> ValueSet:
    """The values of a data range. Raises UnsupportedError if membership cannot be decided exactly."""
    match data_range:
        case Datatype(name, facets):
            return reduce(operator.and_, (_facet(name, *facet) for facet in facets), _datatype(name))
        case DataOneOf(literals):
            return _exactly(union(map(point, filter(None, map(value_of, literals)))), literals)
        case DataAnd(operands):
            return reduce(operator.and_, map(value_set, operands), _exactly(EVERYTHING))
        case DataOr(operands):
            return ~reduce(operator.and_, (~value_set(each) for each in operands), _exactly(EVERYTHING))
        case DataNot(operand):
            return ~value_set(operand)


def _exactly(spans: Spans, spelled: Iterable[Literal] = ()) -> ValueSet:
    return ValueSet(spans, spans, spelled=frozenset(spelled))


def _provided(spans: Spans, condition: Condition) -> ValueSet:
    return ValueSet(NOTHING, spans, frozenset([condition]))


def _datatype(name: NamedNode) -> ValueSet:
    if name in _VALUE_SPACES:
        return _exactly(_VALUE_SPACES[name])
    return _provided(EVERYTHING, _OfUnknownDatatype(name))


def _facet(datatype: NamedNode, facet: NamedNode, literal: Literal) -> ValueSet:
    space, bound = _VALUE_SPACES.get(datatype), value_of(literal)
    if space is not None and bound is not None:
        if facet in _ORDER_FACETS:
            lower, inclusive = _ORDER_FACETS[facet]
            if bound in _DURATIONS and space & _DURATIONS:
                return _provided(_DURATIONS, _DurationBound(bound, lower, inclusive))
            if space & (comparable := _comparable(bound)):
                return _exactly(comparable & _beyond(bound, lower, inclusive), [literal])
        elif facet in _LENGTH_FACETS and bound.kind is Kind.INTEGER and space & whole(*_MEASURED):
            sides = _LENGTH_FACETS[facet]
            limits = (union(side(kind, bound.position, True) for kind in _MEASURED) for side in sides)
            return _exactly(reduce(operator.and_, limits))
        elif facet == XSD.pattern and bound.kind in _STRINGS and space & whole(*_TEXTS):
            return _provided(whole(*_TEXTS), _Matches(compile_pattern(bound.detail)))
        elif facet == RDF.langRange and bound.kind in _STRINGS and space & whole(Kind.TAGGED_STRING):
            tagged = whole(Kind.TAGGED_STRING)
            return _exactly(tagged) if bound.detail == "*" else _provided(tagged, _in_language(bound.detail))
    spell = Prefixes().shorten
    raise UnsupportedError(f"the facet {spell(facet)} {spell(literal)} is not supported on {spell(datatype)}")


def _comparable(bound: Value) -> Spans:
    if bound in _NUMBERS:
        return _NUMBERS
    return union(whole(*kinds) for kinds in CALENDAR_KINDS.values() if bound.kind in kinds)


def _beyond(bound: Value, lower: bool, inclusive: bool) -> Spans:
    """The values on one side of a number or a time."""
    side = above if lower else below
    if bound.kind is Kind.NAN:
        return NOTHING
    if bound.kind is Kind.INFINITY:
        reals = union(side(kind, math.inf if bound.position else -math.inf, inclusive) for kind in _REALS)
        return reals | side(Kind.INFINITY, bound.position, inclusive)
    if bound.kind in _REALS:
        reals = union(side(kind, bound.position, inclusive) for kind in _REALS)
        return reals | point(Value(Kind.INFINITY, int(lower)))
    # Times with and without a zone are ordered only when every zone would order them the same way.
    local, zoned = next(kinds for kinds in CALENDAR_KINDS.values() if bound.kind in kinds)
    safely_beyond = Fraction(bound.position) + (_WIDEST_ZONE_OFFSET if lower else -_WIDEST_ZONE_OFFSET)
    other_kind = zoned if bound.kind is local else local
    return side(bound.kind, bound.position, inclusive) | side(other_kind, safely_beyond, False)


@dataclass(frozen=True, slots=True)
class _OfUnknownDatatype:
    name: NamedNode

    def verdict(self, value: Value) -> bool | None:
        return True if value.kind is Kind.UNKNOWN and value.detail.endswith(f'"^^{self.name}') else None


@dataclass(frozen=True, slots=True)
class _Matches:
    pattern: re.Pattern[str]
    on_tag: bool = False

    def verdict(self, value: Value) -> bool:
        text, tag = text_and_tag(value)
        return self.pattern.fullmatch(tag if self.on_tag else text) is not None


def _in_language(language_range: str) -> _Matches:
    """Extended filtering (RFC 4647, 3.3.2): subtags may be skipped, unless they have one letter."""
    first, *rest = language_range.lower().split("-")
    pattern = "[^-]+" if first == "*" else re.escape(first)
    pattern += "".join(f"(?:-[^-]{{2,}})*-{re.escape(subtag)}" for subtag in rest if subtag != "*")
    return _Matches(re.compile(pattern + "(?:-.+)?"), on_tag=True)


@dataclass(frozen=True, slots=True)
class _DurationBound:
    """Months vary in length, so XML Schema orders two durations only if four start dates agree."""

    bound: Value
    lower: bool
    inclusive: bool

    def verdict(self, value: Value) -> bool:
        if value == self.bound:
            return self.inclusive
        shorter, longer = (self.bound, value) if self.lower else (value, self.bound)
        starts = ((1696, 9), (1697, 2), (1903, 3), (1903, 7))
        return all(_end_of(shorter, *start) < _end_of(longer, *start) for start in starts)


def _end_of(duration: Value, year: int, month: int) -> Fraction:
    months, seconds = months_and_seconds(duration)
    years, month_index = divmod(month - 1 + months, 12)
    return day_number(year + years, month_index + 1, 1) * SECONDS_PER_DAY + seconds
