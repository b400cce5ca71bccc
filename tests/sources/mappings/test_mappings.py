"""What mappings mean, over tables and over RDF."""

import io
import json

import polars as pl
import pytest
from pyoxigraph import Store

import owltemporal
from owltemporal import InputError, QuerySyntaxError, UnsupportedError
from tests.shared import SHARED, needs_data, needs_shared
from tests.sources.mappings.support import READINGS, mapped, notices, values
from tests.support import PREFIXES, rows

SOSA = "@prefix sosa: <http://www.w3.org/ns/sosa/> . @prefix time: <http://www.w3.org/2006/time#> ."
SHARED_DATA = SHARED / "data"


def test_periods_and_priorities():
    table = "name,from,to,value,priority\na,1,2,x,\na,2,,y,5\nb,,3,z,"
    kb = mapped(table, rdf=":value a owl:FunctionalProperty .")
    found = rows(kb, "SELECT ?t ?s ?v { AT ?t { ?s :value ?v } }", semantics="ar")
    assert found == ["1 b z", "2 a y", "2 b z", "3 a y", "3 b z"]


def test_without_a_time_the_facts_are_timeless():
    kb = mapped("name,value\na,1")
    assert rows(kb, "SELECT ?s { ?s :value 1 }") == ["a"]
    assert "hold at all times" in notices(kb)


def test_a_bind_may_replace_a_column():
    mapping = READINGS.replace("AS ?s)", 'AS ?s) BIND(CONCAT(STR(?date), " ", ?time) AS ?time)')
    assert values(mapped("name,date,time,value\na,13.3.2024,9:30,1", mapping)) == ["2024-03-13T09:30:00+00:00 a 1"]


def test_an_empty_cell_matches_nothing():
    mapping = "CONSTRUCT { ?s :value ?value } WHERE { ?s :code ?code }"
    kb = mapped("code,time,value\n1.50,1,x\n,1,y", mapping, ":a :code 1.5 . :b :code 2 .")
    assert values(kb) == ["1 a x"]


def test_each_table_gets_the_mappings_that_fit():
    other = "CONSTRUCT { :c :value ?amount } WHERE {}"
    frames = (
        pl.DataFrame({"name": ["a"], "time": [1], "value": [2]}),
        pl.DataFrame({"amount": [3], "time": [2]}),
    )
    assert values(owltemporal.load(io.StringIO(PREFIXES), *frames, mappings=[other, READINGS])) == ["1 a 2", "2 c 3"]


def test_cells_stay_text():
    cells = ['") } SERVICE <urn:x> { (', "a\\", "x> <y", "line\nbreak\t\x00", "<urn:x-rdf12:0>"]
    frame = pl.DataFrame({"value": cells, "time": 1})
    kb = mapped(
        frame,
        "CONSTRUCT { :a :value ?v . ?iri a :Bad } { BIND(SUBSTR(?value, 1) AS ?v) BIND(IRI(?value) AS ?iri) }",
    )
    assert sorted(str(row.v) for row in kb.query("SELECT ?v { :a :value ?v }")) == sorted(cells)
    assert rows(kb, "SELECT ?s { ?s a :Bad }") == []


def test_blank_nodes_are_new_for_each_row_and_those_of_the_sources_are_kept():
    mapping = "CONSTRUCT { ?s :has [ :value ?value ] } WHERE { ?s :code ?code }"
    kb = mapped("code,time,value\n1,1,x\n1,1,y", mapping, "[] :code 1 .")
    assert rows(kb, "SELECT (COUNT(DISTINCT ?n) AS ?c) { ?s :code 1 ; :has ?n }") == ["2"]


def test_records_stay_beside_their_facts():
    mapping = "CONSTRUCT { ?s :value ?v } WHERE { [] :of ?s ; :was ?v ; :when ?time }"
    kb = mapped(None, mapping, ":r :of :a ; :was 5 ; :when 1 . :g { :r :of :b ; :was 6 ; :when 2 }")
    assert values(kb) == ["1 a 5", "2 b 6"]
    assert rows(kb, "SELECT ?v { :r :was ?v }") == ["5", "6"]


