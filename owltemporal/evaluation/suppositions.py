"""The ways in which a basic pattern could be true, for a search that tries to make it so."""

from collections.abc import Iterator, Mapping, Sequence

from owltemporal.evaluation.grounding import Ground, Grounding, Rulebook
from owltemporal.graphs import reachable
from owltemporal.ltl import formulas as f
from owltemporal.ontology.rules import THING, Edge, Predicate, named_property
from owltemporal.rewriting import claim_tree as c


class Suppositions:
    def __init__(self, rulebook: Rulebook, grounding: Grounding, named: Sequence[int]) -> None:
        self._book, self._grounding = rulebook, grounding
        self._terms = list(named)  # those that the claim speaks of, supposed ones included
        self._made: dict[tuple[object, ...], f.Formula] = {}
        self._supposed: list[int] = []

    def formula(self, leaf: c.Supposed, binding: Mapping[str, int]) -> f.Formula:
        if not leaf.blanks:
            atoms = [self._book.ground(atom, binding) for atom in leaf.atoms]
            for ground in atoms:
                self._grounding.affect(ground)
            return f.all_of(map(f.Prop, atoms))
        key = (leaf, *sorted(binding.items()))
        if key not in self._made:
            ways = []
            for number, complete in enumerate(self._choices(leaf, binding, self._new_things(leaf))):
                ways.append(way := ("supposed", len(self._made), number))
                for atom in leaf.atoms:
                    self._grounding.add([way], self._book.ground(atom, complete))
                for blank in sorted(leaf.blanks - self._values(leaf)):
                    self._grounding.add([way], (THING, (complete[blank],)))
            self._made[key] = f.any_of(map(f.Prop, ways))
        return self._made[key]

    def _values(self, leaf: c.Supposed) -> set[object]:
        data = set(map(named_property, self._book.relations.dependencies.reasoner.ontology.data_properties))
        return {atom.arguments[1] for atom in leaf.atoms if atom.predicate in data}

    def _new_things(self, leaf: c.Supposed) -> dict[str, int]:
        things = {blank: -1 - len(self._supposed) - number for number, blank in enumerate(sorted(leaf.blanks))}
        self._supposed += things.values()
        self._terms += things.values()
        return things

    def _choices(
        self, leaf: c.Supposed, binding: Mapping[str, int], new: dict[str, int]
    ) -> Iterator[Mapping[str, int]]:
        """A blank node is something new, unless a functional property or a nominal can force it to be known."""
        waiting = [blank for blank in new if blank not in binding]
        if not waiting:
            yield binding
            return
        book, program = self._book, self._book.program

        def edges_to(blank: str) -> Iterator[tuple[int | None, Edge]]:
            for atom in (atom for atom in leaf.atoms if atom.predicate.arity == 2):
                for place in (place for place in (0, 1) if atom.arguments[place] == blank):
                    yield book.code(atom.arguments[1 - place], binding), Edge(atom.predicate, place == 0)

        blank = min(waiting, key=lambda blank: all(source is None for source, _ in edges_to(blank)))
        options = [new[blank], *(book.relations.terms.code(name) for name in program.identities)]
        for source, edge in edges_to(blank):
            for functional in (functional for functional in program.functional if edge in program.below(functional)):
                self._grounding.reads_data = True
                rows = book.rows_with(functional.predicate, int(functional.inverted))
                options += [row[not functional.inverted] for row in rows.get(source, ())] + self._terms
                options += [
                    book.relations.terms.code(v)
                    for sub in program.below(functional)
                    for v in program.nominals.get(sub, ())
                ]
        for option in dict.fromkeys(options):
            yield from self._choices(leaf, {**binding, blank: option}, new)

    def remembered(self) -> set[Ground]:
        """The atoms of supposed things that depend on when they are supposed, through what is true of others then.

        One thing stands for the witnesses of all times. If it kept these, it would know more than any of them.
        """
        is_rigid = self._book.program.is_rigid

        def is_supposed(atom: Ground) -> bool:
            return min(atom[1], default=0) < 0

        leads_to: dict[Ground, list[Ground]] = {}
        for body, head in self._grounding.clauses:
            if head is not None and is_supposed(head):
                for atom in (atom for atom in body if isinstance(atom[0], Predicate)):
                    leads_to.setdefault(atom, []).append(head)
        outside = [atom for atom in leads_to if not is_supposed(atom) and not is_rigid(atom[0])]
        reached = reachable(outside, lambda atom: leads_to.get(atom, ()))
        return {atom for atom in reached if is_supposed(atom) and is_rigid(atom[0])}
