"""Small knowledge bases for the tests of the output."""

import io

import owltemporal

PREFIXES = """
@prefix : <http://example.org/> .
@prefix ot: <https://w3id.org/owltemporal#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix unused: <http://unused.example/> .
"""

SERVERS = """
:Up owl:disjointWith :Down . :Serving rdfs:subClassOf :Up .
:a ot:time "2024-03-01"^^xsd:date . :a { :web1 a :Serving . :web2 a :Up }
:b ot:time "2024-03-01"^^xsd:date ; ot:priority 0 . :b { :web1 a :Down }
:c ot:time "2024-03-02"^^xsd:date . :c { :web1 a :Up }
"""


def load(trig, **options):
    return owltemporal.load(io.StringIO(PREFIXES + trig), **options)
