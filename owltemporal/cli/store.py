"""`owltemporal load` and `owltemporal remove`: change a durable store."""

from __future__ import annotations

import argparse

import owltemporal
from owltemporal.cli.console import Command, Console, Exit
from owltemporal.cli.options import dialect_of, engine_of
from owltemporal.errors import InputError


def _open(folder: str, arguments: argparse.Namespace, console: Console, *, create: bool) -> owltemporal.KnowledgeBase:
    if arguments.in_place:
        raise InputError("A store keeps a copy of what it is given, so --in-place does not apply. Leave it out.")
    return owltemporal.open(
        folder,
        create=create,
        step=arguments.step,
        time_property=arguments.time_property,
        timezone=arguments.timezone,
        strict=arguments.strict,
        progress=console.progress,
        load_timeout=arguments.load_timeout,
        **dialect_of(arguments),
    )


def _summary(store: owltemporal.KnowledgeBase, folder: str, arguments: argparse.Namespace) -> str:
    summary = f"The store {folder} has {engine_of(store).state.dataset.timeline.describe()}."
    if arguments.check:
        from owltemporal.output.report import verdict_of

        verdict = verdict_of(store.check())
        summary += f" It is {verdict}." if verdict == "consistent" else f" It is {verdict}; `check` shows why."
    return summary


def _add_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--check", action="store_true", help="check the whole store now, so that queries need not")


def _add_load_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--store", required=True, metavar="FOLDER", help="the store to create, or to add to")
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--time", help="make the undated triples a snapshot at this time")
    when.add_argument("--period", nargs=2, metavar=("FROM", "TO"), help="or one that lasts; .. is an open end")
    parser.add_argument("--graph", metavar="IRI", help="put the undated triples into this graph")
    _add_check(parser)


def _load(arguments: argparse.Namespace, console: Console) -> Exit:
    time = arguments.time
    if arguments.period:
        time = tuple(None if end == ".." else end for end in arguments.period)
    sources = [*arguments.sources, *map(owltemporal.Endpoint, arguments.endpoint)]
    with console.working(), _open(arguments.store, arguments, console, create=True) as store:
        try:
            store.add(sources, time, graph=arguments.graph, timeout=arguments.load_timeout)
        except BaseException:
            engine_of(store).store.discard_if_unused()
            raise
        summary = _summary(store, arguments.store, arguments)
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
