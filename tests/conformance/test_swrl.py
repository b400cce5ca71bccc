"""SWRL rules as owlready2 writes them: their built-ins, those that are left out, and HermiT's findings on them."""

import random

import pytest

import owltemporal
from tests.conformance.hermit import NEEDS_HERMIT, findings_in
from tests.support import EX, rows

owlready2 = pytest.importorskip("owlready2")


def project(*rules):
    """An ontology with the classes A to D, the properties p, q, v, w and out, and the individuals a to c."""
    onto = owlready2.World().get_ontology(EX)
    with onto:
        for names, kind in (("ABCD", owlready2.Thing), ("pq", owlready2.ObjectProperty)):
            for name in names:
                type(name, (kind,), {})
        for name in ("v", "w", "out"):
            type(name, (owlready2.DataProperty,), {})
        owlready2.AllDifferent([owlready2.Thing(name) for name in "abc"])
        for rule in rules:
            owlready2.Imp().set_as_rule(rule)
    return onto


@pytest.mark.parametrize(
    ("atoms", "expected"),
    [
        ("multiply(?r, ?m, 2), add(?m, ?n, 1, 2)", ["20"]),
        ("mod(?m, ?n, 4), integerDivide(?k, ?n, -2), subtract(?r, ?m, ?k)", ["6"]),
        ("pow(?r, ?n, 2), greaterThan(?r, 48), add(8, ?n, 1)", ["49"]),
        ("equal(?r, ?n), lessThan(?n, 7)", []),
        ("upperCase(?u, ?t), stringConcat(?r, ?u, ?n), startsWith(?t, 'ho')", ["HOT7"]),
        ("stringLength(?r, ?t), int(?n)", ["3"]),
        ("stringLength(?r, ?t), int(?t)", []),
    ],
)
def test_built_ins(atoms, expected):
    onto = project(f"v(?x, ?n), w(?x, ?t), {atoms} -> out(?x, ?r)")
    onto.a.v, onto.a.w = [7], ["hot"]
    for atom in next(onto.rules()).body:
        if isinstance(atom, owlready2.DataRangeAtom):
            atom.datarange = atom.datarange  # set_as_rule keeps it only in Python
    kb = owltemporal.load(onto, strict=True)
    assert rows(kb, f"SELECT ?r {{ ?x <{EX}out> ?r }}") == expected


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ("v(?x, ?n), sin(?r, ?n) -> out(?x, ?r)", "swrlb:sin is not supported"),
        ("v(?x, ?n), add(?n, ?r, 1) -> out(?x, ?r)", "a value for ?r"),
        ("out(?x, ?n), add(?r, ?n, 1) -> out(?x, ?r)", "for ever"),
        ("v(?x, ?n), int(?n) -> out(?x, ?n)", "has no swrl:dataRange"),
        ("p(?x, ?y) -> SameAs(?x, ?y)", "not one of a class or a property"),
    ],
)
def test_a_rule_that_cannot_be_read_is_listed_with_the_reason(rule, reason):
    (ignored,) = owltemporal.load(project(rule)).check().ignored
    assert ignored.axiom.startswith("Rule:") and reason in ignored.reason


def test_a_rule_is_shown_as_written_where_its_built_in_fails():
    onto = project("v(?x, ?n), greaterThan(?n, 5) -> A(?x)")
    onto.a.v = ["seven"]
    (notice,) = owltemporal.load(onto).query("SELECT ?x { ?x a :A }").notices
    assert notice.startswith("In `Rule: :v(?x, ?n), swrlb:greaterThan(?n, 5) -> :A(?x)`, `?n > 5` fails in 1 row")


def test_a_project_states_a_rule_with_windows():
    from owltemporal.owlready import vocabulary

    onto = project()
    vocabulary(onto).rule[onto.B] = [f"PREFIX : <{EX}> RULE {{ ?x a :B }} WHERE {{ ONCE {{ ?x a :A }} }}"]
    onto.a.is_a.append(onto.A)
    assert rows(owltemporal.load(onto), f"SELECT ?x {{ ?x a <{EX}B> }}") == ["a"]


def random_project(rng):
    def rule():
        edges = [f"{rng.choice('pq')}({ends})" for ends in ("?x, ?y", rng.choice(["?y, ?z", "?z, ?y", "?x, ?z"]))]
        test = rng.choice([f"{rng.choice('ABC')}(?{rng.choice('xyz')})", "DifferentFrom(?x, ?z)", "SameAs(?x, ?z)"])
        return f"{', '.join(edges)}, {test} -> {rng.choice(['A(?x)', 'C(?z)', 'D(?y)', 'q(?x, ?z)', 'p(?z, ?x)'])}"

    onto = project(rule(), rule(), rule())
    onto.A.is_a.append(onto.q.some(onto.B))
    onto.C.equivalent_to.append(onto.q.some(onto.B))
    things = [onto.a, onto.b, onto.c]
    for _ in range(4):
        getattr(rng.choice(things), rng.choice("pq")).append(rng.choice(things))
    rng.choice(things).is_a.append(rng.choice([onto.A, onto.B]))
    return onto


@NEEDS_HERMIT[0]
def test_swrl_rules_entail_what_hermit_finds(tmp_path):
    for seed in range(8):
        random_project(random.Random(seed)).save(str(tmp_path / f"{seed}.owl"))
    names = (
        f"PREFIX : <{EX}> SELECT ?s ?p ?o {{ ?s ?p ?o VALUES ?o {{ :A :B :C :D :a :b :c }} VALUES ?s {{ :a :b :c }} }}"
    )
    for name, found in findings_in(tmp_path).items():
        expected = sorted(finding.replace(" a ", " type ").replace(":", "") for finding in found - {"consistent"})
        assert rows(owltemporal.load(tmp_path / name, strict=True), names) == expected, name
