"""The Delta Lake log of a durable store. Its format is public: see docs/store-format.md before changing it.

The log has an *entry* for each version, which names the files that came and went, and holds the manifest. A change is
made by creating the next entry, which only one writer can do. Entries are written here, because `deltalake` does not
sync its own. That library writes the *checkpoints*, which sum up the entries so far, and reads versions through them.
"""

import json
import re
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import polars as pl

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.sources.documents import STORE_TABLE
from owltemporal.store.locations import Location
from owltemporal.store.manifest import checked, damaged, reading_json

TABLE = STORE_TABLE
LOG = f"{TABLE}/_delta_log"
COLUMNS = {
    **dict.fromkeys(("subject", "predicate", "object", "graph", "written", "input"), "string"),
    "row": "long",
    "repeat": "boolean",
}

_VERSIONS_PER_CHECKPOINT = 50
_ENTRY = re.compile(r"(\d{20})\.json")
_DATA_FILE = re.compile(r"(\d{20})-[0-9a-f]{32}\.parquet")


class DataFile(NamedTuple):
    """A Parquet file of the table."""

    name: str
    size: int
    rows: int


def new_file_name(version: int) -> str:
    """The name says which version the file is for, so that one which a writer is yet to commit is never cleared."""
    return f"{version:020}-{uuid.uuid4().hex}.parquet"


@dataclass(frozen=True)
class Entry:
    """One version, as the difference from the one before."""

    version: int
    milliseconds: int  # since 1970
    fields: Mapping[str, Any]  # the manifest, and what the change was
    added: Sequence[DataFile] = ()
    removed: Sequence[str] = ()
    merged_into: Sequence[DataFile] = ()  # these two change no statement
    merged: Sequence[str] = ()

    def applied_to(self, files: Sequence[DataFile]) -> tuple[DataFile, ...]:
        gone = {*self.removed, *self.merged}
        return (*(file for file in files if file.name not in gone), *self.merged_into, *self.added)


class Log:
    def __init__(self, location: Location) -> None:
        self.location = location
        self.entry = lru_cache(maxsize=8)(self._entry)

    @cached_property
    def first(self) -> Entry:
        return self.entry(0)

    def newest(self) -> int | None:
        found = filter(None, map(_ENTRY.fullmatch, self.location.names(LOG)))
        return max((int(match[1]) for match in found), default=None)

    def find(self, version: int) -> Entry | None:
        name = entry_name(version)
        if (text := self.location.read(name)) is None:
            return None
        with reading_json(self.location.address, name):
            return _read_entry(version, text)

    def _entry(self, version: int) -> Entry:
        if (entry := self.find(version)) is None:
            raise damaged(self.location.address, f"{entry_name(version)} is missing")
        return entry

    def still_has(self, entry: Entry) -> bool:
        """Whether the entry is this log's. It is not once the store has been built anew, or restored from a backup."""
        text = self.location.read(entry_name(entry.version)) or b""
        if text.startswith(b'{"commitInfo":{"timestamp":%d,' % entry.milliseconds):  # every call asks
            return True
        found = self.find(entry.version)
        return found is not None and found.milliseconds == entry.milliseconds

    def files(self, version: int) -> tuple[DataFile, ...]:
        """The files of a version."""
        if version >= _VERSIONS_PER_CHECKPOINT:
            from deltalake import DeltaTable
            from deltalake.exceptions import DeltaError

            # The entries tell the same, if a checkpoint is torn or the library cannot spell the folder's name.
            with suppress(DeltaError, OSError):
                adds = pl.DataFrame(DeltaTable(self.location.uri(TABLE), version).get_add_actions(flatten=True))
                found = adds.select("path", "size_bytes", "num_records").rows() if adds.height else []
                return tuple(sorted(DataFile(*row) for row in found))
        files: tuple[DataFile, ...] = ()
        for number in range(version + 1):
            files = self.entry(number).applied_to(files)
        return files

    def append(self, entry: Entry) -> None:
        """Commit the entry, or raise FileExistsError if another writer has made that version."""
        lines = "".join(json.dumps(action, separators=(",", ":")) + "\n" for action in _actions(entry))
        self.location.create(entry_name(entry.version), lines.encode())

    def checkpoint_if_due(self, version: int) -> None:
        if version and not version % _VERSIONS_PER_CHECKPOINT:
            from deltalake import DeltaTable
            from deltalake.exceptions import DeltaError

            with suppress(DeltaError, OSError):  # it only saves time
                DeltaTable(self.location.uri(TABLE), version).create_checkpoint()
                for name in (f"{version:020}.checkpoint.parquet", "_last_checkpoint"):
                    self.location.sync(f"{LOG}/{name}")

    def clear_files(self, oldest: int, newest: int) -> None:
        """Delete the files that no version from `oldest` on has, and those that killed writers have left."""
        kept = {file.name for file in self.files(oldest)}
        for entry in map(self.entry, range(oldest + 1, newest + 1)):
            kept.update(file.name for file in (*entry.added, *entry.merged_into))
        for name in self.location.names(TABLE):
            if (match := _DATA_FILE.search(name)) and int(match[1]) <= newest and name not in kept:
                self.location.delete(f"{TABLE}/{name}")


