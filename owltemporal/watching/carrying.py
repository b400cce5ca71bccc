"""Evaluates ONCE, HISTORICALLY and SINCE with no window from their own tables at an earlier point."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from owltemporal.evaluation.bodies import Hints
from owltemporal.evaluation.evaluator import Evaluator
from owltemporal.evaluation.intervals import Span, Table, clip, has_unbound, keys_of, merge, stack, throughout
from owltemporal.rewriting import plan as p
from owltemporal.watching.lookback import Temporal, is_carried


@dataclass
class CarryingEvaluator(Evaluator):
    """For rows with no conditions. Tables are known by the `id` of their operator."""

    carried: Mapping[int, Table] = field(default_factory=dict)
    carried_to: int = -1
    tables: dict[int, Table] = field(default_factory=dict)  # the carried ones, continued to the last point
    can_carry_on: bool = True

    def _temporal(self, plan: p.Plan, span: Span, hints: Hints) -> Table:
        if not is_carried(plan):
            return super()._temporal(plan, span, hints)
        if id(plan) not in self.tables:
            self.tables[id(plan)] = self._continued(plan)
        return self.tables[id(plan)]

    def _continued(self, plan: Temporal) -> Table:
        new = Span(self.carried_to + 1, self._whole.last)
        # No hints: a row that is of no use now may be at a later point.
        operands = [self.table(operand, new) for operand in p.inputs(plan)]
        is_numbered = any(name not in p.columns(plan) for rows in operands for name in keys_of(rows))
        # Row numbers differ between runs, and SINCE looks through all history for what binds an unbound variable.
        if is_numbered or (isinstance(plan, p.Until) and has_unbound(*operands)):
            self.can_carry_on = False
        earlier = [self.carried[id(plan)]] if self.carried_to >= 0 else []
        for table in earlier:
            # The operator's last rows stand in for the history of its operand, or of the goal of SINCE.
            latest = clip(table, Span(self.carried_to, self.carried_to))
            operands[-1] = merge(stack([throughout(latest, Span(0, self.carried_to)), operands[-1]]))
        leaves = [p.Seed(f"{id(plan)} {place}", ()) for place in range(len(operands))]
        self.seeds.update((leaf.name, rows) for leaf, rows in zip(leaves, operands, strict=True))
        given = (
            p.Until(leaves[0], leaves[1], plan.range) if isinstance(plan, p.Until) else replace(plan, plan=leaves[0])
        )
        return merge(stack([*earlier, clip(super()._temporal(given, new, {}), new)]))
