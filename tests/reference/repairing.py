"""Conflicts and repairs, all listed. Each is a frozenset of facts."""

from functools import lru_cache
from itertools import combinations

from tests.reference.chase import TooLargeError, chase
from tests.reference.preferring import beats

MOST_CANDIDATES = 400


def consistent(kb, facts=None):
    """Whether `facts`, by default all of them, have a model together with the axioms of `kb`."""
    return chase(kb, kb.facts if facts is None else frozenset(facts)) is not None


@lru_cache(maxsize=16)
def largest_consistent_sets(kb):
    """Each of them lacks a fact of every conflict, so dropping such facts in every way reaches them all."""
    found, clashes, candidates = [], [], {kb.facts}
    while candidates:
        if len(candidates) > MOST_CANDIDATES:
            raise TooLargeError
        smaller = set()
        for facts in sorted(candidates, key=in_order):
            if any(facts <= larger for larger in found):
                continue
            if not any(clash <= facts for clash in clashes):
                if consistent(kb, facts):
                    found.append(facts)
                    continue
                clashes.append(one_conflict(kb, facts))
            smaller |= {facts - {fact} for fact in next(clash for clash in clashes if clash <= facts)}
        candidates = smaller
    return tuple(found)


def one_conflict(kb, facts):
    for fact in sorted(facts, key=repr):
        if not consistent(kb, facts - {fact}):
            facts -= {fact}
    return facts


def in_order(facts):
    # Whether an example is too large must not depend on the process's hash seed.
    return sorted(map(repr, facts))


@lru_cache(maxsize=16)
def conflicts(kb):
    """The smallest inconsistent sets. If the axioms alone have no model, that is the empty set."""
    largest = largest_consistent_sets(kb)
    contested = {fact for kept in largest for fact in kb.facts - kept}
    found = set()
    for size in range(len(contested) + 1):
        for facts in map(frozenset, combinations(contested, size)):
            if not any(clash <= facts for clash in found) and not any(facts <= kept for kept in largest):
                found.add(facts)
    return frozenset(found)


@lru_cache(maxsize=16)
def repairs(kb):
    """The largest consistent sets where each dropped fact conflicts with kept ones that it does not beat."""

    def is_outranked(dropped, kept):
        rivals = {fact for fact in kept if not beats(kb, dropped, fact)}
        return rivals == kept or not consistent(kb, rivals | {dropped})

    return frozenset(
        kept for kept in largest_consistent_sets(kb) if all(is_outranked(dropped, kept) for dropped in kb.facts - kept)
    )
