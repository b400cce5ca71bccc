"""Parquet files that are read in place: each scan maps just the columns and rows that it needs.

The *key* of a variable is the columns from which BINDs alone compute it. Rows with equal keys agree on the variable,
so mapping one row for each key tells which rows have a given subject, and which belong to a given graph. Polars then
pushes that filter into the files, whose statistics rule out whole groups of rows.

Mapping costs far more than reading, and one triple such as `?s a ?class` serves the scans of many classes. So the facts
of the latest scans are kept.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, partial
from itertools import accumulate
from threading import RLock
from typing import NamedTuple

import polars as pl
from pyoxigraph import BlankNode, Variable

from owltemporal.core.coded import decoded
from owltemporal.core.deadline import holding
from owltemporal.core.frames import put
from owltemporal.core.namespaces import RDF
from owltemporal.errors import UnsupportedError
from owltemporal.expressions.evaluator import is_volatile
from owltemporal.sources.columns import Block, ColumnOutline, ColumnSource
from owltemporal.sources.fact_source import (
    ANY_TRIPLE,
    DEFAULT_GRAPH,
    GRAPH,
    ROW,
    FactSource,
    Graphs,
    TermTest,
    TriplePattern,
)
from owltemporal.sources.mappings import mapping as m
from owltemporal.sources.mappings.stamping import label_of
from owltemporal.sources.mappings.templates import rows_behind
from owltemporal.sources.stores import ForeignStore
from owltemporal.sources.tables.parquet import FILE, ParquetStack
from owltemporal.sources.tables.table import RowNumbers, Table
from owltemporal.sparql import algebra as a

MapRows = Callable[[Table, Sequence[a.Triple], list[str] | None], list[Block]]
"""Maps some rows with some triples of the template. Given no list for its notices, it skips bad periods."""

_TERM = "#term"
MOST_ROWS_IN_PLACE = 2**32 - 2  # of one stack, as rows are numbered in 32 bits
_MOST_KEPT_FACTS = 500_000
_LEAST_WEIGHT = 10_000  # in facts, so that small scans do not pile up


class _Mapped(NamedTuple):
    """The facts that some triples of the template make of the rows with some keys."""

    triples: tuple[a.Triple, ...]
    keys: Sequence[pl.DataFrame]
    blocks: list[Block]

    def covers(self, triples: tuple[a.Triple, ...], keys: Sequence[pl.DataFrame]) -> bool:
        return triples == self.triples and all(any(map(own.equals, keys)) for own in self.keys)

    @property
    def weight(self) -> int:
        return max(sum(map(len, [*self.keys, *(block.columns for block in self.blocks)])), _LEAST_WEIGHT)


class ParquetSource(FactSource):
    """What one mapping makes of some files. Opening it finds the graphs, and reports rows whose time has no fact."""

    has_costly_scans = True
    has_rows = True

    def __init__(
        self,
        file: ParquetStack,
        mapping: m.MappingQuery,
        map_rows: MapRows,
        other_graphs: pl.Series,
        notices: list[str],
    ) -> None:
        self._file, self._mapping, self._map_rows, self._other_graphs = file, mapping, map_rows, other_graphs
        self._height = sum(file.heights)
        self._file_key = [FILE] if len(set(map(label_of, file.numbers.names))) > 1 else []  # as graphs then differ
        self.size = self._height * len(mapping.template)
        indexes = file.table().column_indexes(mapping.variables)
        self._headings = {name: file.headings[index] for name, index in indexes.items() if mapping.reads(name)}
        self._subjects: dict[tuple[a.Triple, ...], pl.DataFrame] = {}
        self._kept: list[_Mapped] = []  # the latest first; it is replaced and never changed, as threads share it
        self._turns: dict[tuple[a.Triple, ...], RLock] = {}  # or scans side by side would each map the same rows
        key = self._key([*mapping.times, *m.RANKS])
        if key is None or _makes_new_terms(mapping):
            reason = "its time, priority or source does not follow from columns by BINDs alone"
            raise UnsupportedError(
                f"The mapping {mapping.name} cannot read {file.name} in place: "
                f"{reason if key is None else 'it makes blank nodes or other terms that differ each time'}. "
                "Change that, or load without --in-place (in_place= in Python)."
            )
        key += self._file_key
        rows = self._first_rows(key, mapping.template)
        blocks = map_rows(file.table(rows), mapping.template, None)
        found = _terms_by_key(rows, key, blocks, GRAPH, file.numbers)
        # A time is on the timeline if any of its rows gives a fact.
        unsettled = found.filter(pl.col(_TERM).is_null())
        rows = rows.clear() if unsettled.is_empty() else self._rows(mapping.template, [unsettled])
        more = map_rows(file.table(rows), mapping.template, notices)
        self._graphs = (
            pl.concat([found, _terms_by_key(rows, key, more, GRAPH, file.numbers)]).drop_nulls(_TERM).unique()
        )
        self._examples = ColumnSource([*blocks, *more])
        self._stamps = [block for block in self._examples.blocks if ROW not in block.columns.columns]

    # Choosing the columns and rows

    def _key(self, names: Collection[str]) -> list[str] | None:
        """The headings of the key of these variables, or None if more than BINDs may bind them."""
        behind, body = set(names), self._mapping.body
        others: list[a.Pattern] = [] if body.values is None else [body.values]
        pattern, computed = body.pattern, set()
        while True:
            match pattern:
                case a.Bind(inner, variable, expression):
                    if variable.value in behind:
                        behind.update(m.names_in(expression))
                        computed.add(variable.value)
                    pattern = inner
                case a.Filter(inner) | a.Minus(inner):
                    pattern = inner
                case a.LeftJoin(inner, right):
                    pattern, others = inner, [*others, right]
                case a.Join((inner, *rest)):
                    pattern, others = inner, [*others, *rest]
                case _:
                    break
        nodes = [node for part in (pattern, *others) for node in a.walk(part)]
        rebound = {node.variable.value for node in nodes if isinstance(node, a.Bind)}
        matched = {name for part in (pattern, *others) for name in m.names_in(part)}
        if behind & (rebound | matched - (self._headings.keys() - computed)):
            return None
        return list(dict.fromkeys(heading for name, heading in self._headings.items() if name in behind))

    def _needed(self, triples: Sequence[a.Triple]) -> list[str]:
        """The headings of the columns that these triples of the template are made from."""
        stated = {name for triple in triples for name in m.names_in(triple)}
        needed = (name for name in self._headings if name in stated or not self._mapping.only_copies(name))
        return [*dict.fromkeys(self._headings[name] for name in needed), *self._file_key]

    def _first_rows(self, key: Sequence[str], triples: Sequence[a.Triple]) -> pl.DataFrame:
        def firsts(rows: pl.LazyFrame) -> pl.LazyFrame:
            return rows.group_by(pl.selectors.by_name(key)).first().sort(m.ROW) if key else rows.head(1)

        return self._file.read(self._needed(triples), firsts)

    def _rows(self, triples: Sequence[a.Triple], keys: Sequence[pl.DataFrame]) -> pl.DataFrame:
        """The rows that have one of the keys in each of these tables, and perhaps some others."""
        tests = [_is_among(column) for table in keys for column in table.drop(_TERM).get_columns()]
        is_none = any(table.is_empty() for table in keys)
        return self._file.read(
            self._needed(triples), lambda rows: rows.clear() if is_none else rows.filter(*tests) if tests else rows
        )

    def _keys_of_subjects(self, triples: tuple[a.Triple, ...], test: TermTest) -> Iterator[pl.DataFrame]:
        """The keys whose subject may pass the test. The triples have the same subject."""
        if isinstance(subject := triples[0].subject, Variable) and (key := self._key([subject.value])):
            if triples not in self._subjects:
                rows = self._first_rows(key, triples)
                blocks = self._map_rows(self._file.table(rows), triples, None)
                self._subjects[triples] = _terms_by_key(rows, key, blocks, "s", self._file.numbers)
            yield self._subjects[triples].filter(pl.col(_TERM).is_null() | test(pl.col(_TERM)))

    def _mapped(self, triples: Sequence[a.Triple], keys: Sequence[pl.DataFrame]) -> list[Block]:
        """At least the facts that these triples make of the rows that have one of the keys in each table.

        However many they are, they are kept until other rows are mapped. They take far less memory than mapping did.
        """
        if any(table.is_empty() for table in keys):
            return []
        self._file.check_unchanged()
        with holding(self._turns.setdefault(tuple(triples), RLock())):
            found = next((kept for kept in self._kept if kept.covers(tuple(triples), keys)), None)
            if found is None:
                self._drop_excess()
                rows = self._rows(triples, keys)
                blocks = self._map_rows(self._file.table(rows), triples, None) if rows.height else []
                found = _Mapped(tuple(triples), keys, [block for block in blocks if block.has_rows])
            self._kept = [found, *(kept for kept in self._kept if kept is not found)]
        return found.blocks

    def _drop_excess(self) -> None:
        fitting = [kept for kept in self._kept if kept.weight <= _MOST_KEPT_FACTS]
        totals = accumulate(kept.weight for kept in fitting)
        self._kept = [kept for kept, total in zip(fitting, totals, strict=True) if total <= _MOST_KEPT_FACTS]

    def _triples(self, pattern: TriplePattern) -> list[a.Triple]:
        """The triples of the template that can match."""
        _, properties, objects = pattern
        found = []
        for triple in self._mapping.template:
            terms = zip((triple.subject, triple.predicate), pattern, strict=False)
            if any(among is not None and not isinstance(t, Variable) and str(t) not in among for t, among in terms):
                continue
            if isinstance(triple.predicate, Variable) and properties and self._names[0].keys().isdisjoint(properties):
                continue
            if properties == [str(RDF.type)] and objects is not None and self._names[1].keys().isdisjoint(objects):
                continue
            found.append(triple)
        return found

    @cached_property
    def _names(self) -> tuple[Counter[str], Counter[str]]:
        """At least the properties and the classes that are used, each with about how many facts it has.

        Reading axioms asks for many that are not used. A triple that names its own counts once for each row.
        """
        properties, classes, varying = Counter[str](), Counter[str](), []
        for triple in self._mapping.template:
            is_typing = triple.predicate == RDF.type
            if isinstance(triple.predicate, Variable) or (is_typing and isinstance(triple.object, Variable)):
                varying.append(triple)
                continue
            properties[str(triple.predicate)] += self._height
            if is_typing:
                classes[str(triple.object)] += self._height
        for block in self._mapped(varying, []) if varying else ():
            properties.update(_counts(block, "p"))
            if (typing := block.matching((None, [str(RDF.type)], None))) is not None:
                classes.update(_counts(typing.in_text(), "o"))
        self._drop_excess()
        return properties, classes

    def _columns(self, pattern: TriplePattern, graphs: Graphs = None, test: TermTest | None = None) -> ColumnSource:
        """Columns that hold at least the matching quads whose subjects pass the test."""
        keys = [] if graphs is None else [self._graphs.filter(pl.col(_TERM).is_in(list(graphs)))]
        blocks, triples = list(self._stamps), self._triples(pattern)
        if (subjects := pattern[0]) is not None:
            test = partial(pl.Expr.is_in, other=list(subjects))
        if test is not None:
            for subject in dict.fromkeys(triple.subject for triple in triples):
                own = tuple(triple for triple in triples if triple.subject == subject)
                blocks += self._mapped(own, [*keys, *self._keys_of_subjects(own, test)])
        elif triples:
            blocks += self._mapped(triples, keys)
        return ColumnSource(blocks)

    # The protocol

    def scan(self, pattern: TriplePattern, graphs: Graphs = None) -> pl.DataFrame:
        return self._columns(pattern, graphs).scan(pattern, graphs)

    def scan_where(self, pattern: TriplePattern, graphs: Graphs, place: str, test: TermTest) -> pl.DataFrame:
        return self._columns(pattern, graphs, test if place == "s" else None).scan_where(pattern, graphs, place, test)

    def count(self, pattern: TriplePattern) -> int:
        _, properties, objects = pattern
        if properties is None:
            return self._height * len(self._triples(pattern))
        if properties == [str(RDF.type)] and objects is not None:
            return sum(self._names[1][name] for name in objects)
        return sum(self._names[0][name] for name in properties)

    def present(self, patterns: Sequence[TriplePattern]) -> list[bool]:
        seen = zip(patterns, self._examples.present(patterns), strict=True)
        return [is_seen or self._columns(pattern).present([pattern])[0] for pattern, is_seen in seen]

    def distinct(self, pattern: TriplePattern, places: Sequence[str], graphs: Graphs = None) -> pl.DataFrame:
        return self._columns(pattern, graphs).distinct(pattern, places, graphs)

    def graph_names(self) -> pl.Series:
        return self._examples.graph_names()

    def outline(self) -> ForeignStore:
        return self._outline

    @cached_property
    def _outline(self) -> ForeignStore:
        properties = {*self._names[0], *ColumnSource(self._stamps).distinct(ANY_TRIPLE, ["p"])["p"]}
        return ColumnOutline(self, pl.Series(sorted(properties), dtype=pl.String), self._other_graphs)

    def statements(self, pattern: TriplePattern = ANY_TRIPLE, graphs: Graphs = None) -> pl.DataFrame:
        return self._columns(pattern, graphs).statements(pattern, graphs)


def _counts(block: Block, place: str) -> dict[str, int]:
    """How many rows have each term at a place."""
    return dict(block.table([place]).to_series().value_counts().iter_rows())


def _makes_new_terms(mapping: m.MappingQuery) -> bool:
    has_blanks = any(isinstance(term, BlankNode) for t in mapping.template for term in (t.subject, t.object))
    calls = (node for node in a.walk(mapping.body) if isinstance(node, a.Call))
    return has_blanks or any(is_volatile(call) or call.function == "NOW" for call in calls)


def _terms_by_key(
    rows: pl.DataFrame, key: Sequence[str], blocks: Sequence[Block], place: str, numbers: RowNumbers
) -> pl.DataFrame:
    """The keys of the rows, each with the term that its facts have at a place, or with null if it gives no fact."""
    facts = [decoded(put(b.table([ROW, place]), rows_behind(b, numbers))) for b in blocks if ROW in b.columns.columns]
    terms = pl.concat([pl.DataFrame(schema={ROW: pl.UInt32, place: pl.String}), *facts])
    terms = terms.select(pl.col(ROW).alias(m.ROW), pl.col(place).fill_null(DEFAULT_GRAPH).alias(_TERM)).unique()
    return rows.join(terms, on=m.ROW, how="left").select(pl.selectors.by_name(*key, _TERM))


def _is_among(values: pl.Series) -> pl.Expr:
    """Whether the column of this name has one of the values, in a form that a file's statistics can refute."""
    column, given = pl.selectors.by_name(values.name).as_expr(), values.drop_nulls().unique()
    is_given = column.is_in(given.implode()) if len(given) else pl.lit(False)
    if len(given) and (values.dtype.is_integer() or values.dtype in (pl.Date, pl.Datetime)):
        ends = given.sort()
        is_given &= column.is_between(pl.lit(ends.head(1)).first(), pl.lit(ends.tail(1)).first())
    return is_given | column.is_null() if values.has_nulls() else is_given
