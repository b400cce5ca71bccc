"""The public face of the package: `load`, and the knowledge base that it gives."""

from __future__ import annotations

import dataclasses
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, timedelta, tzinfo
from typing import IO, Any

import rdflib

from owltemporal.deadline import time_limit
from owltemporal.errors import InputError, LimitError, Notice, UnsupportedError
from owltemporal.evaluation.facts import Facts
from owltemporal.evaluation.terms import Terms
from owltemporal.namespaces import STANDARD_PREFIXES
from owltemporal.ontology.reader import read_ontology
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.output.findings import ConflictTable
from owltemporal.output.report import Report
from owltemporal.output.result import Result
from owltemporal.pipeline.answering import Question, answer
from owltemporal.pipeline.arguments import read_bindings, read_term, read_timeout
from owltemporal.pipeline.checking import check, describe_omissions
from owltemporal.pipeline.rewrite import rewrite
from owltemporal.pipeline.semantics import read_semantics
from owltemporal.pipeline.world import World
from owltemporal.positions import FOREVER
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.loading import load_dataset
from owltemporal.sparql.parser import parse_query

Time = str | int | date | datetime


def load(
    *sources: str | os.PathLike[str] | IO[Any],
    step: str | int | timedelta | None = None,
    time_property: str | None = None,
    timezone: str | tzinfo | None = None,
    strict: bool = False,
    progress: Callable[[str], None] | None = None,
) -> KnowledgeBase:
    """Read axioms and facts from files, folders, open files and standard input ("-").

    `step` makes the timeline a regular grid, such as "PT5M", "P1D" or 1. `time_property` names the property
    that dates the graphs, and `timezone` the zone of times that have none. With `strict`, an axiom that
    cannot be used in full, or an import that is missing, is an error. `progress` is told what is being done,
    now and during later calls.
    """
    progress = progress or (lambda _: None)
    dataset = load_dataset(sources, step=step, time_property=time_property, timezone=timezone, progress=progress)
    knowledge_base = KnowledgeBase(dataset, strict, progress)
    _warn(dataset.notices)
    return knowledge_base


class KnowledgeBase:
    """An ontology with its facts over time. Get one from `load`. Calls from several threads take turns."""

    def __init__(self, dataset: Dataset, strict: bool, progress: Callable[[str], None]) -> None:
        progress("Reading the ontology")
        graphs = dataset.graphs
        dated = graphs.filter(graphs["end"] - graphs["start"] < 2 * FOREVER)["graph"]
        reasoner = Reasoner(read_ontology(dataset.store, lambda graph: str(graph) in dated))
        self._world = World(Facts(dataset, Terms()), reasoner, progress)
        self._narrowed: tuple[object, World] | None = None  # the world of the last query that had FROM
        self._strict = strict
        self._lock = threading.RLock()
        self._enforce_strictness()

    def query(
        self,
        text: str,
        *,
        semantics: str = "classical",
        at: Time | None = None,
        bindings: Mapping[str, object] | None = None,
        timeout: float | timedelta | None = None,
    ) -> Result:
        """Answer a temporal SPARQL query. The prefixes of the sources need not be declared again.

        `semantics` is "classical", "iar" or "sure", "ar" or "likely", "brave" or "possible", or "all". The
        query is asked `at` the last time point unless another time is given. `bindings` gives variables their
        values. Past `timeout` seconds it raises LimitError.
        """
        with self._turn(timeout):
            world, question = self._question(text, semantics, at, bindings)
            answers = answer(world, question)
            self._enforce_strictness()
        _warn(answers.notices)
        return Result(dataclasses.replace(answers, notices=(*world.dataset.notices, *answers.notices)))

    def check(self, *, timeout: float | timedelta | None = None) -> Report:
        """Find the conflicts, the unsatisfiable classes and the axioms that are left out."""
        with self._turn(timeout):
            findings = check(self._world)
            self._enforce_strictness()

        def conflicts() -> ConflictTable:
            with self._turn(timeout):
                return findings.conflicts()

        _warn(findings.notices)
        notices = (*self._world.dataset.notices, *findings.notices)
        return Report(dataclasses.replace(findings, conflicts=conflicts, notices=notices))

    def rewrite(
        self, text: str, *, semantics: str = "classical", at: Time | None = None, standalone: bool = False
    ) -> str:
        """Show how a query is answered, without answering it: its plan, its rules and the queries to the store.

        With `standalone`, give one plain SPARQL 1.1 query that has the same answers on any store with the same
        quads. Where there is none, it raises UnsupportedError and says why.
        """
        with self._turn(None):
            world, question = self._question(text, semantics, at, None)
            rewriting = rewrite(world, question, at, standalone=standalone)
        _warn(rewriting.notices)
        return rewriting.text

    def __repr__(self) -> str:
        axioms = len(self._world.reasoner.ontology.axioms)
        return f"<owltemporal.KnowledgeBase: {axioms:,} axioms, {self._world.dataset.timeline.describe()}>"

    @contextmanager
    def _turn(self, timeout: float | timedelta | None) -> Iterator[None]:
        with time_limit(read_timeout(timeout)), self._lock:
            try:
                yield
            except (KeyboardInterrupt, LimitError):
                # Work that was cut short may have left rules or tables half made, so begin afresh.
                world = self._world
                self._world = World(world.facts, Reasoner(world.reasoner.ontology), world.progress)
                self._narrowed = None
                raise

    def _question(
        self, text: str, semantics: str, at: Time | None, bindings: Mapping[str, object] | None
    ) -> tuple[World, Question]:
        if not isinstance(text, str):
            raise InputError(f"Give the query as text, not as {type(text).__name__}.")
        world = self._world
        query = parse_query(text, STANDARD_PREFIXES | world.dataset.prefixes)
        timeline = world.dataset.timeline
        if isinstance(at, rdflib.Literal):
            at = read_term(at)  # type: ignore[assignment]
        position = timeline.size - 1 if at is None else timeline.position(at)
        graphs = (query.default_graphs, query.named_graphs)
        if any(graphs):
            if self._narrowed is None or self._narrowed[0] != graphs:
                self._narrowed = (
                    graphs,
                    World(Facts(world.dataset, world.terms, *graphs), world.reasoner, world.progress),
                )
            world = self._narrowed[1]
        return world, Question(query, read_semantics(semantics), position, read_bindings(bindings))

    def _enforce_strictness(self) -> None:
        if not self._strict:
            return
        world = self._world
        if missing := world.dataset.missing_imports:
            raise InputError(f"The import <{missing[0]}> is missing. Add its file as a source, or load without strict.")
        if ignored := describe_omissions(world, world.reasoner.program.omissions):
            listed = "".join(f"\n  {axiom}  ({reason})" for axiom, reason in ignored[:10])
            raise UnsupportedError(
                f"Under strict every axiom must be used in full, and {len(ignored):,} cannot be:{listed}\n"
                "Remove them, or load without strict to use the part that fits; `check` then lists them all."
            )


def _warn(notices: Iterable[str]) -> None:
    for notice in notices:
        warnings.warn(notice, Notice, stacklevel=3)
