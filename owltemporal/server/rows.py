"""A row as a client spells it: a JSON object, with values as in SPARQL's JSON results."""

import json

from pyoxigraph import QueryResultsFormat, QuerySolutions, parse_query_results

from owltemporal.errors import InputError


def read_row(text: str) -> dict[str, object]:
    """A value may also be null for unbound, a number, a Boolean, or a string, which can spell a name."""
    try:
        row = json.loads(text)
        if not isinstance(row, dict) or any(isinstance(value, list) for value in row.values()):
            raise ValueError("it is not an object of terms")
        return {name: _term(value) if isinstance(value, dict) else value for name, value in row.items()}
    except (ValueError, SyntaxError, RecursionError) as error:
        raise InputError(
            f'Cannot read the row: {error}. Give a binding of a JSON result, or names as in {{"server": ":web1"}}.'
        ) from error


def _term(value: object) -> object:
    document = json.dumps({"head": {"vars": ["term"]}, "results": {"bindings": [{"term": value}]}})
    solutions = parse_query_results(document, QueryResultsFormat.JSON)
    assert isinstance(solutions, QuerySolutions)
    return next(solutions)["term"]
