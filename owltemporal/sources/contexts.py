"""Puts JSON-LD contexts from files in place of their addresses. Nothing is fetched."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

from owltemporal.decoding import decode
from owltemporal.errors import InputError, LimitError
from owltemporal.sources.dialect import Dialect
from owltemporal.sources.documents import Document
from owltemporal.sources.syntax_errors import BadSyntax

MOST_CONTEXTS_IN_A_CHAIN = 20
SUPPLY_THE_CONTEXT = (
    "Nothing is fetched: download the context, and give it with --context ADDRESS=FILE (contexts= in Python)."
)


def with_contexts(data: bytes, dialect: Dialect) -> bytes:
    try:
        return json.dumps(_Inliner(dialect).node(json.loads(data), ())).encode()
    except json.JSONDecodeError as error:
        raise BadSyntax(error.msg, error.lineno, error.colno) from None
    except ValueError as error:
        raise BadSyntax(str(error)) from None


class _Inliner:
    """`chain` has the addresses of the contexts that are being read."""

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._read: dict[str, list[Any]] = {}

    def node(self, node: Any, chain: tuple[str, ...]) -> Any:
        if isinstance(node, list):
            return [self.node(item, chain) for item in node]
        if not isinstance(node, dict) or "@value" in node:
            return node
        return {key: (self._context if key == "@context" else self.node)(value, chain) for key, value in node.items()}

    def _context(self, context: Any, chain: tuple[str, ...]) -> list[Any]:
        parts = []
        for part in context if isinstance(context, list) else [context]:
            if isinstance(part, str):
                parts += self._file(part, chain)
            elif isinstance(part, dict) and isinstance(address := part.get("@import"), str):
                imported = {key: value for one in self._file(address, chain) for key, value in (one or {}).items()}
                parts.append(imported | self.node({key: part[key] for key in part if key != "@import"}, chain))
            else:
                parts.append(self.node(part, chain))
        return parts

    def _file(self, address: str, chain: tuple[str, ...]) -> list[Any]:
        address = urljoin(chain[-1], address) if chain else address
        if address not in self._dialect.contexts:
            raise BadSyntax(f'the JSON-LD context "{address}" would need the network', remedy=SUPPLY_THE_CONTEXT)
        if len(chain) >= MOST_CONTEXTS_IN_A_CHAIN:
            raise LimitError(f"The JSON-LD context {address} includes itself, or too many others. Merge them into one.")
        if address not in self._read:
            path = self._dialect.contexts[address]
            try:
                content = json.loads(decode(Document.at(Path(path)).unpacked(), path, self._dialect.encoding))
            except (ValueError, RecursionError) as error:
                raise InputError(f"The context {path} is not JSON: {error}. Download it again as JSON-LD.") from None
            if not isinstance(content, dict) or "@context" not in content:
                raise InputError(f'The context {path} has no "@context" at its top. Download it again as JSON-LD.')
            self._read[address] = self._context(content["@context"], (*chain, address))
        return self._read[address]
