"""The smallest sets of facts and axioms that have no model."""

from collections.abc import Sequence
from typing import NamedTuple

from owltemporal.models.deciding import Decider
from owltemporal.models.theory import Statement
from owltemporal.ontology.axioms import Axiom
from owltemporal.shrinking import smallest

MAX_CONFLICTS = 10
_MAX_PASSES = 100
_MAX_FACTS_READ = 500_000  # over all passes


class Conflict(NamedTuple):
    facts: list[Statement]
    axioms: list[Axiom]


def fewest_axioms(decider: Decider, facts: Sequence[Statement]) -> list[Axiom]:
    return smallest(decider.axioms, lambda axioms: decider.with_axioms(axioms).decide(facts).refuted is not None)


def conflict_among(decider: Decider, refuted: Sequence[Statement]) -> Conflict:
    facts = smallest(refuted, lambda some: decider.decide(some).refuted is not None)
    return Conflict(facts, fewest_axioms(decider, facts))


def list_conflicts(decider: Decider, statements: Sequence[Statement], first: Conflict) -> tuple[list[Conflict], bool]:
    """Some conflicts, and whether they are all. Any other lacks a fact of each known one (Reiter's hitting sets)."""
    found, is_whole = [first], True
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
                is_whole &= not outcome.doubt
                continue
            if len(found) == MAX_CONFLICTS:
                return found, False
            found.append(conflict := conflict_among(decider, outcome.refuted))
        further = [more for fact in conflict.facts if (more := removed | {fact}) not in seen]
        seen.update(further)
        removals += further
    return found, is_whole
