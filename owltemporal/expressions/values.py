"""The value that a term stands for, read from term text and written back as canonical term text."""

import math
import re
import struct
from datetime import date
from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import cache, lru_cache
from typing import NamedTuple

from owltemporal.core.calendar import MINUTE, offset_text
from owltemporal.core.namespaces import XSD
from owltemporal.core.terms import literal_parts, literal_text

# Computing stops being exact here, so that a chain of products cannot fill the memory.
MOST_DIGITS = 4_000
ARITHMETIC = Context(prec=MOST_DIGITS, rounding=ROUND_HALF_EVEN)
SECONDS_IN_A_DAY = 86_400


class NoValue(Exception):
    """SPARQL's *error*: an expression has no value for these arguments. `cause` is a clause, `remedy` a sentence."""

    def __init__(
        self, cause: str, remedy: str = "Leave such rows out with a FILTER, or give a default with COALESCE."
    ) -> None:
        super().__init__(cause)
        self.cause, self.remedy = cause, remedy


class WrongType(NoValue):
    """The error for arguments whose types alone rule out a value."""


class Node(NamedTuple):
    """An IRI, a blank node or a triple term, as term text."""

    text: str


class String(NamedTuple):
    text: str
    language: str = ""


class Opaque(NamedTuple):
    """A literal with no known value: its datatype is unknown, or does not allow its lexical form."""

    lexical: str
    datatype: str


class Number(NamedTuple):
    """An `integer` or a `decimal`, held as a Decimal; or a `float` or a `double`, held as a float."""

    kind: str
    amount: Decimal | float


class Moment(NamedTuple):
    """A value of xsd:dateTime, or of one of the types that have only some of its fields.

    `clock` is its first instant on its own clock, in seconds since 1970. `offset` is its zone, in minutes east of UTC.
    """

    kind: str
    clock: Decimal
    offset: int | None


class Length(NamedTuple):
    """A value of one of the three duration types. Its two parts never differ in sign."""

    kind: str
    months: int
    seconds: Decimal


Value = Node | String | Opaque | Number | Moment | Length | bool

INTEGER_BOUNDS: dict[str, tuple[float, float]] = {
    "integer": (-math.inf, math.inf),
    "nonNegativeInteger": (0, math.inf),
    "positiveInteger": (1, math.inf),
    "nonPositiveInteger": (-math.inf, 0),
    "negativeInteger": (-math.inf, -1),
    "long": (-(2**63), 2**63 - 1),
    "int": (-(2**31), 2**31 - 1),
    "short": (-(2**15), 2**15 - 1),
    "byte": (-(2**7), 2**7 - 1),
    "unsignedLong": (0, 2**64 - 1),
    "unsignedInt": (0, 2**32 - 1),
    "unsignedShort": (0, 2**16 - 1),
    "unsignedByte": (0, 2**8 - 1),
}
NUMBER_KINDS = ("integer", "decimal", "float", "double")  # each is promoted to those after it
LENGTH_KINDS = ("duration", "yearMonthDuration", "dayTimeDuration")
MOMENT_LAYOUTS = {
    "dateTime": "{year}-{month}-{day}T{hour}:{minute}:{second}",
    "date": "{year}-{month}-{day}",
    "gYearMonth": "{year}-{month}",
    "gYear": "{year}",
    "time": "{hour}:{minute}:{second}",
    "gMonthDay": "--{month}-{day}",
    "gMonth": "--{month}",
    "gDay": "---{day}",
}
DATED_KINDS = ("dateTime", "date", "gYearMonth", "gYear")  # those that have a place in time

