"""Stores of every format open, format 1 is migrated, and other tools can read format 2."""

import fcntl
import json
import warnings

import polars as pl
import pytest
from deltalake import DeltaTable

import owltemporal
from owltemporal.store import log
from tests.store.support import ONTOLOGY, files, rows, state, stored, text, unpacked

DURING = "SELECT ?s ?from ?to { DURING ?from ?to { ?s a :Warm } }"


def days(kb, **options):
    """Each day in Berlin starts at 23:00 UTC on the day before."""
    return [row.replace("T23:00:00+00:00", "").replace("2024-", "") for row in rows(kb, DURING, **options)]


def test_a_store_of_version_1_opens_and_its_first_write_migrates_it(tmp_path):
    folder = unpacked(1, tmp_path)
    untouched = files(folder)
    reader = owltemporal.load(folder)
    assert days(reader, semantics="ar") == ["filed 02-29 03-01", "late 03-03 03-03", "long 03-01 03-04"]
    assert rows(reader, "SELECT ?v { :long :note ?v }", semantics="ar") == ["2.5", "grün"]
    assert rows(reader, "SELECT ?s { ?s :in [ a :Room ] }", semantics="ar") == ["long"]
    before = state(reader)
    with owltemporal.open(folder) as kb, pytest.raises(owltemporal.InputError, match="Cannot read"):
        kb.add(text(":g ot:time 'never' ."))
    assert files(folder) == untouched

    with owltemporal.open(folder) as kb:
        with pytest.warns(owltemporal.Notice, match="migrated from format 1 to format 2"):
            kb.remove(before="2024-03-05")
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            kb.add(text(":new a :Hot ."), time="2024-03-06")
        assert days(kb) == days(reader) == ["long 03-04 03-04", "new 03-05 03-05"]
        assert kb.history()["operation"].to_list() == ["migrate", "remove", "add"]
    assert {path.name for path in folder.iterdir()} <= {"owltemporal-store.json", "statements", "consistent.json"}
    assert state(owltemporal.load(folder, as_of=0)) == before


def test_an_unfinished_change_of_version_1_is_taken_back_without_writing(tmp_path):
    folder = unpacked(1, tmp_path)
    quads = set(state(owltemporal.load(folder))[0])
    note = next(quad for quad in quads if quad[2].startswith('"grün"'))
    graph = next(g for s, *_, g in quads if s == "<http://example.org/late>")
    lost = ("<http://example.org/x>", "<http://example.org/y>", "<http://example.org/z>", None)
    changes = json.loads((folder / "owltemporal-store.json").read_text())["changes"]
    new, removed = (" ".join(filter(None, quad)) + " .\n" for quad in (note, lost))
    journal = {"new_graphs": [graph], "new_quads": new, "removed_quads": removed}
    taken_back = {quad for quad in quads if quad[3] != graph and quad != note} | {lost}
    for number, expected in [(changes, quads), (changes + 1, taken_back)]:
        (folder / "journal.json").write_text(json.dumps(journal | {"change": number}))
        before = files(folder)
        assert set(state(owltemporal.load(folder))[0]) == expected
        assert files(folder) == before
    owltemporal.open(folder).add(text(":x :y :w ."))
    assert set(state(owltemporal.load(folder))[0]) == taken_back | {(*lost[:2], "<http://example.org/w>", None)}


def test_version_1_is_not_migrated_while_an_old_release_has_it_open(tmp_path):
    folder = unpacked(1, tmp_path)
    before = files(folder)
    with (folder / "owltemporal-store.lock").open() as lock, owltemporal.open(folder) as kb:
        fcntl.flock(lock, fcntl.LOCK_SH)
        with pytest.raises(owltemporal.InputError, match="another process has it open"):
            kb.add(text(":x :y :z ."))
    assert files(folder) == before


def test_a_store_of_version_2_opens(tmp_path):
    folder = unpacked(2, tmp_path)
    with owltemporal.load(folder) as kb:
        assert days(kb, semantics="ar") == ["filed 03-01 03-03", "long 03-02 03-05", "probe 03-03 03-03"]
        assert rows(kb, "SELECT ?s { ?s :in [ a :Room ] }", semantics="ar", at="2024-03-03") == ["long"]
        assert rows(kb, "SELECT (COUNT(*) AS ?n) { :counter :value ?v }", semantics="ar") == ["46"]
        exported = kb.export()
        assert all(written in exported for written in ("2.50", '"007"^^xsd:int', '"grün"@de-AT'))
        of_rows = kb._engine.state.dataset.source.statements().drop_nulls("row").select("input", "row").rows()
        assert sorted((file.rpartition("/")[2], row) for file, row in of_rows) == [
            ("states.csv", n) for n in range(2, 6)
        ]
        assert "states.csv" in str(kb.check())
        assert kb.history()["kept"].to_list() == [False] * 2 + [True] * 52
    assert days(owltemporal.load(folder, as_of=2)) == ["filed 03-01 03-02", "long 03-02 03-05"]
    with owltemporal.open(folder) as kb:
        kb.remove(before="2024-03-05")
        assert days(kb) == ["long 03-05 03-05"]


@pytest.mark.parametrize("name", ["plain", "odd %20 [name] #ü"])
def test_merged_files_and_checkpoints_keep_every_version(tmp_path, monkeypatch, name):
    monkeypatch.setattr(log, "_VERSIONS_PER_CHECKPOINT", 5)
    folder = stored(tmp_path / name, ONTOLOGY)
    reader = owltemporal.load(folder, as_of=1)
    with owltemporal.open(folder) as kb:
        for number in range(2, 11):
            kb.add(text(f":s a :Hot ; :n {number} ."))
        kb.forget(before=1)
        assert len(kb._engine.store._version.table.files) == 3
    assert state(reader)[0].total() == 2
    for version in (4, 7, 11):
        assert state(owltemporal.load(folder, as_of=version))[0].total() == 2 + min(version, 10)
    if name == "plain":
        table = pl.read_parquet(DeltaTable(folder / "statements").file_uris())
        assert table.columns == ["subject", "predicate", "object", "graph", "written", "input", "row", "repeat"]
        assert set(table.select(table.columns[:4]).rows()) == set(state(owltemporal.load(folder))[0])
        (checkpoint,) = folder.glob("statements/_delta_log/*10.checkpoint.parquet")
        checkpoint.write_bytes(b"")
        assert state(owltemporal.load(folder))[0].total() == 12
