"""What becomes of the facts that a file gave before, when it is added again: they are replaced, or said to stay."""

import os
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

import polars as pl
from pyoxigraph import NamedNode, Store

from owltemporal.core.namespaces import OT, RDF
from owltemporal.core.terms import is_blank, parse_terms
from owltemporal.core.text import counted, listing
from owltemporal.errors import InputError, UnsupportedError
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.fact_source import GRAPH, INPUT, QUAD, ROW, as_quads
from owltemporal.sources.tables.table import PART_MARK
from owltemporal.sources.transcripts import RECORD, WRITTEN, files_behind, input_name
from owltemporal.sources.vocabulary import RANKING_PROPERTIES
from owltemporal.store.changes import Change, GraphName, among, dating_names, dating_quads, quads_of, without
from owltemporal.store.memory import TransactionalStore

_HOW_TO_INSIST = "Correct the file, or replace all the same with --lenient (lenient=True in Python)."
_HOW_TO_REPLACE = "To replace them, use --replace (replace=True in Python)."


def settle_earlier_facts(
    change: Change,
    store: TransactionalStore,
    dataset: Dataset,
    sources: Sequence[object],
    targets: Collection[GraphName],
    *,
    replace: bool,
) -> None:
    """Deal with what the change's files gave before and give no longer.

    If they are added to a graph or at a time, that concerns only the `targets` and the graphs which they fill now. So
    one file name can bring a new snapshot each day.
    """
    is_guarded = replace and not change.header.options.dialect.lenient
    if is_guarded and change.dropped:
        _refuse_factless(change, change.factless_tables)
    if not change.files:
        return
    if replace and not targets and change.has_mapped_rdf:
        raise UnsupportedError(
            "What a mapping makes of RDF is not traced to its file, so it cannot be replaced by file. Nothing was "
            "changed. Remove the graphs that it gave, and add the file again."
        )
    old = _given_before(change, store, dataset, targets, replace)
    if replace and not targets:
        _tell_of_new_files(change, store, sources, old)
    if old.is_empty():
        return
    new = change.added_records()
    if replace:
        _undo_cuts(change, store, dataset, old, new)
    is_traced = pl.col(INPUT).is_not_null()
    stale = pl.concat([without(old.filter(is_traced), new, RECORD.names()), without(old.filter(~is_traced), new)])
    stale = without(
        stale.filter(~pl.col(GRAPH).fill_null("").is_in(list(map(str, change.dropped)))), quads_of(change.removed)
    )
    if stale.is_empty():
        return
    if is_guarded:
        losing = set(stale[INPUT].unique())
        _refuse_factless(change, [name for name in change.factless_tables if change.table_inputs.get(name) in losing])
        change.reviews.append(partial(_refuse_lost_times, old.filter(_is_dated(dataset)), new))
    if not replace:
        repeated = _repeated_graphs(stale, without(new, old, RECORD.names()), dataset)
        _tell_of_old_facts(change, without(without(stale, repeated), new, [*QUAD, INPUT, WRITTEN]))
        stale = pl.concat([repeated, _moved_rows(old, new, stale)])
    if not stale.is_empty():
        _withdraw(change, store, dataset, stale, new)


def _refuse_factless(change: Change, tables: Sequence[str]) -> None:
    if tables:
        reasons = "".join(f"{notice}\n" for notice in change.notices if tables[0] in notice)
        raise InputError(
            f"No row of {listing(tables)} gives a fact, so nothing was replaced.\n{reasons}{_HOW_TO_INSIST}"
        )


def _refuse_lost_times(dated: pl.DataFrame, new: pl.DataFrame, after: Dataset) -> None:
    """Refuse a file that gives no time any more, but still the classes or properties of its `dated` records."""
    undated = without(new.drop_nulls(INPUT), new.filter(_is_dated(after)).select(INPUT).unique(), [INPUT])
    name = pl.when(pl.col("p") == str(RDF.type)).then("o").otherwise("p").alias("name")
    lost = among(undated.select(INPUT, name).unique(), dated.select(INPUT, name), [INPUT, "name"])
    if files := lost[INPUT].unique().sort().to_list():
        raise InputError(
            f"The facts of {listing(files)} had times, and would now hold at all times, so nothing was replaced. Has a "
            f"time column or property been renamed, or is --time (time= in Python) missing? {_HOW_TO_INSIST}"
        )


