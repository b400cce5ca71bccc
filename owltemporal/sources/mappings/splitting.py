"""Splits a cell that holds several values: `?tag apf:strSplit (?tags ";")`, as in Jena and Tarql.

That is a *property function*: it is written as a triple pattern, but computes its matches. Here it becomes a BIND of
the text with a mark at each separator, which `solving` then turns into a solution for each piece.
"""

import polars as pl
from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.core.coded import coded, distinct_rows, is_coded
from owltemporal.core.namespaces import RDF
from owltemporal.core.terms import plain_text, string_term
from owltemporal.errors import InputError, UnsupportedError
from owltemporal.expressions.evaluator import Context, evaluate
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import Node, transform

_JENA = ("http://jena.apache.org/ARQ/", "http://jena.hpl.hp.com/ARQ/")
_SPLITS = tuple(NamedNode(f"{base}property#strSplit") for base in _JENA)
_PROPERTY_FUNCTIONS = (*_JENA, "http://jena.apache.org/text#", "http://spinrdf.org/spif#")
_MARK = "\ufdd0"  # a noncharacter, which Unicode keeps for such use
_EXAMPLE = '?piece apf:strSplit (?text ";")'


def is_split(node: object) -> bool:
    """Whether the node is the expression of a BIND that splits. Its one argument gives the marked text."""
    return isinstance(node, a.Call) and node.function == _SPLITS[0]


def with_splits(body: a.Select, mapping: str) -> a.Select:
    """The query with a BIND for each `apf:strSplit`. Other property functions are refused."""

    def rewritten(node: Node) -> Node:
        if not isinstance(node, a.Basic):
            return node
        for place, triple in enumerate(node.triples):
            if triple.predicate in _SPLITS:
                return split_at(node, place)
            if isinstance(triple.predicate, NamedNode) and triple.predicate.value.startswith(_PROPERTY_FUNCTIONS):
                raise UnsupportedError(
                    f"The mapping {mapping} has the property function {triple.predicate}. Only {_EXAMPLE} is known. "
                    "Use BIND and the functions of SPARQL instead."
                )
        return node

    def split_at(node: a.Basic, place: int) -> a.Pattern:
        triple = node.triples[place]
        items, links = _list_at(triple.object, node)
        if not isinstance(triple.subject, Variable) or len(items) != 2 or not isinstance(items[1], Literal):
            raise InputError(f"In the mapping {mapping}, write strSplit with a constant separator: {_EXAMPLE}.")
        matches_empty = a.Call("REGEX", (Literal(""), items[1]))
        if evaluate(matches_empty, pl.DataFrame({"any": ["1"]}), Context()).texts[0] != "false":
            raise InputError(
                f"In the mapping {mapping}, the separator {items[1]} of strSplit is no regular expression, or matches "
                'the empty text. Put a special character in brackets, as in "[|]".'
            )
        before, after = (
            tuple(one for one in some if one not in links) for some in (node.triples[:place], node.triples[place + 1 :])
        )
        split = a.Bind(a.Basic(before), triple.subject, a.Call(_SPLITS[0], (_marked(items[0], items[1]),)))
        return a.Join((split, rewritten(a.Basic(after)))) if after else split  # type: ignore[arg-type]

    return transform(body, rewritten)  # type: ignore[no-any-return]


def _marked(text: a.Term, separator: Literal) -> a.Call:
    return a.Call("REPLACE", (a.Call("STR", (text,)), separator, Literal(_MARK)))  # type: ignore[arg-type]


def _list_at(node: a.Term, pattern: a.Basic) -> tuple[list[a.Term], set[a.Triple]]:
    """The items of a collection in the pattern, and the triples that spell it out."""
    items: list[a.Term] = []
    links: set[a.Triple] = set()
    while True:
        found = {one.predicate: one for one in pattern.triples if one.subject == node and one not in links}
        if RDF.first not in found or RDF.rest not in found:
            return items, links
        items.append(found[RDF.first].object)
        links |= {found[RDF.first], found[RDF.rest]}
        node = found[RDF.rest].object


def pieces_of(marked: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The pieces of each marked text, trimmed and as strings, with the place of the text. Empty ones are left out."""
    texts, places = distinct_rows(marked.alias("text").to_frame())
    pieces = texts.with_row_index("distinct").select("distinct", piece=plain_text(pl.col("text")).str.split(_MARK))
    pieces = pieces.explode("piece").with_columns(pl.col("piece").str.strip_chars()).filter(pl.col("piece") != "")
    terms = pieces.select(string_term(pl.col("piece"))).to_series()
    pieces = pieces.with_columns(piece=coded(terms) if is_coded(marked) else terms)
    rows = places.alias("distinct").to_frame().with_row_index("place")
    found = rows.join(pieces, on="distinct", maintain_order="left_right")
    return found["piece"], found["place"]
