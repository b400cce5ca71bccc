"""Finds the documents that sources name, and says which files of a folder or an archive were skipped.

A *source* is what a user passes to `load`: a path, a folder, a stream, or an object of another library. A folder or an
archive gives several documents.

The command line imports this module at start-up, so it must not load rdflib, pyoxigraph or Polars.
"""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.text import counted, listing
from owltemporal.errors import InputError
from owltemporal.sources import archives
from owltemporal.sources.documents import (
    CATALOG,
    JSON_LINES_SUFFIXES,
    RDF_SUFFIXES,
    STORE_LOCK,
    STORE_MARKER,
    STORE_TABLE,
    TABLE_SUFFIXES,
    CopiedObject,
    Document,
    OpenFile,
    looks_like_rdf,
    reporting_read_errors,
    without_declared_encoding,
)
from owltemporal.sources.foreign_files import foreign_kind, table_format

_MOST_NAMED_FILES = 100
_IGNORE_FILE = ".owltemporalignore"
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
# A path as far as its first hidden part. __MACOSX holds the hidden files of an archive that was made on a Mac.
_HIDDEN = re.compile(r"(?:[^/]*/)*?(?:\.(?!\.?(?:/|$))[^/]*/?|__MACOSX/)")
# Files that often lie beside the data in a folder, and hold none. They are skipped without a look at them.
_NOT_DATA = re.compile(
    r"catalog-v\d+\.xml|(licen[cs]e|readme|notice|copying|changelog|makefile)(\.txt)?|.*~|.*\."
    r"(md|rst|rq|ru|sparql|png|jpe?g|gif|svg|py|pyc|ipynb|sh|js|toml|ini|bak)(\.gz)?",
    re.IGNORECASE,
)
# Files that are not taken for RDF, however they start.
_NOT_RDF = re.compile(r".*\.(srx|srj|csv|tsv|parquet|xlsx?|docx?|pdf|html?|ya?ml|log)(\.gz)?", re.IGNORECASE)


@dataclass(frozen=True)
class Selection:
    """Which files of a folder or an archive are read: RDF, `tables` if they are wanted, and those to `include`.

    `named` are the files that are sources by themselves too, and so are not skipped. Those `read_otherwise`, such as
    mappings, need no notice either.
    """

    tables: bool = False
    include: tuple[str, ...] = ()
    named: frozenset[Path] = frozenset()
    read_otherwise: frozenset[Path] = frozenset()

    def includes(self, name: str) -> bool:
        return _matches(name, self.include)

    def takes(self, document: Document, name: str) -> bool:
        """Whether to read a file. `name` is its path within the folder."""
        if self.includes(name):
            return True
        is_table = self.tables and document.suffix in TABLE_SUFFIXES and not _waits_for_request(document)
        return is_table or is_rdf(document) or document.identity in self.named


