"""Satisfiability under role inclusions without time, by reduction to SAT (Kontchakov et al., section 3).

`Grounding` encodes one time point, as the proofs of Theorems 4 and 5 do for Krom and Horn inclusions. Guarded and
Boolean inclusions are covered too, by listing the *types* of pairs: the sets of properties that can relate two
things. If the axioms say nothing of time, each snapshot is a problem of its own, and `refute_snapshots` sweeps over
them.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations, islice
from typing import Any, NamedTuple, Self, TypeVar

from pysat.solvers import Glucose42

from owltemporal.core.deadline import check_time
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.reasoning.ltl import formulas as f
from owltemporal.reasoning.ltl.automaton import BudgetError
from owltemporal.reasoning.role_inclusions.theory import (
    Clause,
    InclusionTheory,
    Link,
    Statement,
    property_groups,
    with_inverses,
)

MAX_CLAUSES = 3_000_000
MAX_SOLVER_CONFLICTS = 200_000
_CONFLICTS_PER_CALL = 2_000  # conflicts between two looks at the time limit
MAX_TYPES = 256  # for one property, or for a pair with none stated
MAX_SPLITS = 4_096
MAX_SIDES = 64
_MAX_IDLE = 64  # things and pairs that a solver may keep from earlier questions
_FEW_FACTS = 32

_Item = TypeVar("_Item", bound=Hashable)
_Links = frozenset[Link]
_Place = tuple[int, int | None]  # a thing, or a pair with its lower number first
_Propositions = frozenset[Hashable]  # what the facts say of one place
_Shape = tuple[Hashable, Hashable | None, _Propositions]  # a place with kinds in place of things, and what holds there


# The SAT solver


class _Template:
    """Clauses over named variables, which can be copied into a solver many times."""

    def __init__(self) -> None:
        self.variables: dict[Hashable, int] = {}
        self.clauses: list[list[int]] = []

    def variable(self, name: Hashable) -> int:
        return self.variables.setdefault(name, len(self.variables) + 1)

    def require(self, formula: f.Formula) -> None:
        """Add clauses that make the formula true. A temporal subformula counts as an unconstrained variable."""
        if isinstance(formula, f.All):
            for operand in formula.operands:
                self.require(operand)
        elif isinstance(formula, f.Not) and isinstance(formula.operand, f.All):
            self.clauses.append([-self._literal(operand) for operand in formula.operand.operands])
        else:
            self.clauses.append([self._literal(formula)])

    def _literal(self, formula: f.Formula) -> int:
        if isinstance(formula, f.Not):
            return -self._literal(formula.operand)
        if isinstance(formula, f.All) and formula not in self.variables:
            whole, parts = self.variable(formula), list(map(self._literal, formula.operands))
            self.clauses += [[whole, *(-part for part in parts)], *([-whole, part] for part in parts)]
        return self.variable(formula.name if isinstance(formula, f.Prop) else formula)


class _Solver:
    """A SAT solver that keeps to the deadline, and to limits on its clauses and conflicts."""

    def __init__(self) -> None:
        self._solver = Glucose42()
        self._variables = self._clauses = self._conflicts = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.delete()

    def fresh(self) -> int:
        self._variables += 1
        return self._variables

    def add(self, clause: Iterable[int]) -> None:
        self._solver.add_clause(list(clause))

    def copy(self, template: _Template, bound: Mapping[Hashable, int]) -> dict[Hashable, int]:
        """Add the template's clauses, with new variables for the names not in `bound`, and return all the variables."""
        check_time()
        self._clauses += len(template.clauses)
        if self._clauses > MAX_CLAUSES:
            raise BudgetError(f"The search for a model needs more than {MAX_CLAUSES:,} clauses.")
        variables = {name: bound.get(name) or self.fresh() for name in template.variables}
        # A negative literal indexes from the end.
        literals = [0, *variables.values(), *(-variable for variable in reversed(variables.values()))]
        add = self._solver.add_clause
        for clause in template.clauses:
            add([literals[literal] for literal in clause])
        return variables

    def renew_budget(self) -> None:
        self._conflicts = 0

    def solve(self, assumptions: Sequence[int]) -> bool:
        while self._conflicts < MAX_SOLVER_CONFLICTS:
            check_time()
            self._solver.conf_budget(_CONFLICTS_PER_CALL)
            outcome: bool | None = self._solver.solve_limited(assumptions, expect_interrupt=True)
            if outcome is not None:
                return outcome
            self._conflicts += _CONFLICTS_PER_CALL
        raise BudgetError(f"The search for a model did not end within {MAX_SOLVER_CONFLICTS:,} dead ends.")

    def minimal_models(self, variables: Mapping[_Item, int], given: Sequence[int]) -> Iterator[frozenset[_Item]]:
        """The subset-minimal sets of these variables that can be the true ones, where the `given` literals hold."""
        is_listing = self.fresh()
        while self.solve([*given, is_listing]):
            while True:
                model = self.model
                minimal = frozenset(name for name, variable in variables.items() if variable in model)
                self.add([-is_listing, *(-variables[name] for name in minimal)])
                if not self.solve([*given, is_listing, *(-v for name, v in variables.items() if name not in minimal)]):
                    break
            yield minimal

    @property
    def model(self) -> set[int]:
        return set(self._solver.get_model())

    @property
    def core(self) -> set[int]:
        """The assumptions that made the last call fail."""
        return set(self._solver.get_core() or ())


