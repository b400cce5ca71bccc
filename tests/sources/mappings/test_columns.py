"""Tables in columns, copied or read in place, give what the same quads give in Oxigraph."""

import io
import random

import polars as pl
import pytest
from pyoxigraph import RdfFormat

import owltemporal
from owltemporal import InputError, UnsupportedError
from owltemporal.core.namespaces import RDF
from owltemporal.evaluation import relations
from owltemporal.knowledge_base import engine_of
from owltemporal.sources.fact_source import store_of
from owltemporal.sources.tables import cells as table_cells
from owltemporal.sources.tables.parquet import ParquetStack
from tests.sources.mappings.support import READINGS, mapped, notices, values
from tests.support import EX, PREFIXES, rows

AXIOMS = ':Up owl:disjointWith :Down . :Up rdfs:subClassOf :Seen . :Up :code "up" . :Down :code "down" .'
MAPPING = """CONSTRUCT { ?s :value ?value ; a ?class ; :note ?note } WHERE {
    BIND(IRI(CONCAT(STR(:), ?name)) AS ?s) BIND(?tick * 2 AS ?time)
    OPTIONAL { ?class :code ?state } FILTER(?state != "off") }"""
QUERIES = [
    "SELECT ?t ?s ?v { AT ?t { ?s :value ?v } }",
    "SELECT ?t ?s { AT ?t { HISTORICALLY [0, 2] { ?s :value ?v FILTER(?v > 0.3) } } }",
    "SELECT ?s ?v { ONCE [0, 2] { ?s :value ?v FILTER(?v <= 0.5 || ?v = 20) } }",
    "SELECT ?s (SUM(?v) AS ?sum) (MAX(?v) AS ?most) { AT ?t { ?s :value ?v } } GROUP BY ?s",
    "SELECT ?t ?p ?o { AT ?t { :s1 ?p ?o } }",
    "SELECT ?t ?s { AT ?t { ?s :value 0.5 ; a :Seen } }",
    "SELECT ?g ?s ?n { GRAPH ?g { ?s a :Up ; :note ?n } }",
    "SELECT ?s { ?s a owl:Thing }",
]


def readings(seed):
    choose = random.Random(seed)
    cells = [
        (f"s{choose.randrange(4)}", tick, choose.choice([choose.random(), choose.random(), 0.5, 20.0, 1e-7, None]))
        for tick in choose.choices(range(6), k=60)
    ]
    table = pl.DataFrame(cells, ["name", "tick", "value"], orient="row")
    states = pl.Series([choose.choice(["up", "up", "down", "off", None]) for _ in cells])
    state = pl.when(pl.col("tick") == 3).then(pl.lit("off")).otherwise(states)  # so that time is no point
    return table.with_columns(state=state, note=pl.col("name") + "!", unused=pl.lit([1]))


def in_oxigraph(kb):
    source = engine_of(kb).state.dataset.source
    quads = store_of(source.all_quads(), source.graph_names()).dump(format=RdfFormat.TRIG)
    return owltemporal.load(io.StringIO(PREFIXES + quads.decode()))


@pytest.fixture
def parquet(tmp_path):
    readings(0).write_parquet(tmp_path / "t.parquet", row_group_size=10)
    return tmp_path / "t.parquet"


@pytest.mark.parametrize("way", ["coded", "floats", "in place"])
@pytest.mark.sampled
def test_answers_and_rows_are_the_same_every_way(parquet, monkeypatch, way):
    plain = mapped(parquet, MAPPING, AXIOMS)
    reference = in_oxigraph(plain)
    expected = [rows(reference, query, semantics="all") for query in QUERIES]
    conflicts = str(plain.check()).partition("Conflicts (")[2]
    monkeypatch.setattr(relations, "_MOST_MERGED_IN_VAIN", 0)
    monkeypatch.setattr(relations, "_MOST_MERGED_AT_FIRST", 0)
    if way == "floats":
        monkeypatch.setattr(table_cells, "_FEWEST_VARIED_FLOATS", 4)
        monkeypatch.setattr("owltemporal.expressions.evaluator.FEW_ROWS", 0)
    kb = mapped(parquet, MAPPING, AXIOMS, in_place=way == "in place")
    if way == "floats":
        assert engine_of(kb).state.dataset.source.scan((None, [f"<{EX}value>"], None))["o"].dtype == pl.Float64
    if way != "in place":
        parquet.unlink()
    for query, rows_of_query in reversed(list(zip(QUERIES, expected, strict=True))):
        assert rows_of_query and rows(kb, query, semantics="all") == rows_of_query, query
    assert "t.parquet, row" in conflicts and str(kb.check()).endswith(conflicts)


