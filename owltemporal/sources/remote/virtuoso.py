"""Undoes what Virtuoso's results do to literals: doubles are cut to six digits, and durations become numbers."""

import re
from decimal import Decimal

from owltemporal.namespaces import XSD
from owltemporal.sources.remote.results import Row

_DURATIONS = {XSD[name].value for name in ("duration", "dayTimeDuration", "yearMonthDuration")}
_INFINITIES = {"inf": "INF", "-inf": "-INF", "nan": "NaN", "-nan": "NaN"}

# STR gives sixteen digits, and a double can need seventeen: the rest is what those leave over.
EXACT_DIGITS = (
    f'(IF(isNumeric(?o), STR(?o), "") AS ?ot_digits) (IF(isNumeric(?o), ?o - {XSD.double}(STR(?o)), 0) AS ?ot_rest)'
)


def mend_object(row: Row) -> None:
    """Only ?o holds literals in the queries that are sent."""
    term = row.get("o", {})
    datatype, value = term.get("datatype"), term.get("value", "")
    if datatype in (XSD.double.value, XSD.float.value):
        if value.lower() in _INFINITIES:
            term["value"] = _INFINITIES[value.lower()]
        elif digits := row.get("ot_digits", {}).get("value"):
            rest = float(row["ot_rest"]["value"]) if datatype == XSD.double.value else 0
            term["value"] = repr(float(digits) + rest) if rest else digits
    elif datatype in _DURATIONS and re.fullmatch(r"-?[0-9.]+(e[+-]?[0-9]+)?", value):
        sign = "-" if value.startswith("-") else ""
        if value.lstrip("-").isdecimal() and datatype != XSD.dayTimeDuration.value:
            term["value"] = f"{sign}P{value.lstrip('-')}M"
        else:
            term["value"] = f"{sign}PT{abs(Decimal(row.get('ot_digits', {}).get('value') or value)):f}S"
