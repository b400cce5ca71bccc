"""The bounds under `range` are those that come of asking every repair."""

import io
import random
from dataclasses import replace
from itertools import combinations

import pyoxigraph
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import owltemporal
from owltemporal.engine.ranges import extremes, summaries
from tests.conformance.test_against_reference import describe, load
from tests.reference.examples import FAMILIES, random_example
from tests.reference.ranges import FUNCTIONS, bounds, ranges
from tests.reference.terms import PREFIXES, from_rdflib

WEIGHTS = {":a": 5, ":b": -2, ":c": 9}
FEW = settings(phases=[Phase.generate], max_examples=max(1, settings.default.max_examples // 8))


def rounded(found):
    return {key: [None if v is None else round(float(v), 9) for v in values] for key, values in found.items()}


def product_bounds(result, key_count, read_key):
    rows = [[row.get(name) for name in result.vars] for row in result.bindings]
    found = {tuple(map(read_key, row[:key_count])): row[key_count:] for row in rows}
    assert len(found) == len(rows)
    return rounded(found)


@pytest.mark.parametrize("family", ["mixed", "sparql", "priorities"])
@FEW
@given(rng=st.randoms(use_true_random=True))
def test_ranges_over_temporal_queries_match_the_reference(family, rng):
    kb, query = random_example(rng, replace(FAMILIES[family], conflict_share=1))
    if not query.columns:
        return
    keys = [name for name in query.selected if name != "?x" and rng.random() < 0.4]
    weight = "".join(f"IF(sameTerm(?x, {name}), {number}, " for name, number in WEIGHTS.items()) + "1)))"
    weight = "?count" if query.counted else f"COALESCE({weight}, 1)"
    selected = " ".join(f"({function}(?weight) AS ?{function})" for function in FUNCTIONS)
    text = (
        f"{PREFIXES} SELECT {' '.join(keys)} {selected} {{ {{ {query} }} BIND({weight} AS ?weight) }} "
        f"GROUP BY {' '.join(keys)} (1 AS ?one)"
    )
    result = load(kb).query(text, semantics="range")
    expected = ranges(kb, query, keys, lambda row: row["?count"] if query.counted else WEIGHTS.get(row.get("?x"), 1))
    if result.complete:
        assert product_bounds(result, len(keys), from_rdflib) == rounded(expected), describe(kb, query) + text


# Each is a pattern, its aggregates, and what follows it. Oxigraph answers it in each repair.
PLAIN = [f"{function}(?v)" for function in FUNCTIONS]
QUERIES = [
    ("?s :reads ?v", PLAIN, ""),
    ("?s :reads ?v ; :in ?k", [*PLAIN, "COUNT(*)"], "GROUP BY ?k"),
    ("?s :has/:reads ?v ; :in ?k", PLAIN, "GROUP BY ?k"),
    ("?s :has+ ?o . ?o :reads ?v", PLAIN, ""),
    ("?s :has ?k . ?s :reads ?v", PLAIN, "GROUP BY ?k"),
    ("?s :reads ?v FILTER(?v > 3)", PLAIN, ""),
    ("?s :reads ?v FILTER NOT EXISTS { ?s :has [] }", PLAIN, ""),
    ("?s :in ?k OPTIONAL { ?s :reads ?v FILTER(?v > 0) }", ["COUNT(?v)", "COUNT(*)", "AVG(?v)"], "GROUP BY ?k ?s"),
    ("?s :in ?k OPTIONAL { ?s :has/:reads ?v }", ["COUNT(*)", "SUM(?v)", "AVG(?v)"], "GROUP BY ?k"),
    ("{ ?s :reads ?v } UNION { ?s :has ?o . ?o :reads ?v }", [*PLAIN, "COUNT(DISTINCT *)"], ""),
    ("?s :reads ?v", [f"{function}(DISTINCT ?v)" for function in FUNCTIONS], ""),
    ("?s :reads ?v ; :in ?k", ["AVG(?v / 4)", "MAX(?v) * -2", "SUM(?v * 0.5e0)", "MIN(?v) / 2 + 1"], "GROUP BY ?k"),
    ("?s :reads ?v ; :in ?k", ["MAX(?v) - MIN(?v)"], "GROUP BY ?k"),
    ("?s :has/:reads ?v ; :in ?k", PLAIN, "GROUP BY ?k HAVING (SUM(?v) > 2)"),
    ("?s :reads ?v FILTER(?v > 3)", PLAIN, "HAVING (COUNT(*) < 2)"),
    ("?s :has/:reads ?v ; :in ?k", [*PLAIN, "COUNT(DISTINCT ?v)"], "GROUP BY ?k HAVING (MAX(?v) > 2 && AVG(?v) < 6)"),
    ("?s :reads ?v", ["MAX(?v) - AVG(?v)", "MIN(?v) * SUM(DISTINCT ?v)", "SUM(?v)"], "HAVING (MIN(?v) < 3)"),
    ("?s :reads ?v", PLAIN, "GROUP BY ?s HAVING (SUM(?v) > 0 && EXISTS { ?s :has [] })"),
    ("{ SELECT (SUM(?w) AS ?v) { ?s :has/:reads ?w ; :in ?k } GROUP BY ?k }", PLAIN, ""),
    ("{ SELECT (COUNT(*) AS ?v) { ?s :reads ?w FILTER(?w > 3) } }", PLAIN, ""),
    ("{ SELECT ?v { ?s :reads ?v } ORDER BY DESC(?v) LIMIT 2 }", PLAIN, ""),
]
AXIOMS = ":reads a owl:FunctionalProperty . :has a owl:FunctionalProperty, owl:InverseFunctionalProperty .\n"


def clash(first, second):
    return first[1] == second[1] and (first[0] == second[0] or (first[1] == ":has" and first[2] == second[2]))


def repairs_of(facts):
    sets = [set()]
    for fact in facts:
        sets += [kept | {fact} for kept in sets if not any(clash(fact, other) for other in kept)]
    return [kept for kept in sets if all(any(clash(fact, other) for other in kept) for fact in facts - kept)]


def turtle(facts):
    places = ":a :in :x . :b :in :x . :c :in :y . :d :in :y .\n"
    return PREFIXES + places + "".join(f"{s} {p} {o} .\n" for s, p, o in sorted(facts, key=str))


def asked_of(store, text, key_count):
    rows = [[term and term.value for term in row] for row in store.query(text)]
    return {tuple(row[:key_count]): [value and float(value) for value in row[key_count:]] for row in rows}


@pytest.mark.parametrize("few_options", [32, 0], ids=["listed", "by MaxSAT"])
@FEW
@given(seed=st.randoms(use_true_random=True).map(lambda rng: rng.randrange(10**6)))
@pytest.mark.slow
def test_ranges_of_sparql_match_oxigraph_in_each_repair(few_options, seed):
    rng, things = random.Random(seed), [":a", ":b", ":c", ":d"]
    facts = {(rng.choice(things), ":reads", rng.randint(-3, 7)) for _ in range(7)}
    facts |= {(rng.choice(things), ":has", rng.choice(things)) for _ in range(6)}
    stores = []
    for repair in repairs_of(facts):
        stores.append(pyoxigraph.Store())
        stores[-1].load(turtle(repair), pyoxigraph.RdfFormat.TURTLE)
    kb = owltemporal.load(io.StringIO(turtle(facts) + AXIOMS))
    assert kb.check().consistent != any(clash(*pair) for pair in combinations(facts, 2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extremes, "FEW_OPTIONS", few_options)
        patch.setattr(summaries, "ROWS_AT_ONCE", few_options)
        for pattern, aggregates, rest in QUERIES:
            keys = [word for word in rest.partition("HAVING")[0].split() if word.startswith("?")]
            selected = " ".join(f"({aggregate} AS ?n{place})" for place, aggregate in enumerate(aggregates))
            text = f"{PREFIXES} SELECT {' '.join(keys)} {selected} {{ {pattern} }} {rest}"
            results = [asked_of(store, text, len(keys)) for store in stores]
            expected = bounds(results, [aggregate.partition("(")[0] for aggregate in aggregates])
            assert product_bounds(kb.query(text, semantics="range"), len(keys), str) == rounded(expected), text
