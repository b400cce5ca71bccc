"""Checking a knowledge base: its conflicts, its unsatisfiable classes, and what of its ontology is left out."""

from collections.abc import Iterable
from functools import cache, partial

import polars as pl

from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.conditions import COND
from owltemporal.namespaces import RDF
from owltemporal.ontology.coverage import leaves_undecided, omissions_affecting
from owltemporal.ontology.fragments import fragment
from owltemporal.ontology.manchester import render
from owltemporal.ontology.profiles import BEYOND, profile
from owltemporal.ontology.rules import CONTRADICTION, Omission, Predicate, axioms_of
from owltemporal.output.findings import Blame, ConflictTable, Findings
from owltemporal.pipeline.blaming import Unsatisfiable, blame_for_clash
from owltemporal.pipeline.class_questions import entailments, witness
from owltemporal.pipeline.logics import logic
from owltemporal.pipeline.world import World
from owltemporal.repairs.conflicts import CAUSE, CONFLICT, SUBJECT, Conflicts, find_conflicts
from owltemporal.repairs.violations import SIDE
from owltemporal.spelling import parse_terms

_TRIPLE = ("subject", "predicate", "object")
_FACTS_TO_TRACE = 24  # of a group; its other members repeat what these show


def check(world: World) -> Findings:
    reasoner, dataset = world.reasoner, world.dataset
    clash = world.ontology_clash
    is_hidden = clash is None and world.has_hidden_conflicts
    consistent = clash is None and not world.violations and not is_hidden
    world.progress("Looking for unsatisfiable classes")
    empty, in_doubt = world.model_search.empty_classes
    unsatisfiable = Unsatisfiable(world, empty)
    blame = Blame((), True) if clash is None else blame_for_clash(world, clash)
    own_profile = profile(reasoner.ontology)
    own_logic, complexity = logic(reasoner.ontology) if own_profile == BEYOND else (None, None)
    omissions = omissions_affecting(reasoner, [CONTRADICTION], world.facts.stated) + world.model_search.omissions
    if world.model_search.conflicts[1] if is_hidden else consistent and world.model_search.has_model:
        omissions = [omission for omission in omissions if omission.axiom not in world.model_search.axioms]
    doubts = _notices(world, omissions)
    undecided = _why_undecided(world, omissions) if consistent else ""
    if in_doubt and not doubts:
        doubts.append(f"It is undecided whether {render(in_doubt[0], world.prefixes)} can have a member.")

    def conflicts() -> ConflictTable:
        if is_hidden:
            return conflict_table(world, world.model_search.as_conflicts(world.model_search.conflicts[0]))
        return conflict_table(world, None if consistent or clash is not None else world.repairs.conflicts)

    return Findings(
        consistent=None if undecided else consistent,
        undecided=undecided,
        ontology_clash=blame.axioms,
        is_clash_smallest=blame.is_smallest,
        conflicts=cache(conflicts),
        unsatisfiable=unsatisfiable,
        ignored=describe_omissions(world, reasoner.program.omissions),
        profile=own_profile,
        logic=own_logic,
        complexity=complexity,
        fragment=fragment(reasoner.ontology),
        axiom_count=len(reasoner.ontology.axioms),
        complete=not doubts and not dataset.missing_imports,
        notices=tuple(doubts),
        prefixes=world.prefixes,
        timeline=dataset.timeline,
        dated_by=dataset.dated_by,
        witness=partial(witness, world),
        entails=partial(entailments, world),
    )


def _why_undecided(world: World, omissions: list[Omission]) -> str:
    undecided = list(filter(leaves_undecided, omissions))
    if not undecided:
        return ""
    searched = [omission for omission in undecided if omission in world.model_search.omissions]
    axiom, reason = describe_omissions(world, searched or undecided)[0]
    further = f" {world.model_search.doubt(world.render)}" if searched else ""
    return f"`{axiom}` is not used in full, because {reason}.{further}"


def describe_omissions(world: World, omissions: Iterable[Omission]) -> tuple[tuple[str, str], ...]:
    reasons = {omission.axiom: omission.reason for omission in omissions}
    return tuple(sorted((world.render(axiom), reason) for axiom, reason in reasons.items()))


