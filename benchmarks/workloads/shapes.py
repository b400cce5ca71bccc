"""Small, ordinary questions whose plain evaluation costs the square of the data, each with its expected rows.

Times are consecutive integers, so the data is loaded with a step of 1.
"""

import random
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import accumulate, pairwise
from typing import NamedTuple

from benchmarks.workloads.files import PREFIXES

MACHINES = 10
WINDOW = 2_000


class Shape(NamedTuple):
    trig: str
    query: str
    rows: list[tuple[object, ...]]
    semantics: str = "classical"


def _snapshots(triples: Iterable[str], axioms: str = "") -> str:
    graphs = (f":g{time} ot:time {time} . :g{time} {{ {body} }}\n" for time, body in enumerate(triples))
    return f"{PREFIXES}{axioms}\n{''.join(graphs)}"


def _readings(size: int) -> tuple[str, list[int]]:
    """The machines report in turn, one at each point."""
    rng = random.Random(1)
    loads = [rng.randrange(1_000) for _ in range(size)]
    return _snapshots(f":m{time % MACHINES} :load {load}" for time, load in enumerate(loads)), loads


def guests_present(size: int) -> Shape:
    rng = random.Random(1)
    stays = [sorted((rng.randrange(size), rng.randrange(size))) for _ in range(size)]
    graphs = (f":g{n} ot:from {a} ; ot:to {b} . :g{n} {{ :guest{n} a :Present }}\n" for n, (a, b) in enumerate(stays))
    arrivals, departures = Counter(a for a, _ in stays), Counter(b + 1 for _, b in stays)
    counts = accumulate(arrivals[time] - departures[time] for time in range(size))
    query = "SELECT ?t (COUNT(?x) AS ?n) { AT ?t { ?x a :Present } } GROUP BY ?t"
    return Shape(PREFIXES + "".join(graphs), query, [(time, n) for time, n in enumerate(counts) if n])


def rolling_sum(size: int) -> Shape:
    trig, loads = _readings(size)
    query = f"""SELECT ?t (SUM(?v) AS ?n) {{
        AT ?t {{ ?m :load ?now ONCE [0, {WINDOW}] AT ?u {{ ?m :load ?v }} }} }} GROUP BY ?m ?t"""
    return Shape(trig, query, [(t, sum(loads[max(t - WINDOW, t % MACHINES) : t + 1 : MACHINES])) for t in range(size)])


def all_time_low(size: int) -> Shape:
    trig, loads = _readings(size)
    lowest, rows = [1_000] * MACHINES, []
    for time, load in enumerate(loads):
        if load < lowest[time % MACHINES]:
            lowest[time % MACHINES] = load
            rows.append((time,))
    query = """SELECT ?t {
        AT ?t { ?m :load ?now FILTER NOT EXISTS { ONCE [1, *] { ?m :load ?then FILTER(?then <= ?now) } } } }"""
    return Shape(trig, query, rows)


def sudden_drop(size: int) -> Shape:
    trig, loads = _readings(size)
    highest = (max(loads[max(t - WINDOW, t % MACHINES) : t + 1 : MACHINES]) for t in range(size))
    query = f"""SELECT DISTINCT ?t {{
        AT ?t {{ ?m :load ?now ONCE [0, {WINDOW}] {{ ?m :load ?then FILTER(?then - ?now > 950) }} }} }}"""
    return Shape(trig, query, [(time,) for time, high in enumerate(highest) if high - loads[time] > 950])


def repeated_load(size: int) -> Shape:
    """The loads are nearly all different, so a join on their values has few rows."""
    rng = random.Random(1)
    loads = [rng.randrange(10 * size) for _ in range(size)]
    firsts = {load: time for time, load in reversed(list(enumerate(loads)))}
    query = "SELECT DISTINCT ?t { AT ?t { :m :load ?now ONCE [1, *] { :m :load ?then FILTER(?then = ?now) } } }"
    rows = [(time,) for time, load in enumerate(loads) if firsts[load] < time]
    return Shape(_snapshots(f":m :load {load}" for load in loads), query, list(rows))


