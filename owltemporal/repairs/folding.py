"""Simplifies a circuit over the contested facts, in arrays, and settles the goals that need no search.

A node is *local* if it reads just one choice (see `components`). It is then the set of the sides that make it true,
kept as a bit mask. Each round applies these rules to all gates at once. They are given for a disjunction, as a
conjunction is a disjunction of negations, negated.

- An input that is always false is dropped, and a gate with one input left is that input.
- The gate is always true if an input is, or if its local inputs cover all sides of one choice.
- It is local if all its inputs are local to one choice.
- Some repair makes it true if some repair makes an input true.
- Some repair makes it false if that is so for each input, and the inputs read different components.

A round climbs one level of the circuit, so a long chain of gates is only shortened here. `choices` takes it from there.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from owltemporal.core.deadline import check_time
from owltemporal.evaluation.axis import Integers, dense_ranks, sort_order
from owltemporal.evaluation.lineage import TRUE, Circuit, cone
from owltemporal.repairs.choices import Local
from owltemporal.repairs.components import BEATEN, Components

# The masks of a choice take the square of its sides in bits. Larger choices count as any other component.
_MOST_SIDES = 2**14
# A round must get on with one edge in so many. Below that, it costs less to follow the edges one by one.
_EDGES_PER_ADVANCE = 64
# A decision diagram spells out all sides for each local node, so one of the two must be few.
_MOST_FOR_DIAGRAMS = 12
_ALWAYS, _NEVER = 1, -1


class Folded(NamedTuple):
    """What folding found out about some goals, and what it leaves to a search."""

    is_satisfiable: NDArray[np.bool_]  # for each goal, whether some repair is known to make it true
    open_places: Integers  # of the goals that are not settled
    open_goals: Integers  # for each of those, an equal lineage in `circuit`
    circuit: Circuit
    local_nodes: dict[int, Local]  # those that the open goals may read


def fold(circuit: Circuit, goals: Integers, components: Components) -> Folded:
    """Fold the circuit below the goals. Each fact in it must be kept by some repair, and dropped by another."""
    folding = _Folding(cone(circuit.edges(), goals), goals, components)
    while len(folding.open_places()) and folding.advance():
        check_time()
    return folding.outcome()


def local_masks(circuit: Circuit, goals: Integers, components: Components) -> tuple[Integers, Integers, NDArray[Any]]:
    """For each goal its choice, the number of sides of that, and its mask. It has 0 sides unless it is found local."""
    folding = _Folding(cone(circuit.edges(), goals), goals, components)
    while folding.advance():
        check_time()
    return folding.goal_masks()


class _Folding:
    """A circuit whose nodes are numbered from 1, which is the constant true.

    A *literal* is a node or its negative. The arrays by literal have the negative ones at their end, where NumPy looks
    for a negative index.
    """

    def __init__(self, edges: pl.DataFrame, goals: Integers, components: Components) -> None:
        lineages = np.concatenate([[TRUE], edges["gate"].to_numpy(), edges["input"].to_numpy(), goals])
        nodes = dense_ranks(np.abs(lineages)) + 1
        size = int(nodes.max()) + 1
        self._lineage = np.zeros(size, np.int64)  # by node
        self._lineage[nodes] = np.abs(lineages)
        literals = np.where(lineages < 0, -nodes, nodes)[1:]
        # The edges of the gates that are neither local nor replaced, and those of the local ones.
        self._gates, self._inputs, self._goals = np.split(literals, [edges.height, 2 * edges.height])
        self._local_edges: list[tuple[Integers, Integers]] = []
        self._sign = np.ones(size, np.int64)  # by node; -1 for a conjunction
        self._sign[self._gates[edges["is_and"].to_numpy()]] = -1

        # By node: it reads no components but those from `first` to `last`. If it is local, it has `sides`.
        self._component_count = int(components.component.max(initial=0)) + 1
        self._first, self._last = np.zeros(size, np.int64), np.full(size, self._component_count - 1)
        self._sides = np.zeros(size, np.int64)
        # By literal: what stands for it, whether some repair is known to make it true, and its mask if it is local.
        self._equal = np.concatenate([np.arange(size), np.arange(1 - size, 0)])
        self._is_satisfiable = self._equal == _ALWAYS
        self._masks: NDArray[Any] = np.zeros(len(self._equal), np.int64)
        self._place_facts(components)

    def _place_facts(self, components: Components) -> None:
        places = components.fact.searchsorted(self._lineage)
        facts = np.flatnonzero(np.append(components.fact, -1)[places] == self._lineage)
        component, sides, side = (column[places[facts]] for column in components[1:])
        self._first[facts] = self._last[facts] = component
        self._is_satisfiable[facts] = self._is_satisfiable[-facts] = True
        is_local = (sides > 1) & (sides <= _MOST_SIDES) & (side != BEATEN)
        facts, sides, side = facts[is_local], sides[is_local], side[is_local]
        if sides.max(initial=0) > 62:
            self._masks = self._masks.astype(object)  # Python's integers have any width
        self._make_local(facts, sides, 1 << side.astype(self._masks.dtype))

    def _make_local(self, literals: Integers, sides: Integers, masks: NDArray[Any]) -> None:
        self._sides[np.abs(literals)] = sides
        self._masks[literals], self._masks[-literals] = masks, masks ^ ((1 << sides.astype(masks.dtype)) - 1)

    def open_places(self) -> Integers:
        return np.flatnonzero(~self._is_satisfiable[self._goals] & (self._goals != _NEVER))

    def goal_masks(self) -> tuple[Integers, Integers, NDArray[Any]]:
        nodes = np.abs(self._goals)
        return self._first[nodes], self._sides[nodes], self._masks[self._goals]

    def advance(self) -> bool:
        """Apply the rules once, and return whether another round is worth its cost."""
        edge_count, known_count = len(self._gates), np.count_nonzero(self._is_satisfiable)
        self._drop_constants()
        if len(self._gates):
            self._combine_inputs()
            self._drop_constants()
        advances = edge_count - len(self._gates) + np.count_nonzero(self._is_satisfiable) - known_count
        return bool(advances * _EDGES_PER_ADVANCE > edge_count)

    def _drop_constants(self) -> None:
        """Drop the inputs that make no difference, and replace the gates that are constant or have one input."""
        gates, disjuncts = self._gates, self._inputs * self._sign[self._gates]
        matters = disjuncts != _NEVER
        input_count = np.bincount(gates[matters], minlength=len(self._sign))[gates]
        replacement = np.zeros(len(self._sign), np.int64)
        replacement[gates[input_count == 0]] = _NEVER
        is_only = matters & (input_count == 1)
        replacement[gates[is_only]] = disjuncts[is_only]
        replacement[gates[disjuncts == _ALWAYS]] = _ALWAYS
        self._gates, self._inputs = gates[matters], self._inputs[matters]
        replaced = np.flatnonzero(replacement)
        self._replace(replaced, replacement[replaced] * self._sign[replaced])

    def _replace(self, gates: Integers, literals: Integers) -> None:
        """Put the literals in place of the gates, following chains of replacements by pointer jumping."""
        if not len(gates):
            return
        equal, is_replaced = self._equal, np.zeros(len(self._sign), np.bool_)
        equal[gates], equal[-gates], is_replaced[gates] = literals, -literals, True
        pending = gates
        for _ in range(len(gates).bit_length() + 1):
            pending = pending[is_replaced[np.abs(equal[pending])]]
            further = equal[equal[pending]]
            equal[pending], equal[-pending] = further, -further
        # What is still pending leads into a cycle, which the solver gives its least fixpoint.
        equal[pending], equal[-pending], is_replaced[pending] = pending, -pending, False
        stays = ~is_replaced[self._gates]
        self._gates, self._inputs, self._goals = self._gates[stays], equal[self._inputs[stays]], equal[self._goals]

    def _combine_inputs(self) -> None:
        """Work out what is known of each gate from what is known of its inputs."""
        nodes = np.abs(self._inputs)
        order = sort_order((self._gates * self._component_count + self._first[nodes]) * 2 + (self._sides[nodes] == 0))
        gates, inputs, nodes = self._gates[order], self._inputs[order], nodes[order]
        disjuncts, first, last, sides = (
            inputs * self._sign[gates],
            self._first[nodes],
            self._last[nodes],
            self._sides[nodes],
        )

        # A *part* of a gate is its local inputs of one choice, or any other input.
        is_same_gate = np.append(False, gates[1:] == gates[:-1])
        overlaps = is_same_gate & (first <= np.roll(last, 1))
        is_same_part = overlaps & (sides > 0) & (np.roll(sides, 1) > 0)
        gate_starts, part_starts = np.flatnonzero(~is_same_gate), np.flatnonzero(~is_same_part)
        each_gate = gates[gate_starts]
        disjunctions = each_gate * self._sign[each_gate]
        self._first[each_gate], self._last[each_gate] = first[gate_starts], np.maximum.reduceat(last, gate_starts)

        rest = np.bitwise_and.reduceat(self._masks[-disjuncts], part_starts)  # the sides that leave a part false
        is_covering = np.zeros(len(gates), np.bool_)
        is_covering[part_starts] = (sides[part_starts] > 0) & (rest == 0)
        may_stay_true = is_covering | (overlaps & ~is_same_part) | ~self._is_satisfiable[-disjuncts]
        self._is_satisfiable[disjunctions] |= np.logical_or.reduceat(self._is_satisfiable[disjuncts], gate_starts)
        self._is_satisfiable[-disjunctions] |= ~np.logical_or.reduceat(may_stay_true, gate_starts)

        first_parts = part_starts.searchsorted(gate_starts)
        is_local = (np.diff(first_parts, append=len(part_starts)) == 1) & (sides[gate_starts] > 0)
        is_local &= ~is_covering[gate_starts]
        self._make_local(-disjunctions[is_local], sides[gate_starts[is_local]], rest[first_parts[is_local]])
        inputs[is_covering] = _ALWAYS * self._sign[gates[is_covering]]
        is_done = self._sides[gates] > 0
        self._local_edges.append((gates[is_done], inputs[is_done]))
        self._gates, self._inputs = gates[~is_done], inputs[~is_done]

    def _drop_last_constants(self) -> None:
        """Follow the constants that are left gate by gate, as they may climb a long chain. A circuit has no FALSE."""
        pending = np.flatnonzero(np.abs(self._inputs) == _ALWAYS).tolist()
        if not pending:
            return
        order = sort_order(np.abs(self._inputs))
        starts = np.abs(self._inputs)[order].searchsorted(np.arange(len(self._sign) + 1)).tolist()
        readers, gates, inputs, sign = (array.tolist() for array in (order, self._gates, self._inputs, self._sign))
        undecided = np.bincount(self._gates).tolist()  # for each gate, how many inputs could still make it true
        for edge in pending:
            gate = gates[edge]
            if undecided[gate]:
                undecided[gate] = 0 if inputs[edge] * sign[gate] == _ALWAYS else undecided[gate] - 1
                if not undecided[gate]:
                    for reader in readers[starts[gate] : starts[gate + 1]]:
                        inputs[reader] = inputs[edge] if inputs[reader] > 0 else -inputs[edge]
                        pending.append(reader)
        self._inputs = np.array(inputs)
        self._drop_constants()

    def outcome(self) -> Folded:
        if len(self.open_places()):
            self._drop_last_constants()
        is_satisfiable, places = self._is_satisfiable[self._goals], self.open_places()
        if not len(places):
            return Folded(is_satisfiable, places, places, Circuit(), {})
        gates, inputs = map(np.concatenate, zip((self._gates, self._inputs), *self._local_edges, strict=True))
        edges = {"gate": self._lineage[gates], "input": self._lineages(inputs), "is_and": self._sign[gates] < 0}
        goals = self._lineages(self._goals[places])
        return Folded(is_satisfiable, places, goals, Circuit.of(pl.DataFrame(edges)), self._local_inputs())

    def _lineages(self, literals: Integers) -> Integers:
        return np.sign(literals) * self._lineage[np.abs(literals)]

    def _local_inputs(self) -> dict[int, Local]:
        is_read = np.zeros(len(self._sign), np.bool_)
        is_read[np.abs(self._inputs)] = True
        nodes = np.flatnonzero(is_read & (self._sides > 0))
        choice = self._first[nodes]
        nodes = nodes[np.minimum(np.bincount(choice)[choice], self._sides[nodes]) <= _MOST_FOR_DIAGRAMS]
        columns = (column[nodes].tolist() for column in (self._first, self._sides, self._masks))
        return dict(zip(self._lineage[nodes].tolist(), map(Local, *columns), strict=True))
