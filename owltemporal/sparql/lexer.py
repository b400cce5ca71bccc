"""Query text to tokens (the terminals of section 19.8).

Lark's own lexers would split `next:x` or `nextdoor` at a keyword. This one reads a whole name first.
"""

import re
from collections.abc import Iterator, Mapping

from lark import Token

from owltemporal.durations import Duration
from owltemporal.sparql.functions import AGGREGATES, ARITIES
from owltemporal.sparql.limits import MAX_DEPTH, MAX_TOKENS
from owltemporal.sparql.syntax import Excess, Mistake

# The exact Unicode ranges of names are slow to compile. These classes admit all that is not ASCII, and
# only names with such characters are checked against the exact ranges.
_LETTER = r"[^\x00-@\[-`{-\x7f]"
_ALPHANUMERIC = r"[^\x00-/:-@\[-^`{-\x7f]"  # and `_`
_INNER = r"[^\x00-,./:-@\[-^`{-\x7f]"  # and `-`
_INNER_OR_DOT = r"[^\x00-,/:-@\[-^`{-\x7f]"
_NEVER_IN_NAME = (
    r"[^\x00-\x7f\xb7\xc0-\xd6\xd8-\xf6\xf8-\u037d\u037f-\u1fff\u200c\u200d\u203f\u2040\u2070-\u218f"
    r"\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff]"
)
_LOCAL_EXTRA = r":|%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?#@%]"
_CODE_POINT = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
_UNSIGNED = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)[eE][+-]?[0-9]+|[0-9]*\.[0-9]+|[0-9]+)"

_TERMINALS = {
    "SPACE": r"[ \t\r\n]+|#[^\r\n]*",
    "VARIABLE": rf"[?$]{_ALPHANUMERIC}+",
    "IRI": rf'<[^<>"{{}}|^`\\\x00-\x20]*(?:(?:{_CODE_POINT})[^<>"{{}}|^`\\\x00-\x20]*)*>',
    # The bound on a prefix keeps the search for its colon from making the lexer quadratic.
    "PREFIXED_NAME": rf"(?:{_LETTER}{_INNER_OR_DOT}{{0,255}}(?<!\.))?:"
    rf"(?:(?:{_ALPHANUMERIC}|{_LOCAL_EXTRA})(?:\.*(?:{_INNER}+|{_LOCAL_EXTRA}))*)?",
    "BLANK_NODE": rf"_:{_ALPHANUMERIC}{_INNER_OR_DOT}*(?<!\.)",
    "STRING": "|".join(
        rf"{q * 3}[^{q}\\]*(?:(?:\\.|{q}(?!{q}{q}))[^{q}\\]*)*{q * 3}"
        rf"|{q}(?!{q}{q})[^{q}\\\r\n]*(?:\\.[^{q}\\\r\n]*)*{q}"
        for q in "\"'"
    ),
    "LANGUAGE": r"@[A-Za-z]+(?:-[A-Za-z0-9]+)*",
    "SIGNED_NUMBER": rf"[+-]{_UNSIGNED}",
    "NUMBER": _UNSIGNED,
    "WORD": rf"[Pp][0-9Tt][0-9A-Za-z]*\.[0-9]+[Ss]|{_LETTER}{_ALPHANUMERIC}*",
    "SYMBOL": r"\^\^|&&|\|\||[!<>]=|.",
}
_TOKEN = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _TERMINALS.items()), re.DOTALL)
_NAMES = frozenset({"VARIABLE", "PREFIXED_NAME", "BLANK_NODE", "WORD"})
_NESTING = {"{": 1, "(": 1, "[": 1, "}": -1, ")": -1, "]": -1}


def decode_letters(text: str) -> str:
    """Spell out escaped letters and digits, which may stand anywhere (section 19.2).

    Other escapes are left to the string or IRI that holds them, so that none can end it.
    """

    def decode(match: re.Match[str]) -> str:
        code = int(match[0][2:] or "0", 16)
        return chr(code) if code <= 0x10FFFF and chr(code).isalnum() else match[0]

    return re.sub(rf"\\\\|{_CODE_POINT}", decode, text) if "\\" in text else text


def tokenize(text: str, terminals: Mapping[str, str]) -> Iterator[Token]:
    """`terminals` names the keywords and symbols by spelling. What fits nothing has the type UNKNOWN."""
    depth = count = 0
    for match in _TOKEN.finditer(text):
        name, spelling = match.lastgroup or "", match[0]
        if name == "SPACE":
            continue
        if name in _NAMES and not spelling.isascii() and (stray := re.search(_NEVER_IN_NAME, spelling)):
            raise _stray_character(Token("UNKNOWN", stray[0], match.start() + stray.start()))
        if name == "SYMBOL":
            name = terminals.get(spelling, "UNKNOWN")
            depth += _NESTING.get(spelling, 0)
        elif name == "WORD":
            name = terminals.get(spelling) or _classify(spelling, terminals)
        elif name == "NUMBER" and spelling.isdigit():
            name = "INTEGER"
        token = Token(name, spelling, match.start())
        count += 1
        if depth > MAX_DEPTH:
            raise Excess(f"brackets nest more than {MAX_DEPTH} levels deep", token)
        if count > MAX_TOKENS:
            raise Excess(f"the query has more than {MAX_TOKENS:,} tokens", token)
        yield token


def _classify(word: str, terminals: Mapping[str, str]) -> str:
    upper = word.upper() if word.isascii() else word
    if upper in terminals:
        return terminals[upper]
    if upper in ARITIES:
        return "FUNCTION"
    if upper in AGGREGATES:
        return "AGGREGATE"
    if upper in ("TRUE", "FALSE"):
        return "BOOLEAN"
    return "DURATION" if len(word) < 200 and Duration.parse(word) is not None else "UNKNOWN"


def _stray_character(token: Token) -> Mistake:
    hint = None
    if token in "“”„‘’«»":
        hint = "Write strings between straight quotes."
    elif token.isspace() or not token.isprintable():
        hint = "It is invisible. Delete it, or type a plain space in its place."
    return Mistake(f"the character U+{ord(token):04X} cannot stand here", token, hint)