def latest_reading(size: int) -> Shape:
    trig, _ = _readings(size)
    query = "SELECT ?a { AT ?a { ?m :load [] } FILTER NOT EXISTS { AT ?b { ?m :load [] } FILTER(?b > ?a) } }"
    return Shape(trig, query, [(time,) for time in range(max(size - MACHINES, 0), size)])


def length_of_stay(size: int) -> Shape:
    graphs = (f":g{n} ot:from {n} ; ot:to {size} . :g{n} {{ :guest{n} a :Present }}\n" for n in range(size))
    query = "SELECT (COUNT(?t) AS ?n) { AT ?t { ?x a :Present } } GROUP BY ?x"
    return Shape(PREFIXES + "".join(graphs), query, [(size - n + 1,) for n in range(size)])


def next_repair(size: int) -> Shape:
    rng = random.Random(1)
    events = [rng.choice(["Broken", "Repaired"]) for _ in range(size)]
    repairs = [time for time, event in enumerate(events) if event == "Repaired"]
    breaks = [time for time, event in enumerate(events) if event == "Broken"]
    rows = [(time, repairs[bisect_right(repairs, time)]) for time in breaks[: bisect_left(breaks, repairs[-1])]]
    query = """SELECT ?a (MIN(?b) AS ?next) {
        AT ?a { :m a :Broken } AT ?b { :m a :Repaired } FILTER(?a < ?b) } GROUP BY ?a"""
    return Shape(_snapshots(f":m a :{event}" for event in events), query, list(rows))


def next_reading(size: int) -> Shape:
    query = """SELECT ?a ?b { AT ?a { ?m :load [] } AT ?b { ?m :load [] } FILTER(?a < ?b)
        FILTER NOT EXISTS { AT ?c { ?m :load [] } FILTER(?a < ?c && ?c < ?b) } }"""
    return Shape(_readings(size)[0], query, [(time, time + MACHINES) for time in range(size - MACHINES)])


def rank_by_counting(size: int) -> Shape:
    trig, loads = _readings(size)
    ordered = sorted(loads)
    query = """SELECT ?a (COUNT(*) AS ?n) {
        AT ?a { [] :load ?v } AT ?b { [] :load ?w } FILTER(?w <= ?v) } GROUP BY ?a"""
    return Shape(trig, query, [(time, bisect_right(ordered, load)) for time, load in enumerate(loads)])


def running_total(size: int) -> Shape:
    """The order of the payments is a value in the data, and no time of a graph."""
    payments = (f":p{n} :number {n} ; :amount {n % 7} ." for n in range(size))
    query = """SELECT ?a (SUM(?v) AS ?n) {
        ?x :number ?a . ?y :number ?b ; :amount ?v FILTER(?b <= ?a) } GROUP BY ?a"""
    return Shape(_snapshots([" ".join(payments)]), query, list(enumerate(accumulate(n % 7 for n in range(size)))))


def relative_rise(size: int) -> Shape:
    trig, loads = _readings(size)
    query = """SELECT DISTINCT ?t {
        AT ?t { ?m :load ?now ONCE { ?m :load ?then FILTER(?then > 0 && (?now - ?then) / ?then > 20) } } }"""
    lowest, rows = [1_000] * MACHINES, []
    for time, load in enumerate(loads):
        lowest[time % MACHINES] = min(lowest[time % MACHINES], load or 1_000)
        if load > 21 * lowest[time % MACHINES]:
            rows.append((time,))
    return Shape(trig, query, list(rows))


def never_as_low(size: int) -> Shape:
    """The question of `all_time_low`, with the negation inside the operator."""
    query = """SELECT ?t {
        AT ?t { ?m :load ?now HISTORICALLY [1, *] { FILTER NOT EXISTS { ?m :load ?then FILTER(?then <= ?now) } } } }"""
    return all_time_low(size)._replace(query=query)


