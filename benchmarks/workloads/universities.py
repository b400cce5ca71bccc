"""LUBM-like departments, term after term, under the LUBM ontology with existentials and disjointness."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.settings import shared_data
from benchmarks.workloads.files import cached, trig, triples

PROFESSORS, COURSES, STUDENTS = 10, 20, 100  # in each department
DEPARTMENTS_PER_UNIVERSITY = 15

_PROLOGUE = "PREFIX ub: <http://swat.cse.lehigh.edu/onto/univ-bench.owl#>\n"
QUERIES = {
    "hierarchy": _PROLOGUE + "SELECT ?x ?t { AT ?t { HISTORICALLY [0, 3] { ?x a ub:Employee } } }",
    "existential": _PROLOGUE + "SELECT ?x ?t { AT ?t { ONCE [1, 2] { ?x ub:takesCourse [ a ub:Course ] } } }",
    "triangle": _PROLOGUE
    + "SELECT ?x ?p ?t { AT ?t { ?x ub:advisor ?p ONCE [0, 3] { ?x ub:takesCourse ?c . ?p ub:teacherOf ?c } } }",
}


@dataclass(frozen=True)
class Universities:
    departments: int = 30
    points: int = 20
    contested: float = 0.0  # the chance that a person has a second, clashing, position in a term
    seed: int = 1

    def files(self) -> list[Path]:
        return [shared_data("lubm/lubm-ex-20_disjoint.owl"), self.data()]

    def data(self) -> Path:
        return cached("universities.trig", self, self._trig)

    def _trig(self) -> str:
        random, terms = np.random.default_rng(self.seed), np.arange(self.points)

        def sometimes(per_department: int, chance: float) -> np.ndarray:
            return random.random((self.departments * per_department, self.points)) < chance

        def department_of(per_department: int) -> np.ndarray:
            return np.arange(self.departments * per_department)[:, None] // per_department

        def pick(choosers: int, choices: int, times: int) -> np.ndarray:
            """For each chooser, one of the choices in its own department."""
            first = department_of(choosers) * choices
            return first + random.integers(0, choices, (len(first), times))

        employed, offered, enrolled = sometimes(PROFESSORS, 0.95), sometimes(COURSES, 0.8), sometimes(STUDENTS, 0.9)
        is_full = terms >= random.integers(0, self.points, (len(employed), 1))
        is_graduate = terms >= random.integers(0, 2 * self.points, (len(enrolled), 1))
        university = department_of(1) // DEPARTMENTS_PER_UNIVERSITY
        # Some students have no course stated, so that only the ontology says that they take one.
        takes_course = enrolled & sometimes(STUDENTS, 0.8)
        parts = [
            triples(sometimes(1, 1), ":department{} a ub:Department"),
            triples(sometimes(1, 1), ":department{} ub:subOrganizationOf :university{}", university),
            triples(employed & is_full, ":professor{} a ub:FullProfessor"),
            triples(employed & ~is_full, ":professor{} a ub:AssistantProfessor"),
            triples(employed, ":professor{} ub:worksFor :department{}", department_of(PROFESSORS)),
            triples(offered, ":course{} a ub:Course"),
            triples(offered, ":professor{1} ub:teacherOf :course{0}", pick(COURSES, PROFESSORS, self.points)),
            triples(enrolled & is_graduate, ":student{} a ub:GraduateStudent"),
            triples(enrolled & ~is_graduate, ":student{} a ub:UndergraduateStudent"),
            triples(enrolled, ":student{} ub:memberOf :department{}", department_of(STUDENTS)),
            triples(takes_course, ":student{} ub:takesCourse :course{}", pick(STUDENTS, COURSES, self.points)),
            triples(enrolled & is_graduate, ":student{} ub:advisor :professor{}", pick(STUDENTS, PROFESSORS, 1)),
            triples(employed & is_full & sometimes(PROFESSORS, self.contested), ":professor{} a ub:AssistantProfessor"),
            triples(employed & sometimes(PROFESSORS, self.contested), ":professor{} a ub:GraduateStudent"),
            triples(enrolled & sometimes(STUDENTS, self.contested), ":student{} a ub:AssistantProfessor"),
        ]
        return trig(parts, self.points)