# One time point as a SAT problem


class Assertion(NamedTuple):
    """A fact at one time point, about a thing or (if it has an object) about a pair."""

    says: Hashable
    subject: Hashable
    object: Hashable | None
    pair: Hashable  # assertions about the same pair share this, and name its things in the same order


@dataclass(frozen=True, slots=True)
class _Everything:
    """The proposition that everything has an edge of one of these links."""

    links: _Links


@dataclass(frozen=True, slots=True)
class _Witnessed:
    """The proposition that something can be the far end of an edge with all of these links."""

    links: _Links


class _Loaded(NamedTuple):
    """A solver with the variables that all things share, and those of each thing and each pair so far."""

    solver: _Solver
    flags: dict[Hashable, int]
    things: dict[Hashable, dict[Hashable, int]]
    pairs: dict[Hashable, dict[Hashable, int]]


class Grounding:
    """One time point of a theory as a SAT problem.

    The domain is the named things and one witness for each type of pair. Only the pairs that facts relate get
    variables. Any other pair needs some property of each cover. So for each split of a cover in two, either
    everything has an edge of the first part or everything is a value of the second (formulas 12 and 13 of section
    4.1).
    """

    def __init__(self, theory: InclusionTheory) -> None:
        self._links, clauses = theory.links, with_inverses(theory.clauses)
        self._loaded: _Loaded | None = None
        self._thing, self._pair, self._global = _Template(), _Template(), _Template()
        for formula in [*theory.formulas, *theory.loop_formulas]:
            self._thing.require(formula)
        for clause in clauses:
            self._pair.require(f.any_of(clause))
        for link in self._links:
            self._pair.require(f.implies([f.Prop(link)], f.all_of(f.Prop((end, link)) for end in ("from", "to"))))
        # Only an edge that a class axiom asks for needs a witness.
        asked = {name for formula in theory.formulas for name in f.names(formula, only_positive=True)}
        types = _pair_types(self._links, clauses, asked)
        for link, options in types.options.items():
            self._thing.require(f.implies([f.Prop(link)], f.any_of(map(f.Prop, options))))
        for links in dict.fromkeys(links for options in types.options.values() for links in options):
            self._global.variable(_Witnessed(links))
            for needed in (_Witnessed(links), *links):
                self._thing.require(f.implies([f.Prop(links)], f.Prop(needed)))
        for cover in types.covers:
            for part in (frozenset(part) for size in range(len(cover) + 1) for part in combinations(cover, size)):
                rest = frozenset(link.inverse for link in cover - part)
                self._global.require(f.any_of(f.Prop(_Everything(links)) for links in (part, rest)))
        for flag in self._global.variables:
            if isinstance(flag, _Everything):
                self._thing.require(f.implies([f.Prop(flag)], f.any_of(map(f.Prop, flag.links))))

    def _load(self, solver: _Solver) -> dict[Hashable, int]:
        """Add what holds whatever the facts are, and return the variables that all things share."""
        flags = solver.copy(self._global, {})
        solver.copy(self._thing, flags)  # The domain is never empty.
        for flag, variable in flags.items():
            if isinstance(flag, _Witnessed):
                witness = solver.copy(self._thing, flags)
                for link in flag.links:
                    solver.add([-variable, witness[link.inverse]])
        return flags

    @cached_property
    def has_model(self) -> bool:
        return self.refutation([]) is None

    def sides(self) -> list[list[Hashable]]:
        """The subset-minimal choices of what holds of everything; none if there are too many."""
        with _Solver() as solver:
            flags = {flag: variable for flag, variable in self._load(solver).items() if isinstance(flag, _Everything)}
            found = list(islice(solver.minimal_models(flags, []), MAX_SIDES + 1))
        return [[flag for flag in flags if flag in side] for side in found] if len(found) <= MAX_SIDES else []

    def refutation(self, assertions: Sequence[Assertion]) -> list[Assertion] | None:
        """Some of the assertions that cannot hold together, or None if they all can.

        The solver is kept for the next question. Things and pairs of which that asserts nothing do no harm, since any
        model has values for them.
        """
        loaded, self._loaded = self._loaded, None  # An interruption may leave it half made.
        if loaded is None or len(loaded.things) + len(loaded.pairs) > _MAX_IDLE + 2 * len(assertions):
            solver = _Solver()
            loaded = _Loaded(solver, self._load(solver), {}, {})
        solver, flags, things, pairs = loaded
        assumed: dict[int, Assertion] = {}
        for assertion in assertions:
            for name in (assertion.subject, assertion.object):
                if name is not None and name not in things:
                    things[name] = solver.copy(self._thing, flags)
            variables = things[assertion.subject]
            if assertion.object is not None:
                if assertion.pair not in pairs:
                    pairs[assertion.pair] = solver.copy(self._pair, self._ends(variables, things[assertion.object]))
                variables = pairs[assertion.pair]
            if assertion.says in variables:
                assumed[variables[assertion.says]] = assertion
        solver.renew_budget()
        core = None if solver.solve(list(assumed)) else [assumed[variable] for variable in sorted(solver.core)]
        self._loaded = loaded
        return core

    def _ends(self, source: dict[Hashable, int], target: dict[Hashable, int]) -> dict[Hashable, int]:
        """The variables that a pair shares with its two things: that each has an edge of a link, or of its inverse."""

        def ends(link: Link) -> list[tuple[Hashable, int]]:
            return [(("from", link), source[link]), (("to", link), target[link.inverse])]

        return dict(end for link in self._links for end in ends(link))


