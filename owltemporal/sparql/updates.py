"""SPARQL 1.1 Update, from text to a list of operations. `parse_update` is the way in.

All forms that name triples become a `Modify`. LOAD, SERVICE and the temporal forms are refused here, so no later stage
meets them. Section numbers are those of SPARQL 1.1 Update.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pyoxigraph import BlankNode, DefaultGraph, Literal, NamedNode, Variable

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.errors import InputError, UnsupportedError
from owltemporal.sparql import algebra as a
from owltemporal.sparql.parser import declare, parse_tree, reporting_mistakes
from owltemporal.sparql.patterns import PatternBuilder
from owltemporal.sparql.syntax import Branch, Mistake, check_depth, kind, parts, quote, tokens
from owltemporal.sparql.triples import TermBuilder, TripleBuilder

Graph = NamedNode | DefaultGraph
Using = tuple[tuple[NamedNode, ...], tuple[NamedNode, ...]]  # the graphs of USING, and of USING NAMED

_TEMPORAL = (a.Step, a.Sometime, a.Always, a.Until, a.At, a.Now, a.During, a.Not)
_UNREPEATABLE = frozenset({"NOW", "RAND", "UUID", "STRUUID", "SAMPLE", "GROUP_CONCAT"})


class QuadPattern(NamedTuple):
    subject: a.Term
    predicate: NamedNode | Variable
    object: a.Term
    graph: Graph | Variable

    @property
    def triple(self) -> a.Triple:
        return a.Triple(self.subject, self.predicate, self.object)


@dataclass(frozen=True)
class Modify:
    """DELETE and INSERT for each solution of a pattern (section 3.1.3). With no pattern there is one empty solution."""

    deleted: tuple[QuadPattern, ...] = ()
    inserted: tuple[QuadPattern, ...] = ()
    pattern: a.Pattern | None = None
    default_graphs: tuple[Graph, ...] = (DefaultGraph(),)  # whose merge the pattern reads
    named_graphs: tuple[NamedNode, ...] | None = None  # None is all
    base: str | None = None


@dataclass(frozen=True)
class Clear:
    """CLEAR or DROP, which are the same where empty graphs are not kept."""

    target: NamedNode | str  # or DEFAULT, NAMED or ALL
    silent: bool


@dataclass(frozen=True)
class Create:
    graph: NamedNode
    silent: bool


@dataclass(frozen=True)
class Transfer:
    kind: str  # ADD, COPY or MOVE
    source: Graph
    target: Graph
    silent: bool


Operation = Modify | Clear | Create | Transfer


def parse_update(
    text: str, prefixes: Mapping[str, str] | None = None, base: str | None = None, using: Using = ((), ())
) -> list[Operation]:
    """The operations of an update. `using` holds the graphs that a request of the SPARQL protocol names."""
    with reporting_mistakes(text) as text:
        tree, labels = parse_tree(text, "update")
        terms, operations = TermBuilder(prefixes or {}, base, labels, keeps_triple_terms=True), []
        builder = _Builder(terms, using)
        for node in tree.children:
            if node.data == "prologue":
                declare(node, terms)
            else:
                operations.append(builder.operation(node))
    return operations


def is_repeatable(operations: Sequence[Operation]) -> bool:
    """Whether the operations do the same each time on the same data, up to the labels of blank nodes."""
    patterns = (one.pattern for one in operations if isinstance(one, Modify) and one.pattern is not None)
    return not any(
        (isinstance(node, a.Call | a.Aggregate) and node.function in _UNREPEATABLE)
        or (isinstance(node, a.Select) and (node.limit is not None or node.offset > 0))
        for pattern in patterns
        for node in a.walk(pattern)
    )


class _Builder:
    """Builds the operations of one update."""

    def __init__(self, terms: TermBuilder, using: Using) -> None:
        self._terms, self._using = terms, using
        self._data_labels: set[str] = set()

    def operation(self, node: Branch) -> Operation:
        found, last = parts(node), node.children[-1]
        match node.data:
            case "load":
                raise UnsupportedError(
                    "LOAD is refused: an update opens no file and no address. Add the data itself, with INSERT DATA, "
                    "`add`, or the server's /graphs."
                )
            case "clear":
                target = last.children[0].upper() if kind(last) == "graph_set" else self._terms.iri(last)
                return Clear(target, "silent" in found)
            case "create":
                return Create(self._terms.iri(last), "silent" in found)
            case "transfer":
                source, to = (
                    self._terms.iri(g.children[0]) if g.children else DefaultGraph() for g in node.children[-2:]
                )
                return Transfer(node.children[0].children[0].upper(), source, to, "silent" in found)
            case "insert_data":
                self._claim_labels(last)
                return Modify(inserted=self._data(last, deleting=False))
            case "delete_data":
                return Modify(deleted=self._data(last, deleting=True))
            case "delete_where":
                quads = self._quads(last, DefaultGraph(), deleting=True)
                return self._modify(quads, (), a.Join(tuple(map(_as_pattern, quads))), None, None)
        graph = self._terms.iri(found["with_graph"].children[0]) if "with_graph" in found else None
        deleted, inserted = (
            self._quads(found[name].children[0], graph or DefaultGraph(), deleting=name == "deleted")
            if name in found
            else ()
            for name in ("deleted", "inserted")
        )
        return self._modify(deleted, inserted, self._pattern(last), graph, found.get("using"))

    def _modify(
        self,
        deleted: tuple[QuadPattern, ...],
        inserted: tuple[QuadPattern, ...],
        pattern: a.Pattern,
        graph: NamedNode | None,
        clauses: Branch | None,
    ) -> Modify:
        defaults, named = self._using
        if any(self._using) and (graph is not None or clauses is not None):
            raise InputError("The request names graphs to use, and so does WITH or USING. Leave one of them out.")
        if clauses is not None:
            defaults, named = (
                tuple(self._terms.iri(clause.children[0]) for clause in clauses.children if clause.data == name)
                for name in ("using_default", "using_named")
            )
        if defaults or named:
            return Modify(deleted, inserted, pattern, defaults, named, self._terms.base)
        return Modify(deleted, inserted, pattern, (graph or DefaultGraph(),), None, self._terms.base)

    def _pattern(self, group: Branch) -> a.Pattern:
        pattern = PatternBuilder(self._terms).group(group)
        check_depth(pattern)
        for node in a.walk(pattern):
            if isinstance(node, a.Service):
                raise UnsupportedError("SERVICE is refused: an update opens no address. Add that data first.")
            if isinstance(node, _TEMPORAL):
                raise UnsupportedError(
                    "An update matches the triples as they are stated, so its pattern cannot be temporal. Find the "
                    "snapshots by their time: `?g ot:time ?t GRAPH ?g { ... }`."
                )
        return pattern

    def _claim_labels(self, quads: Branch) -> None:
        """Two INSERT DATA cannot share a blank node (section 19.6 of SPARQL 1.1 Query)."""
        labels = [token for token in tokens(quads) if token.type == "BLANK_NODE"]
        for label in labels:
            if label.value in self._data_labels:
                raise Mistake(f"the blank node {quote(label)} is used in two operations", label, "Merge the two.")
        self._data_labels.update(label.value for label in labels)

    def _data(self, quads: Branch, *, deleting: bool) -> tuple[QuadPattern, ...]:
        for token in tokens(quads):
            if token.type == "VARIABLE":
                raise Mistake("DATA cannot hold a variable", token, "Leave out DATA, and bind the variable in WHERE.")
        found = self._quads(quads, DefaultGraph(), deleting=deleting)
        for quad in found:
            triple: a.Triple | a.Term = quad.triple
            while isinstance(triple, a.Triple | a.TripleTerm):
                if isinstance(triple.subject, Literal):
                    raise Mistake("a literal cannot be a subject", quads)
                if isinstance(triple.subject, a.TripleTerm):
                    raise Mistake("a triple term cannot be a subject", quads, "Write a reifier: << s p o >>.")
                triple = triple.object
        return found

    def _quads(self, quads: Branch, default: Graph, *, deleting: bool) -> tuple[QuadPattern, ...]:
        found = []
        for graph, block in self._blocks(quads, default):
            builder = TripleBuilder(self._terms, owners=None)
            builder.add(block)
            for triple in builder.triples:
                if deleting and any(isinstance(term, BlankNode) for term in a.terms_in(triple)):
                    raise Mistake("DELETE cannot name a blank node", block, "Match it with a variable.")
                assert isinstance(triple.predicate, NamedNode | Variable)
                found.append(QuadPattern(triple.subject, triple.predicate, triple.object, graph))
        return tuple(found)

    def _blocks(self, quads: Branch, default: Graph) -> Iterator[tuple[Graph | Variable, Branch]]:
        for part in quads.children:
            if part.data == "triples":
                yield default, part
            elif len(part.children) > 1:
                yield self._terms.variable_or_iri(part.children[0]), part.children[1]


def _as_pattern(quad: QuadPattern) -> a.Pattern:
    basic = a.Basic((quad.triple,))
    return basic if isinstance(quad.graph, DefaultGraph) else a.Graph(quad.graph, basic)
