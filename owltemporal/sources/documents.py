"""A *document* is one file or stream, which `parsing` reads as RDF or `tables` as a table.

This module opens the files, has `archives` unpack them, and gives their bytes as UTF-8. It tells a document's syntax
from its *head*, the first 64 KiB, since a name such as `.owl` says nothing.

The command line imports this module at start-up, so it must not load rdflib, pyoxigraph or Polars.
"""

import codecs
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import field
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import IO

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.text import decode, wide_encoding
from owltemporal.errors import InputError
from owltemporal.sources import archives
from owltemporal.sources.foreign_files import binary_kind, refuse_kind
from owltemporal.sources.table_options import TableOptions

# The files in the folder of a durable store.
STORE_MARKER = "owltemporal-store.json"
STORE_TABLE = "statements"
STORE_LOCK = "owltemporal-store.lock"  # in format 1

RDF_SUFFIXES = frozenset(
    {".ttl", ".turtle", ".n3", ".trig", ".nt", ".ntriples", ".nq", ".nquads", ".jsonld"}
    | {".rdf", ".rdfs", ".owl", ".owx", ".ofn", ".omn", ".rules"}
)

# How documents in each syntax start.
_COMMENTS = re.compile(rb"(?:\s++|#[^\r\n]*+)*+")
_XML = re.compile(rb"<\?xml\s|<!--|<!DOCTYPE\s|<[\w.:-]+\s+[\w.:-]+\s*=\s*[\"']", re.IGNORECASE)
# TriG can start with a brace or a bracket too, but never with a string after it.
_JSON = re.compile(rb'(?:\[\s*)*\{\s*"|\[\s*\{|\[\s*\]\s*$')
_FUNCTIONAL = re.compile(rb"(?:Prefix|Ontology)\s*\(")
_MANCHESTER = re.compile(rb"Prefix:\s+[\w.-]*:\s*<|Ontology:\s")
NODE = rb"(?:<[^<>\s]*>|_:[^\s<]*[^\s<.])"
_LITERAL = rb'"(?:[^"\\]|\\.)*+"(?:@[\w-]+|\^\^<[^<>\s]*>)?'
# A line of N-Quads, loosely. Its groups are the subject, the predicate and the graph.
QUAD_LINE = re.compile(
    rb"\s*(%s)\s*(<[^<>\s]*>)\s*(?:%s|%s|<<\(.*\)>>)\s*(%s)?\s*\.\s*(?:#.*)?$" % (NODE, NODE, _LITERAL, NODE), re.DOTALL
)
_TRIG = re.compile(rb"@prefix\s|@base\s|(?i:prefix\s+[\w.-]*:\s*<|base\s*<|graph\s*<)|<\w+:[^<>\s]*>|_:\w")
_SPARQL = re.compile(rb"^[ \t]*(?:SELECT|ASK|CONSTRUCT|DESCRIBE)\s", re.IGNORECASE | re.MULTILINE)

_RULES = re.compile(
    rb"(?:\s++|#[^\r\n]*+|PREFIX\s++[^\s:]*+:\s*+<[^<>]*+>|BASE\s*+<[^<>]*+>)*+(?:RULE|NEVER)\s*\{", re.IGNORECASE
)

_HEAD_BYTES = 1 << 16
_MOST_BYTES_HELD = 1 << 22  # of a packed document; a larger one is unpacked anew each time that it is read
CATALOG = "catalog-v001.xml"  # where Protégé says which file has which import
PARQUET_MAGIC = b"PAR1"
TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".parquet")
JSON_LINES_SUFFIXES = (".jsonl", ".ndjson")

_XML_ENCODING = re.compile(rb"""(<\?xml[^>]*?)\s+encoding\s*=\s*["']([\w.-]+)["']""")


@dataclass(frozen=True, eq=False)
class Dialect:
    """The user's options for reading files, which settle what a file itself leaves open."""

    encoding: str | None = None
    """The code page of files that are not Unicode and declare no encoding."""

    date_order: str | None = None
    decimal_mark: str | None = None

    contexts: Mapping[str, str] = field(default_factory=dict)
    """The path of the file to read for each address of a JSON-LD context."""

    lenient: bool = False
    """Whether bad lines and rows are skipped with a notice, rather than refused."""

    include: tuple[str, ...] = ()
    """Patterns for the names of further files to read in folders."""

    tables: TableOptions = field(default_factory=TableOptions)


