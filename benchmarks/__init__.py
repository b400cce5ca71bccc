"""Benchmarks of owltemporal. Run them with `python -m benchmarks`; docs/performance.md gives the method."""
