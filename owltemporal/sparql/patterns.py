"""Groups and SELECT clauses to algebra (sections 18.2.2, 18.2.4 and 18.2.5)."""

from dataclasses import replace

from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from owltemporal.sparql import algebra
from owltemporal.sparql.expressions import ExpressionBuilder
from owltemporal.sparql.scoping import already_bound, check_select
from owltemporal.sparql.syntax import Branch, Mistake, kind, parts
from owltemporal.sparql.terms import Terms
from owltemporal.sparql.triples import TripleBuilder
from owltemporal.sparql.variables import in_scope
from owltemporal.sparql.windows import build_range, whole_number

EMPTY = algebra.Basic(())


class PatternBuilder:
    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._label_owners: dict[BlankNode, TripleBuilder] = {}
        self._expression = ExpressionBuilder(terms, self.group, aggregates=False).build
        self._aggregating = ExpressionBuilder(terms, self.group, aggregates=True).build

    def select(self, node: Branch, pattern: algebra.Pattern | None = None) -> algebra.Select:
        """The body of a query or sub-query. `pattern` is for those with no WHERE group of their own."""
        found = parts(node)
        if "group" in found:
            pattern = self.group(found["group"])
        clauses = {name: clause.children for name, clause in found.items()}
        head = clauses.get("projection", [])
        items = [item for item in head if kind(item) in ("VARIABLE", "alias")]
        bounds = {bound.data: whole_number(bound.children[0]) for bound in clauses.get("slice", ())}
        select = algebra.Select(
            pattern or EMPTY,
            tuple(self._projected(item, aggregates=True) for item in items) or None,
            distinct=any(kind(item) == "distinct" for item in head),
            group_by=tuple(self._projected(key, aggregates=False) for key in clauses.get("group_by", ())),
            having=tuple(map(self._aggregating, clauses.get("having", ()))),
            values=self._values(found["values"]) if "values" in found else None,
            order_by=tuple(map(self._ordering, clauses.get("order_by", ()))),
            offset=bounds.get("offset", 0),
            limit=bounds.get("limit"),
        )
        check_select(select, node)
        if select.projection is None:
            return select
        columns: dict[Variable | None, algebra.Projected] = {}
        for item in select.projection:
            columns.setdefault(item.variable, item)
        return replace(select, projection=tuple(columns.values()))

    def group(self, node: Branch) -> algebra.Pattern:
        pattern, condition = self._group_and_filter(node)
        return pattern if condition is None else algebra.Filter(pattern, condition)

    def _group_and_filter(self, node: Branch) -> tuple[algebra.Pattern, algebra.Expression | None]:
        """Section 18.2.2.6. The filter is kept apart, as OPTIONAL takes only that of its own group."""
        joined: list[algebra.Pattern] = []
        conditions: list[algebra.Expression] = []
        basic: TripleBuilder | None = None
        scope = _GrowingScope()
        for element in node.children:
            children = element.children
            if element.data == "filter":
                conditions.append(self._expression(children[0]))
                continue
            if element.data == "triples":
                basic = basic or TripleBuilder(self._terms, self._label_owners)
                basic.add(element)
                continue
            if basic is not None:
                joined.append(scope.add(algebra.Basic(tuple(basic.triples))))
                basic = None
            if element.data == "optional":
                right, condition = self._group_and_filter(children[0])
                joined = [algebra.LeftJoin(_join(joined), scope.add(right), condition)]
            elif element.data == "minus":
                joined = [algebra.Minus(_join(joined), self.group(children[0]))]
            elif element.data == "bind":
                variable = self._terms.variable(children[1])
                if not scope.introduce(variable):
                    raise already_bound(variable, children[1])
                joined = [algebra.Bind(_join(joined), variable, self._expression(children[0]))]
            else:
                joined.append(scope.add(self._element(element)))
        if basic is not None:
            joined.append(algebra.Basic(tuple(basic.triples)))
        if len(conditions) > 1:
            return _join(joined), algebra.Call("&&", tuple(conditions))
        return _join(joined), conditions[0] if conditions else None

    def _element(self, node: Branch) -> algebra.Pattern:
        children = node.children
        if node.data == "subselect":
            return self.select(node)
        if node.data == "values":
            return self._values(node)
        if node.data == "chain":
            return _chain(list(map(self.group, children[::2])), children[1::2])
        pattern = self.group(children[-1])
        match node.data:
            case "graph":
                return algebra.Graph(self._terms.variable_or_iri(children[0]), pattern)
            case "service":
                return algebra.Service(self._terms.variable_or_iri(children[-2]), pattern, len(children) == 3)
            case "step":
                range_ = build_range(node)
                return algebra.Step(range_.direction, pattern, children[0].type == "WEAK", range_.unbounded)
            case "ranged" if children[0].type in ("EVENTUALLY", "ONCE"):
                return algebra.Sometime(build_range(node), pattern)
            case "ranged":
                return algebra.Always(build_range(node), pattern)
            case "at" if kind(children[0]) == "edge":
                return algebra.At("FIRST" if children[0].children[0].type == "FIRST" else "LAST", pattern)
            case "at":
                return algebra.At(self._terms.variable_or_literal(children[0]), pattern)
            case "during":
                return self._during(node, pattern)
        return algebra.Not(pattern)

    def _during(self, node: Branch, pattern: algebra.Pattern) -> algebra.During:
        start, end = map(self._terms.variable, node.children[:2])
        if start == end:
            raise Mistake("DURING needs two different variables", node.children[1])
        inside = in_scope(pattern)
        for variable, token in zip((start, end), node.children, strict=False):
            if variable in inside:
                raise Mistake(f"DURING binds {variable}, so its pattern cannot", token, "Choose another name.")
        return algebra.During(start, end, pattern)

    def _values(self, node: Branch) -> algebra.Values:
        head, *rows = node.children
        if kind(head) == "VARIABLE":
            return algebra.Values((self._terms.variable(head),), tuple((self._value(row),) for row in rows))
        variables: dict[Variable, None] = {}
        for token in head.children:
            variable = self._terms.variable(token)
            if variable in variables:
                raise Mistake(f"VALUES lists {variable} twice", token)
            variables[variable] = None
        for row in rows:
            if (size := len(row.children) - 2) != len(variables):
                message = f"this row of VALUES needs {len(variables)} values, and has {size}"
                raise Mistake(message, row, "Give one for each variable. UNDEF leaves it unbound.")
        cells = tuple(tuple(map(self._value, row.children[1:-1])) for row in rows)
        return algebra.Values(tuple(variables), cells)

    def _value(self, node: Branch) -> NamedNode | Literal | None:
        return None if kind(node) == "undefined" else self._terms.constant(node)

    def _projected(self, node: Branch, aggregates: bool) -> algebra.Projected:
        build = self._aggregating if aggregates else self._expression
        if kind(node) == "alias":
            return algebra.Projected(build(node.children[0]), self._terms.variable(node.children[1]))
        expression = build(node)
        return algebra.Projected(expression, expression if isinstance(expression, Variable) else None)

    def _ordering(self, node: Branch) -> algebra.Ordering:
        if kind(node) in ("ascending", "descending"):
            return algebra.Ordering(self._aggregating(node.children[0]), node.data == "descending")
        return algebra.Ordering(self._aggregating(node))


