"""Fills the CONSTRUCT template of a mapping with its solutions: a block of columns for each triple."""

import hashlib
import os
import uuid
from collections.abc import Sequence
from functools import cache

import polars as pl
from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from owltemporal.core.coded import coded
from owltemporal.core.frames import frame
from owltemporal.core.terms import canonical, is_blank, is_iri
from owltemporal.sources import fact_source
from owltemporal.sources.columns import Block
from owltemporal.sources.mappings.mapping import GRAPH, ROW
from owltemporal.sources.tables.table import PART_MARK
from owltemporal.sparql import algebra as a


def instantiate(
    template: Sequence[a.Triple],
    solutions: pl.DataFrame,
    into: NamedNode | None = None,
    input: str | None = None,
    mapping: str = "",
) -> list[Block]:
    """The template's triples for each solution, in its GRAPH or else `into` the one given. `input` names the table.

    As in SPARQL, a triple that has an unbound variable or is not RDF is left out. `mapping` is the query's text, after
    which blank nodes are labelled.
    """
    blanks = list(
        dict.fromkeys(term for t in template for term in (t.subject, t.object) if isinstance(term, BlankNode))
    )
    fresh, numbers = _labelling(mapping, solutions, into, input) if blanks else ("", solutions[ROW])
    graphs = solutions[GRAPH] if into is None else solutions[GRAPH].fill_null(str(into))
    kept = [graphs.alias(fact_source.GRAPH), solutions[ROW].alias(fact_source.ROW)]

    @cache
    def column(term: Variable | BlankNode) -> pl.Series:
        if isinstance(term, Variable):
            values = solutions[term.value]
            return values if values.dtype == pl.Float64 else canonical(coded(values))
        return coded(f"_:m{fresh}b{blanks.index(term)}n" + numbers.cast(pl.String))

    blocks = []
    for triple in template:
        terms = dict(zip(fact_source.PLACES, (triple.subject, triple.predicate, triple.object), strict=True))
        if any(isinstance(term, Variable) and term.value not in solutions.columns for term in terms.values()):
            continue
        varying = {place: term for place, term in terms.items() if isinstance(term, Variable | BlankNode)}
        columns = frame([*(column(term).alias(place) for place, term in varying.items()), *kept])
        if any(columns[place].has_nulls() for place in varying):
            columns = columns.drop_nulls(list(varying))
        constants = {place: _text(terms[place]) for place in terms if place not in varying}
        block = Block(columns, constants if input is None else {**constants, fact_source.INPUT: input})
        with_subjects = block.where("s", lambda term: is_iri(term) | is_blank(term)) if columns.height else None
        if with_subjects is not None and (facts := with_subjects.where("p", is_iri)) is not None:
            blocks.append(facts)
    return blocks


def _labelling(
    mapping: str, solutions: pl.DataFrame, into: NamedNode | None, input: str | None
) -> tuple[str, pl.Series]:
    """A stem for the labels of blank nodes, and a number for each solution.

    They are the same each time that a file with one solution for each row is mapped, so that adding it again is no
    change.
    """
    file = input if input is None or os.path.isfile(input) else input.rpartition(PART_MARK)[0]
    if input is None or not file or not os.path.isfile(file) or not solutions[ROW].is_unique().all():
        return uuid.uuid4().hex[:16], pl.int_range(solutions.height, eager=True)
    with open(file, "rb") as content:
        digest = hashlib.file_digest(content, "sha256")
    digest.update(ascii([os.path.abspath(input), str(into), mapping]).encode())
    return digest.hexdigest()[:24], solutions[ROW]


def _text(term: object) -> str:
    return str(canonical(pl.Series([str(term)]))[0] if isinstance(term, Literal) else term)
