"""The world after a change to its store. What the change leaves true is kept."""

from dataclasses import replace

import polars as pl
from pyoxigraph import Store

from owltemporal.errors import Error
from owltemporal.evaluation.facts import Facts
from owltemporal.ontology.axioms import Ontology
from owltemporal.ontology.reader import read_ontology
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import THING, Rule
from owltemporal.pipeline.world import World
from owltemporal.positions import FOREVER
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.owned.changes import Change
from owltemporal.sources.owned.roles import may_bear_on_axioms
from owltemporal.sources.stores import LentStore, Stores

_IS_DATED = pl.col("end") - pl.col("start") < 2 * FOREVER


def ontology_of(dataset: Dataset) -> Ontology:
    dated = dataset.graphs.filter(_IS_DATED)["graph"]
    return read_ontology(dataset.store, lambda graph: str(graph) in dated)


def world_after(world: World, dataset: Dataset, change: Change) -> World:
    reasoner = world.reasoner
    if may_bear_on_axioms(change.added) or may_bear_on_axioms(change.removed) or _redates(world.dataset, dataset):
        ontology = ontology_of(dataset)
        reasoner = reasoner if ontology == reasoner.ontology else Reasoner(ontology)
    return World(world.facts.after(dataset, change.removed, change.added), reasoner, world.progress)


def _redates(before: Dataset, after: Dataset) -> bool:
    """Whether a graph has become dated or timeless, which decides if its owl:sameAs triples count."""
    earlier, later = (dataset.graphs.select("graph", is_dated=_IS_DATED).unique() for dataset in (before, after))
    both = earlier.join(later, on="graph")
    return bool((both["is_dated"] != both["is_dated_right"]).any())


def found_consistent(world: World) -> bool:
    """Whether the facts have been checked already, and broke nothing."""
    return "violations" in vars(world) and not world.violations


def take_as_consistent(world: World) -> None:
    vars(world)["violations"] = []


def read_ahead(world: World) -> None:
    """Results and reports list their conflicts only when asked, so scan now what that would still need."""
    if not vars(world).get("violations"):
        return
    constraints = (violation.constraint for violation in world.violations)
    read = [atom.predicate for c in constraints for atom in (c.body if isinstance(c, Rule) else c.sides)]
    for predicate in world.dependencies.scans(read):
        if not world.facts.is_scanned(predicate):
            world.facts.rows(predicate, {})
    read += [atom.predicate for rule in world.dependencies.rules_below(read) for atom in rule.body]
    if any(source.predicate == THING for predicate in read for source in world.dependencies.sources(predicate)):
        world.relations.table(THING)


def cut_off(facts: Facts) -> None:
    """These facts are of an earlier state, and must never mix in rows of a later one."""
    gone = LentStore(None, Error("The knowledge base has changed since this was made. Ask again."))
    facts.dataset = replace(facts.dataset, store=Stores(Store(), [gone]))
