"""The parse trees of groups and SELECT clauses, translated to algebra.

This follows sections 18.2.2, 18.2.4 and 18.2.5 of SPARQL 1.1 Query, and adds the temporal operators. It also checks
what the grammar cannot: the scope of variables, grouping, and the ends of windows. Terms, triples and expressions
are left to `triples`.
"""

from collections.abc import Iterator
from dataclasses import replace

from lark import Token
from pyoxigraph import BlankNode, Literal, NamedNode, Triple, Variable

from owltemporal.core.calendar import DAY, Duration
from owltemporal.sparql import algebra
from owltemporal.sparql.algebra import in_scope
from owltemporal.sparql.syntax import (
    MAX_WINDOW_POINTS,
    MAX_WINDOW_YEARS,
    Branch,
    Mistake,
    OverLimit,
    Syntax,
    kind,
    parts,
    tokens,
)
from owltemporal.sparql.triples import ExpressionBuilder, TermBuilder, TripleBuilder

_PAST = frozenset({"PREVIOUS", "ONCE", "HISTORICALLY", "SINCE"})
_EMPTY = algebra.Basic(())


# Groups and SELECT clauses


class PatternBuilder:
    """Builds the patterns of one query, and remembers which basic pattern each blank node belongs to."""

    def __init__(self, terms: TermBuilder) -> None:
        self._terms = terms
        self._label_owners: dict[BlankNode, TripleBuilder] = {}
        self._expression = ExpressionBuilder(terms, self.group, aggregates=False).build
        self._aggregating = ExpressionBuilder(terms, self.group, aggregates=True).build

    def select(self, node: Branch, pattern: algebra.Pattern | None = None) -> algebra.Select:
        """The body of a query or sub-query. `pattern` stands in where the query has no WHERE group."""
        found = parts(node)
        if "group" in found:
            pattern = self.group(found["group"])
        clauses = {name: clause.children for name, clause in found.items()}
        head = clauses.get("projection", [])
        items = [item for item in head if kind(item) in ("VARIABLE", "alias")]
        bounds = {bound.data: _whole_number(bound.children[0]) for bound in clauses.get("slice", ())}
        select = algebra.Select(
            pattern or _EMPTY,
            tuple(self._projected(item, aggregates=True) for item in items) or None,
            distinct=any(kind(item) == "distinct" for item in head),
            group_by=tuple(self._projected(key, aggregates=False) for key in clauses.get("group_by", ())),
            having=tuple(map(self._aggregating, clauses.get("having", ()))),
            values=self._values(found["values"]) if "values" in found else None,
            order_by=tuple(map(self._ordering, clauses.get("order_by", ()))),
            offset=bounds.get("offset", 0),
            limit=bounds.get("limit"),
        )
        _check_select(select, node)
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
        """The pattern of a group and its filters (section 18.2.2.6).

        The two are returned separately, because OPTIONAL takes the filters of its own group as its condition.
        """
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
                joined.append(scope.add(self._terms.basic(basic.triples)))
                basic = None
            if element.data == "optional":
                right, condition = self._group_and_filter(children[-1])
                joined = [algebra.LeftJoin(_join(joined), scope.add(right), condition)]
            elif element.data == "minus":
                joined = [algebra.Minus(_join(joined), self.group(children[-1]))]
            elif element.data == "bind":
                variable = self._terms.variable(children[1])
                if not scope.introduce(variable):
                    raise _already_bound(variable, children[1])
                joined = [algebra.Bind(_join(joined), variable, self._expression(children[0]))]
            else:
                joined.append(scope.add(self._element(element)))
        if basic is not None:
            joined.append(self._terms.basic(basic.triples))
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
            return self._chain(list(map(self.group, children[::2])), children[1::2])
        pattern = self.group(children[-1])
        match node.data:
            case "graph":
                return algebra.Graph(self._terms.variable_or_iri(children[0]), pattern)
            case "service":
                return algebra.Service(self._terms.variable_or_iri(children[-2]), pattern, len(children) == 3)
            case "step":
                range_ = _range(node)
                return algebra.Step(range_.direction, pattern, children[0].type == "WEAK", range_.unbounded)
            case "ranged" if children[0].type in ("EVENTUALLY", "ONCE"):
                return algebra.Sometime(_range(node), self._goal(node, pattern))
            case "ranged" if "now" in parts(node):
                hint = "It names one point, so it stands after ONCE, EVENTUALLY, SINCE or UNTIL."
                raise Mistake(f"AT cannot follow {children[0].type}", parts(node)["now"], hint)
            case "ranged":
                return algebra.Always(_range(node), pattern)
            case "at" if kind(children[0]) == "edge":
                return algebra.At("FIRST" if children[0].children[0].type == "FIRST" else "LAST", pattern)
            case "at":
                return algebra.At(self._terms.variable_or_literal(children[0]), pattern)
            case "during":
                return self._during(node, pattern)
        return algebra.Not(pattern)

    def _chain(self, operands: list[algebra.Pattern], links: list[Branch]) -> algebra.Pattern:
        """Groups linked by one of UNION, UNTIL and SINCE. The last two associate to the right."""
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
            goal = algebra.Until(_range(link), operands.pop(), self._goal(link, goal))
        return goal

    def _goal(self, operator: Branch, pattern: algebra.Pattern) -> algebra.Pattern:
        """What an operator looks for: its pattern, with the `AT ?u` that the operator may have."""
        now = parts(operator).get("now")
        return pattern if now is None else algebra.Now(self._terms.variable(now.children[0]), pattern)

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

    def _value(self, node: Branch) -> NamedNode | Literal | Triple | None:
        return None if kind(node) == "undefined" else self._terms.value(node)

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
    """The variables in scope so far in a group. Only BIND needs them, so they are collected on demand."""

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
    """The join of the patterns, without empty groups, which are its identity (section 18.2.2.8)."""
    kept = tuple(pattern for pattern in patterns if pattern != _EMPTY)
    return algebra.Join(kept) if len(kept) > 1 else kept[0] if kept else _EMPTY


