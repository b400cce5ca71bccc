"""Counts and blocks, applied to a handful of atoms, with the axioms that each conclusion needs."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from pyoxigraph import Literal

from owltemporal.ltl.automaton import Automaton, Letter
from owltemporal.ltl.runs import run
from owltemporal.ontology.blocks import Block
from owltemporal.ontology.lifetimes import fewest_axioms
from owltemporal.ontology.rules import THING, Argument, AtLeast, Atom, Deferred, Origin, Rule, X

Matches = Callable[[Sequence[Atom], int, dict[str, Argument]], Iterable[tuple[dict[str, Argument], Origin]]]


def apply_operator(rule: Rule, points: Sequence[int], matches: Matches) -> Iterator[tuple[Atom, int, Origin]]:
    """What `matches` gives at a point holds until the next one. The first is -FOREVER."""
    if isinstance(rule.operator, AtLeast):
        for point in points:
            values: dict[Argument, list[Origin]] = {}
            for binding, origin in matches(rule.body, point, {}):
                values.setdefault(binding[X], []).append(origin)
            enough = ((subject, found) for subject, found in values.items() if len(found) >= rule.operator.values)
            yield from ((rule.head.substitute({X: subject}), point, tuple(found)) for subject, found in enough)
        return
    block: Block = rule.operator
    known = (
        binding for atom in (*rule.body, THING.of(X)) for point in points for binding, _ in matches([atom], point, {})
    )
    for terms in dict.fromkeys(
        tuple(b[name] for name in block.variables) for b in known if len(b) == len(block.variables)
    ):
        subject = dict(zip(block.variables, terms, strict=True))
        found = [[[origin for _, origin in matches([atom], point, subject)] for atom in rule.body] for point in points]
        holding = [{atom for atom, origins in zip(block.atoms, here, strict=True) if origins} for here in found]
        inputs = tuple(origins[0] for here in found for origins in here if origins)
        part = block.slice(set().union(*holding))
        letters = list(map(part.letter, holding))
        numbers = [*map(block.open.index, part.open), len(block.open)]
        for point, bits in _verdicts(part.automaton, points, letters).items():
            for bit in (bit for bit in range(bits.bit_length()) if bits >> bit & 1):
                needed = Deferred(partial(fewest_axioms, part, partial(_concludes, points, letters, point, bit)))
                yield rule.head.substitute({**subject, "atom": Literal(numbers[bit])}), point, (needed, inputs)


def _verdicts(automaton: Automaton, points: Sequence[int], letters: Sequence[Letter]) -> Mapping[int, int]:
    with automaton.diagrams.budget():
        stretches, _ = run(automaton, points, list(map(automaton.letter, letters)), (points[1], points[-1]))
    return {
        point: automaton.verdicts[verdict].certain
        for first, last, verdict in stretches
        for point in points[bisect_left(points, first) : bisect_right(points, last)]
    }


def _concludes(points: Sequence[int], letters: Sequence[Letter], point: int, bit: int, automaton: Automaton) -> bool:
    return bool(_verdicts(automaton, points, letters).get(point, 0) >> bit & 1)
