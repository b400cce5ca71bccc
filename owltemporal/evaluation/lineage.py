"""Lineage: the Boolean function of the facts that says when a row holds, kept as a node of a circuit.

A row that rests on contested facts holds in some repairs only. Each such fact is a variable, a join makes an AND gate,
and merging equal rows makes an OR gate. `Circuit` collects gates in bulk during evaluation. `Gates` indexes them
afterwards, for the searches that follow them one by one.

A lineage is an integer: TRUE, a variable, a gate, or the negative of one for its negation. There is no FALSE, as a row
that never holds is left out. A cycle of gates stands for its least fixpoint.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import groupby, product, starmap
from typing import NamedTuple

import numpy as np
import polars as pl

from owltemporal.core.algorithms import reachable, strongly_connected_components
from owltemporal.core.deadline import check_time
from owltemporal.core.frames import frame, pick, put, take
from owltemporal.errors import LimitError
from owltemporal.evaluation.axis import Integers, distinct_places, key_numbers, row_series, sort_order, spread

LINEAGE = "lineage"
TRUE = 0


class _Edges(NamedTuple):
    """Gates of one kind, each as often as it has inputs, and those inputs."""

    gates: Integers
    inputs: Integers
    is_and: bool


def _by_kind(gates: Integers, inputs: Integers, is_and: Integers) -> list[_Edges]:
    return [_Edges(gates[is_and == kind], inputs[is_and == kind], kind) for kind in (True, False)]


class _Numbering:
    """The source of node numbers that a circuit shares with its branches."""

    def __init__(self, first: int) -> None:
        self._next = first

    def take(self, count: int) -> int:
        """The first of so many numbers that were never given before."""
        self._next += count
        return self._next - count


class Circuit:
    """AND and OR gates over numbered nodes. A circuit and its branches share one numbering, so they can be combined."""

    def __init__(self, first: int = 1, numbering: _Numbering | None = None) -> None:
        self._numbering = numbering or _Numbering(first)
        self.included: dict[Circuit, None] = {}
        self._edges: list[_Edges] = []
        self._single_edges: list[tuple[int, int, bool]] = []

    @classmethod
    def of(cls, edges: pl.DataFrame) -> "Circuit":
        """The circuit that has these `edges`. It is only for reading."""
        circuit = cls()
        circuit._edges = _by_kind(*(edges[name].to_numpy() for name in ("gate", "input", "is_and")))
        return circuit

    def branch(self) -> "Circuit":
        """An empty circuit that may read this one's nodes. Its own gates go when it does."""
        branch = Circuit(numbering=self._numbering)
        branch.include(self)
        return branch

    def include(self, other: "Circuit") -> None:
        """Let this circuit read the nodes of another branch."""
        self.included[other] = None

    def reserve(self, count: int) -> pl.Series:
        """New nodes. They are variables unless `define` is called for them."""
        first = self._numbering.take(count)
        return pl.int_range(first, first + count, dtype=pl.Int64, eager=True)

    def define(self, gates: pl.Series, inputs: pl.Series) -> None:
        """Make each reserved node the disjunction of the inputs beside it."""
        pairs = frame([gates.alias("gate"), inputs.alias("input")])
        rows, _ = distinct_places(key_numbers([pairs], pairs.columns))
        self._edges.append(_Edges(gates.to_numpy()[rows], inputs.to_numpy()[rows], False))

    def both(self, first: pl.Series, second: pl.Series) -> pl.Series:
        """The conjunction of two columns of lineages, row by row."""
        if not has_lineage(first):
            return second
        if not has_lineage(second):
            return first
        a, b = first.to_numpy(), second.to_numpy()
        lineages = np.where(a == TRUE, b, a)
        rows = np.flatnonzero((a != TRUE) & (b != TRUE) & (a != b))
        examples, places = distinct_places(key_numbers([frame([first.alias("a"), second.alias("b")])], "ab")[rows])
        gates = self.reserve(len(examples)).to_numpy()
        self._edges += [_Edges(gates, side[rows[examples]], True) for side in (a, b)]
        lineages[rows] = gates[places]
        return pl.Series(first.name, lineages)

    def gates_by(self, rows: pl.DataFrame, keys: Sequence[str], *, is_and: bool = False) -> pl.DataFrame:
        """One row for each value of `keys`, with the disjunction or conjunction of its lineages. None is TRUE."""
        distinct, _ = distinct_places(key_numbers([rows], [*keys, LINEAGE]))
        examples, groups = distinct_places(key_numbers([rows], keys)[distinct])
        inputs, is_gate = rows[LINEAGE].to_numpy()[distinct], np.bincount(groups) > 1
        lineages = inputs[examples]
        lineages[is_gate] = self.reserve(int(is_gate.sum())).to_numpy()
        is_edge = is_gate[groups]
        self._edges.append(_Edges(lineages[groups[is_edge]], inputs[is_edge], is_and))
        return put(take(pick(rows, keys), row_series(distinct[examples])), pl.Series(LINEAGE, lineages))

    def gate(self, inputs: Sequence[int], *, is_and: bool) -> int:
        """One gate, for callers that make them one by one."""
        if len(inputs) == 1:
            return inputs[0]
        gate = self._numbering.take(1)
        self._single_edges += [(gate, source, is_and) for source in inputs]
        return gate

    def edges(self) -> pl.DataFrame:
        """Each gate with each of its inputs, and whether it is a conjunction."""
        circuits = reachable([self], lambda circuit: circuit.included)
        gates, inputs, kinds = zip(*(edges for circuit in circuits for edges in circuit.own_edges()), strict=True)
        is_and = np.repeat(kinds, list(map(len, gates)))
        columns = {"gate": np.concatenate(gates), "input": np.concatenate(inputs), "is_and": is_and}
        return frame(starmap(pl.Series, columns.items()))

    def own_edges(self) -> list[_Edges]:
        """The edges without those of the included circuits."""
        single = np.array(self._single_edges, np.int64).reshape(-1, 3)
        return [*self._edges, *_by_kind(*single.T)]

    def needs_a_variable(self, lineages: pl.Series) -> bool:
        """Whether the lineages, TRUE aside, are surely false when all variables are: no gate reads TRUE or negates."""
        roots = lineages.to_numpy()
        return bool((roots >= 0).all() and (cone(self.edges(), roots)["input"].to_numpy() > 0).all())


