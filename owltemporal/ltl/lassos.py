"""One model of a theory, as a timeline that repeats for ever at its open ends."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from owltemporal.ltl.automaton import BACKWARDS, FORWARDS, Automaton, Letter, Theory, _rounds
from owltemporal.ltl.diagrams import Diagrams
from owltemporal.ltl.formulas import Formula, Prop

if TYPE_CHECKING:
    from oxidd.bcdd import BCDDFunction as Diagram

Point = frozenset[Hashable]  # the propositions that hold


class Arm(NamedTuple):
    """The points on one side, the nearest first: `lead` once, and then `loop` for ever."""

    lead: list[Point]
    loop: list[Point]  # empty where time has a start


class Model(NamedTuple):
    past: Arm
    present: Point
    future: Arm


def find_model(theory: Theory, goal: Formula, shown: Sequence[Hashable]) -> Model | None:
    """One in which the goal holds at present, told by the `shown` propositions. The first are most keenly avoided."""
    diagrams = Diagrams()
    with diagrams.budget():
        return _Search(diagrams, theory, goal, shown).model()


class _Search(Automaton):
    """Picks single states out of the automaton's sets."""

    def __init__(self, diagrams: Diagrams, theory: Theory, goal: Formula, shown: Sequence[Hashable]) -> None:
        super().__init__(diagrams, theory, [goal, *map(Prop, shown)], [])
        self._goal = self._holds(goal)
        self._shown = {name: self._holds(Prop(name)) for name in shown}
        self._avoided = [*self._shown.values(), *map(self._holds, self._bits)]
        self._anything = self.letter(Letter())

    def model(self) -> Model | None:
        with_future = self._sets[self.endless(self._anything, BACKWARDS)]
        if self.has_start:
            start = self._first & with_future
            if (path := self._path(start, self._goal, with_future, FORWARDS)) is None:
                return None
            present, past = path[-1], Arm(self._points(path[-2::-1]), [])
        else:
            with_past = self._sets[self.endless(self._anything, FORWARDS)]
            if not (candidates := self._goal & with_past & with_future).satisfiable():
                return None
            present = self._pick(candidates)
            past = self._arm(present, with_past, BACKWARDS)
        return Model(past, self._points([present])[0], self._arm(present, with_future, FORWARDS))

    def _arm(self, present: Diagram, within: Diagram, direction: int) -> Arm:
        """Every state `within` can go on for ever. An end at which nothing changes is the easiest to read."""
        fair = self._fair[direction]
        steady = self._all([self._transition.substitute(self._to_now), *fair])
        following = self._image(present, direction) & within
        if (ends := steady & self._closure(following, within, direction)).satisfiable():
            path = self._path(following, self._pick(ends), within, direction) or []
            return _shortest(self._points(path[:-1]), self._points(path[-1:]))
        path = [self._pick(following)]
        # A round that cannot close its loop has left some states behind for good, so the rounds come to an end.
        while True:
            anchor = len(path) - 1
            for kept_promise in fair:
                if not any((state & kept_promise).satisfiable() for state in path[anchor:]):
                    path += (self._path(path[-1], kept_promise, within, direction) or [])[1:]
            following = self._image(path[-1], direction) & within
            if (back := self._path(following, path[anchor], within, direction)) is not None:
                return _shortest(self._points(path[:anchor]), self._points(path[anchor:] + back[:-1]))
            path.append(self._pick(following))

    def _path(self, starts: Diagram, ends: Diagram, within: Diagram, direction: int) -> list[Diagram] | None:
        """A shortest one, with both its ends."""
        layers, seen = [starts], starts
        for _ in _rounds():
            if (layers[-1] & ends).satisfiable():
                break
            layers.append(self._image(layers[-1], direction) & within & ~seen)
            if not layers[-1].satisfiable():
                return None
            seen |= layers[-1]
        path = [self._pick(layers.pop() & ends)]
        for layer in reversed(layers):
            path.append(self._pick(layer & self._image(path[-1], -direction)))
        return path[::-1]

    def _pick(self, states: Diagram) -> Diagram:
        for bit in self._avoided:
            if (without := states & ~bit).satisfiable():
                states = without
        return states

    def _points(self, states: list[Diagram]) -> list[Point]:
        return [frozenset(name for name, bit in self._shown.items() if (state & bit).satisfiable()) for state in states]


def _shortest(lead: list[Point], loop: list[Point]) -> Arm:
    """States can differ in what is not shown, so the same points may repeat sooner."""
    period = next(n for n in range(1, len(loop) + 1) if loop == loop[n:] + loop[:n])
    loop = loop[:period]
    while lead and lead[-1] == loop[-1]:
        loop = [lead.pop(), *loop[:-1]]
    return Arm(lead, loop)
