"""The public API against outside judges: a brute-force reference, other engines, published suites."""
