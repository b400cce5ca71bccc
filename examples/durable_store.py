"""Keep the data centre's readings in a durable store, add to it, and let old ones go."""

from pathlib import Path
from tempfile import TemporaryDirectory

import owltemporal

READING = "@prefix : <http://example.org/datacentre#> . :web1 :temperature 71 ."
LATEST = "SELECT ?degrees { :web1 :temperature ?degrees }"

with TemporaryDirectory() as folder:
    with owltemporal.open(folder, create=True, step="PT5M") as store:
        store.add(Path(__file__).with_name("datacentre"))

    with owltemporal.open(folder) as store:
        store.add(READING, time="2025-06-02T09:25:00Z")
        store.remove(before="2025-06-02T09:20:00Z")

    # Any number of readers can have it open at once.
    with owltemporal.load(folder) as kb:
        print([row.degrees.value for row in kb.query(LATEST, semantics="sure")])
        print(kb.check().timeline)
