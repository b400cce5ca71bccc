"""The report of a check."""

from rdflib import URIRef

from owltemporal.output.findings import ConflictTable, Findings


class Report:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.consistent = findings.consistent
        self.complete = findings.complete
        self.unsatisfiable = tuple(URIRef(text[1:-1]) for text in findings.unsatisfiable)


def describe_conflict(table: ConflictTable, number: int, findings_prefixes: object, timeline: object) -> str:
    return f"{table.facts.filter(conflict=number)} {table.axioms(number)}"
