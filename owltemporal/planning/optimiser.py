"""The optimiser: passes that each turn a plan into one with the same rows and a lower cost.

A pass is a function from a node, whose inputs it has already been through, to a node. It sees no data. To add one,
write it in a module of `passes`, with a before and after in its docstring, and put it in `PASSES`.
"""

from collections.abc import Callable, Iterator

from owltemporal.planning import plan as p
from owltemporal.planning.passes.aggregate_extremes import aggregate_extremes
from owltemporal.planning.passes.confine_outer_values import confine_outer_values
from owltemporal.planning.passes.join_by_values import join_by_values
from owltemporal.planning.passes.join_in_bands import join_in_bands
from owltemporal.planning.passes.join_neighbours import join_neighbours
from owltemporal.planning.passes.keep_extremes import keep_extremes
from owltemporal.planning.passes.negate_ranges import negate_ranges
from owltemporal.planning.passes.nest_ordered_times import nest_ordered_times
from owltemporal.planning.passes.order_joins import order_joins
from owltemporal.planning.passes.push_filters import push_filters
from owltemporal.planning.passes.stop_at_limit import stop_at_limit
from owltemporal.planning.passes.subtract_after_grouping import subtract_after_grouping
from owltemporal.planning.passes.sweep_aggregates import sweep_aggregates
from owltemporal.planning.passes.sweep_comparisons import sweep_comparisons

Pass = Callable[[p.Plan], p.Plan]


PASSES: tuple[Pass, ...] = (
    push_filters,
    subtract_after_grouping,
    negate_ranges,
    keep_extremes,
    order_joins,
    stop_at_limit,
    join_in_bands,
    nest_ordered_times,
    confine_outer_values,
    join_by_values,
    aggregate_extremes,
    # These come last, as later passes would not reach the plans in a barrier or a sweep.
    join_neighbours,
    sweep_aggregates,
    sweep_comparisons,
)


def optimise(plan: p.Arrange) -> Iterator[tuple[str, p.Arrange]]:
    """The name of each pass in turn, with the plan after it. The last plan is the one to run."""
    upwards = _upwards(plan)
    for optimisation in PASSES:
        optimised = _applied(optimisation, upwards)
        assert isinstance(optimised, p.Arrange)
        if optimised is not plan:
            plan, upwards = optimised, _upwards(optimised)
        yield optimisation.__name__, plan


def apply_pass(optimisation: Pass, plan: p.Plan) -> p.Plan:
    """Apply a pass to every node, from the leaves up. It does not recurse, as a plan can be deep."""
    return _applied(optimisation, _upwards(plan))


def _upwards(plan: p.Plan) -> list[tuple[p.Plan, tuple[p.Plan, ...]]]:
    """Each node with its inputs, and after them."""
    return [(node, p.inputs(node)) for node in p.nodes(plan)][::-1]


def _applied(optimisation: Pass, upwards: list[tuple[p.Plan, tuple[p.Plan, ...]]]) -> p.Plan:
    done: dict[int, p.Plan] = {}
    for node, inputs in upwards:
        if id(node) not in done:
            is_changed = any(done[id(inner)] is not inner for inner in inputs)
            done[id(node)] = optimisation(p.with_inputs(node, lambda inner: done[id(inner)]) if is_changed else node)
    return done[id(upwards[-1][0])]
