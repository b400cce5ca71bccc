"""Chooses how the graphs are dated. `date_graphs` is the one rule, for a load and for every later change.

Until something is dated, the first of these that applies dates the graphs: the known properties, the only property that
gives graphs dates, or dates in the graphs' names. Dates in the names of files come last, and `loading` decides on them.
From then on the header keeps the method, and the known properties apply beside it. The outcome is a table of stamps,
as `graph_statements` defines them.
"""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl
from pyoxigraph import NamedNode

from owltemporal.core.frames import repeated
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OT
from owltemporal.core.terms import in_any_graph, is_blank, is_in_namespace, plain_text
from owltemporal.core.text import listing
from owltemporal.errors import InputError
from owltemporal.sources.graph_statements import GraphStatements
from owltemporal.sources.header import BY_FILE_NAMES, BY_GRAPH_NAMES, BY_KNOWN_PROPERTIES, Header
from owltemporal.sources.vocabulary import BORROWED_PROPERTIES, OWN_PROPERTIES, SOSA, read_time_property

_BY_DATES_IN_GRAPH_NAMES = "dates in the graph names"
_BY_DATES_IN_FILE_NAMES = "dates in the file names"
_NAME_ONE = "with --time-property (time_property= in Python)"
_READY_MAPPINGS = (
    ("sosa", "SOSA observations", SOSA.observedProperty),
    ("ldes", "the members of an event stream", NamedNode("https://w3id.org/tree#member")),
    ("wikidata", "Wikidata statements", NamedNode("http://wikiba.se/ontology#rank")),
)

_MONTH = "(?:0[1-9]|1[0-2])"
_DAY = "(?:0[1-9]|[12][0-9]|3[01])"
# Names often cannot hold a colon, so other marks stand between the parts of a clock time.
_CLOCK = (
    r"(?:(?:T|[_ -](?<loose>))(?<hour>[01][0-9]|2[0-3])"
    r"(?:[:_.h-]?(?<minute>[0-5][0-9])(?:[:_.-]?(?<second>[0-5][0-9])(?:[._,](?<fraction>[0-9]+))?)?)?"
    r"(?<zone>Z|[+-][01][0-9][:_]?[0-5][0-9])?)?"
)
# The surest pattern comes first: the others are also how serial numbers look.
_DATE_PATTERNS = (
    rf"^(?:.*[^0-9])?(?<date>[0-9]{{4}}-{_MONTH}-{_DAY}){_CLOCK}(?:[^0-9]|$)",
    rf"^(?:.*[^0-9])?(?<date>(?:19|20)[0-9]{{2}}{_MONTH}{_DAY}){_CLOCK}(?:[^0-9A-Za-z]|$)",
    rf"^(?:.*[^0-9])?(?<date>(?:19|20)[0-9]{{2}}-{_MONTH}){_CLOCK}(?:[^0-9A-Za-z]|$)",
)


@dataclass(frozen=True, eq=False)
class Dating:
    """The times of the graphs, and how they were found."""

    stamps: pl.DataFrame
    dated_by: str  # in words
    notices: tuple[str, ...] = ()
    properties: tuple[NamedNode, ...] = ()  # in order of precedence; ot:time stands for all of `ot:`


def date_graphs(statements: GraphStatements, header: Header, *, requires_time_property: bool = False) -> Dating | None:
    """The dating of a store's graphs, or None if nothing dates any.

    With `requires_time_property`, it is an error if the options name a time property that dates no graph.
    """
    chosen = _time_property(statements, header, requires_time_property)
    if header.dating_method is None and not header.file_dates:
        return date_by_content(statements, chosen)

    datings, file_graphs = [], list(header.file_dates)
    only_files = chosen is None and statements.states_no_times and statements.graphs.is_in(file_graphs).all()
    if not only_files and (stated := date_by_content(statements, chosen, may_guess=False)):
        # What a dated file says of itself, such as `<> dcterms:date`, does not override its name.
        overrides = is_in_namespace(pl.col("property"), OT.base) | (pl.col("property") == str(chosen))
        datings.append(replace(stated, stamps=stated.stamps.filter(~pl.col("graph").is_in(file_graphs) | overrides)))
    graphs, dates = (pl.Series(texts, dtype=pl.String) for texts in (file_graphs, list(header.file_dates.values())))
    datings.append(Dating(_stamps_from_names(graphs, dates), _BY_DATES_IN_FILE_NAMES))
    if guessed := _by_earlier_guess(statements, header):
        dated = pl.concat(dating.stamps["graph"] for dating in datings)
        datings.append(replace(guessed, stamps=guessed.stamps.filter(~pl.col("graph").is_in(dated.implode()))))
    return _together([dating for dating in datings if not dating.stamps.is_empty()])


def dating_method(properties: Sequence[NamedNode], dated_by: str) -> str:
    """The method that a header keeps for a first dating with these `properties` and `dated_by`."""
    if properties:
        return BY_KNOWN_PROPERTIES if OT.time in properties else str(properties[0])
    return BY_GRAPH_NAMES if dated_by == _BY_DATES_IN_GRAPH_NAMES else BY_FILE_NAMES


def date_by_content(
    statements: GraphStatements, time_property: NamedNode | None, *, may_guess: bool = True
) -> Dating | None:
    """Date by the known properties; else guess the one property with dates, or else the graphs' names."""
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

    stamps = _stamps_from_names(statements.graphs, dates_in_graph_names(statements.graphs))
    if stamps.is_empty():
        return None
    graph, term = stamps.sort("graph").select("graph", "term").row(0)
    notice = f"The graphs are dated by the dates in their names: {statements.show(graph)} is at {_written(term)}."
    return Dating(stamps, _BY_DATES_IN_GRAPH_NAMES, (notice,))


