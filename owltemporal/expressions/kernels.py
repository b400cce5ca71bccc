"""The common functions on whole columns, in Polars.

A *kernel* yields columns that each give the function's value for some rows, and are null in the others. It may leave
any row out, and leaves out all that fail: the evaluator hands those to `functions`. Where it gives a value, that is
exactly the one which `functions` gives.
"""

from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from owltemporal.core.calendar import DAY, MINUTE, Zone, as_datetime
from owltemporal.core.namespaces import OT, XSD
from owltemporal.core.terms import (
    iri_terms,
    is_blank,
    is_iri,
    is_literal,
    is_triple,
    plain_text,
    triple_part,
    triple_terms,
)
from owltemporal.expressions.columns import (
    CLOCK_RANGE,
    MOST_SCALE,
    ZONE_RULES_RANGE,
    Column,
    Form,
    exact_digits,
    parse_double,
    parse_exact,
    parse_time,
    power_of_ten,
    timed,
)
from owltemporal.expressions.functions import FIELD_OF, PLACE_OF, Name
from owltemporal.expressions.operators import CALCULATIONS, COMPARISONS, QUOTIENT_PLACES, SMALL_QUOTIENT
from owltemporal.expressions.values import zone_text

Columns = Iterator[Column]

LARGEST_EXACT = 1e37  # leaves room to add two, and to round, in 128 bits
LONGEST_LENGTH = 2**61
_VALUE, _OTHER = pl.col("value"), pl.col("other_value")
_SCALE, _OTHER_SCALE = pl.col("scale"), pl.col("other_scale")
# An absolute IRI that is valid, and that resolving against a base leaves as it is.
_PART = r"(?:[A-Za-z0-9_~!$&'()*+,;=:@.-]|%[0-9A-Fa-f]{2})"
_PLAIN_IRI = (
    rf"^[a-z][a-z0-9]*:(?://[A-Za-z0-9.-]+(?::[0-9]+)?(?:/{_PART}*)*|{_PART}+(?:/{_PART}*)*)(?:#(?:{_PART}|/)*)?$"
)


def _pair(left: Column, form: Form, right: Column, other_form: Form | None = None) -> pl.DataFrame | None:
    """The two columns side by side in these forms, the second with `other_` before its names."""
    if (one := left.form(form)) is None or (other := right.form(other_form or form)) is None:
        return None
    return one.hstack(other.rename(lambda name: f"other_{name}"))


def _result(form: Form, table: pl.DataFrame, value: pl.Expr, **others: pl.Expr | int | str) -> Column:
    return Column.of_form(form, table.select(value=value, **others))


def _integers(table: pl.DataFrame, value: pl.Expr) -> Column:
    return _result("exact", table, value.cast(pl.Int128), scale=0, is_integer=True)


# Numbers


def _size(value: pl.Expr) -> pl.Expr:
    return value.cast(pl.Float64).abs()


def shifted(value: pl.Expr, places: pl.Expr) -> pl.Expr:
    """The value times 10 ** places, or null if that is too large."""
    factor = power_of_ten(places)
    return pl.when((places <= MOST_SCALE) & (_size(value) * _size(factor) < LARGEST_EXACT)).then(value * factor)


def _aligned(pair: pl.DataFrame) -> pl.DataFrame:
    """A pair of exact numbers, on one scale."""
    scale = pl.max_horizontal(_SCALE, _OTHER_SCALE)
    return pair.with_columns(
        value=shifted(_VALUE, scale - _SCALE), other_value=shifted(_OTHER, scale - _OTHER_SCALE), scale=scale
    )


def as_doubles(column: Column) -> pl.Series:
    """Each double, and the double that is nearest to each exact number."""
    found = pl.repeat(None, column.height, dtype=pl.Float64, eager=True)
    if (doubles := column.form("double")) is not None:
        found = doubles["value"]
    if (exact := column.form("exact")) is not None:
        # Dividing rounds correctly if a double holds both numbers exactly. Otherwise only the digits do.
        is_short = exact.select(((_size(_VALUE) < 2**53) & (_SCALE <= 22)).all()).item()
        quotient = _VALUE.cast(pl.Float64) / power_of_ten(_SCALE).cast(pl.Float64)
        found = found.fill_null(
            exact.select(quotient).to_series() if is_short else exact_digits(exact).cast(pl.Float64)
        )
    return found


def _double_pair(left: Column, right: Column) -> pl.DataFrame | None:
    """The rows in which one number is a double, and so both are taken as doubles."""
    has = [table["value"].is_not_null() for side in (left, right) if (table := side.form("double")) is not None]
    if not has:
        return None
    pair = pl.DataFrame({"value": as_doubles(left), "other_value": as_doubles(right)})
    return pair.with_columns(value=pl.when(has[0] | has[-1]).then(_VALUE))


