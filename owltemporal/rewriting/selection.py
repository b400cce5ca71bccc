"""SELECT and its modifiers, in the order of section 18.2.4 of SPARQL 1.1, and the plan of a whole query."""

from collections.abc import Mapping
from dataclasses import replace

from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.errors import UnsupportedError
from owltemporal.namespaces import XSD
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import Constant
from owltemporal.rewriting import plan as p
from owltemporal.rewriting.building import FreshColumns, columns_in, is_volatile, join, project, variable
from owltemporal.rewriting.planner import Keep, PatternPlanner, Scope
from owltemporal.sparql import algebra as a
from owltemporal.sparql.traversal import walk
from owltemporal.sparql.variables import in_scope

# The casts that Oxigraph has.
_CASTS = frozenset(XSD[name] for name in (
    "string", "boolean", "integer", "decimal", "float", "double", "dateTime", "date", "time", "duration",
    "yearMonthDuration", "dayTimeDuration", "gYear", "gYearMonth", "gMonth", "gMonthDay", "gDay",
))  # fmt: skip


def plan_query(
    query: a.Query, reasoner: Reasoner, *, distinct: bool, bindings: Mapping[Variable, Constant]
) -> p.Arrange:
    """With `distinct`, rows have no duplicates anywhere, as when they are judged across repairs."""
    body = query.body
    for node in walk(body):
        function = node.function if isinstance(node, a.Call | a.Aggregate) else None
        if isinstance(function, NamedNode) and (isinstance(node, a.Aggregate) or function not in _CASTS):
            raise UnsupportedError(
                f"The function {function} is not known. Use those of SPARQL 1.1, or a cast such as xsd:integer."
            )
    if query.form != "SELECT":
        template = [(t.triple.subject, t.triple.predicate, t.triple.object, t.time) for t in query.template]
        terms = dict.fromkeys([*query.described, *(term for triple in template for term in triple)])
        # Each solution makes blank nodes of its own, and each counts for LIMIT.
        needs_solutions = body.limit is not None or body.offset > 0 or any(map(_is_blank, terms))
        projection = tuple(a.Projected(term, term) for term in terms if isinstance(term, Variable))
        body = replace(body, projection=projection, distinct=not needs_solutions)
    taken = {str(node) for node in walk(body) if isinstance(node, Variable)} | set(map(str, bindings))
    planner = _QueryPlanner(reasoner, FreshColumns(taken), distinct)
    if not bindings:
        return planner.arrange(body, Scope(Keep.DUPLICATES))
    given = p.Rows(tuple(map(str, bindings)), (tuple(bindings.values()),))
    return planner.arrange(body, Scope(Keep.DUPLICATES), given)


def _is_blank(term: object) -> bool:
    return term is not None and not isinstance(term, NamedNode | Literal | Variable)