class _GrowingScope:
    """The variables in scope so far in a group. Only BIND asks, so they are collected only then."""

    def __init__(self) -> None:
        self._variables: set[Variable] = set()
        self._unread: list[algebra.Pattern] = []

    def add(self, pattern: algebra.Pattern) -> algebra.Pattern:
        self._unread.append(pattern)
        return pattern

    def introduce(self, variable: Variable) -> bool:
        """Bring `variable` into scope, and say whether it is new."""
        while self._unread:
            self._variables.update(in_scope(self._unread.pop()))
        is_new = variable not in self._variables
        self._variables.add(variable)
        return is_new


def _join(patterns: list[algebra.Pattern]) -> algebra.Pattern:
    """Section 18.2.2.8: the empty group is the identity of a join."""
    kept = tuple(pattern for pattern in patterns if pattern != EMPTY)
    return algebra.Join(kept) if len(kept) > 1 else kept[0] if kept else EMPTY


def _chain(operands: list[algebra.Pattern], links: list[Branch]) -> algebra.Pattern:
    if not links:
        return operands[0]
    first = links[0].children[0].type
    for link in links:
        keyword = link.children[0]
        if keyword.type != first:
            hint = f"Add braces to say which comes first: {{ {{A}} {first} {{B}} }} {keyword.type} {{C}}."
            raise Mistake(f"{first} and {keyword.type} cannot share a chain", keyword, hint)
    if first == "UNION":
        return algebra.Union(tuple(operands))
    goal = operands.pop()
    for link in reversed(links):
        goal = algebra.Until(build_range(link), operands.pop(), goal)
    return goal
