"""Triples to axioms, and axioms to Horn rules. Private."""
