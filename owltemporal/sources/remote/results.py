"""SPARQL results in TSV, JSON or XML, to tables of term text. What cannot be read raises ValueError."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

import polars as pl
from pyoxigraph import Store

from owltemporal.sources.term_tables import select
from owltemporal.spelling import parse_terms

TSV = "text/tab-separated-values"
JSON = "application/sparql-results+json"
XML = "application/sparql-results+xml"

# A term in the form of the JSON results, and the terms of a row by variable.
Binding = dict[str, Any]
Row = dict[str, Binding]

_IN_XML = "{http://www.w3.org/2005/sparql-results#}"
_XML_ATTRIBUTES = {
    "datatype": "datatype",
    "{http://www.w3.org/XML/1998/namespace}lang": "xml:lang",
    "{http://www.w3.org/2005/11/its}dir": "its:dir",
}
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
_NOT_IN_LABELS = re.compile(r"[^A-Za-y0-9]")
_IRI = r'<[A-Za-z][A-Za-z0-9+.-]*:[^\x00-\x20<>"{}|^`\\]*>'
_SURELY_CANONICAL = rf'^(?:{_IRI}|_:.*|0|-?[1-9][0-9]{{0,17}}|"[A-Za-z0-9 _.,:/-]*")$'
_VALUES_BATCH = 20_000


def read_results(
    body: bytes, media_type: str, names: Sequence[str], mend: Callable[[Row], None] | None = None
) -> pl.DataFrame:
    """A String column for each name, in the server's own spelling. `mend` may change each row of JSON or XML."""
    try:
        if media_type == TSV:
            return _read_tsv(body, names)
        if media_type in (JSON, "application/json"):
            rows = json.loads(body)["results"]["bindings"]
        elif media_type in (XML, "application/xml", "text/xml"):
            rows = _xml_rows(body)
        else:
            raise ValueError(f"its content type is {media_type or 'missing'}")
        for row in rows if mend else ():
            mend(row)  # type: ignore[misc]
        columns = {name: [_text(row[name]) if name in row else None for row in rows] for name in names}
        return pl.DataFrame(columns, dict.fromkeys(names, pl.String))
    except (LookupError, TypeError, AttributeError, ElementTree.ParseError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"it is not well-formed {media_type}") from error


def canonical(table: pl.DataFrame) -> pl.DataFrame:
    """The terms as Oxigraph spells them. Only the distinct terms that could differ are parsed."""
    columns = []
    for column in table:
        distinct = column.unique().drop_nulls()
        doubtful = distinct.filter(~distinct.str.contains(_SURELY_CANONICAL))
        spelled = pl.Series(_spellings(doubtful.to_list()), dtype=pl.String)
        columns.append(column if spelled.equals(doubtful) else column.replace(doubtful, spelled))
    return pl.DataFrame(columns)


def _spellings(texts: Sequence[str]) -> list[str]:
    spelled = list(texts)
    # A query cannot hold a blank node, so a triple term with one keeps its spelling.
    places = [n for n, text in enumerate(texts) if not (text.startswith("<<") and " _:" in text)]
    for first in range(0, len(places), _VALUES_BATCH):
        batch = places[first : first + _VALUES_BATCH]
        try:
            terms = parse_terms([texts[place] for place in batch])
        except SyntaxError as error:
            raise ValueError(f"it holds a term that is not RDF ({error})") from error
        written = (f"<<( {term} )>>" if hasattr(term, "subject") else term for term in terms)
        rows = " ".join(f"({place} {term})" for place, term in zip(batch, written, strict=True))
        for place, text in select(Store(), f"SELECT ?n ?v {{ VALUES (?n ?v) {{ {rows} }} }}").iter_rows():
            spelled[int(place)] = text
    return spelled


def _read_tsv(body: bytes, names: Sequence[str]) -> pl.DataFrame:
    table = pl.read_csv(body, separator="\t", quote_char=None, infer_schema=False)
    return table.select(pl.col(f"?{name}").alias(name) for name in names)


def _xml_rows(body: bytes) -> list[Row]:
    results = ElementTree.fromstring(body).find(f"{_IN_XML}results")
    if results is None:
        raise ValueError("it is XML, but holds no results")
    return [{binding.attrib["name"]: _xml_binding(binding[0]) for binding in row} for row in results]


def _xml_binding(element: ElementTree.Element) -> Binding:
    kind = element.tag.removeprefix(_IN_XML)
    if kind == "triple":
        return {"type": kind, "value": {part.tag.removeprefix(_IN_XML): _xml_binding(part[0]) for part in element}}
    marks = {key: element.attrib[name] for name, key in _XML_ATTRIBUTES.items() if name in element.attrib}
    return {"type": kind, "value": element.text or "", **marks}


def _text(binding: Mapping[str, Any]) -> str:
    kind, value = binding["type"], binding["value"]
    if kind == "uri":
        return f"<{value}>"
    if kind == "bnode":
        return "_:" + _NOT_IN_LABELS.sub(lambda found: f"z{ord(found[0]):x}z", value)
    if kind == "triple":
        return f"<<( {' '.join(_text(value[part]) for part in ('subject', 'predicate', 'object'))} )>>"
    if kind not in ("literal", "typed-literal"):
        raise ValueError("it holds a term of an unknown type")
    quoted = f'"{value.translate(_ESCAPES)}"'
    if language := binding.get("xml:lang"):
        return f"{quoted}@{language}--{binding['its:dir']}" if "its:dir" in binding else f"{quoted}@{language}"
    return f"{quoted}^^<{binding['datatype']}>" if "datatype" in binding else quoted
