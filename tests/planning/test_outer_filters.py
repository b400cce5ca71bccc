"""Filters that read outer variables inside temporal operators give the rows of plain evaluation, from few pairs."""

import math
import random
from datetime import datetime, timedelta
from itertools import accumulate, pairwise

import pytest

from owltemporal.evaluation import axis, extremes, joins
from owltemporal.planning import optimiser
from tests.support import load, rows

NUMBERS = [*map(str, range(8)), "2.5", "-1.5", "3e0", "6.5e0", '"4.5"^^xsd:float']
OTHERS = ['"a"', '"b"', '"c"@en', ":x", '"NaN"^^xsd:double', '"INF"^^xsd:double', '"2024-01-02"^^xsd:date']
OTHERS += ['"2024-01-01T05:00:00Z"^^xsd:dateTime', '"2024-01-03T00:00:00Z"^^xsd:dateTime']
CONDITIONS = [
    "?then > ?now", "?now >= ?then", "?now - ?then > 2", "-2 * ?then + 9 <= ?now", "?then / 2 > ?now", "?then != ?now",
    "ABS(?then - ?now) > 3", "ABS(?then - ?now) < 2", "!(?then < ?now)", "?then > ?now && ?then < 6", "?then = ?now",
    "?then > ?now + 3 || ?then < ?now - 3", "?then > ?now && ?then < ?now + 2", "?then * ?now > 6", "?then < 3",
    "?then - ?now = 1.5", "1 >= ?now - ?then && ?then <= ?now", "?then = ?now && ?now > 1", "STR(?then) = STR(?now)",
    "?then <= ?now + 2 && ?now <= ?then * 2", "?then - 1 < ?now * ?now && ?now - 3 < -?then",
]  # fmt: skip
RELATIVE = [
    "(?now - ?then) / ?then > 0.2", "(?now - ?then) / ?then <= -0.25", "?then != 0 && 0.25 < (?then - ?now) / ?then",
    "100 * (?now - ?then) / ?then >= 50", "ABS((?now - ?then) / ?then) * 100 > 40", "?now / ?then - 1 < -1.5",
    "(?then - ?now) / ?now > 0.5 || ?then / ?now < -1", "ABS(?now / ?then - 1) > 2", "(?now - ?then) / ?then < -0.75",
    "ABS((?now - ?then) / ?then) < 0.3", "?now / ?then > 1 && ?now / ?then < 2",
    "100 * (?then - ?now) / ?then > 40", "ABS(100 * (?now - ?then) / ?then) >= 80", "(?then - ?now) / ?then >= 1",
]  # fmt: skip
WINDOWS = ["", "[1, *]", "[1, 3]", "[2, 2]", "[PT1S, PT3H]", "[PT2H, PT4H]", "[PT2H, *]", "WITHIN P1M"]
PATTERNS = [
    "{some} {{ ?s :reads ?then FILTER({test}) }}",
    "{some} {{ ?s :reads ?then }} FILTER({test})",
    "{some} {{ ?s :reads ?old BIND(3 - ?old AS ?then) FILTER({test}) }}",
    "FILTER NOT EXISTS {{ {some} {{ ?s :reads ?then FILTER({test}) }} }}",
    "BIND(EXISTS {{ {some} {{ [] :reads ?then }} FILTER({test}) }} AS ?found)",
    "PREVIOUS {{ {some} {{ ?s :reads ?then FILTER({test}) }} }}",
    "{some} {{ ?s :reads ?then FILTER(({test}) || ?t < ?then) }}",
    "{every} {{ ?s :reads ?then FILTER({test}) }}",
    "{every} {{ {{ ?s :reads ?then FILTER({test}) }} UNION {{ ?s :reads 1 }} }}",
    "{{ ?s :reads ?then FILTER({test}) }} {until} {{ ?s :reads [] }}",
    "{{ ?s :reads [] }} {until} {{ ?s :reads ?then FILTER({test}) }}",
    ". ?o :reads ?then FILTER({test})",
    "FILTER NOT EXISTS {{ AT ?u {{ [] :reads ?then }} FILTER({test}) }}",
    "OPTIONAL {{ {some} {{ ?found :reads ?then }} FILTER({test}) }}",
    "{some} {{ ?found :reads ?old }} BIND(?old + 1 AS ?then) FILTER({test})",
    "FILTER EXISTS {{ ?o :reads ?now FILTER(?o != ?s) }}",
    "{every} {{ FILTER NOT EXISTS {{ ?s :reads ?then FILTER({test}) }} }}",
    "OPTIONAL {{ ?found :reads 1 }} {every} {{ FILTER NOT EXISTS {{ ?found :reads ?then FILTER({test}) }} "
    "FILTER NOT EXISTS {{ ?s :reads ?other FILTER(?other = ?now) }} }}",
]


def random_readings(rng, numbers):
    values = rng.choice([numbers, numbers, numbers + OTHERS, OTHERS])
    snapshots = {}
    for hour in sorted(rng.sample(range(20), 14)):
        readings = (f":{s} :reads {rng.choice(values)} ." for s in "ab" for _ in range(rng.choice([0, 1, 1, 1, 2])))
        snapshots[f"2024-01-01T{hour:02}:00:00Z"] = " ".join(readings)
    return load(":reads a owl:FunctionalProperty .", snapshots, **rng.choice([{}, {"step": "PT1H"}]))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(2 * len(PATTERNS)))
def test_the_rows_are_those_of_plain_evaluation(seed, monkeypatch):
    assert_as_plain(random.Random(seed), PATTERNS[seed % len(PATTERNS)], CONDITIONS, NUMBERS, monkeypatch)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(len(RELATIVE)))
