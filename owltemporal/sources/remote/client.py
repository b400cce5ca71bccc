"""Whole answers from an endpoint, in Oxigraph's spelling, whatever the server cuts off or relabels."""

import hashlib
from collections.abc import Sequence
from itertools import count
from typing import TYPE_CHECKING

import polars as pl

from owltemporal.errors import InputError, LimitError, UnsupportedError
from owltemporal.sources.remote.endpoint import Endpoint
from owltemporal.sources.remote.results import JSON, TSV, XML, canonical, read_results
from owltemporal.sources.remote.virtuoso import EXACT_DIGITS, mend_object
from owltemporal.sources.term_tables import lexical_form

if TYPE_CHECKING:
    from owltemporal.sources.remote.transport import Reply

_END = "ot_end"
_PASSING = "_:passing_"
_WITHOUT_TSV = f"{JSON}, {XML};q=0.9"


def require_joinable(terms: pl.Series) -> pl.Series:
    """The terms, unless one is a blank node whose label means nothing outside the reply that it came in."""
    if terms.str.starts_with(_PASSING).any():
        raise UnsupportedError(
            "The endpoint labels blank nodes anew in each reply, and this needs facts or graph names with blank "
            "nodes, which therefore cannot be joined. Replace them with IRIs on the server (skolemise them), or "
            "load the data from a file."
        )
    return terms


class Client:
    def __init__(self, endpoint: Endpoint) -> None:
        from owltemporal.sources.remote.transport import Transport  # only those who use an endpoint wait for httpx

        self.endpoint = endpoint
        self._transport = Transport(endpoint)
        self._accept = f"{TSV}, {JSON};q=0.9, {XML};q=0.8"
        greeting = self._transport.ask("SELECT ?n WHERE { BIND(1 AS ?n) }", self._accept)
        software = greeting.headers.get("server", "").lower()
        self.is_oxigraph = software.startswith("oxigraph")
        # Virtuoso's TSV is no SPARQL TSV, which gives it away behind a proxy too.
        has_own_tsv = greeting.media_type == TSV and not greeting.body.startswith(b"?")
        self.is_virtuoso = software.startswith("virtuoso") or (has_own_tsv and greeting.body.startswith(b'"n"\n1'))
        if has_own_tsv or self.is_virtuoso:
            self._accept = _WITHOUT_TSV
        else:
            self._read(greeting, ["n"])
        self._keeps_labels = True if self.is_virtuoso else None
        self._tag = hashlib.sha256(endpoint.url.encode()).hexdigest()[:8]
        self._replies = count()

    def select(self, names: Sequence[str], where: str, *, distinct: bool = False) -> pl.DataFrame:
        """All solutions of a pattern, each at least once.

        A row that marks the end is asked for with them. Unless it comes last, the server counts the solutions, and
        any that are missing are fetched in pages.
        """
        variables = " ".join(f"?{name}" for name in names)
        asked = f"{{ SELECT {'DISTINCT ' * distinct}{variables} WHERE {{ {where} }} }}"
        if self.is_oxigraph:  # it has no limit on rows
            return self._finished(self._table(names, asked if distinct else where), where)
        solutions = f"{{ SELECT DISTINCT {variables} WHERE {{ {where} }} }}"
        table = self._table([*names, _END], f"{asked} UNION {{ BIND(1 AS ?{_END}) }}")
        is_whole = not table.is_empty() and table[_END][-1] is not None
        size = table.height
        table = table.head(-1).drop(_END) if is_whole else table.filter(pl.col(_END).is_null()).drop(_END)
        if not is_whole and (total := self.count(solutions)) != table.n_unique():
            table = self._in_pages(names, solutions, total, size)
        return self._finished(table, where)

    def count(self, where: str) -> int:
        table = self._read(self._ask(f"SELECT (COUNT(*) AS ?n) WHERE {{ {where} }}"), ["n"])
        number = table.select(lexical_form(pl.col("n")).cast(pl.Int64, strict=False)).to_series()
        if len(number) != 1 or number[0] is None:
            raise self._unreadable("a count is no number")
        return int(number[0])

    def exists(self, where: str) -> bool:
        return not self.select(["n"], f"{{ SELECT (1 AS ?n) WHERE {{ {where} }} LIMIT 1 }}").is_empty()

    def _in_pages(self, names: Sequence[str], solutions: str, total: int, size: int) -> pl.DataFrame:
        """No server promises one order for all pages, but `total` distinct rows must be all of them."""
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
        if self._has_passing_labels(table, solutions):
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

    def _finished(self, table: pl.DataFrame, where: str) -> pl.DataFrame:
        try:
            table = canonical(table)
        except ValueError as error:
            raise self._unreadable(str(error)) from None
        if "o" in table.columns and table["o"].filter(table["o"].str.starts_with("<<")).str.contains(" _:").any():
            raise UnsupportedError(
                f"The endpoint {self.endpoint} has a blank node inside a triple term. Replace it with an IRI."
            )
        # Blank nodes are local to their source.
        is_passing = self._has_passing_labels(table, where)
        start = f"{_PASSING}{self._tag}_{next(self._replies)}_" if is_passing else f"_:e{self._tag}_"
        return table.with_columns(pl.col(name).str.replace("^_:", start) for name in _with_blanks(table))

    def _has_passing_labels(self, table: pl.DataFrame, where: str) -> bool:
        if self._keeps_labels or not (names := _with_blanks(table)):
            return False
        if self._keeps_labels is None:
            self._keeps_labels = self._labels_last(where, names[0])
        return not self._keeps_labels

    def _labels_last(self, where: str, name: str) -> bool:
        """Asks for one blank node alone, and again between new ones, which shifts labels that count up."""
        node = f"{{ SELECT ?{name} WHERE {{ {{ {where} }} FILTER(isBlank(?{name})) }} LIMIT 1 }}"
        alone = self._table([name], node)[name]
        new = f"{node} BIND(BNODE() AS ?a_new) BIND(BNODE() AS ?z_new)"
        between = self._table(["a_new", name, "z_new"], new)[name]
        return len(alone) == 1 and alone.equals(between)

    def _table(self, names: Sequence[str], where: str, modifiers: str = "") -> pl.DataFrame:
        selected = " ".join(f"?{name}" for name in names)
        if self.is_virtuoso and "o" in names:
            selected += f" {EXACT_DIGITS}"
        return self._read(self._ask(f"SELECT {selected} WHERE {{ {where} }}{modifiers}"), names)

    def _ask(self, query: str) -> "Reply":
        return self._transport.ask(query, self._accept)

    def _read(self, reply: "Reply", names: Sequence[str]) -> pl.DataFrame:
        if self.is_oxigraph and reply.media_type == TSV and not reply.body.endswith(b"\n"):
            # When a query fails after its first rows, the error stands in place of the rest.
            said = self._transport.quote(reply.body.rpartition(b"\n")[2].decode(errors="replace"))
            raise LimitError(f"The endpoint {self.endpoint} broke off an answer: {said}. Check the server's limits.")
        try:
            return read_results(reply.body, reply.media_type, names, mend_object if self.is_virtuoso else None)
        except ValueError as error:
            reason = str(error)
        raise self._unreadable(reason)

    def _unreadable(self, reason: str) -> InputError:
        return InputError(
            f"Cannot read the reply of {self.endpoint} as SPARQL results: {self._transport.quote(reason)}. "
            "Check that this is the URL that takes queries, and see the server's log."
        )


def _with_blanks(table: pl.DataFrame) -> list[str]:
    return [column.name for column in table if column.str.starts_with("_:").any()]
