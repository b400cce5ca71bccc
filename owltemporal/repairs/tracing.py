"""A view of the facts in which each is a variable of the circuit, so that conclusions can be traced back."""

import polars as pl

from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.conditions import COND, Circuit
from owltemporal.evaluation.dependencies import Dependencies
from owltemporal.evaluation.facts import FACT
from owltemporal.evaluation.relations import Relations
from owltemporal.evaluation.terms import CODE
from owltemporal.rewriting.scans import GRAPH, PLACES


class Tracing:
    def __init__(self, dependencies: Dependencies) -> None:
        self.circuit = Circuit()
        self.relations = Relations(dependencies, self._number, self.circuit)
        schema = {**dict.fromkeys(PLACES, CODE), START: pl.Int64, END: pl.Int64, GRAPH: CODE, COND: pl.Int64}
        # Each fact that was read so far, once for each graph that states it, with its variable.
        self.statements = pl.DataFrame(schema=schema)

    def _number(self, statements: pl.DataFrame) -> pl.DataFrame:
        known = self.statements.filter(pl.col(place).is_in(statements[place].unique().implode()) for place in "op")
        if not known.is_empty():
            known = known.join(statements, on=FACT, how="semi")
            statements = statements.join(known, on=FACT, how="anti")
        facts = statements.select(FACT).unique()
        variables = self.circuit.reserve(facts.height).alias(COND)
        if facts.height == statements.height:
            new = statements.with_columns(variables)
        else:
            new = statements.join(facts.with_columns(variables), on=FACT)
        self.statements = pl.concat([self.statements, new])
        return pl.concat([known, new])
