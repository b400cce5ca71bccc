"""OWL-Time means the same on a graph and in the ready mappings."""

import io

import pytest

import owltemporal
from owltemporal.errors import InputError
from tests.sources.support import PREFIXES, load

MARCH = '[ time:inXSDDate "2024-03-01"^^xsd:date ]'
NOON = '[ time:inXSDDateTimeStamp "2024-03-01T12:00:00Z" ]'
READING = ":o sosa:hasFeatureOfInterest :room ; sosa:observedProperty :heat ; sosa:hasSimpleResult 1"
MEMBER = ":s <https://w3id.org/tree#member> :m . :m :heat 1"


def period(start, end):
    return f'ot:from "{start}" ; ot:toExclusive "{end}"'


def stated(dataset):
    return dataset.stated_times.select("stated_start", "stated_end").rows()


@pytest.mark.parametrize(
    ("entity", "plain"),
    [
        ('time:inXSDgYear "-0300"^^xsd:gYear', 'ot:time "-0300"^^xsd:gYear'),
        ('time:inDateTime [ time:year "-0044"^^xsd:gYear ; time:month "--03"^^xsd:gMonth ]', 'ot:time "-0044-03"'),
        ("time:inDateTime [ time:year 2024 ; time:dayOfYear 61 ; time:hour 9 ]", 'ot:time "2024-03-01T09:00"'),
        (
            "time:inTimePosition [ time:hasTRS <http://dbpedia.org/resource/Unix_time> ; time:numericPosition 86400 ]",
            'ot:time "1970-01-02T00:00Z"',
        ),
        (f"time:hasBeginning {MARCH} ; time:hasEnd {NOON}", 'ot:from "2024-03-01" ; ot:to "2024-03-01T12:00Z"'),
        (
            f'time:hasBeginning {NOON} ; time:hasXSDDuration "PT1H"^^xsd:duration',
            period("2024-03-01T12:00Z", "2024-03-01T13:00Z"),
        ),
        (
            'time:hasBeginning [ time:inXSDDateTime "2024-03-01T00:00:00+01:00" ] ; time:hasXSDDuration "P1M"',
            period("2024-03-01T00:00+01:00", "2024-04-01T00:00+01:00"),
        ),
        (
            f"time:hasBeginning {MARCH} ; time:hasDuration [ time:numericDuration 1.5 ; time:unitType time:unitDay ]",
            period("2024-03-01", "2024-03-02T12:00"),
        ),
        (
            f"time:hasEnd {MARCH} ; time:hasDurationDescription [ time:days 2 ]",
            'ot:from "2024-02-29" ; ot:to "2024-03-01"',
        ),
        (
            "time:hasDateTimeDescription [ time:unitType time:unitWeek ; time:year 2024 ; time:week 10 ]",
            period("2024-03-04", "2024-03-11"),
        ),
        (
            "time:hasDateTimeDescription [ time:year 2024 ; time:week 10 ; time:dayOfWeek time:Friday ]",
            period("2024-03-08", "2024-03-09"),
        ),
        (
            "time:hasDateTimeDescription [ time:unitType time:unitWeek ; time:year 2024 ; time:week 10 ;"
            " time:dayOfWeek time:Friday ]",
            period("2024-03-04", "2024-03-11"),
        ),
    ],
)
@pytest.mark.sampled
def test_an_entity_is_read_alike_everywhere(entity, plain):
    expected = stated(load(f":g {plain} . :g {{ :room :heat 1 }}"))
    assert stated(load(f":g time:hasTime [ {entity} ] . :g {{ :room :heat 1 }}")) == expected
    assert stated(load(f"{READING} ; sosa:phenomenonTime [ {entity} ] .", mappings="sosa")) == expected


def test_a_member_of_an_event_stream_may_have_an_instant():
    dataset = load(f"{MEMBER} ; prov:generatedAtTime {MARCH} .", mappings="ldes")
    assert dataset.timeline.label(0) == "2024-03-01"