def read_dialect(
    encoding: object, date_order: object, decimal_mark: object, contexts: object, lenient: bool, include: object = ()
) -> Dialect:
    """Checks the options as the user gave them, and returns them as a `Dialect`."""
    if encoding is not None:
        try:
            b"a".decode(encoding, "ignore")  # type: ignore[arg-type]
        except (LookupError, TypeError, ValueError):
            raise InputError(f"There is no encoding {encoding!r}. Name one such as cp1252 or shift_jis.") from None
    if date_order is not None and str(date_order).lower() not in ("dmy", "mdy", "ymd"):
        raise InputError(f"The date order is dmy, mdy or ymd, not {date_order!r}.")
    if decimal_mark not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {decimal_mark!r}.")
    contexts = {} if contexts is None else contexts
    if not isinstance(contexts, Mapping) or not all(isinstance(path, str | os.PathLike) for path in contexts.values()):
        raise InputError("Give contexts as a dict from the address of each JSON-LD context to the path of its file.")
    patterns = [include] if isinstance(include, str) else include or ()
    if not isinstance(patterns, list | tuple) or not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError("Give include as a pattern for the names of files, such as '*.zip', or as a list of them.")
    return Dialect(
        None if encoding is None else str(encoding),
        None if date_order is None else str(date_order).lower(),
        None if decimal_mark is None else str(decimal_mark),
        {str(address): os.fsdecode(path) for address, path in contexts.items()},
        lenient,
        tuple(patterns),
    )


# Documents and their content


@dataclass(frozen=True)
class Content:
    """A document's text as UTF-8 with no byte-order mark. A large one that needs no conversion is not held."""

    head: bytes
    whole: bytes | Path | archives.Opener
    name: str = ""  # of the document, if it is unpacked on reading

    @classmethod
    def of(cls, data: bytes) -> "Content":
        return cls(data[:_HEAD_BYTES], data)

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return archives.stream_of(self.whole)

    def read(self) -> bytes:
        if isinstance(self.whole, bytes | Path):
            return self.whole.read_bytes() if isinstance(self.whole, Path) else self.whole
        return archives.read_whole(self.whole, self.name)

    def held(self) -> "Content":
        """The content unpacked for good, for a reader that needs it whole and more than once."""
        return self if isinstance(self.whole, bytes | Path) else Content.of(self.read())


@dataclass(frozen=True, eq=False)
class Document:
    """A file, a member of an archive, or the bytes that were read from a stream. It can be read more than once."""

    name: str
    path: Path | None = None
    streamed: bytes = b""
    archive: Path | None = None  # the file that it is a member of
    member: archives.Member | None = None

    @classmethod
    def at(cls, path: Path) -> "Document":
        return cls(str(path), path)

    @cached_property
    def identity(self) -> object:
        """A key that is equal for two paths to one file. Each stream has its own."""
        return self if self.path is None else self.path.resolve()

    @cached_property
    def base_iri(self) -> str:
        return Path(os.path.abspath(self.path or "stdin")).as_uri()

    @property
    def file(self) -> Path | None:
        """The file that holds it, which for a member is its archive."""
        return self.path or self.archive

    @cached_property
    def short_name(self) -> str:
        return os.path.basename(self.name)

    @cached_property
    def suffix(self) -> str:
        """The file name's extension in lower case, not counting that of a compression such as `.gz`."""
        return os.path.splitext(archives.COMPRESSION_SUFFIX.sub("", self.short_name.lower()))[1]

    def size(self) -> int:
        """The number of bytes as they are stored, or for a member unpacked."""
        if self.member is not None:
            return self.member.size
        return len(self.streamed) if self.path is None else self.path.stat().st_size

    def is_empty(self) -> bool:
        with reporting_read_errors(self.name):
            return not self.size()

    def content(self, code_page: str | None = None) -> Content:
        """The document as UTF-8. `code_page` applies if it is not Unicode and declares no encoding."""
        if code_page is None and (self.member is not None or archives.is_compressed(self.packed(archives.START_BYTES))):
            start = self.start(_MOST_BYTES_HELD)
            if _is_plain_utf8(head := start[:_HEAD_BYTES]):
                is_whole = len(start) < _MOST_BYTES_HELD
                return Content.of(start) if is_whole else Content(head, self._unpacking, self.name)
        elif self.path is not None and code_page is None:
            head = self.packed(_HEAD_BYTES)
            if len(head) == _HEAD_BYTES and _is_plain_utf8(head):
                return Content(head, self.path)
        return Content.of(_as_utf8(self.unpacked(), self.name, code_page))

    def packed(self, size: int = -1) -> bytes:
        """The bytes as they are stored: all of them, or the first `size`."""
        if size < 0 and self.member is not None:
            return archives.read_whole(self._open, self.name, self.member.size)
        with self._open() as file:
            return file.read(size)

    def unpacked(self) -> bytes:
        """All the bytes, decompressed. An archive, or a kind of file that is not read, is refused."""
        data = archives.decompress(self.packed(), self.name)
        refuse_kind(self.name, binary_kind(data))
        if archives.is_archive(data):
            raise InputError(f"{self.name} is an archive, where a single file is needed. Unpack it first.")
        return data

    def start(self, size: int = _HEAD_BYTES) -> bytes:
        """The first bytes, decompressed. The rest is not read."""
        with self._unpacking() as stream:
            return stream.read(size)

    def head(self) -> bytes:
        """The start of the document as UTF-8."""
        head = self.start()
        return head.decode(wide_encoding(head) or "utf-8-sig", "replace").encode()

    def is_archive(self) -> bool:
        """Whether it is a zip or tar file of other files, as opposed to a workbook."""
        start = self.start(archives.START_BYTES)
        return archives.is_archive(start) and binary_kind(start) is None

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        source = (self.member and self.member.open) or self.path or self.streamed
        with reporting_read_errors(self.name), archives.stream_of(source) as file:
            yield file

    @contextmanager
    def _unpacking(self) -> Iterator[IO[bytes]]:
        with self._open() as file, archives.decompressing(file, self.name) as stream:
            yield stream


