"""Tables as people save them."""

import gzip
import random
from datetime import UTC, date, datetime

import pandas as pd
import polars as pl
import pytest

import owltemporal
from owltemporal import InputError
from owltemporal.sources.tables import delimited
from tests.sources.mappings.support import READINGS, mapped, notices, values
from tests.support import rows

CLEAN = "name,time,value\na,2024-03-13,1234.5\nb,2024-03-04,Köln\n"
FACTS = ["2024-03-04 b Köln", "2024-03-13 a 1234.5"]


@pytest.mark.parametrize(
    "table",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n\n,,,,\n"),
        CLEAN + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
        CLEAN.replace("1234.5", '"1,234.50"'),
        'Readings, "March" 2024, all, stations\n\n' + CLEAN,
        CLEAN.replace("name,time,value", " NAME ,Time,Va lue"),
        CLEAN.replace("2024-03-13", "13/03/2024").replace("2024-03-04", "4/3/2024"),
        CLEAN.replace("2024-03-13", "3/13/24").replace("2024-03-04", "3/4/24"),
        CLEAN.replace("2024-03-13", "13.03.2024").replace("2024-03-04", "2024/3/4"),
        CLEAN.replace("2024-03-13", '"March 13th, 2024"').replace("2024-03-04", "04-Mar-24"),
    ],
)
@pytest.mark.sampled
def test_untidy_files_give_the_same_facts(table):
    assert values(mapped(table)) == FACTS


@pytest.mark.parametrize(
    ("table", "message", "options", "fact"),
    [
        ("a,03/04/2024,1", "row 2, column 'time': 03/04/2024 .*--date-order", {"date_order": "mdy"}, "2024-03-04 a 1"),
        ('a,1,"1,234"', "row 2, column 'value': .*1,234.*--decimal-mark", {"decimal_mark": ","}, "1 a 1.234"),
        ("a,1,Köln".encode("cp1252"), "line 2: this is not UTF-8.*--encoding", {"encoding": "cp1252"}, "1 a Köln"),
        ("a,1,2\nb,1,2,5", "row 3: there are 4 cells.*--lenient", {"lenient": True}, "1 a 2"),
        ('a,1,2\nb,1,"2"x\n', "line 3: .*--lenient", {"lenient": True}, "1 a 2"),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(table, message, options, fact):
    table = b"name,time,value\n" + (table if isinstance(table, bytes) else table.encode())
    with pytest.raises(InputError, match=message):
        mapped(table)
    assert values(mapped(table, **options)) == [fact]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,time,value\na,13/03/2024,1\nb,03/14/2024,1", "month first, but 13/03/2024 has the day first"),
        ("name;time;value\na;1;1.234", "decimals or thousands"),
        ("name,time,value\na,45364.25,1", "row 2: .*count of days"),
        ('name,time,value\na,1,"open\nb,2,3\n', "line 2: "),
        ("name,time,val\na,1,2", r"no column for \?value.*\?name, \?time and \?val"),
        ("name,time,Value,VALUE\na,1,2,3", "column 3 .* or column 4"),
        ("name,time,value,priority\na,1,2,high", r"row 2: \?priority is"),
    ],
)
def test_errors_name_the_place(table, message):
    with pytest.raises(InputError, match=message):
        mapped(table, lenient=True)


def test_cells_are_typed():
    table = """name,time,value
        a,1,1
        b,1,1.50
        c,1,1e3
        d,1,2024-03-01
        e,1,3/13/2024 1:05 PM
        f,1,1.2.10
        g,1,NA
        h,1,"""
    found = rows(mapped(table), "SELECT ?s (DATATYPE(?v) AS ?type) (STR(?v) AS ?text) { ?s :value ?v }")
    assert found == [
        *("a integer 1", "b decimal 1.5", "c double 1000", "d date 2024-03-01"),
        *("e dateTime 2024-03-13T13:05:00", "f string 1.2.10"),
    ]


def test_one_code_makes_its_column_text():
    kb = mapped("name,time,value\na,1,007\nb,1,112")
    assert rows(kb, "SELECT ?v (DATATYPE(?v) AS ?type) { ?s :value ?v }") == ["007 string", "112 string"]


