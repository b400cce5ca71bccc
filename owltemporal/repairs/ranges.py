"""Which of some rows hold together in one repair: the repair in which they weigh most, or every outcome in turn.

The rows come in groups, and each group has its own choice of a repair. A *part* is the rows of a group that the
components they read connect. Parts are independent, so the best repair for a group takes the best *option* of each
part: a set of its rows that some repair makes true, and no other. The options of a part that reads one choice are the
sides of that. Those of any other part are listed by the SAT solver if they are few, and else searched by MaxSAT.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pysat.examples.rc2 import RC2Stratified
from pysat.formula import WCNF

from owltemporal.core.deadline import check_time
from owltemporal.evaluation.axis import Integers, dense_ranks, key_numbers, sort_order, spread
from owltemporal.evaluation.entangled import COMPONENT
from owltemporal.evaluation.lineage import LINEAGE, Circuit, Gates
from owltemporal.repairs.components import roots
from owltemporal.repairs.encoding import SLICE, Encoding, holds
from owltemporal.repairs.folding import local_masks
from owltemporal.repairs.repairs import Repairs

Flags = NDArray[np.bool_]
Weights = NDArray[Any]  # of NumPy's integers, or of Python's, which never overflow
Option = tuple[int, ...]  # the numbers of its rows

_ANY_COMPONENT = -1


class Disputes:
    """Rows that hold in some repairs but not in all, given by their groups and lineages. Close it after use."""

    def __init__(
        self, repairs: Repairs, circuit: Circuit, groups: Integers, lineages: Integers, most_options: int
    ) -> None:
        self.groups = groups
        self._searched: list[tuple[Integers, _Search]] = []  # the rows of each part that has too many options
        choice, sides, masks = local_masks(circuit, lineages, repairs.components)
        self._part = part = _parts(repairs, circuit, groups, lineages, np.where(sides > 0, choice, _ANY_COMPONENT))
        order = sort_order(part)
        starts = np.flatnonzero(np.diff(part[order], prepend=-1))
        # A part with one lineage is true or false, whatever that reads.
        is_single = np.minimum.reduceat(lineages[order], starts) == np.maximum.reduceat(lineages[order], starts)
        sides, masks = np.where(is_single[part], 2, sides), np.where(is_single[part], 1, masks)
        counts = np.minimum.reduceat(sides[order], starts)

        local = np.flatnonzero(counts[part] > 0)
        places, options = _set_bits(masks[local])
        listed: list[tuple[int, int]] = []
        if len(tangled := np.flatnonzero(counts == 0)):
            gates, stops = Gates(circuit, pl.Series(lineages[counts[part] == 0])), np.append(starts[1:], len(order))
            for number in tangled.tolist():
                rows = order[starts[number] : stops[number]]
                search = _Search(gates, repairs, lineages[rows].tolist())
                if (found := search.options(most_options)) is None:
                    self._searched.append((rows, search))
                    found = [()]
                else:
                    search.close()
                counts[number] = len(found)
                listed += [(rows[place], option) for option, true in enumerate(found) for place in true]
        rows, numbers = np.array(listed, np.int64).reshape(-1, 2).T
        # Each row with each option that has it. The options of a part are consecutive.
        self._option_starts, self._option_part = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
        self._rows = np.append(local[places], rows)
        self._options = self._option_starts[part[self._rows]] + np.append(options, numbers)

    def close(self) -> None:
        for _, search in self._searched:
            search.close()

    def heaviest(self, weights: Weights, shunned: Flags) -> Flags:
        """The rows that hold in a repair with the greatest total weight, among those with the fewest shunned rows."""
        weights = _penalised(weights, shunned)
        chosen = self._best_options(weights)
        for rows, search in self._searched:
            chosen[rows] = search.heaviest(weights[rows].tolist())
        return chosen

    def having(self, wanted: Flags, shunned: Flags) -> Flags:
        """The rows that hold in a repair which has, as far as it can, no shunned row, and then some wanted row."""
        chosen = self._best_options(_penalised(wanted.astype(np.int64), shunned))
        for rows, search in self._searched:
            chosen[rows] = search.having(np.flatnonzero(wanted[rows]), np.flatnonzero(shunned[rows]))
        return chosen

    def _best_options(self, weights: Weights) -> Flags:
        check_time()
        totals = np.zeros(len(self._option_part), weights.dtype)
        np.add.at(totals, self._options, weights[self._rows])
        best = np.flatnonzero(totals == np.maximum.reduceat(totals, self._option_starts)[self._option_part])
        is_taken, chosen = np.zeros(len(totals), np.bool_), np.zeros(len(weights), np.bool_)
        is_taken[best[np.diff(self._option_part[best], prepend=-1) > 0]] = True
        chosen[self._rows[is_taken[self._options]]] = True
        return chosen

    def options(self) -> dict[int, list[list[Option]]] | None:
        """For each group, the distinct options of each of its parts; None if some part has too many."""
        if self._searched:
            return None
        members: list[list[int]] = [[] for _ in self._option_part]
        for row, option in zip(self._rows.tolist(), self._options.tolist(), strict=True):
            members[option].append(row)
        group_of_part = np.zeros(len(self._option_starts), np.int64)
        group_of_part[self._part] = self.groups
        found = defaultdict(list)
        bounds = [*self._option_starts.tolist(), len(members)]
        for number, group in enumerate(group_of_part.tolist()):
            found[group].append(list(dict.fromkeys(map(tuple, members[bounds[number] : bounds[number + 1]]))))
        return found


def _penalised(weights: Weights, shunned: Flags) -> Weights:
    """The weights, in which one shunned row outweighs all the others."""
    if not shunned.any():
        return weights
    penalised = weights.copy()
    penalised[shunned] = -np.abs(weights).sum() - 1
    return penalised


def _parts(repairs: Repairs, circuit: Circuit, groups: Integers, lineages: Integers, choice: Integers) -> Integers:
    """The number of each row's part. `choice` has the component of each row that is known to read just one."""
    rows = pl.DataFrame({"group": groups, LINEAGE: lineages, COMPONENT: choice}).with_row_index("row")
    is_known = pl.col(COMPONENT) != _ANY_COMPONENT
    if not (others := rows.filter(~is_known)).is_empty():
        if (read := repairs.components_read(circuit, others[LINEAGE])) is None:
            rows = rows.with_columns(pl.when(is_known.all().over("group")).then(COMPONENT).otherwise(_ANY_COMPONENT))
        else:
            rows = pl.concat([rows.filter(is_known), others.drop(COMPONENT).join(read, on=LINEAGE)])
    row, node = rows["row"].to_numpy(), dense_ranks(key_numbers([rows], ["group", COMPONENT]))
    own_node = np.zeros(len(groups), np.int64)
    own_node[row] = node
    return dense_ranks(roots(len(node), node, own_node[row])[own_node])


