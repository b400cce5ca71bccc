"""Files to a store of facts and the timeline that they lie on. Private."""
