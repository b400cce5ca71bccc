"""The order of terms, for ORDER BY, MIN and MAX (SPARQL 1.1, section 15.1).

Unbound comes first, then blank nodes, IRIs, numbers, other typed or tagged literals, plain strings, and triple terms by
their parts. Where `<` is defined the order agrees with it, and equal values tie.
"""

from decimal import Decimal, localcontext

import numpy as np
import polars as pl

from owltemporal.core.calendar import Zone
from owltemporal.core.terms import (
    iri_of,
    iri_texts,
    is_blank,
    is_iri_text,
    is_literal,
    is_triple,
    plain_strings,
    plain_text,
    triple_part,
    typed_lexical_forms,
)
from owltemporal.expressions.columns import Column
from owltemporal.expressions.times import instant_of
from owltemporal.expressions.values import (
    ARITHMETIC,
    DATED_KINDS,
    Length,
    Moment,
    Number,
    Opaque,
    String,
    as_decimal,
    read,
)

_UNBOUND, _BLANK, _IRI, _NUMBER, _OTHER, _STRING, _TRIPLE = range(7)
_SECONDS_IN_A_MONTH = 2_629_746  # on average
_FEW_IRIS = 100  # Python has sorted these before Polars has started
_IRI_RANKS = iri_texts(pl.col("text")).rank("dense")


def ranks_of(texts: pl.Series, zone: Zone) -> pl.Series:
    """A number for each of some distinct term texts, which sorts as the term does."""
    text, kind, rough = pl.col("text"), pl.col("kind"), pl.col("rough")
    if (ranks := _ranks_in_one_kind(texts)) is not None:
        return ranks
    digits = [pl.lit(typed_lexical_forms(texts, name)) for name in ("integer", "decimal", "double", "float")]
    table = texts.to_frame("text").with_columns(
        rough=pl.coalesce(digits).cast(pl.Float64, strict=False), string=plain_strings(texts)
    )
    table = table.with_columns(
        kind=pl.when(text.is_null()).then(_UNBOUND)
        .when(is_blank(text)).then(_BLANK)
        .when(is_triple(text)).then(_TRIPLE)
        .when(~is_literal(text)).then(_IRI)
        .when(rough.is_not_null()).then(_NUMBER)
        .when(pl.col("string").is_not_null()).then(_STRING)
        .otherwise(_OTHER)
    )  # fmt: skip
    fine = pl.zeros(table.height, pl.UInt32, eager=True)
    # Only numbers that round to the same double need a closer look.
    for group in ((kind == _NUMBER) & rough.is_duplicated(), kind == _OTHER):
        if len(places := table.select(group).to_series().arg_true()) > 1:
            fine = fine.scatter(places, _literal_ranks(texts.gather(places), zone))
    if len(places := (table["kind"] == _TRIPLE).arg_true()) > 1:
        fine = fine.scatter(places, _triple_ranks(texts.gather(places), zone))
    spelled = pl.when(kind <= _IRI).then(plain_text(text)).otherwise("string").fill_null("")
    key = pl.struct(kind, rough.fill_null(0), fine=fine, spelled=spelled)
    return table.select(key.rank("dense")).to_series()


def _triple_ranks(texts: pl.Series, zone: Zone) -> pl.Series:
    ranks = {}
    for place in range(3):
        parts = triple_part(texts, place)
        distinct = parts.unique()
        ranks[str(place)] = parts.replace_strict(distinct, ranks_of(distinct, zone))
    return pl.DataFrame(ranks).to_struct().rank("dense")


def _ranks_in_one_kind(texts: pl.Series) -> pl.Series | None:
    """The ranks if all terms are IRIs, or all are numbers that doubles tell apart, as in most columns."""
    if texts.is_empty() or texts.has_nulls():
        return None
    # Triple terms sort before all IRIs, and other terms before or after both.
    if is_iri_text(str(texts.min())) and is_iri_text(str(texts.max())):
        if len(texts) > _FEW_IRIS:
            return texts.to_frame("text").select(_IRI_RANKS).to_series()
        rank = {text: number for number, text in enumerate(sorted(texts.to_list(), key=iri_of))}
        return pl.Series(texts.name, [rank[text] for text in texts.to_list()], pl.UInt32)
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.has_nulls():
        return None
    distinct, ranks = np.unique(numbers.to_numpy(), return_inverse=True)
    return pl.Series(ranks.astype(np.uint32)) if len(distinct) == len(texts) else None


def _literal_ranks(texts: pl.Series, zone: Zone) -> pl.Series:
    column = Column.of_texts(texts, zone)
    for form in ("time", "length"):
        if (table := column.form(form)) is not None and not table["value"].has_nulls():
            return table["value"].rank("dense")
    with localcontext(ARITHMETIC):
        keys = [_key(text, zone) for text in texts]
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return pl.Series([ranks[key] for key in keys], dtype=pl.UInt32)


def _key(text: str, zone: Zone) -> tuple[str, Decimal | int, str, str]:
    """A literal's family, its value if the family has an order, and else its lexical form and its tag or datatype."""
    match value := read(text):
        case Number() if not as_decimal(value).is_nan():
            return "number", as_decimal(value), "", ""
        case Moment(kind):
            return "dateTime" if kind in DATED_KINDS else kind, instant_of(value, zone), "", ""
        case Length(_, months, seconds):
            return "duration", months * _SECONDS_IN_A_MONTH + seconds, "", ""
        case bool():
            return "boolean", value, "", ""
        case String(lexical, suffix) | Opaque(lexical, suffix):
            return "text", 0, lexical, suffix
    return "text", 0, text, ""
