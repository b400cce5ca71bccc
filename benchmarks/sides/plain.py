"""rdflib and Polars, asked without time or reasoning."""

from dataclasses import replace

import numpy as np
import polars as pl
import rdflib

from benchmarks.samples import Sample, timed
from benchmarks.workloads.meters import WINDOW, Meters


def graph(turtle: str) -> rdflib.Graph:
    return rdflib.Graph().parse(data=turtle)


def new_queries(graph: rdflib.Graph, texts: list[str]) -> Sample:
    """The mean time of the queries but the first, which builds the grammar."""
    len(graph.query(texts[0]))
    sample = timed(lambda: [len(graph.query(text)) for text in texts[1:]])
    return replace(sample, seconds=sample.seconds / len(texts[1:]))


def readings(workload: Meters) -> pl.DataFrame:
    meters, times = np.indices(workload.readings.shape).reshape(2, -1)
    return pl.DataFrame({"meter": meters, "time": times, "value": workload.readings.ravel().astype(float)})


def rolling_means(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.col("value").rolling_mean(WINDOW, min_samples=1).over("meter"))


def rolling_mean(frame: pl.DataFrame) -> Sample:
    return timed(lambda: rolling_means(frame))
