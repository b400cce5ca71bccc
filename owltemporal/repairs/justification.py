"""Which variables of a circuit account for the value of a condition."""

from collections.abc import Callable, Mapping
from math import inf
from typing import NamedTuple

from owltemporal.deadline import check_time
from owltemporal.evaluation.conditions import TRUE
from owltemporal.graphs import components, reachable
from owltemporal.repairs.gates import Gates

Assignment = Mapping[int, bool]  # a variable that it lacks may have either value
_GATE_COST = 1e-9  # keeps a cycle from accounting for itself


class Justification(NamedTuple):
    variables: dict[int, bool]
    gates: list[int]  # the true ones that it goes through


class Cone:
    """A condition, with all that it depends on."""

    def __init__(self, gates: Gates, condition: int) -> None:
        self._gates, self.condition = gates, condition
        node = abs(condition)
        self._cycles = list(components([node] if node in gates.inputs else [], gates.below))
        read = (abs(source) for cycle in self._cycles for gate in cycle for source in gates.inputs[gate])
        self.variables = [n for n in dict.fromkeys([node, *read]) if n != TRUE and n not in gates.inputs]

    def holds(self, assignment: Assignment) -> bool:
        return self.condition in self._settled(assignment, lambda _: 0)

    def justify(self, assignment: Assignment, cost: Callable[[int], float]) -> Justification:
        """A part of the assignment that makes the condition hold, and from which nothing can be left out."""
        chosen = self._trace(self._settled(assignment, cost), only_forced=False).variables
        forced = self._trace(self._settled(chosen, cost), only_forced=True).variables
        for variable in sorted(chosen.keys() - forced.keys(), key=cost, reverse=True):
            check_time()
            fewer = {other: value for other, value in chosen.items() if other != variable}
            if self.holds(fewer):
                chosen = fewer
        return self._trace(self._settled(chosen, cost), only_forced=False)

    def _needs_all(self, literal: int) -> bool:
        return (abs(literal) in self._gates.conjunctions) == (literal > 0)

    def _inputs(self, literal: int) -> list[int | None]:
        """The literals that this one is the conjunction or disjunction of. None is false."""
        inputs = self._gates.inputs[abs(literal)]
        return list(inputs) if literal > 0 else [-source if source != TRUE else None for source in inputs]

    def _settled(self, assignment: Assignment, cost: Callable[[int], float]) -> dict[int | None, float]:
        """The literals that the assignment makes true, each with what its cheapest derivation costs."""
        costs: dict[int | None, float] = {TRUE: 0}
        costs.update((v if assignment[v] else -v, cost(v)) for v in self.variables if v in assignment)

        def derive(literal: int) -> float:
            options = [costs.get(source, inf) for source in self._inputs(literal)]
            return (sum(options) if self._needs_all(literal) else min(options)) + _GATE_COST

        for cycle in self._cycles:
            is_cyclic = len(cycle) > 1 or cycle[0] in self._gates.inputs[cycle[0]]
            # A gate is true once something outside the cycle makes it so, and false unless something might.
            if is_cyclic:
                costs.update(dict.fromkeys((-gate for gate in cycle), 0))
            while True:
                better = {gate: found for gate in cycle if (found := derive(gate)) < costs.get(gate, inf)}
                denials = {-gate: derive(-gate) for gate in cycle if not is_cyclic or -gate in costs}
                refuted = [literal for literal, found in denials.items() if found == inf]
                costs.update(better.items() if is_cyclic else [*better.items(), *denials.items()])
                for literal in refuted:
                    del costs[literal]
                if not is_cyclic or not (better or refuted):
                    break
        return costs

    def _trace(self, costs: Mapping[int | None, float], *, only_forced: bool) -> Justification:
        def reasons(literal: int) -> list[int]:
            if abs(literal) not in self._gates.inputs:
                return []
            true = [source for source in self._inputs(literal) if source in costs and source is not None]
            if self._needs_all(literal) or len(true) == 1:
                return true
            return [] if only_forced else [min(true, key=costs.__getitem__)]

        used = reachable([self.condition], reasons)
        inputs = self._gates.inputs
        variables = {abs(literal): literal > 0 for literal in used if literal != TRUE and abs(literal) not in inputs}
        return Justification(variables, [literal for literal in used if literal in inputs])


def conjuncts(gates: Gates, condition: int) -> list[int]:
    """Conditions that all hold exactly when this one does. Each can be accounted for on its own."""

    def parts(literal: int) -> list[int]:
        inputs = gates.inputs.get(abs(literal), [])
        is_conjunction = (abs(literal) in gates.conjunctions) == (literal > 0)
        return [source if literal > 0 else -source for source in inputs] if is_conjunction else []

    return [literal for literal in reachable([condition], parts) if not parts(literal) and literal != TRUE]
