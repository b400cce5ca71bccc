"""Plans to interval tables: scans, joins, temporal operators, fixpoints. Private."""
