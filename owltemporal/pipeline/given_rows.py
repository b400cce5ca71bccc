"""The row that a caller wants explained, in whichever shape they hold it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import rdflib
from pyoxigraph import BlankNode

from owltemporal.errors import InputError
from owltemporal.evaluation.terms import Term
from owltemporal.pipeline.arguments import read_name, read_term
from owltemporal.pipeline.semantics import CONFIDENCE_COLUMN


@dataclass(frozen=True)
class GivenRow:
    """Keys are columns, with `?`. None is unbound, and a column that is left out may have any value."""

    values: dict[str, Term | None]
    names: dict[str, Term]  # what a plain string stands for, should the row not have it as a literal
    may_omit_unbound: bool  # as the items of a result's `bindings` do


def read_row(row: object, columns: Sequence[str], prefixes: Mapping[str, str]) -> GivenRow:
    given = _by_column(row, columns)
    if CONFIDENCE_COLUMN not in columns:
        given.pop(CONFIDENCE_COLUMN, None)
    if unknown := [name for name in given if name not in columns]:
        raise InputError(f"The query does not select {unknown[0]}. Its rows have {' '.join(columns) or 'no values'}.")
    try:
        values = {name: _term(given[name]) for name in columns if name in given}
    except ValueError as error:
        raise InputError(f"The row has an IRI, a blank node or a language tag that is not valid: {error}") from None
    names = {name: read_name(value, prefixes) for name, value in given.items() if type(value) is str}
    return GivenRow(
        values,
        {name: term for name, term in names.items() if term is not None},
        isinstance(row, Mapping) and all(isinstance(name, rdflib.Variable) for name in row),
    )


def _by_column(row: object, columns: Sequence[str]) -> dict[str, object]:
    if row is None:
        return {}
    if isinstance(row, rdflib.query.ResultRow):
        row = {name: row[place] for name, place in row.labels.items()}
    if isinstance(row, Mapping):
        return {f"?{str(name).lstrip('?$')}": value for name, value in row.items()}
    if not isinstance(row, tuple | list):
        raise InputError(f"Give the row as a row of a result, a tuple or a dict, not as {type(row).__name__}.")
    has_confidence = len(row) == len(columns) + 1 and str(row[-1]) in ("sure", "likely", "possible")
    if len(row) - has_confidence != len(columns):
        raise InputError(f"The row has {len(row)} values, but the query gives {' '.join(columns) or 'none'}.")
    return dict(zip(columns, row, strict=False))


def _term(value: object) -> Term | None:
    if value is None or isinstance(value, BlankNode):
        return value
    return BlankNode(str(value)) if isinstance(value, rdflib.BNode) else read_term(value)
