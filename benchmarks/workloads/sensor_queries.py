"""The queries over Sensors, each with the bare scans of its atoms."""

from typing import NamedTuple

PROLOGUE = "PREFIX : <http://example.org/>\nPREFIX ot: <https://w3id.org/owltemporal#>\n"


class Query(NamedTuple):
    text: str
    atoms: tuple[str, ...]


def _query(text: str, *atoms: str) -> Query:
    return Query(PROLOGUE + text, atoms)


SCANS = {
    atom: f"{PROLOGUE}SELECT * {{ GRAPH ?g {{ {pattern} }} }}"
    for atom, pattern in {
        "warm": "{ ?s a :Hot } UNION { ?s a :Mild } UNION { ?s a :Warm }",
        "first warm": "{ :s0 a :Hot } UNION { :s0 a :Mild } UNION { :s0 a :Warm }",
        "alarm": "?s a :Alarm",
        "in": "?s :in ?room",
        "reads": "?s :reads ?v",
    }.items()
}

QUERIES = {
    "historically": _query("SELECT ?s ?t { AT ?t { HISTORICALLY [0, 3] { ?s a :Warm } } }", "warm"),
    "since": _query("SELECT ?s ?t { AT ?t { { ?s a :Warm } SINCE { ?s a :Alarm } } }", "warm", "alarm"),
    "join": _query(
        "SELECT ?s ?room ?t { AT ?t { ?s :in ?room HISTORICALLY [0, 2] { ?s a :Warm } ONCE [0, 5] { ?s a :Alarm } } }",
        "in",
        "warm",
        "alarm",
    ),
    "filter": _query("SELECT ?s ?t { AT ?t { ?s :reads ?v FILTER(?v > 80) } }", "reads"),
    "during": _query("SELECT ?s ?from ?to { DURING ?from ?to { ?s a :Warm } }", "warm"),
    "aggregate": _query("SELECT ?t (COUNT(?s) AS ?n) { AT ?t { ?s a :Warm } } GROUP BY ?t", "warm"),
    "one-sensor": _query("SELECT ?t { AT ?t { HISTORICALLY [0, 3] { :s0 a :Warm } } }", "first warm"),
}


def plain_historically(points: int) -> dict[str, str]:
    """The `historically` question in SPARQL 1.1, in two ways. Both rely on times being consecutive integers."""

    def warm(graph: str) -> str:
        return f"GRAPH {graph} {{ {{ ?s a :Hot }} UNION {{ ?s a :Mild }} }}"

    earlier = "".join(
        f"BIND(IF(?t < {back}, 0, ?t - {back}) AS ?t{back}) ?g{back} ot:time ?t{back} . {warm(f'?g{back}')}\n"
        for back in (1, 2, 3)
    )
    return {
        "joins": f"{PROLOGUE}SELECT ?s ?t {{ ?g ot:time ?t . {warm('?g')}\n{earlier}}}",
        "counting": f"""{PROLOGUE}SELECT ?s ?t {{
            {{ SELECT ?g ?t {{ ?g ot:time ?u VALUES ?d {{ 0 1 2 3 }} BIND(?u + ?d AS ?t) FILTER(?t < {points}) }} }}
            {warm("?g")}
        }} GROUP BY ?s ?t HAVING (COUNT(*) = IF(?t < 3, ?t + 1, 4))""",
    }
