"""Reads the values of `ot:rule` as axioms. A rule that came from a file starts with a comment that says from where."""

import re
from collections.abc import Iterator

from pyoxigraph import Literal, NamedNode

from owltemporal.core.namespaces import OT
from owltemporal.errors import InputError, UnsupportedError
from owltemporal.expressions.evaluator import check
from owltemporal.owl import axioms as ax
from owltemporal.owl.declarations import SchemaTriples, show
from owltemporal.sparql.parser import parse_rules

_PLACE = re.compile(r"# (.+, line \d+)\n")


def read_rules(triples: SchemaTriples) -> Iterator[ax.Rule]:
    for subject, value in sorted(triples.pairs(OT.rule), key=lambda pair: tuple(map(show, pair))):
        source = f"the ot:rule of {show(subject)}" if isinstance(subject, NamedNode) else "an ot:rule"
        if not isinstance(value, Literal):
            raise InputError(f"{show(subject)} ot:rule {show(value)}: the value must be the text of a RULE or a NEVER.")
        rules, _ = parse_rules(value.value, f"In {source}")
        from_file = _PLACE.match(value.value) if len(rules) == 1 else None
        for written in rules:
            place = from_file[1] if from_file else f"{source}, line {written.line}"
            try:
                check(written.rule.body)
            except (InputError, UnsupportedError) as error:
                raise type(error)(f"In {place}: {error}") from None
            yield ax.Rule(written.rule.body, written.rule.head, place)
