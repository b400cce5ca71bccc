"""ALWAYS and UNTIL on interval tables. Their cost follows the number of intervals, and not of time points.

Both face the future here: the evaluator mirrors time for HISTORICALLY and SINCE. EVENTUALLY is just `Reach.seeing`.
A row with unbound variables counts for every more specific one, so those are first spelled out as *candidates*.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from owltemporal.core.frames import put, without
from owltemporal.core.timeline import FOREVER, Offsets
from owltemporal.evaluation.axis import END, START, overlaps, row_series
from owltemporal.evaluation.intervals import (
    CERTAIN,
    Table,
    as_certain,
    common_time,
    complement,
    cut,
    disjoint,
    disjoint_parts,
    has_unbound,
    is_conditional,
    keys_of,
    may,
    merge,
    moved,
    must,
    rows_where,
    stack,
    subtract,
    throughout,
    times_of,
    with_columns,
    with_times,
)
from owltemporal.evaluation.joins import by_bound_columns, join, overlaps_of
from owltemporal.evaluation.lineage import LINEAGE, Circuit
from owltemporal.evaluation.memory import joined_within_memory
from owltemporal.evaluation.ranges import Reach

_KEY = "key"
_NEXT = Reach(Offsets(1, 1))
_LATER = Reach(Offsets(1, FOREVER))


def always(table: Table, reach: Reach, circuit: Circuit) -> Table:
    """The join of the operand's rows over the range. Over an empty range, that is one row of unbound variables."""
    keys = keys_of(table)
    for_lack_of_points = reach.without_points(keys)
    if not has_unbound(table):
        return stack([_always(table, reach, circuit), for_lack_of_points])
    candidates = _completions(table).with_row_index(_KEY)
    fitting = _fitting(table, candidates)
    found = _always(with_columns(fitting, [_KEY]), reach, circuit)
    found = _binding_all(found, candidates, [(fitting, reach)], circuit)
    return stack([_decoded(found, candidates), for_lack_of_points])


def _always(table: Table, reach: Reach, circuit: Circuit) -> Table:
    if not is_conditional(table):
        return _certain_always(table, reach)
    # Where it may hold, it holds if all the conditional stretches in the range do.
    certain, conditional = disjoint_parts(table, circuit)
    possible = _certain_always(stack([certain, may(conditional)]), reach)
    conditions = disjoint(reach.seeing(conditional), circuit, needs_all=True)
    return stack([subtract(possible, conditions), overlaps_of(conditions, possible)])


def _certain_always(table: Table, reach: Reach) -> Table:
    window, plain = reach.window, Circuit()
    if isinstance(window, Offsets) and window.low <= window.high:
        runs = merge(table)
        start, end = times_of(runs)
        start, end = moved(start, -window.low), moved(np.where(end >= reach.last, FOREVER, end), -window.high)
        end = np.minimum(end, moved(np.array([reach.last]), -window.low))
        return rows_where(with_times(runs, start, end), (start <= end) & (end > -FOREVER))
    never_fails = complement(reach.seeing(complement(table, table, plain)), table, plain)
    return join(never_fails, reach.with_points(), plain)


def until(meanwhile: Table, goal: Table, reach: Reach, circuit: Circuit) -> Table:
    """The rows of `meanwhile` UNTIL `goal`. Where the goal holds at once, it alone binds variables."""
    at_once, later = join(goal, reach.present(), circuit), reach.after_present()
    if not has_unbound(meanwhile, goal):
        is_certain = not is_conditional(meanwhile) and not is_conditional(goal)
        if is_certain or set(keys_of(meanwhile)) == set(keys_of(goal)):
            return merge(stack([at_once, _until(meanwhile, goal, later, circuit)]))
    lasting = _completions(meanwhile) if has_unbound(meanwhile) else None
    leading = may(meanwhile) if lasting is None else throughout(lasting)
    combined = join(leading, _NEXT.seeing(may(goal)), circuit)
    candidates = combined.select(*keys_of(combined), CERTAIN).unique().with_row_index(_KEY)
    operands = [_fitting(table, candidates) for table in (meanwhile, goal)]
    found = _until(with_columns(operands[0], [_KEY]), with_columns(operands[1], [_KEY]), later, circuit)
    if has_unbound(meanwhile, goal):
        found = _binding_all(
            found, candidates, [(operands[0], Reach(Offsets(0, FOREVER))), (operands[1], later)], circuit
        )
    return merge(stack([at_once, _decoded(found, candidates)]))


