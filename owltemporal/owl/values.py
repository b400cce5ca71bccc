"""The data value that a literal denotes, as one point in a single order over the values of all datatypes.

Literals with different lexical forms or datatypes can denote one `Value`, as `1` and `1.0` do. Values sort by kind
and then by position, so that `datatypes` can hold a datatype, with its bounds and lengths, as a union of intervals.
That is OWL's view. `expressions.values` has SPARQL's, in which a value keeps its type; the two share the lexical forms.
"""

import base64
import math
import re
from collections.abc import Callable
from decimal import Context, Decimal
from enum import IntEnum, auto
from fractions import Fraction
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import ParseError, canonicalize

from pyoxigraph import Literal

from owltemporal.core.namespaces import OWL, RDF, XSD
from owltemporal.expressions.values import (
    BOOLEANS,
    DECIMAL_FORM,
    FLOATING_FORM,
    INTEGER_BOUNDS,
    INTEGER_FORM,
    SECONDS_IN_A_DAY,
    parse_length,
    parse_moment,
    shortest_single,
)
from owltemporal.owl.regexes import NAME_CHARACTERS, NAME_START_CHARACTERS

Position = int | Decimal | Fraction | float


class ValueKind(IntEnum):
    """Disjoint sets of values, cut so that each datatype is a union of intervals in them.

    Where datatypes nest, a kind leaves out the narrower ones: DECIMAL holds no integer.
    """

    INTEGER = auto()
    DECIMAL = auto()
    RATIONAL = auto()
    IRRATIONAL = auto()
    INFINITY = auto()
    NAN = auto()
    BOOLEAN = auto()
    LANGUAGE = auto()
    NCNAME = auto()
    NAME = auto()
    NMTOKEN = auto()
    TOKEN = auto()
    NORMALIZED_STRING = auto()
    STRING = auto()
    TAGGED_STRING = auto()
    URI = auto()
    HEX = auto()
    BASE64 = auto()
    XML = auto()
    LOCAL_DATE_TIME = auto()
    ZONED_DATE_TIME = auto()
    LOCAL_DATE = auto()
    ZONED_DATE = auto()
    LOCAL_TIME = auto()
    ZONED_TIME = auto()
    LOCAL_YEAR = auto()
    ZONED_YEAR = auto()
    LOCAL_YEAR_MONTH = auto()
    ZONED_YEAR_MONTH = auto()
    ZERO_DURATION = auto()
    DAY_TIME_DURATION = auto()
    YEAR_MONTH_DURATION = auto()
    MIXED_DURATION = auto()
    UNKNOWN = auto()


class Value(NamedTuple):
    """A data value.

    `position` is what facets bound: a number, a count of seconds, or a length. `detail` distinguishes the values
    that share a position, such as the strings of one length.
    """

    kind: ValueKind
    position: Position = 0
    detail: str = ""


# Each string datatype holds the kinds from LANGUAGE up to this one.
WIDEST_STRING_KIND = {
    "language": ValueKind.LANGUAGE,
    "NCName": ValueKind.NCNAME,
    "Name": ValueKind.NAME,
    "NMTOKEN": ValueKind.NMTOKEN,
    "token": ValueKind.TOKEN,
    "normalizedString": ValueKind.NORMALIZED_STRING,
    "string": ValueKind.STRING,
}
CALENDAR_KINDS = {
    "dateTime": (ValueKind.LOCAL_DATE_TIME, ValueKind.ZONED_DATE_TIME),
    "date": (ValueKind.LOCAL_DATE, ValueKind.ZONED_DATE),
    "time": (ValueKind.LOCAL_TIME, ValueKind.ZONED_TIME),
    "gYear": (ValueKind.LOCAL_YEAR, ValueKind.ZONED_YEAR),
    "gYearMonth": (ValueKind.LOCAL_YEAR_MONTH, ValueKind.ZONED_YEAR_MONTH),
}
DURATION_KINDS = {
    "duration": (
        ValueKind.ZERO_DURATION,
        ValueKind.DAY_TIME_DURATION,
        ValueKind.YEAR_MONTH_DURATION,
        ValueKind.MIXED_DURATION,
    ),
    "dayTimeDuration": (ValueKind.ZERO_DURATION, ValueKind.DAY_TIME_DURATION),
    "yearMonthDuration": (ValueKind.ZERO_DURATION, ValueKind.YEAR_MONTH_DURATION),
}

