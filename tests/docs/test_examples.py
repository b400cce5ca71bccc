"""The answers of the example queries."""

import pytest

import owltemporal
from tests.docs.pages import EXAMPLE, abridged

ANSWERS = {
    "overheating-since-alarm": ["db1 sure", "web1 likely", "web2 possible"],
    "hot-racks": ["rack1 db1 sure", "rack1 web1 sure", "rack2 cache1 possible", "rack2 web2 sure"],
    "hot-spells": [
        "cache1 09:10 09:10 sure",
        "db1 09:10 09:20 sure",
        "web1 09:10 09:20 likely",
        "web2 09:15 09:20 possible",
    ],
    "processes-at-risk": ["checkout web2 possible", "postgres db1 sure"],
    "readings-above-84": ["db1 sure", "web1 likely"],
}


@pytest.fixture(scope="module")
def datacentre():
    return owltemporal.load(EXAMPLE, strict=True)


@pytest.mark.parametrize("path", sorted(EXAMPLE.glob("queries/*.rq")), ids=lambda path: path.stem)
def test_answers(path, datacentre):
    result = datacentre.query(path.read_text(encoding="utf-8"), semantics="all")
    assert sorted(" ".join(map(abridged, row)) for row in result) == ANSWERS[path.stem]
    assert result.notices == ()


def test_the_monitors_disagree_three_times(datacentre):
    about = [abridged(conflict.individual) for conflict in datacentre.check().conflicts]
    assert sorted(about) == ["cache1", "web1", "web2"]
