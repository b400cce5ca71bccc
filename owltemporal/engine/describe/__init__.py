"""`describe`: what the sources hold. `data` tells it of facts, and `tables` of tables that have no mapping yet."""
