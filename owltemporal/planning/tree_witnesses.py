"""Tree-witness rewriting: blank nodes that can match anonymous individuals become classes of named ones.

Anonymous individuals hang in trees below the named ones. A *tree witness* is a part of a query that can be matched
inside one such tree, with all its other variables at the root. The deepest blank node of a match has one neighbour, its
parent. So the variables next to it all match that parent, and what the query says of the blank node can be said of the
parent with a class:

        p(x, b)   q(y, b)   A(b)
    -------------------------------  b is anonymous
    x is y    ((p and q) some A)(x)

The reasoner derives that class like any other. Each sequence of such steps leaves a conjunction that is matched among
named individuals, and the rewriting is the union of those. An edge that stands for a path is shortened one step at a
time, by its automaton (see `reasoning.chains`).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from owltemporal.core.algorithms import reachable
from owltemporal.core.deadline import check_time
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.errors import LimitError
from owltemporal.reasoning.chains import START, Automaton
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import THING, Argument, Atom, Edge, Predicate, Scope, X, Y, variables_of

_MAX_ALTERNATIVES = 5_000
_States = tuple[int, ...]  # one for the automaton of each edge into a blank node


def may_be_anonymous(reasoner: Reasoner, blank: str, atoms: Sequence[Atom]) -> bool:
    """Whether the blank node might match an anonymous individual. This quick test spares most the rewriting."""
    edges = (Edge(atom.predicate) for atom in atoms if blank in atom.arguments and atom.predicate.arity == 2)
    return bool(reasoner.program.existentials) and all(map(reasoner.chains.touches_anonymous, edges))


def rewrite_blanks(reasoner: Reasoner, atoms: Sequence[Atom], blanks: frozenset[str]) -> Atom:
    """One atom, over the other variables, that holds exactly when some values of the blanks match `atoms`."""
    program = reasoner.program
    head = tuple(name for name in variables_of(atoms) if name not in blanks)
    answer, _ = program.helper(("answer", frozenset(atoms), head), len(head))
    if not program.rules.get(answer):
        rewriter = _Rewriter(reasoner, answer)
        start = rewriter.roll_up(_Conjunction(head, frozenset(atoms), blanks))
        for found in reachable([start], rewriter.alternatives):
            program.add(answer.of(*found.head), sorted(found.atoms, key=str), scope=Scope.NAMED)
    return answer.of(*head)


@dataclass(frozen=True)
class _Conjunction:
    """A conjunctive query on its way through the rewriting. `head` has the terms of its answer."""

    head: tuple[Argument, ...]
    atoms: frozenset[Atom]
    blanks: frozenset[str]  # the variables that may still match something anonymous

    def substitute(self, binding: Mapping[Argument, Argument]) -> _Conjunction:
        head = tuple(binding.get(argument, argument) for argument in self.head)
        atoms = frozenset(atom.substitute(binding) for atom in self.atoms)
        return _Conjunction(head, atoms, self.blanks.difference(binding))

    def about(self, blank: str) -> list[Atom]:
        """The atoms that mention a blank node."""
        return sorted((atom for atom in self.atoms if blank in atom.arguments), key=str)

    def without(self, blank: str, added: Sequence[Atom]) -> _Conjunction:
        """The query with `added` in place of the atoms about a blank node."""
        atoms = self.atoms.difference(self.about(blank)).union(added)
        return _Conjunction(self.head, atoms, self.blanks - {blank})

    def edges_into(self, blank: str) -> list[tuple[str, Edge]]:
        """The edges to a blank node from other variables, each with that variable."""
        return [
            (atom.arguments[inverted], Edge(atom.predicate, inverted))  # type: ignore[misc]
            for atom in self.about(blank)
            if len(atom.variables) == 2
            for inverted in [atom.arguments[0] == blank]
        ]


class _Rewriter:
    """The steps that rewrite one query, whose alternatives become the rules for `answer`."""

    def __init__(self, reasoner: Reasoner, answer: Predicate) -> None:
        self._program, self._chains = reasoner.program, reasoner.chains
        self._answer = answer
        self._count = 0

    def roll_up(self, query: _Conjunction) -> _Conjunction:
        """Replace each blank node that has one edge or none by a class, which loses no match at all."""
        while leaves := [blank for blank in sorted(query.blanks) if len(query.edges_into(blank)) <= 1]:
            blank = leaves[0]
            description = self._describe(query, blank)
            if edges := query.edges_into(blank):
                ((neighbour, edge),) = edges
                query = query.without(blank, [self._program.some(edge, description).of(neighbour)])
            else:
                query = query.without(blank, [self._program.define([description.of(X)], ()).of()])
        return query

    def _describe(self, query: _Conjunction, blank: str) -> Predicate:
        """The class for what the query says of a blank node, apart from its edges to other variables."""
        program = self._program
        parts = []
        for atom in query.about(blank):
            if atom.variables != (blank,):
                continue
            if atom.predicate.arity == 1:
                parts.append(atom.predicate.of(X))
            elif atom.arguments == (blank, blank):
                parts.append(self._chains.looping(Edge(atom.predicate)).of(X))
            else:
                inverted = atom.arguments[1] == blank
                edge, value = Edge(atom.predicate, inverted), atom.arguments[not inverted]
                assert not isinstance(value, str)
                if self._chains.is_path(edge):
                    parts.append(program.some(edge, program.one_of([value])).of(X))
                else:
                    parts.append(edge.of(X, value))
        return program.define(parts)

    def alternatives(self, query: _Conjunction) -> Iterator[_Conjunction]:
        """The queries that have one blank node or one edge less, by taking a blank node to be anonymous."""
        for blank in sorted(query.blanks):
            for alternative in self._steps(query, blank):
                check_time()
                self._count += 1
                if self._count > _MAX_ALTERNATIVES:
                    raise LimitError(
                        "The blank nodes of a basic pattern can match anonymous individuals in too many ways. "
                        "Turn those that stand for named things into variables."
                    )
                yield self.roll_up(alternative)

    def _steps(self, query: _Conjunction, blank: str) -> Iterator[_Conjunction]:
        """The cases for an anonymous `blank`: a neighbour is a nominal, is the same thing, or is above it."""
        edges = query.edges_into(blank)
        for neighbour, edge in edges:
            for value in self._chains.nominals(edge.inverse):
                yield query.substitute({neighbour: value})
            if neighbour in query.blanks and self._chains.may_loop(edge):
                yield query.substitute({neighbour: blank})
        if all(False in self._chains.directions(edge) for _, edge in edges):
            yield from self._lift(query, blank, edges)

    def _lift(self, query: _Conjunction, blank: str, edges: list[tuple[str, Edge]]) -> Iterator[_Conjunction]:
        """Move a blank node up its tree, to an ancestor that is named or at which one of its paths begins."""
        chains = self._chains
        bases = [chains.as_prefix(edge) for _, edge in edges]
        automata = [chains.automaton(base) for base, _ in bases]
        # Paths that go both up and down can part at an ancestor, to reach other blank nodes.
        if any(a.detours or not a.is_exact or (a.checks and len(query.blanks) > 1) for a in automata):
            self._program.omit_in_part(self._answer, tuple(tuple(automaton.origin) for automaton in automata))
        for states, ancestor in self._ancestors(bases, self._describe(query, blank)).items():
            options = [_can_begin_here(automaton, state) for automaton, state in zip(automata, states, strict=True)]
            for begins_here in product(*options):
                paths = list(zip(edges, bases, states, begins_here, strict=True))
                rest = [chains.prefix(base, s).of(n, blank) for (n, _), (base, _), s, here in paths if not here]
                lifted = query.without(blank, [ancestor.of(blank), *rest])
                # A named variable goes first, to stand for all that are the same thing.
                same = sorted({n for (n, _), _, _, here in paths if here}, key=lambda n: (n in query.blanks, n))
                yield lifted.substitute(dict.fromkeys([blank, *same[1:]], same[0])) if same else lifted

    def _ancestors(self, bases: list[tuple[Edge, int]], description: Predicate) -> dict[_States, Predicate]:
        """For states of the paths' automata: the class of what all the paths lead from to one described thing."""
        program, chains = self._program, self._chains
        automata = [chains.automaton(base) for base, _ in bases]
        origin = tuple(reason for automaton in automata for reason in automaton.origin)
        found: dict[_States, Predicate] = {}
        has_rules = False
        pending = [(tuple(goal for _, goal in bases), description)]
        for states, below in pending:
            last_steps = [
                [step for step in automaton.steps_into(state) if False in chains.directions(step[0])]
                for automaton, state in zip(automata, states, strict=True)
            ]
            for steps in product(*last_steps):
                before = tuple(source for _, source, _ in steps)
                if before not in found:
                    found[before], is_new = program.helper(("ancestor", tuple(bases), description, before))
                    has_rules = not is_new
                    pending.append((before, found[before]))
                body = [letter.of(X, Y) for letter, _, _ in steps]
                body += [check.of(Y) for _, _, check in steps if check is not None]
                body += [below.of(Y)] if below != THING else []
                if not has_rules:
                    program.add(found[before].of(X), body, origin)
        return found


def _can_begin_here(automaton: Automaton, state: int) -> list[bool]:
    """The cases for a path that is in `state` at an ancestor: True if it begins there, False if further back."""
    cases = []
    if START in automaton.freely_before(state):
        cases.append(True)
    if automaton.can_step_to(state):
        cases.append(False)
    return cases
