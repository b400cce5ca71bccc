"""The profile of a query: its plan, with the rows and the time of each step.

Like the time limit, the profile belongs to the context of a call, so that no stage has to hand it on.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter


class Profile:
    """What the steps of one query took. A step is a node of the plan, and is known by its identity."""

    def __init__(self) -> None:
        self._plan: Sequence[tuple[object, str]] = ()
        self._rows: Counter[int] = Counter()
        self._seconds: dict[int, float] = {}
        self._stages: dict[str, float] = {}
        self._in_inner_steps = 0.0
        self._start = perf_counter()

    def follow(self, plan: Sequence[tuple[object, str]]) -> None:
        """Take the steps to show, each with its line of text. The first plan of a call is the one that counts."""
        self._plan = self._plan or plan

    @contextmanager
    def timing(self, step: object) -> Iterator[None]:
        """Count the block's time for a step, less that of the steps inside it. A string names a stage."""
        around, self._in_inner_steps, start = self._in_inner_steps, 0.0, perf_counter()
        try:
            yield
        finally:
            elapsed = perf_counter() - start
            own = elapsed - self._in_inner_steps
            if isinstance(step, str):
                self._stages[step] = self._stages.get(step, 0.0) + own
            else:
                self._seconds[id(step)] = self._seconds.get(id(step), 0.0) + own
            self._in_inner_steps = around + elapsed

    def has_timed(self, step: object) -> bool:
        return id(step) in self._seconds

    def count(self, step: object, rows: int) -> None:
        self._rows[id(step)] += rows

    def __str__(self) -> str:
        def line(rows: object, seconds: float | None, text: str) -> str:
            return f"{rows:>12}  {'' if seconds is None else f'{seconds * 1000:,.1f}':>10}  {text}"

        lines = [f"{'rows':>12}  {'ms':>10}  step"]
        for step, text in self._plan:
            rows = f"{self._rows[id(step)]:,}" if id(step) in self._rows else ""
            lines.append(line(rows, self._seconds.get(id(step)), text))
        lines += ["", *(line("", seconds, stage) for stage, seconds in self._stages.items())]
        return "\n".join([*lines, line("", perf_counter() - self._start, "in all")]) + "\n"


_current: ContextVar[Profile | None] = ContextVar("profile", default=None)


def current_profile() -> Profile | None:
    return _current.get()


@contextmanager
def profiling() -> Iterator[Profile]:
    """Profile the query that the block asks."""
    profile = Profile()
    token = _current.set(profile)
    try:
        yield profile
    finally:
        _current.reset(token)


@contextmanager
def timed(step: object) -> Iterator[None]:
    """As `Profile.timing`, if the call is profiled."""
    if (profile := _current.get()) is None:
        yield
    else:
        with profile.timing(step):
            yield
