"""What a check found, before it takes any particular form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from owltemporal.ltl.rewritability import Fragment
from owltemporal.prefixes import Prefixes
from owltemporal.sources.timeline import Timeline

if TYPE_CHECKING:
    from owltemporal.output.entailments import Entailments
    from owltemporal.output.witness import Witness

NOT_SMALLEST = "Some of these may not be needed: finding a smallest set is past the budget."


class Blame(NamedTuple):
    axioms: tuple[str, ...]  # as text
    is_smallest: bool  # none of them can go


@dataclass(frozen=True, eq=False)
class ConflictTable:
    """Conflicts, numbered from 0 in order of time. Terms are text (see `spelling`), and times are positions."""

    # A row for each conflict: `conflict`, `individual` (or null), `axiom` (the one broken, as text), `start`,
    # `end`, and `is_group`. In a group any two facts of different sides clash; otherwise all clash together.
    conflicts: pl.DataFrame
    # A row for each fact of each: `conflict`, `side`, `subject`, `predicate`, `object`, `start`, `end`,
    # `priority` and `graphs`, a list in which the default graph is "". It may have `origins` (see `Origins`).
    facts: pl.DataFrame
    # All the axioms that a conflict involves, as text, the broken one first. It takes about a millisecond.
    axioms: Callable[[int], list[str]]


@dataclass(frozen=True, eq=False)
class Findings:
    consistent: bool | None  # None if it is undecided
    # The axioms that contradict each other whatever the facts are, as text. Then there are no conflicts.
    ontology_clash: tuple[str, ...]
    conflicts: Callable[[], ConflictTable]  # can take long, and can raise LimitError
    unsatisfiable: Mapping[str, Blame]  # each class, as term text, with the axioms that make it so
    ignored: tuple[tuple[str, str], ...]  # each axiom that is left out in whole or in part, with the reason
    profile: str
    axiom_count: int
    complete: bool  # False if something left out could cause a conflict that was not found
    notices: tuple[str, ...]
    prefixes: Prefixes
    timeline: Timeline
    dated_by: str
    witness: Callable[[str], "Witness"]
    entails: Callable[[Sequence[object]], "Entailments"]
    undecided: str = ""  # why, as a sentence, if `consistent` is None
    fragment: Fragment | None = None  # None if no class axiom is temporal
    is_clash_smallest: bool = True
    logic: str | None = None  # None within QL and EL, as is `complexity`
    complexity: str | None = None

    @property
    def verdict(self) -> str:
        return {True: "consistent", False: "inconsistent", None: "undecided"}[self.consistent]
