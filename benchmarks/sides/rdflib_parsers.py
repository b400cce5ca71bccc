"""rdflib's parsers, the yardstick for reading ontologies and for planning queries."""

import gc
import sys
from pathlib import Path

import rdflib
from rdflib.plugins.sparql.parser import parseQuery

from benchmarks.samples import Sample, timed


def parse_file(file: Path) -> Sample:
    return timed(lambda: rdflib.Graph().parse(file))


def parse_query(text: str) -> Sample:
    sys.setrecursionlimit(10_000)  # the parser recurses once for each triple pattern
    parseQuery("ASK {}")  # builds the grammar
    gc.collect()
    return timed(lambda: parseQuery(text))
