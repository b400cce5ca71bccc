"""Patterns with triple terms (RDF 1.2), rewritten into the algebra of SPARQL 1.1.

To the stages after parsing, a triple term is a value like any other. A pattern matches it with a variable of its own,
and takes it apart with functions. So `?r rdf:reifies <<( ?s :p ?o )>>` becomes

    { SELECT ?r ?s ?o { ?r rdf:reifies ?t  FILTER(isTRIPLE(?t))  FILTER(sameTerm(PREDICATE(?t), :p))
                        BIND(SUBJECT(?t) AS ?s)  BIND(OBJECT(?t) AS ?o) } }

Each such triple is taken apart before it meets the others, so that they join on its parts.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import pyoxigraph
from pyoxigraph import BlankNode, Literal, Variable

from owltemporal.sparql import algebra as a

_PARTS = ("SUBJECT", "PREDICATE", "OBJECT")
_FUNCTIONS = frozenset({*_PARTS, "TRIPLE", "ISTRIPLE", "LANGDIR", "HASLANG", "HASLANGDIR", "STRLANGDIR"})


def without_triple_terms(triples: Sequence[a.Triple], fresh: Callable[[], Variable]) -> a.Pattern:
    """The pattern that matches the triples, and has no triple term. `fresh` gives variables that are not in use."""
    nested = [triple for triple in triples if has_triple_term(triple)]
    if not nested:
        return a.Basic(tuple(triples))
    # These blank nodes join several patterns, which only a variable can.
    shared = {term for triple in nested for term in a.terms_in(triple) if isinstance(term, BlankNode)}
    variables: defaultdict[BlankNode, Variable] = defaultdict(fresh)

    def named(term: Any) -> Any:
        if isinstance(term, a.Triple | a.TripleTerm):
            return type(term)(named(term.subject), named(term.predicate), named(term.object))
        return variables[term] if term in shared else term

    parts = [_taken_apart(named(triple), fresh) for triple in nested]
    if plain := tuple(named(triple) for triple in triples if not has_triple_term(triple)):
        parts.insert(0, a.Basic(plain))
    visible = tuple(a.Projected(variable, variable) for variable in a.in_scope(a.Basic(tuple(triples))))
    return a.Select(a.Join(tuple(parts)) if len(parts) > 1 else parts[0], visible)


def has_triple_term(triple: a.Triple) -> bool:
    return isinstance(triple.subject, a.TripleTerm) or isinstance(triple.object, a.TripleTerm)


def uses_rdf_12(root: a.Node) -> bool:
    """Whether a pattern has a triple term, a base direction, or a function on those."""

    def is_new(term: object) -> bool:
        return isinstance(term, pyoxigraph.Triple) or (isinstance(term, Literal) and term.direction is not None)

    return any(
        is_new(node)
        or (isinstance(node, a.Call) and node.function in _FUNCTIONS)
        or (isinstance(node, a.Triple) and (has_triple_term(node) or is_new(node.object)))
        or (isinstance(node, a.Values) and any(is_new(cell) for row in node.rows for cell in row))
        for node in a.walk(root)
    )


def _taken_apart(triple: a.Triple, fresh: Callable[[], Variable]) -> a.Pattern:
    pending: list[tuple[Variable, a.TripleTerm]] = []

    def whole(term: Any) -> Any:
        if not isinstance(term, a.TripleTerm):
            return term
        pending.append((fresh(), term))
        return pending[-1][0]

    pattern: a.Pattern = a.Basic((a.Triple(whole(triple.subject), triple.predicate, whole(triple.object)),))
    bound = set(a.in_scope(pattern))
    while pending:
        variable, term = pending.pop()
        pattern = a.Filter(pattern, a.Call("ISTRIPLE", (variable,)))
        parts = zip(_PARTS, map(whole, (term.subject, term.predicate, term.object)), strict=True)
        for function, part in sorted(parts, key=lambda pair: isinstance(pair[1], Variable)):  # constants cut rows first
            value = a.Call(function, (variable,))
            if isinstance(part, Variable) and part not in bound:
                pattern = a.Bind(pattern, part, value)
                bound.add(part)
            else:
                pattern = a.Filter(pattern, a.Call("SAMETERM", (value, part)))
    return pattern
