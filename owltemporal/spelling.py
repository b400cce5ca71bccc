"""Terms as text. Tables hold them as Oxigraph's TSV results spell them: N-Triples with bare numbers."""

from collections.abc import Sequence
from typing import Any

from pyoxigraph import QueryResultsFormat, QuerySolutions, parse_query_results


def parse_terms(texts: Sequence[str | None]) -> list[Any]:
    """The pyoxigraph term for each text, and None for None."""
    table = "?v\n" + "".join(f"{text or ''}\n" for text in texts)
    solutions = parse_query_results(table, QueryResultsFormat.TSV)
    assert isinstance(solutions, QuerySolutions)
    return [solution[0] for solution in solutions]
