"""Reads times from the text of literals, a column at a time."""

from enum import StrEnum

import polars as pl

from owltemporal.namespaces import XSD
from owltemporal.sources.term_tables import is_literal, lexical_form
from owltemporal.sources.zones import DAY, MINUTE, SECOND, Zone, as_datetime


class Kind(StrEnum):
    """The kinds of time, named after their XSD datatypes."""

    INTEGER = "integer"
    YEAR = "gYear"
    MONTH = "gYearMonth"
    DATE = "date"
    INSTANT = "dateTime"


HOW_TO_WRITE_A_TIME = "Write an integer, or an ISO 8601 time such as 2024-03-01 or 2024-03-01T12:00:00Z."

_LARGEST_INTEGER = 2**62
_ISO = (
    r"^(?<year>-?[0-9]{4,5})(?:-(?<month>[0-9]{2})(?:-(?<day>[0-9]{2})"
    r"(?:[Tt ](?<hour>[01][0-9]|2[0-4])(?::?(?<minute>[0-5][0-9])"
    r"(?::?(?<second>[0-5][0-9])(?:[.,](?<fraction>[0-9]+))?)?)? ?)?)?)?"
    r"(?<zone>[Zz]|UTC|[+-](?:0[0-9]|1[0-4])(?::?[0-5][0-9])?)?$"
)
_WITHOUT_HYPHENS = r"^([0-9]{4})([0-9]{2})([0-9]{2})([TtZ]|$)"
_CALENDAR_TYPE = r"XMLSchema#(?:date|dateTime|gYear|gYearMonth)>$"
_NUMBER_TYPE = r'^[^"]|XMLSchema#(?:decimal|double|float)>$'


def read_times(terms: pl.Series, zone: Zone, *, integers_expected: bool = False) -> pl.DataFrame:
    """One row per term. The spelling decides, since datatypes are often missing or wrong.

    `value` is the integer, or microseconds since 1970, and is null where the term is no time.
    `kind` is a `Kind`. `unclear` marks wall-clock times that the zone repeats or skips, and
    `truncated` those with digits below a microsecond.
    """
    term, text = pl.col("term"), pl.col("text")
    spellings = terms.to_frame("term").with_columns(
        text=pl.when(is_literal(term)).then(lexical_form(term).str.strip_chars()),
        typed_as_number=term.str.contains(_NUMBER_TYPE),
        typed_as_calendar=term.str.contains(_CALENDAR_TYPE),
    )
    spellings = spellings.with_columns(
        whole=~pl.col("typed_as_calendar") & text.str.contains(r"^[+-]?[0-9]+$").fill_null(False)
    )
    wholes = spellings.filter("whole")
    # Untyped "2024" is ISO text for a year, unless it stands among integers.
    are_years = not integers_expected and bool(
        wholes.select((~pl.col("typed_as_number") & text.str.contains("^[0-9]{4}$")).all()).item()
    )
    is_integer = pl.col("whole") & (not are_years)
    integer = text.cast(pl.Int64, strict=False)
    integers = spellings.select(
        value=pl.when(is_integer & integer.is_between(-_LARGEST_INTEGER, _LARGEST_INTEGER)).then(integer),
        kind=pl.lit(Kind.INTEGER.value),
        unclear=False,
        truncated=False,
    )
    if wholes.height == spellings.height and not are_years:
        return integers
    calendar = _read_iso(spellings.select(text=pl.when(~is_integer).then(text)), zone)
    return calendar.with_columns(
        value=pl.coalesce(integers["value"], "value"),
        kind=pl.when(integers["value"].is_not_null()).then(integers["kind"]).otherwise("kind"),
    )


def _read_iso(texts: pl.DataFrame, zone: Zone) -> pl.DataFrame:
    def number(part: str, default: int = 0) -> pl.Expr:
        return pl.col(part).cast(pl.Int64).fill_null(default)

    hyphenated = pl.col("text").str.replace(_WITHOUT_HYPHENS, "${1}-${2}-${3}${4}")
    parts = texts.select(hyphenated.str.extract_groups(_ISO)).unnest("text")

    month, day = number("month", 1), number("day", 1)
    first_of_month = pl.date(pl.col("year").cast(pl.Int64), month.clip(1, 12), 1)
    fraction = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
    clock = (number("hour") * 60 + number("minute")) * MINUTE + number("second") * SECOND + fraction
    exists = month.is_between(1, 12) & day.is_between(1, first_of_month.dt.days_in_month()) & (clock <= DAY)
    digits = pl.col("zone").str.replace_all("[^0-9]", "").str.pad_end(4, "0").cast(pl.Int64)
    west = pl.col("zone").str.starts_with("-")
    parts = parts.with_columns(
        wall_clock=pl.when(exists).then((first_of_month.cast(pl.Int64) + day - 1) * DAY + clock),
        offset=(digits // 100 * 60 + digits % 100) * MINUTE * pl.when(west).then(-1).otherwise(1),
    )

    wall_clock, value = pl.col("wall_clock"), pl.col("value")
    parts = parts.with_columns(in_zone=zone.instant(wall_clock))
    parts = parts.with_columns(value=pl.coalesce(wall_clock - pl.col("offset"), "in_zone"))
    has_clock = pl.col("hour").is_not_null()
    return parts.select(
        value,
        # A date in another zone does not start a day of the timeline's calendar.
        kind=pl.when(has_clock | (value != pl.col("in_zone")))
        .then(pl.lit(Kind.INSTANT.value))
        .when(pl.col("day").is_not_null())
        .then(pl.lit(Kind.DATE.value))
        .when(pl.col("month").is_not_null())
        .then(pl.lit(Kind.MONTH.value))
        .otherwise(pl.lit(Kind.YEAR.value)),
        unclear=has_clock & pl.col("zone").is_null() & zone.repeats_or_skips(wall_clock),
        truncated=pl.col("fraction").str.slice(6).str.contains("[1-9]").fill_null(False),
    )


_FORMATS = {
    Kind.YEAR: "%Y",
    Kind.MONTH: "%Y-%m",
    Kind.DATE: "%Y-%m-%d",
    Kind.INSTANT: "%Y-%m-%dT%H:%M:%S%.6f",
}


def spell(wall_clock: pl.Expr, kind: Kind) -> pl.Expr:
    """The canonical XSD spelling of a calendar time, without its zone."""
    text = as_datetime(wall_clock).dt.strftime(_FORMATS[kind]).str.strip_prefix("+")
    return text.str.strip_chars_end("0").str.strip_suffix(".") if kind is Kind.INSTANT else text


def term_text(value: pl.Expr, kind: Kind, zone: Zone) -> pl.Expr:
    if kind is Kind.INTEGER:
        return value.cast(pl.String)
    text = spell(value, kind) + "Z" if kind is Kind.INSTANT else spell(zone.wall_clock(value), kind)
    return pl.concat_str(pl.lit('"'), text, pl.lit(f'"^^{XSD[kind.value]}'))
