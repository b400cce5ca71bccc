"""Expression syntax to algebra."""

from collections.abc import Callable
from typing import Any

from lark import Token

from owltemporal.sparql import algebra
from owltemporal.sparql.functions import ARITIES
from owltemporal.sparql.syntax import Branch, Mistake, Syntax, kind, parts
from owltemporal.sparql.terms import Terms, number, string


class ExpressionBuilder:
    def __init__(self, terms: Terms, group: Callable[[Branch], algebra.Pattern], aggregates: bool) -> None:
        """`group` builds the pattern of an EXISTS, and `aggregates` says whether any may stand here."""
        self._terms = terms
        self._group = group
        self._aggregates = aggregates

    def build(self, node: Syntax) -> algebra.Expression:
        if isinstance(node, Token):
            return self._terms.variable(node) if node.type == "VARIABLE" else self._terms.constant(node)
        children = node.children
        match node.data:
            case "expression":
                return algebra.Call("||", tuple(map(self.build, children)))
            case "conjunction":
                return algebra.Call("&&", tuple(map(self.build, children)))
            case "comparison" | "sum" | "product":
                return self._fold(self.build(children[0]), children[1:])
            case "membership":
                operands = (children[0], *children[-1].children)
                return algebra.Call("NOT IN" if len(children) == 4 else "IN", tuple(map(self.build, operands)))
            case "unary":
                return algebra.Call(children[0].value, (self.build(children[1]),))
            case "exists":
                return algebra.Exists(self._group(children[0]))
            case "not_exists":
                return algebra.Call("!", (algebra.Exists(self._group(children[0])),))
            case "built_in":
                _check_arguments(children[0], children[1].children)
                return algebra.Call(children[0].upper(), tuple(map(self.build, children[1].children)))
            case "call" if children[1].data == "arguments":
                return algebra.Call(self._terms.iri(children[0]), tuple(map(self.build, children[1].children)))
            case "call":
                name, arguments = children[0], children[1].children
                if len(arguments) > 1:
                    raise Mistake("an aggregate takes one argument", name)
                return algebra.Aggregate(self._terms.iri(name), self._aggregated(name, arguments[0]), True)
            case "aggregate":
                return self._aggregate(node)
        return self._terms.literal(node)

    def _fold(self, left: algebra.Expression, rest: list[Any]) -> algebra.Expression:
        """Apply operators of one precedence from the left."""
        items = iter(rest)
        for item in items:
            if isinstance(item, Token):
                operator, right = item.value, self.build(next(items))
            else:
                signed, *factors = item.children
                operator, right = signed[0], self._fold(number(signed[1:]), factors)
            left = algebra.Call(operator, (left, right))
        return left

    def _aggregate(self, node: Branch) -> algebra.Aggregate:
        found = parts(node)
        token, distinct = node.children[0], "each_once" in found
        name = token.upper()
        if "star" in found and name != "COUNT":
            raise Mistake("only COUNT takes `*`", found["star"])
        if "separator" in found and name != "GROUP_CONCAT":
            raise Mistake("only GROUP_CONCAT takes a separator", found["separator"])
        separator = string(found["separator"].children[0]) if "separator" in found else None
        return algebra.Aggregate(name, self._aggregated(token, node.children[1 + distinct]), distinct, separator)

    def _aggregated(self, name: Token, argument: Syntax) -> algebra.Expression | None:
        if not self._aggregates:
            hint = "Aggregates stand in SELECT, HAVING and ORDER BY, and not inside one another."
            raise Mistake("an aggregate cannot stand here", name, hint)
        if kind(argument) == "star":
            return None
        return ExpressionBuilder(self._terms, self._group, aggregates=False).build(argument)


def _check_arguments(function: Token, arguments: list[Syntax]) -> None:
    name = function.upper()
    fewest, most = ARITIES[name]
    if len(arguments) < fewest or (most is not None and len(arguments) > most):
        wanted = str(fewest) if fewest == most else f"{fewest} or {most}"
        raise Mistake(f"{name} takes {wanted} argument{'' if most == 1 else 's'}, not {len(arguments)}", function)
    if name == "BOUND" and kind(arguments[0]) != "VARIABLE":
        raise Mistake("BOUND takes a variable", function)
