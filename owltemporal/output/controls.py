"""Keeps text from the data from steering a terminal."""

import re

# Control characters, line separators, and the marks that reorder text.
_CODES = (*range(0x20), *range(0x7F, 0xA0), *range(0x2028, 0x202F), *range(0x2066, 0x206A))
ESCAPES = {chr(code): f"\\u{code:04X}" for code in _CODES}

_ALL_BUT_LAYOUT = re.compile("[" + "".join(character for character in ESCAPES if character not in "\t\n") + "]")


def harmless(text: str) -> str:
    """The text with such characters spelled as escapes. Tabs and line feeds stay."""
    return _ALL_BUT_LAYOUT.sub(lambda found: ESCAPES[found[0]], text)
