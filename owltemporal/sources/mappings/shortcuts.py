"""The expressions that mappings use most, in Polars. Null means "ask Oxigraph", so none has to be complete."""

import operator
from collections.abc import Collection

import polars as pl
from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.namespaces import XSD
from owltemporal.sparql import algebra as a

_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "!=": operator.ne,
}  # fmt: skip
_INTEGER = r"^(?:0|-?[1-9][0-9]{0,17})$"
# Floats order decimals of up to 15 digits exactly.
_SHORT_DECIMAL = r"^-?[0-9]{1,9}(?:\.[0-9]{1,6})?$"
_PLAIN_IRI = r"^[a-z]+:(?://[A-Za-z0-9.-]+/|[A-Za-z0-9_])[A-Za-z0-9_~:/.-]*(?:#[A-Za-z0-9_~:/.-]*)?$"
_UNKNOWN = pl.lit(None, pl.String)


def quick_value(expression: a.Expression, columns: Collection[str]) -> pl.Expr:
    """Its value as term text, over columns of term text."""
    match expression:
        case Variable():
            return pl.col(expression.value) if expression.value in columns else _UNKNOWN
        case NamedNode():
            return pl.lit(str(expression))
        case Literal() if expression.datatype in (XSD.integer, XSD.decimal):
            text = pl.lit(expression.value)
            return pl.when(
                text.str.contains(_INTEGER if expression.datatype == XSD.integer else r"^-?[0-9]+\.[0-9]+$")
            ).then(text)
        case a.Call("IRI" | "URI", (argument,)):
            text = _string(argument, columns)
            return pl.when(text.str.contains(_PLAIN_IRI) & ~text.str.contains(r"[/:]\.")).then("<" + text + ">")
        case a.Call("IF", (condition, then, otherwise)):
            holds = quick_value(condition, columns)
            chosen = pl.when(holds == "true").then(quick_value(then, columns))
            return chosen.when(holds == "false").then(quick_value(otherwise, columns))
        case a.Call(str(name), (left, right)) if name in _COMPARISONS:
            sides = (quick_value(side, columns) for side in (left, right))
            numbers = (pl.when(side.str.contains(_SHORT_DECIMAL)).then(side).cast(pl.Float64) for side in sides)
            return _COMPARISONS[name](*numbers).cast(pl.String)  # type: ignore[no-any-return]
    return '"' + _string(expression, columns) + '"'


def _string(expression: a.Expression, columns: Collection[str]) -> pl.Expr:
    """The content of a plain string that needs no escapes."""
    match expression:
        case Literal() if expression.datatype == XSD.string and str(expression) == f'"{expression.value}"':
            return pl.lit(expression.value)
        case Variable() if expression.value in columns:
            return _between(pl.col(expression.value), r'^"[^"\\]*"$')
        case a.Call("STR", (Variable() | NamedNode() as argument,)):
            term = quick_value(argument, columns)
            whole = pl.when(term.str.contains(_INTEGER)).then(term)
            return pl.coalesce(whole, _between(term, r'^(?:"[^"\\]*"|<[^<>\\]*>)$'))
        case a.Call("CONCAT", arguments) if arguments:
            return pl.concat_str(_string(argument, columns) for argument in arguments)
        case a.Call("ENCODE_FOR_URI", (argument,)):
            text = _string(argument, columns)
            return pl.when(text.str.contains("^[A-Za-z0-9_.~ :-]*$")).then(
                text.str.replace_many([" ", ":"], ["%20", "%3A"])
            )
    return _UNKNOWN


def _between(term: pl.Expr, pattern: str) -> pl.Expr:
    return pl.when(term.str.contains(pattern)).then(term.str.slice(1).str.head(-1))
