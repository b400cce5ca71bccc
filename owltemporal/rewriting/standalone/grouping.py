"""GROUP BY and aggregates, at each time point."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyoxigraph import NamedNode

from owltemporal.errors import UnsupportedError
from owltemporal.rewriting import plan as p
from owltemporal.rewriting.standalone.tables import (
    TIME,
    Table,
    anti_join,
    extend,
    grouped,
    join,
    marked,
    project,
    sure,
    union,
    unmarked,
)
from owltemporal.sparql import algebra as a
from owltemporal.sparql.writer import write_expression

_OF_NOTHING = {"COUNT": "0", "SUM": "0", "AVG": "0", "GROUP_CONCAT": '""'}


def group(table: Table, node: p.Group, universe: Table | None) -> Table:
    """The `universe` has a time column if the table does."""
    keys = [*node.keys, *[TIME] * (TIME in table.columns)]
    unsure = [key for key in keys if not table.columns.get(key, False)]
    # An aggregate may read a key, and must then see that it is unbound.
    copies = {key: f"$key{number}" for number, key in enumerate(unsure)}
    rows = marked(extend(table, {copy: key for key, copy in copies.items()}, is_sure=False), copies.values())
    by = [copies.get(key, key) for key in keys]

    aggregates = dict(node.aggregates)
    of_solutions = {name: one for name, one in aggregates.items() if one.argument is None and one.distinct}
    others = {name: one for name, one in aggregates.items() if name not in of_solutions}
    parts = [_aggregated(rows, by, others)] if others or not of_solutions else []
    if of_solutions:
        counts = {name: replace(one, distinct=False) for name, one in of_solutions.items()}
        parts.append(_aggregated(project(rows, [*by, *node.solution]), by, counts))
    found = unmarked(join(*parts), copies.values())
    found = join(extend(found, copies, is_sure=False), drop=copies.values())
    if universe is None or not keys:
        return found
    defaults = {name: _OF_NOTHING[str(one.function)] for name, one in aggregates.items() if one.function in _OF_NOTHING}
    return union([found, extend(anti_join(universe, project(table, keys)), defaults)])


def _aggregated(rows: Table, keys: Sequence[str], aggregates: Mapping[str, a.Aggregate]) -> Table:
    computed = {name: _written(aggregate) for name, aggregate in aggregates.items()}
    return Table(grouped(keys, computed, rows).text, sure(*keys) | dict.fromkeys(computed, False))


def _written(aggregate: a.Aggregate) -> str:
    if isinstance(aggregate.function, NamedNode):
        raise UnsupportedError(
            f"The aggregate {aggregate.function} is not known. Use those of SPARQL 1.1, such as SUM."
        )
    if aggregate.function == "GROUP_CONCAT" and aggregate.argument is not None:
        aggregate = replace(aggregate, argument=a.Call("STR", (aggregate.argument,)))
    return write_expression(aggregate)
