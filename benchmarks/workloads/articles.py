"""Articles under review, with a temporal ontology that is not Horn: a notification is one of three decisions."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.answers import summarise
from benchmarks.samples import Answers
from benchmarks.workloads.files import PREFIXES, cached, text_file, triples

NOTIFIED = 0.3  # the chance of a notification at each point between the submission and the decision

STATIC_AXIOMS = """\
:Accept rdfs:subClassOf :Notification ; owl:disjointWith :Reject, :Revise .
:Reject rdfs:subClassOf :Notification ; owl:disjointWith :Revise .
:Revise rdfs:subClassOf :Notification .
"""
TEMPORAL_AXIOMS = """\
:Notification rdfs:subClassOf [ owl:unionOf (:Accept :Reject :Revise) ], [ ot:sometimePast :Submission ] .
:Submission rdfs:subClassOf [ ot:sometimeFuture :Notification ] ; owl:disjointWith [ ot:sometimeFuture :Submission ] .
:Revise rdfs:subClassOf [ ot:sometimeFuture :Notification ] .
:Accept rdfs:subClassOf [ ot:sometimeFuture :Publication ] ; owl:disjointWith [ ot:sometimeFuture :Accept ] .
:Reject owl:disjointWith [ ot:sometimeFuture :Reject ] .
:Publication rdfs:subClassOf [ ot:sometimePast :Accept ] ; owl:disjointWith [ ot:sometimeFuture :Publication ] .
[ owl:unionOf (:Accept :Reject) ] owl:disjointWith [ ot:sometimeFuture :Notification ] .
"""

REVISIONS = "PREFIX : <http://example.org/>\nSELECT ?a ?t { AT ?t { ?a a :Revise } }"


@dataclass(frozen=True)
class Articles:
    articles: int = 10_000
    points: int = 100  # at least 4
    gap: int = 0  # how many empty integers lie between the two halves of the points
    seed: int = 1

    def files(self, *, temporal: bool = True) -> list[Path]:
        axioms = STATIC_AXIOMS + TEMPORAL_AXIOMS * temporal
        return [text_file("articles.ttl", PREFIXES + axioms), cached("articles.trig", self, self._trig)]

    def revisions(self, *, temporal: bool = True) -> Answers:
        """The rows of REVISIONS. A notification that another one follows was not final."""
        stated = self._stated
        notified = stated["Notification"] | stated["Revise"] | stated["Accept"] | stated["Reject"]
        is_followed = notified.cumsum(axis=1) < notified.sum(axis=1, keepdims=True)
        articles, points = np.nonzero(stated["Revise"] | (notified & is_followed & temporal))
        rows = pl.DataFrame({"article": articles, "time": self._times[points]})
        return summarise(rows.with_columns(article=pl.format("a{}", "article")))

    @property
    def _times(self) -> np.ndarray:
        points = np.arange(self.points)
        return points + self.gap * (points >= self.points // 2)

    @cached_property
    def _stated(self) -> dict[str, np.ndarray]:
        """For each class, a matrix of articles by time points. Hardly any two articles have the same history."""
        random, column, points = np.random.default_rng(self.seed), (self.articles, 1), np.arange(self.points)
        quarter = self.points // 4
        submitted = random.integers(0, quarter, column)
        decided = self.points - 2 - random.integers(0, quarter, column)
        published = random.integers(decided + 1, self.points)
        outcome = random.integers(0, 4, column)  # accepted, published with no word of that, rejected, or pending
        draws = random.random((self.articles, self.points))
        notified = (submitted < points) & (points < decided) & (draws < NOTIFIED)
        return {
            "Submission": points == submitted,
            "Notification": notified & (draws < NOTIFIED / 2),
            "Revise": notified & (draws >= NOTIFIED / 2),
            "Accept": (points == decided) & (outcome == 0),
            "Publication": (points == published) & (outcome <= 1),
            "Reject": (points == decided) & (outcome == 2),
        }

    def _trig(self) -> str:
        facts = pl.concat(triples(where, f":a{{}} a :{name}") for name, where in self._stated.items())
        bodies = dict(facts.group_by("time").agg(pl.col("triple").str.join("\n")).iter_rows())
        graphs = (f":g{n} ot:time {time} .\n:g{n} {{\n{bodies.get(n, '')}\n}}\n" for n, time in enumerate(self._times))
        return PREFIXES + "".join(graphs)
