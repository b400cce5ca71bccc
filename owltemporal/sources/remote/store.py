"""An endpoint as a foreign store. Loading reads its outline, and only scans reach its facts."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from pyoxigraph import NamedNode, Quad, Store

from owltemporal.sources.remote.client import require_joinable
from owltemporal.sources.remote.endpoint import Endpoint
from owltemporal.sources.remote.outline import read_outline, store_of
from owltemporal.sources.remote.server import DEFAULT_GRAPH, QUAD, Server, union
from owltemporal.sources.term_tables import select
from owltemporal.sources.vocabulary import BORROWED_PROPERTIES, OWN_PROPERTIES

# For the subject, the property and the object: the terms that it may be, as text, or None for any.
Pattern = Sequence[Sequence[str] | None]
# The only graphs of interest, as text and with "" for the default graph, or None for all.
Graphs = Sequence[str] | None

_PLACES = QUAD[:3]
_MOST_LISTED_GRAPHS = 1000


class RemoteStore:
    """The methods of a ForeignStore see only the outline. Dataset.select sends what is about facts to the others."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._server = Server(endpoint)
        self._outline = Store()

    def refresh(self, *, describe_every_graph: bool) -> list[str]:
        """Read the graphs, their dates and the axioms as they are now. Gives the notices."""
        self._server.survey()
        self._outline = read_outline(self._server, describe_every_graph=describe_every_graph)
        return self._server.notices

    def select(self, query: str) -> pl.DataFrame:
        return select(self._outline, query)

    def quads_for_pattern(self, subject: Any, predicate: NamedNode | None, object: Any, /) -> Iterator[Quad]:
        return self._outline.quads_for_pattern(subject, predicate, object)

    def graph_names(self) -> pl.Series:
        return self._server.graphs

    def scan(self, pattern: Pattern, graphs: Graphs = None) -> pl.DataFrame:
        """The columns s, p, o and g of the matching quads, and perhaps of some in other graphs."""
        choices = _iris(pattern)
        single = {place: terms[0] for place, terms in choices.items() if len(terms) == 1}
        unsent = {place: terms for place, terms in zip(_PLACES, pattern, strict=True) if terms and place not in choices}
        where = self._server.matching(choices, self._listed(graphs))
        where += "".join(_loose_filter(f"?{place}", terms) for place, terms in unsent.items())
        quads = self._server.client.select([place for place in QUAD if place not in single], where)
        # This comes first, because a label that has passed would match nothing below.
        for column in quads:
            require_joinable(column)
        for place, terms in unsent.items():
            quads = quads.filter(pl.col(place).is_in(list(terms)))
        return quads.with_columns(pl.lit(term).alias(place) for place, term in single.items())

    def everything(self) -> pl.DataFrame:
        """All quads, laid out so that a store with a separate default graph dates the graphs as this one does."""
        self._server.survey()
        quads = self.scan((None, None, None))
        name, subject = pl.col("p"), pl.col("s")
        is_borrowed = name.is_in(list(map(str, BORROWED_PROPERTIES))) & subject.is_in(self._server.graphs.implode())
        is_date = name.is_in(list(map(str, OWN_PROPERTIES))) | is_borrowed
        return pl.concat([quads.filter(~is_date), self._server.placed(quads.filter(is_date))])

    def present(self, patterns: Sequence[Pattern]) -> pl.DataFrame:
        """In the column n, the numbers of the patterns that some quad matches."""
        branches = [
            f"{{ SELECT ({number} AS ?n) WHERE {self._server.matching(_iris(pattern))} LIMIT 1 }}"
            for number, pattern in enumerate(patterns)
        ]
        return self._server.client.select(["n"], union(branches))

    def distinct(self, pattern: Pattern, places: dict[str, str], graphs: Graphs = None) -> pl.DataFrame:
        """The terms at some places of the matching quads, under new names. Blank nodes may not be joinable."""
        where = self._server.matching(_iris(pattern), self._own(graphs))
        return self._server.client.select(list(places), where, distinct=True).rename(places)

    def solutions(self, query: str, patterns: Sequence[Pattern], graphs: Graphs) -> pl.DataFrame:
        """Answers a query about named graphs here, on the quads of `patterns`: servers differ in what they match."""
        graphs = self._server.graphs.to_list() if graphs is None else self._own(graphs)
        scans = [self.scan(pattern, graphs).select(QUAD) for pattern in patterns]
        quads = pl.concat([pl.DataFrame(schema=dict.fromkeys(QUAD, pl.String)), *scans])
        return select(store_of(quads, self._server.graphs), query)

    def _own(self, graphs: Graphs) -> Graphs:
        if graphs is None:
            return None
        return sorted({DEFAULT_GRAPH, *self._server.graphs}.intersection(graphs))

    def _listed(self, graphs: Graphs) -> Graphs:
        """The graphs, if naming them in a query is possible and saves anything."""
        if (own := self._own(graphs)) is None:
            return None
        is_all = len(own) > len(self._server.graphs)
        return None if is_all or len(own) > _MOST_LISTED_GRAPHS or any(g.startswith("_:") for g in own) else own


def _iris(pattern: Pattern) -> dict[str, Sequence[str]]:
    places = zip(_PLACES, pattern, strict=True)
    return {place: terms for place, terms in places if terms and all(re.match("<[^<]", term) for term in terms)}


def _loose_filter(variable: str, terms: Sequence[str]) -> str:
    """Lets the terms through however the server spells them: it may have "01"^^xsd:int where Oxigraph has 1."""
    tests = []
    for term in terms:
        if term.startswith("_:"):
            tests.append(f"isBlank({variable})")
        elif re.fullmatch(r"<[^<].*|-?[0-9]{1,15}", term):
            tests.append(f"{variable} = {term}")
        elif plain := re.fullmatch(r'("[ !#-\[\]-~]*")(@[\w-]+)?', term):
            tests.append(f"STR({variable}) = {plain[1]}")
        else:
            return ""
    return f" FILTER({' || '.join(dict.fromkeys(tests))})"
