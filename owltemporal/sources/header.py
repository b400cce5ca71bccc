"""The header of a store: what it knows beside its triples. The two together decide the dataset."""

from collections.abc import Iterable, Mapping
from dataclasses import field, replace

from pyoxigraph import NamedNode

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.terms import iri_of, is_iri_text
from owltemporal.sources.options import Options

# The dating methods, as the manifest spells them. Any other is the term text of the one property that gave dates.
BY_KNOWN_PROPERTIES = "known properties"
BY_GRAPH_NAMES = "graph names"
BY_FILE_NAMES = "file names"

_MOST_SHADOWED = 3  # of one prefix; a stream may declare it anew in every snapshot


@dataclass(frozen=True)
class Header:
    """An empty store's header has only options. Each addition gives a new one."""

    options: Options = field(default_factory=Options)
    prefixes: Mapping[str, str] = field(default_factory=dict)
    missing_imports: tuple[str, ...] = ()

    dating_method: str | None = None
    """How the first dated graphs were dated. It stays, so that no later change makes a guess turn out otherwise."""

    file_dates: Mapping[str, str] = field(default_factory=dict)
    """The date of each graph that a file's name dated, both as term text."""

    inputs: tuple[str, ...] = ()
    """The files and folders that were read."""

    shadowed_prefixes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each prefix that the sources declare in several ways, some of the namespaces that are not in force."""

    unknown_terms: tuple[NamedNode, ...] = ()
    """The terms in the `ot:` namespace that an addition used, and that the vocabulary lacks."""

    @property
    def declarations(self) -> list[tuple[str, str]]:
        """Each prefix with each of its namespaces, the one in force first."""
        shadowed = ((prefix, base) for prefix, bases in self.shadowed_prefixes.items() for base in bases)
        return [*self.prefixes.items(), *shadowed]

    def with_names(self, declarations: Iterable[tuple[str, str]], unknown_terms: Iterable[NamedNode]) -> "Header":
        """The header with the prefixes and the unknown terms of further sources. A prefix keeps its first meaning."""
        prefixes, shadowed = dict(self.prefixes), dict(self.shadowed_prefixes)
        for prefix, base in declarations:
            others = shadowed.get(prefix, ())
            if prefixes.setdefault(prefix, base) != base and base not in others:
                shadowed[prefix] = (*others, base)[:_MOST_SHADOWED]
        terms = tuple(dict.fromkeys((*self.unknown_terms, *unknown_terms)))
        return replace(self, prefixes=prefixes, shadowed_prefixes=shadowed, unknown_terms=terms)

    @property
    def guessed_property(self) -> NamedNode | None:
        """The property that dates graphs because it was the only one that gave them dates."""
        method = self.dating_method
        return NamedNode(iri_of(method)) if method is not None and is_iri_text(method) else None
