"""The facts about one thing or one pair as a word for an automaton."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from owltemporal.ltl import formulas as f
from owltemporal.ltl.automaton import Automaton, Letter, Theory
from owltemporal.ltl.diagrams import Diagrams
from owltemporal.ltl.runs import run
from owltemporal.models.clauses import Link
from owltemporal.models.theory import Statement
from owltemporal.positions import FOREVER

_MAX_LEAD = 32


class History(NamedTuple):
    """From each start until the next, the inputs with these bits are given."""

    starts: tuple[int, ...] = (-FOREVER,)
    given: tuple[int, ...] = (0,)


class Reader:
    """An automaton that can be given each of `inputs`, and that tells where each link is impossible."""

    def __init__(self, diagrams: Diagrams, theory: Theory, inputs: Iterable[f.Formula], links: Sequence[Link]) -> None:
        self.links = links
        denials = [f.negate(f.Prop(link)) for link in links]
        named = (f.Prop(name) for formula in theory.axioms for name in f.names(formula))
        formulas = list(dict.fromkeys([f.FALSE, *named, *map(f.Prop, links), *denials, *inputs]))
        self._bits = {formula: 1 << bit for bit, formula in enumerate(formulas)}
        self.automaton = Automaton(diagrams, theory, formulas, [f.FALSE, *denials])

    def bits(self, formulas: Iterable[f.Formula]) -> int:
        return sum({self._bits.get(formula, 0) for formula in formulas})

    def unused(self, links: Iterable[Link]) -> int:
        """The bits that deny these properties in both directions."""
        return self.bits(f.negate(f.Prop(way)) for link in links for way in (link, link.inverse))

    def letter(self, bits: int) -> int:
        return self.automaton.letter(Letter(bits))

    def distinct(self, told: Iterable[list[tuple[Hashable, Statement]]]) -> dict[History, list[Statement]]:
        """Each different history, with the facts of the first that has it."""
        found: dict[History, list[Statement]] = {}
        for entries in told:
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
            history = History(tuple(word), tuple(word.values()))
            found.setdefault(history, list(dict.fromkeys(statement for _, statement in entries)))
        return found

    def _certain(self, history: History, throughout: int) -> set[int]:
        letters = [self.letter(bits | throughout) for bits in history.given]
        stretches = run(self.automaton, history.starts, letters, (0, 0)).stretches
        return {self.automaton.verdicts[verdict].certain for _, _, verdict in stretches}

    def refutes(self, history: History, throughout: int = 0) -> bool:
        return any(certain & 1 for certain in self._certain(history, throughout))

    def impossible(self, throughout: int = 0) -> tuple[list[Link], list[Link]]:
        """The links that are impossible at all times, and those that are at some."""
        verdicts = self._certain(History(), throughout)
        ruled_out = {link: [bits >> n & 1 for bits in verdicts] for n, link in enumerate(self.links, start=1)}
        return [link for link in self.links if all(ruled_out[link])], [k for k in self.links if any(ruled_out[k])]

    def denials(self) -> tuple[list[f.Formula], bool]:
        """Formulas that deny each link where it is impossible, and whether they cover all such times."""
        never, not_always = self.impossible()
        found = [f.negate(f.Prop(link)) for link in never]
        if never == not_always:
            return found, True
        # The difference comes from the start of time, and "there is a previous point" measures the way to it.
        stretches, is_cut = run(self.automaton, History().starts, [self.letter(0)], (0, 0))
        near = [stretch for stretch in stretches if stretch[0] <= _MAX_LEAD and not _MAX_LEAD < stretch[1] < FOREVER]
        for first, last, verdict in near:
            when = [f.shifted(-first, f.TRUE), f.TRUE if last == FOREVER else f.negate(f.shifted(-last - 1, f.TRUE))]
            certain = self.automaton.verdicts[verdict].certain
            denied = [f.negate(f.Prop(link)) for bit, link in enumerate(self.links, start=1) if certain >> bit & 1]
            found.append(f.implies(when, f.all_of(denied)))
        return found, not is_cut and near == stretches
