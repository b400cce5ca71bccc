"""A result that is called complete has exactly HermiT's rows, on random ontologies beyond the profiles.

HermiT judges every subset of a few facts. That gives what holds at each time point and in each repair.
"""

import os
from itertools import combinations
from random import Random

import pytest

import owltemporal
from tests.conformance.hermit import NEEDS_HERMIT, findings_in, write_for_hermit
from tests.reference.terms import PREFIXES, from_rdflib

pytestmark = [*NEEDS_HERMIT, pytest.mark.filterwarnings("ignore")]

FIRST, LAST = map(int, os.environ.get("COMPLETENESS_SEEDS", "0-2").split("-"))
SEEDS = range(FIRST, LAST + 1)
CLASSES, PROPERTIES, INDIVIDUALS = [":A", ":B", ":C", ":D"], [":p", ":q"], [":a", ":b", ":c"]
DECLARATIONS = "".join(
    f"{name} a owl:{kind} .\n"
    for kind, names in (
        ("Class", CLASSES),
        ("ObjectProperty", [*PROPERTIES, ":t"]),
        ("DatatypeProperty", [":v"]),
        ("NamedIndividual", INDIVIDUALS),
    )
    for name in names
)


def restriction(role, rest):
    return f"[ a owl:Restriction ; owl:onProperty {role} ; {rest} ]"


def boolean(operator, *operands):
    return f"[ a owl:Class ; owl:{operator} ( {' '.join(operands)} ) ]"


# Patterns about ?x, each with the class that says the same.
PATTERNS = {
    "?x a :A": ":A",
    "?x a :B, :C": boolean("intersectionOf", ":B", ":C"),
    "?x :p [ a :D ]": restriction(":p", "owl:someValuesFrom :D"),
    "[] :q ?x": restriction("[ owl:inverseOf :q ]", "owl:someValuesFrom owl:Thing"),
    "{ ?x a :A } UNION { ?x a :B }": boolean("unionOf", ":A", ":B"),
}


def random_role(rng, names=PROPERTIES):
    return rng.choice(names) if rng.random() < 0.8 else f"[ owl:inverseOf {rng.choice(names)} ]"


