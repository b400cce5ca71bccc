"""A view of the facts in which each is a variable of the circuit, so that conclusions can be traced back."""

import polars as pl

from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.bodies import restrict
from owltemporal.evaluation.conditions import COND, Circuit
from owltemporal.evaluation.dependencies import Dependencies
from owltemporal.evaluation.facts import FACT
from owltemporal.evaluation.intervals import row_numbers
from owltemporal.evaluation.relations import Relations
from owltemporal.evaluation.terms import CODE
from owltemporal.rewriting.scans import GRAPH, PLACES

# The facts of conflicts are numbered below this.
FIRST_GATE = 2**40


class Tracing:
    def __init__(self, dependencies: Dependencies, numbered: pl.DataFrame | None = None) -> None:
        """The facts of conflicts that are already `numbered` keep their variables."""
        self.circuit = Circuit(1 if numbered is None else FIRST_GATE)
        self.relations = Relations(dependencies, self._number, self.circuit)
        schema = {**dict.fromkeys(PLACES, CODE), START: pl.Int64, END: pl.Int64, GRAPH: CODE, COND: pl.Int64}
        # Each fact that was read so far, once for each graph that states it, with its variable.
        self.statements = pl.DataFrame(schema=schema)
        if numbered is not None:
            self.statements = numbered.explode("graphs").rename({"graphs": GRAPH}).select(*schema)

    def _number(self, statements: pl.DataFrame) -> pl.DataFrame:
        known = restrict(self.statements, {place: statements[place] for place in "po"})
        if not known.is_empty():
            known = known.join(statements, on=FACT, how="semi")
            statements = statements.join(known, on=FACT, how="anti")
        numbers = row_numbers(statements, FACT)
        new = statements.with_columns(self.circuit.reserve(statements.height)[numbers].alias(COND))
        self.statements = pl.concat([self.statements, new])
        return pl.concat([known, new])
