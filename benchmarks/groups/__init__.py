"""The groups, in the order of the table. A group takes the settings and yields rows as it measures them."""

from collections.abc import Callable, Iterator

from benchmarks.groups import (
    baselines,
    endpoint,
    explaining,
    growth,
    loading,
    mapping,
    models,
    ontologies,
    preferences,
    querying,
    reasoning,
    serving,
    shapes,
    shell,
    small_costs,
    store,
    temporal_axioms,
    watching,
)
from benchmarks.rows import Row
from benchmarks.settings import Settings

GROUPS: dict[str, Callable[[Settings], Iterator[Row]]] = {
    "load": loading.load,
    "packed": loading.packed,
    "memory": loading.memory,
    "mapping": mapping.mapping,
    "duckdb": mapping.against_duckdb,
    "store": store.open_and_ask,
    "store-writes": store.writes,
    "queries": querying.wide_queries,
    "long": querying.long_queries,
    "endpoint": endpoint.through_oxigraph,
    "meteor": baselines.against_meteor,
    "sparql": baselines.against_sparql,
    "repairs": reasoning.repairs,
    "rigid": reasoning.rigid_repairs,
    "preferences": preferences.preferences,
    "ranges": preferences.ranges,
    "explain": explaining.explanations,
    "clingo": baselines.against_clingo,
    "growth": growth.growth,
    "shapes": shapes.shapes,
    "tiny": small_costs.tiny_queries,
    "rolling": small_costs.rolling_mean,
    "spellings": small_costs.spellings,
    "step": growth.finer_step,
    "shell": shell.tiny_query,
    "storms": shell.storms,
    "ontologies": ontologies.load_and_check,
    "reach": ontologies.reach,
    "planning": ontologies.planning,
    "universities": reasoning.lubm,
    "faults": reasoning.spreading_faults,
    "ltl": temporal_axioms.ltl,
    "models": models.models,
    "watch": watching.standing_queries,
    "server": serving.side_by_side,
    "soak": serving.soak,
    "huge": growth.huge,
}

OPT_IN = {"huge", "soak"}
