"""The report of a check, for people."""

from collections.abc import Iterator
from itertools import islice

from owltemporal.output.conflict_text import Wording, describe_conflicts, wrapped
from owltemporal.output.controls import harmless
from owltemporal.output.findings import NOT_SMALLEST, Findings
from owltemporal.output.listing import Listing
from owltemporal.output.summaries import Summary, summaries
from owltemporal.sources.wording import counted

_PROFILES = {
    "QL": "OWL 2 QL",
    "EL": "OWL 2 EL",
    "QL and EL": "OWL 2 QL and EL (within both)",
    "QL+EL": "OWL 2 QL+EL (a mixture of the two)",
}


def write_text(findings: Findings, listing: Listing) -> str:
    wording = Wording(findings.prefixes, findings.timeline)
    paragraphs = [
        _overview(findings),
        _verdict(findings, listing),
        *map(_summary, summaries(listing.table, wording, findings.timeline)),
        *_conflicts(listing, wording),
        *_unsatisfiable(findings, listing.limit, wording),
        *_ignored(findings),
        *_how_to_see_more(findings, listing),
    ]
    return harmless("\n\n".join(paragraphs)) + "\n"


def _overview(findings: Findings) -> str:
    timeline = findings.timeline
    lines = [f"Timeline  {timeline.describe()}", *([f"Dated by  {findings.dated_by}"] if timeline.dated else [])]
    left_out = f", {len(findings.ignored):,} not used in full" if findings.ignored else ""
    lines.append(f"Ontology  {counted(findings.axiom_count, 'axiom')}{left_out}")
    lines.append(f"Profile   {_PROFILES.get(findings.profile, findings.profile)}")
    if findings.logic:
        lines += [wrapped("Logic     ", findings.logic), wrapped(" " * 10, f"complexity: {findings.complexity}")]
    if findings.fragment:
        lines += [f"Fragment  {findings.fragment.name}", f"          {findings.fragment.promise}"]
    return "\n".join(lines)


def _verdict(findings: Findings, listing: Listing) -> str:
    if findings.ontology_clash:
        axioms = "".join(f"\n  {axiom}" for axiom in findings.ontology_clash)
        axioms += "" if findings.is_clash_smallest else f"\n  {NOT_SMALLEST}"
        return f"Inconsistent: the ontology contradicts itself, whatever the facts are. Correct one of these:{axioms}"
    if findings.consistent is None:
        return wrapped("", f"Undecided: no conflict was found, but there may be one. {findings.undecided}")
    if listing.failure is not None:
        return f"Inconsistent, but the conflicts cannot be listed. {listing.failure}"
    verdict = (
        "Consistent: no conflicts" if findings.consistent else f"Inconsistent: {counted(listing.total, 'conflict')}"
    )
    if findings.complete:
        return f"{verdict}."
    hidden = "some" if findings.consistent else "more"
    return f"{verdict} found. Axioms that are left out or missing could hide {hidden}."


def _summary(summary: Summary) -> str:
    width = len(f"{summary.worst[0][0]:,}")
    lines = ("\n" + wrapped(f"  {count:>{width},}  ", name) for count, name in summary.worst)
    return f"{summary.title} ({len(summary.worst):,} of {summary.total:,}){''.join(lines)}"


def _conflicts(listing: Listing, wording: Wording) -> Iterator[str]:
    if listing.shown:
        yield f"Conflicts ({listing.shown:,} of {listing.total:,})"
        for number, text in enumerate(describe_conflicts(listing.table, 0, listing.shown, wording), start=1):
            yield f"{number}. {text}"


def _unsatisfiable(findings: Findings, limit: int | None, wording: Wording) -> Iterator[str]:
    if total := len(findings.unsatisfiable):
        shown = list(islice(findings.unsatisfiable.items(), limit if limit is None else min(limit, total)))
        lines = [f"Unsatisfiable classes, which can have no members ({len(shown):,} of {total:,})"]
        for name, (axioms, is_smallest) in shown:
            lines += [f"  {wording.term(name)}", *(f"    {axiom}" for axiom in axioms)]
            lines += [] if is_smallest else [f"    {NOT_SMALLEST}"]
        yield "\n".join(lines)


def _ignored(findings: Findings) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for axiom, reason in findings.ignored:
        by_reason.setdefault(reason, []).append(axiom)
    if by_reason:
        lines = [f"Axioms left out, in whole or in part ({len(findings.ignored):,})"]
        for reason, axioms in by_reason.items():
            lines += [f"  Because {reason}:", *(f"    {axiom}" for axiom in axioms)]
        yield "\n".join(lines)


def _how_to_see_more(findings: Findings, listing: Listing) -> Iterator[str]:
    if listing.limit is not None and max(listing.total, len(findings.unsatisfiable)) > listing.limit:
        yield (
            "To see more, add --all or --limit N (in Python: limit=None or limit=N)."
            + ("\nWith --format csv or json, every fact of every conflict is listed." if listing.total else "")
        )
