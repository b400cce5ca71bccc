"""The binary decision diagrams that automata are made of, and the budget that they share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from owltemporal.errors import LimitError

if TYPE_CHECKING:
    from oxidd.bcdd import BCDDFunction, BCDDManager

MAX_STATE_BITS = 2_000
MAX_NODES = 2**22
# A state bit has two variables, for now and for the neighbouring point. Those of doubtful facts come last.
FIRST_DOUBT = 2 * MAX_STATE_BITS


class BudgetError(LimitError):
    """Exact reasoning about time or alternatives would take too much; a weaker answer may still be had."""


class Diagrams:
    """The library is loaded on first use, as most ontologies and queries never need it."""

    @cached_property
    def manager(self) -> BCDDManager:
        from oxidd.bcdd import BCDDManager

        manager = BCDDManager(MAX_NODES, 2**18, 1)
        manager.add_vars(FIRST_DOUBT)
        return manager

    def doubt(self, number: int) -> BCDDFunction:
        if (missing := FIRST_DOUBT + number + 1 - self.manager.num_vars()) > 0:
            self.manager.add_vars(missing + 64)
        return self.manager.var(FIRST_DOUBT + number)

    @contextmanager
    def budget(self) -> Iterator[None]:
        from oxidd.util import DDMemoryError

        try:
            yield
        except DDMemoryError:
            raise BudgetError(
                f"Reasoning about time and alternatives needs more than {MAX_NODES:,} decision diagram nodes. "
                "Use fewer temporal axioms and unions on the same classes, or shorter windows."
            ) from None