@pytest.mark.parametrize(
    "pattern",
    [
        "?s :value ?v {| :at ?time |}",
        "?s :value ?v ~ ?r . ?r :at ?time",
        "<< ?s :value ?v >> :at ?time",
        "?r rdf:reifies <<( ?s :value ?v )>> ; :at ?time",
        "?r rdf:reifies ?t ; :at ?time BIND(SUBJECT(?t) AS ?s) BIND(OBJECT(?t) AS ?v)",
    ],
)
def test_an_annotated_triple_moves_to_its_time(pattern):
    data = ":a :value 1 {| :at 1 |} , 2.50 {| :at 2 |} . :b :value 0 ."
    kb = mapped(None, f"CONSTRUCT {{ ?s :value ?v }} WHERE {{ {pattern} }}", data)
    assert values(kb) == ["1 a 1", "1 b 0", "2 a 2.5", "2 b 0"]


def test_a_timeless_fact_stays_so_when_a_record_repeats_it():
    mapping = "CONSTRUCT { ?s :value 0 } WHERE { [] :of ?s ; :when ?time }"
    kb = mapped(None, mapping, ":a :value 0 . [] :of :a ; :when 1 . [] :of :b ; :when 2 .")
    assert values(kb) == ["1 a 0", "2 a 0", "2 b 0"]


def test_sosa():
    data = f"""{SOSA}
        [] sosa:hasFeatureOfInterest :a ; sosa:observedProperty :value ; sosa:hasSimpleResult 1 ;
           sosa:resultTime "2024-03-09"^^xsd:date ; sosa:phenomenonTime [ time:inXSDDate "2024-03-01"^^xsd:date ] .
        [] sosa:madeBySensor :s ; sosa:observedProperty :value ; sosa:hasResult :warm ; sosa:phenomenonTime
           [ time:hasBeginning [ time:inXSDDate "2024-03-01" ] ; time:hasEnd [ time:inXSDDate "2024-03-02" ] ] .
        [] a sosa:Observation ; sosa:hasSimpleResult 3 ; sosa:resultTime "2024-03-05"^^xsd:date ."""
    kb = mapped(None, "sosa", data)
    assert values(kb) == ["2024-03-01 a 1", "2024-03-01 s warm", "2024-03-02 s warm"]
    assert "No fact from 1 solution" in notices(kb)
    with pytest.raises(InputError, match="--map sosa"):
        values(mapped(None, None, data))


def test_ldes_dates_versions_that_arrive_out_of_order():
    data = """@prefix ldes: <https://w3id.org/ldes#> . @prefix tree: <https://w3id.org/tree#> .
        :stream ldes:timestampPath :in ; ldes:versionTimestampPath :at ; ldes:versionOfPath :of ; tree:member :v, :w .
        :v :of :a ; :at 1 ; :in 9 ; :value 5 . :w :of :a ; :at 2 ; :in 8 ; :value 6 ."""
    assert values(mapped(None, "ldes", data)) == ["1 a 5", "2 a 6"]


def test_ldes():
    data = """@prefix ldes: <https://w3id.org/ldes#> . @prefix tree: <https://w3id.org/tree#> .
        :stream ldes:timestampPath :at ; ldes:versionOfPath :of ; tree:member :a1, :a2, :event, :b1 .
        :a1 :of :a ; :at 1 ; :value 5 . :a2 :of :a ; :at 2 ; :value 6 . :event :at 2 ; :value 7 .
        :b1 :of :b ; :at 3 . :b1 { :b :value 8 }"""
    kb = mapped(None, "ldes", data)
    assert values(kb) == ["1 a 5", "2 a 6", "2 event 7", "3 b 8"]
    assert "at all times" not in notices(kb)


@pytest.mark.parametrize("place", [{"time": 9}, {"time": 9, "graph": "urn:x:batch"}])
def test_a_pattern_with_graph_finds_the_records_that_are_added_as_a_snapshot(place):
    data = """@prefix : <http://example.org/> . @prefix ldes: <https://w3id.org/ldes#> .
        :stream ldes:timestampPath :at ; ldes:versionOfPath :of ; <https://w3id.org/tree#member> :a1 .
        :a1 :of :a ; :at 1 ; :value 5 ."""
    kb = mapped(None, "ldes", "")
    kb.add(data, **place)
    assert values(kb) == ["1 a 5"]


