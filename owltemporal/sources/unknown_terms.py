"""Terms in the `ot:` namespace that the vocabulary does not define. Such a term has no effect, and is likely a slip.

An addition is searched once, when it is read. The header keeps what was found, so later states only look those up.
"""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path

import polars as pl
from pyoxigraph import NamedNode, parse

from owltemporal.core.deadline import wait_for_all
from owltemporal.core.namespaces import OT, OWL, RDF, RDFS, Prefixes
from owltemporal.core.terms import iri_of, is_in_namespace
from owltemporal.sources.fact_source import ANY_TRIPLE, FactSource, absent_names

# The properties whose objects are classes or properties, and the one whose objects are individuals of the vocabulary.
_POINT_TO_TERMS = (
    *(RDF.type, RDFS.subClassOf, RDFS.subPropertyOf),
    *(OWL.equivalentClass, OWL.equivalentProperty, OWL.onProperty, OT.timeFlow),
)


@cache
def _defined_terms() -> frozenset[NamedNode]:
    package = Path(__file__).parents[1]
    # A wheel has the vocabulary inside the package, and a checkout beside it.
    folder = package / "vocab" if (package / "vocab").is_dir() else package.parent / "vocab"
    subjects = (quad.subject for quad in parse(path=folder / "owltemporal.ttl"))
    return frozenset(term for term in subjects if isinstance(term, NamedNode) and term in OT)


def unknown_among(terms: Iterable[object]) -> list[NamedNode]:
    """Those of the terms that are in the namespace, and not in the vocabulary."""
    own = {term for term in terms if isinstance(term, NamedNode) and term in OT and term.value != OT.base}
    return sorted(own - _defined_terms(), key=str) if own else []


def find_unknown_terms(source: FactSource) -> tuple[NamedNode, ...]:
    """The unknown terms that a source uses as properties or classes. Two passes find them, side by side."""
    pointing = (None, list(map(str, _POINT_TO_TERMS)), None)
    passes = [partial(source.distinct, ANY_TRIPLE, ["p"]), partial(source.distinct, pointing, ["o"])]
    properties, objects = (found.to_series() for found in wait_for_all(passes, pl.thread_pool_size()))
    used = properties.append(objects)
    return tuple(unknown_among(NamedNode(iri_of(text)) for text in used.filter(is_in_namespace(used, OT.base))))


def still_used(terms: Sequence[NamedNode], source: FactSource) -> tuple[NamedNode, ...]:
    """Those of the terms that no removal has taken out of the source."""
    gone = absent_names(source, terms)
    return tuple(term for term in terms if term not in gone)


def unknown_term_notice(term: NamedNode, user: str) -> str:
    """What to tell of an unknown term. `user` starts the sentence, as in "A source"."""
    defined = sorted(known.value.removeprefix(OT.base) for known in _defined_terms())
    similar = get_close_matches(term.value.removeprefix(OT.base)[:100], defined, n=1, cutoff=0.7)
    remedy = f"Did you mean ot:{similar[0]}?" if similar else "Remove it, or move it to a namespace of your own."
    return f"{user} uses {Prefixes().shorten(term)}, which the ot: vocabulary lacks, so it has no effect. {remedy}"
