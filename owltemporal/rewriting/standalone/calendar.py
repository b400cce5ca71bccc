"""Calendar times to microseconds since 1970 and back. SPARQL 1.1 cannot subtract dates, so this counts days.

Years start in March here, which puts the leap day last. Every operator has brackets, because Oxigraph reads
`a - b - c` from the right.
"""

from owltemporal.rewriting.standalone.text import bind

SECOND = 1_000_000
DAY = 86_400 * SECOND
_DAYS_TO_1970 = 719_468  # from 1 March of the year 0
_LENGTHS = {"gYear": 4, "gYearMonth": 7, "date": 10}


def floor(quotient: str) -> str:
    return f"xsd:integer(FLOOR({quotient}))"


def read_instant(literal: str) -> tuple[list[str], str]:
    """Lines to put first, and then the expression for a year, month, date or instant. No zone means UTC."""
    text = f"STR({literal})"
    days = "(365 * $y + FLOOR($y / 4) + FLOOR($y / 400) + FLOOR((153 * $m + 2) / 5) + DAY($d)) - FLOOR($y / 100)"
    offset = "xsd:integer(SUBSTR(TZ($d), 2, 2)) * 60 + xsd:integer(SUBSTR(TZ($d), 5))"
    lines = [
        bind(f'xsd:dateTime(CONCAT({text}, SUBSTR("0000-01-01T00:00:00Z", STRLEN({text}) + 1)))', "$d"),
        bind("YEAR($d) - IF(MONTH($d) < 3, 1, 0)", "$y"),
        bind("MONTH($d) + IF(MONTH($d) < 3, 9, -3)", "$m"),
        bind(f"xsd:integer({days}) - {_DAYS_TO_1970 + 1}", "$days"),
        bind(f'IF(STRLEN(TZ($d)) < 6, 0, IF(STRSTARTS(TZ($d), "-"), 1, -1) * ({offset}))', "$shift"),
    ]
    minutes = "$days * 1440 + HOURS($d) * 60 + MINUTES($d) + $shift"
    return lines, f"(({minutes}) * {60 * SECOND} + {floor(f'SECONDS($d) * {SECOND}')})"


def spell_instant(instant: str, datatype: str) -> tuple[list[str], str]:
    """Lines to put first, and then the expression for the literal, in UTC."""
    lines = [
        bind(floor(f"{instant} / {DAY}"), "$days"),
        bind(f"4 * ($days + {_DAYS_TO_1970}) + 3", "$quarters"),
        bind(floor("$quarters / 146097"), "$century"),
        bind(f"4 * {floor('($quarters - $century * 146097) / 4')} + 3", "$inCentury"),
        bind(floor("$inCentury / 1461"), "$y"),
        bind(f"5 * {floor('($inCentury - $y * 1461) / 4')} + 2", "$inYear"),
        bind(floor("$inYear / 153"), "$m"),
    ]
    parts = [
        _digits("$century * 100 + $y + IF($m < 10, 0, 1)", 4),
        '"-"',
        _digits("$m + IF($m < 10, 3, -9)", 2),
        '"-"',
        _digits(f"{floor('($inYear - $m * 153) / 5')} + 1", 2),
    ]
    if datatype in _LENGTHS:
        return lines, f"STRDT(SUBSTR(CONCAT({', '.join(parts)}), 1, {_LENGTHS[datatype]}), xsd:{datatype})"
    lines += [
        bind(f"{instant} - $days * {DAY}", "$clock"),
        bind(floor(f"$clock / {SECOND}"), "$seconds"),
        bind(floor("$seconds / 60"), "$minutes"),
        bind(floor("$minutes / 60"), "$hours"),
    ]
    fraction = f'REPLACE(CONCAT(".", {_digits(f"$clock - $seconds * {SECOND}", 6)}), "[.]?0+$", "")'
    parts += ['"T"', _digits("$hours", 2), '":"', _digits("$minutes - $hours * 60", 2), '":"']
    parts += [_digits("$seconds - $minutes * 60", 2), fraction, '"Z"']
    return lines, f"xsd:dateTime(CONCAT({', '.join(parts)}))"


def _digits(number: str, count: int) -> str:
    return f"SUBSTR(STR({10**count} + ({number})), 2)"
