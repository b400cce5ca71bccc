"""Finds the solutions of a mapping's WHERE pattern, over RDF or over the rows of a table.

Oxigraph matches the largest parts of the pattern that compute no value and need no column, each once. Their solutions
are joined here, in Polars, and `computing` evaluates the expressions between them.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import field, replace
from itertools import count

import polars as pl
from pyoxigraph import BlankNode, NamedNode, Store, Variable

from owltemporal.core.calendar import Zone
from owltemporal.core.coded import alike, coded, is_coded, stacked
from owltemporal.core.deadline import check_time
from owltemporal.core.frames import put
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.memory import available_memory, in_gigabytes
from owltemporal.core.terms import canonical
from owltemporal.errors import LimitError, UnsupportedError
from owltemporal.expressions.evaluator import Context, is_volatile
from owltemporal.sources.mappings.computing import (
    EMPTY,
    NUMBER,
    Computer,
    has_no_value,
    mark_name,
    marks_of,
    with_failures,
)
from owltemporal.sources.mappings.grouping import grouped, ordered, sliced
from owltemporal.sources.mappings.mapping import FAILURE, HOME, ROW, MappingQuery, names_in, variable_names
from owltemporal.sources.mappings.splitting import is_split, pieces_of
from owltemporal.sources.stores import ForeignStore, OxigraphStore
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import Node, in_scope, mentioned, transform, walk
from owltemporal.sparql.writer import write_pattern

_MOST_JOINED_ROWS = 50_000_000
_FEW_JOINED_ROWS = 1_000_000
_BYTES_PER_CELL = 16  # a view of a string
_TERMS = ~pl.selectors.numeric()  # Row numbers and floats are only passed on.
_ANY = "#any"  # a constant column, as a table with no columns cannot have a row

# What only tests, counts or passes on terms. Every evaluator agrees on these, so Oxigraph may keep them.
_ON_TERMS = frozenset({
    "!", "&&", "||", "BOUND", "COALESCE", "IF", "ISBLANK", "ISIRI", "ISLITERAL", "ISURI", "SAMETERM", "COUNT", "SAMPLE",
    "ISTRIPLE", "TRIPLE", "SUBJECT", "PREDICATE", "OBJECT",
})  # fmt: skip


OnDropped = Callable[[pl.DataFrame], object]
"""Is given the solutions that a FILTER drops because it fails on their values, with why in the column FAILURE."""


def solve_on_graphs(
    mapping: MappingQuery,
    store: Store,
    zone: Zone,
    on_dropped: OnDropped | None = None,
    default: NamedNode | None = None,
) -> pl.DataFrame:
    """The solutions of a mapping over the RDF in a store, numbered in the column ROW.

    A pattern that names no graph is matched in each graph by itself, because streams reuse names from graph to graph.
    Any other is matched once. `default` is the graph into which the sources' default graph was read, if it was.
    """
    body = mapping.body
    if mapping.has(a.Graph):
        body = body if default is None else replace(body, pattern=a.Graph(default, body.pattern))
    elif mapping.has(a.Triple) and next(iter(store.named_graphs()), None) is not None:
        in_named_graphs = a.Graph(Variable("_graph_"), transform(body.pattern, _relabelled))
        body = replace(body, pattern=a.Union((body.pattern, in_named_graphs)))
    if body.group_by:
        body = replace(body, projection=tuple(a.Projected(name, name) for name in in_scope(body)))
    solver = _Solver(mapping, OxigraphStore(store), Context(zone, mapping.base), on_dropped=on_dropped)
    found = with_failures(solver.solve(body, pl.DataFrame({_ANY: [0]}))).drop(_ANY, NUMBER, strict=False)
    return found.rename({"_graph_": HOME}, strict=False).with_row_index(ROW)


def solve_on_table(
    mapping: MappingQuery, store: ForeignStore, rows: pl.DataFrame, zone: Zone, on_dropped: OnDropped | None = None
) -> pl.DataFrame:
    """The solutions of a mapping over a table. Its triple patterns are matched in `store`.

    `rows` has the column ROW, and a column for each variable that the table binds.
    """
    body = mapping.body
    if body.group_by or body.having or body.offset or body.limit is not None:
        raise UnsupportedError(
            f"The mapping {mapping.name} has GROUP BY, HAVING, LIMIT or OFFSET, but a table is mapped row by row. "
            "Remove that, and use it in the query instead."
        )
    solver = _Solver(mapping, store, Context(zone, mapping.base), set(rows.columns) - {ROW}, on_dropped=on_dropped)
    pattern = body.pattern if body.values is None else a.Join((body.pattern, body.values))
    found = solver.solve(pattern, rows.with_columns(_TERMS.fill_null(EMPTY))).drop(_ANY, NUMBER, strict=False)
    return with_failures(found.with_columns(_TERMS.replace(EMPTY, None)))


def _relabelled(node: Node) -> Node:
    """The node with other blank node labels, since two basic graph patterns may not share one."""
    if not isinstance(node, a.Triple):
        return node

    def renamed(term: a.Term) -> a.Term:
        if isinstance(term, a.TripleTerm):
            return a.TripleTerm(renamed(term.subject), term.predicate, renamed(term.object))
        return BlankNode(f"{term.value}_g") if isinstance(term, BlankNode) else term

    return a.Triple(renamed(node.subject), node.predicate, renamed(node.object))


def _computes(pattern: a.Pattern) -> bool:
    """Whether the pattern has a function or an aggregate whose values must be those that a query would get."""
    calls = (node for node in walk(pattern) if isinstance(node, a.Call | a.Aggregate))
    return any(call.function not in _ON_TERMS for call in calls)


@dataclass(frozen=True)
class _Solver:
    """Evaluates the algebra of a pattern. Inside `GRAPH ?g`, every row binds ?g."""

    mapping: MappingQuery
    store: ForeignStore
    context: Context
    columns: Collection[str] = ()  # the variables that a table binds, or the rows around an EXISTS
    graph: NamedNode | Variable | None = None
    numbers: Iterator[int] = field(default_factory=count)  # for the names of helper columns
    on_dropped: OnDropped | None = None

    @property
    def _computer(self) -> Computer:
        return Computer(self.mapping, self.context, self._matches)

    def _key(self) -> str:
        return f"#{next(self.numbers)}"

    def solve(self, pattern: a.Pattern, rows: pl.DataFrame) -> pl.DataFrame:
        """The solutions of the pattern that extend the rows."""
        if not self.columns and not _computes(pattern):
            return self._join(rows, self._matched(pattern))
        match pattern:
            case a.Basic(()):
                return rows
            case a.Bind(inner, variable, a.Call(arguments=(marked,)) as call) if is_split(call):
                return self._split(variable, marked, self.solve(inner, rows))
            case a.Bind(inner):
                return self._bound(pattern, self.solve(inner, rows))
            case a.Filter(inner):
                return self._filtered(pattern, self.solve(inner, rows))
            case a.Union(parts):
                return _stacked([self.solve(part, rows) for part in parts])
            case a.Join((first, *others)):
                rows = self.solve(first, rows)
                for part in others:
                    rows = self._joined(rows, part)
                return rows
            case a.LeftJoin(left, right, condition):
                key = self._key()
                rows = self.solve(left, rows).with_row_index(key)
                matched = self._joined(rows, right)
                matched = matched if condition is None else self._filtered(a.Filter(right, condition), matched)
                return _stacked([matched, rows.join(matched, on=key, how="anti")]).drop(key)
            case a.Minus(left, right):
                return self._without(self.solve(left, rows), right)
            case a.Graph(name, inner) if self._is_solved_here(pattern):
                return replace(self, graph=name).solve(
                    inner, self._join(rows, self._matched(a.Graph(name, a.Basic(()))))
                )
            case a.Select() if _computes(pattern):
                return self._join(rows, replace(self, columns=())._selected(pattern))
        return self._join(rows, self._matched(pattern))

    def _is_solved_here(self, pattern: a.Pattern) -> bool:
        """Whether Oxigraph cannot solve the pattern alone. Columns are in scope everywhere but in sub-queries."""
        if isinstance(pattern, a.Basic | a.Values | a.Select):
            return _computes(pattern)
        used = mentioned(pattern)
        if isinstance(pattern, a.Graph):
            used = tuple(set(used) - set(in_scope(pattern)))
        return _computes(pattern) or any(name in self.columns for name in variable_names(used))

    def _matched(self, pattern: a.Pattern) -> pl.DataFrame:
        """The solutions that Oxigraph finds."""
        placed = pattern if self.graph is None else a.Graph(self.graph, pattern)
        return self.mapping.select(self.store, f"SELECT * {write_pattern(placed)}")

    def _filtered(self, step: a.Filter, rows: pl.DataFrame) -> pl.DataFrame:
        truth = self._computer.truth(step.condition, rows)
        if self.on_dropped is not None and not self.mapping.is_ready and truth.has_nulls():
            failures = self._computer.failures(step, rows, truth)
            self.on_dropped(rows.with_columns(failures.alias(FAILURE)).drop_nulls(FAILURE))
        return rows.filter(truth)

    def _bound(self, bind: a.Bind, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with the BIND's variable, and with a mark if it fails. A ready mapping marks only its ends."""
        name = bind.variable.value
        if is_volatile(bind.expression) and NUMBER not in rows.columns:
            numbers = pl.int_range(rows.height, dtype=pl.Int64, eager=True) + (next(self.numbers) << 32)
            rows = rows.with_columns(numbers.alias(NUMBER))
        values = self._computer.values(bind.expression, rows)
        is_behind_end = name in self.mapping.behind_ends
        if (is_behind_end or not self.mapping.is_ready) and has_no_value(values).any():
            failures = self._computer.failures(bind, rows, values)
            rows = rows.with_columns(failures.alias(mark_name(name, self._key())))
            if is_behind_end:
                values = values.zip_with(failures.is_null(), values.clear(len(values)))
        return rows.with_columns(values.alias(name))

    def _split(self, variable: Variable, marked: a.Expression, rows: pl.DataFrame) -> pl.DataFrame:
        """A solution for each piece of each row's text. As a triple pattern does, it keeps to a value that is bound."""
        pieces, places = pieces_of(self._computer.values(marked, rows))
        rows, name = rows[places].drop(NUMBER, strict=False), variable.value
        if name in rows.columns and variable not in mentioned(marked):
            is_kept = rows[name].is_null() | (rows[name].cast(pl.String) == pieces.cast(pl.String))
            return rows.with_columns(pieces.alias(name)).filter(is_kept)
        return rows.with_columns(pieces.alias(name))

    def _without(self, rows: pl.DataFrame, pattern: a.Pattern) -> pl.DataFrame:
        """MINUS: the rows that agree with no solution of the pattern with which they share a bound variable."""
        key = self._key()
        rows = rows.with_row_index(key)
        is_basic = isinstance(pattern, a.Basic)  # and so binds all of its variables
        names = names_in(pattern) if is_basic else variable_names(in_scope(pattern))
        shared = [name for name in names if name in rows.columns]
        for some in [shared] if is_basic else [[name] for name in shared]:
            overlapping = rows.filter(pl.any_horizontal(False, *(pl.col(name).is_not_null() for name in some)))
            binding = pattern if is_basic else a.Filter(pattern, a.Call("BOUND", (Variable(some[0]),)))
            rows = rows.join(self._joined(overlapping, binding), on=key, how="anti")
        return rows.drop(key)

    def _matches(self, pattern: a.Pattern, rows: pl.DataFrame) -> pl.Series:
        """EXISTS: for each row, whether the pattern has a solution when it is given the row's values."""
        key, names = self._key(), [name for name in names_in(pattern) if name in rows.columns]
        keyed, inputs = self._distinct_inputs(rows, names, key)
        return keyed[key].is_in(replace(self, columns=names).solve(pattern, inputs)[key].implode())

    def _selected(self, select: a.Select) -> pl.DataFrame:
        """The solutions of a query or a sub-query, in the steps of section 18.2.4 of SPARQL 1.1."""
        scopes = pl.DataFrame({_ANY: [0]})
        if self.graph is not None:
            scopes = self._join(scopes, self._matched(a.Basic(())))
        rows, computer = self.solve(select.pattern, scopes), self._computer
        aggregates: dict[a.Aggregate, Variable] = {}

        def named(node: a.Expression) -> a.Expression:
            """The node with a variable for each aggregate. Those of a sub-query in an EXISTS are its own."""
            if isinstance(node, a.Aggregate):
                return aggregates.setdefault(node, Variable(f"_aggregate{len(aggregates)}_"))
            return a.Call(node.function, tuple(map(named, node.arguments))) if isinstance(node, a.Call) else node

        projection = [replace(item, expression=named(item.expression)) for item in select.projection or ()]
        orderings = [replace(key, expression=named(key.expression)) for key in select.order_by]
        conditions = list(map(named, select.having))
        if aggregates or select.group_by:
            rows = grouped(select, aggregates, rows, scopes, computer, self.context)
        for condition in conditions:
            rows = computer.satisfying(condition, rows)
        if select.values is not None:
            rows = self._joined(rows, select.values)
        for item in projection:
            if item.variable is not None and item.expression != item.variable:
                rows = self._bound(a.Bind(select.pattern, item.variable, item.expression), rows)
        rows = ordered(orderings, rows, computer, self.context)
        names = variable_names(in_scope(select)) if projection else [n for n in rows.columns if not n.startswith("#")]
        names = [name for name in dict.fromkeys([*scopes.columns, *names]) if name in rows.columns]
        rows = rows.select(*names, *(mark for name in names for mark in marks_of(name, rows)))
        if select.distinct:
            rows = rows.with_columns(canonical(rows[name]) for name in names if name != _ANY)
            rows = rows.unique(names, maintain_order=True)
        return sliced(select, rows, scopes)

    def _distinct_inputs(self, rows: pl.DataFrame, names: Sequence[str], key: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows with a `key` for their values of these variables and of the graph, and those values with it."""
        names = list(dict.fromkeys([_ANY, *names, *variable_names([self.graph])]))
        rows = rows.with_columns(pl.lit(0, pl.Int64).alias(_ANY))
        inputs = rows.select(names).unique().with_row_index(key)
        return rows.join(inputs, on=names, nulls_equal=True, maintain_order="left"), inputs

    def _joined(self, rows: pl.DataFrame, part: a.Pattern) -> pl.DataFrame:
        """The rows joined with the solutions of a part of the pattern."""
        if not self._is_solved_here(part):
            return self._join(rows, self._matched(part))
        # A property function sees what is bound before it.
        split = {name for node in walk(part) if is_split(node) for name in names_in(node)}
        given = {*self.columns, *split.intersection(rows.columns)}
        key, columns = self._key(), [name for name in variable_names(mentioned(part)) if name in given]
        keyed, inputs = self._distinct_inputs(rows, columns, key)
        return self._join(keyed.drop(columns), self.solve(part, inputs)).drop(key)

    def _join(self, left: pl.DataFrame, right: pl.DataFrame) -> pl.DataFrame:
        """SPARQL's join of two tables of solutions, in which an unbound variable matches anything."""
        left, right = left.drop(NUMBER, strict=False), right.drop(NUMBER) if NUMBER in right.columns else right
        shared = [name for name in left.columns if name in right.columns]
        left, right = (
            side.with_columns(canonical(side[name]) for name in shared if not name.startswith("#"))
            for side in (left, right)
        )
        if any(map(is_coded, left.get_columns())):
            right = put(right, *(coded(c) for c in right.get_columns() if not c.name.startswith("#")))
        for name in shared:
            ours, theirs = alike([left[name], right[name]])
            left, right = put(left, ours), put(right, theirs)
        joined = [pl.concat([left.clear(), right.clear()], how="diagonal")]
        for lefts, left_bound in _by_bound_variables(left, shared):
            for rights, right_bound in _by_bound_variables(right, shared):
                keys = [name for name in left_bound if name in right_bound]
                one = lefts.drop(name for name in right_bound if name not in left_bound)
                other = rights.drop(name for name in shared if name not in right_bound)
                self._check_size(one, other, keys)
                if other.width:
                    joined.append(one.join(other, on=keys) if keys else one.join(other, how="cross"))
                elif rights.height:
                    joined.append(one)
        return pl.concat(joined, how="diagonal")

    def _check_size(self, left: pl.DataFrame, right: pl.DataFrame, keys: Sequence[str]) -> None:
        check_time()
        size = left.height * right.height
        if keys and size > _FEW_JOINED_ROWS:
            counts = left.group_by(keys).len("#left").join(right.group_by(keys).len("#right"), on=keys)
            size = counts.select((pl.col("#left").cast(pl.Int64) * pl.col("#right")).sum()).item()
        if size > _MOST_JOINED_ROWS:
            raise LimitError(
                f"A join in the mapping {self.mapping.name} would make {size:,} rows, and the limit is "
                f"{_MOST_JOINED_ROWS:,}. Let each pattern share a variable with the columns or with what is before it."
            )
        if size > _FEW_JOINED_ROWS and size * (left.width + right.width) * _BYTES_PER_CELL > (
            free := available_memory()
        ):
            raise LimitError(
                f"A join in the mapping {self.mapping.name} would make {size:,} rows, too many for the "
                f"{in_gigabytes(free)} of memory that are left. Let its patterns share variables, or split the table."
            )


def _stacked(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The solutions of all the tables. Their numbers are dropped, as not all may have them."""
    return stacked(tables).drop(NUMBER, strict=False).with_columns(pl.lit(0, pl.Int64).alias(_ANY))


def _by_bound_variables(rows: pl.DataFrame, shared: Sequence[str]) -> Iterator[tuple[pl.DataFrame, list[str]]]:
    """The rows in groups, each with those of the shared variables that all its rows bind."""
    nullable = [name for name in shared if rows[name].has_nulls()]
    groups = rows.group_by(pl.col(name).is_null().alias(f"#{name}?") for name in nullable) if nullable else [((), rows)]
    for unbound, group in groups:
        missing = {name for name, is_unbound in zip(nullable, unbound, strict=True) if is_unbound}
        yield group, [name for name in shared if name not in missing]
