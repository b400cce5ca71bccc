"""Unqualified cardinalities, as classes "has at least n" that imply each other (as in DL-Lite with counting)."""

from collections.abc import Callable

from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import CONTRADICTION, AtLeast, Edge, Omission, Origin, Predicate, Scope, X, Y, axioms_of

_MERGES = "which values it forces to be the same is not followed for anonymous ones"


class Counts:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._classes: dict[tuple[Edge, int], Predicate] = {}
        self._asserted: set[tuple[Edge, int]] = set()
        self._tested: dict[Edge, list[Origin]] = {}

    def at_least(self, edge: Edge, count: int, origin: Origin, *, is_asserted: bool) -> Predicate:
        """For a count of two or more."""
        if is_asserted:
            self._asserted.add((edge, count))
        else:
            self._tested.setdefault(edge, []).append(origin)
        return self._classes.setdefault((edge, count), self._program.helper(("at least", edge, count))[0])

    def relate(self, trigger_for: Callable[[Edge], Predicate]) -> None:
        """Add the rules, once the hierarchy is whole. `trigger_for` gives the class of what has some edge."""
        program = self._program
        for (edge, count), predicate in self._classes.items():
            if edge in self._tested:
                program.add(predicate.of(X), [edge.of(X, Y)], (), Scope.NAMED, AtLeast(count))
            if edge.predicate in program.rigid:
                program.rigid[predicate] = program.rigid[edge.predicate]
            for (other_edge, other_count), other in self._classes.items():
                if other != predicate and other_count >= count and other_edge in program.below(edge):
                    program.add(predicate.of(X), [other.of(X)])
            if (edge, count) in self._asserted:
                program.add(trigger_for(edge).of(X), [predicate.of(X)])
                for functional, origin in program.functional.items():
                    if edge in program.below(functional):
                        program.add(CONTRADICTION.of(), [predicate.of(X)], origin)
        for edge, origins in self._tested.items():
            self._doubt_merges(edge, tuple(origins), trigger_for(edge))

    def _doubt_merges(self, edge: Edge, origin: Origin, plain: Predicate) -> None:
        """Counting alone is exact as long as nothing tells one anonymous value from another."""
        program = self._program
        counts = [predicate for (own, _), predicate in self._classes.items() if own == edge]
        links = [link.predicate for link in program.links_below(edge) if not link.inverted]
        causes = [(program.existentials[link].trigger, [link]) for link in links]
        causes = [(trigger, given) for trigger, given in causes if trigger != plain]
        is_odd = any(sub in program.nominals or sub.predicate in program.loops for sub in program.below(edge))
        if is_odd or program.is_complex(edge):
            causes += [(existential.trigger, []) for existential in program.existentials.values()]
        for trigger, given in causes:
            for axiom in axioms_of(origin):
                program.omit(Omission(axiom, _MERGES, frozenset([trigger]), frozenset([*counts, *given]), False))
