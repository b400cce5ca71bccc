"""Work that a result or a report puts off until it is read, such as listing the conflicts.

This is the one way in which what a call returns can still reach into its knowledge base. Pickling does the work and
carries only the outcome, so a copy is plain data.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Generic, NamedTuple, TypeVar

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.errors import LimitError

_Value = TypeVar("_Value")
# Calls on a knowledge base take turns. This gives the context in which work holds its lock, under the call's timeout.
Turn = Callable[[], AbstractContextManager[object]]


class _Pending(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[object, ...]
    turn: Turn
    after: "Lazy[Any] | None"


@dataclass(frozen=True)
class _Settled:
    value: Any = None
    failure: str | None = None  # the message of the LimitError that the work ran into


class Lazy(Generic[_Value]):
    """The value of `function(*arguments)`, which is worked out once, within a `turn`, when it is first read.

    A LimitError is remembered as a value is, and is raised at each read. Pieces of work that share a budget or a
    cache must be chained with `after`. They then settle in that order, so no value depends on which is read first.
    """

    def __init__(
        self,
        function: Callable[..., _Value],
        *arguments: object,
        turn: Turn = nullcontext,
        after: "Lazy[Any] | None" = None,
    ) -> None:
        self._state: _Pending | _Settled = _Pending(function, arguments, turn, after)

    @property
    def value(self) -> _Value:
        settled = self.settle()
        if settled.failure is not None:
            raise LimitError(settled.failure)
        value: _Value = settled.value
        return value

    def settle(self) -> _Settled:
        """Do the work now, unless it is done. A LimitError waits until the value is read."""
        if isinstance(state := self._state, _Settled):
            return state
        # A loop and not recursion, since a chain can be thousands long.
        earlier, link = [], state.after
        while link is not None and isinstance(pending := link._state, _Pending):
            earlier.append(link)
            link = pending.after
        for link in reversed(earlier):
            link.settle()
        with state.turn():
            if isinstance(self._state, _Pending):  # or else another thread did the work while this one waited
                try:
                    self._state = _Settled(state.function(*state.arguments))
                except LimitError as error:
                    self._state = _Settled(failure=str(error))
            return self._state

    def __getstate__(self) -> _Settled:
        return self.settle()

    def __setstate__(self, settled: _Settled) -> None:
        self._state = settled
