"""The shared conformance cases, judged by their own runner."""

import json
import runpy

import pytest

from tests.shared import SHARED, needs_shared

PREFIXES = (
    "ql-",
    "repairs-",
    "metric-",
    "time-",
    "clash-",
    "bourgaux-",
    "real-",
    "el-",
    "sparql-",
    "closed-",
    "priority-",
    "open-",
    "ltl-",
    "temporal-dl-lite",
    "sat-",
)

pytestmark = needs_shared


def cases():
    for path in sorted((SHARED / "cases").glob("*.jsonl")):
        for case in map(json.loads, path.read_text(encoding="utf-8").splitlines()):
            if case["id"].startswith(PREFIXES):
                yield pytest.param(case, id=case["id"])


CASES = list(cases())


@pytest.fixture(scope="module")
def fault():
    return runpy.run_path(str(SHARED / "cases" / "run.py"))["fault"]


def test_every_prefix_selects_cases():
    assert [prefix for prefix in PREFIXES if not any(case.id.startswith(prefix) for case in CASES)] == []


@pytest.mark.parametrize("case", CASES)
def test_case(case, fault, tmp_path):
    problem = fault(case, tmp_path / "case.trig")
    assert problem is None, f"{problem}\n{case.get('trig', case.get('files'))}\n{case.get('query', '')}"
