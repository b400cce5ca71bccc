"""Where an export goes: one place for the kept facts, and maybe another for the dropped ones."""

import os
from collections.abc import Callable, Sequence

import polars as pl

from owltemporal.errors import InputError
from owltemporal.namespaces import OT
from owltemporal.output.files import Destination, check_destination, deliver
from owltemporal.output.formats import Format, format_named, format_of_file
from owltemporal.output.rdf import write_rdf
from owltemporal.prefixes import Prefixes

WITH_GRAPHS = (Format.TRIG, Format.NQUADS, Format.JSONLD)
CHOOSE_GRAPHS = "Write TriG (trig), N-Quads (nquads) or JSON-LD (jsonld)."
_AS_RDF = {Format.JSON: Format.JSONLD, Format.XML: Format.RDFXML}


class ExportFiles:
    def __init__(self, kept: Destination, dropped: Destination, format: str | None, inputs: Sequence[str]) -> None:
        """Checks both now, so that a mistake costs no wait and leaves no file without the other."""
        for destination in (kept, dropped):
            _check(destination, inputs)
        check_different(kept, dropped)
        self._kept, self._dropped = kept, dropped
        main = (format_of_file(kept) or Format.TRIG) if format is None else format_named(format)
        self.formats = [_rdf_format(main)]
        if dropped is not None:
            self.formats.append(_rdf_format(format_of_file(dropped) or main))

    def write(self, kept: pl.DataFrame, dropped: Callable[[], pl.DataFrame], prefixes: Prefixes) -> bytes | None:
        """Returns the kept facts if they have no destination."""
        data = _serialized(kept, self.formats[0], prefixes)
        if self._dropped is not None:
            deliver(_serialized(dropped(), self.formats[1], prefixes), self._dropped)
        return deliver(data, self._kept)


def check_different(kept: Destination, dropped: Destination) -> None:
    if dropped is None:
        return
    first, second = _path(kept), _path(dropped)
    is_same = kept is dropped
    if first is not None and second is not None:
        exist = os.path.exists(first) and os.path.exists(second)
        is_same = os.path.samefile(first, second) if exist else os.path.realpath(first) == os.path.realpath(second)
    if is_same:
        raise InputError("The kept and the dropped facts would go to the same file. Give each a file of its own.")


def _check(destination: Destination, inputs: Sequence[str]) -> None:
    if (path := _path(destination)) is not None:
        check_destination(path, inputs)
    elif destination is not None and not hasattr(destination, "write"):
        raise InputError(f"Give the destination as a path or an open file, not as {type(destination).__name__}.")


def _path(destination: Destination) -> str | None:
    if isinstance(destination, str | os.PathLike):
        return os.fsdecode(destination)
    name = getattr(destination, "name", None)
    return name if isinstance(name, str) and os.path.isfile(name) else None


def _rdf_format(format: Format) -> Format:
    if format in (Format.TEXT, Format.CSV, Format.SPREADSHEET, Format.TSV, Format.SVG, Format.HTML):
        raise InputError(f"An export is RDF, so it cannot be {format}. {CHOOSE_GRAPHS}")
    return _AS_RDF.get(format, format)


def _serialized(quads: pl.DataFrame, format: Format, prefixes: Prefixes) -> bytes:
    if format not in WITH_GRAPHS:
        triples = quads.filter(pl.col("predicate") != str(OT.priority)).with_columns(graph=pl.lit(None, pl.String))
        quads = triples.unique(maintain_order=True)
    return write_rdf(quads, format, prefixes)
