"""Facts, timelines and knowledge bases. A point is a position on the timeline, counted from 0."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

from tests.reference.lasting import lasted
from tests.reference.terms import PREFIXES, write

CLASSES = (":A", ":B", ":C", ":D")
PROPERTIES = (":p", ":q", ":r")
DATA_PROPERTIES = (":v", ":w")
# Every individual is an :Item at all times, and no axiom mentions the class.
ITEM = ":Item"


@dataclass(frozen=True)
class Timeline:
    """Integers or instants, in order. With a `step` they are a grid, and only its ends are declared.

    If it is not `declared`, it has no snapshots of its own, and follows from the facts as `place` says.
    """

    times: tuple = (0,)
    step: int | timedelta | None = None
    declared: bool = True

    @property
    def points(self):
        return range(len(self.times))

    @property
    def last(self):
        return len(self.times) - 1

    @property
    def step_option(self):
        return None if self.step is None else write(self.step)

    def time(self, point):
        return self.times[point] if point in self.points else self.times[0] + point * self.step

    def trig(self):
        declared = self.points if self.step is None else sorted({0, self.last})
        return "".join(f":t{point} ot:time {write(self.times[point])} .\n" for point in declared if self.declared)


@dataclass(frozen=True)
class Fact:
    """A triple from point `start` to point `end`. None is an open end; with two, the fact is timeless."""

    triple: tuple
    start: int | None = None
    end: int | None = None
    priority: int = 0
    # The dating properties with their times, if those are not simply the times of `start` and `end`.
    stated: tuple = field(default=(), compare=False)
    source: str | None = None

    @property
    def has_graph(self):
        return bool(self.stated or self.priority or self.source) or (self.start, self.end) != (None, None)

    def holds_at(self, point):
        return (self.start is None or self.start <= point) and (self.end is None or point <= self.end)

    def trig(self, graph, timeline):
        if self.start is not None and self.start == self.end:
            dates = {"ot:time": self.start}
        else:
            dates = {"ot:from": self.start, "ot:to": self.end}
        about = [f"{key} {write(timeline.time(point))}" for key, point in dates.items() if point is not None]
        if self.stated:
            about = [f"{key} {write(time)}" for key, time in self.stated]
        if self.priority:
            about.append(f"ot:priority {self.priority}")
        if self.source:
            about.append(f"ot:source {self.source}")
        triple = " ".join(map(write, self.triple))
        return f"{graph} {' ; '.join(about)} . {graph} {{ {triple} }}\n" if about else f"{triple} .\n"


def place(facts, moment):
    """The timeline that the `stated` times of the facts make with no step, and the facts at their points of it."""

    def ends(fact):
        stated = dict(fact.stated)
        if "ot:time" in stated:
            return stated["ot:time"], stated["ot:time"]
        return stated.get("ot:from"), stated["ot:toExclusive"] - moment if "ot:toExclusive" in stated else stated.get(
            "ot:to"
        )

    stated = {time for fact in facts for time in ends(fact) if time is not None}
    snapshots = {time for fact in facts for key, time in fact.stated if key == "ot:time"}
    period_ends = {ends(fact)[1] for fact in facts} - snapshots - {None}
    times = sorted(stated | {end + moment for end in period_ends if end + moment <= max(stated)})
    points = {time: point for point, time in enumerate(times)}
    placed = [replace(fact, start=points.get(ends(fact)[0]), end=points.get(ends(fact)[1])) for fact in facts]
    return Timeline(tuple(times), declared=False), placed


@dataclass(frozen=True)
class KnowledgeBase:
    axioms: tuple
    statements: tuple
    timeline: Timeline | None = None
    individuals: tuple = (":a", ":b", ":c")
    # How far the chase goes from the named individuals.
    depth: int = 5
    lasts: tuple = ()
    prefer: tuple = ()  # "majority" and "newer", in order
    ranking: tuple = ()  # pairs of sources, the better one first

    @property
    def facts(self):
        """The same triple at the same time is one fact, with the highest priority that it was given."""
        ranked = sorted((lasted(fact, self) for fact in self.statements), key=lambda fact: fact.priority)
        return frozenset(
            {replace(fact, priority=0, source=None): replace(fact, source=None) for fact in ranked}.values()
        )

    @property
    def clock(self):
        """Undated data has one time point."""
        return self.timeline or Timeline()

    def trig(self):
        kinds = {
            "owl:Class": (*CLASSES, ITEM),
            "owl:ObjectProperty": PROPERTIES,
            "owl:DatatypeProperty": DATA_PROPERTIES,
            ITEM: self.individuals,
        }
        lines = [" ".join(f"{name} a {kind} ." for name in names) for kind, names in kinds.items()]
        return (
            PREFIXES
            + "".join(f"{line}\n" for line in [*lines, *self.axioms, *self.lasts])
            + "".join(f"{better} ot:preferredTo {worse} .\n" for better, worse in self.ranking)
            + (self.timeline.trig() if self.timeline else "")
            + "".join(fact.trig(f":g{n}", self.timeline) for n, fact in enumerate(self.statements))
        )
