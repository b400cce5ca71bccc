"""Bare scans from a SPARQL server."""

import httpx

from benchmarks.samples import Answers, Sample, timed


def connect(url: str) -> tuple[httpx.Client, str]:
    return httpx.Client(headers={"Accept": "text/tab-separated-values"}, timeout=300, trust_env=False), url


def scan(connection: tuple[httpx.Client, str], queries: list[str]) -> Sample:
    client, url = connection
    return timed(
        lambda: [client.post(url, data={"query": query}).raise_for_status().content for query in queries],
        lambda tables: Answers(sum(table.count(b"\n") - 1 for table in tables)),
    )
