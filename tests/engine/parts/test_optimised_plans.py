"""A shortcut that the optimiser marks on a plan still gives the right rows when the plan is cut into parts."""

import random
import re
from functools import partial

import pytest

from owltemporal.evaluation import extremes, joins
from owltemporal.evaluation.sweeps import Cover
from owltemporal.planning import optimiser
from tests.engine.parts.support import outcome, outcome_in_parts, splits_of
from tests.planning.test_optimiser import FIXTURES
from tests.support import load

pytestmark = pytest.mark.filterwarnings("ignore::owltemporal.Notice")

CASES = [
    case.split("\n")
    for path in sorted(FIXTURES.glob("*.txt"))
    for case in path.read_text(encoding="utf-8").strip().split("\n\n")
]
# Those that their pass changes. A new pass is tried here as soon as it has fixtures.
QUERIES = [
    query for query, _, *plans in CASES if plans[: plans.index("-- after")] != plans[plans.index("-- after") + 1 :]
]


def knowledge_for(query, rng):
    """Random facts over six hours, with the classes and properties of the query."""
    classes = sorted(set(re.findall(r"\ba (:\w+)", query)))
    properties = sorted(set(re.findall(r"(?<!\w):[a-z]\w*", query)))

    def snapshot():
        facts = [f":{s} a {name} ." for s in "abc" for name in classes]
        facts += [f":{s} {name} {rng.choice([1, 2, 3, 9, 90, ':a', ':b'])} ." for s in "abc" for name in properties]
        return " ".join(fact for fact in facts if rng.random() < 0.8)

    return load("", {f"2024-01-01T{hour:02}:00:00Z": snapshot() for hour in range(6)})


@pytest.mark.parametrize("seed", range(len(QUERIES)))
def test_parts_of_an_optimised_plan_give_the_rows_of_the_plain_whole(seed, monkeypatch):
    query = QUERIES[seed % len(QUERIES)]
    kb = knowledge_for(query, random.Random(seed))
    monkeypatch.setattr(extremes, "_FEW_ROWS", 0)
    monkeypatch.setattr(joins, "_MOST_PLAIN_PAIRS", -(10**9))
    monkeypatch.setattr(Cover, "is_deep", True)
    found = [outcome_in_parts(kb, query, "classical", split) for split in splits_of(kb, query, "classical", 2)[:2]]
    if not found:
        pytest.skip("No split divides the facts of this query.")
    monkeypatch.setattr(optimiser, "PASSES", (lambda plan: plan,))
    assert set(found) == {outcome(partial(kb.query, query))}, query
