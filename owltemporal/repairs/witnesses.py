"""Repairs that witness a row's confidence, as far as the row can tell them apart."""

from collections.abc import Callable, Iterable
from contextlib import closing

from owltemporal.repairs.encoding import Encoding, holds
from owltemporal.repairs.gates import Gates
from owltemporal.repairs.justification import Cone, Justification
from owltemporal.repairs.neighbours import Neighbours

MAX_ALTERNATIVES = 64


class Witnesses:
    def __init__(self, gates: Gates, neighbours: Neighbours, cost: Callable[[int], float]) -> None:
        self._gates, self._neighbours, self._cost = gates, neighbours, cost

    def in_some_repair(self, cone: Cone) -> tuple[Justification, set[int]] | None:
        """Why the condition holds in some repair, and the facts around it that this repair keeps."""
        with closing(Encoding(self._gates, self._neighbours)) as encoding:
            model = encoding.solve([encoding.literal(cone.condition)])
            if model is None:
                return None
            kept = {node for node, variable in encoding.variables.items() if holds(variable, model)}
        return cone.justify({variable: variable in kept for variable in cone.variables}, self._cost), kept

    def cover(self, cone: Cone) -> tuple[list[Justification], bool]:
        """For a condition that always holds: reasons of which each repair has one, and whether that is all."""
        found: dict[int, Justification] = {}
        with closing(Encoding(self._gates, self._neighbours)) as encoding:
            literals = {variable: encoding.literal(variable) for variable in cone.variables}
            while model := encoding.solve(list(found)):
                if len(found) == MAX_ALTERNATIVES:
                    return list(found.values()), False
                reason = cone.justify({v: holds(literal, model) for v, literal in literals.items()}, self._cost)
                broken = [-literals[v] if value else literals[v] for v, value in reason.variables.items()]
                found[encoding.implying_any(broken)] = reason
            for avoided in sorted(found, key=lambda avoided: -self._total(found[avoided].variables)):
                if encoding.solve([other for other in found if other != avoided]) is None:
                    del found[avoided]
        return sorted(found.values(), key=lambda reason: self._total(reason.variables)), True

    def _total(self, variables: Iterable[int]) -> float:
        return sum(map(self._cost, variables))
