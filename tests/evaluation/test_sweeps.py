"""Aggregates by a sweep have the rows and the values of those that list every member."""

import io
import math
import random
from itertools import product

import numpy as np
import polars as pl
import pytest
from pyoxigraph import NamedNode

import owltemporal
from owltemporal.evaluation.sweeps import NO_VALUE, Cover
from owltemporal.planning import optimiser
from tests.support import EX, PREFIXES, load, rows

pytestmark = pytest.mark.filterwarnings("ignore::owltemporal.Notice")

ALL = (
    "(COUNT(*) AS ?n) (COUNT(DISTINCT ?v) AS ?d) (SUM(?v) AS ?sum) (AVG(?v) AS ?mean) (MIN(?v) AS ?lo) (MAX(?v) AS ?hi)"
)
TIMES = "(COUNT(?t) AS ?points) (COUNT(DISTINCT ?t) AS ?times) (MIN(?t) AS ?from) (MAX(?t) AS ?to)"
WINDOW = "ONCE [0, 5] AT ?u { ?s :reads ?v }"
QUERIES = [
    f"SELECT ?t {ALL} {{ AT ?t {{ ?s :reads ?v }} }} GROUP BY ?t",
    f"SELECT ?t {ALL} {{ AT ?t {{ {{ ?s :reads ?v }} UNION {{ ?s a :A }} }} }} GROUP BY ?t",
    f"SELECT ?s ?t {ALL} (GROUP_CONCAT(?v) AS ?all) {{ AT ?t {{ ?s :reads [] {WINDOW} }} }} GROUP BY ?s ?t",
    f"SELECT ?r (SUM(?v + ?v) AS ?x) (COUNT(?w) AS ?y) (MAX(?w) AS ?z) {ALL} "
    f"{{ ?s :in ?r AT ?t {{ ?s :reads ?w {WINDOW} }} }} GROUP BY ?r",
    f"SELECT {ALL} {{ AT ?t {{ ?s a :A {WINDOW} }} FILTER(?t > 3) }}",
    "SELECT ?s ?a (MIN(?b) AS ?next) { AT ?a { ?s a :A } AT ?b { ?s :reads ?v } FILTER(?a < ?b) } GROUP BY ?s ?a",
    f"SELECT ?b {ALL} {{ AT ?a {{ ?s :reads ?v }} AT ?b {{ ?s a :A }} FILTER(?a <= ?b && ?a > 1) }} GROUP BY ?b",
    f"SELECT ?s ?t {ALL} "
    "{ AT ?t { ?s a :A OPTIONAL { EVENTUALLY [9, *] AT ?u { ?s :reads ?v } } } } GROUP BY ?s ?t",
    "SELECT ?t ?v (COUNT(?u) AS ?m) (MIN(?u) AS ?first) (COUNT(*) AS ?n) "
    "{ AT ?t { ?s :in ?r OPTIONAL { ONCE [3, 4] AT ?u { ?s :reads ?v } } } } GROUP BY ?t ?v",
    f"SELECT ?t {ALL} {{ AT ?t {{ ?s :in ?r {WINDOW} FILTER NOT EXISTS {{ ?s a :A ; :reads ?v }} }} }} GROUP BY ?t",
    f"SELECT ?w {ALL} {{ AT ?t {{ ?s a :A {WINDOW} OPTIONAL {{ ?s :reads ?w }} }} }} GROUP BY ?w",
    f"SELECT ?s ?t {ALL} {{ AT ?t {{ ?s a :A ONCE [0, 5] {{ ?s :reads ?v }} }} }} GROUP BY ?s ?t",
    "SELECT ?s ?a (MIN(?b) AS ?next) (COUNT(*) AS ?n) "
    "{ AT ?a { ?s a :A } OPTIONAL { AT ?b { ?s :reads ?v } FILTER(?a < ?b && ?v > 2) } } GROUP BY ?s ?a",
    f"SELECT ?s {ALL} {TIMES} {{ AT ?t {{ ?s :reads ?v }} }} GROUP BY ?s",
    f"SELECT {ALL} {TIMES} {{ AT ?t {{ {{ ?s :reads ?v }} UNION {{ ?s a :A }} }} FILTER(?s != :s1) }}",
    f"SELECT ?k (SUM(?v + ?v) AS ?x) {TIMES} {{ AT ?t {{ [] :reads ?v }} }} GROUP BY (?v > 1 AS ?k)",
    f"SELECT {ALL} {TIMES} {{ AT ?t {{ ?s :reads ?v ; a :B }} }}",
    "SELECT ?s ?a (MIN(?b - ?a) AS ?near) (MAX(?b - ?a) AS ?far) "
    "{ AT ?a { ?s a :A } OPTIONAL { AT ?b { ?s :reads [] } FILTER(?a < ?b) } } GROUP BY ?s ?a",
    "SELECT ?b (MIN(?age) AS ?least) (COUNT(*) AS ?n) "
    "{ AT ?b { ?s a :A } AT ?a { ?s :reads [] } FILTER(?a < ?b) BIND(?b - ?a AS ?age) } GROUP BY ?b",
    "SELECT ?b (MIN(?age) AS ?least) "
    "{ AT ?b { ?s a :A ONCE AT ?a { ?s :reads [] } } BIND(?b - ?a AS ?age) FILTER(?age > 2) } GROUP BY ?b",
    f"SELECT ?s ?t {ALL} {{ AT ?t {{ {WINDOW} }} }} GROUP BY ?s ?t",
    f"SELECT ?s {ALL} (COUNT(?t) AS ?points) (MAX(?t) AS ?to) {{ AT ?t {{ ?s :reads ?v }} }} GROUP BY ?s",
]
VALUES = {
    "exact": ["1", "2", "-7", "2.5", "0.125", "40"],
    "doubles": ["1e-1", "2e-1", "3e-1", "-7.7e3", "0e0", "1.23456789e1"],
    "durations": ['"PT1S"^^xsd:dayTimeDuration', '"P1D"^^xsd:duration', '"-PT7M"^^xsd:dayTimeDuration'],
    "mixed": ["1", "2.5", "1e-1", '"high"', "1.0"],
}


