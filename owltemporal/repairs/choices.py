"""Decides lineages over independent conflicts, with no search.

A repair keeps one side of each choice (see `components`), whatever it does with the others. So a lineage over choices
is a function of independent variables, and its reduced decision diagram is the constant false exactly if no repair
makes it true.

The diagrams test the choices in the order of time. A temporal operator then adds a few nodes for each point, so a long
history costs as much as its length, where one SAT problem costs its square. A lineage that reads another kind of
conflict, or whose diagram grows too fast, is left to the SAT solver. The diagrams are written here, as oxidd's have
only two branches and start threads for each manager.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from owltemporal.core.algorithms import strongly_connected_components
from owltemporal.core.deadline import check_time
from owltemporal.evaluation.lineage import TRUE, Gates

_STEPS_PER_INPUT = 32
_MOST_STEPS = 400  # for one conjunction, which keeps its recursion shallow
_GATES_PER_TIME_CHECK = 1024
_ALWAYS, _NEVER = 1, -1


class Local(NamedTuple):
    """A fact or a gate that reads just one choice."""

    choice: int  # in the order of time
    sides: int
    mask: int  # has a bit for each side that makes it true


def decide(gates: Gates, goals: Sequence[int], local_nodes: Mapping[int, Local]) -> dict[int, bool]:
    """For those of the goals that the choices settle, whether some repair makes the goal true.

    Inputs that make no difference in any repair are removed from the other gates, to spare the solver.
    """
    verdicts: dict[int, bool] = {}
    if not local_nodes:
        return verdicts
    above = gates.inputs.keys() - local_nodes.keys()

    def among_above(lineages: Sequence[int]) -> list[int]:
        return [node for node in map(abs, lineages) if node in above]

    order = list(strongly_connected_components(among_above(goals), lambda gate: among_above(gates.inputs[gate])))
    # Past operators build on earlier points, and future ones on later points. What is built on must be tested last.
    for direction in (1, -1):
        diagrams = _Diagrams(local_nodes, direction)
        diagrams.add(gates, order)
        for goal in goals:
            if (diagram := diagrams.of(goal)) is not None:
                verdicts[goal] = diagram != _NEVER
        if not diagrams.has_given_up or len(verdicts) == len(goals):
            break
    return verdicts


@lru_cache(maxsize=256)
def _branches(sides: int, mask: int) -> tuple[int, ...]:
    return tuple(_ALWAYS if mask >> side & 1 else _NEVER for side in range(sides))


class _TooLargeError(Exception):
    """A conjunction has used up its steps."""


class _Diagrams:
    """Reduced decision diagrams with one branch for each side of a choice. A negative number is a negated diagram."""

    def __init__(self, local_nodes: Mapping[int, Local], direction: int) -> None:
        self._local_nodes, self._direction = local_nodes, direction
        # For each node, by its number: the level of its choice, the highest on top, and its branches.
        self._levels: list[float] = [float("-inf")] * 2
        self._branches: list[tuple[int, ...]] = [(), ()]
        self._nodes: dict[tuple[float, tuple[int, ...]], int] = {}
        self._conjunctions: dict[tuple[int, int], int] = {}
        self._found: dict[int, int | None] = {TRUE: _ALWAYS}  # for each node of the circuit
        self._steps = 0
        self.has_given_up = False

    def of(self, lineage: int) -> int | None:
        """The diagram of a local node, or of a gate that has been added; None if there is none."""
        node = abs(lineage)
        if node not in self._found:
            self._found[node] = None
            if (local := self._local_nodes.get(node)) is not None:
                self._found[node] = self._node(local.choice * self._direction, _branches(local.sides, local.mask))
        diagram = self._found[node]
        return -diagram if diagram is not None and lineage < 0 else diagram

    def add(self, gates: Gates, order: Sequence[Sequence[int]]) -> None:
        """Make the diagram of each gate. `order` has the cycles of gates, each after those that it reads."""
        for count, cycle in enumerate(order):
            if not count % _GATES_PER_TIME_CHECK:
                check_time()
            gate, inputs = cycle[0], gates.inputs[cycle[0]]
            if len(cycle) > 1 or gate in inputs:
                continue
            sign = 1 if gate in gates.conjunctions else -1  # a disjunction is a conjunction of negations, negated
            parts = list(map(self.of, inputs))
            whole = self._all_of([None if part is None else sign * part for part in parts])
            self._found[gate] = None if whole is None else sign * whole
            if whole is None:
                gates.inputs[gate] = [source for source, part in zip(inputs, parts, strict=True) if part != sign]

    def _all_of(self, parts: list[int | None]) -> int | None:
        if _NEVER in parts:
            return _NEVER
        known = [part for part in parts if part is not None]
        if len(known) < len(parts):
            return None
        if len(known) > 2:
            known.sort(key=lambda part: self._levels[abs(part)])
        whole, allowance = _ALWAYS, _STEPS_PER_INPUT * len(known)
        try:
            for part in known:
                self._steps = granted = min(allowance, _MOST_STEPS)
                whole = self._both(whole, part)
                allowance -= granted - self._steps
        except _TooLargeError:
            self.has_given_up = True
            return None
        return whole

    def _both(self, first: int, second: int) -> int:
        if first in (_ALWAYS, second):
            return second
        if second == _ALWAYS:
            return first
        if _NEVER in (first, second) or first == -second:
            return _NEVER
        if (found := self._conjunctions.get((first, second))) is None:
            self._steps -= 1
            if self._steps < 0:
                raise _TooLargeError
            level, other_level = self._levels[abs(first)], self._levels[abs(second)]
            top, other = (first, second) if level >= other_level else (second, first)
            branches = self._branches_of(top)
            others = self._branches_of(other) if level == other_level else (other,) * len(branches)
            found = self._node(max(level, other_level), tuple(map(self._both, branches, others)))
            self._conjunctions[first, second] = found
        return found

    def _branches_of(self, diagram: int) -> Sequence[int]:
        return self._branches[diagram] if diagram > 0 else [-branch for branch in self._branches[-diagram]]

    def _node(self, level: float, branches: tuple[int, ...]) -> int:
        if branches.count(branches[0]) == len(branches):
            return branches[0]
        # Of a function and its negation, only the one whose first branch is not negated is stored.
        sign = 1 if branches[0] > 0 else -1
        if sign < 0:
            branches = tuple(-branch for branch in branches)
        node = self._nodes.setdefault((level, branches), len(self._levels))
        if node == len(self._levels):
            self._levels.append(level)
            self._branches.append(branches)
        return sign * node
