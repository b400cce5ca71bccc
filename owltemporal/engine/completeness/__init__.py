"""Decides from the data whether the axioms that the rules leave out change a result. `decision` has the argument."""
