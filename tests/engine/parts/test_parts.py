"""Queries under a memory limit: what is merged, what each source reads, what is refused, and the command."""

import logging
import random
import re

import polars as pl
import pyoxigraph
import pytest
import rdflib

import owltemporal
from owltemporal.cli import main
from owltemporal.engine.parts.merging import Merger
from owltemporal.engine.parts.resources import BYTES_PER_FACT, read_memory_limit
from owltemporal.knowledge_base import engine_of
from owltemporal.output.formats import STREAMED
from owltemporal.sources.parts import Part, PartSource
from tests.engine.parts.support import outcome, outcome_in_parts, splits_of

PREFIXES = """@prefix : <http://example.org/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix ot: <https://w3id.org/owltemporal#> .
"""
MAPPING = """PREFIX : <http://example.org/>
CONSTRUCT { ?s :temp ?value } WHERE { BIND(IRI(CONCAT(STR(:), ?sensor)) AS ?s) }"""
RS = rdflib.Namespace("http://www.w3.org/2001/sw/DataAccess/tests/result-set#")
WARM = "SELECT ?s ?t { AT ?t { HISTORICALLY [0, 1] { ?s :temp ?v FILTER(?v > 2) } } }"


def plant():
    """Twelve sensors in three rooms. Some have two readings at once, and the first has two names."""
    rng = random.Random(1)
    text = PREFIXES + ":temp a owl:FunctionalProperty . :s0 owl:sameAs :alias .\n"
    text += "".join(f":s{n} :in :room{n % 3} ; :near :s{n ^ 1} .\n" for n in range(12))
    for time in range(8):
        readings = [(f"s{n}", rng.randrange(6)) for n in [*range(12), *rng.sample(range(12), 3)]] + [("alias", 4)]
        text += f":g{time} ot:time {time} . :g{time} {{ {' '.join(f':{s} :temp {v} .' for s, v in readings)} }}\n"
    return text


@pytest.fixture(scope="module")
def trig(tmp_path_factory):
    path = tmp_path_factory.mktemp("plant") / "plant.trig"
    path.write_text(plant())
    return path


@pytest.fixture(scope="module")
def kb(trig):
    return owltemporal.load(trig)


@pytest.fixture
def splits(caplog):
    """The number of parts of each query that has been split so far."""
    caplog.set_level(logging.DEBUG, "owltemporal")
    return lambda: list(map(int, re.findall(r"Split by .* into (\d+) parts", caplog.text)))


def limit_of(facts):
    return facts * BYTES_PER_FACT


@pytest.mark.parametrize(
    ("text", "semantics"),
    [
        ("SELECT ?s { ?s :temp ?v } ORDER BY DESC(?v) LIMIT 5 OFFSET 2", "all"),
        ("SELECT ?s ?confidence { ?s :temp ?v } ORDER BY ?confidence LIMIT 5", "all"),
        ("SELECT ?v { ?s :temp ?v }", "iar"),
        ("SELECT ?t ?v { AT ?t { ?s :temp ?v } } ORDER BY ?confidence DESC(?t) LIMIT 30", "all"),
        ("SELECT ?t { AT ?t { ONCE [0, 1] { ?s :temp 5 } } }", "iar"),
        ("SELECT ?r (COUNT(*) AS ?n) (AVG(?v) AS ?m) (MAX(?v) AS ?x) { ?s :in ?r ; :temp ?v } GROUP BY ?r", "all"),
        ("SELECT ?t (SUM(?v) AS ?n) { AT ?t { ?s :temp ?v } } GROUP BY ?t HAVING (COUNT(DISTINCT ?v) > 3)", "iar"),
        ("SELECT (COUNT(*) AS ?n) (AVG(?v) AS ?m) (MIN(?v) AS ?x) { ?s :temp ?v FILTER(?v > 9) }", "ar"),
        ("SELECT (COUNT(DISTINCT *) AS ?n) (SUM(?w) AS ?m) { ?s :in ?r OPTIONAL { ?s :temp ?w } }", "iar"),
        ("SELECT ?s (GROUP_CONCAT(?v) AS ?all) { ?s :temp ?v } GROUP BY ?s", "brave"),
        ("SELECT ?s { ?s :in ?r FILTER NOT EXISTS { ?s :temp ?v FILTER(?v > 2) } }", "ar"),
        ("SELECT ?s ?u { ?s :temp ?v . :alias :temp ?u FILTER(?v < ?u) }", "all"),
        ("ASK { ?s :temp 5 }", "all"),
    ],
)
@pytest.mark.sampled
def test_rows_are_merged_by_the_query(kb, text, semantics):
    assert_same_in_parts(kb, text, semantics)


