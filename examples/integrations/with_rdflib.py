"""Ask an rdflib Dataset a temporal question, with no import of owltemporal."""

from pathlib import Path

import rdflib

data = Path(__file__).parents[1] / "datacentre"
dataset = rdflib.Dataset()
dataset.parse(data / "ontology.ttl")
dataset.parse(data / "monitoring.trig")

result = dataset.query(
    "SELECT ?server { HISTORICALLY [0, 2] { ?server a :Overheating } } ORDER BY ?server",
    processor="owltemporal",
    semantics="likely",
)
print([row.server.fragment for row in result], result.complete)
