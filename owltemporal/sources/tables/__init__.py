"""Tables for mappings: `reading` gives the raw cells of any kind of table, and `cells` makes terms of them."""