def _set_bits(masks: NDArray[Any]) -> tuple[Integers, Integers]:
    """The place of each mask, with each of the bits that it has."""
    distinct, places = np.unique(masks, return_inverse=True)
    bits = [[bit for bit in range(mask.bit_length()) if mask >> bit & 1] for mask in distinct.tolist()]
    bounds = np.cumsum([0, *map(len, bits)])
    rows, numbers = spread(bounds[places], bounds[places + 1], "The sides of a conflict")
    return rows, np.array([bit for own in bits for bit in own], np.int64)[numbers]


class _Search:
    """Questions to a SAT solver about the rows of one part."""

    def __init__(self, gates: Gates, repairs: Repairs, lineages: Sequence[int]) -> None:
        self._clauses: list[Sequence[int]] = []
        self._encoding = Encoding(gates, repairs.neighbours, self._clauses)
        self._literals = list(map(self._encoding.literal, lineages))

    def close(self) -> None:
        self._encoding.close()

    def options(self, most: int) -> list[Option] | None:
        """The options of the part, or None if there are more than `most`."""
        found: dict[int, Option] = {}  # by the variable that rules it out
        while model := self._encoding.solve(list(found)):
            check_time()
            if len(found) == most:
                return None
            other = self._encoding.implying_any([-literal for literal in self._true_literals(model)])
            found[other] = tuple(place for place, is_true in enumerate(self._flags(model)) if is_true)
        return list(found.values())

    def having(self, wanted: Integers, shunned: Integers) -> list[bool]:
        avoiding = [-self._literals[place] for place in shunned]
        some = self._encoding.implying_any([self._literals[place] for place in wanted])
        solve = self._encoding.solve
        return self._flags(solve([*avoiding, some]) or solve(avoiding) or solve([]) or [])

    def heaviest(self, weights: Sequence[int]) -> list[bool]:
        totals: dict[int, int] = defaultdict(int)  # by variable
        for literal, weight in zip(self._literals, weights, strict=True):
            totals[abs(literal)] += weight if literal > 0 else -weight
        soft = {variable if total > 0 else -variable: abs(total) for variable, total in totals.items() if total}
        # The encoding rules out cycles that only support themselves as it meets them, so an optimum may be refuted.
        while not (model := self._encoding.solve(self._optimum(soft) if soft else [])):
            check_time()
        return self._flags(model)

    def _optimum(self, soft: dict[int, int]) -> list[int]:
        formula = WCNF()
        formula.hard, formula.nv = list(self._clauses), self._encoding.size
        for literal, weight in soft.items():
            formula.append([literal], weight=weight)
        with _MaxSat(formula, solver="g4", adapt=True, exhaust=True) as solver:
            return self._true_literals(solver.compute())

    def _true_literals(self, model: Sequence[int]) -> list[int]:
        return [model[variable - 1] for variable in dict.fromkeys(map(abs, self._literals))]

    def _flags(self, model: Sequence[int]) -> list[bool]:
        return [holds(literal, model) for literal in self._literals]


class _MaxSat(RC2Stratified):  # type: ignore[misc]
    """RC2, with pauses in which the time limit and Ctrl-C take effect."""

    def _call_oracle(self, assumptions: Sequence[int] = (), expect_interrupt: bool = False) -> bool:
        while True:
            check_time()
            self.oracle.prop_budget(SLICE)
            if (outcome := self.oracle.solve_limited(assumptions, expect_interrupt=True)) is not None:
                return bool(outcome)
