"""Answers a query for one part of the individuals at a time, if it does not fit in memory or is to run on a cluster.

`splitting` decides how to split, with `cuts` for the plan and `demands` for the facts. `answering` answers one part,
and `merging` makes one result of the parts' rows. `driver` runs the parts, here or through `cluster`.
"""
