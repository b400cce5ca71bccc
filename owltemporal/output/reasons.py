"""Why a row is an answer or is none: as data, which `engine/explain` fills in, and as text for people.

A `Why` is a set of facts and axioms that gives the row. A `WhyNot` is a part of the query's pattern that fails. Terms
are term text, and times are positions. `explanation` has the public class and the formats for programs.
"""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import NamedTuple, TypeVar

import polars as pl

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.text import counted, escape_controls
from owltemporal.core.timeline import Timeline
from owltemporal.output.conflicts import ConflictTable, rows_of
from owltemporal.output.facts import PAGE_WIDTH, StatedFact, Wording, margin, wrapped
from owltemporal.output.naming import Naming
from owltemporal.output.tables import shown_terms

_MOST_FACTS = 8  # lines of a list
_MOST_FACTS_OF_A_PART = 4  # lines of an alternative, or of a side
_MOST_ALTERNATIVES = 4
_MOST_CHOICES = 3
_MOST_CONFLICTS = 3
_MOST_AXIOMS = 10
_MOST_ROWS = 5
_LONG_DISJOINTNESS = re.compile(r"(Disjoint\w+: )([^\s,]+(?:, [^\s,]+){4,})")

_MEANINGS = {
    "sure": "It rests on nothing that is in doubt.",
    "likely": "It holds in every repair, that is, however the contradictions in the data are settled.",
    "possible": "It holds only in some repairs: it depends on how the contradictions in the data are settled.",
}
_DISPUTED = "It sums up disputed rows, so its value may differ between repairs. The semantics range gives its bounds."
_UNTRACED = "No fact is traced: it comes from the query itself, a lack of matches, GRAPH, or the ontology's hierarchy."
_BY_CASES = "This rests on a match that is proved by cases, whose facts and axioms are not traced."
_ASKED_FOR = {"iar": "sure", "ar": "likely", "brave": "possible", "all": "possible"}

_T = TypeVar("_T")


@dataclass(frozen=True)
class Why:
    """Facts that give a row, with the axioms that they need. Under negation, the `absent` facts must be dropped."""

    facts: tuple[StatedFact, ...] = ()
    axioms: tuple[str, ...] = ()
    absent: tuple[StatedFact, ...] = ()


@dataclass(frozen=True)
class Rebuttal:
    """A repair keeps `by`, and so has to drop `fact`. With no `by`, the fact breaks the axioms on its own."""

    fact: StatedFact
    by: tuple[StatedFact, ...]
    axioms: tuple[str, ...]


@dataclass(frozen=True)
class Contest:
    """A fact that the row needs, and that every repair keeps or none does, with its strongest rival."""

    fact: StatedFact
    rival: StatedFact
    has_won: bool
    reason: str  # what speaks for the winner, such as "stated by 7 sources against 2"

    @property
    def winner_and_loser(self) -> tuple[StatedFact, StatedFact]:
        return (self.fact, self.rival) if self.has_won else (self.rival, self.fact)


@dataclass(frozen=True)
class WhyNot:
    """A part of the pattern that holds at no point from `first` to `last`."""

    pattern: str  # SPARQL on one line, with the row's values filled in
    first: int
    last: int
    remark: str  # goes after "does not hold at …", or is empty
    causes: tuple["WhyNot", ...] = ()


class Rows(NamedTuple):
    """Solutions as term text, the weakest first, with the confidence of each."""

    table: pl.DataFrame
    confidences: list[str]

    def each(self) -> Iterator[tuple[dict[str, str | None], str]]:
        # A table with no columns has lost its height.
        rows = self.table.iter_rows(named=True) if self.table.width else ({} for _ in self.confidences)
        return zip(rows, self.confidences, strict=True)


class Counted(NamedTuple):
    """The rows that an aggregate counts, and those that it does not although some repair has them."""

    counted: Rows
    uncounted: Rows


