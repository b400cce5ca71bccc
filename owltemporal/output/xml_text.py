"""What XML asks of text beyond the escapes that Oxigraph makes."""

import re

from owltemporal.errors import UnsupportedError

_CONTROLS = bytes(set(range(0x20)) - set(b"\t\n\r"))
_NONCHARACTERS = ("\ufffe".encode(), "\uffff".encode())


def well_formed(document: bytes, instead: str) -> bytes:
    """Refuse characters that XML 1.0 has no way to write, and name the format to use `instead`."""
    # Looking first is far quicker than the search that names the character.
    if len(document.translate(None, _CONTROLS)) < len(document) or any(mark in document for mark in _NONCHARACTERS):
        character = re.findall("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", document.decode())[0]
        raise UnsupportedError(
            f"A literal holds the character U+{ord(character):04X}, which XML cannot carry. Write {instead} instead."
        )
    # A parser would read a bare carriage return as a line feed.
    return document.replace(b"\r", b"&#13;")
