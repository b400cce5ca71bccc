"""Which axioms make a claim true in every model. An automaton leaves no derivation, so they are found by trial."""

from dataclasses import replace
from typing import NamedTuple

import polars as pl

from owltemporal.deadline import check_time
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.certainty import Certainty
from owltemporal.evaluation.conditions import Circuit
from owltemporal.evaluation.dependencies import Dependencies
from owltemporal.evaluation.facts import FACT
from owltemporal.evaluation.intervals import Span, Table, distinct, may, merge, subtract, with_columns
from owltemporal.evaluation.relations import Relations, every_fact
from owltemporal.ltl.diagrams import BudgetError
from owltemporal.ontology.axioms import Axiom, Same, TimeStarts
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import Kind, Origin, axioms_of
from owltemporal.rewriting import claim_tree as c
from owltemporal.shrinking import smallest


class Decision(NamedTuple):
    claim: c.Claim
    rows: Table
    origin: Origin  # of all the axioms that deciding it looked at


def axioms_for_claim(dependencies: Dependencies, decision: Decision, facts: pl.DataFrame) -> list[Axiom]:
    """Axioms under which these facts give the decision's rows, and none of which can be spared."""
    claim, ontology = decision.claim, dependencies.reasoner.ontology
    asked = [leaf.atom.predicate for leaf in c.leaves(claim) if isinstance(leaf, c.Holds)]
    if any(predicate.kind is Kind.HELPER for predicate in asked):
        # A helper means nothing to another reasoner, so there is no trying with fewer axioms.
        return axioms_of((decision.origin, *(rule.origin for rule in dependencies.rules_below(asked))))
    rows = merge(may(decision.rows))
    span = Span(*rows.select(pl.col(START).min(), pl.col(END).max()).row(0))
    candidates = distinct(with_columns(rows, c.claim_columns(claim)))
    # These say what the names and the times mean, as for any other row.
    fixed = [axiom for axiom in ontology.axioms if isinstance(axiom, Same | TimeStarts)]

    def is_enough(axioms: list[Axiom]) -> bool:
        check_time()
        weaker = Dependencies(Reasoner(replace(ontology, axioms=(*fixed, *axioms))), dependencies.facts)
        relations = Relations(weaker, lambda stated: every_fact(stated.join(facts, on=FACT, how="semi")))
        try:
            return subtract(rows, merge(Certainty(relations, Circuit(), claim, span).table(candidates))).is_empty()
        except BudgetError:
            return False

    return smallest([axiom for axiom in ontology.axioms if not isinstance(axiom, Same | TimeStarts)], is_enough)
