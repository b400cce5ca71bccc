"""Lineages over independent conflicts get the verdicts that trying every repair gives, and with no solver."""

import random
from itertools import product

import numpy as np
import polars as pl
import pytest

from owltemporal.evaluation.lineage import Circuit, Gates
from owltemporal.repairs import choices, repairs
from owltemporal.repairs.components import Components
from owltemporal.repairs.folding import fold
from tests.support import load, rows


@pytest.mark.parametrize("seed", range(60))
def test_verdicts_are_those_of_trying_every_repair(seed):
    rng = random.Random(seed)
    sizes = [2, 70, 3] if seed % 6 == 0 else [rng.choice([2, 2, 3]) for _ in range(5)]
    places = [(n, size, side) for n, size in enumerate(sizes) for side in range(size)[-4:]]
    facts = dict(enumerate(places, 1))
    components = Components(np.array(list(facts)), *np.array(places).T)
    circuit, nodes, made = Circuit(100), list(facts), {}
    for _ in range(30):
        near = nodes[(first := rng.randrange(len(nodes) - 2)) : first + rng.choice([3, 14])]
        inputs = [node * rng.choice([1, 1, -1]) for node in rng.sample(near, rng.choice([2, 2, 3]))]
        is_and = rng.random() < 0.5
        nodes.append(circuit.gate(inputs, is_and=is_and))
        made[nodes[-1]] = (all if is_and else any), inputs

    satisfiable = set()
    for sides in product(*map(range, sizes)):
        truth = {fact: sides[choice] == side for fact, (choice, _, side) in facts.items()}
        for gate, (combine, inputs) in made.items():
            truth[gate] = combine(truth[abs(source)] == (source > 0) for source in inputs)
        satisfiable.update(node if holds else -node for node, holds in truth.items())

    goals = [sign * node for node in nodes for sign in (1, -1)]
    folded = fold(circuit, np.array(goals), components)
    left, verdicts = folded.open_goals.tolist(), folded.is_satisfiable.copy()
    decided = choices.decide(Gates(folded.circuit, pl.Series(left, dtype=pl.Int64)), left, folded.local_nodes)
    verdicts[folded.open_places] = [decided[goal] for goal in left]
    assert verdicts.tolist() == [goal in satisfiable for goal in goals]


@pytest.mark.parametrize("sources", [3, 100])
def test_many_values_of_a_functional_property_need_no_search(sources, monkeypatch):
    monkeypatch.setattr(repairs, "Gates", None)
    facts = " ".join(f":a :eta {n + 1} . :b :eta {n} ." for n in range(sources))
    kb = load(":eta a owl:FunctionalProperty .", {0: facts, 1: facts})
    query = "SELECT ?f { HISTORICALLY { ?f :eta [] } ONCE { ?f :eta ?v FILTER(?v > 0) } }"
    assert [len(rows(kb, query, semantics=semantics)) for semantics in ("iar", "ar", "brave")] == [0, 1, 2]


@pytest.mark.parametrize(
    ("pattern", "likely"),
    [
        ("{ :s :reads ?v FILTER(?v > 1) } SINCE { :s :reads 9 }", 200),
        ("{ :s :reads ?v FILTER(?v > 1) } UNTIL { :s :reads 9 }", 200),
        ("HISTORICALLY [0, 5] { :s :reads ?v FILTER(?v > 1) }", 394),
    ],
)
def test_a_long_history_of_independent_conflicts_needs_no_solver(pattern, likely, monkeypatch):
    monkeypatch.setattr(repairs, "Encoding", None)
    history = dict.fromkeys(range(401), ":s :reads 2, 3 .") | {200: ":s :reads 9 ."}
    history[0] = history[400] = ":s :reads 1, 3 ."
    kb = load(":reads a owl:FunctionalProperty .", history)
    assert len(rows(kb, f"SELECT ?t {{ AT ?t {{ {pattern} }} }}", semantics="ar")) == likely
