"""What cannot be answered is refused in good time, and whatever the data is."""

import pytest

import owltemporal
from tests.support import load, some


def test_an_unknown_function_is_refused_even_if_no_row_reaches_it():
    with pytest.raises(owltemporal.UnsupportedError, match="is not known"):
        load(":a a :Cold .").query("SELECT * { ?x a :Hot FILTER(:double(?x)) }")


@pytest.mark.slow
def test_exponentially_many_paths_reach_the_limit_in_good_time():
    # Each of the 4 ** 12 paths through the layers is a conflict of its own.
    layers = [[":start"], *([f":n{depth}x{n}" for n in range(4)] for depth in range(12)), [":end"]]
    edges = " ".join(f"{node} :feeds {', '.join(layers[n + 1])} ." for n in range(13) for node in layers[n])
    kb = load(
        f"{some(':feeds', ':Live')} rdfs:subClassOf :Live . :Live owl:disjointWith :Dead .",
        {1: f"{edges} :start a :Dead . :end a :Live ."},
    )
    with pytest.raises(owltemporal.LimitError, match="consistent still works"):
        len(kb.check(timeout=20).conflicts)
