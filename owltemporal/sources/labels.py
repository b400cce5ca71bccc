"""Looks up the labels of names in a knowledge base's source, for `output/naming.py` to show.

A name's *label* is one of its skos:prefLabel and rdfs:label values, from any graph and with no reasoning. Labels are
no part of an answer, so they are read only when something is shown, and as the source is then.
"""

import re
import threading
from collections.abc import Collection
from contextlib import suppress
from weakref import WeakSet

from owltemporal.core.forks import require_threads
from owltemporal.core.namespaces import RDFS
from owltemporal.core.terms import is_iri_text, literal_parts
from owltemporal.errors import Error, InputError
from owltemporal.sources.fact_source import FactSource, as_quads

_PROPERTIES = ["<http://www.w3.org/2004/02/skos/core#prefLabel>", str(RDFS.label)]  # the preferred one first
_LANGUAGE_TAG = re.compile(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8})*")
_USUAL_LANGUAGE = "en"
_NAMES_IN_A_SCAN = 32


def read_language(language: object) -> str:
    """The `language` option as a language tag in lower case."""
    if language is None:
        return _USUAL_LANGUAGE
    if not isinstance(language, str) or not _LANGUAGE_TAG.fullmatch(language):
        raise InputError(f"The language of labels is a tag such as en, de or pt-BR, not {language!r}.")
    return language.lower()


class Labels:
    """The label of each name, by its term text. With no language there are none. Threads can share it.

    A source that cannot be read has no labels, since a name alone is still right.
    """

    def __init__(self, language: str | None = None) -> None:
        self._language = language
        self._source: FactSource | None = None
        self._kept: dict[str, str] = {}  # what is left after `close`
        self._readers: WeakSet[object] = WeakSet()
        self._lock = threading.RLock()

    @property
    def is_remote(self) -> bool:
        """Whether there may be too many to read them all. `every` then gives none."""
        source = self._source
        return source is not None and source.has_costly_scans

    def of(self, names: Collection[str]) -> dict[str, str]:
        """The labels of those of the IRIs that have one."""
        asked, found = list(names), dict[str, str]()
        for first in range(0, len(asked), _NAMES_IN_A_SCAN):
            found |= self._scan(asked[first : first + _NAMES_IN_A_SCAN])
        return found | {name: self._kept[name] for name in asked if name in self._kept}

    def every(self) -> dict[str, str]:
        return {} if self.is_remote else self._scan(None) or self._kept

    def follow(self, source: FactSource) -> None:
        """Read this source from now on."""
        if self._language is not None:
            with self._lock:
                self._source = source

    def keep_for(self, reader: object) -> None:
        """Have the labels outlast `close`, if this object does."""
        with self._lock:
            self._readers.add(reader)

    def close(self) -> None:
        """Let go of the source."""
        with self._lock:
            self._kept, self._source = self.every() if self._readers else {}, None

    def _scan(self, names: list[str] | None) -> dict[str, str]:
        pattern, best = (names, _PROPERTIES, None), dict[str, tuple[int, int, str]]()
        with suppress(Error):
            require_threads()  # before the lock, which a forked process may have inherited as taken
            with self._lock:
                if self._source is None:
                    return {}
                quads = as_quads(self._source.scan(pattern), pattern)
            for name, predicate, value, _ in quads.iter_rows():
                if is_iri_text(name) and (parts := literal_parts(value)) and parts[0].strip():
                    choice = self._distance(parts[2].lower()), _PROPERTIES.index(predicate), parts[0]
                    best[name] = min(choice, best.get(name, choice))
        return {name: label for name, (_, _, label) in best.items()}

    def _distance(self, tag: str) -> int:
        """How far a language tag is from the wanted one: the same, a variant, no tag, English, or any other."""
        wanted, primary = self._language or "", tag.partition("-")[0]
        return [tag == wanted, primary == wanted.partition("-")[0], not tag, primary == _USUAL_LANGUAGE, True].index(
            True
        )
