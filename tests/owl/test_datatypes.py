"""The values of literals, and the sets of values that data ranges hold."""

import operator
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyoxigraph import Literal, NamedNode

from owltemporal.core.namespaces import OWL, RDF, RDFS, XSD
from owltemporal.errors import UnsupportedError
from owltemporal.owl.axioms import DataAnd, DataNot, DataOneOf, DataOr, Datatype
from owltemporal.owl.datatypes import value_key, value_set

OUTSIDE_XSD = {
    "real": OWL.real,
    "rational": OWL.rational,
    "Literal": RDFS.Literal,
    "metre": NamedNode("http://example.org/metre"),
    **{name: RDF[name] for name in ("PlainLiteral", "langString", "XMLLiteral", "langRange")},
}


def iri(name):
    return OUTSIDE_XSD.get(name) or XSD[name]


def lit(value):
    """`text^type`, `text@tag`, or a Python value."""
    if isinstance(value, str) and "^" in value:
        text, _, name = value.rpartition("^")
        return Literal(text, datatype=iri(name))
    if isinstance(value, str) and "@" in value:
        text, _, tag = value.rpartition("@")
        return Literal(text, language=tag)
    return Literal(value)


def datatype(name, **facets):
    return Datatype(iri(name), tuple((iri(facet), lit(value)) for facet, value in facets.items()))


def of(name, **facets):
    return value_set(datatype(name, **facets))


def one_of(*values):
    return value_set(DataOneOf(tuple(map(lit, values))))


SAME_VALUES = [
    [1, "01^integer", "+1^int", "1.0^decimal", "1.0e0^double", "1^float", "2/2^rational"],
    [0, "-0^integer", "-0.0^decimal"],
    ["-0^double", "-0.0^float"],
    [100, "1e2^double", "100.00^decimal"],
    ["0.10^decimal", "1/10^rational", "0.1^double", "0.1^float", "0.100000001^float"],
    ["1/3^rational", "2/6^rational"],
    ["9" * 5000 + "^integer", "9" * 5000 + ".0^decimal"],
    ["INF^double", "1e999^double", "1e39^float"],
    ["-INF^double"],
    ["NaN^double", "NaN^float"],
    [True, "1^boolean"],
    ["1", "1^token", "1@^PlainLiteral"],
    ["1@en", "1@EN^PlainLiteral"],
    ["1^anyURI"],
    ["1^metre"],
    ["01^metre"],
    ["x^integer"],
    ["x^decimal"],
    ["0a^hexBinary", "0A^hexBinary"],
    ["Cg==^base64Binary", "C g==^base64Binary"],
    ["<a y='2' x='1'/>^XMLLiteral", '<a x="1" y="2"></a>^XMLLiteral'],
    ["2020-01-02T00:00:00Z^dateTime", "2020-01-01T22:30:00.0-01:30^dateTimeStamp"],
    ["2020-01-02T00:00:00^dateTime", "2020-01-01T24:00:00^dateTime"],
    ["2020-01-02^date"],
    ["12020^gYear"],
    ["12:00:00Z^time", "13:00:00+01:00^time"],
    ["P1D^duration", "PT24H^dayTimeDuration"],
    ["P1Y^duration", "P12M^yearMonthDuration"],
]


def test_keys_are_equal_exactly_for_equal_values():
    keys = [{value_key(lit(value)) for value in group} for group in SAME_VALUES]
    assert all(len(group) == 1 for group in keys), keys
    assert len(set().union(*keys)) == len(SAME_VALUES)


