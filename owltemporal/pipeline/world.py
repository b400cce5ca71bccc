"""The facts under an ontology, with what is known of their contradictions. Each part is found when first needed."""

from collections.abc import Callable
from functools import cached_property

from owltemporal.evaluation.dependencies import Dependencies
from owltemporal.evaluation.facts import Facts
from owltemporal.evaluation.relations import Relations
from owltemporal.ontology.axioms import Axiom
from owltemporal.ontology.manchester import render
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import Exclusion, Origin, Predicate, Rule, axioms_of
from owltemporal.pipeline.model_search import ModelSearch
from owltemporal.prefixes import Prefixes
from owltemporal.repairs.conflicts import Conflicts, find_conflicts
from owltemporal.repairs.derivations import Derivations, Fact
from owltemporal.repairs.preferences import Preference
from owltemporal.repairs.repairs import Repairs
from owltemporal.repairs.violations import Violation, find_violations, holds_with_no_facts

Progress = Callable[[str], None]


class World:
    def __init__(self, facts: Facts, reasoner: Reasoner, progress: Progress) -> None:
        self.facts, self.reasoner, self.progress = facts, reasoner, progress
        self.dataset, self.terms = facts.dataset, facts.terms
        self.prefixes = Prefixes(self.dataset.prefixes)
        self.dependencies = Dependencies(reasoner, facts)
        self.relations = Relations(self.dependencies)
        self.preference = Preference.NONE
        self._repairs: dict[Preference, Repairs] = {}

    def preferring(self, preference: Preference) -> "World":
        """The same world, with other `repairs`. All that is found in one is known to the other."""
        return self if preference is self.preference else _Preferring(self, preference)

    @cached_property
    def violations(self) -> list[Violation]:
        self.progress("Checking the facts against the ontology")
        return find_violations(self.relations)

    @cached_property
    def ontology_clash(self) -> list[Axiom] | None:
        """The axioms that contradict each other, if no choice of facts can help."""
        origin: Origin | None = self.reasoner.refutation([])
        if origin is not None:
            return axioms_of(origin)
        hopeless = (v.constraint for v in self.violations if holds_with_no_facts(v, self.dependencies))
        clash = next((self.axioms_broken(constraint, []) for constraint in hopeless), None)
        return self.model_search.clash if clash is None else clash

    @cached_property
    def model_search(self) -> ModelSearch:
        return ModelSearch(self.relations, self.progress)

    @property
    def has_hidden_conflicts(self) -> bool:
        """Whether only a search for models shows that there are conflicts. Repairs do not know of those."""
        return not self.violations and self.model_search.is_refuted

    @cached_property
    def conflicts(self) -> Conflicts:
        violations = self.violations
        self.progress("Finding the conflicts")
        return find_conflicts(self.dependencies, violations)

    @property
    def repairs(self) -> Repairs:
        if self.preference not in self._repairs:
            self._repairs[self.preference] = Repairs(self.dependencies, self.conflicts.preferring(self.preference))
        return self._repairs[self.preference]

    def axioms_broken(self, constraint: Exclusion | Rule, facts: list[Fact]) -> list[Axiom]:
        atoms = constraint.body if isinstance(constraint, Rule) else constraint.sides
        if not atoms:  # a conflict that a search for models found
            return axioms_of(constraint.origin)
        goals: list[Predicate] = [atom.predicate for atom in atoms]
        return Derivations(self.dependencies, goals, facts).axioms_broken(constraint)

    def render(self, axiom: Axiom) -> str:
        return render(axiom, self.prefixes)


class _Preferring(World):
    def __init__(self, world: World, preference: Preference) -> None:
        vars(self).update(vars(world))
        self._world, self.preference = world, preference

    @cached_property
    def violations(self) -> list[Violation]:
        return self._world.violations

    @cached_property
    def ontology_clash(self) -> list[Axiom] | None:
        return self._world.ontology_clash

    @cached_property
    def model_search(self) -> ModelSearch:
        return self._world.model_search

    @cached_property
    def conflicts(self) -> Conflicts:
        return self._world.conflicts
