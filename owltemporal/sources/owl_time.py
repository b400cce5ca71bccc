"""Reads the instants and intervals of OWL-Time, for graphs and for mappings alike.

The input is a table of `subject`, `link` and `object` with the triples that describe the nodes. The output has time
literals, as `core/times.py` reads them. Whatever cannot be read stays a node, so that the caller reports it as no
time: it never becomes an open end.
"""

import re
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from decimal import Decimal

import polars as pl

from owltemporal.core.calendar import DAY, MINUTE, SECOND, YEAR, Duration, Zone, longest_length
from owltemporal.core.namespaces import XSD
from owltemporal.core.terms import is_literal, lexical_form, plain_text
from owltemporal.core.times import TimeKind, moved_times, time_term_text
from owltemporal.sources.vocabulary import TIME, TIME_FIELDS, TIME_LENGTHS, TIME_POSITIONS

_Fields = Mapping[str, str]
"""The OWL-Time properties of one node by their local names, each with the plain text of its value."""

_link, _object = pl.col("link"), pl.col("object")
_GREGORIAN = "http://www.opengis.net/def/uom/ISO-8601/0/Gregorian"
_UNIX_TIME = re.compile(r"[/#:](unix|posix)[_-]?time$", re.IGNORECASE)
_ZONE = re.compile(r"(?:^|[/#])(?:Z|UTC|GMT|(?:UTC)?([+-]\d\d:\d\d))$", re.IGNORECASE)
_NUMBER = re.compile(r"\+?(\d{1,15}(\.\d*)?|\.\d+)([eE][+-]?\d)?", re.ASCII)
_MONTH_NAMES = "January February March April May June July August September October November December"
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES.split(), 1)}
_UNITS = {
    "millenium": Duration(months=12_000),  # as OWL-Time spells it
    "century": Duration(months=1200),
    "decade": Duration(months=120),
    "year": Duration(months=12),
    "month": Duration(months=1),
    "week": Duration(days=7),
    "day": Duration(days=1),
    "hour": Duration(microseconds=60 * MINUTE),
    "minute": Duration(microseconds=MINUTE),
    "second": Duration(microseconds=SECOND),
}
_FARTHEST_BACK = 10_000 * YEAR
_CALENDAR_FIELDS = ("year", "month", "day", "hour", "minute", "second")


def read_instants(terms: pl.Series, described: pl.DataFrame) -> pl.DataFrame:
    """Each distinct term as a `node`, with the literal of its most precise position as `term`, or else itself."""
    ranks = {str(name): rank for rank, name in enumerate(TIME_POSITIONS)}
    positions = described.filter(_link.is_in(list(ranks)))
    literals = [
        positions.filter(~_link.is_in([str(TIME.inDateTime), str(TIME.inTimePosition)])),
        _through(TIME.inDateTime, described, _described_time),
        _through(TIME.inTimePosition, described, _positioned_time),
    ]
    rank = _link.replace_strict(ranks, default=None, return_dtype=pl.Int64)
    best = pl.concat(literals).drop_nulls("object").filter(rank == rank.min().over("subject"))
    found = terms.unique().to_frame("node").join(best, left_on="node", right_on="subject", how="left")
    return found.select("node", term=pl.coalesce("object", "node")).unique()


def read_entities(terms: pl.Series, described: pl.DataFrame, zone: Zone) -> pl.DataFrame:
    """Each distinct term as a `node`, with a `role` and a `term` for its time, or for each end of its period.

    The role is at, from, to or toExclusive. A beginning and a duration give an exclusive end.
    """
    nodes = terms.unique().to_frame("node")
    about = nodes.join(described, left_on="node", right_on="subject")

    def ends(link: object, role: str) -> pl.DataFrame:
        stated = about.filter(_link == str(link))
        read = read_instants(stated["object"], described).rename({"node": "object"})
        return stated.join(read, on="object").select("node", role=pl.lit(role), term="term")

    starts, stops = ends(TIME.hasBeginning, "from"), ends(TIME.hasEnd, "to")
    lengths = _lengths(nodes["node"], described)
    with_ends = pl.concat(
        [
            starts,
            stops,
            _other_ends(starts.join(stops, on="node", how="anti").join(lengths, on="node"), 1, zone),
            _other_ends(stops.join(starts, on="node", how="anti").join(lengths, on="node"), -1, zone),
        ]
    )
    rest = nodes.join(with_ends, on="node", how="anti")
    units = _calendar_units(rest["node"], described, zone)
    instants = read_instants(rest.join(units, on="node", how="anti")["node"], described)
    instants = instants.select("node", role=pl.lit("at"), term="term")
    # An instant that is given a duration is a beginning.
    lasting = instants.join(lengths, on="node").filter(pl.col("length").ne_missing("PT0S"))
    lasting = lasting.with_columns(role=pl.lit("from"))
    points = instants.join(lasting, on="node", how="anti")
    return pl.concat([with_ends, units, points, lasting.drop("length"), _other_ends(lasting, 1, zone)]).unique()


