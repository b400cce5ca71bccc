"""Unpacks compressed files and archives in memory. Nothing is written to disk, so a member's name can do no harm.

A *compressed* file (gzip, bzip2, xz, zstd) holds one stream of bytes. An *archive* (zip, or tar with any compression)
holds named *members*, which may be compressed themselves. Both are told from their first bytes. All that comes out of
one file counts against one `Allowance`.

The command line imports this module at start-up, so each library is imported when a file needs it.
"""

import io
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import IO, NamedTuple, cast

from owltemporal.core.deadline import check_time
from owltemporal.errors import InputError, LimitError

COMPRESSION_SUFFIX = re.compile(r"\.(?:gz|bz2|xz|zst)$")
GZIP_MAGIC = b"\x1f\x8b"
START_BYTES = 512  # enough to tell every kind of file

_MOST_UNPACKED_BYTES = 4 << 30
_MOST_UNPACKED_RATIO = 300  # RDF and tables shrink by a factor of less than 100
_ANY_RATIO_BYTES = 128 << 20  # up to this size, the ratio is not checked
_MOST_MEMBERS = 100_000
_PIECE_BYTES = 1 << 22

# How each compression starts, the module that reads it, and that module's error for damaged data.
_COMPRESSIONS = (
    (GZIP_MAGIC, "gzip", "BadGzipFile"),
    (rb"BZh[1-9](?:1AY&SY|\x17rE8P)", "bz2", None),
    (rb"\xfd7zXZ\0", "lzma", "LZMAError"),
    (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
        "ZstdError",
    ),
)
_ZIP = re.compile(rb"PK(?:\x03\x04|\x05\x06)")
_TAR = re.compile(rb".{257}ustar(?:\x0000|  \0)", re.DOTALL)


class Member(NamedTuple):
    """An entry of an archive, folders aside. `data` is unpacked, and is None for a link or a device."""

    name: str
    data: bytes | None


class Allowance:
    """How many more bytes may come out of a file of `packed_size` bytes."""

    def __init__(self, name: str, packed_size: int) -> None:
        self._name = name
        self._left = max(_ANY_RATIO_BYTES, min(_MOST_UNPACKED_BYTES, _MOST_UNPACKED_RATIO * packed_size))

    def require(self, size: int) -> None:
        if size > self._left:
            raise LimitError(
                f"{self._name} unpacks to over {_MOST_UNPACKED_BYTES:,} bytes, or over {_MOST_UNPACKED_RATIO} times "
                "its size. If that is right, unpack it first."
            )

    def spend(self, size: int) -> None:
        self.require(size)
        self._left -= size


# Compressed files


def is_compressed(start: bytes) -> bool:
    return any(re.match(magic, start) for magic, _, _ in _COMPRESSIONS)


@contextmanager
def decompressing(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """A stream of the file's bytes, unpacked if it is compressed. Damage is reported as an InputError."""
    start = file.read(START_BYTES)
    file.seek(0)
    for magic, module_name, error_name in _COMPRESSIONS:
        if re.match(magic, start):
            module = import_module(module_name)
            damage = getattr(module, error_name) if error_name else OSError
            with _reporting_damage(name, damage), module.open(file) as stream:
                yield stream
            return
    yield file


def decompress(data: bytes, name: str, allowance: Allowance | None = None) -> bytes:
    """The bytes, unpacked if they are compressed.

    Large output is measured before it is kept, so that a file past the limit costs no memory.
    """
    if not is_compressed(data):
        return data
    whole, packed = allowance or Allowance(name, len(data)), io.BytesIO(data)
    with decompressing(packed, name) as stream:
        kept, size = io.BytesIO(), 0
        for piece in _pieces(stream):
            size += len(piece)
            # What has been read so far gives a bomb away long before the whole allowance is used.
            (allowance or Allowance(name, packed.tell())).require(size)
            if size <= _ANY_RATIO_BYTES:
                kept.write(piece)
        whole.spend(size)
        if size > _ANY_RATIO_BYTES:
            stream.seek(kept.tell())
            for piece in _pieces(stream):
                kept.write(piece)
        return kept.getvalue()


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    while piece := stream.read(_PIECE_BYTES):
        check_time()
        yield piece


@contextmanager
def _reporting_damage(name: str, *errors: type[Exception]) -> Iterator[None]:
    caught: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error, *errors)
    try:
        yield
    except caught as error:
        reason = str(error).partition("\n")[0].rstrip(".:") or "it ends too early"
        raise InputError(
            f"Cannot read {name}: {reason}. If it is damaged or cut short, get it again. Unpack it first otherwise."
        ) from error


# Archives


def is_archive(start: bytes) -> bool:
    """Whether these first bytes, after decompression, are those of a zip or a tar file."""
    return bool(_ZIP.match(start) or _TAR.match(start))


def members(data: bytes, name: str, is_wanted: Callable[[str], bool]) -> list[Member]:
    """The members of an archive whose names are wanted, sorted by name."""
    allowance = Allowance(name, len(data))
    data = decompress(data, name)
    found = []
    for member, packed in (_of_zip if _ZIP.match(data) else _of_tar)(data, name, is_wanted, allowance):
        check_time()
        member = member.replace("\\", "/").removeprefix("./")
        found.append(Member(member, packed and decompress(packed, f"{name}/{member}", allowance)))
    return sorted(found, key=lambda member: member.name.split("/"))


def _of_zip(data: bytes, name: str, is_wanted: Callable[[str], bool], allowance: Allowance) -> Iterator[Member]:
    import stat
    import zipfile

    with _reporting_damage(name, zipfile.BadZipFile, NotImplementedError, ValueError):
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_count(len(archive.infolist()), name)
        entries = [one for one in archive.infolist() if not one.filename.endswith("/") and is_wanted(one.filename)]
        allowance.spend(sum(entry.file_size for entry in entries))
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError(f"{name}/{entry.filename} is encrypted. Unpack the archive with its password first.")
            # With other methods, zipfile unpacks without bound before it compares with the stated size.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{name}/{entry.filename} is not packed with Deflate. Unpack the archive first.")
            with archive.open(entry) as stream:
                is_link = stat.S_ISLNK(entry.external_attr >> 16)
                yield Member(entry.filename, None if is_link else b"".join(_pieces(stream)))


def _of_tar(data: bytes, name: str, is_wanted: Callable[[str], bool], allowance: Allowance) -> Iterator[Member]:
    import tarfile

    with (
        _reporting_damage(name, tarfile.TarError, ValueError, RecursionError),
        tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive,
    ):
        entries = []
        for count, entry in enumerate(archive, 1):
            check_time()
            _check_count(count, name)
            if not entry.isdir() and is_wanted(entry.name):
                entries.append(entry)
        # tarfile takes a missing or damaged header for the end, which is really marked by zeros.
        rest = data[archive.offset :]
        if not rest or rest.strip(b"\0"):
            raise tarfile.ReadError("its list of files breaks off")
        allowance.spend(sum(entry.size for entry in entries))
        for entry in entries:
            yield Member(entry.name, cast(IO[bytes], archive.extractfile(entry)).read() if entry.isfile() else None)


def _check_count(count: int, name: str) -> None:
    if count > _MOST_MEMBERS:
        raise LimitError(f"{name} has over {_MOST_MEMBERS:,} members. If that is right, unpack it first.")
