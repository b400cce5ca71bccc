"""The choice of a repair as a SAT problem, for asking whether a lineage is true in some repair.

Each fact has a variable, which is true if the fact is kept. The clauses say that no conflict is kept whole, and that
each fact which the lineage reads is either kept or *blocked*: the rest of one of its conflicts is kept. Any such choice
extends to a repair, so only the facts near the lineage are encoded. With ranks, a fact can be blocked only by facts
that it does not beat, and those must in turn be kept or blocked.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import polars as pl
from pysat.solvers import Glucose42

from owltemporal.core.algorithms import strongly_connected_components
from owltemporal.core.deadline import check_time
from owltemporal.evaluation.lineage import LINEAGE, TRUE, Gates
from owltemporal.repairs.conflicts import ANCHOR, CONFLICT, RANK, Conflicts
from owltemporal.repairs.standings import Standing
from owltemporal.repairs.tangle_clauses import TangleClauses
from owltemporal.repairs.violations import SIDE

# Groups up to this size are spelled out as pairs.
_SMALL_GROUP = 12


class Member(NamedTuple):
    """A fact's place in a group of pairwise conflicts, as `conflicts` describes them."""

    group: int
    fact: int
    side: int
    is_anchor: bool


class Neighbours:
    """The conflicts, indexed by fact.

    `rivals` spells out the pairs of the small groups, `memberships` leads to the large groups, and `sets` has the
    conflicts that are listed whole. `ranks` has each fact's RANK.
    """

    def __init__(self, conflicts: Conflicts) -> None:
        facts = conflicts.facts
        self.impossible, self.tangles = set(conflicts.impossible), conflicts.tangles
        self.is_prioritised, self.standings = conflicts.is_ranked, conflicts.standings
        self.ranks: dict[int, int] = defaultdict(int)
        if self.is_prioritised:
            self.ranks.update(zip(facts[LINEAGE], facts[RANK], strict=True))

        members = conflicts.groups.select(CONFLICT, LINEAGE, SIDE, ANCHOR)
        is_small = pl.len().over(CONFLICT) <= _SMALL_GROUP
        small = members.filter(is_small)
        pairs = small.join(small, on=CONFLICT, suffix="2")
        pairs = pairs.filter(pl.col(SIDE) != pl.col(f"{SIDE}2"), pl.col(ANCHOR) | pl.col(f"{ANCHOR}2"))
        rivals = pairs.group_by(LINEAGE).agg(pl.col(f"{LINEAGE}2").unique())
        self.rivals: dict[int, list[int]] = dict(zip(rivals[LINEAGE], rivals[f"{LINEAGE}2"].to_list(), strict=True))

        self.groups: dict[int, list[Member]] = defaultdict(list)
        self.memberships: dict[int, list[Member]] = defaultdict(list)
        for member in map(Member._make, members.filter(~is_small).rows()):
            self.groups[member.group].append(member)
            self.memberships[member.fact].append(member)
        self.mixed_groups = set(members.filter(~is_small, ~pl.col(ANCHOR))[CONFLICT])

        self.sets: dict[int, list[list[int]]] = defaultdict(list)
        for conflict in (
            conflicts.sets.group_by(CONFLICT).agg(LINEAGE).filter(pl.col(LINEAGE).list.len() > 1)[LINEAGE].to_list()
        ):
            for fact in conflict:
                self.sets[fact].append(conflict)

    def may_block(self, fact: int, other: int) -> bool:
        return not self.beats(fact, other)

    def beats(self, fact: int, other: int) -> bool:
        if self.ranks[fact] != self.ranks[other]:
            return self.ranks[fact] > self.ranks[other]
        return bool(self.standings) and self.standings[fact].beats(self.standings[other])


# The solver pauses after this many propagations, so that the time limit and Ctrl-C can take effect.
SLICE = 500_000
_LOOKAHEAD = 32
_ABOVE_ALL_LEVELS = 2**63


