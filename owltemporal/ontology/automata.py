"""The paths that a property stands for, as a finite automaton (Horrocks, Kutz and Sattler, SROIQ)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from owltemporal.errors import LimitError
from owltemporal.graphs import reachable
from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import Edge, Origin, Predicate

START, END = 0, 1
MAX_STATES = 2_000


@dataclass(eq=False)
class Automaton:
    """Accepts the paths from START to END. A step reads an edge, checks a class in place, or is free."""

    size: int = 2
    steps: list[tuple[int, Edge, int]] = field(default_factory=list)
    checks: list[tuple[int, Predicate, int]] = field(default_factory=list)
    free: list[tuple[int, int]] = field(default_factory=list)
    # Stretches under a rigid property whose flexible edges must all hold together, at any one time.
    detours: list[tuple[int, Automaton, int]] = field(default_factory=list)
    origin: list[Origin] = field(default_factory=list)
    is_exact: bool = True  # not so for a hierarchy that OWL 2 rules out as irregular

    def state(self) -> int:
        self.size += 1
        if self.size > MAX_STATES:
            raise LimitError(
                "The property chains are nested too deeply to follow them through existential restrictions. "
                "Load a module of the ontology with fewer chains."
            )
        return self.size - 1

    def letters(self) -> list[Edge]:
        nested = (edge for _, detour, _ in self.detours for edge in detour.letters())
        return list(dict.fromkeys([*(edge for _, edge, _ in self.steps), *nested]))

    def freely_before(self, state: int) -> dict[int, None]:
        return reachable([state], lambda later: self._free_sources.get(later, ()))

    def can_step_to(self, state: int) -> bool:
        before = self.freely_before(state)
        return any(target in before for _, _, target in (*self.steps, *self.checks))

    def steps_into(self, state: int) -> list[tuple[Edge, int, Predicate | None]]:
        """The last edges of paths to `state`: each with its source, and the check that may follow it."""
        before = self.freely_before(state)
        found = [(edge, source, None) for source, edge, target in self.steps if target in before]
        checked = [(self.freely_before(start), check) for start, check, end in self.checks if end in before]
        return [*found, *((e, s, check) for ends, check in checked for s, e, t in self.steps if t in ends)]

    def backwards(self, goal: int) -> Automaton:
        """Accepts the paths from START to `goal`, walked the other way."""
        shift = 2  # START and END are taken
        return Automaton(
            self.size + shift,
            [(target + shift, edge.inverse, source + shift) for source, edge, target in self.steps],
            [(target + shift, check, source + shift) for source, check, target in self.checks],
            [(START, goal + shift), (START + shift, END), *((t + shift, s + shift) for s, t in self.free)],
            [(t + shift, detour.backwards(END), s + shift) for s, detour, t in self.detours],
            self.origin,
            self.is_exact,
        )

    @cached_property
    def _free_sources(self) -> dict[int, list[int]]:
        sources: dict[int, list[int]] = {}
        for source, target in self.free:
            sources.setdefault(target, []).append(source)
        return sources


def build_automaton(program: Program, edge: Edge) -> Automaton:
    automaton = Automaton()
    _Builder(program, automaton, ()).embed(edge, START, END, any_time=False)
    return automaton


@dataclass(frozen=True)
class _Builder:
    program: Program
    automaton: Automaton
    enclosing: tuple[Edge, ...]

    def embed(self, edge: Edge, source: int, target: int, *, any_time: bool) -> None:
        """Accept the paths of `edge` between two states: those of now, or those of any one time."""
        program, automaton = self.program, self.automaton
        letter = Edge(program.ever(edge.predicate), edge.inverted) if any_time else edge
        if not program.is_complex(edge) or edge in self.enclosing:
            automaton.is_exact &= not program.is_complex(edge)
            automaton.steps.append((source, letter, target))
            return
        equals = {sub for sub in program.below(edge) if edge in program.below(sub)}
        is_rigid = any(program.is_rigid(equal.predicate) for equal in equals)
        words = list(self._words([sub for sub in program.below(edge) if sub in equals]))
        if any_time and not is_rigid and any(len(self._flexible(word)) > 1 for word in words):
            self._detour([edge], source, target)
            return
        any_time |= is_rigid
        inner = _Builder(program, automaton, (*self.enclosing, *equals))
        first, last = (source, target) if not self.enclosing else (automaton.state(), automaton.state())
        if self.enclosing:
            automaton.free += [(source, first), (last, target)]
        automaton.steps.append((first, letter, last))
        for word in words:
            starts, ends = word[0] in equals, word[-1] in equals
            if starts and ends and len(word) == 2:
                automaton.free.append((last, first))
            elif starts:
                inner._embed_word(word[1:], last, last, any_time)
            elif ends:
                inner._embed_word(word[:-1], first, first, any_time)
            else:
                inner._embed_word(word, first, last, any_time)
        smaller = [sub for sub in program.below(edge) if sub not in equals and program.is_complex(sub)]
        covered: set[Edge] = set()
        for sub in smaller:
            if sub not in covered:
                covered.update(program.below(sub))
                inner.embed(sub, first, last, any_time=any_time)

    def _words(self, edges: Sequence[Edge]) -> Iterator[Sequence[Edge]]:
        for edge in edges:
            for word, origin in self.program.chains.get(edge.predicate, ()):
                self.automaton.origin.append(origin)
                yield [letter.inverse for letter in reversed(word)] if edge.inverted else word

    def _flexible(self, word: Sequence[Edge]) -> list[int]:
        return [place for place, edge in enumerate(word) if not self.program.is_rigid(edge.predicate)]

    def _embed_word(self, word: Sequence[Edge], source: int, target: int, any_time: bool) -> None:
        # Rigid edges hold at every time, so a single flexible edge among them can choose its own.
        flexible = self._flexible(word)
        tied = range(flexible[0], flexible[-1] + 1) if any_time and len(flexible) > 1 else range(0)
        place = 0
        while place < len(word):
            stop = tied.stop if place in tied else place + 1
            following = target if stop == len(word) else self.automaton.state()
            if place in tied:
                self._detour(word[place:stop], source, following)
            else:
                self.embed(word[place], source, following, any_time=any_time)
            source, place = following, stop

    def _detour(self, word: Sequence[Edge], source: int, target: int) -> None:
        program = self.program
        among_names, is_new = program.helper(("word", tuple(word)), 2)
        if is_new:
            program.chain(word, Edge(among_names))
        self.automaton.steps.append((source, Edge(program.ever(among_names)), target))
        detour = Automaton(origin=self.automaton.origin)
        # The placeholder keeps the detour's loops off its own two ends.
        _Builder(program, detour, (*self.enclosing, Edge(among_names)))._embed_word(word, START, END, False)
        self.automaton.detours.append((source, detour, target))
        self.automaton.is_exact &= detour.is_exact
