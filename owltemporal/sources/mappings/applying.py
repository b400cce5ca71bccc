"""Pairs mappings with sources, runs them, and says what gave no fact."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote

import polars as pl
from pyoxigraph import NamedNode, Store, Variable

from owltemporal.errors import InputError, UnsupportedError
from owltemporal.namespaces import RDF
from owltemporal.sources.documents import Document
from owltemporal.sources.intake import Intake
from owltemporal.sources.mappings.dating import IS_DATED, Dated, date_solutions
from owltemporal.sources.mappings.mapping import PRIORITY, TIMES, Mapping
from owltemporal.sources.mappings.origins import GRAPH, ROW, TRIPLE, Origins
from owltemporal.sources.mappings.solving import solve_on_graphs, solve_on_table
from owltemporal.sources.mappings.templates import delete, insert, instantiate
from owltemporal.sources.stores import ForeignStore, OxigraphStore
from owltemporal.sources.tables.cells import typed_column
from owltemporal.sources.tables.reading import read_file, read_frame
from owltemporal.sources.tables.table import Table
from owltemporal.sources.term_tables import canonical, in_any_graph, select
from owltemporal.sources.times import HOW_TO_WRITE_A_TIME
from owltemporal.sources.vocabulary import KNOWN_PREFIXES
from owltemporal.sources.wording import counted, listing, row_listing
from owltemporal.sparql import algebra as a
from owltemporal.sparql.traversal import walk

_Result = tuple[pl.DataFrame, pl.DataFrame]  # the facts, and the triples that date their graphs


@dataclass(eq=False)
class Mapped:
    origins: Origins = field(default_factory=Origins)
    prefixes: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    moved: list[pl.DataFrame] = field(default_factory=list)
    """The triples of the sources that were given a time."""

    def remove_moved(self, store: Store, dated_graphs: Collection[str]) -> None:
        """If they stayed where they have no time, they would hold at all times as well."""
        if not self.moved:
            return
        moved = pl.concat(self.moved).unique()
        for (predicate,), triples in moved.group_by("predicate"):
            pattern = in_any_graph(f"?subject {predicate} ?object")
            stated = select(store, f"SELECT * {{ {pattern} }}").with_columns(pl.col("home").fill_null("").alias(GRAPH))
            timeless = stated.filter(~pl.col(GRAPH).is_in(list(dated_graphs)))
            delete(store, triples.join(timeless, on=["subject", "object"]))


class Mapper:
    """The mappings and the tables of one load, or of one addition to the data `beside`."""

    def __init__(self, intake: Intake, tables: Sequence[object], beside: Sequence[ForeignStore] = ()) -> None:
        self.mappings, self.dialect, self.zone = intake.mappings, intake.dialect, intake.zone
        self.files = intake.files(tables)
        self._tables, self._prefixes, self._beside = tables, intake.prefixes, beside

    def apply(
        self,
        store: Store,
        prefixes: dict[str, str],
        progress: Callable[[str], None],
        *,
        into: NamedNode | None = None,
        has_foreign: bool = False,
    ) -> Mapped:
        """Adds the mapped facts to the store. Each mapping sees the sources alone. Timeless facts go `into` a graph."""
        mapped = Mapped()
        if not self.mappings and not self._tables:
            return mapped
        mappings = [Mapping(text, {**KNOWN_PREFIXES, **prefixes, **self._prefixes}) for text in self.mappings]
        if has_foreign and (matching := [mapping.name for mapping in mappings if mapping.has(a.Triple)]):
            raise UnsupportedError(
                f"The mapping {matching[0]} matches triples, which it cannot do in a store or an endpoint that is "
                "read in place. Give that data as a file, or load it together with the mapping."
            )
        has_triples = next(iter(store), None) is not None
        if self._beside and not has_triples and not self._tables:
            mapped.notices.append("The mappings are not used: they apply to what is read, not to what a store holds.")
        results, used = [], set()
        for table in self._read_tables(mapped.notices, progress):
            for mapping in _fitting(mappings, table):
                progress(f"Mapping {os.path.basename(table.name)}")
                if self._beside and has_triples and mapping.has(a.Triple):
                    raise UnsupportedError(
                        f"The mapping {mapping.name} looks up triples. Add those first, then the table."
                    )
                looked_up = self._beside[0] if self._beside and mapping.has(a.Triple) else OxigraphStore(store)
                results.append(self._map_table(mapping, table, looked_up, mapped))
                used.add(mapping)
        for mapping in mappings:
            if mapping not in used and not mapping.inputs and (has_triples or not self._beside):
                progress(f"Mapping with {mapping.name}")
                results.append(self._map_graphs(mapping, store, mapped))
            elif mapping not in used and not self._beside:
                mapped.notices.append(
                    f"The mapping {mapping.name} is not used: it does not bind {_variables(mapping.inputs)}, and no "
                    "table has all those columns. Add the table, or correct the names."
                )
            declared = {name: iri for name, iri in mapping.prefixes.items() if KNOWN_PREFIXES.get(name) != iri}
            mapped.prefixes = mapped.prefixes if mapping.is_ready else declared | mapped.prefixes
        for facts, stamps in results:
            insert(store, facts if into is None else facts.with_columns(pl.col(GRAPH).replace("", str(into))))
            insert(store, stamps)
        return mapped

    def _read_tables(self, notices: list[str], progress: Callable[[str], None]) -> list[Table]:
        variables = {name for text in self.mappings for name in text.words()}
        frames = sum(not isinstance(source, Document) for source in self._tables)
        frame_names = iter(["the frame"] if frames == 1 else [f"frame {n + 1}" for n in range(frames)])
        tables = []
        for source in self._tables:
            name = source.name if isinstance(source, Document) else next(frame_names)
            if not self.mappings:
                raise InputError(
                    f"A table needs a mapping, and {name} is one. Write a CONSTRUCT query in which its columns are "
                    "variables, and give it with --map FILE (mappings= in Python)."
                )
            progress(f"Reading {os.path.basename(name)}")
            is_file = isinstance(source, Document)
            table = read_file(source, variables, self.dialect, notices) if is_file else read_frame(source, name)  # type: ignore[arg-type]
            if table.rows.is_empty():
                notices.append(f"Nothing was read from {name}: it has no rows.")
            if any(table.headings):
                tables.append(table)
        return tables

    def _map_table(self, mapping: Mapping, table: Table, store: ForeignStore, mapped: Mapped) -> _Result:
        places = {name: place for name, place in table.places(mapping.variables).items() if mapping.reads(name)}
        columns = [
            typed_column(table, place, self.dialect, mapped.notices).alias(name) for name, place in places.items()
        ]
        solutions = solve_on_table(mapping, store, pl.DataFrame([table.rows.alias(ROW), *columns]))
        dated = self._dated(solutions, table.name, lambda some: f"{table.name}, row {some[ROW].min()!s}")
        facts = instantiate(mapping.template, dated.solutions, [ROW, GRAPH])
        mapped.origins += Origins(((table.name, facts),))

        undated = dated.undated.unique(ROW).sort(ROW)
        if not undated.is_empty():
            rows = f"{counted(undated.height, 'row')} of {table.name} ({_some_rows(undated[ROW])})"
            mapped.notices.append(f"No readable time in {rows}, so left out. {_time_advice(undated)}")
        idle = table.rows.filter(~table.rows.is_in(pl.concat([facts[ROW], undated[ROW]]).unique().implode()))
        if not idle.is_empty():
            rows = f"{counted(len(idle), 'row')} of {table.name} ({_some_rows(idle)})"
            reason = _why_no_fact(mapping, solutions.filter(pl.col(ROW) == idle[0]))
            mapped.notices.append(f"No fact from {rows} with {mapping.name}. In row {idle[0]}, {reason}")
        if not set(TIMES) & set(solutions.columns):
            mapped.notices.append(
                f"The facts of {table.name} hold at all times, because {mapping.name} binds no ?time, ?from or ?to."
            )
        return facts, _stamps(dated, facts)

    def _map_graphs(self, mapping: Mapping, store: Store, mapped: Mapped) -> _Result:
        solutions = solve_on_graphs(mapping, store)
        dated = self._dated(solutions, mapping.name, lambda _: f"In a match of the mapping {mapping.name}")
        facts = instantiate(mapping.template, dated.solutions, [ROW, GRAPH, IS_DATED])
        if not (annotated := _annotated(store)).is_empty():
            timed = facts.filter(IS_DATED).select(TRIPLE)
            mapped.moved.append(annotated.join(timed.with_columns(canonical(timed["object"])), on=TRIPLE, how="semi"))
        if copied := _copied(mapping):
            mapped.moved.append(instantiate(copied, dated.solutions.filter(IS_DATED), []))

        name = f"the mapping {mapping.name}"
        if solutions.is_empty() and not self._beside:
            mapped.notices.append(f"No fact from {name}: its pattern matches nothing in the sources.")
        if not dated.undated.is_empty():
            matches = counted(dated.undated.height, "solution")
            mapped.notices.append(
                f"No readable time in {matches} of {name}, so left out. {_time_advice(dated.undated)}"
            )
        if not (idle := dated.solutions.join(facts, on=ROW, how="anti")).is_empty():
            reason = _why_no_fact(mapping, idle)
            mapped.notices.append(f"No fact from {counted(idle.height, 'solution')} of {name}. In one, {reason}")
        return facts, _stamps(dated, facts)

    def _dated(self, solutions: pl.DataFrame, source: str, place: Callable[[pl.DataFrame], str]) -> Dated:
        label = quote(os.path.basename(source).strip("<>").removeprefix("the "), safe="", errors="replace")
        return date_solutions(solutions, label, self.zone, self.dialect.date_order, place)


def _fitting(mappings: Sequence[Mapping], table: Table) -> list[Mapping]:
    """Those for which the table has all the columns. One that needs none is for RDF, unless no other fits."""
    own = [mapping for mapping in mappings if not mapping.is_ready]
    columns = {mapping: set(table.places(mapping.variables)) for mapping in own}
    fitting = [mapping for mapping in own if mapping.inputs and columns[mapping].issuperset(mapping.inputs)]
    fitting = fitting or [m for m in own if not m.inputs and columns[m] & (m.bound - {*TIMES, PRIORITY})]
    if fitting:
        return fitting
    problem = "no mapping uses its columns"
    if needy := [mapping for mapping in own if mapping.inputs]:
        nearest = min(needy, key=lambda mapping: len(set(mapping.inputs) - columns[mapping]))
        missing = [name for name in nearest.inputs if name not in columns[nearest]]
        problem = f"it has no column for {_variables(missing)} of {nearest.name}"
    raise InputError(
        f"Cannot map {table.name}: {problem}. Its columns are {listing(table.variables(), most=30)}. "
        "Correct the mapping or the header."
    )


def _annotated(store: Store) -> pl.DataFrame:
    """The triples that others speak about, in the way of RDF 1.2 or by classic reification."""
    reified = f"[] {RDF.reifies} <<( ?subject ?predicate ?object )>>"
    described = f"[] {RDF.subject} ?subject ; {RDF.predicate} ?predicate ; {RDF.object} ?object"
    query = f"SELECT DISTINCT ?subject ?predicate ?object {{ {in_any_graph(reified)} UNION {in_any_graph(described)} }}"
    return select(store, query).select(TRIPLE)


def _copied(mapping: Mapping) -> list[a.Triple]:
    """The patterns `?record ?property ?value` whose property and value the template takes over."""
    wanted = {(t.predicate, t.object) for t in mapping.template if isinstance(t.predicate, Variable)}
    triples = [node for node in walk(mapping.body.pattern) if isinstance(node, a.Triple)]
    return [t for t in triples if (t.predicate, t.object) in wanted and isinstance(t.subject, Variable)]


def _stamps(dated: Dated, facts: pl.DataFrame) -> pl.DataFrame:
    stamps = dated.stamps.filter(pl.col("subject").is_in(facts[GRAPH].unique().implode()))
    return stamps.with_columns(pl.lit("").alias(GRAPH))


def _variables(names: Sequence[str]) -> str:
    return listing([f"?{name}" for name in dict.fromkeys(names)], most=10)


def _some_rows(rows: pl.Series) -> str:
    return row_listing(rows.head(3).to_list(), len(rows))


def _time_advice(undated: pl.DataFrame) -> str:
    first = undated.row(0, named=True)
    stated = [f"?{name} is {first[name].partition('^^')[0][:80]}" for name in TIMES if first.get(name) is not None]
    return f"In the first, {' and '.join(stated)}. {HOW_TO_WRITE_A_TIME}" if stated else "In the first, it is unbound."


def _why_no_fact(mapping: Mapping, solutions: pl.DataFrame) -> str:
    if solutions.is_empty():
        return "the WHERE pattern does not match."
    first = solutions.row(0, named=True)
    if unbound := [name for name in mapping.outputs if first.get(name) is None]:
        advice = (
            ""
            if mapping.is_ready
            else " A BIND fails on an empty cell, on a number without STR(), or on an IRI with a space."
        )
        return f"there is no value for {_variables(unbound)}.{advice * mapping.has(a.Bind)}"
    return "a subject or a property is no IRI. Make one with BIND(IRI(CONCAT(…)) AS …)."