def _on_exact(name: str, pair: pl.DataFrame) -> Column:
    is_integer = pl.col("is_integer") & pl.col("other_is_integer")
    if name in "+-":
        return _result("exact", _aligned(pair), CALCULATIONS[name](_VALUE, _OTHER), scale=_SCALE, is_integer=is_integer)
    if name == "*":
        scale = _SCALE + _OTHER_SCALE
        fits = (_size(_VALUE) * _size(_OTHER) < LARGEST_EXACT) & (scale <= MOST_SCALE)
        return _result("exact", pair, pl.when(fits).then(_VALUE * _OTHER), scale=scale, is_integer=is_integer)
    places = QUOTIENT_PLACES + _OTHER_SCALE - _SCALE
    pair = pair.select(
        is_negative=(_VALUE < 0) != (_OTHER < 0),
        value=shifted(_VALUE.abs(), places),
        other_value=shifted(pl.when(_OTHER != 0).then(_OTHER.abs()), -places),
    ).with_columns(whole=_VALUE // _OTHER, twice_rest=_VALUE % _OTHER * 2)
    whole, twice_rest = pl.col("whole"), pl.col("twice_rest")
    rounded = whole + ((twice_rest > _OTHER) | ((twice_rest == _OTHER) & (whole % 2 == 1))).cast(pl.Int128)
    fits = (whole >= 10 ** (QUOTIENT_PLACES + SMALL_QUOTIENT)) | (twice_rest == 0)
    value = pl.when(fits).then(pl.when("is_negative").then(0 - rounded).otherwise(rounded))
    return _result("exact", pair, value, scale=QUOTIENT_PLACES, is_integer=False)


def _calculate(name: str, zone: Zone, left: Column, right: Column | None = None) -> Columns:
    if right is None:
        if name == "-":
            yield from _keeping_type(lambda value: value * -1, zone, left)
        return
    result = CALCULATIONS[name](_VALUE, _OTHER)
    if (pair := _pair(left, "exact", right)) is not None:
        yield _on_exact(name, pair)
    if (pair := _double_pair(left, right)) is not None:
        yield _result("double", pair, pl.when(result.is_finite()).then(result))
    if name == "-" and (pair := _pair(left, "time", right)) is not None:
        are_days = pl.all_horizontal("is_date", "other_is_date", pl.col("zone", "other_zone") == "")
        length = pl.when(are_days).then(pl.col("clock") - pl.col("other_clock")).otherwise(result)
        yield _result("length", pair, pl.when(result.is_not_null()).then(length), is_day_time=True)
    if name in "+-" and (pair := _pair(left, "time", right, "length")) is not None:
        clock = CALCULATIONS[name](pl.when(_VALUE.is_not_null()).then("clock"), _OTHER)
        times = pair.select("zone", "is_date", clock=pl.when("is_date").then(clock // DAY * DAY).otherwise(clock))
        # A time with no zone is left out if it passes a change of the clocks, or lands on a time that they skip.
        is_right = _VALUE.eq(pair.select(result).to_series()) & (zone.wall_clock(_VALUE) == pl.col("clock"))
        is_right |= pl.col("is_date") | (pl.col("zone") != "")
        yield Column.of_form("time", timed(times, zone).with_columns(value=pl.when(is_right).then(_VALUE)))
    if name in "+-" and (pair := _pair(left, "length", right)) is not None:
        is_day_time = pl.col("is_day_time") & pl.col("other_is_day_time")
        yield _result("length", pair, pl.when(result.abs() < LONGEST_LENGTH).then(result), is_day_time=is_day_time)
    if name == "/" and _pair(left, "length", right) is not None:
        yield from _calculate(name, zone, _in_seconds(left, "length"), _in_seconds(right, "length"))


def _keeping_type(change: Callable[[pl.Expr], pl.Expr], _: Zone, column: Column) -> Columns:
    for form in ("exact", "double"):
        if (table := column.form(form)) is not None:
            yield Column.of_form(form, table.with_columns(value=change(_VALUE)))


def _whole(name: str, _: Zone, column: Column) -> Columns:
    if (table := column.form("exact")) is not None:
        unit = power_of_ten(_SCALE)
        value = {"FLOOR": _VALUE, "CEIL": _VALUE + unit - 1, "ROUND": _VALUE + unit // 2}[name] // unit
        yield _result("exact", table, value, scale=0, is_integer="is_integer")
    if (table := column.form("double")) is not None:
        nearest = pl.when(_VALUE - _VALUE.floor() < 0.5).then(_VALUE.floor()).otherwise(_VALUE.ceil())
        yield _result("double", table, {"FLOOR": _VALUE.floor(), "CEIL": _VALUE.ceil(), "ROUND": nearest}[name])


# Comparisons


def _compare(name: str, _: Zone, left: Column, right: Column) -> Columns:
    holds = COMPARISONS[name](_VALUE, _OTHER)
    if (pair := _pair(left, "float", right)) is not None:
        yield _result("boolean", pair, holds)
    if (pair := _pair(left, "exact", right)) is not None:
        yield _result("boolean", _aligned(pair), holds)
    for form in ("time", "length", "string"):
        if (pair := _pair(left, form, right)) is not None:
            yield _result("boolean", pair, holds)
    if (pair := _double_pair(left, right)) is not None:
        yield _result("boolean", pair, holds)
    if name in ("=", "!="):
        pair = pl.DataFrame({"value": left.texts, "other_value": right.texts})
        yield _result("boolean", pair, pl.when(~is_literal(_VALUE) | ~is_literal(_OTHER)).then(holds))


def _of_term(test: Callable[[pl.Expr], pl.Expr], _: Zone, column: Column) -> Columns:
    yield _result("boolean", column.texts.to_frame("value"), test(_VALUE))


def _same_node(_: Zone, left: Column, right: Column) -> Columns:
    """Only a literal has more than one spelling."""
    pair = pl.DataFrame({"value": left.texts, "other_value": right.texts})
    yield _result("boolean", pair, pl.when(is_iri(_OTHER) | is_blank(_OTHER)).then(_VALUE == _OTHER))


def _triple(zone: Zone, subject: Column, predicate: Column, object_: Column) -> Columns:
    value = pl.lit(object_.texts)
    texts = triple_terms(pl.lit(subject.texts), pl.lit(predicate.texts), pl.when(~is_literal(value)).then(value))
    yield Column.of_texts(pl.select(texts).to_series(), zone)


def _part(place: int, zone: Zone, column: Column) -> Columns:
    yield Column.of_texts(triple_part(column.texts, place), zone)


def _is_numeric(_: Zone, column: Column) -> Columns:
    for form in ("exact", "double", "string"):
        if (table := column.form(form)) is not None:
            yield _result("boolean", table, pl.when(_VALUE.is_not_null()).then(form != "string"))


# Times


def _in_seconds(column: Column, form: Form) -> Column:
    table = column.form(form)
    assert table is not None
    return _result("exact", table, _VALUE.cast(pl.Int128), scale=6, is_integer=False)


def _seconds(_: Zone, column: Column) -> Columns:
    return (_in_seconds(column, form) for form in ("length", "time") if column.form(form) is not None)


def _instant(zone: Zone, column: Column) -> Columns:
    if (table := column.form("exact")) is not None:
        clock = pl.when(_SCALE <= 6).then(shifted(_VALUE, 6 - _SCALE)).cast(pl.Int64, strict=False)
        yield Column.of_form("time", timed(table.select(clock=clock, zone=pl.lit("Z"), is_date=False), zone))


def _local(zone: Zone, column: Column) -> Columns:
    if (table := column.form("time")) is None:
        return
    is_known = ~pl.col("is_date") & (_VALUE.is_between(*ZONE_RULES_RANGE) | zone.is_fixed)
    table = table.select(value=pl.when(is_known).then(_VALUE)).with_columns(clock=zone.wall_clock(_VALUE))
    offsets = table["clock"] - table["value"]
    endings = {offset: zone_text(offset // MINUTE) for offset in offsets.drop_nulls().unique() if offset % MINUTE == 0}
    ending = pl.lit(offsets).replace_strict(endings, default=None, return_dtype=pl.String)
    value = pl.when(ending.is_not_null() & pl.col("clock").is_between(*CLOCK_RANGE)).then(_VALUE)
    yield Column.of_form("time", table.select("clock", value=value, zone=ending, is_date=False))


def _field(name: str, _: Zone, column: Column) -> Columns:
    if (table := column.form("time")) is not None:
        clock = pl.when(_VALUE.is_not_null() & (~pl.col("is_date") | (name in ("year", "month", "day")))).then("clock")
        if name == "second":
            yield _result("exact", table, (clock % MINUTE).cast(pl.Int128), scale=6, is_integer=False)
        else:
            yield _integers(table, getattr(as_datetime(clock).dt, name)())


# Strings


def _str(_: Zone, column: Column) -> Columns:
    if column.form("string") is not None:
        yield from _of_string(lambda text: text, _, column)
    if (table := column.form("exact")) is not None:
        yield Column.of_form("string", exact_digits(table).to_frame("value"))
    yield _result("string", column.texts.to_frame("value"), pl.when(is_iri(_VALUE)).then(plain_text(_VALUE)))


def _of_string(change: Callable[[pl.Expr], pl.Expr], _: Zone, column: Column) -> Columns:
    if (table := column.form("string")) is not None:
        yield _result("string", table, change(_VALUE))


def _if_ascii(text: pl.Expr) -> pl.Expr:
    return pl.when(text.str.len_bytes() == text.str.len_chars()).then(text)


def _encoded(text: pl.Expr) -> pl.Expr:
    reserved = [chr(code) for code in range(128) if not chr(code).isalnum() and chr(code) not in "-_.~"]
    return _if_ascii(text).str.replace_many(reserved, [f"%{ord(character):02X}" for character in reserved])


def _length(_: Zone, column: Column) -> Columns:
    if (table := column.form("string")) is not None:
        yield _integers(table, _VALUE.str.len_chars())


def _search(test: pl.Expr, _: Zone, text: Column, part: Column) -> Columns:
    if (pair := _pair(text, "string", part)) is not None:
        yield _result("boolean", pair, test)


def _concatenate(_: Zone, *columns: Column) -> Columns:
    parts = [table["value"] for column in columns if (table := column.form("string")) is not None]
    if parts and len(parts) == len(columns):
        yield Column.of_form("string", pl.select(value=pl.concat_str(map(pl.lit, parts))))


def _iri(zone: Zone, column: Column) -> Columns:
    if (table := column.form("string")) is not None:
        is_plain = _VALUE.str.contains(_PLAIN_IRI) & ~_VALUE.str.contains(r"[/:]\.")
        yield Column.of_texts(table.select(pl.when(is_plain).then(iri_terms(_VALUE))).to_series(), zone)


def _cast(kind: str, zone: Zone, column: Column) -> Columns:
    if kind == "double":
        yield Column.of_form("double", as_doubles(column).to_frame("value"))
    elif kind in ("integer", "decimal") and (table := column.form("exact")) is not None:
        if kind == "integer":
            yield _integers(table, _VALUE.abs() // power_of_ten(_SCALE) * pl.when(_VALUE < 0).then(-1).otherwise(1))
        else:
            yield Column.of_form("exact", table.with_columns(is_integer=False))
    if (table := column.form("string")) is None:
        return
    if kind == "double":
        yield Column.of_form("double", parse_double(table["value"]))
    elif kind in ("integer", "decimal"):
        yield Column.of_form("exact", parse_exact(table["value"], kind == "integer"))
    else:
        yield Column.of_form("time", parse_time(table["value"], kind == "date", zone))


KERNELS: dict[Name, Callable[..., Columns]] = {
    **{name: partial(_compare, name) for name in COMPARISONS},
    **{name: partial(_calculate, name) for name in CALCULATIONS},
    **{name: partial(_whole, name) for name in ("FLOOR", "CEIL", "ROUND")},
    **{name: partial(_field, field) for name, field in FIELD_OF.items()},
    **{XSD[kind]: partial(_cast, kind) for kind in ("integer", "decimal", "double", "date", "dateTime")},
    **dict.fromkeys(("IRI", "URI"), _iri),
    **dict.fromkeys(("ISIRI", "ISURI"), partial(_of_term, is_iri)),
    "ISBLANK": partial(_of_term, is_blank),
    "ISLITERAL": partial(_of_term, is_literal),
    "ISTRIPLE": partial(_of_term, is_triple),
    "TRIPLE": _triple,
    **{name: partial(_part, place) for name, place in PLACE_OF.items()},
    "SAMETERM": _same_node,
    "ISNUMERIC": _is_numeric,
    "ABS": partial(_keeping_type, pl.Expr.abs),
    "STR": _str,
    "STRLEN": _length,
    "UCASE": partial(_of_string, lambda text: _if_ascii(text).str.to_uppercase()),
    "LCASE": partial(_of_string, lambda text: _if_ascii(text).str.to_lowercase()),
    "ENCODE_FOR_URI": partial(_of_string, _encoded),
    "CONCAT": _concatenate,
    "CONTAINS": partial(_search, _VALUE.str.contains(_OTHER, literal=True)),
    "STRSTARTS": partial(_search, _VALUE.str.starts_with(_OTHER)),
    "STRENDS": partial(_search, _VALUE.str.ends_with(_OTHER)),
    OT.seconds: _seconds,
    OT.instant: _instant,
    OT.local: _local,
}
