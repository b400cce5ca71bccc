"""Finds what Oxigraph drops from a document or changes in it without a word, so that a notice can say so.

Its JSON-LD parser leaves out each triple with a malformed IRI or language tag, as the JSON-LD algorithm allows. Its
store keeps a literal's value and not its spelling, so without a transcript an export has the canonical form:
`"07"^^xsd:int` as `7`.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import polars as pl
from pyoxigraph import Literal, NamedNode, Quad, RdfFormat, Triple, parse

from owltemporal.core.deadline import checked
from owltemporal.core.namespaces import XSD
from owltemporal.core.terms import canonical, parse_terms
from owltemporal.core.text import counted, listing
from owltemporal.sources.transcripts import TAGS_WITH_CAPITALS

_SHOWN_CHARACTERS = 80


def dropped_from_json_ld(name: str, data: bytes, base: str, kept: int) -> list[str]:
    """The notice for a JSON-LD document that states more than the `kept` quads, if it does."""

    def stated() -> Iterator[Quad]:
        with suppress(SyntaxError):
            yield from checked(parse(data, RdfFormat.JSON_LD, base_iri=base, lenient=True))

    dropped = sum(1 for _ in stated()) - kept
    if dropped <= 0:
        return []
    terms = dict.fromkeys(term for quad in stated() for term in (*quad.triple, quad.graph_name))
    faults = list(dict.fromkeys(filter(None, map(_fault, terms)))) or ["a malformed name of a blank node"]
    return [
        f"Left out {counted(dropped, 'triple')} of {name}, because of {listing(faults)}. Percent-encode IRIs (a space "
        'is %20), write language tags as in en-US, and give each key an IRI in the "@context".'
    ]


def _fault(term: object) -> str | None:
    """What makes a term malformed, as a phrase."""
    try:
        if isinstance(term, NamedNode):
            NamedNode(term.value)
        elif isinstance(term, Literal):
            Literal("", language=term.language)
            return _fault(term.datatype)
    except ValueError:
        if isinstance(term, Literal):
            return f"the language tag {_shown(term.language or '')!r}"
        assert isinstance(term, NamedNode)
        return f"the {'IRI' if ':' in term.value else 'key'} {_shown(term.value)!r}"
    return None


def rewritten_literals(data: bytes, quads: Iterable[Quad]) -> dict[str, str]:
    """Each literal and language tag of a document that a store changes, with what it becomes, as text for people."""
    objects = list(dict.fromkeys(quad.object for quad in checked(quads)))
    literals = [term for term in map(_innermost, objects) if isinstance(term, Literal)]
    typed = [term for term in literals if term.datatype != XSD.string and term.datatype.value.startswith(XSD.base)]
    stored = parse_terms(canonical(pl.Series(map(str, typed), dtype=pl.String)).to_list())
    changes = {_written(old): _written(new) for old, new in zip(typed, stored, strict=True) if old != new}
    if languages := {term.language for term in literals if term.language}:
        tags = dict.fromkeys(tag.decode() for tag in TAGS_WITH_CAPITALS.findall(data))
        changes |= {f"@{tag}": f"@{tag.lower()}" for tag in tags if tag.lower() in languages}
    return changes


def _innermost(term: object) -> object:
    return _innermost(term.object) if isinstance(term, Triple) else term


def _written(literal: Literal) -> str:
    return f'"{_shown(literal.value)}"^^xsd:{literal.datatype.value.removeprefix(XSD.base)}'


def _shown(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…"