# Lexical forms, as regular expressions.
INTEGER_FORM = "[+-]?[0-9]+"
DECIMAL_FORM = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
FLOATING_FORM = rf"{DECIMAL_FORM}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN"
_ZONE_FORM = "(?P<zone>Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))"
_FIELD_PATTERNS = {
    "year": "(?P<year>-?(?:[1-9][0-9]{4,15}|[0-9]{4}))",
    "second": r"(?P<second>[0-5][0-9](?:\.[0-9]+)?)",
    "minute": "(?P<minute>[0-5][0-9])",
    **{name: f"(?P<{name}>[0-9][0-9])" for name in ("month", "day", "hour")},
}
_COUNT = "([0-9]{1,30})"
_LENGTH = (
    rf"(-?)P(?=.)(?:{_COUNT}Y)?(?:{_COUNT}M)?(?:{_COUNT}D)?"
    rf"(?:T(?=.)(?:{_COUNT}H)?(?:{_COUNT}M)?(?:([0-9]+\.?[0-9]*|\.[0-9]+)S)?)?"
)
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_LEAP_YEAR = 1972
_DAYS_IN_400_YEARS = 146_097
_EPOCH = date(1970, 1, 1).toordinal()


# The calendar. It repeats every 400 years, which lets Python's serve for all years.


def day_number(year: int, month: int, day: int) -> int:
    """The days since 1970 began. Raises ValueError if there is no such day."""
    cycles, rest = divmod(year - 1, 400)
    return date(rest + 1, month, day).toordinal() + cycles * _DAYS_IN_400_YEARS - _EPOCH


def zone_offset(zone: str) -> int:
    """The minutes east of UTC, for a zone such as `Z` or `+01:00`."""
    return 0 if zone == "Z" else int(zone[:3]) * 60 + int(zone[0] + zone[4:])


