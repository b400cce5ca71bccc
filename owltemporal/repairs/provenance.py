"""Evaluation that remembers, for each row, the facts and the entailed atoms that it came from."""

from collections.abc import Iterable, Iterator

import polars as pl

from owltemporal.evaluation.arranging import project
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.bodies import Hints, restrict
from owltemporal.evaluation.certainty import Certainty
from owltemporal.evaluation.conditions import COND
from owltemporal.evaluation.evaluator import Evaluator
from owltemporal.evaluation.intervals import Span, Table, disjoint, keys_of, merge, with_columns
from owltemporal.evaluation.joins import overlaps_of
from owltemporal.namespaces import RDF
from owltemporal.ontology.rules import Atom, Kind, Predicate
from owltemporal.repairs.claim_axioms import Decision
from owltemporal.repairs.tracing import Tracing
from owltemporal.rewriting import plan as p

_Summary = p.Group | p.Arrange | p.During


class ProvenanceEvaluator(Evaluator):
    """Rows made from judged rows come from the real evaluator, each with a variable that stands for it."""

    def __init__(self, tracing: Tracing, real: Evaluator) -> None:
        super().__init__(tracing.relations, real.expressions, tracing.circuit, real.judge, real.seeds)
        self._real = real
        self._matches: list[tuple[p.Match | p.AnyTriple, Table]] = []
        self._decisions: list[Decision] = []
        self._summaries: list[tuple[_Summary, Table]] = []

    def table(self, plan: p.Plan, span: Span, hints: Hints | None = None) -> Table:
        if isinstance(plan, _Summary):
            rows = self._real.table(plan, span, hints)
            rows = rows.with_columns(self.circuit.reserve(rows.height).alias(COND))
            self._summaries.append((plan, rows))
            return rows
        rows = super().table(plan, span, hints)
        if isinstance(plan, p.Match | p.AnyTriple):
            rows = self._gated(rows)
            self._matches.append((plan, rows))
        return rows

    def decide(self, plan: p.Certain, certainty: Certainty, hints: Hints) -> Table:
        assert plan.claim is not None
        rows = self._gated(super().decide(plan, certainty, hints))
        self._decisions.append(Decision(plan.claim, rows, tuple(certainty.origins.values())))
        return rows

    def _gated(self, rows: Table) -> Table:
        """A gate of its own tells whether a justification goes through a row."""
        gates = self.circuit.reserve(rows.height).alias(COND)
        self.circuit.define(gates, rows[COND])
        return rows.with_columns(gates)

    def decisions(self, gates: Iterable[int]) -> list[Decision]:
        """The claims that these gates stand for, each with just those rows."""
        is_used = pl.col(COND).is_in(list(gates))
        narrowed = (decision._replace(rows=decision.rows.filter(is_used)) for decision in self._decisions)
        return [decision for decision in narrowed if not decision.rows.is_empty()]

    def atoms(self, gates: Iterable[int]) -> Iterator[tuple[Atom, Span]]:
        """The entailed atoms that these gates stand for."""
        gates, terms = list(gates), self.relations.terms
        representative = self.relations.dependencies.reasoner.program.representative
        for plan, rows in self._matches:
            used = rows.filter(pl.col(COND).is_in(gates)).sort(START)
            values = {name: terms.terms(used[name]) for name in keys_of(used)}
            arguments = plan.atom.arguments if isinstance(plan, p.Match) else plan.arguments
            for number, span in enumerate(used.select(START, END).rows()):
                ground = [representative(values[a][number] if isinstance(a, str) else a) for a in arguments]
                if isinstance(plan, p.Match):
                    yield plan.atom.predicate.of(*ground), Span(*span)
                elif ground[1] == RDF.type:
                    yield Predicate(Kind.NAMED, ground[2], 1).of(ground[0]), Span(*span)
                else:
                    yield Predicate(Kind.NAMED, ground[1], 2).of(ground[0], ground[2]), Span(*span)

    def parts(self, variables: Iterable[int]) -> list[int]:
        """The conditions of the judged rows that the summaries among these variables were made from."""
        variables = list(variables)
        found: list[int] = []
        for plan, rows in list(self._summaries):
            for row in rows.filter(pl.col(COND).is_in(variables)).iter_slices(1):
                found += self._judged_rows(plan, row).sort(START)[COND].to_list()
        return found

    def _judged_rows(self, plan: _Summary, row: Table) -> Table:
        span = Span(row[START].item(), row[END].item())
        if isinstance(plan, p.During):
            timeline = self.relations.facts.dataset.timeline
            ends = self.relations.terms.terms(pl.concat([row[plan.start].alias(""), row[plan.end].alias("")]))
            span = Span(*(timeline.position(end) or 0 for end in ends))  # type: ignore[arg-type]
        keys = {p.Group: "keys", p.Arrange: "columns"}.get(type(plan))
        names = getattr(plan, keys) if keys else p.columns(plan.plan)
        hints = {name: row[name] for name in names if name in row.columns and not row[name].has_nulls()}
        tables = [restrict(evaluator.table(plan.plan, span, hints), hints) for evaluator in (self._real, self)]
        columns = plan.columns if isinstance(plan, p.Arrange) else list(p.columns(plan.plan))
        real, traced = (merge(with_columns(project(table, columns, None), columns)) for table in tables)
        return overlaps_of(disjoint(traced, self.circuit), self._real.judged(real))
