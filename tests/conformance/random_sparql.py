"""Random data and plain SPARQL 1.1 queries, as text.

They keep clear of the corners where Oxigraph departs from the recommendation, or where that is unclear:
zero-length paths from a constant, duplicates from alternative paths, scoping inside EXISTS,
sums of unbound values, and sorting literals of different types.
"""

import re
from itertools import count

from tests.reference.random_knowledge import one_of

PREFIX = "PREFIX : <http://example.org/>\n"
INDIVIDUALS = (":a", ":b", ":c", ":d")
PROPERTIES = (":p", ":q")
CLASSES = (":A", ":B")
NUMBERS = ("1", "2", "3")
STRINGS = ('"one"', '"two"', '"two"@en')
NODES = ("?x", "?y", "?z")


def random_data(rng):
    kinds = [
        (12, PROPERTIES, INDIVIDUALS),
        (4, ["a"], CLASSES),
        (6, [":v"], NUMBERS),
        (3, [":label"], STRINGS),
    ]
    return PREFIX + "".join(
        f"{rng.choice(INDIVIDUALS)} {rng.choice(predicates)} {rng.choice(objects)} .\n"
        for number, predicates, objects in kinds
        for _ in range(number)
    )


def variables_in(text):
    return set(re.findall(r"\?\w+", text))


