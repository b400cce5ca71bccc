"""`owltemporal watch`: a standing query over snapshots as they arrive."""

from __future__ import annotations

import argparse
import os
import sys
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import owltemporal
from owltemporal.cli.console import Command, Console, Exit
from owltemporal.cli.options import (
    Question,
    add_question,
    add_timeout,
    endpoints_of,
    engine_of,
    load,
    load_options,
    seconds,
)
from owltemporal.errors import InconsistentError, InputError

if TYPE_CHECKING:
    from owltemporal.engine.watch.place import Place


def _add_options(parser: argparse.ArgumentParser) -> None:
    add_question(parser, with_time=False)
    parser.add_argument(
        "--window", help="see only the latest points, and forget the others: a number of them, or a duration like PT10M"
    )
    parser.add_argument("--folder", type=Path, help="read the files that appear in this folder, not standard input")
    parser.add_argument("--store", metavar="FOLDER", help="keep the snapshots and the watch's place in this store")
    parser.add_argument(
        "--pause",
        type=seconds,
        default=1.0,
        metavar="SECONDS",
        help="how long a file, or N-Quads with no blank line after them, must rest to count as whole (default: 1)",
    )
    add_timeout(parser)
    parser.add_argument(
        "-f",
        "--format",
        type=str.lower,
        choices=("jsonl", "trig", "nquads"),
        default="jsonl",
        help="a JSON line for each change (default), or a dated graph for each snapshot",
    )


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    _check_inputs(arguments)
    question = Question(arguments, console)
    with ExitStack() as stack:
        with console.working():
            if arguments.store is None:
                knowledge_base, place = load(arguments, console), None
                _require_own_copy(knowledge_base)
            else:
                knowledge_base, place = _open_store(arguments, question, console, stack)
        if place is None or console.write(place.output):
            _follow(arguments, console, question, knowledge_base, place)
    return Exit.DONE


def _open_store(
    arguments: argparse.Namespace, question: Question, console: Console, stack: ExitStack
) -> tuple[owltemporal.KnowledgeBase, Place]:
    """The store, with the sources added unless an earlier run has added them, and the watch's place in it."""
    from owltemporal.engine.watch.place import Place
    from owltemporal.engine.watch.streams import file_key
    from owltemporal.knowledge_base import for_opening

    options = for_opening(load_options(arguments))
    knowledge_base = stack.enter_context(
        owltemporal.open(arguments.store, create=True, progress=console.progress, **options)
    )
    engine = engine_of(knowledge_base)
    asked = repr((question.text, arguments.semantics, arguments.window, sorted(arguments.bind), arguments.prefer))
    place = stack.enter_context(closing(Place(Path(arguments.store), engine, asked, arguments.format)))
    key = repr((sorted(map(os.path.abspath, arguments.sources)), arguments.endpoint))
    if (arguments.sources or arguments.endpoint) and not place.has_taken(key):
        with place.taking(key):
            sources = [*arguments.sources, *endpoints_of(arguments)]
            knowledge_base.add(sources, timeout=arguments.load_timeout)
        place.note_taken(map(file_key, engine.state.dataset.inputs))  # some may lie in the folder that is watched
    return knowledge_base, place


def _follow(
    arguments: argparse.Namespace,
    console: Console,
    question: Question,
    knowledge_base: owltemporal.KnowledgeBase,
    place: Place | None,
) -> None:
    """Write the changes after each snapshot, until the input ends or the output is closed."""
    import sqlite3

    from owltemporal.engine.watch.streams import from_folder, from_pipe
    from owltemporal.engine.watch.watch import start_watch

    def tell(changes: owltemporal.Changes) -> bool:
        return console.write(changes.serialize(format=arguments.format) if place is None else place.output)

    engine = engine_of(knowledge_base)
    with console.working(), question.explaining_errors():
        bindings = question.bindings(knowledge_base)
        expire = arguments.window is not None and place is None
        watch = start_watch(engine, question.text, arguments.semantics, arguments.window, bindings, None, expire, place)
        changes = watch.poll(timeout=arguments.timeout)
    if not tell(changes):
        return

    if arguments.folder is None:
        snapshots = from_pipe(engine, sys.stdin.buffer, arguments.pause, console.notice)
    else:
        snapshots = from_folder(engine, arguments.folder, arguments.pause, console.notice)
    for snapshot in snapshots:
        if place is not None and place.has_taken(snapshot.key):
            continue
        try:
            taking = nullcontext() if place is None else place.taking(snapshot.key)
            with console.working(), question.explaining_errors(), taking:
                changes = watch.feed(snapshot.data, snapshot.time, timeout=arguments.timeout)
        except (InputError, InconsistentError) as error:
            # If a disk has failed, the snapshot is not at fault, and skipping it would lose it.
            if place is not None and isinstance(error.__cause__, OSError | sqlite3.Error):
                raise
            console.error("\n".join([f"Skipped {snapshot.name}. {error}", *getattr(error, "__notes__", ())]))
            continue
        if not tell(changes):
            return
    if place is not None:
        place.note_told()


def _check_inputs(arguments: argparse.Namespace) -> None:
    if arguments.store is not None and "://" in arguments.store:
        raise InputError("A watch keeps its place in a file, so its --store must be a local folder.")
    if arguments.folder is not None:
        if not arguments.folder.is_dir():
            raise InputError(f"There is no folder '{arguments.folder}' to watch. Check the path.")
    elif "-" in (arguments.query, *arguments.sources) or sys.stdin is None:
        raise InputError("The snapshots come on standard input, so keep it open and free for them, or use --folder.")


def _require_own_copy(knowledge_base: owltemporal.KnowledgeBase) -> None:
    try:
        engine_of(knowledge_base).store.writable_quads()
    except InputError:
        raise InputError(
            "A watch adds snapshots to its own copy of the sources, and a store or an endpoint is not copied. "
            "Write it to a file with `owltemporal export`, and give that; or add to a store with --store."
        ) from None


COMMAND = Command(
    name="watch",
    summary="tell how the answers change as snapshots arrive",
    usage="SOURCE... (-q FILE | -e TEXT) [options]",
    description="""\
Write the rows of a query, and after each snapshot those that appeared, went or
changed confidence. Snapshots are N-Quads or TriG on standard input, or files in
a folder. A snapshot is whole once its graph has a time and ends: at the closing
brace in TriG, at a blank line in N-Quads. One that is malformed, or that
contradicts the ontology under classical, is reported and skipped. With --store
it goes on where it was, and each change has an id by which to tell a repeat.""",
    examples="""\
  producer | owltemporal watch ontology.ttl -q overheated.rq --semantics all
  owltemporal watch ontology.ttl -q overheated.rq --folder inbox --window PT1H
  owltemporal watch ontology.ttl -q overheated.rq --folder inbox --store plant""",
    add_options=_add_options,
    run=_run,
)