def has_lineage(lineages: pl.Series) -> bool:
    """Whether any of the lineages is other than TRUE."""
    return bool(lineages.max() or lineages.min())


Support = frozenset[int]
MAX_SUPPORTS = 1_000_000
_COMPARISONS_PER_SUPPORT = 200
_PRUNING_ROUNDS = 24


class Gates:
    """The inputs of a circuit's gates, as dictionaries. It holds at least the gates that `roots` depend on."""

    def __init__(self, circuit: Circuit, roots: pl.Series) -> None:
        edges = cone(circuit.edges(), roots.to_numpy())
        grouped = edges.group_by("gate").agg("input", pl.col("is_and").first())
        self.inputs: dict[int, list[int]] = dict(zip(grouped["gate"], grouped["input"].to_list(), strict=True))
        self.conjunctions: set[int] = set(grouped.filter("is_and")["gate"])

    def below(self, node: int) -> list[int]:
        """The inputs of a node that are gates themselves."""
        return [abs(source) for source in self.inputs.get(node, ()) if abs(source) in self.inputs]

    def supports(self, roots: Iterable[int]) -> dict[int, list[Support]]:
        """The supports of each root: the subset-minimal sets of variables that make it true.

        The circuit must have no negation. Where the variables are facts, a support is much like a *cause* in Definition
        A.2 (appendix A) of Bourgaux, Koopmann and Turhan, "Ontology-mediated query answering over temporal and
        inconsistent data", except that it need not be consistent.
        """
        roots = list(roots)
        found: dict[int, list[Support]] = {TRUE: [frozenset()]}
        total = 0

        def of(node: int) -> list[Support]:
            return found.get(node, []) if node in self.inputs or node == TRUE else [frozenset([node])]

        for cycle in strongly_connected_components((root for root in roots if root in self.inputs), self.below):
            is_changing = True
            while is_changing:
                check_time()
                is_changing = False
                for gate in cycle:
                    options = list(map(of, self.inputs[gate]))
                    if gate in self.conjunctions:
                        options = [reduce(_together, options)]
                    check_supports(total + sum(map(len, options)))
                    minimal = minimal_sets(support for option in options for support in option)
                    if set(minimal) != set(of(gate)):
                        total += sum(1 + len(support) // 4 for support in minimal)  # long ones weigh more
                        found[gate], is_changing = minimal, len(cycle) > 1
        return {root: of(root) for root in roots}


def _together(first: list[Support], second: list[Support]) -> list[Support]:
    check_supports(len(first) * len(second))
    return [one | other for one, other in product(first, second)]


def cone(edges: pl.DataFrame, roots: Integers) -> pl.DataFrame:
    """The edges below the roots; or all of them, where the circuit is too deep to walk level by level."""
    order = sort_order(edges["gate"].to_numpy())
    gates, inputs = edges["gate"].to_numpy()[order], np.abs(edges["input"].to_numpy()[order])
    is_taken, frontier = np.zeros(len(gates) + 1, np.bool_), np.abs(roots)
    for _ in range(_PRUNING_ROUNDS):
        frontier = np.sort(frontier)
        first, stop = gates.searchsorted(frontier), gates.searchsorted(frontier, "right")
        is_new = (first < stop) & ~is_taken[first] & (np.diff(frontier, prepend=-1) != 0)
        if not is_new.any():
            return take(edges, row_series(order[is_taken[:-1]]))
        _, places = spread(first[is_new], stop[is_new], "A lineage")
        is_taken[places], frontier = True, inputs[places]
    return edges


def minimal_sets(sets: Iterable[Support]) -> list[Support]:
    """The subset-minimal ones among the sets."""
    kept: list[Support] = []
    by_member: defaultdict[int, list[Support]] = defaultdict(list)  # each under the member that has the fewest
    comparisons = 0
    for size, same_size in groupby(sorted(set(sets), key=len), len):
        if not size:
            return [frozenset()]
        smaller = len(kept)
        for candidate in same_size:
            buckets = [by_member[member] for member in candidate if member in by_member]
            if not any(known < candidate for bucket in buckets for known in bucket):
                kept.append(candidate)
            if buckets:
                check_time()
                comparisons += sum(map(len, buckets))
                check_supports(comparisons // _COMPARISONS_PER_SUPPORT)
        for support in kept[smaller:]:
            by_member[min(support, key=lambda member: len(by_member.get(member, ())))].append(support)
    return kept


def check_supports(count: int) -> None:
    """Raise a LimitError if this many supports are too many to hold."""
    if count > MAX_SUPPORTS:
        raise LimitError(
            f"The contradictions can be derived in more than {MAX_SUPPORTS:,} ways, too many to hold. "
            "Checking whether the data is consistent still works, and so does every semantics on a part of "
            "the data: narrow it with FROM, or load fewer snapshots."
        )