def _is_dated(dataset: Dataset) -> pl.Expr:
    """Whether a record is in a graph that has a time, or is about such a graph or annotation."""
    has_time = pl.any_horizontal(pl.col("stated_start", "stated_end").is_not_null())
    graphs = dataset.stated_times.filter(has_time)["graph"].implode()
    return pl.col(GRAPH).is_in(graphs) | pl.col("s").is_in(graphs)


def _tell_of_new_files(change: Change, store: TransactionalStore, sources: Sequence[object], old: pl.DataFrame) -> None:
    """Say which of the files that are named have nothing to replace. In a folder, new files are expected."""
    named = {input_name(os.fsdecode(source)) for source in sources if isinstance(source, str | os.PathLike)}
    known = {file for input in old[INPUT].unique().drop_nulls() for file in files_behind(input)}
    new = sorted(named.intersection(change.files).difference(known, store.untraced(change.files, known)))
    if new:
        change.notices += (
            f"Nothing was replaced by {listing(new)}: no facts have come from there before. A file is known by its "
            "path, so if it had another, its old facts stay.",
        )


def _tell_of_old_facts(change: Change, staying: pl.DataFrame) -> None:
    if not staying.is_empty():
        files = staying[INPUT].fill_null(staying[GRAPH]).unique().sort().to_list()
        have = "has" if len(files) == 1 else "have"
        notice = f"{listing(files)} {have} been added before with other content, and the old facts stay"
        change.notices += (f"{notice} ({counted(staying.select(QUAD).n_unique(), 'triple')}). {_HOW_TO_REPLACE}",)


def _moved_rows(old: pl.DataFrame, new: pl.DataFrame, stale: pl.DataFrame) -> pl.DataFrame:
    """One stale record for each further row in which the same table now states the same quad.

    Without those, a quad has as many rows of a table as in the version that had most, so it gains no false majority.
    """
    same = [*QUAD, INPUT]
    turn = pl.int_range(pl.len()).over(same).alias("turn")
    left = among(stale.drop_nulls(ROW), new, same).unique().sort(ROW).with_columns(turn)
    taken = without(among(new.drop_nulls(ROW), left, same), old, RECORD.names()).unique().with_columns(turn)
    return among(left, taken, [*same, "turn"]).drop("turn")


def _repeated_graphs(stale: pl.DataFrame, fresh: pl.DataFrame, dataset: Dataset) -> pl.DataFrame:
    """The stale records of the blank graphs and annotations that the same file states again under new labels."""
    blank = dataset.graphs["graph"].filter(is_blank(dataset.graphs["graph"]))
    if blank.is_empty():
        return stale.clear()
    before = _blank_nodes(stale).filter(pl.col("node").is_in(blank.implode()))
    same = [INPUT, "content", "turn"]
    nodes = among(before, _blank_nodes(fresh), same)["node"].implode()
    return stale.filter(pl.col("s").is_in(nodes) | pl.col(GRAPH).is_in(nodes))


def _blank_nodes(records: pl.DataFrame) -> pl.DataFrame:
    """Each blank `node` that is no object, with the `content` of its quads. A `turn` counts those that are alike."""
    node = pl.col("node")
    own = pl.concat(records.filter(is_blank(pl.col(place))).with_columns(node=place) for place in ("s", GRAPH))
    own = own.filter(~node.is_in(records["o"].implode()))
    terms = (pl.when(pl.col(place) == node).then(pl.lit("[]")).otherwise(place).fill_null("") for place in QUAD)
    own = own.with_columns(content=pl.concat_str(terms, separator=" "))
    nodes = own.group_by(INPUT, "node").agg(pl.col("content").unique().sort().str.join("\n"))
    return nodes.with_columns(turn=pl.int_range(pl.len()).over(INPUT, "content"))


