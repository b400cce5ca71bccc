"""Repeated property paths, as properties that the reasoner derives like any chain."""

from pyoxigraph import NamedNode

from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import Edge, Kind, Predicate, named_property
from owltemporal.sparql import algebra as a


def may_be_empty(path: a.Path) -> bool:
    match path:
        case a.RepeatedPath(inner, modifier):
            return modifier != "+" or may_be_empty(inner)
        case a.InversePath(inner):
            return may_be_empty(inner)
        case a.SequencePath(steps):
            return all(map(may_be_empty, steps))
        case a.AlternativePath(options):
            return any(map(may_be_empty, options))
    return False


def path_edge(program: Program, path: a.Path, *, from_end: bool = False) -> Edge:
    """An edge for the matches of `path` that have one step or more.

    A repetition grows away from its start, or `from_end`, so that a known term there can be kept throughout.
    """
    match path:
        case NamedNode():
            return Edge(named_property(path))
        case a.InversePath(inner):
            return path_edge(program, inner, from_end=not from_end).inverse
        case a.RepeatedPath(inner, "?"):
            return path_edge(program, inner, from_end=from_end)
    predicate, is_new = program.helper(("path", path, from_end), 2)
    edge = Edge(predicate)
    if not is_new:
        return edge
    match path:
        case a.NegatedPath(excluded):
            program.include(Edge(Predicate(Kind.OTHER_EDGES, frozenset(excluded), 2)), edge)
            for other in program.derivable(2):
                if other.name not in excluded:
                    program.include(Edge(other), edge)
        case a.AlternativePath(options):
            for option in options:
                program.include(path_edge(program, option), edge)
        case a.RepeatedPath(inner):
            step = path_edge(program, inner)
            program.include(step, edge)
            program.chain([step, edge] if from_end else [edge, step], edge)
        case a.SequencePath(steps):
            halves = steps[: len(steps) // 2], steps[len(steps) // 2 :]
            first, second = (half[0] if len(half) == 1 else a.SequencePath(half) for half in halves)
            program.chain([path_edge(program, first), path_edge(program, second)], edge)
            for kept, skipped in ((first, second), (second, first)):
                if may_be_empty(skipped):
                    program.include(path_edge(program, kept), edge)
    return edge
