"""MeTeoR, a reasoner for DatalogMTL. Never import `meteor_reasoner.version`: it contacts the package index."""

import contextlib
import io
from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.answers import summarise
from benchmarks.samples import Answers, Sample, timed


def reason(facts: Path, rules: list[str]) -> Sample:
    """Times merging intervals and applying the rules, but not reading the facts."""
    from meteor_reasoner.materialization.coalesce import coalescing_d
    from meteor_reasoner.materialization.materialize import materialize
    from meteor_reasoner.utils.loader import load_dataset, load_program

    data = load_dataset(str(facts))
    *hierarchy, question = load_program(rules)

    def work() -> Any:
        coalescing_d(data)
        # One round for each stratum spares it the rounds that would only confirm the fixpoint.
        with contextlib.redirect_stdout(io.StringIO()):
            materialize(data, hierarchy, mode="naive", K=1)
            materialize(data, [question], mode="naive", K=1)
        return data["Answer"]

    return timed(work, _summarise)


def reason_to_fixpoint(facts: Path, rules: list[str]) -> Sample:
    """As `reason`, where the last rule is recursive. Only that one is repeated, semi-naively."""
    from meteor_reasoner.materialization.coalesce import coalescing_d
    from meteor_reasoner.materialization.materialize import materialize
    from meteor_reasoner.utils.loader import load_dataset, load_program

    data, program = load_dataset(str(facts)), load_program(rules)

    def work() -> Any:
        coalescing_d(data)
        with contextlib.redirect_stdout(io.StringIO()):
            for rule in program[:-1]:
                materialize(data, [rule], mode="naive", K=1)
            materialize(data, program[-1:], mode="seminaive", K=100_000)
        return data["Answer"]

    return timed(work, _summarise)


def _summarise(found: Any) -> Answers:
    rows = [
        (sensor.name, point)
        for (sensor,), intervals in found.items()
        for interval in intervals
        for point in range(int(interval.left_value), int(interval.right_value))
    ]
    return summarise(pl.DataFrame(rows, schema=["sensor", "time"], orient="row"))
