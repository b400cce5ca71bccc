"""The clauses by which the SAT encoding of repairs follows conflicts that are not listed: see `tangles`.

Two things are said of the circuit. No root is true of the kept facts, for which each input need only imply its gate.
And a fact is *blocked* if a root would be true with it: that takes a copy of the gates above the fact, each of which
implies its inputs. The gates beside those are the same for all facts of one rank.
"""

from collections.abc import Callable, Hashable, Sequence

from owltemporal.core.algorithms import reachable
from owltemporal.core.deadline import check_time
from owltemporal.evaluation.lineage import TRUE
from owltemporal.repairs.tangles import Propagation, Tangles

_TRUE_VARIABLE = 1


class TangleClauses:
    """Adds clauses to one solver. `kept` gives the variable of a fact, and calls `note_kept` when it makes one."""

    def __init__(
        self, tangles: Tangles, add: Callable[[list[int]], object], fresh: Callable[[], int], kept: Callable[[int], int]
    ) -> None:
        self._tangles, self._add, self._fresh, self._kept = tangles, add, fresh, kept
        self._encoded = Propagation(tangles)  # the gates that the facts with a variable could make true
        self._implied: dict[int, int] = {TRUE: _TRUE_VARIABLE}
        self._implying: dict[tuple[Hashable, int], int] = {}
        self._blocked: list[tuple[int, int, list[int]]] = []  # each variable, its fact, and those that could block it
        self._connect([TRUE, *self._encoded.true_gates])

    def note_kept(self, fact: int, variable: int) -> None:
        """Forbid the kept facts to make a root true, now that this one may be among them."""
        self._implied[fact] = variable
        self._connect(self._encoded.extend([fact]))

    def _connect(self, nodes: Sequence[int]) -> None:
        implied, gates = self._implied, self._tangles.gates
        implied.update((node, self._fresh()) for node in nodes if node not in implied)
        for node in nodes:
            if node in self._tangles.roots:
                self._add([-implied[node]])
            if node in gates.conjunctions:
                self._add([*(-implied[source] for source in gates.inputs[node]), implied[node]])
            for gate in self._tangles.readers.get(node, ()):
                if gate not in gates.conjunctions:
                    self._add([-implied[node], implied[gate]])

    def blocked(self, fact: int, rank: Hashable, may_block: Callable[[int], bool], involved: list[int]) -> int:
        """A variable that implies that the fact would make a root true, with kept facts that `may_block` it.

        Facts of one `rank` may be blocked by the same facts. Those that were not yet encoded so go into `involved`.
        """
        check_time()
        tangles, inputs = self._tangles, self._tangles.gates.inputs
        above, own = tangles.above(fact), dict[tuple[Hashable, int], int]()
        pending: list[tuple[int, int]] = []

        def literal(node: int) -> int:
            if node in (fact, TRUE):
                return _TRUE_VARIABLE
            if node not in inputs:
                involved.extend([node] if may_block(node) else ())
                return self._kept(node) if may_block(node) else -_TRUE_VARIABLE
            variables = own if node in above else self._implying
            if (rank, node) not in variables:
                variables[rank, node] = self._fresh()
                pending.append((node, variables[rank, node]))
            return variables[rank, node]

        blocked, roots = self._fresh(), [node for node in above if node in tangles.roots]
        self._add([-blocked, *map(literal, roots)])
        while pending:
            gate, variable = pending.pop()
            literals = list(map(literal, inputs[gate]))
            for needed in ([one] for one in literals) if gate in tangles.gates.conjunctions else [literals]:
                self._add([-variable, *needed])
        if tangles.has_cycles:
            below = tangles.facts.intersection(reachable(roots, lambda node: inputs.get(node, ())))
            self._blocked.append((blocked, fact, [other for other in below if other != fact and may_block(other)]))
        return blocked

    def rule_out_unfounded(self, model: Sequence[int]) -> bool:
        """Add a clause wherever a fact is blocked only through gates that imply each other. True if there was any."""
        propagation, has_added = Propagation(self._tangles), False
        for blocked, fact, others in (one for one in self._blocked if model[one[0] - 1] > 0):
            dropped = {other for other in others if model[self._kept(other) - 1] < 0}
            if propagation.broken_by([fact, *(other for other in others if other not in dropped)]) is None:
                self._add([-blocked, *map(self._kept, dropped)])
                has_added = True
        return has_added