def _matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a pattern matches a path within a folder, or its last part. Case is ignored."""
    names = (name.lower(), os.path.basename(name).lower())
    return any(fnmatchcase(one, pattern.lower()) for pattern in patterns for one in names)


def find_documents(
    sources: Sequence[object], notices: list[str], selection: Selection, *, labels_taken: bool = False
) -> list[Document]:
    """The documents of the sources, in the order given and each once.

    Folders and archives give the files of the `selection`. With `labels_taken`, the blank nodes of rdflib graphs get
    new labels, because other data may already use theirs.
    """
    documents: dict[object, Document] = {}
    paths = [os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike)]
    if any(map(os.path.isdir, paths)):
        named = frozenset(Path(path).resolve() for path in paths if os.path.isfile(path))
        selection = replace(selection, named=named)
    standard_input_read = False
    for source in _with_objects_copied(sources, labels_taken):
        if isinstance(source, str) and source == "-":
            found = [] if standard_input_read else [_from_standard_input()]
            standard_input_read = True
        elif isinstance(source, str | os.PathLike):
            found = _from_path(os.fsdecode(source), notices, selection)
        elif isinstance(source, CopiedObject):
            found = [source]
        elif hasattr(source, "read"):
            name = getattr(source, "name", None)
            found = [_from_stream(source, name if isinstance(name, str) else "the stream")]
        else:
            raise InputError(
                f"A source of type {type(source).__name__} cannot be read. "
                'Give the path of a file or folder, an open file, "-" for standard input, an rdflib Graph or '
                "Dataset, an owlready2 World or Ontology, a pyoxigraph Store, or a table: a frame or an Arrow stream, "
                "such as DuckDB's `connection.sql(query)`."
            )
        for document in found:
            documents.setdefault(document.identity, document)
    return [
        member
        for document in documents.values()
        for member in (_from_archive(document, notices, selection) if document.is_archive() else [document])
    ]


def is_rdf(document: Document) -> bool:
    """Whether a file that was found in a folder is RDF. Its content decides where its name does not."""
    if _NOT_DATA.fullmatch(document.short_name) or _NOT_RDF.fullmatch(document.short_name):
        return False
    return not _waits_for_request(document) and (document.suffix in RDF_SUFFIXES or looks_like_rdf(document.head()))


def _waits_for_request(document: Document) -> bool:
    """Whether a file in a folder is an archive, or has another compression than gzip.

    Such a file often lies beside its own unpacked copy, so it is read only if the user includes it.
    """
    if document.path is None:
        return False
    start = document.packed(archives.START_BYTES)
    return (archives.is_compressed(start) and not start.startswith(archives.GZIP_MAGIC)) or document.is_archive()


def is_bucket_address(source: object) -> bool:
    return isinstance(source, str) and source.startswith("s3://")


def is_store_folder(source: object) -> bool:
    """Whether the source is the folder of a durable store, or an address at which nothing else is read.

    Its log or its lock is enough, so that a store that has lost its marker is reported as damaged.
    """
    if not isinstance(source, str | os.PathLike) or source in ("", "-"):
        return False
    signs = (STORE_MARKER, STORE_LOCK, f"{STORE_TABLE}/_delta_log")
    return is_bucket_address(source) or any(os.path.lexists(Path(os.fsdecode(source), name)) for name in signs)


def _with_objects_copied(sources: Sequence[object], labels_taken: bool) -> Iterator[object]:
    """The sources, with a `CopiedObject` in place of each rdflib or owlready2 object."""
    if all(isinstance(source, str | os.PathLike) for source in sources):
        yield from sources
        return
    # Imported late, since it loads rdflib and pyoxigraph.
    from owltemporal.sources.objects import with_copies

    yield from with_copies(sources, labels_taken=labels_taken)


def _from_standard_input() -> Document:
    return _from_stream(getattr(sys.stdin, "buffer", sys.stdin), "standard input")


def _from_stream(stream: object, name: str) -> Document:
    try:
        with reporting_read_errors(name):
            data = stream.read()  # type: ignore[attr-defined]
        if isinstance(data, str):
            data = without_declared_encoding(data.removeprefix("\ufeff").encode())
    except UnicodeError as error:
        raise InputError(f"Cannot read {name} as text: {error}. Open it in binary mode.") from error
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"Cannot read {name}: {error}") from error
    if not isinstance(data, bytes | bytearray):
        raise InputError(f"Cannot read {name}: it gives neither text nor bytes.")
    return (OpenFile if os.path.isfile(name) else Document)(name, streamed=bytes(data))


def _from_path(name: str, notices: list[str], selection: Selection) -> list[Document]:
    if _URL.match(name):
        raise InputError(
            f"{name} is a URL, and nothing is fetched. Download it, and give the file's path. "
            "For a SPARQL endpoint, use --endpoint (owltemporal.Endpoint in Python)."
        )
    if not name or not os.path.lexists(name):
        if "\n" in name or name.lstrip().startswith(("@prefix", "<", "{")):
            raise InputError("A string source must be a path. To load RDF text, wrap it in io.StringIO.")
        raise InputError(f"There is no file or folder '{name}'. Check the path.")
    with reporting_read_errors(name):
        path = Path(name)
        if path.is_dir():
            return _from_folder(path, notices, selection)
        if path.is_file():
            return [Document.at(path)]
        # A pipe, such as the shell's <(...), can be read only once.
        return [Document(name, streamed=path.read_bytes())]


def _from_folder(folder: Path, notices: list[str], selection: Selection) -> list[Document]:
    files: list[tuple[str, Document | None]] = []
    for name, path in _files_under(folder, "", (), set()):
        if not _is_hidden(name):
            files.append((name, Document.at(path)))
        elif path.resolve() not in selection.named | selection.read_otherwise:
            files.append((name, None))
    return _selected(files, f"folder {folder}", notices, selection)


def _from_archive(archive: Document, notices: list[str], selection: Selection) -> list[Document]:
    def is_wanted(name: str) -> bool:
        name = name.replace("\\", "/").removeprefix("./")
        return not _is_hidden(name) and (selection.includes(name) or not _NOT_DATA.fullmatch(os.path.basename(name)))

    files: dict[object, tuple[str, Document | None]] = {}
    with reporting_read_errors(archive.name):
        members = archives.members(archive.path or archive.streamed, archive.name, is_wanted)
    for member in members:
        if hidden := _HIDDEN.match(member.name):
            files[hidden[0]] = hidden[0], None
        else:
            document = OpenFile(f"{archive.name}/{member.name}", archive=archive.path, member=member)
            files[document] = member.name, None if member.open is None or document.is_archive() else document
    return _selected(files.values(), f"archive {archive.name}", notices, selection)


def _is_hidden(name: str) -> bool:
    return _HIDDEN.match(name) is not None


def _selected(
    files: Iterable[tuple[str, Document | None]], place: str, notices: list[str], selection: Selection
) -> list[Document]:
    """The files to read, of those in a folder or an archive. A notice names the others. None cannot be read at all."""
    documents, skipped, not_data = [], [], []
    advice: dict[str, str] = {}
    for name, document in files:
        if document is not None and selection.takes(document, name):
            documents.append(document)
        elif document is not None and (document.short_name == CATALOG or document.identity in selection.read_otherwise):
            continue
        elif _is_hidden(name) or _NOT_DATA.fullmatch(os.path.basename(name)):
            not_data.append(name)
        else:
            skipped.append(name)
            if way := _way_to_read(document):
                advice.setdefault(way, name)
    names = listing(skipped, most=_MOST_NAMED_FILES)
    ways = "".join(f" {name} {way}" for way, name in advice.items())
    if not documents:
        others = f" It has {names}.{ways}" if skipped else ""
        raise InputError(
            f"The {place} holds no RDF files. Check the path, name the files, or add --map for tables.{others}"
        )
    others = listing(not_data, most=_MOST_NAMED_FILES)
    if skipped:
        also = f" Also skipped, as hidden or no data: {others}." if not_data else ""
        notices.append(f"Skipped {counted(len(skipped), 'file')} in the {place}: {names}.{ways}{also}")
    elif not_data:
        silence = f" List them in its {_IGNORE_FILE} to hear no more of them." if place.startswith("folder") else ""
        notices.append(f"Skipped in the {place}, as hidden or no data: {others}.{silence}")
    return documents


def _way_to_read(skipped: Document | None) -> str | None:
    """What a skipped file is and how to read it, as the rest of a sentence that starts with its name."""
    if skipped is None:
        return "is a link or an archive within an archive. Unpack the outer one first."
    try:
        if _waits_for_request(skipped):
            return "is packed: name it as a source, or add --include PATTERN (include= in Python)."
        kind = foreign_kind(start := skipped.start())
    except InputError:
        return "cannot be opened."
    if table_format(start, skipped.suffix) or skipped.suffix in (".json", *JSON_LINES_SUFFIXES):
        return (
            "may hold tables. To map them, name it as a source or add --include PATTERN, with --map FILE "
            "(include= and mappings= in Python)."
        )
    if kind is None and skipped.suffix in TABLE_SUFFIXES:
        return "is a table, which needs a mapping: add --map FILE (mappings= in Python). `describe` writes one."
    return kind and f"is {kind.name}, which is not read. {kind.remedy}"


def _files_under(folder: Path, within: str, ignored: Sequence[str], seen: set[Path]) -> Iterator[tuple[str, Path]]:
    """The files in a folder and below it that are not `ignored`, each with its path from the top, where `within` is.

    A hidden folder is given in place of its files. A broken link with the name of an RDF file is included, so that it
    is reported.
    """
    # A symbolic link can lead back to a folder above it.
    if (resolved := folder.resolve()) in seen:
        return
    seen.add(resolved)
    with os.scandir(folder) as found:
        entries = {entry.name: entry for entry in found}
    if entries.pop(_IGNORE_FILE, None):
        lines = map(str.strip, (folder / _IGNORE_FILE).read_text("utf-8-sig", "replace").splitlines())
        patterns = [line.rstrip("/") for line in lines if line and not line.startswith("#")]
        ignored = [*ignored, *(within + one.lstrip("/") if "/" in one else one for one in patterns)]
    for own, entry in sorted(entries.items()):
        name, path = within + own, folder / own
        if _matches(name, ignored):
            continue
        is_folder = path.is_dir() if entry.is_symlink() else entry.is_dir()
        if _is_hidden(own + "/"):
            yield name + ("/" if is_folder else ""), path
        elif is_folder and is_store_folder(path):
            raise InputError(f"{path} is a store inside a folder of files. Name the files, or move the store.")
        elif is_folder:
            yield from _files_under(path, f"{name}/", ignored, seen)
        elif path.is_file() or (path.suffix.lower() in RDF_SUFFIXES and not path.exists()):
            yield name, path