# The types of pairs


class _PairTypes(NamedTuple):
    """What the role inclusions ask of the two things of a pair.

    A set of properties asks at least as much of them as any subset does, so only the subset-minimal types count.
    Under Horn inclusions a property is in one such type (Lemma A). Under Krom ones there can be very many, but what
    they have in common is enough, because a contradiction comes from two literals (proof of Lemma 3). Under other
    inclusions they are all listed.
    """

    options: dict[Link, list[_Links]]  # an edge of the link has all the links of one of these types
    covers: list[_Links]  # every pair has some property of each


def _pair_types(links: list[Link], clauses: list[Clause], wanted: Container[Link]) -> _PairTypes:
    """The covers, and the options of the `wanted` links. Both are closed under inverses."""
    found = _PairTypes({}, [])
    for group, own in property_groups(links, clauses):  # Properties that no inclusion connects are solved separately.
        both_ways = [Link(name, inverted) for name in group for inverted in (False, True)]
        with _Solver() as solver:
            _PropertyGroup(solver, both_ways, own).add_to(found, wanted)
    if sum(2 ** len(cover) for cover in found.covers) > MAX_SPLITS:
        raise _too_many()
    return found


class _PropertyGroup:
    """Properties that inclusions connect, with those inclusions loaded into a solver."""

    def __init__(self, solver: _Solver, links: list[Link], clauses: list[Clause]) -> None:
        template = _Template()
        for clause in clauses:
            template.require(f.any_of(clause))
        self._solver, self._variables = solver, {link: solver.fresh() for link in links}
        solver.copy(template, dict(self._variables.items()))
        self._is_krom = all(len(clause) <= 2 for clause in clauses)
        self._is_guarded = not any(all(map(f.asserts, clause)) for clause in clauses)

    def add_to(self, found: _PairTypes, wanted: Container[Link]) -> None:
        for link, variable in self._variables.items():
            if link in wanted:
                found.options[link] = self._forced(variable) if self._is_krom else self._minimal_types([variable])
        if not self._is_guarded:
            found.covers.extend(self._krom_covers() if self._is_krom else _transversals(self._minimal_types([])))

    def _true_links(self) -> _Links:
        model = self._solver.model
        return frozenset(link for link, variable in self._variables.items() if variable in model)

    def _forced(self, literal: int) -> list[_Links]:
        """The links that follow from the literal, as a list of one set; an empty list if the literal is impossible."""
        solve = self._solver.solve
        if not solve([literal]):
            return []
        return [frozenset(link for link in self._true_links() if not solve([literal, -self._variables[link]]))]

    def _krom_covers(self) -> list[_Links]:
        without = {link: self._forced(-variable) for link, variable in self._variables.items()}
        covers = [frozenset([link]) for link, forced in without.items() if not forced]
        pairs = ((link, other) for link, forced in without.items() if forced for other in forced[0] if without[other])
        return covers + list(dict.fromkeys(map(frozenset, pairs)))

    def _minimal_types(self, given: list[int]) -> list[_Links]:
        """The subset-minimal types in which the `given` literals hold."""
        found = list(islice(self._solver.minimal_models(self._variables, given), MAX_TYPES + 1))
        if len(found) > MAX_TYPES:
            raise _too_many()
        return found


