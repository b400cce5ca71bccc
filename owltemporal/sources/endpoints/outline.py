"""Fetches the outline of an endpoint: its axioms and imports, and what dates its graphs. The facts stay on the server.

Where loading only asks whether some fact uses a class or a property, the outline has one placeholder triple for them.
"""

import polars as pl

from owltemporal.core.namespaces import OT, OWL, RDF, RDFS, SWRL, XSD, Namespace
from owltemporal.core.terms import is_iri, is_literal
from owltemporal.sources.endpoints.server import Server
from owltemporal.sources.fact_source import QUAD
from owltemporal.sources.vocabulary import (
    ACROSS_TIME,
    ANNOTATION_LINKS,
    OWN_PROPERTIES,
    RANKING_PROPERTIES,
    TEMPORAL_PROPERTIES,
    TIME_LINKS,
    TIME_PROPERTIES,
)


def _names(namespace: Namespace, names: str) -> list[str]:
    return [str(namespace[name]) for name in names.split()]


# The properties and classes whose triples spell axioms and imports, as term text.
_BETWEEN_CLASSES = [str(RDFS.subClassOf), *_names(OWL, "equivalentClass disjointWith")]
# Every class expression has one of these.
_CONSTRUCTORS = [
    *_names(OWL, "onProperty onProperties intersectionOf unionOf complementOf oneOf"),
    *map(str, TEMPORAL_PROPERTIES),
]
_TO_LISTS = [
    *_names(OWL, "intersectionOf unionOf oneOf onProperties withRestrictions disjointUnionOf hasKey"),
    *_names(OWL, "propertyChainAxiom members distinctMembers"),
    *_names(OT, "allOf anyOf"),
    *_names(SWRL, "body head"),
]
_LIST_CELLS = _names(RDF, "first rest")
_PROPERTIES = sorted(
    {
        *map(str, ACROSS_TIME),
        *_BETWEEN_CLASSES,
        *_CONSTRUCTORS,
        *_TO_LISTS,
        *_names(OT, "meanwhile timeFlow rule"),
        "<http://swrl.stanford.edu/ontologies/3.3/swrla.owl#isRuleEnabled>",
        *_names(RDFS, "subPropertyOf domain range"),
        *_names(OWL, "equivalentProperty inverseOf propertyDisjointWith sameAs differentFrom imports versionIRI"),
        *_names(OWL, "someValuesFrom allValuesFrom hasValue hasSelf onClass onDataRange"),
        *_names(OWL, "cardinality minCardinality maxCardinality"),
        *_names(OWL, "qualifiedCardinality minQualifiedCardinality maxQualifiedCardinality"),
        *_names(OWL, "onDatatype datatypeComplementOf sourceIndividual assertionProperty targetIndividual targetValue"),
        *_names(XSD, "minInclusive minExclusive maxInclusive maxExclusive length minLength maxLength pattern"),
        *_names(XSD, "totalDigits fractionDigits whiteSpace enumeration explicitTimezone"),
        str(RDF.langRange),
        *_names(SWRL, "classPredicate propertyPredicate dataRange builtin argument1 argument2 arguments"),
    }
)
_CLASS_TYPES = [*_names(OWL, "Class Restriction"), str(RDFS.Class)]
_TYPES = [
    *_CLASS_TYPES,
    *_names(OWL, "Ontology ObjectProperty DatatypeProperty AnnotationProperty DataRange NegativePropertyAssertion"),
    *_names(OWL, "FunctionalProperty InverseFunctionalProperty TransitiveProperty SymmetricProperty"),
    *_names(OWL, "AsymmetricProperty ReflexiveProperty IrreflexiveProperty"),
    *_names(OWL, "AllDisjointClasses AllDisjointProperties AllDifferent"),
    str(RDFS.Datatype),
    str(RDF.Property),
    *_names(SWRL, "Imp Variable SameIndividualAtom DifferentIndividualsAtom"),
]

_TYPE = str(RDF.type)
_OWN = list(map(str, OWN_PROPERTIES))
_TIME_LINKS = list(map(str, TIME_LINKS))
_OWL_TIME = list(map(str, TIME_PROPERTIES))
_TO_TRIPLES = list(map(str, ANNOTATION_LINKS))
# Stands for facts that stay on the server, where loading only asks whether there are any.
_SOMETHING = str(OT.something)
_SUBJECTS_AT_ONCE = 100


def read_outline(server: Server, *, describe_every_graph: bool) -> pl.DataFrame:
    """The quads of the outline. Graphs that `ot:` dates are not described further, unless `describe_every_graph`."""
    return pl.concat([_axioms(server), _dating(server, describe_every_graph)])


def _axioms(server: Server) -> pl.DataFrame:
    """The quads of the axioms. They come in one reply, because a blank node's label may hold for no longer."""
    has_lists = server.client.exists(server.matching({"p": _TO_LISTS}))
    stated = [
        server.binding({"p": [*_PROPERTIES, *(_LIST_CELLS if has_lists else ())]}),
        server.binding({"p": [_TYPE], "o": _TYPES}),
    ]
    quads = server.quads([*stated, *_asserted_classes(server)])
    is_asserted = pl.col("p") == _SOMETHING
    instances = quads.filter(is_asserted).with_columns(s=pl.lit(_SOMETHING), p=pl.lit(_TYPE), o="s")
    return pl.concat([quads.filter(~is_asserted), instances])