def test_in_place_reads_only_what_a_query_needs(parquet, monkeypatch):
    kb, read, original = mapped(parquet, MAPPING, in_place=True), [], ParquetStack.read
    monkeypatch.setattr(ParquetStack, "read", lambda *arguments: read.append(original(*arguments)) or read[-1])
    assert rows(kb, "SELECT ?s ?v { ?s :value ?v }", at=4)
    assert {*pl.concat(read)["tick"]} == {2} and not {"note", "unused"} & {*pl.concat(read).columns}
    kb = mapped(parquet, MAPPING.partition("OPTIONAL")[0].replace("a ?class ;", "") + "}", in_place=True)
    assert rows(kb, "SELECT ?v { ONCE { :s1 :value ?v } }")
    assert {*read[-1]["name"]} == {"s1"}


def test_in_place_keeps_the_rows_of_every_source(tmp_path):
    table = pl.DataFrame({"name": ["a", "b"], "time": 1, "value": [1, 2], "meter": ["x", "y"]})
    table.write_parquet(path := tmp_path / "t.parquet")
    mapping = """CONSTRUCT { ?s :value ?value } WHERE {
        BIND(IRI(CONCAT(STR(:), ?name)) AS ?s) BIND(IRI(CONCAT(STR(:), ?meter)) AS ?ot_source) }"""
    assert values(mapped(path, mapping, in_place=True)) == ["1 a 1", "1 b 2"]


@pytest.mark.parametrize("most_kept", [0, 500_000])
def test_in_place_maps_a_triple_once_for_all_its_classes(parquet, monkeypatch, most_kept):
    monkeypatch.setattr("owltemporal.sources.mappings.in_place._MOST_KEPT_FACTS", most_kept)
    source, copied = (
        engine_of(mapped(parquet, MAPPING, AXIOMS, in_place=way)).state.dataset.source for way in (True, False)
    )
    read, original = [], ParquetStack.read
    monkeypatch.setattr(ParquetStack, "read", lambda *arguments: read.append(original(*arguments)) or read[-1])
    up, down = ((None, [str(RDF.type)], [f"<{EX}{name}>"]) for name in ("Up", "Down"))
    for pattern in (up, down, (None, [f"<{EX}value>"], None), up, down):
        assert {*source.scan(pattern).rows()} == {*copied.scan(pattern).rows()} != set()
    assert len(read) == (1 if most_kept else 3)  # with no room, only the last scan is kept
    assert [source.count(up), source.count(down)] == [copied.count(up), copied.count(down)]
    parquet.unlink()
    with pytest.raises(InputError, match="has changed or gone"):
        source.scan(up)


def test_in_place_refuses_what_it_cannot_do(parquet):
    kb = mapped(parquet, MAPPING, in_place=True)
    with pytest.raises(InputError, match="in place"):
        kb.add(f"<{EX}a> a <{EX}Up> .")
    with pytest.raises(UnsupportedError, match="blank nodes"):
        mapped(parquet, "CONSTRUCT { [] :value ?value } WHERE { }", in_place=True)
    with pytest.raises(UnsupportedError, match="BINDs alone"):
        mapped(parquet, "CONSTRUCT { :a :value ?value } WHERE { ?time :code ?state }", in_place=True)
    assert "has no effect" in notices(mapped("name,time,value\na,1,2\n", in_place=True))
    readings(1).head(5).write_parquet(parquet)
    with pytest.raises(InputError, match="has changed or gone"):
        values(kb)


def test_in_place_reports_bad_times_when_it_loads(tmp_path):
    table = pl.DataFrame({"name": "a", "value": [1, 2, 3, 4], "from": [1, 5, 5, None], "to": [2, 3, 3, None]})
    table.write_parquet(path := tmp_path / "t.parquet")
    with pytest.raises(InputError, match=r"row 2: .* 2 such rows"):
        mapped(path, in_place=True)
    assert notices(mapped(path, in_place=True, lenient=True)) == notices(mapped(path, lenient=True))


def test_a_knowledge_base_of_tables_can_be_changed():
    def table(time, *numbers):
        return pl.DataFrame({"name": "a", "time": time, "value": numbers})

    def statements():
        found = engine_of(kb).state.dataset.source.statements((None, [f"<{EX}value>"], None))
        return sorted(found.select("o", "input", "row").rows(), key=str)

    kb = mapped("name,time,value\na,1,1\na,2,2\na,2,2\na,3,3\n")
    graph = "<urn:owltemporal:mapped:t.csv;time={}>".format
    assert values(kb) == ["1 a 1", "2 a 2", "3 a 3"]
    kb.add(PREFIXES + ":a :value 2, 7 .", graph=graph(2))
    kb.add(table(4, 4, 4))
    kb.add(table(0, 5).drop("time"), time=5)
    assert values(kb) == ["1 a 1", "2 a 2", "2 a 7", "3 a 3", "4 a 4", "5 a 5"]
    assert rows(kb, f"SELECT ?v ?w {{ GRAPH {graph(2)} {{ :a :value ?v, ?w }} FILTER(?v < ?w) }}") == ["2 7"]
    kb.remove(graph(3), before=2)
    expected = ["2 a 2", "2 a 7", "4 a 4", "5 a 5"]
    assert values(kb) == values(in_oxigraph(kb)) == expected
    second = statements()[4][1]
    assert second.startswith("frame ")
    of_frames = [("4", "the frame", 1), ("4", "the frame", 2), ("5", second, 1)]
    assert statements() == [("2", "t.csv", 3), ("2", "t.csv", 4), *of_frames, ("7", None, None)]
    with pytest.raises(InputError, match="integer time"):
        kb.add(table("2024-01-01", 9))
    assert values(kb) == expected