def test_rows_that_give_nothing_are_counted():
    told = notices(mapped("Title\nname,time,value\na,1,2\n\nb,soon,2\nc,,2\nd,1,NA\ne f,1,2\ng,1"))
    assert "No readable time in 2 rows of t.csv (rows 5 and 6)" in told
    assert "No fact from 2 rows of t.csv (rows 7 and 9)" in told
    assert "?s of <mapping> has no value in 1 row of t.csv (row 8)" in told
    assert "the text is not a valid absolute IRI" in told
    assert "Fewer cells than headings: 1 row of t.csv, first row 9" in told


def test_text_among_numbers_is_pointed_out():
    assert "row 4, column 'value': '12%'" in notices(mapped("name,time,value\na,1,2\nb,1,3\nc,1,12%"))


FRAME = {"name": ["a", "b", "c"], "time": [date(2024, 3, 1)] * 3, "value": [1.5, None, float("nan")]}


def test_frames_and_parquet(tmp_path):
    pl.DataFrame(FRAME).write_parquet(tmp_path / "t.DAT")
    for table in (pl.DataFrame(FRAME), pl.LazyFrame(FRAME), pd.DataFrame(FRAME).set_index("name"), tmp_path / "t.DAT"):
        assert values(mapped(table)) == ["2024-03-01 a 1.5"]


def test_zones_and_gaps_in_pandas():
    frame = pd.DataFrame({"name": ["a", "b"], "value": pd.array([1, None], dtype="Int64")})
    frame["time"] = pd.to_datetime(["2024-03-01 01:00", None]).tz_localize("Europe/Berlin")
    assert [row.t.toPython() for row in mapped(frame).query("SELECT ?t { AT ?t { :a :value 1 } }")] == [
        datetime(2024, 3, 1, tzinfo=UTC)
    ]
    assert values(mapped(frame.assign(time=[7, None]))) == ["7 a 1"]


def test_unlike_objects_in_pandas_keep_their_values():
    times = [datetime(2024, 3, 1, 1, tzinfo=UTC), datetime(2024, 3, 1, 1)]
    frame = pd.DataFrame({"name": ["a", "b"], "time": times, "value": [1.5, 2**60 + 1]}, dtype=object)
    kb = mapped(frame, timezone="Europe/Berlin")
    found = kb.query("SELECT (HOURS(?t) AS ?hour) ?v { AT ?t { ?s :value ?v } } ORDER BY ?t")
    assert [tuple(map(str, row)) for row in found] == [("0", str(2**60 + 1)), ("1", "1.5")]


def test_tables_in_a_folder_and_under_a_wrong_name(tmp_path):
    (tmp_path / "DATA.CSV").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "turtle.csv").write_text("@prefix : <http://example.org/> .", encoding="utf-8")
    assert values(owltemporal.load(tmp_path, mappings=READINGS)) == FACTS
    assert values(mapped((tmp_path / "DATA.CSV").rename(tmp_path / "data.ttl"))) == FACTS


def test_a_table_needs_a_mapping():
    for table in (CLEAN, pl.DataFrame(FRAME)):
        with pytest.raises(InputError, match="--map"):
            mapped(table, None)


@pytest.mark.parametrize("seed", range(4))
def test_polars_splits_cells_as_the_csv_module_does(seed):
    choose, compared = random.Random(seed), 0
    layout = delimited._Layout(",", 0, ["a", "b"], quoting=seed > 0)
    cells = ["a", "", " 1 ", '"b"', ' "c d"', '""'] * 6 + ['"e,f"', '"g""h"', 'i"j', '"k"l', '"m\nn"', "o,p", "\n"]
    for _ in range(40):
        lines = [",".join(choose.choices(cells, k=2)) if choose.random() < 0.9 else "" for _ in range(4)]
        text = choose.choice(["\n", "\r\n"]).join(lines) + choose.choice(["", "\n"])
        if (quick := delimited._split_cells(text.encode(), layout, [True, False])) is not None:
            slow = delimited._parse_cells(text, "t.csv", layout, False, [])
            trimmed = pl.all().cast(pl.String).fill_null("").str.strip_chars()
            assert quick.select(trimmed).rows() == slow.select(trimmed).rows(), text
            compared += 1
    assert compared


def column(*cells, mapping=READINGS, **options):
    return mapped("name,time,value\n" + "".join(f"a,1,{cell}\n" for cell in cells), mapping, **options)


