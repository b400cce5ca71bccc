"""Gets whole answers from a SPARQL endpoint, as tables of the same term text that Oxigraph would give.

`source` decides which patterns to ask for, and `transport` sends them. This module makes up for what servers do to
results:

- Many cut an answer short without a word. That is detected, and the answer is then fetched in pages.
- Some label blank nodes anew in each reply. Such *transient* labels are marked, so that nothing joins on them.
- Some write TSV that loses quotes or datatypes. A probe finds that out, and JSON or XML is then read instead.
- Some add their own inferences, which have no time. They are asked not to.
- Each writes literals in its own way. They are brought to Oxigraph's canonical form.
- Virtuoso cuts doubles to six digits and turns durations into numbers. Both are undone.
"""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import count
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import polars as pl
from pyoxigraph import Store

from owltemporal.core.namespaces import XSD
from owltemporal.core.terms import ESCAPES, is_blank, is_triple, is_triple_text, lexical_form, parse_terms, select
from owltemporal.errors import InputError, LimitError, UnsupportedError
from owltemporal.sources.endpoints.endpoint import RESULT_FORMATS, Endpoint

if TYPE_CHECKING:
    from owltemporal.sources.endpoints.transport import Reply

_TSV, _JSON, _XML = (RESULT_FORMATS[name] for name in ("tsv", "json", "xml"))
_ANY_FORMAT = f"{_TSV}, {_JSON};q=0.9, {_XML};q=0.8"
_WITHOUT_TSV = f"{_JSON}, {_XML};q=0.9"
# The parameters that turn inference off in RDF4J and GraphDB, in Blazegraph and in Stardog.
_NO_INFERENCE = {"infer": "false", "includeInferred": "false", "reasoning": "false"}
# Terms that an unsound writer of TSV leaves unquoted, unescaped or untyped.
_TSV_PROBE = [
    *('"12"', '"word"', '""', r'"a\"b\\c\td\ne\rf é"', r'"a\"b"@en', '"x"^^<urn:example:type>', "true", "2.5"),
    f'"2"^^{XSD.decimal}',
    f'"2.5"^^{XSD.double}',
    f'"2024"^^{XSD.gYear}',
    f'"2024-03-01"^^{XSD.date}',
    f'"2024-03-01T12:00:00Z"^^{XSD.dateTime}',
    f'"P1D"^^{XSD.dayTimeDuration}',
]

# A term in the form of the JSON results, and the terms of a row by variable.
_Binding = dict[str, Any]
_Row = dict[str, _Binding]

_IN_XML = "{http://www.w3.org/2005/sparql-results#}"
_XML_ATTRIBUTES = {
    "datatype": "datatype",
    "{http://www.w3.org/XML/1998/namespace}lang": "xml:lang",
    "{http://www.w3.org/2005/11/its}dir": "its:dir",
}
_ESCAPES = str.maketrans(ESCAPES)
_NOT_IN_LABELS = re.compile(r"[^A-Za-y0-9]")
_IRI = r'<[A-Za-z][A-Za-z0-9+.-]*:[^\x00-\x20<>"{}|^`\\]*>'
_SURELY_CANONICAL = rf'^(?:{_IRI}|_:.*|0|-?[1-9][0-9]{{0,17}}|"[A-Za-z0-9 _.,:/-]*")$'
_VALUES_BATCH = 20_000

_DURATIONS = {XSD[name].value for name in ("duration", "dayTimeDuration", "yearMonthDuration")}
_INFINITIES = {"inf": "INF", "-inf": "-INF", "nan": "NaN", "-nan": "NaN"}

# Virtuoso's STR gives sixteen digits and a double can need seventeen, so ?ot_rest is what the digits leave over.
_EXACT_DIGITS = (
    f'(IF(isNumeric(?o), STR(?o), "") AS ?ot_digits) (IF(isNumeric(?o), ?o - {XSD.double}(STR(?o)), 0) AS ?ot_rest)'
)

_END_MARKER = "ot_end"
_TRANSIENT = "_:passing_"  # how a transient label starts