def _until(meanwhile: Table, goal: Table, reach: Reach, circuit: Circuit) -> Table:
    """For a range that starts after the present, and operands that are certain or have the same keys."""
    meanwhile, goal = merge(meanwhile), merge(goal)
    certain = _certain_until(must(meanwhile), must(goal), reach)
    if not is_conditional(meanwhile) and not is_conditional(goal):
        return certain
    # The first goal in the range is reached, and there is one.
    lead_in, first_point = reach.lead_in()
    reached = first_point.seeing(_recurrence(meanwhile, goal, circuit))
    found = subtract(join(reached, _always(meanwhile, lead_in, circuit), circuit), merge(certain))
    is_open_ended = isinstance(reach.window, Offsets) and reach.window.high >= FOREVER
    within = merge(reach.seeing(may(goal) if is_open_ended else goal))
    return stack([certain, join(found, within, circuit)])


def _certain_until(meanwhile: Table, goal: Table, reach: Reach) -> Table:
    """From inside a run of `meanwhile`, one can reach the goals in it and the point just after it."""
    reachable = with_times(meanwhile, *(moved(ends, 1) for ends in times_of(meanwhile)))
    runs, goals = overlaps(reachable, goal, [name for name in keys_of(goal) if name in meanwhile.columns])
    own = [goal[name][goals] for name in keys_of(goal) if name not in meanwhile.columns]
    found = reach.seeing(put(common_time(reachable, runs, goal, goals), *own, runs.alias("run")))
    within = common_time(without(found, "run"), row_series(np.arange(found.height)), meanwhile, found["run"])
    return rows_where(within, np.less_equal(*times_of(within)))


def _recurrence(meanwhile: Table, goal: Table, circuit: Circuit) -> Table:
    """UNTIL with no window, as one gate per undecided stretch: goal, or meanwhile and the next stretch."""
    certain, possible = (
        merge(stack([view(goal), _certain_until(merge(view(meanwhile)), view(goal), _LATER)])) for view in (must, may)
    )
    stretches = cut(subtract(possible, certain), stack([meanwhile, goal]))
    stretches = put(stretches, circuit.reserve(stretches.height).alias(LINEAGE))
    result = stack([certain, stretches])
    ends = as_certain(put(stretches, stretches[END].alias(START), stretches[LINEAGE].alias("gate")))
    before = moved(times_of(result)[0], -1)
    beginnings = rows_where(with_times(result, before, before), before > -FOREVER)
    # With one lineage for each stretch, alternatives that cover a conflict fold into a constant.
    going_on = join(ends, disjoint(meanwhile, circuit), circuit)
    ways = stack([join(ends, goal, circuit), join(going_on, beginnings, circuit)])
    circuit.define(ways["gate"], ways[LINEAGE])
    return result


# Operands with unbound variables: such a row counts for every more specific one.


def _completions(table: Table) -> pl.DataFrame:
    """The keys of a table, and all that joins among them give."""
    own = keys = throughout(table.select(*keys_of(table), CERTAIN).unique())
    while (grown := join(keys, own, Circuit()).unique()).height > keys.height:
        keys = grown
    return keys.select(*keys_of(table), LINEAGE)


def _fitting(table: Table, candidates: pl.DataFrame) -> Table:
    """Each row, with the number of each candidate that has all of its bindings."""
    parts = [table.clear().with_columns(pl.lit(0, pl.UInt32).alias(_KEY))]
    for bound, part in by_bound_columns(table, keys_of(table)):
        rows, numbered = table[part["number"]], candidates.select(_KEY, *bound)
        parts.append(joined_within_memory(rows, numbered, bound, "Binding what OPTIONAL or UNION left unbound"))
    return stack(parts)


def _binding_all(
    found: Table, candidates: pl.DataFrame, operands: Sequence[tuple[Table, Reach]], circuit: Circuit
) -> Table:
    """Keep a candidate only where each variable that it binds is bound by some row in the range."""
    for name in keys_of(candidates.drop(_KEY)):
        free = throughout(candidates.filter(pl.col(name).is_null()).select(_KEY))
        binders = [
            reach.seeing(with_columns(rows.drop_nulls(name), [_KEY]))
            for rows, reach in operands
            if name in rows.columns
        ]
        found = join(found, merge(stack([free, *binders])), circuit)
    return found


def _decoded(found: Table, candidates: pl.DataFrame) -> Table:
    names = keys_of(candidates.drop(_KEY))
    return found.with_columns(candidates[name].gather(found[_KEY]) for name in names).drop(_KEY)
