"""The files of a durable store, and how to tell its folder from others."""

import os
from pathlib import Path

MANIFEST = "owltemporal-store.json"
LOCK = "owltemporal-store.lock"
JOURNAL = "journal.json"
DATABASE = "oxigraph"


def is_store_folder(source: object) -> bool:
    """The lock file counts too, so that a store that has lost its manifest is reported as damaged."""
    if not isinstance(source, str | os.PathLike) or source in ("", "-"):
        return False
    return any(os.path.lexists(Path(os.fsdecode(source), name)) for name in (MANIFEST, LOCK))
