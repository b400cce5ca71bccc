"""Why a row is an answer or is none, before that takes any particular form. Times are positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from owltemporal.output.findings import ConflictTable
from owltemporal.prefixes import Prefixes
from owltemporal.sources.mappings.origins import ORIGINS, origins_of
from owltemporal.sources.timeline import Timeline

_FACT_COLUMNS = {
    **dict.fromkeys(("subject", "predicate", "object"), pl.String()),
    **{"start": pl.Int64(), "end": pl.Int64(), "graphs": pl.List(pl.String), "priority": pl.Int64()},
}


@dataclass(frozen=True)
class StatedFact:
    """Terms are text (see `spelling`); the default graph is ""."""

    subject: str
    predicate: str
    object: str
    start: int
    end: int
    graphs: tuple[str, ...]
    priority: int
    origins: tuple[tuple[str, int], ...] = ()  # the files and rows that it was mapped from

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "StatedFact":
        fields: dict[str, Any] = {name: row[name] for name in _FACT_COLUMNS}
        return replace(cls(**fields), graphs=tuple(row["graphs"]), origins=origins_of(row))


def fact_table(facts: Sequence[StatedFact]) -> pl.DataFrame:
    table = pl.DataFrame({name: [getattr(fact, name) for fact in facts] for name in _FACT_COLUMNS}, _FACT_COLUMNS)
    origins = [[{"file": file, "row": row} for file, row in fact.origins] for fact in facts]
    return table.with_columns(pl.Series("origins", origins, ORIGINS))


@dataclass(frozen=True)
class Grounds:
    """Facts that are enough, with the axioms that they need. With negation, `absent` ones must be dropped."""

    facts: tuple[StatedFact, ...] = ()
    axioms: tuple[str, ...] = ()
    absent: tuple[StatedFact, ...] = ()


@dataclass(frozen=True)
class Rebuttal:
    """A repair keeps `by`, and so has to drop `fact`. With no `by`, the fact breaks the axioms on its own."""

    fact: StatedFact
    by: tuple[StatedFact, ...]
    axioms: tuple[str, ...]


@dataclass(frozen=True)
class Breakdown:
    """A part of the pattern that holds at no point from `first` to `last`."""

    pattern: str  # SPARQL on one line, with the row's values filled in
    first: int
    last: int
    remark: str  # goes after "does not hold at …", or is empty
    causes: tuple["Breakdown", ...] = ()


@dataclass(frozen=True, eq=False)
class Reasons:
    row: dict[str, str | None]  # by variable name, without `?`
    semantics: str
    holds: bool  # whether the row is an answer under that semantics
    confidence: str | None  # sure, likely or possible; None if it is an answer in no repair
    sums_up: bool  # it is made of rows that were judged one by one, as a run or an aggregate is
    # What the row rests on. If it is no answer: what it would rest on, if that did not contradict itself.
    grounds: Grounds
    # For a likely row, what it rests on besides: every repair has one alternative of each choice.
    choices: tuple[tuple[Grounds, ...], ...]
    # For a possible row, one repair that does not give it: what that drops, and (with negation) what it keeps.
    rebuttals: tuple[Rebuttal, ...]
    obstacles: tuple[StatedFact, ...]
    conflicts: ConflictTable | None  # those that the facts above are in, for a likely row or one that is no answer
    breakdown: Breakdown | None  # for a row that is no answer
    complete: bool
    notices: tuple[str, ...]
    prefixes: Prefixes
    timeline: Timeline

    @property
    def axioms(self) -> tuple[str, ...]:
        supports = [self.grounds, *(option for choice in self.choices for option in choice)]
        return tuple(dict.fromkeys(axiom for support in supports for axiom in support.axioms))

    @property
    def defeating(self) -> tuple[StatedFact, ...]:
        return tuple(dict.fromkeys([*(fact for rebuttal in self.rebuttals for fact in rebuttal.by), *self.obstacles]))
