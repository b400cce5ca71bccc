"""Mappings: CONSTRUCT queries that turn tables and RDF records into dated graphs."""
