"""Tries absurd inputs under a cap on memory, and prints how each ended: `python -m tests.robustness.absurd`."""

import bz2
import gzip
import io
import json
import lzma
import resource
import time
import warnings

import polars as pl

import owltemporal
from tests.sources.test_archives import tarred, zipped, zstd
from tests.sources.test_table_kinds import HEADER, open_document, repeated, rezipped, workbook
from tests.support import load

MEMORY = 1536 << 20
DEEP = 100_000


def read(data, **options):
    return owltemporal.load(io.BytesIO(data if isinstance(data, bytes) else data.encode()), **options)


def rdf_xml(declarations, text):
    return f"""<!DOCTYPE r [{declarations}]><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
        <rdf:Description rdf:about="urn:a"><rdf:value>{text}</rdf:value></rdf:Description></rdf:RDF>"""


def zip_that_claims(size):
    data = zipped({"a.nt": b" " * 54_321})
    return data.replace((54_321).to_bytes(4, "little"), size.to_bytes(4, "little"))


def table(data):
    return read(data, mappings="CONSTRUCT { <urn:s> <urn:p> ?name, ?time, ?value } {}")


def sheet_with(old, new):
    return rezipped(workbook(S=[HEADER, ["a", 1, 2]]), "sheet1.xml", old, new)


def workbook_that_claims(size):
    data = zipped({"[Content_Types].xml": b" " * 54_321})
    return data.replace((54_321).to_bytes(4, "little"), size.to_bytes(4, "little"))


def empty_rows(count):
    """An Arrow file of a few bytes: a column of the type Null takes no room."""
    data = pl.select(name=pl.repeat(None, 54_321), value=None, time=None).write_ipc(None).getvalue()
    return data.replace((54_321).to_bytes(8, "little"), count.to_bytes(8, "little"))


def doubling(levels):
    shared = (f"_:c{n} owl:intersectionOf ( _:c{n + 1} [ owl:complementOf _:c{n + 1} ] ) ." for n in range(levels))
    return f":A rdfs:subClassOf _:c0 . {''.join(shared)} _:c{levels} owl:complementOf :B ."


CASES = {
    "long query": lambda: load().query("ASK {}" + " " * 33_000_000),
    "nested braces": lambda: load().query("ASK " + "{" * DEEP + "}" * DEEP),
    "chained operators": lambda: load().query("ASK { FILTER(1" + "+ 1" * 5_000 + ") }"),
    "nested mapping": lambda: load(
        mappings="CONSTRUCT { :a :b :c } { " + "<< ?s ?p " * 9_000 + "?o" + " >>" * 9_000 + "}"
    ),
    "nested class": lambda: load(":A rdfs:subClassOf " + "[ owl:complementOf " * 5_000 + ":B" + "]" * 5_000 + "."),
    "doubling class": lambda: load(doubling(40)),
    "nested entities": lambda: read(
        rdf_xml('<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12)), "&e12;")
    ),
    "repeated entity": lambda: read(rdf_xml(f'<!ENTITY e "{"a" * 500_000}">', "&e;" * 50_000)),
    "nested XML": lambda: read(
        rdf_xml("", "<rdf:Description><rdf:value>" * DEEP + "</rdf:value></rdf:Description>" * DEEP)
    ),
    "gzip": lambda: read(gzip.compress(b" " * 10_000_000) * 600),
    "bzip2": lambda: read(bz2.compress(b" " * 2_000_000) * 3_000),
    "xz": lambda: read(lzma.compress(b" " * 10_000_000, preset=1) * 600),
    "zstd": lambda: read(zstd.compress(b" " * 10_000_000) * 600),
    "zip": lambda: read(zip_that_claims(4_000_000_000)),
    "zip of compressed files": lambda: read(zipped(dict.fromkeys(map(str, range(600)), zstd.compress(b" " * 10**7)))),
    "tar": lambda: read(gzip.compress(tarred({"a.nt": b" " * 10_000_000})[:10_000_896]) * 600),
    "workbook as a zip": lambda: table(workbook_that_claims(4_000_000_000)),
    "far cell": lambda: table(sheet_with(b'"C2"', b'"XFD1048576"')),
    "far cell past memory": lambda: table(sheet_with(b'"C2"', b'"AT1048576"')),
    "repeated cells": lambda: table(open_document([HEADER], repeated('office:value="1"'))),
    "nested records": lambda: table('{"name":' * DEEP + "1" + "}" * DEEP),
    "records with no common key": lambda: table(json.dumps([{str(n): 1} for n in range(DEEP)])),
    "empty Arrow rows": lambda: table(empty_rows(4_000_000_000)),
    "long literal": lambda: read(f'<urn:a> <urn:b> "{"a" * 17_000_000}" .'),
    "nested JSON": lambda: read('{"urn:p":' * DEEP + "1" + "}" * DEEP),
    "nested triple terms": lambda: read("<urn:a> <urn:b> <<( " * DEEP + "<urn:a> <urn:b> 1" + " )>>" * DEEP + " ."),
    "fine grid": lambda: load(":a a :A .", {"2024-01-01": "", "2025-01-01": ""}, step="PT1S").query(
        "SELECT * { AT ?t { ?s a :A } }"
    ),
    "mapping without a join": lambda: owltemporal.load(
        pl.DataFrame({"a": range(DEEP)}),
        mappings=f"CONSTRUCT {{ <urn:s> ?b ?a }} {{ VALUES ?b {{ {' '.join(map(str, range(1_000)))} }} }}",
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    for name, case in CASES.items():
        started, outcome = time.process_time(), "no error"
        try:
            case()
        except Exception as error:
            outcome = type(error).__name__
        print(json.dumps([name, outcome, time.process_time() - started]), flush=True)
