"""The values of the commonest literals, read in Polars. Oxigraph deals with all others."""

import polars as pl

from owltemporal.namespaces import XSD

_NUMBER = rf'^(?:([+-]?[\d.]+)|"([+-]?[\d.]+(?:[eE][+-]?\d+)?)"\^\^<{XSD.base}(?:decimal|double)>)$'
_UTC_INSTANT = rf'^"(\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{{1,6}})?)Z"\^\^<{XSD.base}dateTime>$'
# Up to this many digits, different decimals are different doubles, and in the same order.
_EXACT_DIGITS = 15


def number(text: pl.Expr) -> pl.Expr:
    """Null unless it is a number that a Float64 orders exactly."""
    digits = pl.coalesce(text.str.extract(_NUMBER, 1), text.str.extract(_NUMBER, 2))
    is_exact = (digits.str.len_bytes() <= _EXACT_DIGITS) | text.str.ends_with("#double>")
    return pl.when(is_exact).then(digits.cast(pl.Float64, strict=False))


def instant(text: pl.Expr) -> pl.Expr:
    """Null unless it is a time in UTC."""
    return text.str.extract(_UTC_INSTANT, 1).str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)


def is_node(text: pl.Expr) -> pl.Expr:
    return text.str.contains("^(?:<[^<]|_:)")
