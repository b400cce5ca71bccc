"""The result of a query."""

from collections.abc import Iterator, Mapping, MutableSequence
from typing import Any

import rdflib.query
from rdflib import Graph, Variable
from rdflib.term import Identifier

from owltemporal.output.answers import Answers
from owltemporal.output.terms import to_rdflib


class Result(rdflib.query.Result):
    """An rdflib result that also tells whether it is `complete`, and carries `notices`."""

    def __init__(self, answers: Answers) -> None:
        is_table = answers.form == "SELECT" or (answers.form == "ASK" and answers.rows.width > 0)
        super().__init__("SELECT" if is_table else answers.form)
        self._answers = answers
        self.complete = answers.complete
        self.notices = answers.notices
        if is_table:
            self.vars = [Variable(name) for name in answers.rows.columns]
        if answers.form == "ASK":
            self.askAnswer = answers.rows.height > 0
        elif answers.form != "SELECT":
            self.graph = Graph()
            for triple in zip(*(to_rdflib(answers.rows[c].to_list()) for c in answers.rows.columns[:3]), strict=True):
                self.graph.add(triple)

    @property
    def bindings(self) -> MutableSequence[Mapping[Variable, Identifier]]:
        if self._bindings is None and self.vars is not None:
            rows = self._answers.rows
            columns = [to_rdflib(column.to_list()) for column in rows]
            self._bindings = [
                {name: column[n] for name, column in zip(self.vars, columns, strict=True) if column[n] is not None}
                for n in range(rows.height)
            ]
        return self._bindings

    @bindings.setter
    def bindings(self, rows: Any) -> None:
        self._bindings = list(rows)

    def __len__(self) -> int:
        return self._answers.rows.height if self.type == "SELECT" else super().__len__()

    def __iter__(self) -> Iterator[Any]:
        if self.vars is None:
            return super().__iter__()
        # rdflib would skip a row in which nothing is bound.
        return (rdflib.query.ResultRow(row, self.vars) for row in self.bindings)
