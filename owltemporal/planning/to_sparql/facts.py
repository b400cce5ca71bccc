"""The stated facts as tables, and tests on their values as SPARQL expressions.

A predicate's table has a column for each *place* (argument position). A table of stated facts also has the keys of
the first and last point at which each row holds. The tests say whether two literals are one value, and whether a
literal is in an OWL data range.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from pyoxigraph import Literal, NamedNode

from owltemporal.core.namespaces import OWL, RDF, RESERVED_NAMESPACES
from owltemporal.errors import UnsupportedError
from owltemporal.owl.datatypes import Cut, Spans, all_of_kinds
from owltemporal.owl.values import CALENDAR_KINDS, DURATION_KINDS, WIDEST_STRING_KIND, Value, ValueKind
from owltemporal.planning.to_sparql.tables import (
    NEVER_BOUND,
    UNBOUND,
    Table,
    any_of,
    bind,
    bind_key,
    bound_columns,
    braces,
    companion_variable,
    either,
    grouped,
    in_any_graph,
    rename,
    require,
    select,
    term,
    values,
)
from owltemporal.planning.to_sparql.time import DEFAULT_GRAPH, END, GRAPH, NO_END, START
from owltemporal.reasoning.rules import EVERY_EDGE, Atom, Constant, Kind, Predicate, Source

FACT = ("$s", "$p", "$o", START, END)  # the columns that identify a fact
FROM, TO = "$from", "$to"  # the period in which a fact's consequence holds
TAG = "$tag"  # tells apart the rows of several predicates in one table

# The default graph is not the union of the named ones if it lacks some triple of theirs. If it may be that union,
# its triples count as timeless only if no named graph has them.
_ONLY_IN_NAMED_GRAPH = select(
    bound_columns("$a"), "GRAPH $h { $a $b $c } FILTER NOT EXISTS { $a $b $c }", tail="LIMIT 1"
)
_DEFAULT_IS_SEPARATE = grouped([], {"$apart": "COUNT(*)"}, _ONLY_IN_NAMED_GRAPH)
_IS_STATED_THERE = require("(BOUND($g) || $apart > 0 || NOT EXISTS { GRAPH $h { $s $p $o } })")

_STRINGS = tuple(WIDEST_STRING_KIND.values())
# Kinds of value that a test of the datatype is enough for, if a range has all their values.
_BY_DATATYPE: dict[tuple[ValueKind, ...], tuple[str, ...]] = {
    **{kinds: (f"xsd:{name}",) for name, kinds in CALENDAR_KINDS.items()},
    CALENDAR_KINDS["dateTime"]: ("xsd:dateTime", "xsd:dateTimeStamp"),
    DURATION_KINDS["duration"]: tuple(f"xsd:{name}" for name in DURATION_KINDS),
    (ValueKind.TAGGED_STRING,): ("rdf:langString",),
    (ValueKind.URI,): ("xsd:anyURI",),
    (ValueKind.HEX,): ("xsd:hexBinary",),
    (ValueKind.BASE64,): ("xsd:base64Binary",),
    (ValueKind.XML,): ("rdf:XMLLiteral",),
}


# Tables of facts


def place(number: int) -> str:
    """The column for a predicate's argument with this index."""
    return f"$arg{number}"


def argument_texts(atom: Atom, names: Mapping[str, str]) -> tuple[str, ...]:
    """The atom's arguments as SPARQL text, with its variables renamed by `names`."""
    return tuple(names[argument] if isinstance(argument, str) else term(argument) for argument in atom.arguments)


def bound_to(table: Table, arguments: Sequence[str]) -> Table:
    """Match a table that has a column for each place against an atom's arguments, given as SPARQL text.

    The result has a column for each variable. Constants and repeated variables become filters.
    """
    names: dict[str, str] = {}
    tests = []
    for number, argument in enumerate(arguments):
        if argument[0] in "?$" and argument not in names.values():
            names[place(number)] = argument
        else:
            tests.append((place(number), argument))
    table = rename(table, names)
    if not tests:
        return table
    columns = {name: True for name in table.columns if name not in dict(tests)}
    return select(columns, table, require(*(f"sameTerm({name}, {argument})" for name, argument in tests)))


