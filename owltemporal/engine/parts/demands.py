"""Which facts a part must read so that its rows about its own individuals are exact.

A *demand* asks for the rows of a predicate that have one of the part's terms at some place, or else for all its rows.
Demands go down from the query through the rules to the stated facts: an atom that has the variable is demanded at its
place, and any other whole.

Repairs need more. A fact that a part reads must come with its conflicts, and those facts with theirs. So demands also
go up from the facts to the constraints that they can break, and down again to the other facts of those.

A *link* is a property whose two ends are always in the same part, as the parts are made of its connected components.
What a link joins to one of the part's terms is one of them too.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pyoxigraph import Literal

from owltemporal.core.algorithms import reachable
from owltemporal.engine.state import Overlay
from owltemporal.evaluation.rule_bodies import PlannedBody
from owltemporal.planning import plan as p
from owltemporal.planning.building import bare_exists
from owltemporal.reasoning.components import Component
from owltemporal.reasoning.rules import THING, Atom, Constant, Exclusion, Kind, Predicate, Rule, X, variables_of

Variables = frozenset[str]
_NONE: Variables = frozenset()
_ROW_BY_ROW = p.Join | p.LateralJoin | p.Union | p.Project | p.Tally | p.Always | p.Until | p.AtPoint | p.Ever


class CannotSplitError(Exception):
    """Its text completes "The query cannot be split, because"."""


class Demand(NamedTuple):
    predicate: Predicate
    place: int | None  # None for all the rows
    pinned: Constant | None = None  # a term of the query or of a rule, whose rows every part needs


def constraints_of(overlay: Overlay) -> list[Rule | Exclusion]:
    """The constraints that the facts might break."""
    if overlay.state.was_found_consistent:
        return []
    is_possible = overlay.dependencies.is_possible
    rules, exclusions = overlay.reasoner.constraints(), overlay.reasoner.program.exclusions
    overlay.dependencies.examine(predicates_in([*rules, *exclusions]))
    return [
        *(rule for rule in rules if all(is_possible(atom.predicate) for atom in rule.body)),
        *(one for one in exclusions if sum(is_possible(side.predicate) for side in one.sides) > (one.choice is None)),
    ]


def atoms_of(constraint: Rule | Exclusion) -> tuple[Atom, ...]:
    return constraint.body if isinstance(constraint, Rule) else constraint.sides


def predicates_in(constraints: Iterable[Rule | Exclusion]) -> list[Predicate]:
    return [atom.predicate for constraint in constraints for atom in atoms_of(constraint)]


class Demands:
    """The demands of one way to split a query. `stated` has the places at which each stated predicate is needed."""

    def __init__(
        self,
        overlay: Overlay,
        goals: Iterable[Predicate],
        constraints: Iterable[Rule | Exclusion],
        links: Collection[Predicate] = (),
    ) -> None:
        self._overlay, self._dependencies = overlay, overlay.dependencies
        constraints = list(constraints)
        self._rules: defaultdict[Predicate, list[Rule]] = defaultdict(list)
        for rule in self._dependencies.rules_below([*goals, *predicates_in(constraints)]):
            self._rules[rule.head.predicate].append(rule)
        self._constraints = [one for one in reachable(constraints, self._unfolded) if not self._unfolded(one)]
        constrained = predicates_in(self._constraints)
        self._readers: defaultdict[Predicate, list[Rule]] = defaultdict(list)  # the rules that lead to constraints
        for rule in self._dependencies.rules_below(constrained):
            for predicate in dict.fromkeys(atom.predicate for atom in rule.body):
                self._readers[predicate].append(rule)
        self._breakers: defaultdict[Predicate, list[Rule | Exclusion]] = defaultdict(list)
        for constraint in self._constraints:
            for predicate in dict.fromkeys(atom.predicate for atom in atoms_of(constraint)):
                self._breakers[predicate].append(constraint)
        self.constrained = self._dependencies.scans(constrained)
        self._links = self._with_derived_links(links)
        self._made: set[Demand] = set()
        self.stated: dict[Predicate, set[int | None]] = {}
        self.pinned: set[Constant] = set()

    def _unfolded(self, constraint: Rule | Exclusion) -> list[Rule]:
        """The rules whose matches are the violations of a constraint with one atom, such as the range of a property."""
        if isinstance(constraint, Exclusion) or len(constraint.body) != 1 or constraint.operator is not None:
            return []
        predicate = constraint.body[0].predicate
        rules = self._rules.get(predicate, [])
        is_plain = all(rule.operator is None for rule in rules)
        return rules if is_plain and predicate != THING and not self._dependencies.is_stated(predicate) else []

    @property
    def needs_all_individuals(self) -> bool:
        return Demand(THING, None) in self._made

    @property
    def shares_contested_facts(self) -> bool:
        """Whether several parts may read one fact that is in a conflict."""
        read = (self.stated[predicate] for predicate in self.constrained if predicate in self.stated)
        return any(self.pinned or None in places or len(places) > 1 for places in read)

    # Down, to the facts

    def add_plan(self, plan: p.Plan, variable: str | None) -> None:
        """Demand what gives exactly those rows of the plan in which the variable is a part's own, or is unbound."""
        self._add(self._of_plan(plan, _only(variable)))

    def add_checks(self) -> None:
        """Demand enough that some part finds each violation."""
        for constraint in self._constraints:
            choices = [list(self._of_constraint(constraint, name)) for name in (*self._keys(constraint), None)]
            self._add(min(choices, key=lambda demands: _cost([demand.place for demand in demands])))

    def _add(self, demands: Iterable[Demand]) -> None:
        pending = list(demands)
        while pending:
            predicate, place, pinned = pending.pop()
            if pinned is not None:
                self.pinned.add(pinned)
            if predicate.is_test or Demand(predicate, place) in self._made:
                continue
            if predicate.kind is Kind.OTHER_EDGES:
                raise CannotSplitError("a path or a rule reads every property")
            self._made.add(Demand(predicate, place))
            if self._dependencies.is_stated(predicate):
                self.stated.setdefault(predicate, set()).add(place)
                pending += (Demand(other, None if place else place) for other in self._ending(predicate))
            for rule in self._rules.get(predicate, ()):
                pending += self._of_rule(rule, None if place is None else rule.head.arguments[place])

    def _ending(self, predicate: Predicate) -> list[Predicate]:
        """The predicates whose facts about the same subject say how long those of this one last."""
        lasting = self._overlay.facts.lasting
        if not (families := set(lasting.families_of(predicate))):
            return []
        members = [other for other in lasting.predicates if not families.isdisjoint(lasting.families_of(other))]
        self._dependencies.examine(members)
        return members

    def _of_rule(self, rule: Rule, argument: object) -> Iterator[Demand]:
        """What the rule reads to give its rows in which this argument is a part's own."""
        if isinstance(rule.operator, PlannedBody):
            if not all(map(_is_monotone, p.nodes(rule.operator.plan))):
                raise CannotSplitError("a rule asks whether something is missing")
            yield from self._of_plan(rule.operator.plan, _only(argument))
            return
        own = self._linked(_only(argument), rule.body if rule.operator is None else ())
        yield from (self._of_atom(atom, own) for atom in rule.body)
        if isinstance(rule.operator, Component):
            yield self._of_atom(THING.of(X), own)

    def _of_constraint(self, constraint: Rule | Exclusion, variable: str | None) -> Iterator[Demand]:
        if isinstance(constraint, Rule):
            return self._of_rule(constraint, variable)
        return (self._of_atom(side, _only(variable)) for side in constraint.sides)

    def _keys(self, constraint: Rule | Exclusion) -> Sequence[str]:
        """The variables on which all the facts of one violation agree. Literals may agree in value alone."""
        if isinstance(constraint, Rule):
            return variables_of(constraint.body)
        sides = constraint.sides
        return [
            key for key in constraint.key if all(s.arguments[0] == key or s.predicate in self._links for s in sides)
        ]

    def _of_atom(self, atom: Atom, own: Variables) -> Demand:
        predicate, arguments = atom
        if arguments and not isinstance(arguments[0], str):
            return Demand(predicate, 0, arguments[0])
        place = next((place for place, argument in enumerate(arguments) if argument in own), None)
        return Demand(predicate, 0 if place and predicate in self._links else place)

    def _of_plan(self, plan: p.Plan, own: Variables) -> Iterator[Demand]:
        own = self._linked(own.intersection(p.columns(plan)), list(_required_atoms(plan)))
        inputs = _seeded_inputs(plan)
        match plan:
            case p.Match(atom):
                demand = self._of_atom(atom, own)
                yield demand._replace(place=None) if demand.place and self._derives_literals(atom) else demand
            case p.Nodes(column):
                yield self._of_atom(THING.of(column), own)
            case p.AnyTriple():
                raise CannotSplitError("a triple has a variable for its property or class")
            case p.Stated():
                raise CannotSplitError("it uses GRAPH")
            case p.Certain(query_formula=None):
                pass
            case p.Domain() | p.Certain():
                raise CannotSplitError("a pattern has to be decided as a whole, as with NOT")
            case p.Optional() | p.Minus() | p.Filter() | p.Extend():
                # What a row is tested against may be any part's, unless the row binds the variable.
                bound = p.columns(inputs[0])
                yield from self._of_plan(inputs[0], own)
                for tested in inputs[1:]:
                    yield from self._of_plan(tested, frozenset(name for name in own if bound.get(name)))
                return
            case p.Group(keys=kept) | p.Arrange(context=kept):
                own = own.intersection(kept)
            case p.AtEach(column=made) | p.Now(column=made) | p.Sometime(extremes=p.Extremes(column=made)):
                own -= {made}
            case p.Join(_, extremes):
                own = own.difference(one.column for one in extremes)
            case p.AsPoints(_, columns):
                own = own.difference(columns)
            case p.During(_, start, end):
                own -= {start, end}
            case _ if not isinstance(plan, _ROW_BY_ROW | p.Sometime | p.Rows | p.Times | p.Seed):
                raise CannotSplitError(f"its plan has the step {type(plan).__name__}, which needs all rows at once")
        for inner in inputs:
            yield from self._of_plan(inner, own)

    def _derives_literals(self, atom: Atom) -> bool:
        """Whether a stated literal may hide a derived one of the same value, which another part might own."""
        heads = (rule.head for rule in self._dependencies.rules_below([atom.predicate]))
        return any(isinstance(term, Literal) for head in heads for term in head.constants)

    # Up, to the conflicts

    def add_conflicts(self) -> None:
        """Demand the facts that are in a conflict with one that is read, until there are no more."""
        reached: set[Demand] = set()
        while pending := [
            demand
            for predicate, places in self.stated.items()
            for place in places
            if (demand := Demand(predicate, place)) not in reached
        ]:
            while pending:
                if (read := pending.pop()) in reached:
                    continue
                reached.add(read)
                pending += (self._concluded(rule, read) for rule in self._readers.get(read.predicate, ()))
                for constraint in self._breakers.get(read.predicate, ()):
                    keys = (k for k in self._keys(constraint) if _reads_only(self._of_constraint(constraint, k), read))
                    self._add(self._of_constraint(constraint, next(keys, None)))

    def _concluded(self, rule: Rule, read: Demand) -> Demand:
        """The rows of a rule's head that may rest on the rows that are `read`."""
        predicate, arguments = rule.head
        for place, argument in enumerate(arguments):
            if _reads_only(self._of_rule(rule, argument), read):
                return Demand(predicate, 0 if predicate in self._links else place)
        return Demand(predicate, None)

    # Links

    def _with_derived_links(self, stated: Collection[Predicate]) -> set[Predicate]:
        """The predicates whose facts are all of links, and whose rules lead from one end to the other along links."""
        if not stated:
            return set()
        is_stated = self._dependencies.is_stated
        self._links = {*stated, *(head for head in self._rules if head.arity == 2 and not is_stated(head))}
        while broken := {link for link in self._links if not all(map(self._joins_ends, self._rules.get(link, ())))}:
            self._links -= broken
        return self._links

    def _joins_ends(self, rule: Rule) -> bool:
        first, second = rule.head.arguments
        return rule.operator is None and second in self._linked(_only(first), rule.body)

    def _linked(self, own: Variables, atoms: Sequence[Atom]) -> Variables:
        """The variables, with those that the links among these atoms join to them."""
        ends = [atom.variables for atom in atoms if atom.predicate in self._links]
        while more := {name for pair in ends if not own.isdisjoint(pair) for name in pair} - own:
            own |= more
        return own


