"""An explanation, for programs: JSON, and RDF in the `ot:` vocabulary."""

import json
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import polars as pl
from pyoxigraph import NamedNode

from owltemporal.namespaces import OT, RDF
from owltemporal.output.conflicts import with_times
from owltemporal.output.rdf import TRIPLE, statements
from owltemporal.output.reasons import Breakdown, Grounds, Reasons, StatedFact, fact_table
from owltemporal.output.report_data import FACT_PROPERTIES, facts_as_json, term_text, terms_as_json
from owltemporal.output.term_columns import plain_text

_EXPLANATION = "_:explanation"


def _all_facts(reasons: Reasons) -> tuple[list[StatedFact], pl.DataFrame]:
    """Each fact that is mentioned, and the same as a table with times."""
    supports = [reasons.grounds, *(option for choice in reasons.choices for option in choice)]
    mentioned = [fact for support in supports for fact in (*support.facts, *support.absent)]
    facts = list(dict.fromkeys([*mentioned, *reasons.defeating, *(rebuttal.fact for rebuttal in reasons.rebuttals)]))
    return facts, with_times(fact_table(facts), reasons.timeline)


def _period(part: Breakdown, reasons: Reasons) -> pl.DataFrame:
    return with_times(pl.DataFrame({"start": [part.first], "end": [part.last]}), reasons.timeline)


def as_json(reasons: Reasons) -> bytes:
    mentioned, table = _all_facts(reasons)
    spelled = dict(zip(mentioned, facts_as_json(table), strict=True))

    def facts(items: Sequence[StatedFact]) -> list[dict[str, Any]]:
        return [spelled[fact] for fact in items]

    def support(grounds: Grounds) -> dict[str, Any]:
        return {"facts": facts(grounds.facts), "axioms": grounds.axioms, "absent": facts(grounds.absent)}

    def failure(part: Breakdown) -> dict[str, Any]:
        start, end = (column.to_frame().select(plain_text(pl.col(column.name))) for column in _period(part, reasons))
        return {
            "pattern": part.pattern,
            "start": start.item(),
            "end": end.item(),
            "remark": part.remark,
            "causes": list(map(failure, part.causes)),
        }

    values = terms_as_json(pl.Series(list(reasons.row.values()), dtype=pl.String))
    explanation = {
        "row": dict(zip(reasons.row, values, strict=True)),
        "semantics": reasons.semantics,
        "holds": reasons.holds,
        "confidence": reasons.confidence,
        **support(reasons.grounds),
        "axioms": reasons.axioms,
        "alternatives": [list(map(support, choice)) for choice in reasons.choices],
        "defeating": facts(reasons.defeating),
        "defeated": [{"fact": spelled[r.fact], "by": facts(r.by), "axioms": r.axioms} for r in reasons.rebuttals],
        "failure": reasons.breakdown and failure(reasons.breakdown),
        "complete": reasons.complete,
        "notices": reasons.notices,
    }
    return f"{json.dumps(explanation, ensure_ascii=False, indent=2)}\n".encode(errors="replace")


def as_rdf(reasons: Reasons) -> pl.DataFrame:
    return _Description(reasons).quads()


class _Description:
    def __init__(self, reasons: Reasons) -> None:
        self._reasons = reasons
        facts, self._table = _all_facts(reasons)
        self._nodes = {fact: f"_:fact{number}" for number, fact in enumerate(facts, start=1)}
        self._triples: list[tuple[str, str, str | None]] = []
        self._serial = count(1)

    def quads(self) -> pl.DataFrame:
        self._describe(self._reasons)
        triples = pl.DataFrame(self._triples, schema=dict.fromkeys(TRIPLE, pl.String), orient="row")
        facts = self._table.with_row_index("number", offset=1)
        fact = pl.format("_:fact{}", "number")
        graphs = facts.explode("graphs").filter(pl.col("graphs") != "")
        return pl.concat(
            [
                statements(triples, *map(pl.col, TRIPLE)),
                statements(facts, fact, RDF.type, OT.Fact),
                *(statements(facts, fact, predicate, pl.col(name)) for name, predicate in FACT_PROPERTIES.items()),
                statements(graphs, fact, OT.statedIn, pl.col("graphs")),
            ]
        )

    def _describe(self, reasons: Reasons) -> None:
        self._say(_EXPLANATION, RDF.type, OT.Explanation)
        self._say(_EXPLANATION, OT.semantics, reasons.semantics)
        self._say(_EXPLANATION, OT.holds, reasons.holds)
        self._say(_EXPLANATION, OT.confidence, *filter(None, [reasons.confidence]))
        self._say(_EXPLANATION, OT.complete, reasons.complete)
        self._say(_EXPLANATION, OT.notice, *reasons.notices)
        for name, value in reasons.row.items():
            binding = self._part(_EXPLANATION, OT.binding)
            self._say(binding, OT.variable, name)
            self._triples.append((binding, str(RDF.value), value))
        self._support(_EXPLANATION, reasons.grounds, reasons.axioms)
        for options in reasons.choices:
            choice = self._part(_EXPLANATION, OT.choice)
            for option in options:
                self._support(self._part(choice, OT.alternative), option, option.axioms)
        self._link(_EXPLANATION, OT.defeatingFact, reasons.defeating)
        self._link(_EXPLANATION, OT.defeatedFact, (rebuttal.fact for rebuttal in reasons.rebuttals))
        if reasons.breakdown is not None:
            self._failure(_EXPLANATION, reasons.breakdown)

    def _support(self, node: str, grounds: Grounds, axioms: Sequence[str]) -> None:
        self._link(node, OT.fact, grounds.facts)
        self._link(node, OT.absentFact, grounds.absent)
        self._say(node, OT.axiom, *axioms)

    def _failure(self, whole: str, part: Breakdown) -> None:
        node = self._part(whole, OT.failure)
        self._say(node, OT.pattern, part.pattern)
        self._say(node, OT.reason, *filter(None, [part.remark]))
        start, end = _period(part, self._reasons).row(0)
        self._triples += [(node, str(OT.failureStart), start), (node, str(OT.failureEnd), end)]
        for cause in part.causes:
            self._failure(node, cause)

    def _part(self, whole: str, predicate: NamedNode) -> str:
        node = f"_:part{next(self._serial)}"
        self._triples.append((whole, str(predicate), node))
        return node

    def _say(self, node: str, predicate: NamedNode, *values: NamedNode | str | bool) -> None:
        self._triples += [(node, str(predicate), term_text(value)) for value in values]

    def _link(self, node: str, predicate: NamedNode, facts: Iterable[StatedFact]) -> None:
        self._triples += [(node, str(predicate), self._nodes[fact]) for fact in facts]
