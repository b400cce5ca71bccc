"""Writes files so that they are on disk whole or not at all."""

import os
import shutil
from collections.abc import Iterable
from functools import partial
from pathlib import Path


def write_whole(
    path: Path, data: bytes | Iterable[bytes], *, draft_name: str | None = None, mode: int | None = None
) -> None:
    """Write a draft beside the file, sync it, and rename it into place. A file that is replaced keeps its permissions.

    The draft has a random hidden name, so that loading the folder meanwhile passes it over. A caller that is the
    folder's only writer can give a `draft_name`, by which it recognises the draft that a killed process left.
    A `mode` takes the place of the old permissions, and holds from the moment that the draft exists.
    """
    draft = path.with_name(draft_name or f".owltemporal-{os.urandom(6).hex()}.tmp")
    try:
        if draft_name:
            draft.unlink(missing_ok=True)
        with open(draft, "xb", opener=partial(os.open, mode=0o666 if mode is None else mode)) as file:
            if mode is None and path.exists():
                shutil.copymode(path, draft)
            file.writelines([data] if isinstance(data, bytes) else data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder outlast a power cut, as a rename alone does not. Windows has no way to ask."""
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
