"""The counts of stated classes and properties."""

import io

import owltemporal
from owltemporal.engine.census import take_census
from owltemporal.knowledge_base import engine_of

DATA = """
@prefix : <urn:> . @prefix ot: <https://w3id.org/owltemporal#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:Up rdfs:subClassOf :Known ; rdfs:label "up" ; :note "x" . :note a owl:AnnotationProperty . :near a owl:ObjectProperty .
:g1 ot:time 1 . :g1 { :a a :Up ; :load 1 . :b a :Up, :Big }
:g2 ot:time 2 . :g2 { :a a :Up ; :load 1 }
"""


def test_members_count_once_and_triples_once_for_each_graph():
    classes, properties = take_census(engine_of(owltemporal.load(io.StringIO(DATA))).state)
    assert classes.rows() == [("<urn:Up>", 2), ("<urn:Big>", 1), ("<urn:Known>", 0)]
    assert properties.rows() == [("<urn:load>", 2), ("<urn:near>", 0)]


def test_no_data_has_no_names():
    assert [table.height for table in take_census(engine_of(owltemporal.load()).state)] == [0, 0]
