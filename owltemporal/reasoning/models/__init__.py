"""Finite models of a whole OWL 2 ontology at one time point, and proofs by cases, both found by a SAT solver.

`clauses` translates the axioms, and `grounding` searches. `engine.completeness` uses them to bound a result from above.
"""
