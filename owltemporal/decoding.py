"""Bytes as text, for data, queries and mappings alike. A code page is never guessed."""

import re

from owltemporal.errors import InputError

NAME_THE_ENCODING = (
    "Save the file as UTF-8, or name its code page with --encoding (encoding= in Python), such as cp1252."
)

# UTF-32 comes first, because its little-endian mark starts like that of UTF-16.
_WIDE_ENCODINGS = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"[^\0]\0\0\0[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\0[^\0]\0\0\0[^\0]", "utf-32-be"),
    (rb"[^\0]\0[^\0]\0", "utf-16-le"),
    (rb"\0[^\0]\0[^\0]", "utf-16-be"),
)


def wide_encoding(head: bytes) -> str | None:
    return next((encoding for start, encoding in _WIDE_ENCODINGS if re.match(start, head)), None)


def decode(data: bytes, name: str, code_page: str | None = None) -> str:
    """`code_page` counts only for bytes that are not Unicode, so that one option suits a mix of files."""
    encoding = wide_encoding(data)
    if encoding is None:
        try:
            return data.decode().removeprefix("\ufeff")
        except UnicodeDecodeError as error:
            if code_page is None:
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(f"{name}, line {line}: this is not UTF-8. {NAME_THE_ENCODING}") from None
            encoding = code_page
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"Cannot read {name} as {encoding}: {error}. Save it as UTF-8.") from None
