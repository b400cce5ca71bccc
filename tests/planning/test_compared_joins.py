"""Joins with no third value between two, and aggregates over a comparison, give the rows of plain evaluation."""

import random

import pytest

from owltemporal.evaluation import axis, extremes, joins
from owltemporal.evaluation.sweeps import Cover
from owltemporal.planning import optimiser
from tests.support import load, rows

pytestmark = pytest.mark.filterwarnings("ignore::owltemporal.Notice")

EXACT = [*map(str, range(7)), "2.0", "2.5", "-1.5"]
DOUBLES = ["0e0", "-0e0", "2e0", "25e-1", "1e-1", "-3e0"]
TIMES = [f'"2024-01-0{day}"^^xsd:date' for day in (1, 2, 3)]
TIMES += [f'"2024-01-02T{clock}"^^xsd:dateTime' for clock in ("00:00:00Z", "02:00:00+02:00", "05:00:00")]
STRINGS = ['"a"', '"a b"', r'"a\n"', r'"a\""', '"B"', '"é"', '""']
ODD = ['"NaN"^^xsd:double', '"INF"^^xsd:double', '"x"^^xsd:integer', '"2.5"^^xsd:float', '"c"@en', ":x", "true"]
VALUES = [
    EXACT, EXACT, EXACT + DOUBLES, DOUBLES, TIMES, STRINGS, EXACT + ODD, EXACT + TIMES + STRINGS, [":x", ":y", ":z"],
    ["9007199254740992", "9007199254740993", "9007199254740992e0", "0.1", "1e-1"],
    [f'"{text}"^^xsd:float' for text in ("0.1", "0.100000000001", "2", "-0", "0")],
]  # fmt: skip
SEMANTICS = ["iar", "ar", "brave", "all"]

TIMED = "AT ?a { ?s a :A } AT ?b { ?s :reads ?w }"
VALUED = "?x :of ?s ; :has ?a . ?y :of ?s ; :has ?b ."
BETWEEN = [
    "{TIMED} FILTER({order}) FILTER NOT EXISTS {{ AT ?c {{ ?s :reads [] }} FILTER({test}) }}",
    "{TIMED} FILTER({order} && NOT EXISTS {{ AT ?c {{ ?s :reads ?u FILTER({test} && ?u > 1) }} }})",
    "{TIMED} FILTER NOT EXISTS {{ AT ?c {{ [] a :B }} FILTER({test}) }} BIND(?b - ?a AS ?x)",
    "{TIMED} FILTER({order}) FILTER NOT EXISTS {{ AT ?c {{ ?s :reads ?w }} FILTER({test}) }}",
    "{TIMED} OPTIONAL {{ AT ?c {{ ?s :reads [] }} FILTER({test}) }} FILTER({order} && !BOUND(?c))",
    "{{ {TIMED} FILTER({order}) }} OPTIONAL {{ AT ?c {{ ?s :reads [] }} FILTER({test}) }} FILTER(!BOUND(?c))",
    "AT ?a {{ ?s a :A }} OPTIONAL {{ AT ?b {{ ?s :reads ?w }} "
    "FILTER({order}) FILTER NOT EXISTS {{ AT ?c {{ ?s :reads [] }} FILTER({test}) }} }}",
    "{VALUED} FILTER({order}) FILTER NOT EXISTS {{ ?z :of ?s ; :has ?c FILTER({test}) }}",
    "{VALUED} FILTER({order}) FILTER NOT EXISTS {{ ?z :has ?c OPTIONAL {{ ?z :of ?s }} FILTER({test}) }}",
    "?x :has ?a . ?y :has ?b FILTER({order}) FILTER NOT EXISTS {{ {{ ?z :has ?c FILTER({test}) }} ?z :of [] }}",
    "{{ ?x :has ?a OPTIONAL {{ ?x :of ?s }} }} {{ {{ ?y :has ?b }} UNION {{ ?y :of [] }} }} "
    "FILTER NOT EXISTS {{ ?z :of ?s ; :has ?c FILTER({test}) }}",
    "AT ?x {{ ?s :reads ?a . ?y :has ?b FILTER({order}) FILTER NOT EXISTS {{ [] :reads ?c FILTER({test}) }} }}",
    "AT ?x {{ ?s :reads ?a }} AT ?y {{ ?s :reads ?b }} FILTER({order}) "
    "FILTER NOT EXISTS {{ AT ?z {{ ?s :reads ?c }} FILTER({test}) }}",
]
ORDERS = ["?a < ?b", "?a < ?b", "?b >= ?a", "?b - ?a > 1", "?a != ?b", "?a > ?b"]
TESTS = [
    "?a < ?c && ?c < ?b", "?a < ?c && ?c < ?b", "?c >= ?a && ?b > ?c", "?c <= ?b && ?c > ?a", "?b <= ?c && ?c <= ?a",
    "?a + 1 < ?c && ?c < ?b", "?a < ?c * 2 && ?c * 2 < ?b - 1",
]  # fmt: skip

