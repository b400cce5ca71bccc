"""Conflicts, and what holds in the repairs that they leave. Private."""
