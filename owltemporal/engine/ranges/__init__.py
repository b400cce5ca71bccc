"""The semantics `range`: the least and the greatest value of each aggregate over the repairs.

The query is evaluated once, on all facts, and its solutions come with their lineage. `extremes` finds, for a plain
aggregate, the repairs in which it is least and greatest. `summaries` lists the values that several aggregates have
together, for HAVING or a ratio. `outcomes` serves where more of the query reads the result, as with a nested aggregate:
it lists the ways in which the disputes of one group can end. `rows` chooses among them.
"""
