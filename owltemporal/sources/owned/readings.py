"""Reads documents that are to join an owned store, and notes what they bring in its header."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from owltemporal.sources.imports import missing_import_notice
from owltemporal.sources.loading import Apart, read_apart
from owltemporal.sources.owned.describing import dates_by_name
from owltemporal.sources.owned.header import BY_FILE_NAMES, Header
from owltemporal.sources.stores import ForeignStore

Progress = Callable[[str], None]


def read_beside(header: Header, sources: Sequence[object], others: Sequence[ForeignStore], progress: Progress) -> Apart:
    fewest = 1 if header.way == BY_FILE_NAMES or header.name_dates else 2
    files = None if header.options.time_property else fewest
    return read_apart(sources, others, progress, fewest_dated_files=files, intake=header.intake_now())


def with_reading(header: Header, apart: Apart, wanted_before: Iterable[str]) -> Header:
    # A file can provide an import without bearing its name, so one that was found once is not missing.
    found_before = set(wanted_before) - set(header.missing_imports)
    return replace(
        header,
        prefixes=apart.prefixes | dict(header.prefixes),
        missing_imports=tuple(iri for iri in apart.missing_imports if iri not in found_before),
        name_dates={**header.name_dates, **dates_by_name(apart.file_stamps)},
        inputs=tuple(dict.fromkeys((*header.inputs, *apart.inputs))),
        origins=header.origins + apart.origins,
    )


def own_notices(apart: Apart) -> tuple[str, ...]:
    """Those of the reading. Missing imports are told with the whole."""
    of_imports = set(map(missing_import_notice, apart.missing_imports))
    return tuple(notice for notice in apart.notices if notice not in of_imports)
