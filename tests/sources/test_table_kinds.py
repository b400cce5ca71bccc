"""Workbooks, JSON, Arrow, SQLite and partitions give the facts of the same table in CSV."""

import gzip
import io
import json
import sqlite3
import sys
import zipfile
from contextlib import closing
from datetime import date, datetime, time
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

import owltemporal
from owltemporal import InputError, LimitError, UnsupportedError
from owltemporal.sources.tables import table
from tests.sources.mappings.support import READINGS, mapped, notices, values
from tests.support import rows

pytestmark = pytest.mark.filterwarnings("ignore::owltemporal.Notice")

HEADER = ["name", "time", "value"]
ROWS = [["a", date(2024, 3, 13), 1.234567890123], ["b", date(2024, 3, 4), 12]]
FACTS = ["2024-03-04 b 12", "2024-03-13 a 1.234567890123"]
RECORDS = [{"name": name, "time": str(day), "value": value} for name, day, value in ROWS]
FRAME = pl.DataFrame(ROWS, schema=HEADER, orient="row")
TYPES = "SELECT ?v (DATATYPE(?v) AS ?type) { ONCE { ?s :value ?v } }"


def workbook(hidden=(), **sheets):
    with xlsxwriter.Workbook(data := io.BytesIO(), {"default_date_format": "d/m/yy", "in_memory": True}) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(cells):
                sheet.write_row(number, 0, row)
            if name in hidden:
                sheet.hide()
    return data.getvalue()


def rezipped(data, member, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out := io.BytesIO(), "w", 8) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name.endswith(member) else source.read(name))
    return out.getvalue()