@dataclass(frozen=True, eq=False)
class Reasons:
    """All that an explanation says, before it takes any particular form."""

    row: dict[str, str | None]  # by variable name, without `?`
    semantics: str
    holds: bool  # whether the row is an answer under that semantics
    confidence: str | None  # sure, likely or possible; None if it is an answer in no repair
    sums_up: bool  # whether it is made of rows that were judged one by one, as a run or an aggregate is
    # What the row rests on. If it is no answer: what it would rest on, if that did not contradict itself.
    why: Why
    # For a likely row, what it rests on besides: every repair has one alternative of each choice.
    choices: tuple[tuple[Why, ...], ...]
    # For a possible row, one repair that does not give it: what that drops, and (with negation) what it keeps.
    rebuttals: tuple[Rebuttal, ...]
    obstacles: tuple[StatedFact, ...]
    contests: tuple[Contest, ...]
    conflicts: ConflictTable | None  # those that the facts above are in, for a likely row or one that is no answer
    why_not: WhyNot | None  # for a row that is no answer
    complete: bool
    notices: tuple[str, ...]
    naming: Naming
    timeline: Timeline
    aggregated: Counted | None = None  # for an aggregate over disputed rows
    is_by_cases: bool = False  # the verdict rests on a match that the rules do not give

    @property
    def axioms(self) -> tuple[str, ...]:
        supports = [self.why, *(option for choice in self.choices for option in choice)]
        return tuple(dict.fromkeys(axiom for support in supports for axiom in support.axioms))

    @property
    def defeating(self) -> tuple[StatedFact, ...]:
        return tuple(dict.fromkeys([*(fact for rebuttal in self.rebuttals for fact in rebuttal.by), *self.obstacles]))


# The text


_Line = tuple[str, str | StatedFact]  # a label for the margin, and a fact or other text


class _Paragraph(NamedTuple):
    heading: str
    lines: list[_Line]


def verdict(reasons: Reasons) -> str:
    """Whether the row is an answer, and how confident a one, as a sentence without its full stop."""
    row, confidence = _bindings(reasons.row, reasons.naming), reasons.confidence
    if confidence is None:
        return f"{row} is no answer" if row else "The query has no answer"
    if reasons.semantics == "classical":
        return f"{row} is an answer" if row else "The answer is yes"
    if reasons.holds:
        return f"{row} is a {confidence} answer" if row else f"Yes is a {confidence} answer"
    return f"{row or 'Yes'} is not a {_ASKED_FOR[reasons.semantics]} answer, only a {confidence} one"


def _bindings(row: dict[str, str | None], naming: Naming) -> str:
    values = shown_terms(pl.Series(list(row.values()), dtype=pl.String), naming)
    return ", ".join(f"?{name} = {value or 'UNDEF'}" for name, value in zip(row, values, strict=True))


def _aggregated(aggregated: Counted, naming: Naming) -> Iterator[str]:
    for opening, rows in zip(("It counts", "It does not count"), aggregated, strict=True):
        confidences = rows.confidences
        lines = [
            f"  {confidence:<8}  {_bindings(row, naming)}".rstrip()
            for row, confidence in islice(rows.each(), _MOST_ROWS)
        ]
        if len(confidences) > _MOST_ROWS:
            lines.append(f"  … and {counted(len(confidences) - _MOST_ROWS, 'more row')}")
        if confidences:
            yield "\n".join([f"{opening} {counted(len(confidences), 'row')}:", *lines])


def write_explanation(reasons: Reasons) -> str:
    wording = Wording(reasons.naming, reasons.timeline)
    meaning = None if reasons.semantics == "classical" else _MEANINGS.get(reasons.confidence or "")
    paragraphs = [*_support(reasons), *_defeat(reasons, wording)]
    if reasons.conflicts is not None:
        opening = "It is not sure, because of" if reasons.confidence else "But no repair allows that, because of"
        paragraphs.append(_conflicts(opening, reasons.conflicts, wording))
    paragraphs += _contests(reasons.contests)
    texts = ["\n".join(filter(None, [f"{verdict(reasons)}.", _DISPUTED if reasons.aggregated else meaning]))]
    if reasons.aggregated:
        texts += _aggregated(reasons.aggregated, reasons.naming)
    if reasons.why_not is not None:
        texts.append("\n".join(_why_not(reasons.why_not, wording, "")))
    return escape_controls("\n\n".join([*texts, *_laid_out(paragraphs, wording)]))