class Fields(NamedTuple):
    """A time as its clock shows it. A type that lacks a field has the default, which is in a leap year."""

    year: int = _LEAP_YEAR
    month: int = 1
    day: int = 1
    hour: int = 0
    minute: int = 0
    second: Decimal = Decimal(0)

    @classmethod
    def at(cls, clock: Decimal) -> "Fields":
        whole = math.floor(clock)
        days, seconds = divmod(whole, SECONDS_IN_A_DAY)
        cycles, rest = divmod(days + _EPOCH - 1, _DAYS_IN_400_YEARS)
        day = date.fromordinal(rest + 1)
        second = clock - whole + seconds % 60
        return cls(day.year + 400 * cycles, day.month, day.day, seconds // 3600, seconds // 60 % 60, second)

    def clock(self) -> Decimal:
        """The inverse of `at`. Raises ValueError if there is no such day."""
        days = day_number(self.year, self.month, self.day)
        return days * SECONDS_IN_A_DAY + self.hour * 3600 + self.minute * 60 + self.second


def has_field(kind: str, name: str) -> bool:
    return f"{{{name}}}" in MOMENT_LAYOUTS[kind]


def moment(kind: str, clock: Decimal, offset: int | None) -> Moment:
    """The value of this type that holds the time, which loses the fields that the type lacks."""
    if abs(clock) > 10**22:
        raise NoValue("the time is too far away")
    if kind != "dateTime":
        fields = zip(Fields._fields, Fields.at(clock), strict=True)
        clock = Fields(**{name: part for name, part in fields if has_field(kind, name)}).clock()  # type: ignore[arg-type]
    return Moment(kind, clock, offset)


# Numbers


def number(kind: str, amount: Decimal | float | int) -> Number:
    """The number of this type that is nearest to the amount."""
    if kind == "double":
        return Number(kind, float(amount))
    if kind == "float":
        return Number(kind, _single(float(amount)))
    return Number(kind, Decimal(amount))


def _single(amount: float) -> float:
    try:
        return float(struct.unpack("f", struct.pack("f", amount))[0])
    except OverflowError:
        return math.copysign(math.inf, amount)


def shortest_single(amount: float) -> float:
    """The number with the fewest digits that rounds to the same 32-bit float."""
    return float(as_decimal(number("float", amount)))


def as_decimal(value: Number) -> Decimal:
    """The number's own digits: for a float or a double, the fewest that tell it from its neighbours."""
    amount = value.amount
    if isinstance(amount, Decimal):
        return amount
    if value.kind == "float" and math.isfinite(amount):
        return Decimal(next(text for places in range(9) if _single(float(text := f"{amount:.{places}e}")) == amount))
    return Decimal(repr(amount))


def _digits(amount: Decimal) -> str:
    text = f"{amount:f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text


# Reading


def read(text: str) -> Value:
    """The value of a term text."""
    parts = literal_parts(text)
    if parts is None:
        return Node(text)
    lexical, datatype, language = parts
    return String(lexical, language) if language else typed(lexical, datatype)


def typed(lexical: str, datatype: str) -> Value:
    """The value of a literal with this lexical form and datatype IRI."""
    found = parse(lexical, datatype.removeprefix(XSD.base)) if datatype.startswith(XSD.base) else None
    return Opaque(lexical, datatype) if found is None else found


def parse(lexical: str, kind: str) -> Value | None:
    """The value of a lexical form in the XSD datatype of this local name, or None if it has none."""
    if kind == "string":
        return String(lexical)
    if kind in INTEGER_BOUNDS:
        return Number("integer", Decimal(lexical)) if re.fullmatch(INTEGER_FORM, lexical) else None
    if kind in NUMBER_KINDS:
        if not re.fullmatch(DECIMAL_FORM if kind == "decimal" else FLOATING_FORM, lexical):
            return None
        return number(kind, Decimal(lexical) if kind == "decimal" else float(lexical))
    if kind in MOMENT_LAYOUTS or kind == "dateTimeStamp":
        return parse_moment(lexical, kind.removesuffix("Stamp"))
    if kind in LENGTH_KINDS:
        return parse_length(lexical, kind)
    return BOOLEANS.get(lexical) if kind == "boolean" else None


def parse_moment(lexical: str, kind: str) -> Moment | None:
    if not (match := _moment_form(kind).fullmatch(lexical)):
        return None
    part = match.groupdict().get
    hour, minute, second = int(part("hour", 0)), int(part("minute", 0)), Decimal(part("second", 0))
    if (hour, minute, second) > (24, 0, 0):
        return None
    try:
        days = day_number(int(part("year", _LEAP_YEAR)), int(part("month", 1)), int(part("day", 1)))
    except ValueError:
        return None
    whole = days * SECONDS_IN_A_DAY + (hour % 24 if kind == "time" else hour) * 3600 + minute * 60
    return Moment(kind, ARITHMETIC.add(whole, second), zone_offset(zone) if (zone := part("zone")) else None)


@cache
def _moment_form(kind: str) -> re.Pattern[str]:
    return re.compile(f"{MOMENT_LAYOUTS[kind].format(**_FIELD_PATTERNS)}{_ZONE_FORM}?")


def parse_length(lexical: str, kind: str) -> Length | None:
    if not (match := re.fullmatch(_LENGTH, lexical)):
        return None
    minus, *parts = match.groups()
    if any({"yearMonthDuration": parts[2:], "dayTimeDuration": parts[:2]}.get(kind, ())):
        return None
    years, months, days, hours, minutes = (int(part or 0) for part in parts[:5])
    sign, seconds = (
        -1 if minus else 1,
        ARITHMETIC.add(((days * 24 + hours) * 60 + minutes) * 60, Decimal(parts[5] or 0)),
    )
    return Length(kind, sign * (years * 12 + months), ARITHMETIC.multiply(sign, seconds))


# Writing


def write(value: Value) -> str:
    """The canonical term text of a value."""
    if isinstance(value, Node):
        return value.text
    return literal_text(lexical_of(value), datatype_of(value), value.language if isinstance(value, String) else "")


def datatype_of(value: String | Opaque | Number | Moment | Length | bool) -> str:
    if isinstance(value, Opaque):
        return value.datatype
    return XSD.base + ("boolean" if isinstance(value, bool) else "string" if isinstance(value, String) else value.kind)


def lexical_of(value: String | Opaque | Number | Moment | Length | bool) -> str:
    """The lexical form that the store gives the value."""
    match value:
        case String(text) | Opaque(text):
            return text
        case Number(_, Decimal() as amount):
            return _digits(amount) if amount else "0"
        case Number():
            return _digits(as_decimal(value)).replace("Infinity", "INF")
        case Moment(kind, clock, offset):
            year, *middle, second = Fields.at(clock)
            texts = [f"{year:0{5 if year < 0 else 4}}", *(f"{part:02}" for part in middle)]
            texts.append(f"{'0' if second < 10 else ''}{_digits(second)}")
            return MOMENT_LAYOUTS[kind].format(**dict(zip(Fields._fields, texts, strict=True))) + zone_text(offset)
        case Length():
            return _length_text(value)
    return "true" if value else "false"


def zone_text(offset: int | None) -> str:
    return "" if offset is None else offset_text(offset * MINUTE)


def _length_text(length: Length) -> str:
    def units(*parts: tuple[Decimal | int, str]) -> str:
        return "".join(_digits(Decimal(count)) + unit for count, unit in parts if count)

    if not length.months and not length.seconds:
        return "P0M" if length.kind == "yearMonthDuration" else "PT0S"
    months, (minutes, seconds) = abs(length.months), divmod(abs(length.seconds), 60)
    days = units((months // 12, "Y"), (months % 12, "M"), (minutes // 1440, "D"))
    clock = units((minutes // 60 % 24, "H"), (minutes % 60, "M"), (seconds, "S"))
    return f"{'-' if length.months < 0 or length.seconds < 0 else ''}P{days}{'T' if clock else ''}{clock}"


# Saying what is wrong

_A_DURATION = 'a duration such as "PT1H"^^xsd:duration or "P1D"^^xsd:duration'


def describe(value: Value) -> str:
    """What sort of thing a value is, as in `a string`."""
    match value:
        case Node(text):
            return {"_": "a blank node"}.get(text[0], "a triple term" if text[1] == "<" else "an IRI")
        case String(_, language):
            return "a string with a language tag" if language else "a string"
        case Opaque(_, datatype):
            name = datatype.removeprefix(XSD.base)
            is_known = name == "boolean" or name in (*INTEGER_BOUNDS, *NUMBER_KINDS, *MOMENT_LAYOUTS, *LENGTH_KINDS)
            return f"an ill-formed xsd:{name}" if is_known else "a literal of a datatype with no known values"
        case Number():
            return "a number"
        case Moment(kind) | Length(kind):
            return f"an xsd:{kind}"
    return "a Boolean"


def mismatch(cause: str, *values: Value) -> WrongType:
    """The error for values of the wrong type. The cause has a `{}` for each."""
    cause = cause.format(*map(describe, values))
    types = {type(value) for value in values}
    if types & {Moment, Length} and (literal := next(filter(None, map(time_spelled_by, values)), None)):
        return WrongType(cause, _how_to_write(literal))
    if types & {String, Opaque}:
        return WrongType(
            cause, "Cast the text, as in xsd:decimal(STR(?x)) or xsd:dateTime(STR(?x)), or correct the data."
        )
    if types in ({Length}, {Length, Number}):
        return WrongType(cause, f"Take the duration's seconds with ot:seconds( ), or use {_A_DURATION}.")
    if types == {Moment, Number}:
        return WrongType(cause, f"Use {_A_DURATION}, or convert with ot:seconds(time) and ot:instant(number).")
    return WrongType(cause)


@lru_cache(maxsize=16)  # as for `_time_in`
def _how_to_write(time: Moment | Length) -> str:
    return f'Write "{lexical_of(time)}"^^xsd:{time.kind}, or cast the text with xsd:{time.kind}(?x).'


def time_spelled_by(value: Value) -> Moment | Length | None:
    """The time or duration that a string spells, if it does."""
    return _time_in(value.text) if isinstance(value, String) else None


@lru_cache(maxsize=16)  # a constant that is compared with times fails in every row
def _time_in(text: str) -> Moment | Length | None:
    for kind in (*DATED_KINDS, "time", "duration"):
        if isinstance(found := parse(text, kind), Moment | Length):
            return found
    return None
