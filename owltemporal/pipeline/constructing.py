"""The triples of CONSTRUCT and DESCRIBE, from rows that are already judged."""

from collections.abc import Sequence
from typing import Any
from uuid import uuid4

import polars as pl
from pyoxigraph import BlankNode, NamedNode, Variable

from owltemporal.evaluation.intervals import Table
from owltemporal.evaluation.terms import CODE, Terms
from owltemporal.sparql import algebra as a

TRIPLE = ("subject", "predicate", "object")
QUAD = (*TRIPLE, "time")


def construct(template: Sequence[a.TemplateTriple], rows: Table, terms: Terms) -> pl.DataFrame:
    """Triples that would be invalid or lack a term are left out, as SPARQL has it."""
    unique = uuid4().hex[:8]  # keeps new blank nodes apart from those of the data

    def text(term: a.Term | None) -> pl.Expr:
        if isinstance(term, BlankNode):
            return pl.format(f"_:c{unique}{term.value}r{{}}", pl.int_range(pl.len()))
        if isinstance(term, Variable):
            return pl.lit(terms.decode(rows[str(term)]) if str(term) in rows.columns else None, pl.String)
        return pl.lit(None if term is None else terms.decode(pl.Series([terms.code(term)], dtype=CODE))[0], pl.String)

    parts = [pl.DataFrame(schema=dict.fromkeys(QUAD, pl.String))]
    for item in template if not rows.is_empty() else ():
        places: tuple[Any, ...] = (item.triple.subject, item.triple.predicate, item.triple.object, item.time)
        quads = rows.with_columns(text(term).alias(name) for name, term in zip(QUAD, places, strict=True)).select(QUAD)
        parts.append(quads.drop_nulls(TRIPLE if item.time is None else QUAD))
    is_valid = pl.col("subject").str.contains("^(<[^<]|_:)") & pl.col("predicate").str.contains("^<[^<]")
    return pl.concat(parts).filter(is_valid).unique(maintain_order=True)


def describing(resources: Sequence[NamedNode] | None) -> a.Query:
    """The query for what is said of these resources; or, for None, of every blank node."""
    subject, predicate, object_ = map(Variable, TRIPLE)
    triple = a.Basic((a.Triple(subject, predicate, object_),))
    pattern: a.Pattern = a.Filter(triple, a.Call("ISBLANK", (subject,)))
    if resources is not None:
        pattern = a.Join((a.Values((subject,), tuple((resource,) for resource in resources)), triple))
    return a.Query("SELECT", a.Select(pattern, None, distinct=True))


def with_blank_nodes(triples: pl.DataFrame, of_blanks: pl.DataFrame, blanks: pl.Series) -> pl.DataFrame:
    """Add the descriptions of the blank nodes that come up, as a reader has no other way to ask for them."""
    found, frontier = [triples], pl.concat([triples["object"], blanks.alias("object")])
    while (is_reached := of_blanks["subject"].is_in(frontier.implode())).any():
        found.append(of_blanks.filter(is_reached))
        of_blanks, frontier = of_blanks.filter(~is_reached), found[-1]["object"]
    return pl.concat(found)
