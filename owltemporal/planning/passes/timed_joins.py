"""Filtered joins in which some parts name a time, taken apart for the passes that nest one AT in another."""

from __future__ import annotations

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.planning import plan as p
from owltemporal.planning.building import columns_in, conjuncts, is_repeatable, join
from owltemporal.sparql import algebra as a


@dataclass(frozen=True)
class TimedJoin:
    """The parts of a join, and the conditions that give the same when they are tested after it."""

    parts: tuple[p.Plan, ...]
    conditions: tuple[a.Expression, ...]

    @classmethod
    def of(cls, plan: p.Plan) -> TimedJoin:
        conditions: list[a.Expression] = []
        while isinstance(plan, p.Filter) and is_repeatable(plan.condition):
            conditions += conjuncts(plan.condition.expression)
            plan = plan.plan
        if not isinstance(plan, p.Join):
            return cls((plan,), tuple(conditions))
        parts: list[p.Plan] = []
        for part in plan.parts:
            own = cls.of(part)
            is_timed = any(isinstance(inner, p.AtEach) for inner in own.parts)
            if is_timed and all(map(p.columns(part).get, columns_in(*own.conditions))):
                parts += own.parts
                conditions += own.conditions
            else:
                parts.append(part)
        return cls(tuple(parts), tuple(conditions))

    def part_to_nest(self, here: p.Column, there: p.Column) -> p.AtEach | None:
        """The part `AT there`, if it can go inside a part `AT here`."""
        outer, inner = self._at(here), self._at(there)
        if outer is None or inner is None or outer is inner:
            return None
        return inner if {here, there}.isdisjoint(p.columns(outer.plan) | p.columns(inner.plan)) else None

    def nested(self, here: p.Column, there: p.Column, inside: p.Plan) -> p.Plan:
        """The filtered join, in which the part `AT there` has become `inside`, within the part `AT here`."""
        outer = self._at(here)
        assert outer is not None
        parts = list(self.parts)
        parts[parts.index(outer)] = p.AtEach(join([outer.plan, inside]), here)
        del parts[self.parts.index(self._at(there))]
        plan = join(parts)
        for condition in self.conditions:
            plan = p.Filter(plan, p.RowExpression(condition))
        return plan

    def _at(self, time: p.Column) -> p.AtEach | None:
        return next((part for part in self.parts if isinstance(part, p.AtEach) and part.column == time), None)
