"""`owltemporal load`, `remove` and `history`: change a durable store, and list its versions."""

from __future__ import annotations

import argparse

import owltemporal
from owltemporal.cli.console import Command, Console, Exit
from owltemporal.cli.options import endpoints_of, engine_of, load, load_options
from owltemporal.core.text import counted
from owltemporal.errors import InputError


def _open(folder: str, arguments: argparse.Namespace, console: Console, *, create: bool) -> owltemporal.KnowledgeBase:
    from owltemporal.knowledge_base import for_opening

    options = for_opening(load_options(arguments))
    if arguments.prefer not in (None, "none"):
        console.notice("A store does not keep --prefer. Give it to each query.")
    return owltemporal.open(folder, create=create, progress=console.progress, **options)


def _summary(store: owltemporal.KnowledgeBase, folder: str, arguments: argparse.Namespace) -> str:
    summary = f"The store {folder} has {engine_of(store).state.dataset.timeline.describe()}."
    if arguments.check:
        from owltemporal.output.report import verdict_of

        verdict = verdict_of(store.check())
        summary += f" It is {verdict}." if verdict == "consistent" else f" It is {verdict}; `check` shows why."
    return summary


def _change_since(store: owltemporal.KnowledgeBase, version: int) -> str:
    if engine_of(store).store.changes == version:
        return "Nothing has changed."
    last = store.history().row(-1, named=True)
    return f"Version {last['version']} adds {counted(last['added'], 'statement')} and removes {last['removed']:,}."


def _add_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--check", action="store_true", help="check the whole store now, so that queries need not")


def _add_load_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--store", required=True, metavar="FOLDER", help="the store to create, or to add to")
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--time", help="make the undated triples a snapshot at this time")
    when.add_argument("--period", nargs=2, metavar=("FROM", "TO"), help="or one that lasts; .. is an open end")
    parser.add_argument("--graph", metavar="IRI", help="put the undated triples into this graph")
    parser.add_argument("--replace", action="store_true", help="remove what these files, or that graph, gave before")
    _add_check(parser)


def _load(arguments: argparse.Namespace, console: Console) -> Exit:
    time = arguments.time
    if arguments.period:
        time = tuple(None if end == ".." else end for end in arguments.period)
    sources = [*arguments.sources, *endpoints_of(arguments)]
    with console.working(), _open(arguments.store, arguments, console, create=True) as store:
        before = engine_of(store).store.changes
        try:
            store.add(sources, time, graph=arguments.graph, replace=arguments.replace, timeout=arguments.load_timeout)
        except BaseException:
            engine_of(store).store.discard_if_unused()
            raise
        summary = _summary(store, arguments.store, arguments)
        if arguments.replace:
            summary = f"{_change_since(store, before)} {summary}"
    if engine_of(store).store.has_overrides:
        console.notice("The store keeps the step, time zone and time property that it was made with.")
    console.notice(summary)
    return Exit.DONE


def _add_remove_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--graph", action="append", default=[], metavar="IRI", help="remove this graph; may be repeated"
    )
    parser.add_argument("--before", metavar="TIME", help="remove the facts from before this time")
    _add_check(parser)


def _remove(arguments: argparse.Namespace, console: Console) -> Exit:
    if len(arguments.sources) != 1 or arguments.endpoint:
        raise InputError("Give just the folder of one store. Name the graphs to remove with --graph.")
    if not arguments.graph and arguments.before is None:
        raise InputError("Say what to remove, with --graph or --before.")
    with console.working(), _open(arguments.sources[0], arguments, console, create=False) as store:
        store.remove(*arguments.graph, before=arguments.before, timeout=arguments.load_timeout)
        summary = _summary(store, arguments.sources[0], arguments)
    console.notice(summary)
    return Exit.DONE


def _add_history_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--forget-before", metavar="VERSION", help="drop the versions before this one, or this time")


def _history(arguments: argparse.Namespace, console: Console) -> Exit:
    import polars as pl

    if len(arguments.sources) != 1 or arguments.endpoint:
        raise InputError("Give just the folder of one store.")
    folder, before = arguments.sources[0], arguments.forget_before
    with console.working():
        store = load(arguments, console) if before is None else _open(folder, arguments, console, create=False)
        with store:
            if before is not None:
                store.forget(before=before)
            versions = store.history()
    if versions.is_empty():
        console.notice(f"The store {folder} has format 1, and no history. Its next change starts one.")
    # Only files are listed, as their full paths cannot be taken for formulas in a spreadsheet.
    files = (
        pl.col("inputs").list.filter(pl.element().str.contains(r"^(/|\\|[A-Za-z]:)")).list.join("\n").replace("", None)
    )
    console.write(versions.with_columns(files).write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ").encode())
    return Exit.DONE


LOAD = Command(
    name="load",
    summary="create a durable store, or add to one",
    usage="SOURCE... --store FOLDER [options]",
    description="""\
Add the sources to the store in FOLDER, all or nothing. A new store keeps --step,
--time-property and --timezone. The folder is then a SOURCE of every command.""",
    examples="""\
  owltemporal load ontology.ttl snapshots/ --store plant --step P1D
  owltemporal load today.ttl --store plant --time 2024-03-05
  owltemporal load snapshots/ --store plant --replace
  owltemporal query plant -q overheated.rq""",
    add_options=_add_load_options,
    run=_load,
)

REMOVE = Command(
    name="remove",
    summary="remove graphs, or old facts, from a durable store",
    usage="FOLDER [--graph IRI]... [--before TIME] [options]",
    description="""\
Remove from the store in FOLDER, all or nothing. With --before, a period that
reaches past that time then starts at it, and timeless facts and axioms stay.""",
    examples="""\
  owltemporal remove plant --before 2024-01-01
  owltemporal remove plant --graph :faultyProbe""",
    add_options=_add_remove_options,
    run=_remove,
)

HISTORY = Command(
    name="history",
    summary="list the versions of a durable store, or drop old ones",
    usage="FOLDER [--forget-before VERSION] [options]",
    description="""\
List each change to the store in FOLDER as CSV. Other commands read a version
with --as-of. Old versions take up space until --forget-before drops them.""",
    examples="""\
  owltemporal history plant
  owltemporal query plant --as-of 12 -q overheated.rq
  owltemporal history plant --forget-before 2024-01-01""",
    add_options=_add_history_options,
    run=_history,
)
