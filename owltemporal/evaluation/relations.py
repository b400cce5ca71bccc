"""What the ontology entails from the facts, as one interval table for each predicate that is asked for."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, cached_property

import polars as pl
from pyoxigraph import Literal

from owltemporal.deadline import check_time
from owltemporal.evaluation.aliases import Aliases
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.bodies import Hints, Lookup, bind, instantiate, match_body, place_columns, restrict
from owltemporal.evaluation.conditions import COND, Circuit
from owltemporal.evaluation.dependencies import Dependencies, Source
from owltemporal.evaluation.fixpoint import Tables, conditional_fixpoint, least_fixpoint
from owltemporal.evaluation.intervals import (
    CERTAIN,
    Table,
    distinct,
    empty,
    is_conditional,
    keys_of,
    merge,
    stack,
    throughout,
)
from owltemporal.evaluation.operators import at_least, decide_block
from owltemporal.evaluation.terms import CODE
from owltemporal.graphs import components
from owltemporal.namespaces import RDF
from owltemporal.ontology.rules import THING, Argument, AtLeast, Atom, Kind, Predicate, Rule, X, Y

# Gives each stated fact its condition, and may drop some.
View = Callable[[pl.DataFrame], pl.DataFrame]
_MAX_HINT_DEPTH = 12


def every_fact(facts: pl.DataFrame) -> pl.DataFrame:
    return facts.with_columns(CERTAIN)


class Relations:
    def __init__(self, dependencies: Dependencies, view: View = every_fact, circuit: Circuit | None = None) -> None:
        self.dependencies, self.facts, self.terms = dependencies, dependencies.facts, dependencies.facts.terms
        self.circuit = circuit or Circuit()
        self.aliases = Aliases(dependencies.reasoner.program.representatives, self.terms)
        self._view = view
        self._tables: dict[Predicate, Table] = {}
        self._facts: dict[Predicate, Table] = {}
        self._derived: dict[Predicate, Table] = {}  # the results of each predicate's joining rules
        self._hint_depth = 0
        self._uses_blocks = True

    @cached_property
    def without_blocks(self) -> "Relations":
        """What the Horn rules alone entail."""
        relations = Relations(self.dependencies, self._view, self.circuit)
        relations._uses_blocks, relations._facts = False, self._facts
        return relations

    def table(self, predicate: Predicate, hints: Hints | None = None) -> Table:
        if predicate in self._tables:
            return restrict(self._tables[predicate], hints or {})
        sources = self.dependencies.sources(predicate)
        if not hints:
            self.facts.prefetch(s.predicate for s in sources if self.dependencies.is_stated(s.predicate))
        parts = [(source, self._own(source, _hints_for(source, hints or {}))) for source in sources]
        table = self._assemble(predicate, parts)
        if not hints:
            self._tables[predicate] = table
        return table

    def matches(self, body: Sequence[Atom], wanted: Sequence[str], hints: Hints | None = None) -> Table:
        lookups = [(atom, self.table) for atom in body]
        return match_body(lookups, wanted, hints or {}, self.terms, self.circuit)

    def triples(self, derived: Iterable[Predicate], hints: Hints) -> Table:
        """All stated triples, and those that are entailed for the `derived` classes and properties."""
        known = {place: self.aliases.all_names(hints[n]) for n, place in zip("012", "spo", strict=True) if n in hints}
        stated = self._view(self.facts.rows(None, known))
        columns = [self.aliases.represent(stated[place]).alias(n) for n, place in zip("012", "spo", strict=True)]
        parts = [stated.select(*columns, START, END, COND)]
        derived = list(derived)
        self.dependencies.examine(derived)
        for predicate in filter(self.dependencies.is_possible, derived):
            is_class = predicate.arity == 1
            triple: tuple[Argument, ...] = ("0", RDF.type, predicate.name) if is_class else ("0", predicate.name, "1")
            fixed = {str(n): self.terms.code(term) for n, term in enumerate(triple) if not isinstance(term, str)}
            if all(code in hints[place] for place, code in fixed.items() if place in hints):
                own = {c: hints[str(n)] for n, c in enumerate(triple) if isinstance(c, str) and str(n) in hints}
                parts.append(instantiate(self.table(predicate, own), Atom(predicate, triple), self.terms))
        return merge(stack(parts))

    def _assemble(self, predicate: Predicate, parts: Iterable[tuple[Source, Table]]) -> Table:
        tables = [empty(place_columns(predicate.arity))]
        may_have_literals = False
        for source, rows in parts:
            columns = (pl.col(str(place)).alias(str(n)) for n, place in enumerate(source.places))
            rows = rows.select(*columns, START, END, COND)
            tables.append(distinct(throughout(rows)) if source.is_lasting else rows)
            may_have_literals |= source.places[:1] != (0,) or source.predicate.kind is Kind.HELPER
        table = merge(stack(tables))
        if may_have_literals and predicate.kind is Kind.NAMED:
            # A range or an inverse that meets a literal must not make it a subject.
            table = table.filter(~pl.col("0").is_in(self.terms.literals_among(table["0"]).implode()))
        return table

    def _own(self, source: Source, hints: Hints) -> Table:
        """What is stated for a predicate, and what its joining rules derive."""
        predicate = source.predicate
        if self.dependencies.is_derived(source):
            return stack([self._stated(predicate, hints), self._derive(predicate, hints)])
        return self._stated(predicate, hints)

    def _stated(self, predicate: Predicate, hints: Hints) -> Table:
        if predicate == THING:
            return restrict(self._things, hints)
        if not self.dependencies.is_stated(predicate):
            return empty(place_columns(predicate.arity))
        if predicate in self._facts:
            return restrict(self._facts[predicate], hints)
        places = dict(zip(place_columns(predicate.arity), "so", strict=False))
        known = {places[column]: self.aliases.all_names(codes) for column, codes in hints.items()}
        rows = self._view(self.facts.rows(predicate, known))
        keys = [self.aliases.represent(rows[place]).alias(column) for column, place in places.items()]
        table = pl.DataFrame([*keys, rows[START], rows[END], rows[COND]])
        if not hints:
            self._facts[predicate] = table
        return table

    @cached_property
    def _things(self) -> Table:
        reasoner = self.dependencies.reasoner
        in_axioms = (term for term in reasoner.individuals if not isinstance(term, Literal))
        codes = [self.facts.individuals(reasoner.ontology.annotation_properties), self.aliases.names]
        codes.append(pl.Series(self.terms.codes(in_axioms), dtype=CODE))
        return throughout(self.aliases.represent(pl.concat([c.alias("0") for c in codes])).unique().to_frame("0"))

    # Rules that join

    def _derive(self, predicate: Predicate, hints: Hints) -> Table:
        if predicate in self._derived:
            return restrict(self._derived[predicate], hints)

        def underived_inputs(member: Predicate) -> list[Predicate]:
            return [other for other in self.dependencies.derived_inputs(member) if other not in self._derived]

        order = list(components([predicate], underived_inputs))
        hints = self._hints_that_last(order[-1], hints)
        if hints and self._hint_depth < _MAX_HINT_DEPTH:
            self._hint_depth += 1
            try:
                return self._solve(order[-1], hints)[predicate]
            finally:
                self._hint_depth -= 1
        self.facts.prefetch(self.dependencies.scans([predicate]))
        for members in order:
            self._derived.update(self._solve(members, {}))
        return self._derived[predicate]

    def _hints_that_last(self, members: Sequence[Predicate], hints: Hints) -> Hints:
        """The hints for places whose term a recursive rule hands on unchanged."""
        if len(members) > 1 or any(rule.operator for rule in self.dependencies.joining_rules(members[0])):
            return {}
        lasting = dict(hints)
        for rule in self.dependencies.joining_rules(members[0]):
            for atom in rule.body:
                for source in self._recursive_sources(atom, members):
                    handed = {(str(place), atom.arguments[n]) for n, place in enumerate(source.places)}
                    lasting = {c: v for c, v in lasting.items() if (c, rule.head.arguments[int(c)]) in handed}
        return lasting

    def _recursive_sources(self, atom: Atom, members: Collection[Predicate]) -> list[Source]:
        return [s for s in self.dependencies.sources(atom.predicate) if s.predicate in members and not s.is_stated_only]

    def _solve(self, members: Sequence[Predicate], hints: Hints) -> Tables:
        """The results of the joining rules of predicates that depend on each other, or of a single one."""
        check_time()
        rules = [rule for member in members for rule in self.dependencies.joining_rules(member)]
        among = set(members)
        recursive = {a.predicate: self._recursive_sources(a, among) for rule in rules for a in rule.body}
        if not any(recursive.values()):
            results = [self._apply(rule, [(atom, self.table) for atom in rule.body], hints) for rule in rules]
            return {members[0]: merge(stack(results))}

        @cache
        def given(predicate: Predicate) -> Table:
            """The part of a predicate that does not come from these rules."""
            if not recursive[predicate]:
                return self.table(predicate)
            rest = self.dependencies.sources(predicate)
            parts = [(s, self._stated(s.predicate, {}) if s.predicate in among else self._own(s, {})) for s in rest]
            return self._assemble(predicate, parts)

        def step(total: Tables, new: Tables | None, view: Callable[[Table], Table]) -> Tables:
            def part(tables: Tables, predicate: Predicate) -> Table:
                return self._assemble(predicate, [(s, tables[s.predicate]) for s in recursive[predicate]])

            whole = cache(lambda predicate: stack([view(given(predicate)), part(total, predicate)]))
            recent = cache(lambda predicate: part(new or {}, predicate))
            results = {member: [empty(place_columns(member.arity))] for member in members}
            for rule in rules:
                body: list[tuple[Atom, Lookup]] = [(a, lambda p, h: restrict(whole(p), h)) for a in rule.body]
                if rule.operator is not None and new is not None:
                    # An operator needs all that is known of an individual, but only of those with news.
                    news = [recent(atom.predicate) for atom in rule.body if recursive[atom.predicate]]
                    changed = pl.concat([rows[column].alias("0") for rows in news for column in keys_of(rows)])
                    results[rule.head.predicate].append(self._apply(rule, body, {"0": changed.unique()}))
                    continue
                variants = [body] if new is None else [
                    [(atom, lambda p, h: restrict(recent(p), h)), *body[:place], *body[place + 1 :]]
                    for place, atom in enumerate(rule.body)
                    if any(not new[source.predicate].is_empty() for source in recursive[atom.predicate])
                ]  # fmt: skip
                results[rule.head.predicate] += [self._apply(rule, variant, hints) for variant in variants]
            return {member: stack(tables) for member, tables in results.items()}

        if any(is_conditional(given(predicate)) for predicate in recursive if not predicate.is_test):
            return conditional_fixpoint(members, step, self.circuit)
        return least_fixpoint(members, step, lambda table: table)

    def _apply(self, rule: Rule, body: Sequence[tuple[Atom, Lookup]], hints: Hints) -> Table:
        if isinstance(rule.operator, AtLeast):
            edges = match_body(body, (X, Y), {X: hints["0"]} if hints else {}, self.terms, self.circuit)
            return instantiate(at_least(edges, rule.operator.values, self.terms, self.circuit), rule.head, self.terms)
        if rule.operator is not None:
            return self._decide(rule, body, hints)
        arguments = rule.head.arguments
        known = {name: codes for place, codes in hints.items() if isinstance(name := arguments[int(place)], str)}
        matches = match_body(body, rule.head.variables, known, self.terms, self.circuit)
        return restrict(instantiate(matches, rule.head, self.terms), hints)

    def _decide(self, rule: Rule, body: Sequence[tuple[Atom, Lookup]], hints: Hints) -> Table:
        block, reasoner = rule.operator, self.dependencies.reasoner
        if not self._uses_blocks:
            return empty(place_columns(rule.head.predicate.arity))
        known = {X: hints["0"]} if hints else {}
        inputs = [
            restrict(bind(lookup(atom.predicate, {}), atom.arguments, self.terms), known)
            if self.dependencies.is_possible(atom.predicate)
            else empty(block.variables)
            for atom, lookup in body
        ]
        size = self.facts.dataset.timeline.size
        decided, is_cut = decide_block(block, inputs, lambda: self.table(THING, hints), size, self.terms, self.circuit)
        if is_cut:
            reasoner.blocks.note_cut(block)
        return instantiate(decided, rule.head, self.terms)


def _hints_for(source: Source, hints: Hints) -> Hints:
    return {str(source.places[int(place)]): codes for place, codes in hints.items()}
