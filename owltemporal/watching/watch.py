"""A standing query on a knowledge base."""

import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import timedelta
from typing import Self

import polars as pl
from pyoxigraph import BlankNode

from owltemporal.changeable import Changeable, Period, Time
from owltemporal.errors import Error, InconsistentError, InputError, Notice, UnsupportedError
from owltemporal.evaluation.facts import Facts
from owltemporal.output.answers import CONFIDENCE
from owltemporal.output.changes import Changes
from owltemporal.pipeline.answering import Question, plan
from owltemporal.pipeline.world import World
from owltemporal.prefixes import Prefixes
from owltemporal.repairs.preferences import Preference
from owltemporal.sources.owned.changes import Change
from owltemporal.sparql.algebra import Query
from owltemporal.watching.differences import differences
from owltemporal.watching.touched import Journal, Touched
from owltemporal.watching.updating import Update, update
from owltemporal.watching.window import Window

Timeout = float | timedelta | None


class Watch:
    """Tells how the answers to a query change. Get one from `KnowledgeBase.watch`."""

    def __init__(
        self,
        knowledge_base: Changeable,
        turn: Callable[[Timeout], AbstractContextManager[None]],
        question: Question,
        preference: Preference,
        window: int | str | timedelta | None,
        expire: bool,
    ) -> None:
        self._knowledge_base, self._turn, self._question, self._preference = knowledge_base, turn, question, preference
        self._window = None if window is None else Window.of(window)
        if expire and self._window is None:
            raise InputError("Only a watch with a window has data that expires. Give a window, or leave expire out.")
        if expire:
            _ = knowledge_base._keeper.store  # which fails if the data is not its own to change
        self._expires = expire
        _require_lasting_rows(question.query)
        plan(knowledge_base._world, question)
        self._latest: Update | None = None
        self._answered: World | None = None
        self._count = 0
        self._journal = Journal()
        knowledge_base._listeners.append(self._journal)
        self._stop = weakref.finalize(self, knowledge_base._listeners.remove, self._journal)

    def poll(self, *, timeout: Timeout = None) -> Changes:
        """The changes since the last call. The first call gives the rows there are. After an error none are lost."""
        with self._turn(timeout):
            self._require_open()
            changes = self._told(self._update(self._journal.touched))
        return _with_warnings(changes)

    def feed(
        self, data: object, time: Time | Period | None = None, *, graph: str | None = None, timeout: Timeout = None
    ) -> Changes:
        """Add a snapshot to the knowledge base as `add` does, and poll.

        If it cannot be read, or leaves the query with no answer, as a contradiction does under "classical", this
        raises the error and adds nothing.
        """
        updates: list[Update] = []

        def answer_before_it_is_kept(change: Change) -> None:
            updates.append(self._update(self._journal.touched.including(change)))

        with self._turn(timeout):
            self._require_open()
            self._knowledge_base._guards.append(answer_before_it_is_kept)
            try:
                self._knowledge_base.add(data, time, graph=graph)
            finally:
                self._knowledge_base._guards.remove(answer_before_it_is_kept)
            changes = self._told(updates[-1])
        return _with_warnings(changes)

    def follow(
        self, snapshots: Iterable[object], *, on_error: Callable[[Error], None] | None = None
    ) -> Iterator[Changes]:
        """Poll, then feed each snapshot and give the changes after it. A snapshot is data, or a tuple (data, time).

        One that is malformed, or contradictory under "classical", is skipped whole. Its error goes to `on_error`, or
        else becomes a warning.
        """
        yield self.poll()
        for number, snapshot in enumerate(snapshots, start=1):
            self._require_open()
            self._knowledge_base._require_open()
            try:
                changes = self.feed(*snapshot) if isinstance(snapshot, tuple) else self.feed(snapshot)
            except (InputError, InconsistentError) as error:
                if on_error is None:
                    warnings.warn(f"Snapshot {number} is skipped. {error}", Notice, stacklevel=2)
                else:
                    on_error(error)
            else:
                yield changes

    def close(self) -> None:
        """Stop watching. A `with` block does this at its end, and so does dropping the watch."""
        self._stop()
        self._latest = self._answered = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _require_open(self) -> None:
        if not self._stop.alive:
            raise InputError("This watch is closed. Start another with `watch`.")

    def _update(self, touched: Touched) -> Update:
        if self._latest is not None and self._answered is self._knowledge_base._world:
            return replace(self._latest, advice=())
        world, query = self._knowledge_base._world, self._question.query
        if query.default_graphs or query.named_graphs:
            facts = Facts(world.dataset, world.terms, query.default_graphs, query.named_graphs)
            world = World(facts, world.reasoner, world.progress)
        first = 0 if self._window is None else self._window.first(world.dataset.timeline)
        found = update(world.preferring(self._preference), self._question, first, self._latest, touched)
        self._knowledge_base._enforce_strictness()
        return found

    def _told(self, new: Update) -> Changes:
        """The changes that lead to an update, which is the latest from then on."""
        old, query = self._latest, self._question.query
        dataset = self._knowledge_base._world.dataset
        has_confidence = self._question.semantics == "all" and CONFIDENCE in new.rows.columns
        before = new.rows.clear() if old is None else old.rows
        table = differences(before, new.rows, self._knowledge_base._world.terms, has_confidence=has_confidence)
        timeline = dataset.timeline
        changes = Changes(
            table,
            timeline.terms(pl.Series([timeline.size - 1])).item() if timeline.dated else None,
            self._count + 1,
            Prefixes(query.prefixes),
            complete=not new.doubts,
            notices=(*(doubt for doubt in new.doubts if old is None or doubt not in old.doubts), *new.advice),
        )
        answered, self._journal.touched = self._knowledge_base._world, Touched()
        if self._expires and self._window and (time := self._window.due(dataset)) is not None:
            self._latest = old and replace(old, past=None)  # It must not be resumed if the removal fails.
            self._knowledge_base.remove(before=time)  # type: ignore[arg-type]
            answered = self._knowledge_base._world
        self._latest, self._answered, self._count = new, answered, self._count + 1
        return changes


def _with_warnings(changes: Changes) -> Changes:
    for notice in changes.notices:
        warnings.warn(notice, Notice, stacklevel=3)
    return changes


def _require_lasting_rows(query: Query) -> None:
    if any(isinstance(term, BlankNode) for t in query.template for term in (t.triple.subject, t.triple.object)):
        raise UnsupportedError(
            "A blank node in a CONSTRUCT template is new in each answer, so its triples would go and appear at every "
            "snapshot. Make an IRI for it with BIND, or watch a SELECT."
        )
