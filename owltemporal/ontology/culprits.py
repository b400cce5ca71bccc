"""A smallest set of axioms with some effect: none of them can go. Found by deletion, with a new reasoner each time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from owltemporal.deadline import check_time
from owltemporal.errors import LimitError
from owltemporal.ontology import axioms as owl
from owltemporal.shrinking import shrink

# How many axioms the reasoners may read, for one set and for all. Unlike a time, it is the same on every run.
MAX_READ_FOR_ONE, MAX_READ_FOR_ALL = 10_000, 50_000
_START = owl.TimeStarts()


class Culprits(NamedTuple):
    axioms: list[owl.Axiom]
    is_smallest: bool


class Minimiser:
    def __init__(self) -> None:
        self._budget = MAX_READ_FOR_ALL

    def fewest(
        self,
        ontology: owl.Ontology,
        derivation: Sequence[owl.Axiom],
        has_effect: Callable[[owl.Ontology], bool],
        given: Sequence[owl.Axiom] = (),
    ) -> Culprits:
        """`given` axioms are always there, and are not listed. Past the budget, it gives the smallest set so far."""
        # A contradiction over the integers need not be one over the naturals, so the flow stays during the search.
        flow: list[owl.Axiom] = [_START] * (_START in ontology.axioms)
        floor = max(0, self._budget - MAX_READ_FOR_ONE)

        def is_enough(axioms: list[owl.Axiom], flow: list[owl.Axiom] = flow) -> bool:
            if self._budget - len(axioms) <= floor:
                raise LimitError("Too many axioms were read.")
            self._budget -= len(axioms) + 1
            check_time()
            return has_effect(replace(ontology, axioms=(*axioms, *given, *flow)))

        kept = [axiom for axiom in derivation if axiom not in (*given, _START)]
        try:
            # A derivation does not record the axioms that only shape its rules, such as the hierarchy under a count.
            if not is_enough(kept):
                wider = [axiom for axiom in dict.fromkeys([*kept, *ontology.axioms]) if axiom not in (*given, _START)]
                if not is_enough(wider):
                    return Culprits(kept + flow, False)
                kept = wider
            for fewer in shrink(kept, is_enough):
                kept = fewer
            return Culprits(kept + flow if flow and not is_enough(kept, []) else kept, True)
        except LimitError:
            return Culprits(kept + flow, False)
