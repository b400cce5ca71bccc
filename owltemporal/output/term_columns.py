"""Takes columns of term text (see `spelling`) apart, and puts them together."""

import io
from collections.abc import Iterable

import polars as pl

from owltemporal.namespaces import XSD
from owltemporal.prefixes import Prefixes
from owltemporal.sources.term_tables import ESCAPES
from owltemporal.sources.term_tables import string_term as string_term


def is_iri(term: pl.Expr) -> pl.Expr:
    return term.str.starts_with("<") & ~term.str.starts_with("<<")


def is_bare(term: pl.Expr) -> pl.Expr:
    """Whether it is a number or a Boolean that is spelled without quotes."""
    return ~term.str.contains('^["<_]')


def plain_text(term: pl.Expr) -> pl.Expr:
    """An IRI without its brackets, or a literal's lexical form. Other terms stay as they are."""
    lexical = term.str.strip_prefix('"').str.replace(r'"[^"]*$', "")
    return (
        pl.when(term.str.starts_with('"'))
        .then(lexical.str.replace_many(list(ESCAPES.values()), list(ESCAPES)))
        .when(is_iri(term))
        .then(term.str.strip_prefix("<").str.strip_suffix(">"))
        .otherwise(term)
    )


def xsd_type(term: pl.Expr) -> pl.Expr:
    """The local name of a stated or implied XSD datatype; null for plain strings and for all other terms."""
    return (
        pl.when(~is_bare(term))
        .then(term.str.strip_suffix(">").str.split(f'"^^<{XSD.base}').list.get(1, null_on_oob=True))
        .when(term.is_in(["true", "false"]))
        .then(pl.lit("boolean"))
        .when(term.str.contains("[eE]"))
        .then(pl.lit("double"))
        .when(term.str.contains(".", literal=True))
        .then(pl.lit("decimal"))
        .when(term.is_not_null())
        .then(pl.lit("integer"))
        .str.extract(r"^([A-Za-z0-9]+)$")
    )


def used_prefixes(prefixes: Prefixes, columns: Iterable[pl.Series]) -> dict[str, str]:
    """The prefixes that some IRI in the columns starts with: one for each namespace, the longest first."""
    names = {f"<{base}": prefix for prefix, base in sorted(prefixes.declared.items(), reverse=True) if base}
    used: set[str] = set()
    for column in columns:
        found = column.unique().str.extract_many(list(names), overlapping=True)
        used.update(found.explode().drop_nulls().unique())
    return {names[start]: start[1:] for start in sorted(used, key=lambda start: (-len(start), start))}


def as_lines(cells: pl.DataFrame, separator: str = " ") -> bytes:
    """A line of UTF-8 for each row, with nothing quoted and null left empty."""
    if not cells.width:
        return b"\n" * cells.height
    lines = io.BytesIO()
    cells.write_csv(lines, include_header=False, separator=separator, quote_style="never")
    return lines.getvalue()
