"""Relational algebra on SPARQL text.

Every table is a `SELECT DISTINCT` sub-query that reads nothing from around it. Engines differ on what reaches
into EXISTS and OPTIONAL and on when duplicates survive a join, but they agree on joins of such tables.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from owltemporal.errors import LimitError
from owltemporal.rewriting.standalone.text import (
    any_of,
    bind,
    braces,
    either,
    require,
    substitute,
    values,
    variables_in,
)

Columns = Mapping[str, bool]  # each with whether every row binds it

TIME = "$t"  # a table without this column holds at every point at which it is asked
NEVER_BOUND = "$none"
UNBOUND = "ot:unbound"  # stands for a missing value where rows are compared or grouped
MOST_CHARACTERS = 4_000_000


@dataclass(frozen=True)
class Table:
    text: str
    columns: Columns

    @property
    def unsure(self) -> list[str]:
        return [name for name, is_sure in self.columns.items() if not is_sure]

    def __str__(self) -> str:
        return self.text


def sure(*names: str) -> dict[str, bool]:
    return dict.fromkeys(names, True)


def without(columns: Columns, *names: str) -> dict[str, bool]:
    return {name: is_sure for name, is_sure in columns.items() if name not in names}


def select(columns: Columns, *body: Table | str, computed: Mapping[str, str] | None = None, tail: str = "") -> Table:
    """`computed` has the expressions of some of the columns, and `tail` the solution modifiers."""
    computed = computed or {}
    head = " ".join(f"({computed[name]} AS {name})" if name in computed else name for name in columns)
    text = f"{{ SELECT DISTINCT {head or NEVER_BOUND} {braces(*map(str, body))}{' ' * bool(tail)}{tail} }}"
    if len(text) > MOST_CHARACTERS:
        raise LimitError(
            f"The standalone query would be longer than {MOST_CHARACTERS:,} characters, since SPARQL cannot name a "
            "table to use it twice. Nest fewer operators, or let owltemporal answer the query."
        )
    return Table(text, columns)


def grouped(keys: Iterable[str], computed: Mapping[str, str], *body: Table | str, having: str = "") -> Table:
    """The keys and the aggregates must have values in every row."""
    keys = list(keys)
    # rdflib makes one group out of no rows, unless there is a HAVING.
    tail = f"GROUP BY {' '.join(keys)} HAVING({having or 'COUNT(*) > 0'})" if keys else ""
    return select(sure(*keys, *computed), *body, computed=computed, tail=tail)


UNIT = select({})
EMPTY = select({}, either([]))


def joined_columns(tables: Iterable[Table]) -> dict[str, bool]:
    columns: dict[str, bool] = {}
    for table in tables:
        columns |= {name: is_sure or columns.get(name, False) for name, is_sure in table.columns.items()}
    return columns


def join(*tables: Table, where: str = "", drop: Collection[str] = ()) -> Table:
    parts = [table for table in tables if table != UNIT] or [UNIT]
    if len(parts) == 1 and not where and not any(name in parts[0].columns for name in drop):
        return parts[0]
    return select(without(joined_columns(parts), *drop), *parts, require(where))


def union(tables: Sequence[Table]) -> Table:
    if len(tables) < 2:
        return tables[0] if tables else EMPTY
    columns = {name: all(table.columns.get(name, False) for table in tables) for name in joined_columns(tables)}
    return select(columns, either(map(str, tables)))


def project(table: Table, names: Iterable[str]) -> Table:
    columns = {name: table.columns[name] for name in names if name in table.columns}
    return table if len(columns) == len(table.columns) else select(columns, table)


def extend(table: Table, expressions: Mapping[str, str], *, is_sure: bool = True) -> Table:
    if not expressions:
        return table
    binds = (bind(expression, name) for name, expression in expressions.items())
    return select({**table.columns, **dict.fromkeys(expressions, is_sure)}, table, *binds)


def rename(table: Table, names: Mapping[str, str]) -> Table:
    """It renames throughout the text, and moves aside the inner variables that have one of the new names."""
    names = {old: new for old, new in names.items() if old in table.columns}
    taken = variables_in(table.text) | set(names.values())
    for new in [new for new in names.values() if new not in names]:
        aside = new
        while aside in taken:
            aside += "_"
        taken.add(aside)
        names[new] = aside
    columns = {names.get(name, name): is_sure for name, is_sure in table.columns.items()}
    return Table(substitute(table.text, names), columns)


def own_name(stem: str, column: str) -> str:
    """A variable of the rewriting that goes with a column."""
    return f"${stem}{'_' if column[0] == '?' else '0'}{column[1:]}"


def marked(table: Table, names: Iterable[str]) -> Table:
    """The table with UNBOUND for the missing values in these columns."""
    raw = {name: own_name("raw", name) for name in names if not table.columns.get(name, False)}
    if not raw:
        return table
    binds = (bind(f"COALESCE({old}, {UNBOUND})", name) for name, old in raw.items())
    return select({**table.columns, **sure(*raw)}, rename(table, raw), *binds)


def unmarked(table: Table, names: Iterable[str]) -> Table:
    raw = {name: own_name("raw", name) for name in names}
    if not raw:
        return table
    binds = (bind(f"IF(sameTerm({old}, {UNBOUND}), {NEVER_BOUND}, {old})", name) for name, old in raw.items())
    return select({**table.columns, **dict.fromkeys(raw, False)}, rename(table, raw), *binds)


def anti_join(left: Table, right: Table) -> Table:
    """The rows of `left` that are compatible with no row of `right`."""
    if any(is_sure and right.columns.get(name) for name, is_sure in left.columns.items()):
        return select(left.columns, left, f"MINUS {right}")
    shared = values(["$shared"], [[1]])
    return select(left.columns, left, shared, f"MINUS {braces(str(right), shared)}")


def semi_join(left: Table, right: Table) -> Table:
    right = project(right, left.columns)
    apart = {name: own_name("other", name) for name in left.unsure if name in right.columns}
    agreeing = (f"COALESCE(sameTerm({name}, {other}), true)" for name, other in apart.items())
    return select(left.columns, left, rename(right, apart), require(*agreeing))


def minus(left: Table, right: Table, context: Collection[str]) -> Table:
    """SPARQL's MINUS, where the columns of `context` must agree but do not count as shared."""
    shared = [name for name in left.columns if name in right.columns and name not in context]
    if not shared:
        return left
    if any(left.columns[name] and right.columns[name] for name in shared):
        return anti_join(left, right)
    # A row of the right comes once for each shared column that it binds, and asks that the left bind it too.
    flags = {own_name("binds", name): f"BOUND({name})" for name in shared}
    asking = values(list(flags), ([("true" if flag == one else "UNDEF") for flag in flags] for one in flags))
    removed = braces(str(right), asking, require(any_of(f"(BOUND({f}) && {test})" for f, test in flags.items())))
    return select(left.columns, extend(left, flags), f"MINUS {removed}")


def left_join(left: Table, right: Table, condition: str, stem: str) -> Table:
    """`stem` starts the names of variables that nothing else has."""
    # rdflib hands the left row to every variable of the same name inside, so the right shares none. It compares
    # the two rows, and lets the condition see both, only if something is joined to the sub-query.
    inner = {name: own_name(stem, name) for name in variables_in(right.text)}
    apart = select(right.columns, substitute(right.text, inner), computed={n: inner[n] for n in right.columns})
    optional = braces(values([f"${stem}"], [[1]]), str(apart), require(condition))
    columns = {**left.columns, **{name: False for name in right.columns if name not in left.columns}}
    return select(columns, left, f"OPTIONAL {optional}")
