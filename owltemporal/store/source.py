"""One version of a durable store as a `FactSource`, and its outline, which is held in memory."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import Any

import polars as pl
from pyoxigraph import NamedNode, Quad, Store

from owltemporal.core.coded import coded
from owltemporal.core.terms import canonical, is_literal, parse_terms, select
from owltemporal.sources.annotations import find_annotations
from owltemporal.sources.fact_source import (
    ANY_TRIPLE,
    GRAPH,
    PLACES,
    STATEMENT,
    FactSource,
    Graphs,
    TermTest,
    TriplePattern,
    merged_statements,
    open_places,
    parse_quads,
)
from owltemporal.sources.outlining import (
    IS_OF_VOCABULARY,
    add_quads,
    are_of_vocabulary,
    described_nodes,
    is_of_vocabulary,
)
from owltemporal.sources.oxigraph import OxigraphSource
from owltemporal.sources.stores import ForeignStore, OxigraphStore
from owltemporal.sources.vocabulary import TIME
from owltemporal.store.changes import Change, among
from owltemporal.store.table import Table, is_in_graphs, is_one_of

_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread most evenly between two integers
_FEWEST_ROWS_CODED = 10_000
_ROWS_WORTH_A_SCAN = 100_000  # passing over these costs about as much as starting a scan
_FEWEST_DEAD_QUADS = 20_000  # that are worth reading the outline again


class TableSource(FactSource):
    """Its scans read the files of one version for good. The outline moves on with the store."""

    has_rows = True

    def __init__(self, table: Table, outline: "Outline", *, has_lost_rows: bool) -> None:
        self._table, self._outline, self.has_lost_rows = table, outline, has_lost_rows
        self.size = table.height

    def scan(self, pattern: TriplePattern, graphs: Graphs = None) -> pl.DataFrame:
        return self._scanned(self._matching(pattern, graphs), pattern)

    def scan_where(self, pattern: TriplePattern, graphs: Graphs, place: str, test: TermTest) -> pl.DataFrame:
        return self._scanned(self._matching(pattern, graphs).filter(test(pl.col(place))), pattern)

    def _scanned(self, quads: pl.LazyFrame, pattern: TriplePattern) -> pl.DataFrame:
        rows = self._table.collect(quads.select(*open_places(pattern), GRAPH))
        # In the order of subjects, the graph changes from row to row. Codes let each be dated just once.
        return rows.with_columns(coded(rows[GRAPH])) if rows.height > _FEWEST_ROWS_CODED else rows

    def count(self, pattern: TriplePattern) -> int:
        return int(self._table.collect(self._matching(pattern, None).select(pl.len())).item())

    def every_nth(self, pattern: TriplePattern, place: str, step: int) -> pl.Series:
        found = [pl.Series(place, dtype=pl.String)]
        for number, file in enumerate(self._table.files):  # one at a time, as all the terms may not fit in memory
            one = self._table.only([file])
            terms = one.collect(one.quads(*_conditions(pattern, None)).select(place)).to_series()
            # Files are often alike, so each starts at another place, or all would give the same few terms.
            first = int(number * _GOLDEN_RATIO % 1 * step)
            found.append(pl.Series(place, terms.gather_every(step, first).to_list(), pl.String))
        return pl.concat(found)

    def present(self, patterns: Sequence[TriplePattern]) -> list[bool]:
        if len(patterns) * _ROWS_WORTH_A_SCAN <= self.size:  # a scan of its own stops at the first match
            return [
                not self._table.collect(self._matching(one, None).select("p").head(1)).is_empty() for one in patterns
            ]
        # One scan answers all the patterns that fix the same places.
        by_places: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for number, pattern in enumerate(patterns):
            by_places[tuple(place for place, terms in zip(PLACES, pattern, strict=True) if terms)].append(number)
        found = [bool(self._table.files)] * len(patterns)
        for places, numbers in by_places.items():
            if places:
                asked = [[terms for terms in patterns[number] if terms] for number in numbers]
                tests = (is_one_of(place, {t for one in asked for t in one[n]}) for n, place in enumerate(places))
                there = set(self._table.collect(self._table.rows().filter(tests).select(places).unique()).rows())
                for number, terms in zip(numbers, asked, strict=True):
                    found[number] = not there.isdisjoint(product(*terms))
        return found

    def distinct(self, pattern: TriplePattern, places: Sequence[str], graphs: Graphs = None) -> pl.DataFrame:
        return self._table.collect(self._matching(pattern, graphs).select(places).unique())

    def graph_names(self) -> pl.Series:
        return self._outline.graph_names()

    def outline(self) -> ForeignStore:
        return self._outline

    def statements(self, pattern: TriplePattern = ANY_TRIPLE, graphs: Graphs = None) -> pl.DataFrame:
        rows = self._table.rows().filter(True, *_conditions(pattern, graphs)).select(STATEMENT.names())
        return merged_statements([self._table.collect(rows.unique())])

    def statements_of(self, quads: pl.DataFrame) -> pl.DataFrame:
        return merged_statements([self._table.records_of(quads).select(STATEMENT.names()).unique()])

    def sample(self, pattern: TriplePattern, most: int, graph: str | None = None) -> pl.DataFrame:
        is_wanted = pl.col(GRAPH).is_not_null() if graph is None else is_in_graphs([graph])
        return self._table.collect(self._matching(pattern, None).filter(is_wanted).head(most))

    def _matching(self, pattern: TriplePattern, graphs: Graphs) -> pl.LazyFrame:
        return self._table.quads(*_conditions(pattern, graphs))


def _conditions(pattern: TriplePattern, graphs: Graphs) -> list[pl.Expr]:
    tests = [is_one_of(place, terms) for place, terms in zip(PLACES, pattern, strict=True) if terms is not None]
    return tests if graphs is None else [*tests, is_in_graphs(graphs)]


class Outline:
    """The table's outline in Oxigraph, read when it is first needed and then kept up to date.

    It lists all named graphs, has every quad that `outlining` names, and has no quad that the table lacks.
    """

    def __init__(self, table: Table) -> None:
        self.start_again(table)

    def start_again(self, table: Table) -> None:
        self._table = table
        self._quads: Store | None = None
        self._described: set[str] = set()
        self._describing: set[str] = set()  # the other properties than the vocabulary's that they have
        self._by_subject: dict[object, dict[object, list[Quad]]] = {}
        self._dead_quads = self._living_quads = 0

    @property
    def quads(self) -> Store:
        if self._quads is None:
            table, store = self._table, Store()
            self._described, self._describing = set(), set()
            self._take_in(store, table.collect(table.quads(IS_OF_VOCABULARY)), table.graph_names())
            self._quads = store
        return self._quads

    def follow(self, table: Table, change: Change, added: pl.DataFrame) -> None:
        """Move on to the table that the change has led to. `added` are the quads that it has brought."""
        self._dead_quads += len(change.removed)
        is_mostly_dead = self._dead_quads > max(self._living_quads // 2, _FEWEST_DEAD_QUADS)  # Oxigraph frees none
        if self._quads is None or is_mostly_dead or not change.bulk_removed.is_empty():
            self.start_again(table)
            return
        self._table, self._by_subject = table, {}
        Change(change.header, removed=change.removed, dropped=change.dropped).apply(self._quads)
        self._described -= set(map(str, change.dropped))
        subjects = added["s"].unique()
        of_described = subjects.filter(subjects.is_in(pl.Series(list(self._described), dtype=pl.String).implode()))
        self._describe(self._quads, added.filter(pl.col("s").is_in(of_described.implode())))
        self._take_in(self._quads, added.filter(are_of_vocabulary(added)), added[GRAPH].unique().drop_nulls())

    def _take_in(self, store: Store, of_vocabulary: pl.DataFrame, graphs: pl.Series) -> None:
        table = self._table
        self._extend(store, of_vocabulary)
        for graph in parse_terms(graphs.to_list()):
            store.add_graph(graph)
        if new := {*graphs, *described_nodes(of_vocabulary)} - self._described:
            self._describe(store, table.collect(table.quads(is_one_of("s", new))))
            self._described |= new
        # Loading asks whether a property that describes graphs has any other use. One example tells.
        if self._describing:
            is_other = ~pl.col("s").is_in(self._names(store).implode())
            examples = (table.quads(pl.col("p") == name, is_other).head(1) for name in self._describing)
            self._extend(store, table.collect(pl.concat(examples)))

    def _describe(self, store: Store, quads: pl.DataFrame) -> None:
        if not quads.is_empty():
            quads = quads.filter(~IS_OF_VOCABULARY)
            self._describing.update(quads["p"].unique())
            self._extend(store, quads)

    def _extend(self, store: Store, quads: pl.DataFrame) -> None:
        add_quads(store, quads)
        self._living_quads += quads.height

    def widen_for_removal(self) -> None:
        """Take in the facts that a removal asks about: annotated triples, and those that point to a graph's times."""
        table, store = self._table, self.quads
        known = OxigraphSource(store).all_quads()
        is_of_time = pl.col("p").str.contains(TIME.base, literal=True)
        pointed = known.filter(~is_literal(pl.col("o")), is_of_time | is_one_of("s", self._described))["o"].unique()
        times = known.filter(is_of_time | pl.col("o").str.contains(TIME.base, literal=True))["s"]
        if len(nodes := pointed.filter(pointed.is_in(times.implode()))):
            self._extend(store, table.collect(table.quads(is_one_of("o", nodes))))
        annotated = find_annotations(self, described_nodes(known)).drop_nulls()
        if not annotated.is_empty():
            near = table.collect(table.quads(*(is_one_of(place, annotated[place].unique()) for place in "sp")))
            self._extend(store, among(near, annotated, PLACES))

    # As a `ForeignStore`

    def select(self, query: str) -> pl.DataFrame:
        return OxigraphStore(self.quads).select(query)

    def quads_for_pattern(self, subject: Any, predicate: NamedNode | None, object: Any, /) -> Iterator[Quad]:
        """The outline's quads. If it has none and facts might match, they are looked up in the table."""
        found = self.quads.quads_for_pattern(subject, predicate, object)
        if is_of_vocabulary(predicate, object):
            return found
        if (first := next(found, None)) is not None:
            return chain([first], found)
        if subject is None or predicate is None or object is None:
            return self._looked_up(subject, predicate, object)
        # Whole triples are asked for one subject after another, so one scan serves them all.
        if (predicate, object) not in self._by_subject:
            quads = self._by_subject[predicate, object] = defaultdict(list)
            for quad in self._looked_up(None, predicate, object):
                quads[quad.subject].append(quad)
        return iter(self._by_subject[predicate, object].get(subject, ()))

    def _looked_up(self, *triple: object) -> Iterator[Quad]:
        terms = zip(PLACES, triple, strict=True)
        tests = (is_one_of(place, canonical(pl.Series([str(term)]))) for place, term in terms if term is not None)
        return iter(parse_quads(self._table.collect(self._table.quads(*tests))))

    def graph_names(self) -> pl.Series:
        return self._names(self.quads)

    @staticmethod
    def _names(store: Store) -> pl.Series:
        return select(store, "SELECT ?graph { GRAPH ?graph {} }").to_series()