@pytest.mark.parametrize(
    "entity",
    [
        "time:inTimePosition [ time:hasTRS :geological ; time:numericPosition 66 ]",
        "time:inDateTime [ time:year 2024 ; time:day 3 ]",
        f"time:hasBeginning {NOON} ; time:hasEnd [ a time:Instant ]",
        f"time:hasBeginning {NOON} ; time:hasDuration [ time:numericDuration 0.5 ; time:unitType time:unitMonth ]",
    ],
)
def test_no_other_time_stands_in_for_one_that_cannot_be_read(entity):
    with pytest.raises(InputError, match="time of graph :g"):
        load(f":g ot:time [ {entity} ] .")
    dataset = load(f'{READING} ; sosa:resultTime "2025-01-01" ; sosa:phenomenonTime [ {entity} ] .', mappings="sosa")
    assert not dataset.timeline.dated
    assert "No readable time in 1 solution" in dataset.notices[0]


def test_graphs_of_a_stream_may_reuse_the_name_of_an_instant():
    graph = ':g{0} {{ {1}{0} ; sosa:phenomenonTime :now . :now time:inXSDDate "2024-03-0{0}" }}'
    dataset = load(graph.format(1, READING) + graph.format(2, READING), mappings="sosa")
    found = dataset.select("SELECT ?v ?t { GRAPH ?g { ?s <http://example.org/heat> ?v } ?g ?p ?t }").sort("v")
    assert [(value, time[1:11]) for value, time in found.rows()] == [("11", "2024-03-01"), ("12", "2024-03-02")]


def test_members_take_what_the_nearest_collection_states():
    data = """
        :all sosa:hasMember :visit ; sosa:hasFeatureOfInterest :house ; sosa:observedProperty :heat ;
            sosa:phenomenonTime 1 ; sosa:madeBySensor :logger .
        :visit sosa:hasMember :o1, :o2 ; sosa:hasFeatureOfInterest :room .
        :o1 sosa:hasSimpleResult 21 ; sosa:resultTime 7 .
        :o2 a sosa:Observation ; sosa:hasSimpleResult 22 ; sosa:phenomenonTime 2 ; sosa:hasFeatureOfInterest :hall .
        :log sosa:madeBySensor :logger ; sosa:resultTime 3 .
        :o3 sosa:isMemberOf :log ; sosa:observedProperty :heat ; sosa:hasSimpleResult 23 ."""
    kb = owltemporal.load(io.StringIO(PREFIXES + data), mappings="sosa")
    found = kb.query("SELECT ?t ?x ?v { AT ?t { ?x :heat ?v } } ORDER BY ?t")
    expected = [(1, "room", 21), (2, "hall", 22), (3, "logger", 23)]
    assert [(int(t), x.rpartition("/")[2], int(v)) for t, x, v in found] == expected
    assert load(data, mappings="sosa").notices == ()


def test_a_year_before_1_can_be_asked_for():
    data = ':g ot:from "-0600"^^xsd:gYear ; ot:to "-0050"^^xsd:gYear . :g { :a a :Town } :h ot:time "0100"^^xsd:gYear .'
    kb = owltemporal.load(io.StringIO(PREFIXES + data))
    assert len(kb.query("SELECT * { ?x a :Town }", at="-0300")) == 1
    for time in ('"-0300"', '"-0300"^^xsd:gYear'):
        assert len(kb.query(f"SELECT * {{ AT {time} {{ ?x a :Town }} }}")) == 1


def test_beside_a_time_the_ends_stay_ordinary_variables():
    flights = f":a :on {MARCH} ; :leaves :rome . :b :on [ time:hasBeginning {NOON} ] ; :leaves :oslo ."
    dataset = load(flights, mappings="CONSTRUCT { ?f :left ?from } WHERE { ?f :on ?time ; :leaves ?from }")
    assert dataset.select("SELECT ?o { GRAPH ?g { ?s ?p ?o } }").rows() == [("<http://example.org/rome>",)]
    assert "No readable time in 1 solution" in dataset.notices[0]
