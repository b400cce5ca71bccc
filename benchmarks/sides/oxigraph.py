"""Oxigraph alone."""

from pathlib import Path
from tempfile import TemporaryDirectory

from pyoxigraph import QueryResultsFormat, Store

from benchmarks.samples import Answers, Sample, timed


def open_store(files: list[Path]) -> Store:
    store = Store()
    for file in files:
        store.bulk_load(path=file)
    return store


def bulk_load(files: list[Path]) -> Sample:
    return timed(lambda: open_store(files), lambda store: Answers(len(store)))


def bulk_load_on_disk(file: Path) -> Sample:
    def work() -> Store:
        store = Store(folder)
        store.bulk_load(path=file)
        store.flush()
        return store

    with TemporaryDirectory() as folder:
        return timed(work, lambda store: Answers(len(store)))


def scan(store: Store, queries: list[str]) -> Sample:
    return timed(
        lambda: [_tsv(store, query) for query in queries],
        lambda tables: Answers(sum(table.count(b"\n") - 1 for table in tables)),
    )


def select(store: Store, query: str) -> Sample:
    return timed(lambda: _tsv(store, query), _summarise)


def _tsv(store: Store, query: str) -> bytes:
    return store.query(query).serialize(format=QueryResultsFormat.TSV)


def _summarise(table: bytes) -> Answers:
    # Imported late, so that the store's peak memory is measured without Polars.
    import polars as pl

    from benchmarks.answers import summarise

    return summarise(pl.read_csv(table, separator="\t", quote_char=None, infer_schema=False))
