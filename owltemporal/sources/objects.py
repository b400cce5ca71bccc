"""Tells the objects of rdflib and owlready2 from other sources."""

from collections.abc import Iterator, Sequence

import rdflib

from owltemporal.sources.owlready_worlds import copy_world, world_of
from owltemporal.sources.rdflib_graphs import copy_graph


def with_copies(sources: Sequence[object], *, labels_taken: bool) -> Iterator[object]:
    """The sources, with a Copy in the place of each such object.

    Blank nodes are local to their rdflib store. Those of the first keep their labels, unless `labels_taken`.
    """
    stores: dict[int, int] = {}
    worlds: set[int] = set()
    for source in sources:
        if isinstance(source, rdflib.Graph):
            number = stores.setdefault(id(source.store), len(stores) + labels_taken)
            yield copy_graph(source, f"rdflib{number}-" if number else "")
        elif (world := world_of(source)) is None:
            yield source
        elif id(world) not in worlds:
            worlds.add(id(world))
            yield copy_world([other for other in sources if world_of(other) is world])