def _support(reasons: Reasons) -> Iterator[_Paragraph]:
    common = _why("fact", reasons.why, _MOST_FACTS)
    if common:
        possible = "It sums up possible rows, which follow from" if reasons.sums_up else "In one repair it follows from"
        openings = {"possible": possible, None: "It would follow from"}
        yield _Paragraph(f"{openings.get(reasons.confidence, 'It follows from')}:", common)
    for place, choice in enumerate(reasons.choices[:_MOST_CHOICES]):
        heading = "And from any of these:"
        if place == 0:
            covering = ", of which every repair keeps one" if reasons.complete else ""
            heading = f"{'And' if common else 'It follows'} from any of these{covering}:"
        yield _Paragraph(heading, _some(choice, _MOST_ALTERNATIVES, "or", "more alternative", _alternative))
    if hidden := reasons.choices[_MOST_CHOICES:]:
        yield _Paragraph(f"… and from {counted(len(hidden), 'more such choice')}.", [])
    if reasons.axioms:
        heading = "With the ontology:" if common or reasons.choices else "It follows from the ontology alone:"
        yield _Paragraph(heading, _axioms("axiom", reasons.axioms))
    if reasons.is_by_cases:
        yield _Paragraph(_BY_CASES, [])
    elif reasons.confidence and not (common or reasons.choices or reasons.axioms):
        yield _Paragraph(_UNTRACED, [])


def _alternative(place: int, why: Why) -> list[_Line]:
    return _why("or" if place else "either", why, _MOST_FACTS_OF_A_PART)


def _why(label: str, why: Why, most: int) -> list[_Line]:
    only_absent = [(label, "the data")] if why.absent and not why.facts else []
    return [*only_absent, *_facts(label, why.facts, most), *_facts("without", why.absent, most)]


def _defeat(reasons: Reasons, wording: Wording) -> Iterator[_Paragraph]:
    dropped = [rebuttal.fact for rebuttal in reasons.rebuttals]
    axioms = list(dict.fromkeys(axiom for rebuttal in reasons.rebuttals for axiom in rebuttal.axioms))
    lines = [
        *_facts("keeps", reasons.defeating, _MOST_FACTS_OF_A_PART),
        *_facts("drops", dropped, _MOST_FACTS_OF_A_PART),
        *_axioms("given", _abridged(axioms, [*reasons.defeating, *dropped], wording)),
    ]
    if lines:
        yield _Paragraph(f"{'One' if reasons.sums_up else 'Another'} repair does not give it:", lines)


def _contests(contests: Sequence[Contest]) -> Iterator[_Paragraph]:
    def lines(_: int, contest: Contest) -> list[_Line]:
        winner, loser = contest.winner_and_loser
        return [("fact", winner), ("beats", loser), ("because", contest.reason)]

    for has_won, heading in ((True, "It rests on facts that won a conflict:"), (False, "It needs facts that lost:")):
        if some := [contest for contest in contests if contest.has_won == has_won]:
            yield _Paragraph(heading, _some(some, _MOST_CONFLICTS, "", "more such fact", lines))


def _conflicts(opening: str, table: ConflictTable, wording: Wording) -> _Paragraph:
    total = table.conflicts.height
    lines: list[_Line] = []
    axioms: dict[str, None] = {}
    involved: list[StatedFact] = []
    for number in range(min(total, _MOST_CONFLICTS)):
        is_group = table.conflicts["is_group"][number]
        rows = rows_of(table.facts, range(number, number + 1))
        sides = rows.partition_by("side", maintain_order=True) if is_group else [rows]
        for place, side in enumerate(sides[:_MOST_ALTERNATIVES]):
            facts = [StatedFact.of(row) for row in side.iter_rows(named=True)]
            lines += _facts("against" if place else "fact", facts, _MOST_FACTS_OF_A_PART, "or" if is_group else "and")
            involved += facts
        if hidden := len(sides[_MOST_ALTERNATIVES:]):
            lines.append(("against", f"… {counted(hidden, 'more side')}"))
        axioms.update(dict.fromkeys(table.axioms[number].value))
    if total > _MOST_CONFLICTS:
        lines.append(("", f"… and {counted(total - _MOST_CONFLICTS, 'more conflict')}"))
    lines += _axioms("given", _abridged(list(axioms), involved, wording))
    return _Paragraph(f"{opening} {'this conflict' if total == 1 else f'{total:,} conflicts'}:", lines)


