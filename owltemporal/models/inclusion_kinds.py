"""Where property inclusions stand among the five kinds of the paper's introduction."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import BudgetError
from owltemporal.models.clauses import Clause, clauses_of, inclusions_in
from owltemporal.ontology.axioms import Axiom
from owltemporal.ontology.temporal_form import holds_unaided

BOX, NEXT = "□", "○"


class InclusionKind(NamedTuple):
    shape: Literal["core", "Horn", "Krom", "guarded", "Boolean"]  # the first that fits them all
    operators: tuple[str, ...]  # BOX for always and sometime, NEXT for next and previous; until and since take both


def inclusion_kind(axioms: Iterable[Axiom]) -> InclusionKind | None:
    """None if no axiom is a property inclusion. Hierarchies, inverses and disjointness count, as core ones."""
    formulas = [formula for axiom in axioms for formula in inclusions_in(axiom)]
    if not formulas:
        return None
    parts = [part for formula in formulas for part, _ in f.subformulas(formula)]
    has_box = any(isinstance(part, f.Until) for part in parts)
    has_next = any(isinstance(part, f.Shift) or _is_binary(part) for part in parts)
    operators = (BOX,) * has_box + (NEXT,) * has_next
    is_horn = all(map(f.is_horn, formulas))
    try:
        is_krom = all(_is_krom(clause) for formula in formulas for clause in clauses_of(formula))
    except BudgetError:
        is_krom = False
    if is_horn:
        return InclusionKind("core" if is_krom else "Horn", operators)
    if is_krom:
        return InclusionKind("Krom", operators)
    return InclusionKind("guarded" if all(map(holds_unaided, formulas)) else "Boolean", operators)


def _is_binary(formula: f.Formula) -> bool:
    return isinstance(formula, f.Until) and formula.meanwhile != f.TRUE


def _is_krom(clause: Clause) -> bool:
    inner = (part for literal in clause for part, _ in f.subformulas(literal))
    return len(clause) <= 2 and not any(_is_binary(p) or (isinstance(p, f.All) and p.operands) for p in inner)