def _withdraw(
    change: Change, store: TransactionalStore, dataset: Dataset, stale: pl.DataFrame, new: pl.DataFrame
) -> None:
    """Remove the stale records. A quad goes with all its records, and comes again with the others."""
    quads = stale.select(QUAD).unique()
    staying = without(store.records_of(quads), pl.concat([stale, new.drop_nulls(ROW)]), RECORD.names())
    change.retract(quads)
    change.state(staying)
    left = stale[GRAPH].drop_nulls().unique()
    left = left.filter(~left.is_in(pl.concat([new[GRAPH], staying[GRAPH]]).drop_nulls().unique().implode()))
    if len(left):
        filled = without(store.records((), left.to_list()), quads)[GRAPH]
        emptied = set(parse_terms(list(set(left) - set(filled))))
        _undate(change, store, emptied, dating_names(dataset))
        change.dropped |= emptied


def tell_of_files_gone(change: Change, store: TransactionalStore, sources: Sequence[object]) -> None:
    """Say which files have left the folders that are being replaced. Their facts stay, as a folder may be an inbox."""
    paths = [os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike)]
    if not (folders := tuple(os.path.join(input_name(path), "") for path in paths if os.path.isdir(path))):
        return
    earlier = sorted(store.inputs(folders).difference(change.files))
    if gone := [input for input in earlier if not any(map(os.path.isfile, files_behind(input)))]:
        change.notices += (
            f"The facts of {counted(len(gone), 'file')} that the folder no longer has stay: {listing(gone)}. "
            "To drop those of a file, replace it with an empty one. If all have new names, load them into a new store.",
        )


def _given_before(
    change: Change, store: TransactionalStore, dataset: Dataset, targets: Collection[GraphName], replace: bool
) -> pl.DataFrame:
    inputs = {*change.files, *filter(os.path.isabs, change.table_inputs.values())}
    if replace:  # a workbook or a database may have lost a table
        parts = store.inputs(tuple(file + PART_MARK for file in change.files))
        inputs.update(part for part in parts if not os.path.isfile(part))
    if targets:
        known = dataset.graphs["graph"]
        graphs = [name for name in map(str, {*targets, *change.added.named_graphs()}) if name in known]
        if not graphs:
            return RECORD.to_frame()
        dates_one = pl.col(GRAPH).is_null() & pl.col("s").is_in(graphs)
        return store.records(inputs, ()).filter(pl.col(GRAPH).is_in(graphs) | dates_one)

    old = store.records(inputs, ())
    untraced = store.untraced(change.files, {file for input in old[INPUT].unique() for file in files_behind(input)})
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


def _undo_cuts(
    change: Change, store: TransactionalStore, dataset: Dataset, old: pl.DataFrame, new: pl.DataFrame
) -> None:
    """The times that the files state again for their graphs take the place of those that a removal has left them."""
    names = dating_names(dataset).difference(RANKING_PROPERTIES)
    is_time = pl.col("p").is_in(list(map(str, names)))
    stated = new.filter(is_time).filter(pl.col("s").is_in(old[GRAPH].unique().implode()))
    if not (stated := without(stated, old.filter(is_time), ["s"])).is_empty():
        pattern = (None, [str(name) for name in names if name in OT], None)
        others = without(among(as_quads(store.source.scan(pattern), pattern), stated, ["s"]), stated)
        _undate(change, store, parse_terms(others["s"].unique().to_list()), names)


def _undate(change: Change, store: TransactionalStore, graphs: Collection[GraphName], names: set[NamedNode]) -> None:
    """Remove the triples with these properties that date or rank the graphs, unless a file states them."""
    dating = Store()
    dating.extend(dating_quads(store.held_quads(), graphs, names))
    quads = quads_of(dating)
    change.retract(without(quads, store.records_of(quads).drop_nulls(INPUT)))
