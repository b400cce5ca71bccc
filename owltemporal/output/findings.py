"""What a check found, as data. `engine/check` fills it in, and `report` and `report_data` write it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.timeline import Timeline
from owltemporal.errors import LimitError
from owltemporal.output.conflicts import NO_CONFLICTS, ConflictTable
from owltemporal.output.disputes import NO_DISPUTES, Disputes
from owltemporal.output.lazy import Lazy
from owltemporal.output.naming import Naming
from owltemporal.output.witness import Entailments, Witness
from owltemporal.reasoning.fragments import Fragment


class RenderedJustification(NamedTuple):
    """Axioms, as text, that are enough for some conclusion."""

    axioms: tuple[str, ...]
    is_minimal: bool  # whether they are known to be subset-minimal


class OntologyQuestions(Protocol):
    """Answers `Report.witness` and `Report.entails`. It must hold only data, as it is pickled with the report."""

    def witness(self, name: str) -> Witness: ...

    def entails(self, sources: Sequence[object]) -> Entailments: ...


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a report says, before it takes any particular form."""

    consistent: bool | None  # None if it is undecided
    # The axioms that contradict each other whatever the facts are, as text. If there are any, there are no conflicts.
    ontology_conflict: tuple[str, ...]
    conflicts: Lazy[ConflictTable]
    unsatisfiable: Mapping[str, Lazy[RenderedJustification]]  # by the term text of each class
    ignored: tuple[tuple[str, str], ...]  # each axiom that is left out in whole or in part, with the reason
    profile: str
    axiom_count: int
    complete: bool  # False if something left out could cause a conflict that was not found
    notices: tuple[str, ...]
    naming: Naming
    timeline: Timeline
    dated_by: str
    questions: OntologyQuestions
    undecided: str = ""  # why `consistent` is None, as a sentence
    fragment: Fragment | None = None  # None if no class axiom is temporal
    is_justification_minimal: bool = True  # whether `ontology_conflict` is known to be subset-minimal
    logic: str | None = None  # None within QL and EL, as is `complexity`
    complexity: str | None = None
    disputes: Lazy[Disputes] | None = None  # None if no facts conflict

    @property
    def verdict(self) -> str:
        return {True: "consistent", False: "inconsistent", None: "undecided"}[self.consistent]

    def summary(self, listing: "Listing") -> Disputes:
        """Who disagrees with whom in the listed conflicts. The first call reads all the facts."""
        return self.disputes.value if self.disputes and listing.total else NO_DISPUTES

    def listing(self, limit: int | None = None) -> "Listing":
        """The conflicts to write. The first call finds them, which can take long."""
        try:
            return Listing(self.conflicts.value if self.consistent is False else NO_CONFLICTS, limit)
        except LimitError as error:
            return Listing(NO_CONFLICTS, limit, str(error))


@dataclass(frozen=True)
class Listing:
    """The conflicts of a check, with how many of them a report is to show."""

    table: ConflictTable
    limit: int | None
    failure: str | None = None  # why the conflicts could not be found; the table is then empty

    @property
    def total(self) -> int:
        return len(self.table.numbers)

    @property
    def missing_because(self) -> str | None:
        """Why the table lacks some or all of the conflicts, if it does."""
        return self.failure or ("They are too many to list." if self.table.has_more else None)

    @property
    def shown(self) -> ConflictTable:
        return self.table.part(self.table.numbers[: self.limit])