@pytest.mark.parametrize("is_durable", [False, True])
@pytest.mark.parametrize("given_as", [lambda frame: frame, lambda frame: io.StringIO(frame.write_csv())])
def test_tables_without_a_file_count_once_each_for_a_majority(tmp_path, given_as, is_durable):
    def says(source, value):
        return given_as(pl.DataFrame({"name": "a", "time": 1, "value": value, "by": source}))

    def sure():
        return rows(kb, "SELECT ?v { :a :value ?v }", semantics="sure", prefer="majority")

    axiom = PREFIXES + ":value a owl:FunctionalProperty ."
    if is_durable:
        kb = owltemporal.open(tmp_path / "store", create=True, mappings=READINGS)
        kb.add([axiom, says("x", 1)])
    else:
        kb = owltemporal.load(io.StringIO(axiom), says("x", 1), mappings=READINGS)
    with kb:
        kb.add(says("y", 2))
        kb.add(says("x", 1))
        assert sure() == []
        kb.add(says("y", 2))
        assert sure() == []
        kb.add(says("z", 2))
        assert sure() == ["2"]
        kb.add([says("v", 1), says("w", 1)])
        assert sure() == ["1"]


def test_a_frame_is_known_again_among_others():
    def says(value, **more):
        return pl.DataFrame({"name": "a", "time": 1, "value": value, **more})

    odd = {"list": [["a"]], "struct": [{"a": 1}], "null": [None], "object": pl.Series([range(3)], dtype=pl.Object)}
    kb = owltemporal.load(io.StringIO(PREFIXES), says(1), mappings=READINGS)
    for frames in ([says(2, **odd)], [says(2, **odd), says(1), says(3), says(3)], [says(3)]):
        kb.add(frames)
    found = engine_of(kb).state.dataset.source.statements((None, [f"<{EX}value>"], None))
    assert sorted(found.unique(["input", "row"])["o"]) == ["1", "2", "3", "3"]


def test_a_table_may_state_axioms_and_date_other_graphs():
    axioms = "CONSTRUCT { ?c rdfs:subClassOf :Top . :g :day ?day } WHERE { BIND(IRI(CONCAT(STR(:), ?name)) AS ?c) }"
    kb = mapped("name,day\nLow,2024-03-01\n", axioms, ":g { :x a :Low }")
    assert rows(kb, "SELECT ?t ?x { AT ?t { ?x a :Top } }") == ["2024-03-01 x"]


def test_a_table_in_several_chunks_keeps_its_rows_and_notices():
    table = readings(0).drop("unused").with_columns(pl.col("name").replace("s2", None))
    chunked = pl.concat(table.iter_slices(7), rechunk=False)
    failing = MAPPING.replace("?tick * 2", "12 / ?tick * 5").replace(":note ?note", ":note ?tick")
    for mapping in (MAPPING, failing):
        whole, in_chunks = mapped(table, mapping, AXIOMS), mapped(chunked, mapping, AXIOMS)
        assert "No fact from" in notices(whole) and notices(in_chunks) == notices(whole)
        assert rows(in_chunks, QUERIES[0], semantics="all") == rows(whole, QUERIES[0], semantics="all")


@pytest.mark.parametrize("graph_comes_first", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_large_addition_may_date_the_graphs_of_another(monkeypatch, graph_comes_first):
    monkeypatch.setattr("owltemporal.store.changes.MOST_QUADS_LISTED", 0)
    dating = "CONSTRUCT { :g <http://www.w3.org/ns/prov#generatedAtTime> ?day } WHERE {}"
    kb = mapped(None, dating, ":x a :Thing .")
    additions = [PREFIXES + ":g { :x a :Low }", pl.DataFrame({"day": ["2024-03-01"]})]
    for data in additions if graph_comes_first else additions[::-1]:
        kb.add(data)
    assert rows(kb, "SELECT ?t ?x { AT ?t { ?x a :Low } }") == ["2024-03-01 x"]
