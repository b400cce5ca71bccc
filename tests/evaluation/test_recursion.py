"""Searches, closures and the worklist give the rows of plain rounds of the rules, at the cost of their answers."""

import io
import random

import pytest

import owltemporal
from owltemporal.evaluation import first_rows, relations, worklist
from owltemporal.evaluation.dependencies import Dependencies
from tests.support import PREFIXES, lines, load, rows, some

TRANSITIVE = ":p a owl:TransitiveProperty ."
SPREADING = f"{some(':p', ':A')} rdfs:subClassOf :A ."
ONTOLOGIES = [
    TRANSITIVE,
    TRANSITIVE + ":q a owl:TransitiveProperty ; owl:inverseOf :p .",
    TRANSITIVE + ":p a owl:SymmetricProperty . :q rdfs:subPropertyOf :p ; ot:rigid true .",
    SPREADING + ":p owl:propertyChainAxiom ( :q :p ) .",
    f"{some(':p', ':A')} rdfs:subClassOf :B . [ owl:intersectionOf ( :B {some(':q', ':B')} ) ] rdfs:subClassOf :A .",
    SPREADING + ":A ot:rigid true .",
]
PATTERNS = [":n0 :p ?y", "?x :p :n1", "?x a :A", ":n2 (:p|^:q)+ ?y", "?y a :A . ?x (^:p)+ ?y", "?x :p ?y"]


def random_periods(rng, count=22):
    def fact():
        return f":n{rng.randrange(7)} " + rng.choice(["a :A", *(f":{p} :n{rng.randrange(7)}" for p in "pppq")])

    starts = [rng.randrange(6) for _ in range(count)]
    return "".join(
        f":g{n} ot:from {start} ; ot:to {start + rng.randrange(6)} . :g{n} {{ {fact()} }}"
        for n, start in enumerate(starts)
    )


@pytest.mark.parametrize("semantics", ["classical", "ar"])
@pytest.mark.parametrize("seed", range(len(ONTOLOGIES)))
def test_the_rows_are_those_of_plain_rounds(seed, semantics, monkeypatch):
    disputed = ":p owl:propertyDisjointWith :r . :g0 { :n0 :p :n3 ; :r :n3 . :n3 :p :n1 }" if semantics == "ar" else ""
    text = PREFIXES + ONTOLOGIES[seed] + random_periods(random.Random(seed)) + disputed

    def answers():
        kb = owltemporal.load(io.StringIO(text))
        return [rows(kb, f"SELECT * {{ AT ?t {{ {pattern} }} }}", semantics=semantics) for pattern in PATTERNS]

    found = answers()
    monkeypatch.setattr(Dependencies, "is_only_transitive", lambda *_: False)
    monkeypatch.setattr(worklist.Worklist, "suits", lambda *_: False)
    assert found == answers()
    assert any(found)


@pytest.mark.parametrize(
    ("axioms", "pattern"),
    [
        (TRANSITIVE, ":n0 :p ?x"),
        (TRANSITIVE, "?x :p :n600"),
        ("", ":n0 :p+ ?x"),
        ("", "?a a :A . ?x :p+ ?a"),
        (SPREADING, "?x :p [ a :A ]"),
    ],
)
def test_a_long_chain_takes_few_joins_of_few_rows(axioms, pattern, monkeypatch):
    kb = load(axioms + "".join(f":n{n} :p :n{n + 1} ." for n in range(600)), {0: ":n600 a :A"})
    sizes, match_body = [], relations.match_body
    monkeypatch.setattr(relations, "match_body", lambda *a: sizes.append((found := match_body(*a)).height) or found)
    monkeypatch.delattr(relations, "transitive_closure")
    assert len(kb.query(f"SELECT ?x {{ {pattern} }}")) == 600
    assert len(sizes) < 20
    assert sum(sizes) < 2000


