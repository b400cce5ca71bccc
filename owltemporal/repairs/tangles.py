"""Conflicts that are too many to list, kept as the circuit that derives them.

A NEVER over a window of n points with two readings each has 2^n conflicts, but a circuit of a few gates for each point.
A *root* is a gate that stands for a contradiction, so a set of facts is inconsistent if it makes one true. A *tangle*
is a set of facts that the gates below roots connect. The circuit has no negation.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from math import prod

from owltemporal.core.algorithms import reachable, strongly_connected_components
from owltemporal.core.deadline import check_time
from owltemporal.evaluation.lineage import TRUE, Gates

# A lineage is heavy if its supports may have more facts than this in all. Heavy ones are listed only if they are few.
_HEAVY = 400
_MOST_LISTED = 20_000
_FEW_FACTS = 8


def too_many_to_list(gates: Gates, lineages: Collection[int]) -> set[int]:
    """Those of the lineages whose supports should not be listed. It goes by an upper bound on their number and size."""
    bounds: dict[int, tuple[int, int]] = {TRUE: (1, 0)}
    few: dict[int, frozenset[int] | None] = {TRUE: frozenset()}  # the facts below each gate, while they are few
    for cycle in strongly_connected_components((node for node in lineages if node in gates.inputs), gates.below):
        check_time()
        members = set(cycle)
        inputs = [source for gate in cycle for source in gates.inputs[gate] if source not in members]
        below = [few.get(source, frozenset([source])) for source in inputs]
        facts = None if None in below else frozenset().union(*filter(None, below))
        facts = facts if facts is not None and len(facts) <= _FEW_FACTS else None
        counts, sizes = zip(*(bounds.get(source, (1, 1)) for source in inputs), strict=True) if inputs else ((0,), (0,))
        if len(cycle) > 1:
            bound = prod(count + 1 for count in counts[:64]), sum(sizes)
        else:
            bound = (prod(counts), sum(sizes)) if cycle[0] in gates.conjunctions else (sum(counts), max(sizes))
        if facts is not None:
            bound = min(bound[0], 2 ** len(facts)), min(bound[1], len(facts))
        bounds.update(dict.fromkeys(cycle, (min(bound[0], _MOST_LISTED + 1), min(bound[1], _MOST_LISTED + 1))))
        few.update(dict.fromkeys(cycle, facts))
    heavy = {node: weight for node in lineages if (weight := prod(bounds.get(node, (1, 1)))) > _HEAVY}
    return set(heavy) if sum(heavy.values()) > _MOST_LISTED else set()


class Tangles:
    """The gates below some roots. `roots` has the cause and the subject of each, as `Conflicts` has for a conflict."""

    def __init__(self, gates: Gates, roots: Mapping[int, tuple[int, int | None]]) -> None:
        self.gates, self.roots = gates, roots
        nodes = reachable(roots, lambda node: gates.inputs.get(node, ()))
        self.facts = {node for node in nodes if node not in gates.inputs and node != TRUE}
        self.readers: defaultdict[int, list[int]] = defaultdict(list)
        for gate in nodes:
            for source in gates.inputs.get(gate, ()):
                self.readers[source].append(gate)

    def __iter__(self) -> Iterator[list[int]]:
        """The facts of each tangle."""
        seen = {TRUE}

        def neighbours(node: int) -> Iterator[int]:
            return (other for other in (*self.gates.inputs.get(node, ()), *self.readers.get(node, ())) if other != TRUE)

        for root in self.roots:
            if root not in seen:
                seen.update(nodes := reachable([root], neighbours))
                yield sorted(self.facts.intersection(nodes))

    @cached_property
    def has_cycles(self) -> bool:
        cycles = strongly_connected_components(self.roots, self.gates.below)
        return any(len(cycle) > 1 or cycle[0] in self.gates.inputs[cycle[0]] for cycle in cycles)

    def above(self, fact: int) -> dict[int, None]:
        """The fact, and the gates that depend on it."""
        return reachable([fact], lambda node: self.readers.get(node, ()))


class Propagation:
    """The gates that a growing set of facts makes true. Facts can be taken back, the last first."""

    def __init__(self, tangles: Tangles) -> None:
        self._tangles, self._gates = tangles, tangles.gates
        self._true: dict[int, None] = {}  # in the order in which they became so
        self._true_inputs: Counter[int] = Counter()
        self.true_gates = self.extend([TRUE])[1:]  # those that need no fact

    def extend(self, facts: Iterable[int]) -> list[int]:
        """Make the facts true. Returns the nodes that became so."""
        gates, found, pending = self._gates, [], list(facts)
        while pending:
            if (node := pending.pop()) not in self._true:
                self._true[node] = None
                found.append(node)
                for gate in self._tangles.readers.get(node, ()):
                    self._true_inputs[gate] += 1
                    if gate not in gates.conjunctions or self._true_inputs[gate] == len(gates.inputs[gate]):
                        pending.append(gate)
        return found

    def admit(self, facts: Iterable[int]) -> int | None:
        """Make the facts true, unless a root would then be. In that case nothing changes, and the root is returned."""
        size = len(self._true)
        root = next((node for node in self.extend(facts) if node in self._tangles.roots), None)
        if root is not None:
            self._take_back(size)
        return root

    def broken_by(self, facts: Iterable[int]) -> int | None:
        """A root that the facts would make true, if any. Nothing changes."""
        size = len(self._true)
        root = self.admit(facts)
        self._take_back(size)
        return root

    def conflict_among(self, facts: Sequence[int]) -> list[int]:
        """A subset-minimal part of facts that would make a root true. Nothing changes.

        This is QuickXplain: Junker, "Preferred explanations and relaxations for over-constrained problems" (2004).
        """
        check_time()
        if len(facts) == 1:
            return list(facts)
        size, first, second = len(self._true), facts[: len(facts) // 2], facts[len(facts) // 2 :]
        if self.admit(first) is not None:
            return self.conflict_among(first)
        needed = self.conflict_among(second)
        self._take_back(size)
        if self.admit(needed) is None:
            needed += self.conflict_among(first)
            self._take_back(size)
        return needed

    def _take_back(self, size: int) -> None:
        while len(self._true) > size:
            self._true_inputs.subtract(self._tangles.readers.get(self._true.popitem()[0], ()))
