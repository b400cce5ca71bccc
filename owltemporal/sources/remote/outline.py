"""The little of an endpoint that loading needs, copied to a local store: its axioms, and what dates its graphs."""

import polars as pl
from pyoxigraph import RdfFormat, Store, parse

from owltemporal.errors import InputError
from owltemporal.namespaces import OT, RDF
from owltemporal.sources.remote import schema_names as schema
from owltemporal.sources.remote.server import QUAD, Server
from owltemporal.sources.term_tables import is_literal
from owltemporal.sources.vocabulary import OWN_PROPERTIES, TIME
from owltemporal.spelling import parse_terms

_TYPE = str(RDF.type)
_OWN = list(map(str, OWN_PROPERTIES))
_ENDS = [str(TIME.hasBeginning), str(TIME.hasEnd)]
_OWL_TIME = _ENDS + [
    str(TIME[name])
    for name in (
        *("inXSDDateTimeStamp", "inXSDDateTime", "inXSDDate", "inXSDgYearMonth", "inXSDgYear"),
        *("hasXSDDuration", "hasDuration", "hasDurationDescription", "hasTemporalDuration"),
    )
]
# Stands for facts that stay on the server, where loading only asks whether there are any.
_SOMETHING = str(OT.something)
_SUBJECTS_AT_ONCE = 100


def read_outline(server: Server, *, describe_every_graph: bool) -> Store:
    """Graphs that `ot:` dates need no other description, unless another property is to take precedence."""
    return store_of(pl.concat([_axioms(server), _dating(server, describe_every_graph)]), server.graphs)


def store_of(quads: pl.DataFrame, graphs: pl.Series) -> Store:
    """A store with these graphs and quads, in which blank nodes keep their labels."""
    lines = quads.select(pl.format("{} {{ {} {} {} }}", pl.col("g").fill_null(""), "s", "p", "o")).to_series()
    store = Store()
    try:
        store.bulk_extend(parse(lines.str.join("\n").item(), RdfFormat.TRIG))
    except SyntaxError as error:
        raise InputError(f"The endpoint has a triple that is not RDF: {error}. Correct it on the server.") from error
    for graph in parse_terms(graphs.to_list()):
        store.add_graph(graph)
    return store


def _axioms(server: Server) -> pl.DataFrame:
    """All in one reply, because a blank node's label may hold for no longer."""
    has_lists = server.client.exists(server.matching({"p": schema.TO_LISTS}))
    stated = [
        server.binding({"p": [*schema.PROPERTIES, *(schema.LIST_CELLS if has_lists else ())]}),
        server.binding({"p": [_TYPE], "o": schema.TYPES}),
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
    classes = [{"p": [*schema.CONSTRUCTORS, *schema.BETWEEN_CLASSES]}, {"p": [_TYPE], "o": schema.CLASS_TYPES}]
    blanks = (f"SELECT DISTINCT ?s WHERE {{ {server.matching(choices)} FILTER(isBlank(?s)) }}" for choices in classes)
    return [f"{{ {{ {some} }} FILTER EXISTS {members} {mark} }}" for some in blanks]


def _dating(server: Server, describe_every_graph: bool) -> pl.DataFrame:
    own = server.placed(server.client.select(QUAD, server.binding({"p": _OWN})))
    dated = own.filter(pl.col("p") != str(OT.priority), pl.col("g").is_null() | (pl.col("g") == pl.col("s")))["s"]
    graphs = server.graphs if describe_every_graph else server.graphs.filter(~server.graphs.is_in(dated.implode()))
    quads = pl.concat([own, server.placed(_about(server, graphs))])
    points = ~is_literal(pl.col("o"))
    if pointers := quads.filter(points)["p"].unique().sort().to_list():
        quads = pl.concat([quads.filter(~points), server.placed(_with_instants(server, pointers))])
    return pl.concat([quads, _other_uses(server, quads.filter(~pl.col("p").is_in(_OWN)))])


def _about(server: Server, graphs: pl.Series) -> pl.DataFrame:
    names = graphs.filter(graphs.str.starts_with("<")).to_list()
    starts = range(0, len(names), _SUBJECTS_AT_ONCE)
    patterns = [server.binding({"s": names[start : start + _SUBJECTS_AT_ONCE]}) for start in starts]
    if len(names) < len(graphs):
        patterns.append(f"{server.matching({})} FILTER(isBlank(?s)) FILTER {_is_graph('?s')}")
    found = [server.client.select(QUAD, pattern) for pattern in patterns]
    quads = pl.concat([pl.DataFrame(schema=dict.fromkeys(QUAD, pl.String)), *found])
    return quads.filter(~pl.col("p").is_in([_TYPE, *_OWN, *schema.PROPERTIES, *schema.LIST_CELLS]))


def _with_instants(server: Server, pointers: list[str]) -> pl.DataFrame:
    """The triples that point from graphs to nodes, in one reply with what OWL-Time says of those nodes."""

    def links(suffix: str) -> str:
        is_of_graph = f"?p{suffix} IN ({', '.join(_OWN)}) || {_is_graph(f'?s{suffix}')}"
        return f"{{ {server.binding({'p': pointers}, suffix)} FILTER(!isLiteral(?o{suffix})) FILTER({is_of_graph}) }}"

    ends = server.matching({"s": ["?o_interval"], "p": _ENDS}, suffix="_end")
    nodes = [
        f"{{ SELECT DISTINCT (?o_node AS ?s) WHERE {links('_node')} }}",
        f"{{ SELECT DISTINCT (?o_end AS ?s) WHERE {{ {links('_interval')} {ends} }} }}",
    ]
    return server.quads([links(""), *(f"{{ {some} {server.binding({'p': _OWL_TIME})} }}" for some in nodes)])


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
