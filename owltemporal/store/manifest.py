"""The two JSON files of a durable store. Their format is public: see docs/store.md before changing what is written.

The *manifest* holds the header and the number of changes made. The *journal* says how to take back the change that is
under way. That change counts as made once the manifest has its number.
"""

import json
from collections.abc import Iterable
from dataclasses import field
from pathlib import Path
from typing import Any, TypeVar

from pyoxigraph import NamedNode, Quad, RdfFormat, Store, parse, serialize

from owltemporal.core.files import sync_folder, write_whole
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.terms import iri_of, parse_terms
from owltemporal.errors import InputError
from owltemporal.sources.documents import STORE_DATABASE, STORE_JOURNAL, STORE_MANIFEST
from owltemporal.sources.header import BY_FILE_NAMES, BY_GRAPH_NAMES, BY_KNOWN_PROPERTIES, Header
from owltemporal.sources.options import Options
from owltemporal.store.changes import Undo

DRAFT_SUFFIX = ".draft"
_FORMAT = "owltemporal store"
_VERSION = 1

_T = TypeVar("_T")


@dataclass(frozen=True)
class Manifest:
    """What a durable store keeps beside its quads."""

    header: Header = field(default_factory=Header)
    changes: int = 0
    quads_added: int = 0
    consistent_under: str | None = None  # the release and options that found no conflict in the data as it is

    def write(self, folder: Path) -> None:
        header = self.header
        dates = parse_terms(list(header.file_dates.values()))
        fields = {
            "format": _FORMAT,
            "version": _VERSION,
            "changes": self.changes,
            "options": header.options.about_time,
            "prefixes": dict(header.prefixes),
            "shadowed_prefixes": dict(header.shadowed_prefixes),
            "unknown_terms": [term.value for term in header.unknown_terms],
            "dated_by": header.dating_method,
            "file_dates": {iri_of(graph): date.value for graph, date in zip(header.file_dates, dates, strict=True)},
            "missing_imports": header.missing_imports,
            "quads_added": self.quads_added,
            "consistent_under": self.consistent_under,
        }
        _write_durably(folder / STORE_MANIFEST, json.dumps(fields, indent=2).encode() + b"\n")

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        try:
            fields = _checked(json.loads((folder / STORE_MANIFEST).read_bytes()), dict)
            if fields["format"] != _FORMAT:
                raise ValueError("it names another format")
            if type(fields["version"]) is not int or fields["version"] != _VERSION:
                raise InputError(
                    f"The store {folder} has format version {fields['version']!r}, and this release of owltemporal "
                    f"reads only version {_VERSION}. Nothing was changed. Upgrade owltemporal to open it."
                )
            return cls._of(fields)
        except FileNotFoundError:
            raise damaged(folder, f"{STORE_MANIFEST} is missing") from None
        except KeyError as error:
            raise damaged(folder, f"{STORE_MANIFEST} has no {error}") from None
        except (ValueError, RecursionError) as error:
            raise damaged(folder, f"{STORE_MANIFEST} cannot be read ({error})") from None

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> "Manifest":
        options, method = _checked(fields["options"], dict), _text_or_none(fields["dated_by"])
        if method not in (None, BY_KNOWN_PROPERTIES, BY_GRAPH_NAMES, BY_FILE_NAMES):
            method = str(NamedNode(iri_of(str(method))))
        step, time_property, timezone = (_text_or_none(options[name]) for name in Options().about_time)
        try:
            read = Options.of(step=step, time_property=time_property, timezone=timezone)
        except InputError as error:
            raise ValueError(error) from None
        header = Header(
            read,
            _texts(fields["prefixes"]),
            _text_list(fields["missing_imports"]),
            method,
            {str(NamedNode(graph)): f'"{date}"' for graph, date in _texts(fields["file_dates"]).items()},
            shadowed_prefixes={
                prefix: _text_list(bases)
                for prefix, bases in _checked(fields.get("shadowed_prefixes", {}), dict).items()
            },
            unknown_terms=tuple(map(NamedNode, _text_list(fields.get("unknown_terms", [])))),
        )
        changes, quads = _checked(fields["changes"], int), _checked(fields.get("quads_added", 0), int)
        return cls(header, changes, quads, _text_or_none(fields.get("consistent_under")))


def damaged(folder: Path, problem: str) -> InputError:
    return InputError(
        f"The store {folder} is damaged: {problem}. Nothing was changed. Restore it from a backup, or save its triples "
        f"with `pyoxigraph.Store.read_only({str(folder / STORE_DATABASE)!r}).dump('saved.nq')` and load that file."
    )


def _checked(value: object, kind: type[_T]) -> _T:
    if not isinstance(value, kind):
        raise ValueError(f"{value!r:.40} stands where a {kind.__name__} belongs")
    return value


def _text_list(value: object) -> tuple[str, ...]:
    return tuple(_checked(text, str) for text in _checked(value, list))


def _text_or_none(value: object) -> str | None:
    return None if value is None else _checked(value, str)


def _texts(value: object) -> dict[str, str]:
    return {key: _checked(text, str) for key, text in _checked(value, dict).items()}


def write_journal(folder: Path, number: int, undo: Undo) -> None:
    """Note how to take back the change with this number."""
    fields = {
        "change": number,
        "new_graphs": list(map(str, undo.new_graphs)),
        "new_quads": _as_text(undo.new_quads),
        "removed_quads": _as_text(undo.restored),
    }
    _write_durably(folder / STORE_JOURNAL, json.dumps(fields).encode())


def unfinished_change(folder: Path, changes_made: int) -> Undo | None:
    """How to take back a change that was cut short, if there is one."""
    try:
        fields = json.loads((folder / STORE_JOURNAL).read_bytes())
        if fields["change"] <= changes_made:
            return None
        restored = Store()
        restored.bulk_extend(_as_quads(fields["removed_quads"]))
        return Undo(restored, parse_terms(fields["new_graphs"]), list(_as_quads(fields["new_quads"])))
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, SyntaxError) as error:
        raise damaged(folder, f"a change was cut short, and {STORE_JOURNAL} cannot be read ({error})") from None


def _as_text(quads: Iterable[Quad]) -> str:
    return (serialize(quads, format=RdfFormat.N_QUADS) or b"").decode()


def _as_quads(text: str) -> Iterable[Quad]:
    return parse(text, RdfFormat.N_QUADS, lenient=True)


def _write_durably(path: Path, data: bytes) -> None:
    write_whole(path, data, draft_name=path.name + DRAFT_SUFFIX)
    sync_folder(path.parent)
