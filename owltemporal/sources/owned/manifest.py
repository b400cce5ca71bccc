"""The manifest of a durable store. Its format is public: see docs/store.md before changing what is written."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pyoxigraph import NamedNode

from owltemporal.errors import InputError
from owltemporal.sources.owned.disk_files import write_durably
from owltemporal.sources.owned.header import BY_FILE_NAMES, BY_GRAPH_NAMES, BY_KNOWN_PROPERTIES, Header, Options
from owltemporal.sources.store_folders import DATABASE, MANIFEST

FORMAT = "owltemporal store"
VERSION = 1

_T = TypeVar("_T")


@dataclass(frozen=True)
class Manifest:
    header: Header = field(default_factory=Header)
    changes: int = 0
    quads_added: int = 0
    consistent_under: str | None = None  # the release and options that found no conflict in the data as it is

    def write(self, folder: Path) -> None:
        header = self.header
        fields = {
            "format": FORMAT,
            "version": VERSION,
            "changes": self.changes,
            "options": asdict(header.options),
            "prefixes": dict(header.prefixes),
            "dated_by": header.way,
            "file_dates": {graph[1:-1]: date[1:-1] for graph, date in header.name_dates.items()},
            "missing_imports": header.missing_imports,
            "quads_added": self.quads_added,
            "consistent_under": self.consistent_under,
        }
        write_durably(folder / MANIFEST, json.dumps(fields, indent=2).encode() + b"\n")

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        try:
            fields = _checked(json.loads((folder / MANIFEST).read_bytes()), dict)
            if fields["format"] != FORMAT:
                raise ValueError("it names another format")
            if type(fields["version"]) is not int or fields["version"] != VERSION:
                raise InputError(
                    f"The store {folder} has format version {fields['version']!r}, and this release of owltemporal "
                    f"reads only version {VERSION}. Nothing was changed. Upgrade owltemporal to open it."
                )
            return cls._of(fields)
        except FileNotFoundError:
            raise damaged(folder, f"{MANIFEST} is missing") from None
        except KeyError as error:
            raise damaged(folder, f"{MANIFEST} has no {error}") from None
        except (ValueError, RecursionError) as error:
            raise damaged(folder, f"{MANIFEST} cannot be read ({error})") from None

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> "Manifest":
        options, way = _checked(fields["options"], dict), _text_or_none(fields["dated_by"])
        if way not in (None, BY_KNOWN_PROPERTIES, BY_GRAPH_NAMES, BY_FILE_NAMES):
            way = str(NamedNode(str(way)[1:-1]))
        try:
            read = Options.of(*(_text_or_none(options[name]) for name in ("step", "time_property", "timezone")))
        except InputError as error:
            raise ValueError(error) from None
        header = Header(
            read,
            _texts(fields["prefixes"]),
            tuple(_checked(iri, str) for iri in _checked(fields["missing_imports"], list)),
            way,
            {str(NamedNode(graph)): f'"{date}"' for graph, date in _texts(fields["file_dates"]).items()},
        )
        changes, quads = _checked(fields["changes"], int), _checked(fields.get("quads_added", 0), int)
        return cls(header, changes, quads, _text_or_none(fields.get("consistent_under")))


def damaged(folder: Path, problem: str) -> InputError:
    return InputError(
        f"The store {folder} is damaged: {problem}. Nothing was changed. Restore it from a backup, or save its triples "
        f"with `pyoxigraph.Store.read_only({str(folder / DATABASE)!r}).dump('saved.nq')` and load that file."
    )


def _checked(value: object, kind: type[_T]) -> _T:
    if not isinstance(value, kind):
        raise ValueError(f"{value!r:.40} stands where a {kind.__name__} belongs")
    return value


def _text_or_none(value: object) -> str | None:
    return None if value is None else _checked(value, str)


def _texts(value: object) -> dict[str, str]:
    return {key: _checked(text, str) for key, text in _checked(value, dict).items()}