def knowledge(seed, values, axioms=""):
    rng = random.Random(seed)
    text = f"{PREFIXES} {axioms} :s0 :in :r0 . :s1 :in :r0 . :s2 :in :r1 ."
    for n in range(40):
        start, fact = rng.randrange(20), rng.choice(["a :A", *[f":reads {rng.choice(values)}"] * 2])
        text += f":g{n} ot:from {start} ; ot:to {start + rng.choice([0, 1, 9])} . :g{n} {{ :s{n % 3} {fact} }}"
    return owltemporal.load(io.StringIO(text))


def assert_same_as_listed(kb, query, semantics, monkeypatch):
    monkeypatch.setattr(Cover, "is_deep", True)
    swept = rows(kb(), query, semantics=semantics)
    monkeypatch.setattr(Cover, "is_deep", False)
    monkeypatch.setattr("owltemporal.evaluation.evaluator.Evaluator._factors", lambda *_: None)
    monkeypatch.setattr(optimiser, "PASSES", optimiser.PASSES[:1])
    assert swept
    assert swept == rows(kb(), query, semantics=semantics)


@pytest.mark.parametrize(
    ("number", "kind"),
    [*((number, "exact") for number in range(len(QUERIES))), *product([3, 13], list(VALUES)[1:])],
)
def test_a_sweep_gives_what_listing_gives(number, kind, monkeypatch):
    assert_same_as_listed(lambda: knowledge(number, VALUES[kind]), QUERIES[number], "classical", monkeypatch)


@pytest.mark.parametrize("semantics", ["ar", "brave"])
@pytest.mark.parametrize("number", [1, 2, 5, 7, 9, 12, 14, 17])
@pytest.mark.sampled
def test_a_sweep_judges_as_listing_does(number, semantics, monkeypatch):
    axioms = ":A rdfs:subClassOf [ owl:onProperty :reads ; owl:allValuesFrom xsd:integer ] ."
    assert_same_as_listed(lambda: knowledge(number, VALUES["exact"], axioms), QUERIES[number], semantics, monkeypatch)


@pytest.mark.parametrize("semantics", ["ar", "brave"])
@pytest.mark.parametrize("number", [2, 3, 10])
def test_a_window_is_swept_though_its_values_conflict_with_the_present_one(number, semantics, monkeypatch):
    def kb():
        rng = random.Random(number)
        readings = {time: ", ".join(rng.sample(VALUES["exact"], rng.choice([1, 1, 2, 3]))) for time in range(14)}
        facts = {time: f":s a :A ; :reads {values} ." for time, values in readings.items()}
        return load(":reads a owl:FunctionalProperty . :s :in :r .", facts)

    with monkeypatch.context() as patch:
        patch.setattr("owltemporal.evaluation.groups.group", None)
        assert rows(kb(), QUERIES[number], semantics=semantics)
    assert_same_as_listed(kb, QUERIES[number], semantics, monkeypatch)


@pytest.mark.parametrize("largest", [0, 9, 200])
def test_sums_of_doubles_are_rounded_once_where_their_sizes_allow(largest):
    rng = random.Random(largest)
    values = [rng.uniform(-1, 1) * 10 ** rng.randint(0, largest) for _ in range(30)]
    kb = load("", {time: f":s :reads {value:.17e}" for time, value in enumerate(values)})
    found = rows(kb, f"SELECT ?t (SUM(?v) AS ?sum) {{ AT ?t {{ {WINDOW} }} }} GROUP BY ?t")
    sums = {int(time): float(total) for time, total in map(str.split, found)}
    expected = {time: math.fsum(values[max(time - 5, 0) : time + 1]) for time in range(30)}
    assert sums == (pytest.approx(expected) if largest > 9 else expected)


