"""The conflicts in inconsistent data, and what holds in its repairs.

A *repair* is a subset-maximal set of the facts that is consistent with the ontology. An answer is *possible* (brave
semantics) if it holds in some repair, *likely* (AR) if it holds in every repair, and *sure* (IAR) if it holds in their
intersection. These are Definitions 3.1 and 3.3, in section 3, of Bourgaux, Koopmann and Turhan, "Ontology-mediated
query answering over temporal and inconsistent data".

Where facts have ranks, only *preferred* repairs count: those in which each dropped fact conflicts with kept facts
that it does not beat. These are the *Pareto-optimal* repairs, and `preferences` and `standings` say which fact beats
which. A fact is *contested* if some repair drops it.

`violations` finds where the data breaks the ontology, and `conflicts` traces that back to facts. `components` splits
the conflicts into independent parts. `repairs` judges rows: in arrays by `folding`, then with the decision diagrams of
`choices`, and last with `encoding`, which states the choice of a repair as a SAT problem. `ranges` finds the
repairs in which an aggregate is least or greatest.
"""