@dataclass(frozen=True)
class Facts:
    """Builds the tables that read triples from the store. `graphs` has the period of each graph."""

    graphs: Table
    representatives: Mapping[Constant, Constant]  # of the names that owl:sameAs joins
    dating_properties: Collection[NamedNode]
    allows_union: bool  # whether to allow for a default graph that is the union of all graphs

    def table(
        self,
        sources: Sequence[Source],
        dropped: Table | None = None,
        *,
        with_facts: bool = False,
        tags: Sequence[int] = (),
    ) -> Table:
        """The rows that the sources give: a column for each place, FROM and TO, and with `with_facts` those of FACT.

        The facts in `dropped` are left out. All sources share one pattern, with a column for each trait in which they
        differ. If there are `tags`, one for each source, each row has that of its source in TAG.
        """
        arity = len(sources[0].places)
        traits: dict[str, Sequence[int]] = {
            f"$takes{n}": [source.places[n] == 1 for source in sources] for n in range(arity)
        }
        traits["$rigid"] = [source.is_rigid for source in sources]
        traits["$guarded"] = [source.rejects_literals for source in sources]
        varying = [name for name, each in traits.items() if len(set(each)) > 1]
        if tags:
            traits[TAG] = tags
            varying.append(TAG)

        def choose(trait: str, yes: str, no: str) -> str:
            return f"IF({trait}, {yes}, {no})" if trait in varying else yes if traits[trait][0] else no

        alternatives: defaultdict[Predicate, set[tuple[str, ...]]] = defaultdict(set)
        for number, source in enumerate(sources):
            alternatives[source.predicate].add(tuple(str(traits[name][number]).lower() for name in varying))
        statements = either(
            sorted(_statements(predicate, varying, sorted(rows)) for predicate, rows in alternatives.items())
        )
        stated = select(
            bound_columns("$s", "$p", "$o", GRAPH, *varying),
            *([_DEFAULT_IS_SEPARATE, statements, _IS_STATED_THERE] if self.allows_union else [statements]),
            bind(f"COALESCE($g, {DEFAULT_GRAPH})", GRAPH),
        )
        guard = choose("$guarded", f"!isLiteral({place(0)})", "true")
        return select(
            bound_columns(*map(place, range(arity)), FROM, TO, *(FACT if with_facts else ()), *([TAG] if tags else ())),
            stated,
            self.graphs,
            "" if dropped is None else f"MINUS {dropped}",
            *(bind_key(self.represented(choose(f"$takes{n}", "$o", "$s")), place(n)) for n in range(arity)),
            bind(choose("$rigid", f"-{NO_END}", START), FROM),
            bind(choose("$rigid", str(NO_END), END), TO),
            "" if guard == "true" else require(guard),
        )

    def triples(self, dropped: Table | None) -> Table:
        """Every stated triple, in three places."""
        edges = self.table([Source(EVERY_EDGE, (0, 1), False)], dropped, with_facts=True)
        return select(
            bound_columns(*map(place, range(3)), FROM, TO),
            rename(edges, {place(1): place(2)}),
            bind_key(self.represented("$p"), place(1)),
        )

    def nodes(self, column: str) -> Table:
        """Every subject and object."""
        return select(bound_columns(column), *self._uses(column))

    def individuals(self, column: str, annotations: Collection[NamedNode], in_axioms: Sequence[Constant]) -> Table:
        """The terms that facts speak of as things, rather than as classes, properties or parts of axioms."""
        reserved = any_of(f'STRSTARTS(STR($use), "{base}")' for base in RESERVED_NAMESPACES)
        of_things = (OWL.Thing, OWL.NamedIndividual, OWL.sameAs, OWL.differentFrom)
        is_plain = f"(!COALESCE({reserved}, false) && {_among('$use', annotations, 'NOT IN')})"
        in_facts = braces(
            *self._uses("$node"),
            bind(f"IF($p = {RDF.type} && $side = 0, $o, $p)", "$use"),
            require("!isLiteral($node)", any_of([is_plain, _among("$use", of_things, "IN")])),
        )
        named = sorted({(term(name),) for name in (*in_axioms, *self.representatives)})
        found = either([in_facts, braces(values(["$node"], named))]) if named else in_facts
        return select(bound_columns(column), found, bind_key(self.represented("$node"), column))

    def _uses(self, column: str) -> list[str]:
        return [
            in_any_graph("$s $p $o", "$g"),
            values(["$side"], [[0], [1]]),
            bind_key("IF($side = 0, $s, $o)", column),
            require(_among("$p", self.dating_properties, "NOT IN")),
        ]

    # Names that owl:sameAs joins: reasoning sees one representative, and answers give every name.

    def represented(self, expression: str) -> str:
        """An expression for the representative of the expression's value."""
        names: defaultdict[Constant, list[Constant]] = defaultdict(list)
        for name, representative in self.representatives.items():
            names[representative].append(name)
        choices = [f"IF({_among(expression, same, 'IN')}, {term(one)}, {NEVER_BOUND})" for one, same in names.items()]
        return f"COALESCE({', '.join([*sorted(choices), expression])})" if choices else expression

    def with_all_names(self, table: Table, columns: Sequence[str]) -> Table:
        """The table with a row for every name of each representative in these columns."""
        pairs = sorted((term(one), term(name)) for name, one in self.representatives.items())
        for column in columns if pairs else ():
            one = companion_variable("one", column)
            has_no_other = f"($for = {UNBOUND} && {_among(one, set(self.representatives.values()), 'NOT IN')})"
            table = select(
                table.columns,
                rename(table, {column: one}),
                values(["$for", "$name"], [(UNBOUND, UNBOUND), *pairs]),
                require(any_of([f"sameTerm($for, {one})", has_no_other])),
                bind_key(f"IF($for = {UNBOUND}, {one}, $name)", column),
            )
        return table