class Client:
    """Asks one endpoint for the solutions of graph patterns. Two first queries find out how the server behaves."""

    def __init__(self, endpoint: Endpoint) -> None:
        from owltemporal.sources.endpoints.transport import Transport  # imported late, since httpx is slow to load

        self.endpoint = endpoint
        self._transport = Transport(endpoint)
        self._defaults: Mapping[str, str] = _NO_INFERENCE
        chosen = RESULT_FORMATS.get(endpoint.result_format or "")
        first_query = "SELECT ?n WHERE { BIND(1 AS ?n) }"
        try:
            first_reply = self._transport.ask(first_query, _ANY_FORMAT, self._defaults)
        except UnsupportedError:  # a strict server refuses parameters or formats that it does not know
            first_reply = self._ask_strict_server(first_query, chosen or _WITHOUT_TSV)
        software = first_reply.headers.get("server", "").lower()
        self.is_oxigraph = software.startswith("oxigraph")
        # Virtuoso's tab-separated results are not standard, which gives it away behind a proxy too.
        has_own_tsv = first_reply.media_type == _TSV and not first_reply.body.startswith(b"?")
        self.is_virtuoso = software.startswith("virtuoso") or (has_own_tsv and first_reply.body.startswith(b'"n"\n1'))
        if not has_own_tsv and not self.is_virtuoso:
            self._read(first_reply, ["n"])
        may_use_tsv = first_reply.media_type == _TSV and not has_own_tsv and not self.is_virtuoso
        self._trusts_tsv = may_use_tsv and chosen in (None, _TSV) and self._writes_sound_tsv()
        if chosen == _TSV and not self._trusts_tsv:
            raise UnsupportedError(
                f"The endpoint {endpoint} writes no TSV, or TSV that loses quotes or datatypes. Ask for json or xml."
            )
        self._accept = chosen or (_ANY_FORMAT if self._trusts_tsv else _WITHOUT_TSV)
        self._has_stable_labels = True if self.is_virtuoso else None
        self._tag = hashlib.sha256(endpoint.url.encode()).hexdigest()[:8]
        self._replies = count()

    def _ask_strict_server(self, query: str, accept: str) -> "Reply":
        """Asks for fewer formats, and then without the parameters about inference, which stay off from then on."""
        with suppress(UnsupportedError):
            return self._transport.ask(query, accept, self._defaults)
        self._defaults = {}
        return self._transport.ask(query, accept, self._defaults)

    def _writes_sound_tsv(self) -> bool:
        """Whether awkward literals come back from the server's TSV as the same terms."""
        names = [f"v{number}" for number in range(len(_TSV_PROBE))]
        columns = " ".join(f"({term} AS ?{name})" for name, term in zip(names, _TSV_PROBE, strict=True))
        try:
            reply = self._transport.ask(f"SELECT {columns} WHERE {{}}", _TSV, self._defaults)
            rows = _read_results(reply.body, _TSV, names).fill_null("").rows()
            return len(rows) == 1 and _canonical_texts(rows[0]) == _canonical_texts(_TSV_PROBE)
        except (UnsupportedError, ValueError):
            return False

    def select(self, names: Sequence[str], where: str, *, distinct: bool = False) -> pl.DataFrame:
        """All solutions of a pattern, each at least once.

        The query also asks for one row that marks the end. If that row does not come last, the server is asked to count
        the solutions, and if any are missing they are fetched in pages.
        """
        variables = " ".join(f"?{name}" for name in names)
        asked = f"{{ SELECT {'DISTINCT ' if distinct else ''}{variables} WHERE {{ {where} }} }}"
        if self.is_oxigraph:  # it has no limit on rows
            return self._normalised(self._table(names, asked if distinct else where), where)
        solutions = f"{{ SELECT DISTINCT {variables} WHERE {{ {where} }} }}"
        table = self._table([*names, _END_MARKER], f"{asked} UNION {{ BIND(1 AS ?{_END_MARKER}) }}")
        is_whole = not table.is_empty() and table[_END_MARKER][-1] is not None
        size = table.height
        table = (
            table.head(-1).drop(_END_MARKER)
            if is_whole
            else table.filter(pl.col(_END_MARKER).is_null()).drop(_END_MARKER)
        )
        if not is_whole and (total := self.count(solutions)) != table.n_unique():
            table = self._in_pages(names, solutions, total, size)
        return self._normalised(table, where)

    def count(self, where: str) -> int:
        table = self._read(self._ask(f"SELECT (COUNT(*) AS ?n) WHERE {{ {where} }}"), ["n"])
        number = table.select(lexical_form(pl.col("n")).cast(pl.Int64, strict=False)).to_series()
        if len(number) != 1 or number[0] is None:
            raise self._unreadable("a count is no number")
        return int(number[0])

    def exists(self, where: str) -> bool:
        return not self.select(["n"], f"{{ SELECT (1 AS ?n) WHERE {{ {where} }} LIMIT 1 }}").is_empty()

    def _in_pages(self, names: Sequence[str], solutions: str, total: int, size: int) -> pl.DataFrame:
        """Fetches the `total` distinct solutions in pages of `size` rows.

        No server promises one order for all pages, so the result counts as whole only if it has `total` distinct rows.
        """
        variables = " ".join(f"?{name}" for name in names)
        # Virtuoso refuses large offsets on the query that sorts, so the sorting stands inside.
        in_order = f"{{ SELECT {variables} WHERE {solutions} ORDER BY {variables} }}"
        pages, offset = [pl.DataFrame(schema=dict.fromkeys(names, pl.String))], 0
        while offset < total and size:
            pages.append(self._table(names, in_order, f" LIMIT {size} OFFSET {offset}"))
            if pages[-1].is_empty():
                break
            offset += pages[-1].height
        table = pl.concat(pages).unique(maintain_order=True)
        if self._has_transient_labels(table, solutions):
            raise LimitError(
                f"The endpoint {self.endpoint} cuts answers short and labels blank nodes anew in each reply, so "
                "the pages of an answer with blank nodes cannot be joined. Raise the server's limit on rows."
            )
        if table.height != total:
            raise LimitError(
                f"The endpoint {self.endpoint} cut an answer short at {size:,} rows, and its pages gave "
                f"{table.height:,} distinct rows of {total:,}. Raise the server's limit on rows, or ask again "
                "if the data was being changed."
            )
        return table

    def _normalised(self, table: pl.DataFrame, where: str) -> pl.DataFrame:
        """The table with canonical terms, and with blank node labels that no other source has."""
        try:
            table = _canonical(table)
        except ValueError as error:
            raise self._unreadable(str(error)) from None
        if "o" in table.columns and table["o"].filter(is_triple(table["o"])).str.contains(" _:").any():
            raise UnsupportedError(
                f"The endpoint {self.endpoint} has a blank node inside a triple term. Replace it with an IRI."
            )
        # Blank nodes are local to their source.
        is_transient = self._has_transient_labels(table, where)
        start = f"{_TRANSIENT}{self._tag}_{next(self._replies)}_" if is_transient else f"_:e{self._tag}_"
        return table.with_columns(pl.col(name).str.replace("^_:", start) for name in _columns_with_blanks(table))

    def _has_transient_labels(self, table: pl.DataFrame, where: str) -> bool:
        """Whether the table has blank nodes from a server that labels them anew in each reply."""
        if self._has_stable_labels or not (names := _columns_with_blanks(table)):
            return False
        if self._has_stable_labels is None:
            self._has_stable_labels = self._labels_are_stable(where, names[0])
        return not self._has_stable_labels

    def _labels_are_stable(self, where: str, name: str) -> bool:
        """Whether a blank node has the same label in two replies.

        The node is asked for alone, and then between new blank nodes, which would shift labels that count up.
        """
        node = f"{{ SELECT ?{name} WHERE {{ {{ {where} }} FILTER(isBlank(?{name})) }} LIMIT 1 }}"
        alone = self._table([name], node)[name]
        new = f"{node} BIND(BNODE() AS ?a_new) BIND(BNODE() AS ?z_new)"
        between = self._table(["a_new", name, "z_new"], new)[name]
        return len(alone) == 1 and alone.equals(between)

    def _table(self, names: Sequence[str], where: str, modifiers: str = "") -> pl.DataFrame:
        """The rows of one request, with the terms as the server writes them."""
        selected = " ".join(f"?{name}" for name in names)
        if self.is_virtuoso and "o" in names:
            selected += f" {_EXACT_DIGITS}"
        return self._read(self._ask(f"SELECT {selected} WHERE {{ {where} }}{modifiers}"), names)

    def _ask(self, query: str) -> "Reply":
        reply = self._transport.ask(query, self._accept, self._defaults)
        if reply.media_type == _TSV and not self._trusts_tsv:
            raise self._unreadable("it is TSV, though JSON or XML was asked for")
        return reply

    def _read(self, reply: "Reply", names: Sequence[str]) -> pl.DataFrame:
        if self.is_oxigraph and reply.media_type == _TSV and not reply.body.endswith(b"\n"):
            # When a query fails after its first rows, the error stands in place of the rest.
            message = self._transport.quote(reply.body.rpartition(b"\n")[2].decode(errors="replace"))
            raise self._transport.broken_off(message)
        try:
            return _read_results(reply.body, reply.media_type, names, _mend_virtuoso_row if self.is_virtuoso else None)
        except ValueError as error:
            reason = str(error)
        raise self._unreadable(reason)

    def _unreadable(self, reason: str) -> InputError:
        return InputError(
            f"Cannot read the reply of {self.endpoint} as SPARQL results: {self._transport.quote(reason)}. "
            "Check that this is the URL that takes queries, and see the server's log."
        )