class _QueryPlanner(PatternPlanner):
    def __init__(self, reasoner: Reasoner, fresh: FreshColumns, distinct: bool) -> None:
        super().__init__(reasoner, fresh)
        self._counted = Keep.SOLUTIONS if distinct else Keep.DUPLICATES

    def select(self, select: a.Select, scope: Scope) -> p.Plan:
        if select.limit is not None or select.offset:
            return self.arrange(select, scope)
        arranged = self.arrange(
            replace(select, order_by=(), distinct=select.distinct or scope.keep is not Keep.DUPLICATES), scope
        )
        return p.Project(arranged.plan, arranged.columns, arranged.tally)

    def arrange(self, select: a.Select, around: Scope, given: p.Rows | None = None) -> p.Arrange:
        everything = (*in_scope(select.pattern), *(select.values.variables if select.values else ()))
        projection = select.projection
        if projection is None:
            projection = tuple(a.Projected(name, name) for name in dict.fromkeys(everything))
        expressions = [*(item.expression for item in projection), *select.having]
        expressions += [ordering.expression for ordering in select.order_by]
        aggregates = list(dict.fromkeys(found for e in expressions for found in _aggregates(e)))
        is_grouped = bool(aggregates or select.group_by)

        used = columns_in(*expressions, *(key.expression for key in select.group_by), select.values)
        if any(aggregate.argument is None for aggregate in aggregates):
            used |= set(map(str, everything))
        is_distinct = select.distinct or self._counted is Keep.SOLUTIONS
        needs_solutions = is_grouped or not is_distinct or any(map(is_volatile, expressions))
        scope = Scope(self._counted if needs_solutions else Keep.USED, used.union(around.context), {}, around.graph)

        plan = self._where(select.pattern, scope, given)
        scope = scope.using(columns_in(select.pattern))
        results: dict[a.Expression, Variable] = {}
        if is_grouped:
            plan, results = self._group(plan, select, aggregates, scope)
        for condition in select.having:
            plan = self.filter(plan, _replace(condition, results), scope)
        if select.values:
            plan = join([self.joinable(plan, scope, columns_in(select.values)), self.plan(select.values, scope)])
        for item in projection:
            if item.expression != item.variable:
                plan, _ = self._column(plan, _replace(item.expression, results), scope, item.variable)
        order = []
        for ordering in select.order_by:
            plan, column = self._column(plan, _replace(ordering.expression, results), scope)
            order.append((column, ordering.descending))
        columns = (*(str(item.variable) for item in projection), *around.context)
        if is_distinct:
            plan = project(plan, {*columns, *(column for column, _ in order)})
        tally = None if is_distinct else self.fresh()
        return p.Arrange(plan, columns, tuple(order), select.offset, select.limit, tally, around.context)

    def _where(self, pattern: a.Pattern, scope: Scope, given: p.Rows | None) -> p.Plan:
        """Values that the caller gives are there for every part of the pattern, as if written in place."""
        if given is None:
            return self.plan(pattern, scope)
        seed = p.Seed(self.fresh(), given.columns)
        outer = dict.fromkeys(seed.columns, seed)
        inside = replace(scope.using([seed.name, *seed.columns]), outer=outer, domains=outer)
        return p.LateralJoin(given, self.plan(pattern, inside), seed)

    def _column(
        self, plan: p.Plan, expression: a.Expression, scope: Scope, name: Variable | None = None
    ) -> tuple[p.Plan, p.Column]:
        """A plan that has the expression's value in a column."""
        if isinstance(expression, Variable) and name in (None, expression):
            return plan, str(expression)
        column = self.fresh() if name is None else str(name)
        return p.Extend(plan, column, self.formula(expression, plan, scope)), column

    def _group(
        self, plan: p.Plan, select: a.Select, aggregates: list[a.Aggregate], scope: Scope
    ) -> tuple[p.Plan, dict[a.Expression, Variable]]:
        keys = list(scope.context)
        results: dict[a.Expression, Variable] = {}
        for key in select.group_by:
            plan, column = self._column(plan, key.expression, scope, key.variable)
            keys.append(column)
            results[key.expression] = variable(column)
        computed = []
        for aggregate in aggregates:
            argument = None
            if aggregate.argument is not None:
                plan, column = self._column(plan, aggregate.argument, scope)
                argument = variable(column)
            computed.append((self.fresh(), replace(aggregate, argument=argument)))
            results[aggregate] = variable(computed[-1][0])
        universe = None if select.group_by else self.in_graph((), scope)
        solution = tuple(map(str, in_scope(select.pattern)))
        return p.Group(plan, tuple(dict.fromkeys(keys)), tuple(computed), solution, universe), results


def _aggregates(expression: a.Expression) -> list[a.Aggregate]:
    if isinstance(expression, a.Call):
        return [found for argument in expression.arguments for found in _aggregates(argument)]
    return [expression] if isinstance(expression, a.Aggregate) else []


def _replace(expression: a.Expression, results: Mapping[a.Expression, Variable]) -> a.Expression:
    """The expression after grouping: aggregates and keys are read from their columns."""
    if not results or isinstance(expression, Variable):
        return expression
    if expression in results:
        return results[expression]
    if isinstance(expression, a.Call):
        return a.Call(expression.function, tuple(_replace(argument, results) for argument in expression.arguments))
    return expression
