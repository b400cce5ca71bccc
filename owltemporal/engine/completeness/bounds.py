"""Closes the gap between the two bounds on the rows of the goals, for the neighbourhoods of one shape.

The rows that the rules give are a lower bound, and those of any model an upper one. A row between them is either absent
from another model, or proved by cases, or left open.
"""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import NamedTuple

from owltemporal.owl.axioms import Axiom
from owltemporal.reasoning.models.grounding import Budget, ModelFinder, Prover, Theory
from owltemporal.reasoning.models.triggers import Ground

# How deep below the named individuals the searches go: first with little effort, and then with more.
_SHALLOW, _DEEP = 1, 3


class Gap(NamedTuple):
    """The rows that the lower bound lacks, or may lack."""

    proved: frozenset[Ground]
    open: frozenset[Ground]
    is_one_model: bool  # whether one model was found that has no rows but the known and the proved


class Bounds:
    """The searches on one set of facts. Each question is put to them only once."""

    def __init__(self, theory: Theory, facts: Collection[Ground], goals: Collection[int], budget: Budget) -> None:
        self._theory, self._facts, self._goals, self._budget = theory, sorted(facts), goals, budget
        self._finder = ModelFinder(theory, self._facts, budget)
        self._prover: Prover | None = None
        self._models: dict[tuple[frozenset[Ground], int], set[Ground] | None] = {}
        self._proofs: dict[tuple[frozenset[Ground], int], bool] = {}

    def close(self) -> None:
        self._finder.close()
        if self._prover is not None:
            self._prover.close()

    @property
    def used(self) -> set[Axiom | None]:
        """The axioms that these facts have set off."""
        return self._finder.used

    @cached_property
    def upper(self) -> set[Ground] | None:
        """The rows in some model, or None if none was found."""
        found = self._model((), _SHALLOW)
        if found is None and not self.is_contradictory:
            found = self._model((), _DEEP)
        return found

    @cached_property
    def is_contradictory(self) -> bool:
        return self._refutes((), 0) or self._refutes((), _SHALLOW)

    def gap(self, is_known: Callable[[Ground], bool], *, needs_one_model: bool) -> Gap:
        """What there is to say of the rows of `upper` that are not known. There must be a model."""
        assert self.upper is not None
        between = {row for row in self.upper if not is_known(row)}
        proved: set[Ground] = set()
        for depth in range(_SHALLOW, _DEEP + 1):
            # Proofs go first: a search for a model that does not exist is long, and slows the later ones.
            proved |= {row for row in sorted(between) if self._refutes([row], depth)}
            between -= proved
            if between and self._model(between, depth) is not None:
                between = set()
            for row in sorted(between):
                if row in between and (other := self._model([row], depth)) is not None:
                    between &= other
        is_one_model = needs_one_model and not between and self._has_least(lambda row: row in proved or is_known(row))
        return Gap(frozenset(proved), frozenset(between), is_one_model)

    def _has_least(self, is_certain: Callable[[Ground], bool]) -> bool:
        """Whether a model is found in which all rows are certain."""
        false: set[Ground] = set()
        while (rows := self._model(false, _DEEP) if false else self.upper) is not None:
            if all(map(is_certain, rows)):
                return True
            false |= {row for row in rows if not is_certain(row)}
        return False

    def _model(self, false: Collection[Ground], depth: int) -> set[Ground] | None:
        key = frozenset(false), depth
        if key not in self._models:
            self._models[key] = self._finder.model(false, self._goals, depth)
        return self._models[key]

    def _refutes(self, false: Collection[Ground], depth: int) -> bool:
        key = frozenset(false), depth
        if key not in self._proofs:
            self._prover = self._prover or Prover(self._theory, self._facts, self._budget)
            self._proofs[key] = self._prover.refutes(false, depth)
        return self._proofs[key]
