"""Changes to a store that is open with other options about time than those that it keeps."""

import pytest

import owltemporal
from tests.store.support import ONTOLOGY, files, rows, stored, text

NEW_YORK = {"timezone": "America/New_York"}
SIX = ":g ot:time '2013-01-01T06:00:00' . :g { :a a :Hot }"
MAPPING = "PREFIX : <http://example.org/> CONSTRUCT { ?s a :Hot } { BIND(IRI(CONCAT(STR(:), ?id)) AS ?s) }"


def dated(time, name="ot:time"):
    return f":h {name} {time} . :h {{ :b a :Hot }}"


def adding(turtle, **options):
    return lambda kb: kb.add(text(turtle), **options)


@pytest.mark.parametrize(
    ("data", "options", "change", "cause"),
    [
        (SIX, NEW_YORK, adding(dated("'2013-01-01T07:00:00'")), "time zone America/New_York.*own .UTC"),
        (SIX, NEW_YORK, adding(":b a :Hot .", time="2013-01-02"), "time zone"),
        (SIX, NEW_YORK, lambda kb: kb.update("INSERT DATA { :h ot:time '2013-01-01T07:00' }"), "time zone"),
        (
            ":g ot:from '2013-01-01T06:00' ; ot:to '2013-01-03T06:00' . :g { :a a :Hot }",
            NEW_YORK,
            lambda kb: kb.remove(before="2013-01-02T00:00:00Z"),
            "time zone",
        ),
        (":g ot:time 1 ; :n 2 . :g { :a a :Hot }", {"time_property": ":n"}, adding(dated(3, ":n")), "time property :n"),
        ("", {"time_property": ":n"}, adding(dated("5 ; :n 3")), "time property :n"),
        ("", {"step": 1}, adding(dated("'2024'")), "step 1"),
    ],
)
def test_a_time_that_would_not_last_is_refused(tmp_path, data, options, change, cause):
    before = files(stored(tmp_path, ONTOLOGY + data))
    with owltemporal.open(tmp_path, **options) as kb:
        seen = kb.export()
        with pytest.raises(owltemporal.InputError, match=f"{cause}.*Nothing was changed"):
            change(kb)
        assert kb.export() == seen
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    ("data", "options", "change", "expected"),
    [
        (SIX, NEW_YORK, adding(dated("'2013-01-01T07:00:00-05:00'")), "b 2013-01-01T12:00:00+00:00"),
        (SIX, NEW_YORK, adding(":b a :Hot .", graph=":g", replace=True), "b 2013-01-01T06:00:00+00:00"),
        (SIX, {"step": "P1D"}, adding(dated("'2013-01-01T07:00:00'")), "b 2013-01-01T07:00:00+00:00"),
        ("", NEW_YORK, adding(":b a :Hot .", time="2013-01-02"), "b 2013-01-02"),
        (":g ot:time 1 ; :n 2 . :g { :a a :Hot }", {"time_property": ":n"}, adding(dated("5 ; :n 3")), "b 5"),
    ],
)
def test_a_time_that_lasts_is_written(tmp_path, data, options, change, expected):
    with owltemporal.open(stored(tmp_path, ONTOLOGY + data), **options) as kb:
        change(kb)
    assert rows(owltemporal.load(tmp_path))[-1] == expected


@pytest.mark.slow
def test_a_table_in_another_zone_comes_by_its_export(tmp_path):
    folder, old, new = tmp_path / "store", tmp_path / "utc.csv", tmp_path / "new_york.csv"
    old.write_text("id,time\na,02/01/2013 06:00\n")
    new.write_text("id,time\nb,2013-01-01T06:00\n")
    with owltemporal.open(folder, create=True, mappings=MAPPING, date_order="dmy") as kb:
        kb.add([text(ONTOLOGY), old])
    with owltemporal.open(folder, mappings=MAPPING, date_order="dmy", **NEW_YORK) as kb:
        for table in (old, new):
            with pytest.raises(owltemporal.InputError, match="time zone"):
                kb.add(table, replace=True)
        kb.add(owltemporal.load(new, mappings=MAPPING, **NEW_YORK).export())
    assert rows(owltemporal.load(folder)) == ["a 2013-01-02T06:00:00+00:00", "b 2013-01-01T11:00:00+00:00"]
