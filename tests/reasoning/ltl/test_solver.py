"""The LTL solver: its searches against each other and the automaton of types, and its models against their formulas."""

import random
from functools import reduce
from operator import and_

import pytest

from benchmarks.workloads.lasso_words import Word
from owltemporal.core.deadline import time_limit
from owltemporal.core.timeline import FOREVER
from owltemporal.errors import LimitError
from owltemporal.reasoning.ltl import formulas as f
from owltemporal.reasoning.ltl import solver
from owltemporal.reasoning.ltl.automaton import BACKWARDS, FORWARDS, Automaton, BddManager, BudgetError, Letter, Theory
from owltemporal.reasoning.ltl.bdd_search import bdd_search
from owltemporal.reasoning.ltl.circuit import Circuit
from owltemporal.reasoning.ltl.runs import Lasso
from owltemporal.reasoning.ltl.sat_search import bounded_search, frame_search
from owltemporal.reasoning.ltl.simplification import Problem, independent_parts, inline_definitions
from owltemporal.reasoning.ltl.solver import Solver, find_model, unsatisfiable_core
from owltemporal.reasoning.ltl.tableau import Tableau

NAMES = "abcd"
A, B, C, D = map(f.Prop, NAMES)


def random_formula(rng, size):
    if size == 0:
        found = f.TRUE if rng.random() < 0.05 else f.Prop(rng.choice(NAMES))
    elif (kind := rng.randrange(6)) < 2:
        found = (f.Shift, f.sometime)[kind](rng.choice([1, -1]), random_formula(rng, size - 1))
    else:
        left = rng.randrange(size)
        operands = random_formula(rng, left), random_formula(rng, size - 1 - left)
        found = f.Until(rng.choice([1, -1]), *operands) if kind == 2 else f.All(operands)
    return f.negate(found) if rng.random() < 0.5 else found


def random_question(rng):
    axioms = []
    for _ in range(rng.randrange(5)):
        name, meaning = f.Prop(rng.choice(NAMES)), random_formula(rng, rng.randrange(4))
        both = [f.implies([name], meaning), f.implies([meaning], name)]
        axioms += rng.choice([both, both[:1], both[1:], [f.implies([random_formula(rng, 1)], meaning)]])
    rigid = frozenset(name for name in NAMES if rng.random() < 0.1)
    goal = f.All(tuple(random_formula(rng, rng.randrange(5)) for _ in range(rng.randint(1, 3))))
    return Theory(tuple(axioms), rigid, rng.random() < 0.5), goal


def certain_by_automaton(bdds, theory, goal, always=f.TRUE):
    """The names that hold wherever the goal does; None if it never can."""
    automaton = Automaton(bdds, theory, [goal, always], [*map(f.Prop, NAMES), f.FALSE])
    now, other = automaton.letter(Letter(3)), automaton.letter(Letter(2))
    future = automaton.step(automaton.endless(other, BACKWARDS), now, BACKWARDS)
    if theory.has_start:
        before = Lasso(automaton, automaton.first(other), other, FORWARDS, FOREVER)
        later = (automaton.step(before[n], now, FORWARDS) for n in range(before.lead + before.period))
        pasts = [automaton.first(now), *later]
    else:
        pasts = [automaton.step(automaton.endless(other, FORWARDS), now, FORWARDS)]
    verdicts = [automaton.verdict(past, future) for past in pasts]
    bits = reduce(and_, (automaton.verdicts[verdict].certain for verdict in verdicts))
    return None if bits >> len(NAMES) else [name for place, name in enumerate(NAMES) if bits >> place & 1]


def assert_is_model(model, theory, goal):
    before = [*model.past.lead, *model.past.loop][::-1]
    points = [*before, model.present, *model.future.lead, *model.future.loop]
    word = Word(points, len(model.past.loop), len(model.future.loop))
    assert theory.has_start == (not model.past.loop)
    assert word.holds(goal, len(before))
    assert all(map(word.holds_throughout, theory.axioms))
    assert all(len({name in point for point in points}) == 1 for name in theory.rigid)


@pytest.mark.parametrize("seed", range(9))
def test_each_search_agrees_with_the_automaton_and_finds_real_models(seed, monkeypatch):
    rng, bdds, verdicts = random.Random(seed), BddManager(), set()
    for _ in range(25):
        theory, goal = random_question(rng)
        expected = certain_by_automaton(bdds, theory, goal) is not None
        verdicts.add(expected)
        for method in [frame_search, bdd_search, bounded_search] if expected else [frame_search, bdd_search]:
            monkeypatch.setattr(solver, "_MOST_READABLE", {method: 0})
            model = find_model(theory, goal, NAMES)
            assert (model is not None) == expected, (method, theory, goal)
            if model:
                assert_is_model(model, theory, goal)
    assert verdicts == {True, False}