@pytest.mark.parametrize(
    ("mapping", "error", "message"),
    [
        ("CONSTRUCT { ?s ?p ?o } WHERE { SERVICE SILENT <urn:x> { ?s ?p ?o } }", UnsupportedError, "SERVICE"),
        ("CONSTRUCT { ?s ?p ?o } WHERE { ?s ?p ?o {| ?a ?b } SERVICE <urn:x> { |} }", QuerySyntaxError, "line 1"),
        ("CONSTRUCT { ?s ?p ?o } WHERE { ONCE { ?s ?p ?o } }", UnsupportedError, "temporal"),
        ("CONSTRUCT { ?s ?p ?o } WHERE {\n?s ?p }", QuerySyntaxError, "line 2"),
        ("CONSTRUCT { :a :b ?o } WHERE { BIND(:f(1) AS ?o) }", UnsupportedError, "function"),
        ("soza", InputError, "no mapping 'soza'"),
    ],
)
def test_refusals(mapping, error, message):
    with pytest.raises(error, match=message):
        mapped(None, mapping)


def test_a_live_store_is_not_mapped_in_part():
    with pytest.raises(UnsupportedError, match="in place"):
        owltemporal.load(Store(), mappings="sosa")


def test_check_and_explain_name_the_rows():
    kb = mapped("name,time,value\na,1,1.50\nb,1,0\na,1,2\na,1,1.5", rdf=":value a owl:FunctionalProperty .")
    report, explanation = kb.check(), kb.explain("SELECT ?s { ?s :value 0 }", semantics="ar")
    assert "in t.csv, rows 2 and 5" in str(report) and "in t.csv, row 4" in str(report)
    facts = json.loads(report.serialize(format="json"))["conflicts"][0]["facts"]
    assert [origin for fact in facts for origin in fact["origins"]] == [{"file": "t.csv", "row": n} for n in (2, 5, 4)]
    assert "in t.csv, row 3" in str(explanation)
    assert '"origins"' in explanation.serialize(format="json").decode()


def test_additions_are_mapped_and_exports_load_back():
    kb = mapped(None, "CONSTRUCT { ?s :value ?value } WHERE { ?s :code ?code }", ":a :code 1 .")
    kb.add(pl.DataFrame({"code": [1], "time": [1], "value": [5]}))
    kb.add(pl.DataFrame({"code": [1], "value": [6]}), time=2)
    assert values(kb) == values(owltemporal.load(io.StringIO(kb.export()))) == ["1 a 5", "2 a 6"]


@needs_shared
def test_the_storms_table_gives_the_answers_of_the_graphs():
    mapping = """CONSTRUCT { ?storm a ?class } WHERE {
        BIND(IRI(CONCAT(STR(:), ?name, STR(?year))) AS ?storm)
        VALUES (?status ?class) {
          ("tropical storm" :TropicalStorm) ("hurricane" :Hurricane) ("tropical depression" :TropicalDepression)
          ("extratropical" :Extratropical) ("other low" :OtherLow) ("disturbance" :Disturbance)
          ("subtropical storm" :SubtropicalStorm) ("subtropical depression" :SubtropicalDepression)
          ("tropical wave" :TropicalWave) }
        BIND(CONCAT(STR(?year), "-", STR(?month), "-", STR(?day), " ", STR(?hour), ":00") AS ?time) }"""
    folder, query = SHARED_DATA / "storms", "SELECT ?s { ONCE { ?s a :TropicalStorm NEXT { ?s a :Hurricane } } }"
    kb = owltemporal.load(folder / "ontology.ttl", folder / "storms.csv", mappings=mapping, step="P1D")
    assert [len(kb.query(query, semantics=name)) for name in ("sure", "likely", "possible")] == [67, 165, 329]
    assert rows(kb, query, semantics="all") == rows(owltemporal.load(folder, step="P1D"), query, semantics="all")


@needs_data("stream-riverbench")
def test_observations_that_reuse_their_names_are_kept_apart():
    kb = owltemporal.load(SHARED_DATA / "stream-riverbench/assist-iot-weather-graphs", mappings="sosa")
    humidity = "<https://assist-iot.eu/pilot2_rdf/prop/site_outside/humidity>"
    assert len(kb.query(f"SELECT ?t ?v {{ AT ?t {{ ?site {humidity} ?v }} }}")) == 5