def entry_name(version: int) -> str:
    return f"{LOG}/{version:020}.json"


def now() -> int:
    return time.time_ns() // 10**6


def _actions(entry: Entry) -> list[dict[str, Any]]:
    when = entry.milliseconds
    actions: list[dict[str, Any]] = [
        {
            "commitInfo": {
                "timestamp": when,
                "operation": "WRITE",
                "txnId": uuid.uuid4().hex,
                "owltemporal": entry.fields,
            }
        }
    ]
    if entry.version == 0:
        fields = [{"name": name, "type": kind, "nullable": True, "metadata": {}} for name, kind in COLUMNS.items()]
        metadata = {
            "id": str(uuid.uuid4()),
            "format": {"provider": "parquet", "options": {}},
            "schemaString": json.dumps({"type": "struct", "fields": fields}),
            "partitionColumns": [],
            "createdTime": when,
            "configuration": {"delta.enableExpiredLogCleanup": "false"},
        }
        actions += [{"protocol": {"minReaderVersion": 1, "minWriterVersion": 2}}, {"metaData": metadata}]
    for changes_data, names, files in ((True, entry.removed, entry.added), (False, entry.merged, entry.merged_into)):
        for name in names:
            actions.append({"remove": {"path": name, "deletionTimestamp": when, "dataChange": changes_data}})
        for file in files:
            add = {"path": file.name, "partitionValues": {}, "size": file.size, "modificationTime": when}
            actions.append({"add": add | {"dataChange": changes_data, "stats": json.dumps({"numRecords": file.rows})}})
    return actions


def _read_entry(version: int, text: bytes) -> Entry:
    actions = [checked(json.loads(line), dict) for line in text.splitlines()]

    def of_kind(kind: str) -> list[dict[str, Any]]:
        return [checked(action[kind], dict) for action in actions if kind in action]

    commits = [info for info in of_kind("commitInfo") if "owltemporal" in info]
    if not commits:
        raise ValueError("owltemporal did not write it")

    def added(changes_data: bool) -> list[DataFile]:
        adds = (add for add in of_kind("add") if add["dataChange"] is changes_data)
        return [
            DataFile(_file_name(add), add["size"], checked(json.loads(add["stats"])["numRecords"], int)) for add in adds
        ]

    def removed(changes_data: bool) -> list[str]:
        return [_file_name(remove) for remove in of_kind("remove") if remove["dataChange"] is changes_data]

    when, fields = checked(commits[0]["timestamp"], int), checked(commits[0]["owltemporal"], dict)
    return Entry(version, when, fields, added(True), removed(True), added(False), removed(False))


def _file_name(action: Mapping[str, Any]) -> str:
    if not _DATA_FILE.fullmatch(name := checked(action["path"], str)):
        raise ValueError(f"{name!r:.80} is not a file of the table")
    return name
