"""The LALR tables of the grammar, which take far longer to build than to load, so they are kept on disk."""

import hashlib
import io
import os
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path

import lark

_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def shared_parser() -> lark.Lark:
    """One parser for all threads: each parse keeps its own stacks."""
    return load_parser(cache_folder())


def cache_folder() -> Path | None:
    """The user's own cache folder, if there is a home to hold it."""
    configured = Path(os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", ""))
    if configured.is_absolute():
        return configured / "owltemporal"
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "owltemporal"
    except RuntimeError:
        return None


def load_parser(folder: Path | None) -> lark.Lark:
    """Load the tables from `folder`, or build them and try to leave them there."""
    grammar = files("owltemporal.sparql").joinpath("grammar.lark").read_text(encoding="utf-8")
    key = hashlib.sha256(f"{lark.__version__} {sys.version_info[:2]} {grammar}".encode()).hexdigest()
    path = None if folder is None else folder / f"grammar-{key[:24]}.pickle"
    if path is not None and (saved := _read(path)) is not None:
        return lark.Lark.load(io.BytesIO(saved))
    parser = lark.Lark(grammar, parser="lalr", lexer="basic", maybe_placeholders=False)
    if path is not None:
        buffer = io.BytesIO()
        parser.save(buffer)
        with suppress(OSError):
            _write(path, buffer.getvalue())
    return parser


def _is_private(status: os.stat_result) -> bool:
    """Loading a pickle runs code, so nobody else may have been able to write it."""
    return sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        if _is_private(path.parent.stat()):
            with path.open("rb") as file:
                if _is_private(os.fstat(file.fileno())):
                    digest, saved = file.read(_DIGEST_SIZE), file.read()
                    return saved if hashlib.sha256(saved).digest() == digest else None
    return None


def _write(path: Path, saved: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _is_private(path.parent.stat()):
        return
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, suffix=".part")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(hashlib.sha256(saved).digest() + saved)
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)