def random_class(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(CLASSES)
    first, second = (random_class(rng, depth - 1) for _ in range(2))
    role, any_role = random_role(rng), random_role(rng, [*PROPERTIES, *PROPERTIES, ":t"])
    number = f'"{rng.choice([1, 1, 2])}"^^xsd:nonNegativeInteger'
    bound = rng.choice(["minQ", "maxQ", "maxQ", "q"])
    facet = f"xsd:{rng.choice(['min', 'max'])}Inclusive {rng.randrange(3)}"
    values = f"[ a rdfs:Datatype ; owl:onDatatype xsd:integer ; owl:withRestrictions ( [ {facet} ] ) ]"
    options = {
        boolean("unionOf", first, second): 4,
        boolean("intersectionOf", first, second): 1,
        f"[ a owl:Class ; owl:complementOf {first} ]": 2,
        restriction(any_role, f"owl:someValuesFrom {first}"): 4,
        restriction(any_role, f"owl:allValuesFrom {first}"): 3,
        restriction(role, f"owl:{bound}ualifiedCardinality {number} ; owl:onClass {first}"): 3,
        boolean("oneOf", *rng.sample(INDIVIDUALS, 2)): 0.6,
        restriction(role, f"owl:hasValue {rng.choice(INDIVIDUALS)}"): 0.5,
        restriction(rng.choice(PROPERTIES), "owl:hasSelf true"): 0.3,
        restriction(":v", f"owl:{rng.choice(['some', 'all'])}ValuesFrom {values}"): 1,
    }
    return rng.choices(list(options), list(options.values()))[0]


def random_axiom(rng):
    name, other = rng.sample(CLASSES, 2)
    role = rng.choice(PROPERTIES)
    trait = rng.choice(["Functional", "InverseFunctional", "Symmetric", "Asymmetric", "Irreflexive"])
    options = {
        f"{name} rdfs:subClassOf {random_class(rng, 2)}": 5,
        f"{random_class(rng, 1)} rdfs:subClassOf {random_class(rng, 1)}": 3,
        f"{name} owl:equivalentClass {random_class(rng, 2)}": 3,
        f"{name} owl:disjointWith {other}": 1.5,
        f"{role} rdfs:{rng.choice(['domain', 'range'])} {random_class(rng, 1)}": 2,
        f"{role} a owl:{trait}Property": 1.5,
        f":p rdfs:subPropertyOf {rng.choice([':q', '[ owl:inverseOf :q ]'])}": 0.7,
        f"{role} rdfs:subPropertyOf :t . :t a owl:TransitiveProperty": 0.7,
        ":t owl:propertyChainAxiom ( :p :q )": 0.4,
        ":v a owl:FunctionalProperty": 0.3,
    }
    return rng.choices(list(options), list(options.values()))[0]


def random_fact(rng):
    subject, kind = rng.choice(INDIVIDUALS), rng.random()
    if kind < 0.55:
        return f"{subject} a {rng.choice(CLASSES)}"
    return f"{subject} {rng.choice(PROPERTIES)} {rng.choice(INDIVIDUALS)}" if kind < 0.92 else f"{subject} :v 1"


def example(seed):
    """An ontology, and some facts. All hold at time 1, and the first two at time 0 too."""
    rng = Random(seed)
    axioms = "".join(f"{random_axiom(rng)} .\n" for _ in range(rng.randint(3, 6)))
    return PREFIXES + DECLARATIONS + axioms, list(dict.fromkeys(random_fact(rng) for _ in range(3)))


def subsets(facts):
    return [frozenset(chosen) for size in range(len(facts) + 1) for chosen in combinations(facts, size)]


def stated(facts):
    return "".join(f"{fact} .\n" for fact in sorted(facts))


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hermit")
    questions = "".join(f":Q{n} a owl:Class ; owl:equivalentClass {c} .\n" for n, c in enumerate(PATTERNS.values()))
    for seed in SEEDS:
        ontology, facts = example(seed)
        for number, subset in enumerate(subsets(facts)):
            write_for_hermit(ontology + questions + stated(subset), INDIVIDUALS, folder / f"{seed}-{number}")
    return findings_in(folder)


def questions():
    """Each query, with the way from HermiT's findings to its rows."""

    def members(name):
        return lambda found: {(x,) for x in INDIVIDUALS if f"{x} a {name}" in found}

    for number, pattern in enumerate(PATTERNS):
        yield f"SELECT DISTINCT ?x {{ {pattern} }}", members(f":Q{number}")
    yield (
        "SELECT ?x ?y { ?x :q ?y }",
        lambda found: {(x, y) for x in INDIVIDUALS for y in INDIVIDUALS if f"{x} :q {y}" in found},
    )
    yield (
        "SELECT ?x { ?x a :C FILTER NOT EXISTS { ?x a :D } }",
        lambda found: members(":C")(found) - members(":D")(found),
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_complete_results_match_hermit(seed, findings, tmp_path):
    ontology, facts = example(seed)
    found = {subset: findings[f"{seed}-{number}"] for number, subset in enumerate(subsets(facts))}
    consistent = [subset for subset in found if found[subset]]
    if not consistent:
        pytest.skip("the ontology contradicts itself")
    text = f"{ontology}:g0 ot:time 0 . :g1 ot:time 1 . :g0 {{ {stated(facts[:2])} }} :g1 {{ {stated(facts)} }}"
    (tmp_path / "example.trig").write_text(text, encoding="utf-8")
    kb = owltemporal.load(tmp_path / "example.trig")
    for time, holding in enumerate([frozenset(facts[:2]), frozenset(facts)]):
        possible = [subset for subset in consistent if subset <= holding]
        repairs = [subset for subset in possible if not any(subset < other for other in possible)]
        for query, rows_of in questions():
            each = [rows_of(found[repair]) for repair in repairs]
            expected = {"ar": set.intersection(*each)}
            if holding not in repairs:
                expected |= {"iar": rows_of(found[frozenset.intersection(*repairs)]), "brave": set.union(*each)}
            for semantics, rows in expected.items():
                result = kb.query(query, semantics=semantics, at=time)
                got = sorted(tuple(map(from_rdflib, row)) for row in result)
                if result.complete:
                    assert got == sorted(rows), (query, semantics, time, text)
                elif holding in repairs and "NOT" not in query:
                    assert set(got) <= rows, (query, semantics, time, text)
