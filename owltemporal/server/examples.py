"""Example queries about the data's own classes."""

from collections.abc import Sequence

MOST_CLASSES = 6


def examples_about(classes: Sequence[str], *, is_dated: bool) -> dict[str, str]:
    """By title."""
    if not is_dated:
        found = {f"Members of {name}": f"SELECT ?x WHERE {{\n  ?x a {name}\n}}\n" for name in classes}
        return found | {"Some facts": "SELECT * WHERE {\n  ?subject ?property ?object\n}\nLIMIT 100\n"}
    found = {
        f"{name}: from when to when": (
            f"SELECT ?x ?from ?to WHERE {{\n  DURING ?from ?to {{ ?x a {name} }}\n}}\nORDER BY ?x ?from\nLIMIT 1000\n"
        )
        for name in classes
    }
    for name in classes[:1]:
        found[f"{name}: once, but no longer"] = (
            f"SELECT ?x WHERE {{\n  ONCE {{ ?x a {name} }}\n  FILTER NOT EXISTS {{ ?x a {name} }}\n}}\nLIMIT 1000\n"
        )
        found[f"{name}: how many at each time"] = (
            f"SELECT ?time (COUNT(?x) AS ?count) WHERE {{\n  AT ?time {{ ?x a {name} }}\n}}\n"
            "GROUP BY ?time\nORDER BY ?time\nLIMIT 1000\n"
        )
    return found | {"The time points": "SELECT ?time WHERE {\n  AT ?time { }\n}\nORDER BY ?time\nLIMIT 1000\n"}
