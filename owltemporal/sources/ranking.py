"""The sources of graphs, and how `ot:preferredTo` ranks them.

The *source* of a graph is who says its triples: what its `ot:source` names, and else the graph itself. So one source
can have a graph for each time. `ot:preferredTo` ranks sources in pairs. It is transitive, and has no cycle.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from graphlib import CycleError, TopologicalSorter

import polars as pl

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OT
from owltemporal.core.terms import is_blank, is_iri
from owltemporal.core.text import counted, listing
from owltemporal.errors import InputError
from owltemporal.sources.graph_statements import GraphStatements

_LONGEST_CYCLE_SHOWN = 20


@dataclass(frozen=True)
class Ranking:
    """What the data says of its sources, in term text."""

    sources: Mapping[str, str] = field(default_factory=dict)  # by graph, for those that have an ot:source
    # For each ranked source, those that it is stated to be preferred to. A source comes after all of these.
    worse: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def source_of(self, graph: str) -> str:
        return self.sources.get(graph, graph)

    def sources_of(self, graphs: pl.Series) -> pl.Series:
        return graphs.replace(dict(self.sources)) if self.sources else graphs

    def agrees_with(self, other: "Ranking", graphs: Iterable[str]) -> bool:
        """Whether the two are sure to rank these graphs alike."""
        if self.worse != other.worse:
            return False
        return not self.worse or all(self.source_of(graph) == other.source_of(graph) for graph in graphs)

    def bit_sets(self, sources: Iterable[str]) -> dict[str, tuple[int, int]]:
        """For each of the sources, a bit of its own and the bits of those among them that it is preferred to.

        Sources that are not ranked share the lowest bit.
        """
        wanted = dict.fromkeys(sources)
        bits = {source: 2 << place for place, source in enumerate(filter(self.worse.__contains__, wanted))}
        below: dict[str, int] = {}
        for source, others in self.worse.items():
            below[source] = 0
            for other in others:
                below[source] |= below[other] | bits.get(other, 0)
        return {source: (bits.get(source, 1), below.get(source, 0)) for source in wanted}


def read_ranking(statements: GraphStatements) -> Ranking:
    """The ranking that the statements give. It raises InputError if they contradict each other."""
    stated = statements.own.filter(pl.col("property").is_in([str(OT.source), str(OT.preferredTo)]))
    if stated.is_empty():
        return Ranking()
    stated = stated.unique().sort("graph", "property", "term")
    for graph, name, term in stated.filter(~is_iri(pl.col("term")), ~is_blank(pl.col("term"))).head(1).rows():
        raise InputError(
            f"{statements.show(graph)} has the {statements.show(name)} {statements.show(term)}. "
            "Name a source with an IRI."
        )
    named, pairs = (stated.filter(property=str(name)).select("graph", "term") for name in (OT.source, OT.preferredTo))
    for graph in named.filter(pl.col("graph").is_duplicated())["graph"].head(1):
        raise InputError(f"There is more than one ot:source for {statements.show_graph(graph)}. Keep one.")
    sources = {graph: source for graph, source in named.rows() if graph != source}

    worse: dict[str, list[str]] = {}
    for better, other in pairs.rows():
        worse.setdefault(better, []).append(other)
        worse.setdefault(other, [])
    if graph := next(filter(sources.__contains__, worse), None):
        raise InputError(
            f"ot:preferredTo ranks {statements.show_graph(graph)}, which has the ot:source "
            f"{statements.show(sources[graph])}. Rank that source instead."
        )
    try:
        return Ranking(sources, {source: worse[source] for source in TopologicalSorter(worse).static_order()})
    except CycleError as error:
        cycle = [statements.show(source) for source in reversed(error.args[1])]
        if len(cycle) > _LONGEST_CYCLE_SHOWN:
            cycle[_LONGEST_CYCLE_SHOWN - 2 : -1] = ["…"]
        raise InputError(
            f"The ranking of sources has a cycle: {' ot:preferredTo '.join(cycle)}. Remove one of these triples."
        ) from None


def ranking_notices(ranking: Ranking, statements: GraphStatements) -> list[str]:
    """The notice on ranked names that are the source of no graph, as a misspelt name would be."""
    if not ranking.worse:
        return []
    unknown = sorted(ranking.worse.keys() - ranking.sources.values() - set(statements.graphs))
    if not unknown:
        return []
    names = listing([statements.show(name) for name in unknown[:3]], total=len(unknown))
    return [
        f"ot:preferredTo ranks {counted(len(unknown), 'source')} with no facts, {names}. "
        "A source is a graph, or what the ot:source of a graph names."
    ]
