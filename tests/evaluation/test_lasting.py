"""Values that last until they are replaced. The family "lasting" of the conformance tests checks the semantics."""

import io
import random

import pytest

import owltemporal
from tests.reference.terms import PREFIXES
from tests.sources.endpoints.mock import Mock

HISTORY = "SELECT ?t ?s ?v { AT ?t { ?s :p ?v } }"
PERIODS = "SELECT ?s ?v ?from ?to { DURING ?from ?to { ?s :p ?v } }"
LOG = """
:p ot:lasts true .
:g1 ot:time 1 . :g1 { :a :p :x . :b :p :x }
:g2 ot:time 2 .
:g3 ot:time 3 . :g3 { :a :p :y }
:g4 ot:time 4 .
"""


def load(text, **options):
    return owltemporal.load(io.StringIO(PREFIXES + text), **options)


def shown(row):
    return " ".join(str(term).rsplit("/", 1)[-1] for term in row)


def rows(kb, query=PERIODS, **options):
    return sorted(map(shown, kb.query(PREFIXES + query, **options)))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (PERIODS, ["a x 1 2", "a y 3 4", "b x 1 4"]),
        ("SELECT ?s { ?s :p :x }", ["b"]),
        ("SELECT ?v { :a :p ?v }", ["y"]),
        ("SELECT ?s { ?s ?any :x }", ["b"]),
        ("SELECT ?v { :b ?any ?v }", ["x"]),
        ("SELECT ?s ?v FROM :g1 { ?s :p ?v }", ["a x", "b x"]),
        ("SELECT ?g { GRAPH ?g { :b :p :x } }", ["g1"]),
    ],
)
def test_every_kind_of_scan_sees_the_same_periods(query, expected):
    assert rows(load(LOG), query) == expected


def test_an_endpoint_is_not_narrowed_to_the_time_asked():
    with Mock(PREFIXES + LOG) as mock:
        assert rows(owltemporal.load(owltemporal.Endpoint(mock.url)), "SELECT ?s ?v { ?s :p ?v }") == ["a y", "b x"]


@pytest.mark.parametrize("query", ["SELECT ?v { :b :p ?v }", "SELECT DISTINCT ?v { ?s :p ?v }"])
def test_a_value_of_the_same_individual_replaces(query):
    assert rows(load(LOG + ":a owl:sameAs :b ."), query) == ["y"]


def test_a_period_of_one_point_neither_lasts_nor_replaces():
    kb = load(LOG + ":h ot:from 2 ; ot:to 2 . :h { :b :p :z }")
    expected = ["a x 1 2", "a y 3 4", "b x 1 4", "b z 2 2"]
    assert rows(kb) == expected
    assert rows(load(kb.export())) == expected


def test_a_value_lasts_through_the_gap_after_a_period():
    kb = load(":p ot:lasts 9 . :g ot:time 1 . :g { :a :p :x } :h ot:from 2 ; ot:to 4 . :i ot:from 20 . :i { :b :p :y }")
    expected = ["1 a x", "2 a x", "20 b y", "4 a x", "5 a x"]
    assert rows(kb, HISTORY) == expected
    assert rows(load(kb.export(entailed=True)), HISTORY) == expected


@pytest.mark.parametrize(("time", "expected"), [(9, ["x"]), (10, [])])
def test_a_value_goes_stale_after_the_last_point(time, expected):
    kb = load(":p ot:lasts 9 . :g ot:time 1 . :g { :a :p :x } :h ot:from 2 ; ot:to 4 .")
    assert rows(kb, "SELECT ?v { :a :p ?v }", at=time) == expected


def test_all_values_of_a_cell_hold_there_and_the_last_go_on():
    text = ":p ot:lasts true . :g ot:time 1 . :g { :a :p :x } :h ot:time 7 . :h { :a :p :y, :z } :i ot:time 25 ."
    assert rows(load(text, step=10)) == ["a x 0 0", "a y 0 20", "a z 0 20"]