def _other_ends(ends: pl.DataFrame, sign: int, zone: Zone) -> pl.DataFrame:
    """For each `node`, the end that lies its `length` after (1) or before (-1) its `term`."""
    found = [pl.DataFrame(schema=dict.fromkeys(("node", "role", "term"), pl.String))]
    for (text,), rows in ends.group_by("length"):
        length = _signed_length(str(text))
        if length is None:
            term = pl.col("node")
        else:
            term = pl.lit(moved_times(rows["term"], length, sign, zone)).fill_null(pl.col("node"))
        role = "from" if sign < 0 else "toExclusive" if length else "to"
        found.append(rows.select("node", role=pl.lit(role), term=term if length != Duration() else "term"))
    return pl.concat(found)


def _signed_length(text: str) -> Duration | None:
    """The duration in ISO 8601 text. A negative one gives a period that ends before it starts."""
    length = Duration.parse(text.removeprefix("-"))
    if length is None or not text.startswith("-"):
        return length
    is_in_reach = longest_length(length) <= _FARTHEST_BACK
    return Duration(-length.months, -length.days, -length.microseconds) if is_in_reach else None


def _lengths(nodes: pl.Series, described: pl.DataFrame) -> pl.DataFrame:
    """Each `node` that has a duration, with its `length` in ISO 8601, or null if none of them can be read."""
    stated = described.filter(_link.is_in(list(map(str, TIME_LENGTHS))), pl.col("subject").is_in(nodes.implode()))
    written = stated.filter(is_literal(_object)).with_columns(lexical_form(_object))
    written = written.with_columns(pl.when(_object.str.contains("^-?P")).then(_object))
    lengths = pl.concat([written, _read_objects(stated.filter(~is_literal(_object)), described, _described_length)])
    lengths = lengths.filter(_object.is_not_null() | _object.is_null().all().over("subject"))
    return lengths.select(node="subject", length="object").unique()


def _calendar_units(nodes: pl.Series, described: pl.DataFrame, zone: Zone) -> pl.DataFrame:
    """The ends of each `time:DateTimeInterval`, which is one whole year, day, hour or the like."""
    about = described.filter(pl.col("subject").is_in(nodes.implode()))
    stated = about.filter(_link == str(TIME.hasDateTimeDescription))
    starts = _read_objects(stated, described, _described_time)
    starts = starts.select(node="subject", role=pl.lit("from"), term=pl.coalesce("object", "subject"))
    units = starts.with_columns(length=_read_objects(stated, described, _described_unit)["object"])
    compact = about.filter(_link == str(TIME.xsdDateTime)).join(stated, on="subject", how="anti")
    ends = [compact.select(node="subject", role=pl.lit(role), term="object") for role in ("from", "to")]
    return pl.concat([starts, _other_ends(units, 1, zone), *ends])


# Nodes that spell a time or a duration out in fields


def _through(link: object, described: pl.DataFrame, read: Callable[[_Fields], str | None]) -> pl.DataFrame:
    return _read_objects(described.filter(_link == str(link)), described, read)


def _read_objects(
    triples: pl.DataFrame, described: pl.DataFrame, read: Callable[[_Fields], str | None]
) -> pl.DataFrame:
    """The triples, with what `read` makes of each object's fields in its place. A field with two values gives null."""
    if triples.is_empty():
        return triples
    names = {str(name): name.value.removeprefix(TIME.base) for name in TIME_FIELDS}
    stated = described.filter(pl.col("subject").is_in(triples["object"].implode()), _link.is_in(list(names)))
    fields: dict[str, dict[str, str]] = {}
    unclear = set()
    for node, link, text in stated.select("subject", "link", plain_text(_object)).iter_rows():
        if fields.setdefault(node, {}).setdefault(names[link], text) != text:
            unclear.add(node)
    texts = {node: read(own) for node, own in fields.items() if node not in unclear}
    return triples.with_columns(object=pl.Series([texts.get(node) for node in triples["object"]], dtype=pl.String))


def _unit_name(fields: _Fields) -> str:
    return fields.get("unitType", "").removeprefix(f"{TIME.base}unit").lower()


def _described_unit(fields: _Fields) -> str | None:
    """The length of the time that a description names: its unit, or else its finest field."""
    finest = {"dayOfYear": "day", "dayOfWeek": "day", "monthOfYear": "month"}
    stated = {finest.get(name, name) for name in fields if name != "dayOfWeek" or "week" in fields}
    name = _unit_name(fields) or next((name for name in reversed(_UNITS) if name in stated), "")
    return str(_UNITS[name]) if name in _UNITS else None


