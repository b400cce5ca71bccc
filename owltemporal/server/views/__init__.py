"""What the page shows, as JSON that a worker makes. Its shape is private to the page. Start at `replies`."""