def _among(expression: str, terms: Collection[Constant], operator: str) -> str:
    """An IN or NOT IN test, or its constant value if there are no terms."""
    if not terms:
        return str(operator != "IN").lower()
    return f"{expression} {operator} ({', '.join(sorted(map(term, terms)))})"


def _statements(predicate: Predicate, traits: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The triples of a predicate in $s, $p and $o, once for each row of traits. $g is unbound in the default graph."""
    fixed: dict[str, str] = {}
    test = ""
    if predicate.kind is Kind.OTHER_EDGES:
        test = require(_among("$p", predicate.name, "NOT IN")) if predicate.name else ""
    elif predicate.arity == 1:
        fixed = {"$p": str(RDF.type), "$o": term(predicate.name)}
    else:
        fixed = {"$p": term(predicate.name)}
    triple = " ".join(fixed.get(name, name) for name in FACT[:3])
    known = values([*fixed, *traits], [[*fixed.values(), *row] for row in rows]) if fixed or traits else ""
    return braces(in_any_graph(triple, "$g"), known, test)


# Tests on values


def same_value(first: str, second: str) -> str:
    """An expression for whether two terms are the same term or literals of equal value."""
    return f"(sameTerm({first}, {second}) || COALESCE({first} = {second}, false))"


def passes(test: Predicate, value: str) -> str:
    """An expression for whether the value passes a test predicate. It is true or false, and never an error."""
    if test.kind is Kind.IDENTITY:
        return f"sameTerm({value}, {term(test.name)})"
    if test.kind is Kind.AMONG:
        return f"({' || '.join(f'sameTerm({value}, {term(member)})' for member in test.name)})"
    if test.name.conditions:
        raise _untestable_range()
    spans: Spans = test.name.certain
    if spans & all_of_kinds(ValueKind.UNKNOWN):
        return f"(isLiteral({value}) && !{_within(~spans, value)})"
    return _within(spans, value)


def _within(spans: Spans, value: str) -> str:
    """An expression for whether the value is a literal in the value set `spans`."""
    if spans & all_of_kinds(ValueKind.UNKNOWN):
        raise _untestable_range()
    alternatives = [*_numbers(spans, value), *_strings(spans, value)]
    for truth in (False, True):
        if Value(ValueKind.BOOLEAN, truth) in spans:
            alternatives.append(f"(DATATYPE({value}) = xsd:boolean && {value} = {str(truth).lower()})")
    for kinds, datatypes in _BY_DATATYPE.items():
        part = spans & all_of_kinds(*kinds)
        is_typed = f"DATATYPE({value}) IN ({', '.join(datatypes)})"
        if part == all_of_kinds(*kinds):
            alternatives.append(is_typed)
        elif part == all_of_kinds(ValueKind.ZONED_DATE_TIME):
            alternatives.append(f'({is_typed} && TZ({value}) != "")')
        elif part:
            raise _untestable_range()
    return f"(isLiteral({value}) && COALESCE({any_of(alternatives)}, false))"


def _numbers(spans: Spans, value: str) -> Iterator[str]:
    finite = f'isNumeric({value}) && ABS({value}) < "INF"^^xsd:double'
    for kind, operator in ((ValueKind.INTEGER, "="), (ValueKind.DECIMAL, "!=")):
        if alternatives := list(_intervals(spans, kind, lambda cut, is_low: _compared(value, cut, is_low))):
            yield f"({finite} && {value} {operator} FLOOR({value}) && {any_of(alternatives)})"
    for text, special in (
        ("-INF", Value(ValueKind.INFINITY, 0)),
        ("INF", Value(ValueKind.INFINITY, 1)),
        ("NaN", Value(ValueKind.NAN)),
    ):
        if special in spans:
            yield f'(isNumeric({value}) && UCASE(STR({value})) = "{text.upper()}")'


def _strings(spans: Spans, value: str) -> Iterator[str]:
    """The tests for the strings in `spans`, which must be all strings or a list of them.

    The subtypes of xsd:string cannot be tested, as that would need their grammars.
    """
    is_string = f"DATATYPE({value}) IN ({', '.join(f'xsd:{name}' for name in WIDEST_STRING_KIND)})"
    part = spans & all_of_kinds(*_STRINGS)
    if part == all_of_kinds(*_STRINGS):
        yield is_string
    elif part:
        texts = [text for _, _, text, is_after in part.cuts if text and not is_after]
        if 2 * len(texts) != len(part.cuts) or any(is_after for *_, is_after in part.cuts[::2]):
            raise _untestable_range()
        yield f"({is_string} && STR({value}) IN ({', '.join(str(Literal(text)) for text in texts)}))"


def _intervals(spans: Spans, kind: ValueKind, compared: Callable[[Cut, bool], str]) -> Iterator[str]:
    cuts = (spans & all_of_kinds(kind)).cuts
    for low, high in zip(cuts[::2], cuts[1::2], strict=True):
        ends = [compared(cut, is_low) for cut, is_low in ((low, True), (high, False)) if cut[1] != -math.inf]
        yield f"({' && '.join(ends) or 'true'})"


def _compared(value: str, cut: Cut, is_low: bool) -> str:
    _, bound, _, is_after = cut
    if not isinstance(bound, int | Decimal):
        raise _untestable_range()
    operator = (">" if is_after else ">=") if is_low else ("<=" if is_after else "<")
    return f"{value} {operator} {Decimal(bound):f}"


def _untestable_range() -> UnsupportedError:
    return UnsupportedError(
        "There is no standalone query: the ontology has a value range that SPARQL does not test as OWL does. "
        "Whole datatypes, bounds on numbers, and lists of numbers and strings can be rewritten; patterns, lengths, "
        "bounds on dates, the subtypes of xsd:string and unknown datatypes cannot."
    )
