"""Tests on terms as SPARQL expressions: value ranges, and whether two literals are one value."""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal

from pyoxigraph import Literal

from owltemporal.errors import UnsupportedError
from owltemporal.ontology import rules
from owltemporal.ontology.literal_values import CALENDAR_KINDS, DURATION_KINDS, WIDEST_STRING_KIND, Kind, Value
from owltemporal.ontology.value_spans import Cut, Spans, whole
from owltemporal.rewriting.standalone.text import any_of, term

_STRINGS = tuple(WIDEST_STRING_KIND.values())
# The kinds that a datatype alone tells, if a range has all of them.
_BY_DATATYPE: dict[tuple[Kind, ...], tuple[str, ...]] = {
    **{kinds: (f"xsd:{name}",) for name, kinds in CALENDAR_KINDS.items()},
    CALENDAR_KINDS["dateTime"]: ("xsd:dateTime", "xsd:dateTimeStamp"),
    DURATION_KINDS["duration"]: tuple(f"xsd:{name}" for name in DURATION_KINDS),
    (Kind.TAGGED_STRING,): ("rdf:langString",),
    (Kind.URI,): ("xsd:anyURI",),
    (Kind.HEX,): ("xsd:hexBinary",),
    (Kind.BASE64,): ("xsd:base64Binary",),
    (Kind.XML,): ("rdf:XMLLiteral",),
}


def same_value(first: str, second: str) -> str:
    return f"(sameTerm({first}, {second}) || COALESCE({first} = {second}, false))"


def passes(test: rules.Predicate, value: str) -> str:
    """An expression that is true or false, and never an error."""
    if test.kind is rules.Kind.IDENTITY:
        return f"sameTerm({value}, {term(test.name)})"
    if test.name.conditions:
        raise _too_fine()
    spans: Spans = test.name.certain
    if spans & whole(Kind.UNKNOWN):
        return f"(isLiteral({value}) && !{_within(~spans, value)})"
    return _within(spans, value)


def _within(spans: Spans, value: str) -> str:
    if spans & whole(Kind.UNKNOWN):
        raise _too_fine()
    ways = [*_numbers(spans, value), *_strings(spans, value)]
    for truth in (False, True):
        if Value(Kind.BOOLEAN, truth) in spans:
            ways.append(f"(DATATYPE({value}) = xsd:boolean && {value} = {str(truth).lower()})")
    for kinds, datatypes in _BY_DATATYPE.items():
        part = spans & whole(*kinds)
        is_typed = f"DATATYPE({value}) IN ({', '.join(datatypes)})"
        if part == whole(*kinds):
            ways.append(is_typed)
        elif part == whole(Kind.ZONED_DATE_TIME):
            ways.append(f'({is_typed} && TZ({value}) != "")')
        elif part:
            raise _too_fine()
    return f"(isLiteral({value}) && COALESCE({any_of(ways)}, false))"


def _numbers(spans: Spans, value: str) -> Iterator[str]:
    finite = f'isNumeric({value}) && ABS({value}) < "INF"^^xsd:double'
    for kind, operator in ((Kind.INTEGER, "="), (Kind.DECIMAL, "!=")):
        if ways := list(_intervals(spans, kind, lambda cut, is_low: _compared(value, cut, is_low))):
            yield f"({finite} && {value} {operator} FLOOR({value}) && {any_of(ways)})"
    for text, special in (
        ("-INF", Value(Kind.INFINITY, 0)),
        ("INF", Value(Kind.INFINITY, 1)),
        ("NaN", Value(Kind.NAN)),
    ):
        if special in spans:
            yield f'(isNumeric({value}) && UCASE(STR({value})) = "{text.upper()}")'


def _strings(spans: Spans, value: str) -> Iterator[str]:
    """Strings are told apart by their text and length. The narrower datatypes would need their grammars."""
    is_string = f"DATATYPE({value}) IN ({', '.join(f'xsd:{name}' for name in WIDEST_STRING_KIND)})"
    part = spans & whole(*_STRINGS)
    if part == whole(*_STRINGS):
        yield is_string
    elif part:
        texts = [text for _, _, text, is_after in part.cuts if text and not is_after]
        if 2 * len(texts) != len(part.cuts) or any(is_after for *_, is_after in part.cuts[::2]):
            raise _too_fine()
        yield f"({is_string} && STR({value}) IN ({', '.join(str(Literal(text)) for text in texts)}))"


def _intervals(spans: Spans, kind: Kind, compared: Callable[[Cut, bool], str]) -> Iterator[str]:
    cuts = (spans & whole(kind)).cuts
    for low, high in zip(cuts[::2], cuts[1::2], strict=True):
        ends = [compared(cut, is_low) for cut, is_low in ((low, True), (high, False)) if cut[1] != -math.inf]
        yield f"({' && '.join(ends) or 'true'})"


def _compared(value: str, cut: Cut, is_low: bool) -> str:
    _, bound, _, is_after = cut
    if not isinstance(bound, int | Decimal):
        raise _too_fine()
    operator = (">" if is_after else ">=") if is_low else ("<=" if is_after else "<")
    return f"{value} {operator} {Decimal(bound):f}"


def _too_fine() -> UnsupportedError:
    return UnsupportedError(
        "There is no standalone query: the ontology has a value range that SPARQL does not test as OWL does. "
        "Whole datatypes, bounds on numbers, and lists of numbers and strings can be rewritten; patterns, lengths, "
        "bounds on dates, the subtypes of xsd:string and unknown datatypes cannot."
    )
