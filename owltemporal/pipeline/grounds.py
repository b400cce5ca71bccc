"""The facts and axioms that an answer rests on, and the repairs in which they hold or fail."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.conditions import COND, TRUE
from owltemporal.evaluation.intervals import Span
from owltemporal.ontology.rules import Atom
from owltemporal.output.findings import ConflictTable
from owltemporal.output.reasons import Grounds, Rebuttal, StatedFact
from owltemporal.pipeline.checking import conflict_table
from owltemporal.pipeline.world import World
from owltemporal.positions import FOREVER
from owltemporal.repairs.claim_axioms import axioms_for_claim
from owltemporal.repairs.conflicts import ANCHOR, CAUSE, CONFLICT, described_facts
from owltemporal.repairs.derivations import Derivations, Fact
from owltemporal.repairs.gates import Gates
from owltemporal.repairs.justification import Cone, Justification, conjuncts
from owltemporal.repairs.provenance import ProvenanceEvaluator
from owltemporal.repairs.tracing import Tracing
from owltemporal.repairs.violations import SIDE
from owltemporal.repairs.witnesses import MAX_ALTERNATIVES, Witnesses
from owltemporal.spelling import parse_terms

# Past these, further rows of an aggregate and further facts mostly repeat what the first ones show.
_MAX_PARTS = 2_000
_MAX_FACTS_TO_DERIVE_FROM = 1_000
_FEW_FACTS = 64


@dataclass
class Account:
    """The reasons for a row, in terms of the circuit."""

    common: list[Justification] = field(default_factory=list)
    choices: list[list[Justification]] = field(default_factory=list)
    refutation: tuple[Justification, set[int]] | None = None
    notices: list[str] = field(default_factory=list)  # what is left out of it


class Accountant:
    def __init__(self, world: World, tracing: Tracing, evaluator: ProvenanceEvaluator) -> None:
        self._world, self._tracing, self._evaluator = world, tracing, evaluator
        self._repairs = world.repairs
        self._contested = set(self._repairs.contested[COND]) if world.violations else set()
        self._facts: dict[int, StatedFact] = {}
        self._costs: dict[int, float] = {}

    def account(self, condition: int, confidence: str | None) -> Account:
        """For a row that is no answer, it is the reasons that would hold if all facts were kept."""
        account, goals = Account(), [condition]
        while goals := [goal for goal in goals if goal != TRUE]:
            if len(goals) > _MAX_PARTS:
                account.notices.append(
                    f"The row sums up {len(goals):,} others; the first {_MAX_PARTS:,} are explained."
                )
            gates = Gates(self._tracing.circuit, pl.Series(goals[:_MAX_PARTS], dtype=pl.Int64))
            cones = [Cone(gates, goal) for goal in goals[:_MAX_PARTS]]
            self._learn_facts(variable for cone in cones for variable in cone.variables)
            found = [reason for cone in cones for reason in self._account_for(cone, gates, confidence, account)]
            goals = self._evaluator.parts(variable for reason in found for variable in reason.variables)
        return account

    def _account_for(self, cone: Cone, gates: Gates, confidence: str | None, account: Account) -> list[Justification]:
        kept = {variable: confidence is None or variable not in self._contested for variable in cone.variables}
        if cone.holds(kept):
            reason = cone.justify(kept, self._cost)
            # What rests on a contested fact being dropped does not hold in every repair for that reason.
            if confidence in ("sure", None) or all(reason.variables.values()):
                account.common.append(reason)
                return [reason]
        if confidence in ("sure", None):
            return []
        witnesses = Witnesses(gates, self._repairs.neighbours, self._cost)
        if confidence == "possible":
            account.refutation = account.refutation or witnesses.in_some_repair(Cone(gates, -cone.condition))
            found = [reason for reason, _ in filter(None, [witnesses.in_some_repair(cone)])]
            account.common += found
            return found
        found = []
        for part in conjuncts(gates, cone.condition):
            reasons, is_all = witnesses.cover(Cone(gates, part))
            found += reasons
            if len(reasons) == 1:
                account.common += reasons
            else:
                account.choices.append(reasons)
            if not is_all:
                account.notices.append(
                    f"It takes more than the {MAX_ALTERNATIVES} alternatives shown to cover every repair."
                )
        return found

    def _cost(self, variable: int) -> float:
        return self._costs.get(variable, 0)

    def _learn_facts(self, variables: Iterable[int]) -> None:
        new = [variable for variable in set(variables) if variable not in self._facts]
        statements = self._tracing.statements.filter(pl.col(COND).is_in(new))
        facts = described_facts(statements, self._world.facts.graphs).explode("graphs")
        facts = facts.with_columns(self._world.terms.decode(facts[name]) for name in (*"spo", "graphs"))
        facts = facts.group_by(COND, *"spo", START, END, "priority").agg(pl.col("graphs").sort())
        # Among equally many facts, the uncontested and then the latest make the better reason.
        facts = facts.sort(END, START, *"spo", descending=[True, True, False, False, False])
        facts = self._world.dataset.origins.attached(facts.rename({"s": "subject", "p": "predicate", "o": "object"}))
        for place, fact in enumerate(facts.iter_rows(named=True)):
            variable = fact[COND]
            self._facts[variable] = StatedFact.of(fact)
            self._costs[variable] = 1 + (variable in self._contested) * 1e-3 + place / facts.height * 1e-5

    # The account in words

    def facts(self, variables: Iterable[int]) -> tuple[StatedFact, ...]:
        return _in_order({self._facts[variable] for variable in variables if variable in self._facts})

    def supports(self, account: Account) -> tuple[Grounds, tuple[tuple[Grounds, ...], ...]]:
        """What the row rests on in any case, and its choices. A fact that a choice cannot avoid is of the first."""
        common = self._grounds(account.common) if account.common else Grounds()
        choices = [[self._grounds([reason]) for reason in choice] for choice in account.choices]
        certain = set(common.facts)
        for choice in () if account.notices else choices:
            certain |= set.intersection(*(set(option.facts) for option in choice))

        def rest(option: Grounds) -> Grounds:
            return replace(option, facts=tuple(fact for fact in option.facts if fact not in certain))

        return replace(common, facts=_in_order(certain)), tuple(tuple(map(rest, choice)) for choice in choices)

    def _grounds(self, reasons: Sequence[Justification]) -> Grounds:
        values = {variable: value for reason in reasons for variable, value in reason.variables.items()}
        present, absent = (self.facts(v for v, value in values.items() if value is side) for side in (True, False))
        axioms: dict[str, None] = {}
        atoms: dict[Atom, Span] = {}
        for atom, span in self._evaluator.atoms(gate for reason in reasons for gate in reason.gates):
            known = atoms.get(atom, span)
            atoms[atom] = Span(min(known.first, span.first), max(known.last, span.last))
        sample = _distinct_snapshots(present)
        # Where a fact begins or ends, another derivation can take over.
        edges = [point for fact in sample for point in (fact.start - 1, fact.end + 1)]
        ends = list(dict.fromkeys(end for span in atoms.values() for end in span))[:_MAX_FACTS_TO_DERIVE_FROM]
        points = [point for point in (*edges, *ends) if abs(point) < FOREVER // 2]
        goals, terms = [atom.predicate for atom in atoms], [term for atom in atoms for term in atom.arguments]
        derivations = Derivations(self._world.dependencies, goals, _parsed(sample), points, terms)
        for atom in sorted(atoms, key=str):
            axioms.update(dict.fromkeys(map(self._world.render, derivations.axioms_for(atom, atoms[atom]))))
        for decision in self._evaluator.decisions(gate for reason in reasons for gate in reason.gates):
            stated = self._tracing.statements.filter(pl.col(COND).is_in([v for v, value in values.items() if value]))
            needed = axioms_for_claim(self._world.dependencies, decision, stated)
            axioms.update(dict.fromkeys(map(self._world.render, needed)))
        return Grounds(present, tuple(axioms), absent)

    def rebuttals(self, reason: Justification, kept: set[int]) -> tuple[Rebuttal, ...]:
        conflicts, priority = self._repairs.conflicts, self._repairs.neighbours.priority
        found = []
        for dropped in (variable for variable, value in reason.variables.items() if not value):
            options = []
            for members, is_group in ((conflicts.groups, True), (conflicts.sets, False)):
                own = members.filter(pl.col(COND) == dropped)
                for number, side, is_anchor, cause in own.select(CONFLICT, SIDE, ANCHOR, CAUSE).rows():
                    others = members.filter(
                        pl.col(CONFLICT) == number, pl.col(SIDE) != side, pl.col(ANCHOR) | is_anchor
                    )
                    blockers = [f for f in others[COND] if f in kept and priority[f] >= priority[dropped]]
                    if is_group or len(blockers) == others.height:
                        options += [([f], cause) for f in blockers] if is_group else [(blockers, cause)]
            self._learn_facts(fact for blockers, _ in options for fact in blockers)
            blockers, cause = min(options, key=lambda option: sum(map(self._cost, option[0])))
            by = self.facts(blockers)
            axioms = self._world.axioms_broken(conflicts.causes[cause], _parsed([self._facts[dropped], *by]))
            found.append(Rebuttal(self._facts[dropped], by, tuple(map(self._world.render, axioms))))
        return tuple(sorted(found, key=lambda rebuttal: (rebuttal.fact.start, str(rebuttal.fact))))

    def conflicts(self, reasons: Iterable[Justification], *, among_them: bool) -> ConflictTable | None:
        """The conflicts that the reasons' facts are in; or, `among_them`, those that they make up alone."""
        is_used = pl.col(COND).is_in(list({variable for reason in reasons for variable in reason.variables}))
        conflicts = self._repairs.conflicts
        groups, sets = (members.filter(is_used.any().over(CONFLICT)) for members in (conflicts.groups, conflicts.sets))
        whole = sets.filter(is_used.all().over(CONFLICT))
        clashing = groups.filter(is_used).filter(pl.col(SIDE).n_unique().over(CONFLICT) > 1)
        if among_them and not (whole.is_empty() and clashing.is_empty()):
            groups, sets = clashing, whole
        if groups.is_empty() and sets.is_empty():
            return None
        facts = conflicts.facts.filter(pl.col(COND).is_in(pl.concat([groups[COND], sets[COND]]).implode()))
        return conflict_table(self._world, replace(conflicts, facts=facts, groups=groups, sets=sets))


def _in_order(facts: Iterable[StatedFact]) -> tuple[StatedFact, ...]:
    return tuple(sorted(facts, key=lambda f: (f.start, f.end, f.subject, f.predicate, f.object)))


def _parsed(facts: Sequence[StatedFact]) -> list[Fact]:
    return [(*parse_terms([f.subject, f.predicate, f.object]), f.start, f.end) for f in facts]  # type: ignore[misc]


def _distinct_snapshots(facts: Sequence[StatedFact]) -> list[StatedFact]:
    """The same triples stated at a thousand times need the same axioms at each, so a few of the times will do."""
    if len(facts) <= _FEW_FACTS:
        return list(facts)
    snapshots = defaultdict(list)
    for fact in facts:
        snapshots[fact.start, fact.end].append(fact)
    distinct = {
        (tuple((f.subject, f.predicate, f.object) for f in snapshot), start < end and (start, end)): snapshot
        for (start, end), snapshot in snapshots.items()
    }
    return [fact for snapshot in distinct.values() for fact in snapshot][:_MAX_FACTS_TO_DERIVE_FROM]
