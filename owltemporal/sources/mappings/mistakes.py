"""Notices about a mapping that loses facts or ends, by a failing expression or a misspelt variable, or doubles them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import polars as pl
from pyoxigraph import Variable

from owltemporal.core.coded import per_distinct
from owltemporal.core.namespaces import XSD
from owltemporal.core.terms import is_blank, is_iri
from owltemporal.core.text import counted
from owltemporal.sources.columns import Block
from owltemporal.sources.mappings.computing import failure_of, marks_of
from owltemporal.sources.mappings.mapping import ENDS, FAILURE, RANKS, ROW, MappingQuery, variable_names
from owltemporal.sources.tables.table import RowNumbers, Table, name_key
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import walk
from owltemporal.sparql.syntax import nearest


def failed_binds(mapping: MappingQuery, solutions: pl.DataFrame, table: RowNumbers | None) -> Iterator[str]:
    """A notice for each variable that the facts need, and that a BIND has failed to give in some solutions."""
    for name in dict.fromkeys([*mapping.outputs, "time", *RANKS]):
        if not marks_of(name, solutions):
            continue
        failed = solutions.with_columns(failure_of(name, solutions).alias(FAILURE)).drop_nulls(FAILURE)
        if not failed.is_empty():
            effect = "its triples are left out" if name in mapping.outputs else "the facts go without it"
            where, example = _counted_with_example(failed, table)
            yield f"?{name} of {mapping.name} has no value in {where}, so {effect}. {example}"


def numbers_spelled_twice(blocks: Sequence[Block]) -> Iterator[str]:
    """A notice for each property that has one whole number both as an integer and as a decimal."""
    by_property = defaultdict(list)
    for block in blocks:
        if "p" in block.constants and not block.has_floats:
            by_property[block.constants["p"]].append(block.terms("o"))
    end = f'"^^{XSD.decimal}'
    for name, some in by_property.items():
        values = pl.concat(some)
        decimals = values.filter(values.str.ends_with(end)).str.strip_suffix(end).str.strip_prefix('"')
        decimals = decimals.filter(~decimals.str.contains(".", literal=True))
        if len(decimals) and len(both := decimals.filter(decimals.is_in(values.implode()))):
            yield (
                f"The tables give {name} both {both[0]} and {both[0]}.0. These are different terms, so a reading that "
                "is given in both ways is listed and counted twice. Convert it in the mapping with xsd:decimal(…)."
            )


def failed_filters(mapping: MappingQuery, dropped: Sequence[pl.DataFrame], table: RowNumbers | None) -> Iterator[str]:
    """A notice for each set of solutions that a FILTER has dropped because it failed."""
    for failed in dropped:
        if not failed.is_empty():
            where, example = _counted_with_example(failed, table)
            yield f"A FILTER of {mapping.name} drops {where} that it cannot test. {example}"


def misplaced_terms(
    mapping: MappingQuery, solutions: pl.DataFrame, table: RowNumbers, factless: pl.Series
) -> Iterator[str]:
    """A notice for each variable that is a subject or a property, but no IRI, in rows that give other facts."""
    for name in variable_names(term for triple in mapping.template for term in (triple.subject, triple.predicate)):
        if name not in solutions.columns:
            continue
        is_literal = per_distinct(solutions[name], lambda terms: ~(is_iri(terms) | is_blank(terms)).fill_null(True))
        if not is_literal.any():
            continue
        lost = solutions.filter(is_literal & ~solutions[ROW].is_in(factless.implode()))
        if not lost.is_empty():
            cause = pl.format(
                "it is {}. Make one with BIND(IRI(CONCAT(…)) AS …).", pl.col(name).cast(pl.String).str.head(80)
            )
            where, example = _counted_with_example(lost.with_columns(cause.alias(FAILURE)), table)
            yield f"?{name} of {mapping.name} is no IRI in {where}, so its triples are left out. {example}"


def _counted_with_example(failed: pl.DataFrame, table: RowNumbers | None) -> tuple[str, str]:
    if table is None or ROW not in failed.columns:
        return counted(failed.height, "solution"), f"In one, {failed[FAILURE].sort()[0]}"
    failed = failed.sort(ROW, FAILURE).unique(ROW, keep="first", maintain_order=True)
    return table.listing(failed[ROW]), f"In {table.row(failed[ROW][0])}, {failed[FAILURE][0]}"


def misspelt_ends(mapping: MappingQuery) -> Iterator[str]:
    """A notice for each variable that a BIND gives in vain, and whose name is close to ?toExclusive."""
    nodes = list(walk(mapping.body))
    used = {*mapping.outputs, *(node.value for node in nodes if isinstance(node, Variable))}
    names = dict.fromkeys(node.variable.value for node in nodes if isinstance(node, a.Bind))
    for name in names:
        if "toExclusive" not in names and name not in used and _is_nearly_to_exclusive(name):
            yield f"The mapping {mapping.name} binds ?{name}, which ends no period. Did you mean ?toExclusive?"


def misspelt_columns(mapping: MappingQuery, table: Table) -> Iterator[str]:
    """A notice for each unused column whose heading is close to ?toExclusive, where periods start and do not end."""
    dating = mapping.bound.union(table.column_indexes(mapping.times))
    if mapping.is_ready or dating.intersection(("time", *ENDS)) != {"from"}:
        return
    used = {name_key(name) for name in mapping.variables}
    for heading in table.headings:
        if name_key(heading) not in used and _is_nearly_to_exclusive(heading):
            yield (
                f"The column {heading!r} of {table.name} ends no period, so all stay open. Did you mean ?toExclusive? "
                "Correct the heading, or BIND the column to that variable."
            )


def _is_nearly_to_exclusive(name: str) -> bool:
    return nearest(name_key(name), ["toexclusive"]) is not None
