"""Looks up what the data says about its graphs, for `dating` to choose from.

A *statement* is a triple about a graph, as a row of `graph`, `property` and `term`. It counts if it stands in the
default graph or in the graph itself, or beside an annotation (see `annotations`), which counts as a graph.
A *stamp* is a statement that gives a time. It adds `role` (at, from or to) and
`period`, which is the same for the two ends of one period.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

import polars as pl
from pyoxigraph import NamedNode

from owltemporal.core.calendar import Zone
from owltemporal.core.namespaces import OT, RDF, Prefixes
from owltemporal.core.terms import in_any_graph, iri_of, is_bare, is_blank_text, is_iri_text, is_literal, is_triple_text
from owltemporal.core.times import TimeKind, read_times
from owltemporal.sources.annotations import IS_A_TRIPLE, find_annotations, has_links, no_annotations
from owltemporal.sources.owl_time import read_entities, read_instants
from owltemporal.sources.stores import ForeignStore, StoreUnion
from owltemporal.sources.vocabulary import (
    KNOWN_PREFIXES,
    OWN_PROPERTIES,
    RANKING_PROPERTIES,
    TIME,
    TIME_LINKS,
    TIME_PROPERTIES,
)

_ROLES = {str(OT["from"]): "from", str(OT.to): "to", str(OT.toExclusive): "toExclusive"}
_LINKS = list(map(str, TIME_LINKS))
_RANKING = list(map(str, RANKING_PROPERTIES))


class GraphStatements:
    """The triples about graphs. Each look-up goes through an index, so its cost does not grow with the facts.

    `own` has the statements with an `ot:` property, and `misplaced` those that stand in some other graph, `home`.
    `annotations` are as `find_annotations` gives them, less the `incomplete` ones, which name no whole triple.
    """

    def __init__(self, store: ForeignStore, prefixes: Mapping[str, str], zone: Zone | None = None) -> None:
        self.store, self._zone = store, zone or Zone()
        known = {prefix: base for prefix, base in KNOWN_PREFIXES.items() if base not in prefixes.values()}
        self.prefixes = Prefixes({**known, **prefixes})
        self.graphs = store.graph_names()
        stated = pl.concat(self._with_property(name) for name in OWN_PROPERTIES)
        in_place = pl.col("home").is_null() | (pl.col("home") == pl.col("graph"))
        found = find_annotations(store, stated["graph"])
        self.annotations, self.incomplete = found.filter(IS_A_TRIPLE), found.filter(~IS_A_TRIPLE)
        if not found.is_empty():
            place = pl.concat_str("graph", "home", separator=" ")
            in_place |= place.is_in(found.select(place).to_series().implode())
            self.graphs = pl.concat([self.graphs, self.annotations["graph"]]).unique(maintain_order=True)
        self.own = stated.filter(in_place).drop("home")
        self.misplaced = stated.filter(~in_place)
        # For each property of OWL-Time, the nodes that were read through it.
        self._followed: list[pl.DataFrame] = []

    @property
    def states_no_times(self) -> bool:
        """Whether the `ot:` properties that are said of graphs, in place or not, only rank them."""
        return bool(pl.concat([self.own["property"], self.misplaced["property"]]).is_in(_RANKING).all())

    @property
    def own_times(self) -> pl.DataFrame:
        """Those of `own` that give a time."""
        return self.own.filter(~pl.col("property").is_in(_RANKING))

    def _with_property(self, name: NamedNode) -> pl.DataFrame:
        found = self.store.select(f"SELECT ?graph ?term ?home {{ {in_any_graph(f'?graph {name} ?term')} }}")
        return found.select("graph", pl.lit(str(name)).alias("property"), "term", "home")

    @cached_property
    def about_graphs(self) -> pl.DataFrame:
        """Every statement about a graph that holds triples."""
        about = "?graph ?property ?term"
        query = f"""SELECT DISTINCT {about} {{
            GRAPH ?graph {{}} LATERAL {{ {{ {about} }} UNION {{ GRAPH ?graph {{ {about} }} }} }} }}"""
        found = self.store.select(query)
        if isinstance(self.store, StoreUnion):
            pattern = "{ ?subject ?property ?term } UNION { GRAPH ?subject { ?subject ?property ?term } }"
            across = self.store.about(self.graphs, pattern, "?subject ?property ?term").rename({"subject": "graph"})
            found = pl.concat([found.filter(pl.col("graph").is_in(self.graphs.implode())), across])
        return found.unique(maintain_order=True)

    def using(self, name: NamedNode) -> pl.DataFrame:
        """The statements that have this property."""
        return self.about_graphs.filter(pl.col("property") == str(name))

    def date_properties(self) -> list[NamedNode]:
        """The properties that give some graph a date."""
        literals = self.about_graphs.filter(is_literal(pl.col("term")) & ~is_bare(pl.col("term")))
        times = read_times(literals["term"], Zone(), integers_expected=True)
        dates = literals.filter(times["value"].is_not_null() & (times["kind"] != TimeKind.INTEGER.value))
        return [NamedNode(iri_of(text)) for text in dates["property"].unique().sort()]

    def show(self, term: str) -> str:
        """Term text as people write it."""
        if is_iri_text(term):
            return self.prefixes.shorten(NamedNode(iri_of(term)))
        text, marker, datatype = term.rpartition('"^^')
        return f"{text}{marker}{self.show(datatype)}" if marker and not is_triple_text(term) else term

    def show_triple(self, annotations: pl.DataFrame) -> str:
        """The first triple of some annotations, with ? for a part that it lacks."""
        s, p, o = annotations.select("s", "p", "o").sort(pl.all()).row(0)
        parts = ["?" if part is None else "[]" if is_blank_text(part) else self.show(part) for part in (s, p, o)]
        return " ".join([parts[0], "a" if p == str(RDF.type) else parts[1], parts[2]])

    def show_graph(self, graph: str) -> str:
        """A graph in words. An annotation with no name goes by its triple, as the label of a blank node is random."""
        own = pl.concat([self.annotations, self.incomplete]).filter(pl.col("graph") == graph)
        if is_blank_text(graph) and not own.is_empty():
            return f"the annotation of `{self.show_triple(own)}`"
        return f"graph {self.show(graph)}"

    @cached_property
    def with_unread_times(self) -> pl.DataFrame:
        """The annotations whose only time is a `time:hasTime`, which dates graphs alone."""
        if not has_links(self.store):
            return no_annotations()
        found = find_annotations(self.store, self._with_property(TIME.hasTime)["graph"], [TIME.hasTime])
        return found.filter(IS_A_TRIPLE).join(self.own_times, on="graph", how="anti")

    def stamps(self, statements: pl.DataFrame) -> pl.DataFrame:
        """The statements as stamps, with OWL-Time instants and intervals replaced by their literals."""
        role = pl.col("property").replace_strict(_ROLES, default="at", return_dtype=pl.String)
        stamps = statements.with_columns(role=role, period=pl.lit(""))
        literal = is_literal(pl.col("term"))
        nodes = stamps.filter(~literal)
        if nodes.is_empty():
            return stamps
        names = [NamedNode(iri_of(text)) for text in nodes["property"].unique()]
        described = self._descriptions(names)
        if isinstance(self.store, StoreUnion):
            described = _with_descriptions_across(self.store, nodes["term"], described)
        of_time = described.filter(pl.col("link").is_in(list(map(str, TIME_PROPERTIES))))
        self._followed.append(of_time.select(property="link", subject="subject"))
        wholes, ends = nodes.filter(pl.col("role") == "at"), nodes.filter(pl.col("role") != "at")
        wholes = wholes.select("graph", "property", node="term").join(
            read_entities(wholes["term"], of_time, self._zone), on="node"
        )
        wholes = wholes.with_columns(period=pl.when(pl.col("role") == "at").then(pl.lit("")).otherwise("node"))
        ends = ends.rename({"term": "node"}).join(read_instants(ends["term"], of_time), on="node")
        return pl.concat([stamps.filter(literal), wholes.select(stamps.columns), ends.select(stamps.columns)])

    def with_inherited(self, stamps: pl.DataFrame) -> pl.DataFrame:
        """The stamps, and for each annotation that is only ranked, those of the graph that it stands in."""
        if self.annotations.is_empty():
            return stamps
        ranked = self.annotations.select("graph", "home").unique().join(stamps, on="graph", how="anti")
        inherited = ranked.join(stamps, left_on="home", right_on="graph")
        period = pl.when(pl.col("role") == "at").then("period").otherwise(pl.col("home") + pl.col("period"))
        return pl.concat([stamps, inherited.with_columns(period=period).select(stamps.columns)])

    def _descriptions(self, names: list[NamedNode]) -> pl.DataFrame:
        """The triples about the nodes that the properties point to, and about the nodes that those link to."""
        steps = [f"{{ {in_any_graph(f'?graph {name} ?node')} }}" for name in names]
        pointed = " UNION ".join(
            step if name in OWN_PROPERTIES else f"{{ GRAPH ?graph {{}} LATERAL {step} }}"
            for name, step in zip(names, steps, strict=True)
        )
        links = "|".join(_LINKS)
        onward = in_any_graph(f"?near {links} ?subject").replace("?home", "?elsewhere")
        to_end = f"""{{ {in_any_graph(f"?node {links} ?near")}
            LATERAL {{ {{ BIND(?near AS ?subject) }} UNION {onward} }} }}"""
        query = f"""SELECT DISTINCT ?subject ?link ?object {{
            {{ SELECT DISTINCT ?subject {{
                {{ SELECT DISTINCT ?node {{ {pointed} }} }}
                LATERAL {{ {{ BIND(?node AS ?subject) }} UNION {to_end} }} }} }}
            LATERAL {{ {in_any_graph("?subject ?link ?object")} }} }}"""
        return self.store.select(query)

    def only_for_dating(self, names: Iterable[str]) -> frozenset[NamedNode]:
        """Those of the properties, and of the OWL-Time ones followed, that describe nothing but graphs."""
        subjects = {name: self.graphs for name in names if NamedNode(iri_of(name)) not in OWN_PROPERTIES}
        if self._followed:
            for (name,), rows in pl.concat(self._followed).group_by("property"):
                subjects[str(name)] = rows["subject"].unique()
        only = set(OWN_PROPERTIES)
        for name, expected in subjects.items():
            pattern = in_any_graph(f"?subject {name} ?object")
            query = f"SELECT DISTINCT ?subject {{ {pattern} }} LIMIT {len(expected) + 1}"
            if self.store.select(query).to_series().is_in(expected.implode()).all():
                only.add(NamedNode(iri_of(name)))
        return frozenset(only)


def _with_descriptions_across(stores: StoreUnion, nodes: pl.Series, described: pl.DataFrame) -> pl.DataFrame:
    """Adds what one store says of the instants and intervals that another points to."""
    triple = "?subject ?link ?object"
    for _ in ("intervals", "instants", "descriptions"):
        described = pl.concat([described, stores.about(nodes, in_any_graph(triple), triple)])
        nodes = described.filter(pl.col("link").is_in(_LINKS))["object"]
    return described.unique(maintain_order=True)
