"""A change to a store: what goes and what comes, and how to take it back."""

from dataclasses import dataclass, field

from pyoxigraph import BlankNode, DefaultGraph, NamedNode, Quad, Store

from owltemporal.sources.owned.header import Header

GraphName = NamedNode | BlankNode

# A transaction is quicker for few quads, and a bulk load for many.
_MOST_IN_A_TRANSACTION = 20_000


@dataclass(eq=False)
class Change:
    """First `removed` goes, which holds all quads of the `dropped` graphs. Then `added` comes."""

    header: Header
    added: Store = field(default_factory=Store)
    removed: Store = field(default_factory=Store)
    dropped: set[GraphName] = field(default_factory=set)
    notices: tuple[str, ...] = ()

    def plan(self, store: Store) -> "Undo":
        """Leaves only what is new to the store in `added`, and notes how to take the change back."""
        undo = Undo(restored=self.removed)
        for graph in (DefaultGraph(), *self.added.named_graphs()):
            if not isinstance(graph, DefaultGraph) and (graph in self.dropped or not store.contains_named_graph(graph)):
                undo.new_graphs.append(graph)
                continue
            for quad in list(self.added.quads_for_pattern(None, None, None, graph)):
                if quad in store and quad not in self.removed:
                    self.added.remove(quad)
                else:
                    undo.new_quads.append(quad)
        return undo

    def apply(self, store: Store) -> None:
        for graph in self.dropped:
            store.remove_graph(graph)
        for quad in self.removed:
            if quad.graph_name not in self.dropped:
                store.remove(quad)
        copy_quads(self.added, store)


@dataclass(eq=False)
class Undo:
    restored: Store
    new_graphs: list[GraphName] = field(default_factory=list)
    new_quads: list[Quad] = field(default_factory=list)  # those of graphs that were there before

    def apply(self, store: Store) -> None:
        """It does no harm if the change was made only in part, or is taken back already."""
        for graph in self.new_graphs:
            store.remove_graph(graph)
        for quad in self.new_quads:
            store.remove(quad)
        copy_quads(self.restored, store)


def copy_quads(source: Store, target: Store) -> None:
    """Blank nodes stay the same."""
    (target.extend if len(source) <= _MOST_IN_A_TRANSACTION else target.bulk_extend)(source)
