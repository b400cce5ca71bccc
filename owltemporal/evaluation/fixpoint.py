"""Least fixpoints of recursive rules over interval tables."""

from collections.abc import Callable, Mapping, Sequence

from owltemporal.deadline import check_time
from owltemporal.evaluation.axis import check_size
from owltemporal.evaluation.bodies import place_columns
from owltemporal.evaluation.conditions import COND, Circuit
from owltemporal.evaluation.intervals import Table, cut, doubtful, empty, may, merge, must, stack, subtract
from owltemporal.evaluation.joins import compatible
from owltemporal.ontology.rules import Predicate

Tables = Mapping[Predicate, Table]
# Applies the rules once: given all rows so far, those of the last round (None at first), and how to see inputs.
Step = Callable[[Tables, Tables | None, Callable[[Table], Table]], Tables]


def least_fixpoint(members: Sequence[Predicate], step: Step, view: Callable[[Table], Table]) -> Tables:
    """Semi-naive: each round joins only what the one before it found."""
    total: Tables = {member: empty(place_columns(member.arity)) for member in members}
    new: Tables | None = None
    while True:
        check_time()
        new = {member: subtract(merge(rows), total[member]) for member, rows in step(total, new, view).items()}
        if all(rows.is_empty() for rows in new.values()):
            return total
        total = {m: total[m] if new[m].is_empty() else merge(stack([total[m], new[m]])) for m in members}
        check_size(sum(rows.height for rows in total.values()), "Following a recursive rule or path")


def conditional_fixpoint(members: Sequence[Predicate], step: Step, circuit: Circuit) -> Tables:
    """Rows between the certain and the possible fixpoint each get a gate, and the rules wire the gates up."""
    certain, possible = (least_fixpoint(members, step, view) for view in (must, may))
    undecided = {member: subtract(possible[member], certain[member]) for member in members}
    while True:
        check_time()
        undecided = {m: rows.with_columns(circuit.reserve(rows.height).alias(COND)) for m, rows in undecided.items()}
        total = {member: stack([certain[member], undecided[member]]) for member in members}
        ways = {member: doubtful(rows) for member, rows in step(total, None, lambda table: table).items()}
        # A gate stands for a whole interval, so no derivation may start or end inside one.
        finer = {member: cut(undecided[member], ways[member]) for member in members}
        if all(finer[member].height == undecided[member].height for member in members):
            break
        undecided = finer
    for member in members:
        gates, inputs = compatible(undecided[member], ways[member])
        circuit.define(undecided[member][COND].gather(gates), ways[member][COND].gather(inputs))
    return total
