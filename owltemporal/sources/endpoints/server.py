"""How one server lays out its graphs, and the SPARQL patterns that find each of the user's quads on it once.

Servers differ in whether the default graph is the union of the named ones, in the graphs that they keep for themselves,
and in the patterns that they plan well.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod

import polars as pl

from owltemporal.core.namespaces import RDF, RDFS
from owltemporal.core.terms import is_in_namespace
from owltemporal.sources.endpoints.client import Client, require_joinable
from owltemporal.sources.endpoints.endpoint import Endpoint
from owltemporal.sources.fact_source import DEFAULT_GRAPH, QUAD

# For some of the places s, p and o, the IRIs that may stand there.
Choices = Mapping[str, Sequence[str]]

_MOST_BRANCHES = 256
_SYSTEM_GRAPHS = (
    "http://www.openlinksw.com/schemas/",
    "http://www.ontotext.com/",
    "http://www.bigdata.com/",
    "http://rdf4j.org/schema/",
)
# The named graphs in which Blazegraph, QLever and Neptune keep the triples that were loaded without one.
_NAMES_OF_THE_DEFAULT_GRAPH = (
    "<http://www.bigdata.com/rdf#nullGraph>",
    "<http://qlever.cs.uni-freiburg.de/builtin-functions/default-graph>",
    "<http://aws.amazon.com/neptune/vocab/v01/DefaultNamedGraph>",
)
# Triples that nobody states, and that a reasoner for RDFS or OWL infers from nothing.
_SIGNS_OF_INFERENCE = (f"{RDF.type} {RDFS.subPropertyOf} {RDF.type}", f"{RDFS.Class} {RDFS.subClassOf} {RDFS.Class}")
_VIRTUOSO_GRAPHS = (
    r"^<(http://www\.w3\.org/ns/ldp#|http://www\.w3\.org/2002/07/owl#|https?://local[^/]*/(sparql|DAV/?)"
    r"|urn:activitystreams-owl:map|urn:core:services:sparql|urn:virtuoso:.*)>$"
)


class Server:
    """An endpoint's server. `graphs` are the user's named graphs, as the last `survey` found them."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.client = Client(endpoint)
        self.graphs = pl.Series("graph", [], pl.String)
        self.notices: list[str] = []
        self._endpoint = endpoint
        self._ignored: list[str] = []
        self._is_union = True if self.client.is_virtuoso else endpoint.union_default_graph
        self._default_name: str | None = None
        if not (self.client.is_oxigraph or self.client.is_virtuoso) and self._shows_inferences():
            self.notices.append(
                f"The endpoint {endpoint} shows its own inferences, though it was asked not to. Those in its default "
                "graph are taken to hold at all times. Turn inference off on the server."
            )

    @property
    def is_union(self) -> bool:
        """Whether the default graph shows the triples of the named ones."""
        return bool(self._is_union)

    def survey(self) -> None:
        """List the named graphs as they are now."""
        # The empty pattern reads no triples, but many servers answer it with no graphs.
        inside = "" if self.client.is_oxigraph else "?s ?p ?o"
        where = f"GRAPH ?g {{ {inside} }}"
        if self.client.is_oxigraph:
            where += " FILTER EXISTS { GRAPH ?g { ?s ?p ?o } }"
        names = require_joinable(self.client.select(["g"], where, distinct=True)["g"]).alias("graph")
        is_ignored = names.str.contains(_VIRTUOSO_GRAPHS) & self.client.is_virtuoso
        is_ignored |= is_in_namespace(names, *_SYSTEM_GRAPHS, *self._endpoint.ignore_graphs)
        self._default_name = next((name for name in _NAMES_OF_THE_DEFAULT_GRAPH if name in names), None)
        is_ignored |= names.is_in(_NAMES_OF_THE_DEFAULT_GRAPH)
        self.graphs, self._ignored = names.filter(~is_ignored), names.filter(is_ignored).to_list()
        if self._is_union is None and len(names):
            self._is_union = self._default_name is not None or self._shows_every_named_triple()

    def _shows_inferences(self) -> bool:
        return self.client.exists(union([f"{{ {triple} }}" for triple in _SIGNS_OF_INFERENCE]))

    def _shows_every_named_triple(self) -> bool:
        named, unseen = "GRAPH ?g { ?s ?p ?o }", "FILTER NOT EXISTS { ?s ?p ?o }"
        # One triple settles it for most servers, and spares them a plan that reads everything.
        for triples in (f"{{ SELECT ?s ?p ?o WHERE {{ {named} }} LIMIT 1 }}", named):
            if self.client.exists(f"{triples} {unseen}"):
                return False
        self.notices.append(
            f"The default graph of {self._endpoint} shows every triple of its named graphs, so it is taken as their "
            "union: a triple there is timeless only if no named graph has it. To settle this and save the check, "
            "give Endpoint(url, union_default_graph=True), or False."
        )
        return True

    def placed(self, about_graphs: pl.DataFrame) -> pl.DataFrame:
        """Where the default graph is the union, what one graph says about another stands in the default graph too."""
        if not self.is_union:
            return about_graphs
        return about_graphs.with_columns(g=pl.when(pl.col("g") == pl.col("s")).then("g"))

    def quads(self, groups: Sequence[str]) -> pl.DataFrame:
        """The solutions of all groups, whose blank nodes agree because they come in one reply."""
        if self.client.is_virtuoso:  # its labels last, and its planner runs out of stack on a large union
            return pl.concat([self.client.select(QUAD, group) for group in groups])
        return self.client.select(QUAD, union(groups))

    def matching(self, choices: Choices, graphs: Sequence[str] | None = None, suffix: str = "") -> str:
        """A group that binds ?g, unless the quad is in the default graph, and each place that has no single choice.

        `graphs` are the only ones to look in. `suffix` is added to the variables' names.
        """
        named = None if graphs is None else [graph for graph in graphs if graph != DEFAULT_GRAPH]
        branches = []
        if named is None or named:
            in_named = self._alternatives({**choices, **({"g": named} if named else {})}, suffix, is_named=True)
            if self._ignored and named is None:
                in_named = f"{{ {in_named} FILTER(?g{suffix} NOT IN ({', '.join(self._ignored)})) }}"
            branches.append(in_named)
        # Virtuoso has no triples outside named graphs.
        if (graphs is None or DEFAULT_GRAPH in graphs) and not self.client.is_virtuoso:
            branches.append(self._alternatives(choices, suffix, is_named=False))
        return union(branches)

    def binding(self, choices: Choices, suffix: str = "") -> str:
        """As `matching`, with every place bound."""
        single = (f"BIND({terms[0]} AS ?{place}{suffix})" for place, terms in choices.items() if len(terms) == 1)
        return f"{{ {self.matching(choices, suffix=suffix)} {' '.join(single)} }}"

    def _alternatives(self, choices: Choices, suffix: str, *, is_named: bool) -> str:
        """A group with a branch for each term, which lets any store use its indexes.

        Oxigraph plans VALUES faster, and Virtuoso a filter.
        """
        listed = [place for place, terms in choices.items() if len(terms) > 1 or place == "g"]
        if self.client.is_virtuoso or self.client.is_oxigraph:
            unfixed = listed
        else:
            unfixed = ["g"] if "g" in choices and prod(map(len, choices.values())) > _MOST_BRANCHES else []
        fixed = [place for place in choices if place not in unfixed]
        branches = []
        for chosen in product(*(choices[place] for place in fixed)):
            terms = {place: f"?{place}{suffix}" for place in QUAD} | dict(zip(fixed, chosen, strict=True))
            where = triple = f"{terms['s']} {terms['p']} {terms['o']}"
            if is_named:
                where = f"GRAPH {terms['g']} {{ {triple} }}"
            elif self._default_name is not None:
                where = f"GRAPH {self._default_name} {{ {triple} }}"
            elif self.is_union:
                where += f" FILTER NOT EXISTS {{ GRAPH ?ot_any{suffix} {{ {triple} }} }}"
            binds = "".join(f" BIND({terms[place]} AS ?{place}{suffix})" for place in fixed if place in listed)
            branches.append(f"{{ {where}{binds} }}")
        if not unfixed:
            return union(branches)
        if self.client.is_oxigraph:
            values = "".join(f"VALUES ?{place}{suffix} {{ {' '.join(choices[place])} }} " for place in unfixed)
            return f"{{ {values}LATERAL {union(branches)} }}"
        filters = "".join(f" FILTER(?{place}{suffix} IN ({', '.join(choices[place])}))" for place in unfixed)
        return f"{{ {union(branches)}{filters} }}"


def union(groups: Sequence[str]) -> str:
    """A group that matches any of the groups, and nothing if there are none."""
    if len(groups) == 1:
        return groups[0]
    return f"{{ {' UNION '.join(groups)} }}" if groups else "{ FILTER(1 = 0) }"
