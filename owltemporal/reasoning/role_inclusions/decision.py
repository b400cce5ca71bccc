"""Decides whether axioms with Boolean role inclusions and some facts have a model, and if not, says why.

`unsettled_inclusions` and `connected_axioms` select the part of an ontology that Horn rules cannot settle. A
`Decider` tries the procedures that fit that part's logic. The functions after it shrink a contradiction to
subset-minimal sets of facts and axioms, and find the classes that can have no member.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from pyoxigraph import BlankNode, NamedNode

from owltemporal.core.algorithms import reachable, subset_minimal
from owltemporal.core.namespaces import OWL
from owltemporal.owl import axioms as owl
from owltemporal.owl.axioms import names, walk
from owltemporal.reasoning.incompleteness import omissions_affecting
from owltemporal.reasoning.ltl import formulas as f
from owltemporal.reasoning.ltl.automaton import BddManager, BudgetError
from owltemporal.reasoning.normal_form import holds_unaided
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.role_inclusions.over_time import OverTime
from owltemporal.reasoning.role_inclusions.theory import (
    CONSTANT_PROPERTIES,
    InclusionTheory,
    Statement,
    clauses_of,
    inclusion_kind,
    inclusions_in,
    theory_of,
)
from owltemporal.reasoning.role_inclusions.without_time import Grounding, refute_snapshots
from owltemporal.reasoning.rules import CONTRADICTION, Omission, Predicate

MAX_CONFLICTS = 10
_MAX_PASSES = 100
_MAX_FACTS_READ = 500_000  # over all passes

_UNDECIDABLE = (
    "Boolean property inclusions with temporal operators are undecidable, so only a contradiction can settle them."
)
_BEYOND_KROM = (
    "Together with time, property inclusions that leave a choice are decided only if each relates two properties, "
    "with no operators but next and previous."
)


# The axioms that need a search for models


def unsettled_inclusions(
    reasoner: Reasoner, stated_among: Callable[[Iterable[Predicate]], set[Predicate]]
) -> list[Omission]:
    """The axioms that the Horn rules omit and that a search for models may settle."""
    ontology = reasoner.ontology
    reasoner.prepare([CONTRADICTION])
    omissions = reasoner.program.omissions
    # One axiom can have thousands of omissions, and hashing it costs as much as this test.
    beyond = {key for key, axiom in {id(o.axiom): o.axiom for o in omissions}.items() if _is_beyond_rules(axiom)}
    found = [o for o in omissions if id(o.axiom) in beyond and (o.defines is None or stated_among([o.defines]))]
    if any(isinstance(omission.axiom, owl.PropertyInclusion) and omission not in found for omission in omissions):
        # Core inclusions are Krom ones too, so what the rules leave open about them can be decided here.
        affecting = omissions_affecting(reasoner, [CONTRADICTION], stated_among)
        left_open = [omission for omission in affecting if isinstance(omission.axiom, owl.PropertyInclusion)]
        kind = inclusion_kind(connected_axioms(ontology, (omission.axiom for omission in left_open)))
        if kind is not None and kind.shape == "core":
            found += left_open
    return found


def _is_beyond_rules(axiom: owl.Axiom) -> bool:
    """Whether the axiom has the top property, or is a role inclusion that is not both Horn and guarded."""
    if OWL.topObjectProperty in names(axiom):
        return True
    return any(not f.is_horn(formula) or not holds_unaided(formula) for formula in inclusions_in(axiom))


def connected_axioms(ontology: owl.Ontology, seeds: Iterable[owl.Axiom]) -> list[owl.Axiom]:
    """The axioms that shared names connect to the `seeds`, or to an axiom that lists individuals.

    The rest of the ontology shares no name with these. Both parts then have models that can be made as large as one
    likes and laid over each other. Only a list of individuals can limit how many things there are, which is why all
    such axioms are included.
    """
    users: defaultdict[Hashable, list[owl.Axiom]] = defaultdict(list)
    for axiom in ontology.axioms:
        for name in names(axiom).difference(CONSTANT_PROPERTIES):
            users[name].append(axiom)
    limiting = [axiom for axiom in ontology.axioms if any(isinstance(part, owl.OneOf) for part in walk(axiom))]
    found = reachable([*seeds, *limiting], lambda axiom: (user for n in names(axiom) for user in users.pop(n, ())))
    return [axiom for axiom in ontology.axioms if axiom in found]


# Deciding satisfiability


class Outcome(NamedTuple):
    """The result of a search for a model. With neither field set, there is a model."""

    refuted: list[Statement] | None = None  # facts that have no model, not always subset-minimal
    why_undecided: str = ""  # why it is undecided whether there is a model


class Decider:
    """Decides whether facts have a model together with `axioms`, which are some of the ontology's.

    A model that it finds need not satisfy the axioms in `theory.weakened`.
    """

    def __init__(self, axioms: Sequence[owl.Axiom], ontology: owl.Ontology, bdds: BddManager) -> None:
        self.axioms, self.ontology, self._bdds = axioms, ontology, bdds

    def with_axioms(self, axioms: Sequence[owl.Axiom]) -> "Decider":
        return Decider(axioms, self.ontology, self._bdds)

    @cached_property
    def theory(self) -> InclusionTheory:
        return theory_of(self.axioms, self.ontology)

    def decide(self, statements: Sequence[Statement]) -> Outcome:
        """The outcome of the first procedure that settles the question, or else the reason why none does."""
        first_reason = ""
        for attempt in self._attempts():
            try:
                outcome = attempt(statements)
            except BudgetError as error:
                outcome = Outcome(why_undecided=str(error))
            if not outcome.why_undecided:
                return outcome
            first_reason = first_reason or outcome.why_undecided
        return Outcome(why_undecided=_UNDECIDABLE if self._is_undecidable else first_reason)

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
        """Whether the inclusions are temporal and neither Horn nor Krom: an undecidable logic, by Theorem 6."""
        kind = inclusion_kind(self.axioms)
        return kind is not None and kind.shape in ("guarded", "Boolean") and bool(kind.operators)

    def _over_time(self, statements: Sequence[Statement]) -> Outcome:
        refuted = self._automata.refutation(statements)
        return Outcome(refuted, "" if refuted is not None or self._automata.is_krom else _BEYOND_KROM)

    def _point_by_point(self, statements: Sequence[Statement]) -> Outcome:
        """Check each snapshot on its own. Under temporal axioms, this can find a contradiction but not a model."""
        refuted = refute_snapshots(self._grounding, statements)
        return Outcome(refuted, _BEYOND_KROM if refuted is None and self.theory.is_temporal else "")

    def _unchanging(self, statements: Sequence[Statement]) -> Outcome:
        """Look for a model in which nothing ever changes. If there is none, the question stays undecided."""
        at_once = list(dict.fromkeys(Statement(*statement[:3], 0, 0) for statement in statements))
        return Outcome(
            why_undecided="" if refute_snapshots(self._unchanging_grounding, at_once) is None else _BEYOND_KROM
        )

    @cached_property
    def _automata(self) -> OverTime:
        return OverTime(self.theory, self._bdds)

    @cached_property
    def _grounding(self) -> Grounding:
        atemporal = [clause for clause in self.theory.clauses if not any(map(f.is_temporal, clause))]
        return Grounding(replace(self.theory, clauses=atemporal))

    @cached_property
    def _unchanging_grounding(self) -> Grounding:
        clauses = [part for clause in self.theory.clauses for part in clauses_of(_timeless(f.any_of(clause)))]
        return Grounding(replace(self.theory, formulas=list(map(_timeless, self.theory.formulas)), clauses=clauses))


def _timeless(formula: f.Formula) -> f.Formula:
    """What the formula says in a model over the integers in which nothing ever changes."""
    match formula:
        case f.Not(operand):
            return f.negate(_timeless(operand))
        case f.All(operands):
            return f.all_of(map(_timeless, operands))
        case f.Shift(_, inner) | f.Until(_, _, inner):
            return _timeless(inner)
    return formula


# Conflicts and their justifications


class Conflict(NamedTuple):
    """A subset-minimal set of facts that has no model, with a subset-minimal set of axioms that rules it out."""

    facts: list[Statement]
    axioms: list[owl.Axiom]


def minimal_axioms(decider: Decider, facts: Sequence[Statement]) -> list[owl.Axiom]:
    """A justification: a subset-minimal set of the decider's axioms under which the facts have no model."""
    return subset_minimal(decider.axioms, lambda axioms: decider.with_axioms(axioms).decide(facts).refuted is not None)


