"""The scans that hold every triple which a GRAPH pattern can match."""

from pyoxigraph import NamedNode, Variable

from owltemporal.rewriting.scans import TriplePattern
from owltemporal.sparql import algebra as a
from owltemporal.sparql.parser import parse_query
from owltemporal.sparql.traversal import walk


def graph_scans(pattern: str) -> tuple[list[TriplePattern], list[str] | None]:
    """For the pattern of a `Stated` plan: the triples to fetch, and its graph unless that is a variable."""
    nodes = list(walk(parse_query(f"SELECT * WHERE {pattern}", {}).body))
    (graph,) = (node.name for node in nodes if isinstance(node, a.Graph))
    triples = [node for node in nodes if isinstance(node, a.Triple)]
    if all(isinstance(triple.predicate, NamedNode | Variable) for triple in triples):
        return [(_fixed(t.subject), _fixed(t.predicate), _fixed(t.object)) for t in triples], _fixed(graph)
    # A path of length zero matches any node of the graph.
    return [(None, None, None)], _fixed(graph)


def _fixed(term: object) -> list[str] | None:
    return [str(term)] if isinstance(term, NamedNode) else None