def typed(kb):
    return rows(kb, "SELECT ?v (DATATYPE(?v) AS ?type) { ?s :value ?v }")


def test_codes_stay_codes():
    codes = ["03/04/2024", "12E3", "4.1", "4.10", "A7", "B2", "C9x", "D1", "E5"]
    assert typed(column(*codes)) == [f"{code} string" for code in codes]
    assert typed(column(*codes[:4], "NA", text="Value")) == [f"{code} string" for code in [*codes[:4], "NA"]]
    assert typed(column(1, 1, 1, "x", "y")) == ["1 integer", "x string", "y string"]
    assert typed(mapped(pl.DataFrame(FRAME), text=["value"])) == ["1.5 string"]
    assert "No table has the column 'vale'" in notices(column(1, text="vale"))


def test_spellings_that_fall_together_in_a_key_are_told():
    keyed = "CONSTRUCT { ?s :value 1 } { BIND(STR(?value) AS ?k) BIND(IRI(CONCAT(STR(:), ?k)) AS ?s) }"
    assert "row 3, column 'value': 4.1 and 4.10 are read as the same" in notices(column("4.10", "4.1", mapping=keyed))
    assert "the same" in notices(column("12E3", "12000", mapping=keyed))
    assert "the same" not in notices(column("4.10", "4.1")) + notices(column("4.10", "4.2", mapping=keyed))


def test_the_spellings_of_a_missing_value():
    assert "row 2, column 'value': NA is taken as missing" in notices(column("NA", "PE"))
    assert typed(column("NA", "PE", "-", "", missing="-")) == ["NA string", "PE string"]
    assert typed(mapped(pl.DataFrame(FRAME).fill_null(-999), missing=["-999"])) == ["1.5 decimal"]


def test_a_cell_that_is_too_long_is_not_blamed_on_quotes():
    with pytest.raises(InputError, match="line 2: a cell has more than 131,072 characters"):
        mapped(f'name,time,value\na,1,"{"long, " * 30_000}"\n')


def test_quoting_can_be_turned_off():
    table = 'name\ttime\tvalue\na\t1\t"Old Mill\nb\t1\tSquare\nc\t1\t12"\n'
    assert "row 2: a quoted cell runs over several lines" in notices(mapped(table))
    assert values(mapped(table, quoting=False)) == ['1 a "Old Mill', "1 b Square", '1 c 12"']
    with pytest.raises(InputError, match="--no-quoting"):
        mapped(table.replace("Old", 'Old"'))


@pytest.mark.parametrize("delimiter", ", \t")
def test_the_row_names_of_r(delimiter):
    table = '"time","value"\n"a",1,2.5\n"b",2,3\n'.replace(",", delimiter)
    assert values(mapped(table, READINGS.replace("?name", "?row_name"))) == ["1 a 2.5", "2 b 3"]


def test_a_stray_delimiter_in_every_row_is_no_row_name():
    with pytest.raises(InputError, match="4 cells, but 3 headings"):
        mapped("name,time,value\na,1,2,5\nb,1,3,5\n")


@pytest.mark.parametrize("table", ["a,1,2.5\nb,2,3.5\n", "a;1;2,5\r\nb;2;3,5", 'sep=,\n"a",1,"2,5"\n\nb,2,"3,5"'])
def test_a_table_with_no_header(table):
    mapping = "CONSTRUCT { ?s :value ?column3 } { BIND(IRI(CONCAT(STR(:), ?column1)) AS ?s) BIND(?column2 AS ?time) }"
    assert values(mapped(table, mapping, header=False)) == ["1 a 2.5", "2 b 3.5"]
    with pytest.raises(InputError, match="--no-header"):
        mapped(table, mapping)


def test_a_whole_number_in_two_spellings():
    table = "name,time,value\n" + "".join(f"a,1,{value}\n" for value in (77, 77, 77.0, 77.0, 80, 80, 80))
    kb = mapped(table, rdf=":value a owl:FunctionalProperty .", prefer="majority")
    assert {float(row.v) for row in kb.query("SELECT ?v { :a :value ?v }", semantics="possible")} == {77}
    assert "both 77 and 77.0" in notices(kb)
    converting = READINGS.replace("?value }", "?v }").replace("?s) }", "?s) BIND(xsd:decimal(?value) AS ?v) }")
    assert not notices(mapped(table, converting))