class Encoding:
    """One incremental SAT solver, to which gates and facts are added as lineages need them.

    Gates get the Tseitin encoding. Cycles of gates stand for least fixpoints, which loop formulas enforce on demand.
    """

    def __init__(self, gates: Gates, neighbours: Neighbours, record: list[Sequence[int]] | None = None) -> None:
        """Each clause is also appended to `record`, for another solver to read."""
        self._gates, self._neighbours = gates, neighbours
        self._solver = Glucose42()
        add = self._solver.add_clause

        def add_and_record(clause: Sequence[int]) -> None:
            add(clause)
            if record is not None:
                record.append(clause)

        self._add = add if record is None else add_and_record
        self._add([1])
        self.size = 1
        self.variables: dict[int, int] = {TRUE: 1}  # by node
        self._accounted_for: set[int] = set()
        self._auxiliaries: dict[Hashable, int] = {}
        # For some members of a group: those not yet encoded, and a variable for each level from the highest down.
        self._ladders: dict[Hashable, tuple[list[int], list[tuple[int, int]]]] = {}
        # For some members of a group: their facts, by level and by standing.
        self._peers: dict[Hashable, dict[int, dict[Standing, list[int]]]] = {}
        self._cycles: list[list[int]] = []
        tangles = neighbours.tangles
        self._tangled = tangles.facts if tangles else set()
        self._tangles = TangleClauses(tangles, self._add, self._fresh, self._kept) if tangles else None

    def close(self) -> None:
        self._solver.delete()

    def literal(self, lineage: int) -> int:
        """The literal that is true exactly when the lineage is."""
        node, inputs = abs(lineage), self._gates.inputs
        if node not in inputs:
            self._account_for(node)
        elif node not in self.variables:
            for cycle in strongly_connected_components(
                [node], lambda gate: [n for n in self._gates.below(gate) if n not in self.variables]
            ):
                self._define(cycle)
        return self.variables[node] if lineage >= 0 else -self.variables[node]

    def shares_with(self, lineage: int) -> bool:
        """Whether part of the lineage is encoded already, so that another solver would repeat the work."""
        nodes = [abs(lineage)]
        for node in islice(nodes, _LOOKAHEAD):
            if node in self.variables:
                return node != TRUE
            nodes += map(abs, self._gates.inputs.get(node, ())[:_LOOKAHEAD])
        return False

    def solve(self, assumptions: Sequence[int]) -> list[int] | None:
        """A model, in which variable v stands at place v - 1; or None if there is none."""
        solver = self._solver
        while True:
            solver.prop_budget(SLICE)
            outcome = solver.solve_limited(assumptions, expect_interrupt=True)
            if outcome is False:
                return None
            if outcome:
                model: list[int] = solver.get_model()
                if not self._rule_out_unfounded(model) and not (
                    self._tangles and self._tangles.rule_out_unfounded(model)
                ):
                    return model
            check_time()

    def _fresh(self) -> int:
        self.size += 1
        return self.size

    # The circuit

    def _define(self, cycle: list[int]) -> None:
        gates, variables = self._gates, self.variables
        for gate in cycle:
            variables[gate] = self._fresh()
        for gate in cycle:
            sign = -1 if gate in gates.conjunctions else 1
            output = sign * variables[gate]
            inputs = [sign * self.literal(source) for source in gates.inputs[gate]]
            self._add([-output, *inputs])
            for source in inputs:
                self._add([output, -source])
        if len(cycle) > 1 or cycle[0] in gates.inputs[cycle[0]]:
            self._cycles.append(cycle)

    def _rule_out_unfounded(self, model: list[int]) -> bool:
        """Add a loop formula wherever gates of a cycle are true only through each other.

        Return whether there were any.
        """
        gates, has_added = self._gates, False
        for cycle in self._cycles:
            unfounded = {gate for gate in cycle if model[self.variables[gate] - 1] > 0}
            readers: dict[int, list[int]] = {}
            for gate in unfounded:
                for source in gates.inputs[gate]:
                    readers.setdefault(source, []).append(gate)
            pending = list(unfounded)
            while pending:
                gate = pending.pop()
                holding = (s not in unfounded and holds(self.literal(s), model) for s in gates.inputs[gate])
                if gate in unfounded and (all if gate in gates.conjunctions else any)(holding):
                    unfounded.remove(gate)
                    pending += readers.get(gate, ())
            if unfounded:
                options = (source for gate in unfounded - gates.conjunctions for source in gates.inputs[gate])
                support = self.implying_any([self.literal(source) for source in options if source not in unfounded])
                for gate in unfounded:
                    self._add([-self.variables[gate], support])
                has_added = True
        return has_added

    # The facts

    def _kept(self, fact: int) -> int:
        """The variable of a fact, which cannot be true along with the rest of one of its conflicts."""
        variables, neighbours = self.variables, self._neighbours
        if fact in variables:
            return variables[fact]
        kept = variables[fact] = self._fresh()
        if fact in neighbours.impossible:
            self._add([-kept])
            self._accounted_for.add(fact)
        for rival in neighbours.rivals.get(fact, ()):
            if rival in variables:
                self._add([-kept, -variables[rival]])
        for member in neighbours.memberships.get(fact, ()):
            self._add([-kept, self._side(member.group, member.side, member.is_anchor)])
        for conflict in neighbours.sets.get(fact, ()):
            if all(other in variables for other in conflict):
                self._add([-variables[other] for other in conflict])
        if self._tangles and fact in self._tangled:
            self._tangles.note_kept(fact, kept)
        return kept

    def _side(self, group: int, side: int, is_anchor: bool) -> int:
        """A variable that is true if a member, or an anchor, of this side is kept.

        Each new side excludes all earlier ones through one running variable, so the clauses are linear in their number.
        """
        auxiliaries = self._auxiliaries
        if (group, side, is_anchor) not in auxiliaries:
            member, anchor = self._fresh(), self._fresh()
            auxiliaries[group, side, False], auxiliaries[group, side, True] = member, anchor
            self._add([-anchor, member])
            earlier = {kind: auxiliaries.get((group, kind)) for kind in ("members", "anchors")}
            for kind, own, rival in (("members", member, anchor), ("anchors", anchor, member)):
                so_far = auxiliaries[group, kind] = self._fresh()
                self._add([-own, so_far])
                if before := earlier[kind]:
                    self._add([-before, so_far])
                    self._add([-before, -rival])
        return auxiliaries[group, side, is_anchor]

    def _account_for(self, start: int) -> None:
        """Require that a fact is kept or blocked. With ranks, require the same of the facts that could block it."""
        neighbours = self._neighbours
        pending = [start]
        while pending:
            fact = pending.pop()
            self._kept(fact)
            if fact in self._accounted_for or fact == TRUE:
                continue
            self._accounted_for.add(fact)
            blockers = neighbours.rivals.get(fact, [])
            if neighbours.is_prioritised:
                blockers = [rival for rival in blockers if not neighbours.beats(fact, rival)]
            reasons = [self._kept(fact), *map(self._kept, blockers)]
            involved = list(blockers)
            for member in neighbours.memberships.get(fact, ()):
                reasons.append(self._blocked_in_group(member, involved))
            for conflict in neighbours.sets.get(fact, ()):
                others = [other for other in conflict if other != fact]
                if not any(neighbours.beats(fact, other) for other in others):
                    reasons.append(self._implying_all(map(self._kept, others)))
                    involved += others
            if self._tangles and fact in self._tangled:
                rank = neighbours.ranks[fact], neighbours.standings.get(fact)
                reasons.append(self._tangles.blocked(fact, rank, partial(neighbours.may_block, fact), involved))
            self._add(reasons)
            if neighbours.is_prioritised:
                pending += involved

    def _blocked_in_group(self, member: Member, involved: list[int]) -> int:
        """A variable that implies that a rival which the member does not beat is kept."""
        auxiliaries, ranks, standings = self._auxiliaries, self._neighbours.ranks, self._neighbours.standings
        group, fact, side, is_anchor = member
        members, own_level, standing = self._neighbours.groups[group], ranks[fact], standings.get(fact)

        def some_unbeaten_kept(key: Hashable, is_candidate: Callable[[Member], bool]) -> int:
            if standing is None or not standing.below:
                return some_kept(key, filter(is_candidate, members), own_level)
            if key not in self._peers:
                self._peers[key] = defaultdict(dict)
                for other in filter(is_candidate, members):
                    self._peers[key][ranks[other.fact]].setdefault(standings[other.fact], []).append(other.fact)
            ways = [some_kept(key, filter(is_candidate, members), own_level + 1)]
            for peer, facts in self._peers[key][own_level].items():
                if not standing.beats(peer):
                    if (key, own_level, peer) not in auxiliaries:
                        involved.extend(facts)
                        auxiliaries[key, own_level, peer] = self.implying_any(list(map(self._kept, facts)))
                    ways.append(auxiliaries[key, own_level, peer])
            check_time()
            return self.implying_any(ways)

        def some_kept(key: Hashable, candidates: Iterable[Member], level: int) -> int:
            """A variable that implies that a candidate of this level or higher is kept.

            Each level builds on the one above, as a preference can give every member a level of its own.
            """
            if key not in self._ladders:
                waiting = sorted((other.fact for other in candidates), key=ranks.__getitem__)
                self._ladders[key] = waiting, [(_ABOVE_ALL_LEVELS, -self.variables[TRUE])]
            waiting, rungs = self._ladders[key]
            while waiting and (top := ranks[waiting[-1]]) >= level:
                facts = []
                while waiting and ranks[waiting[-1]] == top:
                    facts.append(waiting.pop())
                involved.extend(facts)
                rungs.append((top, self.implying_any([rungs[-1][1], *map(self._kept, facts)])))
            return rungs[bisect_right(rungs, -level, key=lambda rung: -rung[0]) - 1][1]

        key = ("blocked", group, side, is_anchor, own_level, standing and standing.below)
        if key not in auxiliaries:
            # A kept anchor shuts out all other sides, so it is a rival exactly if this side has nothing kept.
            anchor = some_unbeaten_kept(("anchor", group), lambda other: other.is_anchor)
            ways = [self._implying_all([anchor, -self._side(group, side, False)])]
            if is_anchor and group in self._neighbours.mixed_groups:
                ways.append(some_unbeaten_kept(("loose", group, side), lambda o: not o.is_anchor and o.side != side))
            auxiliaries[key] = self.implying_any(ways)
        return auxiliaries[key]

    def implying_any(self, literals: Sequence[int]) -> int:
        """A new variable that can be true only if one of the literals is."""
        implier = self._fresh()
        self._add([-implier, *literals])
        return implier

    def _implying_all(self, literals: Iterable[int]) -> int:
        """A new variable that can be true only if all of the literals are."""
        implier = self._fresh()
        for literal in literals:
            self._add([-implier, literal])
        return implier


def holds(literal: int, model: Sequence[int]) -> bool:
    """Whether the literal is true in a model that `Encoding.solve` gave."""
    return model[abs(literal) - 1] == literal
