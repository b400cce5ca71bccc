"""A conceptual model of an enterprise: 10 kinds of entity, each with 10 classes and 2 properties, and data for it."""

from dataclasses import dataclass
from pathlib import Path
from random import Random
from string import Template

from rdflib import Graph

from benchmarks.workloads.files import PREFIXES, cached, text_file

ENTITIES = ("Company", "Site", "Team", "Employee", "Project", "Contract", "Order", "Product", "Machine", "Account")
PHASES = ("Planned", "Active", "Suspended", "Closed")

# Each entity is of one of two sorts, is in one phase, belongs to one `owner` and works with some `partner`s.
_STATIC = Template("""\
:$E a owl:Class ; owl:disjointUnionOf (:Internal$E :External$E), (:Planned$E :Active$E :Suspended$E :Closed$E) .
:Established$E rdfs:subClassOf :Active$E .
:Key$E rdfs:subClassOf :Established$E, :Internal$E,
    [ a owl:Restriction ; owl:onProperty :$uses ; owl:minCardinality 2 ] .
:Audited$E rdfs:subClassOf :$E ; owl:disjointWith :Planned$E .
:$of a owl:ObjectProperty, owl:FunctionalProperty ; rdfs:domain :Internal$E ; rdfs:range :$owner .
:Internal$E rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :$of ; owl:minCardinality 1 ] .
:$uses a owl:ObjectProperty ; rdfs:range :Active$partner ;
    rdfs:domain [ a owl:Class ; owl:unionOf (:Active$E :Suspended$E) ] .
:Active$E rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :$uses ; owl:minCardinality 1 ] .
:External$E rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :$uses ; owl:maxCardinality 3 ] .
""")
_TEMPORAL = Template("""\
:$E ot:rigid true . :Internal$E ot:rigid true . :$of ot:rigid true .
:Planned$E rdfs:subClassOf [ ot:alwaysPast :Planned$E ], [ ot:sometimeFuture [ owl:unionOf (:Active$E :Closed$E) ] ] .
:Active$E rdfs:subClassOf [ ot:sometimePast :Planned$E ] .
:Suspended$E rdfs:subClassOf [ ot:since :Active$E ; ot:meanwhile :Suspended$E ] .
:Closed$E rdfs:subClassOf [ ot:alwaysFuture :Closed$E ] .
:Established$E rdfs:subClassOf [ ot:previous :Active$E ] .
:Key$E rdfs:subClassOf [ ot:sometimeFuture :Audited$E ] .
""")
# An error that takes time to see: what is established was active before, and so cannot have just been planned.
_ERROR = ":KeyAccount rdfs:subClassOf [ ot:previous :PlannedAccount ] .\n"
UNSATISFIABLE = 1


def _names(place: int) -> dict[str, str]:
    entity = ENTITIES[place]
    links = {"of": f"{entity.lower()}Of", "uses": f"{entity.lower()}Uses"}
    return {"E": entity, "owner": ENTITIES[place // 2], "partner": ENTITIES[(place + 3) % len(ENTITIES)], **links}


def _axioms(template: Template) -> str:
    return "".join(template.substitute(_names(place)) for place in range(len(ENTITIES)))


def _static() -> str:
    classes = (f":{kind}{entity}" for entity in ENTITIES for kind in ("Internal", "External", *PHASES))
    members = " ".join(f":{entity}" for entity in ENTITIES)
    declared = [*classes, *(f":{kind}{entity}" for entity in ENTITIES for kind in ("Established", "Key", "Audited"))]
    declarations = "".join(f"{name} a owl:Class .\n" for name in declared)
    return f"{PREFIXES}{declarations}{_axioms(_STATIC)}[] a owl:AllDisjointClasses ; owl:members ({members}) .\n"


def model() -> Path:
    return text_file("enterprise.ttl", _static() + _axioms(_TEMPORAL) + _ERROR)


def model_without_time() -> Path:
    """In RDF/XML, for HermiT."""
    text = f"{_static()}:model a owl:Ontology ."
    return cached("enterprise.owl", text, lambda: Graph().parse(data=text, format="turtle").serialize(format="xml"))


@dataclass(frozen=True)
class Records:
    """Facts that fit the model. Each individual goes through its phases at times of its own."""

    each: int = 1_000  # how many individuals there are of each entity
    points: int = 100
    seed: int = 1

    def files(self) -> list[Path]:
        return [model(), cached("enterprise.trig", self, self._trig)]

    def _trig(self) -> str:
        random, middle = Random(self.seed), self.points // 2
        facts: list[list[str]] = [[] for _ in range(self.points)]
        for names in map(_names, range(len(ENTITIES))):
            entity = names["E"]
            for number in range(self.each):
                thing = f":{entity.lower()}{number}"
                owner, partner = (f":{names[end].lower()}{random.randrange(self.each)}" for end in ("owner", "partner"))
                planned, active = sorted(random.sample(range(middle), 2))
                suspended, closed = sorted(random.sample(range(middle + 1, self.points), 2))
                for phase, time in zip(PHASES, (planned, active, suspended, closed), strict=True):
                    facts[time].append(f"{thing} a :{phase}{entity} .")
                # All can be active in the middle, as a partner must be.
                facts[middle].append(f"{thing} :{names['uses']} {partner} .")
                facts[planned].append(
                    f"{thing} :{names['of']} {owner} ." if number % 2 else f"{thing} a :External{entity} ."
                )
        graphs = (f":g{time} ot:time {time} .\n:g{time} {{ {' '.join(own)} }}\n" for time, own in enumerate(facts))
        return PREFIXES + "".join(graphs)
