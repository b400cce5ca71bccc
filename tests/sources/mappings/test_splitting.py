"""Cells that hold several values."""

import pytest

from owltemporal import Error
from tests.sources.mappings.support import mapped, values

TABLE = 'name,time,tags\na,1,"red, 1,"\nb,1,"1,234"\nc,1,\n'
PIECES = ["1 a 1", "1 a red", "1 b 1", "1 b 234"]


def split(where, table=TABLE):
    mapping = f"""PREFIX apf: <http://jena.apache.org/ARQ/property#>
        CONSTRUCT {{ ?s :value ?tag }} {{ BIND(IRI(CONCAT(STR(:), ?name)) AS ?s) {where} }}"""
    return values(mapped(table, mapping, ':warm :code "red" . :all :list "x y" . :g ot:time 1 . :g { :a :b :c }'))


@pytest.mark.parametrize(
    ("where", "facts"),
    [
        ('?tag apf:strSplit (?tags ",")', PIECES),
        ('BIND(LCASE(?tags) AS ?x) OPTIONAL { ?tag apf:strSplit (?x "[,;]") }', PIECES),
        ('?x apf:strSplit (?tags ",") . ?tag :code ?x', ["1 a warm"]),
        ('?tag :code ?x . ?x apf:strSplit (?tags ",")', ["1 a warm"]),
        ('?x apf:strSplit (?tags " ") . ?tag apf:strSplit (?x ",")', PIECES),
        ('?tag apf:strSplit (?tags ",") FILTER(?tag = "red")', ["1 a red"]),
        (':all :list ?x . ?tag apf:strSplit (?x " ") FILTER(?name = "c")', ["1 c x", "1 c y"]),
    ],
)
def test_each_piece_gives_a_solution(where, facts):
    assert split(where) == facts


def test_a_column_with_nothing_to_split():
    assert split('?tag apf:strSplit (?tags ",")', "name,time,tags\na,1,\n") == []


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ('?tag apf:strSplit (?tags "|")', "in brackets"),
        ("?tag apf:strSplit ?tags", "constant separator"),
        ('?tag apf:concat (?tags "s")', "property function .*concat"),
    ],
)
def test_other_uses_are_refused(where, message):
    with pytest.raises(Error, match=message):
        split(where)