COUNTED = [
    ("?x", "?x :has ?v . ?y :has ?w FILTER({test})"),
    ("?x ?s", "?x :of ?s ; :has ?v . ?y :of ?s ; :has ?w FILTER({test})"),
    ("?s", "?x :of ?s ; :has ?v . [] :of ?s ; :has ?w FILTER(?x != :e1 && {test} && ?w != 2)"),
    ("", "?x :has ?v . ?y :has ?w FILTER({test})"),
    ("?x", "AT ?x {{ ?s :reads ?v }} AT ?y {{ ?s :reads ?w }} FILTER({test})"),
    ("?x", "?x :has ?v OPTIONAL {{ ?y :has ?w FILTER({test}) }}"),
    ("?x", "?x :of ?s OPTIONAL {{ ?x :has ?v }} OPTIONAL {{ ?y :of ?s ; :has ?w FILTER({test} && ?y != :e2) }}"),
    ("?v", "{{ ?x :has ?v }} UNION {{ ?x :has ?v }} {{ ?y :has ?w }} UNION {{ ?y :of [] }} FILTER({test})"),
    ("?x", "{{ ?x :has ?v OPTIONAL {{ ?x :of ?s }} }} ?y :has ?w ; :of ?s FILTER({test})"),
    ("?k", "?x :has ?v . ?y :has ?u BIND(?v > 1 AS ?k) ?y :has ?w FILTER({test})"),
    ("?k", "?x :has ?v . ?y :has ?w BIND(?v > 1 AS ?k) FILTER({test})"),
    ("?s", "?s :reads ?v . ?y :reads ?w FILTER({test})"),
    ("?x", "AT ?x {{ [] :reads ?v }} AT ?y {{ [] :reads ?w }} FILTER({test})"),
]
COMPARISONS = ["?w > ?v", "?w <= ?v", "?v > ?w", "?v <= ?w", "?w < ?v + 1", "STR(?w) >= STR(?v)"]
AGGREGATES = [
    "(COUNT(*) AS ?n) (COUNT(?y) AS ?m) (SUM(?w) AS ?sum) (MIN(?w) AS ?least)",
    "(COUNT(DISTINCT ?w) AS ?n) (AVG(?w) AS ?mean) (MAX(?v) AS ?most) (SUM(?v) AS ?sum)",
    "(SUM(?w * 2) AS ?sum) (GROUP_CONCAT(?w) AS ?all) (COUNT(?v) AS ?n)",
]

DROPS = [
    "AT ?t { ?s :reads ?a } AT ?u { ?s :reads ?b } FILTER(?t < ?u)",
    "AT ?t { ?s :reads ?a ONCE [0, 3] AT ?u { ?o :reads ?b } }",
    "AT ?t { ?s :reads ?a EVENTUALLY { [] :reads ?b } }",
    "AT ?t { ?s :reads ?a ONCE AT ?u { { ?s :reads ?b } UNION { ?s a :A } UNION { [] :reads ?b } } }",
    "AT ?t { ?s :reads ?a } AT ?u { ?s :reads ?b } FILTER(?t >= ?u && ?a != ?b)",
    "AT ?t { ?s :reads ?a EVENTUALLY AT ?u { ?s :reads ?b FILTER(?b > ?a) } }",
]
LARGEST = [
    "(MAX(?a - ?b) AS ?x)", "(MIN(?b + ?a) AS ?x) (MAX(?t) AS ?y)", "(MAX(?a - ?b) AS ?x) (MIN((?a - ?b) / 3) AS ?y)",
    "(MAX(?a - ?b) AS ?x) (MIN(?u) AS ?y)",
]  # fmt: skip
TO_DATE = [
    "AT ?t {{ ?s :reads ?v }} AT ?u {{ ?s :reads ?w }} FILTER(?u <= ?t && {of_u} = {of_t})",
    "AT ?t {{ ?s :reads ?v }} AT ?u {{ ?y :reads ?w }} FILTER({of_t} = {of_u} && ?u > ?t && STR(?y) = STR(?s))",
    "AT ?t {{ ?s :reads ?v }} OPTIONAL {{ AT ?u {{ ?s :reads ?w }} FILTER(?u < ?t && {of_u} = {of_t}) }}",
    "{{ AT ?t {{ ?s :reads ?v }} BIND({of_t} AS ?m) }} {{ AT ?u {{ ?s :reads ?w }} BIND({of_u} AS ?m) }} "
    "FILTER(?u <= ?t)",
    "{{ AT ?t {{ ?s :reads ?v }} BIND(?v > 1 AS ?m) }} {{ AT ?u {{ ?s :reads ?w }} BIND(?w > 1 AS ?m) }} "
    "FILTER(?u <= ?t)",
    "{{ AT ?t {{ ?s :reads ?v }} BIND(?v > 1 AS ?m) }} {{ AT ?u {{ ?s :reads ?w }} BIND(?w > 1 AS ?m) }} "
    "FILTER(?u <= ?t && ?m)",
]
PERIODS = [
    ("MONTH(?t)", "MONTH(?u)"), ("DAY(?t)", "DAY(?u)"), ("STR(?v)", "STR(?w)"), ("DAY(?t)", "DAY(?w)"),
    ("SUBSTR(STR(?t), 1, 7)", "SUBSTR(STR(?u), 1, 7)"), ("STR(?t > ?v)", "STR(?u > ?w)"),
]  # fmt: skip
NEXT = [
    "EVENTUALLY AT ?u { ?s :reads ?b FILTER(?b > ?a) }",
    "ONCE [1, 3] AT ?u { ?o :reads ?b FILTER(?b != ?a) }",
    "EVENTUALLY AT ?u { ?s :reads ?b FILTER(?b <= ?a) } FILTER(?u != ?t)",
]