@pytest.mark.parametrize("seed", range(9))
def test_what_is_certain_does_not_depend_on_earlier_questions(seed):
    rng, bdds = random.Random(seed), BddManager()
    for _ in range(15):
        theory, goal = random_question(rng)
        theory = theory._replace(axioms=(*theory.axioms, f.implies([f.Prop("goal")], goal)))
        asked = Solver(theory)
        for _ in range(4):
            now, always = rng.sample([*NAMES, "goal"], rng.randrange(3)), rng.sample(NAMES, rng.random() < 0.2)
            expected = certain_by_automaton(bdds, theory, *(f.all_of(map(f.Prop, names)) for names in (now, always)))
            assert asked.certain(now, always, NAMES) == expected, (theory, now, always)


@pytest.mark.parametrize("seed", range(6))
def test_many_names_are_decided_at_once_as_each_is_alone(seed, monkeypatch):
    monkeypatch.setattr(solver, "_MANY_NAMES", 0)
    rng, bdds, verdicts = random.Random(seed), BddManager(), set()
    for _ in range(10):
        theory, _ = random_question(rng)
        meanings = {name: random_formula(rng, rng.randrange(5)) for name in "vwxyz"}
        pairs = [(f.Prop(name), meaning) for name, meaning in meanings.items()]
        definitions = (f.implies([one], other) for pair in pairs for one, other in (pair, pair[::-1]))
        asked = Solver(theory._replace(axioms=(*theory.axioms, *definitions)))
        now, always = rng.sample(NAMES, rng.random() < 0.3), rng.sample(NAMES, rng.random() < 0.2)
        goals = {name: f.all_of([meaning, *map(f.Prop, now)]) for name, meaning in meanings.items()}
        lasting = f.all_of(map(f.Prop, always))
        expected = [name for name in goals if certain_by_automaton(bdds, theory, goals[name], lasting) is not None]
        assert asked.fork().satisfiable_among(meanings, now, always) == expected, (theory, meanings, now, always)
        verdicts |= {name in expected for name in meanings}
    assert verdicts == {True, False}


@pytest.mark.parametrize("seed", range(3))
def test_a_core_rules_out_the_goal_by_itself(seed):
    rng, bdds, dropped = random.Random(seed), BddManager(), 0
    for _ in range(40):
        theory, goal = random_question(rng)
        if certain_by_automaton(bdds, theory, goal) is None:
            core = tuple(theory.axioms[place] for place in unsatisfiable_core(theory, goal, 10**6))
            assert certain_by_automaton(bdds, theory._replace(axioms=core), goal) is None
            dropped += len(theory.axioms) - len(core)
    assert dropped


def test_names_for_subformulas_leave_the_nested_formula_and_no_axiom():
    circuit = Circuit(has_start=False)
    both, later, helper, either = map(f.Prop, ["both", "later", "helper", "either"])
    axioms = [
        *(f.implies([A, B], helper), f.implies([helper], both), f.implies([both], A), f.implies([both], B)),
        *(f.implies([later], f.sometime(1, both)), f.implies([f.sometime(1, both)], later)),
        *(f.implies([either], f.any_of([later, C])), f.implies([later], either), f.implies([C], either)),
    ]
    clauses, meanings = inline_definitions(circuit, circuit.clauses(map(circuit.add, axioms)))
    assert clauses == []
    assert meanings[circuit.prop("either")] == circuit.add(f.any_of([f.sometime(1, f.all_of([A, B])), C]))


def test_axioms_that_share_no_name_are_searched_apart():
    circuit = Circuit(has_start=False)
    clauses = circuit.clauses(circuit.add(f.implies([one], f.Shift(1, other))) for one, other in [(A, B), (C, D)])
    parts = independent_parts(circuit, Problem(tuple(clauses), (circuit.prop("a"),)))
    assert sorted((len(part.goals), Tableau(circuit, part).width) for part in parts) == [(0, 1), (1, 1)]


def cycle(length):
    """Axioms by which the name `length` holds exactly once in so many points."""
    own = f.Prop(length)
    gap = [f.shifted(offset, f.negate(own)) for offset in range(1, length)]
    return f.implies([own], f.all_of([*gap, f.shifted(length, own)]))


def test_independent_cycles_are_satisfiable_though_their_model_is_too_long_to_show():
    lengths = [2, 3, 5, 7, 11, 13, 17]
    theory = Theory(tuple(map(cycle, lengths)), frozenset())
    assert Solver(theory).is_satisfiable(lengths)
    with pytest.raises(BudgetError, match="period"):
        find_model(theory, f.all_of(map(f.Prop, lengths)), lengths)


def counter(width):
    bits = list(map(f.Prop, range(width)))
    axioms = []
    for place, bit in enumerate(bits):
        carry = f.all_of(bits[:place])
        flipped = f.any_of([f.all_of([carry, f.negate(bit)]), f.all_of([f.negate(carry), bit])])
        axioms += [f.implies([flipped], f.Shift(1, bit)), f.implies([f.Shift(1, bit)], flipped)]
    return Theory(tuple(axioms), frozenset())


def test_a_search_stops_at_its_budget_and_at_the_time_limit():
    assert len(find_model(counter(4), f.TRUE, range(4)).future.loop) == 16
    with pytest.raises(BudgetError, match="budget"):
        Solver(counter(30), max_work=20_000).is_satisfiable([])
    with pytest.raises(LimitError, match="time limit"), time_limit(0.02):
        Solver(counter(30)).is_satisfiable([])
