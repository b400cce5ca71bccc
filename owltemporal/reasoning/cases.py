"""Reasoning by cases at one time point, with a SAT solver.

A component without temporal operators is a propositional theory. The atoms that are certain, given some others, are
then the theory's *backbone*: those that are true in all of its models. That takes no automaton.
"""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

from owltemporal.core.algorithms import subset_minimal
from owltemporal.core.deadline import check_time
from owltemporal.reasoning.ltl import formulas as f
from owltemporal.reasoning.rules import CONTRADICTION, Atom, Constraint, Origin


class Cases:
    """Decides what follows from constraints that have no temporal operator."""

    def __init__(self, constraints: Sequence[Constraint]) -> None:
        self._constraints = constraints
        self._variables: dict[f.Formula, int] = {}
        self._atoms: dict[int, Atom] = {}
        self._clauses: list[list[int]] = []
        self._beyond_rules = [constraint.formula for constraint in constraints if not constraint.is_rule]
        self._known: dict[frozenset[Atom], list[Atom]] = {}

    @cached_property
    def _literals(self) -> list[int]:
        """A literal for each constraint. The clauses that define them are made with it."""
        return [self._literal(constraint.formula) for constraint in self._constraints]

    def _literal(self, formula: f.Formula) -> int:
        """A literal that is equivalent to the formula, by Tseitin's encoding."""
        if isinstance(formula, f.Not):
            return -self._literal(formula.operand)
        if formula not in self._variables:
            operands = [self._literal(operand) for operand in f.parts(formula)]
            own = self._variables[formula] = len(self._variables) + 1
            if isinstance(formula, f.Prop):
                self._atoms[own] = formula.name
            else:
                self._clauses += [[-own, operand] for operand in operands]
                self._clauses.append([own, *(-operand for operand in operands)])
        return self._variables[formula]

    def _new_solver(self, *, is_asserted: bool) -> Any:
        """A solver that has the constraints: asserted, or else only defined."""
        from pysat.solvers import Glucose42  # most ontologies never need it

        units = [[literal] for literal in self._literals]
        solver = Glucose42(bootstrap_with=[*self._clauses, *(units if is_asserted else ())])
        solver.set_phases([-variable for variable in self._atoms])
        return solver

    @cached_property
    def _solver(self) -> Any:
        return self._new_solver(is_asserted=True)

    def _assumptions(self, given: Collection[Atom]) -> list[int]:
        return sorted(variable for atom in given if (variable := self._variables.get(f.Prop(atom))))

    def certain(self, given: frozenset[Atom]) -> list[Atom]:
        """The further atoms that are certain where these are given; or just a contradiction.

        It is none while the given atoms break no constraint but the Horn rules, which draw their own conclusions.
        """
        if given not in self._known:
            check_time()
            is_settled = all(_holds(formula, given) for formula in self._beyond_rules)
            self._known[given] = [] if is_settled else self._backbone(given)
        return self._known[given]

    def _backbone(self, given: Collection[Atom]) -> list[Atom]:
        solver, assumptions = self._solver, self._assumptions(given)
        if not solver.solve(assumptions):
            return [CONTRADICTION.of()]
        candidates = (self._atoms.keys() & solver.get_model()).difference(assumptions)
        implied = set(solver.propagate(assumptions)[1])
        for variable in sorted(candidates - implied):
            if variable in candidates:
                solver.set_phases([-candidate for candidate in candidates])  # one model then rules out many
                if solver.solve([*assumptions, -variable]):
                    model = solver.get_model()
                    candidates = {candidate for candidate in candidates if model[candidate - 1] > 0}
        return [self._atoms[variable] for variable in sorted(candidates)]

    def justification(self, given: Collection[Atom], goal: Atom) -> Origin:
        """The axioms of a subset-minimal set of constraints that make `goal` certain."""
        with self._new_solver(is_asserted=False) as solver:
            assumptions = self._assumptions(given) + [-variable for variable in self._assumptions([goal])]

            def is_enough(places: Sequence[int]) -> bool:
                return not solver.solve([*assumptions, *(self._literals[place] for place in places)])

            is_enough(range(len(self._literals)))
            core = set(solver.get_core() or ())
            places = [place for place, literal in enumerate(self._literals) if literal in core]
            return tuple(self._constraints[place].origin for place in subset_minimal(places, is_enough))


def _holds(formula: f.Formula, atoms: Collection[Atom]) -> bool:
    """Whether a formula holds where exactly these atoms are true."""
    if isinstance(formula, f.Prop):
        return formula.name in atoms
    if isinstance(formula, f.Not):
        return not _holds(formula.operand, atoms)
    return all(_holds(operand, atoms) for operand in f.parts(formula))
