"""Random knowledge bases and queries get the same answers from the product as from brute force."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import Phase, event, given, settings
from hypothesis import strategies as st

import owltemporal
from tests.reference import INCONSISTENT, SEMANTICS, TooLargeError, answers, consistent
from tests.reference.examples import FAMILIES, random_example
from tests.reference.terms import from_rdflib


def load(kb):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "example.trig"
        path.write_text(kb.trig(), encoding="utf-8")
        return owltemporal.load(path, step=kb.clock.step_option, prefer=",".join(kb.prefer) or None)


def ask(product, query, semantics):
    """The product's rows in the reference's form, and whether it calls them complete."""
    try:
        result = product.query(query.text(), semantics=semantics)
    except owltemporal.InconsistentError:
        return INCONSISTENT, True
    if result.type == "ASK":
        return [()] if result.askAnswer else [], result.complete
    columns = [name[1:] for name in query.columns] + ["confidence"] * (semantics == "all")
    rows = [{str(name): term for name, term in row.items()} for row in result.bindings]
    return [tuple(from_rdflib(row.get(name)) for name in columns) for row in rows], result.complete


def semantics_for(query):
    # An ASK has no row to carry a confidence, and a run or a count may rest on rows of mixed confidence.
    has_confidence = query.selected and not query.during and not query.counted
    return [semantics for semantics in SEMANTICS if semantics != "all" or has_confidence]


def show(rows):
    return rows if rows == INCONSISTENT else sorted(" ".join(map(str, row)) for row in rows)


def disagreement(kb, query):
    product = load(kb)
    for semantics in semantics_for(query):
        expected = answers(kb, query, semantics)
        got, complete = ask(product, query, semantics)
        if complete:
            agrees = show(got) == show(expected)
        else:
            event("the product calls its result incomplete")
            agrees = not (query.is_monotone and consistent(kb)) or set(got) <= expected
        if not agrees:
            return f"semantics: {semantics}\nreference: {show(expected)}\nproduct:   {show(got)}"
    return None


def smallest_failure(kb, query):
    """Drop each axiom and fact without which the two still disagree."""
    for field in ("statements", "axioms"):
        for item in getattr(kb, field):
            if field == "statements" and not kb.clock.declared:
                break  # The facts make the timeline.
            smaller = replace(kb, **{field: tuple(other for other in getattr(kb, field) if other != item)})
            with suppress(TooLargeError, owltemporal.Error):
                if disagreement(smaller, query):
                    kb = smaller
    return kb


def describe(kb, query):
    return f"step: {kb.clock.step_option}\n{kb.trig()}\n{query.text()}\n"


@pytest.mark.parametrize("family", FAMILIES)
# Hypothesis only supplies seeds, because its own draws favour examples too simple to have any answer.
@settings(phases=[Phase.generate])
@given(rng=st.randoms(use_true_random=True))
def test_answers_match_the_reference(family, rng):
    kb, query = random_example(rng, FAMILIES[family])
    try:
        problem = disagreement(kb, query)
    except Exception as error:
        error.add_note(describe(kb, query))
        raise
    if problem:
        kb = smallest_failure(kb, query)
        pytest.fail(f"{describe(kb, query)}\n{disagreement(kb, query)}", pytrace=False)