def test_a_duration_follows_the_calendar():
    times = ("2024-01-31", "2024-02-28", "2024-02-29")
    text = ':p ot:lasts "P1M"^^xsd:duration . :g0 { :a :p :x }'
    text += "".join(f':g{n} ot:time "{time}"^^xsd:date .' for n, time in enumerate(times))
    assert rows(load(text)) == ["a x 2024-01-31 2024-02-28"]


def test_changes_to_the_store_move_the_ends():
    kb = load(LOG.replace(":p ot:lasts true .", ""))
    assert rows(kb) == ["a x 1 1", "a y 3 3", "b x 1 1"]
    kb.add(io.StringIO(PREFIXES + ":p ot:lasts true ."))
    assert rows(kb) == ["a x 1 2", "a y 3 4", "b x 1 4"]
    kb.add(io.StringIO(PREFIXES + ":b :p :z ."), time=2)
    kb.remove(":g3")
    assert rows(kb) == ["a x 1 4", "b x 1 1", "b z 2 4"]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        *((f":q ot:lasts {value} .", "must be true") for value in ("0", "-1", "1.5", ":x", '"soon"', '"PT0S"')),
        (":p ot:lasts 3 .", "more than one"),
        ("[] ot:lasts true .", "blank node"),
        ("rdf:type ot:lasts true .", "cannot stand on rdf:type"),
        (':q ot:lasts "PT1M"^^xsd:duration .', "times are integers"),
    ],
)
def test_a_bad_statement_is_refused_and_changes_nothing(statement, message):
    kb = load(LOG)
    with pytest.raises(owltemporal.InputError, match=message):
        kb.add(io.StringIO(f"{PREFIXES}@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> . {statement}"))
    assert rows(kb) == ["a x 1 2", "a y 3 4", "b x 1 4"]


def test_an_integer_is_refused_on_a_calendar():
    with pytest.raises(owltemporal.InputError, match="calendar times"):
        load(':p ot:lasts 3 . :g ot:time "2024-03-01"^^xsd:date .')


def test_an_explanation_shows_the_stated_time_and_the_period():
    text = str(load(LOG).explain(PREFIXES + "ASK { ONCE [2, 2] { :a :p :x } }"))
    assert "from 1 to 2, as stated at 1" in text


def test_there_is_no_standalone_query():
    with pytest.raises(owltemporal.UnsupportedError, match=":p ot:lasts true"):
        load(LOG).rewrite(PREFIXES + HISTORY, standalone=True)


@pytest.mark.parametrize("entailed", [False, True])
def test_a_dropped_fact_still_replaces_in_an_export(entailed):
    kb = load(LOG + ":p a owl:IrreflexiveProperty ; rdfs:subPropertyOf :q . :g2 { :b :p :b }")
    expected = ["a x 1 2", "a y 3 4", "b x 1 1"]
    assert rows(kb, semantics="iar") == expected
    assert rows(load(kb.export(keep="repair", entailed=entailed))) == expected


@pytest.mark.parametrize(
    ("semantics", "window", "limit"), [("iar", None, "true"), ("iar", None, 3), ("ar", 2, "true"), ("brave", 2, 3)]
)
@pytest.mark.slow
def test_a_watch_gives_the_rows_of_a_fresh_query(semantics, window, limit):
    rng, query = random.Random(4), PREFIXES + "SELECT ?s ?v { ?s :p ?v PREVIOUS { ?s :p ?v } }"
    axioms = f":p ot:lasts {limit} ; rdfs:domain :A . :A owl:disjointWith :B . :g ot:time 0 ."
    whole, current = load(axioms), set()
    watch = load(axioms).watch(query, semantics=semantics, window=window, expire=bool(window))
    for time in range(1, 25):
        # With a window, only a conflict at the last point is the same as in the whole history.
        clash = ":a a :B ." if time == 24 or (time == 5 and not window) else ""
        subject = "c" if time == 18 else rng.choice("ab")
        text = f"{PREFIXES} :{subject} :p :{rng.choice('xy')} . {clash}"
        whole.add(io.StringIO(text), time=time)
        current ^= {shown((change.row["s"], change.row["v"])) for change in watch.feed(io.StringIO(text), time)}
        assert sorted(current) == rows(whole, query, semantics=semantics)
