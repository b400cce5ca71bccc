"""Ontologies dense with existentials, rigid names, chains and functional properties, against brute force."""

from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.conformance.test_against_reference import ask, describe, load, show
from tests.reference import TooLargeError, answers, consistent
from tests.reference.axioms import Rigid
from tests.reference.patterns import At
from tests.reference.queries import Query
from tests.reference.random_knowledge import Vocabulary, composite_properties, one_of, random_knowledge_base
from tests.reference.random_queries import QueryMaker, variables_of


def dense_example(rng):
    """A consistent knowledge base, and basic patterns whose answers need anonymous individuals."""
    while True:
        words = Vocabulary(rng, rng.choice(["el", "mixed", "mixed"]), with_values=False)
        kb = random_knowledge_base(words)
        makers = [(3, words.existential), (3, words.el_axiom), (1, words.chain), (1, words.sub_property)]
        makers.append((1.5, lambda words=words: words.characteristic("Functional", "InverseFunctional")))
        axioms = [*kb.axioms, *(one_of(rng, *makers) for _ in range(3)), Rigid(words.property())]
        composite = composite_properties(axioms)
        axioms = [axiom for axiom in dict.fromkeys(axioms) if not composite & words.must_be_simple(axiom)]
        kb = replace(kb, axioms=tuple(axioms), statements=kb.statements[:5])
        patterns = [At("?t", QueryMaker(words, kb.timeline, False).basic()) for _ in range(10)]
        queries = [Query(tuple(variables_of(pattern)), pattern) for pattern in patterns]
        with suppress(TooLargeError):
            if consistent(kb):
                shallow = replace(kb, depth=0)
                if telling := [q for q in queries if answers(kb, q, "classical") != answers(shallow, q, "classical")]:
                    return kb, telling


def disagreement(kb, product, query):
    expected, (got, complete) = answers(kb, query, "classical"), ask(product, query, "classical")
    if show(got) == show(expected) or (not complete and set(got) <= expected):
        return None
    return f"{describe(kb, query)}\nreference: {show(expected)}\nproduct:   {show(got)}"


@settings(phases=[Phase.generate])
@given(rng=st.randoms(use_true_random=True))
def test_answers_match_the_chase(rng):
    kb, queries = dense_example(rng)
    product = load(kb)
    for query in queries:
        if problem := disagreement(kb, product, query):
            pytest.fail(problem, pytrace=False)
