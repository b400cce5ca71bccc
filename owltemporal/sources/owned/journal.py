"""How to take back the change that is under way. It counts as made once the manifest has its number."""

import json
from collections.abc import Iterable
from pathlib import Path

from pyoxigraph import Quad, RdfFormat, Store, parse, serialize

from owltemporal.sources.owned.changes import Undo
from owltemporal.sources.owned.disk_files import write_durably
from owltemporal.sources.owned.manifest import damaged
from owltemporal.sources.store_folders import JOURNAL
from owltemporal.spelling import parse_terms


def write_journal(folder: Path, number: int, undo: Undo) -> None:
    fields = {
        "change": number,
        "new_graphs": list(map(str, undo.new_graphs)),
        "new_quads": _as_text(undo.new_quads),
        "removed_quads": _as_text(undo.restored),
    }
    write_durably(folder / JOURNAL, json.dumps(fields).encode())


def unfinished_change(folder: Path, changes_made: int) -> Undo | None:
    try:
        fields = json.loads((folder / JOURNAL).read_bytes())
        if fields["change"] <= changes_made:
            return None
        restored = Store()
        restored.bulk_extend(_as_quads(fields["removed_quads"]))
        return Undo(restored, parse_terms(fields["new_graphs"]), list(_as_quads(fields["new_quads"])))
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, SyntaxError) as error:
        raise damaged(folder, f"a change was cut short, and {JOURNAL} cannot be read ({error})") from None


def _as_text(quads: Iterable[Quad]) -> str:
    return (serialize(quads, format=RdfFormat.N_QUADS) or b"").decode()


def _as_quads(text: str) -> Iterable[Quad]:
    return parse(text, RdfFormat.N_QUADS, lenient=True)