def _described_time(fields: _Fields) -> str | None:
    """The literal for a `time:DateTimeDescription`, which may leave out only its finest fields."""
    zone = _ZONE.search(fields.get("timeZone", "Z"))
    if fields.get("hasTRS", _GREGORIAN) != _GREGORIAN or zone is None or "year" not in fields:
        return None
    try:
        parts = _calendar_parts(fields)
    except (ValueError, KeyError, OverflowError):
        return None
    unit = _unit_name(fields)
    # Fields that are finer than the unit are to be ignored.
    wanted = _CALENDAR_FIELDS[: _CALENDAR_FIELDS.index(unit) + 1] if unit in _CALENDAR_FIELDS else _CALENDAR_FIELDS
    given = [name for name in wanted if name in parts]
    if tuple(given) != _CALENDAR_FIELDS[: len(given)]:
        return None
    year, *others = (parts[name] for name in given)
    text = "-".join([f"{year:0{5 if year < 0 else 4}}", *(f"{number:02}" for number in others[:2])])
    if len(given) > 3:
        hour, minute, second = [*others[2:], Decimal(0), Decimal(0)][:3]
        text += f"T{hour:02}:{minute:02}:{'0' if second < 10 else ''}{second:f}"
    if "timeZone" in fields:
        text += zone[1] or "Z"
    kind = (TimeKind.YEAR, TimeKind.MONTH, TimeKind.DATE, TimeKind.INSTANT)[min(len(given), 4) - 1]
    return f'"{text}"^^{XSD[kind.value]}'


def _calendar_parts(fields: _Fields) -> dict[str, Decimal]:
    """The year, month and so on as numbers. A week, or a day of the year, gives its month and day."""
    parts = {"year": Decimal(int(fields["year"]))}
    parts |= {name: Decimal(int(fields[name].lstrip("-"))) for name in _CALENDAR_FIELDS[1:5] if name in fields}
    if "second" in fields:
        parts["second"] = _number(fields["second"])
    if "month" not in parts and "monthOfYear" in fields:
        parts["month"] = Decimal(_MONTHS[fields["monthOfYear"].rpartition("#")[2]])
    if "day" in parts and "month" in parts:
        return parts
    year = int(parts["year"])
    if "dayOfYear" in fields:
        day = date(year, 1, 1) + timedelta(int(fields["dayOfYear"]) - 1)
        if day.year != year:
            raise ValueError("The year has no such day.")
    elif "week" in fields:
        weekdays = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
        name = "Monday" if _unit_name(fields) == "week" else fields.get("dayOfWeek", "Monday")
        weekday = weekdays.index(name.removeprefix(TIME.base))
        day = date.fromisocalendar(year, int(fields["week"]), weekday + 1)
    else:
        return parts
    return parts | {"year": Decimal(day.year), "month": Decimal(day.month), "day": Decimal(day.day)}


def _positioned_time(fields: _Fields) -> str | None:
    """The literal for a `time:TimePosition` in Unix time or in the Gregorian calendar."""
    system, number = fields.get("hasTRS", ""), fields.get("numericPosition", "")
    if _UNIX_TIME.search(system) and re.fullmatch(r"[+-]?\d{1,11}(\.\d+)?", number, re.ASCII):
        instant = pl.lit(int(Decimal(number) * SECOND), pl.Int64)
        return str(pl.select(time_term_text(instant, TimeKind.INSTANT, Zone())).item())
    name = fields.get("nominalPosition", "")
    return f'"{name}"' if system == _GREGORIAN and re.fullmatch(r"-?\d{4}[\w:.+-]*", name, re.ASCII) else None


def _described_length(fields: _Fields) -> str | None:
    """A `time:Duration` or a `time:DurationDescription` in ISO 8601. A part of a month has no length."""
    amounts = {name: fields[f"{name}s"] for name in _UNITS if f"{name}s" in fields}
    if "numericDuration" in fields:
        amounts = {_unit_name(fields): fields["numericDuration"]}
    sign = "-" if all(amount.startswith("-") for amount in amounts.values()) else ""
    try:
        parts = [(_UNITS[name], _number(amount.removeprefix(sign))) for name, amount in amounts.items()]
    except (KeyError, ValueError):
        return None
    months = sum(unit.months * amount for unit, amount in parts)
    days = sum(unit.days * amount for unit, amount in parts)
    elapsed = sum(unit.microseconds * amount for unit, amount in parts) + days % 1 * DAY
    if not parts or months % 1 or fields.get("hasTRS", _GREGORIAN) != _GREGORIAN:
        return None
    return sign + str(Duration(int(months), int(days), int(elapsed)))


def _number(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text} is no amount.")
    return Decimal(text)
