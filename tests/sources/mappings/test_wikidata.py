"""The ready mapping for Wikidata's statements, and dates that are known in part."""

import pytest

from tests.sources.mappings.support import mapped, notices, values
from tests.support import rows

WIKIDATA = """
PREFIX p: <http://www.wikidata.org/prop/> PREFIX ps: <http://www.wikidata.org/prop/statement/>
PREFIX pq: <http://www.wikidata.org/prop/qualifier/> PREFIX pqv: <http://www.wikidata.org/prop/qualifier/value/>
PREFIX wdt: <http://www.wikidata.org/prop/direct/> PREFIX wikibase: <http://wikiba.se/ontology#>
"""


def statement(value, rank="Normal", **times):
    """Each time is a date with its precision, under the name of its qualifier."""
    text = f":town p:P6 :s{value} . :s{value} ps:P6 :{value} ; wikibase:rank wikibase:{rank}Rank"
    for name, (date, precision) in times.items():
        time = f'"{date}T00:00:00Z"^^xsd:dateTime'
        text += f" ; pq:{name} {time} ; pqv:{name} [ wikibase:timeValue {time} ; wikibase:timePrecision {precision} ]"
    return text + " .\n"


def test_periods_have_their_stated_precision():
    data = [
        statement("a", P580=("1990-01-01", 9), P582=("1994-03-01", 10), P585=("1800-01-01", 9)),
        statement("b", P580=("1994-04-05", 11)),
        statement("c", P585=("1985-00-00", 9)),
        statement("d", P585=("1975-01-01", 8)),
        statement("e", P585=("0900-01-01", 7)),
        statement("f", P580=("-0500-01-01", 9), P582=("1000-01-01", 6)),
        statement("g", "Deprecated", P585=("1990-01-01", 9)),
        statement("h"),
        ":town wdt:P6 :b, :h .",
    ]
    kb = mapped(None, "wikidata", WIKIDATA + "".join(data))
    for date, holders in {
        "0800-12-31": "fh",
        "0801-01-01": "efh",
        "1000-12-31": "fh",
        "1969-12-31": "h",
        "1979-12-31": "dh",
        "1985-12-31": "ch",
        "1990-01-01": "ah",
        "1994-03-31": "ah",
        "1994-04-04": "h",
        "1994-04-05": "bh",
    }.items():
        assert rows(kb, "SELECT ?v { :town wdt:P6 ?v }", at=date) == list(holders), date
    assert "mapping" not in notices(kb)


def test_a_preferred_statement_wins():
    data = statement("a", P585=("1990-01-01", 9)) + statement("b", "Preferred", P585=("1990-01-01", 9))
    kb = mapped(None, "wikidata", f"{WIKIDATA} {data} wdt:P6 a owl:FunctionalProperty .")
    assert rows(kb, "SELECT ?v { ONCE { :town wdt:P6 ?v } }", semantics="ar") == ["b"]


def test_an_unknown_end_is_not_an_open_one():
    data = statement("a", P580=("1990-01-01", 9)) + statement("b", P580=("1990-01-01", 9)) + ":sb pq:P582 [] ."
    kb = mapped(None, "wikidata", WIKIDATA + data)
    assert rows(kb, "SELECT ?v { :town wdt:P6 ?v }") == ["a"] and "No readable time in 1 solution" in notices(kb)


@pytest.mark.parametrize(
    ("written", "time"),
    [
        ("1990-##-##", "1990"),
        ("1990-00-00", "1990"),
        ("+1990-00-00T00:00:00Z", "1990"),
        ("1990-05-##", "1990-05"),
        ("1990-05-XX", "1990-05"),
        ("1990-##-05", None),
        ("19##-##-##", None),
        ("0000-00-00", None),
        ("1999-00", None),
    ],
)
def test_dates_known_in_part(written, time):
    kb = mapped(f"name,time,value\na,{written},5\n")
    assert values(kb) == [f"{time} a 5"] if time else not rows(kb, "SELECT ?v { :a :value ?v }")
    assert ("No readable time" in notices(kb)) == (time is None)
    kb.export(keep="all")
