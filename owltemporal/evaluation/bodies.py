"""The matches of atoms, and of the bodies of rules, against interval tables."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import polars as pl

from owltemporal.evaluation.axis import is_among
from owltemporal.evaluation.conditions import Circuit
from owltemporal.evaluation.facts import FEW
from owltemporal.evaluation.intervals import Table, empty, keys_of, merge, rows_where, unbound_row, with_columns
from owltemporal.evaluation.joins import join
from owltemporal.evaluation.terms import CODE, Term, Terms
from owltemporal.ontology.rules import THING, Argument, Atom, Predicate, passes, variables_of

# For some columns, the only terms that are of interest. Rows with other terms may be left out, or be wrong.
Hints = Mapping[str, pl.Series]
Lookup = Callable[[Predicate, Hints], Table]


def place_columns(arity: int) -> list[str]:
    """The columns of a predicate's table."""
    return [str(place) for place in range(arity)]


def hints_from(table: Table, columns: Sequence[str] | None = None) -> dict[str, pl.Series]:
    """The columns in which the table has only a few terms, which is all that a join with it can use."""
    found = {}
    for name in keys_of(table):
        column = table[name]
        if (columns is not None and name not in columns) or column.has_nulls():
            continue
        if column.head(64 * FEW).n_unique() <= FEW and len(distinct := column.unique()) <= FEW:
            found[name] = distinct
    return found


def restrict(rows: pl.DataFrame, hints: Hints) -> pl.DataFrame:
    for name, codes in hints.items():
        rows = rows_where(rows, is_among(rows[name], codes))
    return rows


def hints_by_place(arguments: Sequence[Argument], hints: Hints, terms: Terms) -> dict[str, pl.Series]:
    return {
        str(place): hints[argument] if isinstance(argument, str) else pl.Series([terms.code(argument)], dtype=CODE)
        for place, argument in enumerate(arguments)
        if not isinstance(argument, str) or argument in hints
    }


def bind(table: Table, arguments: Sequence[Argument], terms: Terms) -> Table:
    """A predicate's table as the matches of an atom: a column for each variable."""
    names: dict[str, str] = {}
    for place, argument in enumerate(arguments):
        if not isinstance(argument, str):
            table = rows_where(table, table[str(place)].to_numpy() == terms.code(argument))
        elif names.setdefault(argument, str(place)) != str(place):
            table = table.filter(pl.col(str(place)) == pl.col(names[argument]))
    return with_columns(table, names.values()).rename({place: name for name, place in names.items()})


def instantiate(matches: Table, head: Atom, terms: Terms) -> Table:
    """The reverse of `bind`."""
    values = (pl.col(a) if isinstance(a, str) else pl.lit(terms.code(a), CODE) for a in head.arguments)
    places = place_columns(len(head.arguments))
    return with_columns(matches.with_columns(**dict(zip(places, values, strict=True))), places)


def where(table: Table, column: str, terms: Terms, holds: Callable[[Term], bool]) -> Table:
    distinct = table[column].unique()
    kept = distinct.filter(pl.Series([holds(term) for term in terms.terms(distinct)], dtype=pl.Boolean))
    return restrict(table, {column: kept})


def match_body(
    body: Sequence[tuple[Atom, Lookup]], wanted: Sequence[str], hints: Hints, terms: Terms, circuit: Circuit
) -> Table:
    """The values of the `wanted` variables for which all atoms hold together. The first atom is tried first."""
    tests = [atom for atom, _ in body if atom.predicate.is_test]
    waiting = [(atom, lookup) for atom, lookup in body if not atom.predicate.is_test]
    if not all(passes(test.predicate, term) for test in tests for term in test.constants):
        return empty(wanted)
    matches: Table | None = None
    while waiting:
        bound = [] if matches is None else keys_of(matches)
        atom, lookup = waiting.pop(min(range(len(waiting)), key=lambda n: _cost(waiting[n][0], bound, hints)))
        known = {**hints, **({} if matches is None else hints_from(matches, atom.variables))}
        found = bind(lookup(atom.predicate, hints_by_place(atom.arguments, known, terms)), atom.arguments, terms)
        for test in [test for test in tests if test.variables and test.variables[0] in found.columns]:
            found = where(found, test.variables[0], terms, partial(passes, test.predicate))
            tests.remove(test)
        matches = found if matches is None else join(matches, found, circuit)
        if matches.is_empty():
            return empty(wanted)
        needed = {*wanted, *variables_of(atom for atom, _ in waiting)}
        if waiting and not needed.issuperset(keys_of(matches)):
            matches = merge(with_columns(matches, [name for name in keys_of(matches) if name in needed]))
    return with_columns(unbound_row([]) if matches is None else matches, wanted)


def _cost(atom: Atom, bound: Sequence[str], hints: Hints) -> tuple[bool, bool, bool]:
    is_connected = not atom.variables or any(name in bound for name in atom.variables)
    is_anchored = any(not isinstance(argument, str) or argument in hints for argument in atom.arguments)
    return atom.predicate == THING, not is_connected, not is_anchored
