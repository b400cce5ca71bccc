"""Read access to Oxigraph stores, one at a time or several as one, and ways to fill one that can be stopped.

Dating, imports, mappings and the ontology reader all read through this interface. The engine does not: it reads facts
through a `FactSource`, whose outline is one of these stores.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, Protocol

import polars as pl
from pyoxigraph import BlankNode, Literal, NamedNode, Quad, RdfFormat, Store, Triple

from owltemporal.core.coded import stacked
from owltemporal.core.deadline import check_time, wait_for
from owltemporal.core.frames import put
from owltemporal.core.terms import as_texts, is_iri, select
from owltemporal.errors import InputError
from owltemporal.sources.archives import Opener, stream_of

_Subject = NamedNode | BlankNode | Triple | None
_Object = NamedNode | BlankNode | Literal | Triple | None

_QUADS_IN_A_PART = 40_000  # about half a second's work on disk
_MOST_IN_A_TINY_STORE = 100
_BRIEF_LOAD = 100_000  # bytes
# Oxigraph reads a path fastest, but then to its end, even if the call has been stopped.
_LARGEST_LOAD_BY_PATH = 256 * 2**20


class ForeignStore(Protocol):
    """Quads that can be queried, and not changed."""

    def select(self, query: str) -> pl.DataFrame:
        """The answer to a SPARQL SELECT, as columns of term text with null where unbound. It is safe across threads."""

    def quads_for_pattern(self, subject: _Subject, predicate: NamedNode | None, object: _Object, /) -> Iterator[Quad]:
        """The matching quads of all graphs."""

    def graph_names(self) -> pl.Series:
        """The names of the named graphs, as term text."""


class OxigraphStore:
    """A pyoxigraph store, of which only the methods that read are within reach."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def select(self, query: str, convert: Callable[[pl.DataFrame], pl.DataFrame] = lambda rows: rows) -> pl.DataFrame:
        return select(self._store, query, is_brief=self._is_tiny, convert=convert)

    @cached_property
    def _is_tiny(self) -> bool:
        """Whether a scan takes no longer than handing it to another thread would. `len` would walk the whole store."""
        return isinstance(self._store, Store) and next(islice(self._store, _MOST_IN_A_TINY_STORE, None), None) is None

    def quads_for_pattern(self, subject: _Subject, predicate: NamedNode | None, object: _Object, /) -> Iterator[Quad]:
        return self._store.quads_for_pattern(subject, predicate, object)

    def graph_names(self) -> pl.Series:
        return self.select("SELECT ?graph { GRAPH ?graph {} }").to_series()


class LiveStore(OxigraphStore):
    """A user's own pyoxigraph store, which may be changed, or lose its files, between two calls."""

    _is_tiny = False

    def quads_for_pattern(self, subject: _Subject, predicate: NamedNode | None, object: _Object, /) -> Iterator[Quad]:
        try:
            yield from super().quads_for_pattern(subject, predicate, object)
        except (OSError, RuntimeError) as error:
            raise InputError(f"Cannot read the pyoxigraph store: {error}. Open it again, and load that.") from error

    def graph_names(self) -> pl.Series:
        # Oxigraph goes on listing a graph after its last triple is removed.
        query = "SELECT ?graph { GRAPH ?graph {} FILTER EXISTS { GRAPH ?graph { ?s ?p ?o } } }"
        return self.select(query).to_series()


class StoreUnion:
    """The union of several stores. It lists their graphs once, so it serves only while they stay the same.

    Each store answers a query on its own, so the triples of one solution must all stand in one of them. That holds for
    a single triple pattern, and inside any graph that is not among the `shared_graphs`.
    """

    def __init__(self, members: Sequence[ForeignStore]) -> None:
        self._members = members

    def select(self, query: str) -> pl.DataFrame:
        return without_repeats([member.select(query) for member in self._members])

    def quads_for_pattern(self, subject: _Subject, predicate: NamedNode | None, object: _Object, /) -> Iterator[Quad]:
        return chain.from_iterable(member.quads_for_pattern(subject, predicate, object) for member in self._members)

    def graph_names(self) -> pl.Series:
        return self._graph_names.unique(maintain_order=True)

    @property
    def shared_graphs(self) -> pl.Series:
        """The named graphs that have triples in more than one store."""
        return self._graph_names.filter(self._graph_names.is_duplicated()).unique().sort()

    @cached_property
    def _graph_names(self) -> pl.Series:
        return pl.concat([member.graph_names().alias("graph") for member in self._members])

    def about(self, subjects: pl.Series, pattern: str, selected: str) -> pl.DataFrame:
        """Solutions of a pattern for those `?subject`s that are IRIs, which one store may list and another describe."""
        values = f"VALUES ?subject {{ {' '.join(subjects.filter(is_iri(subjects)).unique())} }}"
        return self.select(f"SELECT DISTINCT {selected} {{ {values} LATERAL {{ {pattern} }} }}")


def without_repeats(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The rows of tables of term text, less those that an earlier table has. Repeats within one table stay."""
    rows, *others = tables
    for more in others:
        if rows.is_empty():
            rows = more
        elif rows.width and not more.is_empty():
            both = stacked_terms([rows, more])
            rows, more = both.head(rows.height), both.tail(more.height)
            earlier = rows if rows.height <= more.height else rows.join(more, rows.columns, "semi", nulls_equal=True)
            rows = pl.concat([rows, more.join(earlier, rows.columns, "anti", nulls_equal=True)])
    return rows


def stacked_terms(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The rows of scans with the same columns. Floats stay floats only if all the objects are."""
    if len({table.schema.get("o") == pl.Float64 for table in tables}) > 1:
        tables = [put(one, as_texts(one["o"])) if one["o"].dtype == pl.Float64 else one for one in tables]
    return stacked(tables)


def default_graph_repeats_named(store: ForeignStore) -> bool:
    """Whether the named graphs have triples, and the default graph has every one of them too."""

    def matches(pattern: str) -> bool:
        return not store.select(f"SELECT ?g {{ {pattern} }} LIMIT 1").is_empty()

    named = "GRAPH ?g { ?s ?p ?o }"
    return not matches(f"{named} FILTER NOT EXISTS {{ ?s ?p ?o }}") and matches(named)


# Filling a store


def extend_in_parts(store: Store, quads: Iterable[Quad]) -> None:
    """As `Store.bulk_extend`, which holds the interpreter's lock and so has to be cut up."""
    quads = iter(quads)
    for first in quads:
        check_time()
        store.bulk_extend(chain([first], islice(quads, _QUADS_IN_A_PART - 1)))


def bulk_load(store: Store, text: bytes | Path | Opener, format: RdfFormat, **options: Any) -> None:
    """As `Store.bulk_load`. After a stop the store may go on filling, so it must then be dropped."""
    load = partial(store.bulk_load, format=format, **options)

    def load_piece_by_piece() -> None:
        with stream_of(text) as stream:
            load(input=_CheckedReader(stream))  # type: ignore[arg-type]

    if isinstance(text, Path) and text.stat().st_size <= _LARGEST_LOAD_BY_PATH:
        wait_for(partial(load, path=text))
    elif isinstance(text, bytes) and len(text) <= _BRIEF_LOAD:
        load(input=text)
    else:
        wait_for(load_piece_by_piece)


class _CheckedReader:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def read(self, size: int) -> bytes:
        check_time()
        return self._stream.read(size)