ENDS = [
    "SELECT DISTINCT ?x ?t { AT ?t { ?x PATH ?y } }",
    "SELECT DISTINCT ?y { ONCE { ?x PATH ?y } }",
    "SELECT ?x { ?x a :A FILTER NOT EXISTS { [] PATH ?x } }",
    "SELECT ?x { ?x PATH [] }",
    "SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x PATH ?y FILTER EXISTS { :n1 PATH ?z } }",
    "ASK { ?x PATH ?y }",
    "ASK { ?x PATH ?x }",
    "ASK { ?x PATH ?y . ?y a :A FILTER(?x != ?y) }",
    "SELECT ?x ?y { ?x PATH ?y } LIMIT 4",
    "SELECT ?y ?x { ?x PATH ?y } OFFSET 2 LIMIT 7",
    "SELECT ?x { ?x PATH ?y } LIMIT 9",
    "SELECT DISTINCT ?x { ?x PATH ?y FILTER(?x != ?y) } ORDER BY DESC(?x) LIMIT 2",
    "SELECT DISTINCT ?x { ?x PATH ?y } ORDER BY DESC(?y) LIMIT 3",
    "SELECT ?x ?y { ?x PATH ?y . ?y :q [] } ORDER BY ?y LIMIT 5",
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::owltemporal.Notice")
@pytest.mark.parametrize("seed", range(12))
def test_single_ends_and_first_paths_are_those_of_the_whole_closure(seed, monkeypatch):
    rng = random.Random(seed)
    extras = [
        ":r rdfs:subPropertyOf :p ; owl:propertyDisjointWith :s . :n0 :r :n3 ; :s :n3 . :n3 :r :n6 ; :s :n6 .",
        ":u rdfs:subPropertyOf :p ; a owl:FunctionalProperty . :m0 :u :n2, :n4 . :n6 :u :n0, :z .",
        ":n2 :p 1, 1.0 . :n3 :q 1 . :n4 :p 1.0 .",
        ":n1 owl:sameAs :n5 .",
        f":A rdfs:subClassOf {some(':p', ':B')} .",
    ]
    text = PREFIXES + rng.choice([*ONTOLOGIES[:4], ""]) + random_periods(rng, 14) + " ".join(rng.sample(extras, 2))
    paths = [":p", ":q", ":p+", ":p*", "(^:p)+", "(:p|^:q)+", "(:p/:q)+"]
    asked = [(query.replace("PATH", rng.choice(paths)), rng.choice(["iar", "ar", "brave", "all"])) for query in ENDS]
    kb, asked, time = owltemporal.load(io.StringIO(text)), rng.sample(asked, 4), rng.randrange(3, 5)

    def answers():
        results = {(query, semantics): kb.query(query, semantics=semantics, at=time) for query, semantics in asked}
        return {key: bool(result) if key[0].startswith("ASK") else lines(result) for key, result in results.items()}

    monkeypatch.setattr(first_rows, "_LEAST_ENDS_FOR_EACH_SEARCHED", 0)
    found = answers()
    monkeypatch.setattr(Dependencies, "_without_closure", lambda _, source: source)
    assert found == answers()


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("SELECT DISTINCT ?x { ?x :p ?y }", 600),
        ("SELECT DISTINCT ?y { ?x :p* ?y }", 601),
        ("SELECT DISTINCT ?x { ?x :p [] FILTER NOT EXISTS { [] :p+ ?x } }", 1),
        ("SELECT ?x ?y { ?x :p ?y } LIMIT 700", 700),
        ("SELECT ?x ?y { ?x :p* ?y } ORDER BY DESC(?y) LIMIT 3", 3),
        ("SELECT DISTINCT ?x { ?x :p+ ?y FILTER(?x != ?y) } LIMIT 3", 3),
        ("ASK { ?x :p+ ?y }", 1),
        ("ASK { ?x :p+ ?y FILTER(?x != ?y) }", 1),
    ],
)
def test_one_end_and_the_first_rows_need_no_closure(query, count, monkeypatch):
    axioms = "" if "+" in query or "*" in query else TRANSITIVE
    kb = load(axioms + "".join(f":n{n} :p :n{n + 1} ." for n in range(600)))
    monkeypatch.delattr(relations, "transitive_closure")
    assert len(kb.query(query)) == count


def test_rounds_go_on_where_a_chain_fans_out():
    chain = "".join(f":n{n + 1} :p :n{n} ." for n in range(40))
    fan = "".join(f":m{n} :p :n40 . :k{n} :p :m{n} ." for n in range(900))
    assert len(load(SPREADING + chain + fan, {0: ":n0 a :A"}).query("SELECT ?x { ?x a :A }")) == 41 + 1800
