"""SPARQL expressions over coded columns. Oxigraph evaluates them, once for each distinct input."""

import operator
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import count

import polars as pl
from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.deadline import check_time
from owltemporal.errors import Error, UnsupportedError
from owltemporal.evaluation.axis import distinct_values, row_series
from owltemporal.evaluation.intervals import firsts_of_each, row_numbers
from owltemporal.evaluation.terms import CODE, Terms, compute
from owltemporal.evaluation.values import instant, is_node, number
from owltemporal.namespaces import XSD
from owltemporal.rewriting.building import is_volatile
from owltemporal.sources.term_tables import values_block
from owltemporal.sparql import algebra as a
from owltemporal.sparql.traversal import transform
from owltemporal.sparql.variables import mentioned
from owltemporal.sparql.writer import write_expression

_BATCH = 50_000
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "!=": operator.ne,
}  # fmt: skip
_YES, _NO = Literal(True), Literal(False)


class Expressions:
    """One for each query, since NOW() is the same throughout a query."""

    def __init__(self, terms: Terms, base: str | None = None) -> None:
        self._terms = terms
        self._prologue = f"BASE <{base}> " if base else ""
        self._now = Literal(datetime.now(UTC).isoformat(), datatype=XSD.dateTime)
        self._batches = count()

    def values(self, expression: a.Expression, rows: pl.DataFrame) -> pl.Series:
        """The code of its value in each row; null where it has none."""
        if isinstance(expression, Variable) and str(expression) in rows.columns:
            return rows[str(expression)]
        if isinstance(expression, NamedNode | Literal):
            return pl.repeat(self._terms.code(expression), rows.height, dtype=CODE, eager=True)
        if rows.is_empty():
            return pl.Series(dtype=CODE)
        columns = [str(name) for name in mentioned(expression) if str(name) in rows.columns]
        if is_volatile(expression):
            return self._compute(expression, rows, columns)
        numbers = row_numbers(rows, columns)
        examples = rows[row_series(firsts_of_each(numbers.cast(pl.Int64).to_numpy()))]
        return self._compute(expression, examples, columns)[numbers]

    def truth(self, expression: a.Expression, rows: pl.DataFrame) -> pl.Series:
        """Its effective Boolean value in each row; null where that is an error."""
        if rows.is_empty():
            return pl.Series(dtype=pl.Boolean)
        match expression:
            case a.Call("&&" | "||" as connective, arguments):
                parts = [self.truth(argument, rows).alias(str(n)) for n, argument in enumerate(arguments)]
                combine = pl.all_horizontal if connective == "&&" else pl.any_horizontal
                return pl.DataFrame(parts).select(combine(pl.all())).to_series()
            case a.Call("!", (operand,)):
                return ~self.truth(operand, rows)
            case a.Call("BOUND", (operand,)):
                return self.values(operand, rows).is_not_null()
            case a.Call(str(name), (left, right)) if name in _COMPARISONS and not isinstance(left, a.Call):
                if not isinstance(right, a.Call) and (found := self._compare(name, left, right, rows)) is not None:
                    return found
        return self.values(a.Call("IF", (expression, _YES, _NO)), rows) == self._terms.code(_YES)

    def booleans(self, truth: bool) -> pl.Expr:
        return pl.lit(self._terms.code(Literal(truth)), CODE)

    def _compare(self, name: str, left: a.Expression, right: a.Expression, rows: pl.DataFrame) -> pl.Series | None:
        """The common comparisons, where all values are numbers, or instants, or IRIs."""
        sides = [self.values(side, rows) for side in (left, right)]
        codes, places = distinct_values(pl.concat([side.alias("code") for side in sides]))
        texts = self._terms.decode(codes).to_frame("text")
        compare = _COMPARISONS[name]
        if name in ("=", "!=") and texts.select(is_node(pl.col("text")).all()).item():
            return compare(*sides)  # type: ignore[no-any-return]
        for read in (number, instant):
            values = texts.select(read(pl.col("text"))).to_series()
            if values.null_count() == codes.null_count():
                return compare(values[places[: rows.height]], values[places[rows.height :]])  # type: ignore[no-any-return]
        return None

    def _compute(self, expression: a.Expression, rows: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
        inputs = {Variable(column[1:]): Variable(f"v{place}") for place, column in enumerate(columns)}

        def prepare(node: a.Expression) -> a.Expression:
            match node:
                case Variable():
                    return inputs.get(node, Variable("unbound"))
                case a.Call("NOW"):
                    return self._now
                case a.Call("BNODE", (label,)):
                    # The same label gives the same node within a row only; Oxigraph would share it across rows.
                    own = a.Call("CONCAT", (Variable("row"), a.Call("MD5", (label,))))
                    return a.Call("BNODE", (own,))
            return node

        text = write_expression(transform(expression, prepare))
        results = [pl.Series(dtype=pl.String)]
        for first in range(0, rows.height, _BATCH):
            check_time()
            batch = rows.slice(first, _BATCH)
            texts = pl.DataFrame(
                {f"v{n}": self._terms.decode(batch[c]) for n, c in enumerate(columns)} or None,
                height=batch.height,
            )
            where = f'{values_block(texts, first)} BIND(CONCAT("row", STR(?n), "x") AS ?row) BIND({text} AS ?value)'
            found = run(f"{self._prologue}SELECT ?n ?value WHERE {{ {where} }}")
            results.append(found.sort(pl.col("n").cast(pl.Int64))["value"].alias(""))
        return self._terms.encode(pl.concat(results))


def run(query: str) -> pl.DataFrame:
    try:
        return compute(query)
    except Error as error:
        if function := re.search(r"custom (?:aggregate )?function (<[^>]*>)", str(error)):
            raise UnsupportedError(
                f"The function {function[1]} is not known. Use the functions of SPARQL 1.1 and the XSD casts."
            ) from None
        raise
