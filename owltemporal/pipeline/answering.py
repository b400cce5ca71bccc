"""A parsed query to its answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl
from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.errors import InputError
from owltemporal.evaluation.expressions import Expressions
from owltemporal.evaluation.intervals import Span, Table, with_columns
from owltemporal.output.answers import Answers
from owltemporal.pipeline.advice import future_at_the_end, unknown_names
from owltemporal.pipeline.checking import conflict_table, omission_notices
from owltemporal.pipeline.constructing import TRIPLE, construct, describing, with_blank_nodes
from owltemporal.pipeline.narrowing import narrowed
from owltemporal.pipeline.semantics import CONFIDENCE_COLUMN, require_answerable, solutions
from owltemporal.pipeline.world import World
from owltemporal.prefixes import Prefixes
from owltemporal.rewriting import plan as p
from owltemporal.rewriting.selection import plan_query
from owltemporal.sparql import algebra as a
from owltemporal.sparql.traversal import walk


@dataclass(frozen=True)
class Question:
    query: a.Query
    semantics: str
    position: int | None  # None if it is asked before the first time point
    bindings: Mapping[Variable, NamedNode | Literal] = field(default_factory=dict)

    @property
    def span(self) -> Span:
        return Span(0, -1) if self.position is None else Span(self.position, self.position)


def plan(world: World, question: Question) -> p.Arrange:
    is_judged = question.semantics in ("ar", "brave", "all")
    planned = plan_query(question.query, world.reasoner, distinct=is_judged, bindings=question.bindings)
    if (
        question.semantics == "all"
        and CONFIDENCE_COLUMN in planned.columns
        and CONFIDENCE_COLUMN in p.columns(planned.plan)
    ):
        raise InputError("Under `all`, ?confidence is added to each row. Give the query's variable another name.")
    return planned


def answer(world: World, question: Question) -> Answers:
    query, timeline = question.query, world.dataset.timeline
    planned = plan(world, question)
    whole = world
    if query.form != "DESCRIBE":  # which reads more than its plan does
        world = narrowed(world, planned, question.span, question.semantics)
    require_answerable(world, question.semantics)
    rows = solutions(world, planned, question.semantics, question.span, Expressions(world.terms, query.base))
    texts = texts_of(world, question, planned, rows)
    doubts, advice = notices_for(world, question, planned)
    return Answers(
        query.form,
        texts,
        question.semantics,
        not doubts,
        (*doubts, *advice),
        Prefixes(query.prefixes),
        timeline,
        question.position,
        periods(query, texts.columns),
        partial(_conflict_times, whole) if world.violations or world is not whole else None,
    )


def texts_of(world: World, question: Question, planned: p.Arrange, rows: Table) -> pl.DataFrame:
    """The final rows as the term text that the query's form asks for."""
    query = question.query
    if query.form == "CONSTRUCT":
        return construct(query.template, rows, world.terms)
    if query.form == "DESCRIBE":
        return _describe(world, question, rows)
    columns = dict.fromkeys([*planned.columns, *[CONFIDENCE_COLUMN] * (question.semantics == "all")])
    return _texts(world, rows.head(1) if query.form == "ASK" else rows, list(columns))


def _conflict_times(world: World) -> pl.DataFrame:
    return conflict_table(world, world.conflicts).conflicts.select("individual", "start", "end")


def doubts_about(world: World, question: Question, planned: p.Plan) -> list[str]:
    """Why the answers may be incomplete."""
    query, program = question.query, world.reasoner.program
    goals = p.predicates(planned)
    if query.form == "DESCRIBE" or any(isinstance(node, p.AnyTriple) for node in p.nodes(planned)):
        goals += [given for omission in program.omissions for given in omission.gives]
    doubts = omission_notices(world, goals)
    undecided = (doubt for node in p.nodes(planned) if isinstance(node, p.Certain) for doubt in node.doubts)
    doubts += (f"The result may be incomplete: {doubt}." for doubt in dict.fromkeys(undecided))
    if world.dataset.missing_imports:
        doubts.append(f"The result may be incomplete: the import <{world.dataset.missing_imports[0]}> is missing.")
    return doubts


def notices_for(world: World, question: Question, planned: p.Plan) -> tuple[list[str], list[str]]:
    """Why the answers may be incomplete, and what else their asker should know."""
    query, timeline, doubts = question.query, world.dataset.timeline, doubts_about(world, question, planned)
    advice = [*unknown_names(world, query, Prefixes(query.prefixes))]
    advice += dict.fromkeys(future_at_the_end(query.body, is_at_last=question.position == timeline.size - 1))
    if question.position is None:
        advice.append(f"The query is asked before the first time point, {timeline.label(0)}, so it has no rows.")
    return doubts, advice


def _texts(world: World, rows: Table, columns: list[str]) -> pl.DataFrame:
    if not columns:
        return pl.DataFrame(height=rows.height)
    rows = with_columns(rows, columns)
    return pl.DataFrame({name[1:]: world.terms.decode(rows[name]) for name in columns})


def periods(query: a.Query, columns: list[str]) -> tuple[tuple[str, str], ...]:
    found = []
    for node in walk(query.body):
        if isinstance(node, a.During):
            found.append((node.start.value, node.end.value))
        elif isinstance(node, a.At) and isinstance(node.time, Variable):
            found.append((node.time.value, node.time.value))
    return tuple(period for period in dict.fromkeys(found) if set(period) <= set(columns))


def _describe(world: World, question: Question, rows: Table) -> pl.DataFrame:
    """What holds of the resources at the time asked, with the blank nodes that this leads to."""
    described = question.query.described
    bound = _texts(world, rows, [str(name) for name in described if isinstance(name, Variable)])
    texts = pl.concat([pl.Series(dtype=pl.String), *(column.alias("") for column in bound)]).unique().drop_nulls()
    resources = [name for name in described if isinstance(name, NamedNode)]
    resources += [NamedNode(text[1:-1]) for text in texts.filter(texts.str.contains("^<[^<]"))]

    def triples_of(subjects: list[NamedNode] | None) -> pl.DataFrame:
        semantics = "brave" if question.semantics == "all" else question.semantics
        inner = replace(question, query=describing(subjects), semantics=semantics, bindings={})
        found = solutions(world, plan(world, inner), semantics, inner.span, Expressions(world.terms))
        return _texts(world, found, [f"?{name}" for name in TRIPLE])

    triples, blanks = triples_of(resources), texts.filter(texts.str.starts_with("_:"))
    if not blanks.is_empty() or triples["object"].str.starts_with("_:").any():
        triples = with_blank_nodes(triples, triples_of(None), blanks)
    return triples.with_columns(time=pl.lit(None, pl.String))
