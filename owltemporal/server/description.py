"""The SPARQL 1.1 Service Description."""

from pyoxigraph import RdfFormat, parse, serialize

from owltemporal.server.jobs import Reply
from owltemporal.server.negotiation import RDF, choose

_DESCRIPTION = """\
@prefix sd: <http://www.w3.org/ns/sparql-service-description#> .
@prefix formats: <http://www.w3.org/ns/formats/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .

<> a sd:Service ;
  sd:endpoint <> ;
  rdfs:comment "Temporal SPARQL over an OWL 2 ontology. It also takes the parameters semantics and at." ;
  sd:supportedLanguage sd:SPARQL11Query ;
  sd:defaultEntailmentRegime <http://www.w3.org/ns/entailment/OWL-Direct> ;
  sd:defaultSupportedEntailmentProfile <http://www.w3.org/ns/owl-profile/QL>, <http://www.w3.org/ns/owl-profile/EL> ;
  sd:resultFormat formats:SPARQL_Results_JSON, formats:SPARQL_Results_XML, formats:SPARQL_Results_CSV,
    formats:SPARQL_Results_TSV, formats:Turtle, formats:N-Triples, formats:RDF_XML, formats:TriG, formats:N-Quads,
    formats:JSON-LD .
"""


def describe_service(endpoint: str, accept: str) -> Reply:
    media_type = choose(accept, RDF)
    parser = parse(_DESCRIPTION, RdfFormat.TURTLE, base_iri=endpoint)
    triples = list(parser)
    body = serialize(triples, format=RdfFormat.from_media_type(media_type), prefixes=parser.prefixes)
    return Reply(body or b"", media_type)
