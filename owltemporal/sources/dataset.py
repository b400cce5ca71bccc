"""The loaded sources: their triples, and when each graph holds."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl
from pyoxigraph import NamedNode, Store

from owltemporal.errors import UnsupportedError
from owltemporal.sources.mappings.origins import Origins
from owltemporal.sources.remote.store import RemoteStore
from owltemporal.sources.stores import Stores
from owltemporal.sources.term_tables import select
from owltemporal.sources.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Dataset:
    store: Store | Stores
    """All triples as stated, axioms and dating triples too."""

    timeline: Timeline

    graphs: pl.DataFrame
    """`graph`, `start`, `end` and `priority`, with one row for each time or period of a graph.

    `graph` is term text, and "" for the default graph. Both positions are included; open ends and
    timeless graphs reach -FOREVER and FOREVER. Empty snapshots and the default graph always have a row.
    """

    stated_times: pl.DataFrame
    """As `graphs`, with a row for each `stated_start` and `stated_end`: the times before a step moves them.

    Those are integers or microseconds since 1970, and null where they are open.
    """

    inputs: tuple[str, ...]
    """The files and folders that were read, imports too, as absolute paths; "-" for standard input."""

    prefixes: dict[str, str]
    notices: tuple[str, ...]
    missing_imports: tuple[str, ...]

    dating_properties: frozenset[NamedNode]
    """The properties whose triples serve only to date graphs here."""

    dated_by: str

    undated_hint: Callable[[], str] = field(repr=False)
    """Says how the data could be dated. It may read every triple, so it is only for error messages."""

    dated_with: tuple[NamedNode, ...] = ()
    """The properties that date graphs, in order of precedence; ot:time stands for ot:from and ot:to as well.

    There are none if names date the graphs.
    """

    stamps: pl.DataFrame | None = field(default=None, repr=False)
    """What dates each graph, as `stamps.py` describes it."""

    origins: Origins = field(default_factory=Origins, repr=False)

    reread: Callable[[], "Dataset"] | None = field(default=None, repr=False)
    """Gives the dataset as it is now, if some store is foreign and so may have changed."""

    @property
    def has_endpoint(self) -> bool:
        """If so, `store` shows only the endpoint's axioms and dating triples, and `select` reaches its facts."""
        return isinstance(self.store, Stores) and any(isinstance(m, RemoteStore) for m in self.store.members)

    def select(self, query: str, remotely: Callable[[RemoteStore], pl.DataFrame] | None = None) -> pl.DataFrame:
        """A SPARQL SELECT as String columns of term text, null where unbound. Safe across threads.

        Servers differ in what a query means, so `remotely` must get the same rows from an endpoint.
        """
        if remotely is None and self.has_endpoint:
            raise UnsupportedError("This cannot be done on an endpoint. Export its data, and load the file.")
        return self.store.select(query, remotely) if isinstance(self.store, Stores) else select(self.store, query)
