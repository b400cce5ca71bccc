"""Facts at many time points, under axioms that say nothing of time: each snapshot is a problem of its own.

Things with the same classes and the same sorts of edges are of one kind. A model in which each kind is one thing
gives a model of the snapshot, since nothing counts, and few snapshots differ in their kinds. So the sweep keeps the
kinds up to date as facts begin and end, and looks at the things themselves only where the kinds have no model.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from owltemporal.deadline import check_time
from owltemporal.models.grounding import Claim, Grounding
from owltemporal.models.theory import Statement

Place = tuple[int, int | None]  # a thing, or a pair with its lower number first
Said = frozenset[Hashable]
Shape = tuple[Hashable, Hashable | None, Said]  # a place, with kinds for things


def refute_snapshots(grounding: Grounding, statements: Sequence[Statement]) -> list[Statement] | None:
    """Some facts that cannot hold together, or None if every snapshot has a model."""
    if grounding.refutation([]) is not None:
        return []
    changes: defaultdict[int, list[Statement]] = defaultdict(list)
    for statement in statements:
        changes[statement.start].append(statement)
        changes[statement.end + 1].append(statement)
    snapshot = _Snapshot()
    by_kinds: dict[frozenset[Shape], list[Claim] | None] = {}
    satisfiable: set[frozenset[Claim]] = set()
    for time in sorted(changes):
        check_time()
        snapshot.move_to(time, changes[time])
        if all(statement.start != time for statement in changes[time]):
            continue
        shapes = frozenset(snapshot.places_by_shape)
        if shapes not in by_kinds:
            claims = [Claim(says, shape[0], shape[1], shape) for shape in snapshot.places_by_shape for says in shape[2]]
            by_kinds[shapes] = grounding.refutation(claims)
        if (suspects := by_kinds[shapes]) is not None:
            for places in (snapshot.sample(suspects), snapshot.held):
                stated = {Claim(s.says, place[0], place[1], place): s for place in places for s in snapshot.held[place]}
                if (key := frozenset(stated)) not in satisfiable:
                    if (core := grounding.refutation(list(stated))) is not None:
                        return [stated[claim] for claim in core]
                    satisfiable.add(key)
    return None


class _Snapshot:
    def __init__(self) -> None:
        self.held: defaultdict[Place, dict[Statement, None]] = defaultdict(dict)
        self.places_by_shape: defaultdict[Any, dict[Place, None]] = defaultdict(dict)
        self._said: dict[Place, Said] = {}
        self._shapes: dict[Place, Shape] = {}
        self._places_of: defaultdict[int, dict[Place, None]] = defaultdict(dict)
        self._marks: defaultdict[int, Counter[tuple[int, Said]]] = defaultdict(Counter)
        self._kinds: dict[int | None, int] = {}
        self._kind_numbers: dict[Hashable, int] = {}

    def move_to(self, time: int, changed: Iterable[Statement]) -> None:
        touched: dict[Place, None] = {}
        for statement in changed:
            place = statement.subject, statement.object
            touched[place] = None
            if statement.start == time:
                self.held[place][statement] = None
            else:
                del self.held[place][statement]
        for place in touched:
            self._mark(place)
        for thing in dict.fromkeys(thing for place in touched for thing in place if thing is not None):
            kind = self._kind_numbers.setdefault(frozenset(self._marks[thing]), len(self._kind_numbers))
            if kind != self._kinds.get(thing):
                self._kinds[thing] = kind
                touched.update(self._places_of[thing])
        for place in touched:
            self._reshape(place)

    def _mark(self, place: Place) -> None:
        before, now = self._said.pop(place, None), frozenset(statement.says for statement in self.held[place])
        if now:
            self._said[place] = now
        else:
            del self.held[place]
        for end, thing in enumerate(place):
            if thing is not None:
                marks = self._marks[thing]
                if before:
                    del self._places_of[thing][place]
                    marks[end, before] -= 1
                    if not marks[end, before]:
                        del marks[end, before]
                if now:
                    self._places_of[thing][place] = None
                    marks[end, now] += 1

    def _reshape(self, place: Place) -> None:
        if (before := self._shapes.pop(place, None)) is not None:
            del self.places_by_shape[before][place]
            if not self.places_by_shape[before]:
                del self.places_by_shape[before]
        if place in self._said:
            shape = self._shapes[place] = (self._kinds[place[0]], self._kinds.get(place[1]), self._said[place])
            self.places_by_shape[shape][place] = None

    def sample(self, suspects: Iterable[Claim]) -> list[Place]:
        """A place for each claim about kinds, with enough around its things to make them what they are."""
        chosen = [next(iter(self.places_by_shape[claim.pair])) for claim in suspects]
        things = dict.fromkeys(thing for place in chosen for thing in place if thing is not None)
        around = {(t, place[0] == t, self._said[place]): place for t in things for place in self._places_of[t]}
        return [*chosen, *around.values()]
