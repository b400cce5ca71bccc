"""Quads that are held in columns, as the facts of mapped tables are.

A `Block` has the quads that one triple of a mapping's template makes of one table, and a `ColumnSource` is a list of
blocks. Neither ever changes. Columns are coded (see `core/coded.py`), so a test of terms runs once for each distinct
one. To read a part of the data, such as the subjects of some hash, make a source of what `Block.where` leaves.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property, partial
from typing import Any

import polars as pl
from pyoxigraph import DefaultGraph, Literal, NamedNode, Quad, Store

from owltemporal.core.coded import coded, decoded, distinct_texts, is_coded, per_distinct, unique_rows
from owltemporal.core.deadline import check_time
from owltemporal.core.frames import filtered, frame, put
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OT
from owltemporal.core.terms import as_floats, as_texts, canonical, is_in_namespace
from owltemporal.sources.fact_source import (
    ANY_TRIPLE,
    DEFAULT_GRAPH,
    GRAPH,
    INPUT,
    QUAD,
    ROW,
    STATEMENT,
    FactSource,
    Graphs,
    TermTest,
    TriplePattern,
    as_quads,
    merged_statements,
    open_places,
    parse_quads,
    passing,
)
from owltemporal.sources.stores import ForeignStore, extend_in_parts, stacked_terms
from owltemporal.sources.vocabulary import ANNOTATION_LINKS, TIME

_QUADS_PARSED_AT_ONCE = 10_000
_QUADS_COPIED_AT_ONCE = 500_000
_SMALL_BLOCK = 100_000  # rows
_MOST_SMALL_BLOCKS = 32
_NO_TERMS = pl.Series(dtype=pl.String)


@dataclass(frozen=True, eq=False)
class Block:
    """Statements in columns. The same quad may stand in several rows."""

    columns: pl.DataFrame
    """The places that vary and the graph, in canonical term text. The quads of a table also have ROW.

    Objects may be floats instead (see `core/terms.py`), where so many differ that their text would cost much.
    """

    constants: Mapping[str, str] = field(default_factory=dict)
    """The term at each other place. INPUT, where it is known, is among these or among the columns."""

    _terms: dict[str, pl.Series] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, quads: pl.DataFrame) -> "Block":
        """The block of a table with the String columns QUAD, or with those of STATEMENT."""
        return cls(frame(column if column.name == ROW else coded(column) for column in quads.get_columns()))

    @property
    def has_floats(self) -> bool:
        return "o" not in self.constants and self.columns["o"].dtype == pl.Float64

    @property
    def has_rows(self) -> bool:
        return ROW in self.columns.columns

    @property
    def has_inputs(self) -> bool:
        return INPUT in self.constants or INPUT in self.columns.columns

    def in_text(self) -> "Block":
        """The block with term text in place of floats."""
        return replace(self, columns=put(self.columns, coded(as_texts(self.columns["o"])))) if self.has_floats else self

    def terms(self, place: str) -> pl.Series:
        """The distinct terms at a place, or the graphs."""
        if place not in self._terms:
            if place in self.constants:
                found = pl.Series([self.constants[place]])
            else:
                column = self.columns[place]
                found = distinct_texts(column) if is_coded(column) else as_texts(column.unique(maintain_order=True))
            self._terms[place] = found.alias(place)
        return self._terms[place]

    def where(self, place: str, test: Callable[[pl.Series], pl.Series]) -> "Block | None":
        """The rows whose term passes the test, or None if there is none. The default graph is DEFAULT_GRAPH to it."""
        if place == "o" and self.has_floats:
            return self.in_text().where(place, test)
        terms = self.terms(place)
        passes = test(terms.fill_null(DEFAULT_GRAPH) if terms.has_nulls() else terms)
        if not passes.any() or passes.all():
            return self if passes.any() else None
        kept = per_distinct(self.columns[place], lambda terms: test(terms.fill_null(DEFAULT_GRAPH)))
        return replace(self, columns=filtered(self.columns, kept))

    def matching(self, pattern: TriplePattern, graphs: Graphs = None) -> "Block | None":
        wanted = {name: terms for name, terms in zip(QUAD, (*pattern, graphs), strict=True) if terms is not None}
        if any(name in wanted and term not in wanted[name] for name, term in self.constants.items()):
            return None
        block: Block | None = self
        for name, terms in wanted.items():
            if block is not None and name not in self.constants:
                block = (
                    block._with_floats(terms)
                    if name == "o" and self.has_floats
                    else block.where(name, _is_among(terms))
                )
        return block

    def _with_floats(self, terms: Sequence[str]) -> "Block | None":
        floats = as_floats(pl.Series(terms, dtype=pl.String)).drop_nulls()
        kept = self.columns.filter(pl.col("o").is_in(floats.implode())) if len(floats) else self.columns.clear()
        return replace(self, columns=kept) if kept.height else None

    def table(self, names: Iterable[str]) -> pl.DataFrame:
        """Some of the columns and constants, all as columns."""
        height = self.columns.height
        return frame(
            coded(self.terms(name)).new_from_index(0, height) if name in self.constants else self.columns[name]
            for name in names
        )

    def copy_to(self, store: Store) -> None:
        for quads in self.in_text().table(QUAD).iter_slices(_QUADS_COPIED_AT_ONCE):
            # A bulk load would rename blank nodes, and so cut them off from the sources.
            extend_in_parts(store, parse_quads(decoded(quads)))

    def statements(self) -> pl.DataFrame:
        """The rows in the columns of STATEMENT, coded."""
        known = self.in_text().table(
            name for name in STATEMENT if name in self.constants or name in self.columns.columns
        )
        unknown = (pl.lit(None, dtype).alias(name) for name, dtype in STATEMENT.items() if name not in known.columns)
        return known.with_columns(unknown).select(STATEMENT.names())

    def renamed(self, place: str, new_names: Mapping[str, str]) -> "Block":
        """The block with other names for some of its graphs or inputs."""
        if (name := self.constants.get(place)) is not None:
            return replace(self, constants={**self.constants, place: new_names.get(name, name)})
        names = per_distinct(self.columns[place], lambda names: names.replace(new_names))
        return replace(self, columns=put(self.columns, names))


def _is_among(terms: Sequence[str] | pl.Series) -> Callable[[pl.Series], pl.Series]:
    if len(terms) == 1:
        return lambda texts: texts == terms[0]
    among = pl.Series(terms, dtype=pl.String).implode()
    return lambda texts: texts.is_in(among)


class ColumnSource(FactSource):
    """The quads of some blocks. `other_graphs` are those of other sources, which these quads may date."""

    def __init__(self, blocks: Iterable[Block | None] = (), other_graphs: pl.Series = _NO_TERMS) -> None:
        self.blocks = tuple(block for block in blocks if block is not None and block.columns.height)
        self._other_graphs = other_graphs
        self.has_rows = any(block.has_rows for block in self.blocks)
        self.size = sum(block.columns.height for block in self.blocks)

    def _matching(self, pattern: TriplePattern, graphs: Graphs = None) -> Iterator[Block]:
        for block in self.blocks:
            check_time()
            if (found := block.matching(pattern, graphs)) is not None:
                yield found

    def scan(self, pattern: TriplePattern, graphs: Graphs = None) -> pl.DataFrame:
        names = [*open_places(pattern), GRAPH]
        tables = [block.table(names) for block in self._matching(pattern, graphs)]
        if not tables:
            return frame(_NO_TERMS.alias(name) for name in names)
        return unique_rows(stacked_terms(tables), [name for name in ("s", GRAPH) if name in names])

    def scan_where(self, pattern: TriplePattern, graphs: Graphs, place: str, test: TermTest) -> pl.DataFrame:
        blocks = (block.where(place, partial(passing, test=test)) for block in self._matching(pattern, graphs))
        return ColumnSource(blocks).scan(pattern)

    def count(self, pattern: TriplePattern) -> int:
        return sum(block.columns.height for block in self._matching(pattern))

    def present(self, patterns: Sequence[TriplePattern]) -> list[bool]:
        return [any(self._matching(pattern)) for pattern in patterns]

    def distinct(self, pattern: TriplePattern, places: Sequence[str], graphs: Graphs = None) -> pl.DataFrame:
        found = [pl.DataFrame(schema=dict.fromkeys(places, pl.String))]
        for block in self._matching(pattern, graphs):
            varying = [place for place in places if place not in block.constants] or places[:1]
            rows = block.terms(varying[0]).to_frame() if len(varying) == 1 else block.table(varying).unique()
            constants = {place: pl.lit(term) for place, term in block.constants.items()}
            found.append(frame(map(as_texts, rows.get_columns())).with_columns(**constants).select(places))
        return pl.concat(found).unique(maintain_order=True)

    def graph_names(self) -> pl.Series:
        return self._graph_names

    @cached_property
    def _graph_names(self) -> pl.Series:
        names = pl.concat([_NO_TERMS.alias(GRAPH), *(block.terms(GRAPH) for block in self.blocks)])
        return names.drop_nulls().unique(maintain_order=True).alias("graph")

    def outline(self) -> ForeignStore:
        return self._outline

    @cached_property
    def _outline(self) -> ForeignStore:
        return ColumnOutline(self, self.distinct(ANY_TRIPLE, ["p"]).to_series(), self._other_graphs)

    def statements(self, pattern: TriplePattern = ANY_TRIPLE, graphs: Graphs = None) -> pl.DataFrame:
        return _statements(self._matching(pattern, graphs))

    def statements_of(self, quads: pl.DataFrame) -> pl.DataFrame:
        s, p, o, graphs = (quads[name].fill_null(DEFAULT_GRAPH).unique().to_list() for name in QUAD)
        return self.statements((s, p, o), graphs).join(quads, on=QUAD, how="semi", nulls_equal=True)

    def sample(self, pattern: TriplePattern, most: int, graph: str | None = None) -> pl.DataFrame:
        blocks = self._matching(pattern, self.graph_names().to_list() if graph is None else [graph])
        quads = [as_quads(block.table(QUAD).unique(maintain_order=True).head(most), ANY_TRIPLE) for block in blocks]
        return pl.concat([STATEMENT.to_frame().select(QUAD), *quads]).unique(maintain_order=True).head(most)

    def __add__(self, other: "ColumnSource") -> "ColumnSource":
        """The quads of both. Small blocks are merged once they are many, since each call looks at every block."""
        if not other.blocks:
            return self
        blocks = [*self.blocks, *other.blocks]
        if len(small := [block for block in blocks if block.columns.height < _SMALL_BLOCK]) > _MOST_SMALL_BLOCKS:
            merged = Block.of(pl.concat(decoded(block.statements()) for block in small))
            blocks = [*(block for block in blocks if block not in small), merged]
        return ColumnSource(blocks, pl.concat([self._other_graphs.alias(""), other._other_graphs.alias("")]).unique())

    def beside(self, graphs: Sequence[str]) -> "ColumnSource":
        """The source with these among its `other_graphs`, as far as it says anything of them."""
        if not graphs or not len(described := self.distinct((graphs, None, None), ["s"]).to_series()):
            return self
        return ColumnSource(self.blocks, pl.concat([self._other_graphs.alias("s"), described]).unique())

    def without(self, quads: pl.DataFrame) -> "ColumnSource":
        """The source without these quads, which are in the String columns QUAD."""
        if quads.is_empty():
            return self
        s, p, o, graphs = (quads[name].fill_null(DEFAULT_GRAPH).unique().to_list() for name in QUAD)
        blocks = []
        for block in self.blocks:
            if near := replace(block, columns=block.columns.with_row_index("number")).matching((s, p, o), graphs):
                candidates = decoded(near.in_text().table([*QUAD, "number"]))
                gone = candidates.join(quads, on=QUAD, how="semi", nulls_equal=True)["number"]
                is_kept = pl.repeat(True, block.columns.height, eager=True).scatter(gone, False)
                block = replace(block, columns=filtered(block.columns, is_kept))
            blocks.append(block)
        return ColumnSource(blocks, self._other_graphs)


def _is_read_by_dating(properties: pl.Series) -> pl.Series:
    """Whether the triples of each property may date a graph or an annotation, whatever their subjects are."""
    return is_in_namespace(properties, OT.base, TIME.base) | properties.is_in(list(map(str, ANNOTATION_LINKS)))


def _statements(blocks: Iterable[Block]) -> pl.DataFrame:
    found = pl.concat([STATEMENT.to_frame(), *(decoded(block.statements()) for block in blocks)])
    return merged_statements([found.unique(maintain_order=True)])


def matching_quads(source: FactSource, subject: Any, predicate: Any, object: Any, graph: Any = None) -> Iterator[Quad]:
    """As pyoxigraph's `quads_for_pattern`, for a source whose scans keep to the graphs that are asked for."""
    s, p, o = (None if term is None else [str(term)] for term in (subject, predicate, object))
    pattern = (s, p, canonical(pl.Series(o)).to_list() if isinstance(object, Literal) else o)
    graphs = None if graph is None else [DEFAULT_GRAPH if isinstance(graph, DefaultGraph) else str(graph)]
    for rows in source.scan(pattern, graphs).iter_slices(_QUADS_PARSED_AT_ONCE):
        yield from parse_quads(as_quads(rows, pattern))


class ColumnOutline:
    """The outline of a source that has no SPARQL of its own.

    Look-ups, by which axioms are read, scan the source. Queries, by which graphs are dated, see only those of its
    `properties` that dating reads, or that describe one of the `other_graphs`.
    """

    def __init__(self, source: FactSource, properties: pl.Series, other_graphs: pl.Series) -> None:
        self._source, self._properties = source, set(properties)
        wanted = set(properties.filter(_is_read_by_dating(properties)))
        if len(other_graphs):
            wanted.update(source.distinct((other_graphs.to_list(), None, None), ["p"])["p"])
        self._store = source.excerpt([(None, [name], None) for name in sorted(wanted)])

    def select(self, query: str) -> pl.DataFrame:
        return self._store.select(query)

    def quads_for_pattern(self, subject: Any, predicate: NamedNode | None, object: Any, /) -> Iterator[Quad]:
        if predicate is not None and str(predicate) not in self._properties:
            return iter(())
        return matching_quads(self._source, subject, predicate, object)

    def graph_names(self) -> pl.Series:
        return self._source.graph_names()
