"""The loaded sources: their triples, and when each graph holds."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl
from pyoxigraph import NamedNode, Store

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

    reread: Callable[[], "Dataset"] | None = field(default=None, repr=False)
    """Gives the dataset as it is now, if some store is foreign and so may have changed."""

    def select(self, query: str) -> pl.DataFrame:
        """A SPARQL SELECT as String columns of term text, null where unbound. Safe across threads."""
        return select(self.store, query)