def _transversals(types: list[_Links]) -> list[_Links]:
    """The subset-minimal sets that meet every type."""
    found: list[_Links] = [frozenset()]
    for links in types:
        if len(found := meeting(found, links)) > MAX_SPLITS:
            raise _too_many()
    return found


def meeting(hitting: Sequence[frozenset[_Item]], further: frozenset[_Item]) -> list[frozenset[_Item]]:
    """The subset-minimal hitting sets of some sets and a further one, given those of the first (Berge's step)."""
    kept = [one for one in hitting if one & further]
    grown = []
    for one in (one for one in hitting if not one & further):
        check_time()
        grown += [more for item in further if (more := one | {item}) and not any(other <= more for other in kept)]
    return kept + grown


def _too_many() -> BudgetError:
    return BudgetError("The property inclusions leave too many ways to relate two things.")


# The sweep over the snapshots


def refute_snapshots(grounding: Grounding, statements: Sequence[Statement]) -> list[Statement] | None:
    """Some facts that cannot hold together, or None if every snapshot has a model.

    Things with the same classes and the same sorts of edges are of one *kind*. A model in which each kind is one
    thing gives a model of the snapshot, since no axiom counts, and few snapshots differ in their kinds. So the sweep
    keeps the kinds up to date as facts begin and end, and looks at the things themselves only where the kinds have no
    model.
    """
    if not grounding.has_model:
        return []
    if len(statements) <= _FEW_FACTS and len({(one.start, one.end) for one in statements}) == 1:
        stated = {Assertion(*one[:3], one[1:3]): one for one in statements}
        return None if (core := grounding.refutation(list(stated))) is None else [stated[one] for one in core]
    changes: defaultdict[int, list[Statement]] = defaultdict(list)
    for statement in statements:
        changes[statement.start].append(statement)
        changes[statement.end + 1].append(statement)
    snapshot = _Snapshot()
    by_kinds: dict[frozenset[_Shape], list[Assertion] | None] = {}
    satisfiable: set[frozenset[Assertion]] = set()
    for time in sorted(changes):
        check_time()
        snapshot.move_to(time, changes[time])
        if all(statement.start != time for statement in changes[time]):
            continue
        shapes = frozenset(snapshot.places_by_shape)
        if shapes not in by_kinds:
            assertions = [
                Assertion(says, shape[0], shape[1], shape) for shape in snapshot.places_by_shape for says in shape[2]
            ]
            by_kinds[shapes] = grounding.refutation(assertions)
        if (core_of_kinds := by_kinds[shapes]) is not None:
            for places in (snapshot.sample(core_of_kinds), snapshot.held):
                stated = {
                    Assertion(s.says, place[0], place[1], place): s for place in places for s in snapshot.held[place]
                }
                if (key := frozenset(stated)) not in satisfiable:
                    if (core := grounding.refutation(list(stated))) is not None:
                        return [stated[assertion] for assertion in core]
                    satisfiable.add(key)
    return None


