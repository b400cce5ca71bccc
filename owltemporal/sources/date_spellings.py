"""Dates as people and spreadsheets write them, spelled again as ISO 8601."""

from collections.abc import Callable

import polars as pl

from owltemporal.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = (
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_CLOCK = (
    r"(?:(?:T|,? +(?:at )?)(?<hour>[0-9]{1,2})(?::(?<minute>[0-9]{1,2})(?::(?<second>[0-9]{1,2})"
    r"(?:[.,](?<fraction>[0-9]+))?)?)?\s*(?<half>[ap]\.?m\.?)?"
    r" ?(?<zone>Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_DAY, _YEAR = r"(?<day>[0-9]{1,2})(?:st|nd|rd|th)?", r"(?<year>[0-9]{4}|[0-9]{2})"
_PLAIN_SPELLINGS = (
    r"(?<year>[0-9]{4})[-/.](?<month>[0-9]{1,2})[-/.](?<day>[0-9]{1,2})",
    rf"{_WEEKDAY}{_DAY}\.?[- /]?(?<month>{_MONTH_NAME})\.?,?[- /]?{_YEAR}",
    rf"{_WEEKDAY}(?<month>{_MONTH_NAME})\.? +{_DAY},? +{_YEAR}",
)
_IN_ANY_ORDER = r"(?<first>[0-9]{1,2})(?<mark>[-/.]) ?(?<middle>[0-9]{1,2})[-/.] ?(?<last>[0-9]{4}|[0-9]{2})"
_FIELDS = {"dmy": ("day", "month", "year"), "mdy": ("month", "day", "year"), "ymd": ("year", "month", "day")}
_FIRST_YEAR_OF_LAST_CENTURY = 69  # as in POSIX

Place = Callable[[str], str]
"""Where a text stands, for an error message."""


def as_iso(texts: pl.Series, order: str | None, place: Place) -> pl.Series:
    """The XSD spelling of each date, or date with a clock time, and null for all other texts.

    The texts belong together: one date that can be read only one way settles the order for all.
    """
    found = pl.repeat(None, len(texts), dtype=pl.String, eager=True)
    for spelling in _PLAIN_SPELLINGS:
        found = found.fill_null(_spelled(_parts(texts.set(found.is_not_null(), None), spelling)))
    parts = _parts(texts.set(found.is_not_null(), None), _IN_ANY_ORDER)
    # With a short year, dots and hyphens are also how versions and part numbers are written.
    is_date = (pl.col("last").str.len_bytes() == 4) | (pl.col("mark") == "/") | (order is not None)
    parts = parts.with_columns(first=pl.when(is_date).then("first"))
    if parts["first"].is_null().all():
        return found
    readings = {
        name: _spelled(parts.rename(dict(zip(("first", "middle", "last"), fields, strict=True))))
        for name, fields in _FIELDS.items()
    }
    return found.fill_null(readings[order or _evident_order(texts, readings["dmy"], readings["mdy"], place)])


def _evident_order(texts: pl.Series, day_first: pl.Series, month_first: pl.Series, place: Place) -> str:
    only_day_first = texts.filter(day_first.is_not_null() & month_first.is_null())
    only_month_first = texts.filter(month_first.is_not_null() & day_first.is_null())
    remedy = "Settle it with --date-order dmy or --date-order mdy (date_order= in Python)."
    if len(only_day_first) and len(only_month_first):
        one, other = only_day_first[0], only_month_first[0]
        raise InputError(f"{place(other)}: {other} has the month first, but {one} has the day first. {remedy}")
    if len(only_day_first) or len(only_month_first):
        return "dmy" if len(only_day_first) else "mdy"
    if len(unclear := texts.filter(day_first != month_first)):
        raise InputError(f"{place(unclear[0])}: {unclear[0]} may have the day or the month first. {remedy}")
    return "dmy"


def _parts(texts: pl.Series, spelling: str) -> pl.DataFrame:
    return texts.str.extract_groups(f"(?i)^{spelling}{_CLOCK}$").struct.unnest()


def _spelled(parts: pl.DataFrame) -> pl.Series:
    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int32, strict=False)

    def padded(value: pl.Expr, width: int = 2) -> pl.Expr:
        return value.cast(pl.String).str.zfill(width)

    century = pl.when(number("year") < _FIRST_YEAR_OF_LAST_CENTURY).then(2000).otherwise(1900)
    year = number("year") + pl.when(pl.col("year").str.len_bytes() == 2).then(century).otherwise(0)
    month_name = pl.col("month").str.head(3).str.to_lowercase()
    month = pl.coalesce(number("month"), month_name.replace_strict(_MONTHS, range(1, 13), default=None))
    half = pl.col("half").str.head(1).str.to_lowercase()
    hour = pl.when(half.is_null()).then(number("hour")).otherwise(number("hour") % 12 + 12 * (half == "p"))
    minute, second = number("minute").fill_null(0), number("second").fill_null(0)
    offset = pl.col("zone").str.replace(":", "").str.pad_end(5, "0")
    numeric = pl.when(pl.col("zone").str.contains("^[+-]")).then(offset.str.head(3) + ":" + offset.str.tail(2))
    zone = numeric.when(pl.col("zone").is_not_null()).then(pl.lit("Z")).otherwise(pl.lit(""))
    clock = pl.format(
        "T{}:{}:{}{}{}", padded(hour), padded(minute), padded(second), ("." + pl.col("fraction")).fill_null(""), zone
    )
    date = pl.format("{}-{}-{}", padded(year, 4), padded(month), padded(number("day")))
    exists = date.str.to_date("%Y-%m-%d", strict=False).is_not_null() & (pl.col("year").str.len_bytes() > 1)
    fits = hour.is_null() | ((hour < 24) & (minute < 60) & (second < 60) & (half.is_null() | (number("hour") <= 12)))
    return parts.select(pl.when(exists & fits).then(date + clock.fill_null(""))).to_series()
