"""Rules for property chains whose paths run through anonymous individuals.

Between named individuals a chain is one plain rule. An anonymous individual only sees its neighbours, so there
a path is followed edge by edge, with a class for each state of the property's automaton.
"""

from collections.abc import Callable
from itertools import product

from owltemporal.ontology.automata import END, START, Automaton, build_automaton
from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import THING, Constant, Edge, Origin, Predicate, Scope, X, Y, Z


class Chains:
    def __init__(self, program: Program, doubt: Callable[[Predicate, Origin], None]) -> None:
        self._program, self._doubt = program, doubt
        self._automata: dict[Edge, Automaton] = {}
        self._prefixes: dict[Edge, tuple[Edge, int]] = {}

    def expand(self, predicate: Predicate) -> None:
        """Add the rules for `predicate` that the plain ones lack."""
        program = self._program
        if not program.existentials:
            return
        if predicate in program.restrictions:
            edge, filler = program.restrictions[predicate]
            if self.is_path(edge) and self.touches_anonymous(edge):
                base, goal = self.as_prefix(edge)
                program.add(predicate.of(X), [self._leading_to(self.automaton(base), goal, filler).of(X)])
        elif predicate in program.chains:
            self._add_excursions(Edge(predicate))

    # What an edge can do among anonymous individuals

    def is_path(self, edge: Edge) -> bool:
        return edge in self._prefixes or edge.inverse in self._prefixes or self._program.is_complex(edge)

    def touches_anonymous(self, edge: Edge) -> bool:
        return bool(self._program.existentials) and bool(
            self.directions(edge) or self.may_loop(edge) or self.nominals(edge) or self.nominals(edge.inverse)
        )

    def directions(self, edge: Edge) -> set[bool]:
        """Whether its paths can go down from parent to child (False), and up (True)."""
        return {link.inverted for letter in self._letters(edge) for link in self._links(letter)}

    def may_loop(self, edge: Edge) -> bool:
        below = (sub for letter in self._letters(edge) for sub in self._program.below(letter))
        return any(sub.predicate in self._program.loops for sub in below) or (
            self.is_path(edge) and len(self.directions(edge)) == 2
        )

    def nominals(self, edge: Edge) -> list[Constant]:
        """The named individuals that its paths can jump to from an anonymous one."""
        program = self._program
        below = (sub for letter in self._letters(edge) for sub in program.below(letter))
        found = [value for sub in below for value in program.nominals.get(sub, ())]
        return list(dict.fromkeys(found + (program.identities if self.directions(edge) else [])))

    def _links(self, letter: Edge) -> list[Edge]:
        """A child can be merged with others, and with its grandparent, and so take on their edges."""
        links = self._program.links_below(letter)
        if links and self._program.functional:
            mergeable = {link.predicate for f in self._program.functional for link in self._program.links_below(f)}
            links += [link.inverse for link in links if link.predicate in mergeable]
        return links

    def _letters(self, edge: Edge) -> list[Edge]:
        """The edges that its paths are made of."""
        if edge.inverse in self._prefixes:
            return [letter.inverse for letter in self._letters(edge.inverse)]
        found = {self.as_prefix(edge)[0]: None}
        queue = list(found)
        for letter in queue if self._program.chains else ():
            for sub in self._program.below(letter):
                for word, _ in self._program.chains.get(sub.predicate, ()):
                    fresh = [e for e in (e.inverse if sub.inverted else e for e in word) if e not in found]
                    found.update(dict.fromkeys(fresh))
                    queue += fresh
        return list(found)

    # Automata, and the rules that run them

    def automaton(self, edge: Edge) -> Automaton:
        if edge not in self._automata and edge.inverse in self._prefixes:
            base, goal = self._prefixes[edge.inverse]
            self._automata[edge] = self.automaton(base).backwards(goal)
        elif edge not in self._automata:
            automaton = self._automata[edge] = build_automaton(self._program, edge)
            if self._program.is_complex(edge) and len(self.directions(edge)) == 2:
                self._add_round_trips(automaton)
        return self._automata[edge]

    def as_prefix(self, edge: Edge) -> tuple[Edge, int]:
        """The property whose automaton reads this edge, and the state that it reaches by doing so."""
        return self._prefixes.get(edge, (edge, END))

    def prefix(self, edge: Edge, goal: int) -> Edge:
        """An edge for the paths of one step or more that take the automaton of `edge` to `goal`."""
        program, automaton = self._program, self.automaton(edge)
        origin = tuple(automaton.origin)

        def reaching(state: int) -> Predicate:
            return program.helper(("prefix", edge, state), 2)[0]

        if Edge(reaching(goal)) not in self._prefixes:
            self._prefixes.update({Edge(reaching(state)): (edge, state) for state in range(automaton.size)})
            for source, letter, target in automaton.steps:
                body = [reaching(source).of(X, Y), letter.of(Y, Z)]
                program.add(reaching(target).of(X, Z), body, origin, Scope.NAMED)
                if START in automaton.freely_before(source):
                    program.add(reaching(target).of(X, Y), [letter.of(X, Y)], origin, Scope.NAMED)
            for source, check, target in automaton.checks:
                body = [reaching(source).of(X, Y), check.of(Y)]
                program.add(reaching(target).of(X, Y), body, origin, Scope.NAMED)
                if START in automaton.freely_before(source):
                    program.add(reaching(target).of(X, X), [check.of(X)], origin, Scope.NAMED)
            for source, target in automaton.free:
                program.add(reaching(target).of(X, Y), [reaching(source).of(X, Y)], origin, Scope.NAMED)
            for value, state in product(self.nominals(edge), range(automaton.size)):
                jumper = self._leading_to(automaton, state, program.one_of([value]))
                program.add(reaching(state).of(X, value), [jumper.of(X)], origin, Scope.NAMED)
        return Edge(reaching(goal))

    def looping(self, edge: Edge) -> Predicate:
        """The class of what has this edge to itself."""
        program = self._program
        result, is_new = program.helper(("looping", edge))
        if is_new:
            program.add(result.of(X), [edge.of(X, X)])
            if self.is_path(edge) and (self.may_loop(edge) or self.nominals(edge)):
                # Such a path can also go round through the parent, which no class of the child tells.
                self._doubt(result, tuple(self.automaton(self.as_prefix(edge)[0]).origin))
        return result

    def _leading_to(self, automaton: Automaton, goal: int, filler: Predicate) -> Predicate:
        """The class of what has a path of one step or more, from START to `goal`, that ends in a `filler`."""
        program, origin = self._program, tuple(automaton.origin)
        result, is_new = program.helper(("leads to", automaton, goal, filler))
        if not is_new:
            return result
        states = [program.helper((result, state))[0] for state in range(automaton.size)]

        def arrive(state: int, evidence: Predicate) -> None:
            program.add(states[state].of(X), [evidence.of(X)], origin)
            if START in automaton.freely_before(state):
                program.add(result.of(X), [evidence.of(X)], origin)

        for source, target in automaton.free:
            program.add(states[source].of(X), [states[target].of(X)])
        # Literals can end a path too, and they are not things.
        for state in () if filler == THING else (goal,):
            program.add(states[state].of(X), [filler.of(X)])
        anywhere = automaton.freely_before(goal) if filler == THING else {}
        for source, letter, target in automaton.steps:
            arrive(
                source,
                program.define([letter.of(X, Y), (THING if target in anywhere else states[target]).of(Y)]),
            )
        for source, check, target in automaton.checks:
            arrive(source, program.define([check.of(X), (THING if target in anywhere else states[target]).of(X)]))
        for source, detour, target in automaton.detours:
            rest = THING if target in anywhere else states[target]
            arrive(source, self._leading_to(detour, END, rest))
            arrive(source, program.ever(self._leading_to(detour, END, self._always(rest, origin))))
            if self._has_lasting_or_upward_edges(detour):
                self._doubt(result, origin)
        if not automaton.is_exact:
            self._doubt(result, origin)
        return result

    def _always(self, predicate: Predicate, origin: Origin) -> Predicate:
        """A class of anonymous individuals that are in `predicate` at every time."""
        if predicate == THING:
            return THING
        always, is_new = self._program.helper(("always", predicate))
        if is_new:
            self._program.rigid[always] = ()
            self._program.add(always.of(X), [predicate.of(X)], origin, Scope.AFTER_BIRTH)
        return always

    def _has_lasting_or_upward_edges(self, detour: Automaton) -> bool:
        """Whether a detour can end anywhere but at an individual that is born at its time."""
        program = self._program
        for letter in detour.letters():
            if True in self.directions(letter) or self.nominals(letter) or self.may_loop(letter):
                return True
            lasting = [sub for sub in program.below(letter) if program.is_rigid(sub.predicate)]
            if not program.is_rigid(letter.predicate) and any(map(program.links_below, lasting)):
                return True
        return False

    def _add_round_trips(self, automaton: Automaton) -> None:
        """Add checks for the paths that go down into the anonymous part and come back."""
        program, origin = self._program, tuple(automaton.origin)
        states = range(automaton.size)

        def trip(source: int, target: int) -> Predicate:
            return program.helper(("round trip", automaton, source, target))[0]

        down = [step for step in automaton.steps if False in self.directions(step[1])]
        up = [step for step in automaton.steps if True in self.directions(step[1])]
        for (source, out, middle), (turn, back, target) in product(down, up):
            edges = [out.of(X, Y), back.of(Y, X)]
            if middle in automaton.freely_before(turn):
                program.add(trip(source, target).of(X), edges, origin)
            program.add(trip(source, target).of(X), [*edges, trip(middle, turn).of(Y)], origin)
        for source, letter, target in automaton.steps:
            program.add(trip(source, target).of(X), [letter.of(X, X)], origin)
        for (first, second), other in product(automaton.free, states):
            program.add(trip(first, other).of(X), [trip(second, other).of(X)])
            program.add(trip(other, second).of(X), [trip(other, first).of(X)])
        starts, ends = {step[0] for step in automaton.steps}, {step[2] for step in automaton.steps}
        for source, middle, target in product(starts, ends, ends):
            program.add(trip(source, target).of(X), [trip(source, middle).of(X), trip(middle, target).of(X)])
        automaton.checks = [(source, trip(source, target), target) for source, target in product(starts, ends)]

    def _add_excursions(self, edge: Edge) -> None:
        """Add the edges between named individuals whose paths leave the named ones on the way."""
        program, directions = self._program, self.directions(edge)
        if not directions:
            return
        ways = [way for way in (edge, edge.inverse) if self.nominals(way) and False in self.directions(way)]
        for way in ways or ([edge] if len(directions) == 2 else []):
            automaton = self.automaton(way)
            origin = tuple(automaton.origin)
            program.add(way.of(X, Y), [self.prefix(way, END).of(X, Y)], origin, Scope.NAMED)
            if automaton.detours or not automaton.is_exact or len(ways) == 2:
                self._doubt(edge.predicate, origin)
