"""Term text as the objects of other libraries: rdflib's terms and graphs, and the columns of Polars and pandas."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import polars as pl
import pyoxigraph
from rdflib import BNode, Dataset, Graph, Literal, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.term import Identifier

from owltemporal.core.namespaces import XSD, Prefixes
from owltemporal.core.terms import parse_terms, plain_text, used_prefixes, xsd_type
from owltemporal.errors import UnsupportedError
from owltemporal.expressions.values import DECIMAL_FORM, FLOATING_FORM, INTEGER_BOUNDS

# rdflib compares literals by lexical form, so these are normalised its way: they then equal `Literal(python_value)`.
# Any other literal keeps its lexical form, since rdflib's would drop a date's zone or an instant's nanoseconds.
_NUMBER = re.compile(r"-?[0-9.]+([eE][+-]?[0-9]+)?")
_TIME_OF_DAY = re.compile(r"([0-9-]+T)?[0-9:]+(\.[0-9]{1,6})?(Z|[+-][0-9:]+)?")
_NORMALISED = {XSD.double: _NUMBER, XSD.float: _NUMBER, XSD.dateTime: _TIME_OF_DAY, XSD.time: _TIME_OF_DAY}

_INTEGERS = set(INTEGER_BOUNDS)
_FLOATS = {"double", "float"}
_MOST_DECIMAL_DIGITS = 38
_DIGITS_A_DOUBLE_KEEPS = 15
_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_CLOCK = "[0-9]{2}:[0-9]{2}:[0-5][0-9]"
_ZONE = "(Z|[+-][0-9]{2}:[0-9]{2})"
_NANOSECOND_YEARS = range(1678, 2262)
_DURATION = (
    r"(?<minus>-)?P(?:(?<days>[0-9]{1,7})D)?(?:T(?:(?<hours>[0-9]{1,8})H)?(?:(?<minutes>[0-9]{1,9})M)?"
    r"(?:(?<seconds>[0-9]{1,9})(?:\.(?<microseconds>[0-9]+))?S)?)?"
)


# rdflib


def to_rdflib(texts: Sequence[str | None]) -> list[Any]:
    """The rdflib term for each text, and None for None."""
    distinct = list(dict.fromkeys(texts))
    terms = dict(zip(distinct, map(_convert, parse_terms(distinct)), strict=True))
    return [terms[text] for text in texts]


def to_rdflib_graph(quads: pl.DataFrame, prefixes: Prefixes) -> Graph:
    """The quads as a Graph, or as a Dataset if any is in a named graph."""
    *triples, names = (to_rdflib(column.to_list()) for column in quads)
    whole: Graph
    if any(names):
        whole = dataset = Dataset()
        graphs: dict[Any, Graph] = {name: dataset.graph(name or DATASET_DEFAULT_GRAPH_ID) for name in set(names)}
    else:
        whole = Graph()
        graphs = {None: whole}
    for subject, predicate, object_, name in zip(*triples, names, strict=True):
        graphs[name].add((subject, predicate, object_))
    for prefix, base in used_prefixes(prefixes, quads).items():
        whole.bind(prefix, base, replace=True)
    return whole


def _convert(term: object) -> Identifier | None:
    if term is None:
        return None
    if isinstance(term, pyoxigraph.NamedNode):
        return URIRef(term.value)
    if isinstance(term, pyoxigraph.BlankNode):
        return BNode(term.value)
    if not isinstance(term, pyoxigraph.Literal):
        return Literal(f"<<( {term} )>>")  # rdflib has no triple terms
    if term.language or term.datatype == XSD.string:
        return Literal(term.value, lang=term.language)
    lossless = _NORMALISED.get(term.datatype)
    normalize = lossless is not None and lossless.fullmatch(term.value) is not None
    return Literal(term.value, datatype=URIRef(term.datatype.value), normalize=normalize)


class _PickledLiteral(NamedTuple):
    lexical_form: str
    language: str | None
    datatype: URIRef | None


def reduce_with_literals(constructor: Callable[..., object], *arguments: object) -> tuple[Any, ...]:
    """What `__reduce__` returns for an object whose arguments include rdflib literals, alone or as values of a dict.

    rdflib normalises a literal as it unpickles it, which drops a date's zone and an instant's nanoseconds.
    """
    return _rebuild, (constructor, *map(_packed, arguments))


def _rebuild(constructor: Callable[..., object], *arguments: object) -> object:
    return constructor(*map(_unpacked, arguments))


def _packed(value: object) -> object:
    if isinstance(value, dict):
        return {key: _packed(item) for key, item in value.items()}
    return _PickledLiteral(str(value), value.language, value.datatype) if isinstance(value, Literal) else value


def _unpacked(value: object) -> object:
    if isinstance(value, dict):
        return {key: _unpacked(item) for key, item in value.items()}
    return Literal(*value, normalize=False) if isinstance(value, _PickledLiteral) else value


# Data frames


def to_polars(rows: pl.DataFrame) -> pl.DataFrame:
    """Each column of term text in the native type that holds it exactly, or else as plain text.

    Only durations are rounded, since a quotient has more places than any native type.
    """
    return pl.DataFrame([_native(column).alias(column.name) for column in rows]) if rows.width else rows.clone()


def to_pandas(rows: pl.DataFrame) -> Any:
    """The same as `to_polars`, by way of NumPy: Polars' own conversion needs pyarrow."""
    try:
        import pandas
    except ImportError as error:
        raise UnsupportedError("to_pandas needs pandas: run `pip install pandas`, or use to_polars.") from error

    def convert(column: pl.Series) -> Any:
        if column.dtype in (pl.Int64, pl.Boolean) and column.has_nulls():
            # NumPy would make floats or objects of these.
            masked = pandas.arrays.IntegerArray if column.dtype == pl.Int64 else pandas.arrays.BooleanArray
            return masked(column.fill_null(strategy="zero").to_numpy(writable=True), column.is_null().to_numpy())
        if column.dtype in (pl.Int128, pl.Decimal, pl.Time):
            return pandas.Series(column.to_list(), dtype=object)
        values = pandas.Series(column.to_numpy(writable=True))
        return values.dt.tz_localize("UTC") if getattr(column.dtype, "time_zone", None) else values

    columns = {column.name: convert(column) for column in to_polars(rows)}
    return pandas.DataFrame(columns, index=pandas.RangeIndex(rows.height))


