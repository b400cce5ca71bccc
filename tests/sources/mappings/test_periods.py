"""The ends of mapped periods: exclusive ones, those before their start, and those that a BIND fails to give."""

import pytest

import owltemporal
from tests.sources.mappings.support import READINGS, mapped, notices
from tests.support import rows


def held(kb, at):
    return rows(kb, "SELECT ?s { ?s :value ?v }", at=at)


def binding(binds):
    return READINGS.removesuffix("}") + binds + "}"


def test_an_exclusive_end_hands_over_without_overlap():
    kb = mapped("name,value,from,to exclusive\na,1,2024-01-01,2024-02-01\nb,2,2024-02-01,\n")
    assert (held(kb, "2024-01-31"), held(kb, "2024-02-01"), notices(kb)) == (["a"], ["b"], "")


@pytest.mark.parametrize(
    "mapping", [binding("BIND(?toExclusive + 2 AS ?to)"), READINGS.replace("?value }", "?toExclusive }")]
)
def test_an_exclusive_end_is_an_ordinary_variable_beside_to_or_in_the_template(mapping):
    assert held(mapped("name,value,from,toExclusive\na,1,1,3\nb,1,4,9\n", mapping), 4) == ["a", "b"]


@pytest.mark.parametrize(("heading", "end"), [("to", "2023-03-01"), ("toExclusive", "2024-03-01")])
def test_backward_rows_are_an_error_unless_they_are_skipped(heading, end):
    table = f"name,value,from,{heading}\na,1,2024-01-01,2024-02-01\nb,2,2024-03-01,{end}\nc,3,2024-03-01,{end}\n"
    with pytest.raises(owltemporal.InputError, match=rf"t.csv, row 3: .*\({end}\).*2 such rows.*--lenient"):
        mapped(table)
    kb = mapped(table, lenient=True)
    assert rows(kb, "SELECT ?s { ONCE { ?s :value ?v } }") == ["a"]
    assert notices(kb).startswith("Skipped 2 rows whose period runs backwards. t.csv, row 3")
    assert "No fact" not in notices(kb)


def test_the_error_gives_both_ends():
    with pytest.raises(owltemporal.InputError, match=r"row 3: the period ends \(2\) before it starts \(3\)"):
        mapped("name,from,to,value\na,1,2,0\na,3,2,0")


def test_a_backward_record_is_named():
    mapping = "CONSTRUCT { ?s :value 1 } WHERE { ?s :start ?from ; :end ?to }"
    rdf = ":a :start 1 ; :end 2 . :b :start 5 ; :end 4 ."
    with pytest.raises(owltemporal.InputError, match=r"example.org/b>.*1 such record\b.*--lenient"):
        mapped(None, mapping, rdf)
    kb = mapped(None, mapping, rdf, lenient=True)
    assert held(kb, 2) == ["a"] and "Skipped 1 record" in notices(kb)


def test_an_end_that_is_the_day_of_the_start_is_not_backward():
    kb = mapped("name,value,from,to\na,1,2024-03-01T10:00:00,2024-03-01\nb,1,2024-03-01T10:00:00,\n")
    assert held(kb, "2024-03-01T23:00:00") == ["a", "b"]


@pytest.mark.parametrize(
    "binds",
    [
        'BIND(IF(?end = "now", 1/0, xsd:integer(SUBSTR(?end, 1, 4))) AS ?to)',
        'BIND(xsd:integer(SUBSTR(?end, 1, 4)) AS ?year) BIND(IF(STR(?end) = "now", 1/0, ?year) AS ?toExclusive)',
    ],
)
def test_a_failed_bind_never_opens_a_period(binds):
    table = "name,value,from,end\na,1,1980,1990-##\nb,1,1981,19x5\nc,1,1982,\nd,1,1983,now\ne,1,2000,2001-##\n"
    kb = mapped(table, binding(binds))
    assert held(kb, 2000) == ["c", "d", "e"]
    assert "1 row of t.csv (row 3), so left out" in notices(kb) and "19x5" in notices(kb)


def test_a_failed_bind_opens_no_period_over_rdf_but_a_missing_triple_does():
    mapping = "CONSTRUCT { ?s :value 1 } WHERE { ?s :start ?from OPTIONAL { ?s :end ?e } BIND(xsd:integer(?e) AS ?to) }"
    kb = mapped(None, mapping, ':a :start 1 ; :end "2" . :g { :b :start 1 ; :end "2?" } :c :start 3 .')
    assert held(kb, 3) == ["c"]
    assert 'the BIND of ?to fails: xsd:integer is given "2?"' in notices(kb)
