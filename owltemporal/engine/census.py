"""The classes and properties of a knowledge base, with how much is stated of each. No reasoning takes part."""

from typing import NamedTuple

import polars as pl

from owltemporal.core.deadline import check_time
from owltemporal.core.namespaces import OT, OWL, RDF, RDFS, SWRL, XSD
from owltemporal.core.terms import as_texts, is_in_namespace, is_iri
from owltemporal.engine.state import State
from owltemporal.sources.fact_source import ANY_TRIPLE, FactSource

_BUILT_IN = [namespace.base for namespace in (OT, OWL, RDF, RDFS, SWRL, XSD)]
_COUNTS = pl.Schema({"name": pl.String(), "count": pl.Int64()})


class Census(NamedTuple):
    """Two tables of a `name`, as term text, and its `count`, with the greatest count first.

    A class counts the distinct individuals that are stated to be in it, at any time. A property counts its stated
    triples, once for each graph. A name that only the ontology has counts 0. Where scans are costly, as at an endpoint,
    the names are those of the ontology, and the counts are null.
    """

    classes: pl.DataFrame
    properties: pl.DataFrame


def take_census(state: State) -> Census:
    """The census of a state. It leaves out built-in names, annotation properties and those that date graphs."""
    source, ontology = state.facts.source, state.ontology
    left_out = [str(name) for name in (*ontology.annotation_properties, *state.dataset.dating_properties)]
    name = pl.col("name")
    is_wanted = is_iri(name) & ~is_in_namespace(name, *_BUILT_IN) & ~name.is_in(left_out)
    is_counted = not source.has_costly_scans
    stated = (_members(source), _triples(source, is_wanted)) if is_counted else (_COUNTS.to_frame(),) * 2
    declared = ontology.classes, ontology.object_properties | ontology.data_properties
    tables = []
    for counts, names in zip(stated, declared, strict=True):
        unused = pl.DataFrame([(str(one), 0 if is_counted else None) for one in names], _COUNTS, orient="row")
        table = pl.concat([counts, unused]).unique("name", keep="first").filter(is_wanted)
        tables.append(table.sort("count", "name", descending=[True, False]))
    return Census(*tables)


def _members(source: FactSource) -> pl.DataFrame:
    pairs = source.scan((None, [str(RDF.type)], None)).select("s", "o").unique()
    return as_texts(pairs["o"]).alias("name").value_counts().cast(_COUNTS)


def _triples(source: FactSource, is_wanted: pl.Expr) -> pl.DataFrame:
    counts = []
    for name in source.distinct(ANY_TRIPLE, ["p"]).select(name="p").filter(is_wanted)["name"]:
        check_time()
        counts.append((name, source.scan((None, [name], None)).height))
    return pl.DataFrame(counts, _COUNTS, orient="row")
