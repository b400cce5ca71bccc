"""SPARQL 1.1 Update: `operations` works out what an update changes, and `matching` solves its patterns."""