HOURS = '"PT30H"^^xsd:dayTimeDuration'


@pytest.mark.parametrize(
    ("spell", "options", "distance"),
    [
        (lambda n: n, {}, "4"),
        (lambda n: n, {"step": 2}, "4.5"),
        (lambda n: f"2024-03-{n:02}", {"timezone": "Europe/Berlin"}, HOURS),
        (lambda n: f"2024-03-{n:02}T{n % 24:02}:00:00Z", {}, HOURS),
    ],
)
@pytest.mark.parametrize(
    "condition", ["?a < ?b && ?b - ?a <= {0}", "?b >= ?a - {0} && ?a + {0} > ?b", "?b - ?a >= {0} && ?b <= ?a + {0}"]
)
def test_a_band_join_gives_what_all_pairs_give(spell, options, distance, condition, monkeypatch):
    snapshots = {spell(n): f":s a :A, :{'BC'[n % 3 == 0]}" for n in random.Random(1).sample(range(1, 32), 20)}
    query = f"SELECT * {{ AT ?a {{ ?s a :A }} AT ?b {{ ?s a :B }} FILTER({condition.format(distance)}) }}"
    kb = load("", snapshots, **options)
    assert "seen from" in str(kb.rewrite(query))
    banded = rows(kb, query)
    monkeypatch.setattr(optimiser, "PASSES", optimiser.PASSES[:1])
    assert banded == rows(load("", snapshots, **options), query)


@pytest.mark.parametrize("condition", ["?a < ?b && ?b < ?c && ?c - ?a <= 6", "?b - ?a <= 2 && ?c - ?b < 4 && ?a < ?c"])
def test_bands_follow_from_a_chain_of_times(condition, monkeypatch):
    snapshots = dict.fromkeys(random.Random(1).sample(range(40), 16), ":s a :A")
    query = f"SELECT * {{ AT ?a {{ ?s a :A }} AT ?b {{ ?s a :A }} AT ?c {{ ?s a :A }} FILTER({condition}) }}"
    assert str(load("", snapshots).rewrite(query)).count("seen from") == 2
    banded = rows(load("", snapshots), query)
    monkeypatch.setattr(optimiser, "PASSES", optimiser.PASSES[:1])
    assert banded
    assert banded == rows(load("", snapshots), query)


def test_a_band_allows_for_the_rounding_of_each_date_in_a_chain():
    kb = load("", {f"2024-01-0{day}": f":s :day {day}" for day in range(1, 6)})
    parts = " ".join(f"AT ?t{day} {{ :s :day {day} }}" for day in range(1, 6))
    steps = " && ".join(f'?t{day + 1} - "PT1H"^^xsd:duration <= ?t{day}' for day in range(1, 5))
    assert rows(kb, f"SELECT ?t1 ?t5 {{ {parts} FILTER({steps} && ?t1 <= ?t5) }}") == ["2024-01-01 2024-01-05"]


def test_a_variable_is_no_time_for_sharing_its_name_with_one_in_a_subquery():
    kb = load(':s :due 3, "soon" .', {1: ":s a :A"})
    due = "{ SELECT ?due { AT ?b { :s :due ?due } } } BIND(?due AS ?b)"
    assert rows(kb, f"SELECT ?a (MIN(?b - ?a) AS ?left) {{ AT ?a {{ :s a :A }} {{ {due} }} }} GROUP BY ?a") == ["1 -"]


def test_a_sweep_reads_the_callers_bindings():
    kb, bindings = knowledge(0, VALUES["exact"]), {"s": NamedNode(f"{EX}s1")}
    assert rows(kb, QUERIES[0], bindings=bindings) == rows(kb, QUERIES[0].replace("?s ", ":s1 "))


def test_a_sweep_over_no_rows_has_the_empty_group():
    query = f"SELECT {ALL} {{ AT ?t {{ ?s a :A {WINDOW} }} FILTER(?t > 99) }}"
    assert rows(knowledge(0, ["1"]), query) == ["0 0 0 0 - -"]


@pytest.mark.parametrize("seed", range(10))
def test_a_cover_follows_its_definition(seed):
    rng = np.random.default_rng(seed)
    first, stop = np.sort(rng.integers(0, seed + 2, (2, 12)), axis=0)
    values, cover = rng.integers(0, 50, 12), Cover(first, stop, seed + 1)
    members = [values[(first <= slot) & (slot < stop)].tolist() for slot in range(cover.size)]
    assert cover.counts.tolist() == list(map(len, members))
    assert cover.sums(pl.Series(values)).to_list() == list(map(sum, members))
    assert cover.maxima(values).tolist() == [max(found, default=NO_VALUE) for found in members]