class SparqlMaker:
    """Makes one query. ?x, ?y and ?z stand for individuals, ?m and ?n for numbers, and ?s for a string."""

    def __init__(self, rng):
        self.rng = rng
        self.pick = rng.choice
        self.serial = count()

    def node(self):
        return self.pick(INDIVIDUALS) if self.rng.random() < 0.1 else self.pick(NODES)

    def triple(self):
        pick, node = self.pick, self.node
        blank = f"_:b{next(self.serial)}"
        return one_of(
            self.rng,
            (6, lambda: f"{node()} {pick(PROPERTIES)} {node()} ."),
            (2, lambda: f"{node()} a {pick([*CLASSES, '?class'])} ."),
            (3, lambda: f"{node()} :v {pick(['?n', '?n', '?m', '2'])} ."),
            (1, lambda: f"{node()} :label ?s ."),
            (1, lambda: f"{node()} ?predicate {pick([*INDIVIDUALS[:2], '?object', '?object'])} ."),
            (1, lambda: f"{node()} {pick(PROPERTIES)} [] ."),
            (1, lambda: f"{node()} {pick(PROPERTIES)} {blank} . {blank} :v ?n ."),
            (2, self.path),
        )

    def path(self):
        p, q = self.rng.sample(PROPERTIES, 2)
        source, target = self.rng.sample(NODES, 2)
        if self.rng.random() < 0.25:
            # The class pattern makes the ends nodes of the graph, where all agree on zero-length paths.
            return f"{source} a [] . {source} {p}{self.pick('*?')} {target} ."
        path = self.pick([f"^{p}", f"{p}/{q}", f"{p}/^{q}", f"{p}+", f"({p}|{q})+", f"({p}/{q})+", f"(^{p})+"])
        return f"{self.pick([source, self.node()])} {path} {target} ."

    def basic(self):
        return " ".join(self.triple() for _ in range(self.pick([1, 1, 2])))

    def condition(self):
        pick = self.pick
        return one_of(
            self.rng,
            (3, lambda: f"?n {pick(['<', '<=', '=', '!=', '>'])} {pick(['?m', *NUMBERS])}"),
            (3, lambda: f"{pick(NODES)} {pick(['=', '!=', '!='])} {pick([*NODES, *INDIVIDUALS])}"),
            (2, lambda: f"{pick(['', '!'])}BOUND({pick([*NODES, '?n'])})"),
            (1, lambda: f"{pick(NODES)} {pick(['IN', 'NOT IN'])} (:a, :b)"),
            (0.5, lambda: 'STRSTARTS(?s, "t")'),
            (2, lambda: f"({self.condition()}) {pick(['&&', '||', '||'])} ({self.condition()})"),
            (1, lambda: f"!({self.condition()})"),
        )

    def mostly_bound(self, make, pattern):
        """Favour expressions over the variables of `pattern`, since most others only give errors."""
        tries = [make() for _ in range(self.pick([1, 6, 6, 6]))]
        return min(tries, key=lambda text: len(variables_in(text) - variables_in(pattern)))

    def filtered(self, pattern, outer=""):
        return f"{pattern} FILTER({self.mostly_bound(self.condition, outer + pattern)})"

    def optional_with_filter(self, left):
        return f"{left} OPTIONAL {{ {self.filtered(self.basic(), left)} }}"

    def extended(self, pattern):
        return f"{pattern} BIND({self.mostly_bound(self.expression, pattern)} AS ?bound{next(self.serial)})"

    def expression(self):
        return self.pick(["?n + 1", "?n * ?m", "STR(?x)", "COALESCE(?n, 0)", "IF(BOUND(?y), 1, 2)", "?y", ":a"])

    def values(self):
        rows = " ".join(
            f"({self.pick([*INDIVIDUALS, 'UNDEF'])} {self.pick([*NUMBERS, 'UNDEF', 'UNDEF'])})" for _ in range(3)
        )
        return f"VALUES ({self.pick(NODES)} ?n) {{ {rows} }}"

    def pattern(self, depth):
        if depth == 0:
            return self.basic()

        def group():
            return f"{{ {self.pattern(self.pick([0, depth - 1]))} }}"

        return one_of(
            self.rng,
            (2, lambda: f"{group()} {group()}"),
            (2, lambda: f"{group()} UNION {group()}"),
            (3, lambda: f"{group()} OPTIONAL {group()}"),
            (1, lambda: self.optional_with_filter(group())),
            (2, lambda: f"{group()} MINUS {group()}"),
            (2, lambda: f"{group()} FILTER {self.pick(['', 'NOT '])}EXISTS {{ {self.basic()} }}"),
            (3, lambda: self.filtered(group())),
            (2, lambda: self.extended(group())),
            (2, lambda: " ".join(self.rng.sample([group(), self.values()], 2))),
            (2, lambda: f"{group()} {{ {self.select(depth - 1)} }}"),
        )

    def aggregation(self, depth):
        key = self.pick(["", "?x", "?x", "?x ?y"])
        function = self.pick(
            [
                "COUNT(*)",
                "COUNT(?y)",
                "COUNT(DISTINCT ?y)",
                "SUM(?n)",
                "SUM(DISTINCT ?n)",
                "MIN(?n)",
                "MAX(?n)",
            ]
        )
        grouping = f"GROUP BY {key} {self.pick(['', '', 'HAVING(COUNT(*) > 1)'])}" if key else ""
        body = f"?x :v ?n {{ {self.pattern(depth)} }}"
        return f"SELECT {key} ({function} AS ?total{next(self.serial)}) {{ {body} }} {grouping}"

    def select(self, depth):
        if self.rng.random() < 0.25:
            return self.aggregation(depth)
        distinct = self.pick(["", "", "DISTINCT "])
        if self.rng.random() < 0.3:
            return f"SELECT {distinct}* {{ {self.pattern(depth)} }}"
        columns = self.rng.sample([*NODES, "?n"], self.pick([1, 2, 3]))
        text = f"SELECT {distinct}{' '.join(columns)} {{ {self.pattern(depth)} }}"
        if self.rng.random() < 0.3:
            # Sorting by every column leaves no choice in which rows the slice keeps.
            order = " ".join(self.pick([name, f"DESC({name})"]) for name in columns)
            text += f" ORDER BY {order} LIMIT {self.pick([1, 2, 5])} OFFSET {self.pick([0, 0, 1])}"
        return text

    def query(self):
        return PREFIX + self.select(self.pick([1, 2, 2, 3]))
