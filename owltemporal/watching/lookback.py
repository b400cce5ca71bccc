"""Whether a query looks only a bounded way back, and how far (Remark 9.11 of Bourgaux, Koopmann and Turhan).

ONCE, HISTORICALLY and SINCE with no window look back to the first point. But their rows at one point follow from
their own rows at the point before, so their tables can be *carried* over in place of the history.
"""

from collections.abc import Iterator
from typing import TypeGuard

import polars as pl

from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.intervals import Span
from owltemporal.evaluation.windows import range_from
from owltemporal.ontology.rules import THING, Kind, Predicate
from owltemporal.pipeline.world import World
from owltemporal.positions import FOREVER
from owltemporal.rewriting import plan as p
from owltemporal.rewriting.building import VOLATILE
from owltemporal.sources.timeline import Timeline
from owltemporal.sparql import algebra as a
from owltemporal.sparql.traversal import walk

Temporal = p.Sometime | p.Always | p.Until
_AT_ONE_POINT = (
    p.Match | p.Rows | p.Seed | p.Join | p.LateralJoin | p.Union | p.Optional | p.Minus | p.Filter | p.Extend
    | p.Project | p.Tally | p.Group | p.Arrange
)  # fmt: skip


def is_carried(node: p.Plan) -> TypeGuard[Temporal]:
    return isinstance(node, Temporal) and node.range.window.high is None


def looks_only_back(query: a.Query, plan: p.Plan) -> bool:
    """Whether its rows at a point depend on nothing but what is entailed there and earlier."""
    calls = {node.function for node in walk(query.body) if isinstance(node, a.Call)}
    if query.form == "DESCRIBE" or query.default_graphs or query.named_graphs or calls & {*VOLATILE, "NOW"}:
        return False
    constant = {n.seed for n in p.nodes(plan) if isinstance(n, p.LateralJoin) and isinstance(n.left, p.Rows)}

    def fits(node: p.Plan) -> bool:
        if not isinstance(node, Temporal):
            return isinstance(node, _AT_ONE_POINT)
        if node.range.direction is not a.Direction.PAST or node.range.unbounded:
            return False
        return not is_carried(node) or (not node.range.window.low and _outer_seeds(node) <= constant)

    return all(map(fits, p.nodes(plan)))


def _outer_seeds(plan: p.Plan) -> set[p.Seed]:
    """Those that bring in values from around it. A table that was carried over knows nothing of new ones."""
    read: set[p.Seed] = set()
    sown: set[p.Seed | None] = set()
    for node in p.nodes(plan):
        match node:
            case p.Seed():
                read.add(node)
            case p.LateralJoin(_, _, seed):
                sown.add(seed)
            case p.Filter(_, formula) | p.Extend(_, _, formula) | p.Optional(_, _, p.Formula() as formula):
                sown.update(probe.seed for probe in formula.probes)
    return {seed for seed in read if seed not in sown}


def pointwise_reads(world: World, plan: p.Plan) -> list[Predicate] | None:
    """The predicates behind the plan and the constraints; None if facts of one point entail something at another."""
    reasoner, dependencies = world.reasoner, world.dependencies
    program = reasoner.program
    goals = [*p.predicates(plan), *(atom.predicate for rule in reasoner.constraints() for atom in rule.body)]
    goals += [side.predicate for exclusion in program.exclusions for side in exclusion.sides]
    rules = dependencies.rules_below(goals)
    read = list(dict.fromkeys([*goals, *(atom.predicate for rule in rules for atom in rule.body)]))
    # An individual that is named at any time is a thing at all times.
    if program.constraints or THING in read or any(predicate.kind is Kind.OTHER_EDGES for predicate in read):
        return None
    # A rigid name does no harm while it rests on timeless facts alone.
    below_rigid = dependencies.scans(predicate for predicate in read if predicate in program.rigid)
    is_dated = (pl.col(END) - pl.col(START) < 2 * FOREVER).any()
    return None if any(world.facts.rows(name, {}).select(is_dated).item() for name in below_rigid) else read


def earliest_read(plan: p.Plan, timeline: Timeline, carried_to: int) -> int:
    """The first position that answering at the last point reads, given the carried tables up to `carried_to`."""
    last = timeline.size - 1

    def firsts(node: p.Plan, first: int) -> Iterator[int]:
        yield first
        if is_carried(node):
            first = carried_to + 1
        elif isinstance(node, Temporal):
            seen = range_from(node.range, Span(first, last), timeline)
            first = max(0, min(first, seen.first))
        for inner in p.inputs(node):
            yield from firsts(inner, first)

    return min(firsts(plan, last))