def _native(terms: pl.Series) -> pl.Series:
    term = pl.col("term")
    texts, types = terms.to_frame("term").select(text=plain_text(term), type=xsd_type(term))
    present = set(types.filter(terms.is_not_null()).unique())
    readers: list[tuple[set[str], Callable[[pl.Series], pl.Series | None]]] = [
        (_INTEGERS, _integers),
        (_INTEGERS | {"decimal"}, _decimals),
        (_INTEGERS | {"decimal"} | _FLOATS, lambda texts: _floats(texts, types.is_in(list(_FLOATS)))),
        ({"boolean"}, _booleans),
        ({"date"}, _dates),
        ({"dateTime", "dateTimeStamp"}, _instants),
        ({"time"}, _times),
        ({"duration", "dayTimeDuration"}, _durations),
    ]
    read = next((read for accepted, read in readers if present and present <= accepted), None)
    values = read(texts) if read else None
    return values if values is not None and values.null_count() == texts.null_count() else texts


def _all_match(texts: pl.Series, pattern: str) -> bool:
    return bool(texts.str.contains(f"^(?:{pattern})$").all())


def _longest(texts: pl.Series, pattern: str) -> int:
    return int(texts.str.extract(pattern).str.len_bytes().fill_null(0).top_k(1).item())


def _integers(texts: pl.Series) -> pl.Series:
    small = texts.cast(pl.Int64, strict=False)
    return small if small.null_count() == texts.null_count() else texts.cast(pl.Int128, strict=False)


def _decimals(texts: pl.Series) -> pl.Series | None:
    whole, scale = _longest(texts, "^[+-]?0*([0-9]*)"), _longest(texts, r"\.([0-9]*)")
    if not _all_match(texts, DECIMAL_FORM) or whole + scale > _MOST_DECIMAL_DIGITS:
        return None
    return texts.cast(pl.Decimal(_MOST_DECIMAL_DIGITS, scale), strict=False)


def _floats(texts: pl.Series, is_float: pl.Series) -> pl.Series | None:
    digits = texts.filter(~is_float).str.replace_all("[^0-9]", "").str.strip_chars_start("0")
    if (digits.str.len_bytes() > _DIGITS_A_DOUBLE_KEEPS).any():
        return None
    return texts.cast(pl.Float64, strict=False) if _all_match(texts, FLOATING_FORM) else None


def _booleans(texts: pl.Series) -> pl.Series | None:
    return texts.is_in(["true", "1"]) if _all_match(texts, "true|false|1|0") else None


def _dates(texts: pl.Series) -> pl.Series | None:
    return texts.str.to_date("%Y-%m-%d", strict=False) if _all_match(texts, _DATE) else None


def _instants(texts: pl.Series) -> pl.Series | None:
    """The instants, in UTC if all have a zone, and naive if none has."""
    local = rf"{_DATE}T{_CLOCK}(\.[0-9]{{1,9}})?"
    if _all_match(texts, local + _ZONE):
        texts, layout = texts.str.replace("Z", "+00:00", literal=True), "%Y-%m-%dT%H:%M:%S%.f%:z"
    elif _all_match(texts, local):
        layout = "%Y-%m-%dT%H:%M:%S%.f"
    else:
        return None
    if _longest(texts, r"\.([0-9]*)") <= 6:
        return texts.str.to_datetime(layout, time_unit="us", strict=False)
    in_range = texts.str.head(4).cast(pl.Int64).is_in(_NANOSECOND_YEARS).all()
    return texts.str.to_datetime(layout, time_unit="ns", strict=False) if in_range else None


def _times(texts: pl.Series) -> pl.Series | None:
    return texts.str.to_time("%H:%M:%S%.f", strict=False) if _all_match(texts, rf"{_CLOCK}(\.[0-9]{{1,6}})?") else None


def _durations(texts: pl.Series) -> pl.Series | None:
    """The durations to the nearest microsecond, unless one counts months or years, which have no fixed length."""
    if not _all_match(texts, _DURATION) or not _all_match(texts, ".*[DHMS]"):
        return None
    parts = texts.str.extract_groups(f"^{_DURATION}$").struct.unnest()
    tenths = pl.col("microseconds").str.pad_end(7, "0").str.head(7).cast(pl.Int64)
    parts = parts.with_columns((tenths + 5) // 10)
    amounts: dict[str, Any] = {unit: pl.col(unit).cast(pl.Int64).fill_null(0) for unit in parts.columns[1:]}
    length = pl.duration(**amounts, time_unit="us")
    signed = pl.when(pl.col("minus").is_null()).then(length).otherwise(-length)
    return parts.select(pl.when(texts.is_not_null()).then(signed)).to_series()
