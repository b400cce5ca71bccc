"""Reads a store of format 1, which releases up to 0.1.0 wrote: an Oxigraph database, a manifest and perhaps a journal.

Reading copies the quads into a temporary table, and leaves the folder as it is. Those releases lock the folder, so the
copy and the migration do too, where the system has such locks.
"""

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from pyoxigraph import QueryResultsFormat, QuerySolutions, RdfFormat, Store, parse

from owltemporal.core.deadline import wait_for
from owltemporal.errors import InputError
from owltemporal.sources.documents import STORE_LOCK, STORE_MARKER
from owltemporal.sources.fact_source import GRAPH, QUAD
from owltemporal.sources.transcripts import NO_RECORDS, as_records
from owltemporal.store.changes import quads_of, without
from owltemporal.store.locations import Folder
from owltemporal.store.log import TABLE
from owltemporal.store.manifest import Fields, checked, damaged, reading_json
from owltemporal.store.table import ROWS_IN_A_FILE, Draft, Table

_DATABASE = "oxigraph"
_JOURNAL = "journal.json"
_EVERY_QUAD = "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


@contextmanager
def locked(folder: Path, *, to_write: bool) -> Iterator[None]:
    if os.name != "posix" or not (folder / STORE_LOCK).exists():
        yield
        return
    import fcntl

    with (folder / STORE_LOCK).open("rb") as lock:
        try:
            fcntl.flock(lock, (fcntl.LOCK_EX if to_write else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"The store {folder} has format 1, and another process has it open. Nothing was changed. "
                "Wait for that to end, and try again."
            ) from None
        yield


def copied_table(folder: Path, marker: Fields) -> Table:
    """The quads as of the last finished change, in files that last as long as the table. Hold a lock meanwhile."""
    scratch = Folder(Path(tempfile.mkdtemp(prefix="owltemporal-")))
    weakref.finalize(scratch, shutil.rmtree, scratch.root, ignore_errors=True)
    with reading_json(str(folder), STORE_MARKER):
        changes = checked(marker["changes"], int)
    if not (folder / _DATABASE / "CURRENT").exists():
        if changes:
            raise damaged(str(folder), f"its database, {_DATABASE}, is missing")
        return Table(scratch)

    new_graphs, new_quads, restored = _unfinished_change(folder, changes)
    dump, draft = scratch.root / "quads.tsv", Draft(Table(scratch), 0)
    wait_for(lambda: _dump(folder, dump))
    quads = pl.scan_csv(dump, separator="\t", quote_char=None, infer_schema=False, new_columns=list(QUAD), glob=False)
    is_new = pl.col(GRAPH).is_in(new_graphs).fill_null(False)
    for part in quads.filter(~is_new).collect_batches(chunk_size=ROWS_IN_A_FILE):
        draft.add(as_records(without(part, pl.concat([new_quads, restored]))), NO_RECORDS)
    draft.add(as_records(restored), NO_RECORDS)
    dump.unlink()
    return draft.table


def _dump(folder: Path, target: Path) -> None:
    try:
        solutions = Store.read_only(str(folder / _DATABASE)).query(_EVERY_QUAD)
        assert isinstance(solutions, QuerySolutions)
        solutions.serialize(target, QueryResultsFormat.TSV)
    except RuntimeError as error:
        raise damaged(str(folder), f"its database cannot be read ({error})") from None


def _unfinished_change(folder: Path, changes_made: int) -> tuple[list[str], pl.DataFrame, pl.DataFrame]:
    """The graphs and the other quads that a change which was cut short may have added, and those it has removed."""
    none = NO_RECORDS.select(QUAD)
    if not (folder / _JOURNAL).exists():
        return [], none, none

    def quads_in(text: str) -> pl.DataFrame:
        store = Store()
        store.bulk_extend(parse(text, RdfFormat.N_QUADS, lenient=True))
        return quads_of(store)

    with reading_json(str(folder), _JOURNAL):
        fields = json.loads((folder / _JOURNAL).read_bytes())
        if fields["change"] <= changes_made:
            return [], none, none
        graphs = [checked(graph, str) for graph in fields["new_graphs"]]
        return graphs, quads_in(fields["new_quads"]), quads_in(fields["removed_quads"])


def clear_unfinished_migration(folder: Path) -> None:
    if (folder / TABLE).exists():
        shutil.rmtree(folder / TABLE)


def clear_old_files(folder: Path) -> None:
    """Delete what a migrated store no longer needs."""
    shutil.rmtree(folder / _DATABASE, ignore_errors=True)
    for name in (_JOURNAL, f"{_JOURNAL}.draft", f"{STORE_MARKER}.draft", STORE_LOCK):
        (folder / name).unlink(missing_ok=True)
