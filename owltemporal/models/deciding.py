"""Whether some axioms and facts have a model, by the procedure that fits their logic."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import BudgetError, Diagrams
from owltemporal.models.clauses import clauses_of
from owltemporal.models.grounding import Grounding
from owltemporal.models.inclusion_kinds import inclusion_kind
from owltemporal.models.over_time import OverTime
from owltemporal.models.snapshots import refute_snapshots
from owltemporal.models.theory import Statement, Theory, theory_of
from owltemporal.ontology.axioms import Axiom, Ontology

_UNDECIDABLE = (
    "Boolean property inclusions with temporal operators are undecidable, so only a contradiction can settle them."
)
_BEYOND_KROM = (
    "Together with time, property inclusions that leave a choice are decided only if each relates two properties, "
    "with no operators but next and previous."
)


class Outcome(NamedTuple):
    refuted: list[Statement] | None = None  # facts that have no model, not always a smallest set
    doubt: str = ""  # why it is not known whether there is one


class Decider:
    """For `axioms`, which are some of those of the ontology. It says nothing of `theory.weakened`."""

    def __init__(self, axioms: Sequence[Axiom], ontology: Ontology, diagrams: Diagrams) -> None:
        self.axioms, self.ontology, self._diagrams = axioms, ontology, diagrams

    def with_axioms(self, axioms: Sequence[Axiom]) -> "Decider":
        return Decider(axioms, self.ontology, self._diagrams)

    @cached_property
    def theory(self) -> Theory:
        return theory_of(self.axioms, self.ontology)

    def decide(self, statements: Sequence[Statement]) -> Outcome:
        doubt = ""
        for attempt in self._attempts():
            try:
                outcome = attempt(statements)
            except BudgetError as error:
                outcome = Outcome(doubt=str(error))
            if not outcome.doubt:
                return outcome
            doubt = doubt or outcome.doubt
        return Outcome(doubt=_UNDECIDABLE if self._is_undecidable else doubt)

    def _attempts(self) -> Iterator[Callable[[Sequence[Statement]], Outcome]]:
        try:
            is_temporal = self.theory.is_temporal
        except BudgetError:
            is_temporal = False  # the attempt meets the same error, and reports it
        if is_temporal:
            yield self._over_time
        yield self._point_by_point
        if is_temporal and not self.theory.has_start and not self._is_undecidable:
            yield self._unchanging

    @cached_property
    def _is_undecidable(self) -> bool:
        """Theorem 6."""
        kind = inclusion_kind(self.axioms)
        return kind is not None and kind.shape in ("guarded", "Boolean") and bool(kind.operators)

    def _over_time(self, statements: Sequence[Statement]) -> Outcome:
        refuted = self._automata.refutation(statements)
        return Outcome(refuted, "" if refuted is not None or self._automata.is_krom else _BEYOND_KROM)

    def _point_by_point(self, statements: Sequence[Statement]) -> Outcome:
        refuted = refute_snapshots(self._grounding, statements)
        return Outcome(refuted, _BEYOND_KROM if refuted is None and self.theory.is_temporal else "")

    def _unchanging(self, statements: Sequence[Statement]) -> Outcome:
        """A model in which nothing ever changes is a model all the same."""
        at_once = list(dict.fromkeys(Statement(*statement[:3], 0, 0) for statement in statements))
        return Outcome(doubt="" if refute_snapshots(self._frozen, at_once) is None else _BEYOND_KROM)

    @cached_property
    def _automata(self) -> OverTime:
        return OverTime(self.theory, self._diagrams)

    @cached_property
    def _grounding(self) -> Grounding:
        lasting = [clause for clause in self.theory.clauses if not any(map(f.is_temporal, clause))]
        return Grounding(replace(self.theory, clauses=lasting))

    @cached_property
    def _frozen(self) -> Grounding:
        clauses = [part for clause in self.theory.clauses for part in clauses_of(_timeless(f.any_of(clause)))]
        return Grounding(replace(self.theory, formulas=list(map(_timeless, self.theory.formulas)), clauses=clauses))


def _timeless(formula: f.Formula) -> f.Formula:
    match formula:
        case f.Not(operand):
            return f.negate(_timeless(operand))
        case f.All(operands):
            return f.all_of(map(_timeless, operands))
        case f.Shift(_, inner) | f.Until(_, _, inner):
            return _timeless(inner)
    return formula
