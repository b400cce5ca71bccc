"""What RULE and NEVER cost."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.groups.common import first_query, our_worker, wide
from benchmarks.rows import Row, at_least, at_most
from benchmarks.samples import Answers, Measurement, measure
from benchmarks.settings import Settings, require_module
from benchmarks.sides import meteor, product
from benchmarks.workers import run_alone
from benchmarks.workloads import sensor_rules
from benchmarks.workloads import stated_rules as stated
from benchmarks.workloads.sensors import Sensors
from benchmarks.workloads.stated_rules import COOKED, COOKED_BODY, NO_JUMP, PREFIX, Temperatures

_TIMES_AS_FAST = 50  # as MeTeoR


class _Side(NamedTuple):
    files: list[Path]
    query: str
    expected: Answers
    semantics: str = "classical"


def rules(settings: Settings) -> Iterator[Row]:
    """Rules: a name against its body, growth, `ar` under a NEVER, and a recursive program against MeTeoR."""
    size = settings.scaled(10_000)
    clean, spiked = Temperatures(size), Temperatures(size, contested=0.02)
    ever, now = PREFIX + "SELECT ?s ?t {{ AT ?t {{ {} }} }}", PREFIX + "SELECT ?s {{ {} }}"
    for when, query in (("at all points", ever), ("at the last point", now)):
        expected = clean.cooked(at_last=query == now)
        named = _Side(clean.files(COOKED), query.format("?s a :Cooked"), expected)
        written_out = _Side(clean.files(), query.format(COOKED_BODY), expected)
        yield _compare(settings, f"a derived name / its body in the query, {when}", named, written_out, 1.3)

    tenth = max(4, size // 10)
    for label, large, small in (
        ("ten times the sensors", Sensors(10 * tenth, 100), Sensors(tenth, 100)),
        ("ten times the points", Sensors(100, 10 * tenth), Sensors(100, tenth)),
    ):
        yield _compare(settings, f"a recursive program, {label}", _recursive(large), _recursive(small), 12)

    query = ever.format("?s a :Cooked")
    judged = _Side(spiked.files(COOKED + NO_JUMP), query, spiked.cooked(), "ar")
    classical = _Side(clean.files(COOKED + NO_JUMP), query, clean.cooked())
    yield _compare(settings, "`ar` under a NEVER, 2% contested / `classical` on clean data", judged, classical, 4)
    yield _against_meteor(settings)


def _recursive(workload: Sensors) -> _Side:
    return _Side([*workload.files(), stated.rule_file(stated.RECURSIVE)], stated.SUSPECT, stated.suspects(workload))


def _compare(settings: Settings, label: str, first: _Side, second: _Side, limit: float) -> Row:
    with our_worker(settings, first.files) as one, our_worker(settings, second.files) as other:
        runs = (
            partial(worker.run, product.first_query, side.query, side.semantics)
            for worker, side in ((one, first), (other, second))
        )
        measured, against = measure(settings.repeat, *runs)
    return Row(
        label, measured, against, at_most(limit), measured.gives(first.expected) and against.gives(second.expected)
    )


def _meteor(workload: Sensors, cap: float) -> Measurement:
    program = sensor_rules.meteor_facts(workload), stated.METEOR_RULES
    return measure(1, partial(run_alone, meteor.reason_to_fixpoint, *program, cap=cap))[0]


def _against_meteor(settings: Settings) -> Row:
    require_module("meteor_reasoner")
    workload = wide(settings)
    side = _recursive(workload)
    with our_worker(settings, side.files) as worker:
        ours = first_query(settings, worker, side.query)
    cap = max(10, 1.2 * _TIMES_AS_FAST * ours.seconds)
    theirs = _meteor(workload, cap)
    agrees = ours.gives(side.expected) and theirs.gives(side.expected)
    if theirs.is_capped:  # then its answers are checked on a few sensors
        trial = _meteor(small := Sensors(20, 100), cap)
        agrees = agrees and not trial.is_capped and trial.gives(stated.suspects(small))
    return Row(
        "MeTeoR's reasoning / our first query, a recursive program", theirs, ours, at_least(_TIMES_AS_FAST), agrees
    )
