"""Chooses how the graphs are dated."""

from dataclasses import dataclass

import polars as pl
from pyoxigraph import NamedNode

from owltemporal.errors import InputError
from owltemporal.namespaces import OT
from owltemporal.sources.name_dates import dates_in_graph_names
from owltemporal.sources.stamps import GraphStatements, stamps_from_names
from owltemporal.sources.term_tables import in_any_graph, select
from owltemporal.sources.vocabulary import BORROWED_PROPERTIES, OWN_PROPERTIES, SOSA
from owltemporal.sources.wording import listing

BY_DATES_IN_GRAPH_NAMES = "dates in the graph names"
BY_DATES_IN_FILE_NAMES = "dates in the file names"
_NAME_ONE = "with --time-property (time_property= in Python)"
_READY_MAPPINGS = (
    ("sosa", "SOSA observations", SOSA.observedProperty),
    ("ldes", "the members of an event stream", NamedNode("https://w3id.org/tree#member")),
)


@dataclass(frozen=True, eq=False)
class Dating:
    stamps: pl.DataFrame
    dated_by: str
    notices: tuple[str, ...] = ()
    properties: tuple[NamedNode, ...] = ()  # in order of precedence; ot:time stands for all of `ot:`


def date_graphs(
    statements: GraphStatements, time_property: NamedNode | None, *, may_guess: bool = True
) -> Dating | None:
    """By the known properties, else by the one property with dates, else by the graphs' names."""
    stated = _by_known_properties(statements, time_property)
    if not stated.is_empty():
        used = set(stated["property"].unique())
        in_order = dict.fromkeys(map(str, (time_property, *OWN_PROPERTIES, *BORROWED_PROPERTIES)))
        dated_by = listing([statements.show(name) for name in in_order if name in used], most=len(used))
        chosen = [] if time_property is None or time_property in OWN_PROPERTIES else [time_property]
        borrowed = [name for name in BORROWED_PROPERTIES if str(name) in used]
        return Dating(statements.stamps(stated), dated_by, (), tuple(dict.fromkeys([*chosen, OT.time, *borrowed])))
    if statements.graphs.is_empty() or not may_guess:
        return None

    candidates = statements.date_properties()
    if len(candidates) == 1:
        name = statements.prefixes.shorten(candidates[0])
        notice = f"The graphs are dated by {name}, the only property that gives them dates."
        return Dating(statements.stamps(statements.using(candidates[0])), name, (notice,), (candidates[0],))

    stamps = stamps_from_names(statements.graphs, dates_in_graph_names(statements.graphs))
    if stamps.is_empty():
        return None
    graph, term = stamps.sort("graph").select("graph", "term").row(0)
    notice = f"The graphs are dated by the dates in their names: {statements.show(graph)} is at {term[1:-1]}."
    return Dating(stamps, BY_DATES_IN_GRAPH_NAMES, (notice,))


def date_files(graphs: pl.Series, files: pl.Series, dates: pl.Series) -> Dating:
    """`graphs` are what the `files` that have `dates` were read into."""
    dated, found = files.filter(dates.is_not_null()), dates.drop_nulls()
    notice = f"{len(dated):,} files are dated by the dates in their names: {dated[0]} is at {found[0][1:-1]}."
    if timeless := files.filter(dates.is_null()).to_list():
        notice += f" Taken to hold at all times: {listing(timeless)}."
    return Dating(stamps_from_names(graphs, found), BY_DATES_IN_FILE_NAMES, (notice,))


def _by_known_properties(statements: GraphStatements, time_property: NamedNode | None) -> pl.DataFrame:
    def undated(rows: pl.DataFrame, dated: pl.DataFrame) -> pl.DataFrame:
        return rows.join(dated, on="graph", how="anti")

    stated = statements.own.filter(pl.col("property") != str(OT.priority))
    if time_property is not None and time_property not in (OT.time, OT["from"], OT.to):
        chosen = statements.using(time_property)
        if chosen.is_empty():
            name = statements.prefixes.shorten(time_property)
            raise InputError(f"The time property {name} dates no graph. {_likely_properties(statements)}")
        stated = pl.concat([chosen, undated(stated, chosen)])
    if statements.graphs.is_in(stated["graph"].implode()).all():
        return stated
    for borrowed in BORROWED_PROPERTIES:
        stated = pl.concat([stated, undated(statements.using(borrowed), stated)])
    return stated


def undated_hint(statements: GraphStatements) -> str:
    return f"Nothing in the data is dated. {_ready_mapping(statements)}{_likely_properties(statements)}"


def _ready_mapping(statements: GraphStatements) -> str:
    for name, what, telling in _READY_MAPPINGS:
        if next(iter(statements.store.quads_for_pattern(None, telling, None)), None) is not None:
            return f'It has {what}: --map {name} (mappings="{name}" in Python) makes dated facts of them. '
    return ""


def _likely_properties(statements: GraphStatements) -> str:
    whole_number = pl.col("term").str.contains("^-?[0-9]+$") & (pl.col("property") != str(OT.priority))
    numbered = statements.about_graphs.filter(whole_number)["property"].unique().sort()
    on_graphs = [statements.show(str(name)) for name in (*statements.date_properties(), *numbered)]
    if on_graphs:
        names = listing(list(dict.fromkeys(on_graphs)), most=8)
        return f"These properties give graphs dates or integers: {names}. Name one {_NAME_ONE}."

    advice = (
        "Put the facts of each time in a named graph and date it, as in "
        f'`:monday ot:time "2024-03-04"^^xsd:date`, or name the property that does so {_NAME_ONE}, '
        "or use one file per time with the date in its name. Records with times of their own need --map."
    )
    query = f"""SELECT ?property (COUNT(*) AS ?uses) {{
        {in_any_graph("?subject ?property ?value")}
        FILTER(isLiteral(?value) && REGEX(STR(?value), "^[0-9]{{4}}-[01][0-9](-[0-3][0-9]|$)"))
    }} GROUP BY ?property ORDER BY DESC(?uses) ?property"""
    elsewhere = [statements.show(name) for name in select(statements.store, query)["property"]]
    if not elsewhere:
        return advice
    return f"These properties have dates, but not for a named graph: {listing(elsewhere, most=8)}. {advice}"
