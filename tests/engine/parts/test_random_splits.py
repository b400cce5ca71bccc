"""However a random query is split, its parts together give the rows of the whole, in the same order."""

import random
from functools import partial

from hypothesis import settings

from tests.conformance.test_against_reference import describe, load, semantics_for
from tests.engine.parts.support import outcome, outcome_in_parts, splits_of
from tests.reference.examples import FAMILIES, random_example


def compare(seed):
    """Whether the example of this seed could be split."""
    rng = random.Random(seed)
    kb, query = random_example(rng, list(FAMILIES.values())[seed % len(FAMILIES)])
    product, text, is_compared = load(kb), query.text(), False
    for semantics in rng.sample(semantics_for(query), 2):
        if splits := splits_of(product, text, semantics, rng.choice([2, 3]), checks_first=rng.random() < 0.5):
            split = rng.choice(splits)
            found, is_complete = outcome_in_parts(product, text, semantics, split)
            expected, _ = outcome(partial(product.query, text, semantics=semantics))
            assert found == expected or not is_complete, f"seed {seed}\n{describe(kb, query)}\n{semantics}, {split}"
            is_compared |= is_complete
    return is_compared


def test_parts_give_the_rows_of_the_whole():
    seeds = range(settings().max_examples)
    assert sum(map(compare, seeds)) > len(seeds) / 3
