"""The semantics `range`, by asking every repair."""

from collections import defaultdict
from fractions import Fraction

from tests.reference.queries import counts, rows_over, runs
from tests.reference.repairing import repairs

FUNCTIONS = {
    "COUNT": len,
    "SUM": sum,
    "MIN": min,
    "MAX": max,
    "AVG": lambda values: Fraction(sum(values), len(values)),
}


def bounds(results, functions):
    """For each key that some result has, the least and the greatest value of each function.

    A result is that of one repair: a dict from each group's key to its values, with None for an unbound one.
    """
    lacking = [0 if function in ("COUNT", "SUM") else None for function in functions]
    found = {}
    for key in {key for result in results for key in result}:
        columns = zip(*(result.get(key, lacking) for result in results), strict=True)
        columns = ([value for value in column if value is not None] for column in columns)
        found[key] = [end(column, default=None) for column in columns for end in (min, max)]
    return found


def ranges(kb, query, keys, weigh):
    """The bounds of all FUNCTIONS over the rows of a query, grouped by `keys`. `weigh` gives the number of a row."""
    results = []
    for repair in repairs(kb):
        groups = defaultdict(list)
        for row in rows_in(kb, repair, query):
            groups[tuple(map(row.get, keys))].append(weigh(row))
        results.append({key: [function(values) for function in FUNCTIONS.values()] for key, values in groups.items()})
    return bounds(results, FUNCTIONS)


def rows_in(kb, repair, query):
    rows = rows_over(kb, repair, query)
    if query.counted:
        return [dict(zip(query.columns, row, strict=True)) for row in counts(rows, query)]
    rows = runs(rows, kb.clock) if query.during else rows
    distinct = {tuple(map(dict(row).get, query.selected)) for row in rows}
    return [dict(zip(query.selected, row, strict=True)) for row in distinct]
