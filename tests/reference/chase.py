"""The canonical model of a set of facts, with real anonymous individuals, cut off at a fixed depth.

All times share one domain. Axioms cannot tell times apart, so points at which the same triples are stated
share one world, unless there are rules. One point before the data and one after it therefore stand for all the
others out there.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from tests.reference.axioms import AnyInteger, Class, Some, name_of
from tests.reference.knowledge import ITEM
from tests.reference.terms import TYPE

MOST_INDIVIDUALS = 150


class TooLargeError(Exception):
    """The example is too large for brute force."""


class ClashError(Exception):
    """The facts contradict the axioms."""


@dataclass(frozen=True, eq=False)
class Anonymous:
    depth: int


class World:
    """What holds at one time."""

    def __init__(self, model, triples):
        self.model = model
        self.labels = defaultdict(set, {Class(ITEM): set(model.individuals)})
        self.edges = defaultdict(set)
        self.served = set()
        for subject, predicate, target in triples:
            if predicate == TYPE:
                self.label(Class(target), {subject})
            else:
                self.link(predicate, {(subject, target)})

    def pairs(self, role):
        return directed(role, self.edges[name_of(role)])

    def link(self, role, pairs):
        self.grow(self.edges[name_of(role)], directed(role, pairs))

    def label(self, kind, elements):
        self.grow(self.labels[kind], elements)

    def grow(self, known, more):
        if not more <= known:
            known |= more
            self.model.changed = True

    def forbid(self, offenders):
        if offenders:
            raise ClashError

    def create_successors(self):
        """Give a fresh successor to each element that must have one and has none. True if there was any."""
        lacking = [
            (x, kind)
            for kind, elements in list(self.labels.items())
            if isinstance(kind, Some)
            for x in elements - kind.members(self)
            if depth_of(x) < self.model.kb.depth and (x, kind) not in self.served
        ]
        for x, kind in lacking:
            successor = Anonymous(depth_of(x) + 1)
            if kind.filler != AnyInteger():
                self.model.individuals.add(successor)
            self.served.add((x, kind))
            self.link(kind.role, {(x, successor)})
            kind.filler.admit(self, {successor})
        return bool(lacking)

    def rename(self, new):
        for kind, elements in self.labels.items():
            self.labels[kind] = {new(x) for x in elements}
        for role, pairs in self.edges.items():
            self.edges[role] = {(new(x), new(y)) for x, y in pairs}


class Model:
    def __init__(self, kb, facts):
        self.kb = kb
        self.individuals = set(kb.individuals)
        self.equal = set()
        self.changed = True
        self.snapshots = {
            point: frozenset(fact.triple for fact in facts if fact.holds_at(point))
            for point in range(-1, kb.clock.last + 2)
        }
        self.rules = [axiom for axiom in kb.axioms if hasattr(axiom, "apply")]
        self.keys = {point: point if self.rules else triples for point, triples in self.snapshots.items()}
        self.worlds = {self.keys[point]: World(self, triples) for point, triples in self.snapshots.items()}
        self.saturate()
        while any(world.create_successors() for world in self.worlds.values()):
            if len(self.individuals) > MOST_INDIVIDUALS:
                raise TooLargeError
            self.saturate()

    def world(self, point):
        return self.worlds[self.keys[max(-1, min(point, self.kb.clock.last + 1))]]

    def equate(self, pairs):
        self.equal |= {(x, y) for x, y in pairs if x != y}

    def saturate(self):
        while self.changed:
            self.changed = False
            for world in self.worlds.values():
                for axiom in self.kb.axioms:
                    axiom.enforce(world)
            if self.equal:
                self.merge()
            for rule in self.rules:
                rule.apply(self)

    def merge(self):
        """Things that are equal at one time are one thing at all times. Two names are never one thing."""
        replaced = {}

        def new(x):
            return new(replaced[x]) if x in replaced else x

        for pair in self.equal:
            kept, dropped = sorted(map(new, pair), key=depth_of)
            if kept != dropped:
                if not isinstance(dropped, Anonymous):
                    raise ClashError
                replaced[dropped] = kept
        for world in self.worlds.values():
            world.rename(new)
        self.individuals -= replaced.keys()
        self.equal = set()
        self.changed = True


def directed(role, pairs):
    return {(y, x) for x, y in pairs} if role.startswith("^") else pairs


def depth_of(element):
    return element.depth if isinstance(element, Anonymous) else 0


@lru_cache(maxsize=512)
def chase(kb, facts):
    """The canonical model of a frozenset of facts under the axioms of `kb`, or None if there is no model."""
    try:
        return Model(kb, facts)
    except ClashError:
        return None
