"""The pass that lets an aggregate under `AT ?t` sweep the ends of intervals, and not list their points."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, is_repeatable, is_steady

_Path = tuple[p.Plan, ...]  # from the input of a group down to one of its nodes
_OF_RUNS = ("COUNT", "MIN", "MAX", "SAMPLE")  # what the ends of a run tell of its times


def sweep_aggregates(plan: p.Plan) -> p.Plan:
    """Give a group a `Sweep`, if it is over a window under `AT ?t`, or has ?t as a key.

    group by ?s ?t, AVG(?v) (AT ?t (join (A(?s), W)))   where W is   ONCE [0, 9] (now ?u (temp(?s, ?v)))

    gets the members W, and the probes   AT ?t (join (A(?s), keep distinct ?s (W)))

    If ?t is neither in a window nor a key, as in a total of downtime, the group weighs each run by its length instead.
    """
    if not isinstance(plan, p.Group) or any(one.distinct and one.argument is None for _, one in plan.aggregates):
        return plan
    paths = list(_paths(plan.plan)) if is_steady(plan.plan) else []
    windows = [path for path in paths if _time_of(path) is not None and _is_window(path[-1])]
    # The members had best be the window whose values are aggregated.
    arguments = columns_in(*(one.argument for _, one in plan.aggregates))
    windows.sort(key=lambda path: arguments.isdisjoint(p.columns(path[-1])))
    # A window that names no point has its values once each. Its probes must be no more than the groups.
    ranges = [path for path in paths if _time_of(path) is not None and isinstance(path[-1], p.Sometime | p.Until)]
    of_ranges = (_sweep(plan, path) for path in ranges if not arguments.isdisjoint(p.columns(path[-1])))
    wholes = [path for path in paths if len(path) > 1 and _time_of(path[-2:]) in plan.keys]
    sweeps = chain(
        (_sweep(plan, path) for path in windows),
        (sweep for sweep in of_ranges if sweep and sweep.shared and {sweep.time, *sweep.shared} <= set(plan.keys)),
        (_sweep(plan, path) for path in wholes),
    )
    if (sweep := next(filter(None, sweeps), None)) is not None:
        return replace(plan, sweep=sweep)
    at = _outermost_at(plan.plan) if paths else None
    if at is None or at.column in (*plan.keys, *p.columns(at.plan)):
        return plan
    if any(str(one.argument) == at.column and one.function not in _OF_RUNS for _, one in plan.aggregates):
        return plan
    return replace(plan, plan=at, weighs_runs=True)


def _outermost_at(plan: p.Plan) -> p.AtEach | None:
    """The plan as an AT, if it is one under filters and bindings that can move into it."""
    match plan:
        case p.AtEach(band=None):
            return plan
        case p.Filter(inner, formula) | p.Extend(inner, _, formula) if is_repeatable(formula):
            if (at := _outermost_at(inner)) is not None and at.column not in columns_in(formula.expression):
                return replace(at, plan=replace(plan, plan=at.plan))
    return None


def _is_window(node: p.Plan) -> bool:
    """Whether the node gives a row for each point of a window, and so holds many overlapping intervals."""
    return isinstance(node, p.Sometime) and any(isinstance(inner, p.Now) for inner in p.nodes(node))


def _paths(plan: p.Plan) -> Iterator[_Path]:
    """The paths through the operators that treat each row of an input on its own."""
    pending: list[_Path] = [(plan,)]
    while pending:
        yield (path := pending.pop())
        match node := path[-1]:
            case p.Filter(inner) | p.Extend(inner) | p.LateralJoin(_, inner):
                pending.append((*path, inner))
            case p.Join() | p.AtEach() | p.Optional(_, _, None):
                inputs = p.inputs(node)
                pending += [(*path, inner) for inner in reversed(inputs) if inputs.count(inner) == 1]


def _time_of(path: _Path) -> p.Column | None:
    """The column of the point at which the path's last node is evaluated."""
    return next((node.column for node in reversed(path[:-1]) if isinstance(node, p.AtEach)), None)


def _sweep(group: p.Group, path: _Path) -> p.Sweep | None:
    """The sweep whose members are the path's last node, with the filters and bindings that read nothing else."""
    members, time = path[-1], _time_of(path)
    assert time is not None
    layers: list[tuple[p.Plan, p.Plan]] = []  # the nodes left to the probes, each with its input on the path
    joined: set[p.Column] = set()
    read: set[p.Column] = set()
    extended: p.Plan | None = None  # the left side, if the members are the right side of an OPTIONAL
    for node, inner in reversed(list(pairwise(path))):
        match node:
            case p.Filter(_, formula) | p.Extend(_, _, formula):
                is_read_unbound = isinstance(node, p.Extend) and node.column in read
                can_move = extended is None and not formula.exists_tests and not is_read_unbound
                if can_move and _columns_read(formula) <= p.columns(members).keys():
                    members = replace(node, plan=members)
                    continue
                read |= _columns_read(formula)
            case p.AtEach(_, column):
                joined.add(column)
            case _:
                others = list(p.inputs(node))
                others.remove(inner)
                joined.update(name for part in others for name in p.columns(part))
                if isinstance(node, p.Optional) and inner is node.right:
                    if layers:
                        return None
                    extended = node.left
        layers.append((node, inner))
    columns = p.columns(members)
    shared = tuple(name for name in columns if name in {*joined, *read, *group.keys})
    sure = [columns] if extended is None else [columns, p.columns(extended)]
    if time in columns or len(shared) == len(columns) or any(isinstance(node, p.Seed) for node in p.nodes(members)):
        return None
    if not all(side.get(name) for side in sure for name in joined.intersection(columns)):
        return None
    # Which values a margin keeps depends on the others, so the probes and the members might not keep the same.
    kept = (node.extremes for node in p.nodes(members) if isinstance(node, p.Sometime) and node.extremes)
    if any(extremes.margin is not None and extremes.column in shared for extremes in kept):
        return None
    probes: p.Plan = p.Project(members, shared)
    for node, inner in layers:
        probes = _with_input(node, inner, probes)
    is_joined = any(len(p.inputs(node)) > 1 for node, _ in layers)
    return p.Sweep(probes, members, time, shared, is_joined, is_optional=extended is not None)


def _columns_read(formula: p.RowExpression) -> set[p.Column]:
    """The columns that an expression reads, itself or through an EXISTS."""
    seeds = [test.seed for test in formula.exists_tests if test.seed is not None]
    tested = [test.plan for test in formula.exists_tests]
    return {*columns_in(formula.expression), *(name for plan in (*seeds, *tested) for name in p.columns(plan))}


def _with_input(node: p.Plan, old: p.Plan, new: p.Plan) -> p.Plan:
    return p.with_inputs(node, lambda inner: new if inner is old else inner)