# The ranges of temporal operators


def _range(operator: Branch) -> algebra.Range:
    """The range that a temporal operator looks at, from its keyword, its window and UNBOUNDED."""
    found = parts(operator)
    direction = algebra.Direction.FUTURE if _PAST.isdisjoint(found) else algebra.Direction.PAST
    window = _window(found["window"]) if "window" in found else algebra.Window()
    return algebra.Range(direction, window, "UNBOUNDED" in found)


def _window(node: Branch) -> algebra.Window:
    """The window `[low, high]` or `WITHIN high`. A zero at the near end takes the unit of the far end."""
    if node.children[0].type == "WITHIN":
        high = _distance(node.children[1])
        return algebra.Window(Duration() if isinstance(high, Duration) else 0, high)
    _, first, _, last, _ = node.children
    low = _distance(first)
    if last == "*":
        return algebra.Window(low, None)
    high = _distance(last)
    if not low:
        return algebra.Window(Duration() if isinstance(high, Duration) else 0, high)
    if isinstance(low, int) and isinstance(high, int):
        backwards = low > high
    elif isinstance(low, Duration) and isinstance(high, Duration):
        backwards = _longest_gap(low, high) < 0
    elif high:
        hint = "Count time points at both ends, as in [1, 3], or give two durations, as in [PT1M, PT5M]."
        raise Mistake("this window mixes a number of time points with a duration", node, hint)
    else:
        backwards = True
    if backwards:
        raise Mistake("this window ends before it starts", node, f"The nearer end comes first: [{last}, {first}].")
    return algebra.Window(low, high)


def _longest_gap(low: Duration, high: Duration) -> int:
    """The most microseconds by which `high` can pass `low`, given that months differ in length."""
    months = high.months - low.months
    days = months * (31 if months > 0 else 28) + high.days - low.days
    return days * DAY + high.microseconds - low.microseconds


def _distance(token: Token) -> int | Duration:
    duration = Duration.parse(token) if token.type == "DURATION" else None
    if duration is not None:
        if duration.months / 12 + (duration.days + duration.microseconds / DAY) / 366 > MAX_WINDOW_YEARS:
            raise OverLimit(f"a window spans at most {MAX_WINDOW_YEARS:,} years", token, "`*` is no upper end.")
        return duration
    points = _whole_number(token)
    if points > MAX_WINDOW_POINTS:
        raise OverLimit(f"a window spans at most {MAX_WINDOW_POINTS:,} time points", token, "`*` is no upper end.")
    return points


def _whole_number(digits: str) -> int:
    """The value of the digits, capped at the largest 64-bit integer, which no count of rows reaches."""
    return min(int(digits.lstrip("0")[:20] or "0"), 2**63 - 1)


# Where a variable may be assigned and selected (sections 11.4 and 18.2.1)


def _check_select(select: algebra.Select, syntax: Branch) -> None:
    """Raise a Mistake if a variable is assigned twice, or is selected without being grouped.

    `select` must still have one item for each that is written in its SELECT and GROUP BY.
    """
    clauses = parts(syntax)
    visible = set(in_scope(select.pattern))
    if select.group_by:
        _check_keys(select.group_by, clauses["group_by"].children, visible)
    if "projection" not in clauses:
        return
    grouped = algebra.is_grouped(select)
    if select.projection is None:
        if grouped:
            hint = "List the variables of GROUP BY and the aggregates that you want."
            raise Mistake("SELECT * cannot be used with grouping", clauses["projection"].children[-1], hint)
        return
    if grouped:
        visible = {key.variable for key in select.group_by if key.variable is not None}
    if select.values is not None:
        visible.update(select.values.variables)
    written = clauses["projection"].children[-len(select.projection) :]
    for item, place in zip(select.projection, written, strict=True):
        for node in _outside_aggregates(item.expression) if grouped else ():
            if isinstance(node, Variable) and node not in visible:
                token = next(t for t in tokens(place) if t.type == "VARIABLE" and t[1:] == node.value)
                hint = _grouping_hint(node, item)
                raise Mistake(f"{node} is selected, but the rows are not grouped by it", token, hint)
        if item.variable is not None:
            if kind(place) == "alias" and item.variable in visible:
                raise _already_bound(item.variable, place.children[1])
            visible.add(item.variable)


def _grouping_hint(ungrouped: Variable, item: algebra.Projected) -> str:
    """How to select an item that reads a variable which is no key."""
    if item.expression == ungrouped or algebra.aggregates_in(item.expression):
        return f"Add it to GROUP BY, or use an aggregate such as SAMPLE({ungrouped})."
    return (
        f"To group by this expression, move the whole (... AS {item.variable}) to GROUP BY, and select "
        f"{item.variable}. Otherwise use an aggregate such as SAMPLE({ungrouped})."
    )


def _check_keys(keys: tuple[algebra.Projected, ...], written: list[Branch], visible: set[Variable]) -> None:
    for key, place in zip(keys, written, strict=True):
        if key.variable is not None:
            if key.variable in visible and key.variable != key.expression:
                raise _already_bound(key.variable, place.children[1])
            visible.add(key.variable)


def _outside_aggregates(expression: algebra.Expression) -> Iterator[algebra.Expression]:
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, algebra.Call):
            pending.extend(reversed(node.arguments))


def _already_bound(variable: Variable, place: Syntax) -> Mistake:
    hint = "AS needs a new variable. Choose another name, or compare the two in a FILTER."
    return Mistake(f"{variable} is already bound here", place, hint)
