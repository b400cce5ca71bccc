"""clingo, which finds what holds in every repair as the cautious consequences of an answer set program."""

from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.answers import summarise
from benchmarks.samples import Answers, Sample, timed


def read_program(facts: Path, rules: str) -> Any:
    import clingo

    control = clingo.Control(["--enum-mode=cautious", "--models=0"])
    control.load(str(facts))
    control.add(rules)
    return control


def solve(control: Any) -> Sample:
    """Times grounding and solving. A program can be grounded only once."""
    found: list[Any] = []

    def work() -> list[Any]:
        control.ground()
        control.solve(on_last=lambda model: found.append(model.symbols(shown=True)))
        return found[0]

    return timed(work, _summarise)


def _summarise(atoms: list[Any]) -> Answers:
    rows = [[str(argument) for argument in atom.arguments] for atom in atoms]
    return summarise(pl.DataFrame(rows, schema=["sensor", "time"], orient="row"))
