"""Random pairs of a knowledge base and a query, picked so that a wrong engine is likely to show."""

from contextlib import suppress
from dataclasses import dataclass, replace
from operator import itemgetter

from tests.reference.chase import TooLargeError
from tests.reference.lasting import with_random_lasts
from tests.reference.queries import answers
from tests.reference.random_knowledge import Vocabulary, random_knowledge_base
from tests.reference.random_queries import QueryMaker
from tests.reference.repairing import consistent, repairs
from tests.reference.rules import with_random_rules

MOST_REPAIRS = 12
KNOWLEDGE_BASES_TO_PICK_FROM = 2
QUERIES_TO_PICK_FROM = 6


@dataclass(frozen=True)
class Family:
    profiles: tuple = ("ql", "el", "mixed")
    calendar_share: float = 0
    value_share: float = 0.25
    conflict_share: float = 0.65
    with_sparql: bool = False
    priorities: tuple = (0,)
    with_lasts: bool = False
    with_gaps: bool = False
    with_rules: bool = False


FAMILIES = {
    "ql": Family(("ql",)),
    "el": Family(("el",)),
    "mixed": Family(("mixed",)),
    "metric": Family(calendar_share=1),
    "sparql": Family(calendar_share=0.25, value_share=1, with_sparql=True),
    "gaps": Family(calendar_share=0.3, with_gaps=True),
    "priorities": Family(conflict_share=1, priorities=(0, 0, 1, 2)),
    "lasting": Family(calendar_share=0.4, priorities=(0, 0, 0, 1), with_lasts=True),
    "rules": Family(calendar_share=0.3, value_share=1, priorities=(0, 0, 0, 1), with_rules=True),
}


def random_example(rng, family):
    # These are drawn once, or the picking would favour contradictions and plain queries.
    wants_conflict = rng.random() < family.conflict_share
    depth = rng.choice([int(family.with_sparql), 1, 1, 2, 2, 2, 3])
    examples = []
    while len(examples) < KNOWLEDGE_BASES_TO_PICK_FROM:
        words = Vocabulary(rng, rng.choice(family.profiles), rng.random() < family.value_share)
        calendar = rng.random() < family.calendar_share
        with_dispute = wants_conflict and rng.random() < 0.4
        kb = random_knowledge_base(words, calendar, family.priorities, with_dispute, family.with_gaps)
        if family.with_lasts:
            kb = with_random_lasts(kb, words)
        if family.with_rules:
            kb = with_random_rules(kb, words)
        with suppress(TooLargeError):
            if consistent(kb, ()) and consistent(kb) != wants_conflict and len(repairs(kb)) <= MOST_REPAIRS:
                makers = [QueryMaker(words, kb.timeline, family.with_sparql) for _ in range(QUERIES_TO_PICK_FROM)]
                queries = [maker.query(depth) for maker in makers]
                examples.append(max(((interest(kb, q), kb, q) for q in queries), key=itemgetter(0)))
    return max(examples, key=itemgetter(0))[1:]


def interest(kb, query):
    """Points for rows, for telling the semantics apart, and for needing anonymous things or priorities."""
    iar, ar, brave = (answers(kb, query, semantics) for semantics in ("iar", "ar", "brave"))
    needs_anonymous = answers(replace(kb, depth=0), query, "brave") != brave
    unranked = replace(kb, statements=tuple(replace(fact, priority=0) for fact in kb.statements))
    needs_priorities = unranked != kb and answers(unranked, query, "all") != answers(kb, query, "all")
    return bool(brave) + 2 * (iar != ar) + (ar != brave) + needs_anonymous + 2 * needs_priorities
