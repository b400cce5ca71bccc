"""Generated expressions have the values that rdflib and Jena give them.

The generator keeps to the types that each function is defined on, since engines are free to extend the rest. Where an
engine departs from the W3C text, its list below leaves the form out, and `test_values.py` has the right value.
"""

import io
import math
import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from rdflib import Graph
from rdflib.query import Result

from owltemporal.core.terms import literal_parts
from owltemporal.expressions.values import Length, Number, read, typed
from tests.expressions.support import PROLOGUE, value_of
from tests.sources.endpoints.servers import jena_class_path

JARS = Path("/usr/share/java")

# For each type, its constants and its forms. A capital letter in braces stands for an expression of that type.
CONSTANTS = {
    "N": ["0", "1", "7", "(-3)", "2.5", "(-0.5)", "0.1", "25.4", "100.125", "1.5e0", "2e3", "123456789012"],
    "S": ['""', '"a"', '"pump_7"', '"Ab c"', '"abab"', '"é/ü"', '"2024-03-01 10:00"'],
    "B": ["true", "false"],
    "T": [
        f'"{t}"^^xsd:dateTime' for t in ("2024-01-31T23:59:30Z", "2024-02-29T00:00:00+02:00", "1999-12-31T12:00:00.5Z")
    ],
    "D": [f'"{d}"^^xsd:dayTimeDuration' for d in ("PT0S", "PT90M", "P3D", "-PT1H", "P40DT0.25S")],
}
FORMS = {
    "N": "({N} + {N}); ({N} - {N}); ({N} * {N}); ({N} / 8); ({N} / 0.25); (-{N}); ABS({N}); ROUND({N}); CEIL({N}); "
    "FLOOR({N}); STRLEN({S}); YEAR({T}); MONTH({T}); DAY({T}); HOURS({T}); MINUTES({T}); SECONDS({T}); "
    'IF({B}, {N}, {N}); COALESCE(1 / 0, {N}); xsd:double({N}); xsd:integer({N}); xsd:decimal("1.50"); '
    '({D} / "PT2H"^^xsd:dayTimeDuration)',
    "S": "CONCAT({S}, {S}); UCASE({S}); LCASE({S}); SUBSTR({S}, 2); SUBSTR({S}, 1, 3); STRBEFORE({S}, {S}); "
    r'STRAFTER({S}, {S}); ENCODE_FOR_URI({S}); MD5({S}); SHA256({S}); REPLACE({S}, "(\\S+) (\\S+)", "$2T$1"); '
    'REPLACE({S}, "[a-c]+", "-", "i"); STR(DATATYPE({N})); TZ({T})',
    "B": "({N} < {N}); ({N} = {N}); ({N} >= {N}); ({S} < {S}); ({S} != {S}); ({T} < {T}); ({T} = {T}); ({D} <= {D}); "
    "({B} && {B}); ({B} || {B}); (!{B}); CONTAINS({S}, {S}); STRSTARTS({S}, {S}); STRENDS({S}, {S}); "
    r'REGEX({S}, "^[a-z_0-9]{1,20}$"); REGEX({S}, "(ab)\\1"); REGEX({S}, "\\bc"); isNumeric({N}); ({N} IN (1, 7, {N}))',
    "T": '({T} + {D}); ({T} - {D}); ({T} + "P1M"^^xsd:yearMonthDuration)',
    "D": "({T} - {T}); ({D} + {D}); ({D} - {D}); ({D} * 1.5); TIMEZONE({T})",
}
# rdflib does not truncate in a cast, ignores the flags of REPLACE, and does not compute with two durations.
RDFLIB_DEPARTS = ("xsd:integer", 'REPLACE({S}, "[a-c]', "({D}")
# Jena does not divide a duration by every other.
JENA_DEPARTS = ("({D} /",)


def generated(count, departures):
    rng = random.Random(7)
    forms = {kind: [f for f in text.split("; ") if not f.startswith(departures)] for kind, text in FORMS.items()}

    def expression(kind, depth):
        if not depth or not forms[kind]:
            return rng.choice(CONSTANTS[kind])
        return re.sub(r"\{([A-Z])\}", lambda hole: expression(hole[1], rng.randrange(depth)), rng.choice(forms[kind]))

    return list(dict.fromkeys(expression(rng.choice("NNNSSBBTD"), 3) for _ in range(count)))


def query_for(texts):
    return f"{PROLOGUE} SELECT {' '.join(f'({text} AS ?v{n})' for n, text in enumerate(texts))} {{}}"


def agree(text, theirs, by_type):
    if text is None or theirs is None:
        return text is theirs
    ours, other = read(text), typed(str(theirs), str(theirs.datatype or literal_parts('""')[1]))
    if isinstance(ours, Number) and isinstance(other, Number):  # the digits of a quotient are up to the engine
        return (ours.kind == other.kind or not by_type) and math.isclose(ours.amount, other.amount, rel_tol=1e-12)
    if isinstance(ours, Length) and isinstance(other, Length):  # both engines give xsd:duration
        return ours[1:] == other[1:]
    return ours == other


def disagreements(texts, results, by_type=True):
    pairs = zip(texts, map(value_of, texts), results, strict=True)
    return sorted(
        (f"{text}: {ours} / {theirs!r}" for text, ours, theirs in pairs if not agree(ours, theirs, by_type)), key=len
    )


def test_against_rdflib():
    texts = generated(100, RDFLIB_DEPARTS)
    [row] = Graph().query(query_for(texts))
    found = disagreements(texts, row, by_type=False)  # it makes products and quotients decimals
    assert not found, "\n".join(found)


@pytest.mark.skipif(not (shutil.which("java") and (JARS / "jena-arq.jar").exists()), reason="needs Java and Jena")
def test_against_jena(tmp_path):
    texts = generated(400, JENA_DEPARTS)
    (tmp_path / "query.rq").write_text(query_for(texts), encoding="utf-8")
    options = ["-Xss64m", "-XX:TieredStopAtLevel=1", "-cp", jena_class_path(tmp_path)]
    command = ["java", *options, "arq.sparql", "--optimize=off", "--results=json", f"--query={tmp_path}/query.rq"]
    done = subprocess.run(command, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode()[-2000:]
    [row] = Result.parse(io.BytesIO(done.stdout), format="json")
    found = disagreements(texts, row)
    assert not found, "\n".join(found)
