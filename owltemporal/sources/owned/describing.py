"""From an owned store and its header to a dataset. The cost follows the number of graphs, not of facts."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl
from pyoxigraph import NamedNode, Store

from owltemporal.namespaces import OT
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.dating import BY_DATES_IN_FILE_NAMES, BY_DATES_IN_GRAPH_NAMES, Dating, date_graphs
from owltemporal.sources.imports import missing_import_notice
from owltemporal.sources.loading import dated_dataset, graph_statements
from owltemporal.sources.name_dates import dates_in_graph_names
from owltemporal.sources.owned.header import BY_FILE_NAMES, BY_GRAPH_NAMES, BY_KNOWN_PROPERTIES, Header
from owltemporal.sources.stamps import GraphStatements, stamps_from_names
from owltemporal.sources.stores import Stores
from owltemporal.sources.vocabulary import read_time_property


def describe(store: Store | Stores, header: Header, notices: Sequence[str] = ()) -> Dataset:
    statements = graph_statements(store, header.prefixes)
    return dated_dataset(
        statements,
        date(statements, header),
        header.options.grid_step,
        header.options.zone,
        inputs=header.inputs,
        prefixes=dict(header.prefixes),
        notices=(*notices, *map(missing_import_notice, header.missing_imports)),
        missing_imports=header.missing_imports,
        origins=header.origins,
    )


def date(statements: GraphStatements, header: Header) -> Dating | None:
    """As a load does, until something is dated. From then on, by the known properties and the header's way."""
    chosen = _time_property(statements, header)
    if header.way is None and not header.name_dates:
        return date_graphs(statements, chosen)

    datings = []
    if stated := date_graphs(statements, chosen, may_guess=False):
        # What a dated file says of itself, such as `<> dcterms:date`, does not override its name.
        from_file = pl.col("graph").is_in(list(header.name_dates))
        overrides = pl.col("property").str.starts_with(f"<{OT.base}") | (pl.col("property") == str(chosen))
        datings.append(replace(stated, stamps=stated.stamps.filter(~from_file | overrides)))
    graphs, dates = (pl.Series(list(c), dtype=pl.String) for c in (header.name_dates, header.name_dates.values()))
    datings.append(Dating(stamps_from_names(graphs, dates), BY_DATES_IN_FILE_NAMES))
    if guessed := _guess(statements, header.way):
        dated = pl.concat(dating.stamps["graph"] for dating in datings)
        datings.append(replace(guessed, stamps=guessed.stamps.filter(~pl.col("graph").is_in(dated.implode()))))
    return _together([dating for dating in datings if not dating.stamps.is_empty()])


def require_time_property(store: Store | Stores, header: Header) -> None:
    date_graphs(
        graph_statements(store, header.prefixes), read_time_property(header.options.time_property, header.prefixes)
    )


def noting_the_way(header: Header, dataset: Dataset) -> Header:
    """The header with the way in which the dataset is dated, unless it has one."""
    if header.way is not None or not dataset.timeline.dated:
        return header
    if dataset.dated_with:
        way = BY_KNOWN_PROPERTIES if OT.time in dataset.dated_with else str(dataset.dated_with[0])
    else:
        way = BY_GRAPH_NAMES if dataset.dated_by == BY_DATES_IN_GRAPH_NAMES else BY_FILE_NAMES
    return replace(header, way=way)


def dates_by_name(stamps: pl.DataFrame | None) -> dict[str, str]:
    return {} if stamps is None else dict(stamps.filter(pl.col("property").is_null()).select("graph", "term").rows())


def _time_property(statements: GraphStatements, header: Header) -> NamedNode | None:
    """One that dates no graph is a mistake only while there are graphs that wait for their first time."""
    if header.options.time_property is None or statements.graphs.is_empty():
        return None
    name = read_time_property(header.options.time_property, header.prefixes)
    is_awaited = header.way is None and not statements.graphs.is_in(statements.own["graph"].implode()).all()
    return name if is_awaited or not statements.using(name).is_empty() else None


def _guess(statements: GraphStatements, way: str | None) -> Dating | None:
    if way == BY_GRAPH_NAMES:
        stamps = stamps_from_names(statements.graphs, dates_in_graph_names(statements.graphs))
        return Dating(stamps, BY_DATES_IN_GRAPH_NAMES)
    if way is not None and way.startswith("<"):
        name = NamedNode(way[1:-1])
        return Dating(statements.stamps(statements.using(name)), statements.show(way), (), (name,))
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