def conflict_among(decider: Decider, refuted: Sequence[Statement]) -> Conflict:
    """A conflict within facts that are known to have no model."""
    facts = subset_minimal(refuted, lambda some: decider.decide(some).refuted is not None)
    return Conflict(facts, minimal_axioms(decider, facts))


def list_conflicts(decider: Decider, statements: Sequence[Statement], first: Conflict) -> tuple[list[Conflict], bool]:
    """Some conflicts, starting with `first`, and whether they are all that there are.

    Any further conflict lacks a fact of each known one, so the search removes hitting sets of the known ones, as in
    Reiter's algorithm.
    """
    found, is_complete = [first], True
    passes = min(_MAX_PASSES, _MAX_FACTS_READ // len(statements))
    removals: list[frozenset[Statement]] = [frozenset()]
    seen = set(removals)
    for removed in removals:
        conflict = next((known for known in found if removed.isdisjoint(known.facts)), None)
        if conflict is None:
            if (passes := passes - 1) < 0:
                return found, False
            outcome = decider.decide([statement for statement in statements if statement not in removed])
            if outcome.refuted is None:
                is_complete &= not outcome.why_undecided
                continue
            if len(found) == MAX_CONFLICTS:
                return found, False
            found.append(conflict := conflict_among(decider, outcome.refuted))
        further = [more for fact in conflict.facts if (more := removed | {fact}) not in seen]
        seen.update(further)
        removals += further
    return found, is_complete


# Unsatisfiable classes


def empty_classes(
    decider: Decider, classes: Sequence[NamedNode]
) -> tuple[dict[NamedNode, list[owl.Axiom]], list[NamedNode]]:
    """The classes that can have no member at any time, each with a justification; and those that are undecided."""
    if decider.decide([Statement(name, number, None, 0, 0) for number, name in enumerate(classes)]) == Outcome():
        return {}, []
    outcomes = {name: _with_member(decider, name) for name in classes}

    def justification(name: NamedNode) -> list[owl.Axiom]:
        return subset_minimal(
            decider.axioms, lambda some: _with_member(decider.with_axioms(some), name).refuted is not None
        )

    empty = {name: justification(name) for name, outcome in outcomes.items() if outcome.refuted is not None}
    return empty, [name for name, outcome in outcomes.items() if outcome.why_undecided]


def _with_member(decider: Decider, name: NamedNode) -> Outcome:
    """The outcome if the class has a member at some time."""
    outcome = decider.decide([Statement(name, 0, None, 0, 0)])
    if outcome.refuted is None or not (decider.theory.has_start and decider.theory.is_temporal):
        return outcome
    # Where time has a start, one point is not as good as another.
    node = BlankNode()
    ever = owl.AssertedClass(node, owl.Temporal(owl.Tense.SOMETIME_FUTURE, name))
    return decider.with_axioms([*decider.axioms, ever]).decide([Statement(node, 0, None, 0, 0)])
