"""How large a query may be. Later stages recurse over its tree, and so does Oxigraph."""

from owltemporal.errors import LimitError
from owltemporal.sparql import algebra
from owltemporal.sparql.traversal import Node, children

MAX_CHARACTERS = 32_000_000
MAX_TOKENS = 2_000_000
MAX_IRI_CHARACTERS = 128_000_000  # of all distinct IRIs, with their prefixes spelled out
MAX_DEPTH = 100  # of brackets in the text, and of the tree
MAX_WINDOW_POINTS = 10**15
MAX_WINDOW_YEARS = 10_000


def check_depth(root: Node) -> None:
    """Brackets do not bound the depth of the tree, because chains of operators nest without them."""
    level: list[Node | algebra.Path] = [root]
    for _ in range(MAX_DEPTH + 3):  # the query itself, a basic pattern and its triples are free
        level = [child for node in level for child in _below(node)]
        if not level:
            return
    raise LimitError(
        f"The query nests more than {MAX_DEPTH} levels deep. Each OPTIONAL, MINUS, BIND, UNTIL, SINCE "
        "and arithmetic operator in a row adds a level; UNION, &&, || and VALUES do not."
    )


def _below(node: Node | algebra.Path) -> tuple[Node | algebra.Path, ...]:
    match node:
        case algebra.Triple(_, predicate):
            return (predicate,) if isinstance(predicate, _COMPOUND_PATHS) else ()
        case algebra.SequencePath(paths) | algebra.AlternativePath(paths):
            return paths
        case algebra.InversePath(path) | algebra.RepeatedPath(path):
            return (path,)
        case algebra.NegatedPath():
            return ()
    return children(node)


_COMPOUND_PATHS = (algebra.SequencePath, algebra.AlternativePath, algebra.InversePath, algebra.RepeatedPath)
