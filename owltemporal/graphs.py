"""Searches in directed graphs that are given by a successor function. None of them recurses."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def reachable(starts: Iterable[Node], successors: Callable[[Node], Iterable[Node]]) -> dict[Node, None]:
    """The nodes that `starts` lead to, themselves included, nearest first."""
    found = dict.fromkeys(starts)
    queue = list(found)
    for node in queue:
        for successor in successors(node):
            if successor not in found:
                found[successor] = None
                queue.append(successor)
    return found


def components(starts: Iterable[Node], successors: Callable[[Node], Iterable[Node]]) -> Iterator[list[Node]]:
    """Tarjan's strongly connected components, each after all those that it leads to."""
    lowest: dict[Node, int] = {}
    finished: set[Node] = set()
    unplaced: list[Node] = []
    for start in starts:
        if start in lowest:
            continue
        lowest[start] = 0
        unplaced.append(start)
        path = [(start, 0, iter(successors(start)))]
        while path:
            node, place, remaining = path[-1]
            for successor in remaining:
                if successor not in lowest:
                    lowest[successor] = len(unplaced)
                    path.append((successor, len(unplaced), iter(successors(successor))))
                    unplaced.append(successor)
                    break
                if successor not in finished:
                    lowest[node] = min(lowest[node], lowest[successor])
            else:
                path.pop()
                if lowest[node] == place:
                    component = unplaced[place:]
                    del unplaced[place:]
                    finished.update(component)
                    yield component
                else:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[node])