@pytest.mark.parametrize(
    ("values", "inside", "outside"),
    [
        (of("decimal", minExclusive=80), [81, 85.5, "80.01^decimal"], [80, "81", "INF^double"]),
        (of("double", minExclusive=80), [81, "INF^double"], [80.0, "NaN^double", "-INF^float"]),
        (of("double", maxExclusive="INF^double"), [1e300, "-INF^double"], ["INF^double"]),
        (of("float"), [1, "1/3^rational", "NaN^double"], ["1", True]),
        (of("byte"), [127, "-128.0^decimal"], [128, 0.5, "x^byte", "1^real"]),
        (of("NCName"), ["a.b", "en"], ["a:b", "1", "", "a@en"]),
        (of("token"), ["", "a b"], ["a  b", " a", "a\n"]),
        (of("PlainLiteral", maxLength=1), ["", "a", "a@en"], ["ab", "ab@en", "a^anyURI"]),
        (of("PlainLiteral", langRange="de-DE"), ["a@de-de", "a@de-Latn-DE"], ["a", "a@de", "a@de-x-de"]),
        (of("hexBinary", length=1), ["0a^hexBinary"], ["0a0b^hexBinary", "Cg==^base64Binary"]),
        (of("string", pattern=r"[a-z-[aeiou]]+\d$"), ["xy1$"], ["xa1$", "xy1", "xy1$ "]),
        (of("string", pattern=r"\p{Lu}\i\c*(\.|[\S-])"), ["Éa1.", "Aa-"], ["éa.", "A1.", "Aa "]),
        (of("dateTimeStamp"), ["2020-01-01T00:00:00Z^dateTime"], ["2020-01-01T00:00:00^dateTime"]),
        (
            of("dateTime", minInclusive="2020-01-01T00:00:00Z^dateTime"),
            ["2020-01-01T01:00:00+01:00^dateTime", "2020-01-01T14:00:01^dateTime"],
            ["2020-01-01T00:59:59+01:00^dateTime", "2020-01-01T14:00:00^dateTime", "2021-01-01^date"],
        ),
        (of("date", maxExclusive="2021-03-01^date"), ["-0044-03-15^date"], ["2021-02-29^date"]),
        (of("duration", maxInclusive="P1M^duration"), ["P27D^duration", "P1M^duration"], ["P30D^duration"]),
        (of("Literal"), [1, "x^integer", "1^metre", "<^XMLLiteral"], []),
        (~of("integer"), [0.5, "a"], [1, "x^integer"]),
    ],
)
def test_membership(values, inside, outside):
    for literal in map(lit, inside):
        assert literal in values and not values.excludes(literal), literal
    for literal in map(lit, outside):
        assert literal not in values and values.excludes(literal), literal


@pytest.mark.parametrize(
    ("smaller", "larger"),
    [
        (of("integer", minExclusive=0), of("decimal", minInclusive=1)),
        (of("decimal"), of("rational")),
        (of("rational"), of("real")),
        (of("unsignedByte"), of("short")),
        (of("language"), of("NCName")),
        (of("Name"), of("NMTOKEN")),
        (of("string"), of("PlainLiteral")),
        (of("dateTimeStamp"), of("dateTime")),
        (of("dayTimeDuration"), of("duration")),
        (of("string", pattern="a+", length=2), of("string", pattern="a+")),
        (one_of("a", "aa"), of("string", pattern="a+")),
        (one_of("1^metre"), of("metre")),
        (of("metre"), of("Literal")),
    ],
)
def test_strict_containment(smaller, larger):
    assert smaller <= larger
    assert not larger <= smaller


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (of("nonNegativeInteger") & of("nonPositiveInteger"), one_of(0)),
        (of("integer", minExclusive=0.5, maxExclusive=3), one_of(2, "1.0^decimal")),
        (of("boolean"), one_of(True, False)),
        (of("string", length=0), one_of("")),
        (of("NCName", minLength=1), of("NCName")),
        (of("integer") | ~of("integer"), of("Literal")),
        (of("string", pattern="a") & one_of("a", "b"), one_of("a")),
        (of("string") & of("integer"), one_of()),
    ],
)
def test_equal_ranges_are_equal(first, second):
    assert first == second
    assert hash(first) == hash(second)


def test_only_value():
    noon = "2020-01-01T12:00:00Z^dateTime"
    assert of("integer", minExclusive=1, maxExclusive=3).only_value == lit(2)
    assert of("real", minInclusive=0.5, maxInclusive=0.5).only_value == lit(0.5)
    assert of("dateTime", minInclusive=noon, maxInclusive=noon).only_value == lit(noon)
    assert (of("boolean") & ~one_of(True)).only_value == lit(False)
    for values in (of("decimal", minExclusive=1, maxExclusive=3), of("boolean"), of("metre"), one_of()):
        assert values.only_value is None


def test_the_deepest_range_that_the_reader_allows():
    data_range = datatype("string", pattern="a")
    for depth in range(99):
        data_range = DataOr((data_range, datatype("string", pattern=f"b{depth}")))
    values = value_set(data_range)
    assert lit("a") in values and values.excludes(lit("b"))
    assert values <= value_set(data_range) <= of("string")


