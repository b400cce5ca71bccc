"""Algebra back to query text, which parses to an equal tree.

Without prefixes, IRIs are written in full. Every nested operator gets brackets, because Oxigraph reads `a - b - c`
from the right.
"""

import re
from itertools import groupby

from pyoxigraph import Literal, NamedNode, Triple, Variable

from owltemporal.core.namespaces import RDF, Prefixes
from owltemporal.sparql import algebra

_OPERATORS = frozenset({"||", "&&", "=", "!=", "<", ">", "<=", ">=", "+", "-", "*", "/", "!", "IN", "NOT IN"})
_KEYWORDS = {
    algebra.Step: ("NEXT", "PREVIOUS"),
    algebra.Sometime: ("EVENTUALLY", "ONCE"),
    algebra.Always: ("ALWAYS", "HISTORICALLY"),
    algebra.Until: ("UNTIL", "SINCE"),
}
_PREFIX = re.compile(r"([A-Za-z]([\w.-]*[\w-])?)?:", re.ASCII)
_STRING_OR_LAST_DOT = re.compile(r'("(?:[^"\\]|\\.)*")| \.(?= (?:[}{]|[A-Z]+[ (]))')
# The operators that apply to all that stands before them in their group.
_POSTFIX = (algebra.LeftJoin, algebra.Minus, algebra.Bind)


def write_query(query: algebra.Query, prefixes: Prefixes | None = None, implied: tuple[str, ...] = ()) -> str:
    """The whole query, with a PREFIX line for each of `prefixes` that it uses, unless that is `implied`."""
    writer = _Writer(prefixes)
    body = writer.query(query)
    base = [] if query.base is None else [f"BASE <{query.base}>"]
    declarations = [
        f"PREFIX {name}: <{iri}>" for name, iri in sorted(writer.used_prefixes.items()) if name not in implied
    ]
    return "\n".join([*base, *declarations, *body])


def write_pattern(pattern: algebra.Pattern, prefixes: Prefixes | None = None) -> str:
    """The pattern as a group, braces included."""
    return _Writer(prefixes).group(pattern)


def write_rule(rule: algebra.Rule, prefixes: Prefixes | None = None) -> str:
    """The rule on one line."""

    def concluded(conclusion: algebra.Conclusion) -> algebra.Pattern:
        pattern: algebra.Pattern = algebra.Basic(conclusion.triples)
        for range_ in reversed(conclusion.ranges):
            is_step = range_.window == algebra.Window(1, 1)
            pattern = algebra.Step(range_.direction, pattern) if is_step else algebra.Always(range_, pattern)
        return pattern

    head, body = (write_pattern(p, prefixes) for p in (algebra.Join(tuple(map(concluded, rule.head))), rule.body))
    text = f"RULE {head} WHERE {body}" if rule.head else f"NEVER {body}"
    text = " ".join(line.strip() for line in text.split("\n"))
    return _STRING_OR_LAST_DOT.sub(lambda match: match[1] or "", text)


def write_expression(expression: algebra.Expression, prefixes: Prefixes | None = None) -> str:
    """The expression, in brackets where needed, so that it can be the operand of any operator."""
    return _Writer(prefixes).operand(expression)


