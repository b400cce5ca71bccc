"""A plan to its table. Each node is translated as evaluation/evaluator.py evaluates it, but point by point."""

from collections.abc import Iterable, Sequence
from itertools import count

from owltemporal.errors import UnsupportedError
from owltemporal.rewriting import plan as p
from owltemporal.rewriting.building import bare_exists
from owltemporal.rewriting.standalone import temporal
from owltemporal.rewriting.standalone.atoms import Atoms
from owltemporal.rewriting.standalone.clock import Clock, Span
from owltemporal.rewriting.standalone.grouping import group
from owltemporal.rewriting.standalone.tables import (
    TIME,
    UNBOUND,
    UNIT,
    Table,
    anti_join,
    extend,
    join,
    left_join,
    minus,
    project,
    rename,
    select,
    semi_join,
    sure,
    union,
    without,
)
from owltemporal.rewriting.standalone.text import bind, term, values
from owltemporal.sparql import algebra as a
from owltemporal.sparql.writer import write_expression


class Translator:
    def __init__(self, atoms: Atoms, clock: Clock) -> None:
        self._atoms, self._clock = atoms, clock
        self._numbers = count(1)
        self._seeds: dict[p.Column, Table] = {}
        self._seed_columns: dict[p.Column, list[str]] = {}  # what stands for a seed's number: copies of its values

    def at(self, plan: p.Plan, span: Span) -> Table:
        """The rows at one point, and none if there is no such point."""
        table = self._table(plan, span)
        return table if isinstance(span.point, str) else join(table, self._clock.points(span), drop=[TIME])

    def _table(self, plan: p.Plan, span: Span) -> Table:
        match plan:
            case p.Match(atom):
                return self._atoms.match(atom, span)
            case p.AnyTriple(arguments, derived):
                return self._atoms.any_triple(arguments, derived, span)
            case p.Rows() | p.Stated() | p.Nodes() | p.Times() | p.Seed():
                return self._leaf(plan)
            case p.Join(parts):
                return join(*(self._table(part, span) for part in parts))
            case p.LateralJoin(left, right, seed):
                sown = self._sow(self._table(left, span), seed)
                return join(sown, self._table(right, span), drop=self._seed_columns[seed.name])
            case p.Union(parts, tally):
                tables = [self._table(part, span) for part in parts]
                if tally is not None:
                    tables = [extend(table, {tally: str(number)}) for number, table in enumerate(tables)]
                return self._atoms.union(tables, span)
            case p.Optional(left, right, condition):
                return self._optional(self._table(left, span), self._table(right, span), condition, span)
            case p.Minus(left, right, context):
                removed = self._table(right, span)
                return minus(self._like(self._table(left, span), removed, span), removed, [*context, TIME])
            case p.Filter(inner, condition):
                return self._filter(self._table(inner, span), condition, span)
            case p.Extend(inner, column, value):
                rows = self._probed(self._table(inner, span), value, span)
                rows = extend(rows, {column: write_expression(value.expression)}, is_sure=False)
                return join(rows, drop=[probe.column for probe in value.probes])
            case p.Project(inner, columns, tally):
                rows, kept = self._tallied(self._table(inner, span), columns, tally)
                return project(rows, kept)
            case p.Tally(inner):
                rows = self._table(inner, span)
                return extend(rows, {f"$tally{next(self._numbers)}": f"BOUND({name})" for name in rows.unsure})
            case p.Group(inner, universe=universe):
                rows = self._table(inner, span)
                return group(
                    rows, plan, None if universe is None else self._like(self._table(universe, span), rows, span)
                )
            case p.Certain():
                return self._certain(plan, span)
            case p.Arrange():
                return self._sliced(self._table(plan.plan, span), plan)
        table = self._temporal(plan, span)
        return table if span.point is None else join(table, drop=[TIME])

    def _certain(self, plan: p.Certain, span: Span) -> Table:
        """With no NOT, and with Horn rules that are followed without end, operator by operator is exact."""
        rows = self._table(plan.weaker, span)
        if plan.claim is not None and rows.unsure:
            raise UnsupportedError(
                f"There is no standalone query: {rows.unsure[0]} may be left unbound in a pattern that temporal "
                "axioms make owltemporal decide as a whole. Bind it in each alternative."
            )
        return rows

    def _like(self, table: Table, other: Table, span: Span) -> Table:
        return self._atoms.timed(table, span) if TIME in other.columns else table

    def _leaf(self, plan: p.Rows | p.Stated | p.Nodes | p.Times | p.Seed) -> Table:
        match plan:
            case p.Seed(name):
                return self._seeds[name]
            case p.Nodes(column):
                return self._atoms.facts.nodes(column)
            case p.Times(column, is_present):
                return join(self._clock.labels(column), drop=[] if is_present else [TIME])
            case p.Stated(pattern, columns, None):
                return select(sure(*columns), pattern)
            case p.Stated(pattern, columns, str(tally)):
                return select(sure(*columns, tally), pattern, bind("STRUUID()", tally))
        if plan == p.UNIT:
            return UNIT
        assert isinstance(plan, p.Rows)
        number = plan.tally or "$row"
        rows = ([n, *("UNDEF" if cell is None else term(cell) for cell in row)] for n, row in enumerate(plan.rows))
        return select(p.columns(plan) | sure(*filter(None, [plan.tally])), values([number, *plan.columns], rows))

    # Projections

    def _tallied(self, rows: Table, columns: Iterable[p.Column], tally: p.Column | None) -> tuple[Table, list[str]]:
        """The rows, and the columns to keep. With a tally, those that are dropped stay under names of their own."""
        kept = [name for column in (*columns, TIME) for name in self._seed_columns.get(column, [column])]
        if tally is None:
            return rows, kept
        hidden = {name: f"$tally{next(self._numbers)}" for name in without(rows.columns, *kept)}
        return rename(rows, hidden), [*kept, *hidden.values()]

    def _sliced(self, rows: Table, node: p.Arrange) -> Table:
        if TIME in rows.columns or node.context:
            raise UnsupportedError(
                "There is no standalone query for a sub-query with LIMIT or OFFSET that is asked at many time "
                "points or in many graphs: SPARQL 1.1 cannot slice each of them apart. Use an aggregate such as MAX."
            )
        ordered, kept = self._tallied(rows, node.columns, node.tally)
        renamed = dict(zip(rows.columns, ordered.columns, strict=True))
        order = [(renamed.get(name, name), is_descending) for name, is_descending in node.order]
        columns = {name: ordered.columns[name] for name in kept if name in ordered.columns}
        return select(columns, ordered, tail=modifiers(node, order))

    # EXISTS, and the values that reach into a pattern from outside

    def _sow(self, rows: Table, seed: p.Seed) -> Table:
        copies = {f"$seed{seed.name[1:]}_{n}": f"COALESCE({name}, {UNBOUND})" for n, name in enumerate(seed.columns)}
        self._seed_columns[seed.name] = list(copies)
        self._seeds[seed.name] = extend(project(rows, seed.columns), copies)
        return extend(rows, copies)

    def _exists(self, rows: Table, probe: p.Probe, span: Span, *outcomes: bool) -> list[Table]:
        """For each outcome, the rows for which the probe has it."""
        sown = self._sow(rows, probe.seed) if probe.seed else rows
        found = self._table(probe.plan, span)
        sown = self._like(sown, found, span)
        split = [(semi_join if outcome else anti_join)(sown, found) for outcome in outcomes]
        return [project(part, [*rows.columns, TIME]) for part in split]

    def _probed(self, rows: Table, formula: p.Formula, span: Span) -> Table:
        for probe in formula.probes:
            found, missing = self._exists(rows, probe, span, True, False)
            rows = union([extend(found, {probe.column: "true"}), extend(missing, {probe.column: "false"})])
        return rows

    def _filter(self, rows: Table, condition: p.Formula, span: Span) -> Table:
        if (is_wanted := bare_exists(condition)) is not None:
            return self._exists(rows, condition.probes[0], span, is_wanted)[0]
        probes = [probe.column for probe in condition.probes]
        return join(self._probed(rows, condition, span), where=_test(condition), drop=probes)

    def _optional(self, left: Table, right: Table, condition: p.Formula | None, span: Span) -> Table:
        stem = f"in{next(self._numbers)}"
        if condition is None or not condition.probes:
            return left_join(self._like(left, right, span), right, _test(condition) if condition else "", stem)
        # An EXISTS reads both sides, so each extension is found first, with a copy of the row that it is for.
        copies = {f"${stem}for{n}": f"COALESCE({name}, {UNBOUND})" for n, name in enumerate(left.unsure)}
        left = extend(left, copies)
        extensions = self._filter(join(left, right), condition, span)
        return join(left_join(self._like(left, extensions, span), extensions, "", stem), drop=copies)

    # Time

    def _temporal(self, plan: p.Plan, span: Span) -> Table:
        clock, timed = self._clock, self._atoms.timed
        match plan:
            case p.AtEach(inner, column):
                return clock.label(self._table(inner, Span()), TIME, column)
            case p.AtPoint(inner, time):
                return self.at(inner, Span(point=time))
            case p.During(inner, start, end):
                return temporal.during(clock, timed(self._table(inner, Span()), Span()), start, end)
        assert isinstance(plan, p.Sometime | p.Always | p.Until)
        return temporal.operator(
            clock, plan, span, lambda inner, seen: timed(self._table(inner, seen), seen), self._atoms.tail
        )


def _test(condition: p.Formula) -> str:
    text = write_expression(condition.expression)
    # rdflib overlooks a filter that is a constant.
    return text if isinstance(condition.expression, a.Call) else f"IF({text}, true, false)"


def modifiers(node: p.Arrange, order: Sequence[tuple[str, bool]]) -> str:
    """ORDER BY, LIMIT and OFFSET. Ties are broken by the projected terms, so that every store gives the same."""
    keys = [f"DESC({name})" if is_descending else name for name, is_descending in order]
    if keys or node.limit is not None or node.offset:
        keys += [name for name in node.columns if name not in dict(order)]
    parts = [f"ORDER BY {' '.join(keys)}"] if keys else []
    parts += [f"LIMIT {node.limit}"] * (node.limit is not None) + [f"OFFSET {node.offset}"] * bool(node.offset)
    return " ".join(parts)
