"""Fills a CONSTRUCT template with solutions, and puts the quads in a store."""

import io
import uuid
from collections.abc import Sequence

import polars as pl
from pyoxigraph import BlankNode, RdfFormat, Store, Variable, parse

from owltemporal.sources.mappings.origins import GRAPH, TRIPLE
from owltemporal.sparql import algebra as a

_BATCH = 500_000


def instantiate(template: Sequence[a.Triple], solutions: pl.DataFrame, kept: Sequence[str]) -> pl.DataFrame:
    """TRIPLE and the `kept` columns. As in SPARQL, what is unbound or is not RDF gives no triple."""
    fresh = uuid.uuid4().hex[:16]

    def column(term: object) -> pl.Expr:
        if isinstance(term, Variable):
            return pl.col(term.value) if term.value in solutions.columns else pl.lit(None, pl.String)
        if isinstance(term, BlankNode):
            return f"_:m{fresh}{term.value.encode().hex()}n" + pl.int_range(pl.len()).cast(pl.String)
        return pl.lit(str(term))

    triples = pl.concat(
        solutions.select(*kept, subject=column(t.subject), predicate=column(t.predicate), object=column(t.object))
        for t in template
    )
    is_iri = "^<[^<]"
    return triples.filter(
        pl.col("subject").str.contains(f"{is_iri}|^_"),
        pl.col("predicate").str.contains(is_iri),
        pl.col("object").is_not_null(),
    )


def insert(store: Store, quads: pl.DataFrame) -> None:
    for batch in quads.iter_slices(_BATCH):
        # A bulk load would rename blank nodes, and so cut them off from the sources.
        store.bulk_extend(parse(_as_trig(batch), RdfFormat.TRIG))


def delete(store: Store, quads: pl.DataFrame) -> None:
    for quad in parse(_as_trig(quads), RdfFormat.TRIG):
        store.remove(quad)


def _as_trig(quads: pl.DataFrame) -> bytes:
    """TriG, unlike N-Quads, has the bare numbers of term text."""
    text = io.BytesIO()
    lines = quads.select(GRAPH, pl.lit("{").alias("open"), *TRIPLE, pl.lit("}").alias("close"))
    lines.write_csv(text, include_header=False, separator=" ", quote_style="never")
    return text.getvalue()
