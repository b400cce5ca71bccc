"""Term text to rdflib's terms and graphs."""

import re
from collections.abc import Sequence
from typing import Any

import polars as pl
import pyoxigraph
from rdflib import BNode, Dataset, Graph, Literal, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.term import Identifier

from owltemporal.namespaces import XSD
from owltemporal.output.term_columns import used_prefixes
from owltemporal.prefixes import Prefixes
from owltemporal.spelling import parse_terms

# rdflib compares literals by spelling, so these are given its own: they then equal `Literal(python_value)`.
# Any other literal keeps its spelling, since rdflib's would drop a date's zone or an instant's nanoseconds.
_NUMBER = re.compile(r"-?[0-9.]+([eE][+-]?[0-9]+)?")
_CLOCK = re.compile(r"([0-9-]+T)?[0-9:]+(\.[0-9]{1,6})?(Z|[+-][0-9:]+)?")
_RESPELLED = {XSD.double: _NUMBER, XSD.float: _NUMBER, XSD.dateTime: _CLOCK, XSD.time: _CLOCK}


def to_rdflib(texts: Sequence[str | None]) -> list[Any]:
    """The rdflib term for each text, and None for None."""
    distinct = list(dict.fromkeys(texts))
    terms = dict(zip(distinct, map(_convert, parse_terms(distinct)), strict=True))
    return [terms[text] for text in texts]


def to_rdflib_graph(quads: pl.DataFrame, prefixes: Prefixes) -> Graph:
    """A Dataset if any quad is in a named graph."""
    *triples, names = (to_rdflib(column.to_list()) for column in quads)
    whole: Graph
    if any(names):
        whole = dataset = Dataset()
        graphs: dict[Any, Graph] = {name: dataset.graph(name or DATASET_DEFAULT_GRAPH_ID) for name in set(names)}
    else:
        whole = Graph()
        graphs = {None: whole}
    for subject, predicate, object_, name in zip(*triples, names, strict=True):
        graphs[name].add((subject, predicate, object_))
    for prefix, base in used_prefixes(prefixes, quads).items():
        whole.bind(prefix, base, replace=True)
    return whole


def _convert(term: object) -> Identifier | None:
    if term is None:
        return None
    if isinstance(term, pyoxigraph.NamedNode):
        return URIRef(term.value)
    if isinstance(term, pyoxigraph.BlankNode):
        return BNode(term.value)
    if not isinstance(term, pyoxigraph.Literal):
        return Literal(f"<<( {term} )>>")  # rdflib has no triple terms
    if term.language or term.datatype == XSD.string:
        return Literal(term.value, lang=term.language)
    lossless = _RESPELLED.get(term.datatype)
    normalize = lossless is not None and lossless.fullmatch(term.value) is not None
    return Literal(term.value, datatype=URIRef(term.datatype.value), normalize=normalize)