def random_knowledge(rng):
    values, is_disputed = rng.choice(VALUES), rng.random() < 0.6
    facts = [":reads a owl:FunctionalProperty . :has a owl:FunctionalProperty . :A owl:disjointWith :B ."]
    facts = facts if is_disputed else []
    for n in range(7):
        facts += [f":e{n} :has {rng.choice(values)} ." for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))]
        facts += [f":e{n} :of :{rng.choice('ab')} ." for _ in range(rng.choice([0, 1, 1, 1, 2]))]

    def snapshot():
        return " ".join(
            f":{s} {rng.choice(['a :A', 'a :B', *[f':reads {rng.choice(values)}'] * 3])} ."
            for s in "ab"
            for _ in range(rng.choice([0, 1, 2, 2]))
        )

    is_dated = rng.random() < 0.5
    return load(" ".join(facts), {f"2024-01-{n:02}" if is_dated else n: snapshot() for n in range(1, 8)})


def assert_as_plain(kb, query, semantics, monkeypatch):
    monkeypatch.setattr(joins, "_MOST_PLAIN_PAIRS", -(10**9))
    monkeypatch.setattr(extremes, "_FEW_ROWS", 0)
    monkeypatch.setattr(Cover, "is_deep", True)
    optimised = rows(kb, query, semantics=semantics)
    monkeypatch.setattr(optimiser, "PASSES", (lambda plan: plan,))
    assert rows(kb, query, semantics=semantics) == optimised, (query, semantics)


@pytest.mark.parametrize("seed", range(2 * len(BETWEEN)))
def test_neighbours_are_those_of_plain_evaluation(seed, monkeypatch):
    rng = random.Random(seed)
    pattern = BETWEEN[seed % len(BETWEEN)].format(
        TIMED=TIMED, VALUED=VALUED, order=rng.choice(ORDERS), test=rng.choice(TESTS)
    )
    query = f"SELECT {rng.choice(['?s ?a ?b ?x ?y ?w', '?b', 'DISTINCT ?a ?b', '(COUNT(*) AS ?n)'])} {{ {pattern} }}"
    assert_as_plain(random_knowledge(rng), query, rng.choice(SEMANTICS), monkeypatch)


@pytest.mark.parametrize("seed", range(2 * len(COUNTED)))
def test_aggregates_over_a_comparison_are_those_of_plain_evaluation(seed, monkeypatch):
    rng = random.Random(seed)
    keys, pattern = COUNTED[seed % len(COUNTED)]
    grouping = f"GROUP BY {keys}" if keys else ""
    query = f"SELECT {keys} {rng.choice(AGGREGATES)} {{ {pattern.format(test=rng.choice(COMPARISONS))} }} {grouping}"
    if rng.random() < 0.2:
        query = f"SELECT * {{ AT ?t {{ {query} }} }}"
    assert_as_plain(random_knowledge(rng), query, rng.choice(SEMANTICS), monkeypatch)


