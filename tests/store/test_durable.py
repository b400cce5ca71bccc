"""The store on disk: what lasts, what is refused, and how readers and writers get along."""

import io
import runpy
from pathlib import Path

import polars as pl
import pyoxigraph
import pytest

import owltemporal
from owltemporal.cli import main
from tests.docs.pages import ROOT
from tests.store.support import ONTOLOGY, TWO_DAYS, WARM, files, rows, state, stored, text

MARKER = "owltemporal-store.json"


@pytest.fixture
def folder(tmp_path):
    return stored(tmp_path / "store", TWO_DAYS)


def test_options_last_and_can_be_overridden(tmp_path):
    data = ONTOLOGY + ":g :n '2024-03-01T23:30:00Z' ; :m 7 . :g { :a a :Hot }"
    folder = stored(tmp_path, data, step="P1D", timezone="Europe/Berlin", time_property=":n")
    for options, expected in [
        ({"step": "none"}, "a 2024-03-01T23:30:00+00:00"),
        ({"step": 1, "time_property": ":m"}, "a 7"),
        ({"timezone": "UTC"}, "a 2024-03-01T00:00:00+00:00"),
        ({}, "a 2024-03-01T23:00:00+00:00"),
    ]:
        with owltemporal.open(folder, **options) as kb:
            assert rows(kb) == [expected]
    with pytest.raises(owltemporal.InputError, match="dates no graph"):
        owltemporal.load(folder, time_property=":typo")


def test_an_override_cannot_spoil_the_store(tmp_path):
    with owltemporal.open(stored(tmp_path, ONTOLOGY, step=1), step="P1D") as kb:
        with pytest.raises(owltemporal.InputError, match="step"):
            kb.add(text(":a a :Hot ."), time="2024-03-01")
        assert rows(kb, "SELECT ?s { ?s a :Hot }") == []


def test_as_a_source_it_is_only_read(folder, tmp_path):
    other = stored(tmp_path / "other", ":g9 :n 9 . :g9 { :z a :Hot }", time_property=":n")
    before = files(folder)
    more = io.StringIO(text(":g2 ot:time 2 . :g2 { :c a :Mild } :Mild rdfs:subClassOf :Warm ."))
    with owltemporal.load(folder) as alone, owltemporal.load(folder, more, other) as joined:
        assert rows(alone) == ["a 1", "b 3"]
        assert rows(joined) == ["a 1", "b 3", "c 2", "z 9"]
        for kb in (alone, joined):
            with pytest.raises(owltemporal.InputError, match="never changed"):
                kb.add(text(":c a :Hot ."))
    copy = owltemporal.load()
    copy.add([folder, other])
    assert rows(copy) == ["a 1", "b 3", "z 9"]
    assert files(folder) == before


def test_consistency_is_remembered_only_while_it_is_known(folder, monkeypatch):
    with monkeypatch.context() as patch, owltemporal.load(folder) as kb:
        patch.delattr("owltemporal.engine.state.find_violations")
        assert rows(kb) == ["a 1", "b 3"]
    with owltemporal.open(folder) as kb:
        kb.add(text(":a a :Cold ."), time=0)
        rows(kb)
    for source, options in [((), {"step": 2}), ((io.StringIO(text(":b a :Cold .")),), {})]:
        with owltemporal.load(folder, *source, **options) as kb:
            assert not kb.check().consistent
    with owltemporal.open(folder) as kb:
        kb.add(text(":a a :Cold ."), time=1)
    assert not owltemporal.load(folder).check().consistent


def test_a_reader_sees_each_whole_version_beside_a_writer(folder):
    with owltemporal.open(folder) as writer, owltemporal.load(folder) as reader:
        watch, compiled = reader.watch("SELECT ?s { ?s a :Warm }"), reader._engine.state.compiled.whole
        watch.poll()
        during = []
        writer._engine.guards.append(lambda _: during.append(rows(reader)))
        writer.add(text(":c a :Hot ."), time=4)
        assert during == [["a 1", "b 3"]]
        assert rows(reader) == ["a 1", "b 3", "c 4"]
        assert reader._engine.state.compiled.whole is compiled
        assert len(watch.poll()) == 2
        writer.add(text(":Mild rdfs:subClassOf :Warm . :g1 { :m a :Mild }"))
        writer.remove(":g3")
        assert rows(reader) == ["a 1", "c 4", "m 1"]
        assert state(reader) == state(writer)


def test_of_two_writers_at_once_the_second_is_refused(folder):
    with owltemporal.open(folder) as slow, owltemporal.open(folder) as quick:
        slow._engine.guards.append(lambda _: quick.add(text(":q a :Hot ."), time=5))
        with pytest.raises(owltemporal.InputError, match="Another writer"):
            slow.add(text(":s a :Hot ."), time=4)
        slow._engine.guards.clear()
        assert rows(slow) == ["a 1", "b 3", "q 5"]
        assert len(list(folder.glob("statements/*.parquet"))) == 2
        slow.add(text(":s a :Hot ."), time=4)
        assert rows(quick) == ["a 1", "b 3", "q 5", "s 4"]


