"""Turns the conflicts that `repairs` found into the `ConflictTable` that reports, explanations and errors show.

Codes become term text, and the conflicts are numbered in order of time. The axioms behind a conflict take a derivation
of their own, so they are found only when they are read.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import field
from typing import NamedTuple

import polars as pl

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import RDF
from owltemporal.core.terms import is_literal, parse_terms
from owltemporal.engine.derivations import Fact
from owltemporal.engine.state import Overlay
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.lineage import LINEAGE
from owltemporal.output.conflicts import ConflictTable, rows_of
from owltemporal.output.lazy import Lazy, Turn
from owltemporal.output.rdf import TRIPLE
from owltemporal.reasoning.rules import Exclusion, Rule, axioms_of
from owltemporal.repairs.conflicts import CAUSE, CONFLICT, SUBJECT, Conflicts
from owltemporal.repairs.violations import SIDE
from owltemporal.sources.mappings.origins import with_origins

# How many facts of a group, and of each of its sides, are traced. The others repeat what these show.
_TRACED_OF_A_GROUP, _TRACED_OF_A_SIDE = 24, 4
# How many conflicts are traced with one reasoner. Reading a conflict also traces those before it in its batch.
_BATCH = 32


def conflict_table(overlay: Overlay, conflicts: Conflicts, later: Turn = nullcontext) -> ConflictTable:
    """The table of these conflicts. Give `later` if their axioms may be read after the call's own turn has ended."""
    members = _members(overlay, conflicts)
    heads = _heads(overlay, conflicts, members)
    members = _renumbered(members, heads)
    heads = heads.with_columns(pl.col("number").alias(CONFLICT))
    axioms = _ConflictAxioms(overlay, members, conflicts.causes, later)

    # A component's conflict breaks no one axiom, so it is listed under the first that its derivation needs. Conflicts
    # with the same classes and properties share that one.
    of_components = members.filter(pl.col(CONFLICT).is_in(heads.filter(axiom="")[CONFLICT].implode()))
    name = pl.when(pl.col("predicate") == str(RDF.type)).then("object").otherwise("predicate")
    names = of_components.group_by(CONFLICT, maintain_order=True).agg(name.unique().sort().alias("names"))
    for numbers in names.group_by("names", maintain_order=True).agg(CONFLICT)[CONFLICT]:
        first = numbers[0]
        tracer = _Tracer.of(overlay, rows_of(members, range(first, first + 1)), conflicts.causes)
        heads = heads.with_columns(heads["axiom"].scatter(numbers, tracer.axioms(first)[0]))

    return ConflictTable(
        heads.select(CONFLICT, "individual", "axiom", START, END, "is_group"),
        with_origins(members.select(CONFLICT, SIDE, *TRIPLE, START, END, "priority", "graphs"), overlay.dataset.source),
        axioms,
        has_more=conflicts.tangles is not None,
    )


def _members(overlay: Overlay, conflicts: Conflicts) -> pl.DataFrame:
    """A row of term text for each fact of each conflict, in order of time."""
    decode = overlay.terms.decode
    stated = conflicts.facts.explode("graphs")
    stated = stated.with_columns(decode(stated["graphs"])).group_by(LINEAGE).agg(pl.col("graphs").sort())
    facts = conflicts.facts.drop("graphs").join(stated, on=LINEAGE)
    facts = facts.with_columns(decode(facts[place]).alias(name) for place, name in zip("spo", TRIPLE, strict=True))
    members = pl.concat([conflicts.groups.with_columns(is_group=True), conflicts.sets.with_columns(is_group=False)])
    return members.join(facts, on=LINEAGE).sort(START, END, *TRIPLE)