@pytest.mark.parametrize("seed", range(2 * len(DROPS)))
def test_the_largest_difference_is_that_of_plain_evaluation(seed, monkeypatch):
    rng = random.Random(seed)
    keys = rng.choice(["?s", "?s ?t", "?a"])
    query = f"SELECT {keys} {rng.choice(LARGEST)} {{ {DROPS[seed % len(DROPS)]} }} GROUP BY {keys}"
    assert_as_plain(random_knowledge(rng), query, rng.choice(SEMANTICS), monkeypatch)


@pytest.mark.parametrize("function", ["MIN", "MAX"])
@pytest.mark.parametrize("values", [("2", "2.0"), ("2.0", "2"), ("0e0", "-0e0"), ("-0e0", "0e0")])
def test_equal_differences_are_spelled_as_in_plain_evaluation(function, values, monkeypatch):
    kb = load("", {n: f":s :reads {value}" for n, value in enumerate([values[0], *values, *values])})
    query = f"SELECT ?t ({function}(?a - ?b) AS ?x) {{ {DROPS[0]} }} GROUP BY ?t"
    assert_as_plain(kb, query, "ar", monkeypatch)


@pytest.mark.parametrize("seed", range(2 * len(NEXT)))
def test_the_next_time_that_passes_a_filter_is_that_of_plain_evaluation(seed, monkeypatch):
    rng = random.Random(seed)
    times = rng.choice(["(MIN(?u) AS ?x)", "(MAX(?u) AS ?x) (MIN(?a) AS ?y)", "(MIN(?u) AS ?x) (MAX(?u) AS ?y)"])
    query = f"SELECT ?s ?t {times} {{ AT ?t {{ ?s :reads ?a {NEXT[seed % len(NEXT)]} }} }} GROUP BY ?s ?t"
    assert_as_plain(random_knowledge(rng), query, rng.choice(SEMANTICS), monkeypatch)


@pytest.mark.parametrize("seed", range(2 * len(TO_DATE)))
def test_a_total_to_date_is_that_of_plain_evaluation(seed, monkeypatch):
    rng = random.Random(seed)
    (of_t, of_u), keys = rng.choice(PERIODS), rng.choice(["?s ?t", "?t", "?s"])
    pattern = TO_DATE[seed % len(TO_DATE)].format(of_t=of_t, of_u=of_u)
    query = f"SELECT {keys} {rng.choice(AGGREGATES)} {{ {pattern} }} GROUP BY {keys}"
    assert_as_plain(random_knowledge(rng), query, rng.choice(SEMANTICS), monkeypatch)


@pytest.fixture(scope="module")
def series():
    facts = " ".join(f":e{n} :of :a ; :has {n} ." for n in range(300))
    return load(facts, {n: f":a a :A ; :reads {n}" for n in range(300)})


@pytest.mark.parametrize(
    ("query", "count"),
    [
        *(
            (BETWEEN[n].format(TIMED=TIMED, VALUED=VALUED, order=ORDERS[0], test=TESTS[0]), count)
            for n, count in [(0, 299), (1, 300), (4, 299), (5, 299), (6, 300), (7, 299), (9, 299), (12, 299)]
        ),
        *(
            (f"SELECT ?x (SUM(?w) AS ?n) {{ {COUNTED[n][1].format(test='?w < ?v')} }} GROUP BY ?x", count)
            for n, count in [(0, 299), (1, 299), (4, 299), (5, 300), (6, 300), (12, 299)]
        ),
        (f"SELECT ?s (MAX(?a - ?b) AS ?drop) {{ {DROPS[0]} }} GROUP BY ?s", 1),
        *(
            (f"SELECT ?t (SUM(?w) AS ?n) {{ {one.format(of_t='STR(?t > 9)', of_u='STR(?u > 9)')} }} GROUP BY ?t", 300)
            for one in (TO_DATE[0], *TO_DATE[2:5])
        ),
    ],
)
def test_no_step_makes_all_pairs(query, count, series, monkeypatch):
    sizes = []
    monkeypatch.setattr(joins, "_MOST_PLAIN_PAIRS", 0)
    monkeypatch.setattr(axis, "check_size", lambda size, *_: sizes.append(size))
    assert len(series.query(f"SELECT * {{ {query} }}")) == count
    assert max(sizes, default=0) < 2500


def test_a_rank_over_a_value_that_cannot_be_compared_has_its_notice():
    kb = load(':a :has 1 . :b :has 2 . :c :has "none" .')
    result = kb.query("SELECT ?x (COUNT(*) AS ?n) { ?x :has ?v . ?y :has ?w FILTER(?w > ?v) } GROUP BY ?x")
    assert len(result) == 1
    assert sum("`?w > ?v` fails in 2 rows" in notice for notice in result.notices) == 2