def _time_property(statements: GraphStatements, header: Header, is_required: bool) -> NamedNode | None:
    """The time property to date by. One that dates no graph is passed over, unless graphs wait for their first time."""
    if header.options.time_property is None or (statements.graphs.is_empty() and not is_required):
        return None
    name = read_time_property(header.options.time_property, header.prefixes)
    is_awaited = header.dating_method is None and not statements.graphs.is_in(statements.own["graph"].implode()).all()
    return name if is_required or is_awaited or not statements.using(name).is_empty() else None


def _by_earlier_guess(statements: GraphStatements, header: Header) -> Dating | None:
    if header.dating_method == BY_GRAPH_NAMES:
        stamps = _stamps_from_names(statements.graphs, dates_in_graph_names(statements.graphs))
        return Dating(stamps, _BY_DATES_IN_GRAPH_NAMES)
    if (name := header.guessed_property) is not None:
        return Dating(statements.stamps(statements.using(name)), statements.show(str(name)), (), (name,))
    return None


def _together(datings: Sequence[Dating]) -> Dating | None:
    if not datings:
        return None
    by_properties = all(dating.properties for dating in datings)
    return Dating(
        pl.concat([dating.stamps.select(datings[0].stamps.columns) for dating in datings]),
        " and ".join(dating.dated_by for dating in datings),
        properties=tuple(name for dating in datings for name in dating.properties if by_properties),
    )


def _by_known_properties(statements: GraphStatements, time_property: NamedNode | None) -> pl.DataFrame:
    """The statements that date each graph: by the time property, else by `ot:`, else by the first borrowed one."""

    def undated(rows: pl.DataFrame, dated: pl.DataFrame) -> pl.DataFrame:
        return rows.join(dated, on="graph", how="anti")

    stated = statements.own_times
    if time_property is not None and time_property not in (OT.time, OT["from"], OT.to, OT.toExclusive):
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


# Dates in names


def dates_in_names(names: pl.Series) -> pl.Series:
    """For each name, the last date in it as the text of a literal, or null."""
    if not names.str.contains("[0-9]{4}").any():
        return repeated(None, len(names), pl.String)
    hour, minute = pl.col("hour"), pl.col("minute")
    # With no T, as in `2024-03-01_0007`, the number may count parts: it is a clock time only if all are.
    numbered = pl.lit(names.str.contains("[0-9]{4}-?[0-9]{2}-?[0-9]{2}[_ -][0-9]"))
    all_are_clocks = (minute.is_not_null() | ~numbered).all()
    has_clock = hour.is_not_null() & (pl.col("loose").is_null() | (minute.is_not_null() & all_are_clocks))
    clock = pl.concat_str(
        "T" + hour,
        ":" + minute,
        ":" + pl.col("second"),
        "." + pl.col("fraction"),
        pl.col("zone").str.replace("_", ":"),
        ignore_nulls=True,
    )
    date = pl.col("date").str.replace("^([0-9]{4})([0-9]{2})", "${1}-${2}-")
    literal = '"' + date + pl.when(has_clock).then(clock).otherwise(pl.lit("")) + '"'
    decoded = names.str.replace_many(["%3A", "%3a", "%2B", "%2b", "%20"], [":", ":", "+", "+", " "])
    for pattern in _DATE_PATTERNS:
        dates = decoded.str.extract_groups(pattern).struct.unnest().select(literal).to_series()
        if dates.is_not_null().any():
            break
    return dates


def dates_in_graph_names(graphs: pl.Series) -> pl.Series:
    """As `dates_in_names`, for the term text of graph names."""
    # Blank node labels are random, and the folder that a relative name resolves to is an accident.
    names = graphs.set(is_blank(graphs) | is_in_namespace(graphs, "urn:uuid:"), "")
    return dates_in_names(names.str.replace("^<file:[^#?]*/", ""))


def _stamps_from_names(graphs: pl.Series, dates: pl.Series) -> pl.DataFrame:
    named = pl.DataFrame({"graph": graphs, "term": dates}).drop_nulls()
    return named.select("graph", property=pl.lit(None, pl.String), term="term", role=pl.lit("at"), period=pl.lit(""))


def file_dates_notice(files: pl.Series, dates: pl.Series) -> str:
    """Says that files are dated by their names. `dates` is null for those of the `files` that have no date."""
    dated, found = files.filter(dates.is_not_null()), dates.drop_nulls()
    notice = f"{len(dated):,} files are dated by the dates in their names: {dated[0]} is at {_written(found[0])}."
    if timeless := files.filter(dates.is_null()).to_list():
        notice += f" Taken to hold at all times: {listing(timeless)}."
    return notice


def _written(date: str) -> str:
    return str(pl.select(plain_text(pl.lit(date))).item())


# Advice where nothing is dated


def undated_hint(statements: GraphStatements) -> str:
    """Says how the data could be dated. It may read every triple, so it is only for error messages."""
    return f"Nothing in the data is dated. {_ready_mapping(statements)}{_likely_properties(statements)}"


def _ready_mapping(statements: GraphStatements) -> str:
    for name, what, sign in _READY_MAPPINGS:
        if next(iter(statements.store.quads_for_pattern(None, sign, None)), None) is not None:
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
    elsewhere = [statements.show(name) for name in statements.store.select(query)["property"]]
    if not elsewhere:
        return advice
    return f"These properties have dates, but not for a named graph: {listing(elsewhere, most=8)}. {advice}"
