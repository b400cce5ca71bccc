"""The properties that speak of time: those that date graphs, and those of temporal axioms."""

from collections.abc import Mapping

from pyoxigraph import NamedNode

from owltemporal.core.namespaces import OT, OWL, RDF, STANDARD_PREFIXES, Namespace
from owltemporal.errors import InputError

TIME = Namespace("http://www.w3.org/2006/time#")
SOSA = Namespace("http://www.w3.org/ns/sosa/")
PROV = Namespace("http://www.w3.org/ns/prov#")
DCTERMS = Namespace("http://purl.org/dc/terms/")

KNOWN_PREFIXES = {
    **STANDARD_PREFIXES,
    "time": TIME.base,
    "sosa": SOSA.base,
    "prov": PROV.base,
    "dcterms": DCTERMS.base,
}

RANKING_PROPERTIES = (OT.priority, OT.source, OT.preferredTo)
OWN_PROPERTIES = (OT.time, OT["from"], OT.to, OT.toExclusive, *RANKING_PROPERTIES)

# The first of these that a graph has dates it.
BORROWED_PROPERTIES = (
    TIME.hasTime,
    SOSA.phenomenonTime,
    SOSA.resultTime,
    PROV.generatedAtTime,
    PROV.atTime,
    DCTERMS.date,
)

# How OWL-Time describes an interval, and an instant. Of an instant's positions, the most precise comes first.
TIME_ENDS = (TIME.hasBeginning, TIME.hasEnd)
TIME_LENGTHS = (TIME.hasXSDDuration, TIME.hasDuration, TIME.hasDurationDescription, TIME.hasTemporalDuration)
TIME_POSITIONS = (
    *(TIME.inXSDDateTimeStamp, TIME.inXSDDateTime, TIME.inTimePosition, TIME.inDateTime),
    *(TIME.inXSDDate, TIME.inXSDgYearMonth, TIME.inXSDgYear),
)
# These lead from an interval or an instant to further nodes, which may have the fields below.
TIME_LINKS = (*TIME_ENDS, *TIME_LENGTHS[1:], TIME.inTimePosition, TIME.inDateTime, TIME.hasDateTimeDescription)
TIME_FIELDS = tuple(
    TIME[name]
    for name in (
        *("year", "month", "day", "hour", "minute", "second", "week", "dayOfYear", "dayOfWeek", "monthOfYear"),
        *("years", "months", "weeks", "days", "hours", "minutes", "seconds", "numericDuration"),
        *("unitType", "timeZone", "hasTRS", "numericPosition", "nominalPosition"),
    )
)
TIME_PROPERTIES = tuple(dict.fromkeys((*TIME_LINKS, *TIME_LENGTHS, *TIME_POSITIONS, TIME.xsdDateTime, *TIME_FIELDS)))

# How a node stands for a triple: whole, as in RDF 1.2, or by its three parts.
REIFIES = RDF.reifies
TRIPLE_PARTS = (
    (RDF.subject, RDF.predicate, RDF.object),
    (OWL.annotatedSource, OWL.annotatedProperty, OWL.annotatedTarget),
)
ANNOTATION_LINKS = (REIFIES, *TRIPLE_PARTS[0], *TRIPLE_PARTS[1])

# The temporal constructors of class expressions.
TEMPORAL_PROPERTIES = tuple(
    OT[name]
    for name in (
        *("next", "previous", "sometimeFuture", "sometimePast", "alwaysFuture", "alwaysPast"),
        *("until", "since", "allOf", "anyOf"),
    )
)
# With none of these and no rules, what holds at one time point follows from the facts of that point alone.
ACROSS_TIME = (OT.rigid, OT.lasts, *TEMPORAL_PROPERTIES)


def read_time_property(name: object, prefixes: Mapping[str, str]) -> NamedNode:
    """The `time_property` option: an IRI, with or without angle brackets, or a prefixed name."""
    if isinstance(name, NamedNode):
        return name
    text = str(name).strip()
    prefix, colon, local = text.partition(":")
    known = {**KNOWN_PREFIXES, **prefixes}
    if text.startswith("<") and text.endswith(">"):
        text = text[1:-1]
    elif colon and prefix in known and not local.startswith("//"):
        text = known[prefix] + local
    try:
        return NamedNode(text)
    except ValueError:
        raise InputError(
            f"The time property '{name}' is neither an IRI nor a name with a prefix that the data declares. "
            "Write it like prov:generatedAtTime, or in full."
        ) from None