def require_joinable(terms: pl.Series) -> pl.Series:
    """Returns the terms, or raises if one is a blank node whose label means nothing outside its own reply."""
    if terms.str.starts_with(_TRANSIENT).any():
        raise UnsupportedError(
            "The endpoint labels blank nodes anew in each reply, and this needs facts or graph names with blank "
            "nodes, which therefore cannot be joined. Replace them with IRIs on the server (skolemise them), or "
            "load the data from a file."
        )
    return terms


def _columns_with_blanks(table: pl.DataFrame) -> list[str]:
    return [column.name for column in table if is_blank(column).any()]


# Reading SPARQL results


def _read_results(
    body: bytes, media_type: str, names: Sequence[str], mend: Callable[[_Row], None] | None = None
) -> pl.DataFrame:
    """SPARQL results in TSV, JSON or XML as a String column for each name, with terms as the server writes them.

    `mend` may change each row of JSON or XML in place. A body that cannot be read raises ValueError.
    """
    try:
        if media_type == _TSV:
            return _read_tsv(body, names)
        if media_type in (_JSON, "application/json"):
            rows = json.loads(body)["results"]["bindings"]
        elif media_type in (_XML, "application/xml", "text/xml"):
            rows = _xml_rows(body)
        else:
            raise ValueError(f"its content type is {media_type or 'missing'}")
        if mend is not None:
            for row in rows:
                mend(row)
        columns = {name: [_term_text(row[name]) if name in row else None for row in rows] for name in names}
        return pl.DataFrame(columns, dict.fromkeys(names, pl.String))
    except (LookupError, TypeError, AttributeError, ElementTree.ParseError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"it is not well-formed {media_type}") from error


