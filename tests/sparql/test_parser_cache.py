"""The cache of parser tables, and sharing the parser."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from owltemporal.sparql.parser import cache_folder, load_parser, parse_query, tokenize


@pytest.fixture
def loads(monkeypatch):
    """Has an item for each time that tables were read from a file."""
    calls, load = [], pickle.loads
    monkeypatch.setattr(pickle, "loads", lambda saved: calls.append(saved) or load(saved))
    return calls


def test_tables_are_kept_and_a_damaged_file_is_replaced(tmp_path, loads):
    folder = tmp_path / "cache"
    load_parser(folder)
    (path,) = folder.iterdir()
    path.write_bytes(path.read_bytes()[:-100])
    load_parser(folder)
    assert not loads
    assert load_parser(folder).terminals
    assert len(loads) == 1


def test_a_parser_from_the_cache_parses_as_a_new_one(tmp_path):
    def tree(parser):
        terminals = {terminal.pattern.value: terminal.name for terminal in parser.terminals}
        parsing = parser.parse_interactive("")
        for token in tokenize("SELECT ?s { ONCE [0, 3] { ?s a :Warm } }", terminals):
            parsing.feed_token(token)
        return parsing.accepts(), parsing.feed_eof()

    assert tree(load_parser(tmp_path / "cache")) == tree(load_parser(tmp_path / "cache"))


def test_a_folder_that_cannot_be_written_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    assert load_parser(tmp_path / "file" / "cache").terminals


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_is_not_read(tmp_path, loads):
    load_parser(tmp_path / "cache")
    (tmp_path / "cache").chmod(0o777)
    load_parser(tmp_path / "cache")
    assert not loads


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has its own variable")
def test_the_folder_follows_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "owltemporal"


def test_threads_share_the_parser():
    texts = [f"PREFIX : <urn:{n}:> ASK {{ {'[] :p :o . ' * 100} }}" for n in range(24)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(parse_query, texts)) == list(map(parse_query, texts))
