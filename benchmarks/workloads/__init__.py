"""Seeded data, ontologies and queries."""
