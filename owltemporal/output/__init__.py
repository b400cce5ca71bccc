"""Results and reports, and the formats that they are written in. Private."""
