"""Whole queries, and their answers under each semantics."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from tests.reference.chase import chase
from tests.reference.patterns import EMPTY, Combine, Exists, Temporal, Window, keep, parts
from tests.reference.repairing import consistent, repairs
from tests.reference.terms import PREFIXES, is_variable

SEMANTICS = ("classical", "iar", "ar", "brave", "all")
INCONSISTENT = "inconsistent"


@dataclass(frozen=True)
class Query:
    """SELECT DISTINCT, or ASK if there is no column.

    With `during`, the whole pattern is the operand of `DURING ?from ?to`.
    With `counted`, the rows are grouped by `selected`, and a last column counts that variable's values.
    """

    selected: tuple
    pattern: object
    during: bool = False
    counted: str | None = None

    def __str__(self):
        body = f"DURING ?from ?to {{ {self.pattern} }}" if self.during else self.pattern
        selected = " ".join(self.selected)
        if self.counted:
            grouping = f" GROUP BY {selected}" if selected else ""
            return f"SELECT {selected} (COUNT(DISTINCT {self.counted}) AS ?count) WHERE {{ {body} }}{grouping}"
        return f"SELECT DISTINCT {selected} WHERE {{ {body} }}" if selected else f"ASK {{ {body} }}"

    def text(self):
        return PREFIXES + str(self)

    @property
    def columns(self):
        return (*self.selected, "?count") if self.counted else self.selected

    @property
    def is_monotone(self):
        """Whether more knowledge can only add rows."""
        negates = any(
            (isinstance(part, Exists) and part.negated)
            or (isinstance(part, Combine) and part.keyword in ("OPTIONAL", "MINUS"))
            for part in parts(self)
        )
        return not (negates or self.during or self.counted)


class Scene:
    """One query over one model. It remembers the rows that it has worked out."""

    def __init__(self, query, model):
        self.model = model
        self.clock = model.kb.clock
        self.uses = uses(query)
        self.known = {}
        self.shared = {}

    def rows(self, pattern, point, fixed=EMPTY):
        key = id(pattern), point, fixed
        if key not in self.known:
            self.known[key] = pattern.solve(self, point, fixed)
        return self.known[key]

    def operand_rows(self, operand, point, fixed=EMPTY):
        """The rows without the local variables: those that the query uses only inside this operand."""
        if id(operand) not in self.shared:
            self.shared[id(operand)] = set(self.uses - uses(operand))
        return keep(self.rows(operand, point, fixed), self.shared[id(operand)])

    def horizon(self, pattern):
        """This many points away from the data, the pattern's rows have stopped changing."""
        operators = [part for part in parts(pattern) if isinstance(part, Temporal)]
        return sum((operator.window or Window()).reach(self.clock) + 2 for operator in operators)


def uses(node):
    return Counter(filter(is_variable, parts(node)))


def answers(kb, query, semantics="classical"):
    """A set of tuples in the order of `query.columns`, with None for unbound; or INCONSISTENT.

    A true ASK is one empty tuple. Under "all", each tuple ends with its confidence.
    """
    if not consistent(kb, None if semantics == "classical" else ()):
        return INCONSISTENT
    if semantics == "all":
        iar, ar, brave = (answers(kb, query, name) for name in ("iar", "ar", "brave"))
        return {(*row, "possible" if row not in ar else "sure" if row in iar else "likely") for row in brave}
    rows = judged_rows(kb, query, semantics)
    if query.during:
        rows = runs(rows, kb.clock)
    if query.counted:
        return counts(rows, query)
    return {tuple(map(dict(row).get, query.selected)) for row in rows}


def judged_rows(kb, query, semantics):
    match semantics:
        case "classical":
            return rows_over(kb, kb.facts, query)
        case "iar":
            return rows_over(kb, frozenset.intersection(*repairs(kb)), query)
        case "ar":
            return set.intersection(*(rows_over(kb, repair, query) for repair in repairs(kb)))
        case "brave":
            return set.union(*(rows_over(kb, repair, query) for repair in repairs(kb)))
    raise ValueError(semantics)


def rows_over(kb, facts, query):
    """What is judged: (row, point) pairs for DURING, whole solutions for a count, else projected rows."""
    scene = Scene(query, chase(kb, facts))
    if query.during:
        return {(row, k) for k in kb.clock.points for row in scene.operand_rows(query.pattern, k)}
    rows = scene.rows(query.pattern, kb.clock.last)
    return set(rows) if query.counted else keep(rows, query.selected)


def runs(dated_rows, clock):
    for row, start in dated_rows:
        if (row, start - 1) not in dated_rows:
            end = start
            while (row, end + 1) in dated_rows:
                end += 1
            yield row | {("?from", clock.time(start)), ("?to", clock.time(end))}


def counts(rows, query):
    # With no GROUP BY there is one group, even of no rows.
    groups = defaultdict(set, {} if query.selected else {(): set()})
    for row in map(dict, rows):
        groups[tuple(map(row.get, query.selected))].add(row.get(query.counted))
    return {(*key, len(values - {None})) for key, values in groups.items()}