def _heads(overlay: Overlay, conflicts: Conflicts, members: pl.DataFrame) -> pl.DataFrame:
    """A row for each conflict, with its new `number`. Its period is where its facts meet, or else spans them all."""
    start, end = pl.col(START), pl.col(END)
    meet = start.max() <= end.min()
    heads = members.group_by(CONFLICT, maintain_order=True).agg(
        pl.first(CAUSE, SUBJECT, "is_group"),
        pl.when(meet).then(start.max()).otherwise(start.min()),
        pl.when(meet).then(end.min()).otherwise(end.max()),
        first_subject=pl.first("subject"),
    )
    broken = [next(map(overlay.render, axioms_of(cause.origin)), "") for cause in conflicts.causes]
    heads = heads.with_columns(
        individual=overlay.terms.decode(heads[SUBJECT]), axiom=pl.Series(broken, dtype=pl.String).gather(heads[CAUSE])
    )
    individual = pl.col("individual")
    is_thing = (individual != "") & ~is_literal(individual)
    heads = heads.with_columns(individual=pl.when(is_thing).then(individual).otherwise("first_subject"))
    return heads.sort(START, "individual", "axiom", maintain_order=True).with_row_index("number")


def _renumbered(members: pl.DataFrame, heads: pl.DataFrame) -> pl.DataFrame:
    """The members under their conflicts' new numbers and sorted by them, with the sides numbered as they come."""
    numbered = members.drop(CAUSE).join(heads.select(CONFLICT, CAUSE, "number"), on=CONFLICT, maintain_order="left")
    numbered = numbered.sort("number", maintain_order=True).with_columns(row=pl.int_range(pl.len()))
    return numbered.with_columns(
        pl.col("number").alias(CONFLICT),
        (pl.col("row").min().over("number", SIDE).rank("dense").over("number") - 1).alias(SIDE),
    )


# The axioms behind each conflict


class _Tracer(NamedTuple):
    """Derives some conflicts from their facts, to see which axioms they need."""

    overlay: Overlay
    constraints: dict[int, Exclusion | Rule]  # what each conflict breaks, by its number
    facts: dict[int, list[Fact]]

    @classmethod
    def of(cls, overlay: Overlay, members: pl.DataFrame, causes: Sequence[Exclusion | Rule]) -> "_Tracer":
        is_set, place = ~pl.col("is_group"), pl.int_range(pl.len())
        traced = (
            members.filter(is_set | pl.struct(CONFLICT, *TRIPLE).is_first_distinct())
            .filter(is_set | (place.over(CONFLICT, SIDE) < _TRACED_OF_A_SIDE))
            .filter(is_set | (place.over(CONFLICT) < _TRACED_OF_A_GROUP))
        )
        subjects, predicates, objects = (parse_terms(traced[name].to_list()) for name in TRIPLE)
        rows = zip(subjects, predicates, objects, traced[START], traced[END], strict=True)
        facts = defaultdict(list)
        for number, fact in zip(traced[CONFLICT], rows, strict=True):
            facts[number].append(fact)
        return cls(overlay, {number: causes[cause] for number, cause in traced.select(CONFLICT, CAUSE).rows()}, facts)

    def axioms(self, number: int) -> tuple[str, ...]:
        found = self.overlay.axioms_broken(self.constraints[number], self.facts[number])
        return tuple(map(self.overlay.render, found)) or ("owl:Nothing has no members",)


@dataclass(frozen=True, eq=False)
class _ConflictAxioms:
    """The axioms of each conflict, by its number.

    A reasoner's automata and budget carry over from one derivation to the next, and could sway which axioms it finds.
    So each batch of conflicts has a fork of the reasoner to itself, and is traced in order.
    """

    overlay: Overlay
    members: pl.DataFrame
    causes: Sequence[Exclusion | Rule]
    turn: Turn
    _batches: dict[int, list[Lazy[tuple[str, ...]]]] = field(default_factory=dict)

    def __getitem__(self, number: int) -> Lazy[tuple[str, ...]]:
        batch, place = divmod(number, _BATCH)
        if batch not in self._batches:
            numbers = range(batch * _BATCH, (batch + 1) * _BATCH)
            tracer = Lazy(self._tracer, numbers)
            chain: list[Lazy[tuple[str, ...]]] = []
            for member in numbers:
                chain.append(Lazy(_traced, tracer, member, turn=self.turn, after=chain[-1] if chain else None))
            self._batches.setdefault(batch, chain)
        return self._batches[batch][place]

    def _tracer(self, numbers: range) -> _Tracer:
        overlay = Overlay(self.overlay.state, reasoner=self.overlay.reasoner.fork())
        return _Tracer.of(overlay, rows_of(self.members, numbers), self.causes)


def _traced(tracer: Lazy[_Tracer], number: int) -> tuple[str, ...]:
    return tracer.value.axioms(number)
