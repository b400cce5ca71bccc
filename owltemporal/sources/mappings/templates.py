"""Fills the CONSTRUCT template of a mapping with its solutions: a block of columns for each triple."""

import uuid
from collections.abc import Sequence
from functools import cache

import polars as pl
from pyoxigraph import BlankNode, NamedNode, Variable

from owltemporal.core.coded import coded
from owltemporal.core.frames import frame
from owltemporal.core.terms import canonical, is_blank, is_iri
from owltemporal.sources import fact_source
from owltemporal.sources.columns import Block
from owltemporal.sources.mappings.mapping import GRAPH, ROW
from owltemporal.sparql import algebra as a


def instantiate(
    template: Sequence[a.Triple], solutions: pl.DataFrame, into: NamedNode | None = None, input: str | None = None
) -> list[Block]:
    """The template's triples for each solution, in its GRAPH or else `into` the one given. `input` names the table.

    As in SPARQL, a triple that has an unbound variable or is not RDF is left out.
    """
    fresh = uuid.uuid4().hex[:16]
    graphs = solutions[GRAPH] if into is None else solutions[GRAPH].fill_null(str(into))
    kept = [graphs.alias(fact_source.GRAPH), solutions[ROW].alias(fact_source.ROW)]

    @cache
    def column(term: Variable | BlankNode) -> pl.Series:
        if isinstance(term, Variable):
            values = solutions[term.value]
            return values if values.dtype == pl.Float64 else canonical(coded(values))
        numbers = pl.int_range(solutions.height, eager=True).cast(pl.String)
        return coded(f"_:m{fresh}{term.value.encode().hex()}n" + numbers)

    blocks = []
    for triple in template:
        terms = dict(zip(fact_source.PLACES, (triple.subject, triple.predicate, triple.object), strict=True))
        if any(isinstance(term, Variable) and term.value not in solutions.columns for term in terms.values()):
            continue
        varying = {place: term for place, term in terms.items() if isinstance(term, Variable | BlankNode)}
        columns = frame([*(column(term).alias(place) for place, term in varying.items()), *kept])
        if any(columns[place].has_nulls() for place in varying):
            columns = columns.drop_nulls(list(varying))
        constants = {place: canonical(pl.Series([str(terms[place])]))[0] for place in terms if place not in varying}
        block = Block(columns, constants if input is None else {**constants, fact_source.INPUT: input})
        with_subjects = block.where("s", lambda term: is_iri(term) | is_blank(term)) if columns.height else None
        if with_subjects is not None and (facts := with_subjects.where("p", is_iri)) is not None:
            blocks.append(facts)
    return blocks