def assert_same_in_parts(kb, text, semantics):
    expected = outcome(lambda: kb.query(text, semantics=semantics))
    split = next(split for split in splits_of(kb, text, semantics, 2) if split.anchor == "?s")
    assert outcome_in_parts(kb, text, semantics, split) == expected


@pytest.mark.parametrize("keys", ["", "?v", "?s"])
def test_totals_over_all_times_are_split(kb, keys):
    totals = "(COUNT(*) AS ?n) (AVG(?v) AS ?mean) (MAX(?t) AS ?last)"
    text = f"SELECT {keys} {totals} {{ AT ?t {{ ?s :temp ?v }} }} {keys and 'GROUP BY'} {keys}"
    assert_same_in_parts(kb, text, "iar")


def test_an_aggregate_that_fails_in_a_part_is_told_of_once(kb):
    with pytest.warns(owltemporal.Notice) as notices:
        kb.query("SELECT (AVG(?r) AS ?m) { ?s :in ?r ; :temp ?v }", semantics="iar", memory_limit=limit_of(80))
    (notice,) = (str(one.message) for one in notices if "fails" in str(one.message))
    assert notice.startswith("`AVG(?r)` fails") and "from one of" in notice


@pytest.mark.parametrize(
    "text",
    [
        WARM,
        "SELECT ?a ?b ?t { ?a :near ?b AT ?t { ?a :temp ?v . ?b :temp ?v } }",  # by components
        "SELECT ?v ?t { AT ?t { :s3 :temp ?v } }",  # just one individual is read
        "CONSTRUCT { ?s a :Warm } { ?s :temp 4 }",
        "SELECT ?s ?t { ?s :in :room1 AT ?t { FILTER NOT EXISTS { ?s :temp ?v FILTER(?v > 1) } } }",
        "SELECT ?s { ?s :in ?r FILTER EXISTS { ONCE [0, 2] { FILTER NOT EXISTS { ?s :temp ?v FILTER(?v > 1) } } } }",
    ],
)
def test_a_limit_splits_a_query(kb, splits, text):
    expected = kb.query(text, semantics="ar", memory_limit="1GB").serialize(format="tsv")
    assert not splits()
    found = kb.query(text, semantics="ar", memory_limit=limit_of(60)).serialize(format="tsv")
    assert found == expected and len(found.splitlines()) > 1
    assert (splits() == [1]) if ":s3" in text else (splits()[0] > 1)


def test_an_outer_variable_that_may_be_unbound_is_tested_against_all_facts(kb):
    text = "SELECT ?s ?t { { ?s :in :room1 } UNION { } AT ?t { FILTER NOT EXISTS { ?s :temp 5 } } }"
    assert not any(
        split.layout.places.get(("<http://example.org/temp>", None)) for split in splits_of(kb, text, "iar", 2)
    )


