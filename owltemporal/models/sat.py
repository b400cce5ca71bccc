"""A SAT solver with a budget, and clauses over named variables that can be copied into it many times."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Self

from pysat.solvers import Glucose42

from owltemporal.deadline import check_time
from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import BudgetError

MAX_CLAUSES = 3_000_000
MAX_CONFLICTS = 200_000
_SLICE = 2_000  # conflicts between two looks at the time limit


class Template:
    def __init__(self) -> None:
        self.variables: dict[Hashable, int] = {}
        self.clauses: list[list[int]] = []

    def variable(self, name: Hashable) -> int:
        return self.variables.setdefault(name, len(self.variables) + 1)

    def require(self, formula: f.Formula) -> None:
        """A temporal part counts as a variable of its own, about which nothing is known."""
        if isinstance(formula, f.All):
            for operand in formula.operands:
                self.require(operand)
        elif isinstance(formula, f.Not) and isinstance(formula.operand, f.All):
            self.clauses.append([-self._literal(operand) for operand in formula.operand.operands])
        else:
            self.clauses.append([self._literal(formula)])

    def _literal(self, formula: f.Formula) -> int:
        if isinstance(formula, f.Not):
            return -self._literal(formula.operand)
        if isinstance(formula, f.All) and formula not in self.variables:
            whole, parts = self.variable(formula), list(map(self._literal, formula.operands))
            self.clauses += [[whole, *(-part for part in parts)], *([-whole, part] for part in parts)]
        return self.variable(formula.name if isinstance(formula, f.Prop) else formula)


class Solver:
    def __init__(self) -> None:
        self._solver = Glucose42()
        self._variables = self._clauses = self._conflicts = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.delete()

    def fresh(self) -> int:
        self._variables += 1
        return self._variables

    def add(self, clause: Iterable[int]) -> None:
        self._solver.add_clause(list(clause))

    def copy(self, template: Template, bound: Mapping[Hashable, int]) -> dict[Hashable, int]:
        """Add its clauses, with new variables for the names that are not `bound`, and return all the variables."""
        check_time()
        self._clauses += len(template.clauses)
        if self._clauses > MAX_CLAUSES:
            raise BudgetError(f"The search for a model needs more than {MAX_CLAUSES:,} clauses.")
        variables = {name: bound.get(name) or self.fresh() for name in template.variables}
        # A negative literal indexes from the end.
        literals = [0, *variables.values(), *(-variable for variable in reversed(variables.values()))]
        add = self._solver.add_clause
        for clause in template.clauses:
            add([literals[literal] for literal in clause])
        return variables

    def solve(self, assumptions: Sequence[int]) -> bool:
        while self._conflicts < MAX_CONFLICTS:
            check_time()
            self._solver.conf_budget(_SLICE)
            outcome: bool | None = self._solver.solve_limited(assumptions, expect_interrupt=True)
            if outcome is not None:
                return outcome
            self._conflicts += _SLICE
        raise BudgetError(f"The search for a model did not end within {MAX_CONFLICTS:,} dead ends.")

    @property
    def model(self) -> set[int]:
        return set(self._solver.get_model())

    @property
    def core(self) -> set[int]:
        """The assumptions that made the last call fail."""
        return set(self._solver.get_core() or ())
