"""Record the individuals of an owlready2 ontology as they change, and ask about their history."""

import owlready2

import owltemporal
from owltemporal import owlready

plant = owlready2.World().get_ontology("http://example.org/plant#")
with plant:

    class Pump(owlready2.Thing):
        pass

    class pressure(Pump >> float, owlready2.FunctionalProperty):
        pass


ot = owlready.vocabulary(plant)
ot.rigid[Pump] = [True]

feed, drain = Pump("feed"), Pump("drain")
snapshots = owlready.Snapshots(plant)
for minute, readings in enumerate([(2.5, 6.5), (6.0, 3.0), (7.5, 8.0)]):
    feed.pressure, drain.pressure = readings
    snapshots.record(minute)

result = owltemporal.load(snapshots).query(
    "SELECT ?pump ?now { ?pump :pressure ?now PREVIOUS { ?pump :pressure ?before FILTER(?before > 5) } }"
)
for row in owlready.entities(result, plant):
    print(row.pump.name, row.now, row.pump is feed)
