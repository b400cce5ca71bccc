"""Which fact beats which: by priority, by what is preferred, and by the ranking of sources."""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations

from tests.reference.lasting import lasted

SOURCES = (":s0", ":s1", ":s2", ":s3")


def statements_of(kb, fact):
    """The statements of a fact. Those in the default graph are one."""
    own = [one for one in kb.statements if replace(lasted(one, kb), priority=fact.priority, source=None) == fact]
    return [one for one in own if one.has_graph] + [one for one in own if not one.has_graph][:1]


def is_preferred(kb, source, other):
    return any(better == source and (worse == other or is_preferred(kb, worse, other)) for better, worse in kb.ranking)


@lru_cache(maxsize=1024)
def beats(kb, fact, other):
    def rank(one):
        criteria = {"majority": len(statements_of(kb, one)), "newer": -1 if one.start is None else one.start}
        return one.priority, *(criteria[name] for name in kb.prefer)

    if not kb.prefer and not kb.ranking:
        return fact.priority > other.priority
    if rank(fact) != rank(other):
        return rank(fact) > rank(other)
    return all(
        any(is_preferred(kb, ours.source, theirs.source) for ours in statements_of(kb, fact))
        for theirs in statements_of(kb, other)
    )


def with_random_preferences(kb, rng):
    """The same facts, each stated by some sources, with a ranking of those and something to prefer."""
    statements = [
        replace(fact, source=source, priority=fact.priority if rng.random() < 0.2 else 0)
        for fact in kb.statements
        for source in rng.sample([*SOURCES, *SOURCES, None], rng.choice([1, 1, 1, 2, 3]))
    ]
    prefer = rng.choice([(), (), (), ("majority",), ("majority",), ("majority", "newer"), ("newer", "majority")])
    density = rng.choice([0, 0.5, 1] if prefer else [0.5, 0.8, 1])
    ranking = [pair for pair in combinations(SOURCES, 2) if rng.random() < density]
    return replace(kb, statements=tuple(statements), prefer=prefer, ranking=tuple(ranking))