# The lexical forms of the datatypes.
_INTEGER, _DECIMAL, _FLOATING = map(re.compile, (INTEGER_FORM, DECIMAL_FORM, FLOATING_FORM))
_RATIONAL = re.compile(r"[+-]?[0-9]+/0*[1-9][0-9]*")
_HEX = re.compile(r"(?:[0-9a-fA-F]{2})*")
_LANGUAGE = re.compile(r"[a-zA-Z]{1,8}(?:-[a-zA-Z0-9]{1,8})*")
# These two take long to compile, so that is left to their first use.
_NAME_START = f"[{NAME_START_CHARACTERS}]"
_NMTOKEN = f"[{NAME_CHARACTERS}]+"


def value_of(literal: Literal) -> Value | None:
    """The value of a literal, or None if it is ill-typed."""
    if literal.language is not None and literal.direction is None:
        return _tagged(literal.value, literal.language)
    parse = _PARSERS.get(literal.datatype.value)
    if parse is None:
        return Value(ValueKind.UNKNOWN, 0, str(literal))
    try:
        return parse(literal.value)
    except (ValueError, ParseError):
        return None


def text_and_tag(value: Value) -> tuple[str, str]:
    """The text of a string or URI, and its language tag if it has one."""
    if value.kind is ValueKind.TAGGED_STRING:
        text, _, tag = value.detail.rpartition("@")
        return text, tag
    return value.detail, ""


def months_and_seconds(duration: Value) -> tuple[int, Fraction]:
    """The two components of a duration, each with the duration's sign."""
    months, _, seconds = (duration.detail or "0 0").partition(" ")
    return int(months), Fraction(seconds)


def number_kind(number: Position) -> ValueKind:
    """The narrowest of INTEGER, DECIMAL and RATIONAL that holds a finite number."""
    denominator = Fraction(number).denominator
    if denominator == 1:
        return ValueKind.INTEGER
    return ValueKind.DECIMAL if pow(10, denominator.bit_length(), denominator) == 0 else ValueKind.RATIONAL


# A parser for each datatype. It gives None, or raises ValueError, for a text that is no lexical form of it.


def _decimal_value(number: Decimal) -> Value:
    return Value(ValueKind.INTEGER if number == number.to_integral_value() else ValueKind.DECIMAL, number)


def _integer(least: float, greatest: float, text: str) -> Value | None:
    if _INTEGER.fullmatch(text) and least <= (number := int(Decimal(text))) <= greatest:
        return Value(ValueKind.INTEGER, number)
    return None


def _decimal(text: str) -> Value | None:
    return _decimal_value(Decimal(text)) if _DECIMAL.fullmatch(text) else None


def _rational(text: str) -> Value | None:
    if not _RATIONAL.fullmatch(text):
        return None
    number = Fraction(text)
    if number_kind(number) is ValueKind.RATIONAL:
        return Value(ValueKind.RATIONAL, number)
    enough_digits = Context(prec=4 * len(text))
    return _decimal_value(enough_digits.divide(number.numerator, number.denominator))


def _floating(rounded: Callable[[float], float], text: str) -> Value | None:
    """The value of a float: the shortest decimal that rounds to it, which is also how the store rewrites it."""
    if not _FLOATING.fullmatch(text):
        return None
    number = rounded(float(text))
    if math.isnan(number):
        return Value(ValueKind.NAN)
    if math.isinf(number):
        return Value(ValueKind.INFINITY, int(number > 0))
    return _decimal_value(Decimal(repr(number)))


