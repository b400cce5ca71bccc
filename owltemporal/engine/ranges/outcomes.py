"""Evaluation in which aggregates, slices and runs keep their lineage, so that all of a query is asked of each repair.

An *outcome* of a group is a set of its rows that some repair makes true, and no other. An aggregate or a slice is made
once for each outcome, and its row holds in the repairs that have this outcome. Only the conflicts that the one
group reads are combined. A run needs no list: it holds where all its stretches do, and the two beside it do not.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl

from owltemporal.core.deadline import check_time, checked
from owltemporal.core.frames import put, take, without
from owltemporal.engine.state import Overlay
from owltemporal.errors import LimitError
from owltemporal.evaluation.axis import END, START, Integers, key_numbers, row_series, sort_order, spread
from owltemporal.evaluation.evaluator import Evaluator
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.groups import group
from owltemporal.evaluation.intervals import (
    Span,
    Table,
    clip,
    common_time,
    complement,
    conditional_rows,
    disjoint,
    is_conditional,
    keys_of,
    may,
    merge,
    must,
    rows_during,
    rows_where,
    stack,
    throughout,
    times_of,
    with_columns,
)
from owltemporal.evaluation.joins import SidewaysBindings, join
from owltemporal.evaluation.lineage import LINEAGE, TRUE
from owltemporal.evaluation.memory import check_size
from owltemporal.evaluation.modifiers import stretches_of
from owltemporal.planning import plan as p
from owltemporal.repairs.ranges import Disputes, Option

MOST_OUTCOMES = 4_096  # of one group
_MOST_LISTED = 5_000_000  # rows, in all outcomes together
_OUTCOME = "outcome"
_GIVEN = p.Seed("given rows", ())


class RepairEvaluator(Evaluator):
    """An evaluator that judges no row: the lineage of each says in which repairs the plan gives it."""

    def __init__(self, overlay: Overlay, expressions: Expressions) -> None:
        self.repairs = overlay.repairs
        relations = overlay.relations(self.repairs.conditional if overlay.violations else None)
        super().__init__(relations, expressions, relations.circuit.branch(), lambda table: table, overlay.undecided)

    def table(self, plan: p.Plan, span: Span, sideways: SidewaysBindings | None = None) -> Table:
        sideways = sideways or {}
        match plan:
            case p.Group(inner, keys):
                rows = self.table(inner, span, {key: sideways[key] for key in keys if key in sideways})
                return self.grouped(rows, plan, span, "an aggregate in a subquery")
            case p.Arrange(_, columns, context=context):
                each = replace(plan, columns=(*columns, _OUTCOME), context=(*context, _OUTCOME))
                rows, what = self.to_arrange(plan, span), "LIMIT or OFFSET in a subquery"
                return self._in_each_outcome(rows, context, lambda listed: self.applied(each, listed, span), what)
            case p.During(inner, start, end):
                facts = self.relations.facts
                runs = self._runs(self.settled(self.table(inner, Span(0, facts.dataset.timeline.size - 1), sideways)))
                if not facts.dataset.timeline.dated:
                    return self.applied(plan, runs, span)  # which says that there is no time
                ends = facts.times.codes(runs[START]).alias(start), facts.times.codes(runs[END]).alias(end)
                return clip(throughout(put(runs, *ends)), span)
        return super().table(plan, span, sideways)

    def applied(self, node: p.Filter | p.Extend | p.Arrange | p.During, rows: Table, span: Span) -> Table:
        """The node's table, with these rows as its input."""
        self.seeds[_GIVEN.name] = rows
        return super().table(replace(node, plan=_GIVEN), span)

    def settled(self, table: Table) -> Table:
        """The table with one row for each key and point. Each conditional row holds in some repair, and not in all."""
        if not is_conditional(table):
            return merge(table)
        table = disjoint(table, self.circuit)
        rows = conditional_rows(table)
        numbered = throughout(rows.select(LINEAGE).with_row_index("row"))
        is_possible, is_likely = np.zeros((2, rows.height), np.bool_)
        possible, likely = self.repairs.judge(numbered, self.circuit, [False, True])
        is_possible[possible["row"].to_numpy()] = is_likely[likely["row"].to_numpy()] = True
        return stack([must(table), may(rows_where(rows, is_likely)), rows_where(rows, is_possible & ~is_likely)])

    def grouped(self, rows: Table, plan: p.Group, span: Span, what: str) -> Table:
        """The rows of a group node, from those of its input. An error says `what` needs too long a list."""
        each = replace(plan, keys=(*plan.keys, _OUTCOME))
        groups = self._in_each_outcome(
            rows, plan.keys, lambda listed: group(listed, each, None, span, self.expressions), what
        )
        if plan.universe is None:
            return groups
        universe = self.table(plan.universe, span)
        lacking = clip(complement(with_columns(groups, plan.keys), universe, self.circuit), span)
        of_nothing = group(rows.clear(), plan, universe, span, self.expressions)
        return stack([groups, join(lacking, of_nothing, self.circuit)])

    def _in_each_outcome(self, rows: Table, keys: Sequence[str], step: Callable[[Table], Table], what: str) -> Table:
        """The rows that a step makes of each outcome of each group. It must keep the column of outcomes apart."""
        rows = with_columns(rows, dict.fromkeys([*keys_of(rows), *keys]))
        if is_conditional(rows):
            rows = self.settled(rows)
        if not is_conditional(rows):
            return without(step(put(rows, row_series(np.zeros(rows.height, np.int64)).alias(_OUTCOME))), _OUTCOME)
        stretches, places, groups = stretches_of(rows, keys)
        rows = common_time(rows, places, stretches, groups)
        members, outcomes, gates = self._outcomes(groups.to_numpy().astype(np.int64), rows[LINEAGE].to_numpy(), what)
        made = step(put(may(take(rows, row_series(members))), row_series(outcomes).alias(_OUTCOME)))
        return merge(without(put(made, pl.Series(LINEAGE, gates)[made[_OUTCOME]]), _OUTCOME))

    def _outcomes(self, groups: Integers, lineages: Integers, what: str) -> tuple[Integers, Integers, Integers]:
        """Each row beside each outcome that has it, and the lineage of each outcome."""
        disputed, certain = np.flatnonzero(lineages != TRUE), np.flatnonzero(lineages == TRUE)
        with closing(
            Disputes(self.repairs, self.circuit, groups[disputed], lineages[disputed], MOST_OUTCOMES)
        ) as found:
            options = found.options()
        if options is None:
            raise _too_many(what)
        counts = np.ones(int(groups.max()) + 1, np.int64)
        for number, parts in options.items():
            counts[number] = min(math.prod(map(len, parts)), MOST_OUTCOMES + 1)
        if counts.max() > MOST_OUTCOMES or counts[groups].sum() > _MOST_LISTED + len(groups):
            raise _too_many(what)

        firsts, gates, own = np.cumsum(counts) - counts, np.full(counts.sum(), TRUE), lineages[disputed].tolist()
        pairs: list[tuple[int, int]] = []
        for number, parts in checked(options.items()):
            ways = [list(zip(part, self._option_gates(part, own), strict=True)) for part in parts]
            for outcome, taken in enumerate(product(*ways), start=int(firsts[number])):
                gates[outcome] = self.circuit.gate([gate for _, gate in taken], is_and=True)
                pairs += [(row, outcome) for option, _ in taken for row in option]
        rows, outcomes = np.array(pairs, np.int64).T
        places, others = spread(firsts[groups[certain]], (firsts + counts)[groups[certain]], "The list of outcomes")
        return np.append(disputed[rows], certain[places]), np.append(outcomes, others), gates

    def _option_gates(self, options: Sequence[Option], lineages: Sequence[int]) -> list[int]:
        """For each option of a part, the lineage that is true where just its rows hold."""
        rows = sorted({row for option in options for row in option})
        literals = ({lineages[row] * (1 if row in true else -1) for row in rows} for true in map(set, checked(options)))
        return [self.circuit.gate(sorted(own), is_and=True) for own in literals]

    def _runs(self, table: Table) -> Table:
        """Each interval that is a maximal one of its key in some repair, and perhaps in none. The table is settled."""
        table = merge(table).sort(START)
        if not is_conditional(table):
            return table
        table = take(table, row_series(sort_order(key_numbers([table], keys_of(table)))))
        keys, (start, end) = key_numbers([table], keys_of(table)), times_of(table)
        goes_on = np.append((keys[1:] == keys[:-1]) & (start[1:] == end[:-1] + 1), False).tolist()
        lineages = table[LINEAGE].to_list()
        runs: list[tuple[int, int, int]] = []  # the first row, the last, and the lineage

        def both(first: int, second: int) -> int:
            return self.circuit.gate([one for one in (first, second) if one != TRUE] or [TRUE], is_and=True)

        for first in range(table.height):
            if goes_on[first - 1] and lineages[first - 1] == TRUE:
                continue
            check_time()
            check_size(len(runs), "DURING under range", _MOST_LISTED)
            so_far = -lineages[first - 1] if goes_on[first - 1] else TRUE
            for last in range(first, table.height):
                so_far = both(so_far, lineages[last])
                if not goes_on[last]:
                    runs.append((first, last, so_far))
                    break
                if lineages[last + 1] != TRUE:
                    runs.append((first, last, both(so_far, -lineages[last + 1])))
        firsts, lasts, gates = np.array(runs, np.int64).T
        return put(rows_during(table, row_series(firsts), start[firsts], end[lasts]), pl.Series(LINEAGE, gates))


def _too_many(what: str) -> LimitError:
    return LimitError(
        f"Under range, {what} takes a list of the ways in which the disputes of each group can end. That is more than "
        f"{MOST_OUTCOMES:,} ways for one group here, or {_MOST_LISTED:,} rows in all. Make the groups smaller, or "
        "select plain COUNT, SUM, AVG, MIN and MAX, which need no list, and go on from their bounds."
    )
