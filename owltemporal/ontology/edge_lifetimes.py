"""Temporal axioms on properties, for the edges that existentials make.

Such an edge is known at one moment, and Horn axioms then fix which properties the pair has at each offset from it.
Each of the two individuals only needs to know that it has some edge of those properties there (the "rods" of
Kontchakov, Ryzhikov, Wolter and Zakharyaschev, "Boolean role inclusions in DL-Lite with and without time").
"""

from collections.abc import Callable
from functools import partial

from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import Diagrams
from owltemporal.ontology.blocks import Block, make_blocks
from owltemporal.ontology.lifetimes import at_birth, at_offsets, lifetime
from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import (
    CONTRADICTION,
    Constraint,
    Edge,
    Existential,
    Kind,
    Predicate,
    X,
    Y,
)

_ENDLESS = "the edges that it gives an anonymous individual come in a cycle, or depend on when time starts"


def pair_blocks(program: Program, diagrams: Diagrams, trigger_for: Callable[[Edge], Predicate]) -> list[Block]:
    """The blocks about pairs. `trigger_for` gives the class of what must have some edge of a property."""
    constraints = [constraint for constraint in program.constraints if constraint.arity == 2]
    blocks = make_blocks(program, diagrams, constraints, 2)
    done: set[tuple[Predicate, Block]] = set()
    while pending := [(link, block) for link in program.existentials for block in blocks if (link, block) not in done]:
        done.update(pending)
        for link, block in pending:
            block.within_budget(partial(_follow, program, program.existentials[link], block, trigger_for))
    return blocks


def _follow(program: Program, existential: Existential, block: Block, trigger_for: Callable[[Edge], Predicate]) -> None:
    link = Edge(existential.link)
    edges = {atom: Edge(atom.predicate, atom.arguments != (X, Y)) for atom in block.atoms}
    now = [atom for atom, edge in edges.items() if link in program.below(edge)]
    if not now:
        return
    block = block.slice(now)
    rigid = {atom: [sub for sub in program.below(edges[atom]) if program.is_rigid(sub.predicate)] for atom in now}
    found, is_whole = lifetime(block, now, [a for a in now if any(link in program.below(sub) for sub in rigid[a])])
    if not is_whole or (program.has_start and block.is_temporal):
        block.omit(_ENDLESS)
    if program.has_start:
        found = {atom: [(0, 0)] for atom in at_birth(block, now, ())}
    for atom, offsets in found.items():
        if atom.predicate == CONTRADICTION:
            program.add(atom, [existential.trigger.of(X)], block.origin)
            continue
        if atom not in now and any(first <= 0 <= last for first, last in offsets):
            program.include(link, edges[atom], block.origin)
        if offsets != [(0, 0)] and atom.predicate.kind is Kind.NAMED:
            program.lasting_links.add(existential.link)
            ends = [(existential.trigger, edges[atom]), (program.define([link.of(Y, X)]), edges[atom].inverse)]
            for end, edge in ends[: 1 if existential.is_literal else 2]:
                later = at_offsets(offsets, f.Prop(trigger_for(edge).of(X)))
                program.constraints.append(Constraint(f.implies([f.Prop(end.of(X))], later), block.origin))
