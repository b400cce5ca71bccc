"""What becomes of the facts that a file gave before, when it is added again: they are replaced, or said to stay."""

import os
from collections.abc import Sequence
from pathlib import Path

import polars as pl
from pyoxigraph import Store

from owltemporal.core.terms import parse_terms
from owltemporal.core.text import counted, listing
from owltemporal.errors import InputError, UnsupportedError
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.fact_source import GRAPH, INPUT, QUAD
from owltemporal.sources.transcripts import RECORD, input_name
from owltemporal.store.changes import Change, GraphName, among, dating_names, dating_quads, quads_of, without
from owltemporal.store.memory import TransactionalStore

_HOW_TO_REPLACE = "To replace them, use --replace (replace=True in Python)."


def settle_earlier_facts(
    change: Change, store: TransactionalStore, dataset: Dataset, target: GraphName | None, *, replace: bool
) -> None:
    """Deal with what the change's files gave before and give no longer.

    If they are added to a `target` graph, that concerns only the graphs which they fill now. So one file name can
    bring a new snapshot each day.
    """
    if not change.files:
        return
    if replace and target is None and change.has_mapped_rdf:
        raise UnsupportedError(
            "What a mapping makes of RDF is not traced to its file, so it cannot be replaced by file. Nothing was "
            "changed. Remove the graphs that it gave, and add the file again."
        )
    old = _given_before(change, store, dataset, target, replace)
    if old.is_empty():
        return
    new = change.added_records()
    is_traced = pl.col(INPUT).is_not_null()
    stale = pl.concat([without(old.filter(is_traced), new, RECORD.names()), without(old.filter(~is_traced), new)])
    stale = without(
        stale.filter(~pl.col(GRAPH).fill_null("").is_in(list(map(str, change.dropped)))), quads_of(change.removed)
    )
    if stale.is_empty():
        return
    if not replace:
        files = stale[INPUT].fill_null(stale[GRAPH]).unique().sort().to_list()
        have = "has" if len(files) == 1 else "have"
        notice = f"{listing(files)} {have} been added before with other content, and the old facts stay"
        change.notices += (f"{notice} ({counted(stale.select(QUAD).n_unique(), 'triple')}). {_HOW_TO_REPLACE}",)
        return
    # A quad goes with all its records, and comes again with those of other inputs.
    quads = stale.select(QUAD).unique()
    staying = without(store.records_of(quads), stale, RECORD.names())
    change.retract(quads)
    change.state(staying)
    left = stale[GRAPH].drop_nulls().unique()
    left = left.filter(~left.is_in(pl.concat([new[GRAPH], staying[GRAPH]]).drop_nulls().unique().implode()))
    if len(left):
        filled = without(store.records((), left.to_list()), quads)[GRAPH]
        _drop_emptied(change, store, dataset, set(parse_terms(list(set(left) - set(filled)))))


def tell_of_files_gone(change: Change, store: TransactionalStore, sources: Sequence[object]) -> None:
    """Say which files have left the folders that are being replaced. Their facts stay, as a folder may be an inbox."""
    paths = [os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike)]
    if not (folders := tuple(os.path.join(input_name(path), "") for path in paths if os.path.isdir(path))):
        return
    earlier = sorted(store.inputs().difference(change.files))
    if gone := [file for file in earlier if file.startswith(folders) and not os.path.lexists(file)]:
        change.notices += (
            f"The facts of {counted(len(gone), 'file')} that the folder no longer has stay: {listing(gone)}. "
            "To drop those of a file, replace it with an empty one. If all have new names, load them into a new store.",
        )


def _given_before(
    change: Change, store: TransactionalStore, dataset: Dataset, target: GraphName | None, replace: bool
) -> pl.DataFrame:
    known = dataset.graphs["graph"]
    if target is not None:
        graphs = [name for name in map(str, {target, *change.added.named_graphs()}) if name in known]
        if not graphs:
            return RECORD.to_frame()
        dates_one = pl.col(GRAPH).is_null() & pl.col("s").is_in(graphs)
        return store.records(change.files, ()).filter(pl.col(GRAPH).is_in(graphs) | dates_one)

    old = store.records(change.files, ())
    untraced = store.untraced(change.files, set(old[INPUT].unique()))
    # A file that is dated by its name has a graph of that name, which tells what it gave.
    own_graphs = {file: name for file in untraced if (name := f"<{Path(file).as_uri()}>") in store.header.file_dates}
    if others := [file for file in untraced if file not in own_graphs]:
        _tell_of_untraced(change, others, replace)
    return pl.concat([old, store.records((), list(own_graphs.values()))]) if own_graphs else old


def _tell_of_untraced(change: Change, files: list[str], replace: bool) -> None:
    if change.is_columnar:
        if replace:
            change.notices += (f"Whatever {listing(files)} gave while the store had format 1 is not known, and stays.",)
    elif replace:
        raise InputError(
            f"The sources of `load` were too large for it to note what {listing(files)} gave, so nothing was replaced. "
            "Load them again, or start with `kb = owltemporal.load()` and `kb.add(sources)`, which always notes it."
        )
    else:
        change.notices += (f"{listing(files)} came with `load` already, and the old facts stay.",)


def _drop_emptied(change: Change, store: TransactionalStore, dataset: Dataset, graphs: set[GraphName]) -> None:
    """The times of a graph that is left empty go with it, unless a file states them."""
    dating = Store()
    dating.extend(dating_quads(store.held_quads(), graphs, dating_names(dataset)))
    quads = quads_of(dating)
    change.retract(without(quads, among(store.records_of(quads).drop_nulls(INPUT), quads)))
    change.dropped |= graphs
