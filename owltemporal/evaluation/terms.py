"""Terms as integers. A term's text is how Oxigraph's TSV results spell it, so equal terms get equal codes."""

import re
from collections.abc import Iterable, Sequence

import polars as pl
from pyoxigraph import BlankNode, Literal, NamedNode, Store

from owltemporal.namespaces import XSD
from owltemporal.sources.term_tables import select
from owltemporal.spelling import parse_terms

CODE = pl.UInt32
Term = NamedNode | BlankNode | Literal
_COUNT = re.compile("0|[1-9][0-9]{0,15}")


class Terms:
    def __init__(self) -> None:
        self._type = pl.Categorical(pl.Categories.random())
        self._keep_alive = pl.Series([""], dtype=self._type)  # Polars forgets codes that no series uses
        self._codes: dict[Term, int] = {}

    def encode(self, texts: pl.Series) -> pl.Series:
        return texts.cast(pl.String).cast(self._type).to_physical()

    def decode(self, codes: pl.Series) -> pl.Series:
        return codes.cat.to(self._type).cast(pl.String)

    def code(self, term: Term) -> int:
        return self._codes[term] if term in self._codes else self.codes([term])[0]

    def codes(self, terms: Iterable[Term]) -> list[int]:
        terms = list(terms)
        if new := [term for term in dict.fromkeys(terms) if term not in self._codes]:
            self._codes.update(zip(new, self.encode(pl.Series(_spellings(new))), strict=True))
        return [self._codes[term] for term in terms]

    def terms(self, codes: pl.Series) -> list[Term]:
        return parse_terms(self.decode(codes).to_list())

    def literals_among(self, codes: pl.Series) -> pl.Series:
        distinct = codes.unique().drop_nulls()
        return distinct.filter(~self.decode(distinct).str.contains("^[<_]"))


def compute(query: str) -> pl.DataFrame:
    """Have Oxigraph answer a SELECT that needs no data."""
    return select(Store(), query)


def _spellings(terms: Sequence[Term]) -> list[str]:
    """Oxigraph gives typed literals a canonical form, in its store as in VALUES."""
    texts = [term.value if _is_small_count(term) else str(term) for term in terms]
    odd = (n for n, term in enumerate(terms) if isinstance(term, Literal) and not _is_plain(term))
    if rows := " ".join(f"({n} {terms[n]})" for n in odd):
        for place, text in compute(f"SELECT ?n ?v {{ VALUES (?n ?v) {{ {rows} }} }}").rows():
            texts[int(place)] = text
    return texts


def _is_small_count(term: Term) -> bool:
    return isinstance(term, Literal) and term.datatype == XSD.integer and bool(_COUNT.fullmatch(term.value))


def _is_plain(literal: Literal) -> bool:
    return (literal.datatype == XSD.string and literal.value.isalnum()) or _is_small_count(literal)
