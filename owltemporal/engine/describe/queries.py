"""Three queries to start from. Each asks for a fact or an axiom that was seen, and so has rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import polars as pl
from pyoxigraph import NamedNode

from owltemporal.core.namespaces import OWL, RDFS
from owltemporal.core.terms import is_iri_text, parse_terms
from owltemporal.engine.state import State
from owltemporal.output.description import StartingQuery
from owltemporal.sources.fact_source import ANY_TRIPLE
from owltemporal.sparql.writer import write_expression

_AXIOMS_LOOKED_AT = 1_000


@dataclass(frozen=True)
class Example:
    """A stated fact of a class or a property, in term text, with how many there are."""

    name: str
    subject: str
    position: int | None  # a point at which it holds; None if it holds at all of them
    count: int = 0


def starting_queries(
    state: State, classes: Sequence[Example], properties: Sequence[Example]
) -> tuple[StartingQuery, ...]:
    """Queries on dated facts come first, then those on timeless ones, then those on the ontology."""
    writer = _Writer(state)
    queries = chain(
        writer.over_time(classes, properties), writer.timeless(classes, properties), writer.on_the_ontology()
    )
    return tuple(StartingQuery(title, f"{text} LIMIT 10") for title, text in islice(queries, 3))


class _Writer:
    """Each method gives titles and texts of queries."""

    def __init__(self, state: State) -> None:
        self._state = state

    def _short(self, text: str) -> str:
        return write_expression(parse_terms([text])[0], self._state.prefixes)

    def over_time(self, classes: Sequence[Example], properties: Sequence[Example]) -> Iterator[tuple[str, str]]:
        of_class, of_property = (
            next((one for one in some if one.position is not None), None) for some in (classes, properties)
        )
        if (first := of_property or of_class) is None:
            return

        def said(example: Example) -> tuple[str, str]:
            """The variable for the value, if there is one, and the rest of a triple."""
            name = self._short(example.name)
            return (" ?value", f"{name} ?value") if example is of_property else ("", f"a {name}")

        (value, rest), name = said(first), self._short(first.name)
        time = self._short(self._state.dataset.timeline.terms(pl.Series([first.position]))[0])
        yield f"{name} at one time", f"SELECT ?subject{value} {{ AT {time} {{ ?subject {rest} }} }}"
        if is_iri_text(first.subject):
            subject = self._short(first.subject)
            yield (
                f"{name} of {subject} over time",
                f"SELECT ?time{value} {{ AT ?time {{ {subject} {rest} }} }} ORDER BY ?time",
            )
        else:
            yield f"{name} at any time", f"SELECT ?subject{value} {{ ONCE {{ ?subject {rest} }} }}"
        value, rest = said(last := of_class or first)
        yield (
            f"The unbroken runs of {self._short(last.name)}",
            f"SELECT ?subject{value} ?from ?to {{ DURING ?from ?to {{ ?subject {rest} }} }}",
        )

    def timeless(self, classes: Sequence[Example], properties: Sequence[Example]) -> Iterator[tuple[str, str]]:
        for name in (self._short(one.name) for one in classes[:1]):
            yield f"Members of {name}", f"SELECT ?subject {{ ?subject a {name} }}"
        for name in (self._short(one.name) for one in properties[:2]):
            yield f"Values of {name}", f"SELECT ?subject ?value {{ ?subject {name} ?value }}"
        for name in islice(
            (self._short(one.subject) for one in (*properties, *classes) if is_iri_text(one.subject)), 1
        ):
            yield f"All about {name}", f"SELECT ?property ?value {{ {name} ?property ?value }}"

    def on_the_ontology(self) -> Iterator[tuple[str, str]]:
        source = self._state.facts.source
        for relation, title, variable in (
            (RDFS.subClassOf, "Classes", "?class"),
            (RDFS.subPropertyOf, "Properties", "?property"),
        ):
            quads = islice(source.outline().quads_for_pattern(None, relation, None), _AXIOMS_LOOKED_AT)
            tops = Counter(str(q.object) for q in quads if isinstance(q.object, NamedNode) and q.object not in OWL)
            if tops:
                top, verb = self._short(max(sorted(tops), key=tops.__getitem__)), self._short(str(relation))
                yield f"{title} under {top}", f"SELECT {variable} {{ {variable} {verb} {top} }}"
        has_labels, has_triples = source.present([(None, [str(RDFS.label)], None), ANY_TRIPLE])
        if has_labels:
            yield "Names and their labels", f"SELECT ?name ?label {{ ?name {self._short(str(RDFS.label))} ?label }}"
        if has_triples:
            yield "Any triples", "SELECT * { ?subject ?property ?value }"
            yield "The properties in use", "SELECT DISTINCT ?property { ?subject ?property ?value }"
            yield "The subjects", "SELECT DISTINCT ?subject { ?subject ?property ?value }"
