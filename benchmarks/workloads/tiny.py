"""Ten facts, and small queries over them, each with a plain SPARQL query of its size."""

from typing import NamedTuple

from benchmarks.workloads.files import PREFIXES
from benchmarks.workloads.sensor_queries import PROLOGUE
from benchmarks.workloads.sensors import DISJOINTNESS, HIERARCHY


class TinyQuery(NamedTuple):
    temporal: str
    plain: str
    rows: int  # of the temporal one


QUERIES = {
    "one atom": TinyQuery("SELECT ?s { ?s a :Warm }", "SELECT ?s { ?s a :Hot }", 2),
    "window": TinyQuery(
        "SELECT ?s ?t { AT ?t { ONCE [0, 1] { ?s a :Warm } } }", "SELECT ?s ?t { ?s a :Hot ; :reads ?t }", 6
    ),
    "join and filter": TinyQuery(
        "SELECT ?s ?t { AT ?t { HISTORICALLY [0, 1] { ?s a :Warm } ?s :reads ?v FILTER(?v > 3) } }",
        "SELECT ?s ?v { ?s a :Hot ; :reads ?v FILTER(?v > 3) }",
        2,
    ),
    "aggregate": TinyQuery(
        "SELECT ?t (COUNT(?s) AS ?n) { AT ?t { ?s a :Warm } } GROUP BY ?t",
        "SELECT ?t (COUNT(?s) AS ?n) { ?s a ?t } GROUP BY ?t",
        3,
    ),
}


def _snapshots(is_contested: bool) -> list[str]:
    second = ":Mild" if is_contested else ":Alarm"
    return [
        ":a a :Hot ; :in :lab ; :reads 5 . :b a :Mild .",
        f":a a :Hot, {second} ; :reads 7 . :b :in :lab .",
        ":a a :Mild . :b a :Hot .",
    ]


def trig(is_contested: bool) -> str:
    graphs = (
        f":g{time} ot:time {time} . :g{time} {{ {body} }}\n" for time, body in enumerate(_snapshots(is_contested))
    )
    return PREFIXES + HIERARCHY + DISJOINTNESS + "".join(graphs)


def turtle(is_contested: bool) -> str:
    """The same triples, without their times."""
    return PREFIXES + "\n".join(_snapshots(is_contested))


def variants(query: str, numbers: range) -> list[str]:
    """The query with another name for ?s each time, so that nothing kept for its text or tree is reused."""
    return [PROLOGUE + query.replace("?s", f"?s{number}") for number in numbers]
