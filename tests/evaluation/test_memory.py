"""Large joins are done in parts, or refused with the step that causes them."""

import pytest

import owltemporal
from owltemporal.evaluation import memory
from tests.support import load, rows

AXIOMS = ":Up owl:disjointWith :Down . :near owl:propertyChainAxiom ( :in [ owl:inverseOf :in ] ) ."
SNAPSHOTS = {
    time: "".join(f":s{n} :value {n * time % 7} ; :in :room{n % 2} ; a :Up ." for n in range(10)) + ":s1 a :Down ."
    for time in (1, 2)
}
FILTERED = "SELECT * { ?a :value ?x . ?b :value ?y FILTER(?x * ?y = 6) }"
PAIRS = "SELECT * { ?a :value ?x . ?b :in ?room }"


@pytest.fixture
def room_for(monkeypatch):
    def leave(count):
        monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
        monkeypatch.setattr(memory, "available_memory", lambda: count * memory.BYTES_PER_ROW)

    return leave


@pytest.mark.parametrize(
    "query",
    [
        FILTERED,
        "SELECT DISTINCT ?room { ?a a :Up ; :in ?room . ?b :value ?y }",
        "SELECT DISTINCT ?room { ?a :in ?room . ?b :value ?y } ORDER BY ?room",
        "SELECT * { ?a :value ?x OPTIONAL { ?b :value ?y FILTER(?x * ?y = 6) } }",
        "SELECT * { { ?a :value ?x } UNION { ?b :in :room0 } ?b :value ?y FILTER(?x * ?y = 6) }",
        "SELECT (COUNT(*) AS ?n) { ?a :value ?x . ?b :value ?y FILTER(?x * ?y = 6) }",
    ],
)
@pytest.mark.parametrize("semantics", ["iar", "all"])
def test_a_join_that_does_not_fit_gives_the_same_rows_in_parts(query, semantics, room_for):
    kb = load(AXIOMS, SNAPSHOTS)
    whole = rows(kb, query, semantics=semantics)
    room_for(60)
    assert whole and rows(kb, query, semantics=semantics) == whole


def test_a_join_that_nothing_shrinks_is_refused_with_its_patterns(room_for):
    kb = load(snapshots=SNAPSHOTS)
    room_for(60)
    with pytest.raises(owltemporal.LimitError, match="They need about") as raised:
        kb.query(PAIRS)
    assert type(raised.value) is owltemporal.LimitError
    assert all(part in str(raised.value) for part in ("join", ":value", ":in", "share a variable"))


def test_the_points_of_intervals_are_refused_before_they_are_listed(room_for):
    kb = load(":a a :A .", {1: "", 1000: ""}, step=1)
    room_for(500)
    with pytest.raises(owltemporal.LimitError, match=r"AT \?t would make 1,000 rows"):
        kb.query("SELECT * { AT ?t { ?s a :A } }")


def test_parts_have_a_limit_too(room_for, monkeypatch):
    room_for(60)
    monkeypatch.setattr(memory, "MAX_ROWS_IN_PARTS", 99)
    with pytest.raises(owltemporal.LimitError, match="even in parts"):
        load(snapshots=SNAPSHOTS).query(FILTERED)