class _Writer:
    """Writes the nodes of one tree, and notes which prefixes it has used."""

    def __init__(self, prefixes: Prefixes | None) -> None:
        self._prefixes = prefixes
        self.used_prefixes: dict[str, str] = {}

    def term(self, term: algebra.Term | Triple) -> str:
        if isinstance(term, algebra.TripleTerm | Triple):
            return f"<<( {self.term(term.subject)} {self.term(term.predicate)} {self.term(term.object)} )>>"
        if self._prefixes is None or not isinstance(term, NamedNode | Literal):
            return str(term)
        # Past ASCII, what Python takes for a letter or a digit is not what SPARQL does.
        short = self._prefixes.shorten(term)
        if isinstance(term, Literal):
            if short == term.value and short.isascii():
                return short
            return str(term) if short.endswith('"') or term.language else self._typed(term)
        prefix = _PREFIX.match(short)
        if prefix is None or not short.isascii():
            return str(term)
        self.used_prefixes[prefix[0][:-1]] = self._prefixes.declared[prefix[0][:-1]]
        return short

    def _typed(self, literal: Literal) -> str:
        return f"{Literal(literal.value)}^^{self.term(literal.datatype)}"

    # Expressions

    def operand(self, expression: algebra.Expression) -> str:
        text = self._expression(expression)
        is_operator = isinstance(expression, algebra.Call) and expression.function in _OPERATORS
        # Without brackets, the sign of a number could be read as an operator.
        return f"({text})" if is_operator or text.startswith(("+", "-")) else text

    def _expression(self, expression: algebra.Expression) -> str:
        match expression:
            case algebra.Exists(pattern):
                return f"EXISTS {self.group(pattern)}"
            case algebra.Call("!", (algebra.Exists(pattern),)):
                return f"NOT EXISTS {self.group(pattern)}"
            case algebra.Call("!" | "+" | "-" as operator, (argument,)):
                return f"{operator} {self.operand(argument)}"
            case algebra.Call("IN" | "NOT IN" as operator, arguments):
                members = ", ".join(map(self._expression, arguments[1:]))
                return f"{self.operand(arguments[0])} {operator} ({members})"
            case algebra.Call(function, arguments):
                if function in _OPERATORS:
                    return f" {function} ".join(map(self.operand, arguments))
                return f"{self._name(function)}({', '.join(map(self._expression, arguments))})"
            case algebra.Aggregate(function, aggregated, distinct, separator):
                text = "*" if aggregated is None else self._expression(aggregated)
                if separator is not None:
                    text += f"; SEPARATOR={Literal(separator)}"
                return f"{self._name(function)}({'DISTINCT ' if distinct else ''}{text})"
        return self.term(expression)

    def _name(self, function: str | NamedNode) -> str:
        return function if isinstance(function, str) else self.term(function)

    # Triples

    def _triple(self, triple: algebra.Triple) -> str:
        return f"{self.term(triple.subject)} {self._path(triple.predicate)} {self.term(triple.object)} ."

    def _path(self, path: algebra.Path | Variable) -> str:
        match path:
            case algebra.InversePath(inner):
                return f"^{self._path_operand(inner)}"
            case algebra.SequencePath(steps):
                return "/".join(map(self._path_operand, steps))
            case algebra.AlternativePath(options):
                return "|".join(map(self._path_operand, options))
            case algebra.RepeatedPath(inner, modifier):
                return f"{self._path_operand(inner)}{modifier}"
            case algebra.NegatedPath(excluded):
                return f"!({'|'.join(map(self.term, excluded))})"
        return "a" if self._prefixes is not None and path == RDF.type else self.term(path)

    def _path_operand(self, path: algebra.Path) -> str:
        return self._path(path) if isinstance(path, NamedNode) else f"({self._path(path)})"

    # Patterns

    def group(self, pattern: algebra.Pattern) -> str:
        if isinstance(pattern, algebra.Select):
            return _braces([self._projection(pattern), *self._body(pattern)])
        if isinstance(pattern, algebra.Filter):
            return self._filtered(pattern.pattern, pattern.condition)
        return _braces(self._lines(pattern))

    def _filtered(self, pattern: algebra.Pattern, condition: algebra.Expression | None) -> str:
        filters = [] if condition is None else [f"FILTER({self._expression(condition)})"]
        return _braces([*self._lines(pattern), *filters])

    def _lines(self, pattern: algebra.Pattern) -> list[str]:
        """The lines of a group that means `pattern`, written so that more elements may follow them."""
        match pattern:
            case algebra.Basic(triples):
                return list(map(self._triple, triples))
            case algebra.Join(parts):
                lines: list[str] = []
                for index, part in enumerate(parts):
                    would_merge = index > 0 and type(parts[index - 1]) is type(part) is algebra.Basic
                    would_capture = index > 0 and isinstance(part, _POSTFIX)
                    needs_braces = would_merge or would_capture or isinstance(part, algebra.Join)
                    lines += [self.group(part)] if needs_braces else self._lines(part)
                return lines
            case algebra.LeftJoin(left, right, condition):
                return [*self._lines(left), f"OPTIONAL {self._filtered(right, condition)}"]
            case algebra.Minus(left, right):
                return [*self._lines(left), f"MINUS {self.group(right)}"]
            case algebra.Bind(inner, variable, expression):
                return [*self._lines(inner), f"BIND({self._expression(expression)} AS {variable})"]
        return [self._element(pattern)]

    def _element(self, pattern: algebra.Pattern) -> str:
        match pattern:
            case algebra.Union(parts):
                return " UNION ".join(map(self.group, parts)) if parts else "{ FILTER(false) }"
            case algebra.Values():
                return self._values(pattern)
            case algebra.Graph(name, inner):
                return f"GRAPH {self.term(name)} {self.group(inner)}"
            case algebra.Service(name, inner, silent):
                return f"SERVICE {'SILENT ' if silent else ''}{self.term(name)} {self.group(inner)}"
            case algebra.Step(direction, inner, weak, unbounded):
                keyword = temporal_keyword(algebra.Step, direction)
                return f"{'WEAK ' if weak else ''}{keyword}{' UNBOUNDED' if unbounded else ''} {self.group(inner)}"
            case algebra.Sometime(_, inner) | algebra.Always(_, inner):
                return f"{_ranged(pattern)} {self._goal(inner)}"
            case algebra.Until(_, meanwhile, goal):
                return f"{self.group(meanwhile)} {_ranged(pattern)} {self._goal(goal)}"
            case algebra.Now():
                return f"ONCE [0, 0] {self._goal(pattern)}"
            case algebra.At(time, inner):
                return f"AT {time if isinstance(time, str) else self.term(time)} {self.group(inner)}"
            case algebra.During(start, end, inner):
                return f"DURING {start} {end} {self.group(inner)}"
            case algebra.Not(inner):
                return f"NOT {self.group(inner)}"
        return self.group(pattern)

    def _goal(self, pattern: algebra.Pattern) -> str:
        if isinstance(pattern, algebra.Now):
            return f"AT {pattern.time} {self.group(pattern.pattern)}"
        return self.group(pattern)

    def _values(self, values: algebra.Values) -> str:
        rows = [" ".join("UNDEF" if cell is None else self.term(cell) for cell in row) for row in values.rows]
        return f"VALUES ({' '.join(map(str, values.variables))}) {_braces([f'({row})' for row in rows])}"

    # Queries

    def query(self, query: algebra.Query) -> list[str]:
        if query.form == "SELECT":
            head = self._projection(query.body)
        elif query.form == "CONSTRUCT":
            head = f"CONSTRUCT {self._template(query.template)}"
        elif query.form == "DESCRIBE":
            head = f"DESCRIBE {' '.join(map(self.term, query.described)) or '*'}"
        else:
            head = "ASK"
        return [
            head,
            *(f"FROM {self.term(graph)}" for graph in query.default_graphs),
            *(f"FROM NAMED {self.term(graph)}" for graph in query.named_graphs),
            *self._body(query.body),
        ]

    def _template(self, template: tuple[algebra.TemplateTriple, ...]) -> str:
        lines = []
        for time, items in groupby(template, key=lambda item: item.time):
            triples = [self._triple(item.triple) for item in items]
            lines += triples if time is None else [f"AT {self.term(time)} {_braces(triples)}"]
        return _braces(lines)

    def _projection(self, select: algebra.Select) -> str:
        items = "*" if select.projection is None else " ".join(map(self._projected, select.projection))
        # SPARQL cannot select nothing, but it can select a variable that is never bound.
        return f"SELECT {'DISTINCT ' if select.distinct else ''}{items or '?_nothing'}"

    def _projected(self, item: algebra.Projected) -> str:
        text = self._expression(item.expression)
        if item.variable is None:
            return f"({text})"
        return text if item.expression == item.variable else f"({text} AS {item.variable})"

    def _ordering(self, ordering: algebra.Ordering) -> str:
        return f"{'DESC' if ordering.descending else 'ASC'}({self._expression(ordering.expression)})"

    def _body(self, select: algebra.Select) -> list[str]:
        lines = [f"WHERE {self.group(select.pattern)}"]
        if select.group_by:
            lines.append(f"GROUP BY {' '.join(map(self._projected, select.group_by))}")
        if select.having:
            lines.append("HAVING " + " ".join(f"({self._expression(test)})" for test in select.having))
        if select.order_by:
            lines.append(f"ORDER BY {' '.join(map(self._ordering, select.order_by))}")
        if select.limit is not None:
            lines.append(f"LIMIT {select.limit}")
        if select.offset:
            lines.append(f"OFFSET {select.offset}")
        if select.values is not None:
            lines.append(self._values(select.values))
        return lines


def _braces(lines: list[str]) -> str:
    text = "\n".join(lines)
    if "\n" in text:
        return "{\n  " + text.replace("\n", "\n  ") + "\n}"
    return f"{{ {text} }}" if text else "{ }"


def temporal_keyword(operator: type, direction: algebra.Direction) -> str:
    future, past = _KEYWORDS[operator]
    return past if direction is algebra.Direction.PAST else future


def _ranged(pattern: algebra.Sometime | algebra.Always | algebra.Until) -> str:
    """The keyword of a temporal operator, with its window and UNBOUNDED."""
    text, window = temporal_keyword(type(pattern), pattern.range.direction), pattern.range.window
    if window != algebra.Window():
        text += f" [{window.low}, {'*' if window.high is None else window.high}]"
    return f"{text} UNBOUNDED" if pattern.range.unbounded else text
