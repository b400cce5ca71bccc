"""Facts that are dated or ranked by an annotation, in place of a graph.

An *annotation* is a node that stands for a triple (an RDF 1.2 reifier, an `rdf:Statement` or an `owl:Axiom`) and has
`ot:time` or its like. It counts as a graph of its own name that holds the triple, so dating, priorities and evaluation
know nothing of annotations. Its *home* is the graph in which it is linked to the triple.

The stored quads stay as they were stated. `AnnotatedSource` shows each triple in its annotation's graph, and no longer
in that one's home or in any graph that has no time.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import polars as pl
from pyoxigraph import DefaultGraph, NamedNode, Quad

from owltemporal.core.terms import in_any_graph, is_blank, is_iri, parse_terms
from owltemporal.sources.fact_source import (
    ANY_TRIPLE,
    DEFAULT_GRAPH,
    GRAPH,
    PLACES,
    QUAD,
    FactSource,
    Graphs,
    TermTest,
    TriplePattern,
    as_quads,
    merged_statements,
    open_places,
    rows_passing,
    store_of,
)
from owltemporal.sources.oxigraph import OxigraphSource
from owltemporal.sources.stores import ForeignStore, StoreUnion, without_repeats
from owltemporal.sources.vocabulary import OWN_PROPERTIES, REIFIES, TRIPLE_PARTS

_COLUMNS = ("graph", *PLACES, "home")
_MOST_NODES_LOOKED_UP = 16
_FIRST_LINKS = (REIFIES, *(parts[0] for parts in TRIPLE_PARTS))

STANDS_FOR_A_TRIPLE = in_any_graph(
    " UNION ".join(
        [
            f"{{ ?subject {REIFIES} <<( ?s ?p ?o )>> }}",
            *(
                f"{{ ?subject {s} ?s OPTIONAL {{ ?subject {p} ?p }} OPTIONAL {{ ?subject {o} ?o }} }}"
                for s, p, o in TRIPLE_PARTS
            ),
        ]
    )
)
"""A SPARQL pattern for each `?subject` that stands for the triple `?s ?p ?o`, of which it may leave a part out."""

IS_A_TRIPLE = (
    (is_iri(pl.col("s")) | is_blank(pl.col("s"))) & is_iri(pl.col("p")) & pl.col("o").is_not_null()
).fill_null(False)


def no_annotations() -> pl.DataFrame:
    return pl.DataFrame(schema=dict.fromkeys(_COLUMNS, pl.String))


def has_links(store: ForeignStore) -> bool:
    """Whether any node stands for a triple."""
    return any(any(store.quads_for_pattern(None, link, None)) for link in _FIRST_LINKS)


def linked_on_an_endpoint(source: FactSource, nodes: pl.Series) -> list[str]:
    """Those of the first few nodes that stand for a triple in the source, though its outline may not show it."""
    names = nodes.filter(is_iri(nodes)).unique().sort().head(_MOST_NODES_LOOKED_UP).to_list()
    if not names:
        return []
    found = source.present([([name], list(map(str, _FIRST_LINKS)), None) for name in names])
    return [name for name, is_linked in zip(names, found, strict=True) if is_linked]


def find_annotations(
    store: ForeignStore, nodes: pl.Series, properties: Sequence[NamedNode] = OWN_PROPERTIES
) -> pl.DataFrame:
    """Those of the nodes, which have one of the properties, that are annotations: `graph`, s, p, o and `home`."""
    if nodes.is_empty() or not has_links(store):
        return no_annotations()
    selected = "?subject ?s ?p ?o ?home"
    dated = " UNION ".join(in_any_graph(f"?subject {name} ?time") for name in properties)
    found = store.select(
        f"SELECT {selected} {{ {{ SELECT DISTINCT ?subject {{ {dated} }} }} LATERAL {{ {STANDS_FOR_A_TRIPLE} }} }}"
    )
    if isinstance(store, StoreUnion):
        found = pl.concat([found, store.about(nodes, STANDS_FOR_A_TRIPLE, selected)])
    found = found.rename({"subject": "graph"}).with_columns(pl.col("home").fill_null(DEFAULT_GRAPH))
    return found.select(_COLUMNS).unique().sort(_COLUMNS)


def superseded(annotations: pl.DataFrame, timeless: pl.Series) -> pl.Expr:
    """Whether a quad in the String columns QUAD is one that an annotation takes the place of."""
    graph = pl.col(GRAPH).fill_null(DEFAULT_GRAPH)
    triple, quad = pl.concat_str(PLACES, separator=" "), pl.concat_str(*PLACES, graph, separator=" ")

    def quads_in(name: str) -> pl.Series:
        return annotations.select(pl.concat_str(*PLACES, name, separator=" ")).to_series().implode()

    is_annotated = triple.is_in(annotations.select(triple).to_series().implode())
    is_copy = quad.is_in(quads_in("home")) | (is_annotated & graph.is_in(timeless.implode()))
    return is_copy & ~quad.is_in(quads_in("graph"))


class AnnotatedSource(FactSource):
    """A source in which the annotated triples have moved. `timeless` names the graphs that have no time."""

    def __init__(self, stated: FactSource, annotations: pl.DataFrame, timeless: pl.Series) -> None:
        for place in ("s", "o"):
            stated.require_joinable(annotations[place])
        self._stated, self._annotations = stated, annotations
        self._is_superseded = superseded(annotations, timeless)
        self._properties = set(annotations["p"].unique())
        self._moved = annotations.select(*PLACES, pl.col("graph").alias(GRAPH)).unique(maintain_order=True)
        self.is_live, self.has_costly_scans = stated.is_live, stated.has_costly_scans
        self.has_rows, self.has_lost_rows = stated.has_rows, stated.has_lost_rows
        self.size = stated.size

    def _may_have_moved(self, pattern: TriplePattern) -> bool:
        return pattern[1] is None or not self._properties.isdisjoint(pattern[1])

    def _moved_quads(self, pattern: TriplePattern) -> pl.DataFrame:
        places = zip(PLACES, pattern, strict=True)
        return self._moved.filter(True, *(pl.col(place).is_in(list(terms)) for place, terms in places if terms))

    def scan(self, pattern: TriplePattern, graphs: Graphs = None) -> pl.DataFrame:
        return self._after_moving(self._stated.scan(pattern, graphs), pattern)

    def scan_where(self, pattern: TriplePattern, graphs: Graphs, place: str, test: TermTest) -> pl.DataFrame:
        rows = self._after_moving(self._stated.scan_where(pattern, graphs, place, test), pattern)
        return rows_passing(rows, pattern, place, test) if self._may_have_moved(pattern) else rows

    def count(self, pattern: TriplePattern) -> int:
        return self._stated.count(pattern) + self._moved_quads(pattern).height

    def _after_moving(self, rows: pl.DataFrame, pattern: TriplePattern) -> pl.DataFrame:
        if not self._may_have_moved(pattern):
            return rows
        staying = as_quads(rows, pattern).filter(~self._is_superseded)
        return without_repeats([staying, self._moved_quads(pattern)]).select(*open_places(pattern), GRAPH)

    def statements(self, pattern: TriplePattern = ANY_TRIPLE, graphs: Graphs = None) -> pl.DataFrame:
        stated = self._stated.statements(pattern, graphs)
        if not self._may_have_moved(pattern):
            return stated
        moved = pl.concat([stated.clear(), self._moved_quads(pattern)], how="diagonal")
        return merged_statements([stated.filter(~self._is_superseded), moved])

    def table_rows_of(self, quads: pl.DataFrame) -> pl.DataFrame:
        return self._stated.table_rows_of(quads).filter(~self._is_superseded)

    def present(self, patterns: Sequence[TriplePattern]) -> list[bool]:
        stated = zip(patterns, self._stated.present(patterns), strict=True)
        return [is_stated or not self._moved_quads(pattern).is_empty() for pattern, is_stated in stated]

    def distinct(self, pattern: TriplePattern, places: Sequence[str], graphs: Graphs = None) -> pl.DataFrame:
        if graphs is None:
            moved = self._moved_quads(pattern).select(places).unique()
            return without_repeats([self._stated.distinct(pattern, places), moved])
        quads = as_quads(self.scan(pattern, graphs), pattern)
        return quads.filter(pl.col(GRAPH).fill_null(DEFAULT_GRAPH).is_in(list(graphs))).select(places).unique()

    def graph_names(self) -> pl.Series:
        return pl.concat([self._stated.graph_names(), self._annotations["graph"]]).unique(maintain_order=True)

    def outline(self) -> ForeignStore:
        return self._outline

    @cached_property
    def _outline(self) -> ForeignStore:
        moved = OxigraphSource(store_of(self._moved, self._moved[GRAPH].clear())).outline()
        return StoreUnion([_Without(self._stated.outline(), self._is_superseded, self._properties), moved])

    def require_joinable(self, terms: pl.Series) -> None:
        self._stated.require_joinable(terms)


class _Without:
    """An outline whose look-ups leave out the superseded quads, so that an annotated `owl:sameAs` is not timeless."""

    def __init__(self, store: ForeignStore, is_superseded: pl.Expr, properties: set[str]) -> None:
        self._store, self._is_superseded = store, is_superseded
        self._properties = set(parse_terms(list(properties)))

    def select(self, query: str) -> pl.DataFrame:
        return self._store.select(query)

    def quads_for_pattern(self, subject: Any, predicate: NamedNode | None, object: Any, /) -> Iterator[Quad]:
        quads = self._store.quads_for_pattern(subject, predicate, object)
        # Axioms hold in any graph, so only a look-up of a whole property can tell the difference.
        if predicate not in self._properties or subject is not None or object is not None:
            return quads
        found = list(quads)
        texts = [(*map(str, q.triple), None if q.graph_name == DefaultGraph() else str(q.graph_name)) for q in found]
        is_gone = pl.DataFrame(texts, dict.fromkeys(QUAD, pl.String), orient="row").select(self._is_superseded)
        return (quad for quad, gone in zip(found, is_gone.to_series(), strict=True) if not gone)

    def graph_names(self) -> pl.Series:
        return self._store.graph_names()