def omission_notices(world: World, goals: Iterable[Predicate]) -> list[str]:
    """A notice, if axioms that were left out could change what holds of the goals."""
    goals = list(goals)
    omissions = omissions_affecting(world.reasoner, goals, world.facts.stated)
    if world.model_search.axioms:
        omissions = world.model_search.reviewed(omissions, goals, bool(world.violations))
    return _notices(world, omissions)


def _notices(world: World, omissions: Iterable[Omission]) -> list[str]:
    ignored = describe_omissions(world, omissions)
    if not ignored:
        return []
    axiom, reason = ignored[0]
    others = f" The same goes for {len(ignored) - 1:,} more, which `check` lists." if len(ignored) > 1 else ""
    return [f"The result may be incomplete: `{axiom}` is not used in full, because {reason}.{others}"]


def conflict_table(world: World, conflicts: Conflicts | None) -> ConflictTable:
    conflicts = conflicts or find_conflicts(world.dependencies, [])
    decode = world.terms.decode
    stated = conflicts.facts.explode("graphs")
    stated = stated.with_columns(decode(stated["graphs"])).group_by(COND).agg(pl.col("graphs").sort())
    facts = conflicts.facts.drop("graphs").join(stated, on=COND)
    facts = facts.with_columns(decode(facts[place]).alias(name) for place, name in zip("spo", _TRIPLE, strict=True))
    members = pl.concat([conflicts.groups.with_columns(is_group=True), conflicts.sets.with_columns(is_group=False)])
    members = members.join(facts, on=COND).sort(START, END, *_TRIPLE)

    start, end = pl.col(START), pl.col(END)
    meet = start.max() <= end.min()
    heads = members.group_by(CONFLICT, maintain_order=True).agg(
        pl.first(CAUSE, SUBJECT, "is_group"),
        pl.when(meet).then(start.max()).otherwise(start.min()),
        pl.when(meet).then(end.min()).otherwise(end.max()),
        first_subject=pl.first("subject"),
    )
    broken = [next(map(world.render, axioms_of(cause.origin)), "") for cause in conflicts.causes]
    heads = heads.with_columns(
        individual=decode(heads[SUBJECT]), axiom=pl.Series(broken, dtype=pl.String).gather(heads[CAUSE])
    )
    is_thing = pl.col("individual").str.contains("^[<_]")
    heads = heads.with_columns(individual=pl.when(is_thing).then("individual").otherwise("first_subject"))
    heads = heads.sort(START, "individual", "axiom", maintain_order=True).with_row_index("number")
    members = members.join(heads.select(CONFLICT, "number"), on=CONFLICT, maintain_order="left").sort(
        "number", maintain_order=True
    )
    members = members.with_columns(pl.int_range(pl.len()).alias("row")).with_columns(
        pl.col("number").alias(CONFLICT),
        (pl.col("row").min().over("number", SIDE).rank("dense").over("number") - 1).alias(SIDE),
    )

    def axioms(number: int) -> list[str]:
        first, stop = (members["number"].search_sorted(number, side) for side in ("left", "right"))
        own = members.slice(first, stop - first)
        if heads["is_group"][number]:
            own = own.unique(_TRIPLE, keep="first", maintain_order=True).filter(pl.int_range(pl.len()).over(SIDE) < 4)
            own = own.head(_FACTS_TO_TRACE)
        traced = list(zip(*(parse_terms(own[name].to_list()) for name in _TRIPLE), own[START], own[END], strict=True))
        found = world.axioms_broken(conflicts.causes[heads[CAUSE][number]], traced)
        return list(map(world.render, found)) or ["owl:Nothing has no members"]

    # A block's conflict has no one axiom to blame. Those with the same classes and properties share a derivation.
    unblamed = members.filter(pl.col("number").is_in(heads.filter(axiom="")["number"].implode()))
    name = pl.when(pl.col("predicate") == str(RDF.type)).then("object").otherwise("predicate")
    kinds = unblamed.group_by("number").agg(name.unique().sort().alias("names")).group_by("names").agg("number")
    for numbers in kinds["number"]:
        heads = heads.with_columns(heads["axiom"].scatter(numbers.sort(), axioms(numbers.min())[0]))

    return ConflictTable(
        heads.select(pl.col("number").alias(CONFLICT), "individual", "axiom", START, END, "is_group"),
        world.dataset.origins.attached(members.select(CONFLICT, SIDE, *_TRIPLE, START, END, "priority", "graphs")),
        axioms,
    )
