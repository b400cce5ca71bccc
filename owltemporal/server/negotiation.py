"""The media types of each kind of reply, and the choice among them by an Accept header (RFC 9110, 12.5.1)."""

from collections.abc import Iterator, Mapping
from http import HTTPStatus

from owltemporal.server.jobs import Refusal

# Each maps media types to formats. The first is the default.
Offers = Mapping[str, str]

RESULTS_JSON = "application/sparql-results+json"
DATASETS: Offers = {"application/trig": "trig", "application/n-quads": "nquads", "application/ld+json": "jsonld"}
RDF: Offers = {
    "text/turtle": "turtle",
    "application/n-triples": "ntriples",
    "application/rdf+xml": "rdfxml",
    **DATASETS,
}
_SEPARATED = {"text/csv": "csv", "text/tab-separated-values": "tsv"}
_TEXT = {"text/plain": "text", "text/html": "html"}
_FOR_PEOPLE = {**_TEXT, "image/svg+xml": "svg"}

ROWS: Offers = {RESULTS_JSON: "json", "application/sparql-results+xml": "xml", **_SEPARATED, **RDF, **_FOR_PEOPLE}
ROWS = {**ROWS, "application/json": "json", "application/xml": "xml"}
TRIPLES: Offers = {**RDF, **_SEPARATED, **_FOR_PEOPLE, "application/json": "jsonld", "application/xml": "rdfxml"}
DATED_TRIPLES: Offers = {**DATASETS, **_SEPARATED, **_FOR_PEOPLE, "application/json": "jsonld"}
REPORT: Offers = {"application/json": "json", **RDF, **_SEPARATED, **_FOR_PEOPLE}
EXPLANATION: Offers = {"application/json": "json", **RDF, **_TEXT}


def choose(accept: str, offers: Offers) -> str:
    """The most wanted media type. Among equals, one that is named beats a wildcard, and then the first offer wins."""
    wanted = dict(_ranges(accept)) or {"*/*": 1.0}

    def rank(offer: str) -> tuple[float, int]:
        ranges = (offer, f"{offer.partition('/')[0]}/*", "*/*")
        return next(((wanted[name], -vagueness) for vagueness, name in enumerate(ranges) if name in wanted), (0, 0))

    best = max(offers, key=rank)
    if not rank(best)[0] > 0:
        raise Refusal(HTTPStatus.NOT_ACCEPTABLE, f"This can be had only as one of: {', '.join(offers)}.")
    return best


def _ranges(accept: str) -> Iterator[tuple[str, float]]:
    for part in accept.lower().replace(" ", "").split(","):
        name, *parameters = part.split(";")
        weight = next((parameter[2:] for parameter in parameters if parameter.startswith("q=")), "1")
        if "/" in name:
            yield name, float(weight) if weight.isascii() and weight.replace(".", "", 1).isdecimal() else 1.0