def _read_tsv(body: bytes, names: Sequence[str]) -> pl.DataFrame:
    table = pl.read_csv(body, separator="\t", quote_char=None, infer_schema=False)
    return table.select(pl.col(f"?{name}").alias(name) for name in names)


def _xml_rows(body: bytes) -> list[_Row]:
    results = ElementTree.fromstring(body).find(f"{_IN_XML}results")
    if results is None:
        raise ValueError("it is XML, but holds no results")
    return [{binding.attrib["name"]: _xml_binding(binding[0]) for binding in row} for row in results]


def _xml_binding(element: ElementTree.Element) -> _Binding:
    kind = element.tag.removeprefix(_IN_XML)
    if kind == "triple":
        return {"type": kind, "value": {part.tag.removeprefix(_IN_XML): _xml_binding(part[0]) for part in element}}
    marks = {key: element.attrib[name] for name, key in _XML_ATTRIBUTES.items() if name in element.attrib}
    return {"type": kind, "value": element.text or "", **marks}


def _term_text(binding: Mapping[str, Any]) -> str:
    kind, value = binding["type"], binding["value"]
    if kind == "uri":
        return f"<{value}>"
    if kind == "bnode":
        return "_:" + _NOT_IN_LABELS.sub(lambda found: f"z{ord(found[0]):x}z", value)
    if kind == "triple":
        return f"<<( {' '.join(_term_text(value[part]) for part in ('subject', 'predicate', 'object'))} )>>"
    if kind not in ("literal", "typed-literal"):
        raise ValueError("it holds a term of an unknown type")
    quoted = f'"{value.translate(_ESCAPES)}"'
    if language := binding.get("xml:lang"):
        return f"{quoted}@{language}--{binding['its:dir']}" if "its:dir" in binding else f"{quoted}@{language}"
    return f"{quoted}^^<{binding['datatype']}>" if "datatype" in binding else quoted