def _pipes(size: int) -> tuple[str, list[str]]:
    """One chain, whose first pipe leaks. The names are in its order."""
    pipes = [f"pipe{n:06}" for n in range(max(size // 10, 5) + 1)]
    links = (f":{pipe} :feeds :{following} ." for pipe, following in pairwise(pipes))
    return _snapshots([f":{pipes[0]} a :Leaking"], "\n".join([":feeds a owl:TransitiveProperty .", *links])), pipes


def downstream(size: int) -> Shape:
    trig, pipes = _pipes(size)
    return Shape(trig, "SELECT ?y { ?x a :Leaking ; :feeds ?y }", [(pipe,) for pipe in pipes[1:]])


def one_end_of_paths(size: int) -> Shape:
    trig, pipes = _pipes(size)
    return Shape(trig, "SELECT DISTINCT ?x { ?x :feeds ?y }", [(pipe,) for pipe in pipes[:-1]])


def first_paths(size: int) -> Shape:
    trig, pipes = _pipes(size)
    return Shape(trig, "SELECT ?x ?y { ?x :feeds ?y } LIMIT 5", [(pipes[0], pipe) for pipe in pipes[1:6]])


def long_dispute(size: int) -> Shape:
    """Two meters disagree at every point but the first, and both always read above 1."""
    readings = (":m :load 9" if time == 0 else ":m :load 2, 3" for time in range(size))
    query = "SELECT ?t { AT ?t { { :m :load ?v FILTER(?v > 1) } SINCE { :m :load 9 } } }"
    trig = _snapshots(readings, ":load a owl:FunctionalProperty .")
    return Shape(trig, query, [(time,) for time in range(size)], "ar")


def crowded_dispute(size: int) -> Shape:
    """Each machine has many reported loads at once. Only those of the first machine include 0."""
    reports = (f":m{n % MACHINES} :load {n} ." for n in range(size))
    trig = _snapshots([" ".join(reports)], ":load a owl:FunctionalProperty .")
    return Shape(trig, "SELECT ?m { ?m :load ?v FILTER(?v > 0) }", [(f"m{n}",) for n in range(1, MACHINES)], "ar")


def disputed_rolling_count(size: int) -> Shape:
    """Every tenth point has two readings, which no repair counts together."""
    readings = (":m :load 2, 3" if time % 10 == 0 else ":m :load 1" for time in range(size))
    query = f"""SELECT ?t (COUNT(*) AS ?n) {{
        AT ?t {{ :m :load ?now ONCE [0, {WINDOW}] AT ?u {{ :m :load ?v }} }} }} GROUP BY ?t"""
    counts = [2 if time % 10 == 0 else 1 for time in range(size)]
    before = [0, *accumulate(counts)]
    rows = [(t, count * (before[t] - before[max(t - WINDOW, 0)] + 1)) for t, count in enumerate(counts)]
    return Shape(_snapshots(readings, ":load a owl:FunctionalProperty ."), query, list(rows), "brave")


def first_rows(size: int) -> Shape:
    trig = _snapshots([""] * size, "\n".join(f":m{n:06} a :Machine ." for n in range(max(size // 10, 5))))
    return Shape(trig, "SELECT ?t ?m { AT ?t { ?m a :Machine } } LIMIT 5", [(0, f"m{n:06}") for n in range(5)])


SHAPES: tuple[Callable[[int], Shape], ...] = (
    guests_present,
    rolling_sum,
    all_time_low,
    sudden_drop,
    repeated_load,
    latest_reading,
    length_of_stay,
    next_repair,
    next_reading,
    rank_by_counting,
    running_total,
    relative_rise,
    never_as_low,
    downstream,
    one_end_of_paths,
    first_paths,
    long_dispute,
    crowded_dispute,
    disputed_rolling_count,
    first_rows,
)
