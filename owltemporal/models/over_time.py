"""Facts under temporal axioms and Krom property inclusions (Theorem 8). With others, only contradictions are found.

Things affect each other only through what holds of everything. The cheap cases come first: a history that is
impossible on its own, and a model in which the same things hold of everything at all times.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import islice, product

from owltemporal.ltl import automaton
from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import BudgetError, Diagrams
from owltemporal.models.clauses import Link
from owltemporal.models.histories import History, Reader
from owltemporal.models.one_variable import reduce_to_one_variable
from owltemporal.models.quasimodels import MAX_PICKS, Quasimodels
from owltemporal.models.theory import Loop, Statement, Theory

_MAX_FIXED_SIDES = 64


class OverTime:
    def __init__(self, theory: Theory, diagrams: Diagrams) -> None:
        reduction = reduce_to_one_variable(theory)
        self.is_krom, self._diagrams = reduction.is_exact, diagrams

        def reader(formulas: Sequence[f.Formula], inputs: Sequence[f.Formula]) -> Reader:
            axioms = automaton.Theory(tuple(formulas), frozenset(), theory.has_start)
            return Reader(diagrams, axioms, inputs, reduction.links)

        self._pairs = reader(list(map(f.any_of, reduction.clauses)), [])
        with diagrams.budget():
            denials, self._has_all_denials = self._pairs.denials()
        formulas = [*reduction.formulas, *denials]
        self._things = reader(formulas, [side for choice in reduction.choices for side in choice])
        self._sides = list(map(self._things.bits, islice(product(*reduction.choices), MAX_PICKS + 1)))
        parts = (part for formula in formulas for part, is_positive in f.subformulas(formula) if is_positive)
        self._makes_promises = any(isinstance(part, f.Until) for part in parts)

    def refutation(self, statements: Sequence[Statement]) -> list[Statement] | None:
        """Some facts that cannot hold together. None means that there is a model, if the inclusions are Krom."""
        of_things, of_pairs = _told(statements)
        pairs, things = (
            {History(): [], **r.distinct(t)} for r, t in ((self._pairs, of_pairs), (self._things, of_things))
        )
        with self._diagrams.budget():
            unused, _ = self._unused(0)
            for reader, histories, bits in ((self._pairs, pairs, 0), (self._things, things, unused)):
                for history, facts in histories.items():
                    if reader.refutes(history, bits):
                        return facts
            if not any(self._has_model_with(side, things) for side in self._sides[:_MAX_FIXED_SIDES]):
                if not Quasimodels(self._things, self._sides, things, unused).exist():
                    return list(dict.fromkeys(fact for facts in things.values() for fact in facts))
                if self._makes_promises:
                    raise BudgetError(
                        "An axiom says that something happens some time, and what holds of everything has to change "
                        "over time. Models are not searched for when both are the case."
                    )
        if not self._has_all_denials:
            raise BudgetError(
                "Whether a property is possible goes on changing with the distance from the start of time."
            )
        return None

    def _unused(self, side: int) -> tuple[int, bool]:
        """The bits that deny properties with an impossible end (16), and whether the rest have both at any time."""
        unused = 0
        while True:
            never, not_always = self._things.impossible(side | unused)
            if self._things.unused(never) == unused:
                return unused, never == not_always
            unused = self._things.unused(never)

    def _has_model_with(self, side: int, things: dict[History, list[Statement]]) -> bool:
        unused, has_witnesses = self._unused(side)
        return has_witnesses and not any(self._things.refutes(history, side | unused) for history in things)


_Told = list[list[tuple[Hashable, Statement]]]


def _told(statements: Sequence[Statement]) -> tuple[_Told, _Told]:
    """What the facts say of each thing, and of each pair."""
    things: defaultdict[Hashable, list[tuple[Hashable, Statement]]] = defaultdict(list)
    pairs: defaultdict[Hashable, list[tuple[Hashable, Statement]]] = defaultdict(list)
    for statement in statements:
        says, subject, value = statement[:3]
        things[subject].append((says, statement))
        if isinstance(says, Link):
            things[value].append((says.inverse, statement))
            pairs[subject, value].append((says, statement))
        elif isinstance(says, Loop):
            both_ways = [(Link(says.name, way), statement) for way in (False, True)]
            things[subject] += both_ways
            pairs[subject, subject] += both_ways
    return list(things.values()), list(pairs.values())