def _string_kind(text: str) -> ValueKind:
    """The kind of the narrowest string datatype that holds the text."""
    if re.fullmatch(_NMTOKEN, text):
        if not re.match(_NAME_START, text):
            return ValueKind.NMTOKEN
        if ":" in text:
            return ValueKind.NAME
        return ValueKind.LANGUAGE if _LANGUAGE.fullmatch(text) else ValueKind.NCNAME
    if "\t" in text or "\n" in text or "\r" in text:
        return ValueKind.STRING
    return ValueKind.NORMALIZED_STRING if "  " in text or text != text.strip(" ") else ValueKind.TOKEN


def _string(widest: ValueKind, text: str) -> Value | None:
    kind = _string_kind(text)
    return Value(kind, len(text), text) if kind <= widest else None


def _tagged(text: str, tag: str) -> Value:
    return Value(ValueKind.TAGGED_STRING, len(text), f"{text}@{tag.lower()}")


def _plain_literal(lexical_form: str) -> Value | None:
    text, separator, tag = lexical_form.rpartition("@")
    if separator and not tag:
        return _string(ValueKind.STRING, text)
    return _tagged(text, tag) if separator and _LANGUAGE.fullmatch(tag) else None


def _hex(text: str) -> Value | None:
    return Value(ValueKind.HEX, len(text) // 2, text.lower()) if _HEX.fullmatch(text) else None


def _base64(text: str) -> Value:
    octets = base64.b64decode("".join(text.split()), validate=True)
    return Value(ValueKind.BASE64, len(octets), octets.hex())


def _calendar(name: str, text: str, *, needs_zone: bool = False) -> Value | None:
    time = parse_moment(text, name)
    if time is None or (needs_zone and time.offset is None):
        return None
    local, zoned = CALENDAR_KINDS[name]
    seconds = Fraction(time.clock) if "." in text else int(time.clock)
    if name == "time":
        seconds %= SECONDS_IN_A_DAY
    return Value(local, seconds) if time.offset is None else Value(zoned, seconds - time.offset * 60)


def _duration(kinds: tuple[ValueKind, ...], text: str) -> Value | None:
    if (length := parse_length(text, "duration")) is None:
        return None
    months, seconds = length.months, Fraction(length.seconds)
    kind = DURATION_KINDS["duration"][2 * bool(months) + bool(seconds)]
    detail = f"{months} {seconds}" if months or seconds else ""
    return Value(kind, 0, detail) if kind in kinds else None


_BOOLEANS = {text: Value(ValueKind.BOOLEAN, truth) for text, truth in BOOLEANS.items()}
_XSD_PARSERS: dict[str, Callable[[str], Value | None]] = {
    **{name: partial(_integer, *bounds) for name, bounds in INTEGER_BOUNDS.items()},
    **{name: partial(_string, widest) for name, widest in WIDEST_STRING_KIND.items()},
    **{name: partial(_duration, kinds) for name, kinds in DURATION_KINDS.items()},
    **{name: partial(_calendar, name) for name in CALENDAR_KINDS},
    "dateTimeStamp": partial(_calendar, "dateTime", needs_zone=True),
    "decimal": _decimal,
    "double": partial(_floating, float),
    "float": partial(_floating, shortest_single),
    "boolean": _BOOLEANS.get,
    "anyURI": lambda text: Value(ValueKind.URI, len(text), text),
    "hexBinary": _hex,
    "base64Binary": _base64,
}
_PARSERS: dict[str, Callable[[str], Value | None]] = {
    **{XSD.base + name: parse for name, parse in _XSD_PARSERS.items()},
    OWL.rational.value: _rational,
    OWL.real.value: lambda _: None,  # it has values, but no lexical forms
    RDF.langString.value: lambda _: None,  # reached only without a tag
    RDF.PlainLiteral.value: _plain_literal,
    RDF.XMLLiteral.value: lambda text: Value(ValueKind.XML, 0, canonicalize(f"<_>{text}</_>", with_comments=True)),
}
