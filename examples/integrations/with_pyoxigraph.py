"""Query a pyoxigraph Store in place, with the ontology in a file, while the store grows."""

from pathlib import Path

from pyoxigraph import Store

import owltemporal

data = Path(__file__).parents[1] / "datacentre"
store = Store()
store.load(path=data / "monitoring.trig")
kb = owltemporal.load(store, data / "ontology.ttl")


def overheating() -> list[str]:
    result = kb.query("SELECT ?server { ?server a :Overheating } ORDER BY ?server", semantics="likely")
    return [row.server.fragment for row in result]


print(overheating())
store.update("""
    PREFIX : <http://example.org/datacentre#>
    PREFIX ot: <https://w3id.org/owltemporal#>
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
    INSERT DATA { :probe0925 ot:time "2025-06-02T09:25:00Z"^^xsd:dateTime GRAPH :probe0925 { :cache1 :temperature 91 } }
""")
print(overheating())
