"""Query text to an immutable algebra tree, and back. Private."""
