"""The order of terms in ORDER BY (section 15.1 of SPARQL 1.1)."""

import polars as pl

from owltemporal.evaluation.axis import distinct_values
from owltemporal.evaluation.expressions import run
from owltemporal.evaluation.terms import Terms
from owltemporal.evaluation.values import instant, number
from owltemporal.namespaces import XSD
from owltemporal.sources.term_tables import values_block

_NUMERIC = rf'^(?:[+-]?\d|"[^"]*"\^\^<{XSD.base}(?:decimal|double|float)>$)'
_ESCAPES = {"\\t": "\t", "\\n": "\n", "\\r": "\r", '\\"': '"', "\\\\": "\\"}


def ranks(codes: pl.Series, terms: Terms) -> pl.Series:
    """A number for each term that sorts as the term does. Equal values tie, and unbound comes first."""
    distinct, rows = distinct_values(codes)
    if len(distinct) <= 1:
        return rows
    text = pl.col("text")
    kind = (
        pl.when(text.is_null()).then(-1)
        .when(text.str.starts_with("_:")).then(0)
        .when(text.str.starts_with("<")).then(1)
        .when(text.str.contains(_NUMERIC)).then(2)
        .when(text.str.ends_with('"')).then(4)
        .otherwise(3)
    )  # fmt: skip
    table = terms.decode(distinct).to_frame("text").with_columns(kind=kind)
    key = pl.Series("key", [0.0]).new_from_index(0, table.height)
    for literal_kind, read in ((2, number), (3, instant)):
        places = (table["kind"] == literal_kind).arg_true()
        if len(places) > 1:
            some = table[places]
            values = some.select(read(text)).to_series()
            ordered = _ranks_from_oxigraph(some["text"]) if values.has_nulls() else values.rank("dense")
            key = key.scatter(places, ordered.cast(pl.Float64))
    inside = text.str.slice(1).str.head(-1).str.replace_many(_ESCAPES)
    spelled = pl.when(pl.col("kind") == 0).then(text).when(pl.col("kind").is_in([1, 4])).then(inside)
    ranked = table.select(pl.struct("kind", key=key, spelled=spelled.fill_null("")).rank("dense")).to_series()
    return ranked[rows]


def _ranks_from_oxigraph(texts: pl.Series) -> pl.Series:
    order = run(f"SELECT ?n WHERE {{ {values_block(texts.to_frame('v'))} }} ORDER BY ?v STR(DATATYPE(?v)) STR(?v)")
    return order["n"].cast(pl.Int64).arg_sort()