def _mend_virtuoso_row(row: _Row) -> None:
    """Restores a double, float or duration in ?o, the only variable that holds literals in the queries sent."""
    term = row.get("o", {})
    datatype, value = term.get("datatype"), term.get("value", "")
    if datatype in (XSD.double.value, XSD.float.value):
        if value.lower() in _INFINITIES:
            term["value"] = _INFINITIES[value.lower()]
        elif digits := row.get("ot_digits", {}).get("value"):
            rest = float(row["ot_rest"]["value"]) if datatype == XSD.double.value else 0
            term["value"] = repr(float(digits) + rest) if rest else digits
    elif datatype in _DURATIONS and re.fullmatch(r"-?[0-9.]+(e[+-]?[0-9]+)?", value):
        sign = "-" if value.startswith("-") else ""
        if value.lstrip("-").isdecimal() and datatype != XSD.dayTimeDuration.value:
            term["value"] = f"{sign}P{value.lstrip('-')}M"
        else:
            term["value"] = f"{sign}PT{abs(Decimal(row.get('ot_digits', {}).get('value') or value)):f}S"


# Canonical term text


def _canonical(table: pl.DataFrame) -> pl.DataFrame:
    """The table with its terms in Oxigraph's form. Only the distinct terms that could differ are parsed."""
    columns = []
    for column in table:
        distinct = column.unique().drop_nulls()
        unchecked = distinct.filter(~distinct.str.contains(_SURELY_CANONICAL))
        canonical = pl.Series(_canonical_texts(unchecked.to_list()), dtype=pl.String)
        columns.append(column if canonical.equals(unchecked) else column.replace(unchecked, canonical))
    return pl.DataFrame(columns)


def _canonical_texts(texts: Sequence[str]) -> list[str]:
    """Each term as Oxigraph writes it. A text that is no RDF term raises ValueError."""
    canonical = list(texts)
    # A query cannot hold a blank node, so a triple term with one is left as it is.
    places = [n for n, text in enumerate(texts) if not (is_triple_text(text) and " _:" in text)]
    for first in range(0, len(places), _VALUES_BATCH):
        batch = places[first : first + _VALUES_BATCH]
        try:
            terms = parse_terms([texts[place] for place in batch])
        except SyntaxError as error:
            raise ValueError(f"it holds a term that is not RDF ({error})") from error
        written = (f"<<( {term} )>>" if hasattr(term, "subject") else term for term in terms)
        rows = " ".join(f"({place} {term})" for place, term in zip(batch, written, strict=True))
        for place, text in select(Store(), f"SELECT ?n ?v {{ VALUES (?n ?v) {{ {rows} }} }}").iter_rows():
            canonical[int(place)] = text
    return canonical