@pytest.mark.parametrize("kind", ["columns", "in place", "store"])
def test_every_source_is_split(tmp_path, splits, kind):
    number = pl.int_range(120)
    rows = pl.select(sensor=pl.format("s{}", number % 12), time=number // 12 % 7, value=number * 7 % 5)
    rows.write_parquet(table := tmp_path / "readings.parquet")
    (axioms := tmp_path / "axioms.ttl").write_text(PREFIXES + ":temp a owl:FunctionalProperty .")
    if kind == "store":
        kb = owltemporal.open(tmp_path / "store", create=True, mappings=MAPPING)
        kb.add([axioms, table])
    else:
        kb = owltemporal.load(axioms, table, mappings=MAPPING, in_place=kind == "in place")
    with kb:
        found = outcome(lambda: kb.query(WARM, semantics="all", prefer="majority", memory_limit=limit_of(50)))
        assert found == outcome(lambda: kb.query(WARM, semantics="all", prefer="majority"))
    assert splits() == [3] and "possible" in found[0]


@pytest.mark.parametrize(
    "text",
    [
        WARM,
        pytest.param("SELECT ?s ?v { ?s :temp ?v . :s3 :temp ?v }", marks=pytest.mark.slow),
        pytest.param("SELECT ?a ?b ?v { ?a :near ?b ; :temp ?v . ?b :temp ?v }", marks=pytest.mark.slow),
    ],
)
def test_a_store_is_split_into_ranges(trig, tmp_path, text):
    with owltemporal.open(tmp_path / "store", create=True) as store:
        store.add(trig)
        whole = outcome(lambda: store.query(text, semantics="all"))
        found = [split for split in splits_of(store, text, "all", 3) if split.is_divided]
        assert found and all(len(split.layout.bounds) == 2 for split in found)
        assert all(outcome_in_parts(store, text, "all", split) == whole for split in found[:3])


@pytest.mark.slow
def test_ranges_are_of_like_size_across_files(tmp_path):
    with owltemporal.open(tmp_path / "store", create=True, mappings=MAPPING) as store:
        for sensors, times in ((range(60), 50), (range(60, 660), 5)):
            store.add(
                pl.DataFrame([{"sensor": f"s{s:03}", "time": t, "value": 3} for s in sensors for t in range(times)])
            )
        split = splits_of(store, WARM, "classical", 4)[0]
        source, pattern = engine_of(store).store.source, (None, ["<http://example.org/temp>"], None)
        sizes = [PartSource(source, Part(split.layout, number, 4)).scan(pattern).height for number in range(4)]
    assert sum(sizes) == 6000 and max(sizes) < 1600


def test_only_constraints_that_are_broken_tie_individuals_together(tmp_path, splits):
    axioms = """@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . :Sensor owl:disjointWith :Room .
    :temp rdfs:domain :Sensor ; rdfs:range <http://www.w3.org/2001/XMLSchema#integer> .
    :in rdfs:domain :Sensor ; rdfs:range :Room . :s0 :in :room1, :room2 . :g1 { :s5 :temp "hot" }"""
    (path := tmp_path / "plant.trig").write_text(plant() + axioms)
    kb = owltemporal.load(path)
    found = outcome(lambda: kb.query(WARM, semantics="ar", memory_limit=limit_of(80)))
    assert found == outcome(lambda: kb.query(WARM, semantics="ar")) and splits() == [2]


def test_a_conflict_in_any_part_is_found_under_classical(kb):
    with pytest.raises(owltemporal.InconsistentError) as raised:
        kb.query("SELECT ?r { :s1 :in ?r }", memory_limit=limit_of(60))
    assert "parts" in raised.value.__notes__[0]


@pytest.mark.parametrize(
    ("text", "semantics", "reason"),
    [
        ("SELECT * { ?a :temp ?v . ?b :temp ?w FILTER(?v < ?w) }", "ar", r"all \d+ facts of :temp"),
        ("SELECT * { ?s ?p ?o }", "iar", "a variable for its property"),
        ("SELECT ?s { ?s :temp ?v NOT { ?s :temp 9 } }", "iar", "as with NOT"),
        ("SELECT ?s { ?s :temp ?v FILTER(RAND() < 2) }", "iar", r"RAND\(\)"),
        ("SELECT (GROUP_CONCAT(?v) AS ?all) { ?s :temp ?v }", "iar", "GROUP_CONCAT"),
        ("SELECT (COUNT(*) AS ?n) { ?s :temp ?v }", "range", "`range`"),
    ],
)
def test_a_query_that_cannot_be_split_says_why(kb, text, semantics, reason):
    with pytest.raises(owltemporal.LimitError, match=f"cannot be split, because .*{reason}"):
        kb.query(text, semantics=semantics, memory_limit=limit_of(60))


def test_the_default_limit_follows_the_free_memory(tmp_path, monkeypatch, splits):
    rows = pl.select(sensor=pl.format("s{}", pl.int_range(100)), time=1, value=3)
    kb = owltemporal.load(rows, mappings=MAPPING)
    monkeypatch.setattr("owltemporal.engine.parts.resources._ALWAYS_FITS", 0)
    monkeypatch.setattr("owltemporal.engine.parts.resources.available_memory", lambda: limit_of(100))
    assert len(kb.query(WARM)) == 100 and splits() == [2]
    with pytest.warns(owltemporal.Notice, match="cannot be split.*tried whole"):
        assert len(kb.query("SELECT * { ?a :temp ?v . ?b :temp ?w }")) == 10_000


@pytest.mark.parametrize(
    "format",
    [pytest.param(name, marks=[] if name in ("json", "text") else pytest.mark.slow) for name in sorted(STREAMED)],
)
def test_the_command_streams_the_rows_of_all_parts(trig, tmp_path, splits, monkeypatch, format):
    def content(*options):
        file = tmp_path / "rows"
        assert (
            main(["query", str(trig), "-e", WARM, "--semantics", "all", "--format", format, "-o", str(file), *options])
            == 0
        )
        return unordered(file.read_bytes(), format)

    whole, merged, add = content(), [], Merger.add
    monkeypatch.setattr(Merger, "add", lambda self, part: (merged.append(part.rows["all"].height), add(self, part)))
    assert content("--memory-limit", str(limit_of(60))) == whole and len(whole) > 5
    assert splits()[0] > 1 and merged and not any(merged) and [path.name for path in tmp_path.iterdir()] == ["rows"]


def unordered(document, format):
    if format in ("json", "xml"):
        solutions = pyoxigraph.parse_query_results(document, pyoxigraph.QueryResultsFormat.from_extension(format))
        return sorted(str(list(solution)) for solution in solutions)
    if format in ("turtle", "trig", "nquads", "ntriples"):
        graph = rdflib.Graph().parse(data=document, format="turtle")
        assert sorted(map(int, graph.objects(None, RS["index"]))) == list(
            range(1, len(set(graph.objects(None, RS.solution))) + 1)
        )
        return sorted(
            sorted(
                (graph.value(one, RS.variable), graph.value(one, RS.value).n3())
                for one in graph.objects(row, RS.binding)
            )
            for row in graph.objects(None, RS.solution)
        )
    heading, *lines = document.splitlines()
    return [heading, *sorted(lines)]


def test_rows_that_cannot_be_written_leave_no_output(trig, capsys):
    text = r'SELECT ?s ?mark { ONCE { ?s :temp [] } BIND("\u0001" AS ?mark) }'
    assert main(
        ["query", str(trig), "-e", text, "--semantics", "ar", "--format", "xml", "--memory-limit", str(limit_of(60))]
    )
    written = capsys.readouterr()
    assert not written.out and "XML cannot carry" in written.err


def test_sizes():
    assert list(map(read_memory_limit, ["4GB", "1.5 g", "2MiB", "100", 7, None])) == [4e9, 1.5e9, 2**21, 100, 7, None]
    for wrong in ("much", "0GB", -1, True):
        with pytest.raises(owltemporal.InputError, match="such as 4GB"):
            read_memory_limit(wrong)
