"""Satisfiability under temporal axioms and Krom role inclusions (Kontchakov et al., section 4.1).

Lemma 7 reduces the knowledge base to a formula of first-order LTL with one variable, and Theorem 8 rests on the
decidability of that logic. A thing then only needs to know which roles it has edges of, and when. The formula follows
from any role inclusions, so a contradiction in it is always real. For Krom inclusions with next and previous it loses
nothing, so a model of it is real too.

Things affect each other only through what holds of everything. Each cover ⊤ ⊑ R ⊔ S leaves a *choice* at each point:
everything has an edge of R, or everything is a value of S (formula 13). A *side* settles all the choices, and is held
as the automaton's input bits. A property is *unused* at a point if it has no edges there.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product
from math import prod
from typing import NamedTuple

from owltemporal.core.deadline import check_time
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.timeline import FOREVER
from owltemporal.reasoning.ltl import formulas as f
from owltemporal.reasoning.ltl.automaton import FORWARDS, Automaton, BddManager, BudgetError, Letter, Theory
from owltemporal.reasoning.ltl.lassos import Model
from owltemporal.reasoning.ltl.runs import run
from owltemporal.reasoning.ltl.solver import find_model
from owltemporal.reasoning.role_inclusions.theory import (
    Clause,
    InclusionTheory,
    Link,
    Loop,
    Statement,
    clauses_of,
    is_plain,
    of_end,
    with_inverses,
)

_MAX_LEAD = 32  # how many points after the start of time a formula can single out
MAX_PICKS = 4_096
MAX_STEPS = 2_000_000
_MAX_FIXED_SIDES = 64
_BEFORE_THE_START = -1

_Facts = list[tuple[Hashable, Statement]]  # about one thing or pair: each proposition, with the fact behind it


class _History(NamedTuple):
    """The facts about one thing or pair as a word: from each start until the next, these input bits are given."""

    starts: tuple[int, ...] = (-FOREVER,)
    given: tuple[int, ...] = (0,)


class OverTime:
    """Searches for a model of a temporal theory and some facts.

    The cheap cases come first: a history that is impossible on its own, and a model that takes the same side at all
    times. Only then is a quasimodel searched for.
    """

    def __init__(self, theory: InclusionTheory, bdds: BddManager) -> None:
        reduction = _reduce_to_one_variable(theory)
        self.is_krom, self._bdds = reduction.is_exact, bdds

        def checker(formulas: Sequence[f.Formula], inputs: Sequence[f.Formula]) -> _HistoryChecker:
            axioms = Theory(tuple(formulas), frozenset(), theory.has_start)
            return _HistoryChecker(bdds, axioms, inputs, reduction.links)

        self._pairs = checker(list(map(f.any_of, reduction.clauses)), [])
        with bdds.budget():
            denials, self._has_all_denials = self._pairs.denials()
        formulas = [*reduction.formulas, *denials]
        self._formulas, self._clauses = formulas, reduction.clauses
        self._things = checker(formulas, [side for choice in reduction.choices for side in choice])
        self._sides = list(map(self._things.bits, islice(product(*reduction.choices), MAX_PICKS + 1)))
        parts = (part for formula in formulas for part, is_positive in f.subformulas(formula) if is_positive)
        self._has_eventualities = any(isinstance(part, f.Until) for part in parts)

    def refutation(self, statements: Sequence[Statement]) -> list[Statement] | None:
        """Some facts that cannot hold together. None means that there is a model, if the inclusions are Krom."""
        of_things, of_pairs = _facts_by_subject(statements)
        pairs = {_History(): [], **self._pairs.histories(of_pairs)}
        things = {_History(): [], **self._things.histories(of_things)}
        with self._bdds.budget():
            unused, _ = self._unused(0)
            for checker, histories, bits in ((self._pairs, pairs, 0), (self._things, things, unused)):
                for history, facts in histories.items():
                    if checker.refutes(history, bits):
                        return facts
            if not any(self._has_model_with(side, things) for side in self._sides[:_MAX_FIXED_SIDES]):
                if not _QuasimodelSearch(self._things, self._sides, things, unused).succeeds():
                    return list(dict.fromkeys(fact for facts in things.values() for fact in facts))
                if self._has_eventualities:
                    raise BudgetError(
                        "An axiom says that something happens some time, and what holds of everything has to change "
                        "over time. Models are not searched for when both are the case."
                    )
        if not self._has_all_denials:
            raise BudgetError(
                "Whether a property is possible goes on changing with the distance from the start of time."
            )
        return None

    def pair_model(self, goal: f.Formula, shown: Sequence[Link]) -> Model | None:
        """The timeline of a pair of which the goal holds at present, in a model that takes one side at all times.

        It is a model of the clauses, joined to a model of the formulas for each of the pair's two ends.
        """
        of_pair = list(map(f.any_of, self._clauses))
        for one in self._things.links:
            of_pair.append(f.implies([f.Prop(one)], f.all_of([f.Prop(of_end(0, one)), f.Prop(of_end(1, one.inverse))])))
        for side in self._sides[:_MAX_FIXED_SIDES] if self._has_all_denials else ():
            with self._bdds.budget():
                unused, has_witnesses = self._unused(side)
            of_thing = [*self._formulas, *self._things.formulas(side | unused)]
            ends = [f.rename(formula, partial(of_end, end)) for formula in of_thing for end in (0, 1)]
            theory = Theory((*of_pair, *ends), frozenset(), self._things.automaton.has_start)
            if has_witnesses and (model := find_model(theory, goal, shown)) is not None:
                return model
        return None

    def _unused(self, side: int) -> tuple[int, bool]:
        """The bits that deny the unused properties on this side, and whether all others are possible at all times.

        A property is unused if either of its ends is impossible (formula 16).
        """
        unused = 0
        while True:
            never, not_always = self._things.impossible(side | unused)
            if self._things.unused(never) == unused:
                return unused, never == not_always
            unused = self._things.unused(never)

    def _has_model_with(self, side: int, things: dict[_History, list[Statement]]) -> bool:
        """Whether there is a model that takes this side at all times."""
        unused, has_witnesses = self._unused(side)
        return has_witnesses and not any(self._things.refutes(history, side | unused) for history in things)


def _facts_by_subject(statements: Sequence[Statement]) -> tuple[list[_Facts], list[_Facts]]:
    """The facts about each thing, and the facts about each pair."""
    things: defaultdict[Hashable, _Facts] = defaultdict(list)
    pairs: defaultdict[Hashable, _Facts] = defaultdict(list)
    for statement in statements:
        says, subject, value = statement[:3]
        things[subject].append((says, statement))
        if isinstance(says, Link):
            things[value].append((says.inverse, statement))
            pairs[subject, value].append((says, statement))
        elif isinstance(says, Loop):
            both_directions = [(Link(says.name, inverted), statement) for inverted in (False, True)]
            things[subject] += both_directions
            pairs[subject, subject] += both_directions
    return list(things.values()), list(pairs.values())


# Checking one history


class _HistoryChecker:
    """An automaton that tells whether a history is contradictory, and where each link is impossible.

    It can be given the theory's propositions, each link or its negation, and the `inputs`. In a verdict, bit 0 means
    a contradiction and bit n that the nth link is impossible.
    """

    def __init__(self, bdds: BddManager, theory: Theory, inputs: Iterable[f.Formula], links: Sequence[Link]) -> None:
        self.links = links
        denials = [f.negate(f.Prop(link)) for link in links]
        named = (f.Prop(name) for formula in theory.axioms for name in f.names(formula))
        formulas = list(dict.fromkeys([f.FALSE, *named, *map(f.Prop, links), *denials, *inputs]))
        self._bits = {formula: 1 << bit for bit, formula in enumerate(formulas)}
        self.automaton = Automaton(bdds, theory, formulas, [f.FALSE, *denials])

    def bits(self, formulas: Iterable[f.Formula]) -> int:
        return sum({self._bits.get(formula, 0) for formula in formulas})

    def formulas(self, bits: int) -> list[f.Formula]:
        return [formula for formula, bit in self._bits.items() if bits & bit]

    def unused(self, links: Iterable[Link]) -> int:
        """The bits that deny these properties in both directions."""
        return self.bits(f.negate(f.Prop(role)) for link in links for role in (link, link.inverse))

    def letter(self, bits: int) -> int:
        return self.automaton.letter(Letter(bits))

    def histories(self, subjects: Iterable[_Facts]) -> dict[_History, list[Statement]]:
        """The distinct histories of these things or pairs, each with the facts of the first that has it."""
        found: dict[_History, list[Statement]] = {}
        for entries in subjects:
            changes: defaultdict[int, Counter[int]] = defaultdict(Counter)
            for says, statement in entries:
                bit = self._bits.get(f.Prop(says), 0)
                changes[statement.start][bit] += 1
                changes[statement.end + 1][bit] -= 1
            word, held = {-FOREVER: 0}, Counter[int]()
            latest = 0
            for time in sorted(changes):
                held += changes[time]
                if time <= FOREVER and sum(held) != latest:
                    word[time] = latest = sum(held)
            history = _History(tuple(word), tuple(word.values()))
            found.setdefault(history, list(dict.fromkeys(statement for _, statement in entries)))
        return found

    def _certain(self, history: _History, throughout: int) -> set[int]:
        letters = [self.letter(bits | throughout) for bits in history.given]
        stretches = run(self.automaton, history.starts, letters, (0, 0)).stretches
        return {self.automaton.verdicts[verdict].certain for _, _, verdict in stretches}

    def refutes(self, history: _History, throughout: int = 0) -> bool:
        """Whether the history is contradictory when the bits `throughout` are also given at every point."""
        return any(certain & 1 for certain in self._certain(history, throughout))

    def impossible(self, throughout: int = 0) -> tuple[list[Link], list[Link]]:
        """The links that are impossible at all times, and those that are impossible at some time."""
        verdicts = self._certain(_History(), throughout)
        ruled_out = {link: [bits >> n & 1 for bits in verdicts] for n, link in enumerate(self.links, start=1)}
        return [link for link in self.links if all(ruled_out[link])], [k for k in self.links if any(ruled_out[k])]

    def denials(self) -> tuple[list[f.Formula], bool]:
        """Formulas that deny each link where it is impossible, and whether they cover all such times."""
        never, not_always = self.impossible()
        found = [f.negate(f.Prop(link)) for link in never]
        if never == not_always:
            return found, True
        # The difference comes from the start of time, and "there is a previous point" measures the distance to it.
        stretches, is_cut = run(self.automaton, _History().starts, [self.letter(0)], (0, 0))
        near = [stretch for stretch in stretches if stretch[0] <= _MAX_LEAD and not _MAX_LEAD < stretch[1] < FOREVER]
        for first, last, verdict in near:
            when = [f.shifted(-first, f.TRUE), f.TRUE if last == FOREVER else f.negate(f.shifted(-last - 1, f.TRUE))]
            certain = self.automaton.verdicts[verdict].certain
            denied = [f.negate(f.Prop(link)) for bit, link in enumerate(self.links, start=1) if certain >> bit & 1]
            found.append(f.implies(when, f.all_of(denied)))
        return found, not is_cut and near == stretches


# The reduction to one variable (Lemma 7)


@dataclass(frozen=True, slots=True)
class _Lacks:
    """The proposition that a thing has no edge of this link to something.

    It carries a chain of inclusions past a negation.
    """

    link: Link


class _Reduction(NamedTuple):
    """The one-variable formula of Lemma 7, in parts."""

    clauses: list[Clause]  # about each pair, closed under inverses
    links: list[Link]
    formulas: list[f.Formula]  # about each thing (formulas 11, 12 and 17)
    choices: list[tuple[f.Formula, f.Formula]]  # at each time, one of the two holds of everything (formula 13)
    is_exact: bool  # whether every model of the reduction gives a model of the theory


def _reduce_to_one_variable(theory: InclusionTheory) -> _Reduction:
    unfolded = [part for clause in theory.clauses for part in _without_always(clause, theory.has_start)]
    theory = replace(theory, clauses=unfolded)
    clauses = with_inverses(theory.clauses)
    covers = [clause for clause in clauses if all(map(f.asserts, clause))]
    formulas = list(theory.formulas)
    for clause in clauses:
        if clause in covers:
            formulas.append(_for_some(f.any_of(clause)))
        for literal in filter(is_plain, clause):
            conclusion = _for_some(f.any_of(other for other in clause if other != literal))
            formula = f.implies([_for_some(f.negate(literal))], conclusion)
            # A missing edge leads to a present one only by way of a cover.
            if covers or not any(isinstance(name, _Lacks) for name in f.names(formula)):
                formulas.append(formula)
    if covers or any(isinstance(name, Loop) for formula in formulas for name in f.names(formula)):
        formulas += theory.loop_formulas
    choices: dict[frozenset[f.Formula], tuple[f.Formula, f.Formula]] = {}
    for first, second in (cover for cover in covers if len(cover) == 2 and all(map(is_plain, cover))):
        choice = (first, f.rename(second, lambda link: link.inverse))
        choices[frozenset(choice)] = choice
    is_exact = all(len(clause) <= 2 and all(map(is_plain, clause)) for clause in clauses)
    return _Reduction(clauses, theory.links, formulas, list(choices.values()), is_exact)


def _for_some(formula: f.Formula, is_positive: bool = True) -> f.Formula:
    """What follows for a thing if the formula holds between it and some other."""
    match formula:
        case f.Prop(link):
            return formula if is_positive else f.Not(f.Prop(_Lacks(link)))
        case f.Not(operand):
            return f.negate(_for_some(operand, not is_positive))
        case f.All(operands):
            return f.All(tuple(_for_some(operand, is_positive) for operand in operands))
        case f.Shift(sign, operand):
            return f.Shift(sign, _for_some(operand, is_positive))
        case f.Until(sign, meanwhile, goal):
            return f.Until(sign, _for_some(meanwhile, is_positive), _for_some(goal, is_positive))


def _without_always(clause: Clause, has_start: bool) -> Iterator[Clause]:
    """Clauses that say the same without "always" on the right or "sometime" on the left.

    Each such operator is replaced by a fresh property that is passed on at each step.
    """
    literals = []
    for literal in clause:
        match literal:
            case f.Not(f.Until(sign, f.TRUE, goal)):
                carrier: f.Formula = f.Prop(Link(literal))
                # There is no previous point at the start, so only a denied property can be passed on to it.
                if not f.asserts(literal) or (has_start and sign < 0):
                    carrier, onwards = f.negate(carrier), f.negate(f.Shift(sign, carrier))
                else:
                    onwards = f.Shift(sign, carrier)
                for part in clauses_of(f.implies([carrier], f.all_of([onwards, f.negate(goal)]))):
                    yield from _without_always(part, has_start)
                literals.append(onwards)
            case _:
                literals.append(literal)
    yield tuple(literals)


# The search for a quasimodel


class _Node(NamedTuple):
    """The states that things can be in at one time point."""

    time: int
    things: tuple[int, ...]  # a set of states for each history, of which the first is the empty one
    witnesses: frozenset[int]


class _QuasimodelSearch:
    """Searches for a model of the one-variable formula in which what holds of everything changes over time.

    A *quasimodel* records, for each point, only the states that things can be in. The search picks a side and the
    unused properties at each point. A node holds the states that this leaves for an arbitrary thing, for each named
    one, and for the witnesses of earlier edges. No set may become empty. By König's lemma each thing then has a run
    that goes on for ever, though that run may put off a "sometime".
    """

    def __init__(
        self, checker: _HistoryChecker, sides: Sequence[int], histories: Iterable[_History], unused: int
    ) -> None:
        """`sides` has the input bits of each side, and `unused` denies the properties that are never possible."""
        self._checker, self._automaton, self._unused = checker, checker.automaton, unused
        self._histories = [_History(), *histories]
        options = [
            [(0, (checker.bits([f.Prop(link)]), checker.bits([f.Prop(link.inverse)]))), (checker.unused([link]), ())]
            for link in checker.links
            if not link.inverted and not checker.unused([link]) & unused
        ]
        if len(sides) * prod(map(len, options)) > MAX_PICKS:
            raise BudgetError(f"The property inclusions leave more than {MAX_PICKS:,} choices at each time point.")
        self._picks = [
            (side | unused | sum(denied for denied, _ in chosen), [end for _, ends in chosen for end in ends])
            for chosen in product(*options)
            for side in sides
        ]
        changes = [start for history in self._histories for start in history.starts[1:]]
        self._first, self._last = min(changes, default=0) - 1, max([0, *changes])
        self._empty = self._automaton.first(checker.letter(checker.bits([f.FALSE])))
        self._steps = 0

    def succeeds(self) -> bool:
        """Whether some path of nodes comes out of a cycle, or from the start of time, and ends in a cycle."""
        automaton = self._automaton
        if automaton.has_start:
            starts = self._next(_Node(-1, (_BEFORE_THE_START,) * len(self._histories), frozenset()), 0)
        else:
            letters = (self._checker.letter(history.given[0] | self._unused) for history in self._histories)
            origin = _Node(self._first, tuple(automaton.endless(one, FORWARDS) for one in letters), frozenset())
            starts = _on_cycles([origin], lambda node: self._next(node, self._first))
        return any(node.time == self._last for node in _on_cycles(starts, self._onwards))

    def _onwards(self, node: _Node) -> Iterator[_Node]:
        yield from self._next(node, min(node.time + 1, self._last))
        if node.time == self._first and not self._automaton.has_start:
            yield from self._next(node, self._first)

    def _next(self, node: _Node, time: int) -> Iterator[_Node]:
        check_time()
        given = [history.given[bisect_right(history.starts, time) - 1] for history in self._histories]
        for bits, ends in self._picks:
            things = tuple(self._step(states, bits | own) for states, own in zip(node.things, given, strict=True))
            if self._empty not in things:
                witnesses = {self._step(states, bits) for states in node.witnesses}
                witnesses.update(self._step(node.things[0], bits | end) for end in ends)
                if self._empty not in witnesses:
                    yield _Node(time, things, frozenset(witnesses - {things[0]}))

    def _step(self, states: int, bits: int) -> int:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise BudgetError(f"The search for a model over time did not end within {MAX_STEPS:,} steps.")
        letter, automaton = self._checker.letter(bits), self._automaton
        return automaton.first(letter) if states == _BEFORE_THE_START else automaton.step(states, letter, FORWARDS)


def _on_cycles(starts: Iterable[_Node], successors: Callable[[_Node], Iterator[_Node]]) -> Iterator[_Node]:
    """A node of each cycle that can be reached, as soon as a depth-first search closes it."""
    seen: set[_Node] = set()
    path: dict[_Node, None] = {}
    pending = [iter(starts)]
    while pending:
        node = next(pending[-1], None)
        if node is None:
            pending.pop()
            if path:
                path.popitem()
        elif node in path:
            yield node
        elif node not in seen:
            seen.add(node)
            path[node] = None
            pending.append(successors(node))
