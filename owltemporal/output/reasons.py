"""Why a row is an answer or is none, before that takes any particular form. Times are positions."""

from dataclasses import dataclass

from owltemporal.output.findings import ConflictTable
from owltemporal.prefixes import Prefixes
from owltemporal.sources.timeline import Timeline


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
    # What the row rests on. If it is no answer: what it would rest on, if that did not contradict itself.
    grounds: Grounds
    # For a likely row, what it rests on besides: every repair has one alternative of each choice.
    choices: tuple[tuple[Grounds, ...], ...]
    # For a possible row, one repair that does not give it: what that drops, and (with negation) what it keeps.
    rebuttals: tuple[Rebuttal, ...]
    obstacles: tuple[StatedFact, ...]
    conflicts: ConflictTable | None  # those that the facts above are in, unless the row is sure
    breakdown: Breakdown | None  # for a row that is no answer
    complete: bool
    notices: tuple[str, ...]
    prefixes: Prefixes
    timeline: Timeline
