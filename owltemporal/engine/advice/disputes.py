"""Advice on an aggregate over rows that only some repairs have, which is one number with no sign of its doubt."""

from contextlib import suppress

import polars as pl

from owltemporal.core.namespaces import RDF
from owltemporal.engine.arguments import Question
from owltemporal.engine.state import Overlay
from owltemporal.errors import LimitError
from owltemporal.evaluation.evaluator import Evaluator
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import may
from owltemporal.planning import plan as p

_POSSIBLE = "the possible rows: those of all repairs together, even where they exclude each other"
_COUNTED = {
    "iar": "only the sure rows: those that follow from the facts that all repairs keep",
    "ar": "only the likely rows: those that every repair has, alike in all their variables",
    "brave": _POSSIBLE,
    "all": _POSSIBLE,
}


def disputed_aggregates(overlay: Overlay, question: Question, planned: p.Arrange) -> list[str]:
    """The notice that says which rows an aggregate counted, if some are disputed. Ask once the plan is evaluated."""
    if question.semantics not in _COUNTED or not overlay.violations:
        return []
    if question.semantics == "iar" and _may_aggregate_contested_facts(overlay, planned):
        # The sure rows do not show what was left out, so the plan runs once more, with lineage but with no search.
        relations = overlay.relations(overlay.repairs.conditional)
        expressions = Expressions.on(overlay.terms, overlay.dataset.timeline, question.query.base)
        watching = Evaluator(
            relations,
            expressions,
            relations.circuit.branch(),
            may,
            judges_conjuncts_apart=True,
            disputed=overlay.disputed,
        )
        with suppress(LimitError):  # the answer stands without the notice
            watching.to_arrange(planned, question.span)
    if not any(group.aggregates for group in overlay.disputed):
        return []
    how_to_ignore = (
        " To ignore a disputed value, drop it in a SELECT DISTINCT subquery." if question.semantics == "ar" else ""
    )
    return [
        f"An aggregate is over disputed rows. It counts {_COUNTED[question.semantics]}.{how_to_ignore} "
        "For its least and greatest value over the repairs, ask under the semantics range."
    ]


def _may_aggregate_contested_facts(overlay: Overlay, planned: p.Arrange) -> bool:
    groups = [node for node in p.nodes(planned) if isinstance(node, p.Group) and node.aggregates]
    if not groups:
        return False
    if any(isinstance(node, p.AnyTriple | p.Certain | p.Seed) for group in groups for node in p.nodes(group)):
        return True
    read = overlay.dependencies.scans(predicate for group in groups for predicate in p.predicates(group))
    name = pl.when(pl.col("p") == overlay.terms.code(RDF.type)).then("o").otherwise("p")
    contested = overlay.terms.decode(overlay.repairs.contested.select(name.unique()).to_series())
    return not set(contested).isdisjoint(str(predicate.name) for predicate in read)