def _why_not(part: WhyNot, wording: Wording, indent: str) -> Iterator[str]:
    period = wording.period(part.first, part.last) if part.first <= part.last else ""
    if part.first < part.last:
        period = "at any time" if period == "at all times" else f"at any time {period}"
    pause = ", " if part.remark.startswith(("though ", "as ", "nor ")) else " "
    ending = "." if not part.causes else ". At that time:" if part.remark else ", because"
    sentence = f"does not hold {period}".rstrip() + (f"{pause}{part.remark}" if part.remark else "") + ending
    yield f"{indent}{wording.naming.labelled(part.pattern)}"
    lines = textwrap.wrap(wording.naming.labelled(sentence), PAGE_WIDTH, break_long_words=False, break_on_hyphens=False)
    yield from (f"{indent}  {line}" for line in lines)
    for cause in part.causes:
        yield from _why_not(cause, wording, f"{indent}    ")


def _some(
    items: Sequence[_T], most: int, label: str, noun: str, lines_of: Callable[[int, _T], list[_Line]]
) -> list[_Line]:
    """The lines of the first `most` items, and a line that counts the others."""
    lines = [line for place, item in enumerate(items[:most]) for line in lines_of(place, item)]
    return [*lines, (label, f"… {counted(len(items) - most, noun)}")] if len(items) > most else lines


def _axioms(label: str, axioms: Sequence[str]) -> list[_Line]:
    return _some(axioms, _MOST_AXIOMS, "and", "more axiom", lambda place, axiom: [("and" if place else label, axiom)])


def _abridged(axioms: Sequence[str], facts: Sequence[StatedFact], wording: Wording) -> list[str]:
    """The axioms, with each long list of disjoint names cut to those that the facts or the other axioms mention."""
    bare = Naming(wording.naming.prefixes)
    mentioned = set(map(bare.term, {term for fact in facts for term in (fact.predicate, fact.object)}))
    mentioned.update(word for axiom in axioms if not axiom.startswith("Disjoint") for word in re.split("[ ()]", axiom))

    def abridge(axiom: str) -> str:
        if (found := _LONG_DISJOINTNESS.fullmatch(axiom)) is None:
            return axiom
        members = found[2].split(", ")
        shown = [member for member in members if member in mentioned]
        if not 2 <= len(shown) < len(members):
            return axiom
        return f"{found[1]}{', '.join(shown)} and {len(members) - len(shown):,} more"

    return list(map(abridge, axioms))


def _facts(label: str, facts: Sequence[StatedFact], most: int, joining: str = "and") -> list[_Line]:
    """A line for each run of facts. Of many, it shows the first ones and the last, as a period is known by its ends."""
    runs = sorted(_runs(facts), key=lambda run: (run[0].start, run[0].end))
    shown = runs if len(runs) <= most else [*runs[: most - 2], runs[-1]]
    lines: list[_Line] = [(joining if place else label, _as_one_fact(run)) for place, run in enumerate(shown)]
    if hidden := len(facts) - sum(map(len, shown)):
        lines.insert(-1, (joining, f"… {counted(hidden, 'more fact')}"))
    return lines


def _runs(facts: Sequence[StatedFact]) -> Iterator[list[StatedFact]]:
    """The facts in runs. A run states one triple for points that follow each other."""

    def statement(fact: StatedFact) -> tuple[str, str, str, int, str]:
        return fact.subject, fact.predicate, fact.object, fact.priority, fact.stated_at or ""

    for _, same in groupby(sorted(facts, key=lambda fact: (statement(fact), fact.start)), statement):
        run: list[StatedFact] = []
        for fact in same:
            if run and fact.start != run[-1].end + 1:
                yield run
                run = []
            run.append(fact)
        yield run


def _as_one_fact(run: Sequence[StatedFact]) -> StatedFact:
    graphs = dict.fromkeys(graph for fact in run for graph in fact.graphs)
    origins = sorted({origin for fact in run for origin in fact.origins})
    return replace(run[0], end=run[-1].end, graphs=tuple(graphs), origins=tuple(origins))


def _laid_out(paragraphs: Sequence[_Paragraph], wording: Wording) -> Iterator[str]:
    facts = [item for paragraph in paragraphs for _, item in paragraph.lines if isinstance(item, StatedFact)]
    aligned = dict(zip(facts, wording.aligned(facts, most_graphs=1), strict=True))

    def text(label: str, item: str | StatedFact) -> str:
        if isinstance(item, str):
            return wrapped(margin(label), wording.naming.labelled(item))
        return f"{margin(label)}{aligned[item]}".rstrip()

    for heading, lines in paragraphs:
        yield "\n".join([heading, *(text(*line) for line in lines)])
