"""What a block says of something that is known at one moment: an anonymous individual, or an edge to one."""

from collections.abc import Callable, Collection, Iterator

from owltemporal.ltl import formulas as f
from owltemporal.ltl.automaton import BACKWARDS, FORWARDS, Automaton
from owltemporal.ltl.runs import Lasso, run
from owltemporal.ontology.blocks import Block
from owltemporal.ontology.rules import CONTRADICTION, Atom, Origin
from owltemporal.positions import FOREVER
from owltemporal.shrinking import smallest

# An offset of n points takes n nested operators.
MAX_OFFSET = 32
Offsets = list[tuple[int, int]]


def at_birth(
    block: Block, now: Collection[Atom], ever: Collection[Atom], automaton: Automaton | None = None
) -> list[Atom]:
    """The atoms that are certain at a moment with `now`, whenever it is, if `ever` holds throughout."""
    automaton = automaton or block.automaton
    with block.diagrams.budget():
        present, other = (automaton.letter(block.letter(atoms)) for atoms in ({*now, *ever}, ever))
        future = automaton.step(automaton.endless(other, BACKWARDS), present, BACKWARDS)
        verdict = automaton.verdict(automaton.at_some_time(present, other), future)
    return block.read(automaton.verdicts[verdict].certain)


def impossible_births(block: Block, now: Collection[Atom], ever: Collection[Atom]) -> f.Formula | None:
    """Over the naturals, a formula for the times that cannot be that moment; None if they come in a cycle."""
    automaton = block.automaton
    with block.diagrams.budget():
        present, other = (automaton.letter(block.letter(atoms)) for atoms in ({*now, *ever}, ever))
        future = automaton.step(automaton.endless(other, BACKWARDS), present, BACKWARDS)
        before = Lasso(automaton, automaton.first(other), other, FORWARDS, FOREVER)
        reached = [automaton.step(before[n], present, FORWARDS) for n in range(before.lead + before.period)]
        verdicts = [automaton.verdict(states, future) for states in (automaton.first(present), *reached)]
    fails = [block.read(automaton.verdicts[verdict].certain) == [CONTRADICTION.of()] for verdict in verdicts]
    if len(set(fails[before.lead + 1 :])) > 1:
        return None
    while len(fails) > 1 and fails[-2] == fails[-1]:
        fails.pop()
    if len(fails) > MAX_OFFSET:
        return None

    def at_time(time: int) -> f.Formula:
        has_begun = f.shifted(-time, f.TRUE)
        return has_begun if time == len(fails) - 1 else f.all_of([has_begun, f.negate(f.Shift(-1, has_begun))])

    return f.any_of([at_time(time) for time, is_impossible in enumerate(fails) if is_impossible])


def lifetime(block: Block, now: Collection[Atom], ever: Collection[Atom]) -> tuple[dict[Atom, Offsets], bool]:
    """For a moment at position 0: where each atom is certain, and whether that is all."""
    automaton = block.automaton
    with block.diagrams.budget():
        present, other = (automaton.letter(block.letter(atoms)) for atoms in ({*now, *ever}, ever))
        stretches, is_cut = run(automaton, [-FOREVER, 0, 1], [other, present, other], (-MAX_OFFSET, MAX_OFFSET))
    found: dict[Atom, Offsets] = {}
    for first, last, verdict in sorted(stretches):
        for atom in block.read(automaton.verdicts[verdict].certain):
            offsets = found.setdefault(atom, [])
            offsets.append((offsets.pop()[0] if offsets and offsets[-1][1] == first - 1 else first, last))
    ends = (end for offsets in found.values() for pair in offsets for end in pair)
    return found, not is_cut and all(abs(end) <= MAX_OFFSET or abs(end) == FOREVER for end in ends)


def at_offsets(offsets: Offsets, operand: f.Formula) -> f.Formula:
    """The operand holds at these offsets from now, as far as they are near enough to say so."""

    def parts() -> Iterator[f.Formula]:
        for first, last in offsets:
            if last == FOREVER or first == -FOREVER:
                signs = [sign for sign, end in ((1, last), (-1, first)) if abs(end) == FOREVER]
                anchor = 0 if len(signs) == 2 else first if last == FOREVER else last
                if abs(anchor) <= MAX_OFFSET:
                    yield f.shifted(anchor, f.all_of([operand, *(f.always(sign, operand) for sign in signs)]))
            else:
                yield from (f.shifted(n, operand) for n in range(max(first, -MAX_OFFSET), min(last, MAX_OFFSET) + 1))

    return f.all_of(parts())


def fewest_axioms(block: Block, is_enough: Callable[[Automaton], bool]) -> Origin:
    """The axioms of a block without which `is_enough` fails, given an automaton for the rest."""
    kept = smallest(block.constraints, lambda fewer: is_enough(block.compile(block.theory(fewer))))
    theory = block.theory(kept)
    rigid = [atom for atom in block.atoms if atom in theory.rigid]
    for atom in rigid:
        looser = theory._replace(rigid=theory.rigid - {atom})
        theory = looser if is_enough(block.compile(looser)) else theory
    lasting = (block.program.rigid.get(atom.predicate, ()) for atom in rigid if atom in theory.rigid)
    return (*(constraint.origin for constraint in kept), *lasting)
