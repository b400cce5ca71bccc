"""Sensors and its `historically` query, in the languages of MeTeoR and clingo. Each gets only the facts it reads."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.workloads.files import cached, triples
from benchmarks.workloads.sensors import Sensors

METEOR_RULES = ["Warm(X):-Hot(X)", "Warm(X):-Mild(X)", "Answer(X):-Boxminus[0,3]Warm(X)"]

# The stable models are the repairs, so the cautious consequences are the AR answers.
CLINGO_RULES = """
#defined fact/3.
warm_class(hot; mild).
disjoint(hot, mild; hot, cold; mild, cold).
disjoint(D, C) :- disjoint(C, D).

kept(C, S, T) :- fact(C, S, T), not dropped(C, S, T).
dropped(C, S, T) :- fact(C, S, T), disjoint(C, D), kept(D, S, T).

warm(S, T) :- kept(C, S, T), warm_class(C).
thermometer(S) :- warm(S, _).
barometer(S) :- kept(barometer, S, _).
dropped(C, S, T) :- fact(C, S, T), warm_class(C), barometer(S).
dropped(barometer, S, T) :- fact(barometer, S, T), thermometer(S).

answer(S, T) :- warm(S, T), warm(S, U) : U = T-3..T-1, U >= 0.
#show answer/2.
"""


def meteor_facts(workload: Sensors) -> Path:
    """MeTeoR's time is dense, so point t is [t, t+1]. The first reaches back, as our windows stop there."""
    times = np.arange(workload.points)
    starts, classes = np.where(times == 0, -3, times), workload.cells.classes

    def content() -> str:
        parts = [triples(classes[name], name + "(s{})@[{},{}]", starts, times + 1) for name in ("Hot", "Mild")]
        return pl.concat(parts)["triple"].str.strip_suffix(" .").str.join("\n").item()

    return cached("sensors.meteor", workload, content)


def clingo_facts(workload: Sensors) -> Path:
    def content() -> str:
        times, classes = np.arange(workload.points), workload.cells.classes
        names = ("Hot", "Mild", "Cold", "Barometer")
        parts = [triples(classes[name], f"fact({name.lower()},s{{}},{{}})", times) for name in names]
        return pl.concat(parts)["triple"].str.join("\n").item()

    return cached("sensors.lp", workload, content)
