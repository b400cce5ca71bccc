"""Tables as sources: finding them, reading their cells, and typing those."""
