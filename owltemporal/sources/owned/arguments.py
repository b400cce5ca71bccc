"""The graph names and times that callers give for a change."""

import re
from collections.abc import Iterator, Mapping

import polars as pl
import rdflib
from pyoxigraph import BlankNode, Literal, NamedNode, Quad

from owltemporal.errors import InputError
from owltemporal.namespaces import OT, STANDARD_PREFIXES, XSD
from owltemporal.sources.owned.changes import GraphName
from owltemporal.sources.owned.header import Options
from owltemporal.sources.timeline import Timeline, time_literal
from owltemporal.sources.times import HOW_TO_WRITE_A_TIME, Kind, read_times

_SPELLINGS = {
    Kind.YEAR: r"\d{4}",
    Kind.MONTH: r"\d{4}-\d\d",
    Kind.DATE: r"\d{4}-\d\d-\d\d",
    Kind.INSTANT: r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?",
}
_ZONE = r"(Z|[+-]\d\d:\d\d)?"


def read_graph_name(name: object, prefixes: Mapping[str, str]) -> GraphName:
    """A term, or text that spells an IRI, a prefixed name or a blank node."""
    if isinstance(name, GraphName):
        return name
    if isinstance(name, str) and not isinstance(name, rdflib.Literal):
        text = name.n3() if isinstance(name, rdflib.BNode) else str(name).strip()
        prefix, colon, local = text.partition(":")
        known = {} if isinstance(name, rdflib.URIRef) else {**STANDARD_PREFIXES, **prefixes}
        try:
            if colon and prefix == "_":
                return BlankNode(local)
            if colon and prefix in known and not local.startswith("//"):
                return NamedNode(known[prefix] + local)
            return NamedNode(text[1:-1] if text.startswith("<") and text.endswith(">") else text)
        except ValueError:
            pass
    raise InputError(
        f"{name!r} is not the name of a graph. Give an IRI, or a name with a prefix that the data declares."
    )


def read_time(time: object, timeline: Timeline, options: Options) -> Literal:
    """The time as a literal with the datatype that its spelling calls for."""
    text = time_literal(time).value
    is_calendar = isinstance(time, rdflib.Literal | Literal) and str(time.datatype).rstrip(">").endswith("#gYear")
    has_integers = timeline.kind is Kind.INTEGER if timeline.dated else isinstance(options.grid_step, int)
    expected = not is_calendar and (has_integers or isinstance(getattr(time, "value", time), int))
    value, kind = read_times(pl.Series([str(Literal(text))]), options.zone, integers_expected=expected).row(0)[:2]
    if value is None:
        raise InputError(f"Cannot read '{text}' as a time. {HOW_TO_WRITE_A_TIME}")
    if kind == Kind.INTEGER:
        return Literal(value)
    kinds = (kind for kind, spelling in _SPELLINGS.items() if re.fullmatch(spelling + _ZONE, text, re.ASCII))
    return next((Literal(text, datatype=XSD[kind.value]) for kind in kinds), Literal(text))


def stating_time(graph: GraphName, time: object, timeline: Timeline, options: Options) -> Iterator[Quad]:
    """The triples that date a graph with a time, or with a pair of them in which None is an open end."""
    if not isinstance(time, tuple | list):
        yield Quad(graph, OT.time, read_time(time, timeline, options))
        return
    if len(time) != 2 or all(end is None for end in time):
        raise InputError(f"{time!r} is not a period. Give (start, end), with None for at most one open end.")
    for name, end in zip((OT["from"], OT.to), time, strict=True):
        if end is not None:
            yield Quad(graph, name, read_time(end, timeline, options))
