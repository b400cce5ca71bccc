"""Advice on a number in a triple pattern that the data has with another datatype, or as text.

A pattern matches terms and not values, so 5 misses 5.0. Tables often have the one for the other: pandas saves a column
of integers as floats once a cell is empty.
"""

import re
from collections.abc import Iterator
from itertools import islice

import polars as pl
from pyoxigraph import Literal, NamedNode

from owltemporal.core.namespaces import XSD
from owltemporal.core.terms import as_texts, canonical, literal_text, with_evident_type
from owltemporal.engine.arguments import Question
from owltemporal.engine.state import Overlay
from owltemporal.sparql import algebra as a

_TYPES = (XSD.integer, XSD.decimal, XSD.double, XSD.string)
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,15})?")
_MOST_PROPERTIES = 8
_MOST_NUMBERS = 64  # of each property


def missed_numbers(overlay: Overlay, question: Question) -> Iterator[str]:
    """A notice for each property that has such a number. Endpoints and files read in place are not searched."""
    source = overlay.dataset.source
    if source.has_costly_scans:
        return
    for name, literals in islice(_asked_numbers(question).items(), _MOST_PROPERTIES):
        if not (meant := _other_spellings(literals)):
            continue
        found = source.scan((None, [str(name)], list(meant)))
        if found.height:
            stated = min(as_texts(found["o"].unique())) if "o" in found.columns else next(iter(meant))
            short, asked = overlay.naming(question.query.prefixes).prefixes.shorten(name), meant[stated]
            yield (
                f"{short} has the value {with_evident_type(stated)}, which {with_evident_type(asked)} in a pattern "
                f"does not match, as the datatypes differ. Write it as the data does, or compare numbers in a FILTER."
            )


def _asked_numbers(question: Question) -> dict[NamedNode, list[Literal]]:
    """For each property, the literals that spell a number and stand as its object, also by VALUES or the bindings."""
    nodes = list(a.walk(question.query.body))
    given: dict[object, list[object]] = {variable: [value] for variable, value in question.bindings.items()}
    for block in (node for node in nodes if isinstance(node, a.Values)):
        for place, variable in enumerate(block.variables):
            given.setdefault(variable, []).extend(row[place] for row in block.rows)
    asked: dict[NamedNode, list[Literal]] = {}
    for triple in nodes:
        if isinstance(triple, a.Triple) and isinstance(triple.predicate, NamedNode):
            for term in given.get(triple.object, [triple.object]):
                if isinstance(term, Literal) and term.datatype in _TYPES and _NUMBER.fullmatch(term.value):
                    asked.setdefault(triple.predicate, []).append(term)
    return asked


def _other_spellings(literals: list[Literal]) -> dict[str, str]:
    """Each term that spells the number of a literal and is none of them, with that literal. Both are term text."""
    pairs = [
        (literal_text(digits, datatype.value), literal_text(one.value, one.datatype.value))
        for one in literals[:_MOST_NUMBERS]
        for digits in [re.sub(r"\.0+$", "", one.value)]
        for datatype in _TYPES
        if (datatype != XSD.integer or "." not in digits) and datatype != one.datatype
    ]
    others, own = (canonical(pl.Series(texts)).to_list() for texts in zip(*pairs, strict=True))
    return {other: asked for other, asked in zip(others, own, strict=True) if other not in own}
