"""No acknowledged change is lost and none is half there, when a writer is killed or its disk is full."""

import os
import random
import resource
import subprocess
import sys
from contextlib import contextmanager

import pytest
from hypothesis import settings

import owltemporal
from tests.docs.pages import ROOT
from tests.store.killed_writer import make_step
from tests.store.support import ONTOLOGY, files, state, stored, text, unpacked


def steps_in(folder):
    """How many of the writer's steps the store holds, each of them whole, and its other quads."""
    with owltemporal.load(folder) as kb:
        quads = [[(term or "").rpartition("/")[2].rstrip(">") for term in quad] for quad in state(kb)[0].elements()]
    of_steps = sorted((s, int(o), g) for s, p, o, g in quads if p == "step")
    last = max((number for _, number, _ in of_steps), default=0)
    current = [("a", last, "current"), ("b", last, "current")] if last else []
    assert of_steps == [*current, *(("c", number, f"n{number}") for number in range(1, last + 1))]
    times = [quad for quad in quads if quad[0][0] == "n" and quad[0][1:].isdigit()]
    assert len(times) == last
    return last, sorted(quad for quad in quads if quad[1] != "step" and quad not in times)


@pytest.mark.hypothesis  # so that `make fuzz` runs it
def test_a_killed_writer_leaves_every_change_whole_or_not_at_all(tmp_path):
    kills = 200 if settings().max_examples >= 200 else 4
    lasting = stored(tmp_path / "lasting", ONTOLOGY)
    command = [sys.executable, "-m", "tests.store.killed_writer"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=ROOT) as writers:
        for seed in range(kills):
            if seed % 4 == 0:
                folder = unpacked(1, tmp_path / str(seed))
            elif seed % 4 == 2:  # the second kill of an old store meets what the first has left
                folder = lasting
            before, others = steps_in(folder)
            print(seed, before + 1, folder, file=writers.stdin, flush=True)
            acknowledged = int(writers.stdout.readline())
            assert steps_in(folder) in [(acknowledged, others), (acknowledged + 1, others)]


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("is_old", [False, True])
def test_a_full_disk_changes_nothing(tmp_path, is_old):
    # With so many prefixes, an entry of the log is larger than a file of the table, and can fail after it.
    prefixes = "".join(f"@prefix p{n}: <http://example.org/{n}/> .\n" for n in range(300))
    folder = unpacked(1, tmp_path) if is_old else stored(tmp_path / "store", ONTOLOGY)
    with owltemporal.open(folder) as kb:
        before = state(kb), files(folder)
        for size in (0, random.Random(0).randrange(2000), 8000):
            with pytest.raises(owltemporal.InputError, match="File too large"), files_limited_to(size):
                kb.add(text(prefixes + ":c a :Hot ."), time="2024-03-02")
            assert state(kb) == before[0]
            assert {path: data for path, data in files(folder).items() if path.suffix != ".parquet"} == {
                path: data for path, data in before[1].items() if path.suffix != ".parquet"
            }
        make_step(kb, 1)
    assert steps_in(folder)[0] == 1


def test_a_change_is_synced_before_the_log_names_it(tmp_path, monkeypatch):
    events, sync, link = [], os.fsync, os.link
    with owltemporal.open(stored(tmp_path, ONTOLOGY)) as kb:
        monkeypatch.setattr(os, "fsync", lambda file: (sync(file), events.append(os.fstat(file).st_ino)))
        monkeypatch.setattr(os, "link", lambda draft, path: (link(draft, path), events.append(path)))
        kb.add(text(":c a :Hot ."))
    data, entry = events[1], events[4]
    assert (data.suffix, entry.name) == (".parquet", f"{2:020}.json")
    assert events[:6] == [e for path in (data, entry) for e in (path.stat().st_ino, path, path.parent.stat().st_ino)]