def open_document(cells, rest=""):
    def cell(value):
        kind, field = {str: ("string", "string-value"), date: ("date", "date-value")}.get(
            type(value), ("float", "value")
        )
        return f'<table:table-cell office:value-type="{kind}" office:{field}="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in cells)
    with zipfile.ZipFile(out := io.BytesIO(), "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<table:table table:name="S">{body}{rest}</table:table>'
        file.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
    return out.getvalue()


def repeated(cell):
    row = f'<table:table-cell table:number-columns-repeated="16000" {cell}/>'
    return f'<table:table-row table:number-rows-repeated="1000000">{row}</table:table-row>'


def database(script=""):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute('CREATE TABLE "the ""log""" (name, time, value)')
        connection.executemany('INSERT INTO "the ""log""" VALUES (:name, :time, :value)', RECORDS)
        connection.executescript(script)
        return connection.serialize()


class Stream:
    """An Arrow stream in two batches that can be read once."""

    def __init__(self, frame=FRAME):
        self.frames = [pl.concat(frame.iter_slices(1), rechunk=False)]

    def __arrow_c_stream__(self, requested_schema=None):
        return self.frames.pop().__arrow_c_stream__(requested_schema)


KINDS = {
    "workbook": lambda: workbook(S=[HEADER, *ROWS]),
    "workbook with a title": lambda: workbook(S=[[], ["", "Readings"], [], *(["", *row] for row in [HEADER, *ROWS])]),
    "workbook below empty rows": lambda: workbook(S=[[], HEADER, ROWS[0], [], ROWS[1]]),
    "workbook with two headers": lambda: workbook(S=[HEADER, ROWS[0], HEADER, ROWS[1]]),
    "workbook of text": lambda: workbook(S=[HEADER, [" a ", "13.03.2024", "1.234567890123"], ["b", "4.3.2024", "12"]]),
    "workbook with other sheets": lambda: workbook(A=[HEADER, ROWS[0]], Notes=[["x"]], Empty=[], B=[HEADER, ROWS[1]]),
    "OpenDocument": lambda: open_document([HEADER, *ROWS], repeated("")),
    "OpenDocument with a title": lambda: open_document([["Readings"], HEADER, *ROWS]),
    "JSON": lambda: json.dumps(RECORDS, indent=1).encode("utf-16"),
    "JSON in an object": lambda: json.dumps({"count": 2, "links": [{"next": 1}], "data": RECORDS}),
    "JSON Lines": lambda: "\ufeff" + "\r\n\r\n".join(map(json.dumps, RECORDS)),
    "Arrow": lambda: FRAME.write_ipc(None, compression="zstd").getvalue(),
    "Arrow stream": lambda: FRAME.write_ipc_stream(None).getvalue(),
    "Arrow object": Stream,
    "SQLite": lambda: database("CREATE TABLE other (x); CREATE VIEW v AS SELECT 'c' name, 1 time, 1 value"),
    "compressed SQLite": lambda: gzip.compress(database()),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sampled
def test_each_kind_gives_the_same_facts(kind):
    assert values(mapped(KINDS[kind]())) == FACTS


@pytest.mark.parametrize("kind", ["workbook", "JSON Lines", "JSON in an object", "Arrow", "Arrow stream", "SQLite"])
def test_a_file_that_is_cut_short_is_refused(kind):
    data = KINDS[kind]()
    with pytest.raises(InputError, match=r"t\.csv"):
        mapped(data[: len(data) * 2 // 3 - 5])


@pytest.mark.parametrize("title", [[], [["Readings"]]])
def test_the_cells_of_a_workbook(title):
    def read(*cells, **options):
        return rows(mapped(workbook(S=[*title, HEADER, *(["a", 1, cell] for cell in cells)]), **options), TYPES)

    assert read(1.5, 2) == ["1.5 decimal", "2 integer"]
    assert read(1.0000000001, "?", 2) == ["1.0000000001 decimal", "2 integer", "? string"]
    assert read("007", 12) == ["007 string", "12 string"]
    assert read(1.5, 2, text="value") == ["1.5 string", "2 string"]
    assert read(datetime(2024, 3, 1, 9, 30), date(2024, 3, 2))[1] == "2024-03-02T00:00:00 dateTime"
    assert read(time(9, 30)) == ["09:30:00 string"]
    assert read(True) == ["true boolean"]
    assert read(1, "null", "None") == ["1 integer"]
    assert read(date(2024, 3, 2), "null") == ["2024-03-02 date"]
    assert read(1, "null", text="value") == ["1 string", "null string"]
    assert read(1, "null", missing="-") == ["1 integer", "null string"]
    assert read("Some", "None") == ["None string", "Some string"]


def test_sheets_are_chosen_and_the_others_named():
    book = workbook(["Old"], March=[[], HEADER, ROWS[0]], Notes=[["x"]], Old=[HEADER, ROWS[1], ["c", "soon", 1]])
    assert values(mapped(book)) == FACTS[1:]
    assert "'Notes' and 'Old'" in notices(mapped(book))
    assert values(mapped(book, sheet="old")) == FACTS[:1]
    assert "1 row of t.csv#Old (row 3)" in notices(mapped(book, sheet="old"))
    with pytest.raises(InputError, match="has no 'May', but 'March', 'Notes' and 'Old'"):
        mapped(book, sheet="May")


def test_what_a_workbook_leaves_unclear_is_told():
    with pytest.raises(InputError, match=r"column 3 .* or column 4"):
        mapped(workbook(S=[[*HEADER, "value"], ["a", 1, 2, 3]]))
    failed = rezipped(workbook(S=[HEADER, *ROWS]), "sheet1.xml", b'"C3"><v>12', b'"C3" t="e"><v>#DIV/0!')
    assert "has 1 cell with an error" in notices(mapped(failed))
    with pytest.raises(InputError, match="decimal comma"):
        mapped(workbook(S=[HEADER, ["a", 1, 1.234], ["b", 1, "2,5"]]), decimal_mark=",")


def test_a_wide_workbook_and_one_with_a_far_empty_cell():
    book = workbook(S=[[""] * 30 + row for row in [HEADER, *ROWS]])
    formatted = b'<row r="1048576"><c r="XFD1048576" s="1"/></row></sheetData>'
    assert values(mapped(book)) == values(mapped(rezipped(book, "sheet1.xml", b"</sheetData>", formatted))) == FACTS


def test_a_workbook_with_no_header():
    mapping = "CONSTRUCT { :a :value ?column4 } { BIND(?column3 AS ?time) }"
    assert values(mapped(workbook(S=[["", *ROWS[1]]]), mapping, header=False)) == ["2024-03-04 a 12"]


def test_a_workbook_needs_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "fastexcel", None)
    with pytest.raises(UnsupportedError, match=r"owltemporal\[workbooks\]"):
        mapped(workbook(S=[HEADER]))


def test_json_keeps_its_types_and_flattens_objects():
    def read(*cells, mapping=READINGS):
        return rows(mapped(json.dumps([{"name": "a", "time": 1, "value": cell} for cell in cells]), mapping), TYPES)

    assert read("4.10", None) == ["4.10 string"]
    assert read(1, 2.5, "?", float("nan")) == ["1 integer", "2.5 decimal", "? string"]
    assert read([1, "é"]) == ['[1, "é"] string']
    assert read({"x": 1}, {}, 3, mapping=READINGS.replace("?value", "?value_x")) == ["1 integer"]


@pytest.mark.parametrize(("text", "message"), [("// note\n[]", "not valid JSON.*line 1"), ("5", "no record")])
def test_other_json_is_refused_as_json(tmp_path, text, message):
    (tmp_path / "t.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        mapped(tmp_path / "t.json")


def test_an_array_under_the_name_of_json_lines(tmp_path):
    (tmp_path / "t.jsonl").write_text(json.dumps(RECORDS, indent=1), encoding="utf-8")
    assert values(mapped(tmp_path / "t.jsonl")) == FACTS


def test_a_bad_line_of_json_is_named_or_skipped():
    lines = "".join(json.dumps(record) + "\n" for record in RECORDS) + "{oops\n"
    with pytest.raises(InputError, match=r"line 3: .*--lenient"):
        mapped(lines)
    assert values(mapped(lines, lenient=True)) == FACTS


def test_sqlite_is_read_with_its_log_and_without_its_views(tmp_path):
    path = tmp_path / "a?b#.db"
    path.write_bytes(database("CREATE VIEW v AS SELECT 1"))
    with closing(sqlite3.connect(path)) as writer:
        writer.executescript('PRAGMA journal_mode = WAL; DELETE FROM "the ""log""" WHERE name = \'a\'')
        assert values(mapped(path)) == FACTS[:1]
    with pytest.raises(InputError, match="is a view"):
        mapped(path, sheet="v")


@pytest.mark.parametrize("kind", ["SQLite", "JSON", "Arrow", "Arrow stream"])
def test_cells_past_the_memory_are_refused(kind, monkeypatch):
    monkeypatch.setattr(table, "_FEW_CELLS", 1)
    monkeypatch.setattr(table, "available_memory", lambda: 10)
    with pytest.raises(LimitError, match="cells, too many"):
        mapped(KINDS[kind]())


def test_a_folder_gives_the_new_kinds_on_request(tmp_path):
    (tmp_path / "a.csv").write_text("name,time,value\nb,2024-03-04,12", encoding="utf-8")
    (tmp_path / "b.xlsx").write_bytes(workbook(S=[HEADER, ROWS[0]]))
    assert values(mapped(tmp_path)) == FACTS[:1]
    assert "b.xlsx may hold tables" in notices(mapped(tmp_path))
    assert values(mapped(tmp_path, include="*.xlsx")) == FACTS


@pytest.mark.parametrize("in_place", [False, True])
def test_partitions_give_columns(tmp_path, in_place):
    for folder, value in (("time=1/name=07", 1), ("time=2/name=%41", 2), ("time=2/name=__HIVE_DEFAULT_PARTITION__", 3)):
        (tmp_path / folder).mkdir(parents=True)
        pl.DataFrame({"value": [value]}).write_parquet(tmp_path / folder / "0.parquet")
    assert values(mapped(tmp_path, in_place=in_place)) == ["1 07 1", "2 A 2"]


def test_a_stream_survives_a_second_reading(tmp_path):
    for day in ("2024-01-01", "2024-01-02"):
        (tmp_path / f"{day}.ttl").write_text("<urn:a> <urn:b> 1 .", encoding="utf-8")
    mapping = "PREFIX : <http://example.org/> CONSTRUCT { :a :named ?name } {}"
    kb = owltemporal.load(tmp_path, Stream(FRAME.select("name")), mappings=mapping)
    assert rows(kb, "SELECT ?n { ONCE { :a :named ?n } }") == ["a", "b"]


@pytest.mark.parametrize(("value", "parses"), [(1.5, 1), (0.1234567890123, 2)])
def test_a_title_costs_a_second_parse_only_for_long_numbers(monkeypatch, value, parses):
    import fastexcel

    calls, load_sheet = [], fastexcel.ExcelReader.load_sheet
    monkeypatch.setattr(fastexcel.ExcelReader, "load_sheet", lambda *a, **k: calls.append(1) or load_sheet(*a, **k))
    assert values(mapped(workbook(S=[["Report"], [], HEADER, ["a", 1, value]]))) == [f"1 a {value}"]
    assert len(calls) == parses


def test_an_old_excel_file():
    kb = mapped(Path(__file__).with_name("titled.xls.gz"))  # written by xlwt, with a title and dates as DD/MM/YYYY
    assert values(kb) == ["2024-01-13 Nörth 21.5", "2024-01-14 South 1234.25", "2024-02-03 South -3.5"]


def test_spaces_around_a_name_in_json_get_a_notice():
    kb = mapped(b'[{"name": "a", "time": 1, "value": 1}, {"name": "a ", "time": 1, "value": 2}]')
    assert "row 2, column 'name': 'a ' keeps the spaces around it" in notices(kb)


@pytest.mark.parametrize(
    ("table", "column", "notice"),
    [
        ("name,time,value\né,1,1\ne\u0301,1,2\n", "name", "row 3, column 'name': 'e\u0301' and 'é' name different"),
        ("name,time,value\nSouth,1,1\nSOUTH.,1,2\n", "name", "'SOUTH.' and 'South' name different"),
        ("name,time,value\na,45304,1\n", "time", "45304 is taken as an integer time"),
        ('[{"name": "a", "time": 1, "value": "1.5"}]', "value", '"1.5" is stored as text'),
    ],
    ids=range(4),
)
def test_suspect_cells_get_a_notice(table, column, notice):
    assert notice in notices(mapped(table))
    assert notice not in notices(mapped(table, text=column))
