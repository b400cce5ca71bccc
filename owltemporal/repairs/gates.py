"""A circuit's gates as Python objects, for the searches that follow them one by one."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, product

import polars as pl

from owltemporal.deadline import check_time
from owltemporal.errors import LimitError
from owltemporal.evaluation.conditions import TRUE, Circuit
from owltemporal.graphs import components

Support = frozenset[int]
MAX_SUPPORTS = 1_000_000
_COMPARISONS_PER_SUPPORT = 200
_PRUNING_ROUNDS = 24


class Gates:
    def __init__(self, circuit: Circuit, roots: pl.Series) -> None:
        """Holds at least the gates that `roots` depend on."""
        edges = _cone(circuit.edges(), roots)
        grouped = edges.group_by("gate").agg("input", pl.col("is_and").first())
        self.inputs: dict[int, list[int]] = dict(zip(grouped["gate"], grouped["input"].to_list(), strict=True))
        self.conjunctions: set[int] = set(grouped.filter("is_and")["gate"])

    def below(self, node: int) -> list[int]:
        return [abs(source) for source in self.inputs.get(node, ()) if abs(source) in self.inputs]

    def supports(self, roots: Iterable[int]) -> dict[int, list[Support]]:
        """For each root, the smallest sets of variables that make it true. There must be no negation."""
        roots = list(roots)
        found: dict[int, list[Support]] = {TRUE: [frozenset()]}
        total = 0

        def of(node: int) -> list[Support]:
            return found.get(node, []) if node in self.inputs or node == TRUE else [frozenset([node])]

        for cycle in components((root for root in roots if root in self.inputs), self.below):
            is_changing = True
            while is_changing:
                check_time()
                is_changing = False
                for gate in cycle:
                    options = list(map(of, self.inputs[gate]))
                    if gate in self.conjunctions:
                        check_supports(len(options[0]) * len(options[1]))
                        options = [[first | second for first, second in product(*options)]]
                    check_supports(total + sum(map(len, options)))
                    smallest = minimal_sets(support for option in options for support in option)
                    if set(smallest) != set(of(gate)):
                        total += sum(1 + len(support) // 4 for support in smallest)  # long ones weigh more
                        found[gate], is_changing = smallest, len(cycle) > 1
        return {root: of(root) for root in roots}


def _cone(edges: pl.DataFrame, roots: pl.Series) -> pl.DataFrame:
    """The edges below the roots; or all of them, where the circuit is too deep to walk level by level."""
    taken, frontier = [edges.clear()], roots.abs()
    for _ in range(_PRUNING_ROUNDS):
        is_reached = edges["gate"].is_in(frontier.implode())
        if not is_reached.any():
            return pl.concat(taken)
        taken.append(edges.filter(is_reached))
        edges, frontier = edges.filter(~is_reached), taken[-1]["input"].abs()
    return pl.concat([*taken, edges])


def minimal_sets(sets: Iterable[Support]) -> list[Support]:
    """Those that have none of the others inside them."""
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
    if count > MAX_SUPPORTS:
        raise LimitError(
            f"The contradictions can be derived in more than {MAX_SUPPORTS:,} ways, too many to hold. "
            "Checking whether the data is consistent still works, and so does every semantics on a part of "
            "the data: narrow it with FROM, or load fewer snapshots."
        )
