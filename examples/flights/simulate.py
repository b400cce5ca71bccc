"""Writes claims.csv and truth.csv: what seven invented sources say about the delays of 100 invented flights."""

import csv
import random
from pathlib import Path

ERROR_RATES = {"airline": 0.05, "airport": 0.1, "radar": 0.2, "app": 0.3, "portal": 0.4, "blog": 0.5, "forum": 0.6}
COVERAGE = 0.6  # the chance that a source reports a flight

rng = random.Random(1)
truth = {f"F{number}": rng.randrange(20, 90) for number in range(100, 200)}
claims = []
for flight, delay in truth.items():
    reporting = [source for source in ERROR_RATES if rng.random() < COVERAGE] or ["forum"]
    for source in reporting:
        error = rng.choice([-15, -10, -5, 5, 10, 15]) if rng.random() < ERROR_RATES[source] else 0
        claims.append((source, flight, delay + error))

for name, rows in {
    "truth.csv": [("flight", "delay"), *truth.items()],
    "claims.csv": [("source", "flight", "delay"), *claims],
}.items():
    with Path(__file__).with_name(name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
