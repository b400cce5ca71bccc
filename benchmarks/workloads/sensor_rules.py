"""Horn temporal rules over Sensors, as temporal axioms and in MeTeoR's language."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.answers import summarise
from benchmarks.samples import Answers
from benchmarks.workloads.files import PREFIXES, cached, text_file, triples
from benchmarks.workloads.sensors import Sensors

AXIOMS = """\
:Alarm rdfs:subClassOf [ ot:alwaysFuture :Suspect ] .
[ owl:intersectionOf (:Suspect :Warm [ ot:previous :Warm ]) ] rdfs:subClassOf :Overheating .
"""
OVERHEATING = "PREFIX : <http://example.org/>\nSELECT ?s ?t { AT ?t { ?s a :Overheating } }"


def files(workload: Sensors) -> list[Path]:
    return [*workload.files(), text_file("sensor-rules.ttl", PREFIXES + AXIOMS)]


def overheating(workload: Sensors) -> Answers:
    warm, has_alarmed = workload.cells.warm(), workload.cells.alarm.cumsum(axis=1) > 0
    sensors, earlier = np.nonzero(warm[:, 1:] & warm[:, :-1] & has_alarmed[:, :-1])
    rows = pl.DataFrame({"sensor": sensors, "time": earlier + 1})
    return summarise(rows.with_columns(sensor=pl.format("s{}", "sensor")))


def meteor_rules(workload: Sensors) -> list[str]:
    return [
        "Warm(X):-Hot(X)",
        "Warm(X):-Mild(X)",
        f"Suspect(X):-Diamondminus[1,{workload.points}]Alarm(X)",
        "Answer(X):-Suspect(X),Warm(X),Diamondminus[1,1]Warm(X)",
    ]


def meteor_facts(workload: Sensors) -> Path:
    """MeTeoR's time is dense, so point t is [t, t+1]."""
    times, classes = np.arange(workload.points), workload.cells.classes

    def content() -> str:
        parts = [triples(classes[name], name + "(s{})@[{},{}]", times, times + 1) for name in ("Hot", "Mild", "Alarm")]
        return pl.concat(parts)["triple"].str.strip_suffix(" .").str.join("\n").item()

    return cached("sensor-rules.meteor", workload, content)