class _Snapshot:
    """The facts that hold at the sweep's current point, and the kind of each thing.

    A thing's *signature* counts the places that it is in, by its end of the place and by what holds there. Things
    whose signatures have the same keys are of one kind.
    """

    def __init__(self) -> None:
        self.held: defaultdict[_Place, dict[Statement, None]] = defaultdict(dict)
        self.places_by_shape: defaultdict[Any, dict[_Place, None]] = defaultdict(dict)
        self._propositions: dict[_Place, _Propositions] = {}
        self._shapes: dict[_Place, _Shape] = {}
        self._places_of: defaultdict[int, dict[_Place, None]] = defaultdict(dict)
        self._signatures: defaultdict[int, Counter[tuple[int, _Propositions]]] = defaultdict(Counter)
        self._kinds: dict[int | None, int] = {}
        self._kind_numbers: dict[Hashable, int] = {}

    def move_to(self, time: int, changed: Iterable[Statement]) -> None:
        """Go on to `time`, where each of the `changed` facts either begins or has just ended."""
        touched: dict[_Place, None] = {}
        for statement in changed:
            place = statement.subject, statement.object
            touched[place] = None
            if statement.start == time:
                self.held[place][statement] = None
            else:
                del self.held[place][statement]
        for place in touched:
            self._update_signatures(place)
        for thing in dict.fromkeys(thing for place in touched for thing in place if thing is not None):
            kind = self._kind_numbers.setdefault(frozenset(self._signatures[thing]), len(self._kind_numbers))
            if kind != self._kinds.get(thing):
                self._kinds[thing] = kind
                touched.update(self._places_of[thing])
        for place in touched:
            self._update_shape(place)

    def _update_signatures(self, place: _Place) -> None:
        before, now = self._propositions.pop(place, None), frozenset(statement.says for statement in self.held[place])
        if now:
            self._propositions[place] = now
        else:
            del self.held[place]
        for end, thing in enumerate(place):
            if thing is not None:
                signature = self._signatures[thing]
                if before:
                    del self._places_of[thing][place]
                    signature[end, before] -= 1
                    if not signature[end, before]:
                        del signature[end, before]
                if now:
                    self._places_of[thing][place] = None
                    signature[end, now] += 1

    def _update_shape(self, place: _Place) -> None:
        if (before := self._shapes.pop(place, None)) is not None:
            del self.places_by_shape[before][place]
            if not self.places_by_shape[before]:
                del self.places_by_shape[before]
        if place in self._propositions:
            shape = self._shapes[place] = (self._kinds[place[0]], self._kinds.get(place[1]), self._propositions[place])
            self.places_by_shape[shape][place] = None

    def sample(self, core_of_kinds: Iterable[Assertion]) -> list[_Place]:
        """A place for each assertion about kinds, with enough places around its things to give them their kinds."""
        chosen = [next(iter(self.places_by_shape[assertion.pair])) for assertion in core_of_kinds]
        things = dict.fromkeys(thing for place in chosen for thing in place if thing is not None)
        around = {(t, place[0] == t, self._propositions[place]): place for t in things for place in self._places_of[t]}
        return [*chosen, *around.values()]