class OpenFile(Document):
    """A stream or a member of an archive that knows its path, against which relative IRIs and imports resolve."""

    @cached_property
    def base_iri(self) -> str:
        return Path(os.path.abspath(self.name)).as_uri()


@dataclass(frozen=True, eq=False)
class CopiedObject(Document):
    """The N-Quads of an rdflib or owlready2 object. Its blank node labels are kept."""

    prefixes: dict[str, str] = field(default_factory=dict)


@contextmanager
def reporting_read_errors(name: str) -> Iterator[None]:
    """Turns a failure to read the named file into an InputError."""
    try:
        yield
    except (OSError, EOFError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from error


def _is_plain_utf8(head: bytes) -> bool:
    """Whether a parser can read the file as it lies on disk."""
    declared = _XML_ENCODING.match(head)
    return not (
        head.startswith(codecs.BOM_UTF8)
        or archives.is_compressed(head)
        or archives.is_archive(head)
        or binary_kind(head)
        or wide_encoding(head)
        or (declared and declared[2].lower() != b"utf-8")
    )


def _as_utf8(data: bytes, name: str, code_page: str | None) -> bytes:
    declared = _XML_ENCODING.match(data)
    # A declaration that is readable as ASCII is not in UTF-16, whatever it says.
    if declared and not declared[2].lower().startswith(b"utf"):
        try:
            data = data.decode(declared[2].decode()).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(f"Cannot read {name} as {declared[2].decode()}: {error}. Save it as UTF-8.") from error
    elif code_page is not None or wide_encoding(data):
        data = decode(data, name, code_page).encode(errors="surrogatepass")
    return without_declared_encoding(data.removeprefix(codecs.BOM_UTF8))


def without_declared_encoding(data: bytes) -> bytes:
    declared = _XML_ENCODING.match(data)
    return declared[1] + data[declared.end() :] if declared else data


# Telling the syntax from the head


class Syntax(Enum):
    """A family of syntaxes that start alike. The value is its name in messages."""

    TRIG = "Turtle or TriG"
    N_QUADS = "N-Triples or N-Quads"
    JSON_LD = "JSON-LD"
    XML = "RDF/XML or OWL/XML"
    FUNCTIONAL = "OWL functional syntax"
    MANCHESTER = "Manchester syntax"


def candidate_syntaxes(head: bytes) -> tuple[Syntax, ...]:
    """The syntaxes that a document with this head may have, in the order in which to try them."""
    start = after_comments(head)
    for pattern, syntax in (
        (_XML, Syntax.XML),
        (_JSON, Syntax.JSON_LD),
        (_FUNCTIONAL, Syntax.FUNCTIONAL),
        (_MANCHESTER, Syntax.MANCHESTER),
    ):
        if pattern.match(start):
            return (syntax,)
    # N-Triples is both N-Quads and TriG, and what sets a file apart from one may come on any line.
    first_line = start.partition(b"\n")[0]
    if QUAD_LINE.match(first_line):
        return (Syntax.N_QUADS, Syntax.TRIG)
    return (Syntax.TRIG,) if first_line.startswith(b"@") else (Syntax.TRIG, Syntax.N_QUADS)


def is_line_based(head: bytes) -> bool:
    """Whether most lines hold one whole statement, so that a document with errors is N-Quads and not TriG."""
    lines = [line for line in map(bytes.strip, head.splitlines()) if line and not line.startswith(b"#")]
    statements = sum(QUAD_LINE.match(line) is not None for line in lines)
    return 2 * statements >= len(lines) and not any(
        line.startswith(b"@") or line.endswith((b"{", b"}")) for line in lines
    )


def looks_like_rdf(head: bytes) -> bool:
    """Whether the head is that of RDF or OWL, and not of other XML, plain JSON, a query or a table."""
    syntax = candidate_syntaxes(head)[0]
    if syntax is Syntax.XML:
        return b"/22-rdf-syntax-ns#" in head or b"/2002/07/owl#" in head
    if syntax is Syntax.JSON_LD:
        return re.search(rb'"@(?:context|id|graph|type)"', head) is not None
    return syntax is not Syntax.TRIG or bool(_TRIG.match(after_comments(head)) and not _SPARQL.search(head))


def holds_rules(document: Document, head: bytes) -> bool:
    """Whether a document is one of rules: by its name, or else by its head, as a stream has no name."""
    return document.suffix == ".rules" or _RULES.match(head) is not None


def after_comments(head: bytes) -> bytes:
    """The text without the spaces and comments that it starts with."""
    comments = _COMMENTS.match(head)
    return head[comments.end() if comments else 0 :]
