"""All that the worker needs beyond the public API."""

import io
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl
import rdflib
from pyoxigraph import NamedNode, RdfFormat, Store

import owltemporal
from owltemporal.namespaces import STANDARD_PREFIXES
from owltemporal.output.answer_formats import is_dated
from owltemporal.output.formats import format_named
from owltemporal.output.rdf import write_rdf
from owltemporal.prefixes import Prefixes
from owltemporal.server.jobs import Add, Question
from owltemporal.sources import store_folders
from owltemporal.sources.documents import Document
from owltemporal.sources.parsing import parse_into
from owltemporal.sparql.parser import parse_query
from owltemporal.sparql.writer import write_query

_BODY = "the request body"


def is_store(path: str) -> bool:
    return store_folders.is_store_folder(path)


def files_read(kb: owltemporal.KnowledgeBase) -> tuple[str, ...]:
    return kb._world.dataset.inputs


def prefixes(kb: owltemporal.KnowledgeBase) -> dict[str, str]:
    return STANDARD_PREFIXES | kb._world.dataset.prefixes


def timeline(kb: owltemporal.KnowledgeBase) -> tuple[str, bool]:
    """In words, and whether anything is dated."""
    own = kb._world.dataset.timeline
    return own.describe(), own.dated


def classes(kb: owltemporal.KnowledgeBase, most: int) -> list[str]:
    """As a query would spell them: those with the most stated members, and then others of the ontology."""
    dataset, ontology = kb._world.dataset, kb._world.reasoner.ontology
    stated: list[NamedNode] = []
    if not dataset.has_endpoint:
        # A sample keeps this quick on a large store.
        sample = dataset.select("SELECT ?class { GRAPH ?g { ?member a ?class FILTER isIRI(?class) } } LIMIT 10000")
        counts = sample.group_by("class").len().sort("len", "class", descending=[True, False])
        stated = [NamedNode(text[1:-1]) for text in counts["class"]]
    builtin = tuple(STANDARD_PREFIXES.values())
    names = dict.fromkeys([*stated, *sorted(ontology.classes, key=str)])
    return list(map(Prefixes(dataset.prefixes).shorten, [n for n in names if not n.value.startswith(builtin)][:most]))


def query_text(kb: owltemporal.KnowledgeBase, question: Question) -> str:
    """With the request's base, and its graphs in place of FROM. Mistakes are told by their place in the original."""
    query = parse_query(question.text, prefixes(kb), question.base)
    if not question.default_graphs and not question.named_graphs:
        return f"BASE <{question.base}> " + question.text.removeprefix("\ufeff")
    defaults, named = (tuple(map(NamedNode, names)) for names in (question.default_graphs, question.named_graphs))
    return write_query(replace(query, default_graphs=defaults, named_graphs=named), Prefixes(query.prefixes))


def has_dated_graphs(result: owltemporal.Result) -> bool:
    return is_dated(result._answers)


def has_graph(kb: owltemporal.KnowledgeBase, graph: str) -> bool:
    return f"<{graph}>" in kb._world.dataset.graphs["graph"]


def stated_triples(kb: owltemporal.KnowledgeBase, graph: str | None, most: int) -> pl.DataFrame:
    pattern = "?subject ?predicate ?object" if graph is None else f"GRAPH <{graph}> {{ ?subject ?predicate ?object }}"
    return kb._world.dataset.select(f"SELECT ?subject ?predicate ?object {{ {pattern} }} LIMIT {most}")


def write_triples(kb: owltemporal.KnowledgeBase, triples: pl.DataFrame, format: str) -> bytes:
    quads = triples.with_columns(graph=pl.lit(None, pl.String))
    return write_rdf(quads, format_named(format), Prefixes(kb._world.dataset.prefixes))


@dataclass(frozen=True, eq=False)
class _Body(Document):
    base: str = ""

    @cached_property
    def base_iri(self) -> str:
        return self.base


def add(kb: owltemporal.KnowledgeBase, job: Add) -> None:
    """The body is parsed apart, so that it meets none of the server's JSON-LD contexts, paths or leniency."""
    parsed = Store()
    declared = parse_into(parsed, _Body(_BODY, streamed=job.data, base=job.base))
    try:
        data = io.BytesIO(parsed.dump(format=RdfFormat.TRIG, prefixes=_fit_for_turtle(declared)) or b"")
    except ValueError as error:
        raise owltemporal.InputError(f"Cannot read {_BODY}: {error}.") from error
    data.name = _BODY
    graph = None if job.graph is None else rdflib.URIRef(job.graph)
    if job.replace and graph is not None:
        kb._replace_graph(graph, data, job.time)
    else:
        kb.add(data, job.time, graph=graph)


def _fit_for_turtle(declared: dict[str, str]) -> dict[str, str]:
    """XML and JSON-LD allow more names for prefixes."""
    return {name: base for name, base in declared.items() if not name or (name[0].isalpha() and name.isalnum())}