def test_what_cannot_be_opened_is_left_as_it_is(folder):
    marker, entry = folder / MARKER, folder / "statements" / "_delta_log" / f"{1:020}.json"
    for path, old, new, message in [
        (marker, '"version": 2', '"version": 3', "version 3.*Upgrade"),
        (marker, '"version": 2', '"version": "x"', "version 'x'"),
        (marker, "}", "", "damaged"),
        (marker, marker.read_text(), "[]", "damaged"),
        (marker, None, None, "damaged.*missing"),
        (entry, '"prefixes":{', '"prefixes":3,"other":{', "damaged"),
        (entry, '"step":null', '"step":"often"', "damaged"),
        (entry, '"owltemporal":', '"other":', "damaged.*did not write"),
        (entry, '"path":"', '"path":"../', "damaged.*not a file of the table"),
        (entry.with_stem(f"{0:020}"), None, None, "damaged.*missing"),
        (next(folder.glob("statements/*.parquet")), None, None, "damaged"),
    ]:
        good = path.read_bytes()
        path.write_text(path.read_text().replace(old, new)) if old else path.unlink()
        before = files(folder)
        for attempt in (owltemporal.load, lambda path: owltemporal.open(path, create=True)):
            with pytest.raises(owltemporal.InputError, match=message):
                attempt(folder)
        assert files(folder) == before
        path.write_bytes(good)
    assert rows(owltemporal.load(folder)) == ["a 1", "b 3"]


def test_other_folders_are_refused(tmp_path):
    with pytest.raises(owltemporal.InputError, match="no store at"):
        owltemporal.open(tmp_path / "new")
    (tmp_path / "notes.txt").write_text("mine")
    for path in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(owltemporal.InputError, match="not an owltemporal store"):
            owltemporal.open(path, create=True)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_the_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "durable_store.py"))
    assert capsys.readouterr().out.startswith("[71]\n2 time points from")


def test_the_commands(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ontology.ttl").write_text(text(ONTOLOGY))
    Path("broken.ttl").write_text(text(":a a"))
    for day in (1, 2, 3):
        Path(f"2024-03-0{day}.ttl").write_text(text(f":s{day} a :Hot ."))

    def run(command):
        return main(command.split())

    assert run("load ontology.ttl broken.ttl --store s") == 2
    assert not Path("s").exists()
    assert run("load ontology.ttl 2024-03-01.ttl 2024-03-02.ttl --store s --step P1D") == 0
    assert run("load 2024-03-03.ttl --store s") == 0
    assert run("load 2024-03-01.ttl --store s --period 2024-03-05 .. --graph :again") == 0
    assert run("load 2024-03-02.ttl --store s --time 2024-03-06 --graph :wrong") == 0
    assert run("remove s --before 2024-03-02 --graph :wrong --check") == 0
    assert "4 time points from 2024-03-02 to 2024-03-05, step P1D. It is consistent." in capsys.readouterr().err
    assert [run("remove s"), run("remove s --graph :none"), run("check .")] == [2, 2, 2]
    assert main(["query", "s", "-e", WARM + " ORDER BY ?t"]) == 0
    answers = capsys.readouterr().out.replace("http://example.org/", "").split()
    assert answers == ["s,t", "s2,2024-03-02", "s3,2024-03-03", "s1,2024-03-05"]


@pytest.mark.parametrize("most_listed", [pytest.param(0, marks=pytest.mark.slow), 100])
def test_a_large_file_gives_the_same_outline(tmp_path, monkeypatch, most_listed):
    for name, value in {"table._ROWS_IN_A_GROUP": 2, "table._MOST_GRAPHS_LISTED": most_listed}.items():
        monkeypatch.setattr(f"owltemporal.store.{name}", value)
    monkeypatch.setattr("owltemporal.store.source._ROWS_WORTH_A_SCAN", 0)
    monkeypatch.setattr("owltemporal.store.source._FEWEST_ROWS_CODED", 0)
    with owltemporal.open(tmp_path, create=True) as store:
        store.add("@prefix : <urn:x:> . :a a :C . :g { :a :p 1 } :h { :a :p 2 } :i { :a :p 3 }")
        store.remove(":h")
    listed = [pl.read_parquet_metadata(file).get("owltemporal.graphs") for file in tmp_path.glob("*/*.parquet")]
    assert ('["<urn:x:g>", "<urn:x:i>"]' in listed) == bool(most_listed)
    with owltemporal.load(tmp_path) as kb:
        assert sorted(str(row.g) for row in kb.query("SELECT ?g { GRAPH ?g {} }")) == ["urn:x:g", "urn:x:i"]
        assert sorted(row.v.value for row in kb.query("SELECT ?v { ?s a :C ; :p ?v }")) == [1, 3]


def test_a_table_looks_things_up_in_every_store(tmp_path):
    stores = [stored(tmp_path / name, f':{name} :code "{name}" .') for name in "ab"]
    (table := tmp_path / "t.csv").write_text("id,time\na,1\nb,2\n")
    mapping = "CONSTRUCT { ?s a :Warm } WHERE { ?s :code ?id }"
    assert rows(owltemporal.load(*stores, table, mappings=mapping)) == ["a 1", "b 2"]
    with pytest.raises(owltemporal.UnsupportedError, match="matches triples"):
        owltemporal.load(stores[0], pyoxigraph.Store(), table, mappings=mapping)
