"""The axioms to blame for a class with no members, or for an ontology that contradicts itself."""

from collections.abc import Iterator, Mapping
from functools import cache

from pyoxigraph import NamedNode

from owltemporal.deadline import time_left, time_limit
from owltemporal.ontology.anonymous import CHILD
from owltemporal.ontology.axioms import Axiom, Ontology
from owltemporal.ontology.culprits import Culprits, Minimiser
from owltemporal.ontology.probes import is_refuted, member_of
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import axioms_of, named_class
from owltemporal.output.findings import Blame
from owltemporal.pipeline.world import World


class Unsatisfiable(Mapping[str, Blame]):
    """By each class's term text. The axioms are worked out when they are first read, as a report shows only some."""

    def __init__(self, world: World, found_by_search: Mapping[NamedNode, list[Axiom]]) -> None:
        reasoner = world.reasoner
        self._origins = {name: reasoner.refutation([named_class(name).of(CHILD)]) for name in reasoner.unsatisfiable}
        self._found_by_search = found_by_search  # with sets that are already smallest
        self._names = {str(name): name for name in sorted({*self._origins, *found_by_search}, key=str)}
        self._ontology, self._render, self._seconds = reasoner.ontology, world.render, time_left()
        self._minimiser = Minimiser()
        self._blame = cache(self._find)

    def _find(self, text: str) -> Blame:
        with time_limit(self._seconds):
            found = self._fewest(self._names[text])
        return Blame(tuple(map(self._render, found.axioms)), found.is_smallest)

    def _fewest(self, name: NamedNode) -> Culprits:
        if name in self._found_by_search:
            return Culprits(self._found_by_search[name], True)
        derivation = axioms_of(self._origins[name] or ())
        return self._minimiser.fewest(self._ontology, derivation, is_refuted, member_of(name).axioms)

    def __getitem__(self, text: str) -> Blame:
        return self._blame(text)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def blame_for_clash(world: World, derivation: list[Axiom]) -> Blame:
    needs_individuals = world.reasoner.refutation([]) is None

    def clashes(ontology: Ontology) -> bool:
        if needs_individuals:
            return World(world.facts, Reasoner(ontology), lambda _: None).ontology_clash is not None
        return Reasoner(ontology).refutation([]) is not None

    found = Minimiser().fewest(world.reasoner.ontology, derivation, clashes)
    return Blame(tuple(map(world.render, found.axioms)), found.is_smallest)
