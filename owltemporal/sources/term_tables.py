"""SPARQL results as tables of term text, the way Oxigraph's TSV spells it."""

from typing import Protocol

import polars as pl
from pyoxigraph import QueryResultsFormat, QuerySolutions, Store

from owltemporal.errors import Error


class _Selecting(Protocol):
    def select(self, query: str) -> pl.DataFrame: ...


def select(store: Store | _Selecting, query: str) -> pl.DataFrame:
    """One String column per variable, named without `?`, and null where it is unbound."""
    if not isinstance(store, Store):
        return store.select(query)
    try:
        solutions = store.query(query)
        if not isinstance(solutions, QuerySolutions):
            raise Error(f"Expected a SELECT query, but got: {query}")
        names = [variable.value for variable in solutions.variables]
        text = solutions.serialize(format=QueryResultsFormat.TSV) or b""
    except (SyntaxError, OSError, RuntimeError) as error:
        raise Error(f"The store could not answer a query: {error}") from error
    if not names:
        return pl.DataFrame(height=text.count(b"\n") - 1)
    return pl.read_csv(text, separator="\t", quote_char=None, infer_schema=False, new_columns=names)


def in_any_graph(pattern: str) -> str:
    """The pattern in the default graph, or in the named graph `?home`."""
    return f"{{ {pattern} }} UNION {{ GRAPH ?home {{ {pattern} }} }}"


def is_literal(term: pl.Expr) -> pl.Expr:
    return ~(term.str.starts_with("<") | term.str.starts_with("_:"))


def lexical_form(literal: pl.Expr) -> pl.Expr:
    """The text between the quotes, with its escapes; numbers and Booleans have no quotes."""
    quoted = literal.str.starts_with('"')
    return pl.when(quoted).then(literal.str.split('"').list.get(1, null_on_oob=True)).otherwise(literal)
