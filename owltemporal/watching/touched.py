"""Notes which graphs the changes to a knowledge base have touched, to tell whether the past is still the same."""

from dataclasses import dataclass

from pyoxigraph import DefaultGraph

from owltemporal.namespaces import RDF
from owltemporal.sources.owned.changes import Change

# Keeps a watch that nobody polls from growing with the stream.
_MOST_NAMES = 10_000


@dataclass(frozen=True)
class Touched:
    graphs: frozenset[str] = frozenset()
    timeless_names: frozenset[str] = frozenset()  # the classes and properties whose default-graph triples changed
    is_everything: bool = False

    def including(self, change: Change) -> "Touched":
        if self.is_everything:
            return self
        stores = (change.added, change.removed)
        graphs = self.graphs.union(str(graph) for store in stores for graph in store.named_graphs())
        timeless = (quad for store in stores for quad in store.quads_for_pattern(None, None, None, DefaultGraph()))
        names = self.timeless_names.union(str(q.object if q.predicate == RDF.type else q.predicate) for q in timeless)
        return Touched(graphs, names) if len(graphs) + len(names) <= _MOST_NAMES else Touched(is_everything=True)


class Journal:
    """A listener that does not refer to its watch, so that a watch that is dropped can be collected."""

    def __init__(self) -> None:
        self.touched = Touched()

    def __call__(self, change: Change) -> None:
        self.touched = self.touched.including(change)