def _asserted_classes(server: Server) -> list[str]:
    """Groups that bind ?s to each blank node which some fact has as its class, and mark those rows in ?p."""
    mark = f"BIND({_SOMETHING} AS ?p)"
    if server.client.is_virtuoso:  # it cannot plan the other form, and reads the distinct classes from an index
        return [f"{{ {{ SELECT DISTINCT ?s WHERE {{ GRAPH ?ot_g {{ [] a ?s }} FILTER(isBlank(?s)) }} }} {mark} }}"]
    members = server.matching({"p": [_TYPE], "o": ["?s"]}, suffix="_member")
    classes = [{"p": [*_CONSTRUCTORS, *_BETWEEN_CLASSES]}, {"p": [_TYPE], "o": _CLASS_TYPES}]
    blanks = (f"SELECT DISTINCT ?s WHERE {{ {server.matching(choices)} FILTER(isBlank(?s)) }}" for choices in classes)
    return [f"{{ {{ {some} }} FILTER EXISTS {members} {mark} }}" for some in blanks]


def _dating(server: Server, describe_every_graph: bool) -> pl.DataFrame:
    """The quads that may date or rank a graph."""
    own = server.placed(server.client.select(QUAD, server.binding({"p": _OWN})))
    is_time = ~pl.col("p").is_in(list(map(str, RANKING_PROPERTIES)))
    dated = own.filter(is_time, pl.col("g").is_null() | (pl.col("g") == pl.col("s")))["s"]
    graphs = server.graphs if describe_every_graph else server.graphs.filter(~server.graphs.is_in(dated.implode()))
    quads = pl.concat([own, server.placed(_about(server, graphs))])
    points = ~is_literal(pl.col("o"))
    pointers = quads.filter(points)["p"].unique().sort().to_list()
    groups = _with_instants(server, pointers) if pointers else []
    # An annotation is often a blank node, so all that is said of it has to come in one reply.
    if not own["s"].is_in(server.graphs.implode()).all() and server.client.exists(_annotations(server)):
        quads = quads.filter(~pl.col("p").is_in(_OWN))
        groups += [server.binding({"p": _OWN}), _annotations(server)]
    if not groups:
        return pl.concat([quads, _other_uses(server, quads.filter(~pl.col("p").is_in(_OWN)))])
    found, is_link = server.quads(groups), pl.col("p").is_in(_TO_TRIPLES)
    quads = pl.concat([quads.filter(~points), server.placed(found.filter(~is_link))])
    return pl.concat([quads, found.filter(is_link), _other_uses(server, quads.filter(~pl.col("p").is_in(_OWN)))])


def _annotations(server: Server) -> str:
    """A group for the quads that link a node with an `ot:` property to a triple."""
    dated = f"SELECT DISTINCT (?s_dated AS ?s) WHERE {server.matching({'p': _OWN}, suffix='_dated')}"
    return f"{{ {{ {dated} }} {server.binding({'p': _TO_TRIPLES})} }}"


def _about(server: Server, graphs: pl.Series) -> pl.DataFrame:
    """The quads that have one of the graphs as their subject, less those that are fetched anyway."""
    names = graphs.filter(is_iri(graphs)).to_list()
    starts = range(0, len(names), _SUBJECTS_AT_ONCE)
    patterns = [server.binding({"s": names[start : start + _SUBJECTS_AT_ONCE]}) for start in starts]
    if len(names) < len(graphs):
        patterns.append(f"{server.matching({})} FILTER(isBlank(?s)) FILTER {_is_graph('?s')}")
    found = [server.client.select(QUAD, pattern) for pattern in patterns]
    quads = pl.concat([pl.DataFrame(schema=dict.fromkeys(QUAD, pl.String)), *found])
    return quads.filter(~pl.col("p").is_in([_TYPE, *_OWN, *_PROPERTIES, *_LIST_CELLS]))


def _with_instants(server: Server, pointers: list[str]) -> list[str]:
    """Groups for the triples that point from graphs to nodes, and for what OWL-Time says of those nodes."""

    def links(suffix: str) -> str:
        is_of_graph = f"?p{suffix} IN ({', '.join(_OWN)}) || {_is_graph(f'?s{suffix}')}"
        return f"{{ {server.binding({'p': pointers}, suffix)} FILTER(!isLiteral(?o{suffix})) FILTER({is_of_graph}) }}"

    ends = server.matching({"s": ["?o_interval"], "p": _TIME_LINKS}, suffix="_end")
    further = server.matching({"s": ["?o_end"], "p": _TIME_LINKS}, suffix="_far")
    nodes = [
        f"{{ SELECT DISTINCT (?o_node AS ?s) WHERE {links('_node')} }}",
        f"{{ SELECT DISTINCT (?o_end AS ?s) WHERE {{ {links('_interval')} {ends} }} }}",
        f"{{ SELECT DISTINCT (?o_far AS ?s) WHERE {{ {links('_interval')} {ends} {further} }} }}",
    ]
    return [links(""), *(f"{{ {some} {server.binding({'p': _OWL_TIME})} }}" for some in nodes)]


def _other_uses(server: Server, quads: pl.DataFrame) -> pl.DataFrame:
    """A triple for each of the properties that also describes things which are neither graphs nor their times."""
    rows = []
    for (name,), uses in quads.group_by("p"):
        known = uses.filter(~pl.col("s").is_in(server.graphs.implode()))["s"].n_unique()
        others = f"{server.matching({'p': [str(name)]})} FILTER NOT {_is_graph('?s')}"
        if server.client.count(f"{{ SELECT DISTINCT ?s WHERE {{ {others} }} LIMIT {known + 1} }}") > known:
            rows.append((_SOMETHING, name, _SOMETHING, None))
    return pl.DataFrame(rows, dict.fromkeys(QUAD, pl.String), orient="row")


def _is_graph(variable: str) -> str:
    return f"EXISTS {{ GRAPH {variable} {{ ?ot_s ?ot_p ?ot_o }} }}"
