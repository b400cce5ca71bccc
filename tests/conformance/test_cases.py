"""The shared conformance cases, judged by their own runner."""

import json
import runpy

import pytest

from tests.shared import SHARED, needs_shared

# Each missing feature, with the ids of the cases that wait for it. An entry that ends in "-" is a prefix of ids.
WAITING = {
    "temporal rules": "rules-",
    "the range semantics for aggregates": "range-",
}

CASES = [
    json.loads(line)
    for path in sorted((SHARED / "cases").rglob("*.jsonl"))
    for line in path.read_text(encoding="utf-8").splitlines()
]

pytestmark = needs_shared


def matches(entry, case):
    return case["id"].startswith(entry) if entry.endswith("-") else case["id"] == entry


@pytest.fixture(scope="module")
def fault():
    return runpy.run_path(str(SHARED / "cases" / "run.py"))["fault"]


def test_every_waiting_entry_matches_a_case():
    entries = " ".join(WAITING.values()).split()
    assert [entry for entry in entries if not any(matches(entry, case) for case in CASES)] == []


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_case(case, fault, tmp_path):
    for feature, entries in WAITING.items():
        if any(matches(entry, case) for entry in entries.split()):
            pytest.skip(f"not built yet: {feature}")
    problem = fault(case, tmp_path / "case.trig")
    assert problem is None, f"{problem}\n{case.get('trig', case.get('files'))}\n{case.get('query', '')}"
