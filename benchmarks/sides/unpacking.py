"""Each kind of packed file as its own library writes and reads it, beside the product's load of it."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
from importlib import import_module
from pathlib import Path

import owltemporal
from benchmarks.samples import Sample, timed
from benchmarks.sides.product import count_quads

_COMPRESSIONS = {
    "gz": gzip,
    "bz2": bz2,
    "xz": lzma,
    "zst": import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"),
}
KINDS = (*_COMPRESSIONS, "zip", "tar")


def pack(file: Path, kind: str, folder: Path) -> Path:
    packed = folder / f"{file.name}.{kind}"
    if kind == "zip":
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(file, file.name)
    elif kind == "tar":
        with tarfile.open(packed, "w") as archive:
            archive.add(file, file.name)
    else:
        packed.write_bytes(_COMPRESSIONS[kind].compress(file.read_bytes()))
    return packed


def load_packed(packed: Path) -> Sample:
    load = owltemporal.load
    return timed(lambda: load(packed), count_quads)


def unpack_and_load(packed: Path) -> Sample:
    load = owltemporal.load
    return timed(lambda: load(io.BytesIO(_unpacked(packed))), count_quads)


def _unpacked(packed: Path) -> bytes:
    if packed.suffix == ".zip":
        with zipfile.ZipFile(packed) as archive:
            return archive.read(packed.stem)
    if packed.suffix == ".tar":
        with tarfile.open(packed) as archive:
            return archive.extractfile(packed.stem).read()
    return _COMPRESSIONS[packed.suffix[1:]].decompress(packed.read_bytes())