def test_a_relative_change_has_the_rows_of_plain_evaluation(seed, monkeypatch):
    rng = random.Random(seed)
    numbers = [*NUMBERS, "-4", "-2", "-5e0", "-1e0", "0e0", "-0e0", '"1e-60"^^xsd:float']
    pattern = rng.choice([*PATTERNS[:4], *PATTERNS[11:13]])
    assert_as_plain(rng, pattern, [RELATIVE[seed % len(RELATIVE)]], numbers, monkeypatch)


@pytest.mark.parametrize(("change", "start"), [("100 * (?then - ?now) / ?then", 3.9), ("(?then - ?now) / ?then", 5.9)])
def test_neighbours_that_rounding_puts_out_of_order_are_both_tried(change, start, monkeypatch):
    factor, now = 100 if change.startswith("100") else 1, 1.1
    line = accumulate(range(999), lambda value, _: math.nextafter(value, math.inf), initial=start)
    changes = [(value, factor * (value - now) / value) for value in line]
    (low, limit), (high, _) = next((one, other) for one, other in pairwise(changes) if one[1] > other[1])
    kb = load("", {1: f":s :reads {now - 0.1}e0, {low}e0, {high}e0", 2: f":s :reads {now}e0"})
    monkeypatch.setattr(extremes, "_FEW_ROWS", 0)
    test = f"{change} >= {limit}e0"
    assert len(kb.query(f"SELECT ?s {{ ?s :reads ?now ONCE {{ ?s :reads ?then FILTER({test}) }} }}")) == 1


def assert_as_plain(rng, pattern, conditions, numbers, monkeypatch):
    kb, window = random_readings(rng, numbers), rng.choice(WINDOWS)
    some, every, until = rng.choice([("ONCE", "HISTORICALLY", "SINCE"), ("EVENTUALLY", "ALWAYS", "UNTIL")])
    pattern = pattern.format(
        some=f"{some} {window}", every=f"{every} {window}", until=f"{until} {window}", test=rng.choice(conditions)
    )
    query = f"SELECT {rng.choice(['?s ?now', ''])} ?t ?found {{ AT ?t {{ ?s :reads ?now {pattern} }} }}"
    monkeypatch.setattr(extremes, "_FEW_ROWS", 0)
    monkeypatch.setattr(joins, "_MOST_PLAIN_PAIRS", -(10**9))
    optimised = rows(kb, query, semantics="all")
    monkeypatch.setattr(optimiser, "PASSES", (lambda plan: plan,))
    assert rows(kb, query, semantics="all") == optimised, query


def series(values):
    times = (f"{(datetime(2024, 1, 1) + timedelta(minutes=n)).isoformat()}Z" for n in range(len(values)))
    return load("", {time: f":s :reads {value}" for time, value in zip(times, values, strict=True)})


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("ONCE [1, *] { ?s :reads ?then FILTER(?now - ?then > 100) }", 199),
        ("ONCE [1, *] { ?s :reads ?then } FILTER(?now - ?then > 100)", 199),
        ("ONCE [1, *] { ?s :reads ?then BIND(?now - ?then AS ?rise) FILTER(?rise > 100) }", 199),
        ("ONCE [1, *] { ?s :reads ?then } BIND(?now - ?then AS ?rise) FILTER(?rise > 100 && ?then > 9)", 189),
        ("ONCE [1, *] { ?s :reads ?then } FILTER(?then > 9)", 289),
        ("FILTER NOT EXISTS { ONCE [1, *] { ?s :reads ?then FILTER(?then >= ?now) } }", 300),
        ("ONCE [PT1S, PT3M] { ?s :reads ?then FILTER(?now - ?then = 2) }", 298),
        ("HISTORICALLY [1, 3] { ?s :reads ?then FILTER(?then > ?now - 3) }", 3),
        ("ONCE [1, *] { ?s :reads ?then FILTER(?then + 7 = ?now) }", 293),
        ("ONCE [1, *] { ?s :reads ?then FILTER(ABS(?then - ?now) < 3) }", 299),
        ("OPTIONAL { ONCE { ?s :reads ?then } FILTER(?then = ?now - 1) } FILTER(!BOUND(?then))", 1),
        ("FILTER NOT EXISTS { AT ?u { ?s :reads ?then } FILTER(?then > ?now) }", 1),
        ("HISTORICALLY [1, *] { FILTER NOT EXISTS { ?s :reads ?then FILTER(?then >= ?now) } }", 300),
        ("ONCE [1, *] { ?s :reads ?then FILTER(?then > 0 && (?now - ?then) / ?then > 9) }", 289),
        ("ONCE [1, *] { ?s :reads ?then FILTER(?then > 0 && 100 * (?then - ?now) / ?then < 80) }", 298),
    ],
)
def test_no_step_makes_all_pairs(pattern, count, monkeypatch):
    kb, sizes = series(range(300)), []
    monkeypatch.setattr(joins, "_MOST_PLAIN_PAIRS", 0)
    monkeypatch.setattr(axis, "check_size", lambda size, *_: sizes.append(size))
    assert len(kb.query(f"SELECT DISTINCT ?t {{ AT ?t {{ ?s :reads ?now {pattern} }} }}")) == count
    assert 0 < max(sizes) < 2500


@pytest.mark.filterwarnings("ignore")
def test_a_value_that_cannot_be_compared_has_its_notice():
    kb = series([*range(50), '"broken"', *range(50)])
    result = kb.query("SELECT ?t { AT ?t { ?s :reads ?now ONCE [1, 3] { ?s :reads ?then FILTER(?then > ?now) } } }")
    assert any("`?then > ?now` fails" in notice and '"broken"' in notice for notice in result.notices)
