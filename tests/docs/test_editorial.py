"""The answers of the editorial example."""

import pytest

import owltemporal
from tests.docs.pages import ROOT, abridged

EDITORIAL = ROOT / "examples" / "editorial"
ANSWERS = {
    "bound-for-print": ["budget", "harbour"],
    "columns-due": ["gardening 2025-03-03", "gardening 2025-03-06", "gardening 2025-03-09"],
    "last-round": ["budget 2025-03-05 2025-03-07", "harbour 2025-03-04 2025-03-06"],
    "never-in-print": ["rumour"],
    "sent-back": ["budget 2025-03-04", "budget 2025-03-05", "harbour 2025-03-04"],
    "undecided": ["schools 2025-03-05"],
}


@pytest.fixture(scope="module")
def newsroom():
    return owltemporal.load(EDITORIAL, strict=True)


@pytest.mark.parametrize("path", sorted(EDITORIAL.glob("queries/*.rq")), ids=lambda path: path.stem)
def test_answers(path, newsroom):
    result = newsroom.query(path.read_text(encoding="utf-8"))
    assert sorted(" ".join(map(abridged, row)) for row in result) == ANSWERS[path.stem]
    assert result.notices == ()