def test_an_unknown_datatype_rules_nothing_out():
    assert lit("1^metre") not in of("byte") and not of("byte").excludes(lit("1^metre"))
    metres = of("metre")
    assert lit("1^metre") in metres
    assert lit(1) not in metres
    assert not metres.excludes(lit(1))
    assert not (metres & of("integer")).is_empty
    assert (metres & of("integer")).excludes(lit("a"))
    assert (~metres).excludes(lit("1^metre"))
    assert not (~metres).excludes(lit(1))


@pytest.mark.parametrize(
    "data_range",
    [
        datatype("decimal", totalDigits=3),
        datatype("integer", minInclusive="a"),
        datatype("integer", pattern="1+"),
        datatype("string", minInclusive=1),
        datatype("metre", minInclusive=1),
        *(datatype("string", pattern=pattern) for pattern in ("[a", "(?i)a", r"\b", r"\p{IsKlingon}", "a)")),
    ],
)
def test_unsupported_facets_are_refused(data_range):
    with pytest.raises(UnsupportedError, match=r"facet|pattern"):
        value_set(data_range)


# Bounds are halves from -1 to 1, and the samples have every kind of number in each gap between them.
NUMBERS = [Fraction(n, 12) for n in range(-24, 25)]
STRINGS = ["", "a", "b", "ab", "ba", " ", "abc"]
SAMPLES = {
    **{n: lit(f"{n.numerator}/{n.denominator}^rational") for n in NUMBERS},
    **{s: lit(s) for s in STRINGS},
}
SAMPLES[None] = lit(True)
TYPE_TESTS = {
    "integer": lambda n: n.denominator == 1,
    "positiveInteger": lambda n: n.denominator == 1 and n > 0,
    "decimal": lambda n: n.denominator % 3 != 0,
    "rational": lambda n: True,
}
ORDERS = {
    "minInclusive": operator.ge,
    "minExclusive": operator.gt,
    "maxInclusive": operator.le,
    "maxExclusive": operator.lt,
}
BOUNDS = st.sampled_from([Fraction(n, 2) for n in range(-2, 3)])


def bounded(name, facet, bound):
    members = {n for n in NUMBERS if TYPE_TESTS[name](n) and ORDERS[facet](n, bound)}
    return Datatype(iri(name), ((iri(facet), SAMPLES[bound]),)), members


def enumerated(values):
    return DataOneOf(tuple(SAMPLES[value] for value in values)), set(values)


def combined(ranges):
    return st.one_of(
        st.builds(lambda a, b: (DataAnd((a[0], b[0])), a[1] & b[1]), ranges, ranges),
        st.builds(lambda a, b: (DataOr((a[0], b[0])), a[1] | b[1]), ranges, ranges),
        st.builds(lambda a: (DataNot(a[0]), set(SAMPLES) - a[1]), ranges),
    )


NUMERIC = st.one_of(
    st.builds(bounded, st.sampled_from(list(TYPE_TESTS)), st.sampled_from(list(ORDERS)), BOUNDS),
    st.lists(BOUNDS, max_size=3).map(enumerated),
)
TEXTUAL = st.lists(st.sampled_from(STRINGS), max_size=3).map(enumerated) | st.sampled_from(
    [
        (datatype("string", pattern="a.*"), {"a", "ab", "abc"}),
        (datatype("string", pattern=".*b"), {"b", "ab"}),
        (datatype("token", maxLength=1), {"", "a", "b"}),
    ]
)
NUMERIC_RANGES = st.recursive(NUMERIC, combined, max_leaves=4)
ANY_RANGES = st.recursive(NUMERIC | TEXTUAL, combined, max_leaves=4)


@settings(derandomize=True, max_examples=120, deadline=None, database=None)
@given(ANY_RANGES, ANY_RANGES)
def test_sets_agree_with_sampled_values(first, second):
    a, b = value_set(first[0]), value_set(second[0])
    for values, members in ((a, first[1]), (a & b, first[1] & second[1])):
        assert {sample for sample, literal in SAMPLES.items() if literal in values} == members
        assert not (values.is_empty and members)
        assert not values.is_everything or members == set(SAMPLES)
        assert values.only_value is None or (values.only_value in values and len(members) == 1)
    assert not a <= b or first[1] <= second[1]


@settings(derandomize=True, max_examples=120, deadline=None, database=None)
@given(NUMERIC_RANGES, NUMERIC_RANGES)
def test_numeric_sets_are_exact(first, second):
    a, b = value_set(first[0]), value_set(second[0])
    assert (a <= b) == (first[1] <= second[1])
    assert (a == b) == (first[1] == second[1])
    assert a.is_empty == (not first[1])
