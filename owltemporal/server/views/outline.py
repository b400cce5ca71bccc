"""What the page needs to start: the timeline, prefixes and keywords, and example queries about the data."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import polars as pl

from owltemporal.core.namespaces import RDF, STANDARD_PREFIXES
from owltemporal.core.terms import is_in_namespace, is_iri, parse_terms
from owltemporal.engine.state import Overlay
from owltemporal.output.lines import numbers
from owltemporal.sparql.syntax import AGGREGATES, ARITIES

_MOST_CLASSES, _MOST_MEASURES = 6, 4  # that example queries are about
_PROPERTIES_TRIED = 20
_SAMPLED = 10_000  # members, to find the largest classes quickly, on a large store too


def outline(overlay: Overlay) -> dict[str, Any]:
    timeline = overlay.dataset.timeline
    classes = _named(overlay, _classes(overlay))
    return {
        "timeline": timeline.describe(),
        "prefixes": overlay.prefixes.declared,
        "functions": sorted({*ARITIES, *AGGREGATES}),
        "prefer": overlay.preference.criteria,
        "examples": _over_time(classes) if timeline.dated else _timeless(classes),
    }


def _classes(overlay: Overlay) -> list[str]:
    """The classes with the most stated members, then others of the ontology."""
    source = overlay.dataset.source
    stated = [] if source.has_costly_scans else _most_used(source.sample((None, [str(RDF.type)], None), _SAMPLED)["o"])
    declared = _most_used(pl.Series(list(map(str, overlay.ontology.classes)), dtype=pl.String))
    return list(dict.fromkeys([*stated, *declared]))[:_MOST_CLASSES]


def examples_with_numbers(overlay: Overlay, properties: pl.Series) -> dict[str, str]:
    """By title, a query that draws a line for each of the first of the properties that have numbers."""
    source, timeline = overlay.dataset.source, overlay.dataset.timeline
    if source.has_costly_scans or not timeline.dated:
        return {}

    def has_numbers(name: str) -> bool:
        values = source.sample((None, [name], None), 1)["o"]
        return len(values) > 0 and not numbers(values, timeline.zone).has_nulls()

    measures = islice(filter(has_numbers, properties.head(_PROPERTIES_TRIED)), _MOST_MEASURES)
    return {
        f"{title}: values over time": (
            f"SELECT ?x ?time ?value WHERE {{\n  AT ?time {{ ?x {name} ?value }}\n}}\nORDER BY ?x ?time\nLIMIT 100000\n"
        )
        for title, name in _named(overlay, list(measures))
    }


def _most_used(terms: pl.Series) -> list[str]:
    name = pl.col("name")
    counts = (
        terms.alias("name").value_counts().filter(is_iri(name), ~is_in_namespace(name, *STANDARD_PREFIXES.values()))
    )
    return counts.sort("count", "name", descending=[True, False])["name"].to_list()


def _named(overlay: Overlay, terms: list[str]) -> list[tuple[str, str]]:
    """Each term as a title has it, and as a query writes it."""
    titles = map(overlay.naming().term, terms)
    return list(zip(titles, map(overlay.prefixes.shorten, parse_terms(terms)), strict=True))


def _timeless(classes: Sequence[tuple[str, str]]) -> dict[str, str]:
    found = {f"Members of {title}": f"SELECT ?x WHERE {{\n  ?x a {name}\n}}\n" for title, name in classes}
    return found | {"Some facts": "SELECT * WHERE {\n  ?subject ?property ?object\n}\nLIMIT 100\n"}


def _over_time(classes: Sequence[tuple[str, str]]) -> dict[str, str]:
    found = {
        f"{title}: from when to when": (
            f"SELECT ?x ?from ?to WHERE {{\n  DURING ?from ?to {{ ?x a {name} }}\n}}\nORDER BY ?x ?from\nLIMIT 10000\n"
        )
        for title, name in classes
    }
    for title, name in classes[:1]:
        found[f"{title}: once, but no longer"] = (
            f"SELECT ?x WHERE {{\n  ONCE {{ ?x a {name} }}\n  FILTER NOT EXISTS {{ ?x a {name} }}\n}}\nLIMIT 10000\n"
        )
        found[f"{title}: how many at each time"] = (
            f"SELECT ?time (COUNT(?x) AS ?count) WHERE {{\n  AT ?time {{ ?x a {name} }}\n}}\n"
            "GROUP BY ?time\nORDER BY ?time\nLIMIT 100000\n"
        )
    return found | {"The time points": "SELECT ?time WHERE {\n  AT ?time { }\n}\nORDER BY ?time\nLIMIT 1000\n"}
