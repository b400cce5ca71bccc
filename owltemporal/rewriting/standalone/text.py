"""SPARQL text. Until `finish`, IRIs are written in full and the rewriting's own variables start with `$`."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from pyoxigraph import BlankNode, NamedNode

from owltemporal.errors import UnsupportedError
from owltemporal.namespaces import STANDARD_PREFIXES
from owltemporal.ontology.rules import Constant
from owltemporal.prefixes import Prefixes
from owltemporal.sparql.writer import write_expression

# Strings and IRIs are tokens too, so that nothing inside them is taken for a variable.
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|<[^<>\s"]*>|[?$][^\s(){},;."<>!=&|*+/-]+')
_WIDTH = 100


def term(constant: Constant) -> str:
    if isinstance(constant, BlankNode):
        raise UnsupportedError(
            "There is no standalone query: it would have to name a blank node of the data, such as an individual "
            "in an axiom or the class in `:a a [ owl:onProperty … ]`, and SPARQL cannot. Give that node an IRI."
        )
    return str(constant)


def braces(*lines: str) -> str:
    parts = [line for line in lines if line]
    if sum(map(len, parts)) < _WIDTH and not any("\n" in part for part in parts):
        return " ".join(["{", *parts, "}"])
    return "{\n " + "\n".join(parts).replace("\n", "\n ") + "\n}"


def either(groups: Iterable[str]) -> str:
    """A UNION of groups. A long one is nested, since parsers recurse over a flat one."""
    parts = list(groups)
    while len(parts) > 16:
        parts = [braces(either(parts[first : first + 16])) for first in range(0, len(parts), 16)]
    separator = " UNION " if sum(map(len, parts)) < _WIDTH else "\nUNION "
    return separator.join(parts) or "FILTER(1 = 0)"


def values(names: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    if len(names) == 1:
        cells = " ".join(str(row[0]) for row in rows)
        return f"VALUES {names[0]} {{ {cells} }}" if cells else "FILTER(1 = 0)"
    lines = [f"({' '.join(map(str, row))})" for row in rows]
    return f"VALUES ({' '.join(names)}) {braces(*lines)}" if lines else "FILTER(1 = 0)"


def bind(expression: object, name: str) -> str:
    return f"BIND({expression} AS {name})"


def bind_key(expression: str, name: str) -> str:
    """For a value that is always there. COALESCE lets an optimiser see that, and join on it by hashing."""
    return bind(f"COALESCE({expression}, 0)", name)


def require(*conditions: str) -> str:
    parts = [condition for condition in conditions if condition]
    return f"FILTER({' && '.join(parts)})" if parts else ""


def any_of(conditions: Iterable[str]) -> str:
    return f"({' || '.join(conditions) or '1 = 0'})"


def plus(expression: str, number: int) -> str:
    return f"({expression} {'+' if number > 0 else '-'} {abs(number)})" if number else expression


def in_any_graph(triple: str, graph: str) -> str:
    return f"{{ {triple} }} UNION {{ GRAPH {graph} {{ {triple} }} }}"


def variables_in(text: str) -> set[str]:
    return {token for token in _TOKEN.findall(text) if token[0] in "?$"}


def without_data(text: str) -> str:
    """The keywords and operators alone."""
    return _TOKEN.sub(" ", text)


def substitute(text: str, names: Mapping[str, str]) -> str:
    return _replace_tokens(text, lambda token: names.get(token, token))


def _replace_tokens(text: str, function: Callable[[str], str]) -> str:
    return _TOKEN.sub(lambda match: function(match[0]), text)


def finish(text: str, declared: Mapping[str, str]) -> str:
    """Give the rewriting's variables names that the query does not use, and shorten IRIs."""
    prefixes = Prefixes({**declared, **STANDARD_PREFIXES})
    variables, stem = variables_in(text), "?ot_"
    while any(name.startswith(stem) for name in variables):
        stem += "_"
    spelled = {name: stem + name[1:] for name in variables if name[0] == "$"}
    for token in {token for token in _TOKEN.findall(text) if token[0] == "<"}:
        spelled[token] = write_expression(NamedNode(token[1:-1]), prefixes)
    text = substitute(text, spelled)
    used = set(re.findall(r"(?<![\w.:-])([A-Za-z][\w.-]*|):", without_data(text))) & prefixes.declared.keys()
    return "".join(f"PREFIX {name}: {NamedNode(prefixes.declared[name])}\n" for name in sorted(used)) + text
