"""SPARQL results as tables of term text, the way Oxigraph's TSV spells it."""

from typing import Protocol

import polars as pl
from pyoxigraph import QueryResultsFormat, QuerySolutions, Store

from owltemporal.errors import Error


class _Selecting(Protocol):
    def select(self, query: str) -> pl.DataFrame: ...


ESCAPES = {"\\": "\\\\", '"': '\\"', "\t": "\\t", "\n": "\\n", "\r": "\\r"}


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


def string_term(text: pl.Expr) -> pl.Expr:
    return '"' + text.str.replace_many(list(ESCAPES), list(ESCAPES.values())) + '"'


def values_block(texts: pl.DataFrame, first: int = 0) -> str:
    """A pattern that binds each column of term text to the variable of its name, and the row's number to ?n."""
    variables, cells, binds = ["?n"], [pl.int_range(first, first + texts.height).cast(pl.String)], []
    for name in texts.columns:
        text = pl.col(name)
        # VALUES cannot hold blank nodes, so their labels go beside it.
        if texts[name].str.starts_with("_:").any():
            is_blank = text.str.starts_with("_:")
            variables += [f"?{name}_term", f"?{name}_label"]
            cells += [pl.when(~is_blank).then(text), pl.when(is_blank).then('"' + text.str.slice(2) + '"')]
            binds.append(f" BIND(COALESCE(?{name}_term, BNODE(?{name}_label)) AS ?{name})")
        else:
            variables.append(f"?{name}")
            cells.append(text)
    lines = pl.concat_str([cell.fill_null("UNDEF") for cell in cells], separator=" ")
    body = texts.select(lines.str.join(")\n(")).item()
    return f"VALUES ({' '.join(variables)}) {{ ({body}) }}{''.join(binds)}"


def canonical(terms: pl.Series) -> pl.Series:
    """Spelled as the store spells them, which gives `1.50` and `1.5` one form."""
    distinct = terms.drop_nulls().unique()
    doubtful = distinct.filter(~distinct.str.contains(r'^(?:[<_]|$|-?[1-9][0-9]*$|"[^\\]*"$)'))
    if doubtful.is_empty():
        return terms
    found = select(Store(), f"SELECT ?n ?term {{ {values_block(doubtful.to_frame('term'))} }}")
    return terms.replace(doubtful, found.sort(pl.col("n").cast(pl.Int64))["term"])


def mostly_distinct(rows: pl.DataFrame) -> bool:
    """Whether working on the distinct rows would save less than it costs to find them."""
    return bool(
        rows.height and rows.hash_rows().to_frame().select(pl.all().approx_n_unique()).item() > 0.8 * rows.height
    )