def _only(argument: object) -> Variables:
    return frozenset([argument]) if isinstance(argument, str) else _NONE


def _cost(places: list[int | None]) -> tuple[int, int]:
    return places.count(None), places.count(1)


def _reads_only(demands: Iterable[Demand], read: Demand) -> bool:
    """Whether each use of the predicate is of just the rows that are `read`, for the part's own terms."""
    return read.place is not None and all(one == read for one in demands if one.predicate == read.predicate)


def _seeded_inputs(plan: p.Plan) -> tuple[p.Plan, ...]:
    """The inputs of a node, in which the seeds that it fills say which of their columns it is sure to bind."""
    match plan:
        case p.LateralJoin(giver, _, seed):
            names = {seed.name}
        case p.Filter(giver, tests) | p.Extend(giver, _, tests) | p.Optional(giver, _, p.RowExpression() as tests):
            names = {test.seed.name for test in tests.exists_tests if test.seed}
        case _:
            return p.inputs(plan)

    def marked(node: p.Plan) -> p.Plan:
        if isinstance(node, p.Seed) and node.name in names:
            return replace(node, bound=tuple(filter(p.columns(giver).get, node.columns)))
        return p.with_inputs(node, marked)

    return (giver, *map(marked, p.inputs(plan)[1:])) if names else p.inputs(plan)


def _required_atoms(plan: p.Plan) -> Iterator[Atom]:
    """Atoms that every row of the plan matches."""
    if isinstance(plan, p.Match):
        yield plan.atom
    elif isinstance(plan, p.Join | p.LateralJoin):
        yield from (atom for inner in p.inputs(plan) for atom in _required_atoms(inner))
    elif isinstance(plan, p.Filter | p.Extend | p.Optional | p.Minus):
        yield from _required_atoms(p.inputs(plan)[0])


def _is_monotone(node: p.Plan) -> bool:
    """Whether fewer facts give the node no other rows. If they did, a part could find conflicts that there are not."""
    if isinstance(node, p.Filter | p.Extend) and len(p.inputs(node)) > 1:
        return isinstance(node, p.Filter) and bare_exists(node.condition) is True
    return not isinstance(node, p.Optional | p.Minus | p.Group | p.Arrange | p.During)
