"""`Result`, the public face of a query's answers."""

from collections.abc import Iterator, Mapping, MutableSequence
from functools import cached_property
from typing import Any

import polars as pl
import rdflib.query
from rdflib import Graph, Variable
from rdflib.term import Identifier

from owltemporal.core.forks import require_threads
from owltemporal.core.text import counted
from owltemporal.errors import InputError
from owltemporal.output import terms
from owltemporal.output.answers import (
    Answers,
    as_rows,
    detached,
    is_boolean,
    is_dated,
    is_graph,
    write_answers,
    write_text,
)
from owltemporal.output.formats import Destination, Format, chosen_format, deliver
from owltemporal.output.rdf import dated_quads
from owltemporal.output.terms import to_rdflib, to_rdflib_graph

_ROWS_AT_A_TIME = 10_000


class Result(rdflib.query.Result):
    """The answer to a query, as an `rdflib.query.Result`. Iterate over it for its rows.

    rdflib terms are built only when rows, `bindings` or `graph` are read. For many rows prefer `serialize`, `to_polars`
    and `to_pandas`, which do without them. Under "all", ASK gives a table: one row with the confidence, or none.

    Attributes:
        vars: The variables of a table.
        askAnswer: The answer to ASK.
        complete: False if an axiom that is left out, or a missing import, could change the rows.
        notices: The [notices](notices.md) about the sources and the query.
    """

    __module__ = "owltemporal"

    _graph: Graph | None

    def __init__(self, answers: Answers) -> None:
        is_table = not is_graph(answers) and not is_boolean(answers)
        super().__init__("SELECT" if is_table else answers.form)
        self._data = answers
        self.complete: bool = answers.complete
        self.notices: tuple[str, ...] = answers.notices
        if is_table:
            self.vars = [Variable(name) for name in answers.rows.columns]
        if answers.form == "ASK":
            self.askAnswer = answers.rows.height > 0

    @property
    def bindings(self) -> MutableSequence[Mapping[Variable, Identifier]]:
        """The rows, each as a dict from its bound variables to their terms."""
        if self._bindings is None:
            self._bindings = [] if self.vars is None else list(self._solutions(self.vars))
        return self._bindings

    @bindings.setter
    def bindings(self, rows: Any) -> None:
        self._bindings = None if rows is None else list(rows)  # type: ignore[assignment]  # rdflib keeps None too

    @property
    def graph(self) -> Graph | None:
        """The triples of CONSTRUCT or DESCRIBE. If some have a time, a Dataset with a dated graph for each time."""
        if self._graph is None and is_graph(self._answers):
            self._graph = to_rdflib_graph(self._quads, self._answers.naming.prefixes)
        return self._graph

    @graph.setter
    def graph(self, graph: Graph | None) -> None:
        self._graph = graph

    def serialize(
        self, destination: Destination = None, encoding: str = "utf-8", format: str | None = None, **args: Any
    ) -> bytes | None:
        """Write the result, in UTF-8.

        Args:
            destination: A path, which is replaced whole or not at all, or an open file. With None, the bytes are
                returned.
            format: "csv", "spreadsheet", "tsv", "json", "xml", "table", "turtle", "trig", "nquads", "ntriples",
                "jsonld" or "rdfxml"; or "svg" or "html" for a [timeline](pictures.md). The default is that of the
                path's extension, or else "xml", or "trig" for dated graphs.
            encoding: Must be UTF-8. It is there because rdflib has it.
            **args: Are ignored, and there for the same reason.
        """
        if str(encoding or "utf-8").lower() not in ("utf-8", "utf8", "utf_8"):
            raise InputError(f"Results are written in UTF-8, not {encoding!r}. To choose a format, write format=…")
        usual = Format.TRIG if is_dated(self._answers) else Format.XML
        chosen = chosen_format(destination, format, usual)
        if chosen in (Format.SVG, Format.HTML):
            from owltemporal.output.result_pictures import write_picture

            return deliver(write_picture(self._answers, chosen), destination)
        return deliver(write_answers(self._answers, chosen), destination)

    def to_polars(self) -> pl.DataFrame:
        """A column for each variable, with native numbers, Booleans, dates, times and durations.

        IRIs are plain strings. So is a column of mixed kinds, or one that no native type holds exactly.
        Durations are rounded to the microsecond.
        """
        return terms.to_polars(as_rows(self._answers))

    def to_pandas(self) -> Any:
        """The same as `to_polars`, as a pandas DataFrame. Install pandas yourself."""
        return terms.to_pandas(as_rows(self._answers))

    def __len__(self) -> int:
        if is_graph(self._answers):
            return self._quads.height
        return self._answers.rows.height if self.type == "SELECT" else 1

    def __iter__(self) -> Iterator[Any]:
        if self.vars is None:
            return super().__iter__()
        # rdflib would skip a row in which nothing is bound.
        solutions = self._solutions(self.vars) if self._bindings is None else self._bindings
        return (rdflib.query.ResultRow(solution, self.vars) for solution in solutions)

    def __getattr__(self, name: str) -> Any:
        # rdflib would build the whole graph before it fails, and notebooks look for many names.
        raise AttributeError(f"'Result' object has no attribute {name!r}")

    def __repr__(self) -> str:
        size = counted(len(self), "triple" if is_graph(self._answers) else "row")
        summary = write_text(self._answers).strip() if self._answers.form == "ASK" else size
        return f"<owltemporal.Result: {summary}{'' if self.complete else ', may be incomplete'}>"

    def _repr_html_(self) -> str:
        from owltemporal.output.result_pictures import for_notebook

        return for_notebook(self._answers)

    def __reduce__(self) -> tuple[Any, ...]:
        # The copy builds its own rdflib terms, as rdflib does not pickle every literal faithfully.
        return Result, (detached(self._answers),)

    @property
    def _answers(self) -> Answers:
        """All that uses Polars reads the data through here, and so raises in a forked process instead of hanging."""
        require_threads()
        return self._data

    @cached_property
    def _quads(self) -> pl.DataFrame:
        return dated_quads(self._answers.rows)

    def _solutions(self, names: list[Variable]) -> Iterator[Mapping[Variable, Identifier]]:
        rows = self._answers.rows
        for first in range(0, rows.height, _ROWS_AT_A_TIME):
            columns = [to_rdflib(column.slice(first, _ROWS_AT_A_TIME).to_list()) for column in rows]
            for n in range(min(_ROWS_AT_A_TIME, rows.height - first)):
                yield {name: column[n] for name, column in zip(names, columns, strict=True) if column[n] is not None}


def answers_of(result: Result) -> Answers:
    """The data behind a result, for the server and the benchmarks. It is private to the package."""
    return result._answers
