"""Gates that are made in bulk, against the truth of their inputs."""

import random

import polars as pl
import pytest

from owltemporal.evaluation.lineage import LINEAGE, TRUE, Circuit, Gates

VARIABLES = range(1, 5)


def truth(circuit, lineages, true):
    gates = Gates(circuit, lineages)

    def holds(node):
        if node < 0:
            return not holds(-node)
        if node not in gates.inputs:
            return node == TRUE or node in true
        return (all if node in gates.conjunctions else any)(map(holds, gates.inputs[node]))

    return list(map(holds, lineages))


@pytest.mark.parametrize("seed", range(12))
def test_gates_hold_as_their_inputs_do(seed):
    rng, circuit, is_and = random.Random(seed), Circuit(VARIABLES.stop), seed % 2 == 0
    literals = [*VARIABLES, -1, -2]
    first, second = (pl.Series(rng.choices([TRUE, *literals], k=20)) for _ in range(2))
    rows = pl.DataFrame({"key": rng.choices(range(8), k=20), LINEAGE: rng.choices(literals, k=20)})
    both, groups = circuit.both(first, second), circuit.gates_by(rows, ["key"], is_and=is_and)
    true = set(rng.sample(VARIABLES, 2))

    pairs = zip(truth(circuit, first, true), truth(circuit, second, true), strict=True)
    assert truth(circuit, both, true) == list(map(all, pairs))
    assert sorted(groups["key"]) == sorted(set(rows["key"]))
    members = (truth(circuit, rows.filter(key=key)[LINEAGE], true) for key in groups["key"])
    assert truth(circuit, groups[LINEAGE], true) == list(map(all if is_and else any, members))


def test_only_a_lineage_without_negation_or_constants_surely_needs_a_variable():
    circuit = Circuit(VARIABLES.stop)
    plain, negating, constant = (circuit.gate(inputs, is_and=False) for inputs in ([1, 2], [1, -2], [1, TRUE]))
    assert circuit.needs_a_variable(pl.Series([TRUE, 3, plain]))
    for lineage in (-3, constant, circuit.gate([plain, negating], is_and=True)):
        assert not circuit.needs_a_variable(pl.Series([plain, lineage]))
